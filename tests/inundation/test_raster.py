"""The raster solver against closed forms, conservation and a published benchmark."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dikerisk.inundation.raster.flow import inverse_cube_root
from dikerisk.inundation.raster.inputs import Links, Source, Surface
from dikerisk.inundation.raster.maps import Snapshots
from dikerisk.inundation.raster.solver import RasterSolver
from dikerisk.problems import SimulationError

FREE_WEIR = 2 / 3 * np.sqrt(2 * 9.81 / 3)


def pixels(shape, where):
    return np.arange(shape[0] * shape[1]).reshape(shape)[where].ravel()


def steady(shape, where, value, holds_level=False):
    return Source(pixels(shape, where), np.array([0.0]), np.array([value]), holds_level)


def run(surface, hours, **options):
    solver = RasterSolver(surface, **{"workers": 1, **options})
    solver.advance(hours)
    return solver


def rough_ground(shape, relief=1.0, seed=1):
    return np.random.default_rng(seed).random(shape) * relief


def checkerboard(depth):
    """The amplitude of the pixel-to-pixel wave along either axis: a fourth difference leaves nothing smooth."""
    return max(np.abs(np.diff(depth, 4, axis)).max() for axis in (0, 1)) / 16


def test_the_cube_root_is_close_over_all_depths():
    depths = np.geomspace(1e-3, 1e3, 3000, dtype=np.float32)
    assert [inverse_cube_root(one) for one in depths] == pytest.approx(depths ** (-1 / 3), rel=3e-4)


def test_still_water_on_rough_ground_stays_still():
    ground = rough_ground((40, 50), 3.0)
    ground[10:14, 20:30] = np.nan
    depth = np.nan_to_num(np.maximum(2.0 - ground, 0))
    maps = run(Surface(ground, 10.0, 0.02), 0.5, depth=depth).maps()
    assert np.abs(maps.depth_final - depth).max() < 2e-6
    assert maps.velocity_max.max() < 1e-4


def test_a_point_source_spreads_in_a_circle():
    shape = (141, 141)
    depth = run(Surface(np.zeros(shape), 10.0, 0.05), 1.0, sources=[steady(shape, np.s_[70, 70], 20.0)]).depth
    row, column = np.indices(shape) - 70
    radius = np.hypot(row, column)
    assert radius[depth > 0.01].max() - radius[depth <= 0.01].min() < 1.5
    assert 40 < radius[depth > 0.01].max() < 65
    assert depth[70 + 21, 70 + 21] == pytest.approx(depth[70, 70 + 30], rel=0.02)
    for mirrored in (depth.T, depth[::-1], depth[:, ::-1]):
        assert np.abs(depth - mirrored).max() < 1e-4


def test_the_wetting_front_follows_its_closed_form():
    """Hunter et al. (2005): a front at constant speed over a flat plane."""
    shape, speed, roughness = (4, 200), 0.4, 0.03

    def exact(seconds, x):
        return (7 / 3 * roughness**2 * speed**2 * np.maximum(speed * seconds - x, 0)) ** (3 / 7)

    hours, x = np.linspace(0, 1, 181), np.arange(200) * 10.0
    source = Source(pixels(shape, np.s_[:, 0]), hours, exact(hours * 3600, 0), holds_level=True)
    maps = run(Surface(np.zeros(shape), 10.0, roughness), 1.0, sources=[source]).maps()
    assert maps.depth_final[1, :110] == pytest.approx(exact(3600, x[:110]), rel=0.02)
    assert not maps.depth_max[:, 155:].any()
    assert np.isnan(maps.arrival[:, 155:]).all()
    assert maps.arrival[1, 20:130] == pytest.approx(x[20:130] / speed / 3600, abs=0.04)
    assert (maps.arrival + maps.duration)[1, :130] == pytest.approx(1.0, abs=0.005)
    assert maps.velocity_max[1, 20:130] == pytest.approx(speed, rel=0.15)


def test_a_breach_onto_a_floodplain_matches_the_published_depths():
    """Test 4 of Neelz and Pender, on one side of its axis. Depths of Shaw et al. (2021, CC BY 4.0) on a 1 m grid."""
    shape = (200, 200)
    source = Source(pixels(shape, np.s_[:2, 0]), np.array([1 / 12, 1, 4, 5]), np.array([0, 10, 10, 0.0]))
    maps = run(Surface(np.zeros(shape), 5.0, 0.05), 5.0, sources=[source]).maps()
    places = [0, 0, 0, 0, 0, 60], [10, 20, 40, 60, 80, 60]
    assert maps.depth_max[places] == pytest.approx([0.3293, 0.2771, 0.2287, 0.2008, 0.1803, 0.176], abs=0.01)
    assert maps.depth_final[places] == pytest.approx([0.1516, 0.1524, 0.1518, 0.1494, 0.1457, 0.1446], abs=0.01)


@pytest.mark.parametrize(("slope", "roughness"), [(0.3, 0.03), (0.3, 0.01), (0.02, 0.01), (0.02, 0.1)])
@pytest.mark.parametrize("turns", range(4))
def test_flow_down_a_slope_to_an_open_edge_has_the_normal_depth(slope, roughness, turns):
    ground = np.rot90(np.tile(np.arange(120.0)[::-1] * 5 * slope, (8, 1)), turns)
    rim = np.rot90(np.pad(np.zeros((6, 119), bool), ((1, 1), (1, 0)), constant_values=True), turns)
    top = np.rot90(np.pad(np.ones((6, 1), bool), ((1, 1), (1, 118))), turns)
    surface = Surface(np.where(rim, np.nan, ground), 5.0, roughness, open_edge=True)
    solver = run(surface, 0.6, sources=[steady(ground.shape, top, 0.2 * 30)])
    depth = np.rot90(solver.depth, -turns)[1:-1, 30:100]
    assert depth == pytest.approx((0.2 * roughness / np.sqrt(slope)) ** 0.6, rel=0.002)
    assert checkerboard(depth) < 1e-5
    assert solver.balance().left > solver.balance().stored
    assert solver.balance().error < 1e-11


def test_flow_across_the_grid_has_the_same_normal_depth():
    row, column = np.indices((80, 80))
    surface = Surface(-(row + column) * 10 * 0.002 / np.sqrt(2), 10.0, 0.04, open_edge=True)
    depth = np.full((80, 80), 0.3)
    speed = run(surface, 0.06, depth=depth).maps().velocity_max[50, 50]
    assert speed == pytest.approx(0.3 ** (2 / 3) * np.sqrt(0.002) / 0.04, rel=0.005)


def test_a_smooth_floor_shows_no_checkerboard():
    shape = (60, 60)
    solver = run(Surface(np.zeros(shape), 10.0, 0.01), 1.0, sources=[steady(shape, np.s_[29:31, 0], 100.0)])
    assert solver.depth.mean() == pytest.approx(1.0)
    assert checkerboard(solver.depth[:, 10:]) < 1e-3


def test_rough_and_smooth_land_in_a_row_lose_head_by_their_own_roughness():
    shape = (1, 101)
    roughness = np.where(np.arange(101) < 50, 0.03, 0.09)[None]
    sources = [steady(shape, np.s_[:, 0], 10.0), steady(shape, np.s_[:, -1], 2.0, holds_level=True)]
    depth = run(Surface(np.zeros(shape), 10.0, roughness), 4.0, sources=sources).depth[0]
    # On a flat bed h^(13/3) falls by 13/3 n² q² per metre.
    loss = -np.diff(depth ** (13 / 3)) / 10 * 3 / 13
    assert loss[[20, 80]] == pytest.approx([0.03**2, 0.09**2], rel=0.01)


def hilly_flood(lift=0.0, workers=1):
    shape = (90, 200)
    ground = rough_ground(shape, 0.5) + lift
    ground[40:50, 60:90] = np.nan
    east = np.full(shape, np.nan)
    east[:, 120] = 0.6 + lift
    sources = [steady(shape, np.s_[30:60, 100], 900.0), steady(shape, np.s_[:, -1], 0.4 + lift, holds_level=True)]
    return run(Surface(ground, 20.0, 0.04, east=east), 1.0, sources=sources, workers=workers).maps()


def test_terrain_2000_m_higher_gives_the_same_depths():
    assert np.abs(hilly_flood(2000.0).depth_max - hilly_flood().depth_max).max() < 1e-5


def test_any_number_of_workers_and_of_callers_gives_identical_maps():
    with ThreadPoolExecutor(3) as pool:
        alone, *others = pool.map(lambda workers: hilly_flood(workers=workers), (1, 2, 5))
    assert (alone.depth_final > 0.01).mean() > 0.5
    for other in others:
        for name in alone.NAMES:
            np.testing.assert_array_equal(getattr(other, name), getattr(alone, name))


def test_dry_land_costs_nothing_and_changes_nothing():
    def flood(side):
        shape, middle = (side, side), side // 2
        solver = run(Surface(np.zeros(shape), 10.0, 0.05), 0.3, sources=[steady(shape, np.s_[middle, middle], 10.0)])
        return solver.pixel_steps, solver.depth[middle - 40 : middle + 40, middle - 40 : middle + 40]

    (small_work, small), (large_work, large) = flood(128), flood(640)
    assert large_work == small_work
    np.testing.assert_array_equal(large, small)


@settings(derandomize=True, deadline=None, max_examples=40)
@given(
    seed=st.integers(0, 1000),
    shape=st.tuples(st.integers(1, 20), st.integers(1, 35)),
    relief=st.sampled_from([0.0, 0.3, 3.0, 30.0]),
    roughness=st.sampled_from([0.01, 0.04, 0.3]),
    open_edge=st.booleans(),
)
def test_water_is_conserved_and_never_negative(seed, shape, relief, roughness, open_edge):
    random = np.random.default_rng(seed)
    ground = np.where(random.random(shape) < 0.1, np.nan, random.random(shape) * relief)
    ground[0, 0] = 0.0
    east, south = np.where(random.random((2, *shape)) < 0.2, random.random((2, *shape)) * (relief + 1), np.nan)
    depth = np.where(np.isnan(ground), 0, random.random(shape) ** 4 * 3)
    source = Source(np.array([0]), np.array([0.0, 0.02, 0.05]), np.array([0.0, 1.0, 0.0]))
    surface = Surface(ground, 10.0, roughness, east, south, open_edge=open_edge)
    solver = RasterSolver(surface, depth=depth, sources=[source], workers=1)
    for until in np.geomspace(1e-4, 0.2, 30):
        solver.advance(until)
        assert solver.depth.min() >= 0
    assert solver.depth.sum() * 100 + solver.balance().left == pytest.approx(depth.sum() * 100 + 90, rel=1e-11)
    assert not solver.depth[np.isnan(ground)].any()
    assert open_edge or solver.balance().left < 1e-9


@pytest.mark.parametrize("tail", [0.0, 1.9, 2.9])
def test_a_barrier_passes_the_weir_flow_free_or_drowned(tail):
    shape = (3, 12)
    east = np.full(shape, np.nan)
    east[:, 5] = 1.0
    sources = [steady(shape, np.s_[:, 0], 60.0), steady(shape, np.s_[:, -1], tail, holds_level=True)]
    ground = np.where(np.arange(12) > 5, -2.0, 0.0) * np.ones(shape)
    solver = run(Surface(ground, 50.0, 0.05, east=east, east_width=0.5, weir_coefficient=0.9), 12.0, sources=sources)
    high, low = solver.depth[1, 5] - 1, solver.depth[1, 6] - 3
    low += 0.05**2 * 0.4**2 * 50 / solver.depth[1, 5] ** (10 / 3)  # what the ground's friction takes
    unit = FREE_WEIR * high**1.5 if low < 2 / 3 * high else low * np.sqrt(2 * 9.81 * (high - low))
    assert 0.9 * 75 * unit == pytest.approx(60.0, rel=0.005)
    before = solver.overflows()[2].sum()
    solver.advance(13.0)
    here, there, volume = solver.overflows()
    assert (here.tolist(), there.tolist()) == ([5, 17, 29], [6, 18, 30])
    assert volume.sum() - before == pytest.approx(60 * 3600, rel=0.005)


def test_compartments_fill_to_their_crests_and_nothing_passes_a_closed_diagonal():
    shape = (20, 80)
    row, column = np.indices(shape)
    ground = np.select([column < 20, column < 40], [3.0, 1.5], 0.0)
    east, south = np.full((2, *shape), np.nan)
    east[:, 19], east[:, 39] = 4.0, 2.7
    behind = column > 69 - row
    east[:, :-1][behind[:, :-1] != behind[:, 1:]] = south[:-1][behind[:-1] != behind[1:]] = np.inf
    source = Source(pixels(shape, np.s_[10, 3]), np.array([0, 4, 20, 24.0]), np.array([0, 200, 200, 0.0]))
    maps = run(Surface(ground, 100.0, 0.04, east, south), 96.0, sources=[source]).maps()
    rest = (14.4e6 - 4e6 * (1.0 + 1.2)) / ((~behind & (column >= 40)).sum() * 1e4)
    assert (ground + maps.depth_final)[10, [10, 30, 45]] == pytest.approx([4.0, 2.7, rest], abs=0.005)
    assert not maps.depth_max[behind].any()


def test_the_rise_rate_is_that_of_the_first_metre_and_a_half():
    shape = (3, 3)
    source = Source(pixels(shape, np.s_[:]), np.array([2.0, 5.0, 6.0]), np.array([0, 1.5, 4.0]), holds_level=True)
    maps = run(Surface(np.zeros(shape), 10.0, 0.04), 8.0, sources=[source], start=-1.0).maps()
    assert maps.rise_rate == pytest.approx(0.5, rel=0.01)
    assert maps.arrival == pytest.approx(2.02, abs=0.02)
    assert maps.duration == pytest.approx(5.98, abs=0.02)
    assert maps.depth_max == pytest.approx(4.0)


def basins():
    """Two basins of 1 ha, each wholly an inlet."""
    ground = np.zeros((10, 21))
    ground[:, 10] = np.nan
    return Surface(ground, 10.0, 0.03), [pixels(ground.shape, np.s_[:, :10]), pixels(ground.shape, np.s_[:, 11:])]


@pytest.mark.parametrize("conductance", [2.0, 1e6])
def test_a_link_fills_a_basin_exponentially_and_never_overshoots(conductance):
    surface, inlets = basins()
    solver = RasterSolver(surface, inlets=inlets, depth=np.ones((10, 21)))
    volume = solver.advance(1.0, Links(np.array([-1]), np.array([0]), np.array([conductance]), by_target=conductance))
    rise = 1 - np.exp(-conductance * 3600 / 1e4)
    assert volume == pytest.approx([rise * 1e4], rel=1e-3)
    assert solver.inlet_levels() == pytest.approx([1 + rise, 1.0], rel=1e-3)
    assert solver.maps().depth_max.max() <= 2 + 1e-6


def test_stiff_links_in_a_chain_settle_on_one_level():
    surface, inlets = basins()
    solver = RasterSolver(surface, inlets=inlets, depth=np.ones((10, 21)))
    stiff = np.array([1e5, 1e5])
    volume = solver.advance(0.2, Links(np.array([-1, 0]), np.array([0, 1]), stiff * [1, 0], stiff * [0, 1], stiff))
    assert volume == pytest.approx([2e4, 1e4], rel=1e-4)


def test_a_link_takes_no_more_than_is_there_and_keeps_to_its_bounds():
    surface, inlets = basins()
    solver = RasterSolver(surface, inlets=inlets, depth=np.ones((10, 21)))
    links = Links(np.array([-1, -1]), np.array([0, 1]), np.array([-500.0, 500.0]), most=np.array([0.0, 2.0]))
    assert solver.advance(1.0, links) == pytest.approx([-1e4, 7200], rel=1e-3)
    assert solver.depth.min() >= 0
    assert solver.balance().error < 1e-12


def test_a_dry_inlet_stands_at_its_lowest_ground_and_fills_from_there():
    ground = np.array([[9.0, 5.0, 7.0]])
    solver = RasterSolver(Surface(ground, 10.0, 0.03), inlets=[np.arange(3)])
    assert solver.inlet_levels() == pytest.approx([5.0])
    solver.advance(1.0, Links(np.array([-1]), np.array([0]), np.array([100 / 3600])))
    assert solver.depth[0] == pytest.approx([0, 1, 0])
    assert solver.inlet_levels() == pytest.approx([6.0])


def test_an_unstable_run_stops_and_gives_no_map():
    ground = rough_ground((30, 30), 0.1)
    solver = RasterSolver(Surface(ground, 10.0, 0.02), depth=np.full((30, 30), 4.0), courant=0.8)
    with pytest.raises(SimulationError, match="unstable at .* near row"):
        solver.advance(1.0)
    with pytest.raises(SimulationError):
        solver.maps()


@pytest.mark.parametrize("discharge", [1e12, 1e40])
def test_an_absurd_source_stops_the_run(discharge):
    with pytest.raises(SimulationError):
        run(Surface(np.zeros((9, 9)), 10.0, 0.03), 1.0, sources=[steady((9, 9), np.s_[4, 4], discharge)])


def test_a_run_can_be_interrupted_and_taken_up_again():
    shape = (100, 100)
    surface, options = Surface(rough_ground(shape), 10.0, 0.03), {"depth": np.ones(shape), "workers": 2}
    solver = RasterSolver(surface, **options)

    def interrupt(_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        solver.advance(0.5, report=interrupt)
    assert 0 < solver.time < 0.5
    solver.advance(0.5)
    np.testing.assert_array_equal(solver.depth, run(surface, 0.5, **options).depth)


@pytest.mark.parametrize(
    ("surface", "options", "message"),
    [
        (Surface(np.full((2, 2), np.nan), 1.0, 0.03), {}, "no open pixel"),
        (Surface(np.zeros((2, 2)), 1.0, np.array([[0.03, np.nan]] * 2)), {}, "roughness"),
        (Surface(np.array([[0, np.nan]]), 1.0, 0.03), {"inlets": [np.array([1])]}, "open ground"),
        (Surface(np.zeros((2, 2)), 1.0, 0.03), {"sources": [steady((2, 2), 0, np.nan)]}, "finite"),
    ],
)
def test_input_that_would_lose_water_is_refused(surface, options, message):
    with pytest.raises(ValueError, match=message):
        RasterSolver(surface, **options)


def test_a_pixel_that_drains_on_all_four_sides_is_not_overdrawn():
    """Spikes of ground shed their water as fast as the limiter lets them, which is more than they hold."""
    ground = np.zeros((21, 21))
    ground[1::2, 1::2] = 20.0
    solver = RasterSolver(Surface(ground, 10.0, 0.01), depth=np.where(ground > 0, 0.5, 0.0))
    for until in np.arange(1, 20) * 2 / 3600:
        solver.advance(until)
        assert solver.depth.min() >= 0
    assert solver.depth.sum() == pytest.approx(50.0, rel=1e-12)
    assert solver.depth[ground > 0].max() < 0.002


def test_slowing_the_waves_in_calm_water_saves_steps_and_keeps_the_depths():
    shape = (30, 60)
    ground = rough_ground(shape, 0.5)
    ground[10:20, 30:40] = -15.0
    source = Source(pixels(shape, np.s_[15, 0]), np.array([0, 6, 12.0]), np.array([0, 100, 0.0]))
    options = {"depth": np.maximum(-ground, 0), "sources": [source]}
    true, slowed = (run(Surface(ground, 50.0, 0.05), 14.0, **options, **more) for more in ({"slowing": 1.0}, {}))
    assert slowed.steps < 0.6 * true.steps
    assert np.abs(slowed.maps().depth_max - true.maps().depth_max).max() < 0.003


def test_a_surge_in_deep_calm_water_runs_at_its_true_speed():
    shape = (1, 600)
    source = Source(np.array([0]), np.array([1.0, 1.02]), np.array([10.0, 10.2]), holds_level=True)
    depth = run(Surface(np.zeros(shape), 10.0, 0.01), 1.11, depth=np.full(shape, 10.0), sources=[source]).depth[0]
    assert np.argmax(depth < 10.1) * 10 == pytest.approx(np.sqrt(9.81 * 10.1) * 360, rel=0.03)


@pytest.mark.parametrize("deepest", [0.0, 5.0, 600.0])
def test_snapshots_give_back_the_depths(deepest):
    depth, kept = rough_ground((20, 30), deepest), rough_ground((20, 30), seed=2) > 0.3
    snapshots = Snapshots(kept)
    snapshots.add(1.0, depth)
    snapshots.add(2.0, depth / 2)
    assert np.array(list(snapshots)) == pytest.approx(np.array([depth[kept], depth[kept] / 2]), abs=0.01)
    assert snapshots.times == [1.0, 2.0]


def test_the_depth_at_a_strong_source_settles():
    shape = (40, 40)
    surface, source = Surface(np.zeros(shape), 25.0, 0.03, open_edge=True), steady(shape, np.s_[19:21, 20], 1500.0)
    solver, depths = run(surface, 1.0, sources=[source]), []
    for _ in range(40):
        solver.advance(solver.time + 0.013)
        depths.append(solver.depth[20, 20])
    assert np.ptp(depths) < 0.03 * np.mean(depths)
