"""What a kind of result says, in pieces that become the report, the figures and the summaries alike.

All text here is plain text; whatever shows it escapes it.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from dikerisk.analysis.findings import Findings
from dikerisk.output import fields
from dikerisk.output.qgis.looks import Look, meaning, numbers

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_ROWS = 15


@dataclass(frozen=True)
class Chart:
    """`name` is its key in `figures_of`. Nothing is drawn until `draw` is called."""

    name: str
    caption: str
    draw: Callable[[], "Figure"]


@dataclass(frozen=True)
class Column:
    title: str
    unit: str
    numeric: bool


@dataclass(frozen=True)
class Table:
    """Rows of finished text. `left_out` counts the rows that only the GeoPackage has."""

    caption: str
    columns: Sequence[Column]
    rows: Sequence[Sequence[str]]
    left_out: int = 0

    @property
    def crowded(self) -> bool:
        """Whether the page is too narrow for it, unless errors go below their estimates."""
        return sum(min(24, max(8, *map(len, cells))) + 2 for cells in zip(*self.rows, strict=True)) > 100


@dataclass(frozen=True)
class Part:
    """A section of the report: paragraphs, charts and tables in order. A block that is None is skipped."""

    heading: str
    blocks: Sequence[str | Chart | Table | None]


@dataclass(frozen=True)
class Headline:
    label: str
    value: str
    note: str = ""


@dataclass(frozen=True)
class Kind:
    """How one kind of result is shown. Each function must bear tables that are absent or empty.

    Each of `parts` gives a section of the report, or None where it has nothing to say. The first table in them also
    goes to the terminal. `looks` are the layers in QGIS, from the top down; other tables get a default look.
    Without `pages` only the GeoPackage is written.
    """

    title: str
    conclusion: Callable[[Findings], list[str]]
    headlines: Callable[[Findings], list[Headline]] = lambda findings: []
    parts: Sequence[Callable[[Findings], Part | None]] = ()
    looks: Sequence[Look] = ()
    pages: bool = True

    def parts_of(self, findings: Findings) -> Iterator[Part]:
        """The parts that have something to show, without their empty blocks."""
        for make in self.parts:
            if (part := make(findings)) is not None and any(part.blocks):
                yield Part(part.heading, [block for block in part.blocks if block])


def currency(findings: Findings) -> str:
    return findings.facts.get("currency") or ""


def summary_of(findings: Findings) -> Mapping[str, Any]:
    """The row of the summary table."""
    table = findings.tables.get("summary")
    return table.to_dict("records")[0] if table is not None and len(table) else findings.facts.get("summary") or {}


def rows_of(findings: Findings, name: str, *needed: str) -> pd.DataFrame:
    """The rows of a table that have a value in each needed field; none where the table or a field is absent."""
    table = findings.tables.get(name)
    if table is None or not set(needed) <= set(table.columns):
        return pd.DataFrame({column: pd.Series(dtype=float) for column in needed})
    return table.dropna(subset=list(needed)) if needed else table


def largest_first(rows: pd.DataFrame, by: str) -> pd.DataFrame:
    return rows.iloc[np.argsort(-numbers(rows, by), kind="stable")]


def above_zero(rows: pd.DataFrame, by: str) -> pd.DataFrame:
    """The rows with a positive value, largest first."""
    return largest_first(rows[numbers(rows, by) > 0], by)


def table_of(
    findings: Findings,
    name: str,
    columns: Sequence[str],
    caption: str,
    *,
    rows: pd.DataFrame | None = None,
    most: int = MOST_ROWS,
) -> Table | None:
    """Fields of a table (or of some `rows` of it) with their standard errors. Empty fields are left out."""
    rows = rows_of(findings, name) if rows is None else rows
    present = [column for column in columns if column in rows and rows[column].notna().any()]
    if len(present) < min(2, len(columns)) or not present:
        return None
    head, cells = [], []
    for column in present:
        of, top = meaning(findings, name, column), rows.head(most)
        values, errors = top[column], numbers(top, f"{column}_se")
        if of.unit == "m²" and (numbers(top, column) >= 1e6).any():
            of, values, errors = replace(of, unit="km²"), values / 1e6, errors / 1e6
        head.append(Column(of.alias, of.unit, pd.api.types.is_numeric_dtype(rows[column])))
        pairs = zip(values, errors, strict=True)
        cells.append([fields.shown(value, of, error) for value, error in pairs])
    return Table(caption, head, list(zip(*cells, strict=True)), max(0, len(rows) - most))


def notices_of(findings: Findings) -> list[str]:
    return [
        ": ".join(str(one[key]) for key in ("source", "feature", "text") if one.get(key))
        if isinstance(one, Mapping)
        else str(one)
        for one in findings.facts.get("notices") or ()
    ]


def names(items: Sequence[Any], most: int = 5) -> str:
    """'A, B and C', cut short where there are many."""
    texts = [str(item) for item in items[:most]] + ([f"{len(items) - most:,} more"] if len(items) > most else [])
    return " and ".join(filter(None, (", ".join(texts[:-1]), *texts[-1:])))


def counted(count: int, thing: str, things: str = "") -> str:
    return f"{count:,} {thing if count == 1 else things or thing + 's'}"
