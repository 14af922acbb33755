"""Flow over a broad-crested weir: through breaches and over crests, in both engines and both solvers."""

import math

from dikerisk.compiled import lean_kernel
from dikerisk.constants import GRAVITY

DROWNING_RATIO = 2.0 / 3.0


@lean_kernel
def weir_flow(level_a: float, level_b: float, sill: float, width: float, coefficient: float) -> float:
    """The discharge from side a to side b, negative where it runs the other way.

    Free flow is drowned flow with the lower level at two thirds of the head, so one expression serves both.
    """
    head = max(level_a, level_b) - sill
    if head <= 0.0:
        return 0.0
    depth = max(min(level_a, level_b) - sill, DROWNING_RATIO * head)
    flow = coefficient * width * depth * math.sqrt(2.0 * GRAVITY * (head - depth))
    return flow if level_a >= level_b else -flow
