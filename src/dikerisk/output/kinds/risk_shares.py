"""The parts of the risk report that divide the risk: over sections, rings and causes."""

import pandas as pd

from dikerisk.analysis.findings import Findings
from dikerisk.dikes.strength import GIVEN
from dikerisk.output import charts, palette
from dikerisk.output.content import MOST_ROWS, WHISKERS, Chart, Part, table_of
from dikerisk.output.lookup import above_zero, largest_first, meaning, numbers, rows_of
from dikerisk.output.overview import overview
from dikerisk.output.wording import names, percent

WITHOUT_BREACH = "overflow without a breach"  # as the table `mechanisms` of result format 1 has it
RISK_COLOUR = palette.RAMPS["money"][2]


def where(findings: Findings) -> Part | None:
    sections = rows_of(findings, "sections", "id")
    if sections.empty:
        return None
    by = "ead" if (numbers(sections, "ead") > 0).any() else "probability"
    columns = ("id", "ring", "probability", "ead", "fatalities", "standard")
    return Part(
        "Where the risk comes from",
        [
            "Each flood's damage is put down to the dike sections that let the water in. The section that causes most "
            "is not always the best to reinforce, since the next one may then fail instead. The command "
            "“dikerisk prioritise” weighs that.",
            overview(findings, "The dike sections, with the highest named.", table="sections", field=by),
            _ranking(findings, above_zero(sections, by).head(MOST_ROWS), by),
            table_of(findings, "sections", columns, "Dike sections", rows=largest_first(sections, by)),
        ],
    )


def _ranking(findings: Findings, rows: pd.DataFrame, by: str) -> Chart | None:
    if len(rows) < 2:
        return None
    values = charts.Series("", (), numbers(rows, by), numbers(rows, f"{by}_se"), RISK_COLOUR)
    title = meaning(findings, "sections", by).title
    caption = f"The sections in order. {WHISKERS}"
    return Chart("sections", caption, lambda: charts.bars(list(rows["id"]), [values], title))


def who_suffers(findings: Findings) -> Part:
    columns = ("id", "probability", "ead", "fatalities", "affected")
    rings, zones = (largest_first(rows_of(findings, name, "id"), "ead") for name in ("rings", "zones"))
    return Part(
        "Where the damage falls",
        [
            table_of(findings, "rings", columns, "Dike rings", rows=rings)
            if set(rings["id"]) != set(zones["id"])
            else None,
            table_of(findings, "zones", columns, "Zones", rows=zones),
        ],
    )


def between_rings(findings: Findings) -> pd.DataFrame:
    rows = rows_of(findings, "transfers", "from_ring", "to_ring", "ead")
    return above_zero(rows[rows["from_ring"] != rows["to_ring"]], "ead")


def transfers(findings: Findings) -> Part | None:
    if (rows := between_rings(findings)).empty:
        return None
    return Part(
        "Risk passed between rings",
        [
            "Water that enters one ring can run on into the next. The ring that suffers then depends on a dike that "
            "is not its own.",
            table_of(findings, "transfers", ("from_ring", "to_ring", "ead"), "Transfers", rows=rows),
        ],
    )


def causes(findings: Findings) -> Part:
    mechanisms = rows_of(findings, "mechanisms", "mechanism")
    mechanisms = largest_first(above_zero(mechanisms, "probability"), "ead")
    counts = rows_of(findings, "breach_counts", "breaches", "probability")
    counts = counts[(counts["breaches"] > 0) & (counts["probability"] > 0)]
    categories = above_zero(rows_of(findings, "categories", "category"), "ead")
    # A strength that is given outright says nothing of the cause.
    named = not mechanisms["mechanism"].isin([GIVEN, WITHOUT_BREACH]).all()
    columns = ("section", "mechanism", "probability", "ead")
    return Part(
        "How dikes fail and what is lost",
        [
            _mechanism_shares(mechanisms),
            table_of(findings, "mechanisms", columns, "Failure mechanisms", rows=mechanisms, most=10)
            if named
            else None,
            table_of(
                findings, "breach_counts", ("breaches", "probability"), "Breaches in one flood", rows=counts, most=8
            ),
            table_of(findings, "categories", ("category", "ead"), "Kinds of damage", rows=categories)
            if len(categories) > 1
            else None,
        ],
    )


def _mechanism_shares(rows: pd.DataFrame) -> str:
    risks = pd.Series(numbers(rows, "ead"), rows["mechanism"]).groupby(level=0).sum().sort_values(ascending=False)
    if len(risks) < 2 or not risks.sum() > 0:
        return ""
    shares = [f"{_cause(str(name))} ({percent(risk / risks.sum())})" for name, risk in risks.items()]
    return f"The causes of the risk: {names(shares, len(shares))}."


def _cause(mechanism: str) -> str:
    return "breaches at a given strength" if mechanism == GIVEN else mechanism.replace("_", " ")
