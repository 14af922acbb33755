"""The river network as a directed graph, built from drawn lines."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import networkx as nx
import numpy as np
import pandas as pd
import shapely

from dikerisk.problems import Problems, listing, suggestion
from dikerisk.rivers.directions import SPLIT_TOLERANCE, Reaches, fall_of_levels, reaches_to_turn
from dikerisk.rivers.junctions import NEAR_MISS, Piece, cut_at_junctions, near_misses

if TYPE_CHECKING:
    from geopandas import GeoDataFrame


def build_graph(
    rivers: "GeoDataFrame",
    *,
    inflows: list[str],
    levels: list[tuple[shapely.Point, float]],
    split_tables: Mapping[str, pd.DataFrame],
    label: str,
    problems: Problems,
) -> nx.DiGraph:
    """One node for each piece of a reach between junctions, numbered downstream. An edge leads to the next piece.

    A node has its feature's id as `river` and position as `row`, its `line` drawn downstream, its `start` in metres
    from the feature's head, and its `share` of the flow that arrives at its head: NaN where a table decides.
    `inflows` are the reaches at whose head water enters; without any, no reach is refused as dry. `levels` are places
    with a typical flood level. After a refusal the graph is fit only for display.
    """
    lines, ids = np.asarray(rivers.geometry.array, dtype=object), list(rivers["id"])
    unknown = [name for name in inflows if name not in ids]
    for name in unknown:
        problems.refuse(label, f"'{name}'", f"an inflow enters here, but no reach has this id. {suggestion(name, ids)}")
    splits = rivers["split"].to_numpy(dtype=float)
    fed = np.array([name in inflows for name in ids])
    reaches = Reaches(ids, splits, [split_tables.get(name) for name in ids], fed, fall_of_levels(lines, levels))
    pieces = cut_at_junctions(lines)
    # A gap or an unknown inflow leaves reaches dry as well, and turning them would only hide the cause.
    if _has_gaps(pieces, reaches, label, problems) or unknown:
        return _graph(pieces, reaches, label, Problems())
    if not inflows:
        return _graph(pieces, replace(reaches, fed=~fed), label, problems)
    as_drawn = Problems()
    _graph(pieces, reaches, label, as_drawn)
    if as_drawn.errors or (reaches.fall < 0).any():
        turned, doubtful = reaches_to_turn(pieces, reaches)
        if doubtful:
            text = "one or more of these reaches are drawn upstream, and neither inflows nor levels tell which"
            remedy = "Draw each reach downstream, and give `split` where the river divides"
            problems.refuse(label, listing(ids[row] for row in doubtful), f"{text}. {remedy}", lines[doubtful[0]])
            return _graph(pieces, reaches, label, Problems())
        pieces = [piece.turned() if piece.row in turned else piece for piece in pieces]
        reaches = replace(reaches, fall=np.where(np.isin(np.arange(len(ids)), turned), -reaches.fall, reaches.fall))
        _report_directions(turned, reaches, lines, label, problems)
    graph = _graph(pieces, reaches, label, problems)
    _refuse_head_on(pieces, reaches, label, problems)
    return graph


def _where(place: shapely.Point) -> str:
    return f"({place.x:.0f}, {place.y:.0f})"


def _has_gaps(pieces: list[Piece], reaches: Reaches, label: str, problems: Problems) -> bool:
    misses = near_misses(pieces, set(np.flatnonzero(reaches.fed).tolist()))
    for miss in misses:
        text = f"its end at {_where(miss.place)} is {miss.gap:.0f} m from the reach '{reaches.ids[miss.other]}'"
        remedy = f"Snap it onto that reach, or end it over {NEAR_MISS:.0f} m away if the two do not join"
        problems.refuse(label, f"'{reaches.ids[miss.row]}'", f"{text}. {remedy}", miss.place)
    return bool(misses)


def _report_directions(turned: list[int], reaches: Reaches, lines: np.ndarray, label: str, problems: Problems) -> None:
    for row in turned:
        reason = "its levels" if reaches.fall[row] > 0 else "the inflows and the reaches that it joins"
        text = f"it is drawn upstream, going by {reason}, and was turned round"
        problems.notice(label, f"'{reaches.ids[row]}'", text, lines[row])
    for row in np.flatnonzero(reaches.fall < 0).tolist():
        text = "its levels rise in the direction in which the network makes it flow. Check its ratings"
        problems.notice(label, f"'{reaches.ids[row]}'", text, lines[row])


def _by_junction(pieces: list[Piece]) -> tuple[dict[int, list[int]], dict[int, list[int]]]:
    """The pieces that leave each junction, and those that arrive."""
    leaving, arriving = defaultdict(list), defaultdict(list)
    for number, piece in enumerate(pieces):
        leaving[piece.head].append(number)
        arriving[piece.tail].append(number)
    return dict(leaving), dict(arriving)


def _graph(pieces: list[Piece], reaches: Reaches, label: str, problems: Problems) -> nx.DiGraph:
    leaving, arriving = _by_junction(pieces)
    links = nx.DiGraph()
    links.add_nodes_from(range(len(pieces)))
    links.add_edges_from((one, other) for one, piece in enumerate(pieces) for other in leaving.get(piece.tail, []))
    shares: dict[int, float] = {}
    for numbers in leaving.values():
        shares.update(zip(numbers, _shares([pieces[one] for one in numbers], reaches, label, problems), strict=True))
    for piece in pieces:
        if piece.head not in arriving and not reaches.fed[piece.row]:
            text = "it gets no water: no reach ends at its head and no inflow enters there"
            remedy = (
                "Add an inflow, join it to the river, or draw it downstream and give it a `split` if it branches off"
            )
            problems.refuse(label, f"'{reaches.ids[piece.row]}'", f"{text}. {remedy}", shapely.get_point(piece.line, 0))
    node = {number: rank for rank, number in enumerate(_downstream_order(links, pieces, reaches, label, problems))}
    graph = nx.DiGraph()
    for number, rank in node.items():
        piece = pieces[number]
        river = reaches.ids[piece.row]
        graph.add_node(rank, river=river, line=piece.line, start=piece.start, row=piece.row, share=shares[number])
    graph.add_edges_from(sorted((node[one], node[other]) for one, other in links.edges))
    return graph


def _downstream_order(
    links: nx.DiGraph, pieces: list[Piece], reaches: Reaches, label: str, problems: Problems
) -> list[int]:
    groups = nx.condensation(links)
    members = {group: sorted(numbers) for group, numbers in groups.nodes(data="members")}
    order = []
    for group in nx.lexicographical_topological_sort(groups, key=members.get):
        numbers = members[group]
        order += numbers
        if len(numbers) > 1 or links.has_edge(numbers[0], numbers[0]):
            names = listing(dict.fromkeys(reaches.ids[pieces[one].row] for one in numbers))
            text = "the water runs round in a loop here. Draw each reach downstream, or delete the one that leads back"
            problems.refuse(label, names, text, shapely.multilinestrings([pieces[one].line for one in numbers]))
    return order


def _shares(branches: list[Piece], reaches: Reaches, label: str, problems: Problems) -> list[float]:
    """How the flow that arrives at a junction divides over the pieces that leave it."""
    splits, tabled = (np.array(values) for values in zip(*map(reaches.split_of, branches), strict=True))
    names, place = listing(reaches.ids[one.row] for one in branches), shapely.get_point(branches[0].line, 0)
    if tabled.any() and len(branches) > 1:
        tables = [reaches.tables[one.row] for one, has_table in zip(branches, tabled, strict=True) if has_table]
        if fault := _fault_of_tables(tables, splits[~tabled]):
            problems.refuse(label, names, fault, place)
    if tabled.any() and (~tabled).sum() == 1:
        return [np.nan] * len(branches)
    splits[tabled] = np.nan
    missing, total = np.isnan(splits) & ~tabled, float(np.nansum(splits))
    if len(branches) == 1 and (tabled[0] or not (missing[0] or total >= 1 - SPLIT_TOLERANCE)):
        fault = f"it has a split, but no other reach leaves {_where(place)}. Clear the split, or add the other branch"
    elif missing.sum() > 1:
        fault = f"the river divides at {_where(place)}. Give `split`, the share of the flow, to all branches but one"
    elif total > 1 + SPLIT_TOLERANCE or (total < 1 - SPLIT_TOLERANCE and not (missing | tabled).any()):
        fault = f"the splits at {_where(place)} add up to {total:.4g}. Make them add up to 1, or leave one empty"
    elif tabled.any():
        return splits.tolist()
    else:
        splits[missing] = max(0.0, 1 - total)
        if abs(splits.sum() - 1) > 1e-6:
            problems.notice(label, names, f"the splits add up to {total:.4g}, and are scaled to add up to 1", place)
        if len(branches) > 1 and splits.min() == 0:
            problems.notice(label, names, "one of these branches has a split of 0, and takes none of the flow", place)
        return (splits / splits.sum()).tolist()
    problems.refuse(label, names, fault, place)
    return [1 / len(branches)] * len(branches)


def _fault_of_tables(tables: list[pd.DataFrame], other_splits: np.ndarray) -> str:
    """At each discharge the shares add up to 1, or to less where a branch without a share takes what is left."""
    discharge = np.unique(np.concatenate([table["discharge"] for table in tables]))
    total = np.nansum(other_splits) + sum(np.interp(discharge, table["discharge"], table["split"]) for table in tables)
    excess = total - 1 if np.isnan(other_splits).any() else np.abs(total - 1)
    worst = excess.argmax()
    if excess[worst] <= SPLIT_TOLERANCE:
        return ""
    found = f"the splits add up to {total[worst]:.4g} at {discharge[worst]:g} m3/s"
    return f"{found}. Make them add up to 1 in the `splits` table"


def _refuse_head_on(pieces: list[Piece], reaches: Reaches, label: str, problems: Problems) -> None:
    """A last reach with an inflow of its own gets water either way, but drawn upstream it would miss the river's."""
    leaving, arriving = _by_junction(pieces)
    for junction, numbers in arriving.items():
        meeting = [pieces[one] for one in numbers]
        unsure = [
            one for one in meeting if one.head not in arriving and reaches.fed[one.row] and reaches.fall[one.row] < 1
        ]
        if junction not in leaving and len(meeting) > 1 and unsure:
            place = shapely.get_point(meeting[0].line, -1)
            text = f"they meet head-on at {_where(place)}, and no reach leaves, so one may be drawn upstream"
            remedy = "Draw it downstream, or add the reach that carries their water away"
            problems.refuse(label, listing(reaches.ids[one.row] for one in meeting), f"{text}. {remedy}", place)
