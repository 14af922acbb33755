"""A strength that follows from a mechanism and its random parameters."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from dikerisk.dikes.erosion import erosion_coefficient
from dikerisk.dikes.level_curves import curve_by_lines, weakest_direction
from dikerisk.dikes.mechanisms import EROSION, Mechanism
from dikerisk.dikes.strength import IndexedStrength, Strength
from dikerisk.probability.reliability_variables import Variable, even_normals, turned
from dikerisk.problems import InputError, suggestion

_LINES = 256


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
        return replace(plain, direction=-weakest_direction(plain.levels, size))

    @property
    def dimension(self) -> int:
        return len(self.direction)

    @property
    def erodes(self) -> bool:
        return self.model == EROSION

    @property
    def uses_waves(self) -> bool:
        return bool(self.model.prefix) and "wave_share" in self.variables

    @cached_property
    def random_parameters(self) -> list[str]:
        return [name for name, variable in self.variables.items() if variable.is_random]

    def values(self, normals: np.ndarray) -> dict[str, Any]:
        """Each parameter's values, held within what is physical."""
        values: dict[str, Any] = {name: variable.mean for name, variable in self.variables.items()}
        for name, column in zip(self.random_parameters, turned(normals, self.direction).T, strict=False):
            parameter = self.model.parameter(name)
            drawn = self.variables[name].at(column)
            values[name] = drawn.clip(parameter.low, parameter.high) if parameter else drawn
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
