import math
from pathlib import Path
from unittest import mock

import geopandas
import numpy as np
import pyproj
import pytest
import rasterio
import rasterio.shutil
import shapely
from affine import Affine
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from dikerisk import limits
from dikerisk.grid import Grid
from dikerisk.problems import Problems
from dikerisk.study import terrain as terrain_module
from dikerisk.study.band import Band
from dikerisk.study.crs import choose_crs
from dikerisk.study.rasters import raster_crs, read_on_grid
from dikerisk.study.settings.base import RasterSource, TerrainSource
from dikerisk.study.terrain import read_terrain

_HERE = Path()
RD = pyproj.CRS(28992)
X, Y = 200_000.0, 451_000.0
GRID = Grid(X, Y, 25.0, 40, 40, RD)


def upright(size, west=X, north=Y):
    return Affine(size, 0, west, 0, -size, north)


def write(path, values, transform=GRID.transform, crs=RD, tags=(), **options):
    rows, columns = values.shape
    with rasterio.open(path, "w", "GTiff", columns, rows, 1, crs, transform, values.dtype, **options) as file:
        file.write(values, 1)
        for name, value in dict(tags).items():
            setattr(file, name, (value,))
    return path


def source_of(kind, given, **options):
    return kind(**{"data": given} if isinstance(given, tuple) or hasattr(given, "read") else {"path": given}, **options)


def terrain(given, zones=None, crs=RD, **options):
    problems = Problems()
    found = read_terrain(source_of(TerrainSource, given, **options), crs, zones, folder=_HERE, problems=problems)
    assert (found is None) == bool(problems.errors)
    return found, "\n".join(map(str, problems.errors or problems.notices))


def on_grid(given, kind, grid=GRID):
    problems = Problems()
    found = read_on_grid(source_of(RasterSource, given), grid, kind, role=kind, folder=_HERE, problems=problems)
    assert (found is None) == bool(problems.errors)
    return found, "\n".join(map(str, problems.errors or problems.notices))


def zones(*boxes, floor=np.nan):
    shapes = [shapely.box(X + west, Y - south, X + east, Y - north) for west, north, east, south in boxes]
    return geopandas.GeoDataFrame({"id": list("abc")[: len(boxes)], "floor": floor}, geometry=shapes, crs=RD)


def test_an_upright_terrain_keeps_its_grid_from_any_source(tmp_path):
    heights = np.random.default_rng(1).normal(2000, 1, (40, 40)).astype(np.float32)
    path = write(tmp_path / "a.tif", heights, crs=pyproj.CRS(7415))
    rasterio.shutil.copy(path, tmp_path / "a.vrt", driver="VRT")
    with rasterio.open(path) as dataset:
        for source in (path, tmp_path / "a.vrt", dataset, (heights, GRID.transform, "EPSG:28992")):
            found, said = terrain(source, zones((0, 0, 100, 100)))
            assert found.grid == GRID and found.ridges is None and not said
            assert found.heights.dtype == np.float32 and np.array_equal(found.heights, heights)


@pytest.mark.parametrize("mark", [-9999, np.nan, -3.4e38, float(np.finfo(np.float32).min), 3.4e38, -32768, -999])
@pytest.mark.parametrize("tagged", [True, False])
def test_every_nodata_is_a_counted_hole_and_the_deep_polder_stays(tmp_path, mark, tagged):
    heights = np.full((40, 40), -5, np.float32)
    heights[3, 4:7] = heights[39, 39] = mark
    found, said = terrain(write(tmp_path / "a.tif", heights, nodata=mark if tagged else None), zones((0, 0, 500, 500)))
    assert np.array_equal(np.isnan(found.heights), heights != -5) and np.nanmin(found.heights) == -5
    assert "zone 'a': 3 pixels" in said


def test_the_greatest_number_of_a_type_is_nodata_even_where_it_could_be_real():
    heights, said = terrain((np.array([[1250, 32767]], np.int16), GRID.transform, RD), unit="cm")
    np.testing.assert_array_equal(heights.heights, [[12.5, np.nan]])
    assert "32767 is not tagged" in said
    assert on_grid((np.array([[3, 65535]], np.uint16), GRID.transform, RD), "count")[0].sum() == 3


@pytest.mark.parametrize(("ground", "reported"), [(11, True), (0.5, False), (-5, False)])
def test_zeros_far_below_the_other_ground_are_pointed_out(ground, reported):
    heights = np.full((40, 40), float(ground))
    heights[:2] = 0
    assert ("Set `nodata = 0`" in terrain((heights, GRID.transform, RD))[1]) == reported


