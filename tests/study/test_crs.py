import geopandas
import pyproj
import pytest
import shapely

from dikerisk.problems import Problems
from dikerisk.study.crs import choose_crs, to_study_crs


def square(x=200_000, y=450_000, crs=28992):
    return geopandas.GeoDataFrame({"id": ["a"]}, geometry=[shapely.box(x, y, x + 1000, y + 1000)], crs=crs)


SACRAMENTO = square(630_000, 4_270_000, 32610)


@pytest.mark.parametrize(
    ("declared", "terrain", "layers", "chosen"),
    [
        ("EPSG:25831", 28992, [square()], 25831),
        (None, 25832, [square()], 25832),
        (None, 7415, [], 28992),
        (None, 4326, [square().to_crs(3857), square()], 28992),
        (None, None, [square().to_crs(4326)], 32632),
        (None, None, [square().to_crs(32650)], 32632),
        (None, None, [SACRAMENTO.to_crs(2226)], 32610),
        (None, None, [square(500_000, 9_900_000, 32748).to_crs(3857)], 32748),
        (None, None, [square(250_000, 480_000)], 28992),
    ],
)
def test_the_study_is_always_in_true_metres(declared, terrain, layers, chosen):
    problems = Problems()
    crs = choose_crs(declared, terrain and pyproj.CRS(terrain), dict(enumerate(layers)), problems)
    assert crs.to_epsg() == chosen and not problems.errors


@pytest.mark.parametrize(("declared", "message"), [("EPSG:4326", "32632"), ("EPSG:3857", "32632"), ("RD", "known")])
def test_an_unfit_declared_crs_is_refused(declared, message):
    problems = Problems()
    assert choose_crs(declared, None, {"zones": square()}, problems) is None
    assert message in str(*problems.errors)


def test_degrees_feet_and_web_mercator_land_in_the_same_place():
    problems = Problems()
    layers = {str(code): SACRAMENTO.to_crs(code) for code in (4326, 2226, 3857, 32610)}
    moved = to_study_crs(layers, pyproj.CRS(32610), {}, problems)
    assert len(moved) == 4 and not problems.errors
    for layer in moved.values():
        assert layer.crs.to_epsg() == 32610 and layer.geometry[0].hausdorff_distance(SACRAMENTO.geometry[0]) < 0.01


@pytest.mark.parametrize(
    ("stray", "message"),
    [
        (square(100_000, 450_000), "99 km from"),
        (square(crs=32631), "km from"),
    ],
)
def test_the_layer_that_lies_apart_is_the_one_refused(stray, message):
    problems, layers = Problems(), {"rivers": stray, "zones": square(), "dikes": square(205_000)}
    assert list(to_study_crs(layers, pyproj.CRS(28992), {"rivers": "r.shp"}, problems)) == ["zones", "dikes"]
    assert str(*problems.errors).startswith("r.shp") and message in str(*problems.errors)
