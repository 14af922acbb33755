"""The storage cells, seen through floods from given sources."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from made_up_parts import raster, ratings
from made_up_rivers import GUMBEL, boxes, figure, lines, metres, points, wave
from scipy import ndimage

import dikerisk
from dikerisk.inundation import elimination


def poured(ground, flow, hours, at=(0.25, 0.25), duration=None, **inputs):
    inflow = pd.DataFrame({"time": [0, hours, hours + 1e-6], "discharge": [flow, flow, 0]})
    scenario = {"name": "pour", "duration": duration or hours, "sources": [{"at": metres(*at), "discharge": inflow}]}
    scenario |= inputs.pop("scenario", {})
    return dikerisk.flood(dikerisk.Study(terrain=raster(ground), scenarios=[scenario], **inputs))


@settings(derandomize=True, deadline=None, max_examples=20)
@given(st.integers(0, 2**31), st.integers(2, 60))
def test_the_sparse_solver_agrees_with_a_dense_one(seed, count):
    rng = np.random.default_rng(seed)
    one, other = rng.integers(0, count, (2, 3 * count))
    one, other = one[one != other], other[one != other]
    pattern, places = elimination.pattern_of(count, one, other)
    dense, slots, weights = np.eye(count), np.zeros((len(pattern.rows), 2)), rng.lognormal(0, 2, len(one))
    np.add.at(dense, (other, one), -weights)
    np.add.at(dense, (one, one), weights)
    np.add.at(slots, (places, np.where(one < other, elimination.LOWER, elimination.UPPER)), -weights)
    values = rng.normal(size=count)
    expected = np.linalg.solve(dense, values)
    elimination.solve(pattern, np.arange(count, dtype=np.uint64), dense.diagonal().copy(), slots, values)
    assert values == pytest.approx(expected, rel=1e-8, abs=1e-10)
    assert not slots.any()


def test_a_lake_in_a_bowl_comes_to_rest_at_the_level_of_its_volume():
    ground = 2e-3 * np.add.outer(*[(np.arange(60) - 30.0) ** 2] * 2)
    flood = poured(ground, 100, 24, at=(1, 1), duration=400)
    depths = flood.rasters["depth_final"]
    assert np.nansum(depths) * 1e4 == pytest.approx(100 * 24 * 3600, rel=0.01)
    # A paraboloid z = c r^2 holds pi h^2 / (2 c).
    assert (depths + ground)[depths > 0.2] == pytest.approx(np.sqrt(2 * 2e-7 * 8.64e6 / np.pi), abs=0.02)


def test_flow_down_a_slope_reaches_mannings_normal_depth():
    ground = np.tile(np.r_[-2e-4 * 100 * np.arange(200), np.full(40, -60.0)], (30, 1))
    depths = poured(ground, 1500, 100, at=(0.05, 1.5), roughness=0.05).rasters["depth_final"]
    assert depths[:, 50:110].mean() == pytest.approx((1500 / 3000 * 0.05 / np.sqrt(2e-4)) ** 0.6, rel=0.06)


@settings(derandomize=True, deadline=None, max_examples=8)
@given(st.sampled_from([0, 45, 90]) | st.floats(1, 179))
def test_a_compartment_dike_is_watertight_at_any_angle(degrees):
    along = np.array([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))])
    across, centre = np.array([-along[1], along[0]]), np.array([1.55, 1.55])
    dike = lines({"dike": (*(centre - 3 * along), *(centre + 3 * along))}, crest=9.0)
    depths = poured(np.zeros((30, 30)), 100, 12, at=centre + across, compartments=dike).rasters["depth_max"]
    row, column = np.indices(depths.shape)
    side = (np.dstack([column + 0.5, 29.5 - row]) / 10 - centre) @ across
    assert depths[side < -0.01].max() == 0 and depths[side > 0.01].min() > 0.3


def test_an_embankment_in_the_terrain_holds_until_it_is_topped():
    ground = np.zeros((30, 60))
    ground[:, 27] = 2.0
    assert poured(ground, 100, 30, duration=60).rasters["depth_max"][:, 28:].max() == 0
    final = poured(ground, 100, 72, duration=600).rasters["depth_final"]
    assert final[:, :27].mean() == pytest.approx(2.0, abs=0.02)
    assert final[:, 28:].mean() == pytest.approx((100 * 72 * 3600 - 2 * 27 * 30e4) / (32 * 30e4), abs=0.02)


def test_a_compartment_dike_fails_at_its_strength_and_the_levels_even_out():
    dike = lines({"dike": (3, 0, 3, 3)}, crest=9.0, fail_level=1.0, fail_sd=0.1)
    zones = boxes({"west": (0, 0, 3, 3), "east": (3, 0, 6, 3)})
    flood = poured(
        np.zeros((30, 60)), 100, 40, duration=400, compartments=dike, zones=zones, scenario={"others_fail": True}
    )
    assert flood.compartments["opened"][0] == pytest.approx(9e6 / 100 / 3600, abs=0.5)
    assert flood.zones["final_level"].tolist() == pytest.approx([0.8, 0.8], abs=0.01)


@settings(derandomize=True, deadline=None, max_examples=10)
@given(st.integers(0, 2**31), st.floats(0, 0.05), st.floats(0.1, 10))
def test_rough_and_steep_land_keeps_its_water(seed, slope, relief):
    noise = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(40, 40)), 1.5)
    flood = poured(relief * noise / noise.std() - slope * 100 * np.arange(40), 300, 6, at=(0.5, 2), duration=48)
    assert flood.summary["balance_error"][0] < 1e-9
    assert flood.summary["volume"][0] == pytest.approx(300 * 6 * 3600)
    assert flood.rasters["depth_final"].min() >= 0


def test_a_breach_opens_behind_the_dikes_body_and_agrees_with_the_raster_solver():
    ground = np.full((40, 60), 11.0)
    ground[-2:] = [[15.0], [18.0]]
    study = dikerisk.Study(
        terrain=raster(ground),
        rivers=lines({"main": (0, -0.3, 6, -0.3)}),
        breaches=points({"A": (3, 0.02)}, fail_level=16.0, fail_sd=0.2),
        ratings=ratings(A=10),
        inflows=[{"river": "main", "peak": GUMBEL, "wave": wave(12)}],
        scenarios=[{"name": "A", "peak": 10_000, "breaches": [{"id": "A", "time": -3}]}],
    )
    cells, pixels = (dikerisk.flood(study, solver=solver) for solver in ("cells", "raster"))
    assert figure(cells.breaches, "A", "sill") == 11
    assert figure(cells.breaches, "A", "max_discharge") == pytest.approx(
        figure(pixels.breaches, "A", "max_discharge"), rel=0.1
    )
    assert np.abs(cells.rasters["depth_max"] - pixels.rasters["depth_max"]).mean() < 0.15
    assert np.nanmin(cells.rasters["arrival"]) >= -3
