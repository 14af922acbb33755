"""Read a written result back."""

import json
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NoReturn

from pyogrio.errors import DataLayerError, DataSourceError
from pyproj import CRS

from dikerisk.analysis.findings import RESULT_FORMAT, Findings
from dikerisk.grid import Grid
from dikerisk.output import swap
from dikerisk.output.geopackage import reachable, read_record, read_table
from dikerisk.output.geotiff import RasterFile, read_raster
from dikerisk.problems import InputError, Problem, listing


def read_findings(path: Path | str, kind: str | None = None) -> Findings:
    """The result in a GeoPackage or a folder. Of several in a folder, `kind` chooses; the default is the latest."""
    path = Path(path)
    with suppress(OSError):
        swap.recover(path if path.is_dir() else path.parent)
    if not path.exists():
        _refuse(path, "There is no such file or folder.")
    package = _choose(path, kind) if path.is_dir() else path
    record = _checked_record(package)
    found = record["facts"]["kind"]
    if kind not in (None, found):
        _refuse(package, f"It holds a '{found}' result, not a '{kind}' result.")
    findings = Findings(found, record["facts"], {}, grid=_grid(record["grid"]))
    with reachable(package) as source:
        for name, types in record["tables"].items():
            try:
                findings.tables[name] = read_table(source, name, types)
            except (DataLayerError, DataSourceError, KeyError, ValueError, TypeError) as error:
                _refuse(package, f"The table '{name}' was changed or damaged ({error}). Run the analysis again.")
    for raster in (RasterFile(**entry) for entry in record["rasters"]):
        if (bands := read_raster(raster, package.parent)) is None:
            remedy = f"Keep the rasters beside {package.name}, or run the analysis again."
            _refuse(package.parent / raster.file, f"It is missing, damaged or from another run. {remedy}")
        findings.rasters |= bands
    return findings


def _choose(folder: Path, kind: str | None) -> Path:
    results = {path.stem: path for path in sorted(folder.glob("*.gpkg")) if read_record(path)}
    if not results:
        _refuse(folder, "It holds no results of dikerisk. Name the folder that a command wrote to.")
    if kind is None and len(results) == 1:
        return next(iter(results.values()))
    if kind is None:
        with suppress(OSError, ValueError, KeyError, TypeError):
            return results[json.loads((folder / "summary.json").read_text(encoding="utf-8"))["kind"]]
        _refuse(folder, f"It holds several results. Choose a kind from {listing(results)}.")
    if kind not in results:
        _refuse(folder, f"It holds no '{kind}' result, only {listing(results)}.")
    return results[kind]


def _checked_record(package: Path) -> dict[str, Any]:
    record = read_record(package) or {}
    version = record.get("format")
    if isinstance(version, int) and version > RESULT_FORMAT:
        _refuse(
            package,
            f"It has result format {version}, and this dikerisk reads up to format {RESULT_FORMAT}. Upgrade dikerisk.",
        )
    if not {"format", "facts", "tables", "rasters", "grid"} <= set(record):
        _refuse(package, "It is not a result of dikerisk, or it is damaged. Name a GeoPackage that a command wrote.")
    return record


def _grid(entry: dict[str, Any] | None) -> Grid | None:
    if entry is None:
        return None
    grid = Grid(**entry)
    return replace(grid, crs=grid.crs and CRS.from_wkt(grid.crs))


def _refuse(path: Path, text: str) -> NoReturn:
    raise InputError([Problem(str(path), "", text)])
