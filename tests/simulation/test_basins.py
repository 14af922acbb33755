"""Rivers that share no water give the same results in one study as in two."""

import numpy as np
import pandas as pd
import pytest
from made_up_rivers import GUMBEL, boxes, figure, lines, per_metre, points, ratings, two_dikes, wave

import dikerisk

INFLOW = {"river": "main", "peak": GUMBEL, "wave": wave()}
LIFE = {"evacuation": 0.9, "warning_time": 2, "evacuation_time": 48}
CRUDE = {"events": 3000, "sampling": "crude"}


def two_rivers(*, with_north=True, **changes):
    """The same flood on two rivers. Between them lie two polders, of which the northern one breaches first."""
    count = 1 + with_north
    inputs = {
        "rivers": lines({"main": (0, 0, 60, 0), "other": (0, 41, 60, 41)})[:count],
        "breaches": points({"S": (5, 0.2), "N": (5, 40.8)}, fail_level=[14.5, 13.5], fail_sd=0.25, sill=12.0)[:count],
        "gauges": points({"end": (59, 0), "other end": (59, 41)})[:count],
        "zones": boxes({"south": (0, 0.2, 20, 20), "north": (0, 20, 20, 40.8)}, floor=11.0, population=1000)[:count],
        "ratings": ratings(S=10, end=10, N=10, **{"other end": 10})[: 4 * count],
        "damage": per_metre("south", "north", floor=11.0)[: 2 * count],
        "inflows": [INFLOW, INFLOW | {"river": "other", "correlation": 1}][:count],
        "life": LIFE,
        "simulation": CRUDE,
        "scenarios": [{"name": "all", "return_period": 1000, "others_fail": True}],
    }
    return two_dikes(**inputs | changes)


def test_another_basin_changes_nothing_in_a_run():
    alone, together = (dikerisk.run(two_rivers(with_north=north)) for north in (False, True))
    assert figure(together.zones, "north", "ead") > figure(alone.zones, "south", "ead") > 0
    for table, name in (("zones", "south"), ("breaches", "S")):
        for field in ("probability", "ead", "fatalities"):
            expected = figure(getattr(alone, table), name, field)
            assert figure(getattr(together, table), name, field) == pytest.approx(expected, rel=1e-12)
    levels = together.levels[together.levels["location"].isin(["S", "end"])].reset_index(drop=True)
    pd.testing.assert_frame_equal(levels, alone.levels)
    assert together.summary["ead"][0] == pytest.approx(together.zones["ead"].sum())


def test_a_breach_in_another_basin_warns_nobody_in_a_flood():
    alone, together = (dikerisk.flood(two_rivers(with_north=north)) for north in (False, True))
    assert figure(together.breaches, "N", "opened") < figure(together.breaches, "S", "opened") - 10
    expected = figure(alone.zones, "south", "fatalities")
    assert figure(together.zones, "south", "fatalities") == pytest.approx(expected, rel=0.01) and expected > 1


@pytest.mark.parametrize("passage", [{"crest": 11.5}, {"crest": 30.0, "fail_level": 11.5, "fail_sd": 0.0}])
def test_land_joins_two_rivers_into_one_basin(passage):
    only_north = points({"S": (5, 0.2), "N": (5, 40.8)}, fail_level=[40.0, 13.5], fail_sd=0.25, sill=12.0)
    risk = dikerisk.run(two_rivers(breaches=only_north, compartments=lines({"border": (0, 20, 20, 20)}, **passage)))
    assert figure(risk.zones, "south", "ead") > 0
    assert np.isclose(figure(risk.breaches, "N", "ead"), risk.summary["ead"][0])
