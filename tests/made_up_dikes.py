"""Small made-up studies of dikes along one straight river, whose level is 10 m + discharge / 2000."""

import numpy as np
import pandas as pd
from made_up_parts import layer, ratings
from scipy import integrate, stats
from shapely import LineString, Point, box

from dikerisk.study.study import Study

PEAK = {"distribution": "gumbel", "location": 6000, "scale": 1300}
LEVEL = stats.gumbel_r(13, 0.65)


def line(*points):
    return LineString(points)


def points(*places, **fields):
    return layer([Point(place) for place in places], **fields)


def breaches(ids="A", **fields):
    return points(*[(500 + 1000 * number, 200) for number in range(len(ids))], id=list(ids), **fields)


def dikes(ids, **fields):
    return layer([line((1000 * n, 200), (1000 * n + 1000, 200)) for n in range(len(ids))], id=list(ids), **fields)


def zones(*edges):
    outlines = [box(a, 200, b, 3000) for a, b in zip(edges, edges[1:], strict=False)]
    return layer(outlines, id=[f"ring {number + 1}" for number in range(len(outlines))], floor=11.0)


def wave(hours=12):
    times = np.linspace(-hours / 2, hours / 2, 41)
    return pd.DataFrame({"time": times, "factor": 0.65 + 0.35 * np.cos(2 * np.pi * times / hours)})


def mechanisms(mechanism, breach="A", **parameters):
    rows = [
        (breach, mechanism, name, *(value if isinstance(value, tuple) else (value,)))
        for name, value in parameters.items()
    ]
    columns = ["breach", "mechanism", "parameter", "mean", "sd", "distribution"]
    return pd.DataFrame([dict(zip(columns, row, strict=False)) for row in rows])


def study(**inputs):
    located = inputs.get("breaches", inputs.get("dikes"))
    located = inputs.setdefault("breaches", breaches()) if located is None else located
    usual = {
        "name": "Made-up dikes",
        "rivers": layer([line((0, 0), (1000 * len(located), 0))], id=["main"]),
        "ratings": ratings(located["id"]),
        "inflows": [{"river": "main", "peak": PEAK, "wave": wave()}],
    }
    return Study(**usual | inputs)


def yearly(curve, level=LEVEL):
    """The annual probability of a fragility curve, by quadrature."""
    levels = np.linspace(level.ppf(1e-9), level.isf(1e-15), 20_001)
    return integrate.trapezoid(curve(levels) * level.pdf(levels), levels)
