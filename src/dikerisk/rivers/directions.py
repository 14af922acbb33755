"""Works out which reaches were drawn against the flow.

A network is sound if each reach gets water, no water runs in a circle, and the splits add up at each junction.
These are linear rules on one yes-or-no choice per reach, so an integer program finds the fewest reaches to turn.
A turn is settled only if no sound network that fits the levels as well does without it.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from dikerisk.rivers.junctions import Piece

SPLIT_TOLERANCE = 0.011
_TELLING_FALL = 0.05
_TELLING_CORRELATION = 0.7


@dataclass(frozen=True)
class Reaches:
    """What is known of each river feature. `fall` is 1 where levels drop along it as drawn, -1 where they rise."""

    ids: list[str]
    splits: np.ndarray
    tables: list[pd.DataFrame | None]
    fed: np.ndarray
    fall: np.ndarray

    def split_of(self, piece: Piece) -> tuple[float, bool]:
        """A piece's own split and whether a table gives it. Both hold at the head of its feature only."""
        return (self.splits[piece.row], self.tables[piece.row] is not None) if piece.start == 0 else (np.nan, False)


def fall_of_levels(lines: np.ndarray, levels: list[tuple[shapely.Point, float]]) -> np.ndarray:
    """1 for each line along which the levels clearly drop, -1 where they clearly rise, else 0."""
    fall = np.zeros(len(lines), int)
    known = [(place, level) for place, level in levels if np.isfinite(level)]
    if not known:
        return fall
    places, heights = np.array([place for place, _ in known]), np.array([level for _, level in known])
    nearest = shapely.STRtree(lines).nearest(places)
    for row in np.unique(nearest):
        along, own = shapely.line_locate_point(lines[row], places[nearest == row]), heights[nearest == row]
        # Levels across the river from each other, or round one bend, differ for other reasons than its slope.
        if np.ptp(own) >= _TELLING_FALL and np.ptp(along) >= min(500, lines[row].length / 10):
            correlation = np.corrcoef(along, own)[0, 1]
            fall[row] = -np.sign(correlation) if abs(correlation) >= _TELLING_CORRELATION else 0
    return fall


def reaches_to_turn(pieces: list[Piece], reaches: Reaches) -> tuple[list[int], list[int]]:
    """The features that must be turned; or else those of which some must, but it is open which."""
    program = _Program(pieces, reaches)
    best = program.solve()
    if best is None or (reaches.fall[best == 1] > 0).any() or _starves_a_branch(pieces, reaches, best):
        return [], []
    turned = np.flatnonzero(best).tolist()
    program.keep_one_of(turned)
    other = program.solve()
    if other is not None and reaches.fall @ other <= reaches.fall @ best:
        return [], np.flatnonzero(other != best).tolist()
    return turned, []


def _starves_a_branch(pieces: list[Piece], reaches: Reaches, turns: np.ndarray) -> bool:
    """Whether a turn makes a fork at which one branch takes all. That is rather a tributary that lacks its inflow."""
    leaving = defaultdict(list)
    for drawn in pieces:
        piece = drawn.turned() if turns[drawn.row] else drawn
        leaving[piece.head].append(piece)
    forks = [fork for fork in leaving.values() if len(fork) > 1 and any(turns[piece.row] for piece in fork)]
    return any(reaches.split_of(piece)[0] in (0, 1) for fork in forks for piece in fork)


# A weight that counts if a feature is turned (True) or if it is as drawn (False).
_Term = tuple[int, bool, float]


class _Program:
    """The unknowns are whether each feature is turned, then a height for each junction that drops with the flow."""

    def __init__(self, pieces: list[Piece], reaches: Reaches) -> None:
        self.reaches, self.count = reaches, len(reaches.ids)
        self.junctions = 1 + max(max(piece.head, piece.tail) for piece in pieces)
        self.entries: list[tuple[int, int, float]] = []
        self.least: list[float] = []
        leaving: dict[int, list[tuple[Piece, bool]]] = defaultdict(list)
        arriving: dict[int, list[_Term]] = defaultdict(list)
        for drawn in pieces:
            for piece, turned in ((drawn, False), (drawn.turned(), True)):
                leaving[piece.head].append((piece, turned))
                arriving[piece.tail].append((piece.row, turned, 1.0))
                self._require([(piece.row, not turned, self.junctions)], 1, drop=(piece.head, piece.tail))
        for junction, options in leaving.items():
            self._require_of_junction(options, arriving[junction])

    def _require_of_junction(self, options: list[tuple[Piece, bool]], arriving: list[_Term]) -> None:
        fixed, unknown, tabled = [], [], []
        for piece, turned in options:
            split, has_table = self.reaches.split_of(piece)
            if has_table:
                tabled.append((piece.row, turned, 1.0))
            elif np.isnan(split):
                unknown.append((piece.row, turned, 1.0))
            else:
                fixed.append((piece.row, turned, split))
        self._require([(row, turned, -weight) for row, turned, weight in unknown], -1)
        self._require([(row, turned, -weight) for row, turned, weight in fixed], -1 - SPLIT_TOLERANCE)
        for piece, turned in options:
            if_leaving = (piece.row, turned, -1.0)
            self._require([*fixed, *unknown, *tabled, if_leaving], -SPLIT_TOLERANCE)
            if piece.start == 0 and not self.reaches.fed[piece.row]:
                self._require([*arriving, if_leaving], 0)
            if self.reaches.split_of(piece)[1]:
                self._require([*((one.row, way, 1.0) for one, way in options if one is not piece), if_leaving], 0)

    def _require(self, terms: list[_Term], least: float, drop: tuple[int, int] | None = None) -> None:
        """The terms, plus the drop in height between two junctions, add up to at least so much."""
        rule = len(self.least)
        self.entries += [(rule, row, weight if turned else -weight) for row, turned, weight in terms]
        if drop:
            self.entries += [(rule, self.count + drop[0], 1.0), (rule, self.count + drop[1], -1.0)]
        self.least.append(least - sum(weight for _, turned, weight in terms if not turned))

    def keep_one_of(self, rows: list[int]) -> None:
        self._require([(row, False, 1.0) for row in rows], 1)

    def solve(self) -> np.ndarray | None:
        from scipy import optimize, sparse

        rules, unknowns, weights = zip(*self.entries, strict=True)
        matrix = sparse.csr_array((weights, (rules, unknowns)), shape=(len(self.least), self.count + self.junctions))
        highest = np.r_[np.ones(self.count), np.full(self.junctions, self.junctions - 1)]
        result = optimize.milp(
            np.r_[1 + (self.count + 1) * self.reaches.fall, np.zeros(self.junctions)],
            constraints=optimize.LinearConstraint(matrix, self.least, np.inf),
            integrality=np.arange(len(highest)) < self.count,
            bounds=optimize.Bounds(0, highest),
            options={"mip_rel_gap": 0},
        )
        return np.round(result.x[: self.count]).astype(int) if result.success else None
