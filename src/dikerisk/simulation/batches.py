"""Cuts a set of events into batches for the workers. No result depends on where the cuts fall."""

import time
from collections.abc import Callable, Iterator

import numpy as np

from dikerisk.simulation.memory import Forecast
from dikerisk.simulation.outcomes import Outcomes, joined
from dikerisk.simulation.simulator import Batch, Request, Simulator, simulate
from dikerisk.simulation.workers import Workers

# Short enough for a prompt stop and a smooth progress bar, and long enough to hide the cost of a call.
_BATCH_SECONDS = 0.25


def _timed(simulator: Simulator, request: Request) -> tuple[Batch, float]:
    start = time.perf_counter()
    return simulate(simulator, request), time.perf_counter() - start


def batches(simulator: Simulator, request: Request, workers: Workers) -> Iterator[Batch]:
    """The batches of a request, in the order of its events. Raises InputError if they cannot fit in memory."""
    size = 16

    def requests() -> Iterator[Request]:
        done = 0
        while done < len(request.events):
            part = request.events[done : done + min(size, max(16, (len(request.events) - done) // workers.count))]
            done += len(part)
            yield request._replace(events=part)

    simulator.warm_up()
    forecast = Forecast(simulator, request, simulate(simulator, Request(request.events[:0])).outcomes)
    for batch, seconds in workers.map(_timed, simulator, requests()):
        forecast.add(batch.outcomes)
        count = len(batch.outcomes)
        size = int(np.clip(count * _BATCH_SECONDS / max(seconds, 1e-6), 4, min(simulator.largest_batch, 16 * count)))
        yield batch


def outcomes_of(
    simulator: Simulator, request: Request, workers: Workers, advance: Callable[[float], None] = lambda _: None
) -> Outcomes:
    """All outcomes of a request. `advance` hears of each number of events done."""
    parts = []
    for batch in batches(simulator, request, workers):
        parts.append(batch.outcomes)
        advance(len(batch.outcomes))
    return joined(parts) if parts else simulate(simulator, request).outcomes
