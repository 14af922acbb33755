"""Finds the table among the rows of a text file or a sheet: its delimiter, its header and its data."""

import csv
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from dikerisk.problems import Problems
from dikerisk.study import numerals
from dikerisk.study.catalogue import Field
from dikerisk.study.columns import ROW, as_text, columns_named, plain_name
from dikerisk.study.settings.base import TableSource
from dikerisk.study.units import split_header, unit_factor

GAPS, SPACES = "gaps", "spaces"
# In order of preference: beside a semicolon or a tab, a comma is a decimal mark even if it splits the rows evenly.
DELIMITERS = (";", "\t", ",", "|", GAPS, SPACES)
HEADER_SEARCH = 200
"""The header stands within this many rows from the top."""

_COMMENT = re.compile(r"\s*(#+(?!N/A)|%+|//)[ ]*")
_WORDS = {
    SPACES: re.compile(r'"([^"]*)"|(\S+(?:\s[(\[][^()\[\]]*[)\]])?)'),
    GAPS: re.compile(r'"([^"]*)"|([^ \t]+(?: [^ \t]+)*)'),
}
# The US Geological Survey gives the width and type of each column under the header, as in "5s 10d 8n".
_COLUMN_TYPE = re.compile(r"\d+[sdn]")
_RULE = re.compile(r"[-=:+_` ]*")


@dataclass(slots=True)
class Row:
    """`sign` is the comment sign that was taken off the first cell, if there was one."""

    number: int
    cells: list[Any]
    sign: str = ""


class Layout:
    """What is expected of a table: the columns of its header, or those that the study gives it."""

    def __init__(self, fields: Sequence[Field], source: TableSource) -> None:
        mapped = {plain_name(ours): theirs for ours, theirs in source.fields.items()}
        self.fields = {mapped.get(field.name, field.name): field for field in fields}
        self.columns = source.columns
        self.wide = source.wide is not None

    def known(self, cells: Sequence[Any]) -> dict[int, Field]:
        return {at: field for name, field in self.fields.items() for at in columns_named(cells, name, field.unit)}

    def header_in(self, rows: Sequence[Row]) -> tuple[int, int]:
        """The position of the likeliest header, and how many fields it names."""
        if self.wide:
            widest = max(_filled(row.cells[1:]) for row in rows)
            return next(at for at, row in enumerate(rows) if 2 * _filled(row.cells[1:]) >= widest), 0
        counts = [self._count_names(row) for row in rows]
        named = max(counts)
        if not named:
            return _unnamed_header(rows), 0
        best = [at for at, count in enumerate(counts) if count == named]
        best = [at for at in best if not rows[at].sign] or best
        # Of equals the last before the data, since a title above the header may use the same words.
        below = range(best[0] + 1, len(rows))
        data = next((at for at in below if at not in best and _has_number(rows[at].cells)), len(rows))
        return max(at for at in best if at < data), named

    def _count_names(self, row: Row) -> int:
        # Most rows are data, and this test spares them the costly matching.
        text = unicodedata.normalize("NFKC", " ".join(map(str, row.cells))).lower()
        if not any(plain_name(name).partition("_")[0] in text for name in self.fields):
            return 0
        return len(set(self.known(row.cells).values()))

    def fit(self, rows: Sequence[Row]) -> tuple[float, ...]:
        """How well rows, split in one of the possible ways, make this table."""
        if not rows:
            return (-1,)
        start, named = (-1, 0) if self.columns else self.header_in(rows)
        width = len(self.columns or rows[start].cells)
        data = [row for row in rows[start + 1 :] if not row.sign][:50]
        even = sum(len(row.cells) == width and _has_number(row.cells) for row in data) / max(len(data), 1)
        return named, even * (width > 1), width > 1, not any("" in row.cells for row in data)


