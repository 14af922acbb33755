"""The river network as arrays: reaches in flow order, each a run of nodes from its head to its tail."""

from dataclasses import dataclass
from typing import NamedTuple

import networkx as nx
import numpy as np
import pandas as pd

from dikerisk.compiled import Index, inner_kernel, kernel
from dikerisk.constants import SECONDS_PER_HOUR
from dikerisk.curves import Curve, X, held_at_ends, look_up, pack, seek, value_on
from dikerisk.records import filled, record
from dikerisk.rivers.loads import Load

DEFAULT_CELERITY = 1.5

# `lag` is the travel time from the reach's head, and `decay` the share of a change of level at the next node that
# is felt here. All water that passes a node also passes its `next`, which is -1 where the river divides or ends;
# `to_end` is the travel time to there. A reach's `offset` is when the first load's peak reaches its head.
NODE = record(numbers="chainage lag decay to_end", integers="reach next first last")
REACH = record(numbers="share offset", integers="head tail source mouth load first last", flags="sea")


class Network(NamedTuple):
    """`source` and `mouth` of a reach are junctions. `first` and `last` point into `ratings` and `splits`.

    The sea is a last reach, whose "discharge" is its level.
    """

    reaches: np.ndarray
    nodes: np.ndarray
    ratings: np.ndarray
    splits: np.ndarray
    junctions: int
    has_backwater: bool


@dataclass(frozen=True)
class Station:
    """A place that needs a node: a reach, and metres from its head."""

    reach: int
    chainage: float


def lay_out(
    graph: nx.DiGraph,
    rivers: pd.DataFrame | None,
    splits: pd.DataFrame | None,
    loads: tuple[Load, ...],
    stations: list[Station],
) -> tuple[Network, np.ndarray]:
    """The network without its ratings, and the node of each station."""
    has_sea = any(load.river is None for load in loads)
    reaches = filled(REACH, len(graph) + has_sea, load=-1, first=-1, share=1.0)
    reaches["sea"][len(graph) :] = True
    junctions = _join(graph, reaches)
    for number, load in enumerate(loads):
        heads = [reach for reach, piece in graph.nodes.items() if piece["river"] == load.river]
        reaches["load"][min(heads, key=lambda reach: graph.nodes[reach]["start"], default=-1)] = number

    on_reach = np.array([station.reach for station in stations], dtype=np.int64)
    chainages = np.array([station.chainage for station in stations])
    runs: list[np.ndarray] = []
    node_of, count = np.zeros(len(stations), np.int64), 0
    for number, reach in enumerate(reaches):
        here = np.flatnonzero(on_reach == number)
        here = here[np.argsort(chainages[here], kind="stable")]
        node_of[here] = count + 1 + np.arange(len(here))
        run = filled(NODE, len(here) + 2, reach=number)
        if not reach["sea"] and rivers is not None:
            piece = graph.nodes[number]
            _space(run, np.r_[0.0, chainages[here], piece["line"].length], rivers.iloc[piece["row"]])
            reach["share"] = piece["share"]
            arrivals = (reaches["offset"][above] + runs[above]["lag"][-1] for above in graph.predecessors(number))
            reach["offset"] = min(arrivals, default=0.0)
        reach["head"], reach["tail"] = count, count + len(run) - 1
        runs.append(run)
        count += len(run)
    nodes = np.concatenate([np.zeros(0, NODE), *runs]).astype(NODE)
    _chain(reaches, nodes)
    segments = _tabled_splits(graph, reaches, splits)
    return Network(reaches, nodes, np.zeros((0, 3)), segments, junctions, bool(nodes["decay"].any())), node_of


def with_ratings(network: Network, ratings: list[Curve | None]) -> Network:
    """The network with a rating for each node. Where there is none, the level is NaN."""
    unknown = (np.array([0.0, 1.0]), np.full(2, np.nan))
    nodes = network.nodes.copy()
    segments, nodes["first"], nodes["last"] = pack([rating or unknown for rating in ratings])
    return network._replace(nodes=nodes, ratings=segments)


def part_of(network: Network, kept: np.ndarray) -> tuple[Network, np.ndarray]:
    """The `kept` reaches, which must touch no other, and the number that each node has there, or -1."""
    is_kept = kept[network.nodes["reach"]]
    node_of = np.where(is_kept, np.cumsum(is_kept) - 1, -1)
    reaches, nodes = network.reaches[kept], network.nodes[is_kept]
    reaches["head"], reaches["tail"] = node_of[reaches["head"]], node_of[reaches["tail"]]
    junctions, (reaches["source"], reaches["mouth"]) = np.unique(
        [reaches["source"], reaches["mouth"]], return_inverse=True
    )
    nodes["reach"] = (np.cumsum(kept) - 1)[nodes["reach"]]
    nodes["next"] = np.where(nodes["next"] >= 0, node_of[nodes["next"]], -1)
    return network._replace(reaches=reaches, nodes=nodes, junctions=len(junctions)), node_of


