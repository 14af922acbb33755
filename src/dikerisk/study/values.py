"""Turns the columns of any layer or table into the fields that the catalogue declares."""

import datetime
import difflib
import math
import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dikerisk.problems import MOST_LISTED, Problems, listing, suggestion
from dikerisk.study import numerals
from dikerisk.study.catalogue import Field
from dikerisk.study.settings.base import Records
from dikerisk.study.units import bare_unit, split_header, unit_factor

ROW = "row"
"""The name of an index that holds the file's own row numbers, which messages then use."""


def plain_name(name: object) -> str:
    """A column's name in lower case, with underscores for spaces."""
    return re.sub(r"[\s_-]+", "_", unicodedata.normalize("NFKC", as_text(name) or "").lower())


def as_text(value: Any) -> str | None:
    """A value as it was typed, but 7 and 7.0 both as '7'. None for a blank."""
    if isinstance(value, bytes):
        value = value.decode("utf-8", "replace")
    if isinstance(value, str):
        return value.strip().strip("\ufeff\u200b") or None
    if value is None or value is pd.NA or value is pd.NaT:
        return None
    if isinstance(value, float | np.floating):
        return None if math.isnan(value) else str(int(value)) if float(value).is_integer() else str(value)
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    return str(value)


@dataclass
class _Report:
    """Refuses rows by their feature's id, or else by their number."""

    label: str
    problems: Problems
    index: pd.Index
    ids: np.ndarray | None = None
    failed: bool = False

    def refuse(self, text: str) -> None:
        self.failed = True
        self.problems.refuse(self.label, "", text)

    def refuse_rows(self, rows: np.ndarray, text: Callable[[int], str]) -> None:
        positions = np.flatnonzero(rows)
        for position in positions[: MOST_LISTED // 2]:
            self.failed = True
            rest = len(positions) - MOST_LISTED // 2 if position == positions[: MOST_LISTED // 2][-1] else 0
            more = f" The same goes for {rest:,} more." if rest > 0 else ""
            self.problems.refuse(self.label, self._name(position), text(position) + more)

    def _name(self, position: int) -> str:
        if self.ids is not None and self.ids[position] is not None:
            return f"'{self.ids[position]}'"
        return f"row {self.index[position] if self.index.name == ROW else position + 1}"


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
    report = _Report(label, problems, frame.index)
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
        field: _Cells(given[field.name], source.decimal)
        for field in fields
        if field.kind == "number" and field.name in given
    }
    mark = source.decimal or _decimal_mark(numeric, usual_decimal, report)
    units = {plain_name(name): unit for name, unit in source.units.items()}
    columns: dict[str, Any] = {}
    for field in fields:
        if field in numeric:
            header = as_text(frame.columns[positions[field.name]]) if field.name in positions else None
            if field.name in units:
                header = f"{field.name} [{units[field.name]}]"
            values = _numbers(numeric[field], field, header or "", mark, source.decimal is not None, report)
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


def columns_named(headers: Sequence[object], name: str, unit: str = "") -> list[int]:
    """The positions of the columns that go by a name: in any case, and with or without a unit behind it."""
    texts = [as_text(header) or "" for header in headers]
    exact = [at for at, text in enumerate(texts) if text == name]
    wanted = plain_name(name)
    return exact or [
        at
        for at, text in enumerate(texts)
        if wanted in (plain_name(text), plain_name(split_header(text)[0])) or bare_unit(text, name, unit)
    ]


def _match_columns(frame: pd.DataFrame, fields: Sequence[Field], source: Records, report: _Report) -> dict[str, int]:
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


def _fill_constants(given: dict[str, pd.Series], source: Records, report: _Report) -> None:
    for name, value in source.constants.items():
        if plain_name(name) in given:
            report.problems.notice(report.label, "", f"The column `{name}` is overruled by its value in `constants`.")
        given[plain_name(name)] = pd.Series(
            [value] * len(report.index), dtype=object if isinstance(value, str) else float
        )


def _check_presence(frame: pd.DataFrame, fields: Sequence[Field], given: dict[str, pd.Series], report: _Report) -> None:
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


def _checked_texts(column: pd.Series, field: Field, report: _Report) -> np.ndarray:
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


class _Cells:
    """A column of numbers: those stored as such, and for each distinct text its unit and its readings."""

    def __init__(self, column: pd.Series, declared_mark: str | None) -> None:
        self.stored = np.full(len(column), np.nan)
        self.codes = np.full(len(column), -1)
        self.texts: list[str] = []
        self.shows_point = False
        if column.dtype.kind in "iuf":
            self.stored = column.to_numpy(dtype=float, na_value=np.nan, copy=True)
        else:
            self._sort_out(column.tolist(), declared_mark)
        parts = [numerals.split_unit(numerals.tidy(text)) for text in self.texts]
        self.units = [unit for _, unit in parts]
        self.readings = [numerals.readings(number) for number, _ in parts]

    def _sort_out(self, values: list[Any], declared_mark: str | None) -> None:
        codes: dict[str, int] = {}
        for position, value in enumerate(values):
            if isinstance(value, str) and declared_mark != "," and numerals.UNMISTAKABLE.fullmatch(value):
                self.stored[position] = float(value)
                self.shows_point |= "." in value
            elif hasattr(value, "__float__") and np.ndim(value) == 0 and not isinstance(value, bool | np.bool_ | str):
                self.stored[position] = float(value)
            elif (text := as_text(value)) is not None and text.lower() not in numerals.BLANKS:
                self.codes[position] = codes.setdefault(text, len(codes))
        self.texts = list(codes)


