"""The reliability methods, each on a margin Z(u) of independent standard normals. Failure is Z < 0."""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from dikerisk.probability.reliability_variables import even_shares, turned

Margin = Callable[[np.ndarray], np.ndarray]
_BATCH = 16_384
_FAR = 12.0
_REPLICATES = 8
_LARGEST_GRID = 3


class Solution(NamedTuple):
    """`point` is the likeliest failure, and `direction` the unit vector along which the margin falls there."""

    probability: float
    standard_error: float
    point: np.ndarray
    direction: np.ndarray
    converged: bool


def form(margin: Margin, size: int, start: np.ndarray | None = None) -> Solution:
    """Hasofer-Lind iteration, with the line search of Zhang and Der Kiureghian (1997) to keep it from cycling."""
    point = np.zeros(size) if start is None else start
    direction = np.full(size, np.nan)
    steps = 0.5 ** np.arange(24)
    for _ in range(300):
        value, gradient = _linearised(margin, point)
        steepness = np.linalg.norm(gradient)
        if not (np.isfinite(value) and np.isfinite(steepness) and steepness > 0):
            break
        direction = -gradient / steepness
        index = direction @ point + value / steepness
        move = index * direction - point
        if abs(value) < 1e-6 * steepness and np.linalg.norm(move) < 1e-4:
            return Solution(float(special.ndtr(-index)), math.nan, index * direction, direction, True)
        trials = point + steps[:, None] * move * min(1.0, 4 / np.linalg.norm(move))
        penalty = (2 * max(np.linalg.norm(point), min(abs(index), 40)) + 1) / steepness
        merits = 0.5 * (trials**2).sum(axis=1) + penalty * np.abs(margin(trials))
        if not merits.min() < 0.5 * point @ point + penalty * abs(value):
            break
        point = trials[merits.argmin()]
    return Solution(math.nan, math.nan, point, direction, False)


def _linearised(margin: Margin, point: np.ndarray) -> tuple[float, np.ndarray]:
    size, step = len(point), 1e-4
    values = margin(point + step * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)]))
    with np.errstate(invalid="ignore"):
        return values[0], (values[1 : size + 1] - values[size + 1 :]) / (2 * step)


def restarted_form(margin: Margin, size: int, random: np.random.Generator) -> Solution:
    """FORM from the origin, and again from any nearer point of the limit state that a search all round finds."""
    found = form(margin, size)
    nearest = _Rays(margin, _directions(random, 128, size)).nearest(1)
    reached = np.linalg.norm(found.point) if found.converged else np.inf
    if len(nearest) and np.linalg.norm(nearest[0]) < reached - 1e-3:
        again = form(margin, size, nearest[0])
        return again._replace(converged=again.converged and bool(np.linalg.norm(again.point) < reached))
    return found


def crude(margin: Margin, size: int, draws: int, random: np.random.Generator) -> Solution:
    failures, likeliest = 0, _Likeliest(size)
    for start in range(0, draws, _BATCH):
        points = random.standard_normal((size, min(_BATCH, draws - start))).T
        fails = margin(points) < 0
        if failures < 10_000:
            likeliest.add(points[fails])
        failures += int(np.count_nonzero(fails))
    probability = failures / draws
    return likeliest.solution(probability, math.sqrt(probability * (1 - probability) / draws))


def importance(margin: Margin, size: int, draws: int, random: np.random.Generator) -> Solution:
    """Draws around the design point and around other near failures, so that a second way to fail is not missed."""
    design = form(margin, size)
    others = _Rays(margin, _directions(random, 256, size)).nearest(15)
    centres = np.vstack([np.zeros(size), design.point if design.converged else np.zeros(size), others])
    # Where the origin fails, failure is common and draws around the origin serve best.
    centres *= margin(centres[:1])[0] >= 0
    shares = np.r_[0.05, 0.45 if design.converged else 0.0, _shares(others) * 0.5]
    shares /= shares.sum()
    sums, likeliest = np.zeros(2), _Likeliest(size)
    for start in range(0, draws, _BATCH):
        count = min(_BATCH, draws - start)
        points = centres[random.choice(len(centres), count, p=shares)] + random.standard_normal((count, size))
        points = points[margin(points) < 0]
        weights = 1 / (np.exp(points @ centres.T - 0.5 * (centres**2).sum(axis=1)) @ shares)
        sums += weights.sum(), weights @ weights
        likeliest.add(points)
    mean, square = sums / draws
    return likeliest.solution(min(mean, 1.0), math.sqrt(max(square - mean**2, 0) / (draws - 1)))


def _shares(points: np.ndarray) -> np.ndarray:
    squares = (points**2).sum(axis=1)
    weights = np.exp(-0.25 * (squares - squares.min(initial=np.inf)))
    return weights / max(weights.sum(), 1.0)


