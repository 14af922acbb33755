"""The map of one flood: how deep the water gets, and how it spreads."""

import numpy as np
import pandas as pd

from dikerisk.output import palette, wording
from dikerisk.output.lookup import numbers, texts
from dikerisk.output.webmap import charts, layers
from dikerisk.output.webmap.scene import Piece, Scene

ZONE_FIGURES = ("damage", "flooded_area", "fatalities", "affected", "arrival", "max_level", "final_level", "ring")
BREACH_FIGURES = ("volume", "opened", "side", "mechanism", "width", "max_discharge")
RASTERS = ("arrival", "duration", "velocity_max", "rise_rate", "depth_final")
MOST_FRAMES = 60
TABLES = {"breach": "breaches", "gauge": "gauges", "point": "points"}
# Each chart of a time series: its title, its unit, and the name and colour of each field in it.
SERIES = (
    ("Discharge", "m³/s", {"discharge": ("", palette.BETTER)}),
    (
        "Water level",
        "m",
        {"level": ("outside the dike", palette.BETTER), "land_level": ("behind the dike", palette.WORSE)},
    ),
    ("Depth", "m", {"depth": ("", palette.BETTER)}),
    ("Breach width", "m", {"width": ("", palette.INK)}),
)


def compose(scene: Scene) -> None:
    scenario, solver = scene.summary.get("scenario"), scene.summary.get("solver")
    method = {"cells": " Computed with storage cells.", "raster": " Computed on the raster."}.get(str(solver), "")
    scene.content["subject"] = f"Flood scenario: {scenario}" if isinstance(scenario, str) else "Flood scenario"
    scene.content["note"] = f"One flood, whatever its probability.{method}"
    for name in ("damage", "flooded_area", "fatalities", "affected", "volume"):
        scene.headline(name)
    layers.add_land(scene, ZONE_FIGURES)
    scene.choice("Water", _water_layers(scene), off="Plain")
    _add_dikes(scene)
    _add_breaches(scene)
    layers.add_rivers(scene)
    layers.add_compartments(scene, ("crest", "overflow", "opened", "width"))
    _add_failed_compartments(scene)
    layers.add_gauges(scene, ("max_level", "max_discharge", "final_discharge"))
    scene.add_set("points", "Place", ("max_depth", "arrival"))
    looks = [layers.symbol(palette.INK, 1, "Place of interest", cased=True)]
    scene.switch(layers.drawn(scene, "points", "points", looks, name="Places", labels="place"))
    _add_series(scene)
    rankings = (scene.ranking("breaches", "volume", "Water let in"), scene.ranking("zones", "damage", "Damage by zone"))
    scene.content["overview"] += [ranking for ranking in rankings if ranking]


def _water_layers(scene: Scene) -> list[Piece | None]:
    found = [layers.pictured(scene, ["depth_max"]), _frames(scene)]
    found += [layers.pictured(scene, [name]) for name in RASTERS]
    for field, name in (("damage", "Damage per zone"), ("fatalities", "Fatalities per zone")):
        if np.any(scene.numbers("zones", field) > 0):
            found.append(layers.classed(scene, "zones", field, "ground", name=name))
    return found


def _frames(scene: Scene) -> Piece | None:
    times = scene.findings.facts.get("frame_times") or []
    frames = [frame for frame in range(len(times)) if f"frame_{frame}" in scene.findings.rasters]
    frames = [
        frames[place] for place in np.linspace(0, len(frames) - 1, min(len(frames), MOST_FRAMES)).round().astype(int)
    ]
    names = [f"{wording.number(round(times[frame], 3), 4)} h".replace("-", "−") for frame in frames]
    steps = {
        "names": names,
        "titles": [f"Depth at {name}" for name in names],
        "times": [float(times[frame]) for frame in frames],
        "first": len(frames) // 2,
    }
    return layers.pictured(scene, [f"frame_{frame}" for frame in frames], name="Depth through time", steps=steps)


def _add_dikes(scene: Scene) -> None:
    layers.add_bare_dikes(scene, ("crest", "overflow"))
    if (over := np.abs(scene.numbers("dikes", "overflow")) > 0).any():
        looks = [layers.symbol(palette.DISTINCT[4], 4, "Water runs over the dike", cased=True)]
        scene.switch(layers.drawn(scene, "dikes", "dikes", looks, over - 1, name="Overflow"))


def _add_breaches(scene: Scene) -> None:
    scene.add_set("breaches", "Breach location", BREACH_FIGURES)
    opened = scene.numbers("breaches", "opened")
    held, land = np.isnan(opened), np.array(texts(scene.table("breaches"), "side")) == "land"
    for name in np.array(texts(scene.table("breaches"), "id"))[held]:
        scene.extend_card("breaches", name, {"remark": "The dike holds here."})
    looks = [
        layers.symbol(palette.WORSE, 6, "Breach" if np.any(~held & ~land) else "", cased=True),
        layers.symbol(palette.DISTINCT[3], 6, "Breach from the land side" if np.any(~held & land) else "", cased=True),
    ]
    if not held.all():
        classes = np.where(held, -1, land)
        scene.fix(layers.drawn(scene, "breaches", "breaches", looks, classes, labels="section", since=_times(opened)))
    if held.any():
        looks = [layers.symbol("#ffffff", 1, "Location that holds", cased=True)]
        layer = layers.drawn(scene, "breaches", "points", looks, held - 1, name="Locations that hold")
        scene.switch(layer, on=bool(held.sum() <= 100))


def _add_failed_compartments(scene: Scene) -> None:
    opened = scene.numbers("compartments", "opened")
    if np.isfinite(opened).any():
        looks = [layers.symbol(palette.WORSE, 4, "Failed compartment dike", cased=True)]
        scene.fix(layers.drawn(scene, "compartments", "dikes", looks, np.isfinite(opened) - 1, since=_times(opened)))


def _times(opened: np.ndarray) -> list[float | None]:
    return [time if np.isfinite(time) else None for time in opened.tolist()]


def _add_series(scene: Scene) -> None:
    for kind, of_kind in charts.grouped(scene.table("series", "kind", "id", "time").sort_values("time"), "kind"):
        flow = pd.Series(np.abs(numbers(of_kind, "discharge")), of_kind.index).groupby(of_kind["id"]).max()
        names = flow.sort_values(ascending=False, kind="stable").index
        for name in names[charts.MOST_CHARTED :]:
            scene.extend_card(TABLES.get(kind, ""), str(name), charts.LEFT_OUT)
        for name, rows in charts.grouped(of_kind[of_kind["id"].isin(names[: charts.MOST_CHARTED])], "id"):
            for title, unit, parts in SERIES:
                lines = [
                    charts.line(label if kind == "breach" else "", numbers(rows, "time"), values, colour)
                    for field, (label, colour) in parts.items()
                    if np.nan_to_num(values := numbers(rows, field)).any()
                ]
                drawn = charts.chart(scene, title, charts.axis("Time (h)"), charts.axis(unit), lines)
                scene.extend_card(TABLES.get(kind, ""), name, drawn)
