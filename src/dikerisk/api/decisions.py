"""The analyses that weigh alternatives on the same events. Options that are left out take the study's own settings."""

from typing import Any, Literal

from dikerisk import progress as bars
from dikerisk.analysis.compare import compare_findings
from dikerisk.analysis.priority.findings import check_amounts, priority_findings
from dikerisk.api.arguments import StudyOrPath, as_model, as_study
from dikerisk.api.results import Result
from dikerisk.simulation.workers import workers_for
from dikerisk.study.settings.simulation import Engine, Interaction


def prioritise(
    study: StudyOrPath,
    *,
    raise_by: float = 1.0,
    budget: float | None = None,
    objective: Literal["damage", "lives", "money"] = "damage",
    events: int | None = None,
    seed: int | None = None,
    engine: Engine | None = None,
    interaction: Interaction | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = False,
) -> Result:
    """Ranks the sections, each raised by `raise_by` metres, and the study's measures by the risk that they remove.

    It also finds the order in which to raise the sections and, with a `budget`, the best set of measures for it.
    The `objective` is damage, loss of life, or both in money by the study's `value_of_life`.
    """
    check_amounts(raise_by, budget)
    study = as_study(study, events=events, seed=seed, engine=engine, interaction=interaction)
    with bars.shown(progress), workers_for(workers, scheduler) as pool:
        findings = priority_findings(as_model(study), pool, raise_by=raise_by, budget=budget, objective=objective)
    return Result(findings, study.files)


def compare(
    study: StudyOrPath,
    *,
    events: int | None = None,
    seed: int | None = None,
    engine: Engine | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = False,
) -> Result:
    """The same events under each interaction mode, and how far a dike-by-dike analysis is off."""
    study = as_study(study, events=events, seed=seed, engine=engine, interaction="full")
    with bars.shown(progress), workers_for(workers, scheduler) as pool:
        findings = compare_findings(as_model(study), pool)
    return Result(findings, study.files)
