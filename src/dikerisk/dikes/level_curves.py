"""Fragility curves of any function that turns standard normals into a level of failure.

One set of draws gives the whole curve, since the probability at a level is the share of the draws below it.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy import special

from dikerisk.dikes.strength import IndexedStrength, normals_of
from dikerisk.probability.reliability_methods import restarted_form
from dikerisk.probability.reliability_variables import even_normals, even_shares, turned

Levels = Callable[[np.ndarray], np.ndarray]
REPLICATES = 16
_KNOTS = special.ndtr(np.arange(-8.5, 7, 0.125))
_LOWEST, _HIGHEST = -8.5, 5.5


def weakest_direction(levels: Levels, size: int) -> np.ndarray:
    """Where the level is lowest among points three standard deviations out: the design point of a safe dike.

    The search closes in by trial points as well as by the gradient, since piping has kinks where gradients mislead.
    """
    if size == 1:
        below, above = levels(np.array([[-3.0], [3.0]]))
        return np.array([1.0 if above < below else -1.0])
    scatter = even_normals(64, size)
    axes = np.vstack([-np.eye(size), np.eye(size)])
    trials = np.vstack([axes, scatter])
    radius = next((one for one in (3.0, 5.0) if np.isfinite(levels(one * _unit(trials))).any()), 8.0)
    for spread in 0.5 ** np.arange(1, 7):
        trials = _unit(trials)
        best = trials[np.argmin(levels(radius * trials))]
        around = levels(radius * best + 0.01 * axes)
        downhill = around[:size] - around[size:] if np.isfinite(around).all() else best
        trials = np.vstack([best, downhill if downhill.any() else best, best + spread * scatter / np.sqrt(size)])
    return best


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def curve_by_lines(levels: Levels, across: np.ndarray) -> IndexedStrength:
    """The curve by integration along the first axis, through each point of `across`."""
    paths = _lines(levels, across, 0.25) if across.shape[1] else _lines(levels, across[:1], 0.02)
    order, count = np.argsort(paths.found, axis=None), np.isfinite(paths.found).sum()
    weights = np.exp(-0.5 * paths.along.ravel()[order] ** 2)
    places = np.minimum(np.searchsorted(np.cumsum(weights), _KNOTS * weights.sum()), count - 1)
    heights = np.unique(paths.found.ravel()[order[places]]) if count else np.zeros(1)
    return as_curve(heights, paths.share_below(heights, special.ndtr, halvings=0))


def as_curve(heights: np.ndarray, probabilities: np.ndarray) -> IndexedStrength:
    return IndexedStrength(heights, normals_of(np.maximum.accumulate(probabilities)))


class _Paths:
    """Straight paths through the normals, with the levels `found` at a row of places `along` each."""

    def __init__(self, levels: Levels, origins: np.ndarray, directions: np.ndarray, along: np.ndarray) -> None:
        self.levels, self.along = levels, along
        self.origins, self.directions = np.broadcast_arrays(origins, directions)
        self.found = self._at(np.arange(len(along)).repeat(along.shape[1]), along.ravel()).reshape(along.shape)

    def _at(self, path: np.ndarray, place: np.ndarray) -> np.ndarray:
        return self.levels(self.origins[path] + place[:, None] * self.directions[path])

    def share_below(self, heights: np.ndarray, mass: Levels, halvings: int = 4) -> np.ndarray:
        """The probability of a level at or below each height. Every crossing of a height counts.

        `mass` is the probability of a path from its start up to a place.
        """
        ranks = np.searchsorted(heights, self.found)
        changes = np.diff(ranks)
        counts = np.abs(changes).ravel()
        piece = np.repeat(np.arange(len(counts)), counts)
        path, step = np.divmod(piece, changes.shape[1])
        lowest = np.minimum(ranks[path, step], ranks[path, step + 1])
        crossed = lowest + np.arange(len(piece)) - (np.cumsum(counts) - counts)[piece]
        places = self._crossings(path, step, heights[crossed], halvings)
        shares = np.bincount(crossed, np.sign(changes[path, step]) * mass(places), len(heights))
        return (shares + (self.found[:, -1:] <= heights).sum(axis=0)) / len(ranks)

    def _crossings(self, path: np.ndarray, step: np.ndarray, heights: np.ndarray, halvings: int) -> np.ndarray:
        near, far = self.along[path, step], self.along[path, step + 1]
        start, end = self.found[path, step], self.found[path, step + 1]
        for _ in range(halvings if len(path) else 0):
            middle = (near + far) / 2
            level = self._at(path, middle)
            beyond = (level <= heights) == (start <= heights)
            near, start = np.where(beyond, middle, near), np.where(beyond, level, start)
            far, end = np.where(beyond, far, middle), np.where(beyond, end, level)
        with np.errstate(invalid="ignore"):
            return near + (far - near) * np.where(np.isfinite(start + end), (heights - start) / (end - start), 0.5)


def _lines(levels: Levels, across: np.ndarray, step: float) -> _Paths:
    # Staggered, so that the lines do not all round a jump to "never fails" in the same way.
    along = np.arange(-9, 9.001, step) + step * ((np.arange(len(across)) + 0.5) / len(across) - 0.5)[:, None]
    origins = np.column_stack([np.zeros(len(across)), across])
    return _Paths(levels, origins, np.eye(origins.shape[1])[0], along)


def sampled_curves(
    levels: Levels, size: int, *, method: str, draws: int, count: int, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """Up to `count` heights, and the probabilities there: a row per independent replicate, or one row by FORM.

    A height at which FORM does not converge has NaN.
    """
    direction = -weakest_direction(levels, size)

    def aligned(normals: np.ndarray) -> np.ndarray:
        return levels(turned(normals, direction))

    pilot = curve_by_lines(aligned, even_normals(16, size - 1))
    if size == 1 or len(pilot.heights) == 1:
        return pilot.heights, special.ndtr(pilot.normals)[None]
    wanted = np.interp(np.linspace(_LOWEST, _HIGHEST, count - 2), pilot.normals, pilot.heights)
    heights = np.unique(np.r_[pilot.heights[0], wanted, pilot.heights[-1]])
    return heights, _METHODS[method](aligned, heights, size, math.ceil(draws / REPLICATES), seed)


def _weighted_shares(levels: Levels, heights: np.ndarray, points: np.ndarray, weights: np.ndarray) -> np.ndarray:
    bins = np.searchsorted(heights, levels(points.reshape(-1, points.shape[2]))).reshape(weights.shape)
    sums = np.cumsum([np.bincount(*one, len(heights) + 1) for one in zip(bins, weights, strict=True)], axis=1)
    return sums[:, :-1] / sums[:, -1:]


def _crude(levels: Levels, heights: np.ndarray, size: int, each: int, seed: int) -> np.ndarray:
    points = np.random.default_rng(seed).standard_normal((REPLICATES, each, size))
    return _weighted_shares(levels, heights, points, np.ones((REPLICATES, each)))


def _importance(levels: Levels, heights: np.ndarray, size: int, each: int, seed: int) -> np.ndarray:
    return _weighted_shares(levels, heights, *_stretched_points(size, each, seed))


@lru_cache(maxsize=16)
def _stretched_points(size: int, each: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Draws that lie evenly along the first axis, one in each stratum, so that the far tail gets its share."""
    random = np.random.default_rng(seed)
    across = np.array([special.ndtri(even_shares(each, size - 1, random)) for _ in range(REPLICATES)])
    along = _LOWEST + (_HIGHEST - _LOWEST) * (np.arange(each) + random.random((REPLICATES, each))) / each
    return np.dstack([along, across]), np.exp(-0.5 * along**2)


