"""A rating for every node, from tables, formulas, uniform flow, and interpolation along the river."""

from dataclasses import dataclass, field

import networkx as nx
import numpy as np
import pandas as pd

from dikerisk.curves import Curve, extended
from dikerisk.rivers.network import Network

_UNIFORM_FLOW = ["width", "bed_level", "slope", "chezy"]
# A slope is carried on for at most so many times the distance between the two ratings that give it.
_FARTHEST = 10.0
_SEA: Curve = (np.array([0.0, 1.0]), np.array([0.0, 1.0]))


def _discharges(largest: float) -> np.ndarray:
    """Where a formula is tabulated: close enough for a millimetre, and closest at low flow, where it bends most.

    It goes on far past the river's `largest` flood, as a brook may have to carry what a large river has lost.
    """
    return max(largest, 1.0) * np.r_[np.linspace(0, 1, 241) ** 2.5, np.geomspace(1, 1000, 73)[1:]]


def parabolic(a: float, b: float, largest: float) -> Curve:
    """Q = a (H + b)^2."""
    flows = _discharges(largest)
    return flows, np.sqrt(flows / a) - b


def uniform_flow(river: pd.Series, chainage: float, largest: float) -> Curve:
    flows = _discharges(largest)
    depths = (flows / (river["width"] * river["chezy"] * np.sqrt(river["slope"]))) ** (2 / 3)
    return flows, river["bed_level"] - river["slope"] * chainage + depths


def _least_apart(distance: float) -> float:
    """Ratings closer together than this, as on opposite banks, say nothing of the slope so far away."""
    return max(1.0, abs(distance) / _FARTHEST)


@dataclass
class Rater:
    """Gives nodes a rating from the `given` ones.

    `ladder` has the discharge of each reach in ever larger floods. It translates a discharge across a junction.
    `level_water` collects the rivers for which no slope could be found.
    """

    graph: nx.DiGraph
    rivers: pd.DataFrame | None
    network: Network
    ladder: np.ndarray
    given: dict[int, Curve]
    level_water: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        nodes, reaches = self.network.nodes, self.network.reaches
        self._paths = nx.DiGraph()
        self._paths.add_nodes_from(range(len(nodes)))
        steps = np.flatnonzero(np.diff(nodes["reach"]) == 0)
        self._paths.add_weighted_edges_from(zip(steps, steps + 1, np.diff(nodes["chainage"])[steps], strict=True))
        self._paths.add_weighted_edges_from((reaches["tail"][a], reaches["head"][b], 0.0) for a, b in self.graph.edges)
        self._position = nodes["chainage"].copy()
        self._stretch = np.arange(len(reaches))
        for above, below in sorted(self.graph.edges):
            unbranched = self.graph.out_degree(above) == self.graph.in_degree(below) == 1
            if unbranched or self.graph.nodes[above]["river"] == self.graph.nodes[below]["river"]:
                self._stretch[below] = self._stretch[above]
                self._position[nodes["reach"] == below] += self._position[reaches["tail"][above]]
        self._rated: dict[int, list[int]] = {}
        for node in sorted(self.given):
            self._rated.setdefault(self._stretch[nodes["reach"][node]], []).append(node)

    def rating(self, node: int) -> Curve | None:
        reach = self.network.nodes["reach"][node]
        if self.network.reaches["sea"][reach] or self.rivers is None:
            return _SEA
        if node in self.given:
            return self.given[node]
        piece = self.graph.nodes[reach]
        river = self.rivers.iloc[piece["row"]]
        rated = self._rated.get(self._stretch[reach], [])
        is_own = any(self.graph.nodes[self.network.nodes["reach"][one]]["row"] == piece["row"] for one in rated)
        if not is_own and river[_UNIFORM_FLOW].notna().all():
            return uniform_flow(river, piece["start"] + self.network.nodes["chainage"][node], self.ladder[-1, reach])
        if not rated:
            above, below = self._nearest(node, upstream=True), self._nearest(node, upstream=False)
            return self._between(node, above, below) if above and below else None
        offsets = self._position[rated] - self._position[node]
        places = list(zip(rated, offsets, strict=True))
        nearest = min(places, key=lambda place: abs(place[1]))
        if np.ptp(offsets) < _least_apart(nearest[1]):
            return self._from_one(node, nearest, river)
        after = int(np.searchsorted(offsets, 0.0))
        inside = 0 < after < len(rated)
        return self._between(node, *(places[after - 1 : after + 1] if inside else (places[0], places[-1])))

    def _from_one(self, node: int, place: tuple[int, float], river: pd.Series) -> Curve:
        """With one rated location, the slope is the river's own, or that to the next rating beyond a junction."""
        rated, offset = place
        slope = river["slope"]
        if np.isnan(slope):
            for upstream in (offset > 0, offset <= 0):
                if beyond := self._nearest(rated, upstream=upstream, least=_least_apart(offset)):
                    return self._between(node, place, (beyond[0], beyond[1] + offset))
            slope = 0.0
            if abs(offset) > 500:
                self.level_water.add(river["id"])
        flows, levels = self._seen_from(node, rated)
        return flows, levels + slope * offset

    def _nearest(self, node: int, *, upstream: bool, least: float = 1.0) -> tuple[int, float] | None:
        paths = self._paths.reverse(copy=False) if upstream else self._paths
        distances = nx.single_source_dijkstra_path_length(paths, node)
        found = next(((one, far) for one, far in distances.items() if one in self.given and far >= least), None)
        return found and (found[0], -found[1] if upstream else found[1])

    def _between(self, node: int, one: tuple[int, float], other: tuple[int, float]) -> Curve:
        """The straight water surface through two rated nodes, given with their distance downstream of `node`."""
        first, second = self._seen_from(node, one[0]), self._seen_from(node, other[0])
        flows = np.unique(np.r_[first[0], second[0]].round(6))
        share = one[1] / (one[1] - other[1])
        levels = (1 - share) * extended(first, flows) + share * extended(second, flows)
        return flows, np.maximum.accumulate(levels)

    def _seen_from(self, node: int, rated: int) -> Curve:
        """A given rating, against the discharge at another node."""
        here, there = (self.ladder[:, self.network.nodes["reach"][one]] for one in (node, rated))
        flows, levels = self.given[rated]
        rising = np.r_[True, (np.diff(there) > 0) & (np.diff(here) > 0)]
        if rising.sum() < 2 or np.array_equal(here, there):
            return flows, levels
        return extended((there[rising], here[rising]), flows), levels
