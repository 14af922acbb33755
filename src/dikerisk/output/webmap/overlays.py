"""Classed rasters as small pictures in Web Mercator."""

import base64
import io
import math

import numpy as np
from PIL import Image

from dikerisk.grid import Grid
from dikerisk.output import palette
from dikerisk.output.webmap.projection import Projection

MOST_PIXELS = 2_000_000
LONGEST_SIDE = 8000
MOST_ENLARGED = 8
# The transformation is exact on a lattice of this many lines each way, and linear between them.
LATTICE = 129


class Overlays:
    """Finds once which pixel of the grid lies under each pixel of the picture, and uses that for every raster.

    Where the grid is finer than the picture, a block of pixels shows its worst class, so thin floods stay visible.
    """

    def __init__(self, grid: Grid, projection: Projection) -> None:
        self.corners = projection.box(grid.bounds)
        (west, south), (east, north) = self.corners * projection.step + projection.origin
        self._block = math.ceil(max(math.sqrt(grid.rows * grid.columns / MOST_PIXELS), max(grid.shape) / LONGEST_SIDE))
        rows, columns = (math.ceil(count / self._block) for count in grid.shape)
        enlarged = min(MOST_ENLARGED, math.sqrt(MOST_PIXELS / (rows * columns)), LONGEST_SIDE / max(rows, columns))
        side = math.sqrt((east - west) * (north - south) / (rows * columns)) / enlarged
        x, y = projection.from_web(*np.meshgrid(np.linspace(west, east, LATTICE), np.linspace(north, south, LATTICE)))
        down, across = (_weights(math.ceil(length / side)) for length in (north - south, east - west))
        row = np.floor(down @ ((grid.north - y) / (grid.size * self._block)) @ across.T).astype(np.int32)
        column = np.floor(down @ ((x - grid.west) / (grid.size * self._block)) @ across.T).astype(np.int32)
        inside = (row >= 0) & (row < rows) & (column >= 0) & (column < columns)
        self._sources = np.where(inside, row * columns + column, rows * columns)

    def picture(self, indices: np.ndarray, classes: palette.Classes) -> str:
        """A PNG of each pixel's class, as a data address. Class -1 is clear."""
        colours = classes.colours
        if classes.falling:
            indices, colours = np.where(indices < 0, indices, len(colours) - 1 - indices), colours[::-1]
        codes = np.append(self._coarsened((indices + 1).astype(np.uint8)), np.uint8(0))
        image = Image.fromarray(codes.take(self._sources))
        image.putpalette([channel for colour in ("#ffffff", *colours) for channel in palette.rgb(colour)])
        stored = io.BytesIO()
        image.save(stored, "PNG", transparency=0)
        return "data:image/png;base64," + base64.b64encode(stored.getvalue()).decode("ascii")

    def _coarsened(self, codes: np.ndarray) -> np.ndarray:
        for axis in (0, 1) if self._block > 1 else ():
            codes = np.maximum.reduceat(codes, np.arange(0, codes.shape[axis], self._block), axis=axis)
        return codes


def _weights(pixels: int) -> np.ndarray:
    """Linear interpolation from the lattice to the centres of a row of pixels, as a matrix."""
    places = (np.arange(pixels) + 0.5) / pixels * (LATTICE - 1)
    return np.maximum(0, 1 - np.abs(places[:, None] - np.arange(LATTICE)))