def directional(margin: Margin, size: int, draws: int, random: np.random.Generator) -> Solution:
    """Integrates exactly along random directions, drawn in opposite pairs."""
    pairs, likeliest = [], _Likeliest(size)
    for start in range(0, max(draws // 2, 2), 512):
        count = min(512, max(draws // 2, 2) - start)
        rays = _Rays(margin, _directions(random, 2 * count, size))
        pairs.append(rays.failing(lambda radii: special.chdtrc(size, radii**2)).reshape(2, count).mean(axis=0))
        likeliest.add(rays.nearest(1))
    found = np.concatenate(pairs)
    return likeliest.solution(found.mean(), found.std(ddof=1) / math.sqrt(len(found)))


def integration(margin: Margin, size: int, draws: int, random: np.random.Generator) -> Solution:
    """Integrates exactly along lines towards the design point, and across them by a rule.

    The rule is a grid of about `draws` lines for up to four variables, and its error the change from a grid half
    as fine. For more variables it is a set of Sobol sequences, and its error the spread among them.
    """
    design = restarted_form(margin, size, random)
    direction = design.direction if np.isfinite(design.direction).all() else np.eye(size)[0]
    likeliest = _Likeliest(size)

    def along_lines(across: np.ndarray) -> np.ndarray:
        found = []
        for part in np.array_split(across, len(across) // 512 + 1):
            origins = turned(np.column_stack([np.zeros(len(part)), part]), direction)
            rays = _Rays(margin, np.broadcast_to(direction, origins.shape), origins)
            found.append(rays.failing(lambda distances: special.ndtr(-distances)))
            likeliest.add(rays.nearest(1))
        return np.concatenate(found)

    if size - 1 > _LARGEST_GRID:
        count = 2 ** math.ceil(math.log2(draws / _REPLICATES))
        sets = (special.ndtri(even_shares(count, size - 1, random)) for _ in range(_REPLICATES))
        means = np.array([along_lines(across).mean() for across in sets])
        return likeliest.solution(means.mean(), means.std(ddof=1) / math.sqrt(_REPLICATES))
    half = min(max(round(draws ** (1 / max(size - 1, 1)) / 2), 16), 1000)
    nodes = np.array(list(itertools.product(range(-half, half + 1), repeat=size - 1)), dtype=int)
    across = nodes * 8.0 / half
    inside = (across**2).sum(axis=1) <= 64
    weights = np.exp(-0.5 * (across[inside] ** 2).sum(axis=1))
    found = along_lines(across[inside])
    fine = np.average(found, weights=weights)
    coarse = np.average(found, weights=weights * (nodes[inside] % 2 == 0).all(axis=1))
    return likeliest.solution(fine, abs(fine - coarse))


def _directions(random: np.random.Generator, count: int, size: int) -> np.ndarray:
    half = random.standard_normal((count // 2, size))
    return np.vstack([half, -half]) / np.tile(np.linalg.norm(half, axis=1), 2)[:, None]


class _Rays:
    """Every crossing of the limit state along rays from the origin, or along whole lines through `origins`."""

    def __init__(self, margin: Margin, directions: np.ndarray, origins: np.ndarray | None = None) -> None:
        distances = np.arange(0.0 if origins is None else -_FAR, _FAR + 0.1, 0.5)
        origins = np.zeros_like(directions) if origins is None else origins
        points = origins[:, None] + distances[:, None] * directions[:, None]
        self.fails = (margin(points.reshape(-1, points.shape[2])) < 0).reshape(points.shape[:2])
        self.ray, step = np.nonzero(self.fails[:, 1:] != self.fails[:, :-1])
        self.enters = self.fails[self.ray, step + 1]
        origins, directions = origins[self.ray], directions[self.ray]
        self.distances = distances[step] + 0.25
        for move in 0.25 * 0.5 ** np.arange(1, 24 if len(step) else 0):
            past = (margin(origins + self.distances[:, None] * directions) < 0) == self.enters
            self.distances += np.where(past, -move, move)
        self.points = origins + self.distances[:, None] * directions

    def failing(self, beyond: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """Each ray's probability of failure, given the probability of lying beyond a distance."""
        changes = np.where(self.enters, 1, -1) * beyond(self.distances)
        return self.fails[:, 0] + np.bincount(self.ray, changes, len(self.fails))

    def nearest(self, count: int) -> np.ndarray:
        """The nearest crossings, leaving out those within 1.5 of a nearer one."""
        points = self.points[np.argsort((self.points**2).sum(axis=1))]
        found: list[np.ndarray] = []
        while len(points) and len(found) < count:
            found.append(points[0])
            points = points[np.linalg.norm(points - points[0], axis=1) > 1.5]
        return np.reshape(found, (-1, self.points.shape[1]))


class _Likeliest:
    """Keeps the failure nearest the origin, from which the design point is then sought."""

    def __init__(self, size: int) -> None:
        self.point = np.full(size, np.inf)

    def add(self, points: np.ndarray) -> None:
        points = np.vstack([self.point, points])
        self.point = points[(points**2).sum(axis=1).argmin()]

    def solution(self, probability: float, error: float) -> Solution:
        point = np.where(np.isfinite(self.point), self.point, np.nan)
        with np.errstate(invalid="ignore"):
            direction = point / np.linalg.norm(point)
        return Solution(float(probability), float(error), point, direction, bool(0 < probability >= 10 * error))


SAMPLERS = {"crude": crude, "importance": importance, "directional": directional, "integration": integration}