def _unnamed_header(rows: Sequence[Row]) -> int:
    """The first row of words that is as wide as the first row of numbers, or else that row itself."""
    data = next((at for at, row in enumerate(rows) if not row.sign and _is_numeric(row.cells)), 0)
    return next((at for at in range(data) if _filled(rows[at].cells) == _filled(rows[data].cells)), data)


def _is_number(cell: Any) -> bool:
    return numerals.is_number(cell) if isinstance(cell, str) else isinstance(cell, int | float)


def _has_number(cells: Sequence[Any]) -> bool:
    return any(_is_number(cell) for cell in cells)


def _is_numeric(cells: Sequence[Any]) -> bool:
    return 2 * sum(_is_number(cell) for cell in cells) >= _filled(cells)


def _filled(cells: Sequence[Any]) -> int:
    return sum(cell != "" for cell in cells)


def best_delimiter(lines: Sequence[str], layout: Layout) -> str:
    def fit(delimiter: str) -> tuple[float, ...]:
        return layout.fit(list(split(lines[:HEADER_SEARCH], delimiter)))

    return max(DELIMITERS, key=fit)


def split(lines: Sequence[str], delimiter: str) -> Iterator[Row]:
    """The rows that hold anything. A quoted cell may run over several lines."""
    at = 0
    while at < len(lines):
        line, number = lines[at], at + 1
        comment = _COMMENT.match(line)
        if comment:
            line = line[comment.end() :]
        if delimiter in _WORDS:
            cells = [quoted or bare for quoted, bare in _WORDS[delimiter].findall(line)]
        elif '"' in line:
            cells, extra = _quoted_cells([line] if comment else [line, *lines[at + 1 : at + 20]], delimiter)
            at += extra
        else:
            cells = line.split(delimiter)
        cells = [cell.strip() for cell in cells]
        if not _RULE.fullmatch("".join(cells)):
            yield Row(number, cells, comment[0].lstrip() if comment else "")
        at += 1


def _quoted_cells(lines: list[str], delimiter: str) -> tuple[list[str], int]:
    """The cells of the first row, and the number of further lines that it took. A stray quote takes none."""
    for candidates, strict in ((lines, True), (lines[:1], False)):
        reader = csv.reader(
            (line + "\n" for line in candidates), delimiter=delimiter, skipinitialspace=True, strict=strict
        )
        try:
            return next(reader, []), reader.line_num - 1
        except csv.Error:
            continue
    return lines[0].split(delimiter), 0


def sheet_rows(sheet: Iterable[Sequence[Any]]) -> Iterator[Row]:
    for number, given in enumerate(sheet, start=1):
        cells = [cell.strip() if isinstance(cell, str) else cell for cell in given]
        comment = _COMMENT.match(cells[0]) if cells and isinstance(cells[0], str) else None
        if comment:
            cells[0] = cells[0][comment.end() :]
        if _filled(cells):
            yield Row(number, cells, comment[0] if comment else "")


def as_frame(rows: list[Row], layout: Layout, label: str, problems: Problems, *, aligned: bool) -> pd.DataFrame | None:
    """The data under their headers, indexed by row number. In `aligned` text, a blank cell cannot be told."""
    if not rows:
        problems.refuse(label, "", "the file holds no table. Fill it in, or take it out of the study.")
        return None
    header, data = _header_and_data(rows, layout, label, problems)
    if header is None:
        return None
    data = _without_remarks(data, header, layout, label, problems)
    width = len(header)
    uneven = [row for row in data if _filled(row.cells[width:]) or (aligned and len(row.cells) < width)]
    for row in uneven[:3]:
        remedy = "Fill every cell between the spaces" if aligned else "Use one delimiter"
        text = f"has {len(row.cells)} cells for {width} columns. {remedy}, and quote text that holds one."
        problems.refuse(label, f"row {row.number}", text)
    if uneven:
        return None
    cells = [row.cells if len(row.cells) == width else (row.cells + [""] * width)[:width] for row in data]
    return pd.DataFrame(cells, columns=header, index=pd.Index([row.number for row in data], name=ROW), dtype=object)


