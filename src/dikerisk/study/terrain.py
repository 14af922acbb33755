"""The terrain on the study's working grid."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyproj
import shapely
from geopandas import GeoDataFrame
from rasterio.enums import Resampling
from rasterio.features import rasterize

from dikerisk import limits, progress
from dikerisk.grid import Grid
from dikerisk.problems import Problems, listing
from dikerisk.study.band import Band, UnusableRaster, open_band
from dikerisk.study.crs import HOW_TO_DECLARE
from dikerisk.study.numerals import loose_id
from dikerisk.study.resampling import TILE, Bounds, Projection, part_of, resample, tiles
from dikerisk.study.settings.base import TerrainSource

USUAL_PIXELS = 4_000_000
POSSIBLE_HEIGHTS = (-500.0, 9000.0)
LEAST_COVER = 0.5
"""A zone with a floor or storage is a level pool where the terrain covers less of it than this."""
# Breaches and sources lie on the outline of a zone or just outside it.
_MARGIN = 500.0
_LARGEST_FACTOR = 1000
_METRES_PER_UNIT = {"m": 1.0, "dm": 0.1, "cm": 0.01, "mm": 0.001, "ft": 0.3048}
# What a file's tag may hold, as in "US survey foot" and "ftUS". The first that fits counts.
_UNIT_PATTERNS = {
    "dm": r"decimet|^dm\b",
    "cm": r"centimet|^cm\b",
    "mm": r"millimet|^mm\b",
    "m": r"\bmet|^m\b",
    "ft": r"foot|feet|\bft|^us",
}
# Numbers that often mark missing data, but can also be real heights.
_DOUBTFUL_HEIGHTS = (0, -99)
_PIT_DEPTH = 3.0


@dataclass(frozen=True)
class Terrain:
    """`heights` are float32 metres, NaN in holes.

    `ridges`, of a coarsened terrain only, are the levels that water must pass from each pixel to its neighbour to
    the east and to the south: NaN where that is no higher than both heights.
    """

    grid: Grid
    heights: np.ndarray
    ridges: tuple[np.ndarray, np.ndarray] | None = None


def read_terrain(
    source: TerrainSource,
    crs: pyproj.CRS,
    zones: GeoDataFrame | None,
    *,
    folder: Path,
    problems: Problems,
    stored: Iterable[str] = (),
) -> Terrain | None:
    """The terrain in the study's CRS, on its own grid where that is upright, square and of a workable size.

    The zones in `stored` have a storage table, and so need no terrain.
    """
    with open_band(source, "terrain", folder, problems) as band:
        if band is None:
            return None
        _scale_to_metres(band, source, problems)
        projection = Projection(band, crs)
        grid, factor = _working_grid(projection, zones, source.resolution, problems)
        if factor > 1:
            terrain = _coarsened(projection, grid, factor)
        else:
            terrain = Terrain(grid, resample(projection, grid, Resampling.nearest).astype(np.float32))
        if np.isnan(terrain.heights).all():
            raise UnusableRaster(
                "it holds nothing but nodata where the study lies. Check the file, `band` and `nodata`"
            )
        if _covers(terrain, zones, stored, band.label, problems):
            return terrain
    return None


def _scale_to_metres(band: Band, source: TerrainSource, problems: Problems) -> None:
    tag = band.unit.strip().lower()
    tagged = next((unit for unit, pattern in _UNIT_PATTERNS.items() if re.search(pattern, tag)), "")
    upward = [axis.unit_conversion_factor for axis in band.crs.axis_info if axis.direction == "up"]
    metres = _METRES_PER_UNIT.get(source.unit or tagged) or (upward[0] if upward else None)
    if metres is None and band.crs.is_projected and band.crs.axis_info[0].unit_conversion_factor != 1:
        raise UnusableRaster('its coordinates are not in metres, so its heights may not be. Set `unit` to "ft" or "m"')
    if metres not in (None, 1) and source.unit is None:
        problems.notice(band.label, "", f"its heights are tagged in units of {metres:g} m, and are turned into metres")
    if metres is None and tag:
        problems.notice(band.label, "", f"its heights are tagged as '{band.unit}', and are taken as metres. Set `unit`")
    band.scale *= metres or 1
    band.offset *= metres or 1
    band.possible = POSSIBLE_HEIGHTS
    band.remedy = "Set `unit` if its heights are not in metres, or `nodata` if this marks missing data"


def _working_grid(
    projection: Projection, zones: GeoDataFrame | None, resolution: float | None, problems: Problems
) -> tuple[Grid, int]:
    """The grid, and the number of fine pixels along the side of each of its pixels."""
    whole = projection.bounds
    wanted = _wanted_bounds(whole, zones)
    native = projection.pixel_sides(wanted)[0]
    native = native if projection.same else float(f"{native:.3g}")
    if _pixels(whole, resolution or native) <= USUAL_PIXELS and _pixels(whole, native) <= 25 * USUAL_PIXELS:
        wanted = whole
    size = resolution or native * _round_factor(native, math.sqrt(_pixels(wanted, native) / USUAL_PIXELS))
    factor = max(1, math.ceil(size / native - 1e-6))
    if _pixels(wanted, size) > limits.WORKING_PIXELS:
        raise UnusableRaster(f"at {size:g} m it has more than {limits.WORKING_PIXELS:,} pixels. Raise `resolution`")
    if factor > _LARGEST_FACTOR:
        raise UnusableRaster(f"{size:g} m is over {_LARGEST_FACTOR} times its pixel size. Lower `resolution`")
    west = whole[0] + size * math.floor((wanted[0] - whole[0]) / size)
    north = whole[3] - size * math.floor((whole[3] - wanted[3]) / size)
    rows, columns = (max(1, math.ceil(length / size - 1e-3)) for length in (north - wanted[1], wanted[2] - west))
    grid = Grid(float(west), float(north), float(size), rows, columns, projection.crs)
    label, where = projection.band.label, f"{columns:,} by {rows:,} pixels of {size:g} m"
    if factor > 1:
        text = f"its {native:g} m pixels are averaged to a working grid of {where}, keeping ridges"
        problems.notice(label, "", text if resolution else f"{text}. Set `resolution` to choose another size")
    elif projection.offset_of(grid) is None:
        problems.notice(label, "", f"it is resampled to a north-up grid of {where} in '{projection.crs.name}'")
    elif wanted != whole:
        problems.notice(label, "", f"only the part around the zones is read: {where}")
    return grid, factor


def _pixels(bounds: Bounds, size: float) -> float:
    return (bounds[2] - bounds[0]) * (bounds[3] - bounds[1]) / size**2


def _round_factor(native: float, least: float) -> int:
    """The factor to coarsen by: a little more than is needed, where that gives a round pixel size."""
    first = max(1, math.ceil(least - 1e-6))
    for factor in range(first, int(first * 1.3) + 1):
        if round(native * factor / 10 ** math.floor(math.log10(native * factor)), 6) in (1, 1.5, 2, 2.5, 3, 4, 5):
            return factor
    return first


def _wanted_bounds(whole: Bounds, zones: GeoDataFrame | None) -> Bounds:
    if not np.isfinite(whole).all():
        raise UnusableRaster("it reaches past the study's coordinate system. Clip it to the study's area")
    if zones is None or not (on_it := zones.intersects(shapely.box(*whole))).any():
        return whole
    around = zones[on_it].total_bounds + _MARGIN * np.array([-1, -1, 1, 1])
    return max(whole[0], around[0]), max(whole[1], around[1]), min(whole[2], around[2]), min(whole[3], around[3])


def _coarsened(projection: Projection, grid: Grid, factor: int) -> Terrain:
    from dikerisk.study.ridges import coarsen

    heights = np.empty(grid.shape, np.float32)
    east, south = np.full((2, *grid.shape), np.inf, np.float32)
    with progress.task("Reading the terrain", grid.rows * grid.columns) as advance:
        for row, column, rows, columns in tiles(*grid.shape, max(1, TILE // factor)):
            # Tiles overlap by a pixel, so that each pair and each square of neighbours lies within one.
            tile = row, column, min(rows + 1, grid.rows - row), min(columns + 1, grid.columns - column)
            fine = projection.sample(part_of(grid, tile, factor), Resampling.nearest).astype(np.float32)
            part = np.s_[row : row + tile[2], column : column + tile[3]]
            heights[part], to_east, to_south = coarsen(fine, factor)
            east[part], south[part] = np.minimum(east[part], to_east), np.minimum(south[part], to_south)
            advance(rows * columns)
    for passes, axis in ((east, 1), (south, 0)):
        passes[np.isinf(passes) | (passes <= np.maximum(heights, np.roll(heights, -1, axis)))] = np.nan
    return Terrain(grid, heights, (east, south))


def _covers(
    terrain: Terrain, zones: GeoDataFrame | None, stored: Iterable[str], label: str, problems: Problems
) -> bool:
    """Counts the holes, and refuses zones that have no terrain, floor or storage."""
    grid, holes = terrain.grid, np.isnan(terrain.heights)
    if zones is None or not len(zones):
        if holes.any():
            problems.notice(label, "", _holes_text(int(holes.sum()), holes.size, grid, "of the grid"))
        _report_pits(terrain.heights[~holes], label, problems)
        return True
    shapes = zip(zones.geometry, range(1, len(zones) + 1), strict=True)
    owners = rasterize(shapes, grid.shape, transform=grid.transform, dtype="int32")
    _report_pits(terrain.heights[(owners > 0) & ~holes], label, problems)
    pixels = np.bincount(owners.ravel(), minlength=len(zones) + 1)[1:]
    missing = np.bincount(owners[holes], minlength=len(zones) + 1)[1:]
    on_grid = (zones.intersection(shapely.box(*grid.bounds)).area / zones.area).to_numpy()
    bare = (on_grid == 0) | ((missing == pixels) & (pixels > 0))
    ids = zones["id"].to_numpy()
    floored = zones["floor"].notna().to_numpy() | np.isin(
        [loose_id(one) for one in ids], [loose_id(one) for one in stored]
    )
    # In a level pool, the land that the terrain misses holds water like the rest.
    bare |= floored & ((pixels - missing) * grid.pixel_area < LEAST_COVER * zones.area.to_numpy())
    if (missing[~bare] > 0).any():
        text = _holes_text(int(missing[~bare].sum()), int(pixels[~bare].sum()), grid, "of all zones")
        problems.notice(label, f"zone {listing(ids[~bare & (missing > 0)])}", text)
    for row in np.flatnonzero(~bare & (on_grid < 0.99)):
        text = f"{1 - on_grid[row]:.0%} of this zone lies beyond the terrain's edge, and holds no water or damage"
        problems.notice(label, f"zone '{ids[row]}'", text, zones.geometry.iloc[row])
    for row in np.flatnonzero(bare & ~floored):
        text = "the terrain does not overlap this zone. Extend it, give a `floor` or storage, or check both systems"
        problems.refuse(label, f"zone '{ids[row]}'", f"{text}. {HOW_TO_DECLARE}", zones.geometry.iloc[row])
    return not (bare & ~floored).any()


def _report_pits(heights: np.ndarray, label: str, problems: Problems) -> None:
    """Missing data that is stored as 0 would make a deep lake, which swallows the flood."""
    for mark in _DOUBTFUL_HEIGHTS:
        count = np.count_nonzero(heights == mark)
        if 0 < count < heights.size / 2 and np.quantile(heights[heights != mark], 0.05) > mark + _PIT_DEPTH:
            text = f"{count:,} pixels are exactly {mark}, far below the other ground"
            problems.notice(label, "", f"{text}. Set `nodata = {mark}` if that marks missing data")


def _holes_text(holes: int, pixels: int, grid: Grid, whole: str) -> str:
    extent = f"{holes * grid.pixel_area / 1e6:.3g} km2, {100 * holes / pixels:.3g}% {whole}"
    return f"{holes:,} pixels ({extent}) have no height, and hold no water. Fill them if they are land"
