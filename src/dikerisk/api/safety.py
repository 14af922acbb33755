"""Acceptable risk and the economic optimum."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, Literal

from dikerisk import progress as bars
from dikerisk.analysis.standard.findings import standard_findings
from dikerisk.analysis.standard.record import record_findings, record_of
from dikerisk.api.arguments import StudyOrPath, as_model, as_study
from dikerisk.api.results import Result
from dikerisk.problems import InputError, suggestion
from dikerisk.simulation.workers import workers_for
from dikerisk.study.settings.simulation import Engine, Interaction


def standard(
    study: StudyOrPath,
    *,
    events: int | None = None,
    seed: int | None = None,
    engine: Engine | None = None,
    interaction: Interaction | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = False,
) -> Result:
    """For each ring: the criteria for loss of life, the economically optimal raise, and which of them governs."""
    study = as_study(study, events=events, seed=seed, engine=engine, interaction=interaction)
    with bars.shown(progress), workers_for(workers, scheduler) as pool:
        return Result(standard_findings(as_model(study), pool), study.files)


def fit_losses(
    yearly_losses: Iterable[float] | Mapping[Any, float],
    *,
    quantity: Literal["damage", "fatalities"] = "damage",
    method: Literal["moments", "likelihood"] = "moments",
    currency: str = "",
    risk_aversion: float = 3.0,
    multiplication_factor: float | None = None,
) -> Result:
    """The FD or FN curve of a record with one loss for each year, and a lognormal fit to the years with a loss.

    For fatalities it also gives the total risk and, with the country's `multiplication_factor`, the policy factor
    that the record implies.
    """
    for name, given, known in (
        ("quantity", quantity, ("damage", "fatalities")),
        ("method", method, ("moments", "likelihood")),
    ):
        if given not in known:
            raise InputError(f"there is no {name} '{given}'. {suggestion(given, known)}")
    for name, number in (("risk_aversion", risk_aversion), ("multiplication_factor", multiplication_factor)):
        if number is not None and not 0 < number < math.inf:
            raise InputError(f"`{name}` is {number}. Give a number above zero.")
    losses, by_moments = record_of(yearly_losses), method == "moments"
    return Result(record_findings(losses, quantity, by_moments, currency, risk_aversion, multiplication_factor))
