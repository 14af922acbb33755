"""The priorities for reinforcement: their conclusion, report and layers."""

import numpy as np
import pandas as pd

from dikerisk.analysis.findings import Findings
from dikerisk.output import charts, palette
from dikerisk.output.charts import Series
from dikerisk.output.content import (
    BANDS,
    WHISKERS,
    Chart,
    Headline,
    Kind,
    Part,
    headline_of,
    interaction_caveat,
    table_of,
    yearly_risk,
)
from dikerisk.output.lookup import above_zero, largest_first, meaning, numbers, objective_of, rows_of, summary_of, texts
from dikerisk.output.overview import overview
from dikerisk.output.qgis.looks import Look
from dikerisk.output.wording import called, counted, is_missing, money, names, number, percent, with_error

MOST_BARS = 12
FIRST_STEPS = 3


def _ranked(findings: Findings) -> pd.DataFrame:
    return largest_first(rows_of(findings, "sections", "id", "reduction"), "reduction")


def _told(findings: Findings, measure: str, height: float | None = None) -> str:
    """The raising of one section is a measure that has only the section's id for a name."""
    if measure not in texts(rows_of(findings, "sections"), "id"):
        return f"“{measure}”"
    return f"raising section {measure}" + ("" if is_missing(height) else f" by {number(height)} m")


def _with_names(findings: Findings, rows: pd.DataFrame, column: str) -> pd.DataFrame:
    sections = set(texts(rows_of(findings, "sections"), "id"))
    return rows.assign(**{column: [f"Section {one}" if one in sections else one for one in texts(rows, column)]})


def _conclusion(findings: Findings) -> list[str]:
    return [
        text for tell in (_first, _contrast, _steps, _best_measure, _plan, _harm) if (text := tell(findings))
    ] + interaction_caveat(findings)


def _first(findings: Findings) -> str:
    summary, ranked = summary_of(findings), _ranked(findings)
    today = "" if is_missing(summary.get("ead")) else f"The risk is now {yearly_risk(findings, summary, 'ead')}. "
    today += "Risk here is damage and lost lives together, in money. " if objective_of(findings) == "money" else ""
    if ranked.empty or ranked["reduction"].iloc[0] <= 0:
        return f"{today}No single section was found whose reinforcement lowers the risk."
    best = ranked.iloc[0]
    by = "" if is_missing(summary.get("raise")) else f" by {number(summary['raise'])} m"
    text = f"{today}Raising section {best['id']}{by} removes most: {yearly_risk(findings, best, 'reduction')}."
    if (ratio := numbers(ranked, "benefit_cost")[0]) > 0:
        what = "The damage that it avoids" if objective_of(findings) == "lives" else "Its benefit"
        text += f" {what} is {with_error(ratio, numbers(ranked, 'benefit_cost_se')[0])} times its cost."
    if len(ranked) > 1 and numbers(ranked, "tied_reduction")[0] == 1:
        text += f" The sample cannot tell it from section {ranked['id'].iloc[1]}, which comes second."
    return text


def _contrast(findings: Findings) -> str:
    ranked = _ranked(findings)
    causes = above_zero(ranked, "ead")
    if causes.empty or causes["id"].iloc[0] == ranked["id"].iloc[0]:
        return ""
    worst = causes.iloc[0]
    effect = f"removes only {yearly_risk(findings, worst, 'reduction')}" if worst["reduction"] > 0 else "removes none"
    caused = yearly_risk(findings, worst, "ead")
    return f"Section {worst['id']} causes most risk ({caused}), but raising it alone {effect}."


def _steps(findings: Findings) -> str:
    steps = rows_of(findings, "sequence", "step", "section", "ead_after").sort_values("step").head(FIRST_STEPS)
    if len(steps) < 2:
        return ""
    left = yearly_risk(findings, steps.iloc[-1], "ead_after")
    return f"Raising sections {names(list(steps['section']))}, in that order, leaves {left}."


def _best_measure(findings: Findings) -> str:
    measures = above_zero(rows_of(findings, "measures", "name"), "reduction")
    ranked = _ranked(findings)
    if measures.empty or (len(ranked) and measures["reduction"].iloc[0] <= ranked["reduction"].iloc[0]):
        return ""
    best = measures.iloc[0]
    removed = yearly_risk(findings, best, "reduction")
    return f"The measure “{best['name']}” does more than any one section: it removes {removed}."


def _plan(findings: Findings) -> str:
    budget, plan = summary_of(findings).get("budget"), rows_of(findings, "plan", "measure", "cost")
    if is_missing(budget):
        return ""
    unit = meaning(findings, "plan", "cost").unit
    if plan.empty:
        return f"No measure that lowers the risk was found within the budget of {money(budget, unit)}."
    heights = dict(zip(plan["measure"], numbers(plan, "raise"), strict=True))
    chosen = names([_told(findings, measure, height) for measure, height in heights.items()])
    summary = summary_of(findings)
    left = "" if is_missing(summary.get("ead_after")) else f" It leaves {yearly_risk(findings, summary, 'ead_after')}."
    return f"The best plan found within {money(budget, unit)} costs {money(plan['cost'].sum(), unit)}: {chosen}.{left}"


def _increases(findings: Findings) -> pd.DataFrame:
    effects = rows_of(findings, "effects", "measure", "on", "id", "change")
    return largest_first(effects[numbers(effects, "increase") == 1], "change")