def _integration(levels: Levels, heights: np.ndarray, size: int, each: int, seed: int) -> np.ndarray:
    lines = 2 ** max(round(math.log2(each / 8)), 2)
    sets = (even_normals(lines, size - 1, seed + number) for number in range(REPLICATES))
    return np.array([_lines(levels, across, 0.5).share_below(heights, special.ndtr) for across in sets])


def _directional(levels: Levels, heights: np.ndarray, size: int, each: int, seed: int) -> np.ndarray:
    radii = np.tile(np.arange(11, -0.1, -0.5), (each, 1))
    sets = (_unit(even_normals(each, size, seed + number)) for number in range(REPLICATES))
    rays = (_Paths(levels, np.zeros(size), directions, radii) for directions in sets)
    return np.array([one.share_below(heights, lambda radius: special.chdtrc(size, radius**2)) for one in rays])


def _form(levels: Levels, heights: np.ndarray, size: int, each: int, seed: int) -> np.ndarray:
    random = np.random.default_rng(seed)

    def at(height: float) -> float:
        found = restarted_form(lambda normals: levels(normals) - height, size, random)
        return found.probability if found.converged else math.nan

    return np.array([[at(height) for height in heights]])


_METHODS = {
    "crude": _crude,
    "importance": _importance,
    "integration": _integration,
    "directional": _directional,
    "form": _form,
}
