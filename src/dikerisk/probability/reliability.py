"""The probability that a limit state is negative, by any of five methods."""

import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy.special import ndtri

from dikerisk.probability.reliability_methods import SAMPLERS, Solution, form, restarted_form
from dikerisk.probability.reliability_variables import Variable
from dikerisk.problems import InputError, suggestion

Method = Literal["importance", "crude", "integration", "directional", "form"]
_DRAWS = {"importance": 100_000, "crude": 1_000_000, "integration": 4096, "directional": 10_000, "form": 0}


@dataclass(frozen=True)
class Reliability:
    """What `reliability` found.

    `index` is -Phi^-1(`probability`). `design_point` holds the likeliest values at failure, and `influence` the
    influence factors there: positive for a strength, negative for a load, with squares that add up to 1. FORM has
    `converged` when it has found that point, and else gives no probability; its `standard_error` is NaN. The other
    methods have converged when their standard error is at most a tenth of their probability.
    """

    method: str
    probability: float
    standard_error: float
    index: float
    design_point: dict[str, float]
    influence: dict[str, float]
    converged: bool
    evaluations: int


def reliability(
    limit_state: Callable[..., Any],
    variables: Mapping[str, Any],
    *,
    method: Method = "importance",
    draws: int | None = None,
    seed: int = 1,
) -> Reliability:
    """The probability that `limit_state(**variables)` is below zero. A result that has not converged warns.

    The function takes and returns arrays. The variables are independent: each is a distribution of scipy.stats,
    or a number. `draws` counts samples, directions or lines, by method.

    >>> from scipy import stats
    >>> variables = {"crest": stats.norm(11.5, 0.2), "level": stats.expon(10, 0.86)}
    >>> round(reliability(lambda crest, level: crest - level, variables, method="form").index, 4)
    0.9238
    """
    if method not in _DRAWS:
        raise InputError(f"'{method}' is not a reliability method. {suggestion(method, _DRAWS)}")
    if draws is not None and not draws >= 16:
        raise InputError(f"`draws` is {draws}, but must be at least 16.")
    margin = _Margin(limit_state, variables)
    size, random = len(margin.random), np.random.Generator(np.random.SFC64(seed))
    if method == "form":
        found = design = restarted_form(margin, size, random)
    else:
        found = SAMPLERS[method](margin, size, int(draws or _DRAWS[method]), random)
        design = form(margin, size, found.point) if np.isfinite(found.point).all() else found
        design = design if design.converged else found
    probability = found.probability if found.converged or method != "form" else math.nan
    if not found.converged:
        warnings.warn(_complaint(method, found), RuntimeWarning, stacklevel=2)
    point = margin.values(design.point[None])
    return Reliability(
        method=method,
        probability=probability,
        standard_error=found.standard_error,
        index=float(found.point @ found.direction if method == "form" and found.converged else -ndtri(probability)),
        design_point={name: float(np.ravel(value)[0]) for name, value in point.items()},
        influence={name: float(-share) for name, share in zip(margin.random, design.direction, strict=True)},
        converged=found.converged,
        evaluations=margin.evaluations,
    )


def _complaint(method: str, found: Solution) -> str:
    if method == "form":
        return "FORM did not converge, so it gives no probability. Use method='importance'."
    if found.probability == 0:
        return f"The method '{method}' found no failure. The probability is small, but need not be zero."
    return f"The standard error of the method '{method}' is over a tenth of its probability. Use more `draws`."


class _Margin:
    """The limit state as a function of standard normals."""

    def __init__(self, function: Callable[..., Any], variables: Mapping[str, Any]) -> None:
        self.function = function
        self.variables = {name: Variable.of(name, given) for name, given in variables.items()}
        self.random = [name for name, variable in self.variables.items() if variable.is_random]
        self.evaluations = 0
        if not self.random:
            raise InputError("No variable is random. Give at least one a distribution, such as scipy.stats.norm(3, 1).")

    def values(self, normals: np.ndarray) -> dict[str, Any]:
        drawn = {name: self.variables[name].at(column) for name, column in zip(self.random, normals.T, strict=True)}
        return {name: drawn.get(name, variable.mean) for name, variable in self.variables.items()}

    def __call__(self, normals: np.ndarray) -> np.ndarray:
        self.evaluations += len(normals)
        with np.errstate(all="ignore"):
            margins = np.asarray(self.function(**self.values(normals)), dtype=float)
        if margins.shape != (len(normals),):
            raise InputError("The limit state must return an array with one number for each draw of its variables.")
        undefined = np.isnan(margins)
        return self._settled(margins, normals, undefined) if undefined.any() else margins

    def _settled(self, margins: np.ndarray, normals: np.ndarray, undefined: np.ndarray) -> np.ndarray:
        """The searches reach so far out that a normal length turns negative. There, and only there, NaN holds."""
        wrong = normals[undefined & (np.linalg.norm(normals, axis=1) < 7)]
        if len(wrong):
            place = ", ".join(f"{name} = {np.ravel(value)[0]:g}" for name, value in self.values(wrong[:1]).items())
            raise InputError(f"The limit state is not a number at {place}. Correct it, or bound the distributions.")
        return np.where(undefined, np.inf, margins)
