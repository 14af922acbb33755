"""A result in short: for the terminal, and for a notebook."""

import re
import textwrap
import unicodedata
from dataclasses import replace

from dikerisk.analysis.findings import Findings
from dikerisk.output.content import Table, sample_note
from dikerisk.output.kinds import kind_of
from dikerisk.output.lookup import notices_of
from dikerisk.output.wording import counted

WIDTH = 100
MOST_ROWS = 8
MOST_NOTICES = 5


def text_summary(findings: Findings) -> str:
    """Plain text, with no markup and no control characters."""
    kind = kind_of(findings)
    lines = [": ".join(filter(None, (findings.facts.get("name"), kind.title)))]
    lines += [*_wrapped(findings.facts.get("description") or ""), ""]
    lines += [line for sentence in kind.conclusion(findings) for line in _wrapped(sentence)]
    if table := _leading_table(findings):
        lines += ["", *_text_table(table)]
    if any("±" in line for line in lines):
        lines += ["", *_wrapped(sample_note(findings))]
    if notices := notices_of(findings):
        lines += ["", f"{counted(len(notices), 'notice')} about the input:"]
        lines += [line for notice in notices[:MOST_NOTICES] for line in _wrapped(notice, "- ")]
    if len(notices) > MOST_NOTICES:
        where = "report.html" if kind.pages else f"{findings.kind}.gpkg"
        lines.append(f"- and {len(notices) - MOST_NOTICES:,} more, in {where}")
    return "\n".join(re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", line).rstrip() for line in lines)


def html_summary(findings: Findings) -> str:
    from dikerisk.output.report import render

    kind = kind_of(findings)
    return render(
        "summary.html",
        kind=kind,
        package="the table",
        facts=findings.facts,
        conclusion=kind.conclusion(findings),
        headlines=kind.headlines(findings),
        table=_leading_table(findings),
        notices=notices_of(findings),
        tables=[f"{name} ({len(table):,})" for name, table in findings.tables.items()],
    )


def _leading_table(findings: Findings) -> Table | None:
    blocks = (block for part in kind_of(findings).parts_of(findings) for block in part.blocks)
    table = next((block for block in blocks if isinstance(block, Table)), None)
    if table is None:
        return None
    return replace(table, rows=table.rows[:MOST_ROWS], left_out=table.left_out + len(table.rows[MOST_ROWS:]))


def _wrapped(text: str, lead: str = "") -> list[str]:
    indent = {"initial_indent": lead, "subsequent_indent": " " * len(lead)}
    return textwrap.wrap(text, WIDTH, break_long_words=False, break_on_hyphens=False, **indent)  # type: ignore[arg-type]


def _text_table(table: Table) -> list[str]:
    """Columns that do not fit the width are left out, from the right."""
    head = [[column.title for column in table.columns], [column.unit for column in table.columns]]
    rows = [*(row for row in head if any(row)), *table.rows]
    lines = [""] * len(rows)
    for index, column in enumerate(table.columns):
        width = max(_width(row[index]) for row in rows)
        if index > 1 and _width(lines[0]) + width > WIDTH:
            break
        for number, row in enumerate(rows):
            gap = " " * (width - _width(row[index]))
            lines[number] += (gap + row[index] if column.numeric else row[index] + gap) + "  "
    return [table.caption, *lines, *([f"and {table.left_out:,} more"] if table.left_out else [])]


def _width(text: str) -> int:
    return sum(1 + (unicodedata.east_asian_width(one) in "WF") for one in text if not unicodedata.combining(one))
