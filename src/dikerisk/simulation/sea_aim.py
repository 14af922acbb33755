"""Where the sampler should aim at sea, as wind waves grow with the level."""

from dataclasses import replace

import numpy as np
from scipy import special

from dikerisk.dikes.strength import IndexedStrength, Strength
from dikerisk.rivers.loads import Load
from dikerisk.simulation.system import System

_RARITIES = np.arange(-3.0, 9.1, 1.0)
_DRAWS = 96
_ONE_SD = special.ndtr([-1.0, 0.0])


def with_storm_curves(system: System) -> System:
    """The system for `proposal_for` alone: its sea dikes have rough fragility curves that count the storm's waves.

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
