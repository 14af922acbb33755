import json
import zipfile

import geopandas
import pandas as pd
import pyogrio
import pytest
import shapely
from shapely import LineString, MultiLineString, MultiPoint, Point, Polygon

from dikerisk import limits
from dikerisk.problems import Problems
from dikerisk.study.catalogue import LAYERS
from dikerisk.study.layers import read_layer
from dikerisk.study.settings.base import LayerSource

X, Y = 200_000, 450_000


def frame(shapes, crs=28992, **columns):
    shapes = [None if one is None else shapely.affinity.translate(one, X, Y) for one in shapes]
    return geopandas.GeoDataFrame(columns or {"id": list("abcdef")[: len(shapes)]}, geometry=shapes, crs=crs)


@pytest.fixture
def read(tmp_path):
    def read(role, given, **options):
        problems = Problems()
        source = LayerSource(**{"path" if isinstance(given, str) else "data": given}, **options)
        layer = read_layer(source, *LAYERS[role], role=role, folder=tmp_path, problems=problems)
        assert (layer is None) == bool(problems.errors)
        return layer, "\n".join(map(str, problems.errors or problems.notices))

    return read


@pytest.mark.parametrize("name", ["a.gpkg", "a.shp", "a.geojson", "a.fgb", "a.gml"])
def test_every_format_gives_the_same_layer(tmp_path, read, name):
    (tmp_path / "gis").mkdir()
    frame([Point(0, 0), Point(5, 5)], ID=["201.880", "7"], Fail_Level=["5.5", "6"]).to_file(tmp_path / "gis" / name)
    layer, _ = read("breaches", f"gis\\{name}")
    assert sorted(zip(layer["id"], layer["fail_level"], layer.geometry.x, strict=True)) == [
        ("201.880", 5.5, X),
        ("7", 6, X + 5),
    ]
    assert layer.crs.to_epsg() == 28992 and isinstance(layer.index, pd.RangeIndex)


def test_a_zipped_shapefile_and_a_csv_of_points(tmp_path, read):
    frame([Point(0, 0)]).to_file(tmp_path / "a.shp")
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for part in tmp_path.glob("a.*"):
            archive.write(part, part.name)
    (tmp_path / "b.csv").write_text(f"id,X,Y\na,{X},{Y}\n")
    for layer, _ in (read("gauges", "all.zip"), read("gauges", "b.csv", crs="EPSG:28992")):
        assert layer["id"].tolist() == ["a"] and layer.geometry[0] == Point(X, Y)


@pytest.mark.parametrize("ids", [[7, 8], [7.0, 8.0], ["7", "8"]])
def test_ids_of_any_type_match(read, ids):
    assert read("gauges", frame([Point(0, 0), Point(1, 1)], id=ids))[0]["id"].tolist() == ["7", "8"]


def test_a_frame_in_memory_is_not_changed_and_may_be_indexed_by_id(read):
    given = frame([Point(0, 0, 3), Point(1, 1, 3)]).rename_geometry("shape").set_index("id")
    before = given.copy()
    layer, _ = read("gauges", given)
    assert layer["id"].tolist() == ["a", "b"] and not layer.has_z.any() and layer.geometry.name == "geometry"
    pd.testing.assert_frame_equal(given, before)


def test_measures_and_heights_are_dropped(tmp_path, read):
    (tmp_path / "a.csv").write_text(f'id,WKT\na,"LINESTRING ZM ({X} {Y} 1 0,{X + 9} {Y} 2 9)"\n')
    assert read("rivers", "a.csv", crs="EPSG:28992")[0].geometry[0].wkt == f"LINESTRING ({X} {Y}, {X + 9} {Y})"


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8"])
def test_a_shapefile_that_states_no_encoding(tmp_path, read, encoding):
    frame([Point(0, 0), Point(1, 1)], id=["Süd", "Œ€"]).to_file(tmp_path / "a.shp", encoding=encoding)
    (tmp_path / "a.cpg").unlink()
    assert read("gauges", "a.shp")[0]["id"].tolist() == ["Süd", "Œ€"]


@pytest.mark.parametrize("name", ["a.gpkg", "a.shp", "a.geojson"])
@pytest.mark.parametrize("fields", [{}, {"id": "fid"}])
def test_fid_works_as_an_id(tmp_path, read, name, fields):
    frame([Point(0, 0), Point(1, 1)], fid=[12, 40]).to_file(tmp_path / name)
    assert read("gauges", name, fields=fields)[0]["id"].tolist() == ["12", "40"]


def test_a_geopackage_whose_key_is_called_id(tmp_path, read):
    frame([Point(0, 0)], id=[12]).to_file(tmp_path / "a.gpkg", FID="id")
    assert read("gauges", "a.gpkg")[0]["id"].tolist() == ["12"]


