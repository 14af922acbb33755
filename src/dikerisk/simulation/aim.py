"""Where the sampler should aim: the floods in which each dike fails."""

from dataclasses import replace

import numpy as np
from scipy import special

from dikerisk.dikes.strength import IndexedStrength, Strength
from dikerisk.probability import proposal
from dikerisk.probability.proposal import Proposal, Target
from dikerisk.rivers.loads import Load, peaks_from
from dikerisk.simulation.defences import columns_of
from dikerisk.simulation.system import System

_RARITIES = np.arange(-3.0, 9.1, 1.0)
_DRAWS = 96
_ONE_SD = special.ndtr([-1.0, 0.0])


def proposal_for(system: System) -> Proposal:
    """It is found from the undisturbed rivers alone, with no pilot run."""
    study = system.study
    if study.settings.simulation.sampling == "crude":
        return proposal.natural(len(study.loads))
    directions, targets = _directions(system), []
    flows = {one: system.peak_flows(peaks_from(study.loads, np.outer(proposal.CENTRES, one))[0]) for one in directions}
    for column in columns_of(with_storm_curves(system)):
        if column.location >= 0 and column.strength.side == "river":
            reach, node = (system.locations[name].iloc[column.location] for name in ("reach", "node"))
            levels = system.level_at(node, flows[directions[reach]])
            targets.append(Target(directions[reach], column.strength.probability(levels), column.name))
    # All crests along a reach count as one way of failing: the first to overflow.
    for reach, crests in system.crests.groupby("reach"):
        levels = np.array([system.level_at(node, flows[directions[reach]]) for node in crests["node"]])
        targets.append(Target(directions[reach], 1.0 * (levels > crests["crest"].to_numpy()[:, None]).any(axis=0)))
    watched = [directions[reach] for reach in [*system.locations["reach"], *system.gauges["reach"]]]
    rarest = 1 / max(study.settings.simulation.return_periods, default=1000)
    return proposal.aimed_at(targets, list(dict.fromkeys(watched or directions)), rarest)


def _directions(system: System) -> list[tuple[float, ...]]:
    """For each reach, the direction in the loads' normal space in which its rare floods lie."""
    loads = system.study.loads
    found = []
    for reach in range(len(system.network.reaches)):
        direction = np.ones(len(loads)) / np.sqrt(len(loads))
        for _ in range(8 if len(loads) > 1 else 0):
            around = 3.0 * direction + 0.05 * np.vstack([np.zeros(len(loads)), np.eye(len(loads))])
            flows = system.peak_flows(peaks_from(loads, around)[0])[:, reach]
            if norm := np.linalg.norm(flows[1:] - flows[0]):
                direction = (flows[1:] - flows[0]) / norm
        found.append(tuple(direction.round(1).tolist()))
    return [tuple((np.array(one) / np.linalg.norm(one)).tolist()) for one in found]


def with_storm_curves(system: System) -> System:
    """For aiming alone: the system's sea dikes get rough fragility curves that count the storm's waves.

    A mechanism's own curve knows only the waves of its table, and would aim at surges far higher than it takes.
    """
    sea = next((load for load in system.study.loads if load.wave_height is not None), None)
    if sea is None:
        return system
    faces_sea = system.network.reaches["sea"][system.locations["reach"].to_numpy()]
    strengths = [
        [_storm_curve(one, sea) if at_sea and one.uses_waves else one for one in some]
        for some, at_sea in zip(system.strengths, faces_sea, strict=True)
    ]
    return replace(system, strengths=strengths)


def _storm_curve(strength: Strength, sea: Load) -> Strength:
    assert sea.wave_height is not None
    normals = np.tile(np.random.default_rng(0).standard_normal((_DRAWS, strength.dimension + 1)), (len(_RARITIES), 1))
    tie = sea.wave_correlation
    waves = sea.wave_height.from_normal(tie * np.repeat(_RARITIES, _DRAWS) + np.sqrt(1 - tie**2) * normals[:, -1])
    breaking = np.clip(strength.levels(normals[:, :-1], waves), -1e4, 1e4).reshape(len(_RARITIES), _DRAWS)
    weak, middle = np.quantile(breaking, _ONE_SD, axis=1)
    levels = sea.peak.from_normal(_RARITIES)
    margins = np.maximum.accumulate(np.clip((levels - middle) / np.maximum(middle - weak, 0.02), -30, 30))
    return IndexedStrength(levels, margins, mechanism=strength.mechanism, side=strength.side)
