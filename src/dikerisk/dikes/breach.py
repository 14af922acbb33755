"""How wide a breach grows."""

import math
from typing import NamedTuple

from dikerisk.compiled import lean_kernel
from dikerisk.constants import GRAVITY, SECONDS_PER_HOUR

VERHEIJ, SAND, CLAY, INSTANT = range(4)
GROWTH = {"verheij": VERHEIJ, "sand": SAND, "clay": CLAY, "instant": INSTANT}


class BreachRules(NamedTuple):
    growth: int
    critical_velocity: float
    initial_width: float
    coefficient: float


@lean_kernel
def growth_clock(rules: BreachRules, age: float) -> float:
    """The part of the growth law that depends on time alone, `age` hours after opening."""
    if rules.growth == VERHEIJ:
        return math.log10(1.0 + 0.04 * GRAVITY * age / rules.critical_velocity)
    if rules.growth == INSTANT:
        return math.inf
    # Van der Knaap (2000): the width itself.
    scale, onset = (67.0, 522.0) if rules.growth == SAND else (20.0, 288.0)
    return scale * math.log10(max(age * SECONDS_PER_HOUR / onset, 1.0))


@lean_kernel
def grown_width(rules: BreachRules, width: float, head: float, before: float, after: float, widest: float) -> float:
    """The width after `growth_clock` has gone from `before` to `after`, at a constant difference in level.

    This is the integral of the rate of Verheij and van der Knaap (2003), so a long step does not overshoot.
    """
    if rules.growth == VERHEIJ:
        width += 1.3 * math.sqrt(GRAVITY * head) * head / rules.critical_velocity * (after - before)
    else:
        width = max(width, after)
    return min(width, widest)
