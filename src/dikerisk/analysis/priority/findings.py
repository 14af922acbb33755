"""The prioritisation from start to end."""

import math
from collections.abc import Sequence

import pandas as pd

from dikerisk.analysis.facts import facts_of, sampling_facts
from dikerisk.analysis.findings import Findings
from dikerisk.analysis.priority import plans, tables
from dikerisk.analysis.priority.bundles import bundles_of
from dikerisk.analysis.priority.measures import SECTION, Catalogue, Option, beyond_the_engine
from dikerisk.analysis.priority.objective import objective_named
from dikerisk.analysis.priority.plans import Point
from dikerisk.analysis.priority.rankings import Appraisal, Appraiser
from dikerisk.analysis.priority.sequence import MOST_STEPS, Step, greedy_sequence
from dikerisk.analysis.priority.trials import Trials
from dikerisk.analysis.priority.variants import Variants
from dikerisk.analysis.sample import draw_sample
from dikerisk.problems import InputError, Problem, Problems, listing
from dikerisk.simulation.model import Model
from dikerisk.simulation.workers import Workers
from dikerisk.study.settings.measures import Compartment


def check_amounts(raise_by: float, budget: float | None) -> None:
    if not 0 < raise_by < math.inf:
        raise InputError(f"the raise is {raise_by:g} m. Give a number of metres above 0.")
    if budget is not None and not 0 <= budget < math.inf:
        raise InputError(f"the budget is {budget:g}. Give an amount of money of 0 or more.")


def priority_findings(
    model: Model, workers: Workers, *, raise_by: float, budget: float | None, objective: str
) -> Findings:
    study, aim, problems = model.study, objective_named(objective, model), Problems(crs=model.study.crs)
    catalogue, variants = Catalogue(model.system, problems), Variants(model)
    raises = [catalogue.raising(section, raise_by) for section in model.system.sections["id"]]
    declared = catalogue.declared()
    problems.stop_if_refused()
    usable = [option for option in declared if _is_usable(variants, option, problems)]
    for_sale = [] if budget is None else _for_sale(catalogue, usable, budget, problems)
    problems.stop_if_refused()

    sample = draw_sample(model, workers, rasters=False)
    trials = Trials(variants, aim, [*raises, *usable, *for_sale], sample.outcomes, workers)
    appraiser = Appraiser(trials)
    appraisals = appraiser.appraisals([*raises, *usable])
    steps = greedy_sequence(trials, raises)
    _remark(trials, appraisals, steps, problems)
    effects = pd.concat([one.effects for one in appraisals], ignore_index=True)
    found = {
        "summary": tables.summary(trials, appraiser, raise_by, budget),
        **tables.layers(appraiser, appraisals[: len(raises)]),
        "measures": tables.measures(trials, appraisals, [one for one in declared if one not in usable]),
        "effects": effects,
        "sequence": tables.sequence(steps),
    }
    points = _points_passed(trials, appraisals, steps)
    if budget is not None:
        within = _plans_within(trials, for_sale, budget, effects, problems)
        points = [*within, *(point for point in points if not plans.affords(budget, point.plan))]
        found["plan"] = tables.plan(within[-1].plan)
        found["summary"] = found["summary"].assign(**tables.plan_figures(trials, within[-1]))
    left = [*(point.risk for point in points), *(step.left for step in steps)]
    if trials.today.risk.value > 0 and any(risk.value == 0 for risk in left):
        text = "where a plan or step leaves a risk of 0, that risk is only too small for these events to show."
        problems.notice("", "", text)
    if len(curve := plans.frontier(points)) > 1:
        found["spending"] = tables.spending(curve)
    notices: list[Problem | str] = [*model.notices, *sample.notices, *problems.notices]
    facts = facts_of("priority", study, notices, **sampling_facts(study, trials.count), objective=aim.name)
    facts |= {"events_simulated_again": trials.simulated, "summary": found["summary"].to_dict("records")[0]}
    return Findings("priority", facts, found)


