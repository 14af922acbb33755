"""The plain sum of a conventional analysis: each section fails alone, with all the others holding."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dikerisk import progress
from dikerisk.analysis.accounts import Accounts
from dikerisk.simulation.batches import outcomes_of
from dikerisk.simulation.ledger import HIGHEST_UNDISTURBED
from dikerisk.simulation.model import Model
from dikerisk.simulation.simulator import Request
from dikerisk.simulation.workers import Workers

_OUT_OF_REACH = 1e5
# The highest levels are kept in single precision.
_MARGIN = 0.01


def dike_by_dike(isolated: Accounts, workers: Workers) -> Accounts:
    """Accounts that list what each section's own water does when it fails alone. Shared land counts again and again."""
    model, outcomes, sections = isolated.model, isolated.outcomes, isolated.sections
    uses, losses = [outcomes.uses[:0]], [outcomes.losses[:0]]
    with progress.task("Each section on its own", len(sections.names)) as advance:
        for number, events in enumerate(_threatening(isolated)):
            if len(events):
                alone = outcomes_of(_alone(model, sections.names[number]).simulator, Request(events), workers)
                for found, records in ((uses, alone.uses), (losses, alone.losses)):
                    found.append(records[np.isin(records["link"], np.flatnonzero(sections.of == number))])
                    found[-1]["event"] = events[found[-1]["event"]]
            advance(1)
    return Accounts(model, replace(outcomes, uses=np.concatenate(uses), losses=np.concatenate(losses)))


def _alone(model: Model, section: str) -> Model:
    """The other crests stay, so that deep water can still leave over them."""
    system = model.system
    strengths = [
        some if name == section else [one.shifted(_OUT_OF_REACH) for one in some]
        for some, name in zip(system.strengths, system.locations["section"], strict=True)
    ]
    return model.varied(replace(system, strengths=strengths))


def _threatening(isolated: Accounts) -> Iterator[np.ndarray]:
    """For each section, the events in which it may let water in when it is alone."""
    model, outcomes, sections = isolated.model, isolated.outcomes, isolated.sections
    section_of_use = np.r_[sections.of, np.full(len(model.simulator.defences.links), -1)][outcomes.uses["link"]]
    is_dynamic = model.study.settings.simulation.engine == "dynamic"
    flooding = np.unique(outcomes.uses["event"]) if is_dynamic else np.zeros(0, np.int64)
    passed = _strengths_passed(isolated, flooding)
    for number in range(len(sections.names)):
        yield np.union1d(outcomes.uses["event"][section_of_use == number], flooding[passed[:, number]])


def _strengths_passed(isolated: Accounts, events: np.ndarray) -> np.ndarray:
    """Events by sections. A dike may have held only because a neighbour's water stood behind it."""
    simulator, extremes, of = isolated.model.simulator, isolated.outcomes.extremes, isolated.sections.of
    passed = np.zeros((len(events), len(isolated.sections.names)), bool)
    # Levels are kept for the first events only. In later ones, any section may be at stake.
    watched = int(np.searchsorted(events, len(extremes)))
    passed[watched:] = True
    for start in range(0, watched, simulator.largest_batch):
        rows = slice(start, min(start + simulator.largest_batch, watched))
        strengths = simulator.sampler.draw(events[rows])[0].strengths
        for number, column in enumerate(simulator.sampler.columns):
            if column.location >= 0 and column.strength.side == "river":
                levels = extremes[events[rows], column.location, HIGHEST_UNDISTURBED]
                passed[rows, of[column.location]] |= levels + _MARGIN > strengths[:, number]
    return passed
