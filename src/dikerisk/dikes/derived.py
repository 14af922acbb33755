"""A strength that follows from a mechanism and its random parameters."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from dikerisk.dikes.erosion import erosion_coefficient
from dikerisk.dikes.mechanisms import EROSION, Mechanism
from dikerisk.dikes.strength import IndexedStrength, Strength, normals_of
from dikerisk.probability.reliability_variables import Variable, even_normals, turned
from dikerisk.problems import InputError, suggestion

Levels = Callable[[np.ndarray], np.ndarray]
_LINES = 256
_KNOTS = ndtr(np.arange(-8.5, 7, 0.125))


@dataclass(frozen=True, kw_only=True, eq=False)
class DerivedStrength(Strength):
    """`direction` is the unit vector, over the random parameters, along which the first normal number runs.

    A changed strength keeps it, so that the same normal numbers still give the same soil and the same grass.
    """

    model: Mechanism
    variables: Mapping[str, Variable]
    direction: np.ndarray
    offset: float = 0.0

    @classmethod
    def of(cls, model: Mechanism, variables: Mapping[str, Variable], hours: float = 0.0) -> Self:
        size = max(sum(one.is_random for one in variables.values()), 1)
        plain = cls(
            mechanism=model.name,
            side=model.side,
            hours=hours,
            model=model,
            variables=variables,
            direction=np.eye(size)[0],
        )
        return replace(plain, direction=-_weakest_direction(plain.levels, size))

    @property
    def dimension(self) -> int:
        return len(self.direction)

    @property
    def erodes(self) -> bool:
        return self.model == EROSION

    @property
    def uses_waves(self) -> bool:
        return "wave_share" in self.variables

    @property
    def random_parameters(self) -> list[str]:
        return [name for name, variable in self.variables.items() if variable.is_random]

    def values(self, normals: np.ndarray) -> dict[str, Any]:
        """Each parameter's values, held within what is physical."""
        values: dict[str, Any] = {name: variable.mean for name, variable in self.variables.items()}
        for name, column in zip(self.random_parameters, turned(normals, self.direction).T, strict=False):
            parameter = self.model.parameter(name)
            drawn = self.variables[name].at(column)
            values[name] = np.clip(drawn, parameter.low, parameter.high) if parameter else drawn
        return values

    def levels(self, normals: np.ndarray, wave_height: np.ndarray | None = None) -> np.ndarray:
        values = self.values(normals)
        if wave_height is not None and self.uses_waves:
            values["wave_scale"] = (
                np.maximum(wave_height, 0) * values["wave_share"] / self.variables["wave_height"].mean
            )
        return self.model.level(values) + np.full(len(normals), self.offset)

    def erosion(self, normals: np.ndarray) -> np.ndarray:
        if not self.erodes:
            return super().erosion(normals)
        values = self.values(normals)
        found = np.empty((len(normals), 3))
        found[:, 0] = erosion_coefficient(values["slope"], values["friction"])
        found[:, 1], found[:, 2] = values["critical_velocity"], values["limit"]
        return found

    @cached_property
    def curve(self) -> IndexedStrength:
        return curve_by_lines(self.levels, even_normals(_LINES, self.dimension - 1))

    def probability(self, levels: ArrayLike) -> np.ndarray:
        return self.curve.probability(levels)

    def quantiles(self, normals: np.ndarray) -> np.ndarray:
        return self.curve.quantiles(normals)

    def shifted(self, metres: float) -> Self:
        return replace(self, offset=self.offset + metres)

    def raised(self, metres: float) -> Self:
        return self.adjusted({"crest": metres}) if "crest" in self.variables else self

    def adjusted(self, add: Mapping[str, float]) -> Self:
        variables, hours = dict(self.variables), self.hours
        for name, amount in add.items():
            if name == "duration" and not self.erodes:
                hours = max(hours + amount, 0.0)
                continue
            if name not in variables:
                raise InputError(f"'{self.mechanism}' has no parameter '{name}'. {suggestion(name, variables)}")
            variables[name] = variables[name].moved(amount)
            parameter, mean = self.model.parameter(name), variables[name].mean
            if parameter and not parameter.low <= mean <= parameter.high:
                raise InputError(
                    f"Adding {amount:g} to `{name}` of '{self.mechanism}' makes it {mean:g}, "
                    f"but it must lie between {parameter.low:g} and {parameter.high:g}."
                )
        return replace(self, variables=variables, hours=hours)

    def with_random(self, names: set[str]) -> "DerivedStrength":
        """The same, with all other parameters fixed at their means."""
        kept = {name: one if name in names else Variable.of_moments(one.mean) for name, one in self.variables.items()}
        return replace(DerivedStrength.of(self.model, kept, self.hours), side=self.side, offset=self.offset)


def _weakest_direction(levels: Levels, size: int) -> np.ndarray:
    """Where the level is lowest among points three standard deviations out: the design point of a safe dike.

    The search closes in by trial points as well as by the gradient, since piping has kinks where gradients mislead.
    """
    scatter = even_normals(64, size)
    axes = np.eye(size)
    trials = np.vstack([-axes, axes, scatter])
    radius = next((one for one in (3.0, 5.0) if np.isfinite(levels(one * _unit(trials))).any()), 8.0)
    for spread in 0.5 ** np.arange(1, 7):
        trials = _unit(trials)
        best = trials[np.argmin(levels(radius * trials))]
        around = levels(radius * best + 0.01 * np.vstack([-axes, axes]))
        downhill = around[:size] - around[size:] if np.isfinite(around).all() else best
        trials = np.vstack([best, downhill if downhill.any() else best, best + spread * scatter / np.sqrt(size)])
    return best


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def curve_by_lines(levels: Levels, across: np.ndarray) -> IndexedStrength:
    """The fragility curve, by integrating exactly along the first axis through each point of `across`."""
    across, step = (across, 0.5) if across.shape[1] else (across[:1], 0.01)
    # Staggered, so that the lines do not all round a jump to "never fails" in the same way.
    along = np.arange(-9, 9.001, step) + step * ((np.arange(len(across)) + 0.5) / len(across) - 0.5)[:, None]
    points = np.column_stack([along.ravel(), np.repeat(across, along.shape[1], axis=0)])
    found = np.sort(levels(points).reshape(along.shape), axis=1)
    heights = weighted_levels(found.ravel(), np.exp(-0.5 * along.ravel() ** 2), _KNOTS)
    total = np.zeros(len(heights))
    for line, normals in zip(found, along, strict=True):
        if count := np.isfinite(line).sum():
            total += ndtr(np.interp(heights, line[:count], normals[:count], -np.inf, normals[count - 1] + step / 2))
    return IndexedStrength(heights, normals_of(total / len(across)))


def weighted_levels(levels: np.ndarray, weights: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """The distinct finite levels below which the given shares of the weight lie, and the highest of them all."""
    order = np.argsort(levels)
    count = np.isfinite(levels).sum()
    if count == 0:
        return np.zeros(1)
    places = np.searchsorted(np.cumsum(weights[order]), shares * weights.sum())
    return np.unique(levels[order[np.minimum(places, count - 1)]])
