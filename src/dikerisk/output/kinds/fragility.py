"""The fragility analysis: its conclusion, its tables and its layers."""

import pandas as pd

from dikerisk.analysis.findings import Findings
from dikerisk.dikes.strength import GIVEN
from dikerisk.output import charts, wording
from dikerisk.output.charts import Series
from dikerisk.output.content import Chart, Headline, Kind, Part, standards_verdict, table_of
from dikerisk.output.kinds import fragility_curves
from dikerisk.output.lookup import above_zero, largest_first, numbers, rows_of, summary_of
from dikerisk.output.overview import overview
from dikerisk.output.qgis.looks import Look
from dikerisk.output.wording import counted

MOST_BARS = 10
_METHODS = {
    "importance": "importance sampling",
    "crude": "crude sampling",
    "integration": "numerical integration",
    "directional": "directional sampling",
    "form": "FORM, which is an approximation whose error is not in the figures",
}


def _conclusion(findings: Findings) -> list[str]:
    return [text for tell in (_probability, _weakest, _standards, _most_uncertain) if (text := tell(findings))]


def _probability(findings: Findings) -> str:
    summary = summary_of(findings)
    if wording.is_missing(probability := summary.get("probability")):
        return ""
    if probability == 0:
        return "No dike fails in any flood that was tried, which does not prove that none can."
    chance = wording.chance(probability, summary.get("probability_se"))
    text = f"The chance that a dike fails somewhere is {chance} a year."
    low, high = (wording.one_in(summary.get(f"probability_{name}")) for name in ("dependent", "independent"))
    return text if low == high else f"{text} It is {low} if all segments are fully dependent, {high} if independent."


def _weakest(findings: Findings) -> str:
    places = above_zero(rows_of(findings, "breaches", "id", "probability", "mechanism"), "probability")
    if places.empty:
        return ""
    first = places.iloc[0]
    cause = "" if first["mechanism"] == GIVEN else f", mostly by {_words(first['mechanism'])}"
    return f"The weakest location is {first['id']}: {wording.one_in(first['probability'])} a year{cause}."


def _standards(findings: Findings) -> str:
    rows = rows_of(findings, "sections", "id", "standard_ratio")
    return standards_verdict(rows["id"], numbers(rows, "standard_ratio"), numbers(rows, "standard_ratio_se"))


def _whole(findings: Findings, table: str, *needed: str) -> pd.DataFrame:
    """The rows that are about the whole study."""
    rows = rows_of(findings, table, "probability", *needed)
    return rows[rows["section"].isna()] if "section" in rows else rows


def _words(name: object) -> str:
    return str(name).replace("_", " ")


def _most_uncertain(findings: Findings) -> str:
    found = _whole(findings, "uncertainties", "uncertainty").set_index("uncertainty")["probability"]
    alone = found.drop(["all", "none"], errors="ignore")
    if len(alone) < 2 or "none" not in found or not alone.max() > found["none"]:
        return ""
    without = f"is {wording.one_in(found['none'])}" if found["none"] else "is zero"
    return (
        f"Without any uncertainty in the strengths the chance {without}. "
        f"On its own, most is added by '{_words(alone.idxmax())}', which makes it {wording.one_in(alone.max())}."
    )


def _headlines(findings: Findings) -> list[Headline]:
    summary, headlines = summary_of(findings), []
    if not wording.is_missing(probability := summary.get("probability")):
        headlines.append(Headline("Chance of a failure", wording.one_in(probability), "per year"))
    if len(ranked := above_zero(rows_of(findings, "sections", "id", "probability"), "probability")) > 1:
        note = f"{wording.one_in(ranked['probability'].iloc[0])} per year"
        headlines.append(Headline("Weakest section", charts.short(ranked["id"].iloc[0]), note))
    if len(judged := rows_of(findings, "sections", "meets_standard")):
        count = int((judged["meets_standard"] == 0).sum())
        headlines.append(Headline("Below their standard", str(count), f"of {counted(len(judged), 'section')}"))
    return headlines


def _sections(findings: Findings) -> Part:
    columns = ("id", "ring", "probability", "scenario_probability", "standard", "standard_ratio")
    ranked = largest_first(rows_of(findings, "sections", "id"), "probability")
    bounded = ("id", "probability_dependent", "probability", "probability_independent", "scenario_probability")
    return Part(
        "Where dikes fail",
        [
            "In each flood a section is as weak as its weakest segment. Its scenario probability is the chance that it "
            "fails while those upstream on its branch hold, since a breach there would lower the river.",
            overview(findings, "The yearly chance that each section fails.", table="sections", field="probability"),
            table_of(findings, "sections", columns, "Sections, weakest first", rows=ranked),
            table_of(findings, "rings", bounded, "Rings, between their bounds"),
        ],
    )


def _bars(name: str, caption: str, labels: list[str], rows: pd.DataFrame) -> Chart | None:
    if len(rows) < 2 or not rows["probability"].max() > 0:
        return None
    bars = [Series("", (), 100 * numbers(rows, "probability"), 100 * numbers(rows, "probability_se"))]
    return Chart(name, caption, lambda: charts.bars(labels, bars, "Chance of a failure (% per year)"))


def _uncertainties(findings: Findings) -> Part | None:
    rows = largest_first(_whole(findings, "uncertainties", "uncertainty"), "probability")
    if len(rows) < 3:
        return None
    ends = rows["uncertainty"].isin(["all", "none"])
    rows = rows[ends | ((~ends).cumsum() <= MOST_BARS)]
    text = (
        "Each bar is the chance of a failure somewhere with one thing uncertain and the rest at their means. Where a "
        "bar stands far above 'none', a survey of that quantity can change the outcome most."
    )
    labels = [_words(name) for name in rows["uncertainty"]]
    return Part("Which uncertainty matters", [text, _bars("uncertainties", "Each uncertainty alone.", labels, rows)])


def _climates(findings: Findings) -> Part | None:
    rows = _whole(findings, "climates")
    if rows.empty:
        return None
    every = rows_of(findings, "climates", "section")
    rows, every = (one.assign(climate=one["climate"].astype(object).fillna("as in the study")) for one in (rows, every))
    worst = every.groupby("section")["probability"].transform("max")
    every = every.assign(worst=worst).sort_values(["worst", "section"], ascending=False, kind="stable")
    columns = ("section", "climate", "probability", "scenario_probability")
    return Part(
        "Other flood statistics",
        [
            _bars("climates", "The same dikes under each set of statistics.", list(rows["climate"]), rows),
            table_of(findings, "climates", columns, "The weakest sections", rows=every, most=5 * len(rows)),
        ],
    )


def _method(findings: Findings) -> Part:
    method = _METHODS.get(summary_of(findings).get("method", ""), "a reliability method")
    text = (
        f"Curves that follow from mechanisms were computed by {method}. They were weighed over all floods, at the "
        "levels that these reach if every dike holds. A figure after ± is a standard error. It measures chance in "
        "the sample only, not errors in the input or the model, which are usually larger."
    )
    return Part("How firm the figures are", [text])


KIND = Kind(
    "Dike reliability",
    _conclusion,
    _headlines,
    parts=(_sections, fragility_curves.profile, fragility_curves.curves, _uncertainties, _climates, _method),
    looks=(
        Look("breaches", "probability", "Breach locations: failure probability", label=""),
        Look("sections", "probability"),
        Look("sections", "scenario_probability", shown=False),
        Look("sections", "standard_ratio", "Sections: times their standard", shown=False, rest="no standard"),
        Look("dikes", "probability", "Dike segments: failure probability", shown=False),
        Look("rings", "probability"),
    ),
)
