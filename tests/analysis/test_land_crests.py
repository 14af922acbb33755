"""Raising a dike between two rings, against a study in which it was raised by hand."""

import numpy as np
import pytest
import shapely
from made_up_parts import layer, short_floods
from made_up_valley import breaches, valley

import dikerisk

BORDER = shapely.LineString([(2000, 0), (2000, 2000)])


def two_rings(folder, lift=0.0, **changes):
    """The west floods, and spills over a dike of the east's section, which is too far from the river to feel it."""
    lines = [shapely.LineString([(0, 0), (2000, 0)]), shapely.LineString([(2000, 0), (4000, 0)]), BORDER]
    return valley(
        folder,
        rivers=layer([shapely.LineString([(-2000, -6000), (8000, -6000)])], id=["main"]),
        dikes=layer(lines, id=list("abc"), section=["W", "E", "E"], crest=[np.nan, np.nan, 11.0 + lift]),
        breaches=breaches().assign(river="main", fail_level=[13.0, 30.0]),
        inflows=short_floods(24),
        simulation={"events": 12, "sampling": "crude"},
        **changes,
    )


def test_a_raise_holds_back_the_water_of_the_next_ring_also_along_a_higher_compartment_dike(tmp_path):
    more = {"compartments": layer([BORDER], id=["wall"], crest=11.2)}
    result = dikerisk.prioritise(two_rings(tmp_path, **more), raise_by=1.5, workers=1)
    before, after = (dikerisk.run(two_rings(tmp_path, lift, **more), workers=1).rings["ead"] for lift in (0, 1.5))
    assert after[1] < 0.9 * before[1]
    assert result.sections.set_index("id")["reduction"]["E"] == pytest.approx(before.sum() - after.sum(), rel=1e-4)


def test_a_rings_standard_counts_its_dike_against_the_next_ring(tmp_path):
    economics = {"cost_per_km": 1e5, "raise_step": 1.5, "highest_raise": 1.5}
    curves = dikerisk.standard(two_rings(tmp_path, economics=economics), workers=1).cost_curves
    east = curves[curves["ring"] == "east"].iloc[-1]
    by_hand = dikerisk.run(two_rings(tmp_path, 1.5), workers=1).rings.iloc[1]
    assert east["raise"] == 1.5
    assert east["fatalities"] == pytest.approx(by_hand["fatalities"], rel=1e-4)
