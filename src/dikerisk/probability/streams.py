"""Random numbers that depend only on the seed, the event's number and the variable's name.

So any event can be drawn again on its own, in any batch and on any machine, and two variants of a study see
the same events. Each variable is a SplitMix64 stream (Steele, Lea and Flood 2014), read at the event's place.
"""

import hashlib
import math
from collections.abc import Iterable

import numpy as np
from scipy import special

from dikerisk.compiled import kernel, lean_kernel

_STRIDE = np.uint64(0x9E3779B97F4A7C15)
_CELLS = 4096
_TAIL_CELLS = 32


def _cubic_pieces() -> np.ndarray:
    """The normal quantile on equal cells of probability, as cubics that match its value and slope at both ends."""
    z = special.ndtri(np.clip(np.arange(_CELLS + 1), 1, _CELLS - 1) / _CELLS)
    slope = math.sqrt(2 * math.pi) * np.exp(z * z / 2) / _CELLS
    rise, left, right = np.diff(z), slope[:-1], slope[1:]
    return np.ascontiguousarray(np.column_stack([z[:-1], left, 3 * rise - 2 * left - right, left + right - 2 * rise]))


_PIECES = _cubic_pieces()


def keys_of(seed: int, names: Iterable[str]) -> np.ndarray:
    digests = (hashlib.blake2b(f"{seed}/{name}".encode(), digest_size=8).digest() for name in names)
    return np.array([int.from_bytes(digest, "little") for digest in digests], dtype=np.uint64)


def uniforms(keys: np.ndarray, events: np.ndarray) -> np.ndarray:
    """A row for each event and a column for each key, strictly between 0 and 1."""
    return _uniforms(keys, events.astype(np.uint64))


def normals(keys: np.ndarray, events: np.ndarray) -> np.ndarray:
    """The standard normal quantiles of `uniforms`."""
    drawn, in_tail, tail = _central_normals(keys, events.astype(np.uint64), _PIECES)
    drawn.ravel()[in_tail] = special.ndtri(tail)
    return drawn


@lean_kernel
def _uniform(key: np.uint64, event: np.uint64) -> float:
    bits = key + event * _STRIDE
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(12)) + 0.5) * 2.0**-52


@kernel
def _uniforms(keys: np.ndarray, events: np.ndarray) -> np.ndarray:
    drawn = np.empty((len(events), len(keys)))
    for row in range(len(events)):
        for column in range(len(keys)):
            drawn[row, column] = _uniform(keys[column], events[row])
    return drawn


@kernel
def _central_normals(
    keys: np.ndarray, events: np.ndarray, pieces: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The cubics are good to 1e-8 and several times faster than the exact quantile, which is left for the tails."""
    drawn = np.empty((len(events), len(keys)))
    in_tail, tail, count = np.empty(drawn.size, np.int64), np.empty(drawn.size), 0
    for row in range(len(events)):
        for column in range(len(keys)):
            uniform = _uniform(keys[column], events[row])
            cell = int(uniform * _CELLS)
            x = uniform * _CELLS - cell
            piece = np.uint64(cell)
            drawn[row, column] = pieces[piece, 0] + x * (
                pieces[piece, 1] + x * (pieces[piece, 2] + x * pieces[piece, 3])
            )
            if np.uint64(cell - _TAIL_CELLS) >= np.uint64(_CELLS - 2 * _TAIL_CELLS):
                in_tail[count], tail[count] = row * len(keys) + column, uniform
                count += 1
    return drawn, in_tail[:count], tail[:count]
