"""The raster solver coupled to a made-up river, whose level is 10 m + discharge / 2000."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
import shapely.ops
from affine import Affine
from scipy import integrate, optimize

from dikerisk.inundation.weir import weir_flow
from dikerisk.problems import InputError
from dikerisk.simulation.cell_flood import cell_flood
from dikerisk.simulation.flood_plan import event_plan, scenario_named, scenario_plan
from dikerisk.simulation.model import build_model
from dikerisk.simulation.raster_flood import raster_flood
from dikerisk.study.study import Study

CRS, WEST, SOUTH = "EPSG:28992", 200_000, 450_000
FREE_WEIR = 2 / 3 * np.sqrt(2 * 9.81 / 3)
STEADY = pd.DataFrame({"time": [-24, 0, 24], "factor": [0.999999, 1, 0.999999]})
PEAKED = pd.DataFrame({"time": [-48, -6, 6, 48], "factor": [0.1, 1, 1, 0.1]})


def layer(shapes, **fields):
    return gpd.GeoDataFrame(fields, geometry=gpd.GeoSeries(shapes).translate(WEST, SOUTH), crs=CRS)


def terrain(folder, ground):
    """Pixels of 100 m, with the river along the southern edge."""
    profile = {"height": ground.shape[0], "width": ground.shape[1], "count": 1, "dtype": "float32", "crs": CRS}
    transform = Affine(100, 0, WEST, 0, -100, SOUTH + 100 * len(ground))
    with rasterio.open(folder / "terrain.tif", "w", driver="GTiff", transform=transform, **profile) as file:
        file.write(ground.astype(np.float32), 1)
    return folder / "terrain.tif"


def polder(folder, ground, wave, *, peak=10_000, opens=-20, interaction="full", scenario=None, **more):
    breaches = [] if opens is None else [{"id": "A", "time": opens}]
    inputs = {
        "terrain": terrain(folder, ground),
        "roughness": 0.04,
        "rivers": layer([shapely.LineString([(-2000, -200), (8000, -200)])], id=["main"]),
        "breaches": layer([shapely.Point(500, 0)], id=["A"], fail_level=[14.0], fail_sd=[0.3], sill=[13.0]),
        "gauges": layer([shapely.Point(7000, -200)], id=["below"]),
        "ratings": pd.DataFrame(
            {"location": ["A", "A", "below", "below"], "discharge": [0, 20_000] * 2, "level": [10, 20] * 2}
        ),
        "inflows": [
            {"river": "main", "peak": {"distribution": "gumbel", "location": 6000, "scale": 1300}, "wave": wave}
        ],
        "breaching": {"growth": "instant", "max_width": 50},
        "simulation": {"interaction": interaction},
        "scenarios": [{"name": "flood", "peak": peak, "breaches": breaches, **(scenario or {})}],
    }
    return build_model(Study(**inputs | more))


def flood_of(model, solver=raster_flood, **options):
    return solver(model, scenario_plan(model, scenario_named(model, None)), **options)


def series_of(flood, name):
    return flood.series[flood.series["id"] == name]


def test_a_free_breach_takes_the_weir_flow_at_the_level_that_it_draws_down(tmp_path):
    flood = flood_of(polder(tmp_path, np.zeros((25, 30)), STEADY))
    flow = 0.0
    for _ in range(50):
        flow = FREE_WEIR * 50 * (10 + (10_000 - flow) / 2000 - 13) ** 1.5
    assert flood.volume == pytest.approx(flow * 44 * 3600, rel=1e-3)
    assert flood.depth_final.sum() * 1e4 == pytest.approx(flood.volume, rel=1e-6)
    assert flood.zone_volumes.sum() == pytest.approx(flood.volume, rel=1e-9)
    assert series_of(flood, "below")["discharge"].iloc[-1] == pytest.approx(10_000 - flow, rel=1e-4)
    assert np.nanmin(flood.arrival) == pytest.approx(-20, abs=0.05)
    assert flood.balance_error < 1e-9
    assert 24 <= len(flood.frames) <= 40
    assert (flood.frame_times[0], flood.frame_times[-1]) == pytest.approx((-20, 24))
    volumes = [frame.sum() * 1e4 for frame in flood.frames]
    assert volumes == pytest.approx(flow * (np.array(flood.frame_times) + 20) * 3600, rel=0.02)


@pytest.mark.parametrize(("interaction", "final"), [("full", 13.0), ("no-shortcutting", 15.0)])
def test_a_small_polder_follows_the_river_up_and_drains_only_if_it_may(tmp_path, interaction, final):
    model = polder(tmp_path, np.full((5, 10), 11.0), PEAKED, opens=-30, interaction=interaction)
    flood = flood_of(model)
    assert flood.depth_max + 11 == pytest.approx(15.0, abs=0.01)
    assert flood.depth_final + 11 == pytest.approx(final, abs=0.02)
    assert series_of(flood, "below")["discharge"].max() == pytest.approx(10_000, rel=0.003)


def test_a_dike_fails_at_its_level_and_fills_a_polder_as_the_level_pool_equation_says(tmp_path):
    flood = flood_of(polder(tmp_path, np.full((20, 20), 11.0), PEAKED, opens=None, scenario={"others_fail": True}))
    # The level of 14 m needs 8000 m3/s, which takes 2500 m at 1.5 m/s to arrive.
    lag = 2500 / 1.5 / 3600
    opened = -6 - 42 * 0.2 / 0.9 + lag
    assert flood.event.passages["opened"][0] == pytest.approx(opened, abs=0.05)

    def rise(hours, level):
        arriving = 10_000 * np.interp(hours - lag, PEAKED["time"], PEAKED["factor"])

        def excess(flow):
            return weir_flow(10 + (arriving - flow) / 2000, level[0], 13.0, 50.0, 1.0) - flow

        return optimize.brentq(excess, -1000, 1000) * 3600 / 4e6

    levels = integrate.solve_ivp(rise, (opened, 48), [11.0], max_step=0.1).y[0]
    assert 11 + flood.zone_volumes[0] / 4e6 == pytest.approx(levels.max(), abs=0.03)
    assert 11 + flood.depth_final.mean() == pytest.approx(levels[-1], abs=0.03)


def test_a_monte_carlo_event_breaches_as_it_does_on_the_cells(tmp_path):
    model = polder(tmp_path, np.full((10, 10), 11.0), PEAKED)
    opened = []
    for number in range(4):
        floods = [solver(model, event_plan(model, number), frames=False) for solver in (raster_flood, cell_flood)]
        opened.append([flood.event.passages["opened"][0] for flood in floods])
        assert not floods[0].frames
    raster, cells = np.transpose(opened)
    assert np.isfinite(raster).any()
    assert raster == pytest.approx(cells, abs=0.1, nan_ok=True)


def test_a_river_overflows_a_crest_by_the_weir_formula(tmp_path):
    dikes = layer([shapely.LineString([(0, 0), (3000, 0)])], id=["dike"], crest=[14.9])
    flood = flood_of(polder(tmp_path, np.zeros((20, 30)), STEADY, opens=None, dikes=dikes, interaction="isolated"))
    cells = flood_of(
        polder(tmp_path, np.zeros((20, 30)), STEADY, opens=None, dikes=dikes, interaction="isolated"), cell_flood
    )
    assert 0.4 < flood.volume / (FREE_WEIR * 3000 * 0.1**1.5 * 48 * 3600) < 1
    assert flood.volume == pytest.approx(cells.volume, rel=0.002)


def basin(folder, line):
    """100 m3/s for ten hours into the west of a basin of 3 by 2 km, parted by a compartment dike."""
    west, east = sorted(
        shapely.get_parts(shapely.ops.split(shapely.box(0, 0, 3000, 2000), line)), key=lambda one: one.bounds
    )
    source = {"at": [WEST + 150, SOUTH + 950], "discharge": pd.DataFrame({"time": [0, 10], "discharge": [100, 100]})}
    study = Study(
        terrain=terrain(
            folder,
            np.where(
                shapely.contains_xy(west, *np.meshgrid(np.arange(50, 3000, 100), np.arange(1950, 0, -100))), 0, -3
            ),
        ),
        roughness=0.01,
        zones=layer([west, east], id=["west", "east"]),
        compartments=layer([line], id=["middle"], crest=[0.6]),
        points=layer([shapely.Point(2950, 50)], id=["farm"]),
        scenarios=[{"name": "fill", "sources": [source], "duration": 20}],
    )
    model = build_model(study)
    return flood_of(model), model.cells.parcels.zone == 0


@pytest.mark.parametrize("line", [[(1500, 0), (1500, 2000)], [(520, 0), (2520, 2000)]])
def test_a_compartment_dike_overflows_along_its_true_length_at_any_angle(tmp_path, line):
    flood, is_west = basin(tmp_path, shapely.LineString(line))
    head = (100 / (FREE_WEIR * shapely.LineString(line).length)) ** (2 / 3)
    assert np.median(flood.depth_final[is_west]) - 0.6 == pytest.approx(head, rel=0.04)
    assert flood.overflows[0] == pytest.approx(flood.depth_final[~is_west].sum() * 1e4, rel=1e-5)
    assert series_of(flood, "farm")["depth"].iloc[-1] == pytest.approx(flood.depth_final[-1])


def two_rings(folder, interaction):
    zones = layer([shapely.box(0, 0, 1500, 2000), shapely.box(1500, 0, 3000, 2000)], id=["west", "east"])
    dike = layer([shapely.LineString([(1500, 0), (1500, 2000)])], id=["middle"], crest=[20.0], fail_level=[11.0])
    options = {"zones": zones, "compartments": dike, "scenario": {"others_fail": True}, "interaction": interaction}
    return flood_of(polder(folder, np.full((20, 30), 10.0), STEADY, opens=-24, **options))


def test_a_compartment_dike_fails_at_its_level_unless_there_is_no_cascade(tmp_path):
    flood = two_rings(tmp_path, "full")
    inflow, passages = series_of(flood, "A")["discharge"].max(), flood.event.passages[1:]
    assert np.nanmin(passages["opened"]) == pytest.approx(-24 + 3e6 / inflow / 3600, abs=0.1)
    assert abs(passages["volume"].sum()) == pytest.approx(flood.zone_volumes[1], rel=1e-3)
    assert flood.zone_volumes[1] > 0.8 * flood.zone_volumes[0]
    assert two_rings(tmp_path, "no-cascade").zone_volumes[1] == 0


@pytest.mark.parametrize("interaction", ["full", "no-polder-breaches"])
def test_water_from_the_land_breaks_back_into_the_river(tmp_path, interaction):
    places = [shapely.Point(500, 0), shapely.Point(2500, 0)]
    breaches = layer(
        places,
        id=["A", "B"],
        fail_level=[14.0, 30.0],
        fail_sd=0.3,
        back_level=[None, 12.0],
        back_sd=[None, 0.1],
        sill=[13.0, 11.0],
    )
    ratings = pd.DataFrame({"location": [*"AABB"], "discharge": [0, 20_000] * 2, "level": [10, 20, 5, 15]})
    options = {"breaches": breaches, "ratings": ratings, "scenario": {"others_fail": True}, "interaction": interaction}
    flood = flood_of(polder(tmp_path, np.full((5, 30), 10.0), STEADY, **options))
    assert flood.event.passages["from_land"][1] == (interaction == "full")
    if interaction == "full":
        inward, outward = (series_of(flood, name)["discharge"].iloc[-1] for name in "AB")
        assert inward > 200
        assert outward == pytest.approx(-inward, rel=0.005)
        assert series_of(flood, "below")["discharge"].iloc[-1] == pytest.approx(10_000, rel=1e-3)


def test_a_zone_without_terrain_is_refused_by_name(tmp_path):
    zones = layer(
        [shapely.box(0, 0, 1000, 1000), shapely.box(2000, 0, 3000, 1000)], id=["near", "far"], floor=[None, 9.0]
    )
    with pytest.raises(InputError, match="'far'.*no terrain.*`cells`"):
        flood_of(polder(tmp_path, np.zeros((10, 10)), STEADY, zones=zones))
