"""The floods over which fragility curves are integrated, as they pass if all dikes hold."""

import math
from functools import cached_property

import numpy as np
from scipy import special

from dikerisk.curves import extended
from dikerisk.dikes.floods import Floods
from dikerisk.dikes.level_curves import REPLICATES
from dikerisk.probability.reliability_variables import even_shares, turned
from dikerisk.rivers.hydrographs import FORCING, fill_hydrographs, tabulate
from dikerisk.rivers.loads import Load
from dikerisk.simulation.system import System, peak_flows, peaks_at

_LOWEST, _HIGHEST = -4.5, 8.0
_LADDER = np.arange(_LOWEST, _HIGHEST + 0.1, 0.25)


class Loading:
    """Weighted floods in independent replicates, so that every array over floods has a row for each replicate."""

    def __init__(self, system: System, loads: tuple[Load, ...]) -> None:
        self.system, self.loads = system, loads
        self._waves = tabulate(loads, system.network)
        self._first_wave = np.cumsum([0] + [len(load.waves) for load in loads])[:-1]
        self._ladders: dict[tuple[int, ...], np.ndarray] = {}
        count = 1024 if len(loads) == 1 else 2048
        random = np.random.default_rng(system.study.settings.simulation.seed)
        shares = np.vstack([even_shares(count, 3 * len(loads) + 1, random) for _ in range(REPLICATES)])
        normals, weights = _correlated_normals(loads, shares[:, : len(loads) + 1])
        self.weights = weights.reshape(REPLICATES, count) / weights.reshape(REPLICATES, count).sum(axis=1)[:, None]
        forcing = np.zeros(normals.shape, FORCING)
        for number, load in enumerate(loads):
            wave, lag = shares[:, len(loads) + 1 + number], shares[:, 2 * len(loads) + 1 + number]
            bounds = np.cumsum([one.probability for one in load.waves])
            forcing["peak"][:, number] = load.peak.from_normal(normals[:, number])
            forcing["lag"][:, number] = load.lag + load.lag_sd * special.ndtri(lag)
            forcing["wave"][:, number] = self._first_wave[number] + np.searchsorted(bounds[:-1], wave * bounds[-1])
        self._classes = (forcing["wave"] - self._first_wave).T.reshape(len(loads), *self.weights.shape)
        self._flows = self._peak_flows(forcing).T.reshape(-1, *self.weights.shape)

    def _peak_flows(self, forcing: np.ndarray) -> np.ndarray:
        """Only where two waves meet does their timing matter."""
        graph, reaches = self.system.graph, self.system.network.reaches
        if any(graph.in_degree(reach) + (reaches["load"][reach] >= 0) > 1 for reach in graph):
            return np.array([self._hydrographs(event).max(axis=1) for event in forcing])
        return peak_flows(self.system.network, self.loads, forcing["peak"])

    def _hydrographs(self, forcing: np.ndarray) -> np.ndarray:
        found = np.empty((len(self.system.network.reaches), self._waves.count))
        fill_hydrographs(self.system.network, self._waves, forcing, found)
        return found

    def _reach(self, node: int) -> int:
        return int(self.system.network.nodes["reach"][node])

    def _rated(self, node: int, flows: np.ndarray) -> np.ndarray:
        rating = self.system.ratings[node]
        return np.full(flows.shape, np.nan) if rating is None else extended(rating, flows)

    def peak_levels(self, node: int) -> np.ndarray:
        return self._rated(node, self._flows[self._reach(node)])

    def return_levels(self, node: int, years: list[float]) -> np.ndarray:
        flows = self._flows[self._reach(node)].ravel()
        order = np.argsort(-flows)
        weights = self.weights.ravel()[order] / REPLICATES
        return self._rated(node, np.interp(1 / np.array(years), np.cumsum(weights) - weights / 2, flows[order]))

    @cached_property
    def _leading(self) -> np.ndarray:
        """For each reach, the load that brings most of a large flood."""
        peaks = peaks_at(self.loads, np.array([2.5]))
        whole = peak_flows(self.system.network, self.loads, peaks)
        return np.abs(
            whole - peak_flows(self.system.network, self.loads, peaks - np.diag(np.abs(peaks[0]) + 1))
        ).argmax(0)

    def load_at(self, node: int) -> Load:
        """The load whose wave classes count here."""
        return self.loads[self._leading[self._reach(node)]]

    def classes_at(self, node: int) -> np.ndarray:
        return self._classes[self._leading[self._reach(node)]]

    def floods_at(self, node: int, wave: int) -> Floods:
        """All loads equally rare and at their mean lag, in the wave class of the same name or else their likeliest."""
        name = self.load_at(node).waves[wave].name
        classes = tuple(wave if load is self.load_at(node) else _class_named(load, name) for load in self.loads)
        if classes not in self._ladders:
            forcing = np.zeros((len(_LADDER), len(self.loads)), FORCING)
            forcing["peak"], forcing["wave"] = peaks_at(self.loads, _LADDER), self._first_wave + classes
            forcing["lag"] = [load.lag for load in self.loads]
            self._ladders[classes] = np.stack([self._hydrographs(event) for event in forcing], axis=1)
        return Floods(self._rated(node, self._ladders[classes][self._reach(node)]), self._waves.spacing)

    def yearly(self, probabilities: np.ndarray) -> tuple[float, float]:
        """The annual probability and its standard error, from the pooled curves' values and the replicates' own."""
        pooled, apart = (np.broadcast_to(probabilities, (2, *self.weights.shape)) * self.weights).sum(axis=2)
        return float(pooled.mean()), float(apart.std(ddof=1) / math.sqrt(REPLICATES))


def _class_named(load: Load, name: str) -> int:
    return int(np.argmax([(wave.name == name) + wave.probability / 2 for wave in load.waves]))


def _correlated_normals(loads: tuple[Load, ...], shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The loads' standard normals, and weights. Each flood is spread evenly along one load, or along all at once."""
    mixing = np.diag([math.sqrt(1 - load.correlation**2) for load in loads])
    mixing[:, 0] = [1.0, *(load.correlation for load in loads[1:])]
    axes = np.vstack([mixing, mixing.sum(axis=0) + 1e-9])
    axes /= np.linalg.norm(axes, axis=1, keepdims=True)
    points = np.column_stack([_LOWEST + (_HIGHEST - _LOWEST) * shares[:, 0], special.ndtri(shares[:, 2:])])
    chosen = (shares[:, 1] * len(axes)).astype(int)
    for number, axis in enumerate(axes):
        points[chosen == number] = turned(points[chosen == number], axis)
    along = points @ axes.T
    covered = np.abs(along - (_LOWEST + _HIGHEST) / 2) <= (_HIGHEST - _LOWEST) / 2 + 1e-9
    return points @ mixing.T, 1 / (covered * np.exp(0.5 * along**2)).sum(axis=1)
