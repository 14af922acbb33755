"""Refuses a run whose outcomes cannot fit in memory, at its start and not hours later."""

import numpy as np

from dikerisk.machine import installed_memory
from dikerisk.problems import InputError
from dikerisk.simulation.outcomes import Outcomes
from dikerisk.simulation.simulator import Request, Simulator

# Joining the batches and adding them up holds the outcomes twice. A third time leaves room for all else.
_COPIES = 3
_BYTES_PER_EXTREME = 16
_EVENTS_TO_JUDGE_BY = 200


class Forecast:
    """The size of all outcomes of a request. How many breaches an event has shows only as the events come in."""

    def __init__(self, simulator: Simulator, request: Request, blank: Outcomes) -> None:
        self._events, self._places, self._memory = len(request.events), len(simulator.watched), installed_memory()
        columns = (blank.events, blank.weights, blank.peaks, blank.categories, blank.balance)
        row = sum(column.itemsize * int(np.prod(column.shape[1:])) for column in columns)
        watched = int(np.searchsorted(request.events, simulator.watched_events)) * request.levels
        self._certain = self._events * row + watched * self._places * _BYTES_PER_EXTREME
        self._seen = self._listed = 0
        self._check(self._certain)

    def add(self, outcomes: Outcomes) -> None:
        self._seen += len(outcomes)
        self._listed += outcomes.uses.nbytes + outcomes.losses.nbytes
        self._check(self._certain + self._listed * self._events / max(self._seen, _EVENTS_TO_JUDGE_BY))

    def _check(self, size: float) -> None:
        if _COPIES * size > self._memory:
            raise InputError(
                f"{self._events:,} events at {self._places:,} breach locations and gauges need about "
                f"{_COPIES * size / 1e9:.3g} GB of memory, and this computer has {self._memory / 1e9:.3g} GB. "
                "Use fewer events or locations, or a larger computer."
            )
