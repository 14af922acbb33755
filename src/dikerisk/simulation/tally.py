"""Adds up, per patch, how likely each water level is. The risk of every pixel follows from that."""

import numpy as np

from dikerisk.compiled import lean_kernel
from dikerisk.consequences.exposure import place_on_ladder
from dikerisk.simulation.ledger import COLLAPSE, STAYING, STAYING_FAST
from dikerisk.simulation.simulator import Batch, Simulator

# The first two count the events between a knot and the next. The others share each event between those two
# knots, as the ledger does, so that the pixels' losses add up to the run's.
WEIGHT, WEIGHT_SQUARED, DAMAGE, DAMAGE_SQUARED, PRESENT, PRESENT_FAST, COLLAPSED = range(7)


def blank_tally(simulator: Simulator) -> np.ndarray:
    return np.zeros((*simulator.exposure.tables.shape[:2], COLLAPSED + 1))


def add_batch(tally: np.ndarray, simulator: Simulator, batch: Batch) -> None:
    """Batches must come in the order of their events, so that the sums do not depend on the batches."""
    cell_of = np.ascontiguousarray(simulator.engine.mesh.patches["cell"])
    weights, ladders = batch.outcomes.weights, simulator.exposure.ladders
    _add(tally, ladders, cell_of, weights, batch.damage_factors, batch.surfaces, batch.hazards)


@lean_kernel
def _add(
    tally: np.ndarray,
    ladders: np.ndarray,
    cell_of: np.ndarray,
    weights: np.ndarray,
    damage_factors: np.ndarray,
    surfaces: np.ndarray,
    hazards: np.ndarray,
) -> None:
    for patch in range(surfaces.shape[1]):
        for event in range(len(surfaces)):
            if not surfaces[event, patch] > 0.0:
                continue
            level, cell, weight = ladders[patch].bottom + surfaces[event, patch], cell_of[patch], weights[event]
            knot, part = place_on_ladder(ladders, patch, tally.shape[1], level)
            tally[patch, knot, WEIGHT] += weight
            tally[patch, knot, WEIGHT_SQUARED] += weight * weight
            damage, present = weight * damage_factors[event], weight * hazards[event, cell, STAYING]
            _share(tally, patch, knot, part, DAMAGE, damage)
            _share(tally, patch, knot, part, DAMAGE_SQUARED, damage * damage)
            _share(tally, patch, knot, part, PRESENT, present)
            _share(tally, patch, knot, part, PRESENT_FAST, weight * hazards[event, cell, STAYING_FAST])
            if surfaces[event, patch] > hazards[event, cell, COLLAPSE]:
                knot, part = place_on_ladder(ladders, patch, tally.shape[1], level - hazards[event, cell, COLLAPSE])
                _share(tally, patch, knot, part, COLLAPSED, present)


@lean_kernel
def _share(tally: np.ndarray, patch: int, knot: int, part: float, channel: int, amount: float) -> None:
    tally[patch, knot, channel] += (1.0 - part) * amount
    tally[patch, knot + 1, channel] += part * amount
