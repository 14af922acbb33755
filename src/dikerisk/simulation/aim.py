"""Where the sampler should aim: the floods in which each dike fails."""

from dataclasses import replace

import numpy as np
from scipy import special

from dikerisk.dikes.strength import IndexedStrength, Strength
from dikerisk.probability import proposal
from dikerisk.probability.proposal import Proposal, Target
from dikerisk.rivers.loads import Load, peaks_from
from dikerisk.simulation.defences import columns_of
from dikerisk.simulation.system import System, peaks_at

Direction = tuple[float, ...]

_RARITIES = np.arange(-3.0, 9.1, 1.0)
_DRAWS = 96
_ONE_SD = special.ndtr([-1.0, 0.0])


def proposal_for(system: System) -> Proposal:
    """It is found from the undisturbed rivers alone, with no pilot run."""
    study = system.study
    if study.settings.simulation.sampling == "crude":
        return proposal.natural(len(study.loads))
    directions, targets = _directions(system), []
    fans = _fans(system, directions)
    flows = {fan: _flows_along(system, fan) for fan in set(fans)}
    for column in columns_of(with_storm_curves(system)):
        if column.location >= 0 and column.strength.side == "river":
            reach, node = (system.locations[name].iloc[column.location] for name in ("reach", "node"))
            for one, along in flows[fans[reach]].items():
                targets.append(Target(one, column.strength.probability(system.level_at(node, along)), column.name))
    # All crests along a reach count as one way of failing: the first to overflow.
    for reach, crests in system.crests.groupby("reach"):
        for one, along in flows[fans[reach]].items():
            levels = np.array([system.level_at(node, along) for node in crests["node"]])
            targets.append(Target(one, 1.0 * (levels > crests["crest"].to_numpy()[:, None]).any(axis=0)))
    watched = [directions[reach] for reach in [*system.locations["reach"], *system.gauges["reach"]]]
    rarest = 1 / max(study.settings.simulation.return_periods, default=1000)
    return proposal.aimed_at(targets, list(dict.fromkeys(watched or directions)), rarest)


def _directions(system: System) -> list[Direction]:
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
        found.append(_rounded(direction))
    return found


def _fans(system: System, directions: list[Direction]) -> list[tuple[Direction, ...]]:
    """Below a confluence any one river can bring the flood, so a reach also gets the directions towards each."""
    loads = system.study.loads
    peaks = peaks_at(loads, np.array([3.0]))
    feeds = system.peak_flows(peaks + np.diag(np.abs(peaks[0]))) != system.peak_flows(peaks)
    own = peaks_from(loads, np.eye(len(loads)))[1].T
    fans = []
    for direction, is_fed in zip(directions, feeds.T, strict=True):
        sides = own[is_fed] if is_fed.sum() > 1 else own[:0]
        halfway = [one / np.linalg.norm(one) for one in sides + direction if one.any()]
        fans.append(tuple(dict.fromkeys([direction, *map(_rounded, [*sides, *halfway])])))
    return fans


def _flows_along(system: System, fan: tuple[Direction, ...]) -> dict[Direction, np.ndarray]:
    """A flood between two directions is a little larger than either shows, so a fan looks that much further out."""
    distances = proposal.CENTRES * (1.03 if len(fan) > 1 else 1.0)
    return {one: system.peak_flows(peaks_from(system.study.loads, np.outer(distances, one))[0]) for one in fan}


def _rounded(direction: np.ndarray) -> Direction:
    """Coarse, so that reaches which are alike share their components."""
    coarse = direction.round(1)
    return tuple((coarse / np.linalg.norm(coarse)).tolist())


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
