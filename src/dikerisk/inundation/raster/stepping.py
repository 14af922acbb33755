"""The time loop, and how threads share each step.

A step is cut into bands of rows with equal numbers of awake strips. The leading thread offers them, and whichever
thread is free takes one, so a thread that the system holds back does not stall the rest. A pixel's new state
depends only on the old copies, which makes the result the same however the bands fall.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from dikerisk.compiled import Flag, Index, lean_kernel
from dikerisk.constants import GRAVITY, SECONDS_PER_HOUR
from dikerisk.inundation.raster.atomics import atomic_add, atomic_read, atomic_swap, give_way
from dikerisk.inundation.raster.exchange import Exchanges, drain, link_rise, overflow, pass_links, pour, take_back
from dikerisk.inundation.raster.flow import (
    Pace,
    fill,
    inlined,
    move,
    pace_of,
    record_depth,
    record_motion,
)
from dikerisk.inundation.raster.pixels import STRIP, Pixels, Records, Strips, next_run, wake
from dikerisk.records import record

BANDS_PER_WORKER = 4
LEAST_STRIPS_PER_WORKER = 150
# Odd, so that the records see both phases of a swing from step to step.
STEPS_PER_RECORD = 7
# A flow that moves this depth (m) in one step and back in the next, record after record, is an instability.
CHATTER_DEPTH = 0.01
MOST_CHATTERING_RECORDS = 50
# Where the level changes more slowly than this (m/s), inertia plays no part, so waves may be slowed.
CALM_RATE = 0.2 / SECONDS_PER_HOUR
CALMING = 0.98
# Less unrest than this for each awake pixel is a local ripple, as a breach makes whenever its flow is renewed.
RIPPLE_SHARE = 0.02
SHALLOWEST_DESIGN_DEPTH = 0.05
# The share of a pixel that the fastest water crosses in a step. A disturbance needs many hasty pixels to grow on,
# so the few around a breach may go the longer way, and a whole hillside may not.
SHORTEST_TRAVEL, LONGEST_TRAVEL = 0.22, 0.42
MOST_HASTY_PIXELS = 16
# No flood is this fast (m/s), neither its water nor its waves.
IMPOSSIBLE_SPEED = 300.0
# An overdraft of this depth (m) is no film drying up, but a step too long for the flow.
SERIOUS_OVERDRAFT = 0.005
# A step that could grow back quickly would swing along with the depth at a strong source, and drive it.
STEP_GROWTH = 1.004
SPINS_BEFORE_GIVING_WAY = 2000

# The board has a line of its own for the team, then one for each band.
LINE = 16
FINISHED, DISMISSED, BANDS, OVERDRAWN = range(4)
OFFERED, SEAM, FIRST_ROW, END_ROW, FASTEST, DEEPEST, HASTY, SWING, RESTLESS, UNREST = range(10)

CLOCK = record(
    numbers="time step last_step allowed recorded size courant slowing deepest restless fastest travel",
    integers="steps pixel_steps chattering unstable",
)


class Water(NamedTuple):
    pixels: Pixels
    records: Records
    strips: Strips
    clock: np.ndarray
    board: np.ndarray


@inlined
def _record_row(water: Water, number: int) -> tuple[int, int, int]:
    """Bring a row's records up to the clock's time. Returns what `record_motion` does."""
    clock, row = water.clock[0], water.strips.rows[number]
    now, since = np.float32(max(clock.time, 1e-6)), np.float32(clock.time) - np.float32(clock.recorded)
    calm, deep = np.float32(CALM_RATE * max(clock.last_step, 1e-6)), np.float32(clock.deepest / clock.slowing**2)
    stop, swing, restless, unrest = row.first, 0, 0, 0
    while stop < row.end:
        start, stop = next_run(water.strips.state, stop, row.end)
        record_depth(water.pixels.depth, water.records, start * STRIP, stop * STRIP, now, since)
        found = record_motion(water.pixels, water.records, clock.steps % 2, start * STRIP, stop * STRIP, calm, deep)
        swing, restless, unrest = max(swing, found[0]), max(restless, found[1]), unrest + found[2]
    return swing, restless, unrest


@lean_kernel
def record_all(water: Water) -> None:
    for row in range(water.strips.rows.size):
        _record_row(water, row)
    water.clock[0].recorded = water.clock[0].time


@inlined
def _sweep_row(water: Water, number: int, pace: Pace, moving: Flag, filling: Flag) -> tuple[int, int, int]:
    clock, row = water.clock[0], water.strips.rows[number]
    old, stop, fastest, deepest, hasty = clock.steps % 2, row.first, 0, 0, 0
    while stop < row.end:
        start, stop = next_run(water.strips.state, stop, row.end)
        if moving:
            speed, count = move(water.pixels, old, start * STRIP, stop * STRIP, pace)
            fastest, hasty = max(fastest, speed), hasty + count
        if filling:
            depth, overdrawn = fill(water.pixels, 1 - old, start * STRIP, stop * STRIP, clock.step, clock.size)
            deepest = max(deepest, depth)
            if overdrawn:
                row.overdrawn = water.board[OVERDRAWN] = 1
    return fastest, deepest, hasty


@lean_kernel
def _sweep_band(water: Water, band: int) -> None:
    """A band's first row needs the flow from the band above, so the later of the two to finish fills it."""
    clock, board, line = water.clock[0], water.board, (band + 1) * LINE
    first, end = board[line + FIRST_ROW], board[line + END_ROW]
    recording = clock.steps % STEPS_PER_RECORD == 0
    pace = pace_of(clock.step, clock.size, clock.courant)
    fastest, deepest, hasty, swing, restless, unrest = 0, 0, 0, 0, 0, 0
    for row in range(first, end):
        if water.strips.rows[row].awake:
            if recording:
                found = _record_row(water, row)
                swing, restless, unrest = max(swing, found[0]), max(restless, found[1]), unrest + found[2]
            speed, depth, count = _sweep_row(water, row, pace, np.bool_(True), band == 0 or row > first)
            fastest, deepest, hasty = max(fastest, speed), max(deepest, depth), hasty + count
    for seam in range(max(band, 1), min(band + 2, board[BANDS])):
        if atomic_add(board, (seam + 1) * LINE + SEAM, 1):
            row = board[(seam + 1) * LINE + FIRST_ROW]
            deepest = max(deepest, _sweep_row(water, row, pace, np.bool_(False), np.bool_(True))[1])
    board[line + FASTEST], board[line + DEEPEST], board[line + HASTY] = fastest, deepest, hasty
    board[line + SWING], board[line + RESTLESS], board[line + UNREST] = swing, restless, unrest


