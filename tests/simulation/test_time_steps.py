"""The engine's long steps against a fine integration of the same equations."""

import numpy as np
import pandas as pd
import pytest
from made_up_rivers import boxes, figure, two_dikes, wave
from scipy import integrate, optimize

import dikerisk

PEAK, SILL, GRAVITY, SHAPE = 12_000, 12.0, 9.81, wave()


def integrated(opened, level_at):
    """The volume and the width of a breach in sand that draws its own river down."""

    def rates(time, state):
        land, width = level_at(state[0]), state[1]
        arriving = PEAK * np.interp(time - 5000 / 1.5 / 3600, SHAPE["time"], SHAPE["factor"])

        def river(flow):
            return max(10 + (arriving - flow) / 2000, SILL)

        def weir(flow):
            high, low = max(river(flow), land) - SILL, min(river(flow), land) - SILL
            depth = max(low, 2 / 3 * high)
            return np.sign(river(flow) - land) * width * depth * np.sqrt(2 * GRAVITY * (high - depth))

        flow = optimize.brentq(lambda flow: weir(flow) - flow, -1e5, 1e5)
        fall = abs(river(flow) - max(land, SILL))
        slowing = 1 + 0.04 * GRAVITY * (time - opened) / 0.2
        return [3600 * flow, 1.3 * 0.04 / np.log(10) * (GRAVITY * fall) ** 1.5 / 0.2**2 / slowing]

    return integrate.solve_ivp(rates, (opened, 120), [0, 10], rtol=1e-7, atol=1e-3).y[:, -1]


@pytest.mark.parametrize("opened", [-48, 0, 24])
def test_a_growing_breach_lets_in_the_right_volume_at_any_time_in_the_wave(opened):
    study = two_dikes(
        zones=boxes({"west": (0, 0.2, 20, 20.2), "east": (21, 0.2, 41, 20)}, floor=0.0),
        breaching={"growth": "verheij", "max_width": 1000},
        scenarios=[{"name": "A", "peak": PEAK, "breaches": [{"id": "A", "time": opened}]}],
    )
    breaches, (volume, width) = dikerisk.flood(study).breaches, integrated(opened, lambda volume: volume / 400e6)
    assert figure(breaches, "A", "volume") == pytest.approx(volume, rel=0.005)
    assert figure(breaches, "A", "width") == pytest.approx(width, rel=0.005)


def test_a_breach_into_a_funnel_grows_no_more_than_the_quickly_rising_water_allows():
    study = two_dikes(
        zones=boxes({"west": (0, 0.2, 20, 20), "east": (21, 0.2, 41, 20)}, floor=[None, 0.0]),
        storage=pd.DataFrame({"zone": "west", "level": [SILL, SILL + 20], "area": [0, 80e6]}),
        breaching={"growth": "verheij", "max_width": 1000},
        scenarios=[{"name": "A", "peak": PEAK, "breaches": [{"id": "A", "time": 0}]}],
    )
    width = integrated(0, lambda volume: SILL + np.sqrt(max(volume, 0) / 2e6))[1]
    assert figure(dikerisk.flood(study).breaches, "A", "width") == pytest.approx(width, rel=0.03)
