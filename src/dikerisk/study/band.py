"""One band of a raster, from a file or from memory, read in windows with NaN for every kind of nodata."""

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import rasterio
from affine import Affine
from rasterio.enums import MaskFlags
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.windows import Window

from dikerisk import limits
from dikerisk.problems import Problems
from dikerisk.study.crs import fits_its_crs, own_crs
from dikerisk.study.offline import local_file
from dikerisk.study.settings.base import RasterSource

# Values that stand for nodata whether tagged or not; the second kind only where they cannot be real.
_ALWAYS_NODATA = (-9999, -32767, -32768, -99999, -999999, -2147483647, -2147483648)
_NODATA_IF_IMPOSSIBLE = (-1, -99, -200, -999, 255, 9999, 32767, 65535, 99999, 2147483647, 4294967295)
_HUGE = 1e30
_GDAL_OPTIONS = {"GDAL_CACHEMAX": 400 * 2**20, "CPL_VSIL_CURL_ALLOWED_FILENAME": "none"}


def through(transform: Affine, x: Any, y: Any) -> tuple[Any, Any]:
    """Applies a transform. The operator for this differs between versions of affine."""
    return transform.a * x + transform.b * y + transform.c, transform.d * x + transform.e * y + transform.f


class UnusableRaster(Exception):
    """A fault that shows only while reading. `open_band` turns it into a refusal."""


@dataclass
class Band:
    """Stored values times `scale` plus `offset` give real ones, which must lie in `possible`."""

    label: str
    crs: pyproj.CRS
    transform: Affine
    shape: tuple[int, int]
    fetch: Callable[[Window], np.ndarray]
    nodata: tuple[float, ...]
    scale: float = 1.0
    offset: float = 0.0
    unit: str = ""
    possible: tuple[float, float] = (-math.inf, math.inf)
    remedy: str = "If it marks missing data, declare it as `nodata`"
    untagged: float | None = None

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        rows, columns = self.shape
        x, y = through(self.transform, np.array([0, columns, columns, 0]), np.array([0, 0, rows, rows]))
        return x.min(), y.min(), x.max(), y.max()

    def read(self, row: int, column: int, rows: int, columns: int) -> np.ndarray:
        """A window in float64, which may reach past the raster's edges."""
        values = np.full((rows, columns), np.nan)
        top, left = max(row, 0), max(column, 0)
        bottom, right = min(row + rows, self.shape[0]), min(column + columns, self.shape[1])
        if bottom > top and right > left:
            stored = self.fetch(Window(left, top, right - left, bottom - top))
            values[top - row : bottom - row, left - column : right - column] = self._real(stored)
        return values

    def _real(self, masked: np.ndarray) -> np.ndarray:
        stored = np.ma.getdata(masked)
        missing = np.ma.getmaskarray(masked) | np.isnan(stored)
        with np.errstate(over="ignore", invalid="ignore"):
            for nodata in self.nodata:
                missing |= stored == nodata
            values = stored.astype(np.float64) * self.scale + self.offset
        # The greatest number that its type can hold is a mark as well, except in a byte, which classes use in full.
        if stored.dtype.kind in "iu" and stored.itemsize > 1:
            full = ~missing & (stored == np.iinfo(stored.dtype).max)
            self.untagged = float(stored[full][0]) if full.any() else self.untagged
            missing |= full
        impossible = (values < self.possible[0]) | (values > self.possible[1])
        suspect = ~missing & (impossible | (stored <= -9999) | np.isinf(values) | (values > _HUGE))
        if suspect.any():
            odd, cannot_be = stored[suspect].astype(np.float64), impossible[suspect]
            marks = np.isin(odd, _ALWAYS_NODATA) | (abs(odd) > _HUGE) | cannot_be & np.isin(odd, _NODATA_IF_IMPOSSIBLE)
            if (cannot_be & ~marks).any():
                raise UnusableRaster(f"it holds the impossible value {odd[cannot_be & ~marks][0]:g}. {self.remedy}")
            if marks.any():
                self.untagged = float(odd[marks][0])
            missing[suspect] = marks
        values[missing] = np.nan
        return values