def _decimal_mark(columns: dict[Field, _Cells], usual: str | None, report: _Report) -> str | None:
    """The mark that all telling numbers agree on. A share of 0.500 tells, and so does a level of 12.500."""
    shown = {"." for cells in columns.values() if cells.shows_point}
    doubtful = set()
    for field, cells in columns.items():
        for found in cells.readings:
            if len(found) == 1:
                shown.update(found)
            elif len(set(found.values())) == 2:
                fraction, thousands = sorted(found, key=lambda mark: abs(found[mark]))
                doubtful.add(fraction)
                if not field.minimum <= found[thousands] <= field.maximum and field.unit in ("m", ""):
                    shown.add(fraction)
    if len(shown) == 2:
        report.problems.notice(report.label, "", "The numbers have both decimal points and decimal commas.")
    if not shown and doubtful <= {usual}:
        return usual
    return shown.pop() if len(shown) == 1 else None


def _read_text(cells: _Cells, code: int, field: Field, mark: str | None, declared: bool) -> float | str:
    """The value of one text, or else what is wrong with it."""
    text, found, unit = cells.texts[code], cells.readings[code], cells.units[code]
    factor = unit_factor(unit, field.unit) if field.unit or unit in ("", "%") else None
    if not found or factor is None:
        return f"`{field.name}` is '{text[:40]}', which is not a number. Write a plain number."
    if mark in found:
        return found[mark] * factor
    if declared:
        return f"`{field.name}` is '{text}', but the study says that the decimal mark is '{mark}'. Correct either."
    if len(set(found.values())) == 1:
        return next(iter(found.values())) * factor
    low, high = sorted(found.values(), key=abs)
    return (
        f"`{field.name}` is '{text}', which may mean {low:g} or {high:g}. "
        'Give the decimal mark beside the path in the study: decimal = "." or decimal = ",".'
    )


def _numbers(cells: _Cells, field: Field, header: str, mark: str | None, declared: bool, report: _Report) -> np.ndarray:
    outcomes = [_read_text(cells, code, field, mark, declared) for code in range(len(cells.texts))]
    # The last entry of each array serves the code -1, of cells that hold no text.
    faulty = np.array([isinstance(outcome, str) for outcome in outcomes] + [False])[cells.codes]
    read = np.array([np.nan if isinstance(outcome, str) else outcome for outcome in outcomes] + [np.nan])
    has_own_unit = np.array([bool(unit) for unit in cells.units] + [False])[cells.codes]
    report.refuse_rows(faulty, lambda at: str(outcomes[cells.codes[at]]))
    values = np.where(cells.codes >= 0, read[cells.codes], cells.stored)
    values = np.where(has_own_unit, values, values * _header_factor(header, field, report))
    if field.required:
        report.refuse_rows(
            np.isnan(values) & ~faulty, lambda _: f"`{field.name}` is empty. Fill it in, or remove the row."
        )
    outside = (values < field.minimum) | (values > field.maximum) | np.isinf(values) | (field.positive & (values <= 0))
    report.refuse_rows(outside, lambda at: f"`{field.name}` is {values[at]:g}, but {_rule(field, values[at])}")
    return values


def _header_factor(header: str, field: Field, report: _Report) -> float:
    unit = split_header(header)[1] or bare_unit(header, field.name, field.unit)
    factor = unit_factor(unit, field.unit)
    if factor is None:
        wanted = f"in {field.unit}" if field.unit else "as plain numbers"
        report.refuse(f"the unit of the column '{header}' is not known. Give `{field.name}` {wanted}.")
    elif factor != 1:
        report.problems.notice(report.label, "", f"The column '{header}' was converted to {field.unit or 'shares'}.")
    return factor or 1.0


def _rule(field: Field, value: float) -> str:
    unit = f" {field.unit}" if field.unit else ""
    if value in (-999, -9999, -99999, 9999, 99999) or abs(value) > 1e30:
        return "that looks like a code for a missing value. Leave the cell empty, or remove the row."
    if field.maximum == 1 and 1 < value <= 100:
        return "it must lie between 0 and 1. If these are percentages, divide them by 100."
    if value > field.maximum:
        return f"it can be {field.maximum:g}{unit} at most. Correct it, or check its unit."
    if field.positive:
        return "it must be above 0. Correct it."
    if field.minimum == 0:
        return "it cannot be negative. Correct it."
    return f"it must be at least {field.minimum:g}{unit}. Correct it, or check its unit."
