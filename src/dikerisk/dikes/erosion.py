"""Erosion of the grass on the inner slope by overflow (Uemura and Rongen 2022, chapters 4 and 5)."""

import math

import numpy as np

from dikerisk.compiled import lean_kernel
from dikerisk.constants import GRAVITY


def erosion_coefficient(slope: np.ndarray, friction: np.ndarray) -> np.ndarray:
    """The c in u^3 = c h^1.5, from q = h sqrt(g h) and u^3 = 8 g q sin(a) / f. `slope` is tan(a)."""
    return 8 * GRAVITY**1.5 * slope / np.hypot(1, slope) / friction


@lean_kernel
def erosion_rate(depth_above_crest: float, coefficient: float, critical_velocity: float) -> float:
    """max(u^3 - uc^3, 0): what one second of overflow adds to the erosion."""
    if depth_above_crest <= 0.0:
        return 0.0
    return max(coefficient * depth_above_crest * math.sqrt(depth_above_crest) - critical_velocity**3, 0.0)
