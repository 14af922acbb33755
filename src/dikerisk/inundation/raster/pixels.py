"""The solver's state in memory, and which parts of it are awake.

Rasters are flat, with a closed row above and below and at least one closed column on the right, so that no
loop tests for an edge. A row is cut into strips, and only strips that hold water, or lie beside one that does,
are computed.
"""

from typing import NamedTuple

import numpy as np

from dikerisk.compiled import Index, lean_kernel
from dikerisk.records import record

STRIP = 16
# Water shallower than this (m) does not flow.
FILM = np.float32(1e-3)
CLOSED, ASLEEP, WATCHED, WET = 0, 1, 2, 3

ROW = record(integers="first end awake overdrawn")


class Pixels(NamedTuple):
    """`head`, `east` and `south` have two copies: a step reads one and writes the other."""

    width: int
    ground: np.ndarray  # m above the lowest ground
    east_friction: np.ndarray  # g n² of the face; 0 where it is closed or is a weir
    south_friction: np.ndarray
    depth: np.ndarray  # m, float64: the account of the water
    head: np.ndarray  # m: the depth that drives the flow
    east: np.ndarray  # m²/s
    south: np.ndarray


class Records(NamedTuple):
    """What is remembered of each pixel. Times are seconds from the start; `arrival` is 0 until it floods."""

    max_depth: np.ndarray
    max_speed_squared: np.ndarray
    arrival: np.ndarray
    risen: np.ndarray  # when the water last rose within its first 1.5 m
    duration: np.ndarray


class Strips(NamedTuple):
    state: np.ndarray
    rows: np.ndarray  # ROW: the span and the number of each row's awake strips
    watched: np.ndarray  # the strips that are awake but dry
    counts: np.ndarray  # of watched strips, and of all awake ones


class Layout(NamedTuple):
    """Converts between a raster and its padded, flat form."""

    rows: int
    columns: int

    @property
    def width(self) -> int:
        return (self.columns // STRIP + 1) * STRIP

    @property
    def length(self) -> int:
        return (self.rows + 2) * self.width

    def raster(self, flat: np.ndarray) -> np.ndarray:
        return flat[: self.length].reshape(-1, self.width)[1:-1, : self.columns]

    def padded(self, pixels: np.ndarray) -> np.ndarray:
        row, column = np.divmod(np.asarray(pixels, np.int64), self.columns)
        return (row + 1) * self.width + column

    def allocate(self, count: int, dtype: type = np.float32) -> np.ndarray:
        """Zeroed flat rasters that start on cache lines, staggered so that they do not compete for the same ones."""
        length = (self.length // 1024 + 1) * 1024 + 5 * STRIP
        block: np.ndarray = np.zeros(count * length + STRIP, dtype)
        start = -block.ctypes.data % 64 // block.itemsize
        return block[start : start + count * length].reshape(count, length)


def sleeping_strips(layout: Layout, is_open: np.ndarray) -> Strips:
    flat = np.zeros(layout.length, bool)
    layout.raster(flat)[:] = is_open
    state = np.where(flat.reshape(-1, STRIP).any(axis=1), ASLEEP, CLOSED).astype(np.uint8)
    rows = np.zeros(layout.rows + 2, ROW)
    rows["first"] = state.size
    return Strips(state, rows, np.zeros(state.size, np.int32), np.zeros(2, np.int64))


@lean_kernel
def watch(strips: Strips, strip: Index, width: int) -> None:
    if strips.state[strip] == ASLEEP:
        strips.state[strip] = WATCHED
        strips.watched[strips.counts[0]] = strip
        strips.counts[0] += 1
        strips.counts[1] += 1
        row = strips.rows[strip * STRIP // width]
        row.first, row.end = min(row.first, strip), max(row.end, strip + 1)
        row.awake += 1


@lean_kernel
def watch_pixels(strips: Strips, pixels: np.ndarray, width: int) -> None:
    for pixel in pixels:
        watch(strips, pixel // STRIP, width)


@lean_kernel
def wake(strips: Strips, head: np.ndarray, width: int) -> None:
    """Wake the neighbours of each strip that has become wet. Water moves at most one pixel in a step."""
    place = 0
    while place < strips.counts[0]:
        strip = np.int64(strips.watched[place])
        wet = False
        for offset in range(STRIP):
            wet |= head[np.uint64(strip * STRIP + offset)] > FILM
        if not wet:
            place += 1
            continue
        strips.state[strip] = WET
        strips.counts[0] -= 1
        strips.watched[place] = strips.watched[strips.counts[0]]
        for neighbour in (strip - 1, strip + 1, strip - width // STRIP, strip + width // STRIP):
            watch(strips, neighbour, width)


@lean_kernel
def next_run(state: np.ndarray, strip: int, end: int) -> tuple[int, int]:
    """The first unbroken run of awake strips from `strip` on. The strip before `end` is awake."""
    while state[np.uint64(strip)] < WATCHED:
        strip += 1
    stop = strip + 1
    while stop < end and state[np.uint64(stop)] >= WATCHED:
        stop += 1
    return strip, stop
