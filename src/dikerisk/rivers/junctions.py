"""Finds where drawn river lines meet, and cuts them into pieces between those junctions."""

from dataclasses import dataclass, replace

import networkx as nx
import numpy as np
import shapely
from shapely.ops import substring

SNAP_DISTANCE = 1.0
NEAR_MISS = 150.0
# A free end is no near miss of a reach that it joins within this many times the gap.
_DETOUR = 4.0


@dataclass(frozen=True)
class Piece:
    """The part of feature `row` from junction `head` to junction `tail`, `start` and `rest` metres from its ends."""

    row: int
    line: shapely.LineString
    head: int
    tail: int
    start: float
    rest: float

    def turned(self) -> "Piece":
        return replace(self, line=self.line.reverse(), head=self.tail, tail=self.head, start=self.rest, rest=self.start)


@dataclass(frozen=True)
class NearMiss:
    """An end of feature `row`, at `place`, that stops `gap` metres from feature `other`."""

    row: int
    other: int
    gap: float
    place: shapely.Point


def cut_at_junctions(lines: np.ndarray) -> list[Piece]:
    ends = np.concatenate([shapely.get_point(lines, 0), shapely.get_point(lines, -1)])
    count = len(lines)
    meeting = nx.Graph(zip(*shapely.STRtree(ends).query(ends, "dwithin", SNAP_DISTANCE).tolist(), strict=True))
    marks = [[(0.0, row), (line.length, count + row)] for row, line in enumerate(lines)]
    for end, row in shapely.STRtree(lines).query(ends, "dwithin", SNAP_DISTANCE).T.tolist():
        if end % count == row:
            continue
        along = lines[row].project(ends[end])
        distance, nearest = min((abs(at - along), mark) for at, mark in marks[row])
        if distance <= SNAP_DISTANCE:
            meeting.add_edge(end, nearest)
        else:
            marks[row].append((along, end))
    junction = {end: number for number, group in enumerate(nx.connected_components(meeting)) for end in group}
    pieces = []
    for row, line in enumerate(lines):
        stops = sorted(marks[row])
        for (start, head), (stop, tail) in zip(stops, stops[1:], strict=False):
            part = line if len(stops) == 2 else substring(line, start, stop)
            pieces.append(Piece(row, part, junction[head], junction[tail], start, line.length - stop))
    return pieces


def near_misses(pieces: list[Piece], sources: set[int]) -> list[NearMiss]:
    """The loose ends that look meant to join a reach. Water enters the features `sources` from outside."""
    network = nx.MultiGraph()
    network.add_weighted_edges_from((piece.head, piece.tail, piece.line.length) for piece in pieces)
    heads, tails = {piece.head for piece in pieces}, {piece.tail for piece in pieces}
    tree = shapely.STRtree([piece.line for piece in pieces])
    found: dict[frozenset[int], NearMiss] = {}
    for piece in pieces:
        enters = piece.row in sources and network.degree[piece.tail] > 1
        for junction, index, loose in (
            (piece.tail, -1, piece.tail not in heads),
            (piece.head, 0, piece.head not in tails and not enters),
        ):
            if not loose:
                continue
            place = shapely.get_point(piece.line, index)
            way = nx.single_source_dijkstra_path_length(network, junction, cutoff=_DETOUR * NEAR_MISS)
            nearby = [pieces[one] for one in tree.query(place, "dwithin", NEAR_MISS)]
            for other in sorted(nearby, key=lambda one: one.line.distance(place)):
                gap, along = other.line.distance(place), other.line.project(place)
                around = min(
                    way.get(other.head, np.inf) + along, way.get(other.tail, np.inf) + other.line.length - along
                )
                if other.row != piece.row and gap > SNAP_DISTANCE and around > _DETOUR * gap:
                    found.setdefault(frozenset((piece.row, other.row)), NearMiss(piece.row, other.row, gap, place))
                    break
    return list(found.values())
