"""Piecewise linear curves, packed into one array for the kernels. They continue straight beyond both ends.

Kernels index with unsigned numbers where it counts, as numba checks every signed index for being negative.
"""

from collections.abc import Sequence

import numpy as np

from dikerisk.compiled import lean_kernel

Curve = tuple[np.ndarray, np.ndarray]
X, Y, SLOPE = range(3)


def extended(curve: Curve, at: np.ndarray | float) -> np.ndarray:
    """The value of a curve, between its points and beyond them."""
    x, y = curve
    segment = np.clip(np.searchsorted(x, at, side="right") - 1, 0, len(x) - 2)
    return y[segment] + (at - x[segment]) * (y[segment + 1] - y[segment]) / (x[segment + 1] - x[segment])


def held_at_ends(x: np.ndarray, y: np.ndarray) -> Curve:
    """The curve that stays level beyond the given points."""
    return np.r_[x[0] - 1, x, x[-1] + 1], np.r_[y[0], y, y[-1]]


def pack(curves: Sequence[Curve]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """One row (x, y, slope) per segment, and the first and last row of each curve."""
    rows = [np.column_stack([x[:-1], y[:-1], np.diff(y) / np.diff(x)]) for x, y in curves]
    counts = np.array([len(one) for one in rows], dtype=np.int64)
    ends = np.cumsum(counts)
    return np.ascontiguousarray(np.concatenate([np.empty((0, 3)), *rows])), ends - counts, ends - 1


@lean_kernel
def seek(segments: np.ndarray, axis: int, first: int, last: int, guess: int, value: float) -> int:
    """The segment that holds `value`. It walks from `guess`, as successive look-ups lie close together."""
    while guess < last and value >= segments[np.uint64(guess + 1), axis]:
        guess += 1
    while guess > first and value < segments[np.uint64(guess), axis]:
        guess -= 1
    return guess


@lean_kernel
def value_on(segments: np.ndarray, segment: int, x: float) -> float:
    row = np.uint64(segment)
    return segments[row, Y] + segments[row, SLOPE] * (x - segments[row, X])


@lean_kernel
def inverse_on(segments: np.ndarray, segment: int, y: float) -> float:
    row = np.uint64(segment)
    return segments[row, X] + (y - segments[row, Y]) / segments[row, SLOPE]


@lean_kernel
def look_up(segments: np.ndarray, first: int, last: int, x: float) -> float:
    """The value of one curve, by bisection."""
    while first < last:
        middle = (first + last + 1) // 2
        if x >= segments[middle, X]:
            first = middle
        else:
            last = middle - 1
    return value_on(segments, first, x)
