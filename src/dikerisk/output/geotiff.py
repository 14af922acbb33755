"""Result rasters as compressed GeoTIFFs that say which result they belong to."""

import hashlib
import re
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import rasterio
from rasterio.errors import RasterioError
from rasterio.io import MemoryFile

from dikerisk.analysis.findings import Findings
from dikerisk.grid import Grid
from dikerisk.output import wording
from dikerisk.output.lookup import meaning

FRAMES = "depth_frames"
TILE = 256


@dataclass(frozen=True)
class RasterFile:
    """One GeoTIFF: the rasters that are its `bands`, and a `stamp` of their values."""

    name: str
    file: str
    bands: list[str]
    stamp: str


def raster_files(findings: Findings, folder: Path) -> list[RasterFile]:
    """The files to write. Where another analysis owns a name in the folder, this one's kind is put before it."""
    frames = sorted((name for name in findings.rasters if re.fullmatch(r"frame_\d+", name)), key=lambda n: int(n[6:]))
    bands = {name: [name] for name in findings.rasters if name not in frames} | ({FRAMES: frames} if frames else {})
    files = []
    for name, members in bands.items():
        file = re.sub(r"[^\w.+-]", "_", name) + ".tif"
        if owner(folder / file) not in (None, findings.kind):
            file = f"{findings.kind}_{file}"
        digest = hashlib.sha256()
        for member in members:
            digest.update(_floats(findings.rasters[member]).data)
        files.append(RasterFile(name, file, members, digest.hexdigest()))
    return files


def write_raster(findings: Findings, raster: RasterFile, path: Path) -> None:
    grid, bands = findings.grid, [_floats(findings.rasters[name]) for name in raster.bands]
    if grid is None or any(band.shape != grid.shape for band in bands):
        raise ValueError(f"The raster '{raster.name}' does not lie on the grid of its result.")
    of = meaning(findings, "raster", raster.name)
    times = list(findings.facts.get("frame_times") or []) if raster.name == FRAMES else []
    layout = {"tiled": True, "blockxsize": TILE, "blockysize": TILE, "interleave": "band", "bigtiff": "if_safer"}
    # GDAL only logs some failed writes, so it works in memory and Python, which raises them, fills the disk.
    with MemoryFile() as memory:
        with memory.open(
            driver="GTiff",
            width=grid.columns,
            height=grid.rows,
            count=len(bands),
            dtype=np.result_type(*{band.dtype for band in bands}),
            crs=grid.crs,
            transform=grid.transform,
            nodata=np.nan,
            compress="deflate",
            zlevel=2,
            **layout,
        ) as tiff:
            tiff.update_tags(DIKERISK_KIND=findings.kind, DIKERISK_FILE=raster.file, DIKERISK_STAMP=raster.stamp)
            for index, band in enumerate(bands):
                moment = f"Depth at {wording.number(times[index], 5)} h" if index < len(times) else ""
                tiff.set_band_description(index + 1, moment or of.alias)
                tiff.set_band_unit(index + 1, of.unit)
                tiff.write(band, index + 1)
        path.write_bytes(memory.getbuffer())


def read_raster(raster: RasterFile, folder: Path) -> dict[str, np.ndarray] | None:
    """The bands by name, or None where the file is gone or is not the one that was written."""
    try:
        with rasterio.open(folder.absolute() / Path(raster.file).name) as tiff:
            if tiff.tags().get("DIKERISK_STAMP") != raster.stamp:
                return None
            return {name: tiff.read(index) for index, name in enumerate(raster.bands, 1)}
    except RasterioError:
        return None


def owner(path: Path) -> str | None:
    """The kind of result that wrote a raster under this name. A user's renamed copy has no owner."""
    tags = _tags(path) or {}
    return tags.get("DIKERISK_KIND") if tags.get("DIKERISK_FILE") == path.name else None


def is_foreign(path: Path) -> bool:
    """Whether a file is a sound GeoTIFF that dikerisk did not write."""
    return (tags := _tags(path)) is not None and "DIKERISK_KIND" not in tags


def _tags(path: Path) -> dict[str, str] | None:
    if not path.is_file():
        return None
    try:
        with warnings.catch_warnings(action="ignore"), rasterio.open(path.absolute(), driver="GTiff") as tiff:
            return tiff.tags()
    except RasterioError:
        return None


def data_bounds(values: np.ndarray, grid: Grid) -> tuple[float, float, float, float] | None:
    """The box round the pixels that hold a value."""
    known = np.isfinite(values)
    rows, columns = np.flatnonzero(known.any(axis=1)), np.flatnonzero(known.any(axis=0))
    if not rows.size:
        return None
    west, east = (float(grid.west + column * grid.size) for column in (columns[0], columns[-1] + 1))
    north, south = (float(grid.north - row * grid.size) for row in (rows[0], rows[-1] + 1))
    return west, south, east, north


def _floats(values: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(values, dtype=np.result_type(values.dtype, np.float32))
