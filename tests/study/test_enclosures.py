import geopandas
import pytest
from shapely import LineString

from dikerisk.study.enclosures import zones_from_dikes


def layer(*lines):
    return geopandas.GeoDataFrame(geometry=[LineString(line) for line in lines], crs=28992)


def outline(gap):
    return [(gap, 0), (4000, 0), (4000, 2000), (0, 2000), (0, 0)]


@pytest.mark.parametrize(("gap", "areas"), [(0, [8e6]), (0.01, [8e6]), (30, [8e6]), (-30, [8e6]), (300, [])])
def test_only_small_gaps_are_closed(gap, areas):
    for dikes in (layer(outline(gap)), layer(outline(gap)[:3], outline(gap)[2:])):
        zones = zones_from_dikes(dikes, None, None)
        assert zones.area.tolist() == pytest.approx(areas) and zones.crs == dikes.crs


def test_compartments_divide_a_ring_even_if_they_stop_short_or_overshoot():
    zones = zones_from_dikes(layer(outline(0)), layer([(1000, 20), (1000, 2300)], [(3000, 0), (3000, 900)]), None)
    assert zones.area.tolist() == pytest.approx([6e6, 2e6])
    assert zones["id"].tolist() == ["ring 1-1", "ring 1-2"] and set(zones["ring"]) == {"ring 1"}


def test_the_bed_between_two_rings_is_left_out():
    dikes = layer(
        [(0, 0), (0, 5000), (4000, 5000), (4000, 0), (0, 0)], [(0, 2000), (4000, 2000)], [(0, 2400), (4000, 2400)]
    )
    rivers = layer([(-500, 2200), (3900, 2200), (4100, 1800)])
    assert len(zones_from_dikes(dikes, None, None)) == 3
    zones = zones_from_dikes(dikes, None, rivers)
    assert zones.area.tolist() == pytest.approx([10.4e6, 8e6]) and zones["ring"].is_unique
