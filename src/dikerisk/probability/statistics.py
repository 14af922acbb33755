"""Estimates from weighted events, each with its standard error.

A weight is the ratio of an event's true density to the density that it was drawn from, so an expected value is
the plain mean of weight times value over all events.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse


class Estimate(NamedTuple):
    value: np.ndarray
    error: np.ndarray

    def named(self, name: str) -> dict[str, np.ndarray]:
        """As the two fields of a result table.

        Weights average 1 only in the long run, so what happens every year can come out above 1. A field with
        `probability` in its name is cut there, or at -1 if it is a change.
        """
        return {name: np.clip(self.value, -1, 1) if "probability" in name else self.value, f"{name}_se": self.error}

    def times(self, factor: float | np.ndarray) -> "Estimate":
        """Scaled by a positive factor that has no error of its own."""
        return Estimate(self.value * factor, self.error * factor)


def not_computed(*shape: int) -> Estimate:
    return Estimate(*np.full((2, *shape), np.nan))


def from_sums(total: np.ndarray, squares: np.ndarray, count: int | np.ndarray) -> Estimate:
    """The mean of `count` terms, from their sum and the sum of their squares."""
    mean = total / count
    return Estimate(mean, np.sqrt(np.maximum(squares / count - mean * mean, 0.0) / np.maximum(count - 1, 1)))


def expectation(weights: np.ndarray, values: np.ndarray) -> Estimate:
    """The expected value of one number per event, or of each column."""
    terms = values.T * weights
    return from_sums(terms.sum(axis=-1), (terms * terms).sum(axis=-1), len(weights))


def by_event(
    events: np.ndarray, groups: np.ndarray, values: np.ndarray | float, shape: tuple[int, int]
) -> sparse.csr_array:
    """Rows of (event, group, value) added up to an events by groups matrix. Negative groups are left out."""
    kept = groups >= 0
    values = np.broadcast_to(np.asarray(values, dtype=float), events.shape)
    return sparse.csr_array((values[kept], (events[kept], groups[kept])), shape=shape)


def expectation_by_group(weights: np.ndarray, matrix: sparse.csr_array) -> Estimate:
    """The expected value of each column of a `by_event` matrix."""
    return from_sums(matrix.T @ weights, matrix.power(2).T @ (weights * weights), len(weights))


def probability_by_group(weights: np.ndarray, matrix: sparse.csr_array) -> Estimate:
    """The probability that each column of a `by_event` matrix is above zero."""
    return expectation_by_group(weights, (matrix > 0).astype(float))


def ratio_by_group(weights: np.ndarray, above: sparse.csr_array, below: sparse.csr_array) -> Estimate:
    """The ratio of two expected values on the same events, with its error to first order. NaN over a zero."""
    base = expectation_by_group(weights, below).value
    base = np.where(base > 0, base, np.nan)
    ratio = expectation_by_group(weights, above).value / base
    residuals = above - below @ sparse.diags_array(np.nan_to_num(ratio))
    return Estimate(ratio, expectation_by_group(weights, sparse.csr_array(residuals)).error / base)


def quantiles(weights: np.ndarray, values: np.ndarray, exceedances: np.ndarray) -> Estimate:
    """The values that are passed with the given probabilities; NaN beyond the reach of the sample.

    The error is that of the probability, carried through the curve over two errors either way (Woodruff 1952).
    """
    order = np.argsort(values)[::-1]
    ranked, count = weights[order], len(weights)
    passed = from_sums(np.cumsum(ranked), np.cumsum(ranked * ranked), count)
    middle = passed.value - ranked / (2 * count)
    spread = np.interp(exceedances, middle, passed.error)
    value, higher, lower = (np.interp(exceedances + 2 * side * spread, middle, values[order]) for side in (0, -1, 1))
    known = exceedances >= passed.value[0]
    return Estimate(np.where(known, value, np.nan), np.where(known, (higher - lower) / 4, np.nan))


def exceedance_steps(weights: np.ndarray, values: np.ndarray, most: int = 200) -> tuple[np.ndarray, Estimate]:
    """The curve of P(value > x) as at most about `most` steps, from x = 0 to where it reaches zero.

    Neighbouring events merge into one step at their weighted mean, so the area stays the expected value.
    """
    kept = np.flatnonzero((values > 0) & (weights > 0))
    order = kept[np.argsort(values[kept], kind="stable")[::-1]]
    ranked, sizes = weights[order], values[order]
    if not len(order):
        return np.zeros(1), Estimate(np.zeros(1), np.zeros(1))
    above = np.cumsum(ranked)
    # Even steps in the logarithms of both axes, as the curve is read on logarithmic paper.
    walk = _scaled(np.log(above)) - _scaled(np.log(np.maximum(sizes, sizes[0] * 1e-6)))
    step = np.floor(walk * most / 2)
    step = step[np.searchsorted(-sizes, -sizes)]
    starts = np.flatnonzero(np.diff(step, prepend=-np.inf))
    mass = np.add.reduceat(ranked, starts)
    places = np.add.reduceat(ranked * sizes, starts) / mass
    passed = from_sums(np.cumsum(mass), np.cumsum(np.add.reduceat(ranked * ranked, starts)), len(weights))
    if passed.value[-1] > 1:
        places, passed = _within_one(places, passed)
    return np.r_[0.0, places[::-1]], Estimate(np.r_[passed.value[::-1], 0.0], np.r_[passed.error[::-1], 0.0])


def _within_one(places: np.ndarray, passed: Estimate) -> tuple[np.ndarray, Estimate]:
    """Merges the last, smallest steps into one at a probability of 1, which reaches so far that the area stays."""
    before = np.r_[0.0, passed.value[:-1]]
    areas = np.cumsum((places * (passed.value - before))[::-1])[::-1]
    # Step n can be the first of the merged ones if their area fits under 1 and to the left of step n - 1.
    first = np.flatnonzero(areas < (1 - before) * np.r_[np.inf, places[:-1]])[-1]
    merged = Estimate(np.r_[passed.value[:first], 1.0], np.r_[passed.error[:first], passed.error[-1]])
    return np.r_[places[:first], areas[first] / (1 - before[first])], merged


def _scaled(values: np.ndarray) -> np.ndarray:
    return (values - values.min()) / (np.ptp(values) or 1.0)
