"""Risk at the raster solver's quality, from a few of a run's events (Vrouwenvelder 2007).

The cells' events give the probability of flooding and a first risk. A few of them are drawn with known chances and
run on the raster solver, and each difference, over its chance, is added. Where the chances go by weight times
damage, that is the cells' risk times the mean ratio of the two solvers' damages.
"""

from numbers import Integral
from typing import NamedTuple

import numpy as np
import pandas as pd

from dikerisk import progress
from dikerisk.analysis.accounts import FIELDS, Accounts
from dikerisk.analysis.calibration.choice import Choice, choose, main_links, require_terrain, start_of
from dikerisk.analysis.findings import Findings
from dikerisk.analysis.flood import zone_figures
from dikerisk.analysis.sample import Sample
from dikerisk.probability.statistics import Estimate, from_sums
from dikerisk.problems import InputError
from dikerisk.simulation.flood_plan import event_plan
from dikerisk.simulation.model import Model
from dikerisk.simulation.outcomes import Outcomes
from dikerisk.simulation.raster_flood import raster_flood
from dikerisk.simulation.workers import Workers

QUANTITIES = ("damage", "fatalities")
# The shares of the raster floods that go by damage, by loss of life, and by probability alone. The last gives a
# chance to floods that the cells find harmless, without which the estimate would be too low.
_SHARES = (0.7, 0.2, 0.1)


class Refined(NamedTuple):
    """The error of `total` holds both samples, and that of `correction` only the choice of the raster floods."""

    total: Estimate
    correction: Estimate


def check_refinable(model: Model, count: int) -> None:
    """Raises InputError if `refine` would, so that no run is wasted."""
    if not isinstance(count, Integral) or count < 2:
        raise InputError(f"`refine` is {count!r}. Give at least 2 raster floods, as one has no standard error.")
    require_terrain(model, "refining the risk")
    if not model.stakes.categories and not model.stakes.has_lives:
        text = "refining corrects damage and loss of life, and the study computes neither. Add land use or people."
        raise InputError(f"{model.study.label('settings')}: {text}")


def refine(findings: Findings, model: Model, sample: Sample, count: int, workers: Workers) -> None:
    """Adds the tables `refinement` and `refinement_floods` to a run's findings, and refined fields to its summary."""
    check_refinable(model, count)
    outcomes, accounts = sample.outcomes, Accounts(model, sample.outcomes)
    order = np.lexsort((outcomes.total("damage"), main_links(outcomes)))
    choice, rings = choose(sizes_of(outcomes), order, count, start_of(model, "refinement")), accounts.rings
    events = outcomes.events[choice.rows]
    # For each flood, quantity and group: the whole study first, and then each ring.
    membership = np.column_stack([np.ones(len(rings.of)), np.eye(len(rings.names))[rings.of]])
    on_pixels = _raster_losses(model, events, workers) @ membership
    table = pd.DataFrame({"ring": accounts.ring_labels})
    floods = pd.DataFrame({"event": events, "weight": outcomes.weights[choice.rows] / len(outcomes) / choice.chances})
    is_reached = np.zeros((len(events), len(table)), bool)
    for number, quantity in enumerate(QUANTITIES):
        name, known = FIELDS[quantity], 1.0 if accounts.is_computed(quantity) else np.nan
        first, on_cells = accounts.expected_by_ring(quantity), known * accounts.by_ring(quantity)[choice.rows].toarray()
        refined = corrected(first, outcomes.weights, choice, on_cells, on_pixels[:, number])
        is_harmed = (on_cells > 0) | (on_pixels[:, number] > 0)
        # Where no flood or only one tells of a ring at risk, a small standard error would be a lie.
        is_unknown = (is_harmed.sum(axis=0) < 2) & (first.value > 0) & (choice.chances < 1).any()
        fields = refined.total.named(f"{name}_refined") | refined.correction.named(f"{name}_correction")
        fields = {key: np.where(is_unknown, np.nan, values) for key, values in fields.items()}
        table = table.assign(**first.named(name), **fields)
        floods = floods.assign(**{quantity: on_pixels[:, number, 0], f"{quantity}_cells": on_cells[:, 0]})
        is_reached |= is_harmed
    table.insert(1, "floods", np.r_[len(events), is_reached.sum(axis=0)[1:]])
    added = {name: float(table[name].iloc[0]) for name in table.columns if "_refined" in name}
    findings.tables |= {"refinement": table, "refinement_floods": floods}
    findings.tables["summary"] = findings.tables["summary"].assign(**added)
    findings.facts["summary"] = findings.facts["summary"] | added


def sizes_of(outcomes: Outcomes) -> np.ndarray:
    """Each event's claim on a raster flood. Where no link mattered, both solvers leave the land dry."""
    mattered = np.bincount(outcomes.uses["event"], minlength=len(outcomes)) > 0
    sizes = np.zeros(len(outcomes))
    for share, values in zip(_SHARES, [*map(outcomes.total, QUANTITIES), mattered], strict=True):
        if (total := (terms := outcomes.weights * values).sum()) > 0:
            sizes += share * terms / total
    return sizes


def corrected(
    first: Estimate, weights: np.ndarray, choice: Choice, on_cells: np.ndarray, on_pixels: np.ndarray
) -> Refined:
    """The difference estimator. `first` is the cells' estimate from all events, which have these `weights`.

    `on_cells` and `on_pixels` have a row for each chosen event, and a column for each entry of `first`.
    """
    count, chances = len(weights), choice.chances[:, None]
    cells, pixels = (weights[choice.rows, None] * values for values in (on_cells, on_pixels))
    terms = (pixels - cells) / chances / count
    correction = Estimate(terms.sum(axis=0), _error_of_sum(terms, choice.chances))
    value = np.maximum(first.value + correction.value, 0.0)
    # The error that the run would have had on the raster solver: its sum of squares is scaled as in the chosen events.
    squares = count * (first.error**2 * (count - 1) + first.value**2)
    of_cells, of_pixels = ((values**2 / chances).sum(axis=0) for values in (cells, pixels))
    squares = np.where(of_cells > 0, squares * of_pixels / np.where(of_cells > 0, of_cells, 1.0), squares + of_pixels)
    sampling = from_sums(value * count, squares, count).error
    return Refined(Estimate(value, np.hypot(sampling, correction.error)), correction)


def _error_of_sum(terms: np.ndarray, chances: np.ndarray) -> np.ndarray:
    """Of a sample without replacement (Hajek 1964). An event that was certain to be chosen adds no error."""
    terms, spare = terms[chances < 1], 1 - chances[chances < 1]
    if len(terms) < 2:
        return np.sqrt(spare @ terms**2)
    return np.sqrt(spare @ (terms - spare @ terms / spare.sum()) ** 2 * len(terms) / (len(terms) - 1))


def _raster_losses(model: Model, events: np.ndarray, workers: Workers) -> np.ndarray:
    """For each event, quantity and zone."""
    losses = np.zeros((len(events), len(QUANTITIES), len(model.system.zones)))
    with progress.task(f"Running {len(events)} raster floods", len(events)) as advance:
        for number, found in enumerate(workers.map(_losses_of, model, events.tolist())):
            losses[number] = found
            advance(1)
    return losses


def _losses_of(model: Model, event: int) -> np.ndarray:
    plan = event_plan(model, event)
    zones = zone_figures(model, plan, raster_flood(model, plan, workers=1, frames=False))
    return zones[list(QUANTITIES)].to_numpy(dtype=float).T
