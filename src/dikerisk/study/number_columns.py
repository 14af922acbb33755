"""A column of numbers, stored as such or as text: its decimal mark, its unit and its range."""

from typing import Any

import numpy as np
import pandas as pd

from dikerisk.study import numerals
from dikerisk.study.catalogue import Field
from dikerisk.study.columns import RowReport, as_text
from dikerisk.study.units import unit_factor, unit_in_header


class NumberColumn:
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


def decimal_mark(columns: dict[Field, NumberColumn], usual: str | None, report: RowReport) -> str | None:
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


def _read_text(cells: NumberColumn, code: int, field: Field, mark: str | None, declared: bool) -> float | str:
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


def checked_numbers(
    cells: NumberColumn, field: Field, header: str, mark: str | None, declared: bool, report: RowReport
) -> np.ndarray:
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


def _header_factor(header: str, field: Field, report: RowReport) -> float:
    unit = unit_in_header(header, field.unit)
    factor = unit_factor(unit, field.unit)
    if factor is None and field.lenient and unit_factor(unit, "") == 1:
        report.problems.notice(report.label, "", f"The unit of '{header}' is not known, and was taken as {field.unit}.")
    elif factor is None:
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
