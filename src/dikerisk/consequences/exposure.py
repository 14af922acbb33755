"""What stands to be lost: amounts on parcels of land, each with a curve of loss against depth.

Wet area, people, deaths and each category of damage are all such amounts. So one table per patch serves the Monte
Carlo run, and the same curves give the losses of a single flood and the risk of each pixel.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dikerisk.compiled import inner_kernel, kernel, lean_kernel
from dikerisk.consequences.mortality import MortalityRules
from dikerisk.curves import Curve, X, held_at_ends, look_up, pack, seek, value_on
from dikerisk.records import filled, record

AREA, PEOPLE, SLOW_DEATHS, FAST_DEATHS, FIRST_CATEGORY = range(5)
NO_CURVE, BY_LEVEL, BY_VOLUME = range(3)

# A patch's table has its knots at the levels `bottom + (knot / scale)^2`: finest where the water is shallow.
LADDER = record(numbers="bottom scale")
ZONE_CURVE = record(integers="kind first last")


@dataclass(frozen=True)
class Asset:
    """`amounts` on `parcels`, of which `curve` times the amount is lost. Dry land loses nothing."""

    channel: int
    curve: Curve
    parcels: np.ndarray
    amounts: np.ndarray

    @property
    def segments(self) -> np.ndarray:
        return pack([zero_below(self.curve)])[0]

    def loss_at(self, depths: np.ndarray) -> np.ndarray:
        """The loss of each amount, given a depth for every parcel."""
        depths = depths[self.parcels]
        return self.amounts * np.where(depths > 0, np.interp(depths, *self.curve, left=0.0), 0.0)


class Exposure(NamedTuple):
    """The tables of the kernels. `tables` is indexed by patch, knot and channel.

    A zone's own damage curve counts in the channel `zone_channel`. `indirect` is the indirect loss per unit of
    direct damage. `hours_needed` is the time that an evacuation takes, and `warning` the time before an overflow.
    """

    ladders: np.ndarray
    tables: np.ndarray
    zone_curves: np.ndarray
    zone_segments: np.ndarray
    zone_channel: int
    indirect: float
    mortality: MortalityRules
    hours_needed: float
    warning: float


def zero_below(curve: Curve) -> Curve:
    """The curve that is zero below its first point and level above its last."""
    x, y = curve
    return held_at_ends(np.r_[x[0] - max(1e-9, 1e-12 * abs(x[0])), x], np.r_[0.0, y])


def ladders_for(grounds: np.ndarray, patch: np.ndarray, patches: int) -> tuple[np.ndarray, int]:
    """The ladder of each patch, and the number of knots on it. Few patches can afford fine tables."""
    knots, relief, depth = (1024, 200.0, 60.0) if patches < 300 else (96, 30.0, 20.0)
    lowest, highest = np.full(patches, np.inf), np.full(patches, -np.inf)
    np.minimum.at(lowest, patch, grounds)
    np.maximum.at(highest, patch, grounds)
    scale = (knots - 1) / np.sqrt(np.minimum(highest - lowest, relief) + depth)
    return filled(LADDER, patches, bottom=lowest, scale=scale), knots


def tabulate(
    assets: list[Asset], grounds: np.ndarray, patch: np.ndarray, ladders: np.ndarray, shape: tuple[int, ...]
) -> np.ndarray:
    """The loss in each channel of each patch, at each knot."""
    tables = np.zeros(shape, np.float32)
    for channel in {asset.channel for asset in assets}:
        sums = np.zeros(shape[:2])
        for asset in (one for one in assets if one.channel == channel):
            _cross(asset.segments, grounds[asset.parcels], patch[asset.parcels], ladders, asset.amounts, sums, True)
        tables[:, :, channel] = sums
    return tables


def expected_loss(
    asset: Asset, grounds: np.ndarray, patch: np.ndarray, ladders: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """The loss of each of the asset's amounts, given a weight for each knot of each patch."""
    shares = np.zeros(len(asset.parcels))
    weights = np.ascontiguousarray(weights)
    _cross(asset.segments, grounds[asset.parcels], patch[asset.parcels], ladders, shares, weights, False)
    return shares * asset.amounts


@kernel
def _cross(
    segments: np.ndarray,
    grounds: np.ndarray,
    patch: np.ndarray,
    ladders: np.ndarray,
    by_parcel: np.ndarray,
    by_knot: np.ndarray,
    to_knots: bool,
) -> None:
    """Multiplies by the matrix of a curve's value for each parcel at each knot, or by its transpose."""
    for parcel in range(len(grounds)):
        ladder, segment = ladders[patch[parcel]], 0
        for knot in range(by_knot.shape[1]):
            depth = ladder.bottom + (knot / ladder.scale) ** 2 - grounds[parcel]
            if depth > 0.0:
                segment = seek(segments, X, 0, len(segments) - 1, segment, depth)
                if to_knots:
                    by_knot[patch[parcel], knot] += by_parcel[parcel] * value_on(segments, segment, depth)
                else:
                    by_parcel[parcel] += by_knot[patch[parcel], knot] * value_on(segments, segment, depth)


@inner_kernel
def place_on_ladder(ladders: np.ndarray, patch: int, knots: int, level: float) -> tuple[int, float]:
    """The knot below a level, and the way from there to the next. The level must lie above the patch's bottom."""
    squared = (level - ladders[patch].bottom) * ladders[patch].scale ** 2
    knot = min(int(np.sqrt(squared)), knots - 2)
    return knot, min((squared - knot * knot) / (2 * knot + 1), 1.0)


@lean_kernel
def zone_damage(exposure: Exposure, zone: int, level: float, volume: float) -> float:
    """The damage by a zone's own curve, at the highest level or the largest volume of a flood."""
    curve = exposure.zone_curves[zone]
    if curve.kind == NO_CURVE or volume <= 0.0:
        return 0.0
    return look_up(exposure.zone_segments, curve.first, curve.last, level if curve.kind == BY_LEVEL else volume)