def test_masks_and_declared_nodata_make_holes(tmp_path):
    heights = np.arange(4, dtype=np.int16).reshape(2, 2)
    with rasterio.open(write(tmp_path / "a.tif", heights), "r+") as file:
        file.write_mask(heights != 1)
    for source in (tmp_path / "a.tif", (np.ma.masked_equal(heights, 1), GRID.transform, RD)):
        np.testing.assert_array_equal(terrain(source, nodata=3)[0].heights, [[0, np.nan], [2, np.nan]])


@pytest.mark.parametrize(
    ("tags", "unit", "metres"),
    [
        ({"scales": 0.01, "offsets": -20}, None, -7.5),
        ({}, "cm", 12.5),
        ({}, "ft", 381),
        ({"units": "foot"}, None, 381),
        ({"units": "ftUS"}, None, 381),
        ({"units": "Centimetres"}, None, 12.5),
        ({"scales": 0.1, "offsets": 5}, "dm", 13),
    ],
)
def test_heights_are_scaled_to_metres(tmp_path, tags, unit, metres):
    stored = np.array([[1250, -32768]], np.int16)
    found, _ = terrain(write(tmp_path / "a.tif", stored, tags=tags, nodata=-32768), unit=unit)
    np.testing.assert_allclose(found.heights, [[metres, np.nan]], rtol=1e-6)


def test_heights_in_a_doubtful_unit_are_refused():
    assert "Set `unit`" in terrain((np.full((4, 4), 12_000.0), GRID.transform, RD))[1]
    in_feet = (np.full((40, 40), 30.0), upright(30, 6_700_000, 1_970_000), 2226)
    assert "Set `unit`" in terrain(in_feet, crs=pyproj.CRS(32610))[1]
    found, _ = terrain(in_feet, crs=pyproj.CRS(32610), unit="ft")
    assert np.nanmax(found.heights) == pytest.approx(9.144) and found.grid.size == pytest.approx(9.14)


def placed(crs, side, shear=None):
    x, y = pyproj.Transformer.from_crs(RD, crs, always_xy=True).transform(X + 500, Y - 500)
    return (
        Affine.translation(x, y) @ (shear or Affine.scale(1, -1)) @ Affine.scale(side) @ Affine.translation(-150, -150)
    )


LAYOUTS = {
    "south-up": (28992, placed(28992, 5, Affine.identity())),
    "rotated": (28992, placed(28992, 5, Affine.rotation(30) @ Affine.scale(1, -1))),
    "non-square": (28992, placed(28992, 5, Affine.scale(1, -2))),
    "degrees": (4326, placed(4326, 0.00008)),
    "web mercator": (3857, placed(3857, 8)),
}


def distances(crs, transform):
    """From each pixel of a layout to the middle of GRID."""
    rows, columns = np.indices((300, 300)) + 0.5
    x, y = pyproj.Transformer.from_crs(crs, RD, always_xy=True).transform(*(transform @ (columns, rows)))
    return np.hypot(x - X - 500, y - Y + 500)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("resolution", [None, 20])
def test_a_bowl_holds_the_same_water_in_the_same_place_in_any_layout(layout, resolution):
    crs, transform = LAYOUTS[layout]
    found, said = terrain(((distances(crs, transform) / 400) ** 2, transform, crs), resolution=resolution)
    depth = np.nan_to_num(1 - found.heights).clip(0).ravel()
    assert depth.sum() * found.grid.pixel_area == pytest.approx(math.pi * 400**2 / 2, rel=0.005)
    centre = [np.average(one, weights=depth) for one in found.grid.centres(np.arange(depth.size))]
    assert math.dist(centre, (X + 500, Y - 500)) < 1 and "grid of" in said


def test_a_terrain_in_degrees_alone_gives_its_utm_zone():
    problems, source = Problems(), TerrainSource(data=(np.ones((9, 9)), upright(0.001, 139.7, 35.7), 4326))
    assert choose_crs(None, raster_crs(source, folder=_HERE, problems=problems), {}, problems).to_epsg() == 32654


