"""Water level and discharge against return period, with and without breaches."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from dikerisk.probability.statistics import quantiles
from dikerisk.simulation import ledger
from dikerisk.simulation.model import Model
from dikerisk.simulation.outcomes import Outcomes

_FIELDS = {
    "level": ledger.HIGHEST,
    "discharge": ledger.LARGEST,
    "level_no_breach": ledger.HIGHEST_UNDISTURBED,
    "discharge_no_breach": ledger.LARGEST_UNDISTURBED,
}


def levels_table(model: Model, outcomes: Outcomes, return_periods: Sequence[float]) -> pd.DataFrame:
    """A row for each breach location or gauge and each return period. The sea has no discharge."""
    system, periods = model.system, np.asarray(return_periods, dtype=float)
    names = [*system.locations["id"], *system.gauges["id"]]
    at_sea = system.network.reaches["sea"][system.network.nodes["reach"][model.simulator.watched]]
    weights = outcomes.weights[: len(outcomes.extremes)]
    table = pd.DataFrame({"location": np.repeat(names, len(periods)), "return_period": np.tile(periods, len(names))})
    for name, column in _FIELDS.items():
        found = np.full((2, len(names), len(periods)), np.nan)
        for place in np.flatnonzero(~at_sea | name.startswith("level")):
            found[:, place] = quantiles(weights, outcomes.extremes[:, place, column].copy(), 1 / periods)
        table[name], table[f"{name}_se"] = found.reshape(2, -1)
    return table


def plotted_periods(return_periods: Sequence[float]) -> list[float]:
    """The study's return periods among round ones, enough for a smooth curve."""
    rounds = [step * 10.0**power for power in range(12) for step in (2, 3, 5, 10)]
    return sorted({*return_periods, *(one for one in rounds if one <= max(return_periods, default=1000))})
