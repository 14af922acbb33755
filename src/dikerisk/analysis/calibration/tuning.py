"""Fits a few factors of the storage cells to reference floods, by regularised least squares."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import optimize

from dikerisk import progress
from dikerisk.analysis.calibration.floods import COMPARED_DEPTH, Case, Footprint, on_cells
from dikerisk.analysis.calibration.use import tuned
from dikerisk.simulation.flood_plan import FloodPlan
from dikerisk.simulation.model import Model
from dikerisk.simulation.workers import Workers
from dikerisk.study.calibration import CONVEYANCE, ENTRANCE, Knob

LARGEST_FACTOR = 4.0
# A flood's misfit is 1 for this mean error in depth (m), and about 1 more for this relative error in damage.
_DEPTH_SCALE, _DAMAGE_SCALE = 0.05, 0.1
# Errors count by their size, not their square, from about here on. So no one pixel or flood decides.
_DEPTH_KNEE, _DAMAGE_KNEE = 0.03, 0.02
# How far the logarithm of a factor is expected to be from 0: one for everywhere, and one for a place.
_SPREAD_EVERYWHERE, _SPREAD_LOCAL = 0.6, 0.25
_MOST_PLACES = 8
_WET_SAMPLES, _DRY_SAMPLES = 4000, 1000
# Wide, because the cells choose their own time steps, which makes their response rough at a small scale.
_STEP = 0.1
_MOST_TRIES = 7


@dataclass(frozen=True)
class Target:
    """A reference flood at a sample of its parcels, whose `weights` add up to 1 over the wet ones."""

    plan: FloodPlan
    parcels: np.ndarray
    weights: np.ndarray
    depths: np.ndarray
    damage: float
    typical_damage: float

    def residuals(self, flood: Footprint) -> np.ndarray:
        """Half the sum of their squares is the flood's misfit."""
        depth = _softened(flood.depth[self.parcels] - self.depths, _DEPTH_KNEE) * np.sqrt(self.weights / _DEPTH_SCALE)
        damage = (flood.total("damage") - self.damage) / self.typical_damage if self.typical_damage > 0 else 0.0
        return np.r_[depth, _softened(np.array(damage), _DAMAGE_KNEE) / np.sqrt(_DAMAGE_SCALE)]

    def misfit(self, flood: Footprint) -> float:
        return float(np.sum(self.residuals(flood) ** 2) / 2)


def _softened(errors: np.ndarray, knee: float) -> np.ndarray:
    """Signed roots of twice the pseudo-Huber loss."""
    return errors * np.sqrt(2 / (np.hypot(errors, knee) + knee))


def targets_of(cases: Sequence[Case], untuned: Sequence[Footprint]) -> list[Target]:
    # A flood that does next to no damage would have a huge relative error.
    least, targets = 0.1 * np.mean([case.reference.total("damage") for case in cases]), []
    for case, flood in zip(cases, untuned, strict=True):
        is_wet = np.maximum(case.reference.depth, flood.depth) > COMPARED_DEPTH
        groups = (np.flatnonzero(is_wet), np.flatnonzero(~is_wet))
        samples = [_spread_over(*one) for one in zip(groups, (_WET_SAMPLES, _DRY_SAMPLES), strict=True)]
        weights = [np.full(len(some), len(of) / max(len(some), 1)) for some, of in zip(samples, groups, strict=True)]
        parcels, damage = np.concatenate(samples), case.reference.total("damage")
        shares, depths = np.concatenate(weights) / max(len(groups[0]), 1), case.reference.depth[parcels].astype(float)
        targets.append(Target(case.plan, parcels, shares, depths, damage, float(np.maximum(damage, least))))
    return targets


def _spread_over(parcels: np.ndarray, most: int) -> np.ndarray:
    """Not at even steps, which could fall in line with the columns of the grid."""
    return parcels if len(parcels) <= most else np.sort(np.random.default_rng(0).choice(parcels, most, replace=False))


