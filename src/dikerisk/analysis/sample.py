"""Runs a model's Monte Carlo events: a fixed number, or until the expected damage is precise enough."""

import math
from dataclasses import dataclass, field

import numpy as np

from dikerisk import progress
from dikerisk.analysis.checkpoints import Checkpoint
from dikerisk.probability.statistics import expectation
from dikerisk.problems import InputError
from dikerisk.simulation import tally
from dikerisk.simulation.batches import batches
from dikerisk.simulation.ledger import HELD
from dikerisk.simulation.model import Model
from dikerisk.simulation.outcomes import Outcomes, joined
from dikerisk.simulation.simulator import Batch, Request
from dikerisk.simulation.workers import Workers


@dataclass
class Sample:
    """The events so far. `tally` is None where no rasters are made."""

    tally: np.ndarray | None
    parts: list[Outcomes] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)

    @property
    def outcomes(self) -> Outcomes:
        if len(self.parts) > 1:
            self.parts[:] = [joined(self.parts)]
        return self.parts[0]

    @property
    def count(self) -> int:
        return sum(len(part) for part in self.parts)


def breaches_in(model: Model, outcomes: Outcomes) -> np.ndarray:
    """The uses that are failures of a river or sea dike: no overflow, compartment dike or planned opening."""
    uses, links = outcomes.uses, model.simulator.defences.links
    return uses[(uses["mode"] != HELD) & (links["node"] >= 0)[uses["link"]] & ~links["planned"][uses["link"]]]


def breach_counts(model: Model, outcomes: Outcomes) -> np.ndarray:
    return np.bincount(breaches_in(model, outcomes)["event"], minlength=len(outcomes))


def has_loaded_dikes(model: Model) -> bool:
    return bool(model.study.loads and len(model.simulator.defences.links))


def require_loaded_dikes(model: Model, purpose: str) -> None:
    if not has_loaded_dikes(model):
        raise InputError(
            f"{model.study.label('settings')}: {purpose} needs [[inflows]] or a [sea], and `breaches` or `dikes`. "
            "A scenario of sources alone is run by `flood`."
        )


def draw_sample(
    model: Model, workers: Workers, *, rasters: bool = True, checkpoint: Checkpoint | None = None
) -> Sample:
    require_loaded_dikes(model, "a risk analysis")
    settings = model.study.settings.simulation
    wanted = rasters and model.land.terrain is not None
    sample, target = Sample(tally.blank_tally(model.simulator) if wanted else None), settings.events
    if checkpoint is not None:
        if saved := checkpoint.load():
            sample, target = Sample(saved.tally, saved.parts), saved.target
        sample.notices = checkpoint.notices
    while True:
        _extend(model, sample, target, workers, checkpoint)
        if settings.target_error is None or (error := _relative_error(model, sample)) <= settings.target_error:
            return sample
        if target >= settings.max_events:
            sample.notices.append(
                f"The target error of {settings.target_error:.2%} was not reached in {target:,} events. "
                "Raise `max_events` under [simulation]."
            )
            return sample
        # Stopping only at counts that follow from the results keeps those independent of the batches.
        needed = target * min(1.05 * (error / settings.target_error) ** 2, 4.0)
        target = min(100 * math.ceil(needed / 100), settings.max_events)


def _extend(model: Model, sample: Sample, target: int, workers: Workers, checkpoint: Checkpoint | None) -> None:
    request = Request(np.arange(sample.count, target), levels=True, surfaces=sample.tally is not None)
    # Half-way through adding a batch, the tally and the events disagree and must not be saved.
    is_whole = True
    try:
        with progress.task(f"Simulating {target:,} events", len(request.events)) as advance:
            for batch in batches(model.simulator, request, workers):
                is_whole = False
                _add(model, sample, batch, checkpoint)
                is_whole = True
                if checkpoint is not None:
                    checkpoint.save_if_due(sample.tally, target)
                advance(len(batch.outcomes))
    except BaseException:
        if checkpoint is not None:
            if is_whole:
                checkpoint.save_if_long(sample.tally, target)
            checkpoint.tell_of_stop()
        raise
    if checkpoint is not None:
        checkpoint.save_if_long(sample.tally, target)


def _add(model: Model, sample: Sample, batch: Batch, checkpoint: Checkpoint | None) -> None:
    if sample.tally is not None:
        tally.add_batch(sample.tally, model.simulator, batch)
    sample.parts.append(batch.outcomes)
    if checkpoint is not None:
        checkpoint.add(batch.outcomes)


def _relative_error(model: Model, sample: Sample) -> float:
    """Of the expected damage, or of the probability of a breach where damage is not computed."""
    outcomes = sample.outcomes
    values = outcomes.total("damage") if model.stakes.categories else 1.0 * (breach_counts(model, outcomes) > 0)
    estimate = expectation(outcomes.weights, values)
    return float(estimate.error / estimate.value) if estimate.value > 0 else math.inf
