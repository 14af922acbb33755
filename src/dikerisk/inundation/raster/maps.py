"""What the raster solver hands back, kept small enough to hold beside it."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from dikerisk.compiled import kernel
from dikerisk.constants import SECONDS_PER_HOUR
from dikerisk.inundation.raster.flow import RISE_DEPTH, WET_DEPTH
from dikerisk.inundation.raster.pixels import Records

_HOUR = np.float32(SECONDS_PER_HOUR)
_STEPS_PER_METRE = 200.0
_MOST_STEPS = 2**16 - 1


@dataclass(frozen=True)
class Maps:
    """Float32 rasters in metres, m/s, m/h and hours. Where it stayed dry `arrival` is NaN and the others are 0.

    Each is made when it is asked for, from the solver's own arrays: read them before the solver advances again.
    """

    NAMES: ClassVar = ("depth_max", "depth_final", "velocity_max", "rise_rate", "arrival", "duration")

    records: Records
    depth: np.ndarray
    start: float
    seconds_per_record: float

    @property
    def depth_max(self) -> np.ndarray:
        return self.records.max_depth.copy()

    @property
    def depth_final(self) -> np.ndarray:
        return self.depth.astype(np.float32)

    @property
    def velocity_max(self) -> np.ndarray:
        return np.sqrt(self.records.max_speed_squared)

    @property
    def rise_rate(self) -> np.ndarray:
        """The mean rate from arrival to 1.5 m, or to the greatest depth where that is less."""
        # A rise between two records took at most that long.
        seconds = np.maximum(self.records.risen - self.records.arrival, np.float32(self.seconds_per_record))
        return (np.clip(self.records.max_depth, WET_DEPTH, RISE_DEPTH) - WET_DEPTH) * _HOUR / seconds

    @property
    def arrival(self) -> np.ndarray:
        return np.where(
            self.records.arrival > 0, self.records.arrival / _HOUR + np.float32(self.start), np.float32("nan")
        )

    @property
    def duration(self) -> np.ndarray:
        return self.records.duration / _HOUR


class Snapshots(Sequence[np.ndarray]):
    """The depths of the `kept` pixels at some `times`, to half a centimetre. Dry land takes next to no room."""

    def __init__(self, kept: np.ndarray) -> None:
        self.times: list[float] = []
        self._kept = kept
        self._packed: list[tuple[float, bytes]] = []

    def add(self, time: float, depth: np.ndarray) -> None:
        scale = min(_STEPS_PER_METRE, _MOST_STEPS / max(float(depth.max()), 1.0))
        steps = np.multiply(depth, scale, out=np.empty(depth.shape, "<u2"), casting="unsafe")[self._kept]
        # Neighbours differ little, so their differences pack well, with the high bytes apart from the low.
        steps[1:] = np.diff(steps)
        self.times.append(time)
        self._packed.append((scale, zlib.compress(steps.view(np.uint8).reshape(-1, 2).T.tobytes(), 1)))

    def __len__(self) -> int:
        return len(self._packed)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self[one] for one in range(len(self))[index]]
        scale, packed = self._packed[index]
        planes = np.frombuffer(zlib.decompress(packed), np.uint8).reshape(2, -1)
        return np.cumsum(planes.T.copy().view("<u2"), dtype=np.uint16) / np.float32(scale)


@kernel
def zone_depths(depth: np.ndarray, zone_of: np.ndarray, zones: int) -> np.ndarray:
    """The sum of the depths in each zone, without the two copies of the raster that `bincount` would make."""
    sums = np.zeros(zones)
    for row in range(depth.shape[0]):
        for column in range(depth.shape[1]):
            if depth[row, column] > 0:
                sums[zone_of[row, column]] += depth[row, column]
    return sums
