"""The one reader of vector layers, from files or from GeoDataFrames."""

import contextlib
import itertools
import json
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyogrio
import pyproj
import shapely
from geopandas import GeoDataFrame
from pyogrio import errors

from dikerisk import limits
from dikerisk.problems import Problems, listing
from dikerisk.study.catalogue import Field, Shape
from dikerisk.study.columns import columns_named
from dikerisk.study.crs import fits_its_crs, own_crs
from dikerisk.study.offline import local_file, vector_path
from dikerisk.study.point_tables import AXES, is_point_table, read_points
from dikerisk.study.settings.base import LayerSource
from dikerisk.study.shapefiles import missing_parts, unstated_encoding
from dikerisk.study.shapes import plain_shapes
from dikerisk.study.tables import choose_part, source_label
from dikerisk.study.units import unit_in_header
from dikerisk.study.values import conform

READ_ERRORS = (
    errors.DataSourceError,
    errors.DataLayerError,
    shapely.errors.ShapelyError,
    pyproj.exceptions.CRSError,
    ValueError,
    LookupError,
)
# Parsing a larger GeoJSON file a second time would take too much memory.
_RECOUNTED_BYTES = 20_000_000
_OPEN_OPTIONS: dict[str, dict[str, str]] = {
    ".csv": {f"{axis}_POSSIBLE_NAMES": ",".join(names) for axis, names in AXES.items()},
    ".geojson": {"DATE_AS_STRING": "YES"},
    ".gml": {"DOWNLOAD_SCHEMA": "NO", "WRITE_GFS": "NO"},
    ".xml": {"DOWNLOAD_SCHEMA": "NO", "WRITE_GFS": "NO"},
}


def read_layer(
    source: LayerSource, shape: Shape, fields: Sequence[Field], *, role: str, folder: Path, problems: Problems
) -> GeoDataFrame | None:
    """The declared fields and valid 2D geometry of a layer, in its own CRS. None if it is refused."""
    label = source_label(source, role)
    found = Problems()
    if source.data is not None:
        frame = _from_memory(source, label, found)
    else:
        frame = _from_file(source, fields, folder, label, found)
    layer = None if frame is None else _checked(frame, source, shape, tuple(fields), role, label, found)
    for problem in found.errors:
        problems.refuse(problem.source, problem.feature, problem.text, problem.place)
    for problem in found.notices:
        problems.notice(problem.source, problem.feature, problem.text, problem.place)
    return None if found.errors else layer


def open_options(path: Path) -> dict[str, str]:
    return _OPEN_OPTIONS.get(path.suffix.lower(), {})


def _checked(
    frame: GeoDataFrame,
    source: LayerSource,
    shape: Shape,
    fields: tuple[Field, ...],
    role: str,
    label: str,
    problems: Problems,
) -> GeoDataFrame | None:
    crs = own_crs(source.crs, frame.crs, label, problems)
    shapes = np.asarray(frame.geometry.array, dtype=object)
    drawn = ~(shapely.is_missing(shapes) | shapely.is_empty(shapes))
    if not drawn.any():
        problems.refuse(label, "", "it holds no feature with a geometry. Fill it, or leave it out of the study")
        return None
    attributes = _with_id(pd.DataFrame(frame.drop(columns=frame.geometry.name)), source, label, problems)
    if not drawn.all():
        problems.notice(label, _names(attributes[~drawn], source), "has no geometry, and is left out")
    table = conform(attributes[drawn], fields, source, label, problems)
    if table is None or crs is None:
        return None
    table = table.drop(columns="geometry", errors="ignore").reset_index(drop=True)
    ids = table["id"].to_numpy(dtype=object)
    if len(twice := table["id"][table["id"].duplicated() & table["id"].notna()].unique()):
        remedy = 'Give each feature its own, or take them from another field with fields = { id = "..." }'
        problems.refuse(label, listing(twice), f"this id is used more than once. {remedy}")
    shapes = plain_shapes(shapely.force_2d(shapes[drawn]), ids, crs, shape, role=role, label=label, problems=problems)
    if problems.errors or not fits_its_crs(shapely.total_bounds(shapes), crs, label, problems):
        return None
    _report_feet(attributes, source, fields, crs, label, problems)
    return GeoDataFrame(table, geometry=shapes, crs=crs)


