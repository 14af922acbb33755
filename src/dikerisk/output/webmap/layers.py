"""Layers: a symbol for each feature or pixel. The symbols that have a label make up the legend."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from dikerisk.output import palette
from dikerisk.output.webmap.scene import NOUNS, Piece, Scene
from dikerisk.output.wording import called

# From the bottom up. Pictures lie between the ground and the borders.
LEVELS = ("ground", "borders", "rivers", "compartments", "dikes", "arrows", "points", "breaches")
SHALLOWEST = 0.01
THINNEST, THICKEST = 2.5, 8.0


def symbol(colour: str, size: float = 1.0, label: str = "", **looks: Any) -> Piece:
    return {"colour": colour, "size": size, "label": label, **looks}


def drawn(scene: Scene, table: str, level: str, symbols: list[Piece], classes: Any = 0, **more: Any) -> Piece | None:
    """A layer of a set of features. A class is an index into `symbols`; -1 leaves the feature out."""
    features = scene.content["sets"].get(table)
    shapes = [shape for shape in features["shapes"] if shape] if features else []
    if not shapes:
        return None
    return {
        "set": table,
        "level": LEVELS.index(level),
        "shape": max(sorted(set(shapes)), key=shapes.count),
        "symbols": symbols,
        "classes": np.broadcast_to(classes, len(features["names"])).tolist(),
        **more,
    }


def classed(scene: Scene, table: str, by: str, level: str, *, zero: str = "none", **more: Any) -> Piece | None:
    """Features coloured, and drawn heavier, by a field. None where the field is empty throughout."""
    values, field = scene.numbers(table, by), scene.field(by, table)
    if np.isnan(values).all():
        return None
    classes = palette.classes(values, field.ramp)
    indices = classes.index(values)
    sizes = np.linspace(THINNEST, THICKEST, len(classes.colours) + 1)[1:]
    order = slice(None, None, 1 if classes.falling else -1)  # the heaviest class comes first
    symbols = [
        symbol(colour, size, label, cased=True)
        for colour, size, label in zip(classes.colours[order], sizes[::-1], classes.labels[order], strict=True)
        if indices.max() >= 0
    ]
    indices = np.where(indices < 0, -1, np.arange(len(classes.colours))[order][indices])
    for unclassed, looks in (
        (~np.isnan(values), symbol(palette.NOTHING, THINNEST, zero, cased=True)),
        (np.isnan(values), symbol(palette.MUTED, 1.5, "not computed", dashed=True)),
    ):
        if (rest := unclassed & (indices < 0)).any():
            indices[rest] = len(symbols)
            symbols.append(looks)
    return drawn(
        scene, table, level, symbols, indices, **{"name": field.alias, "title": field.alias, "unit": field.unit} | more
    )


def pictured(scene: Scene, rasters: Sequence[str], **more: Any) -> Piece | None:
    """One picture for each raster, all in the same classes. None where none of them has anything to show."""
    found = [scene.findings.rasters[name] for name in rasters if name in scene.findings.rasters]
    if not found or scene.findings.grid is None:
        return None
    field = scene.field(rasters[0], "raster")
    classes = palette.classes([] if field.ramp == "depth" else found[0], field.ramp)
    pictures, anything = [], False
    for raster in found:
        indices = np.full(raster.shape, -1, dtype=np.int8)
        filled = raster >= SHALLOWEST if field.ramp == "depth" else np.isfinite(raster)
        indices[filled] = classes.index(raster[filled])
        anything = anything or bool(indices.max() >= 0)
        pictures.append(scene.overlays.picture(indices, classes))
    if not anything:
        return None
    symbols = [symbol(colour, label=label) for colour, label in zip(classes.colours, classes.labels, strict=True)]
    symbols = symbols if classes.falling else symbols[::-1]
    layer = {"name": field.alias, "title": field.alias, "unit": field.unit, "shape": "area"}
    return layer | {"symbols": symbols, "pictures": pictures} | more


def add_land(scene: Scene, shown: Sequence[str], table: str = "zones") -> None:
    """The zones as a pale ground with borders and names; without any, the outline of the terrain."""
    if land := scene.add_set(table, NOUNS[table], shown):
        names = [called(NOUNS[table], name) for name in land["names"]]
        scene.fix(drawn(scene, table, "ground", [symbol(palette.LAND)], land=True))
        scene.fix(drawn(scene, table, "borders", [symbol(palette.BORDER, hollow=True)], labels="area", texts=names))
    elif grid := scene.findings.grid:
        outline = scene.projection.outlines([shapely.box(*grid.bounds)])
        scene.content["sets"]["terrain"] = {"names": [""], **outline}
        scene.fix(drawn(scene, "terrain", "ground", [symbol(palette.LAND)], land=True))


def add_rivers(scene: Scene) -> None:
    scene.add_set("rivers", "River", ())
    looks = [symbol(palette.RIVER, 3, "River")]
    scene.switch(drawn(scene, "rivers", "rivers", looks, name="Rivers", labels="river"))


def add_compartments(scene: Scene, shown: Sequence[str]) -> None:
    scene.add_set("compartments", "Compartment dike", shown)
    looks = [symbol(palette.DIKE, 2, "Compartment dike", dashed=True)]
    scene.switch(drawn(scene, "compartments", "compartments", looks, name="Compartment dikes"))


def add_gauges(scene: Scene, shown: Sequence[str]) -> None:
    scene.add_set("gauges", "Gauge", shown)
    looks = [symbol(palette.RIVER, 2, "Gauge", cased=True)]
    scene.switch(drawn(scene, "gauges", "points", looks, name="Gauges", labels="place"), on=False)


def add_bare_dikes(scene: Scene, shown: Sequence[str] = ("section", "crest")) -> None:
    scene.add_set("dikes", "Dike", shown)
    scene.fix(drawn(scene, "dikes", "compartments", [symbol(palette.DIKE, 1.8, "Dike")]))


def has_lines(scene: Scene, table: str) -> bool:
    return "line" in scene.content["sets"].get(table, {}).get("shapes", ())
