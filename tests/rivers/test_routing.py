"""The rivers in time, seen through single floods."""

import numpy as np
import pandas as pd
import pytest
from made_up_parts import ratings
from made_up_rivers import GUMBEL, figure, lines, points, two_dikes, wave

import dikerisk

NO_BREACH = [{"name": "holds", "peak": 12_000, "duration": 300}]


def series(flood, name):
    return flood.series[flood.series["id"] == name]


@pytest.mark.parametrize("celerity", [0.5, 1.5])
def test_a_wave_keeps_its_peak_and_arrives_after_its_travel_time(celerity):
    flood = dikerisk.flood(two_dikes(rivers=lines({"main": (0, 0, 60, 0)}, celerity=celerity), scenarios=NO_BREACH))
    end, shape = series(flood, "end"), wave()
    expected = 12_000 * np.interp(end["time"] - 59_000 / celerity / 3600, shape["time"], shape["factor"])
    assert end["discharge"].to_numpy() == pytest.approx(expected, rel=1e-9)
    assert figure(flood.gauges, "end", "max_discharge") == pytest.approx(12_000, rel=1e-9)


def test_the_river_misses_what_the_breach_took_and_not_before_it_can():
    flood, shape = dikerisk.flood(two_dikes()), wave()
    end, lag = series(flood, "end"), 59_000 / 1.5 / 3600
    missing = (12_000 * np.interp(end["time"] - lag, shape["time"], shape["factor"]) - end["discharge"]).to_numpy()
    assert missing[1:] @ np.diff(end["time"]) * 3600 == pytest.approx(figure(flood.breaches, "A", "volume"), rel=1e-9)
    assert np.abs(missing[end["time"] < -24 + 54_000 / 1.5 / 3600]).max() < 1e-6
    assert flood.summary["balance_error"][0] < 1e-12


def test_relief_passes_a_confluence_as_it_passes_along_one_reach():
    brook = {"river": "brook", "peak": GUMBEL, "wave": wave()}
    joined = two_dikes(
        rivers=lines({"main": (0, 0, 60, 0), "brook": (45, -20, 45, 0)}),
        inflows=[brook | {"river": "main"}, brook],
        scenarios=[{"name": "A", "peak": [12_000, 1e-6], "breaches": [{"id": "A", "time": -24}], "duration": 400}],
    )
    expected, found = (series(dikerisk.flood(study), "end")["discharge"].to_numpy() for study in (two_dikes(), joined))
    # The undisturbed wave is sampled anew at a confluence, which costs a few m3/s.
    assert found == pytest.approx(expected, abs=5)


def test_splits_by_table_and_a_lagged_tributary():
    rivers = lines(
        {"main": (0, 0, 30, 0), "left": (30, 0, 60, 0), "right": (30, 0, 30, -30), "brook": (45, -20, 45, 0)}
    )
    splits = pd.DataFrame({"river": "right", "discharge": [0, 20_000], "split": [0.1, 0.6]})
    inflows = [
        {"river": "main", "peak": GUMBEL, "wave": wave()},
        {"river": "brook", "peak": GUMBEL, "wave": wave(), "lag": 25_000 / 1.5 / 3600},
    ]
    study = two_dikes(
        rivers=rivers,
        splits=splits,
        inflows=inflows,
        gauges=points({"end": (59, 0), "side": (30, -20)}),
        ratings=ratings(A=10, B=10, end=10, side=10),
        scenarios=[{"name": "holds", "peak": [12_000, 1000]}],
    )
    gauges = dikerisk.flood(study).gauges
    assert figure(gauges, "side", "max_discharge") == pytest.approx(0.4 * 12_000)
    assert figure(gauges, "end", "max_discharge") == pytest.approx(0.6 * 12_000 + 1000, rel=5e-4)


def pointed(hours):
    return pd.DataFrame({"time": [-hours, 0, hours], "factor": [0.3, 1, 0.3]})


