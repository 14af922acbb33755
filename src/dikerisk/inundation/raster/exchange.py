"""Water that enters, leaves or jumps a barrier. These few pixels are handled one by one, after each step's flow."""

import math
from typing import NamedTuple

import numpy as np

from dikerisk.compiled import Flag, lean_kernel
from dikerisk.inundation.raster.flow import LEAD, inlined, inverse_cube_root, single
from dikerisk.inundation.raster.pixels import FILM, STRIP, Pixels
from dikerisk.inundation.weir import weir_flow
from dikerisk.records import record

RIVER = -1
LINK_SWEEPS = 4
LEAST_HEAD_LOSS = 1e-5
SUDDEN_RISE = 0.05
ROUNDING = 1e-13

# `resistance` is the loss of head to the ground's friction at a discharge and a depth of one.
WEIR = record(numbers="sill width resistance volume", integers="a b")
OUTFALL = record(numbers="conveyance volume", integers="pixel")
# `first` and `end` span a part of `members`; `first_row` and `end_row` a part of `series`.
SOURCE = record(numbers="added removed last_rise", integers="first end first_row end_row", flags="holds_level")
INLET = record(numbers="level reference stored net", integers="first end lowest wet")
LINK = record(numbers="base by_origin by_target least most ceiling flow volume", integers="origin target")


class Exchanges(NamedTuple):
    """Levels are in metres above the lowest ground, times in seconds from the start."""

    size: float
    weir_coefficient: float
    weirs: np.ndarray
    outfalls: np.ndarray
    sources: np.ndarray
    series: np.ndarray  # rows: time, value, the integral of the value
    inlets: np.ndarray
    links: np.ndarray
    members: np.ndarray


@inlined
def _add(pixels: Pixels, new: int, pixel: int, change: float) -> float:
    depth = pixels.depth[pixel] = max(pixels.depth[pixel] + change, 0.0)
    pixels.head[new, pixel] = max(depth + LEAD * (depth - pixels.head[1 - new, pixel]), 0.0)
    return depth


@lean_kernel
def take_back(pixels: Pixels, rows: np.ndarray, new: int) -> float:
    """Cut the outflows of overdrawn pixels. That may overdraw the pixels that they fed, which then follow.

    Returns the largest depth that was owed.
    """
    number, owed = 1, 0.0
    while number < rows.size - 1:
        row, following = rows[number], number + 1
        if row.overdrawn:
            row.overdrawn = 0
            for pixel in range(row.first * STRIP, row.end * STRIP):
                if pixels.depth[pixel] < 0:
                    owed = max(owed, -pixels.depth[pixel])
                    _cut_outflows(pixels, rows, new, pixel)
                    following = max(number - 1, 1)
        number = following
    return owed


