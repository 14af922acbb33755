"""The share of the people present who die (Jonkman 2007)."""

from typing import NamedTuple

import numpy as np
from scipy import special

from dikerisk.compiled import kernel, lean_kernel
from dikerisk.curves import Curve


class MortalityRules(NamedTuple):
    """Lognormal curves in depth for slowly and for fast rising water, and the limits between the three regimes."""

    slow_mean: float
    slow_sd: float
    fast_mean: float
    fast_sd: float
    deep: float
    slow_rise: float
    fast_rise: float
    collapse_product: float
    collapse_velocity: float


def mortality_curves(rules: MortalityRules) -> tuple[Curve, Curve]:
    """Depth against the mortality in slowly rising water, and against what fast rising water adds to that."""
    depths = np.unique(np.r_[np.geomspace(0.01, 60, 300), rules.deep - 1e-6, rules.deep])
    slow = special.ndtr((np.log(depths) - rules.slow_mean) / rules.slow_sd)
    fast = special.ndtr((np.log(depths) - rules.fast_mean) / rules.fast_sd)
    return (depths, slow), (depths, np.where(depths >= rules.deep, fast - slow, 0.0))


@lean_kernel
def fast_share(rules: MortalityRules, rise_rate: float) -> float:
    """How far a rate of rise has gone from the slow regime to the fast one."""
    return min(max((rise_rate - rules.slow_rise) / (rules.fast_rise - rules.slow_rise), 0.0), 1.0)


@lean_kernel
def collapse_depth(rules: MortalityRules, velocity: float) -> float:
    """The depth from which this current brings buildings down, and nobody survives."""
    return rules.collapse_product / velocity if velocity >= rules.collapse_velocity else np.inf


@lean_kernel
def staying_share(evacuated: float, hours_available: float, hours_needed: float) -> float:
    """The share of the people who are still there when the water comes."""
    if hours_available >= hours_needed:
        return 1.0 - evacuated
    return 1.0 - evacuated * max(hours_available, 0.0) / hours_needed


@kernel
def fatalities(
    rules: MortalityRules,
    people: np.ndarray,
    slow_deaths: np.ndarray,
    fast_deaths: np.ndarray,
    depths: np.ndarray,
    velocities: np.ndarray,
    rise_rates: np.ndarray,
    hours_available: np.ndarray,
    evacuated: float,
    hours_needed: float,
) -> np.ndarray:
    """The deaths at each place, from its people and the values of the two `mortality_curves` for them."""
    deaths = np.empty(len(people))
    for place in range(len(people)):
        deaths[place] = slow_deaths[place] + fast_share(rules, rise_rates[place]) * fast_deaths[place]
        if depths[place] >= collapse_depth(rules, velocities[place]):
            deaths[place] = people[place]
        deaths[place] *= staying_share(evacuated, hours_available[place], hours_needed)
    return deaths