@lean_kernel
def work(water: Water, worker: Index) -> None:
    """Take bands: the leader (0) until its step is done, the others until they are dismissed.

    Each starts with its own, which are in its cache, and goes on with the others' from the far end.
    """
    board, idle = water.board, 0
    own = worker * BANDS_PER_WORKER
    while atomic_read(board, DISMISSED) == 0 if worker else atomic_read(board, FINISHED) < board[BANDS]:
        bands = atomic_read(board, BANDS)
        for turn in range(bands if own < bands else 0):
            band = (own + turn if turn < BANDS_PER_WORKER else own + BANDS_PER_WORKER - 1 - turn) % bands
            offer = (band + 1) * LINE + OFFERED
            if atomic_read(board, offer) and atomic_swap(board, offer, 0):
                _sweep_band(water, band)
                atomic_add(board, FINISHED, 1)
                idle = 0
        idle += bands
        if idle > SPINS_BEFORE_GIVING_WAY:
            give_way()


@lean_kernel
def _offer_bands(water: Water, workers: int) -> None:
    board, rows, awake = water.board, water.strips.rows, water.strips.counts[1]
    workers = min(workers, awake // LEAST_STRIPS_PER_WORKER)
    wanted = workers * BANDS_PER_WORKER if workers > 1 else 1
    bands, row, passed = 0, 0, 0
    while bands == 0 or passed < awake:
        bands += 1
        line = bands * LINE
        board[line + FIRST_ROW], board[line + SEAM] = row, 0
        while passed < awake and (row == board[line + FIRST_ROW] or passed * wanted < awake * bands):
            passed += rows[row].awake
            row += 1
        board[line + END_ROW] = row
    atomic_swap(board, FINISHED, 0)
    atomic_swap(board, BANDS, bands)
    for band in range(bands):
        atomic_swap(board, (band + 1) * LINE + OFFERED, 1)


@lean_kernel
def _highest(board: np.ndarray, entry: Index) -> Any:
    highest = 0
    for band in range(board[BANDS]):
        highest = max(highest, board[(band + 1) * LINE + entry])
    return np.int32(highest).view(np.float32)


@lean_kernel
def _total(board: np.ndarray, entry: Index) -> int:
    total = 0
    for band in range(board[BANDS]):
        total += board[(band + 1) * LINE + entry]
    return total


@lean_kernel
def _collect_bands(clock: Any, board: np.ndarray, awake: int) -> None:
    clock.fastest, clock.deepest = _highest(board, np.int64(FASTEST)), _highest(board, np.int64(DEEPEST))
    if clock.steps % STEPS_PER_RECORD == 0:
        clock.recorded = clock.time
        is_restless = _total(board, np.int64(UNREST)) > RIPPLE_SHARE * awake
        clock.restless = max(_highest(board, np.int64(RESTLESS)) if is_restless else 0.0, CALMING * clock.restless)
        chatters = math.sqrt(_highest(board, np.int64(SWING))) * clock.last_step > CHATTER_DEPTH * clock.size
        clock.chattering = clock.chattering + 1 if chatters else max(clock.chattering - 1, 0)
    possible = clock.fastest < IMPOSSIBLE_SPEED and GRAVITY * clock.deepest < IMPOSSIBLE_SPEED**2
    clock.unstable = clock.chattering > MOST_CHATTERING_RECORDS or not possible


@lean_kernel
def _adjust_travel(clock: Any, board: np.ndarray, owed: float) -> None:
    hasty = _total(board, np.int64(HASTY))
    factor = 0.97 if hasty > MOST_HASTY_PIXELS or owed > SERIOUS_OVERDRAFT else 1.0005
    clock.travel = min(max(clock.travel * factor, SHORTEST_TRAVEL), LONGEST_TRAVEL)


@lean_kernel
def _choose_step(water: Water, exchanges: Exchanges, until: float) -> None:
    """Short enough for waves, for the outflow limiter to stay idle, and for the depth that inflows are about to add."""
    clock = water.clock[0]
    reach = clock.courant * clock.size
    depth = max(clock.deepest / clock.slowing**2, min(clock.restless, clock.deepest), SHALLOWEST_DESIGN_DEPTH)
    step = min(reach / math.sqrt(GRAVITY * depth), STEP_GROWTH * clock.allowed)
    if clock.fastest * step > clock.travel * clock.size:
        step = clock.travel * clock.size / clock.fastest
    coming = max(
        pour(water.pixels, exchanges, clock.steps % 2, clock.time, step, np.bool_(True)), link_rise(exchanges, step)
    )
    if GRAVITY * coming * step**2 > reach**2:
        step = reach / math.sqrt(GRAVITY * coming)
    clock.allowed = step
    # Equal steps up to the end: one short step in every interval would rock the water.
    clock.step = (until - clock.time) / np.ceil((until - clock.time) / step)


@lean_kernel
def lead(water: Water, exchanges: Exchanges, until: float, workers: int, most_steps: int) -> None:
    """Step to `until` seconds, or for `most_steps`, or until the run is unstable."""
    clock, pixels = water.clock[0], water.pixels
    for _ in range(most_steps):
        if clock.time >= until or clock.unstable:
            break
        wake(water.strips, pixels.head[clock.steps % 2], pixels.width)
        _choose_step(water, exchanges, until)
        _offer_bands(water, workers)
        work(water, np.int64(0))
        _collect_bands(clock, water.board, water.strips.counts[1] * STRIP)
        new = 1 - clock.steps % 2
        owed = take_back(pixels, water.strips.rows, new) if atomic_swap(water.board, OVERDRAWN, 0) else 0.0
        _adjust_travel(clock, water.board, owed)
        drain(pixels, exchanges, new, clock.step)
        clock.deepest = max(
            clock.deepest,
            overflow(pixels, exchanges, new, clock.step),
            pass_links(pixels, exchanges, new, clock.step),
            pour(pixels, exchanges, new, clock.time, clock.step, np.bool_(False)),
        )
        clock.time = until if until - clock.time < 1.5 * clock.step else clock.time + clock.step
        clock.last_step = clock.step
        clock.steps += 1
        clock.pixel_steps += water.strips.counts[1] * STRIP
    atomic_swap(water.board, DISMISSED, 1)
