"""Depths at a few dozen moments, kept small enough to hold beside the solver."""

import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np

_PER_METRE = 200


class Snapshots(Sequence[np.ndarray]):
    """Flat arrays of depth, to half a centimetre and up to 327 m. Dry land takes next to no room."""

    def __init__(self) -> None:
        self.times: list[float] = []
        self._packed: list[bytes] = []

    def add(self, time: float, depth: np.ndarray) -> None:
        levels = np.rint(np.minimum(depth.ravel() * _PER_METRE, 2**16 - 1)).astype("<u2")
        # Neighbours differ little, so their differences pack well, with the high bytes apart from the low.
        differences = np.diff(levels, prepend=np.uint16(0)).astype("<u2")
        self.times.append(time)
        self._packed.append(zlib.compress(differences.view(np.uint8).reshape(-1, 2).T.tobytes(), 1))

    def __len__(self) -> int:
        return len(self._packed)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self[one] for one in range(len(self))[index]]
        planes = np.frombuffer(zlib.decompress(self._packed[index]), np.uint8).reshape(2, -1)
        return np.cumsum(planes.T.copy().view("<u2"), dtype=np.uint16) / np.float32(_PER_METRE)
