"""The chance that the dikes hold a flood of a given return period, and its mean losses."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import special

from dikerisk import progress
from dikerisk.analysis.accounts import Accounts
from dikerisk.analysis.sample import breach_counts
from dikerisk.probability import proposal
from dikerisk.probability.statistics import Estimate
from dikerisk.simulation.batches import outcomes_of
from dikerisk.simulation.model import Model
from dikerisk.simulation.simulator import Request
from dikerisk.simulation.workers import Workers

_USUAL_PERIOD = 100.0


@dataclass(frozen=True)
class _Pinned(proposal.Proposal):
    """Every event has these normals for its peaks. Strengths, waves and all else stay random."""

    normals: np.ndarray

    def draw(self, normals: np.ndarray, uniforms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return np.zeros(len(normals), np.int64), np.tile(self.normals, (len(normals), 1))


def design_periods(model: Model) -> list[float]:
    """Those that the study names, else the commonest standard of its dikes."""
    given, standards = model.study.settings.economics.design_floods, model.system.sections["standard"].dropna()
    if given is not None:
        return sorted(set(given))
    standards = standards[standards > 1]
    return [float(standards.mode().max()) if len(standards) else _USUAL_PERIOD]


def design_flood(model: Model, period: float, events: int, workers: Workers) -> pd.DataFrame:
    """`events` is the size of the run."""
    settings, loads = model.study.settings, model.study.loads
    # A design flood that nobody asked for may not slow the run down.
    share = 1 if settings.simulation.engine == "peak" else 100 if settings.economics.design_floods is None else 10
    count = min(max(events // share, 50), 10_000)
    # The independent normals that the copula turns into the same rarity for every load.
    correlations = np.array([0.0, *(load.correlation for load in loads[1:])])
    normals = -special.ndtri(1 / period) * np.sqrt((1 - correlations) / np.maximum(1 + correlations, 1e-12))
    pinned = model.varied(aim=_Pinned(**vars(proposal.natural(len(loads))), normals=normals))
    with progress.task(f"Simulating the flood of {period:,g} years", count) as advance:
        outcomes = outcomes_of(pinned.simulator, Request(np.arange(count)), workers, advance)
    accounts = Accounts(pinned, replace(outcomes, weights=np.ones(count)))
    failing = np.r_[np.mean(breach_counts(pinned, outcomes) > 0), accounts.failing(accounts.entry_rings).value]
    # Laplace's rule keeps the error above zero where all events held, or none.
    hedged = (failing * count + 1) / (count + 2)
    fields = Estimate(np.clip(1 - failing, 0, 1), np.sqrt(hedged * (1 - hedged) / count)).named("holds")
    for name in ("damage", "fatalities"):
        fields |= accounts.expected_by_ring(name).named(name)
    return pd.DataFrame({"ring": accounts.ring_labels, "return_period": period, **fields, "events": count})
