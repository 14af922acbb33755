"""Lists the layers, rasters and tables in a folder or a file, with their columns."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import pyogrio
import shapely

from dikerisk.problems import Problems
from dikerisk.study import rows, workbooks
from dikerisk.study.layers import READ_ERRORS, layer_names, open_options
from dikerisk.study.offline import fault_of, vector_path
from dikerisk.study.tables import TEXT_SUFFIXES
from dikerisk.study.text import decode, read_bytes
from dikerisk.study.vocabulary import FIELD_WORDS, columns_for

_VECTORS = (".gpkg", ".shp", ".geojson", ".json", ".fgb", ".gml", ".kml", ".sqlite", ".gdb", ".tab")
_RASTERS = (".tif", ".tiff", ".vrt", ".asc", ".img")
_DEEPEST = 3
_HEADER_ROWS = 20
_SAMPLED_FEATURES = 10_000
_HOUSEKEEPING = ("layer_styles", "qgis_projects")


@dataclass
class Item:
    """`kind` is point, line, polygon, raster or table, or nothing if it cannot be read.

    `part` names a layer or sheet by its key in the study. `unique` are the columns that could serve as an id.
    """

    path: Path
    kind: str
    part: dict[str, str] = field(default_factory=dict)
    columns: list[str] = field(default_factory=list)
    unique: list[str] = field(default_factory=list)
    has_crs: bool = True

    @property
    def name(self) -> str:
        return next(iter(self.part.values()), self.path.stem)


def take_inventory(source: Path, depth: int = 0) -> Iterator[Item]:
    """Hidden folders, and those that hold results of this program, are passed over."""
    suffix = source.suffix.lower()
    if source.is_dir() and suffix != ".gdb":
        for path in sorted(source.iterdir()) if depth < _DEEPEST else []:
            if not path.name.startswith((".", "~$")) and not (path.is_dir() and path.name == "results"):
                yield from take_inventory(path, depth + 1)
    elif suffix in _VECTORS + _RASTERS + TEXT_SUFFIXES + workbooks.SUFFIXES and source.exists():
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                items = _items_of(source, suffix)
        except (*READ_ERRORS, OSError):
            items = []
        yield from items or [Item(source, "")]


def _items_of(path: Path, suffix: str) -> list[Item]:
    if suffix in TEXT_SUFFIXES:
        return _text_table(path)
    if suffix in workbooks.SUFFIXES:
        return _sheets(path)
    if fault_of(path):
        return []
    if suffix in _RASTERS:
        return [Item(path, "raster")]
    names = [name for name in layer_names(path) if name not in _HOUSEKEEPING]
    return [_layer(path, name, named=len(names) > 1 or suffix == ".gpkg") for name in names]


def _layer(path: Path, name: str, *, named: bool) -> Item:
    frame = pyogrio.read_dataframe(vector_path(path), layer=name, max_features=_SAMPLED_FEATURES, **open_options(path))
    part, columns = {"layer": name} if named else {}, [str(one) for one in frame.columns if one != "geometry"]
    if not hasattr(frame, "crs"):
        return Item(path, "table", part, columns)
    dimension = shapely.get_dimensions(frame.geometry.to_numpy()).max(initial=-1)
    unique = [one for one in columns if frame[one].notna().all() and frame[one].astype(str).is_unique]
    return Item(path, ("point", "line", "polygon", "")[dimension], part, columns, unique, frame.crs is not None)


def _header(candidates: list[rows.Row]) -> list[str]:
    """The row that names most fields, below any title."""
    headers = [[str(cell) for cell in row.cells if cell != ""] for row in candidates]
    return max(headers, key=lambda cells: sum(bool(columns_for(name, cells)) for name in FIELD_WORDS), default=[])


def _text_table(path: Path) -> list[Item]:
    content = read_bytes(path, "", Problems())
    if content is None or (text := decode(content, None, "", Problems())) is None:
        return []
    lines = text.split("\n", _HEADER_ROWS)[:_HEADER_ROWS]
    return [Item(path, "table", columns=_header([row for one in rows.DELIMITERS for row in rows.split(lines, one)]))]


def _sheets(path: Path) -> list[Item]:
    content = read_bytes(path, "", Problems())
    sheets = (content and workbooks.read_sheets(content, "", Problems())) or {}
    return [
        Item(path, "table", {"sheet": name}, _header(found[:_HEADER_ROWS])) for name, found in sheets.items() if found
    ]