def _join(graph: nx.DiGraph, reaches: np.ndarray) -> int:
    ends = nx.Graph((("mouth", above), ("source", below)) for above, below in graph.edges)
    ends.add_nodes_from((end, reach) for reach in range(len(reaches)) for end in ("source", "mouth"))
    junctions = list(nx.connected_components(ends))
    for number, junction in enumerate(junctions):
        for end, reach in junction:
            reaches[end][reach] = number
    return len(junctions)


def _space(run: np.ndarray, chainages: np.ndarray, river: pd.Series) -> None:
    celerity = DEFAULT_CELERITY if np.isnan(river["celerity"]) else river["celerity"]
    run["chainage"], run["lag"] = chainages, chainages / celerity / SECONDS_PER_HOUR
    if river["backwater"] > 0:
        run["decay"] = np.exp(-np.diff(chainages, append=chainages[-1]) / river["backwater"])


def _chain(reaches: np.ndarray, nodes: np.ndarray) -> None:
    undivided = {reach["source"]: reach["head"] for reach in reaches if reach["share"] == 1.0}
    nodes["next"] = np.arange(1, len(nodes) + 1)
    for reach in reaches[::-1]:
        onward, run = undivided.get(reach["mouth"], -1), nodes[reach["head"] : reach["tail"] + 1]
        run["next"][-1] = onward
        run["to_end"] = run["lag"][-1] - run["lag"] + (nodes["to_end"][onward] if onward >= 0 else 0.0)


def _tabled_splits(graph: nx.DiGraph, reaches: np.ndarray, splits: pd.DataFrame | None) -> np.ndarray:
    tables = {} if splits is None else dict(list(splits.groupby("river")))
    curves: dict[int, Curve] = {}
    for junction in np.unique(reaches["source"][np.isnan(reaches["share"])]):
        branches = np.flatnonzero(reaches["source"] == junction)
        varying = branches[np.isnan(reaches["share"][branches])]
        # A river that only runs on past a side branch has its table, if any, at its own head.
        pieces = {branch: graph.nodes[branch] for branch in varying}
        given = {b: tables[p["river"]] for b, p in pieces.items() if p["river"] in tables and p["start"] == 0}
        flows = np.unique(np.concatenate([table["discharge"] for table in given.values()]))
        shares = {branch: np.interp(flows, table["discharge"], table["split"]) for branch, table in given.items()}
        rest = 1 - np.nansum(reaches["share"][branches]) - sum(shares.values())
        # Tables that miss 1 by a rounding error must neither make nor lose water.
        spare = rest / len(given) if len(given) == len(varying) else 0.0
        curves |= {b: held_at_ends(flows, shares[b] + spare if b in shares else rest) for b in varying}
    segments, first, last = pack(list(curves.values()))
    reaches["first"][list(curves)], reaches["last"][list(curves)] = first, last
    return segments


@inner_kernel
def branch_flow(reaches: np.ndarray, splits: np.ndarray, reach: int, total: float) -> float:
    """What a reach takes of the flow that arrives at its head."""
    branch = reaches[reach]
    return total * (branch.share if branch.first < 0 else look_up(splits, branch.first, branch.last, total))


@inner_kernel
def rated_level(nodes: np.ndarray, ratings: np.ndarray, segment_of: np.ndarray, node: Index, flow: float) -> float:
    """The level at a node. `segment_of` remembers where each node's last look-up ended."""
    segment_of[node] = seek(ratings, X, nodes[node].first, nodes[node].last, segment_of[node], flow)
    return value_on(ratings, segment_of[node], flow)


@kernel
def steady_flows(network: Network, inflows: np.ndarray) -> np.ndarray:
    """The discharge of each reach, for rows of steady flows at the loads."""
    flows = np.empty((len(inflows), len(network.reaches)))
    totals = np.empty(network.junctions)
    for row in range(len(inflows)):
        totals[:] = 0.0
        for number, reach in enumerate(network.reaches):
            flow = branch_flow(network.reaches, network.splits, number, totals[reach.source])
            flows[row, number] = flow + (inflows[row, reach.load] if reach.load >= 0 else 0.0)
            totals[reach.mouth] += flows[row, number]
    return flows