def knobs_of(model: Model, cases: Sequence[Case]) -> dict[Knob, np.ndarray]:
    """What these floods can tell something about, and for each the floods that feel it."""
    zones, locations = model.system.zones["id"], model.system.locations["id"]
    areas = np.array([case.reference.zones["flooded_area"] for case in cases])
    volumes = np.abs([case.reference.volumes for case in cases])
    knobs = {(CONVEYANCE, ""): np.arange(len(cases))}
    if volumes.any():
        knobs[ENTRANCE, ""] = np.flatnonzero(volumes.any(axis=1))
    for kind, names, amounts in ((CONVEYANCE, zones, areas), (ENTRANCE, locations, volumes[:, : len(locations)])):
        shares = amounts / np.maximum(amounts.sum(axis=1, keepdims=True), 1e-300)
        places = [place for place in np.argsort(-shares.sum(axis=0), kind="stable") if shares[:, place].max() > 0.1]
        # A single place cannot be told from everywhere.
        for place in places[:_MOST_PLACES] if len(places) > 1 else ():
            knobs[kind, names.iloc[place]] = np.flatnonzero(amounts[:, place])
    return knobs


def _residuals(shared: tuple[Model, Sequence[Target]], trial: tuple[dict[Knob, float], np.ndarray]) -> list[np.ndarray]:
    (model, targets), (factors, wanted) = shared, trial
    model = tuned(model, factors)
    return [targets[number].residuals(on_cells(model, targets[number].plan)) for number in wanted]


def fitted_factors(
    model: Model, targets: Sequence[Target], knobs: dict[Knob, np.ndarray], workers: Workers
) -> dict[Knob, float]:
    """The factors with the least misfit plus penalty, within `LARGEST_FACTOR` either way."""
    with progress.task("Tuning the cells", _MOST_TRIES) as advance:
        fit = _Fit(model, targets, knobs, workers, advance)
        # The first trust region is 1 in the logarithms, as the start is 0.
        found = optimize.least_squares(
            fit.residuals,
            np.zeros(len(knobs)),
            fit.slopes,
            bounds=(-np.log(LARGEST_FACTOR), np.log(LARGEST_FACTOR)),
            ftol=2e-3,
            xtol=1e-2,
            max_nfev=_MOST_TRIES,
        )
    return {knob: round(factor, 4) for knob, factor in fit.factors(found.x).items()}


class _Fit:
    """The residuals of all floods and of the penalty, as a function of the logarithms of the factors."""

    def __init__(
        self,
        model: Model,
        targets: Sequence[Target],
        knobs: dict[Knob, np.ndarray],
        workers: Workers,
        advance: Callable[[float], None],
    ) -> None:
        self._shared, self._knobs, self._workers, self._advance = (model, targets), knobs, workers, advance
        self._spreads = np.array([_SPREAD_LOCAL if place else _SPREAD_EVERYWHERE for _, place in knobs])
        self._of_floods = cache(self._simulate)

    def factors(self, logarithms: np.ndarray) -> dict[Knob, float]:
        return dict(zip(self._knobs, np.exp(logarithms).tolist(), strict=True))

    def _simulate(self, logarithms: tuple[float, ...]) -> list[np.ndarray]:
        factors, floods = self.factors(np.array(logarithms)), np.arange(len(self._shared[1]))
        trials = [(factors, some) for some in np.array_split(floods, min(self._workers.count, len(floods)))]
        self._advance(1)
        return [one for some in self._workers.map(_residuals, self._shared, trials) for one in some]

    def residuals(self, logarithms: np.ndarray) -> np.ndarray:
        return np.concatenate([*self._of_floods(tuple(logarithms)), logarithms / self._spreads])

    def slopes(self, logarithms: np.ndarray) -> np.ndarray:
        """By forward differences, over only the floods that feel each factor."""
        here, steps = self._of_floods(tuple(logarithms)), _STEP * np.eye(len(logarithms))
        blocks = [np.zeros((len(one), len(logarithms))) for one in here]
        trials = list(zip((self.factors(logarithms + step) for step in steps), self._knobs.values(), strict=True))
        for column, moved in enumerate(self._workers.map(_residuals, self._shared, trials)):
            for number, there in zip(trials[column][1], moved, strict=True):
                blocks[number][:, column] = (there - here[number]) / _STEP
        return np.vstack([*blocks, np.diag(1 / self._spreads)])
