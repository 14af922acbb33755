"""The safety standard: which criterion governs each ring, its cost curve, and its risk to life."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from dikerisk.analysis.findings import Findings
from dikerisk.consequences.acceptance import LEAST_FATALITIES
from dikerisk.output import charts, fields, palette, wording
from dikerisk.output.charts import Series
from dikerisk.output.content import (
    BANDS,
    Chart,
    Column,
    Headline,
    Kind,
    Part,
    Table,
    headline_of,
    interaction_caveat,
    table_of,
)
from dikerisk.output.lookup import largest_first, meaning, numbers, rows_of, settings_of, summary_of
from dikerisk.output.qgis.looks import Look
from dikerisk.output.wording import counted, is_missing, names, one_in

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_TOLD, MOST_PANELS, MOST_CRITERIA = 4, 6, 48
ECONOMIC, INDIVIDUAL, TOTAL, LIMIT_LINE = "economic optimum", "individual risk", "total risk", "FN limit line"
ROUGH = 0.15  # the standard error of a raise, in metres, past which the reader is warned
_GOVERNING = (
    (ECONOMIC, "Economic optimum", "#e69f00"),
    (INDIVIDUAL, "Individual risk", "#cc79a7"),
    (TOTAL, "Total risk", "#d55e00"),
    (LIMIT_LINE, "FN limit line", "#0072b2"),
    ("none", "None asks for a raise", "#009e73"),
)


def _rings(findings: Findings) -> pd.DataFrame:
    """Those that no raise makes safe come first, then those that need most."""
    rings = rows_of(findings, "rings", "id", "governing")
    return largest_first(rings.assign(need=np.nan_to_num(numbers(rings, "required_raise"), nan=np.inf)), "need")


def _conclusion(findings: Findings) -> list[str]:
    rings, tested = _rings(findings), rows_of(findings, "criteria", "ring", "criterion", "verdict")
    told = [_told_ring(findings, ring, tested) for ring in rings.head(MOST_TOLD).to_dict("records")]
    if len(rings) > MOST_TOLD:
        told.append(f"The table has {counted(len(rings) - MOST_TOLD, 'more ring')}.")
    unknown = tested[tested["verdict"] == "not computed"]
    if len(without := unknown["ring"][unknown["criterion"] == ECONOMIC]):
        told.append(f"The economic optimum was not computed for {names(list(without))}: see the notices.")
    if (unknown["criterion"] == INDIVIDUAL).any():
        told.append("The criteria for loss of life were not computed, and may ask for more.")
    return told + interaction_caveat(findings)


def _told_ring(findings: Findings, ring: dict[Any, Any], tested: pd.DataFrame) -> str:
    probability, governing = ring.get("probability"), ring["governing"]
    chance = f"floods with a chance of {one_in(probability)} a year" if probability else "never flooded in the sample"
    text = f"Ring {ring['id']} {chance}."
    if governing == "none":
        text += " No criterion that was computed asks for higher dikes."
    elif is_missing(ring.get("required_raise")):
        text += f" The {governing} governs: no raise that was tried meets it."
    else:
        raised = f"{'at least' if _is_cut_short(ring) else 'a raise of'} {ring['required_raise']:.2f} m"
        text += f" The {governing} governs: it asks for {raised}, which leaves {one_in(ring['required_probability'])}."
    if governing != ECONOMIC and (ring.get("optimal_raise") or 0) > 0:
        text += f" The economic optimum is {ring['optimal_raise']:.2f} m, or {one_in(ring['optimal_probability'])}."
    if ring.get("optimum_at") == "highest raise":
        text += " The total cost still falls at the highest raise that was priced, so the true optimum lies higher."
    elif ring.get("optimum_at") == "no raise":
        text += " In money, no raise pays for itself."
    own = tested[(tested["ring"] == ring["id"]) & (tested["criterion"] != ECONOMIC)]
    for verdict, fails in (("not met", "fails"), ("probably not met", "probably fails")):
        if failed := list(own["criterion"][own["verdict"] == verdict]):
            text += f" As it stands it {fails} the {names(failed)}."
    if (ring.get("required_raise_se") or 0) > ROUGH:
        text += f" The raise is rough: its standard error is {ring['required_raise_se']:.2f} m. Simulate more floods."
    return text


def _is_cut_short(ring: dict[Any, Any]) -> bool:
    return ring["governing"] == ECONOMIC and ring.get("optimum_at") == "highest raise"


def _headlines(findings: Findings) -> list[Headline]:
    rings, summary, headlines = _rings(findings), summary_of(findings), []
    if len(rings) == 1 and not is_missing(metres := numbers(rings, "required_raise")[0]):
        least = "≥ " if _is_cut_short(rings.iloc[0].to_dict()) else ""
        governing = rings["governing"].iloc[0]
        headlines.append(Headline("Raise needed", f"{least}{metres:.2f} m", "" if governing == "none" else governing))
        headlines.append(Headline("Flood chance then", one_in(numbers(rings, "required_probability")[0]), "per year"))
    elif len(rings):
        headlines.append(Headline("Rings to raise", f"{(rings['governing'] != 'none').sum()} of {len(rings)}"))
    for name, label in (("ead", "Risk today"), ("fatalities", "Lives lost today")):
        headlines += headline_of(label, summary, name, meaning(findings, "summary", name).unit)
    return headlines


def _governing(findings: Findings) -> Part:
    columns = ("id", "probability", "governing", "required_raise", "required_probability")
    return Part(
        "Which criterion governs",
        [
            "Each criterion asks for a raise of all the ring's dike sections, and the largest raise governs. The other "
            "rings stay as they are, so the answers change once a neighbour is raised.",
            table_of(findings, "rings", columns, "Rings", rows=_rings(findings) if len(_rings(findings)) else None),
            _criteria_table(rows_of(findings, "criteria", "ring", "criterion", "verdict")),
        ],
    )


def _criteria_table(tested: pd.DataFrame) -> Table | None:
    rows = []
    for row in tested.head(MOST_CRITERIA).to_dict("records"):
        value, error, limit, metres = (row.get(name) for name in ("value", "value_se", "limit", "raise"))
        as_chance = row["criterion"] == INDIVIDUAL
        rows.append(
            (
                *(str(row[name]) for name in ("ring", "criterion")),
                wording.chance(value, error) if as_chance else wording.with_error(value, error),
                one_in(limit) if as_chance else wording.amount(limit),
                str(row["verdict"]),
                fields.shown(metres, fields.field("raise"), row.get("raise_se")),
                one_in(row.get("probability")),
            )
        )
    titles = ("Ring", "Criterion", "Today", "Limit", "Verdict", "Raise needed", "Flood probability then")
    units = ("", "", "", "", "", "m", "per year")
    head = [Column(*one, number not in (0, 1, 4)) for number, one in enumerate(zip(titles, units, strict=True))]
    return Table("Criteria", head, rows, len(tested) - len(rows)) if rows else None


def _economics(findings: Findings) -> Part | None:
    curves, rings = rows_of(findings, "cost_curves", "ring", "raise", "total_cost"), _rings(findings)
    shown = [ring for ring in rings["id"] if (curves["ring"] == ring).sum() > 1][:MOST_PANELS]
    if not shown:
        return None
    columns = ("id", "optimal_raise", "optimal_probability", "investment", "npv", "optimum_at")
    return Part(
        "The economic optimum",
        [
            "The total cost is the investment, its maintenance, and the flood damage in the whole study, all at "
            "today's value. Damage that a raise moves to another ring counts against it. Lives count where the study "
            "gives them a value.",
            Chart(
                "costs",
                f"The cost of raising each ring; the dot marks the optimum. {BANDS}",
                lambda: _cost_figure(findings, {ring: curves[curves["ring"] == ring] for ring in shown}),
            ),
            table_of(findings, "rings", columns, "Optimum", rows=rings.dropna(subset="optimal_raise")),
        ],
    )


def _cost_figure(findings: Findings, curves: dict[str, pd.DataFrame]) -> "Figure":
    groups: dict[str, Any] = {}
    for ring, curve in curves.items():
        x, total, error = (numbers(curve, name) for name in ("raise", "total_cost", "total_cost_se"))
        best, risk = [np.argmin(total)], numbers(curve, "present_value")
        groups[ring] = [
            Series("total cost", x, total, error, palette.INK, "-"),
            Series("investment and maintenance", x, total - risk, None, palette.BETTER, "--"),
            Series("flood damage", x, risk, None, palette.WORSE, "-."),
            Series("optimum", x[best], total[best], None, palette.INK, "none"),
        ]
    figure = charts.curves(groups, "Raise (m)", meaning(findings, "cost_curves", "present_value").title)
    for axes, curve in zip(figure.axes, curves.values(), strict=True):
        # Today's risk can dwarf the rest, and hide the minimum.
        total = numbers(curve, "total_cost")
        axes.set_ylim(0, 1.05 * min(total.max(), max(4 * total.min(), total[-1])) or None)
    return figure


def _lives(findings: Findings) -> Part | None:
    tested = rows_of(findings, "criteria", "ring", "criterion", "value", "limit")
    if tested.empty:
        return None
    limits, summary = dict(zip(tested["criterion"], tested["limit"], strict=True)), summary_of(findings)
    given = settings_of(findings, "acceptance")
    steepness, zones = given.get("steepness", 2.0), rows_of(findings, "zones", "id", "individual_risk")
    return Part(
        "Loss of life",
        [
            f"At a policy factor of {wording.number(given.get('policy_factor'))}, the yearly chance of dying at any "
            f"inhabited place must stay below {one_in(limits.get(INDIVIDUAL))}. The total risk, which is the mean of "
            f"the yearly deaths plus {wording.number(given.get('risk_aversion'))} standard deviations, must stay below "
            f"{wording.amount(limits.get(TOTAL))}. The chance of more than x deaths must stay below the limit line, "
            f"{wording.number(limits.get(LIMIT_LINE))} / x^{steepness:g}, from {LEAST_FATALITIES:g} deaths up.",
            "The total risk of the whole study is "
            f"{wording.with_error(summary.get('total_risk'), summary.get('total_risk_se'))}, which takes a policy "
            f"factor of {wording.number(summary.get('implied_policy_factor'), 2)} to accept.",
            _fn_chart(findings, limits.get(LIMIT_LINE, np.nan), steepness),
            _margin_chart(findings, limits),
            table_of(
                findings,
                "zones",
                ("id", "ring", "population", "probability", "fatalities", "individual_risk"),
                "Zones",
                rows=largest_first(zones, "individual_risk"),
            ),
        ],
    )


def _fn_chart(findings: Findings, constant: float, steepness: float) -> Chart | None:
    curves, lines = rows_of(findings, "fn_curves", "ring", "fatalities", "probability"), []
    rings = largest_first(rows_of(findings, "rings", "id", "fn_constant"), "fn_constant")["id"]
    for ring in rings.head(MOST_PANELS):
        curve = curves[curves["ring"] == ring].sort_values("fatalities")
        x, y, error = (numbers(curve, name) for name in ("fatalities", "probability", "probability_se"))
        if len(x) > 1 and x[-1] > 1:
            first = np.searchsorted(x, 1.0, side="right") - 1
            # Each step as its two corners, so that it can share a plot with the sloping limit line.
            corners = np.repeat(np.maximum(x[first:], 1.0), 2)[1:-1]
            lines.append(Series(str(ring), corners, np.repeat(y[first:-1], 2), np.repeat(error[first:-1], 2), "", "-"))
    if not lines or is_missing(constant):
        return None
    ends = np.array([LEAST_FATALITIES, max(100.0, *(2 * np.asarray(line.x).max() for line in lines))])
    lines.append(Series("limit line", ends, constant / ends**steepness, None, palette.INK, "--"))

    def draw() -> "Figure":
        figure = charts.curves({"": lines}, "Fatalities", "Chance per year", x_form="log", y_form="chance")
        axes = figure.axes[0]
        low, high = axes.get_ylim()
        axes.set_ylim(max(low, min(np.asarray(lines[-1].y).min() / 100, high / 1e5)), min(high, 1.0))
        charts.scale(axes, "y", "Chance per year", "chance")
        return figure

    return Chart("fn", f"Today's yearly chance of more deaths than a given number, against the limit. {BANDS}", draw)


def _margin_chart(findings: Findings, limits: dict[str, float]) -> Chart | None:
    curves = rows_of(findings, "cost_curves", "ring", "raise", "total_risk")
    groups: dict[str, list[Series]] = {}
    for ring in _rings(findings)["id"].head(MOST_PANELS):
        curve = curves[curves["ring"] == ring]
        if len(curve) < 2 or not curve["total_risk"].max() > 0:
            continue
        x, groups[str(ring)] = numbers(curve, "raise"), []
        for (name, _, colour), field in zip(
            _GOVERNING[1:4], ("individual_risk", "total_risk", "fn_constant"), strict=True
        ):
            ratio, error = (numbers(curve, one) / limits.get(name, np.nan) for one in (field, f"{field}_se"))
            groups[str(ring)].append(Series(name, x, np.where(ratio > 1e-4, ratio, np.nan), error, colour))
        groups[str(ring)].append(Series("limit", x[[0, -1]], [1, 1], None, palette.INK, ":"))
    if not groups:
        return None
    return Chart(
        "criteria",
        f"Each measure of the risk to life against the raise. Below 1 its criterion is met. {BANDS}",
        lambda: charts.curves(dict(groups), "Raise (m)", "Times the limit", y_form="log"),
    )


KIND = Kind(
    "Safety standard",
    _conclusion,
    _headlines,
    parts=(_governing, _economics, _lives),
    looks=(
        Look("sections", "required_raise"),
        Look("sections", "optimal_raise", shown=False),
        Look("sections", "probability", shown=False),
        Look("rings", "governing", "Rings: governing criterion", categories=_GOVERNING),
        Look("rings", "required_probability", shown=False),
        Look("rings", "optimal_raise", shown=False),
        Look("rings", "optimal_probability", shown=False),
        Look("zones", "individual_risk", shown=False),
        Look("zones", "probability", shown=False),
    ),
)
