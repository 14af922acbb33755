"""One result as one GeoPackage: its tables, their QGIS styles, a QGIS project, and what is needed to read it back."""

import json
import shutil
import sqlite3
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd
import pyogrio
from pyproj import CRS

from dikerisk.analysis.findings import RESULT_FORMAT, Findings
from dikerisk.output.facts import as_json, plain, written_facts
from dikerisk.output.geotiff import RasterFile
from dikerisk.output.qgis.looks import Look, looks_of, shapes_of
from dikerisk.output.qgis.project import project_archive
from dikerisk.output.qgis.styles import style_document
from dikerisk.study.calibration import read_only

RECORD = "dikerisk_result"
VERSION = "1.2"  # the newest that old QGIS releases open without a warning
_EMPTY_TYPES = {"point": "Point", "line": "LineString", "polygon": "Polygon"}


def write_geopackage(findings: Findings, rasters: Sequence[RasterFile], wanted: Sequence[Look], path: Path) -> None:
    tables = {name: _with_index(table) for name, table in findings.tables.items()}
    findings = Findings(findings.kind, findings.facts, tables, findings.rasters, findings.grid)
    looks = looks_of(findings, wanted)
    with reachable(path) as draft:
        for name, table in tables.items():
            if len(table.columns):
                _write_table(table, name, draft)
        _write_table(_styles(findings, looks), "layer_styles", draft, FID="id")
        if not path.exists():
            shutil.copyfile(draft, path)
    record = {
        "format": RESULT_FORMAT,
        "facts": written_facts(findings),
        "tables": {name: {str(c): str(kind) for c, kind in table.dtypes.items()} for name, table in tables.items()},
        "rasters": [asdict(raster) for raster in rasters],
        "grid": _grid_record(findings),
    }
    project = (findings.kind, '{"last_modified_user": "dikerisk"}', project_archive(findings, looks, rasters).hex())
    with closing(sqlite3.connect(path)) as database, database:
        database.execute(f"create table {RECORD} (key text primary key, value text)")
        database.executemany(f"insert into {RECORD} values (?, ?)", [(k, as_json(v)) for k, v in record.items()])
        database.execute("create table qgis_projects (name text primary key, metadata blob, content blob)")
        database.execute("insert into qgis_projects values (?, ?, ?)", project)


@contextmanager
def reachable(path: Path) -> Iterator[Path]:
    """The path, or a temporary copy where pyogrio would take it for a file inside an archive and go elsewhere."""
    if not {"!", ";"} & set(str(path.absolute())):
        yield path.absolute()
        return
    with tempfile.TemporaryDirectory() as elsewhere:
        copy = Path(elsewhere, "result.gpkg")
        if path.exists():
            shutil.copyfile(path, copy)
        yield copy


def read_record(path: Path) -> dict[str, Any] | None:
    """What `write_geopackage` recorded, or None for any other file."""
    try:
        with read_only(path) as database:
            return {key: json.loads(value) for key, value in database.execute(f"select key, value from {RECORD}")}
    except (sqlite3.Error, ValueError, TypeError):
        return None


def is_foreign(path: Path) -> bool:
    """Whether a file is a sound database that dikerisk did not write."""
    try:
        with read_only(path) as database:
            tables = {name for (name,) in database.execute("select name from sqlite_master")}
    except sqlite3.Error:
        return False
    return bool(tables) and RECORD not in tables


def read_table(path: Path, name: str, types: dict[str, str]) -> pd.DataFrame:
    """A table with the columns, in the order and of the types that it was written with."""
    if not types:
        return pd.DataFrame()
    table = pyogrio.read_dataframe(path, layer=name)
    shape = next((column for column, kind in types.items() if kind == "geometry"), None)
    if shape not in (None, "geometry"):
        table = table.rename_geometry(shape)
    table = table[list(types)]
    for column, kind in types.items():
        if kind == "object":
            table[column] = table[column].astype(object).where(table[column].notna(), None)
        elif kind != str(table[column].dtype):
            table[column] = table[column].astype(kind).where(table[column].notna())
    return table


def _with_index(table: pd.DataFrame) -> pd.DataFrame:
    named = [name for name in table.index.names if name is not None and name not in table.columns]
    return (table.reset_index(named) if named else table).reset_index(drop=True)


def _write_table(table: pd.DataFrame, name: str, path: Path, **options: str) -> None:
    taken = {str(column).lower() for column in table.columns}
    options = {"FID": _free_name("fid", taken), "GEOMETRY_NAME": _free_name("geom", taken)} | options
    geometry: dict[str, Any] = {}
    if isinstance(table, gpd.GeoDataFrame):
        types = set(table.geom_type.dropna())
        # QGIS wants one geometry type in a layer, also where there is nothing to tell it from.
        if not types:
            geometry["geometry_type"] = _EMPTY_TYPES[shapes_of(table, name)[0]]
        geometry["promote_to_multi"] = len(types) == 2 and len({one.removeprefix("Multi") for one in types}) == 1
    # Numbers among objects would be written as text.
    table = table.assign(**{c: pd.to_numeric(table[c]) for c in table.columns if _holds_numbers(table[c])})
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        pyogrio.write_dataframe(
            table,
            path,
            layer=name,
            driver="GPKG",
            dataset_options={"VERSION": VERSION},
            layer_options=options,
            **geometry,
        )


def _holds_numbers(column: pd.Series) -> bool:
    numbers = ("floating", "integer", "mixed-integer-float")
    return column.dtype == object and pd.api.types.infer_dtype(column) in numbers


def _free_name(name: str, taken: set[str]) -> str:
    return _free_name(f"{name}_", taken) if name in taken else name


def _styles(findings: Findings, looks: Sequence[Look]) -> pd.DataFrame:
    """The table from which QGIS takes each layer's default style, and offers the others."""
    rows, styled = [], set()
    for look in looks:
        table = findings.tables[look.table]
        column = _free_name("geom", {str(c).lower() for c in table.columns}) if look.shape else ""
        document = style_document(findings, look)
        rows.append(
            ("", "", look.table, column, look.title, document, "", look.table not in styled, look.title, "", "")
        )
        styled.add(look.table)
    columns = ["f_table_catalog", "f_table_schema", "f_table_name", "f_geometry_column", "styleName", "styleQML"]
    columns += ["styleSLD", "useAsDefault", "description", "owner", "ui"]
    styles = pd.DataFrame(rows, columns=columns).astype({"useAsDefault": bool})
    return styles.assign(update_time=pd.Series(pd.NaT, index=styles.index, dtype="datetime64[ms]"))


def _grid_record(findings: Findings) -> dict[str, Any] | None:
    grid = findings.grid
    if grid is None:
        return None
    return plain(vars(grid) | {"crs": None if grid.crs is None else CRS.from_user_input(grid.crs).to_wkt()})
