"""The risk under the study's other climates, against that of today."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from dikerisk import progress
from dikerisk.analysis.accounts import FIELDS, FLOODING, Accounts
from dikerisk.probability.statistics import Estimate, not_computed, ratio_by_group
from dikerisk.simulation.aim import proposal_for
from dikerisk.simulation.batches import outcomes_of
from dikerisk.simulation.simulator import Request
from dikerisk.simulation.workers import Workers


def simulated_in(today: Accounts, climate: str, workers: Workers) -> Accounts:
    """Simulated anew, as reweighting would miss the floods that today's statistics hardly reach."""
    model, events = today.model, today.outcomes.events
    system = replace(model.system, study=model.study.replace(loads=model.study.climates[climate]))
    there = model.varied(system, aim=proposal_for(system))
    with progress.task(f"Simulating the climate '{climate}'", len(events)) as advance:
        return Accounts(there, outcomes_of(there.simulator, Request(events), workers, advance))


def against_today(today: Accounts, there: Accounts, climate: str | None) -> pd.DataFrame:
    """A row for the whole study and each ring. Today's own rows, whose `climate` is None, have no ratio."""
    fields: dict[str, np.ndarray] = {}
    for quantity in (FLOODING, "damage", "fatalities"):
        fields |= there.expected_by_ring(quantity).named(FIELDS[quantity])
    ratio = trend = not_computed(len(today.ring_labels))
    if climate is not None:
        ratio = _risk_ratio(today, there)
        if years := next(one.years_ahead for one in today.model.study.settings.climates if one.name == climate):
            trend = _yearly_growth(ratio, years)
    fields |= ratio.named("risk_ratio") | trend.named("climate_trend")
    return pd.DataFrame({"ring": today.ring_labels, **fields})


def _risk_ratio(today: Accounts, there: Accounts) -> Estimate:
    """The two runs share their random numbers but not their weights, so it is the weighted losses that are paired."""
    quantity = "damage" if today.is_computed("damage") else FLOODING
    before, after = (sparse.diags_array(one.outcomes.weights) @ one.by_ring(quantity) for one in (today, there))
    return ratio_by_group(np.ones(len(today.outcomes)), after, before)


def _yearly_growth(ratio: Estimate, years: float) -> Estimate:
    positive = np.where(ratio.value > 0, ratio.value, np.nan)
    factor = positive ** (1 / years)
    return Estimate(factor - 1, factor * ratio.error / positive / years)


def by_section(accounts: Accounts) -> pd.DataFrame:
    sections = accounts.sections
    fields = accounts.failing(sections).named("probability") | accounts.losses(sections)
    return pd.DataFrame({"section": sections.names, **fields})
