"""The parts of the risk report that are curves: exceedance, river levels and convergence."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from dikerisk.analysis.findings import Findings
from dikerisk.output import charts, palette, wording
from dikerisk.output.charts import Series
from dikerisk.output.content import BANDS, Chart, Part, table_of
from dikerisk.output.lookup import currency, meaning, numbers, rows_of, summary_of
from dikerisk.output.wording import names

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_RINGS = 5
MOST_LOCATIONS = 4
RANGE = 1e-4  # a curve shows this share of its largest probability and of its largest loss
TOLD_PERIODS = (100, 1000, 10_000)


def extremes(findings: Findings) -> Part | None:
    damage = _exceedance(findings, "fd", "damage", "The yearly chance of more damage than a given amount (FD curve).")
    lives = _exceedance(
        findings, "fn", "fatalities", "The yearly chance of more deaths than a given number (FN curve)."
    )
    if not (damage or lives):
        return None
    opening = "An average hides how large one flood can be."
    return Part("How bad it can get", [f"{opening} {_told_damage(findings)}".strip(), damage, lives])


def _by_ring(findings: Findings, table: str, loss: str) -> dict[str, pd.DataFrame]:
    """The curve of each ring, and under '' that of the whole study."""
    rows = rows_of(findings, table, loss, "probability").sort_values(loss, kind="stable")
    rings = rows["ring"].astype(object).fillna("") if "ring" in rows else pd.Series("", rows.index)
    return {str(ring): curve for ring, curve in rows.groupby(rings, sort=False)}


def _told_damage(findings: Findings) -> str:
    if (curve := _by_ring(findings, "fd_curves", "damage").get("")) is None:
        return ""
    told: dict[str, int] = {}
    for period in TOLD_PERIODS:
        rare = numbers(curve, "damage")[numbers(curve, "probability") <= 1 / period]
        if rare.size and rare[0] > 0 and curve["probability"].max() > 1 / period:
            told.setdefault(wording.money(rare[0], currency(findings), 2), period)
    sizes = names([f"{damage} once in {period:,} years" for damage, period in told.items()])
    return f"The damage reaches about {sizes}." if told else ""


def _exceedance(findings: Findings, name: str, loss: str, caption: str) -> Chart | None:
    curves = {
        ring: curve
        for ring, curve in _by_ring(findings, f"{name}_curves", loss).items()
        if curve["probability"].max() > 0 and curve[loss].max() > 0
    }
    if not curves:
        return None
    areas = {ring: np.diff(numbers(c, loss)) @ numbers(c, "probability")[:-1] for ring, c in curves.items() if ring}
    rings = sorted(areas, key=lambda ring: -areas[ring])[:MOST_RINGS] if len(areas) > 1 or "" not in curves else []
    least = _least_loss([curves[ring] for ring in ("", *rings) if ring in curves], loss)
    rarest = RANGE * min(0.01, max(curve["probability"].max() for curve in curves.values()))
    lines = [
        _steps(curves[ring], ring, loss, least, rarest, palette.DISTINCT[rings.index(ring)] if ring else palette.INK)
        for ring in ([""] if "" in curves else []) + rings
    ]
    title = meaning(findings, f"{name}_curves", loss).title
    return Chart(
        name,
        f"{caption} {BANDS}"
        + (f" Of the rings, the {MOST_RINGS} largest are shown." if len(areas) > MOST_RINGS else ""),
        lambda: charts.curves({"": lines}, title, "Chance per year", x_form="log", y_form="chance", steps=True),
    )


def _least_loss(curves: list[pd.DataFrame], loss: str) -> float:
    """Where the axis starts: a little before the first of the curves begins to fall."""
    falling = pd.concat([one[loss][one["probability"] < 0.95 * one["probability"].max()] for one in curves])
    largest = max(one[loss].max() for one in curves)
    return max(RANGE * largest, min(largest, falling.min()) / 3)


def _steps(curve: pd.DataFrame, ring: str, loss: str, least: float, rarest: float, colour: str) -> Series:
    """A curve fit for logarithmic axes: it starts at the `least` loss and ends where it falls to the `rarest`."""
    x, y, error = (numbers(curve, name) for name in (loss, "probability", "probability_se"))
    first = max(0, int(np.searchsorted(x, least, side="right")) - 1)
    last = max(first + 1, int((y > rarest).sum()) + 1)
    x, y, error = np.maximum(x, least)[first:last], y[first:last].copy(), error[first:last].copy()
    if y[-1] <= rarest:
        y[-1], error[-1] = (y[-2], error[-2]) if len(y) > 1 else (np.nan, np.nan)
    return Series(f"ring {ring}" if ring else "whole study", x, y, None if ring else error, colour, "" if ring else "-")


def levels(findings: Findings) -> Part | None:
    needed = ("location", "return_period", "level")
    rows = next((rows for name in ("level_curves", "levels") if len(rows := rows_of(findings, name, *needed))), None)
    if rows is None:
        return None
    change = pd.Series(numbers(rows, "level") - numbers(rows, "level_no_breach"), rows["location"])
    chosen = _telling_locations(change)
    groups: dict[str, list[Series]] = {}
    for location in chosen:
        one = rows[rows["location"] == location].sort_values("return_period")
        groups[str(location)] = [
            Series(label, numbers(one, "return_period"), numbers(one, name), numbers(one, f"{name}_se"), *style)
            for name, label, style in (
                ("level", "with breaches", (palette.BETTER, "-")),
                ("level_no_breach", "if all dikes hold", (palette.MUTED, "--")),
            )
        ]
    listed = rows_of(findings, "levels", *needed)
    columns = ("location", "return_period", "level", "level_no_breach", "discharge", "discharge_no_breach")
    return Part(
        "River levels",
        [
            "A breach takes water from the river and lowers it downstream; where that water reaches another river, it "
            "raises that one. The gap between the two lines is this effect.",
            Chart(
                "levels",
                f"Levels where breaches change them most. {BANDS}",
                lambda: charts.curves(dict(groups), "Return period (years)", "Level (m)", x_form="log"),
            ),
            table_of(findings, "levels", columns, "Levels", rows=listed[listed["location"].isin(chosen)], most=24),
        ],
    )


def _telling_locations(change: pd.Series) -> list[object]:
    """The locations with the largest changes, and always the one that is raised most."""
    by_location = change.fillna(0).groupby(level=0, sort=False)
    order = list(by_location.agg(lambda one: one.abs().max()).sort_values(ascending=False, kind="stable").index)
    raised = [by_location.max().idxmax()] if change.max() > 0.01 else []
    return list(dict.fromkeys([order[0], *raised, *order]))[:MOST_LOCATIONS]


def convergence(findings: Findings) -> Part | None:
    rows = rows_of(findings, "convergence", "events")
    shown = [name for name in ("ead", "probability") if (numbers(rows, name) > 0).any()]
    if not shown:
        return None
    meanings = [meaning(findings, "summary", name) for name in shown]
    groups = {
        of.alias: [Series("", numbers(rows, "events"), numbers(rows, name), numbers(rows, f"{name}_se"))]
        for name, of in zip(shown, meanings, strict=True)
    }
    balance = summary_of(findings).get("balance_error")
    water = "" if wording.is_missing(balance) else f" The largest relative error in a water balance was {balance:.1g}."

    def draw() -> "Figure":
        figure = charts.curves(dict(groups), "Simulated floods", [of.unit for of in meanings], x_form="log")
        for axes in figure.axes:
            axes.set_ylim(bottom=0)
        return figure

    return Part(
        "How firm the figures are",
        [
            "The estimates settle as floods are added. Four times as many floods halve the error." + water,
            Chart("convergence", f"The estimates as the sample grows. {BANDS}", draw),
        ],
    )
