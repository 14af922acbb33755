import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dikerisk.dikes.breach import GROWTH, BreachRules, grown_width, growth_clock
from dikerisk.inundation.weir import weir_flow

levels = st.floats(-5, 20)


def width_after(hours, growth="verheij", velocity=0.2, steps=1, widest=1e9):
    rules, width = BreachRules(GROWTH[growth], velocity, 10.0, 1.0), 10.0
    clocks = [0.0, *(growth_clock(rules, age) for age in np.linspace(0, hours, steps + 1)[1:])]
    for before, after in zip(clocks, clocks[1:], strict=False):
        width = grown_width(rules, width, 3.0, before, after, widest)
    return width


@pytest.mark.parametrize("steps", [1, 7])
@pytest.mark.parametrize(("velocity", "gains"), [(0.2, (49.9, 117.0, 177.9)), (0.5, (10.6, 32.0, 54.9))])
def test_growth_at_constant_head_does_not_depend_on_the_step(velocity, gains, steps):
    assert [width_after(hours, velocity=velocity, steps=steps) - 10 for hours in (1, 6, 24)] == pytest.approx(
        gains, abs=0.06
    )


def test_growth_by_time_alone_and_its_limits():
    assert width_after(10.0, "sand") == pytest.approx(67 * math.log10(36000 / 522))
    assert width_after(10.0, "clay") == pytest.approx(20 * math.log10(36000 / 288))
    assert width_after(0.01, "sand") == 10
    assert width_after(0.01, "instant", widest=150.0) == width_after(500.0, widest=150.0) == 150


def test_free_and_drowned_flow():
    assert weir_flow(13.0, 0.0, 10.0, 100.0, 0.5) == pytest.approx(0.5 * 100 * 2 / 3 * math.sqrt(2 * 9.81 / 3) * 3**1.5)
    assert weir_flow(13.0, 12.5, 10.0, 100.0, 1.0) == pytest.approx(100 * 2.5 * math.sqrt(2 * 9.81 * 0.5))


@settings(derandomize=True, deadline=None)
@given(levels, levels, levels)
def test_the_weir_runs_either_way_and_a_higher_tailwater_never_adds_flow(one, other, sill):
    flow = weir_flow(one, other, sill, 50.0, 1.0)
    assert flow == -weir_flow(other, one, sill, 50.0, 1.0)
    assert weir_flow(one, other + 0.1, sill, 50.0, 1.0) <= flow + 1e-9
