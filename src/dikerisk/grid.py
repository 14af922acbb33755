"""The pixel grid that all of a study's rasters share."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from affine import Affine


@dataclass(frozen=True)
class Grid:
    """North-up square pixels of `size` metres, with the top left corner at (`west`, `north`)."""

    west: float
    north: float
    size: float
    rows: int
    columns: int
    crs: Any

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, self.columns

    @property
    def transform(self) -> Affine:
        return Affine(self.size, 0.0, self.west, 0.0, -self.size, self.north)

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        return self.west, self.north - self.rows * self.size, self.west + self.columns * self.size, self.north

    @property
    def pixel_area(self) -> float:
        return self.size * self.size

    def pixel_at(self, x: float, y: float) -> int | None:
        """The flat index of the pixel that holds a point, or None off the grid."""
        row, column = math.floor((self.north - y) / self.size), math.floor((x - self.west) / self.size)
        return row * self.columns + column if 0 <= row < self.rows and 0 <= column < self.columns else None

    def centres(self, pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The x and y of the centres of pixels, given by flat index."""
        row, column = np.divmod(pixels, self.columns)
        return self.west + (column + 0.5) * self.size, self.north - (row + 0.5) * self.size

    def pixels_in(self, polygon: Any) -> np.ndarray:
        """The flat indices of the pixels whose centres lie in a polygon."""
        import shapely

        west, south, east, north = polygon.bounds
        rows = np.arange(
            *np.clip([(self.north - north) // self.size, (self.north - south) // self.size + 1], 0, self.rows)
        )
        columns = np.arange(
            *np.clip([(west - self.west) // self.size, (east - self.west) // self.size + 1], 0, self.columns)
        )
        pixels = (rows[:, None] * self.columns + columns).astype(np.int64).ravel()
        return pixels[shapely.contains_xy(polygon, *self.centres(pixels))]