def test_repeated_and_missing_ids_are_refused(read):
    assert "'7': this id is used more than once" in read("gauges", frame([Point(0, 0)] * 3, id=[7, "7", 8]))[1]
    assert "'naam'" in read("gauges", frame([Point(0, 0)], naam=["a"]))[1]


def test_one_of_several_layers_must_be_named(tmp_path, read):
    for name in ("Bressen", "pegels"):
        frame([Point(0, 0)], id=[name]).to_file(tmp_path / "a.gpkg", layer=name)
    assert "'Bressen', 'pegels'" in read("gauges", "a.gpkg")[1]
    assert "Did you mean 'pegels'" in read("gauges", "a.gpkg", layer="pegel")[1]
    assert read("gauges", "a.gpkg", layer="bressen")[0]["id"][0] == "Bressen"


def test_the_style_table_of_qgis_is_no_second_layer(tmp_path, read):
    frame([Point(0, 0)]).to_file(tmp_path / "a.gpkg")
    pyogrio.write_dataframe(pd.DataFrame({"styleName": ["x"]}), tmp_path / "a.gpkg", layer="layer_styles")
    assert len(read("gauges", "a.gpkg")[0]) == 1


def test_parts_of_a_reach_are_joined_in_the_direction_of_most_of_it(read):
    parts = [[(1100, 0), (1000.02, 0)], [(0, 0), (1000, 0)], [(1100, 0), (3000, 0)]]
    line = read("rivers", frame([MultiLineString(parts)]))[0].geometry[0]
    assert (line.coords[0], line.coords[-1]) == ((X, Y), (X + 3000, Y)) and line.length == pytest.approx(3000)


@pytest.mark.parametrize("crs", [28992, 4326])
def test_a_gap_is_refused_in_a_river_and_noted_in_a_dike(read, crs):
    given = frame([MultiLineString([[(0, 0), (0, 100)], [(0, 140), (0, 300)]])]).to_crs(crs)
    assert "'a': the parts of this reach have a gap of about 40 m" in read("rivers", given)[1]
    layer, said = read("dikes", given)
    assert len(layer.geometry[0].geoms) == 2 and "'a'" in said


def test_empty_geometry_is_left_out_by_name(read):
    layer, said = read("gauges", frame([Point(), MultiPoint([(1, 1)]), None], id=["a", "b", None]))
    assert layer["id"].tolist() == ["b"] and layer.geometry[0] == Point(X + 1, Y + 1)
    assert "'a', 'feature 3': has no geometry" in said
    assert "no feature with a geometry" in read("gauges", frame([None]))[1]


def test_self_touching_polygons_keep_their_area(read):
    bow_tie = Polygon([(0, 0), (100, 100), (100, 0), (0, 100)])
    clipped = shapely.GeometryCollection([shapely.box(0, 0, 10, 10), LineString([(20, 0), (30, 0)])])
    layer, said = read("zones", frame([bow_tie, clipped]))
    assert layer.is_valid.all() and layer.area.tolist() == [5000, 100] and "'a'" in said


@pytest.mark.parametrize(
    ("role", "shape", "message"),
    [
        ("breaches", MultiPoint([(0, 0), (1, 1)]), "several points"),
        ("zones", LineString([(0, 0), (1, 1)]), "must be a polygon"),
        ("zones", Polygon([(0, 0), (1, 0), (2, 0)]), "no area"),
        ("rivers", LineString([(0, 0), (0, 0)]), "no length"),
        ("rivers", MultiLineString([[(0, 0), (50, 0)], [(50, 0), (99, 9)], [(50, 0), (99, -9)]]), "branch"),
    ],
)
def test_unusable_geometry_is_refused_by_id(read, role, shape, message):
    said = read(role, frame([shape]))[1]
    assert "'a'" in said and message in said


def test_a_missing_or_contradicted_crs_is_refused_until_declared(tmp_path, read):
    degrees = frame([Point(0, 0)]).to_crs(4326).set_crs(32631, allow_override=True)
    feature = {"type": "Feature", "properties": {"id": "a"}, "geometry": {"type": "Point", "coordinates": [X, Y]}}
    (tmp_path / "a.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": [feature]}))
    for given, message, right in (
        (frame([Point(0, 0)], crs=None), "no coordinate system", 28992),
        (degrees, "look like degrees", 4326),
        (frame([Point(0, 0)]).to_crs(32631).set_crs(28992, allow_override=True), "far outside its area", 32631),
        ("a.geojson", "are not degrees", 28992),
    ):
        said = read("gauges", given)[1]
        assert message in said and 'crs = "EPSG:' in said
        assert read("gauges", given, crs=f"EPSG:{right}")[0].to_crs(28992).distance(Point(X, Y))[0] < 0.01