@lean_kernel
def _cut_outflows(pixels: Pixels, rows: np.ndarray, new: int, pixel: int) -> None:
    east, south, width = pixels.east[new], pixels.south[new], pixels.width
    faces = ((east, pixel, 1), (east, pixel - 1, -1), (south, pixel, width), (south, pixel - width, -width))
    owed, outflow = -pixels.depth[pixel], 0.0
    for flows, face, offset in faces:
        outflow += max(flows[face] * np.sign(offset), 0.0)
    for flows, face, offset in faces:
        if owed > ROUNDING and flows[face] * offset > 0:
            neighbour = pixel + offset
            pixels.depth[neighbour] -= owed * abs(flows[face]) / outflow
            pixels.head[new, neighbour] = min(pixels.head[new, neighbour], max(pixels.depth[neighbour], 0.0))
            rows[neighbour // width].overdrawn |= pixels.depth[neighbour] < 0
    pixels.depth[pixel] = 0.0


@lean_kernel
def overflow(pixels: Pixels, exchanges: Exchanges, new: int, seconds: float) -> float:
    """Pass water over the barriers. Like the kernels below, returns the largest depth that it made.

    The weir formula at the step's start gives a conductance, which acts on the levels at its end. A drowned weir
    then neither overshoots nor adds a loss that depends on the step.
    """
    ground, depth, before = pixels.ground, pixels.depth, pixels.head[1 - new]
    area, deepest = exchanges.size**2, 0.0
    for weir in exchanges.weirs:
        a, b = weir.a, weir.b
        level_a, level_b = np.float64(ground[a]) + before[a], np.float64(ground[b]) + before[b]
        high = max(level_a, level_b)
        if high <= weir.sill + FILM:
            continue
        loss = max(abs(level_a - level_b), LEAST_HEAD_LOSS)
        flow = weir_flow(high, high - loss, weir.sill, weir.width, exchanges.weir_coefficient)
        # The ground between the two pixels' centres is as rough as anywhere, which counts under a low ridge.
        over_ground = high - max(ground[a], ground[b])
        friction_loss = weir.resistance * flow**2 * inverse_cube_root(single(over_ground)) / over_ground**3
        share = flow / math.sqrt(loss * (loss + friction_loss)) * seconds / area
        level_a, level_b = ground[a] + depth[a], ground[b] + depth[b]
        change = share / (1 + 2 * share) * (level_a - level_b)
        change = max(min(change, max(level_a - weir.sill, 0.0)), -max(level_b - weir.sill, 0.0))
        deepest = max(deepest, _add(pixels, new, a, -change), _add(pixels, new, b, change))
        weir.volume += change * area
    return deepest


@lean_kernel
def drain(pixels: Pixels, exchanges: Exchanges, new: int, seconds: float) -> None:
    """Water falls freely off an open edge, or leaves in uniform flow where the slope makes that faster."""
    size = exchanges.size
    for outfall in exchanges.outfalls:
        depth = pixels.head[1 - new, outfall.pixel]
        if depth > FILM:
            uniform = outfall.conveyance * depth * depth * inverse_cube_root(depth)
            flow = max(weir_flow(np.float64(depth), 0.0, 0.0, size, 1.0), uniform)
            change = min(flow * seconds / size**2, pixels.depth[outfall.pixel])
            _add(pixels, new, outfall.pixel, -change)
            outfall.volume += change * size**2


@lean_kernel
def _look_up(series: np.ndarray, first: int, end: int, time: float) -> tuple[float, float]:
    """A series' value and integral at a time. It holds its end values."""
    times, values = series[0], series[1]
    row, above = first, end
    while above - row > 1:
        middle = (row + above) // 2
        row, above = (middle, above) if times[middle] <= time else (row, middle)
    past, value = time - times[row], values[row]
    if past > 0 and row + 1 < end:
        value += (values[row + 1] - value) * past / (times[row + 1] - times[row])
    return value, series[2, row] + past * (values[row] + value) / 2


@lean_kernel
def _source_depth(
    pixels: Pixels, exchanges: Exchanges, number: int, time: float, seconds: float
) -> tuple[float, float]:
    """A source sets each of its pixels to max(0, offset + keep * depth - (1 - keep) * ground). Returns both."""
    source = exchanges.sources[number]
    value, total = _look_up(exchanges.series, source.first_row, source.end_row, time + seconds)
    if source.holds_level:
        return value, 0.0
    volume = total - _look_up(exchanges.series, source.first_row, source.end_row, time)[1]
    return volume / ((source.end - source.first) * exchanges.size**2), 1.0


@lean_kernel
def pour(pixels: Pixels, exchanges: Exchanges, new: int, time: float, seconds: float, trial: Flag) -> float:
    """Apply the sources. A `trial` changes nothing, and finds the largest depth that they would make at a stroke."""
    deepest = 0.0
    for number in range(exchanges.sources.size):
        source = exchanges.sources[number]
        offset, keep = _source_depth(pixels, exchanges, number, time, seconds)
        for pixel in exchanges.members[source.first : source.end]:
            wanted = max(offset + keep * pixels.depth[pixel] - (1 - keep) * pixels.ground[pixel], 0.0)
            change = wanted - pixels.depth[pixel]
            if trial:
                # What the last step already brought has flowed on, and is no surprise.
                sudden = change - (source.last_rise if keep else 0.0) > SUDDEN_RISE
                deepest = max(deepest, wanted if sudden else 0.0)
            else:
                deepest, source.last_rise = max(deepest, wanted), change
                _add(pixels, new, pixel, change)
                source.added += max(change, 0.0) * exchanges.size**2
                source.removed += max(-change, 0.0) * exchanges.size**2
    return deepest


@lean_kernel
def survey(pixels: Pixels, exchanges: Exchanges, number: int) -> None:
    """Find an inlet's level, wet pixels and stored volume. A dry inlet counts its lowest pixel as wet."""
    inlet = exchanges.inlets[number]
    wet, levels, stored = 0, 0.0, 0.0
    for pixel in exchanges.members[inlet.first : inlet.end]:
        if pixels.depth[pixel] > FILM:
            wet += 1
            levels += pixels.ground[pixel] + pixels.depth[pixel]
            stored += pixels.depth[pixel]
    inlet.level = levels / wet if wet else pixels.ground[inlet.lowest] + pixels.depth[inlet.lowest]
    inlet.wet, inlet.stored, inlet.net = max(wet, 1), stored * exchanges.size**2, 0.0


@lean_kernel
def survey_all(pixels: Pixels, exchanges: Exchanges) -> None:
    for number in range(exchanges.inlets.size):
        survey(pixels, exchanges, number)


@lean_kernel
def link_rise(exchanges: Exchanges, seconds: float) -> float:
    """The most that one link would raise an inlet in a step, at its last flow."""
    rise = 0.0
    for link in exchanges.links:
        receiver = link.target if link.flow > 0 else link.origin
        if receiver != RIVER:
            rise = max(rise, abs(link.flow) * seconds / (exchanges.inlets[receiver].wet * exchanges.size**2))
    return rise


@lean_kernel
def _book(inlets: np.ndarray, origin: int, target: int, volume: float) -> None:
    inlets[target].net += volume
    if origin != RIVER:
        inlets[origin].net -= volume


@lean_kernel
def _solve_links(exchanges: Exchanges, seconds: float) -> None:
    """Gauss-Seidel on the links' laws at the step's end, from the flows of the step before."""
    inlets, area = exchanges.inlets, exchanges.size**2
    for link in exchanges.links:
        _book(inlets, link.origin, link.target, link.flow * seconds)
    for _ in range(LINK_SWEEPS):
        for link in exchanges.links:
            _book(inlets, link.origin, link.target, -link.flow * seconds)
            flow, stiffness = link.base, 1.0
            for number, slope in ((link.origin, link.by_origin), (link.target, -link.by_target)):
                if number != RIVER:
                    inlet = inlets[number]
                    flow += slope * (inlet.level + inlet.net / (inlet.wet * area) - inlet.reference)
                    stiffness += abs(slope) * seconds / (inlet.wet * area)
            target = inlets[link.target]
            room = max((link.ceiling - target.level) * target.wet * area - target.net, 0.0)
            link.flow = min(max(flow / stiffness, link.least), link.most, room / seconds)
            _book(inlets, link.origin, link.target, link.flow * seconds)


@lean_kernel
def _spread(pixels: Pixels, exchanges: Exchanges, new: int, number: int) -> float:
    """Give an inlet's net volume evenly to its wet pixels, or take it from them in proportion to their depth."""
    inlet, depth = exchanges.inlets[number], pixels.depth
    net, inlet.net = inlet.net, 0.0
    rise, deepest = net / (inlet.wet * exchanges.size**2), 0.0
    if inlet.stored == 0:
        return _add(pixels, new, inlet.lowest, rise)
    for pixel in exchanges.members[inlet.first : inlet.end]:
        if depth[pixel] > FILM:
            deepest = max(deepest, _add(pixels, new, pixel, rise if net > 0 else depth[pixel] * net / inlet.stored))
    return deepest


@lean_kernel
def pass_links(pixels: Pixels, exchanges: Exchanges, new: int, seconds: float) -> float:
    inlets, deepest = exchanges.inlets, 0.0
    for link in exchanges.links:
        for number in (link.origin, link.target):
            if number != RIVER:
                survey(pixels, exchanges, number)
    _solve_links(exchanges, seconds)
    # One link at a time, each on a fresh survey, since inlets may share pixels.
    for link in exchanges.links:
        giver, taker = (link.origin, link.target) if link.flow > 0 else (link.target, link.origin)
        volume = abs(link.flow) * seconds
        if volume == 0:
            continue
        for number, sign in ((giver, -1.0), (taker, 1.0)):
            if number != RIVER:
                survey(pixels, exchanges, number)
                volume = min(volume, inlets[number].stored) if sign < 0 else volume
                inlets[number].net = sign * volume
                deepest = max(deepest, _spread(pixels, exchanges, new, number))
        link.volume += volume if link.flow > 0 else -volume
    return deepest
