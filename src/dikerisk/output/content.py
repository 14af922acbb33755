"""What a kind of result says, in pieces that become the report, the figures and the summaries alike.

All text here is plain text; whatever shows it escapes it.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from dikerisk.analysis.findings import Findings
from dikerisk.output import fields
from dikerisk.output.lookup import interaction_of, meaning, numbers, rows_of, summary_of
from dikerisk.output.qgis.looks import Look
from dikerisk.output.wording import amount, counted, is_missing, names, with_error

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_ROWS = 15
WHISKERS = "Whiskers reach two standard errors."
BANDS = "Shading reaches two standard errors."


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
    most = len(rows) if len(rows) == most + 1 else most  # the last row takes no more room than a word about it
    for column in present:
        of, top = meaning(findings, name, column), rows.head(most)
        values, errors = top[column], numbers(top, f"{column}_se")
        if of.unit == "m²" and (numbers(top, column) >= 1e6).any():
            of, values, errors = replace(of, unit="km²"), values / 1e6, errors / 1e6
        head.append(Column(of.alias, of.unit, pd.api.types.is_numeric_dtype(rows[column])))
        pairs = zip(values, errors, strict=True)
        cells.append([fields.shown(value, of, error) for value, error in pairs])
    return Table(caption, head, list(zip(*cells, strict=True)), max(0, len(rows) - most))


def sample_note(findings: Findings) -> str:
    events = summary_of(findings).get("events", findings.facts.get("events"))
    count = "" if is_missing(events) else f"From {events:,.0f} simulated floods. "
    return f"{count}± is one standard error of sampling; it leaves out errors in the input."


def interaction_caveat(findings: Findings) -> list[str]:
    mode = interaction_of(findings)
    return [] if mode == "full" else [f"Part of the interplay between dikes was left out (interaction '{mode}')."]


def yearly_risk(findings: Findings, row: Any, name: str) -> str:
    """A field of a row that measures risk, for a sentence: '12.1 ± 0.6 million EUR a year'."""
    unit = meaning(findings, "summary", "ead").unit.replace("per year", "a year")
    return with_error(row[name], row.get(f"{name}_se"), unit)


def headline_of(label: str, row: Any, name: str, unit: str) -> list[Headline]:
    """A field of a row with its standard error, or nothing where it was not computed."""
    value, error = row.get(name), row.get(f"{name}_se")
    spread = "" if is_missing(error) or not error else f", ± {amount(error, 2)}"
    return [] if is_missing(value) else [Headline(label, amount(value), unit + spread)]


def standards_verdict(ids: pd.Series, ratios: np.ndarray, errors: np.ndarray) -> str:
    """Which sections fail too often, the worst first. A ratio is a section's probability over the allowed one."""
    if ids.empty:
        return ""
    close = int((abs(ratios - 1) < 2 * errors).sum())
    doubt = f" For {counted(close, 'section')} the sample is too small to be sure." if close else ""
    failing = [ids.iloc[row] for row in np.argsort(-ratios, kind="stable") if ratios[row] > 1]
    if not failing:
        return f"No section fails more often than its safety standard allows.{doubt}"
    return (
        f"The safety standard is not met by {len(failing)} of {counted(len(ids), 'section')}: {names(failing)}.{doubt}"
    )