def _harm(findings: Findings) -> str:
    if (rises := _increases(findings)).empty:
        return ""
    worst = rises.iloc[0]
    cause = _told(findings, worst["measure"])
    return (
        f"The risk elsewhere clearly rises with {counted(rises['measure'].nunique(), 'measure')}. The largest rise is "
        f"{yearly_risk(findings, worst, 'change')} at {worst['on']} {worst['id']}, from {cause}."
    )


def _headlines(findings: Findings) -> list[Headline]:
    summary, ranked = summary_of(findings), above_zero(_ranked(findings), "reduction")
    unit = meaning(findings, "summary", "ead").unit
    headlines = headline_of("Risk today", summary, "ead", unit)
    if len(ranked):
        best, total = ranked.iloc[0], summary.get("ead")
        share = f"removes {percent(best['reduction'] / total)} of the risk" if total and total > 0 else ""
        headlines.append(Headline("Most effective section", charts.short(called("Section", str(best["id"]))), share))
        headlines += headline_of("Risk that it removes", best, "reduction", unit)
    return headlines


def _ranking(findings: Findings) -> Part | None:
    if (ranked := _ranked(findings)).empty:
        return None
    worst = largest_first(ranked, "ead")["id"].head(3)
    top = ranked[ranked["id"].isin([*ranked["id"].head(MOST_BARS), *worst])]
    sets = [
        Series(label, (), numbers(top, name), numbers(top, f"{name}_se"), colour)
        for name, label, colour in (
            ("reduction", "risk removed by raising it", palette.BETTER),
            ("ead", "risk that it causes now", palette.RAMPS["money"][1]),
        )
    ]
    columns = ("id", "reduction", "ead", "rank_reduction", "rank_contribution", "cost", "benefit_cost")
    title = meaning(findings, "summary", "ead").title
    return Part(
        "Which section first",
        [
            "Each section was raised in turn and the whole system computed again on the same floods. The risk removed "
            "can be far less than the risk that the section causes: water that no longer leaves the river there "
            "loads the next dike.",
            overview(
                findings,
                "The sections, ranked by the risk that raising them removes.",
                table="sections",
                field="rank_reduction",
            ),
            Chart(
                "ranking",
                f"The two rankings side by side. {WHISKERS}",
                lambda: charts.bars(list(top["id"]), sets, title),
            ),
            table_of(findings, "sections", columns, "Dike sections", rows=ranked),
        ],
    )


def _sequence(findings: Findings) -> Part | None:
    steps = rows_of(findings, "sequence", "step", "section", "ead_after").sort_values("step")
    if steps.empty:
        return None
    top, summary = steps.head(MOST_BARS), summary_of(findings)
    labels = [
        "now",
        *(
            f"step {step:.0f}: {called('section', section)}"
            for step, section in zip(top["step"], top["section"], strict=True)
        ),
    ]
    risk, error = (np.array([summary.get(f"ead{end}"), *numbers(top, f"ead_after{end}")], float) for end in ("", "_se"))
    left = Series("", (), risk, error, palette.RAMPS["money"][2])
    title = meaning(findings, "sequence", "ead_after").title
    return Part(
        "In which order",
        [
            "Each step raises the section that removes most of the risk that is then left.",
            Chart(
                "sequence",
                f"The risk left after each step. {WHISKERS}",
                lambda: charts.bars(labels, [left], title),
            ),
            table_of(findings, "sequence", ("step", "section", "reduction", "ead_after", "cost"), "Steps", rows=steps),
        ],
    )


def _spending(findings: Findings) -> Part:
    rows = rows_of(findings, "spending", "cost", "ead").sort_values("cost")
    line = Series("", numbers(rows, "cost"), numbers(rows, "ead"), numbers(rows, "ead_se"))
    titles = [meaning(findings, "spending", name).title for name in ("cost", "ead")]
    caption = f"The least risk found for each amount of money. {BANDS}"
    chart = Chart("spending", caption, lambda: charts.curves({"": [line]}, titles[0], titles[1], steps=True))
    measures = _with_names(findings, largest_first(rows_of(findings, "measures", "name"), "reduction"), "name")
    columns = ("name", "kind", "reduction", "cost", "benefit_cost", "npv")
    return Part(
        "Measures and money",
        [
            table_of(findings, "measures", columns, "All measures, ranked together", rows=measures),
            chart if len(rows) > 1 else None,
            table_of(findings, "plan", ("measure", "section", "raise", "cost"), "The plan for the budget", most=100),
        ],
    )


def _losers(findings: Findings) -> Part | None:
    if (rises := _increases(findings)).empty:
        return None
    places = [f"{on} {name}" for on, name in zip(rises["on"], rises["id"], strict=True)]
    rises = _with_names(findings, rises.assign(place=places), "measure")
    return Part(
        "Who loses",
        [
            "A stronger dike keeps more water in the river. These rises in risk are more than chance in the sample.",
            table_of(findings, "effects", ("measure", "place", "change"), "Rises in risk", rows=rises),
        ],
    )


KIND = Kind(
    "Priorities for reinforcement",
    _conclusion,
    _headlines,
    parts=(_ranking, _sequence, _spending, _losers),
    looks=(
        Look("sections", "rank_reduction"),
        Look("sections", "rank_contribution", shown=False),
        Look("sections", "reduction", shown=False),
        Look("sections", "benefit_cost", shown=False),
        Look("dikes", "rank_reduction", "Dike segments: their section's rank", shown=False),
        Look("zones", "ead", shown=False),
        Look("rings", "ead", shown=False),
    ),
)
