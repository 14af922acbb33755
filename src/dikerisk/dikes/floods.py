"""The peak level of the flood that breaks a dike, where the time that the water stays high counts."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dikerisk.compiled import kernel, lean_kernel
from dikerisk.constants import SECONDS_PER_HOUR
from dikerisk.dikes.erosion import erosion_rate
from dikerisk.dikes.strength import Strength

_STEPS, _INSTANTS = 48, 4000
_BEYOND = 0.25 * 2.0 ** np.arange(17)


@dataclass(frozen=True, eq=False)
class Floods:
    """Floods of one shape at one place: a row of `levels` for each, from small to large, `spacing` hours apart.

    Beyond the smallest and the largest, the whole flood moves down or up with its peak.
    """

    levels: np.ndarray
    spacing: float

    @cached_property
    def peaks(self) -> np.ndarray:
        return _continued(self.levels.max(axis=1))

    def sustained(self, hours: float) -> np.ndarray:
        """For each of `peaks`, the level that the water stands above for so many hours in all."""
        # A tide passes its top within a few samples, so the levels are also read between them.
        samples = np.arange(self.levels.shape[1])
        between, step = np.linspace(0, samples[-1], max(len(samples), _INSTANTS), retstep=True)
        times = (np.arange(len(between)) + 0.5) * step * self.spacing
        falling = (np.sort(np.interp(between, samples, row))[::-1] for row in self.levels)
        return _continued(np.array([np.interp(hours, times, row) for row in falling]))

    @cached_property
    def _durations(self) -> tuple[np.ndarray, np.ndarray]:
        """Each flood as steps of falling level, finest at the top, and the seconds that each step lasts."""
        count = self.levels.shape[1]
        edges = np.unique(np.ceil(count * np.linspace(0, 1, _STEPS + 1) ** 2).astype(int))
        means = np.add.reduceat(np.sort(self.levels)[:, ::-1], edges[:-1], axis=1) / np.diff(edges)
        return _continued(means), np.diff(edges) * self.spacing * SECONDS_PER_HOUR

    def eroding_peaks(self, strength: Strength, normals: np.ndarray) -> np.ndarray:
        """The peak level of the smallest flood whose erosion adds up to the limit, for each draw."""
        return _eroding_peaks(self.peaks, *self._durations, strength.levels(normals), strength.erosion(normals))


def _continued(rows: np.ndarray) -> np.ndarray:
    return np.concatenate([np.add.outer(-_BEYOND[::-1], rows[0]), rows, np.add.outer(_BEYOND, rows[-1])])


@lean_kernel
def _worn(steps: np.ndarray, seconds: np.ndarray, row: int, part: float, crest: float, grass: tuple) -> float:
    """The square root of the erosion over its limit, less 1, in a flood `part` of the way from `row` to the next.

    Erosion grows about as the square of the depth, so that this is nearly straight and its root is found at once.
    """
    total = 0.0
    for step in range(len(seconds)):
        level = steps[row, step] + part * (steps[row + 1, step] - steps[row, step])
        rate = erosion_rate(level - crest, grass[0], grass[1])
        if rate == 0.0:
            break
        total += rate * seconds[step]
    return np.sqrt(total / grass[2]) - 1.0


@kernel
def _eroding_peaks(
    peaks: np.ndarray, steps: np.ndarray, seconds: np.ndarray, crests: np.ndarray, grasses: np.ndarray
) -> np.ndarray:
    found = np.empty(len(crests))
    for draw, crest in enumerate(crests):
        grass = grasses[draw, 0], grasses[draw, 1], grasses[draw, 2]
        row, below = min(max(np.searchsorted(peaks, crest) - 1, 0), len(peaks) - 2), -1.0
        above = _worn(steps, seconds, row, 1.0, crest, grass)
        while above < 0.0 and row < len(peaks) - 2:
            row, below = row + 1, above
            above = _worn(steps, seconds, row, 1.0, crest, grass)
        low, high, part = 0.0, 1.0, 0.0
        # False position, with the Illinois rule against an end that stays put.
        moved = 0
        for _ in range(40 if above >= 0.0 else 0):
            part = (low * above - high * below) / (above - below)
            value = _worn(steps, seconds, row, part, crest, grass)
            if abs(value) < 1e-9:
                break
            if value < 0.0:
                low, below, above, moved = part, value, above / 2 if moved < 0 else above, -1
            else:
                high, above, below, moved = part, value, below / 2 if moved > 0 else below, 1
        found[draw] = peaks[row] + part * (peaks[row + 1] - peaks[row]) if above >= 0.0 else np.inf
    return found