@pytest.mark.parametrize(("east", "refused"), [(500, False), (1300, False), (9000, True)])
def test_a_terrain_that_misses_all_layers_is_refused(east, refused):
    problems, source = Problems(), TerrainSource(data=(np.ones((40, 40)), GRID.transform, RD))
    breaches = geopandas.GeoDataFrame(geometry=[shapely.Point(X + east, Y)], crs=RD).to_crs(4326)
    assert choose_crs(None, raster_crs(source, folder=_HERE, problems=problems), {"breaches": breaches}, problems) == RD
    assert any("overlaps none of the layers" in error.text for error in problems.errors) == refused


def test_zones_off_the_terrain_need_a_floor():
    flat, apart = (np.ones((40, 40)), GRID.transform, RD), ((500, 0, 1500, 500), (5000, 0, 6000, 500))
    assert "zone 'b': the terrain does not overlap" in terrain(flat, zones(*apart))[1]
    assert "zone 'a': 50% of this zone lies beyond" in terrain(flat, zones(*apart, floor=[np.nan, 2]))[1]


def test_unusable_rasters_are_refused(tmp_path, monkeypatch):
    ones = np.ones((400, 400), np.float32)
    whole = write(tmp_path / "whole.tif", ones)
    (tmp_path / "cut.tif").write_bytes(whole.read_bytes()[:50_000])
    (tmp_path / "text.tif").write_text("no raster")
    assert "cannot be read as a raster" in terrain(tmp_path / "cut.tif")[1]
    assert "cannot be read as a raster" in terrain(tmp_path / "text.tif")[1]
    assert "no coordinate system" in terrain(write(tmp_path / "bare.tif", ones, crs=None))[1]
    assert "look like degrees" in terrain((ones, upright(0.001, 5, 52), 32631))[1]
    assert "where its pixels lie" in terrain((ones, Affine.identity(), RD))[1]
    assert "no band 2" in terrain(whole, band=2)[1]
    assert "tagged as 'fathom'" in terrain(write(tmp_path / "odd.tif", ones, tags={"units": "fathom"}))[1]
    assert "nothing but nodata" in terrain(whole, nodata=1)[1]
    assert "Raise `resolution`" in terrain(whole, resolution=0.01)[1]
    monkeypatch.setattr(limits, "SOURCE_PIXELS", 1000)
    assert "more than 1,000 pixels" in terrain(whole)[1]


def test_a_large_terrain_is_cut_to_the_zones_before_it_is_coarsened(monkeypatch):
    monkeypatch.setattr(terrain_module, "USUAL_PIXELS", 40_000)
    heights = np.random.default_rng(2).random((600, 600)).astype(np.float32)
    found, _ = terrain((heights, upright(10), RD), zones((2000, 1000, 2500, 1500)))
    assert found.ridges is None and found.grid == Grid(X + 1500, Y - 500, 10, 150, 150, RD)
    assert np.array_equal(found.heights, heights[50:200, 150:300])
    found, said = terrain((heights, upright(10), RD))
    assert "200 by 200 pixels of 30 m" in said
    np.testing.assert_allclose(found.heights, heights.reshape(200, 3, 200, 3).mean(axis=(1, 3)), atol=1e-6)


def test_a_fine_terrain_is_read_in_windows_that_leave_no_seams(monkeypatch):
    rough = (np.random.default_rng(3).random((203, 197)), upright(5), RD)
    whole, _ = terrain(rough, resolution=25)
    monkeypatch.setattr(terrain_module, "TILE", 35)
    with mock.patch.object(Band, "read", autospec=True, side_effect=Band.read) as read:
        tiled, _ = terrain(rough, resolution=25)
    assert max(max(call.args[-2:]) for call in read.call_args_list) <= 35 + 5
    np.testing.assert_array_equal([whole.heights, *whole.ridges], [tiled.heights, *tiled.ridges])
    assert np.isfinite(whole.ridges[0]).any()


def test_a_plain_slope_has_no_ridges():
    rows, columns = np.indices((100, 100))
    found, _ = terrain((0.013 * rows - 0.007 * columns, upright(5), RD), resolution=50)
    assert np.isnan(found.ridges).all() and found.ridges[0].dtype == np.float32


def joined(found, level, one, other):
    """Whether water at a level gets from one point to another over the working grid."""
    heights, number = found.heights, np.arange(found.heights.size).reshape(found.heights.shape)
    east = (np.maximum(heights[:, :-1], heights[:, 1:]) < level) & ~(found.ridges[0][:, :-1] >= level)
    south = (np.maximum(heights[:-1], heights[1:]) < level) & ~(found.ridges[1][:-1] >= level)
    links = np.r_[number[:, :-1][east], number[:-1][south]], np.r_[number[:, 1:][east], number[1:][south]]
    _, basin = connected_components(sparse.coo_array((np.ones(len(links[0])), links), shape=(heights.size,) * 2))
    return basin[found.grid.pixel_at(*one)] == basin[found.grid.pixel_at(*other)]


