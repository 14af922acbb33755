"""What raising a dike costs, and what yearly amounts are worth today."""

import math

import numpy as np

from dikerisk.problems import InputError, Problem
from dikerisk.simulation.system import System
from dikerisk.study.settings.economics import CrossSection, Economics

_ROUNDING = 1e-9


def raising_cost(system: System, section: str, metres: float) -> float:
    """The investment: by the `costs` table, else by the cross-section, else per kilometre. NaN without any."""
    return float(raising_costs(system, section, np.array([metres], dtype=float))[0])


def raising_costs(system: System, section: str, metres: np.ndarray) -> np.ndarray:
    """As `raising_cost`, for each of several raises."""
    if (curve := _tabled(system, section)) is not None:
        heights, costs = curve
        if metres.max() > heights[-1] + _ROUNDING:
            text = f"its costs end at a raise of {heights[-1]:.3g} m. Add a row for {metres.max():.3g} m or more."
            raise InputError([Problem(system.study.label("costs"), f"section '{section}'", text)])
        return np.interp(metres, heights, costs)
    economics, sections = system.study.settings.economics, system.sections
    length = float(sections["length"].to_numpy()[sections["id"].to_numpy() == section][0])
    if economics.cross_section is not None:
        per_metre = cross_section_cost(economics.cross_section, metres)
    else:
        per_metre = metres / 1000 * (math.nan if economics.cost_per_km is None else economics.cost_per_km)
    return (per_metre + economics.fixed_cost_per_km / 1000 * (metres > 0)) * (length if length > 0 else math.nan)


def highest_priced_raise(system: System, section: str) -> float:
    """Where the section's rows in the `costs` table end. Unit prices have no end."""
    curve = _tabled(system, section)
    return math.inf if curve is None else float(curve[0][-1])


def _tabled(system: System, section: str) -> tuple[np.ndarray, np.ndarray] | None:
    table = system.study.tables.get("costs")
    if table is None or not (own := table["section"].to_numpy() == section).any():
        return None
    heights, costs = table["raise"].to_numpy()[own], table["cost"].to_numpy()[own]
    # A cost at a raise of zero is that of starting work, which leaving the dike alone does not incur.
    return np.r_[0.0, np.maximum(heights, _ROUNDING)], np.r_[0.0, costs]


def cross_section_cost(profile: CrossSection, metres: np.ndarray) -> np.ndarray:
    """Per metre of dike: the added body, the added cover of both slopes, a new crest, and the land taken."""
    widening = (profile.outer_slope + profile.inner_slope) * metres
    body = profile.crest_width * metres + widening * (profile.height + metres / 2)
    return (
        profile.body_price * body
        + profile.outer_price * metres * math.hypot(1, profile.outer_slope)
        + profile.inner_price * metres * math.hypot(1, profile.inner_slope)
        + profile.crest_price * profile.crest_width * (metres > 0)
        + profile.land_price * widening
    )


def present_value_factor(economics: Economics, growth: float = 0.0) -> float:
    """Today's worth of one unit a year, from year 0 to the horizon, that grows by the share `growth` each year."""
    ratio = (1 + growth) / (1 + economics.discount_rate)
    with np.errstate(over="ignore"):
        factor = float(np.sum(ratio ** np.arange(economics.horizon + 1)))
    if not factor < 1e100:
        raise InputError("[economics]: growth outruns discounting without bound. Lower it, or shorten the `horizon`.")
    return factor


def lifetime_cost(economics: Economics, investment: float) -> float:
    """The investment and the present value of its maintenance."""
    return investment * (1 + economics.maintenance * present_value_factor(economics))


def risk_growth(economics: Economics) -> float:
    """The share by which the risk rises each year, through both the damage and the flooding probability."""
    return (1 + economics.growth) * (1 + economics.climate_trend) - 1


def risk_factor(economics: Economics) -> float:
    """The present value of one unit of today's yearly risk."""
    return present_value_factor(economics, risk_growth(economics))