@contextmanager
def open_band(source: RasterSource, role: str, folder: Path, problems: Problems) -> Iterator[Band | None]:
    """The band, or None if it is refused. A fault in reading it ends the block with a refusal."""
    label = source.path or role
    with ExitStack() as stack:
        stack.enter_context(rasterio.Env(**_GDAL_OPTIONS))
        band = None
        with _refusing(label, problems):
            band = _open(source, label, folder, stack, problems)
        with _refusing(label, problems):
            yield band
        if band is not None and band.untagged is not None:
            problems.notice(label, "", f"the value {band.untagged:g} is not tagged as nodata, but is taken as such")


@contextmanager
def _refusing(label: str, problems: Problems) -> Iterator[None]:
    try:
        yield
    except UnusableRaster as error:
        problems.refuse(label, "", str(error))
    except RasterioError as error:
        reason = str(error.__cause__ or error).rstrip(".")
        problems.refuse(label, "", f"it cannot be read as a raster ({reason}). Save it again, as a GeoTIFF")


def _open(source: RasterSource, label: str, folder: Path, stack: ExitStack, problems: Problems) -> Band | None:
    data = source.data
    if data is None:
        if (path := local_file(source.path or "", folder, label, problems)) is None:
            return None
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            data = stack.enter_context(rasterio.open(path))
    stored_crs, parts = _of_array(data, source) if isinstance(data, tuple | list) else _of_dataset(data, source)
    if parts["transform"].is_identity or parts["transform"].is_degenerate:
        raise UnusableRaster("it does not say where its pixels lie. Georeference it, or put its world file beside it")
    if math.prod(parts["shape"]) > limits.SOURCE_PIXELS:
        raise UnusableRaster(f"it has more than {limits.SOURCE_PIXELS:,} pixels. Clip it to the study's area")
    if (crs := own_crs(source.crs, stored_crs, label, problems)) is None:
        return None
    band = Band(label, crs, **parts)
    band.nodata += () if source.nodata is None else (source.nodata,)
    return band if fits_its_crs(band.bounds, crs, label, problems) else None


def _of_array(data: Any, source: RasterSource) -> tuple[Any, dict[str, Any]]:
    if len(data) != 3 or not isinstance(data[1], Affine):
        raise UnusableRaster("give a raster in memory as (array, affine transform, crs)")
    array = np.asanyarray(data[0])
    array = array[source.band - 1] if array.ndim == 3 and source.band <= len(array) else array
    if array.ndim != 2 or array.size == 0 or array.dtype.kind not in "biuf":
        raise UnusableRaster("give an array of numbers, in rows and columns")
    return data[2], {"transform": data[1], "shape": array.shape, "fetch": lambda w: array[w.toslices()], "nodata": ()}


def _of_dataset(data: Any, source: RasterSource) -> tuple[Any, dict[str, Any]]:
    if not hasattr(data, "mask_flag_enums") or data.closed:
        raise UnusableRaster("give a path, an open rasterio dataset, or (array, affine transform, crs)")
    if not data.count:
        raise UnusableRaster(f"it holds {len(data.subdatasets)} rasters. Save the one that is meant as a GeoTIFF")
    if source.band > data.count:
        raise UnusableRaster(f"it has no band {source.band}, but {data.count} in all. Set `band` to one that it has")
    if "band" not in source.model_fields_set and [one.name for one in data.colorinterp[:3]] == ["red", "green", "blue"]:
        raise UnusableRaster("it is a colour picture. Export the values themselves (in QGIS: as raw data)")
    index = source.band - 1
    masked = MaskFlags.per_dataset in data.mask_flag_enums[index]
    return data.crs.to_wkt() if data.crs else None, {
        "transform": data.transform,
        "shape": data.shape,
        "fetch": lambda window: data.read(source.band, window=window, masked=masked),
        "nodata": () if data.nodatavals[index] is None else (data.nodatavals[index],),
        "scale": data.scales[index],
        "offset": data.offsets[index],
        "unit": data.units[index] or "",
    }