def _report_feet(
    attributes: pd.DataFrame,
    source: LayerSource,
    fields: Sequence[Field],
    crs: pyproj.CRS,
    label: str,
    problems: Problems,
) -> None:
    """A layer that is drawn in feet is likely to have its levels in feet too."""
    if not crs.is_projected or crs.axis_info[0].unit_conversion_factor == 1:
        return
    names = [field.name for field in fields if field.unit == "m" and field.name not in source.units]
    columns = {name: _column(attributes, source.fields.get(name, name)) for name in names}
    if bare := [
        name for name, column in columns.items() if column is not None and not unit_in_header(str(column), "m")
    ]:
        text = f"its coordinates are not in metres, but the fields {listing(bare)} are taken to be"
        problems.notice(label, "", f'{text}. Give their unit, as in units = {{ {bare[0]} = "ft" }}')


def _column(frame: pd.DataFrame, name: str) -> Any:
    return next((frame.columns[position] for position in columns_named(list(frame.columns), name)), None)


def _with_id(attributes: pd.DataFrame, source: LayerSource, label: str, problems: Problems) -> pd.DataFrame:
    """Feature numbers stand in where a layer has no id and the study names none."""
    if "id" in source.fields or "id" in source.constants or _column(attributes, "id") is not None:
        return attributes
    for name in ("fid", "objectid", "ogc_fid"):
        if (column := _column(attributes, name)) is not None:
            problems.notice(label, "", f"it has no field 'id', so '{column}' is used as the id")
            return attributes.assign(id=attributes[column])
    return attributes


def _names(rows: pd.DataFrame, source: LayerSource) -> str:
    column = _column(rows, source.fields.get("id", "id"))
    ids = [None] * len(rows) if column is None else rows[column]
    return listing(f"feature {row + 1}" if pd.isna(one) else one for row, one in zip(rows.index, ids, strict=True))


def _too_many(count: int, label: str, problems: Problems) -> bool:
    if count > limits.FEATURES:
        problems.refuse(label, "", f"it has more than {limits.FEATURES:,} features. Clip it to the study's area")
    return count > limits.FEATURES


def _from_memory(source: LayerSource, label: str, problems: Problems) -> GeoDataFrame | None:
    frame = source.data
    if not isinstance(frame, GeoDataFrame) or frame.active_geometry_name not in frame.columns:
        problems.refuse(label, "", f"give a path or a GeoDataFrame with a geometry, not a {type(frame).__name__}")
        return None
    if _too_many(len(frame), label, problems):
        return None
    return frame.reset_index(drop=frame.index.name is None or frame.index.name in frame.columns)


def _from_file(
    source: LayerSource, fields: Sequence[Field], folder: Path, label: str, problems: Problems
) -> GeoDataFrame | None:
    path = local_file(source.path or "", folder, label, problems)
    if path is None:
        return None
    if missing := missing_parts(path, with_fields=not (_asks_for_numbers(source) or "id" in source.constants)):
        problems.refuse(label, "", f"it lacks {listing(missing)}. Copy all the files of a shapefile into one folder")
        return None
    try:
        if is_point_table(path):
            points = read_points(source, path, fields, label, folder, problems)
            if points is None or _too_many(len(points), label, problems):
                return None
            return _with_numbers(points, "fid" if _asks_for_numbers(source) else "")
        with warnings.catch_warnings():
            # GDAL remarks on measures, open rings and feature numbers; the checks that follow say what matters.
            warnings.simplefilter("ignore")
            return _read(path, source, label, problems)
    except UnicodeDecodeError as error:
        remedy = 'Save it as UTF-8, or give a shapefile its code page, as in encoding = "cp1252"'
        problems.refuse(label, "", f"its text is not in {error.encoding}. {remedy}")
        return None
    except READ_ERRORS as error:
        reason = str(error).partition(";")[0].rstrip(".")
        problems.refuse(label, "", f"it cannot be read as a layer ({reason}). Save it again, as a GeoPackage")
        return None