def _header_and_data(
    rows: list[Row], layout: Layout, label: str, problems: Problems
) -> tuple[list[Any] | None, list[Row]]:
    if layout.columns:
        return list(layout.columns), _below_heading(rows, layout, label, problems)
    start, named = layout.header_in(rows[:HEADER_SEARCH])
    if layout.wide:
        return rows[start].cells, rows[start + 1 :]
    header, data = [as_text(cell) or "" for cell in rows[start].cells], rows[start + 1 :]
    if not named and _is_numeric(header):
        names = ", ".join(f'"{name}"' for name in layout.fields)
        text = f"the table has no header. Add one, or name its columns, in their order: columns = [{names}]."
        problems.refuse(label, "", text)
        return None, []
    above = [row for row in rows[:start] if not row.sign and _filled(row.cells) == len(header) > 1]
    if above and _is_numeric(above[0].cells):
        problems.refuse(label, f"row {above[0].number}", "data stand above the header. Move the header to the top.")
        return None, []
    if data and all(_COLUMN_TYPE.fullmatch(str(cell)) for cell in data[0].cells):
        return header, data[1:]
    if data and _holds_units(data[0], header, layout):
        units = [str(cell).strip("()[]") for cell in data[0].cells] + [""] * len(header)
        header = [f"{name} [{unit}]" if unit and name else name for name, unit in zip(header, units, strict=False)]
        return header, data[1:]
    return header, data


def _below_heading(rows: list[Row], layout: Layout, label: str, problems: Problems) -> list[Row]:
    """The rows of a table whose columns the study names, from the first that has a number where one belongs."""
    numeric = [at for at, field in layout.known(layout.columns or []).items() if field.kind == "number"]
    for start, row in enumerate(rows):
        if not row.sign and _has_number([cell for at, cell in enumerate(row.cells) if at in numeric or not numeric]):
            if skipped := [one.number for one in rows[:start] if not one.sign]:
                problems.notice(label, "", f"The text down to row {skipped[-1]} was taken as a heading.")
            return rows[start:]
    return rows


def _holds_units(row: Row, header: list[str], layout: Layout) -> bool:
    """Whether the row under the header gives its units: known ones, or any in brackets."""
    if _has_number(row.cells) or any(split_header(name)[1] for name in header):
        return False
    if row.sign and len(row.cells) != len(header):
        return False
    cells = {field: str(row.cells[at]) for at, field in layout.known(header).items() if at < len(row.cells)}
    known = [cell[0] in "([" or unit_factor(cell, field.unit) for field, cell in cells.items() if field.unit and cell]
    return bool(known) and all(known)


def _without_remarks(data: list[Row], header: list[Any], layout: Layout, label: str, problems: Problems) -> list[Row]:
    """Leaves out comments, repeats of the header, and notes under the table."""
    like_data = [row for row in data if row.sign and len(row.cells) == len(header) and _has_number(row.cells[1:])]
    first = layout.known(header).get(0)
    if like_data and first is not None and first.kind == "id" and all(row.sign for row in data):
        return [Row(row.number, [row.sign + row.cells[0], *row.cells[1:]]) for row in like_data]
    if like_data:
        text = (
            f"{len(like_data)} rows of numbers start with '{like_data[0].sign.strip()}' and were skipped as comments."
        )
        problems.notice(label, f"row {like_data[0].number}", text + " Quote an id that starts so.")
    kept = [row for row in data if not row.sign and row.cells != header]
    while len(header) > 1 and kept and _is_note(kept[-1].cells):
        problems.notice(label, f"row {kept.pop().number}", "This row was taken as a note under the table.")
    return kept


def _is_note(cells: list[Any]) -> bool:
    """Prose in the first cell alone. A row that lost its delimiters ends in numbers, and is no note."""
    words = re.split(r"[\s,;|]+", str(cells[0]))
    return _filled(cells) == 1 and len(words) > 1 and 2 * sum(map(_is_number, words)) < len(words)
