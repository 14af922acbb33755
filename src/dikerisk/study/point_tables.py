"""Points in a CSV file. People type and save these as they do tables, so the reader of tables reads them."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame

from dikerisk.problems import Problems, listing
from dikerisk.study import numerals
from dikerisk.study.catalogue import Field
from dikerisk.study.columns import columns_named
from dikerisk.study.settings.base import LayerSource, TableSource
from dikerisk.study.tables import read_cells

AXES = {"X": ("x", "lon", "longitude", "easting"), "Y": ("y", "lat", "latitude", "northing")}


def is_point_table(path: Path) -> bool:
    """A CSV file with geometry as WKT, or with its types in a .csvt, comes from a GIS, and is left to GDAL."""
    if path.suffix.lower() != ".csv" or not path.is_file() or path.with_suffix(".csvt").exists():
        return False
    with path.open("rb") as file:
        return b"wkt" not in file.readline(100_000).lower()


def read_points(
    source: LayerSource, path: Path, fields: Sequence[Field], label: str, folder: Path, problems: Problems
) -> GeoDataFrame | None:
    """The cells as text, numbered from 1, with a point where both coordinates are numbers."""
    table = TableSource(path=source.path, fields=source.fields, encoding=source.encoding)
    expected = [*fields, *(Field(name) for names in AXES.values() for name in names)]
    cells, _ = read_cells(table, expected, label, folder, problems)
    if cells is None:
        return None
    headers = list(cells.columns)
    axes = [next((at for name in names for at in columns_named(headers, name)), None) for names in AXES.values()]
    if None in axes:
        text = f"it has no columns `x` and `y`, or `WKT`; found {listing(headers)}. Rename those with the coordinates"
        problems.refuse(label, "", text)
        return None
    places = np.array([[_coordinate(text) for text in cells.iloc[:, at]] for at in axes]).T
    points = np.where(np.isfinite(places).all(axis=1), shapely.points(places), None)
    beside = path.with_suffix(".prj")
    crs = beside.read_text(encoding="utf-8", errors="replace") if beside.is_file() and not source.crs else None
    cells = cells.drop(columns="geometry", errors="ignore").set_axis(pd.RangeIndex(1, len(cells) + 1))
    return GeoDataFrame(cells, geometry=points, crs=crs)


def _coordinate(text: str) -> float:
    """In 5.125 and 5,125 the mark is a decimal one. If it is not, the layer is refused for where it lies."""
    return min(numerals.readings(numerals.tidy(str(text))).values(), key=abs, default=math.nan)
