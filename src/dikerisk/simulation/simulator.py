"""Draws and simulates events by their numbers. This is all that a worker needs."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dikerisk import progress
from dikerisk.compiled import is_ready
from dikerisk.consequences.exposure import Exposure
from dikerisk.problems import SimulationError
from dikerisk.simulation.dynamic_batch import DynamicEngine
from dikerisk.simulation.ledger import blank_ledger, listed
from dikerisk.simulation.links import Defences
from dikerisk.simulation.outcomes import Outcomes
from dikerisk.simulation.peak.engine import PeakEngine
from dikerisk.simulation.sampler import Sampler

BALANCE_TOLERANCE = 1e-6
_MOST_EXTREMES = 4_000_000
_FEWEST_WATCHED_EVENTS = 20_000


class Request(NamedTuple):
    """Rising event numbers, and whether river levels and flood surfaces are wanted beside the losses."""

    events: np.ndarray
    levels: bool = False
    surfaces: bool = False


class Batch(NamedTuple):
    """`surfaces` has each event's depth above the bottom of each patch; see the ledger."""

    outcomes: Outcomes
    surfaces: np.ndarray
    hazards: np.ndarray
    damage_factors: np.ndarray


@dataclass(frozen=True)
class Simulator:
    """`watched` are the nodes of the breach locations and then of the gauges."""

    sampler: Sampler
    defences: Defences
    exposure: Exposure
    engine: DynamicEngine | PeakEngine
    watched: np.ndarray

    @property
    def largest_batch(self) -> int:
        """As many events as keep a batch's arrays to some tens of megabytes."""
        return max(16, min(32_768, 500_000 // (len(self.sampler.columns) + len(self.engine.mesh.patches) + 1)))

    @property
    def watched_events(self) -> int:
        """Levels by return period need far fewer events than risk does, and take far more memory."""
        return max(_FEWEST_WATCHED_EVENTS, _MOST_EXTREMES // max(len(self.watched), 1))

    def warm_up(self) -> None:
        """Compiles in the calling thread, where Ctrl-C can stop it."""
        tell_of_compiling(self.engine.kernel)
        simulate(self, Request(np.zeros(0, np.int64)))


def tell_of_compiling(kernel: object) -> None:
    if not is_ready(kernel):
        progress.say("Compiling the engine for this computer. That takes about half a minute, once.")


def simulate(simulator: Simulator, request: Request) -> Batch:
    events, links = request.events, len(simulator.defences.links)
    draws, weights = simulator.sampler.draw(events)
    rows = (
        len(events),
        int(np.searchsorted(events, simulator.watched_events)) * request.levels,
        len(events) * request.surfaces,
    )
    room = 8 * len(events) + links * (len(simulator.exposure.zone_curves) + 1)
    ledger = blank_ledger(simulator.engine.mesh, simulator.exposure, len(simulator.watched), rows, room)
    ledger = simulator.engine.simulate(simulator.exposure, draws, ledger)
    uses, losses = listed(ledger, "uses"), listed(ledger, "losses")
    is_sound = (ledger.balance <= BALANCE_TOLERANCE) & np.isfinite(ledger.categories).all(axis=1)
    is_sound[losses["event"][~np.isfinite(losses["damage"] + losses["fatalities"])]] = False
    if not is_sound.all():
        row = np.argmin(is_sound)
        raise SimulationError(
            f"event {events[row]} is unsound (relative error of its water balance {ledger.balance[row]:.1e}), "
            "so no result is given. Check the ratings and the storage for extreme values."
        )
    peaks = draws.forcing["peak"].copy()
    outcomes = Outcomes(events, weights, peaks, ledger.categories, ledger.balance, ledger.extremes, uses, losses)
    return Batch(outcomes, ledger.surfaces, ledger.hazards, draws.damage_factor)
