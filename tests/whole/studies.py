"""A made-up study of two polders, in parts that a test can swap, and a way to run commands on it as files."""

import contextlib
import io
import json
import sys
from unittest import mock

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
from affine import Affine
from made_up_parts import CRS, SOUTH, WEST, layer
from shapely import LineString, Point, box

import dikerisk
from dikerisk import cli
from dikerisk.study.catalogue import LAYERS, TABLES

UPRIGHT = Affine(100, 0, WEST, 0, -100, SOUTH + 2000)
WAVE = pd.DataFrame({"time": [-6, -1, 1, 6], "factor": [0.3, 1, 1, 0.3]})
ENGINES = ["peak", "dynamic"]


def river(*points, **fields):
    return layer([LineString(points or [(-2000, -200), (8000, -200)])], **{"id": ["main"]} | fields)


def inflow(name="main", location=6000, scale=1000):
    return {"river": name, "peak": {"distribution": "gumbel", "location": location, "scale": scale}, "wave": WAVE}


def ratings(*names, fall=0.0, lift=0.0):
    """The level is 10 m plus the discharge over 2000, and `fall` lower at each next place."""
    rows = [(name, flow, 10 + lift + flow / 2000 - fall * n) for n, name in enumerate(names) for flow in (0, 20_000)]
    return pd.DataFrame(rows, columns=["location", "discharge", "level"])


def damage(*zones):
    """One unit of money for each cubic metre."""
    return pd.DataFrame([(zone, v, v) for zone in zones for v in (0, 1e9)], columns=["zone", "volume", "damage"])


def zones(ids=("west", "east"), **fields):
    return layer([box(0, 0, 2000, 2000), box(2000, 0, 4000, 2000)], id=list(ids), **fields)


def breaches(ids="AB", first=(550, 0), **fields):
    return layer([Point(first), Point(2550, 0)], **{"id": list(ids), "fail_level": 14.8, "fail_sd": 0.3} | fields)


def dikes(**fields):
    lines = [LineString([(0, 0), (2000, 0)]), LineString([(2000, 0), (4000, 0)])]
    return layer(lines, id=["first", "second"], **fields)


def scenario(breach="A", **more):
    return [{"name": "high", "peak": 9000, "breaches": [{"id": breach, "time": -2}]} | more]


def inputs(**changes):
    """A value of None takes an input away."""
    usual = {
        "name": "Made-up polders",
        "crs": CRS,
        "rivers": river(),
        "breaches": breaches(),
        "zones": zones(floor=11.0),
        "ratings": ratings("A", "B", fall=0.2),
        "damage": damage("west", "east"),
        "inflows": [inflow()],
        "breaching": {"growth": "instant", "max_width": 50, "lead_time": 2},
        "inundation": {"cell_size": 700},
        "simulation": {"events": 200, "return_periods": [100]},
        "scenarios": scenario(),
    }
    return {name: value for name, value in (usual | changes).items() if value is not None}


def study(**changes):
    return dikerisk.Study(**inputs(**changes))


def ground(x, y):
    return 11.5 - 0.0004 * (x - WEST) + 0.0002 * (y - SOUTH)


def raster(path, of_place=ground, transform=UPRIGHT, shape=(20, 40), crs=CRS):
    row, column = np.indices(shape) + 0.5
    t = transform
    places = gpd.points_from_xy(
        (t.a * column + t.b * row + t.c).ravel(), (t.d * column + t.e * row + t.f).ravel(), crs=crs
    )
    places = places.to_crs(CRS)
    profile = {"height": shape[0], "width": shape[1], "count": 1, "dtype": "float32", "crs": crs}
    with rasterio.open(path, "w", driver="GTiff", transform=transform, **profile) as file:
        file.write(of_place(places.x, places.y).reshape(shape).astype(np.float32), 1)
    return str(path)


def saved(folder, **changes):
    """The study as a user has it: a folder of files. A text names a file that the test has put there."""
    folder.mkdir(parents=True, exist_ok=True)

    def as_toml(name, value):
        if isinstance(value, gpd.GeoDataFrame):
            (folder / f"{name}.geojson").write_text(value.to_json(drop_id=True), encoding="utf-8")
            return f'"{name}.geojson"'
        if isinstance(value, pd.DataFrame):
            value.to_csv(folder / f"{name}.csv", index=False)
            return f'"{name}.csv"'
        if isinstance(value, dict):
            return "{ " + ", ".join(f"{key} = {as_toml(key, one)}" for key, one in value.items()) + " }"
        if isinstance(value, list | tuple):
            return "[" + ", ".join(as_toml(name, one) for one in value) + "]"
        return json.dumps(value)

    given = inputs(**changes)
    for section, roles in (("layers", LAYERS), ("rasters", ["terrain", "population"]), ("tables", TABLES)):
        given[section] = {role: given.pop(role) for role in roles if role in given}
    text = "".join(f"{name} = {as_toml(name, value)}\n" for name, value in given.items())
    (folder / "study.toml").write_text(text, encoding="utf-8")
    return folder


def command(*arguments):
    """The exit status, and all that was printed. Any other exception, which would be a traceback, is raised."""
    printed = io.StringIO()
    with (
        mock.patch.object(sys, "argv", ["dikerisk", *map(str, arguments)]),
        contextlib.redirect_stdout(printed),
        contextlib.redirect_stderr(printed),
    ):
        try:
            cli.main()
        except SystemExit as stop:
            return stop.code, printed.getvalue()
    raise AssertionError("the command gave no exit status")


def run(given, engine="peak"):
    result = dikerisk.run(given, engine=engine, workers=1)
    for name in ("zones", "sections"):
        np.testing.assert_allclose(result.tables[name]["ead"].sum(skipna=False), ead(result), rtol=1e-9)
    return result


def ead(result):
    return result.summary["ead"].item()


def says(result, words):
    return any(words in notice for notice in result.notices)
