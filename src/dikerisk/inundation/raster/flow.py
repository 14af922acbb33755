"""The local-inertial equations (Bates, Horritt and Fewtrell 2010) on a run of pixels in one row.

These loops take nearly all of the time. They have no branches, work in float32 and index without sign, so that
the compiler turns them into vector instructions; benchmarks/raster.py checks that it does. Maxima are taken over
the bits of non-negative floats, which sort as the floats do and put NaN on top.
"""

from typing import Any, NamedTuple

import numpy as np

from dikerisk import constants
from dikerisk.compiled import Flag, compiled_with
from dikerisk.constants import GRAVITY
from dikerisk.inundation.raster.pixels import FILM, Pixels, Records

# The head that drives the flow leads the depth by this share of its last change. That damps waves of a few pixels
# and, unlike a smoothing of the discharges, leaves steady flow exactly as Manning's formula has it.
LEAD = 0.1
# The largest share of a pixel's head that leaves through one face in a step. Two faces cannot empty the pixel;
# on the rare occasion that three or four overdraw it, `exchange.take_back` sets that right.
OUTFLOW_SHARE = 0.4999 / (1 + LEAD)
# A flood wave runs at 5/3 of the water's speed u. Gravity waves keep ahead of it on a depth of 3 u² / g.
WAVE_MARGIN = np.float32(3 / GRAVITY)
WET_DEPTH, RISE_DEPTH = np.float32(constants.WET_DEPTH), np.float32(constants.RISE_DEPTH)
MOST_UNREST = np.float32(1000)

single = np.float32
ZERO, QUARTER, HALF, ONE = single(0), single(0.25), single(0.5), single(1)

inlined = compiled_with(_nrt=False, fastmath={"contract", "nsz"}, forceinline=True)


@inlined
def larger(a: Any, b: Any) -> Any:
    return a if a > b else b


@inlined
def smaller(a: Any, b: Any) -> Any:
    return a if a < b else b


@inlined
def bits(value: Any) -> Any:
    return single(value).view(np.int32)


@inlined
def inverse_cube_root(value: Any) -> Any:
    """value^(-1/3) within 0.03%: a third of the exponent's bits as a guess, then two terms of the binomial series."""
    guess = np.int32(single(0x54A21D2A) - single(bits(value)) * single(1 / 3)).view(np.float32)
    error = ONE - (value * guess) * (guess * guess)
    return guess + (guess * error) * (single(1 / 3) + single(0.2235) * error)


class Pace(NamedTuple):
    """The constants of one step."""

    seconds: Any
    pull: Any  # g dt / dx
    most: Any  # the largest unit discharge for each metre of head
    wave_depth: Any  # the depth whose waves just keep to the Courant number
    safe_speed_squared: Any  # of the water whose flood wave those waves just keep ahead of


@inlined
def pace_of(seconds: float, size: float, courant: float) -> Pace:
    wave_depth = (courant * size / seconds) ** 2 / GRAVITY
    return Pace(
        single(seconds),
        single(GRAVITY * seconds / size),
        single(OUTFLOW_SHARE * size / seconds),
        single(wave_depth),
        single(0.9 * wave_depth / WAVE_MARGIN),
    )


@inlined
def face_flow(
    flow: Any, across: Any, here: Any, there: Any, step_up: Any, friction: Any, pace: Pace
) -> tuple[Any, Any]:
    """The new unit discharge through a face, and its speed before the limiter.

    Friction is implicit in the face's own discharge, which makes a quadratic. With the old discharge in its place,
    thin or steep flow swings from step to step. What the flow `across` adds to the length of the vector lags.

    Slope and friction both act on `wave_depth`, so it sets the speed of waves and has no part in steady flow. It is
    the depth itself unless that would make waves slower than the flood, which breaks fast flow up into false
    roll waves, or faster than the step allows.
    """
    above_here, above_there = here - larger(step_up, ZERO), there + smaller(step_up, ZERO)
    wet_depth = larger(above_here, above_there)
    depth = larger(wet_depth, FILM)
    inverse, squared = ONE / depth, flow * flow + across * across
    wave_depth = smaller(larger(depth, (squared * WAVE_MARGIN) * (inverse * inverse)), pace.wave_depth)
    drag = ((pace.seconds * friction) * inverse) * (inverse * inverse) * (wave_depth * inverse_cube_root(depth))
    free = flow + wave_depth * (pace.pull * (above_here - above_there))
    free = free if (wet_depth > FILM) & (friction > ZERO) else ZERO
    half = HALF + drag * (HALF * (np.sqrt(squared) - abs(flow)))
    new = free / (half + np.sqrt(half * half + drag * abs(free)))
    return larger(smaller(new, pace.most * here), -pace.most * there), abs(new) * inverse


