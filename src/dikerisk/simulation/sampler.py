"""Draws events: the loads, strengths, breach widths and consequences of each, with its weight."""

from dataclasses import dataclass

import numpy as np
import shapely

from dikerisk.dikes.strength import NormalStrength
from dikerisk.probability import streams
from dikerisk.probability.correlation import Tree, correlate, correlations_with, nearest_neighbours
from dikerisk.probability.proposal import Proposal
from dikerisk.rivers.hydrographs import FORCING
from dikerisk.rivers.loads import peaks_from
from dikerisk.simulation.defences import Column, columns_of, mean_width
from dikerisk.simulation.links import Draws
from dikerisk.simulation.system import System
from dikerisk.study.settings import Settings
from dikerisk.study.settings.simulation import RandomWidth
from dikerisk.study.ties import layer_of

_NINETY_FIVE_PERCENT = 1.959964


class Sampler:
    """Everything needed to draw any event by its number. It holds no layers, so it travels lightly to workers."""

    def __init__(self, system: System, aim: Proposal) -> None:
        settings = system.study.settings
        self.loads, self.proposal, self.columns = system.study.loads, aim, columns_of(system)
        self._seed, self._widths = settings.simulation.seed, _Widths.of(system)
        self._evacuation, self._uncertainty = _evacuation_outcomes(settings), settings.damage.uncertainty
        names = [column.name for column in self.columns]
        self._keys = streams.keys_of(self._seed, names)
        self._tree = _along_dikes(system, self.columns)
        place = {name: number for number, name in enumerate(names)}
        self._shifted = np.array([place.get(name or "", -1) for name in aim.strengths], dtype=np.int64)
        # Shifting one strength drags along those that are correlated with it.
        self._shifts = np.zeros((len(aim.shifts), len(names)))
        for component in np.flatnonzero(self._shifted >= 0):
            dragged = correlations_with(self._tree, self._shifted[component], len(names))
            self._shifts[component] = aim.shifts[component] * dragged
        plain = [column.strength if isinstance(column.strength, NormalStrength) else None for column in self.columns]
        self._means, self._sds = (np.array([getattr(one, name, 0.0) for one in plain]) for name in ("mean", "sd"))
        self._derived = [number for number, one in enumerate(plain) if one is None]

    def draw(self, events: np.ndarray) -> tuple[Draws, np.ndarray]:
        """The draws and the weights of the events with these numbers."""
        places = range(len(self.loads))
        independent = self._normals(events, *(f"peak/{n}" for n in places))
        component, independent = self.proposal.draw(independent, self._uniforms(events, "component", "position"))
        normals = streams.normals(self._keys, events)
        correlate(normals, self._tree, self._shifts, np.where(self._shifted[component] >= 0, component, -1))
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


def _along_dikes(system: System, columns: list[Column]) -> Tree:
    """The strengths of one mechanism, on one side of one ring's dikes, are correlated."""
    length, locations = system.study.settings.breaching.correlation_length, system.locations
    groups: dict[tuple[object, ...], list[int]] = {}
    for number, column in enumerate(columns if length else ()):
        if column.location >= 0 and not locations["planned"].iloc[column.location]:
            ring = locations["ring"].iloc[column.location]
            groups.setdefault((str(ring), column.strength.mechanism, column.strength.side), []).append(number)
    places = shapely.get_coordinates(locations.geometry)
    located = ((members, places[[columns[one].location for one in members]]) for members in groups.values())
    return nearest_neighbours(located, length or 0.0)
