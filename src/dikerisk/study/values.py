"""Turns the columns of any layer or table into the fields that the catalogue declares."""

import difflib
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from dikerisk.problems import Problems, listing, suggestion
from dikerisk.study.catalogue import Field
from dikerisk.study.columns import RowReport, as_text, columns_named, plain_name
from dikerisk.study.number_columns import NumberColumn, checked_numbers, decimal_mark
from dikerisk.study.settings.base import Records
from dikerisk.study.units import split_header


def conform(
    frame: pd.DataFrame,
    fields: Sequence[Field],
    source: Records,
    label: str,
    problems: Problems,
    *,
    usual_decimal: str | None = None,
) -> pd.DataFrame | None:
    """A new frame with every declared field, converted and checked, and the other columns in lower case.

    `usual_decimal` is the mark that the file's format implies, unless its numbers show otherwise.
    """
    report = RowReport(label, problems, frame.index)
    positions = _match_columns(frame, fields, source, report)
    if report.failed:
        return None
    given = {name: frame.iloc[:, position] for name, position in positions.items()}
    _fill_constants(given, source, report)
    _check_presence(frame, fields, given, report)
    if report.failed:
        return None
    if "id" in given:
        report.ids = _texts(given["id"])
    numeric = {
        field: NumberColumn(given[field.name], source.decimal)
        for field in fields
        if field.kind == "number" and field.name in given
    }
    mark = source.decimal or decimal_mark(numeric, usual_decimal, report)
    units = {plain_name(name): unit for name, unit in source.units.items()}
    columns: dict[str, Any] = {}
    for field in fields:
        if field in numeric:
            header = as_text(frame.columns[positions[field.name]]) if field.name in positions else None
            if field.name in units:
                header = f"{field.name} [{units[field.name]}]"
            values = checked_numbers(numeric[field], field, header or "", mark, source.decimal is not None, report)
        elif field.name in given:
            values = _checked_texts(given[field.name], field, report)
        else:
            values = np.full(len(frame), np.nan if field.kind == "number" else None)
        columns[field.name] = pd.Series(values, dtype=values.dtype)
    return None if report.failed else _with_other_columns(frame, columns, set(positions.values()))


def _with_other_columns(frame: pd.DataFrame, columns: dict[str, Any], used: set[int]) -> pd.DataFrame:
    geometry = getattr(frame, "active_geometry_name", None)
    for position, header in enumerate(frame.columns):
        name = (as_text(header) or "").lower()
        if header == geometry:
            columns["geometry"] = frame.iloc[:, position].reset_index(drop=True)
        elif name and name not in columns and position not in used:
            columns[name] = frame.iloc[:, position].reset_index(drop=True)
    result = pd.DataFrame(columns, copy=True).set_axis(frame.index)
    return result if geometry is None else type(frame)(result, geometry="geometry")


def _match_columns(frame: pd.DataFrame, fields: Sequence[Field], source: Records, report: RowReport) -> dict[str, int]:
    names = [field.name for field in fields]
    headers = [str(header) for header in frame.columns]
    for key, given in (("fields", source.fields), ("constants", source.constants), ("units", source.units)):
        for name in given:
            if plain_name(name) not in names:
                report.refuse(f"`{key}` names '{name}', which is no field of this input. {suggestion(name, names)}")
    mapped = {plain_name(ours): theirs for ours, theirs in source.fields.items()}
    taken = {position for theirs in mapped.values() for position in columns_named(headers, theirs)}
    positions = {}
    for name, field in zip(names, fields, strict=True):
        found = columns_named(headers, mapped.get(name, name), field.unit)
        if name not in mapped and name != "id":
            found = [position for position in found if position not in taken]
        if len(found) > 1:
            same = listing(headers[position] for position in found)
            report.refuse(f"the columns {same} all stand for `{name}`. Keep one, or rename the others.")
        elif found:
            positions[name] = found[0]
        elif name in mapped:
            hint = suggestion(mapped[name], headers)
            report.refuse(f"`fields` takes `{name}` from '{mapped[name]}', but there is no such column. {hint}")
    return positions


def _fill_constants(given: dict[str, pd.Series], source: Records, report: RowReport) -> None:
    for name, value in source.constants.items():
        if plain_name(name) in given:
            report.problems.notice(report.label, "", f"The column `{name}` is overruled by its value in `constants`.")
        given[plain_name(name)] = pd.Series(
            [value] * len(report.index), dtype=object if isinstance(value, str) else float
        )


def _check_presence(
    frame: pd.DataFrame, fields: Sequence[Field], given: dict[str, pd.Series], report: RowReport
) -> None:
    headers = [str(header) for header in frame.columns if header not in ("geometry", "")]
    missing = [field.name for field in fields if field.required and field.name not in given]
    if missing:
        mapping = ", ".join(f'{name} = "..."' for name in missing)
        report.refuse(
            f"there is no column {' or '.join(f'`{name}`' for name in missing)}; found {listing(headers) or 'none'}. "
            f"Rename the columns, or name them in the study: fields = {{ {mapping} }}."
        )
    # A misspelt optional field would fall back on its default without a word.
    absent = [field.name for field in fields if not field.required and field.name not in given]
    used = {str(column.name) for column in given.values()}
    for header in (header for header in headers[:200] if header not in used):
        for name in difflib.get_close_matches(plain_name(split_header(header)[0]), absent, n=1, cutoff=0.85):
            report.problems.notice(report.label, "", f"The column '{header}' is not used. Did you mean `{name}`?")


def _texts(column: pd.Series) -> np.ndarray:
    values = np.empty(len(column), dtype=object)
    # Through numpy, so that a float32 id of 7.1 is not spelt as the nearest float64.
    values[:] = [as_text(value) for value in (column.to_numpy() if column.dtype == np.float32 else column.tolist())]
    return values


def _checked_texts(column: pd.Series, field: Field, report: RowReport) -> np.ndarray:
    values = _texts(column)
    blank = pd.isna(values)
    if field.required:
        report.refuse_rows(blank, lambda _: f"`{field.name}` is empty. Fill it in, or remove the row.")
    if field.choices:
        values[~blank] = [value.lower() for value in values[~blank]]
        report.refuse_rows(
            ~blank & ~pd.Series(values).isin(field.choices).to_numpy(),
            lambda at: f"`{field.name}` cannot be '{values[at]}'. {suggestion(values[at], field.choices)}",
        )
    return values
