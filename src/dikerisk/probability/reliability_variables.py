"""Random variables as functions of a standard normal one, which is what every reliability method works with."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from numbers import Real
from typing import Any, Self

import numpy as np
from scipy import special

from dikerisk.problems import InputError


def _exponential(normals: np.ndarray) -> np.ndarray:
    """-ln(1 - Phi). The plain formula takes half the time, but loses digits in the lower tail."""
    with np.errstate(divide="ignore"):
        found = -np.log(special.ndtr(-normals))
    far = (normals < -3) | (normals > 30)
    found[far] = -special.log_ndtr(-normals[far])
    return found


def _gamma(normals: np.ndarray, shape: float) -> np.ndarray:
    tail = special.ndtr(-np.abs(normals))
    return np.where(normals < 0, special.gammaincinv(shape, tail), special.gammainccinv(shape, tail))


_STANDARD: dict[str, Callable[[np.ndarray, float], np.ndarray]] = {
    "normal": lambda normals, _: normals,
    "lognormal": lambda normals, shape: np.exp(shape * normals),
    "gumbel": lambda normals, _: -np.log(_exponential(-normals)),
    "uniform": lambda normals, _: special.ndtr(normals),
    "exponential": lambda normals, _: _exponential(normals),
    "triangular": lambda normals, _: np.sign(normals) * (1 - np.sqrt(2 * special.ndtr(-np.abs(normals)))),
    "weibull": lambda normals, shape: _exponential(normals) ** (1 / shape),
    "gamma": _gamma,
}
DISTRIBUTIONS = tuple(_STANDARD)
POSITIVE_DISTRIBUTIONS = ("lognormal", "weibull", "gamma")
_SCIPY_NAMES = {
    "norm": "normal",
    "lognorm": "lognormal",
    "weibull_min": "weibull",
    "gumbel_r": "gumbel",
    "uniform": "uniform",
    "expon": "exponential",
}


@dataclass(frozen=True)
class Variable:
    """`location` + `scale` times a standard member of a family, or times a distribution of scipy.stats."""

    mean: float
    family: str = "normal"
    location: float = 0.0
    scale: float = 0.0
    shape: float = 0.0
    other: Any = None

    @classmethod
    def of_moments(cls, mean: float, sd: float = 0.0, family: str = "normal") -> Self:
        """By the mean and standard deviation of the variable itself, whatever its family."""
        if sd == 0:
            return cls(mean, location=mean)
        if family in POSITIVE_DISTRIBUTIONS:
            shape, unit_mean = _shape_for(family, sd / mean)
            return cls(mean, family, 0.0, mean / unit_mean, shape)
        unit_mean, unit_sd = {
            "normal": (0.0, 1.0),
            "gumbel": (np.euler_gamma, math.pi / math.sqrt(6)),
            "uniform": (0.5, 1 / math.sqrt(12)),
            "exponential": (1.0, 1.0),
            "triangular": (0.0, 1 / math.sqrt(6)),
        }[family]
        return cls(mean, family, mean - unit_mean * sd / unit_sd, sd / unit_sd)

    @classmethod
    def of(cls, name: str, given: Any) -> Self:
        """From a number or a distribution of scipy.stats. The common ones get a closed form, which is faster."""
        if isinstance(given, Real) and math.isfinite(given):
            return cls.of_moments(float(given))
        if not (hasattr(given, "isf") or hasattr(given, "iccdf")):
            raise InputError(
                f"The variable '{name}' must be a number or a distribution such as scipy.stats.norm(3, 1)."
            )
        low, high = _quantiles(given, np.array([-1.0])), _quantiles(given, np.array([1.0]))
        if low.shape != (1,) or not np.isfinite(low + high).all():
            raise InputError(f"The distribution of '{name}' is not valid. Give it single numbers and a scale above 0.")
        family = _SCIPY_NAMES.get(getattr(getattr(given, "dist", None), "name", ""))
        if family:
            start = float(given.support()[0]) if family in POSITIVE_DISTRIBUTIONS else 0.0
            return cls.of_moments(float(given.mean()) - start, float(given.std()), family).moved(start)
        return cls(float(given.mean()), "other", scale=1.0, other=given)

    @property
    def is_random(self) -> bool:
        return self.scale > 0

    def at(self, normals: np.ndarray) -> np.ndarray:
        """The values that have the same probability of not being exceeded as `normals`."""
        if self.other is not None:
            return self.location + _quantiles(self.other, normals)
        return self.location + self.scale * _STANDARD[self.family](normals, self.shape)

    def moved(self, amount: float) -> Self:
        return replace(self, mean=self.mean + amount, location=self.location + amount)


def _shape_for(family: str, variation: float) -> tuple[float, float]:
    """The shape that gives a coefficient of variation, and the mean at a scale of 1."""
    if family == "lognormal":
        return math.sqrt(math.log1p(variation**2)), math.hypot(1, variation)
    if family == "gamma":
        return variation**-2, variation**-2
    from scipy.optimize import brentq

    inverse = brentq(lambda x: math.lgamma(1 + 2 * x) - 2 * math.lgamma(1 + x) - math.log1p(variation**2), 0, 100)
    inverse = max(inverse, 1e-12)
    return 1 / inverse, math.gamma(1 + inverse)


def _quantiles(distribution: Any, normals: np.ndarray) -> np.ndarray:
    """Each tail is read from its own end, where small probabilities keep their digits."""
    from_below = distribution.ppf if hasattr(distribution, "ppf") else distribution.icdf
    from_above = distribution.isf if hasattr(distribution, "isf") else distribution.iccdf
    tail = special.ndtr(-np.abs(normals))
    return np.where(normals < 0, from_below(tail), from_above(tail))


def even_shares(count: int, dimension: int, seed: int | np.random.Generator) -> np.ndarray:
    """Points that are spread evenly inside the unit cube: a scrambled Sobol sequence."""
    from scipy.stats import qmc

    sequence = qmc.Sobol(max(dimension, 1), rng=seed)
    return sequence.random_base2(math.ceil(math.log2(count)))[:count, :dimension] + 2.0**-31


@lru_cache(maxsize=256)
def even_normals(count: int, dimension: int, seed: int = 0) -> np.ndarray:
    points = special.ndtri(even_shares(count, dimension, seed))
    points.setflags(write=False)
    return points


def turned(normals: np.ndarray, direction: np.ndarray) -> np.ndarray:
    """Mirror the points so that their first axis comes to lie along a unit vector. They stay standard normal."""
    mirror = np.eye(len(direction))[0] - direction
    size = mirror @ mirror
    if size < 1e-20:
        return normals
    # Column by column: a matrix product would round differently from one batch size to the next.
    along = sum(normals[:, column] * (2 * weight / size) for column, weight in enumerate(mirror))
    return (normals.T - np.outer(mirror, along)).T
