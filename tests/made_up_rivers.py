"""Made-up straight rivers and flat polders, in kilometres from one corner, for tests of the two engines."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from affine import Affine

import dikerisk

WEST, SOUTH, CRS = 150_000, 400_000, "EPSG:28992"
GUMBEL = {"distribution": "gumbel", "location": 6000, "scale": 1300}


def metres(*kilometres):
    return (np.reshape(kilometres, (-1, 2)) * 1000 + [WEST, SOUTH]).tolist()


def layer(make, shapes, **fields):
    return gpd.GeoDataFrame({"id": list(shapes), **fields}, geometry=[make(one) for one in shapes.values()], crs=CRS)


def lines(shapes, **fields):
    return layer(lambda one: shapely.LineString(metres(*one)), shapes, **fields)


def points(shapes, **fields):
    return layer(lambda one: shapely.Point(metres(*one)[0]), shapes, **fields)


def boxes(shapes, **fields):
    return layer(lambda one: shapely.box(*np.ravel(metres(*one))), shapes, **fields)


def wave(hours=120, low=0.3):
    times = np.linspace(-hours, hours, 81)
    return pd.DataFrame({"time": times, "factor": low + (1 - low) * np.cos(np.pi * times / hours / 2) ** 2})


def ratings(**zero_levels):
    """The level rises a metre for every 2000 m3/s."""
    rows = [(name, flow, zero + flow / 2000) for name, zero in zero_levels.items() for flow in (0, 60_000)]
    return pd.DataFrame(rows, columns=["location", "discharge", "level"])


def per_metre(*zones, floor=0.0):
    rows = [(zone, floor + depth, 1e8 * depth) for zone in zones for depth in (0, 40)]
    return pd.DataFrame(rows, columns=["zone", "level", "damage"])


def raster(values, size=100):
    """With its lower left corner at the origin."""
    return np.asarray(values), Affine(size, 0, WEST, 0, -size, SOUTH + size * len(values)), CRS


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
