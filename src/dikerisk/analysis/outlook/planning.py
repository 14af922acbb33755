"""The risk over a period of years, and the losses of the rare years."""

import numpy as np
import pandas as pd

from dikerisk.analysis import costs
from dikerisk.analysis.accounts import FLOODING, Accounts
from dikerisk.probability.statistics import Estimate, expectation, quantiles


def planning_table(accounts: Accounts, notices: list[str]) -> pd.DataFrame:
    economics = accounts.model.study.settings.economics
    flooding, damage, deaths = (accounts.expected_by_ring(name) for name in (FLOODING, "damage", "fatalities"))
    trend, periods, parts = economics.climate_trend, sorted({*economics.planning_years, economics.horizon + 1}), []
    for years in periods:
        discounted = costs.risk_factor(economics.model_copy(update={"horizon": years - 1}))
        fields = {
            **_flooded_within(flooding, years, trend).named("flooded_within"),
            **damage.times(_growing_sum(costs.risk_growth(economics), years)).named("period_damage"),
            **damage.times(discounted).named("present_value"),
            **deaths.times(_growing_sum(trend, years)).named("period_fatalities"),
        }
        parts.append(pd.DataFrame({"ring": accounts.ring_labels, "years": years, **fields}))
    if trend > 0 and flooding.value[0] > (1 + trend) ** (1 - periods[-1]):
        notices.append(
            f"[economics]: at this `climate_trend` the flooding probability passes 1 within {periods[-1]} years, so "
            "the risk over that period is overstated. Compare [[climates]] instead."
        )
    return pd.concat(parts, ignore_index=True)


def _growing_sum(growth: float, years: int) -> float:
    """Over thousands of years a growing loss has no meaningful sum, though its present value has."""
    return float(np.sum((1 + growth) ** np.arange(years))) if (years - 1) * np.log10(1 + growth) < 12 else np.nan


def _flooded_within(probability: Estimate, years: int, trend: float) -> Estimate:
    """The chance of at least one flood in so many independent years, from this year on."""
    rise = np.exp(np.minimum(np.log1p(trend) * np.arange(years), 200))
    each = np.minimum(np.outer(probability.value, rise), 1 - 1e-15)
    log_dry = np.log1p(-each).sum(axis=1)
    return Estimate(-np.expm1(log_dry), np.exp(log_dry) * (rise / (1 - each)).sum(axis=1) * probability.error)


def tail_losses(accounts: Accounts) -> pd.DataFrame:
    """The probable maximum loss and the tail value at risk. They are empty for years rarer than any event."""
    periods = np.array(accounts.model.study.settings.simulation.return_periods, dtype=float)
    weights, damages, parts = accounts.outcomes.weights, accounts.by_ring("damage").tocsc(), []
    seen = np.where(1 / periods < weights.min() / len(weights), np.nan, 1.0)
    for number, ring in enumerate(accounts.ring_labels):
        damage = damages[:, [number]].toarray()[:, 0]
        # Dry years get no weight, or the curve would slope from the smallest loss down into them.
        loss = quantiles(weights * (damage > 0), damage, 1 / periods).times(seen)
        beyond = expectation(weights, np.maximum(damage[:, None] - loss.value, 0.0)).times(periods)
        tail = Estimate(loss.value + beyond.value, beyond.error)
        # Where the curve is flat, all that is left of an error is rounding.
        loss, tail = (Estimate(value, error * (error > 1e-9 * value)) for value, error in (loss, tail))
        parts.append(pd.DataFrame({"ring": ring, "return_period": periods, **loss.named("pml"), **tail.named("tvar")}))
    return pd.concat(parts, ignore_index=True)
