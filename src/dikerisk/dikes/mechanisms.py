"""The failure mechanisms and their parameters, each declared once."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from dikerisk.dikes import bishop, formulas
from dikerisk.dikes.formulas import Values
from dikerisk.dikes.strength import Side


@dataclass(frozen=True)
class Parameter:
    """`short` ends its layer field's name. Values outside `low` to `high` are not physical.

    One without a `default` must be given, unless it is `optional` and the parameter `needed_with` is zero.
    """

    name: str
    short: str = ""
    unit: str = ""
    low: float = -math.inf
    high: float = math.inf
    default: float | None = None
    optional: bool = False
    needed_with: str = ""


@dataclass(frozen=True)
class Mechanism:
    """`level` turns values of the parameters into the water level of failure. `prefix` starts its layer fields."""

    name: str
    prefix: str
    level: Callable[[Values], np.ndarray]
    parameters: tuple[Parameter, ...]
    side: Side = "river"

    def parameter(self, name: str) -> Parameter | None:
        return next((one for one in self.parameters if one.name == name), None)


def _level(name: str, short: str, optional: bool = False) -> Parameter:
    return Parameter(name, short, "m", -500, 9000, optional=optional)


def _offset(name: str, short: str) -> Parameter:
    return Parameter(name, short, "m", -20, 20, default=0.0)


def _factor(name: str, short: str) -> Parameter:
    return Parameter(name, short, "", 0.01, 20, default=1.0)


def _slope(name: str, short: str) -> Parameter:
    return Parameter(name, short, "rise over run", 0.05, 1.5)


DURATION = Parameter("duration", "dur", "h", 0, 10_000, optional=True)
_CREST = _level("crest", "crst")
_LEVEL_ERROR = _offset("level_error", "err")
_MODEL_FACTOR = _factor("model_factor", "mod")
_HEIGHTS = (
    _CREST,
    _LEVEL_ERROR,
    _offset("settlement", "setl"),
    _offset("fluctuation", "fluc"),
    _offset("trend", "trnd"),
)
_WAVES = (
    Parameter("wave_height", "hs", "m", 0, 25),
    _slope("slope", "slop"),
    Parameter("wave_period", "per", "s", 0.3, 30, optional=True),
    Parameter("steepness", "stp", "", 0.001, 0.1, default=0.04),
    Parameter("reduction", "red", "", 0.1, 1.5, default=1.0),
    Parameter("wave_share", "shar", "", 0, 3, default=1.0),
    _MODEL_FACTOR,
    DURATION,
)
_SEEPAGE = (
    Parameter("seepage_length", "len", "m", 0.1, 10_000),
    _level("exit_level", "exit"),
    Parameter("cover", "cov", "m", 0, 100, default=0.0),
    _MODEL_FACTOR,
    _LEVEL_ERROR,
    DURATION,
)
_PROFILE = (
    _CREST,
    _level("ground_level", "grnd"),
    _slope("inner_slope", "in"),
    _slope("outer_slope", "out"),
    Parameter("crest_width", "wid", "m", 0.1, 500),
    Parameter("cohesion", "coh", "kPa", 0, 500),
    Parameter("friction_angle", "phi", "degrees", 0, 55),
    Parameter("unit_weight", "wght", "kN/m3", formulas.WATER_WEIGHT, 30),
    _MODEL_FACTOR,
    _LEVEL_ERROR,
    DURATION,
)
_OVERTOPPING = (Parameter("critical_discharge", "qc", "m3/s per m", 1e-7, 0.9), _factor("critical_factor", "mc"))
_GRASS = (
    Parameter("critical_velocity", "uc", "m/s", 0, 15),
    _slope("slope", "slop"),
    Parameter("friction", "fric", "", 0.001, 2, default=0.08),
    Parameter("limit", "lim", "m3/s2", 1, 1e10),
)
_SELLMEIJER = (
    Parameter("aquifer_thickness", "aqui", "m", 0.01, 1000),
    Parameter("d70", "d70", "m", 2e-5, 0.01),
    Parameter("permeability", "perm", "m/s", 1e-9, 0.1),
    Parameter("cover_weight", "wght", "kN/m3", formulas.WATER_WEIGHT, 30, optional=True, needed_with="cover"),
    Parameter("response", "resp", "", 0.001, 1, default=1.0),
    _level("polder_level", "pold", optional=True),
    Parameter("heave_gradient", "heav", "", 0, 3, default=0.3),
    _factor("uplift_factor", "upl"),
)

EROSION = Mechanism("grass_erosion", "ge", formulas.crest_level, (*_HEIGHTS, *_GRASS))
_STABILITY = Mechanism("stability", "st", bishop.sliding_level, _PROFILE)
MECHANISMS = {
    one.name: one
    for one in (
        Mechanism("overflow", "of", formulas.overflow_level, (*_HEIGHTS, _offset("run_up", "run"), DURATION)),
        Mechanism("run_up", "ru", formulas.run_up_level, (*_HEIGHTS, *_WAVES)),
        Mechanism("overtopping", "ot", formulas.overtopping_level, (*_HEIGHTS, *_OVERTOPPING, *_WAVES)),
        EROSION,
        Mechanism("piping", "pp", formulas.piping_level, (*_SELLMEIJER, *_SEEPAGE)),
        Mechanism("piping_bligh", "pb", formulas.bligh_level, (Parameter("creep_factor", "c", "", 1, 50), *_SEEPAGE)),
        _STABILITY,
        replace(_STABILITY, name="outer_stability", prefix="os", level=bishop.outer_sliding_level, side="land"),
    )
}

# Mean and standard deviation (Uemura and Rongen 2022). The limits of average and poor grass are unconfirmed.
GRASS_QUALITIES = {
    "good": {"critical_velocity": (1.80, 0.38), "limit": (0.492e6, 0.0)},
    "average": {"critical_velocity": (1.30, 0.12), "limit": (0.229e6, 0.0)},
    "poor": {"critical_velocity": (0.76, 0.04), "limit": (0.103e6, 0.0)},
}
