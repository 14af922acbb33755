"""The small charts and bars on a feature's card."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import shapely

from dikerisk.output import palette, wording
from dikerisk.output.lookup import numbers, texts
from dikerisk.output.webmap.scene import Piece, Scene
from dikerisk.output.wording import called

MOST_CHARTED = 400
MOST_BARS = 30
# A line keeps the points that move it by this share of the chart, which is under a pixel.
VISIBLE = 0.003
DECADES = 5
LEFT_OUT = {"remark": "To keep this page small, the curves of this place are only in the GeoPackage."}


def axis(label: str, *, log: bool = False, chance: bool = False) -> Piece:
    return {"label": label, "log": log or chance, "chance": chance}


def line(name: str, x: np.ndarray, y: np.ndarray, colour: str, errors: Any = np.nan, **looks: Any) -> Piece:
    return {"name": name, "x": x, "y": y, "errors": np.broadcast_to(errors, len(x)), "colour": colour, **looks}


def chart(scene: Scene, title: str, x: Piece, y: Piece, lines: Sequence[Piece]) -> Piece | None:
    """Stores a chart once, and returns a reference that any number of cards can hold."""
    thinned = [thin for one in lines if (thin := _thinned(one, x["log"], y["log"]))]
    if not thinned:
        return None
    key = str(len(scene.content["charts"]))
    scene.content["charts"][key] = {"title": title, "x": x, "y": y, "lines": thinned}
    return {"chart": key}


def _thinned(one: Piece, log_x: bool, log_y: bool) -> Piece | None:
    with np.errstate(divide="ignore", invalid="ignore"):
        places = np.column_stack([np.log(one["x"]) if log_x else one["x"], np.log(one["y"]) if log_y else one["y"]])
    rows = np.flatnonzero(np.isfinite(places).all(axis=1))
    if len(rows) < 2:
        return None
    spans = np.ptp(places[rows], axis=0)
    path = shapely.linestrings(np.column_stack([places[rows] / np.where(spans > 0, spans, 1), rows]))
    kept = shapely.get_coordinates(shapely.simplify(path, VISIBLE, preserve_topology=False), include_z=True)
    rows = kept[:, 2].astype(int)
    errors = np.nan_to_num(one["errors"][rows])
    rounded = {name: [float(f"{value:.6g}") for value in one[name][rows]] for name in "xy"}
    return one | rounded | {"errors": [float(f"{error:.2g}") for error in errors] if errors.any() else None}


def exceedance_charts(scene: Scene, table: str, name: str) -> dict[str, Piece | None]:
    """The FD or FN curve of each ring, and under '' that of the whole study."""
    rows = scene.table(table, name, "probability")
    rows = rows.assign(ring=texts(rows, "ring")).sort_values([name, "probability"], ascending=[True, False])
    groups = dict(iter(rows.groupby("ring")))
    return {
        ring: _exceedance(scene, groups[ring], name, ring) if place < MOST_CHARTED else LEFT_OUT
        for place, ring in enumerate(groups)
    }


def _exceedance(scene: Scene, rows: pd.DataFrame, name: str, ring: str) -> Piece | None:
    # Each probability holds up to the next row's value.
    x = np.repeat(numbers(rows, name), 2)[1:]
    y, errors = (np.repeat(numbers(rows, field), 2)[:-1] for field in ("probability", "probability_se"))
    y[y < y.max() * 10.0**-DECADES] = np.nan
    log = bool(name == "fatalities" and np.any(x[y > 0] > 10))
    title = "Chance of more damage" if name == "damage" else "Chance of more fatalities"
    return chart(
        scene,
        title + (f", ring {ring}" if ring else ""),
        axis(scene.field(name, "events").title, log=log),
        axis("per year", chance=True),
        [
            line(
                "",
                np.maximum(x, 1) if log else x,
                y,
                palette.RAMPS["money" if name == "damage" else "lives"][4],
                errors,
            )
        ],
    )


def level_chart(scene: Scene, location: str, rows: pd.DataFrame) -> Piece | None:
    rows = rows.sort_values("return_period")
    years = numbers(rows, "return_period")
    lines = [
        line("if all dikes hold", years, numbers(rows, "level_no_breach"), palette.MUTED, dashed=True),
        line("with breaches", years, numbers(rows, "level"), palette.BETTER, numbers(rows, "level_se")),
    ]
    return chart(scene, f"Water level at {location}", axis("Return period (years)", log=True), axis("m"), lines)


def fragility_chart(scene: Scene, breach: str, rows: pd.DataFrame) -> Piece | None:
    levels, chances = numbers(rows, "level"), numbers(rows, "probability")
    land, order = np.array(texts(rows, "side")) == "land", np.argsort(levels, kind="stable")
    sides = (
        ("from outside", order[~land[order]], palette.WORSE),
        ("from the land side", order[land[order]], palette.INK),
    )
    lines = [line(side, levels[own], chances[own], colour) for side, own, colour in sides]
    return chart(scene, f"Fragility at {breach}", axis("Water level (m)"), axis("chance of failure"), lines)


def grouped(rows: pd.DataFrame, key: str) -> Iterator[tuple[str, pd.DataFrame]]:
    for name, group in rows.groupby(key, sort=False):
        yield str(name), group


def bars(title: str, unit: str, names: Sequence[str], values: np.ndarray, errors: np.ndarray) -> Piece | None:
    """The largest amounts first, each with its error."""
    listed = [row for row in np.argsort(-np.abs(values), kind="stable") if np.nan_to_num(values[row])]
    rows = [
        {"name": names[row], "value": float(values[row]), "text": wording.with_error(values[row], errors[row])}
        for row in listed[:MOST_BARS]
    ]
    return {"title": title, "unit": unit, "bars": rows, "of": len(listed)} if rows else None


def risk_bars(scene: Scene, title: str, rows: pd.DataFrame, key: str, noun: str) -> Piece | None:
    names = [called(noun, name) for name in texts(rows, key)]
    return bars(title, scene.field("ead").unit, names, numbers(rows, "ead"), numbers(rows, "ead_se"))
