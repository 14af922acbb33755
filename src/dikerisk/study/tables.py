"""The one reader of tables: delimited text, spreadsheets, GeoPackage tables and DataFrames."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from dikerisk import limits
from dikerisk.problems import Problems, listing, suggestion
from dikerisk.study import numerals, rows, workbooks
from dikerisk.study.catalogue import Field
from dikerisk.study.columns import as_text, columns_named
from dikerisk.study.offline import local_file, vector_path
from dikerisk.study.settings.base import Source, TableSource
from dikerisk.study.text import decode, find_file, read_bytes
from dikerisk.study.values import conform

TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
_GIS_TABLES = (".gpkg", ".sqlite", ".dbf", ".shp", ".geojson")
_TOO_LONG = f"the table has more rows than the limit of {limits.TABLE_ROWS:,}. Thin it out."


def source_label(source: Source, role: str) -> str:
    """What messages call an input: its file with the layer or sheet, or its role if it is in memory."""
    if source.data is not None or source.path is None:
        return role
    parts = [f" ({key} {name})" for key in ("layer", "sheet") if (name := getattr(source, key, None))]
    return source.path + "".join(parts)


def read_table(
    source: TableSource, fields: Sequence[Field], *, role: str, folder: Path | None, problems: Problems
) -> pd.DataFrame | None:
    """The table with every declared field, in the order of its rows. None if it was refused."""
    label = source_label(source, role)
    decimal = None
    if source.data is not None:
        frame = _from_memory(source, label, problems)
    else:
        frame, decimal = read_cells(source, fields, role, folder, problems)
    if frame is not None and source.where:
        frame = _selected(frame, source.where, label, problems)
    if frame is not None and source.wide:
        frame = _lengthened(frame, source.wide)
    if frame is None:
        return None
    if frame.empty or len(frame) > limits.TABLE_ROWS:
        problems.refuse(label, "", "the table has no rows. Fill it in, or leave it out." if frame.empty else _TOO_LONG)
        return None
    table = conform(frame, fields, source, label, problems, usual_decimal=decimal)
    return None if table is None else table.reset_index(drop=True)


def _from_memory(source: TableSource, label: str, problems: Problems) -> pd.DataFrame | None:
    if isinstance(source.data, pd.Series):
        frame = source.data.to_frame()
    else:
        try:
            frame = pd.DataFrame(source.data)
        except (TypeError, ValueError):
            problems.refuse(label, "", f"a {type(source.data).__name__} is not a table. Give a DataFrame or a path.")
            return None
    if source.columns:
        if len(source.columns) != frame.shape[1]:
            problems.refuse(label, "", f"`columns` must hold {frame.shape[1]} names, one for each column.")
            return None
        frame = frame.set_axis(source.columns, axis=1)
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    return (frame.reset_index(named) if named else frame).reset_index(drop=True)


def read_cells(
    source: TableSource, fields: Sequence[Field], role: str, folder: Path | None, problems: Problems
) -> tuple[pd.DataFrame | None, str | None]:
    """The cells of a file under their headers, and the decimal mark that its format implies."""
    label, layout = source_label(source, role), rows.Layout(fields, source)
    path = find_file(str(source.path), folder, problems)
    if path is not None and path.suffix.lower() in _GIS_TABLES:
        return _from_gis_file(path, source, role, problems), None
    content = None if path is None else read_bytes(path, label, problems)
    if content is None:
        return None, None
    if workbooks.is_workbook(content):
        found = _from_workbook(content, source, layout, role, problems)
        return None if found is None else rows.as_frame(found, layout, label, problems, aligned=False), None
    text = decode(content, source.encoding, label, problems)
    if text is None:
        return None, None
    if text.count("\n") > limits.TABLE_ROWS + rows.HEADER_SEARCH:
        problems.refuse(label, "", _TOO_LONG)
        return None, None
    lines = text.split("\n")
    delimiter = rows.best_delimiter(lines, layout)
    aligned = delimiter in (rows.GAPS, rows.SPACES)
    frame = rows.as_frame(list(rows.split(lines, delimiter)), layout, label, problems, aligned=aligned)
    return frame, "." if delimiter == "," else None


def choose_part(
    names: list[str], wanted: str | None, key: str, label: str, problems: Problems, *, role: str | None = None
) -> str | None:
    """The sheet or layer that the study names, or else the only one, or else the one named after a given role."""
    if wanted is None and len(names) == 1:
        return names[0]
    if wanted in names:
        return wanted
    for name in names if (sought := wanted or role) else ():
        if name.strip().lower() == str(sought).strip().lower():
            return name
    if wanted is not None:
        problems.refuse(label, "", f"the file has no {key} '{wanted}'. {suggestion(wanted, names)}")
    elif names:
        problems.refuse(label, "", f'the file holds {listing(names)}. Name one in the study: {key} = "...".')
    else:
        problems.refuse(label, "", "the file holds no table or layer. Fill it in, or take it out of the study.")
    return None


def _from_gis_file(path: Path, source: TableSource, role: str, problems: Problems) -> pd.DataFrame | None:
    import pyogrio

    label = source_label(source, role)
    if local_file(str(path.absolute()), path.parent, label, problems) is None:
        return None
    try:
        file = vector_path(path)
        layer = choose_part(list(pyogrio.list_layers(file)[:, 0]), source.layer, "layer", label, problems, role=role)
        if layer is None:
            return None
        if pyogrio.read_info(file, layer=layer)["features"] > limits.TABLE_ROWS:
            problems.refuse(label, "", _TOO_LONG)
            return None
        return pyogrio.read_dataframe(file, layer=layer, read_geometry=False, encoding=source.encoding)
    except (RuntimeError, ValueError, LookupError) as error:
        problems.refuse(label, "", f"the file cannot be read as a table ({error}). Export it again.")
        return None


def _from_workbook(
    content: bytes, source: TableSource, layout: rows.Layout, role: str, problems: Problems
) -> list[rows.Row] | None:
    label = source_label(source, role)
    wanted = source.sheet or source.layer
    if (sheets := workbooks.read_sheets(content, label, problems)) is None:
        return None
    names = [name for name, found in sheets.items() if found or wanted]
    if wanted is None and names:
        named = {name: layout.header_in(sheets[name][: rows.HEADER_SEARCH])[1] for name in names}
        names = [name for name in names if named[name] == max(named.values())]
    name = choose_part(names, wanted, "sheet", label, problems, role=role)
    return None if name is None else sheets[name]


def _selected(frame: pd.DataFrame, where: dict[str, str], label: str, problems: Problems) -> pd.DataFrame | None:
    for name, wanted in where.items():
        found = columns_named(list(frame.columns), name)
        if not found:
            hint = suggestion(name, map(str, frame.columns))
            problems.refuse(label, "", f"`where` names '{name}', but there is no such column. {hint}")
            return None
        values = [as_text(value) or "" for value in frame.iloc[:, found[0]].tolist()]
        kept = {value for value in set(values) if numerals.loose_id(value) == numerals.loose_id(wanted)}
        if not kept:
            problems.refuse(label, "", f"no row has {name} = '{wanted}'. {suggestion(wanted, sorted(set(values)))}")
            return None
        frame = frame[[value in ({wanted} & kept or kept) for value in values]]
    return frame


def _lengthened(frame: pd.DataFrame, names: tuple[str, str, str]) -> pd.DataFrame:
    """One row for each filled cell of a table that has one series a row."""
    cells = frame.iloc[:, 1:].to_numpy(dtype=object)
    row, column = np.nonzero(~pd.isna(cells) & (np.where(pd.isna(cells), "", cells) != ""))
    parts = (
        frame.iloc[:, 0].to_numpy(dtype=object)[row],
        frame.columns[1:].to_numpy(dtype=object)[column],
        cells[row, column],
    )
    return pd.DataFrame(dict(zip(names, parts, strict=True)), index=frame.index[row], dtype=object)
