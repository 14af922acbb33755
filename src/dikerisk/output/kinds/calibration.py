"""A calibration: how far the storage cells are from the reference, and what tuning did."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from dikerisk.analysis.findings import Findings
from dikerisk.output import charts, palette
from dikerisk.output.content import Chart, Headline, Kind, Part, table_of
from dikerisk.output.lookup import currency, numbers, rows_of, summary_of
from dikerisk.output.qgis.looks import Look
from dikerisk.output.wording import counted, is_missing, names, percent

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FAR = 0.1  # the relative difference past which the reader is warned
_MOST_BARS, _MOST_PANELS = 24, 6


def _conclusion(findings: Findings) -> list[str]:
    summary = summary_of(findings)
    if not summary:
        return []
    return [text for text in (*_verdict(summary), _hazards(summary), _curves(findings)) if text]


def _errors(summary: Mapping[str, Any], when: str) -> str:
    depth, error = summary[f"depth_error_{when}"], summary.get(f"depth_error_{when}_se")
    damage, spread = summary[f"damage_error_{when}"], "" if is_missing(error) else f" ± {error:.3f}"
    told = [f"the greatest depth is {depth:.3f}{spread} m off on average"]
    told.append(f"the extent matches {summary[f'extent_{when}']:.1%}")
    return names(told + ([] if is_missing(damage) else [f"the damage is {percent(damage)} off"]))


def _verdict(summary: Mapping[str, Any]) -> list[str]:
    floods, held_out = summary["floods"], summary["held_out"]
    opening = f"The storage cells were held against the {summary['reference']} in {counted(floods, 'flood')}."
    if floods == held_out:
        return [
            f"{opening} Without tuning, {_errors(summary, 'before')}.",
            "The cells are not tuned: that takes at least two floods, so that one is left to judge the result.",
        ]
    judged = "flood" if held_out == 1 else counted(held_out, "flood")
    told = [
        f"{opening} In the {judged} not used for tuning, {_errors(summary, 'before')}.",
        f"After tuning, {_errors(summary, 'after')}.",
    ]
    if not summary["tuned"]:
        return [*told, "Tuning did not clearly help there, so the cells are kept as they are."]
    return [*told, "The tuning is kept. To use it, name calibration.gpkg as `calibration` under [inundation]."]


def _hazards(summary: Mapping[str, Any]) -> str:
    quantities = {"damage": "damage", "velocity": "velocity", "rise_rate": "rise rate", "fatalities": "fatalities"}
    ratios = {name: summary[f"{name}_ratio"] for name in quantities if not is_missing(summary[f"{name}_ratio"])}
    if not ratios:
        return ""
    told = [f"{ratio:.0%} of its {quantities[name]}" for name, ratio in ratios.items()]
    text = f"Against the reference, over all floods, the cells that are kept give {names(told)}."
    far = [name for name in ("damage", "fatalities") if abs(ratios.get(name, 1) - 1) > FAR]
    if far and summary["reference"] == "raster solver":
        text += f" The option --refine of run corrects the {names(far)} of a risk analysis."
    return text


def _curves(findings: Findings) -> str:
    fits = rows_of(findings, "damage_fits", "zone", "status")
    count = int((fits["status"] == "fitted").sum())
    return f"Level-damage curves were fitted for {count} of {counted(len(fits), 'flooded zone')}." if count else ""


def _headlines(findings: Findings) -> list[Headline]:
    summary, headlines = summary_of(findings), []
    for name, label, form in (
        ("depth_error", "Error in depth", "{:.2f} m"),
        ("extent", "Match in extent", "{:.1%}"),
        ("damage_error", "Error in damage", "{:.1%}"),
    ):
        if not is_missing(before := summary.get(f"{name}_before")):
            value = summary[f"{name}_after"] if summary["tuned"] else before
            note = f"tuned, from {form.format(before)}" if summary["tuned"] else "untuned"
            headlines.append(Headline(label, form.format(value), note))
    return headlines


def _agreement(findings: Findings) -> Part | None:
    floods = rows_of(findings, "floods", "id", "role").sort_values("role", kind="stable").head(_MOST_BARS)
    if floods.empty:
        return None
    sets = [
        charts.Series(label, (), numbers(floods, f"depth_error_{when}"))
        for label, when in (("untuned", "before"), ("tuned", "after"))[: floods["role"].nunique()]
    ]
    labels = [f"{name} ({role})" for name, role in zip(floods["id"], floods["role"], strict=True)]
    columns = ["role", "cells", "floods", "depth_error", "depth_bias", "extent", "damage_error"]
    blocks = [
        "Depths are compared where either flood is deeper than 0.1 m. The match in extent is the area that both flood "
        "over the area that either floods. Only the floods that were held out say how good the tuned cells are.",
        table_of(findings, "errors", columns, "Mean errors of the cells"),
        Chart(
            "errors",
            "The mean error in the greatest depth of each flood.",
            lambda: charts.bars(labels, sets, "Error in depth (m)"),
        ),
        table_of(findings, "zones", ["id", "depth_error", "depth_bias"], "The cells that are kept, by zone"),
    ]
    return Part("Depth, extent and damage", blocks)


def _floods(findings: Findings) -> Part:
    what = ["id", "role", "breach", "return_period", "opened", "breaches", "damage", "damage_cells"]
    hazards = ["velocity_ratio", "velocity_error", "rise_rate_ratio", "rise_rate_error", "fatalities"]
    known = rows_of(findings, "floods", "velocity_ratio")
    caption = "What loss of life depends on, where both solvers flood the land"
    blocks = [
        table_of(findings, "floods", what, "The floods, each with the place where most of its water enters"),
        table_of(findings, "floods", ["id", *hazards, "fatalities_cells"], caption, rows=known),
    ]
    return Part("The floods", blocks)


def _factors(findings: Findings) -> Part | None:
    rows, summary = rows_of(findings, "factors", "kind"), summary_of(findings)
    if rows.empty or summary.get("floods") == summary.get("held_out"):
        return None
    rows = rows.assign(id=rows["id"].astype(object).fillna("everywhere"))
    blocks = [
        "Conveyance is the ease with which water crosses open ground, and an entrance is the way from a breach to its "
        "cell. The factor of a zone or a breach location comes on top of the one for everywhere.",
        table_of(findings, "factors", ["kind", "id", "fitted", "factor"], "The factors", rows=rows, most=20),
    ]
    return Part("The tuning", blocks)


def _draw_curves(findings: Findings, zones: list[str]) -> "Figure":
    figure, axes = charts.panels(len(zones), height=2.7 if len(zones) == 1 else 1.9, legend_rows=1, titled=True)
    tables = findings.tables["damage"], findings.tables["damage_points"]
    for one, zone in zip(axes, zones, strict=True):
        curve, points = (rows[rows["zone"] == zone] for rows in tables)
        handles = [
            *one.plot(points["level"], points["damage"], "o", color=palette.DISTINCT[0], markersize=4),
            *one.plot(points["level_cells"], points["damage"], "x", color=palette.DISTINCT[1], markersize=5),
            *one.plot(curve["level"], curve["damage"], color=palette.DISTINCT[1], linewidth=1.4),
        ]
        one.set_title(charts.short(zone), loc="left", y=1, fontweight="bold", **charts.TEXT)
        charts.scale(one, "x", "Level (m)")
        charts.scale(one, "y", f"Damage ({currency(findings)})".removesuffix(" ()"))
    charts.legend(figure, handles, ["reference flood", "at the cells' level", "shifted curve"])
    return figure


def _damage_curves(findings: Findings) -> Part | None:
    fits = rows_of(findings, "damage_fits", "zone", "status")
    if fits.empty:
        return None
    zones = list(fits["zone"][fits["status"] == "fitted"][:_MOST_PANELS])
    columns = ["zone", "status", "floods", "r_squared", "shift", "error_unshifted", "error_shifted"]
    caption = "The damage to each zone's land use against its mean level."
    blocks = [
        "Each curve is D = a ln(level - datum) + b, shifted by the mean difference between the cells' level and the "
        "reference's. Its errors are those in the floods that it was fitted to. The table “damage” holds the curves; a "
        "run uses them only if the study names that table.",
        table_of(findings, "damage_fits", columns, "The fits"),
        Chart("damage_curves", caption, lambda: _draw_curves(findings, zones)) if zones else None,
    ]
    return Part("Level-damage curves", blocks)


KIND = Kind(
    "Calibration of the storage cells",
    _conclusion,
    _headlines,
    parts=(_agreement, _floods, _factors, _damage_curves),
    looks=(Look("zones", "depth_error"),),
)
