"""A made-up river whose level is 10 m + discharge / 2000 throughout, with four sections before two flat polders."""

import numpy as np
import pandas as pd
import shapely
from made_up_parts import layer, ratings, short_floods
from scipy import stats

from dikerisk.study.study import Study

SECTIONS = list("ABCD")
PEAK = stats.gumbel_r(6000, 1000)


def breaches(fail_level=(14.8, 14.9, 15.1, 15.0), fail_sd=0.3, **fields):
    places = [shapely.Point(1000 + 2000 * number, 0) for number in range(4)]
    return layer(places, id=[f"at {name}" for name in SECTIONS], fail_level=fail_level, fail_sd=fail_sd, **fields)


def dikes(**fields):
    return layer([shapely.LineString([(2000 * n, 0), (2000 * n + 2000, 0)]) for n in range(4)], id=SECTIONS, **fields)


def zones(**fields):
    outlines = [shapely.box(0, 0, 4000, 3000), shapely.box(4000, 0, 8000, 3000)]
    return layer(outlines, **{"id": ["west", "east"], "floor": 11.0, "population": [100, 5000]} | fields)


def damage(west=(0, 4e8), east=(0, 2e8), volumes=(0, 8e7)):
    return pd.DataFrame({"zone": ["west"] * 2 + ["east"] * 2, "volume": [*volumes] * 2, "damage": [*west, *east]})


def reach(engine="peak", events=2000, **changes):
    inputs = {
        "name": "Made-up reach",
        "currency": "EUR",
        "rivers": layer([shapely.LineString([(-2000, -200), (10_000, -200)])], id=["main"]),
        "dikes": dikes(),
        "breaches": breaches(),
        "zones": zones(),
        "damage": damage(),
        "ratings": ratings(["at A", "at D"]),
        "inflows": short_floods(12),
        "breaching": {"growth": "instant", "max_width": 60, "lead_time": 2},
        "economics": {"cost_per_km": 1e6, "fixed_cost_per_km": 2e5, "heights": [0.5, 1.0]},
        "simulation": {"engine": engine, "events": events},
    }
    return Study(**inputs | changes)


def failing(mean, sd=0.3):
    """The yearly probability that the undisturbed river passes a normal strength."""
    peaks = np.linspace(2000, 30_000, 28_001)
    return float(PEAK.pdf(peaks) @ stats.norm.cdf(10 + peaks / 2000, mean, sd))
