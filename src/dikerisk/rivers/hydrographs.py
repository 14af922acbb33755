"""The undisturbed flood: the discharge of every reach in time, as if no water ever left the rivers."""

import math
from typing import NamedTuple

import numpy as np

from dikerisk.compiled import inner_kernel, lean_kernel
from dikerisk.curves import X, held_at_ends, pack, seek, value_on
from dikerisk.records import filled, record
from dikerisk.rivers.loads import Load
from dikerisk.rivers.network import Network, branch_flow
from dikerisk.rivers.waves import Wave

LOAD = record(numbers="base_flow mean_level tide_amplitude tide_period", flags="sea")
WAVE = record(integers="first last")
# One load in one event. `wave` counts through the waves of all loads.
FORCING = record(numbers="peak lag", integers="wave")

_FEWEST_SAMPLES, _MOST_SAMPLES = 360, 3000
_STEPS_NEAR_PEAK = 12
# The share of a pointed peak that may be lost between two samples.
_PEAK_LOSS = 0.002


class Waves(NamedTuple):
    """Hydrographs are sampled `count` times, `spacing` hours apart, from `start` plus the offset of their reach.

    That offset lets a wave pass down a river without losing its peak between two samples. `tide` is the tide's
    period, or 0 without one. The first and the last period of the samples lie outside every wave's table.
    """

    loads: np.ndarray
    waves: np.ndarray
    shapes: np.ndarray
    start: float
    spacing: float
    count: int  # type: ignore[assignment]
    tide: float


def tabulate(loads: tuple[Load, ...], network: Network) -> Waves:
    waves = [wave for load in loads for wave in load.waves]
    shapes, first, last = pack([held_at_ends(wave.times, wave.factors) for wave in waves])
    records = filled(LOAD, len(loads), sea=[load.river is None for load in loads])
    for name in ("base_flow", "mean_level", "tide_amplitude", "tide_period"):
        records[name] = [getattr(load, name) for load in loads]
    start, end = span_of(loads, deviations=5)
    tide, reaches = float(max(_tides(loads), default=0.0)), network.reaches
    # An inflow in mid-network keeps its own time, and may be over before the first water from upstream arrives.
    start -= tide + float(reaches["offset"][reaches["load"] >= 0].max(initial=0.0))
    end += tide + spread_of(network)
    spacing = min([float(np.diff(wave.times).min()) for wave in waves] + [tide / 24 or 1e3])
    # Where there are several waves, or one meets itself again, not every peak can fall on a sample.
    is_staggered = len(loads) > 1 or np.isin(reaches["source"], np.flatnonzero(np.bincount(reaches["mouth"]) > 1)).any()
    sharpest = max(map(_sharpness, waves), default=0.0) if is_staggered else 0.0
    spacing /= math.ceil(spacing * max(_FEWEST_SAMPLES / (end - start), sharpest / _PEAK_LOSS))
    spacing *= math.ceil((end - start) / spacing / _MOST_SAMPLES)
    start = spacing * math.floor(start / spacing)
    count = math.ceil((end - start) / spacing) + 1
    return Waves(records, filled(WAVE, len(waves), first=first, last=last), shapes, start, spacing, count, tide)


def _sharpness(wave: Wave) -> float:
    """The most of its peak that a wave can lose, for each hour between two samples."""
    rise, fall = (1 - wave.at([-0.01, 0.01])) / 0.01
    return float(rise * fall / (rise + fall)) if min(rise, fall) > 0 else 0.0


def span_of(loads: tuple[Load, ...], deviations: float = 0.0) -> tuple[float, float]:
    """The first and last time of any wave, with room for so many standard deviations of the lags."""
    ends = [
        wave.times[end] + load.lag + side * deviations * load.lag_sd
        for load in loads
        for wave in load.waves
        for end, side in ((0, -1), (-1, 1))
    ]
    return (float(min(ends)), float(max(ends))) if ends else (0.0, 1.0)


