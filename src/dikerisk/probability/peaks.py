"""Distributions of a year's highest discharge or level, as functions of a standard normal variable.

Each is written in the logarithm of the probability or from its nearer tail, so that a peak with a chance
of 1e-19 is as accurate as the median. The tests hold them against scipy.stats.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from dikerisk.probability import fitting

Floats = NDArray[np.float64]
Family = Literal["gumbel", "gev", "exponential", "lognormal", "log-pearson3"]

# Below this skew the gamma functions lose digits, and a series in the skew is exact to 1e-6.
SMALL_SKEW = 5e-3


@dataclass(frozen=True, kw_only=True)
class Distribution(ABC):
    """The year's peak is `factor` times the family's own value, plus `shift`.

    The methods take a number or an array and return the same. `record_years` is the length of the record
    behind the distribution, where it is known.
    """

    record_years: int | None = None
    factor: float = 1.0
    shift: float = 0.0

    def from_normal(self, u: ArrayLike) -> Any:
        """The peak that is passed as often as a standard normal variable passes `u`."""
        return self.factor * self._from_normal(np.asarray(u, dtype=float))[()] + self.shift

    def to_normal(self, peak: ArrayLike) -> Any:
        """The inverse of `from_normal`; infinite for a peak outside the distribution's range."""
        with np.errstate(divide="ignore", over="ignore"):
            return self._to_normal((np.asarray(peak, dtype=float) - self.shift) / self.factor)[()]

    def at_return_period(self, years: ArrayLike) -> Any:
        return self.from_normal(-special.ndtri(1 / np.asarray(years, dtype=float)))

    def exceedance(self, peak: ArrayLike) -> Any:
        """The yearly probability of a higher peak."""
        return special.ndtr(-self.to_normal(peak))

    def scaled(self, factor: float) -> Self:
        if not factor > 0:
            raise ValueError(f"peaks can only be scaled by a positive factor, not by {factor:g}")
        return replace(self, factor=self.factor * factor, shift=self.shift * factor)

    def shifted(self, amount: float) -> Self:
        return replace(self, shift=self.shift + amount)

    def resampled(self, normals: Floats) -> "Distribution":
        """The fit to a synthetic record: the first `record_years` of these years. Without that length, itself."""
        if self.record_years is None:
            return self
        refitted = self._refitted(normals[: self.record_years])
        return replace(refitted, record_years=self.record_years, factor=self.factor, shift=self.shift)

    @abstractmethod
    def _from_normal(self, u: Floats) -> Floats: ...

    @abstractmethod
    def _to_normal(self, value: Floats) -> Floats: ...

    @abstractmethod
    def _refitted(self, u: Floats) -> "Distribution": ...


@dataclass(frozen=True)
class Gumbel(Distribution):
    location: float
    scale: float

    def _from_normal(self, u: Floats) -> Floats:
        return self.location - self.scale * np.log(-special.log_ndtr(u))

    def _to_normal(self, value: Floats) -> Floats:
        return special.ndtri_exp(-np.exp((self.location - value) / self.scale))

    def _refitted(self, u: Floats) -> "Gumbel":
        return Gumbel(*fitting.gumbel(self._from_normal(u)))


@dataclass(frozen=True)
class Exponential(Distribution):
    location: float
    scale: float

    def _from_normal(self, u: Floats) -> Floats:
        return self.location - self.scale * special.log_ndtr(-u)

    def _to_normal(self, value: Floats) -> Floats:
        return -special.ndtri_exp(np.minimum((self.location - value) / self.scale, 0))

    def _refitted(self, u: Floats) -> "Exponential":
        return Exponential(*fitting.exponential(self._from_normal(u)))


STANDARD_GUMBEL = Gumbel(0.0, 1.0)
LOG_RETURN_PERIOD = Exponential(0.0, 1.0)


@dataclass(frozen=True)
class Gev(Distribution):
    """A positive shape gives a heavy tail, a negative one a ceiling."""

    location: float
    scale: float
    shape: float

    def _from_normal(self, u: Floats) -> Floats:
        reduced = STANDARD_GUMBEL._from_normal(u)
        return self.location + self.scale * (np.expm1(self.shape * reduced) / self.shape if self.shape else reduced)

    def _to_normal(self, value: Floats) -> Floats:
        reduced = (value - self.location) / self.scale
        if self.shape:
            reduced = np.log1p(np.maximum(self.shape * reduced, -1)) / self.shape
        return STANDARD_GUMBEL._to_normal(reduced)

    def _refitted(self, u: Floats) -> "Gev":
        return Gev(*fitting.gev(self._from_normal(u)))


@dataclass(frozen=True)
class Lognormal(Distribution):
    """Mean and standard deviation of the peak itself."""

    mean: float
    sd: float

    def _logarithm(self) -> tuple[float, float]:
        variance = math.log1p((self.sd / self.mean) ** 2)
        return math.log(self.mean) - variance / 2, math.sqrt(variance)

    def _from_normal(self, u: Floats) -> Floats:
        mean, sd = self._logarithm()
        return np.exp(mean + sd * u)

    def _to_normal(self, value: Floats) -> Floats:
        mean, sd = self._logarithm()
        return (np.log(np.maximum(value, 0)) - mean) / sd

    def _refitted(self, u: Floats) -> "Lognormal":
        return Lognormal(*fitting.lognormal(self._from_normal(u)))


