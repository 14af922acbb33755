"""The comparison of interaction modes: its conclusion, report and layers."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from dikerisk.analysis.findings import Findings
from dikerisk.output import charts, palette, wording
from dikerisk.output.charts import Series
from dikerisk.output.content import BANDS, WHISKERS, Chart, Headline, Kind, Part, table_of, yearly_risk
from dikerisk.output.lookup import largest_first, meaning, numbers, rows_of, summary_of
from dikerisk.output.overview import overview
from dikerisk.output.qgis.looks import Look
from dikerisk.output.wording import chance, is_missing, number, percent

MOST_BARS = 12
_CONVENTIONAL = {
    "isolated": "A conventional analysis, in which no dike feels another's breach,",
    "dike_by_dike": "Adding up the sections one by one, which counts shared land more than once,",
}
_EFFECTS = {
    "no-polder-breaches": "failure from the land side",
    "no-shortcutting": "water that returns from the land to a river",
    "no-cascade": "water that passes from ring to ring",
}
_SHOWN = {"full": palette.BETTER, "isolated": palette.WORSE, "dike-by-dike": palette.DISTINCT[4]}


def _clear(rows: pd.DataFrame, change: str) -> pd.DataFrame:
    """The rows whose change is more than chance, the largest first."""
    size = np.abs(numbers(rows, change))
    return largest_first(rows.assign(size=size)[size > 2 * numbers(rows, f"{change}_se")], "size")


def _of_mode(findings: Findings, table: str, mode: str, *needed: str) -> pd.DataFrame:
    rows = rows_of(findings, table, "mode", *needed)
    return rows[rows["mode"] == mode]


def _how_far(summary: Mapping[str, Any], suffix: str) -> str:
    ratio, error = summary.get(f"ratio_{suffix}"), summary.get(f"ratio_{suffix}_se") or 0.0
    if ratio is None or is_missing(ratio):
        return ""
    if abs(ratio - 1) <= max(2 * error, 5e-4):
        return "no clear difference"
    if ratio >= 2:
        return f"{number(ratio, 2)} times the risk"
    return f"{percent(abs(ratio - 1))} too {'high' if ratio > 1 else 'low'}"


def _conclusion(findings: Findings) -> list[str]:
    summary, sentences = summary_of(findings), []
    if not is_missing(summary.get("ead")):
        sentences.append(f"With every interaction counted, the risk is {yearly_risk(findings, summary, 'ead')}.")
    elif not is_missing(summary.get("probability")):
        sentences.append(f"The probability of a breach is {chance(summary['probability'])}. Damage was not computed.")
    for suffix, subject in _CONVENTIONAL.items():
        if off := _how_far(summary, suffix):
            sentences.append(f"{subject} gives {yearly_risk(findings, summary, f'ead_{suffix}')}: {off}.")
    return sentences + [text for tell in (_worst_ring, _understated, _largest_effect) if (text := tell(findings))]


def _worst_ring(findings: Findings) -> str:
    rings = _of_mode(findings, "ring_modes", "isolated", "ring", "ead", "ead_change")
    if len(rings) < 2 or (clear := _clear(rings, "ead_change")).empty:
        return ""
    worst = clear.iloc[0]
    amount = yearly_risk(findings, {"size": worst["size"], "size_se": worst["ead_change_se"]}, "size")
    side = "high" if worst["ead_change"] > 0 else "low"
    return f"The conventional analysis is furthest off in ring {worst['ring']}: {amount} too {side}."


def _understated(findings: Findings) -> str:
    clear = _clear(_of_mode(findings, "section_modes", "isolated", "section", "probability"), "probability_change")
    if (lower := clear[numbers(clear, "probability_change") < 0]).empty:
        return ""
    worst = lower.iloc[0]
    found = f"a failure chance of {chance(worst['probability'])} a year" if worst["probability"] else "no failure"
    in_system = chance(worst["probability"] - worst["probability_change"])
    return (
        f"The conventional analysis is not on the safe side everywhere: it finds {found} for section "
        f"{worst['section']}, against {in_system} with every interaction counted."
    )


def _largest_effect(findings: Findings) -> str:
    modes = rows_of(findings, "modes", "mode", "ead", "ead_change")
    if (clear := _clear(modes[modes["mode"].isin(_EFFECTS)], "ead_change")).empty:
        return ""
    row = clear.iloc[0]
    verb = "rises" if row["ead_change"] > 0 else "falls"
    return f"Without {_EFFECTS[row['mode']]}, the risk {verb} to {yearly_risk(findings, row, 'ead')}."


def _headlines(findings: Findings) -> list[Headline]:
    summary, unit = summary_of(findings), meaning(findings, "summary", "ead").unit
    labels = {"": "Risk, all interactions", "isolated": "Dikes in isolation", "dike_by_dike": "Sum, dike by dike"}
    return [
        Headline(label, wording.amount(value), "; ".join(filter(None, (unit, _how_far(summary, suffix)))))
        for suffix, label in labels.items()
        if not is_missing(value := summary.get(f"ead_{suffix}".rstrip("_")))
    ]


def _modes(findings: Findings) -> Part | None:
    if (rows := rows_of(findings, "modes", "mode")).empty:
        return None
    risks = Series("", (), numbers(rows, "ead"), numbers(rows, "ead_se"), palette.RAMPS["money"][2])
    title, caption = meaning(findings, "modes", "ead").title, f"Risk in each mode. {WHISKERS}"
    columns = ("mode", "ead", "ead_change", "probability", "breaches_per_failure", "fatalities", "same_as")
    return Part(
        "The modes side by side",
        [
            "All modes saw the same floods and strengths, so a change is known far better than either risk. Each "
            "'no-' mode leaves out one effect. In 'isolated' no dike feels another's breach, but land that floods "
            "twice counts once; 'dike-by-dike' adds up the sections failing alone; 'design' counts only raised levels.",
            table_of(findings, "modes", columns, "The whole study"),
            Chart("modes", caption, lambda: charts.bars(list(rows["mode"]), [risks], title))
            if np.isfinite(risks.y).any()
            else None,
        ],
    )


def _bars(findings: Findings, table: str, key: str, field: str, caption: str) -> Chart | None:
    """The largest rings or sections in `full`, beside the conventional analyses."""
    rows = rows_of(findings, table, "mode", key, field)
    top = list(largest_first(rows[rows["mode"] == "full"], field)[key].head(MOST_BARS))
    sets = []
    for mode, colour in _SHOWN.items():
        own = rows[rows["mode"] == mode].set_index(key).reindex(top)
        sets.append(Series(mode, (), numbers(own, field), numbers(own, f"{field}_se"), colour))
    title, caption = meaning(findings, table, field).title, f"{caption} {WHISKERS}"
    return Chart(f"{key}s", caption, lambda: charts.bars(top, sets, title)) if len(top) > 1 else None


def _rings(findings: Findings) -> Part:
    rows = rows_of(findings, "ring_modes", "mode", "ring").sort_values("ring", kind="stable")
    rows = rows[~rows["mode"].isin(rows_of(findings, "modes", "mode", "same_as")["mode"])]
    columns = ("ring", "mode", "ead", "ead_change", "probability")
    return Part(
        "By ring",
        [
            _bars(findings, "ring_modes", "ring", "ead", "The risk that each ring suffers."),
            table_of(findings, "ring_modes", columns, "Risk and flood probability", rows=rows, most=80),
        ],
    )


def _sections(findings: Findings) -> Part:
    rows = largest_first(rows_of(findings, "sections", "id"), "ead_dike_by_dike")
    columns = ("id", "ead", "ead_isolated", "ead_dike_by_dike", "ratio_isolated")
    caption = "Each section's risk in isolation, over its risk in the system. Below 1, isolation understates it."
    return Part(
        "By section",
        [
            overview(findings, caption, table="sections", field="ratio_isolated"),
            _bars(findings, "section_modes", "section", "ead", "The risk that each section causes."),
            table_of(findings, "sections", columns, "Dike sections", rows=rows),
        ],
    )


def _levels(findings: Findings) -> Part | None:
    rows = rows_of(findings, "levels", "mode", "location", "return_period", "level_change")
    if rows.empty:
        return None
    # The period nearest to a common design standard.
    period = min(rows["return_period"].unique(), key=lambda years: abs(np.log(years / 1000)))
    rows = rows[rows["return_period"] == period]
    rows = largest_first(rows.assign(size=rows["level_change"].abs()), "size").groupby("mode", sort=False).head(3)
    rows = rows[rows["size"] >= 0.005].sort_values("mode", kind="stable")
    columns = ("mode", "location", "level", "level_change", "discharge")
    caption = f"The {number(period, 8)}-year water level, where each mode changes it most"
    return Part("Water levels", [table_of(findings, "levels", columns, caption, rows=rows, most=21)])


def _counts(findings: Findings) -> Part | None:
    rows = rows_of(findings, "breach_counts", "mode", "breaches", "probability")
    rows = rows[(rows["breaches"] > 0) & (rows["probability"] > 0) & rows["mode"].isin(["full", "isolated", "design"])]
    if rows.empty:
        return None
    lines = [
        Series(str(mode), numbers(own, "breaches"), numbers(own, "probability"), numbers(own, "probability_se"))
        for mode, own in rows.groupby("mode", sort=False)
    ]
    caption = f"The yearly chance of each number of breaches. {BANDS}"

    def draw() -> Any:
        return charts.curves({"": lines}, "Breaches in one flood", "Probability (per year)", y_form="chance")

    return Part("Numbers of breaches", [Chart("breach_counts", caption, draw)])


KIND = Kind(
    "Interaction between dikes",
    _conclusion,
    _headlines,
    parts=(_modes, _rings, _sections, _levels, _counts),
    looks=(
        Look("sections", "ratio_isolated"),
        Look("sections", "ratio_dike_by_dike", shown=False),
        Look("sections", "ead", shown=False),
        Look("sections", "probability", shown=False),
        Look("rings", "ratio_isolated"),
        Look("rings", "ratio_dike_by_dike", shown=False),
        Look("rings", "ead", shown=False),
        Look("rings", "probability", shown=False),
    ),
)
