"""What planners and insurers ask of a run: the years ahead, the tail, design floods and other climates."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import special

from dikerisk import progress
from dikerisk.analysis import costs
from dikerisk.analysis.accounts import Accounts
from dikerisk.analysis.findings import Findings
from dikerisk.analysis.outlook.band import band_table
from dikerisk.analysis.outlook.yearly import names_of, yearly
from dikerisk.analysis.sample import Sample, breaches_in
from dikerisk.probability import proposal
from dikerisk.probability.statistics import Estimate, expectation, expectation_by_group, quantiles
from dikerisk.simulation.batches import outcomes_of
from dikerisk.simulation.model import Model
from dikerisk.simulation.sampler import proposal_for
from dikerisk.simulation.sea_aim import with_storm_curves
from dikerisk.simulation.simulator import Request
from dikerisk.simulation.workers import Workers
from dikerisk.study.settings.economics import Economics

_USUAL_DESIGN_FLOOD = 100.0


def add_outlook(findings: Findings, model: Model, sample: Sample, workers: Workers) -> None:
    """Adds `planning`, `tail_losses` and `design_floods`, and `climates` and `uncertainty` where they apply."""
    accounts, tables, notices = Accounts(model, sample.outcomes), findings.tables, findings.facts["notices"]
    tables["planning"] = _planning(accounts, notices)
    if accounts.is_computed("damage") and model.study.settings.simulation.return_periods:
        tables["tail_losses"] = _tail_losses(accounts)
    if floods := [_design_flood(model, period, len(sample.outcomes), workers) for period in _design_periods(model)]:
        tables["design_floods"] = pd.concat(floods, ignore_index=True)
    compared: dict[str, list[pd.DataFrame]] = {"climates": [], "climate_sections": [], "uncertainty": []}
    for name in (None, *model.study.climates):
        there = accounts if name is None else _in_climate(accounts, name, workers)
        if model.study.climates:
            compared["climates"].append(_comparison(accounts, there, name))
            compared["climate_sections"].append(_by_section(there, name))
        if any(load.peak.record_years for load in there.model.study.loads):
            compared["uncertainty"].append(band_table(there, name, notices))
    tables |= {name: pd.concat(parts, ignore_index=True) for name, parts in compared.items() if parts}


def _planning(accounts: Accounts, notices: list[str]) -> pd.DataFrame:
    economics, weights = accounts.model.study.settings.economics, accounts.outcomes.weights
    flooding, damage, deaths = (
        expectation_by_group(weights, yearly(accounts, name)) for name in ("probability", "damage", "fatalities")
    )
    unknown = {name: 1.0 if accounts.is_computed(name) else np.nan for name in ("damage", "fatalities")}
    periods, parts = sorted({*economics.planning_years, economics.horizon + 1}), []
    for years in periods:
        over = economics.model_copy(update={"horizon": years - 1})
        undiscounted = over.model_copy(update={"discount_rate": 0.0})
        trend = costs.present_value_factor(undiscounted, economics.climate_trend)
        fields = {
            **flooded_within(flooding, years, economics.climate_trend).named("flooded_within"),
            **_times(damage, unknown["damage"] * _growing_sum(undiscounted)).named("period_damage"),
            **_times(damage, unknown["damage"] * costs.risk_factor(over)).named("present_value"),
            **_times(deaths, unknown["fatalities"] * trend).named("period_fatalities"),
        }
        parts.append(pd.DataFrame({"ring": names_of(accounts), "years": years, **fields}))
    if economics.climate_trend > 0 and flooding.value[0] > (1 + economics.climate_trend) ** (1 - periods[-1]):
        notices.append(
            f"[economics]: at this `climate_trend` the flooding probability passes 1 within {periods[-1]} years, so "
            "the risk over that period is overstated. Compare [[climates]] instead."
        )
    return pd.concat(parts, ignore_index=True)


def _growing_sum(undiscounted: Economics) -> float:
    """Over thousands of years a growing damage has no meaningful sum, though its present value has."""
    growth = (1 + undiscounted.growth) * (1 + undiscounted.climate_trend)
    return costs.risk_factor(undiscounted) if undiscounted.horizon * np.log10(growth) < 12 else np.nan


def _times(estimate: Estimate, factor: float) -> Estimate:
    return Estimate(estimate.value * factor, estimate.error * factor)


def flooded_within(probability: Estimate, years: int, trend: float) -> Estimate:
    """The chance of at least one flood in so many independent years, from this year on."""
    rise = np.exp(np.minimum(np.log1p(trend) * np.arange(years), 200))
    each = np.minimum(np.outer(probability.value, rise), 1 - 1e-15)
    log_dry = np.log1p(-each).sum(axis=1)
    return Estimate(-np.expm1(log_dry), np.exp(log_dry) * (rise / (1 - each)).sum(axis=1) * probability.error)


def _tail_losses(accounts: Accounts) -> pd.DataFrame:
    periods = np.array(accounts.model.study.settings.simulation.return_periods, dtype=float)
    weights, damages, parts = accounts.outcomes.weights, yearly(accounts, "damage").tocsc(), []
    unseen = np.where(1 / periods < weights.min() / len(weights), np.nan, 1.0)
    for number, ring in enumerate(names_of(accounts)):
        damage = damages[:, [number]].toarray()[:, 0]
        # Dry years get no weight, or the curve would slope from the smallest loss down into them.
        loss = Estimate(*(unseen * one for one in quantiles(weights * (damage > 0), damage, 1 / periods)))
        beyond = expectation(weights, np.maximum(damage[:, None] - loss.value, 0.0))
        tail = Estimate(loss.value + periods * beyond.value, periods * beyond.error)
        # Where the curve is flat, all that is left of an error is rounding.
        loss, tail = (Estimate(value, error * (error > 1e-9 * value)) for value, error in (loss, tail))
        parts.append(pd.DataFrame({"ring": ring, "return_period": periods, **loss.named("pml"), **tail.named("tvar")}))
    return pd.concat(parts, ignore_index=True)


@dataclass(frozen=True)
class _Pinned(proposal.Proposal):
    """Every event has these normals for its peaks. Strengths, waves and all else stay random."""

    normals: np.ndarray

    def draw(self, normals: np.ndarray, uniforms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return np.zeros(len(normals), np.int64), np.tile(self.normals, (len(normals), 1))


def _design_periods(model: Model) -> list[float]:
    given, standards = model.study.settings.economics.design_floods, model.system.sections["standard"].dropna()
    if given is not None:
        return sorted(set(given))
    standards = standards[standards > 1]
    return [float(standards.mode().max()) if len(standards) else _USUAL_DESIGN_FLOOD]


def _design_flood(model: Model, period: float, events: int, workers: Workers) -> pd.DataFrame:
    settings, loads = model.study.settings, model.study.loads
    # A design flood that nobody asked for may not slow the run down.
    share = 1 if settings.simulation.engine == "peak" else 100 if settings.economics.design_floods is None else 10
    count = min(max(events // share, 50), 10_000)
    correlations = np.array([0.0, *(load.correlation for load in loads[1:])])
    normals = -special.ndtri(1 / period) * np.sqrt((1 - correlations) / np.maximum(1 + correlations, 1e-12))
    pinned = model.varied(aim=_Pinned(**vars(proposal.natural(len(loads))), normals=normals))
    with progress.task(f"Simulating the flood of {period:,g} years", count) as advance:
        outcomes = outcomes_of(pinned.simulator, Request(np.arange(count)), workers, advance)
    accounts = Accounts(pinned, replace(outcomes, weights=np.ones(count)))
    whole = len(np.unique(breaches_in(pinned, outcomes)["event"])) / count
    failing = np.r_[whole, accounts.failing(accounts.entry_rings).value]
    # Laplace's rule keeps the error above zero where all events held, or none.
    hedged = (failing * count + 1) / (count + 2)
    fields = Estimate(np.clip(1 - failing, 0, 1), np.sqrt(hedged * (1 - hedged) / count)).named("holds")
    for name in ("damage", "fatalities"):
        mean = expectation_by_group(accounts.outcomes.weights, yearly(accounts, name))
        fields |= _times(mean, 1.0 if accounts.is_computed(name) else np.nan).named(name)
    return pd.DataFrame({"ring": names_of(accounts), "return_period": period, **fields, "events": count})


def _in_climate(accounts: Accounts, name: str, workers: Workers) -> Accounts:
    """Simulated anew, as reweighting would miss the floods that today's statistics hardly reach."""
    model, events = accounts.model, accounts.outcomes.events
    system = replace(model.system, study=model.study.replace(loads=model.study.climates[name]))
    there = model.varied(system, aim=proposal_for([with_storm_curves(system)]))
    with progress.task(f"Simulating the climate '{name}'", len(events)) as advance:
        return Accounts(there, outcomes_of(there.simulator, Request(events), workers, advance))