def _is_usable(variants: Variants, option: Option, problems: Problems) -> bool:
    """Builds a measure once, so that its faults are heard of before the long work."""
    study, feature = variants.model.study, f"measure '{option.name}'"
    if not (reason := beyond_the_engine(variants.model.system, option)):
        try:
            built = variants.of(frozenset([option]))
        except InputError as error:
            problems.errors += error.problems
            return False
        own = [one.text for one in built.notices if one.feature == f"'{option.name}'"]
        # All that a model has to say of a new compartment dike is that it parts no land.
        reason = own[0] if own and isinstance(option.measure, Compartment) else ""
        for text in () if reason else own:
            problems.notice(study.label("settings"), feature, text)
    if reason:
        problems.notice(study.label("settings"), feature, f"it is not ranked: {reason}")
    return not reason


def _for_sale(catalogue: Catalogue, declared: Sequence[Option], budget: float, problems: Problems) -> list[Option]:
    """All that a plan may hold. A budget that buys nothing is refused."""
    source, sections = catalogue.system.study.label("settings"), catalogue.system.sections["id"]
    options = [*(catalogue.raising(name, one) for name in sections for one in catalogue.heights_of(name)), *declared]
    priced = [option for option in options if math.isfinite(option.cost)]
    if not priced:
        text = "a budget needs costs. Give a `costs` table, or `cost_per_km` under [economics] and a `dikes` layer."
        problems.refuse(source, "", text)
    elif not plans.affords(budget, [cheapest := min(priced, key=lambda option: option.cost)]):
        text = f"a budget of {budget:,.10g} buys nothing. The cheapest measure, {tables.label(cheapest)}, costs"
        problems.refuse("", "", f"{text} {cheapest.cost:,.10g}. Give at least that.")
    if unpriced := dict.fromkeys(option.name for option in options if math.isnan(option.cost)):
        problems.notice(source, listing(unpriced), "it has no cost, so the plan for the budget leaves it out.")
    return [option for option in priced if plans.affords(budget, [option])]


def _plans_within(
    trials: Trials, options: Sequence[Option], budget: float, effects: pd.DataFrame, problems: Problems
) -> list[Point]:
    if plans.is_small(options, budget):
        return plans.every_plan(trials, options, budget)
    text = (
        f"the budget allows over {plans.MOST_COMBINATIONS:,} plans, so the best was searched for. A better may exist."
    )
    problems.notice("", "", text)
    return plans.searched_plans(trials, options, budget, bundles_of(trials.variants.model.system, effects))


def _points_passed(trials: Trials, appraisals: Sequence[Appraisal], steps: Sequence[Step]) -> list[Point]:
    """The plans whose risk is known from the rankings and the sequence."""
    points = [Point(frozenset(), trials.today.risk)]
    for step in steps:
        points.append(Point(points[-1].plan | {step.option}, step.left))
    return points + [Point(frozenset([one.option]), one.left) for one in appraisals]


def _remark(trials: Trials, appraisals: Sequence[Appraisal], steps: Sequence[Step], problems: Problems) -> None:
    source = trials.variants.model.study.label("settings")
    if trials.today.risk.value == 0:
        problems.notice(source, "", "no event brought any loss, so the ranks mean nothing. Try more `events`.")
    elif idle := [one.option.name for one in appraisals if not len(one.reduction.events)]:
        text = "it changes the loss in none of the events. It may matter in rarer floods, or against other mechanisms."
        problems.notice(source, listing(idle), text)
    raises = [one.option for one in appraisals if one.option.kind == SECTION]
    if weakened := [one.name for one in raises if trials.variants.weakened(one.name, one.lifts.values())]:
        text = "raising makes it weaker against some mechanism, such as sliding. A measure can treat that one too."
        problems.notice(source, listing(weakened), text)
    if len(steps) == MOST_STEPS < len(trials.sections):
        problems.notice("", "", f"the sequence stops after {MOST_STEPS} steps.")
