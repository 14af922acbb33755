"""Reads where a raster lies, and its values on the terrain's grid."""

import math
from pathlib import Path
from typing import Literal

import numpy as np
from rasterio.enums import Resampling

from dikerisk.grid import Grid
from dikerisk.problems import Problems
from dikerisk.study.band import Band, UnusableRaster, open_band
from dikerisk.study.crs import LocatedCRS
from dikerisk.study.resampling import Projection, redistribute, resample
from dikerisk.study.settings.base import RasterSource

Kind = Literal["class", "count", "mean"]
_POSSIBLE = {"class": (0, 2**31 - 2), "count": (0, 2e9), "mean": (-math.inf, math.inf)}


def raster_crs(source: RasterSource, *, folder: Path, problems: Problems) -> LocatedCRS | None:
    """The raster's coordinate system, found without reading its pixels."""
    with open_band(source, "terrain", folder, problems) as band:
        if band is not None:
            crs = LocatedCRS(band.crs.srs)
            crs.label, crs.bounds = band.label, band.bounds
            return crs
    return None


def read_on_grid(
    source: RasterSource, grid: Grid, kind: Kind, *, role: str, folder: Path, problems: Problems
) -> np.ndarray | None:
    """A raster on the terrain's grid, or None if it is refused.

    A "class" is int32 with -1 for none, taken at each pixel's centre: the commonest class would lose scattered
    buildings. A "count" is float32 with its total kept and 0 for none. A "mean" is float32 with NaN for none.
    """
    with open_band(source, role, folder, problems) as band:
        if band is None:
            return None
        band.possible = _POSSIBLE[kind]
        projection = Projection(band, grid.crs)
        values = _on_grid(projection, grid, kind)
        if projection.offset_of(grid) is None:
            how = {"class": "by the class at each centre", "count": "keeping its total", "mean": "by means"}[kind]
            problems.notice(band.label, "", f"it is resampled to the terrain's grid, {how}")
        _report_cover(projection, grid, band, problems)
        return values
    return None


def _on_grid(projection: Projection, grid: Grid, kind: Kind) -> np.ndarray:
    if kind == "count":
        counts = redistribute(projection, grid)
        if not counts.any():
            raise UnusableRaster("it holds only zeros or nodata on the terrain. Check the file, or leave it out")
        return counts.astype(np.float32)
    values = resample(projection, grid, Resampling.nearest if kind == "class" else Resampling.average)
    if np.isnan(values).all():
        raise UnusableRaster("it holds nothing but nodata on the terrain. Check the file, its system and `nodata`")
    if kind == "mean":
        return values.astype(np.float32)
    if (broken := values % 1 > 0).any():
        text = f"classes are whole numbers, but it holds {values[broken][0]:g}"
        raise UnusableRaster(f"{text}. If it was resampled, do that again by nearest neighbour")
    return np.nan_to_num(values, nan=-1).astype(np.int32)


def _report_cover(projection: Projection, grid: Grid, band: Band, problems: Problems) -> None:
    west, south, east, north = grid.bounds
    own = projection.bounds
    covered = (min(east, own[2]) - max(west, own[0])) * (min(north, own[3]) - max(south, own[1]))
    share = covered / (grid.rows * grid.columns * grid.pixel_area)
    if share < 0.95:
        problems.notice(band.label, "", f"it covers only {share:.0%} of the terrain's grid; the rest counts as nodata")
