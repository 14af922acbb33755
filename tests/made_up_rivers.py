"""Made-up straight rivers and flat polders, in kilometres from one corner, for tests of the two engines."""

from functools import partial

import numpy as np
import pandas as pd
import shapely
from made_up_parts import at, layer, ratings

import dikerisk

GUMBEL = {"distribution": "gumbel", "location": 6000, "scale": 1300}


def metres(x, y):
    return at(1000 * x, 1000 * y)


def _in_kilometres(make, shapes, **fields):
    """`shapes` gives the coordinates of each id, as x, y, x, y and so on."""
    return layer([make(1000 * np.reshape(one, (-1, 2))) for one in shapes.values()], id=list(shapes), **fields)


lines = partial(_in_kilometres, shapely.LineString)
points = partial(_in_kilometres, shapely.Point)
boxes = partial(_in_kilometres, lambda corners: shapely.box(*corners.ravel()))


def wave(hours=120, low=0.3):
    times = np.linspace(-hours, hours, 81)
    return pd.DataFrame({"time": times, "factor": low + (1 - low) * np.cos(np.pi * times / hours / 2) ** 2})


def per_metre(*zones, floor=0.0):
    rows = [(zone, floor + depth, 1e8 * depth) for zone in zones for depth in (0, 40)]
    return pd.DataFrame(rows, columns=["zone", "level", "damage"])


def two_dikes(**changes):
    """A river with the locations A and B, each before a deep polder, and a gauge below them."""
    inputs = {
        "rivers": lines({"main": (0, 0, 60, 0)}),
        "breaches": points({"A": (5, 0.2), "B": (25, 0.2)}, fail_level=15.5, fail_sd=0.25, sill=12.0),
        "gauges": points({"end": (59, 0)}),
        "zones": boxes({"west": (0, 0.2, 20, 20), "east": (21, 0.2, 41, 20)}, floor=0.0),
        "ratings": ratings(A=10, B=10, end=10),
        "damage": per_metre("west", "east"),
        "inflows": [{"river": "main", "peak": GUMBEL, "wave": wave()}],
        "breaching": {"growth": "instant", "max_width": 100},
        "scenarios": [{"name": "A", "peak": 12_000, "breaches": [{"id": "A", "time": -24}], "duration": 400}],
        "simulation": {"events": 2000},
    }
    return dikerisk.Study(**inputs | changes)


def figure(table, name, field):
    return table.set_index("id").loc[name, field]