def _comparison(today: Accounts, there: Accounts, name: str | None) -> pd.DataFrame:
    table = pd.DataFrame({"climate": pd.Series([name] * len(names_of(today)), dtype=object), "ring": names_of(today)})
    for quantity, field in (("probability", "probability"), ("damage", "ead"), ("fatalities", "fatalities")):
        known = 1.0 if quantity == "probability" or today.is_computed(quantity) else np.nan
        mean = expectation_by_group(there.outcomes.weights, yearly(there, quantity))
        table = table.assign(**_times(mean, known).named(field))
    before, after = (
        yearly(one, "damage" if today.is_computed("damage") else "probability")
        .multiply(one.outcomes.weights[:, None])
        .tocsr()
        for one in (today, there)
    )
    ones = np.ones(len(today.outcomes))
    base = expectation_by_group(ones, before).value
    base = np.where((base > 0) & (name is not None), base, np.nan)
    ratio = expectation_by_group(ones, after).value / base
    error = expectation_by_group(ones, (after - before.multiply(np.nan_to_num(ratio))).tocsr()).error / base
    ahead = next((one.years_ahead for one in today.model.study.settings.climates if one.name == name), None) or np.nan
    rate = np.where(ratio > 0, ratio, np.nan) ** (1 / ahead) + 0 * ahead
    trend = Estimate(rate - 1, rate * error / np.where(ratio > 0, ratio, np.nan) / ahead)
    return table.assign(**Estimate(ratio, error).named("risk_ratio"), **trend.named("climate_trend"))


def _by_section(accounts: Accounts, name: str | None) -> pd.DataFrame:
    sections = accounts.sections
    fields = {**accounts.failing(sections).named("probability"), **accounts.losses(sections, ("damage", "fatalities"))}
    climate = pd.Series([name] * len(sections.names), dtype=object)
    return pd.DataFrame({"climate": climate, "section": sections.names, **fields})