def test_unreadable_and_oversized_files_are_refused(tmp_path, read, monkeypatch):
    (tmp_path / "broken.gpkg").write_bytes(b"not a database")
    assert "cannot be read as a layer" in read("gauges", "broken.gpkg")[1]
    assert "no such file" in read("gauges", "absent.shp")[1]
    assert "not a DataFrame" in read("gauges", pd.DataFrame({"id": [1]}))[1]
    frame([Point(0, 0)] * 3).to_file(tmp_path / "a.gpkg")
    monkeypatch.setattr(limits, "FEATURES", 2)
    assert "more than 2 features" in read("gauges", "a.gpkg")[1]


@pytest.mark.parametrize(
    ("own", "ids"),
    [
        ([{"id": 7}, {"id": 3}], ["7", "3"]),
        ([{"id": "a"}, {"id": "b"}], ["a", "b"]),
        ([{"properties": {"id": one}} for one in (7, "201.880", 8.0)], ["7", "201.880", "8"]),
        ([{"properties": {"id": one}} for one in (7, "Süd", "true")], ["7", "Süd", "true"]),
        ([{"properties": {"id": one}} for one in ("2020-01-01", "2020-01-02")], ["2020-01-01", "2020-01-02"]),
    ],
)
def test_ids_in_geojson_are_kept_as_typed(tmp_path, read, own, ids):
    plain = {"type": "Feature", "properties": {}, "geometry": {"type": "Point", "coordinates": [5, 52]}}
    collection = {"type": "FeatureCollection", "features": [plain | one for one in own]}
    (tmp_path / "a.geojson").write_text(json.dumps(collection))
    assert read("gauges", "a.geojson")[0]["id"].tolist() == ids


POINTS = f"id;X;Y;fail_level\nSüd;{X},5;450.000,0;5,25\n"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_csv_of_points_may_be_as_untidy_as_a_table(tmp_path, read, encoding):
    (tmp_path / "a.csv").write_text("Survey\n\n" + POINTS, encoding=encoding)
    (tmp_path / "a.prj").write_text(frame([Point(0, 0)]).crs.to_wkt("WKT1_ESRI"))
    layer, _ = read("breaches", "a.csv")
    assert layer[["id", "fail_level", "geometry"]].to_numpy().tolist() == [["Süd", 5.25, Point(X + 0.5, Y)]]
    assert read("breaches", "a.csv", fields={"id": "fid"})[0]["id"].tolist() == ["1"]


def test_faults_in_a_csv_of_points(tmp_path, read):
    def said(text):
        (tmp_path / "a.csv").write_text(text, encoding="utf-8")
        return read("breaches", "a.csv", crs="EPSG:28992")[1]

    assert "row 2: has 7 cells for 5 columns" in said(f"id,x,y,fail_level,fail_sd\na,{X},{Y},14,8,0,3\n")
    assert "no columns `x` and `y`" in said(POINTS.replace("X", "Rechtswert"))
    assert "'Nord': has no geometry" in said(POINTS + "Nord;;;5\n")


def test_a_zipped_shapefile_that_states_no_encoding(tmp_path, read):
    frame([Point(0, 0)], id=["Süd"]).to_file(tmp_path / "a.shp", encoding="utf-8")
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for suffix in ("shp", "shx", "dbf", "prj"):
            archive.write(tmp_path / f"a.{suffix}", f"a.{suffix}")
    assert read("gauges", "all.zip")[0]["id"].tolist() == ["Süd"]


def test_a_shapefile_with_a_wrong_or_missing_companion(tmp_path, read):
    frame([Point(0, 0)], id=["Süd"]).to_file(tmp_path / "a.shp", encoding="cp1252")
    (tmp_path / "a.cpg").write_text("UTF-8")
    assert 'encoding = "cp1252"' in read("gauges", "a.shp")[1]
    assert read("gauges", "a.shp", encoding="cp1252")[0]["id"].tolist() == ["Süd"]
    (tmp_path / "a.dbf").unlink()
    assert "it lacks 'a.dbf'" in read("gauges", "a.shp")[1]
    assert len(read("gauges", "a.shp", fields={"id": "fid"})[0]) == 1


def test_a_malformed_geojson_feature_is_not_lost_in_silence(tmp_path, read):
    text = frame([Point(0, 0), Point(1, 1)]).to_json(drop_id=True)
    (tmp_path / "a.geojson").write_text(text.replace('"Feature"', '"feature"', 1))
    layer, said = read("gauges", "a.geojson")
    assert len(layer) == 1 and "1 of its features lack" in said


def test_levels_in_a_layer_that_is_drawn_in_feet(read):
    given = frame([Point(6_500_000, 1_520_000)], crs=2226, id=["a"], fail_level=[30], TOE_FT=[10])
    layer, said = read("breaches", given, fields={"sill": "TOE_FT"})
    assert layer["sill"][0] == pytest.approx(3.048) and "the fields 'fail_level' are taken to be" in said
    layer, said = read("breaches", given, units={"fail_level": "ft"})
    assert layer["fail_level"][0] == pytest.approx(9.144) and "taken to be" not in said
