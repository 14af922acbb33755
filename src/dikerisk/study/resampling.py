"""Carries the values of a band onto a grid, a tile at a time."""

import itertools
import math
from collections.abc import Iterator

import numpy as np
import pyproj
from affine import Affine
from rasterio.enums import Resampling
from rasterio.warp import reproject
from scipy import sparse

from dikerisk.grid import Grid
from dikerisk.study.band import Band, UnusableRaster, through
from dikerisk.study.crs import HOW_TO_DECLARE, same_crs

TILE = 2048
_PARTS_PER_PIXEL = 3
Tile = tuple[int, int, int, int]
Bounds = tuple[float, float, float, float]


def tiles(rows: int, columns: int, side: int) -> Iterator[Tile]:
    """The first row, first column, rows and columns of each tile."""
    for row in range(0, rows, side):
        for column in range(0, columns, side):
            yield row, column, min(side, rows - row), min(side, columns - column)


def part_of(grid: Grid, tile: Tile, finer: int = 1) -> Grid:
    row, column, rows, columns = tile
    west, north = grid.west + column * grid.size, grid.north - row * grid.size
    return Grid(west, north, grid.size / finer, rows * finer, columns * finer, grid.crs)


class Projection:
    """A band as seen from the study's coordinate system."""

    def __init__(self, band: Band, crs: pyproj.CRS) -> None:
        self.band, self.crs = band, pyproj.CRS.from_user_input(crs)
        self.same = same_crs(band.crs, self.crs)
        self._to_study = pyproj.Transformer.from_crs(self.crs if self.same else band.crs, self.crs, always_xy=True)

    @property
    def upright(self) -> bool:
        """Whether the band's rows and columns run along the study's axes."""
        return self.same and self.band.transform.b == 0 and self.band.transform.d == 0

    @property
    def bounds(self) -> Bounds:
        return self.band.bounds if self.same else self._to_study.transform_bounds(*self.band.bounds)

    def place(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """The study's x and y of positions in the band."""
        return np.array(self._to_study.transform(*(through(self.band.transform, columns, rows))))

    def pixel_sides(self, bounds: Bounds) -> tuple[float, float]:
        """The shorter and the longer side of the band's pixels in metres, in the middle of a box."""
        transform = self.band.transform
        if self.same:
            sides = math.hypot(transform.a, transform.d), math.hypot(transform.b, transform.e)
        else:
            middle = (bounds[0] + bounds[2]) / 2, (bounds[1] + bounds[3]) / 2
            column, row = through(~transform, *self._to_study.transform(*middle, direction="INVERSE"))
            corner, *others = self.place(row + np.array([0, 0, 1]), column + np.array([0, 1, 0])).T
            sides = math.dist(corner, others[0]), math.dist(corner, others[1])
        return min(sides), max(sides)

    def window(self, bounds: Bounds) -> Tile | None:
        """The part of the band that covers a box, with a pixel to spare."""
        west, south, east, north = (
            bounds if self.same else self._to_study.transform_bounds(*bounds, direction="INVERSE")
        )
        if not np.isfinite([west, south, east, north]).all():
            return None
        columns, rows = through(
            ~self.band.transform,
            np.array([west, east, east, west]),
            np.array([south, south, north, north]),
        )
        top, bottom = max(math.floor(rows.min()) - 1, 0), min(math.ceil(rows.max()) + 1, self.band.shape[0])
        left, right = max(math.floor(columns.min()) - 1, 0), min(math.ceil(columns.max()) + 1, self.band.shape[1])
        return (top, left, bottom - top, right - left) if bottom > top and right > left else None

    def offset_of(self, grid: Grid) -> tuple[int, int] | None:
        """The band's row and column of the grid's first pixel, if the two share their pixels."""
        corners = np.array([[0, grid.columns], [0, grid.rows]])
        shifts = np.array(through(~self.band.transform, *through(grid.transform, *corners))) - corners
        column, row = round(shifts[0, 0]), round(shifts[1, 0])
        shared = np.allclose(shifts, [[column], [row]], rtol=0, atol=1e-3)
        return (row, column) if self.upright and shared else None

    def sample(self, grid: Grid, resampling: Resampling) -> np.ndarray:
        """The band on a grid that is small enough to be read at once."""
        if (offset := self.offset_of(grid)) is not None:
            return self.band.read(*offset, grid.rows, grid.columns)
        values = np.full(grid.shape, np.nan)
        if (window := self.window(grid.bounds)) is not None:
            own = self.band.transform
            x, y = through(own, window[1], window[0])
            reproject(
                self.band.read(*window),
                values,
                src_transform=Affine(own.a, own.b, x, own.d, own.e, y),
                src_crs=(self.crs if self.same else self.band.crs).to_wkt(),
                src_nodata=np.nan,
                dst_transform=grid.transform,
                dst_crs=self.crs.to_wkt(),
                dst_nodata=np.nan,
                resampling=resampling,
            )
        return values

    def covering(self, grid: Grid) -> Tile:
        window = self.window(grid.bounds)
        if window is None:
            raise UnusableRaster(f"it does not overlap the terrain. Check the file and its system. {HOW_TO_DECLARE}")
        return window


def resample(projection: Projection, grid: Grid, resampling: Resampling) -> np.ndarray:
    projection.covering(grid)
    side = max(1, int(TILE * min(1, projection.pixel_sides(grid.bounds)[0] / grid.size)))
    values = np.empty(grid.shape)
    for tile in tiles(*grid.shape, side):
        row, column, rows, columns = tile
        values[row : row + rows, column : column + columns] = projection.sample(part_of(grid, tile), resampling)
    return values


def redistribute(projection: Projection, grid: Grid) -> np.ndarray:
    """Shares out each pixel's count over the pixels of the grid that it covers, so that none is made or lost."""
    top, left, height, width = projection.covering(grid)
    totals = np.zeros(grid.shape)
    for row, column, rows, columns in tiles(height, width, TILE // 2):
        counts = np.nan_to_num(projection.band.read(top + row, left + column, rows, columns))
        if projection.upright:
            x, _ = through(projection.band.transform, left + column + np.arange(columns + 1), 0)
            _, y = through(projection.band.transform, 0, top + row + np.arange(rows + 1))
            down = _overlaps((grid.north - y) / grid.size, grid.rows)
            across = _overlaps((x - grid.west) / grid.size, grid.columns)
            shared = (down.T @ sparse.csr_array(counts) @ across).tocoo()
            totals[shared.row, shared.col] += shared.data
        else:
            _scatter(counts, top + row, left + column, projection, grid, totals)
    return totals


def _overlaps(edges: np.ndarray, count: int) -> sparse.csr_array:
    """The share of each interval between `edges` that falls in each of the unit intervals from 0 to `count`."""
    edges = np.round(edges, 6)
    low, high = np.minimum(edges[:-1], edges[1:])[:, None], np.maximum(edges[:-1], edges[1:])[:, None]
    targets = np.floor(low).astype(np.int64) + np.arange(math.ceil((high - low).max()) + 1)
    shares = (np.minimum(high, targets + 1) - np.maximum(low, targets)) / (high - low)
    kept = (shares > 0) & (targets >= 0) & (targets < count)
    return sparse.csr_array((shares[kept], (np.nonzero(kept)[0], targets[kept])), shape=(len(low), count))


def _scatter(counts: np.ndarray, top: int, left: int, projection: Projection, grid: Grid, totals: np.ndarray) -> None:
    """Cuts each pixel into parts well smaller than the grid's pixels, and lays each down as an upright box."""
    rows, columns = np.nonzero(counts)
    parts = math.ceil(_PARTS_PER_PIXEL * projection.pixel_sides(grid.bounds)[1] / grid.size)
    corner, right, below = (
        np.array(through(~grid.transform, *projection.place(top + rows + down, left + columns + across)))[:, :, None]
        for down, across in ((0, 0), (0, 1), (1, 0))
    )
    sides = np.hypot(right - corner, below - corner) / parts
    steps = (np.arange(parts) + 0.5) / parts
    amounts = counts[rows, columns][:, None] / parts**2
    for step in steps:
        starts = corner + step * (below - corner) + steps * (right - corner) - sides / 2
        first = np.floor(starts).astype(np.int64)
        spilt = np.maximum(0, starts + sides - first - 1) / sides
        shares = (1 - spilt, spilt)
        for across, down in itertools.product((0, 1), repeat=2):
            column, row = first[0] + across, first[1] + down
            inside = (row >= 0) & (row < grid.rows) & (column >= 0) & (column < grid.columns)
            amount = amounts * shares[across][0] * shares[down][1]
            np.add.at(totals.reshape(-1), (row * grid.columns + column)[inside], amount[inside])