def spread_of(network: Network) -> float:
    """The longest travel time through the network."""
    arrival = np.zeros(network.junctions + 1)
    for reach in network.reaches:
        through = arrival[reach["source"]] + network.nodes["lag"][reach["tail"]]
        arrival[reach["mouth"]] = max(arrival[reach["mouth"]], through)
    return float(arrival.max())


def longest_step(loads: tuple[Load, ...]) -> float:
    """A time step that resolves the top fifth of the sharpest wave, and the tide."""
    steps = [tide / 16 for tide in _tides(loads)]
    for wave in (wave for load in loads for wave in load.waves):
        times = np.linspace(wave.times[0], wave.times[-1], 2001)
        near_peak = np.mean(np.interp(times, wave.times, wave.factors) > 0.8)
        steps.append(np.ptp(times) * min(max(near_peak / _STEPS_NEAR_PEAK / 2, 1 / 2000), 1 / 80))
    return float(min(steps, default=math.inf))


def calm_after(loads: tuple[Load, ...], network: Network) -> float:
    """The time from which every wave is well past its peak, everywhere."""
    if _tides(loads):
        return math.inf
    # The row after the last high one, or never if a wave ends high.
    ends = [
        np.r_[wave.times, np.inf][np.flatnonzero(wave.factors > 0.8)[-1] + 1] + load.lag + 3 * load.lag_sd
        for load in loads
        for wave in load.waves
    ]
    return float(max(ends, default=math.inf)) + spread_of(network)


def _tides(loads: tuple[Load, ...]) -> list[float]:
    return [load.tide_period for load in loads if load.tide_amplitude > 0]


@lean_kernel
def load_at(loads: np.ndarray, number: int, peak: float, factor: float, time: float) -> float:
    """The discharge of an inflow, or the level of the sea, at `time` after its peak."""
    load = loads[number]
    if not load.sea:
        return max(load.base_flow, peak * factor)
    # High water falls on the peak of the surge, as the statistics are those of their sum.
    surge = peak - load.mean_level - load.tide_amplitude
    return load.mean_level + surge * factor + load.tide_amplitude * math.cos(2.0 * math.pi * time / load.tide_period)


@inner_kernel
def sample_at(hydrographs: np.ndarray, reach: int, position: float) -> float:
    """A hydrograph between its samples. It holds its end values."""
    position = min(max(position, 0.0), hydrographs.shape[1] - 1.000000001)
    sample = int(position)
    before = hydrographs[reach, sample]
    return before + (position - sample) * (hydrographs[reach, sample + 1] - before)


@lean_kernel
def fill_hydrographs(network: Network, waves: Waves, forcing: np.ndarray, hydrographs: np.ndarray) -> None:
    """The discharge at the head of each reach, for one event."""
    reaches = network.reaches
    for number, reach in enumerate(reaches):
        for sample in range(waves.count):
            hydrographs[number, sample] = 0.0
        for above in range(number):
            if reaches[above].mouth == reach.source:
                delay = reaches[above].offset + network.nodes[reaches[above].tail].lag - reach.offset
                for sample in range(waves.count):
                    hydrographs[number, sample] += sample_at(hydrographs, above, sample - delay / waves.spacing)
        if reach.share != 1.0:
            for sample in range(waves.count):
                hydrographs[number, sample] = branch_flow(reaches, network.splits, number, hydrographs[number, sample])
        if reach.load >= 0:
            event = forcing[reach.load]
            wave = waves.waves[event.wave]
            segment = wave.first
            for sample in range(waves.count):
                time = waves.start + sample * waves.spacing + reach.offset - event.lag
                segment = seek(waves.shapes, X, wave.first, wave.last, segment, time)
                factor = value_on(waves.shapes, segment, time)
                hydrographs[number, sample] += load_at(waves.loads, reach.load, event.peak, factor, time)
