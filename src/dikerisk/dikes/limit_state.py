"""A failure mechanism that a user writes in Python."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np

from dikerisk.dikes.formulas import Values
from dikerisk.dikes.mechanisms import DURATION, Mechanism, Parameter
from dikerisk.dikes.strength import Side
from dikerisk.problems import InputError

_HALVINGS = 40


@dataclass(frozen=True, eq=False)
class LimitState:
    """A mechanism of your own: the dike fails where `function(level, **variables)` is below zero.

    The function takes arrays, and must fall as the water level rises from `between[0]` to `between[1]`. Each
    variable is a number, a distribution of scipy.stats, or None where the `mechanisms` table must give it. Rows
    of that table under this `name` replace the variables location by location. It applies at `breaches`
    (default: everywhere). Raising a dike adds to the variable `crest`, if there is one.

    >>> def sliding(level, friction, weight):
    ...     return friction * weight - 4.9 * np.maximum(level - 10, 0) ** 2
    >>> wall = LimitState("sliding", sliding, {"friction": 0.5, "weight": 200})
    """

    name: str
    function: Callable[..., Any]
    variables: Mapping[str, Any] = field(default_factory=dict)
    _: KW_ONLY
    breaches: Sequence[str] | None = None
    side: Side = "river"
    hours: float = 0.0
    between: tuple[float, float] = (-500.0, 9000.0)

    def __post_init__(self) -> None:
        rules = {
            "`function` must be a function": callable(self.function),
            "`side` must be 'river' or 'land'": self.side in ("river", "land"),
            "`hours` cannot be negative": self.hours >= 0,
            "`between` must be a low and a high level": -np.inf < self.between[0] < self.between[1] < np.inf,
            "`breaches` must be a list of ids": not isinstance(self.breaches, str),
            "no variable can be named 'level' or 'duration'": not {"level", "duration"} & set(self.variables),
        }
        if broken := [rule for rule, holds in rules.items() if not holds]:
            raise InputError(f"The limit state '{self.name}': {'; '.join(broken)}.")


def as_mechanism(state: LimitState) -> Mechanism:
    parameters = (*(Parameter(name) for name in state.variables), DURATION)
    return Mechanism(state.name, "", _Bisection(state), parameters, state.side)


@dataclass(frozen=True)
class _Bisection:
    state: LimitState

    def __call__(self, values: Values) -> np.ndarray:
        size = max((np.size(one) for one in values.values()), default=1)
        low, high = (np.full(size, float(end)) for end in self.state.between)
        always, ever = self._fails(low, values), self._fails(high, values)
        if (always & ~ever).any():
            raise self._error("fails at a low level and holds at a high one. Return strength minus load")
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            fails = self._fails(middle, values)
            low, high = np.where(fails, low, middle), np.where(fails, middle, high)
        return np.where(ever, high, np.inf)

    def _fails(self, levels: np.ndarray, values: Values) -> np.ndarray:
        with np.errstate(all="ignore"):
            margin = np.asarray(self.state.function(levels, **values), dtype=float)
        if margin.shape != levels.shape:
            raise self._error("must return one number for each level that it is given")
        if np.isnan(margin).any():
            level = levels[np.isnan(margin)][0]
            raise self._error(f"is not a number at a level of {level:g} m. Correct it, or narrow `between`")
        return margin < 0

    def _error(self, text: str) -> InputError:
        return InputError(f"The limit state '{self.state.name}' {text}.")