@inlined
def move(pixels: Pixels, old: int, start: int, stop: int, pace: Pace) -> tuple[Any, Any]:
    """Renew the flow through the east and south faces.

    Returns the bits of the highest speed, and the number of pixels that are faster than is safe.
    """
    one, width = np.uint64(1), np.uint64(pixels.width)
    ground, head, east, south = pixels.ground, pixels.head[old], pixels.east[old], pixels.south[old]
    new_east, new_south = pixels.east[1 - old], pixels.south[1 - old]
    fastest, hasty = np.int32(0), np.int32(0)
    for i in range(np.uint64(start), np.uint64(stop)):
        right, below = i + one, i + width
        across = QUARTER * ((south[i] + south[right]) + (south[i - width] + south[right - width]))
        step_up, friction = ground[right] - ground[i], pixels.east_friction[i]
        eastward, east_speed = face_flow(east[i], across, head[i], head[right], step_up, friction, pace)
        across = QUARTER * ((east[i] + east[below]) + (east[i - one] + east[below - one]))
        step_up, friction = ground[below] - ground[i], pixels.south_friction[i]
        southward, south_speed = face_flow(south[i], across, head[i], head[below], step_up, friction, pace)
        new_east[i], new_south[i] = eastward, southward
        fastest = larger(fastest, larger(bits(east_speed), bits(south_speed)))
        hasty = np.int32(hasty + (east_speed * east_speed + south_speed * south_speed > pace.safe_speed_squared))
    return fastest, hasty


@inlined
def fill(pixels: Pixels, new: int, start: int, stop: int, seconds: float, size: float) -> tuple[Any, Flag]:
    """Renew the depths from the new flows. Returns the bits of the largest head, and whether a pixel is overdrawn."""
    one, width = np.uint64(1), np.uint64(pixels.width)
    depth, head, east, south = pixels.depth, pixels.head[new], pixels.east[new], pixels.south[new]
    ratio = seconds / size
    deepest, signs = np.int32(0), np.int64(0)
    for i in range(np.uint64(start), np.uint64(stop)):
        # Summed in float64, so that what one pixel loses is exactly what its neighbour gains.
        inflow = (np.float64(east[i - one]) - np.float64(east[i])) + (
            np.float64(south[i - width]) - np.float64(south[i])
        )
        renewed = depth[i] = depth[i] + ratio * inflow
        signs |= np.float64(renewed).view(np.int64)
        leading = larger(ZERO, single(renewed + LEAD * ratio * inflow))
        head[i] = leading
        deepest = larger(deepest, bits(leading))
    return deepest, signs < 0


@inlined
def record_depth(depth: np.ndarray, records: Records, start: int, stop: int, now: Any, since: Any) -> None:
    for i in range(np.uint64(start), np.uint64(stop)):
        here, deepest, arrival, risen = single(depth[i]), records.max_depth[i], records.arrival[i], records.risen[i]
        flooded = here > WET_DEPTH
        records.max_depth[i] = larger(here, deepest)
        records.arrival[i] = larger(arrival, now if flooded & (arrival == ZERO) else ZERO)
        records.risen[i] = larger(risen, now if (here > deepest) & (deepest < RISE_DEPTH) else ZERO)
        records.duration[i] += since if flooded & (arrival > ZERO) else ZERO


@inlined
def record_motion(
    pixels: Pixels, records: Records, old: int, start: int, stop: int, calm: Any, deep: Any
) -> tuple[Any, Any, Any]:
    """Keep the highest speed at each pixel's centre, and measure the unrest of the last step.

    Returns the bits of the largest product of two opposed flows in successive steps, the bits of the largest head
    that changed by more than `calm`, and the sum of the changes of `deep` water in whole multiples of `calm`.
    """
    one, width = np.uint64(1), np.uint64(pixels.width)
    head, east, south = pixels.head[old], pixels.east[old], pixels.south[old]
    east_before, south_before = pixels.east[1 - old], pixels.south[1 - old]
    head_before = pixels.head[1 - old]
    swing, restless, unrest, per_calm = np.int32(0), np.int32(0), np.int32(0), ONE / calm
    for i in range(np.uint64(start), np.uint64(stop)):
        # Water that pours into a shallow pixel moves at the depth of the pixel that it comes from.
        here = larger(head[i], WET_DEPTH)
        eastward = _face_speed(east[i - one], head[i - one], here) - _face_speed(-east[i], head[i + one], here)
        southward = _face_speed(south[i - width], head[i - width], here) - _face_speed(-south[i], head[i + width], here)
        squared = QUARTER * (eastward * eastward + southward * southward)
        records.max_speed_squared[i] = larger(records.max_speed_squared[i], squared if here > WET_DEPTH else ZERO)
        reversal = larger(-east[i] * east_before[i], -south[i] * south_before[i])
        swing = larger(swing, bits(reversal))
        change = smaller(abs(head[i] - head_before[i]) * per_calm, MOST_UNREST) if head[i] > deep else ZERO
        restless, unrest = (
            larger(restless, bits(head[i] if change > ONE else ZERO)),
            np.int32(unrest + np.int32(change)),
        )
    return swing, restless, unrest


@inlined
def _face_speed(inflow: Any, there: Any, here: Any) -> Any:
    return inflow / larger(here, there if inflow > ZERO else ZERO)
