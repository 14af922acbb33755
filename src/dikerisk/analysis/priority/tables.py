"""The tables of priority.gpkg. Each `ead` and `reduction` in them measures the objective."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from dikerisk.analysis import geography
from dikerisk.analysis.costs import lifetime_cost, risk_factor
from dikerisk.analysis.priority.measures import SECTION, Option, Plan, in_order
from dikerisk.analysis.priority.plans import Point
from dikerisk.analysis.priority.rankings import Appraisal, Appraiser, ranked
from dikerisk.analysis.priority.sequence import Step
from dikerisk.analysis.priority.trials import Trials, mean_of
from dikerisk.probability.statistics import Estimate, expectation_by_group


def label(option: Option) -> str:
    return f"{option.name} +{option.lifts[option.name]:g} m" if option.kind == SECTION else option.name


def _stacked(name: str, estimates: Sequence[Estimate]) -> dict[str, np.ndarray]:
    return Estimate(*np.array(estimates, dtype=float).reshape(-1, 2).T).named(name)


def summary(trials: Trials, appraiser: Appraiser, raise_by: float, budget: float | None) -> pd.DataFrame:
    accounts = appraiser.accounts
    fields = {
        **_stacked("ead", [trials.today.risk]),
        "raise": float(raise_by),
        "objective": trials.objective.name,
        "events": trials.count,
        "budget": np.nan if budget is None else float(budget),
        **accounts.expected(accounts.whole, "damage").named("expected_damage"),
        **accounts.expected(accounts.whole, "fatalities").named("fatalities"),
    }
    return pd.DataFrame(fields)


def _worth(trials: Trials, benefit: Estimate, costs: np.ndarray) -> dict[str, np.ndarray]:
    """The benefit is money a year. Its error carries over, as the costs are taken as certain."""
    economics = trials.variants.model.study.settings.economics
    present, lifetime = benefit.times(risk_factor(economics)), costs * lifetime_cost(economics, 1.0)
    return {
        **present.times(1 / np.where(lifetime > 0, lifetime, np.nan)).named("benefit_cost"),
        **Estimate(present.value - lifetime, np.where(np.isnan(lifetime), np.nan, present.error)).named("npv"),
    }


def _figures(trials: Trials, appraisals: Sequence[Appraisal]) -> dict[str, np.ndarray]:
    costs = np.array([one.option.cost for one in appraisals])
    reduction = _stacked("reduction", [one.reduction.mean for one in appraisals])
    damage = _stacked("damage_avoided", [one.damage for one in appraisals])
    benefit = damage if trials.objective.name == "lives" else reduction
    return {
        **reduction,
        "cost": costs,
        **_worth(trials, Estimate(*benefit.values()), costs),
        **damage,
        **_stacked("lives_saved", [one.lives for one in appraisals]),
    }


def layers(appraiser: Appraiser, raises: Sequence[Appraisal]) -> dict[str, pd.DataFrame]:
    trials, accounts, model = appraiser.trials, appraiser.accounts, appraiser.accounts.model
    caused = appraiser.contributions()
    fields = _stacked("ead", [one.mean for one in caused]) | _figures(trials, raises)
    for name, terms in (("contribution", caused), ("reduction", [one.reduction for one in raises])):
        fields[f"rank_{name}"], fields[f"tied_{name}"] = ranked(terms)
    found = {"sections": model.system.sections[["id", "ring", "geometry"]].assign(**fields)}
    found |= geography.backdrop(model.system)
    if "dikes" in found:
        found["dikes"] = geography.with_section_figures(found["dikes"], found["sections"], list(fields))
    for name, layer, grouping in (
        ("zones", geography.zones_layer(model), accounts.zones),
        ("rings", geography.rings_layer(model), accounts.rings),
    ):
        matrix = accounts.matrix(grouping, trials.objective.of(trials.outcomes.losses))
        found[name] = layer.assign(**expectation_by_group(trials.outcomes.weights, matrix).named("ead"))
    return found


def measures(trials: Trials, appraisals: Sequence[Appraisal], unranked: Sequence[Option]) -> pd.DataFrame:
    options = [*(one.option for one in appraisals), *unranked]
    ranks, ties = ranked([one.reduction for one in appraisals])
    table = pd.DataFrame({"rank": ranks, "tied": ties, **_figures(trials, appraisals)}).reindex(range(len(options)))
    table.insert(0, "name", [option.name for option in options])
    table.insert(1, "kind", ["raise" if option.kind == SECTION else option.kind for option in options])
    table["cost"] = [option.cost for option in options]
    return table.sort_values("rank", kind="stable", ignore_index=True)


def sequence(steps: Sequence[Step]) -> pd.DataFrame:
    fields = {
        "step": np.arange(1, len(steps) + 1),
        "section": pd.Series([step.option.name for step in steps], dtype=str),
        **_stacked("reduction", [step.reduction for step in steps]),
        **_stacked("ead_after", [step.left for step in steps]),
        "cost": np.array([step.option.cost for step in steps], dtype=float),
    }
    return pd.DataFrame(fields)


def plan(chosen: Plan) -> pd.DataFrame:
    """A row for each section that is rebuilt, and one for each other measure. One price is shared out evenly."""
    rows: list[tuple[Any, ...]] = []
    for option in in_order(chosen):
        for section, metres in option.heights.items():
            rows.append((option.name, section, metres, option.costs.get(section, option.cost / len(option.heights))))
        if not option.heights:
            rows.append((option.name, None, np.nan, option.cost))
    return pd.DataFrame(rows, columns=["measure", "section", "raise", "cost"]).astype({"raise": float, "cost": float})


def plan_figures(trials: Trials, best: Point) -> dict[str, Any]:
    """The fields of the summary that tell what the plan for the budget does."""
    reduction = mean_of(trials.today.terms - trials.standing(best.plan).terms, trials.count)
    fields = {"cost": best.cost, **_stacked("reduction", [reduction]), **_stacked("ead_after", [best.risk])}
    return fields if trials.objective.name == "lives" else fields | _worth(trials, reduction, np.array([best.cost]))


def spending(curve: Sequence[Point]) -> pd.DataFrame:
    fields = {
        "cost": [point.cost for point in curve],
        **_stacked("ead", [point.risk for point in curve]),
        "measures": ["; ".join(label(option) for option in in_order(point.plan)) for point in curve],
    }
    return pd.DataFrame(fields)
