"""Adds up, per patch, how likely each water level is. The risk of every pixel follows from that."""

import numpy as np

from dikerisk.compiled import lean_kernel
from dikerisk.consequences.exposure import place_on_ladder, zero_below
from dikerisk.consequences.mortality import mortality_curves
from dikerisk.constants import WET_DEPTH
from dikerisk.curves import look_up, pack
from dikerisk.simulation.ledger import COLLAPSE, STAYING, STAYING_FAST
from dikerisk.simulation.simulator import Batch, Simulator

# The first two count the events between a knot and the next. The others share each event between those two
# knots, as the ledger does, so that the pixels' losses add up to the run's. COLLAPSED holds the deaths that
# falling buildings add to those by drowning, on the ground below each knot.
WEIGHT, WEIGHT_SQUARED, DAMAGE, DAMAGE_SQUARED, PRESENT, PRESENT_FAST, COLLAPSED = range(7)


def blank_tally(simulator: Simulator) -> np.ndarray:
    return np.zeros((*simulator.exposure.tables.shape[:2], COLLAPSED + 1))


def add_batch(tally: np.ndarray, simulator: Simulator, batch: Batch) -> None:
    """Batches must come in the order of their events, so that the sums do not depend on the batches."""
    cell_of = np.ascontiguousarray(simulator.engine.mesh.patches["cell"])
    weights, ladders = batch.outcomes.weights, simulator.exposure.ladders
    slow, fast = (pack([zero_below(curve)])[0] for curve in mortality_curves(simulator.exposure.mortality))
    _add(tally, ladders, cell_of, weights, batch.damage_factors, batch.surfaces, batch.hazards, (slow, fast))


@lean_kernel
def _add(
    tally: np.ndarray,
    ladders: np.ndarray,
    cell_of: np.ndarray,
    weights: np.ndarray,
    damage_factors: np.ndarray,
    surfaces: np.ndarray,
    hazards: np.ndarray,
    mortality: tuple[np.ndarray, np.ndarray],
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
                _add_collapse(tally, ladders, patch, level, weight, hazards[event, cell], mortality)


@lean_kernel
def _add_collapse(
    tally: np.ndarray,
    ladders: np.ndarray,
    patch: int,
    level: float,
    weight: float,
    hazard: np.ndarray,
    mortality: tuple[np.ndarray, np.ndarray],
) -> None:
    """Collapse kills those who would not have drowned. On lower ground they are fewer, so each knot takes some off."""
    knot, part = place_on_ladder(ladders, patch, tally.shape[1], level - hazard[COLLAPSE])
    above = weight * _not_drowned(hazard, mortality, hazard[COLLAPSE])
    _share(tally, patch, knot, part, COLLAPSED, above)
    for lower in range(knot, 0, -1):
        # The ground that this knot wets, and the one below it does not.
        ground = ladders[patch].bottom + ((lower - 0.5) / ladders[patch].scale) ** 2 - WET_DEPTH
        below = weight * _not_drowned(hazard, mortality, level - ground)
        tally[patch, lower, COLLAPSED] += below - above
        above = below


@lean_kernel
def _not_drowned(hazard: np.ndarray, mortality: tuple[np.ndarray, np.ndarray], depth: float) -> float:
    """The share of all inhabitants who are present and survive the water itself."""
    slow, fast = mortality
    by_slow, by_fast = look_up(slow, 0, len(slow) - 1, depth), look_up(fast, 0, len(fast) - 1, depth)
    return hazard[STAYING] * (1.0 - by_slow) - hazard[STAYING_FAST] * by_fast


@lean_kernel
def _share(tally: np.ndarray, patch: int, knot: int, part: float, channel: int, amount: float) -> None:
    tally[patch, knot, channel] += (1.0 - part) * amount
    tally[patch, knot + 1, channel] += part * amount