@settings(derandomize=True, max_examples=150, deadline=None)
@given(st.integers(0, 2**32), st.sampled_from([0, 0.2]), st.sampled_from([50, 48]))
def test_an_embankment_is_watertight_at_any_angle_and_its_underpass_open(seed, roughness, resolution):
    random = np.random.default_rng(seed)
    angle, (x, y) = random.uniform(0, math.pi), random.uniform(275, 325, 2)
    down, east = (np.indices((120, 120)) + 0.5) * 5
    across = (east - x) * math.cos(angle) + (down - y) * math.sin(angle)
    along = (down - y) * math.cos(angle) - (east - x) * math.sin(angle)
    sides = [(X + x + way * math.cos(angle), Y - y - way * math.sin(angle)) for way in (-150, 150)]
    ground = random.uniform(0, roughness, across.shape)

    def coarse(embankment):
        return terrain((np.where(embankment, 4, ground), upright(5), RD), resolution=resolution)[0]

    closed = coarse(abs(across) <= 5)
    assert not joined(closed, 3.99, *sides) and joined(closed, 4.01, *sides)
    assert joined(coarse((abs(across) <= 5) & (abs(along) > 5)), 2, *sides)


def test_a_strip_of_nodata_is_no_wall_and_no_way_round_one():
    heights = np.zeros((20, 40))
    heights[:, 10] = heights[:2] = np.nan
    heights[2:, 29:31] = 4
    east = terrain((heights, upright(5), RD), resolution=50)[0].ridges[0]
    np.testing.assert_array_equal(east, [[np.nan, np.nan, 4, np.nan]] * 2)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_other_rasters_land_in_place_from_any_layout(layout):
    crs, transform = LAYOUTS[layout]
    distance = distances(crs, transform)
    own = np.hypot(*(np.indices(GRID.shape) - 19.5)) * 25
    classes, _ = on_grid((np.where(distance < 300, 7, -9999), transform, crs), "class")
    assert classes.dtype == np.int32 and (classes[own < 290] == 7).all() and (classes[own > 310] == -1).all()
    people, _ = on_grid((np.where(distance < 300, 2.0, np.nan), transform, crs), "count")
    assert people.sum() == pytest.approx(2 * (distance < 300).sum(), rel=1e-6) and not people[own > 330].any()
    assert people[own < 270].std() < 0.03 * people[own < 270].mean()
    means, _ = on_grid((distance, transform, crs), "mean")
    assert abs(means - own)[own < 450].max() < 2.5


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.floats(3, 400), st.floats(0, 100), st.floats(0, 100), st.sampled_from([0, 0, 1]))
def test_a_population_keeps_its_total_on_any_grid(size, east, south, angle):
    count = int(800 // size)
    people = np.random.default_rng(4).integers(1, 50, (count, count))
    transform = upright(size, X + 20 + east, Y - 20 - south) @ Affine.rotation(angle)
    assert on_grid((people, transform, RD), "count")[0].sum() == pytest.approx(people.sum(), rel=1e-5)


def test_a_pixel_across_the_edge_gives_only_its_share():
    people, said = on_grid((np.array([[1600.0]]), upright(1000, X + 500), RD), "count")
    assert (people[:, 20:] == 1).all() and not people[:, :20].any() and "covers only 50%" in said


def test_scattered_buildings_keep_their_share_of_the_land():
    built = np.random.default_rng(5).random((200, 200)) < 0.2
    assert on_grid((built.astype(np.uint8), upright(5), RD), "class")[0].mean() == pytest.approx(0.2, abs=0.03)


@pytest.mark.parametrize(
    ("value", "west", "kind", "message"),
    [
        (1, X + 9000, "class", "does not overlap"),
        (1, X + 9000, "count", "does not overlap"),
        (2.5, X, "class", "whole numbers"),
        (-7, X, "count", "impossible value -7"),
        (0, X, "count", "only zeros"),
        (np.nan, X, "mean", "nothing but nodata"),
    ],
)
def test_nothing_turns_silently_into_zero(value, west, kind, message):
    assert message in on_grid((np.full((40, 40), value), upright(25, west), RD), kind)[1]
