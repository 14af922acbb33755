"""The water level at which each mechanism fails, in closed form. Every argument may be an array."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dikerisk.constants import GRAVITY

Values = Mapping[str, Any]
WATER_WEIGHT = 9.81
_SAND_WEIGHT = 16.5
_DRAG = 0.25
_BEDDING_ANGLE = np.radians(37)
_REFERENCE_D70 = 2.08e-4
_VISCOSITY = 1.33e-6


def crest_level(values: Values) -> np.ndarray:
    """The computed water level at which the true one reaches the settled crest."""
    return values["crest"] - values["settlement"] - values["level_error"] - values["fluctuation"] - values["trend"]


def overflow_level(values: Values) -> np.ndarray:
    return crest_level(values) - values["run_up"]


def _waves(values: Values) -> tuple[np.ndarray, np.ndarray]:
    """The wave height and the breaker parameter. Waves that are scaled to an event keep their steepness."""
    height, steepness = values["wave_height"], values["steepness"]
    if "wave_period" in values:
        steepness = 2 * np.pi * height / (GRAVITY * values["wave_period"] ** 2)
    return height * values.get("wave_scale", 1.0), values["slope"] / np.sqrt(np.maximum(steepness, 1e-12))


def run_up_level(values: Values) -> np.ndarray:
    """The 2% run-up, 1.65 gamma xi Hm0 (EurOtop), reaches the crest (Diermanse et al. 2007, 3.1.1)."""
    height, breaker = _waves(values)
    return crest_level(values) - values["model_factor"] * 1.65 * values["reduction"] * breaker * height


def overtopping_level(values: Values) -> np.ndarray:
    """The mean overtopping discharge (EurOtop) reaches the critical one; at the latest, the water is at the crest."""
    height, breaker = _waves(values)
    allowed = values["critical_factor"] * values["critical_discharge"] / values["model_factor"]
    relative = np.sqrt(GRAVITY * height**3) / allowed

    def exponent(factor: Any) -> np.ndarray:
        return np.log(np.maximum(factor * relative, 1.0)) ** (1 / 1.3)

    breaking = exponent(0.023 / np.sqrt(values["slope"]) * breaker) * breaker / 2.7
    return crest_level(values) - height * values["reduction"] * np.minimum(breaking, exponent(0.09) / 1.5)


def sellmeijer_head(length: Any, thickness: Any, d70: Any, permeability: Any) -> np.ndarray:
    """The critical head by Sellmeijer's rule as revised in 2011."""
    resistance = _DRAG * _SAND_WEIGHT / WATER_WEIGHT * np.tan(_BEDDING_ANGLE)
    scale = _REFERENCE_D70 / np.cbrt(_VISCOSITY * permeability / GRAVITY * length) * (d70 / _REFERENCE_D70) ** 0.4
    # The exponent is 0/0 where the aquifer is as thick as the path is long, and tends to 0.1 there.
    ratio = np.log(thickness / length)
    ratio = np.where(np.abs(ratio) < 1e-12, 1e-12, ratio)
    geometry = 0.91 * np.exp(0.28 * ratio / np.expm1(2.8 * ratio) + 0.04 * ratio)
    return length * resistance * scale * geometry


def _pipe_level(values: Values, head: np.ndarray) -> np.ndarray:
    return values["exit_level"] + 0.3 * values["cover"] + values["model_factor"] * head


def bligh_level(values: Values) -> np.ndarray:
    return _pipe_level(values, values["seepage_length"] / values["creep_factor"]) - values["level_error"]


def piping_level(values: Values) -> np.ndarray:
    """A pipe grows through only once the cover has burst (uplift) and sand rises through it (heave)."""
    head = sellmeijer_head(values["seepage_length"], values["aquifer_thickness"], values["d70"], values["permeability"])
    uplift = values["uplift_factor"] * (values.get("cover_weight", WATER_WEIGHT) / WATER_WEIGHT - 1)
    exit_head = values["exit_level"] + values["cover"] * np.maximum(uplift, values["heave_gradient"])
    polder = values.get("polder_level", values["exit_level"])
    opening = polder + (exit_head - polder) / values["response"]
    return np.maximum(_pipe_level(values, head), opening) - values["level_error"]
