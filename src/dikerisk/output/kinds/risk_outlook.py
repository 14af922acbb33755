"""The parts of the risk report that look ahead: planning figures, uncertain statistics and other climates."""

import pandas as pd

from dikerisk.analysis.findings import Findings
from dikerisk.output import charts, palette, wording
from dikerisk.output.charts import Series
from dikerisk.output.content import WHISKERS, Chart, Part, table_of
from dikerisk.output.lookup import currency, meaning, numbers, rows_of, settings_of
from dikerisk.output.wording import is_missing, percent

OWN = "the study's own"
MOST_SECTIONS, MOST_CLIMATES = 8, 5


def _whole(findings: Findings, table: str, *needed: str) -> pd.DataFrame:
    """The rows for the whole study, with a name for its own climate."""
    rows = rows_of(findings, table, *needed)
    rows = rows[rows["ring"].isna()] if "ring" in rows else rows
    return rows.assign(climate=rows["climate"].astype(object).fillna(OWN)) if "climate" in rows else rows


def _measure(rows: pd.DataFrame) -> str:
    return "ead" if (numbers(rows, "ead") > 0).any() else "probability"


def planning(findings: Findings) -> Part | None:
    years, floods = _whole(findings, "planning", "years"), _whole(findings, "design_floods", "holds")
    if years.empty:
        return None
    given, last = settings_of(findings, "economics"), years.iloc[-1]
    text = (
        f"Damage grows by {percent(given.get('growth'))} a year and the flooding probability by "
        f"{percent(given.get('climate_trend'))}; the discount rate is {percent(given.get('discount_rate'))}."
    )
    if not is_missing(last.get("present_value")):
        worth = wording.with_error(last["present_value"], last["present_value_se"], currency(findings))
        text += f" Over {last['years']:,} years, this one included, the risk is then worth {worth} today."
    tail = _whole(findings, "tail_losses", "pml")
    periods = ("years", "flooded_within", "period_damage", "present_value", "period_fatalities")
    blocks = [text, table_of(findings, "planning", periods, "The years ahead, for the whole study", rows=years)]
    if len(tail):
        blocks += [
            "The probable maximum loss is the damage that is passed once in a return period. The tail value at risk "
            "is the mean damage of the years that are at least so rare.",
            table_of(findings, "tail_losses", ("return_period", "pml", "tvar"), "Rare years", rows=tail),
        ]
    if len(floods):
        blocks += [
            "In a design flood every load is at its value for the return period, while strengths stay uncertain. "
            "The dikes hold if none breaches; water may still run over them.",
            table_of(
                findings,
                "design_floods",
                ("return_period", "holds", "damage", "fatalities"),
                "Design floods",
                rows=floods,
            ),
        ]
    return Part("Figures for planning", blocks)


def uncertainty(findings: Findings) -> Part | None:
    rows = _whole(findings, "uncertainty", "bound")
    if rows.empty:
        return None
    field, first = _measure(rows), rows[rows["climate"] == rows["climate"].iloc[0]].set_index("bound")
    low, high = (
        wording.money(value, currency(findings), 2) if field == "ead" else wording.one_in(value, 2)
        for value in first.loc[["5%", "95%"], field]
    )
    subject = "risk" if field == "ead" else "chance of flooding"
    where = "" if first["climate"].iloc[0] == OWN else f" in the climate '{first['climate'].iloc[0]}'"
    climates = list(rows["climate"].unique())
    bounds = [rows[rows["bound"] == bound] for bound in ("5%", "50%", "95%")]
    sets = [
        Series(one["bound"].iloc[0], [], numbers(one, field), numbers(one, f"{field}_se"), colour)
        for one, colour in zip(bounds, palette.colours("depth", 3), strict=True)
    ]
    columns = (*(["climate"] if climates != [OWN] else []), "bound", "probability", "ead", "fatalities")
    return Part(
        "How well the floods are known",
        [
            "The statistics of the loads rest on a record of limited length. Nine in ten records of that length would "
            f"put the {subject}{where} between {low} and {high} a year. More simulated floods do not narrow this band; "
            "a longer record does.",
            Chart(
                "uncertainty",
                f"Percentiles of the {subject} over fits to other records. {WHISKERS}",
                lambda: charts.bars(climates, sets, meaning(findings, "uncertainty", field).title),
            ),
            table_of(findings, "uncertainty", columns, "The band, for the whole study", rows=rows, most=24),
        ],
    )


def climates(findings: Findings) -> Part | None:
    rows = _whole(findings, "climates", "probability")
    if rows.empty:
        return None
    field = _measure(rows)
    told = [
        f"In '{row['climate']}' the {'risk' if field == 'ead' else 'chance of flooding'} is "
        f"{wording.with_error(row['risk_ratio'], row['risk_ratio_se'])} times that of the study's own statistics."
        for row in rows.dropna(subset="risk_ratio").head(MOST_CLIMATES).to_dict("records")
    ]
    bars = [Series("", [], numbers(rows, field), numbers(rows, f"{field}_se"))]
    columns = ("climate", "probability", "ead", "fatalities", "climate_trend")
    return Part(
        "Other climates",
        [
            " ".join(["The same dikes and the same land, under other statistics of the loads.", *told]),
            Chart(
                "climates",
                f"The whole study in each climate. {WHISKERS}",
                lambda: charts.bars(list(rows["climate"]), bars, meaning(findings, "climates", field).title),
            ),
            table_of(findings, "climates", columns, "Climates", rows=rows),
            _sections_chart(findings),
        ],
    )


def _sections_chart(findings: Findings) -> Chart | None:
    rows = _whole(findings, "climate_sections", "section", "probability")
    if rows["section"].nunique() < 2:
        return None
    sections = list(rows.groupby("section")["probability"].max().nlargest(MOST_SECTIONS).index)
    sets = [
        Series(charts.short(name), [], numbers(one, "probability"), numbers(one, "probability_se"))
        for name, some in list(rows.groupby("climate", sort=False))[: MOST_CLIMATES - 1]
        for one in [some.set_index("section").loc[sections]]
    ]
    return Chart(
        "climate_sections",
        f"The sections that fail most often, in each climate. {WHISKERS}",
        lambda: charts.bars(sections, sets, meaning(findings, "sections", "probability").title),
    )
