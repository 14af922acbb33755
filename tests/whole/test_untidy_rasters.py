"""Terrain in any form gives the same flood, and what lies off it is refused."""

import numpy as np
import pandas as pd
import pytest
from affine import Affine
from made_up_parts import SOUTH, WEST, layer
from shapely import Point
from whole import studies as made
from whole.studies import raster, says

import dikerisk


def flood(terrain, **changes):
    return dikerisk.flood(made.study(**{"terrain": terrain, "zones": made.zones()} | changes), workers=1)


@pytest.fixture(scope="module")
def terrain(tmp_path_factory):
    return raster(tmp_path_factory.mktemp("plain") / "terrain.tif")


@pytest.fixture(scope="module")
def clean(terrain):
    return flood(terrain)


def holed(x, y):
    """Without data in nine pixels of the western zone."""
    return np.where((abs(x - WEST - 550) < 160) & (abs(y - SOUTH - 1050) < 160), -9999, made.ground(x, y))


def spring(x, y):
    discharge = pd.DataFrame({"time": [0, 3], "discharge": 100})
    return [{"name": "spring", "sources": [{"at": (WEST + x, SOUTH + y), "discharge": discharge}]}]


@pytest.mark.parametrize("lift", [2000, -16])
def test_terrain_2000_m_higher_or_5_m_below_the_sea_gives_the_same_depths(tmp_path, clean, lift):
    moved = raster(tmp_path / "moved.tif", lambda x, y: made.ground(x, y) + lift)
    ratings = made.ratings("A", "B", fall=0.2, lift=lift)
    found = flood(moved, ratings=ratings, breaches=made.breaches(fail_level=14.8 + lift))
    assert np.nanmax(clean.rasters["depth_max"]) > 1
    np.testing.assert_allclose(found.rasters["depth_max"], clean.rasters["depth_max"], atol=0.005)


def test_south_up_terrain_gives_the_same_depths(tmp_path, clean):
    found = flood(raster(tmp_path / "up.tif", transform=Affine(100, 0, WEST, 0, 100, SOUTH)))
    np.testing.assert_array_equal(found.rasters["depth_max"], clean.rasters["depth_max"])


GRIDS = {
    "rotated": (Affine.translation(WEST - 2000, SOUTH + 2500) @ Affine.rotation(20) @ Affine.scale(50, -50), made.CRS),
    "oblong": (Affine(50, 0, WEST - 500, 0, -25, SOUTH + 2500), made.CRS),
    "degrees": (Affine(0.0008, 0, 6.02, 0, -0.0005, 52.07), "EPSG:4326"),
    "mercator": (Affine(80, 0, 671_000, 0, -80, 6_812_000), "EPSG:3857"),
}


@pytest.mark.parametrize("kind", GRIDS)
def test_terrain_on_another_grid_gives_the_same_flood(tmp_path, clean, kind):
    transform, crs = GRIDS[kind]
    found = flood(raster(tmp_path / "other.tif", transform=transform, shape=(130, 140), crs=crs))
    assert found.zones["flooded_area"].sum() == pytest.approx(clean.zones["flooded_area"].sum(), rel=0.05)
    assert found.summary["volume"].item() == pytest.approx(clean.summary["volume"].item(), rel=0.05)
    assert found.zones["max_level"][0] == pytest.approx(clean.zones["max_level"][0], abs=0.1)


def test_holes_hold_no_water_and_are_counted(tmp_path):
    found = flood(raster(tmp_path / "holed.tif", holed), scenarios=spring(150, 150))
    assert np.isnan(found.rasters["depth_final"]).sum() == 9 and says(found, "9 pixels")
    assert np.nansum(found.rasters["depth_final"]) * 1e4 == pytest.approx(100 * 3 * 3600, rel=0.01)


def test_a_coarsened_terrain_keeps_a_narrow_ridge(tmp_path):
    def ridged(x, y):
        return np.where(abs(x - WEST - 1030) < 10, 13.0, 11.0)

    path = raster(tmp_path / "fine.tif", ridged, Affine(20, 0, WEST, 0, -20, SOUTH + 2000), (100, 200))
    depths = flood({"path": path, "resolution": 100}, scenarios=spring(150, 150)).rasters["depth_max"]
    assert depths[:, :10].min() > 0.2 and depths[:, 11:].max() == 0


@pytest.mark.parametrize(("place", "fault"), [((550, -30), "30 m off the terrain"), ((550, 1050), "without data")])
def test_a_breach_off_the_grid_or_on_nodata_is_refused(tmp_path, place, fault):
    with pytest.raises(dikerisk.InputError, match=f"'A': it lies.*{fault}"):
        flood(raster(tmp_path / "holed.tif", holed), breaches=made.breaches(first=place))


@pytest.mark.parametrize("engine", made.ENGINES)
@pytest.mark.parametrize("place", [(-30, 1050), (550, 1050)])
def test_a_source_off_the_grid_or_on_nodata_is_refused_by_flood_and_by_check(tmp_path, place, engine):
    given = made.study(terrain=raster(tmp_path / "holed.tif", holed), scenarios=spring(*place))
    with pytest.raises(dikerisk.InputError, match="scenario 'spring', source 1: it lies off the terrain"):
        dikerisk.flood(given)
    errors = dikerisk.check(given.with_options(engine=engine)).problems.query("severity == 'error'")
    assert errors["feature"].tolist() == ["scenario 'spring', source 1"]


def test_a_source_that_outlasts_its_table_is_reported(terrain):
    assert not says(flood(terrain, scenarios=spring(150, 150)), "first and last values hold")
    found = flood(terrain, scenarios=[spring(150, 150)[0] | {"duration": 6}])
    assert found.summary["volume"].item() == pytest.approx(100 * 6 * 3600)
    assert says(found, "first and last values hold")


def test_population_on_another_grid_keeps_its_total(tmp_path, terrain):
    people = raster(
        tmp_path / "people.tif", lambda x, y: 0 * x + 10, Affine(250, 0, WEST, 0, -250, SOUTH + 2000), (8, 16)
    )
    result = made.run(made.study(terrain=terrain, population=people))
    assert result.zones["population"].tolist() == pytest.approx([640, 640], rel=1e-5)


def test_points_have_the_depth_of_their_pixel(terrain):
    found = flood(terrain, points=layer([Point(1250, 450)], id=["church"]))
    assert found.points["max_depth"].item() == pytest.approx(found.rasters["depth_max"][15, 12])
    assert found.series.query("id == 'church'")["depth"].max() == pytest.approx(
        found.points["max_depth"].item(), abs=0.05
    )


def test_check_reports_a_point_off_the_land(terrain):
    problems = dikerisk.check(made.study(terrain=terrain, points=layer([Point(1250, -450)], id=["boat"]))).problems
    assert problems.query("severity == 'error'")["feature"].tolist() == ["'boat'"]


def test_a_study_of_sources_alone_has_no_events(terrain):
    without = dict.fromkeys(("rivers", "breaches", "ratings", "inflows", "zones", "damage"))
    given = made.study(terrain=terrain, scenarios=spring(150, 150), **without)
    assert "error" not in set(dikerisk.check(given).problems["severity"])
    for analysis in (dikerisk.run, lambda one: dikerisk.flood(one, event=0)):
        with pytest.raises(dikerisk.InputError, match=r"\[\[inflows\]\]"):
            analysis(given)
