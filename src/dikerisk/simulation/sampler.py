"""Draws events: the loads, strengths, breach widths and consequences of each, with its weight."""

from dataclasses import dataclass

import numpy as np
import shapely

from dikerisk.compiled import kernel
from dikerisk.dikes.strength import NormalStrength
from dikerisk.probability import proposal, streams
from dikerisk.probability.proposal import Proposal, Target
from dikerisk.rivers.hydrographs import FORCING
from dikerisk.rivers.loads import Load
from dikerisk.simulation.defences import Column, columns_of, mean_width
from dikerisk.simulation.links import Draws
from dikerisk.simulation.system import System
from dikerisk.study.settings import Settings
from dikerisk.study.settings.simulation import RandomWidth
from dikerisk.study.ties import layer_of

_NINETY_FIVE_PERCENT = 1.959964


def peaks_from(loads: tuple[Load, ...], normals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The peaks for rows of independent standard normals, and those normals after the copula."""
    correlations = np.array([0.0, *(load.correlation for load in loads[1:])])[: len(loads)]
    joined = correlations * normals[:, :1] + np.sqrt(1 - correlations**2) * normals
    return np.column_stack([load.peak.from_normal(joined[:, n]) for n, load in enumerate(loads)]), joined


class Sampler:
    """Everything needed to draw any event by its number. It holds no layers, so it travels lightly to workers."""

    def __init__(self, system: System, aim: Proposal) -> None:
        settings = system.study.settings
        self.loads, self.proposal, self.columns = system.study.loads, aim, columns_of(system)
        self._seed, self._widths = settings.simulation.seed, _Widths.of(system)
        self._evacuation, self._uncertainty = _evacuation_outcomes(settings), settings.damage.uncertainty
        names = [column.name for column in self.columns]
        self._keys = streams.keys_of(self._seed, names)
        self._chain = _chain_along_dikes(system, self.columns)
        place = {name: number for number, name in enumerate(names)}
        self._shifted = np.array([place.get(name or "", -1) for name in aim.strengths], dtype=np.int64)
        # Shifting one strength drags along those that are correlated with it.
        self._shifts = np.zeros((len(aim.shifts), len(names)))
        for component in np.flatnonzero(self._shifted >= 0):
            self._shifts[component] = aim.shifts[component] * _correlations(
                self._chain, self._shifted[component], len(names)
            )
        plain = [column.strength if isinstance(column.strength, NormalStrength) else None for column in self.columns]
        self._means, self._sds = (np.array([getattr(one, name, 0.0) for one in plain]) for name in ("mean", "sd"))
        self._derived = [number for number, one in enumerate(plain) if one is None]

    def draw(self, events: np.ndarray) -> tuple[Draws, np.ndarray]:
        """The draws and the weights of the events with these numbers."""
        places = range(len(self.loads))
        independent = self._normals(events, *(f"peak/{n}" for n in places))
        component, independent = self.proposal.draw(independent, self._uniforms(events, "component", "position"))
        normals = streams.normals(self._keys, events)
        _correlate(normals, *self._chain, self._shifts, np.where(self._shifted[component] >= 0, component, -1))
        weights = self.proposal.weights(independent, normals, self._shifted)

        forcing, first_wave = np.zeros((len(events), len(self.loads)), FORCING), 0
        forcing["peak"], joined = peaks_from(self.loads, independent)
        wave_height = None
        for n, load in enumerate(self.loads):
            forcing["lag"][:, n], forcing["wave"][:, n] = load.lag, first_wave
            if load.lag_sd:
                forcing["lag"][:, n] += load.lag_sd * self._normals(events, f"lag/{n}")[:, 0]
            if len(load.waves) > 1:
                forcing["wave"][:, n] += self._choice(events, f"wave/{n}", [wave.probability for wave in load.waves])
            first_wave += len(load.waves)
            if load.wave_height is not None:
                own = np.sqrt(1 - load.wave_correlation**2) * self._normals(events, "wave height")[:, 0]
                wave_height = load.wave_height.from_normal(load.wave_correlation * joined[:, n] + own)

        strengths, erosion = self._strengths(events, normals, wave_height)
        shares, probabilities = self._evacuation
        evacuated = shares[self._choice(events, "evacuation", probabilities)]
        spread = np.log(self._uncertainty) / _NINETY_FIVE_PERCENT
        factor = np.exp(spread * self._normals(events, "damage")[:, 0] - spread**2 / 2)
        return Draws(forcing, strengths, erosion, self._widths.draw(self._seed, events), evacuated, factor), weights

    def typical(self, forcing: np.ndarray, strengths: np.ndarray) -> Draws:
        """One event with the given loads and strengths, and all else at its middle."""
        eroding = [column.strength for column in self.columns if column.strength.erodes]
        erosion = np.array([one.erosion(np.zeros((1, one.dimension)))[0] for one in eroding]).reshape(1, -1, 3)
        evacuated = np.array([np.dot(*self._evacuation)])
        return Draws(forcing[None], strengths[None], erosion, self._widths.means[None], evacuated, np.ones(1))

    def _strengths(
        self, events: np.ndarray, normals: np.ndarray, wave_height: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray]:
        leading, erosion = normals[:, self._derived], []
        normals *= self._sds
        normals += self._means
        for place, number in enumerate(self._derived):
            column = self.columns[number]
            further = self._normals(events, *(f"{column.name}/{n}" for n in range(1, column.strength.dimension)))
            own = np.column_stack([leading[:, place], further])
            normals[:, number] = column.strength.levels(own, wave_height if column.faces_sea else None)
            if column.strength.erodes:
                erosion.append(column.strength.erosion(own))
        return normals, np.stack(erosion, axis=1) if erosion else np.zeros((len(events), 0, 3))

    def _normals(self, events: np.ndarray, *names: str) -> np.ndarray:
        return streams.normals(streams.keys_of(self._seed, names), events)

    def _uniforms(self, events: np.ndarray, *names: str) -> np.ndarray:
        return streams.uniforms(streams.keys_of(self._seed, names), events)

    def _choice(self, events: np.ndarray, name: str, probabilities: list[float] | np.ndarray) -> np.ndarray:
        return np.searchsorted(
            np.cumsum(probabilities)[:-1] / np.sum(probabilities), self._uniforms(events, name)[:, 0]
        )


def _evacuation_outcomes(settings: Settings) -> tuple[np.ndarray, np.ndarray]:
    given = settings.life.evacuation
    outcomes = np.array([(one.share, one.probability) for one in given] if isinstance(given, list) else [(given, 1)])
    return outcomes[:, 0].astype(float), outcomes[:, 1] / outcomes[:, 1].sum()


@dataclass(frozen=True)
class _Widths:
    """The widest breach of each owner: its own, or the study's, which may be random."""

    names: list[str]
    means: np.ndarray
    is_random: np.ndarray
    law: RandomWidth | None

    @classmethod
    def of(cls, system: System) -> "_Widths":
        compartments, law = layer_of(system.study, "compartments"), system.study.settings.breaching.max_width
        own = np.r_[system.locations["max_width"], np.full(len(compartments), np.nan)].astype(float)
        names = [f"width/{name}" for name in [*system.locations["id"], *compartments["id"]]]
        means = np.where(np.isnan(own), mean_width(system), own)
        return cls(names, means, np.isnan(own), law if isinstance(law, RandomWidth) else None)

    def draw(self, seed: int, events: np.ndarray) -> np.ndarray:
        if self.law is None:
            return self.means[None]
        normals, mean, sd = streams.normals(streams.keys_of(seed, self.names), events), self.law.mean, self.law.sd
        spread = np.sqrt(np.log1p((sd / mean) ** 2))
        drawn = (
            mean + sd * normals
            if self.law.distribution == "normal"
            else mean * np.exp(spread * normals - spread**2 / 2)
        )
        return np.where(self.is_random, np.maximum(drawn, 1.0), self.means)


def _chain_along_dikes(system: System, columns: list[Column]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Rows of (strength, its neighbour, their correlation), each neighbour before those that depend on it.

    The strengths of one mechanism on one ring and river form a tree of nearest neighbours. So the correlation
    fades with the distance along the dike, and costs one product per strength.
    """
    length, locations = system.study.settings.breaching.correlation_length, system.locations
    groups: dict[tuple[object, ...], list[int]] = {}
    for number, column in enumerate(columns if length else ()):
        if column.location >= 0 and not locations["planned"].iloc[column.location]:
            ring = locations["ring"].iloc[column.location]
            groups.setdefault((str(ring), column.strength.mechanism, column.strength.side), []).append(number)
    rows = []
    for members in groups.values():
        places = shapely.get_coordinates(locations.geometry.iloc[[columns[one].location for one in members]])
        distances, parents = np.full(len(members), np.inf), np.zeros(len(members), np.int64)
        waiting, newest = np.arange(len(members)) > 0, 0
        while waiting.any():
            apart = np.hypot(*(places - places[newest]).T)
            parents[apart < distances] = newest
            distances = np.minimum(distances, apart)
            newest = int(np.argmin(np.where(waiting, distances, np.inf)))
            waiting[newest] = False
            rows.append((members[newest], members[parents[newest]], np.exp(-distances[newest] / length)))
    table = np.array(rows).reshape(-1, 3)
    return table[:, 0].astype(np.int64), table[:, 1].astype(np.int64), table[:, 2].copy()


def _correlations(chain: tuple[np.ndarray, np.ndarray, np.ndarray], column: int, count: int) -> np.ndarray:
    """The correlation of every strength with one: the product along the path between them."""
    found = np.zeros(count)
    found[column] = 1.0
    links = list(zip(*chain, strict=True))
    for child, parent, correlation in reversed(links):
        found[parent] = max(found[parent], correlation * found[child])
    for child, parent, correlation in links:
        found[child] = max(found[child], correlation * found[parent])
    return found


@kernel
def _correlate(
    normals: np.ndarray,
    children: np.ndarray,
    parents: np.ndarray,
    correlations: np.ndarray,
    shifts: np.ndarray,
    component: np.ndarray,
) -> None:
    own = np.sqrt(1.0 - correlations**2)
    for event in range(len(normals)):
        row = normals[event]
        for link in range(len(children)):
            child = np.uint64(children[link])
            row[child] = correlations[link] * row[np.uint64(parents[link])] + own[link] * row[child]
        for column in range(len(row) if component[event] >= 0 else 0):
            row[column] += shifts[component[event], column]


def proposal_for(systems: list[System]) -> Proposal:
    """A proposal that serves these variants of one system. It is found from the undisturbed rivers alone."""
    study = systems[0].study
    if study.settings.simulation.sampling == "crude":
        return proposal.natural(len(study.loads))
    directions, targets = _directions(systems[0]), []
    for system in systems:
        flows = {
            one: system.peak_flows(peaks_from(system.study.loads, np.outer(proposal.CENTRES, one))[0])
            for one in directions
        }
        for column in columns_of(system):
            if column.location >= 0 and column.strength.side == "river":
                reach, node = (system.locations[name].iloc[column.location] for name in ("reach", "node"))
                levels = system.level_at(node, flows[directions[reach]])
                targets.append(Target(directions[reach], column.strength.probability(levels), column.name))
        # All crests along a reach count as one way of failing: the first to overflow.
        for reach, crests in system.crests.groupby("reach"):
            levels = np.array([system.level_at(node, flows[directions[reach]]) for node in crests["node"]])
            targets.append(Target(directions[reach], 1.0 * (levels > crests["crest"].to_numpy()[:, None]).any(axis=0)))
    watched = [directions[reach] for reach in [*systems[0].locations["reach"], *systems[0].gauges["reach"]]]
    rarest = 1 / max(study.settings.simulation.return_periods, default=1000)
    return proposal.aimed_at(targets, list(dict.fromkeys(watched or directions)), rarest)


def _directions(system: System) -> list[tuple[float, ...]]:
    """For each reach, the direction in the loads' normal space in which its rare floods lie."""
    loads = system.study.loads
    found = []
    for reach in range(len(system.network.reaches)):
        direction = np.ones(len(loads)) / np.sqrt(len(loads))
        for _ in range(8 if len(loads) > 1 else 0):
            around = 3.0 * direction + 0.05 * np.vstack([np.zeros(len(loads)), np.eye(len(loads))])
            flows = system.peak_flows(peaks_from(loads, around)[0])[:, reach]
            if norm := np.linalg.norm(flows[1:] - flows[0]):
                direction = (flows[1:] - flows[0]) / norm
        found.append(tuple(direction.round(1).tolist()))
    return [tuple((np.array(one) / np.linalg.norm(one)).tolist()) for one in found]