@dataclass(frozen=True)
class LogPearson(Distribution):
    """The moments of the peak's logarithm to base 10."""

    mean: float
    sd: float
    skew: float

    def _from_normal(self, u: Floats) -> Floats:
        return 10 ** (self.mean + self.sd * _pearson_from_normal(u, self.skew))

    def _to_normal(self, value: Floats) -> Floats:
        return _pearson_to_normal((np.log10(np.maximum(value, 0)) - self.mean) / self.sd, self.skew)

    def _refitted(self, u: Floats) -> "LogPearson":
        return LogPearson(*fitting.log_pearson(self._from_normal(u)))


def _pearson_from_normal(u: Floats, skew: float) -> Floats:
    if abs(skew) < SMALL_SKEW:
        return u + skew * (u**2 - 1) / 6 + skew**2 * (u**3 - 7 * u) / 144  # Cornish-Fisher
    shape, along = 4 / skew**2, math.copysign(1, skew) * u
    tail, upper = np.asarray(special.ndtr(-np.abs(u))), along > 0
    gamma = np.empty_like(u)
    gamma[upper] = special.gammainccinv(shape, tail[upper])
    gamma[~upper] = special.gammaincinv(shape, tail[~upper])
    return (gamma - shape) * skew / 2


def _pearson_to_normal(standard: Floats, skew: float) -> Floats:
    if abs(skew) < SMALL_SKEW:
        near = np.clip(standard, -40, 40)
        return standard - skew * (near**2 - 1) / 6 + skew**2 * (7 * near**3 - near) / 144
    shape = 4 / skew**2
    gamma = np.maximum(shape + 2 * standard / skew, 0)
    below, above = special.gammainc(shape, gamma), special.gammaincc(shape, gamma)
    return math.copysign(1, skew) * np.where(below < above, special.ndtri(below), -special.ndtri(above))


@dataclass(frozen=True)
class Piecewise(Distribution):
    """Straight lines through points on probability paper, which run on beyond both ends.

    The paper's axis, `variate`, is STANDARD_GUMBEL or LOG_RETURN_PERIOD. `positions` rise along it and `peaks`
    never fall.
    """

    variate: Gumbel | Exponential
    positions: tuple[float, ...]
    peaks: tuple[float, ...]

    def _from_normal(self, u: Floats) -> Floats:
        return _broken_line(self.variate._from_normal(u), self.positions, self.peaks)

    def _to_normal(self, value: Floats) -> Floats:
        return self.variate._to_normal(_broken_line(value, self.peaks, self.positions))

    def _refitted(self, u: Floats) -> "Piecewise":
        # A record cannot place each bend, so the bends stay at their peaks and the paper's axis is refitted.
        return replace(self, variate=self.variate._refitted(u))


def _broken_line(x: Floats, xs: tuple[float, ...], ys: tuple[float, ...]) -> Floats:
    """Linear interpolation that continues its end pieces. An upright end piece leads to infinity."""
    below = ys[0] + (x - xs[0]) * (ys[1] - ys[0]) / (xs[1] - xs[0]) if xs[1] > xs[0] else -np.inf
    above = ys[-1] + (x - xs[-1]) * (ys[-1] - ys[-2]) / (xs[-1] - xs[-2]) if xs[-1] > xs[-2] else np.inf
    return np.where(x < xs[0], below, np.where(x >= xs[-1], above, np.interp(x, xs, ys)))


def return_period_table(return_periods: ArrayLike, peaks: ArrayLike) -> Piecewise:
    """Linear in the logarithm of the return period, which must rise from row to row."""
    return Piecewise(LOG_RETURN_PERIOD, tuple(np.log(return_periods).tolist()), tuple(np.asarray(peaks).tolist()))


def piecewise_gumbel(pieces: list[Gumbel], bends: list[float]) -> Distribution:
    """Each piece holds up to its bend. Two pieces that just miss each other there meet halfway."""
    if not bends:
        return pieces[0]
    positions = [
        ((bend - lower.location) / lower.scale + (bend - upper.location) / upper.scale) / 2
        for bend, lower, upper in zip(bends, pieces[:-1], pieces[1:], strict=True)
    ]
    return Piecewise(
        STANDARD_GUMBEL,
        (positions[0] - 1, *positions, positions[-1] + 1),
        (bends[0] - pieces[0].scale, *bends, bends[-1] + pieces[-1].scale),
    )


def fitted(family: Family, maxima: ArrayLike) -> Distribution:
    """The member of a family that fits a record of annual maxima."""
    kind, fit = _FITS[family]
    values = np.asarray(maxima, dtype=float)
    return kind(*fit(values), record_years=len(values))


_FITS: dict[str, tuple[Any, Any]] = {
    "gumbel": (Gumbel, fitting.gumbel),
    "gev": (Gev, fitting.gev),
    "exponential": (Exponential, fitting.exponential),
    "lognormal": (Lognormal, fitting.lognormal),
    "log-pearson3": (LogPearson, fitting.log_pearson),
}