def test_an_inflow_in_mid_network_may_be_over_before_the_upper_wave_arrives():
    study = two_dikes(
        rivers=lines({"upper": (-200, 0, 0, 0), "main": (0, 0, 60, 0)}),
        inflows=[{"river": name, "peak": GUMBEL, "wave": pointed(12)} for name in ("upper", "main")],
        scenarios=[{"name": "holds", "peak": [4000, 12_000], "duration": 80}],
    )
    gauges = dikerisk.flood(study).gauges
    assert figure(gauges, "end", "max_discharge") == pytest.approx(0.3 * 4000 + 12_000, rel=2e-3)


def test_a_scenario_that_ends_before_its_peak_arrives_says_so():
    inflows = [{"river": "main", "peak": GUMBEL, "wave": pointed(3)}]
    flood = dikerisk.flood(two_dikes(inflows=inflows, scenarios=[{"name": "short", "peak": 12_000}]))
    assert "before the peak has reached 'B', 'end', which takes until 10.9 h" in " ".join(flood.notices)


@pytest.mark.parametrize("lag", [-20.2, -20.4])
def test_a_short_wave_beside_a_long_one_keeps_its_peak_at_any_lag(lag):
    steady = pd.DataFrame({"time": [-150, 0, 150], "factor": 1.0})
    study = two_dikes(
        rivers=lines({"main": (0, 0, 60, 0), "brook": (45, -20, 45, 0)}),
        inflows=[
            {"river": "main", "peak": GUMBEL, "wave": steady},
            {"river": "brook", "peak": GUMBEL, "wave": pointed(12), "lag": lag},
        ],
        scenarios=[{"name": "holds", "peak": [1000, 5000]}],
    )
    assert figure(dikerisk.flood(study).gauges, "end", "max_discharge") == pytest.approx(6000, rel=5e-3)


def test_uniform_flow_holds_far_above_the_floods_of_a_brook():
    study = two_dikes(
        rivers=lines({"main": (0, 0, 60, 0)}, width=400, bed_level=8, slope=1e-4, chezy=45),
        ratings=None,
        inflows=[{"river": "main", "peak": GUMBEL | {"location": 100, "scale": 20}, "wave": wave()}],
        scenarios=NO_BREACH,
    )
    level = figure(dikerisk.flood(study).gauges, "end", "max_level")
    assert level == pytest.approx(8 - 5.9 + (12_000 / 180) ** (2 / 3), abs=0.01)


def test_backwater_fades_upstream():
    steady = pd.DataFrame({"time": [-100, 0, 100], "factor": 1.0})
    study = two_dikes(
        rivers=lines({"main": (0, 0, 60, 0)}, backwater=10_000),
        gauges=points({"above": (18, 0)}),
        ratings=ratings(A=10, B=10),
        inflows=[{"river": "main", "peak": GUMBEL, "wave": steady}],
        scenarios=[{"name": "B", "peak": 12_000, "breaches": [{"id": "B", "time": -50}]}],
    )
    flood = dikerisk.flood(study)
    drawdown = 16 - series(flood, "B")["level"].iloc[-1]
    assert drawdown > 0.5
    assert 16 - series(flood, "above")["level"].iloc[-1] == pytest.approx(drawdown * np.exp(-0.7), rel=1e-3)


def test_levels_between_and_beyond_ratings_by_formula_and_by_uniform_flow():
    def levels(**changes):
        return dikerisk.flood(two_dikes(scenarios=NO_BREACH, **changes)).gauges["max_level"].tolist()

    gauges = points({"between": (10, 0), "beyond": (45, 0)})
    assert levels(gauges=gauges, ratings=ratings(A=10, B=8)) == pytest.approx([15.5, 12.0])
    formula = points({"end": (59, 0)}, rating_a=120.0, rating_b=-2.0)
    assert levels(gauges=formula, ratings=ratings(A=10, B=8)) == pytest.approx([12.0], abs=1e-3)
    uniform = lines({"main": (0, 0, 60, 0)}, width=400, bed_level=8, slope=1e-4, chezy=45)
    assert levels(rivers=uniform, ratings=None) == pytest.approx([8 - 5.9 + (12_000 / 180) ** (2 / 3)], abs=1e-3)
