"""Small floods on terrain whose depths and losses follow by hand."""

import numpy as np
import pandas as pd
import pytest
from made_up_parts import at, layer, raster
from made_up_polders import fast, slow
from shapely import LineString, box

import dikerisk

# 2 km by 1 km in pixels of 50 m, rising 0.1 m a pixel to the east.
SLOPE = np.tile(0.1 * np.arange(40), (20, 1))
WEST_AND_EAST = [box(0, 0, 1000, 1000), box(1000, 0, 2000, 1000)]
# An object with this curve loses a tenth of its value for each metre of water.
TENTHS = pd.DataFrame({"land_use": 1, "depth": [0, 10], "damage": [0, 1]})


def source(kind, times, values, *line):
    return {kind: pd.DataFrame({"time": times, kind: values}), "line": [at(*point) for point in line]}


def flood(*sources, ground=SLOPE, others_fail=False, **inputs):
    scenario = {"name": "flood", "duration": 48, "sources": list(sources), "others_fail": others_fail}
    terrain = {} if ground is None else {"terrain": raster(ground, 50)}
    return dikerisk.flood(dikerisk.Study(scenarios=[scenario], **terrain, **inputs))


def loss_of(shape, *line, **inputs):
    """The share of an object that is lost where the water stands at 2 m."""
    objects = layer([shape], id=["object"], value=[1.0], curve=["1"])
    held = source("level", [0, 10], [0, 2], *line)
    return flood(held, objects=objects, depth_damage=TENTHS, **inputs).zones["damage"].to_numpy()


def test_a_road_that_is_narrower_than_a_pixel_is_lost_along_its_length():
    road = LineString([(0, 505), (2000, 505)]).buffer(1, cap_style="flat")
    assert loss_of(road, (10, 0), (10, 1000)) == pytest.approx(np.maximum(2 - SLOPE, 0).mean() / 10, rel=0.02)


def test_the_part_of_an_object_outside_the_zones_comes_to_no_harm():
    zones = layer(WEST_AND_EAST[:1], id=["west"])
    found = loss_of(box(900, 0, 1300, 100), (10, 0), (10, 1000), zones=zones)
    assert found == pytest.approx(0.25 * (2 - 1.85) / 10, rel=1e-3)


def test_an_object_in_two_level_pools_is_shared_between_them():
    zones = layer(WEST_AND_EAST, id=["west", "east"], floor=[0.0, 1.0])
    found = loss_of(box(900, 0, 1300, 100), (500, 500), (1500, 500), zones=zones, ground=None)
    assert found == pytest.approx([0.25 * 0.2, 0.75 * 0.1], rel=1e-3)


@pytest.mark.parametrize("ground", [None, np.zeros((20, 20))], ids=["pools", "terrain and pool"])
def test_a_line_shares_its_discharge_between_the_zones_that_it_crosses(ground):
    zones = layer(WEST_AND_EAST, id=["west", "east"], floor=[0.0, 0.0])
    given = source("discharge", [0, 10, 20], [0, 2e6 / 36_000, 0], (700, 500), (1900, 500))
    assert flood(given, zones=zones, ground=ground).zones["final_level"].tolist() == pytest.approx([0.5, 1.5], abs=0.01)


def test_a_level_below_the_ground_at_its_source_floods_nothing():
    ground = SLOPE.copy()
    ground[:, 5] = 3
    on_the_bank = (275, 0), (275, 1000)
    for land in (ground, 8 * SLOPE):
        assert flood(source("level", [0, 48], [2.9, 2.9], *on_the_bank), ground=land).summary["volume"][0] == 0


def test_the_cells_say_that_they_have_no_open_edge():
    result = flood(source("level", [0, 48], [0, 1], (10, 0), (10, 1000)), inundation={"open_edge": True})
    assert any("`open_edge`" in str(notice) for notice in result.notices)


@pytest.mark.parametrize(("strength", "levels"), [({}, [2, 1]), ({"fail_level": 1.8, "fail_sd": 0.1}, [1.5, 1.5])])
def test_a_compartment_dike_on_terrain_overflows_or_fails(strength, levels):
    result = flood(
        source("discharge", [0, 10, 20], [0, 3e6 / 36_000, 0], (300, 400), (300, 600)),
        ground=np.zeros((20, 40)),
        others_fail=True,
        zones=layer(WEST_AND_EAST, id=["west", "east"]),
        compartments=layer([LineString([(1000, 0), (1000, 1000)])], id=["bank"], crest=[2.0], **strength),
    )
    assert result.zones["final_level"].tolist() == pytest.approx(levels, abs=0.002)


@pytest.mark.parametrize("start", [0, 3], ids=["from dry", "at once"])
def test_a_level_that_is_held_on_steep_ground_brings_no_current(start):
    ground = 5 * SLOPE[:4, :8]
    held = source("level", [0, 20, 48], [start, 6, 6], (10, 0), (10, 200))
    result = flood(held, ground=ground, population=raster(np.ones(ground.shape), 50), inundation={"cell_size": 800})
    assert result.rasters["velocity_max"].max() < 0.1
    if not start:
        assert result.rasters["rise_rate"] == pytest.approx(0.3, rel=0.05)
        assert result.summary["fatalities"][0] == pytest.approx(slow(6 - ground).sum(), rel=0.01)


def test_a_compartment_dike_fails_between_terrain_and_a_level_pool():
    result = flood(
        source("discharge", [0, 10, 20], [0, 3e6 / 36_000, 0], (300, 400), (300, 600)),
        ground=np.zeros((20, 20)),
        others_fail=True,
        zones=layer(WEST_AND_EAST, id=["west", "east"], floor=[np.nan, -1.0]),
        compartments=layer([LineString([(1000, 0), (1000, 1000)])], id=["bank"], crest=2.0, fail_level=1.0, fail_sd=0),
    )
    assert result.zones["final_level"].tolist() == pytest.approx([1, 1], abs=0.002)


def test_people_on_holes_in_the_terrain_are_reported():
    ground = SLOPE.copy()
    ground[5, 5:8] = np.nan
    held = source("level", [0, 48], [0, 1], (10, 0), (10, 1000))
    result = flood(held, ground=ground, population=raster(np.full(ground.shape, 10.0), 50))
    assert any("30 people live on pixels without a height" in str(notice) for notice in result.notices)


def test_a_compartment_dike_fails_though_it_bends_sharply_at_its_middle():
    corners = [(1469.27, 0), (644.38, 500), (1278.04, 1000)]
    bend = layer([LineString(corners)], id=["bank"], crest=2.0, fail_level=1.0, fail_sd=0)
    given = source("discharge", [0, 10, 20], [0, 3e6 / 36_000, 0], (300, 400), (300, 600))
    result = flood(given, ground=np.zeros((20, 40)), others_fail=True, compartments=bend)
    assert result.rasters["depth_final"] == pytest.approx(1.5, abs=0.002)


def test_water_rises_in_a_valley_that_is_narrower_than_its_cell():
    ground = np.full((4, 8), 9.0)
    ground[:, 0] = 0
    held = source("level", [0, 1, 48], [0, 5, 5], (10, 0), (10, 200))
    result = flood(held, ground=ground, population=raster(np.ones(ground.shape), 50), inundation={"cell_size": 800})
    assert result.rasters["rise_rate"][:, 0] == pytest.approx(5, rel=0.05)
    assert result.summary["fatalities"][0] == pytest.approx(4 * fast(5.0), rel=0.01)
