"""The shape of a flood in time."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]

# Uemura and Rongen (2022): the shortest fifth of an ensemble, its middle and its longest fifth.
CLASSES = (("short", 0.2), ("middle", 0.6), ("long", 0.2))
MOST_CLASS_TIMES = 500
PEAK_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class Wave:
    """Shares of the peak at rising times in hours: 1 at time 0, and never more. The end values hold outside."""

    name: str
    probability: float
    times: Floats
    factors: Floats

    def __post_init__(self) -> None:
        object.__setattr__(self, "times", np.array(self.times, dtype=float))
        object.__setattr__(self, "factors", np.array(self.factors, dtype=float))
        if len(self.times) < 2 or not np.all(np.diff(self.times) > 0):
            raise ValueError(f"the wave '{self.name}' needs two or more times, in rising order")
        if not abs(self.factors.max() - 1) <= PEAK_TOLERANCE or peak_time(self.times, self.factors) != 0:
            raise ValueError(f"the wave '{self.name}' must have its largest factor, 1, at time 0")

    def at(self, time: ArrayLike) -> Any:
        return np.interp(np.asarray(time, dtype=float), self.times, self.factors)

    def hours_above(self, factor: float) -> float:
        """The time within the table that the wave stands above a share of its peak."""
        low = np.minimum(self.factors[:-1], self.factors[1:])
        high = np.maximum(self.factors[:-1], self.factors[1:])
        share = np.divide(high - factor, high - low, out=(low > factor).astype(float), where=high > low)
        return float(np.clip(share, 0, 1) @ np.diff(self.times))


def peak_time(times: Floats, values: Floats) -> float:
    """0 where the series is at its top then, else the first time that it is."""
    if times[0] <= 0 <= times[-1] and np.interp(0, times, values) >= values.max() * (1 - PEAK_TOLERANCE):
        return 0.0
    return float(times[values.argmax()])


def normalised(name: str, probability: float, times: Floats, values: Floats) -> Wave:
    """A hydrograph scaled to a peak of 1 and moved so that it peaks at time 0."""
    return Wave(name, probability, times - peak_time(times, values), values / values.max())


def wave_classes(members: Sequence[Wave], threshold: float) -> tuple[Wave, ...]:
    """The means of the short, middle and long members, by their time above `threshold` times their peak.

    A member on the border of two classes counts for a part in each, so the shares hold for any number of members.
    """
    ranked = sorted(members, key=lambda member: member.hours_above(threshold))
    times = _common_times(ranked)
    factors = np.array([member.at(times) for member in ranked])
    ranks = np.linspace(0, 1, len(ranked) + 1)
    classes, start = [], 0.0
    for name, share in CLASSES:
        weights = np.diff(np.clip(ranks, start, start + share))
        classes.append(normalised(name, share, times, weights @ factors))
        start += share
    return tuple(classes)


def _common_times(members: Sequence[Wave]) -> Floats:
    times = np.unique(np.concatenate([[0.0], *(member.times for member in members)]).round(6))
    if len(times) <= MOST_CLASS_TIMES:
        return times
    step = (times[-1] - times[0]) / (MOST_CLASS_TIMES - 2)
    return step * np.arange(np.floor(times[0] / step), np.ceil(times[-1] / step) + 1)
