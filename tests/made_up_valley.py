"""A made-up sloping polder of two rings on 100 m pixels, beside a river whose level is 10 m + discharge / 2000."""

import numpy as np
import pandas as pd
import shapely
from made_up_parts import at, layer, raster_file, ratings, short_floods

from dikerisk.study.study import Study

ROWS, COLUMNS = 20, 40


def ground():
    row, column = np.indices((ROWS, COLUMNS))
    return 11.5 - 0.06 * column + 0.3 * np.sin(row / 3) * np.cos(column / 4)


def inputs(folder):
    return {
        "name": "Made-up valley",
        "currency": "EUR",
        "folder": folder,
        "terrain": raster_file(folder / "terrain.tif", ground()),
        "roughness": 0.08,
        "land_use": raster_file(folder / "land_use.tif", np.ones((ROWS, COLUMNS))),
        "population": raster_file(folder / "people.tif", np.full((ROWS, COLUMNS), 5.0)),
        "depth_damage": pd.DataFrame({"land_use": 1, "depth": [0, 1, 5], "damage": [0, 20, 40]}),
        "zones": layer([shapely.box(0, 0, 2000, 2000), shapely.box(2000, 0, 4000, 2000)], id=["west", "east"]),
        "rivers": layer([shapely.LineString([(-2000, -200), (8000, -200)])], id=["main"]),
        "breaches": breaches(),
        "ratings": ratings("AB"),
        "inflows": short_floods(6),
        "breaching": {"growth": "instant", "max_width": 50},
        "inundation": {"cell_size": 700},
        "simulation": {"events": 200},
        "calibration": {"events": 200, "floods": 6},
    }


def breaches(first=550, fail_level=14.8):
    places = [shapely.Point(first, 0), shapely.Point(2550, 0)]
    return layer(places, id=["A", "B"], fail_level=[fail_level, 15.0], fail_sd=0.4, sill=13.0)


def valley(folder, **changes):
    return Study(**inputs(folder) | changes)


def springs(folder, discharges=(60, 100, 150, 220, 300, 400), **changes):
    """No river: a scenario for each discharge, poured in at the high end."""
    scenarios = [
        {
            "name": f"q{discharge}",
            "sources": [{"at": at(150, 1050), "discharge": pd.DataFrame({"time": [0, 3], "discharge": discharge})}],
        }
        for discharge in discharges
    ]
    without = dict.fromkeys(("rivers", "breaches", "ratings", "inflows", "zones"))
    return valley(folder, **without | {"scenarios": scenarios} | changes)
