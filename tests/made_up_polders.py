"""Made-up polders behind a dike whose load is exponential, so that their risk has a closed form.

The level is 10 m plus an exponential with a scale of 0.33 m. A breach fills the polder to that level.
"""

import made_up_dikes as made
import numpy as np
import pandas as pd
from scipy import integrate, stats

SCALE, STRENGTH, SD, FLOOR, LOSS = 0.33, 11.0, 0.05, 8.0, 5e8
LEVEL = stats.expon(10, SCALE)
PEAK = {"distribution": "exponential", "location": 0, "scale": 2000 * SCALE}
ALWAYS_SLOW = {"slow_rise": 1e5, "fast_rise": 2e5}
ALWAYS_FAST = {"slow_rise": 1e-6, "fast_rise": 2e-6}


def polder(ids="A", *, population=np.nan, peak=PEAK, fail_level=STRENGTH, events=10_000, **inputs):
    """One ring behind each breach location."""
    zones = made.zones(*range(0, 1000 * len(ids) + 1, 1000)).assign(floor=FLOOR, population=population)
    usual = {
        "breaches": made.breaches(ids, fail_level=fail_level, fail_sd=SD),
        "zones": zones,
        "inflows": [{"river": "main", "peak": peak, "wave": made.wave(240)}],
        "tables": {"damage": fixed_loss(zones["id"])},
        "simulation": {"engine": "peak", "events": events},
    }
    return made.study(**usual | inputs)


def fixed_loss(zones):
    rows = [(zone, volume, LOSS * volume) for zone in zones for volume in (0, 1)]
    return pd.DataFrame(rows, columns=["zone", "volume", "damage"])


def failing(metres=0.0, scale=SCALE):
    return np.exp(-(STRENGTH + metres - 10) / scale + SD**2 / (2 * scale**2))


def expected(of_depth, metres=0.0):
    """The yearly mean of something that follows from the depth of a flood."""
    levels = np.linspace(10, 22, 24_001)
    breached = stats.norm.cdf(levels, STRENGTH + metres, SD) * LEVEL.pdf(levels)
    return integrate.trapezoid(breached * of_depth(levels - FLOOR), levels)


def slow(depth):
    return stats.norm.cdf((np.log(np.maximum(depth, 1e-300)) - 7.60) / 2.75)


def fast(depth):
    return np.where(depth >= 2.1, stats.norm.cdf((np.log(np.maximum(depth, 1e-300)) - 1.46) / 0.28), slow(depth))


def agrees(row, name, truth, most_error=0.1, slack=0.002):
    """Within four standard errors, which must be small enough for that to mean something."""
    value, error = float(row[name]), float(row[f"{name}_se"])
    assert error <= most_error * abs(truth), f"{name} = {value} has an error of {error}"
    assert abs(value - truth) <= 4 * error + slack * abs(truth), f"{name} = {value} +- {error}, not {truth}"