def _read(path: Path, source: LayerSource, label: str, problems: Problems) -> GeoDataFrame | None:
    names = layer_names(path)
    with_geometry = [name for name, drawn in names.items() if drawn] or list(names)
    name = choose_part(with_geometry, source.layer, "layer", label, problems)
    if name is None:
        return None
    options = {
        "layer": name,
        "encoding": source.encoding or unstated_encoding(path, label, problems),
        **open_options(path),
    }
    facts = pyogrio.read_info(vector_path(path), **options)
    if _too_many(facts["features"], label, problems):
        return None
    most = limits.FEATURES + 1 if facts["features"] < 0 else None
    frame = pyogrio.read_dataframe(vector_path(path), fid_as_index=True, on_invalid="fix", max_features=most, **options)
    if not isinstance(frame, GeoDataFrame):
        problems.refuse(label, "", "it is a table without geometry. Name a layer that has one")
        return None
    if _too_many(len(frame), label, problems):
        return None
    _restore_mixed_columns(frame, path, facts, options)
    if facts["driver"] == "GeoJSON" and (skipped := _entries_in(path) - len(frame)) > 0:
        text = f'{skipped} of its features lack "type": "Feature", and are left out. Correct them, or export it again'
        problems.notice(label, "", text)
    numbered = facts["driver"] == "GeoJSON" and frame.index.tolist() != list(range(len(frame)))
    return _with_numbers(
        frame, facts["fid_column"] or ("fid" if _asks_for_numbers(source) else "id" if numbered else "")
    )


def _entries_in(geojson: Path) -> int:
    """How many features the text lists, or 0 if that cannot be told. GDAL skips a malformed one without a word."""
    with contextlib.suppress(OSError, ValueError, LookupError, TypeError, RecursionError):
        if geojson.stat().st_size <= _RECOUNTED_BYTES:
            return len(json.loads(geojson.read_bytes())["features"])
    return 0


def _asks_for_numbers(source: LayerSource) -> bool:
    return source.fields.get("id", "").lower() == "fid"


def _with_numbers(frame: GeoDataFrame, key: str) -> GeoDataFrame:
    """To GDAL, a GeoPackage's key column and a feature's own number are no fields. This makes them the column `key`."""
    if key and _column(frame, key) is None:
        frame[key] = frame.index
    return frame.reset_index(drop=True)


def _restore_mixed_columns(frame: GeoDataFrame, path: Path, facts: dict[str, Any], options: dict[str, Any]) -> None:
    """A column of both numbers and text is parsed as JSON on the way in, which turns "201.880" into 201.88."""
    kinds = zip(facts["fields"], facts.get("ogr_subtypes", []), strict=False)
    if mixed := [name for name, kind in kinds if kind == "OFSTJSON"]:
        read, _, _, columns = pyogrio.raw.read(vector_path(path), columns=mixed, read_geometry=False, **options)
        for name, texts in zip(read["fields"], columns, strict=True):
            frame[name] = pd.Series(texts, frame.index, "object").replace(r"^(-?\d+)\.0$", r"\1", regex=True)


def layer_names(path: Path) -> dict[str, bool]:
    """The layers and tables in a file, and whether each has a geometry."""
    if "DOWNLOAD_SCHEMA" not in open_options(path):
        return {name: kind is not None for name, kind in pyogrio.list_layers(vector_path(path))}
    # Listing takes no options, so it would fetch the schema that a GML file points at.
    names = {}
    with contextlib.suppress(errors.DataLayerError):
        for number in itertools.count():
            facts = pyogrio.read_info(vector_path(path), layer=number, **open_options(path))
            names[facts["layer_name"]] = facts["geometry_type"] is not None
    return names
