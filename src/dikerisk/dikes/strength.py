"""The strength of a dike against one way of failing: a random water level at which it fails."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_ndtr, ndtr, ndtri, ndtri_exp

from dikerisk.problems import InputError

Side = Literal["river", "land"]
GIVEN = "given"
_CERTAIN = 6.5


@dataclass(frozen=True, kw_only=True, eq=False)
class Strength(ABC):
    """The dike fails once the water on `side` has stood above its level for `hours` in all."""

    mechanism: str = GIVEN
    side: Side = "river"
    hours: float = 0.0

    @property
    def dimension(self) -> int:
        """How many standard normal numbers one draw takes."""
        return 1

    @property
    def erodes(self) -> bool:
        """Whether passing the level only starts erosion, which must then add up to a limit."""
        return False

    @property
    def uses_waves(self) -> bool:
        return False

    @property
    def median(self) -> float:
        return float(self.quantiles(np.zeros(1))[0])

    @abstractmethod
    def levels(self, normals: np.ndarray, wave_height: np.ndarray | None = None) -> np.ndarray:
        """The level of failure (inf: never) for each row of `normals`. Column 0 matters most; higher is stronger."""

    @abstractmethod
    def probability(self, levels: ArrayLike) -> np.ndarray:
        """The fragility curve: the probability that the strength lies at or below each level."""

    @abstractmethod
    def shifted(self, metres: float) -> Self:
        """The same strength, higher by `metres`."""

    def quantiles(self, normals: np.ndarray) -> np.ndarray:
        """The levels at which the fragility curve reaches Phi(normals)."""
        return self.levels(normals[:, None])

    def erosion(self, normals: np.ndarray) -> np.ndarray:
        """Where it `erodes`: a row of coefficient, critical velocity and limit for each row of `normals`."""
        raise TypeError(f"'{self.mechanism}' does not fail by erosion")

    def raised(self, metres: float) -> Self:
        """The strength after the dike is made higher."""
        return self.shifted(metres)

    def adjusted(self, add: Mapping[str, float]) -> Self:
        """The strength after adding to the means of its parameters."""
        if add:
            raise InputError(
                f"'{self.mechanism}' is given as a curve, which has no parameters to add to. Use `height` instead."
            )
        return self


@dataclass(frozen=True, eq=False)
class NormalStrength(Strength):
    mean: float
    sd: float

    def levels(self, normals: np.ndarray, wave_height: np.ndarray | None = None) -> np.ndarray:
        return self.mean + self.sd * normals[:, 0]

    def probability(self, levels: ArrayLike) -> np.ndarray:
        excess = np.asarray(levels, dtype=float) - self.mean
        return ndtr(excess / self.sd) if self.sd > 0 else (excess >= 0).astype(float)

    def shifted(self, metres: float) -> Self:
        return replace(self, mean=self.mean + metres)


@dataclass(frozen=True, eq=False)
class TabulatedStrength(Strength):
    """A rising curve, linear between its rows. It is zero below the first row and flat above the last."""

    heights: np.ndarray
    probabilities: np.ndarray

    def levels(self, normals: np.ndarray, wave_height: np.ndarray | None = None) -> np.ndarray:
        shares = np.maximum(ndtr(normals[:, 0]), np.finfo(float).tiny)
        return first_reaching(shares, self.probabilities, self.heights)

    def probability(self, levels: ArrayLike) -> np.ndarray:
        return np.interp(np.asarray(levels, dtype=float), self.heights, self.probabilities, left=0.0)

    def shifted(self, metres: float) -> Self:
        return replace(self, heights=self.heights + metres)


@dataclass(frozen=True, eq=False)
class IndexedStrength(Strength):
    """A curve that is Phi(`normals`) at `heights`, with the reliability index linear between them.

    It is zero below the first height and flat above the last.
    """

    heights: np.ndarray
    normals: np.ndarray

    def levels(self, normals: np.ndarray, wave_height: np.ndarray | None = None) -> np.ndarray:
        return first_reaching(np.minimum(normals[:, 0], _CERTAIN), self.normals, self.heights)

    def probability(self, levels: ArrayLike) -> np.ndarray:
        return ndtr(np.interp(np.asarray(levels, dtype=float), self.heights, self.normals, left=-np.inf))

    def shifted(self, metres: float) -> Self:
        return replace(self, heights=self.heights + metres)


@dataclass(frozen=True, eq=False)
class LongStrength(Strength):
    """The weakest of `lengths` independent cross-sections: P = 1 - (1 - p)^lengths."""

    section: Strength
    lengths: float

    def levels(self, normals: np.ndarray, wave_height: np.ndarray | None = None) -> np.ndarray:
        return self.section.quantiles(-ndtri_exp(log_ndtr(-normals[:, 0]) / self.lengths))

    def probability(self, levels: ArrayLike) -> np.ndarray:
        return any_of_equal(self.section.probability(levels), self.lengths)

    def shifted(self, metres: float) -> Self:
        return replace(self, section=self.section.shifted(metres))

    def raised(self, metres: float) -> Self:
        return replace(self, section=self.section.raised(metres))

    def adjusted(self, add: Mapping[str, float]) -> Self:
        section = self.section.adjusted(add)
        return replace(self, section=section, hours=section.hours)


def normals_of(probabilities: np.ndarray) -> np.ndarray:
    """Minus the reliability index, kept finite."""
    return np.clip(ndtri(np.clip(probabilities, 0, 1)), -37.0, 8.3)


def first_reaching(wanted: np.ndarray, values: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """The lowest height at which a piecewise linear, never falling curve reaches each wanted value, or inf."""
    above = np.searchsorted(values, wanted, side="left")
    upper = np.minimum(above, len(values) - 1)
    lower = np.maximum(upper - 1, 0)
    rise = values[upper] - values[lower]
    share = np.clip((wanted - values[lower]) / np.where(rise > 0, rise, 1.0), 0, 1)
    return np.where(above == len(values), np.inf, heights[lower] + share * (heights[upper] - heights[lower]))


def any_of_equal(probability: np.ndarray, count: float) -> np.ndarray:
    """The probability of at least one of `count` independent events, each as likely."""
    with np.errstate(divide="ignore"):
        return -np.expm1(count * np.log1p(-probability))


def any_of(probabilities: ArrayLike) -> np.ndarray:
    """The probability of at least one of independent events, which run along the first axis."""
    with np.errstate(divide="ignore"):
        return 0.0 - np.expm1(np.log1p(-np.clip(probabilities, 0, 1)).sum(axis=0))


def mean_level(strengths: Sequence[Strength]) -> float:
    """The mean level at which the weakest of independent strengths fails; inf where it may never fail."""
    if len(strengths) == 1 and isinstance(strengths[0], NormalStrength):
        return strengths[0].mean
    low, usual, high = np.min([one.quantiles(ndtri(np.array([1e-7, 0.99, 1 - 1e-7]))) for one in strengths], axis=0)
    if not np.isfinite(usual):
        return np.inf
    if not np.isfinite(high):
        # A table that ends a rounding short of 1 counts as complete.
        tops = np.concatenate([one.quantiles(np.linspace(2.3, 5.2, 60)) for one in strengths])
        high = tops[np.isfinite(tops)].max()
    edges = np.linspace(low, high, 20_001)
    holds = 1 - any_of([one.probability((edges[1:] + edges[:-1]) / 2) for one in strengths])
    return float(low + holds.mean() * (high - low))
