"""One flood: its conclusion, its report and its layers."""

import numpy as np

from dikerisk.analysis.findings import Findings
from dikerisk.output import charts, wording
from dikerisk.output.content import Chart, Headline, Kind, Part, interaction_caveat, table_of
from dikerisk.output.lookup import (
    above_zero,
    currency,
    largest_first,
    meaning,
    numbers,
    rows_of,
    settings_of,
    summary_of,
    texts,
)
from dikerisk.output.overview import overview
from dikerisk.output.qgis.looks import Look
from dikerisk.output.wording import amount, counted, is_missing, names, number

MOST_LINES = 6
_SOLVERS = {"cells": "storage cells, which are quick but coarse", "raster": "the raster solver, pixel by pixel"}


def _conclusion(findings: Findings) -> list[str]:
    summary, sentences = summary_of(findings), []
    if len(rows_of(findings, "breaches")):
        opened = rows_of(findings, "breaches", "id", "opened").sort_values("opened", kind="stable")
        places = f"{counted(len(opened), 'place')}: {names(list(opened['id']))}"
        behind = texts(opened, "side").count("land")
        places += f" ({behind:,} of them from the land side)" if behind else ""
        sentences.append(f"The dikes breach in {places}." if len(opened) else "No dike breaches.")
    if not is_missing(area := summary.get("flooded_area")):
        deepest = "" if is_missing(depth := _deepest(findings)) else f", up to {number(depth, 2)} m deep"
        sentences.append(f"The water covers {_area(area)}{deepest}." if area else "No land floods.")
    if not is_missing(summary.get("volume")) and summary["volume"] > 0:
        sentences.append(f"In all, {amount(summary['volume'])} m³ flows in.")
    if not is_missing(summary.get("damage")):
        zones = above_zero(rows_of(findings, "zones", "id"), "damage")
        worst = f" Zone {zones['id'].iloc[0]} suffers most." if len(zones) > 1 else ""
        sentences.append(f"The damage is {wording.money(summary['damage'], currency(findings))}.{worst}")
    people = [
        f"{amount(summary[name], 2)} {what}"
        for name, what in (("affected", "people are flooded"), ("fatalities", "are expected to die"))
        if not is_missing(summary.get(name)) and summary[name] > 0
    ]
    sentences += [f"About {names(people)}."] if people else []
    scenario = f" ({summary['scenario']})" if isinstance(summary.get("scenario"), str) else ""
    solver = f", computed with {_SOLVERS[summary['solver']]}" if summary.get("solver") in _SOLVERS else ""
    sentences.append(f"This is one scenario{scenario}{solver}. It says what would happen, not how likely that is.")
    return sentences + interaction_caveat(findings)


def _area(square_metres: float) -> str:
    return f"{number(square_metres / 1e6)} km²" if square_metres >= 1e5 else f"{number(square_metres)} m²"


def _deepest(findings: Findings) -> float:
    return float(np.fmax.reduce(findings.rasters.get("depth_max", np.array([np.nan])), axis=None))


def _headlines(findings: Findings) -> list[Headline]:
    summary = summary_of(findings)
    figures = (
        ("flooded_area", "Flooded area", _area, ""),
        ("damage", "Damage", amount, currency(findings)),
        ("affected", "People affected", lambda value: amount(value, 2), ""),
        ("fatalities", "Lives lost", lambda value: amount(value, 2), "expected"),
    )
    return [
        Headline(label, word(summary[name]), note)
        for name, label, word, note in figures
        if not is_missing(summary.get(name))
    ]


def _extent(findings: Findings) -> Part:
    if "depth_max" in findings.rasters:
        caption = "The greatest depth during the flood."
        caption += (
            " Orange dots are breaches; at grey dots the dike held." if len(rows_of(findings, "breaches")) else ""
        )
        picture = overview(findings, caption, table="breaches", field="opened", raster="depth_max")
    else:
        picture = overview(findings, "The damage in each zone.", table="zones", field="damage")
    zones = largest_first(largest_first(rows_of(findings, "zones"), "flooded_area"), "damage")
    points = largest_first(rows_of(findings, "points"), "max_depth")
    columns = ("id", "flooded_area", "max_level", "damage", "affected", "fatalities", "arrival")
    return Part(
        "Where the water goes",
        [
            "Time 0 is the peak of the first inflow at its entry." if settings_of(findings, "inflows") else None,
            picture,
            table_of(findings, "zones", columns, "Zones", rows=zones),
            table_of(findings, "points", ("id", "max_depth", "arrival"), "Points of interest", rows=points),
            _series(findings, "point", "depth", "The depth at the points of interest."),
        ],
    )


def _breaches(findings: Findings) -> Part:
    opened = rows_of(findings, "breaches", "opened").sort_values("opened", kind="stable")
    columns = ("id", "opened", "side", "mechanism", "width", "max_discharge", "volume")
    overflowed = above_zero(rows_of(findings, "dikes"), "overflow")
    broken = rows_of(findings, "compartments", "opened")
    return Part(
        "How the water gets in",
        [
            table_of(findings, "breaches", columns, "Breaches, in the order of opening", rows=opened),
            _series(findings, "breach", "discharge", "The flow through the breaches; below zero it runs to the river."),
            table_of(findings, "dikes", ("id", "crest", "overflow"), "Dikes that overflow", rows=overflowed),
            table_of(findings, "compartments", ("id", "opened", "width"), "Compartment dikes that fail", rows=broken),
        ],
    )


def _rivers(findings: Findings) -> Part:
    return Part(
        "The rivers",
        [
            _series(findings, "gauge", "discharge", "The discharge at the gauges."),
            table_of(findings, "gauges", ("id", "max_level", "max_discharge", "final_discharge"), "Gauges"),
        ],
    )


def _series(findings: Findings, kind: str, quantity: str, caption: str) -> Chart | None:
    """A quantity through time, at the places where it changes most."""
    rows = rows_of(findings, "series", "kind", "id", "time", quantity)
    places = rows[rows["kind"] == kind].sort_values("time", kind="stable").groupby("id", sort=False)
    ranges = (places[quantity].max() - places[quantity].min()).sort_values(ascending=False, kind="stable")
    changing = list(ranges.index[ranges > 0])
    shown = {str(place): places.get_group(place) for place in changing[:MOST_LINES]}
    lines = [charts.Series(place, numbers(one, "time"), numbers(one, quantity)) for place, one in shown.items()]
    if not lines:
        return None
    caption += f" Of {len(changing)}, the {MOST_LINES} that change most." if len(changing) > MOST_LINES else ""
    title = meaning(findings, "series", quantity).title
    return Chart(f"{kind}_{quantity}", caption, lambda: charts.curves({"": lines}, "Time (h)", title))


KIND = Kind(
    "Flood scenario",
    _conclusion,
    _headlines,
    parts=(_extent, _breaches, _rivers),
    looks=(
        Look("breaches", "max_discharge", zero="held", rest="held"),
        Look("breaches", "opened", "Breaches: time of opening", shown=False, rest="held"),
        Look("points", "max_depth", "Points of interest: greatest depth", zero="dry"),
        Look("dikes", label=""),
        Look("dikes", "overflow", shown=False),
        Look("zones", "damage"),
        Look("zones", "flooded_area"),
        Look("zones", "arrival", rest="stayed dry"),
    ),
)
