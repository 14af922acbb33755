"""Is it safe enough: each ring against the criteria for loss of life, and its economic optimum."""

from typing import Any

import numpy as np
import pandas as pd

from dikerisk.analysis import geography
from dikerisk.analysis.accounts import Accounts
from dikerisk.analysis.facts import facts_of, sampling_facts
from dikerisk.analysis.findings import Findings
from dikerisk.analysis.risk import exceedance_curves, summary_table
from dikerisk.analysis.sample import require_loaded_dikes
from dikerisk.analysis.standard import criteria, ladder
from dikerisk.analysis.standard.criteria import ECONOMIC, LIFE_CRITERIA, Curves, Pricing, estimate_of, limits_of
from dikerisk.analysis.standard.ladder import Homes, Simulated
from dikerisk.consequences import acceptance
from dikerisk.problems import listing
from dikerisk.simulation.model import Model
from dikerisk.simulation.workers import Workers

NONE = "none"
_FEW_FAILURES = 20


def standard_findings(model: Model, workers: Workers) -> Findings:
    study, settings = model.study, model.study.settings
    require_loaded_dikes(model, "a safety standard")
    events, highest = settings.simulation.events, settings.economics.highest_raise
    # A pilot finds how high the answers lie, so that no events are spent on floods far beyond them.
    pilot = _explored(model, min(max(events // 20, 100), 5000), highest, workers)[1]
    reach = max(_highest_answer(model, curves) for curves in pilot.values())
    base, found = _explored(model, events, min(reach + settings.economics.raise_step, highest), workers)

    accounts, notices = base.accounts, _study_notices(model)
    tested = pd.concat([_criteria(model, ring, curves) for ring, curves in found.items()], ignore_index=True)
    verdicts = [_verdict(model, curves, tested[tested["ring"] == ring]) for ring, curves in found.items()]
    rings = geography.rings_layer(model).assign(
        **accounts.flooding(accounts.rings).named("probability"),
        **accounts.losses(accounts.rings),
        **pd.DataFrame(verdicts),
    )
    notices += [text for ring, curves in found.items() for text in _ring_notices(model, ring, curves)]
    tables = {
        "summary": _summary(base),
        **geography.backdrop(model.system),
        "rings": rings,
        "zones": _zones(base),
        "sections": _sections(accounts, rings),
        "criteria": tested,
        "cost_curves": pd.concat([one.table() for one in found.values()], keys=list(found), names=["ring"])
        .reset_index("ring")
        .reset_index(drop=True),
    }
    if model.stakes.has_lives:
        tables["fn_curves"] = exceedance_curves(accounts, "fatalities")
    facts = facts_of("standard", study, [*model.notices, *notices], **sampling_facts(study, events))
    facts["summary"] = tables["summary"].to_dict("records")[0]
    return Findings("standard", facts, tables)


def _explored(model: Model, events: int, aimed_at: float, workers: Workers) -> tuple[Simulated, dict[str, Curves]]:
    economics = model.study.settings.economics
    model = model.varied(aim=ladder.aim_up_to(model.system, aimed_at))
    base = ladder.simulated(model, Homes.of(model), np.arange(events), workers, f"Simulating {events:,} events")
    steps = np.arange(1, np.ceil(economics.highest_raise / economics.raise_step - 1e-9) + 1) * economics.raise_step
    heights, replicator = np.minimum(steps, economics.highest_raise), _replicator(base)
    return base, {
        ring: criteria.curves_of(ladder.climb(base, ring, heights, workers), Pricing.of(model, ring), replicator)
        for ring in base.accounts.rings.names
    }


def _replicator(base: Simulated) -> np.ndarray:
    return ladder.replicator(len(base.accounts.outcomes), base.accounts.model.study.settings.simulation.seed)


def _life_limits(model: Model) -> dict[str, float]:
    return limits_of(model.study.settings.acceptance) if model.stakes.has_lives else {}


def _rows(model: Model, curves: Curves) -> dict[str, np.ndarray]:
    """For each criterion that can be computed, the row of the curves that it asks for in each replicate."""
    rows = {ECONOMIC: curves.cheapest()} if curves.edge() else {}
    return rows | {name: curves.meeting({name: limit}) for name, limit in _life_limits(model).items()}


def _required(model: Model, curves: Curves) -> np.ndarray:
    """The row that meets all criteria at once. A higher dike floods deeper, and can break a limit that was met."""
    if not _rows(model, curves):
        return curves.cheapest()
    return curves.meeting(_life_limits(model), curves.cheapest())


def _governing(model: Model, curves: Curves) -> str | None:
    """The criterion that is furthest from its limit just below the raise needed, or at the top if none suffices."""
    row, limits = _required(model, curves)[0], _life_limits(model)
    if not _rows(model, curves):
        return None
    if row == 0:
        return NONE
    if row > 0 and row == curves.cheapest()[0]:
        return ECONOMIC
    return max(limits, key=lambda name: curves.figures[name][max(row - 1, -1), 0] / limits[name])


def _highest_answer(model: Model, curves: Curves) -> float:
    return float(curves.heights[_required(model, curves)[0]]) if _rows(model, curves) else 0.0


def _criteria(model: Model, ring: str, curves: Curves) -> pd.DataFrame:
    limits, rows, records = limits_of(model.study.settings.acceptance), _rows(model, curves), []
    for name in (ECONOMIC, *LIFE_CRITERIA):
        record: dict[str, Any] = {"limit": limits.get(name, np.nan), "verdict": "not computed"}
        if name in rows:
            record |= curves.at("raise", rows[name]).named("raise")
            record |= curves.at("probability", rows[name]).named("probability")
            record["verdict"] = "met" if rows[name][0] == 0 else "not met"
        if name in limits:
            value = estimate_of(curves.figures[name][0])
            record |= value.named("value")
            if abs(value.value - limits[name]) < 2 * value.error:
                record["verdict"] = f"probably {record['verdict']}"
        records.append({"ring": ring, "criterion": name, **record})
    numbers = ["value", "value_se", "limit", "raise", "raise_se", "probability", "probability_se"]
    table = pd.DataFrame(records, columns=["ring", "criterion", "verdict", *numbers])
    return table.astype(dict.fromkeys(numbers, float))


def _verdict(model: Model, curves: Curves, tested: pd.DataFrame) -> dict[str, Any]:
    required, cheapest, tested = _required(model, curves), curves.cheapest(), tested.set_index("criterion")
    investment = estimate_of(np.where(cheapest >= 0, curves.investment[cheapest], np.nan))
    saving = curves.figures["total_cost"][0] - curves.figures["total_cost"][cheapest, np.arange(len(cheapest))]
    fields = {
        **curves.at("raise", cheapest).named("optimal_raise"),
        **curves.at("probability", cheapest).named("optimal_probability"),
        **investment.named("investment"),
        **estimate_of(saving).named("npv"),
        **curves.at("raise", required).named("required_raise"),
        **curves.at("probability", required).named("required_probability"),
    }
    for name, field in LIFE_CRITERIA.items():
        fields |= {field: tested.loc[name, "value"], f"{field}_se": tested.loc[name, "value_se"]}
    told = {"governing": _governing(model, curves), "optimum_at": curves.edge()}
    return told | {name: float(value) for name, value in fields.items()}


def _summary(base: Simulated) -> pd.DataFrame:
    accounts, given = base.accounts, base.accounts.model.study.settings.acceptance
    deaths = accounts.outcomes.total("fatalities") if accounts.is_computed("fatalities") else np.nan
    mean, squared = (ladder.by_block(accounts.outcomes.weights * deaths**n) @ _replicator(base) for n in (1, 2))
    total = acceptance.total_risk(mean, criteria.spread_of(mean, squared), given.risk_aversion)
    fields = estimate_of(total).named("total_risk")
    fields |= estimate_of(total / given.multiplication_factor).named("implied_policy_factor")
    return summary_table(accounts).assign(**{name: float(value) for name, value in fields.items()})


def _sections(accounts: Accounts, rings: pd.DataFrame) -> pd.DataFrame:
    """A section that guards several rings takes their highest raise, and none if one of them has no answer."""
    system = accounts.model.system
    sections = system.sections.assign(**accounts.failing(accounts.sections).named("probability"))
    guarded = ladder.guards_of(system).merge(rings, left_on="ring", right_on="id")
    for name in ("optimal_raise", "required_raise"):
        highest = guarded.sort_values(name, na_position="last").drop_duplicates("section", keep="last")
        for field in (name, f"{name}_se"):
            sections[field] = sections["id"].map(highest.set_index("section")[field])
    return sections


def _zones(base: Simulated) -> pd.DataFrame:
    accounts, zones = base.accounts, geography.zones_layer(base.accounts.model)
    worst = np.array([base.highest_risk(marked) for marked in np.eye(len(zones), dtype=bool)]) @ _replicator(base)
    return zones.assign(
        **accounts.flooding(accounts.zones).named("probability"),
        **accounts.losses(accounts.zones),
        **estimate_of(worst if accounts.is_computed("fatalities") else worst * np.nan).named("individual_risk"),
    )


def _study_notices(model: Model) -> list[str]:
    settings, notices = model.study.settings, []
    if not model.stakes.has_lives:
        notices.append("The criteria for loss of life are not computed. They need a population in every zone.")
        if settings.economics.value_of_life:
            notices.append("[economics]: `value_of_life` counts for nothing, as loss of life is not computed.")
    if not model.stakes.categories:
        notices.append("The economic optimum is not computed, as damage is not.")
    if settings.simulation.target_error is not None:
        notices.append("[simulation]: `target_error` does not apply to a safety standard, which takes `events`.")
    return notices


def _ring_notices(model: Model, ring: str, curves: Curves) -> list[str]:
    pricing, rows, told = Pricing.of(model, ring), _rows(model, curves), []
    if not pricing.sections:
        told.append("it has no dike section of its own to raise.")
    elif pricing.unpriced:
        told.append(
            f"its economic optimum is not computed, as {listing(pricing.unpriced)} have no costs. Add them to a "
            "`costs` table, or give `dikes` and a `cost_per_km` or `cross_section` under [economics]."
        )
    elif model.stakes.categories and not curves.edge():
        told.append("its economic optimum is not computed, as the `costs` table has no raise above zero.")
    if curves.edge() == criteria.HIGHEST_RAISE:
        remedy = "Extend the `costs` table" if pricing.reach <= curves.heights[-1] else "Increase `highest_raise`"
        told.append(f"the total cost still falls at the highest raise, so the optimum lies higher. {remedy}.")
    if pricing.sections and (unmet := [name for name, one in rows.items() if one[0] < 0]):
        told.append(
            f"no raise up to {curves.heights[-1]:g} m meets {listing(unmet)}. Height does not help against water "
            "from a neighbour or a mechanism without a crest; otherwise increase `highest_raise`."
        )
    answer = _highest_answer(model, curves)
    failing = next(rung.failing for rung in curves.rungs if rung.height >= answer - 1e-6)
    if pricing.sections and rows and failing < _FEW_FAILURES:
        told.append(f"only {failing} simulated floods pass its dikes near the raise found. Simulate more events.")
    if any(curves.is_rough_at(one[0]) for one in rows.values() if one[0] > 0):
        told.append(
            "its risk falls so steeply between two simulated raises that a raise found there may be off by more than "
            "its standard error. Lower `raise_step`."
        )
    return [f"Ring '{ring}': {text}" for text in told]
