"""Water level and discharge against return period, with and without breaches."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from dikerisk.probability.statistics import Estimate, not_computed, quantiles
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
    fields: dict[str, np.ndarray] = {}
    for name, column in _FIELDS.items():
        fields |= return_values(model, outcomes, column, return_periods).named(name)
    return by_place_and_period(model, return_periods, fields)


def return_values(
    model: Model, outcomes: Outcomes, column: int, return_periods: Sequence[float], rows: slice = slice(None)
) -> Estimate:
    """Places by return periods, of one column of the extremes in these events. The sea has no discharge."""
    network, exceedances = model.system.network, 1 / np.asarray(return_periods, dtype=float)
    at_sea = network.reaches["sea"][network.nodes["reach"][model.simulator.watched]]
    is_level = column in (ledger.HIGHEST, ledger.HIGHEST_UNDISTURBED)
    weights, values = outcomes.weights[: len(outcomes.extremes)][rows], outcomes.extremes[rows, :, column]
    found = not_computed(len(at_sea), len(exceedances))
    for place in np.flatnonzero(~at_sea | is_level) if len(weights) else ():
        found.value[place], found.error[place] = quantiles(weights, values[:, place].copy(), exceedances)
    return found


def by_place_and_period(model: Model, return_periods: Sequence[float], fields: dict[str, np.ndarray]) -> pd.DataFrame:
    """A row for each breach location or gauge and each return period."""
    names, periods = [*model.system.locations["id"], *model.system.gauges["id"]], np.asarray(return_periods, float)
    keys = {"location": np.repeat(names, len(periods)), "return_period": np.tile(periods, len(names))}
    return pd.DataFrame(keys | {name: values.ravel() for name, values in fields.items()})


def plotted_periods(return_periods: Sequence[float]) -> list[float]:
    """The study's return periods among round ones, enough for a smooth curve."""
    rounds = [step * 10.0**power for power in range(12) for step in (2, 3, 5, 10)]
    return sorted({*return_periods, *(one for one in rounds if one <= max(return_periods, default=1000))})
