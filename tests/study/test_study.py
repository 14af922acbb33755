import hashlib
import pickle

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
from affine import Affine
from hypothesis import given, settings
from hypothesis import strategies as st
from shapely import LineString, Point, box

from dikerisk.problems import InputError, Problems
from dikerisk.study.curves import tidy_table
from dikerisk.study.study import Study, read_study

X, Y, CRS = 190_000, 430_000, "EPSG:28992"
PIXELS = Affine(100, 0, X, 0, -100, Y + 1000)
PEAK = {"distribution": "gumbel", "location": 6000, "scale": 1300}
WAVE = pd.DataFrame({"time": [-100, 0, 100], "factor": [0.2, 1, 0.2]})
TOML = """format = 1
name = "Süd \\\\ Nord"
[layers]
rivers = "data\\rivers.shp"
breaches = { path = 'data\\all.gpkg', layer = "breaches" }
zones = { path = "data\\\\all.gpkg", layer = "zones" }
[tables]
ratings = "data\\ratings.csv"  # "a\\b.csv"
[[inflows]]
river = "Rhine"
peak = { distribution = "gumbel", location = 6000, scale = 1300 }
wave = "data/wave.csv"
"""


def layer(shapes, **fields):
    return gpd.GeoDataFrame(fields, geometry=shapes, crs=CRS)


def table(columns, *rows):
    return pd.DataFrame(rows, columns=columns.split())


def breaches(**fields):
    return layer([Point(X + 100, Y), Point(X + 700, Y)], **{"id": [7, 8], "fail_level": 9, "fail_sd": 0.2} | fields)


def inputs(**changes):
    return {
        "rivers": layer([LineString([(X, Y - 50), (X + 1000, Y - 50)])], id=["Rhine"]),
        "breaches": breaches(),
        "zones": layer([box(X, Y, X + 500, Y + 1000), box(X + 500, Y, X + 900, Y + 1000)], id=["Süd", "Nord"]),
        "ratings": table("location discharge level", ["7", 1000, 5], ["7", 9000, 9]),
        "inflows": [{"river": "Rhine", "peak": PEAK, "wave": WAVE}],
    } | changes


def refusal(**changes):
    with pytest.raises(InputError) as caught:
        Study(**inputs(**changes))
    return str(caught.value)


def said(study):
    return "\n".join(map(str, study.notices))


@pytest.fixture
def folder(tmp_path):
    data, given = tmp_path / "data", inputs()
    data.mkdir()
    given["rivers"].to_file(data / "rivers.shp")
    for name in ("breaches", "zones"):
        given[name].to_file(data / "all.gpkg", layer=name)
    given["ratings"].to_csv(data / "ratings.csv", index=False)
    WAVE.to_csv(data / "wave.csv", index=False)
    (tmp_path / "study.toml").write_text(TOML, encoding="utf-8")
    return tmp_path


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_study_saved_by_notepad_equals_the_one_in_memory(folder, encoding):
    (folder / "study.toml").write_bytes(TOML.replace("\n", "\r\n").replace("t = 1", "t =\xa01").encode(encoding))
    study, twin = read_study(folder), Study(**inputs())
    assert study.settings.name == "Süd \\ Nord"
    pd.testing.assert_frame_equal(study.tables["ratings"], twin.tables["ratings"])
    for role, frame in twin.layers.items():
        pd.testing.assert_frame_equal(study.layers[role][frame.columns], frame)


def test_files_hashes_and_labels(folder):
    study = read_study(folder / "study.toml")
    assert {"study.toml", "rivers.dbf", "rivers.prj", "all.gpkg", "wave.csv"} <= {path.name for path in study.files}
    assert study.hashes["data/wave.csv"] == hashlib.sha256((folder / "data/wave.csv").read_bytes()).hexdigest()
    assert (study.label("settings"), study.label("zones")) == ("study.toml", "data\\all.gpkg (layer zones)")


def test_hashes_of_data_in_memory_follow_the_content():
    first, same, other = (Study(**inputs(breaches=breaches(fail_sd=sd))).hashes for sd in (0.2, 0.2, 0.2 + 1e-12))
    assert first == same and "inflows[1].wave" in first
    assert [name for name in first if first[name] != other[name]] == ["layers.breaches"]


def test_faults_in_settings_and_files_come_together_without_echoes(folder):
    text = TOML.replace("zones =", "zoness =").replace("scale", "scael") + "[simulation]\nevents = 1\n"
    (folder / "study.toml").write_text(text, encoding="utf-8")
    (folder / "data/ratings.csv").write_text("location,discharge,level\n9,1,2\n9,2,3\n")
    with pytest.raises(InputError) as caught:
        read_study(folder)
    assert [str(problem) for problem in caught.value.problems] == [
        "study.toml: layers.zoness: this key is not known here. Did you mean 'zones'?",
        "study.toml: inflows[1].peak.scael: this key is not known here. Did you mean 'scale'?",
        "study.toml: simulation.events: 1 is out of range. Make it at least 2.",
        "data\\ratings.csv: `location`: there is no breach location or gauge '9'. Choose from '7', '8'.",
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("format = 2\nnew_key = 1", "reads format 1, not 2"),
        ("name = “Betuwe”", "line 1: `name = “Betuwe”` is not valid TOML"),
        ("[life]\nevacuation = 0,75", "decimal point"),
        ("[life]\nevacuation = 75", "life.evacuation: 75 is out of range. Make it at most 1."),
        ("[life]\nevacuation = [{ share = 2, probability = 1 }]", "life.evacuation[1].share: 2 is out of range"),
        ("[life]\nevents = 5", "It belongs under [simulation]"),
        ("[life]\ncurrency = 'EUR'", "It belongs at the top"),
        ("[rasters]\nroughness = -1", "Make it above 0"),
        ("[rasters]\nroughness = { paht = 'n.tif' }", "Did you mean 'path'?"),
        ("[tables]\nratings = 5", "Give a path"),
        ("[simulation]\nengine = 'dinamic'", "Did you mean 'dynamic'?"),
        ("[simulation]\nevents = 1e12", "at most 50,000,000"),
        ("[breaching]\nmax_width = { mean = 100 }", "`sd` is missing"),
        ("[inflows]\nriver = 'a'", "double brackets"),
        ("[[measures]]\nname = 'a'\nkind = 'rise'", "Did you mean 'raise'?"),
        ("[[measures]]\nname = 'a'", "`kind` is missing"),
        ("[[measures]]\nname='a'\nkind='mechanism'\nmechanism='b'\nsections=[]", "measures[1].sections: the list"),
        ("", "no layers and no terrain"),
    ],
)
def test_a_fault_in_the_settings_gives_one_plain_sentence(tmp_path, text, message):
    (tmp_path / "study.toml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError) as caught:
        read_study(tmp_path)
    assert len(caught.value.problems) == 1 and message in str(caught.value), str(caught.value)


def test_a_folder_without_a_study(tmp_path):
    with pytest.raises(InputError, match="study.toml: there is no such file"):
        read_study(tmp_path)


def test_frames_are_left_alone_and_the_study_can_be_pickled():
    given = inputs(breaches=breaches(fail_sd=np.nan))
    before = pickle.dumps(given)
    study = pickle.loads(pickle.dumps(Study(**given, limit_states=[len])))
    for name in ("breaches", "zones", "ratings"):
        pd.testing.assert_frame_equal(given[name], pickle.loads(before)[name])
    assert study.limit_states == (len,) and "breaches 2" in repr(study)
    assert list(study.layers["breaches"]["fail_sd"]) == [0, 0] and "taken as 0" in said(study)
    assert list(study.layers["zones"]["ring"]) == ["Süd", "Nord"]


def test_a_keyword_is_a_table_or_a_section_by_its_value():
    curves = table("zone level damage", ["Süd", 1, 5], ["Nord", 1, 5])
    assert "damage" in Study(**inputs(damage=curves)).tables
    study = Study(**inputs(damage={"indirect": 0.3}, tables={"damage": curves}))
    assert study.settings.damage.indirect == 0.3 and "damage" in study.tables
    assert "Did you mean 'gauges'?" in refusal(gages=breaches())
    assert "Give it once" in refusal(layers={"breaches": breaches()})


def test_options_make_a_checked_copy():
    study = Study(**inputs(simulation={"seed": 5}))
    other = study.with_options(events=200, engine="peak").settings.simulation
    assert (other.events, other.engine, other.seed, study.settings.simulation.events) == (200, "peak", 5, 10_000)
    with pytest.raises(InputError, match="Did you mean 'no-cascade'"):
        study.with_options(interaction="no_cascade")
    assert study.replace(roughness=0.1).roughness == 0.1 != study.roughness
    with pytest.raises(TypeError):
        study.replace(roughnes=0.1)


def test_mentions_take_the_spelling_of_the_layer():
    study = Study(
        **inputs(
            ratings=table("location discharge level", ["7.0", 9000, 9], ["7", 1000, 5]),
            breaches=breaches(zone=["Su\u0308d", None]),
            scenarios=[{"name": "a", "peak": 9000, "breaches": [{"id": 8.0}]}],
        )
    )
    assert study.tables["ratings"].to_numpy().tolist() == [["7", 1000, 5], ["7", 9000, 9]]
    assert list(study.layers["breaches"]["zone"]) == ["Süd", None]
    assert study.settings.scenarios[0].breaches[0].id == "8"


def test_kilometres_that_differ_by_a_zero_stay_apart():
    ratings = table("location discharge level", ["1.1", 1, 5], ["1.1", 2, 6], ["1.10", 1, 7], ["1.10", 2, 8])
    study = Study(**inputs(breaches=breaches(id=["1.10", "1.1"]), ratings=ratings))
    assert list(study.tables["ratings"]["location"]) == ["1.1", "1.1", "1.10", "1.10"]
    assert "no breach location or gauge '1.10'" in refusal(breaches=breaches(id=["1.1", "2"]), ratings=ratings)


def test_dikes_stand_in_for_breaches_and_the_sea_for_a_river():
    dikes = layer([LineString([(X, Y), (X + 900, Y)])], id=["7"], river=["sea"], fail_level=[9], fail_sd=[0.2])
    changes = {"breaches": None, "dikes": dikes, "costs": table("section raise cost", [7, 1, 5])}
    sea = {"peak": {"distribution": "gumbel", "location": 2, "scale": 0.3}, "wave": WAVE}
    assert list(Study(**inputs(**changes, sea=sea)).layers["dikes"]["section"]) == ["7"]
    assert "there is no river 'sea'" in refusal(**changes)


def curve(*probabilities, levels=None):
    return pd.DataFrame({"breach": 7, "level": levels or range(len(probabilities)), "probability": probabilities})


SOURCE = {"at": [X, Y], "discharge": table("time discharge", [1, 5], [0, 0], [1, 6])}
REFUSED = {
    "no zone 'Sud'. Did you mean 'Süd'?": {"damage": table("zone level damage", ["Sud", 1, 5])},
    "'Nord': a zone needs a damage curve": {"damage": table("zone level damage", ["Süd", 1, 5])},
    "`damage` falls from 5 at level 1 to 4 at 2": {"damage": table("zone level damage", ["Süd", 2, 4], ["Süd", 1, 5])},
    "either a `level` or a `volume`": {"damage": table("zone level volume damage", ["Süd", 1, 1, 5])},
    "`damage` falls from 5 at depth 1": {"depth_damage": table("land_use depth damage", [1, 1, 5], [1, 2, 4])},
    "row 1: `sd` is -1, but it cannot be negative": {
        "mechanisms": table("breach mechanism parameter mean sd", [7, "overflow", "crest", 9, -1])
    },
    "`area` falls": {"storage": table("zone level area", ["Süd", 1, 5], ["Süd", 2, 4])},
    "`raise` 1 stands in two rows": {"costs": table("section raise cost", [7, 1, 5], [7, 1, 6])},
    "at least two rows": {"ratings": table("location discharge level", [7, 1, 5], [7, 1, 6])},
    "the level falls as": {"ratings": table("location discharge level", [7, 1, 6], [7, 2, 5])},
    "percentages": {"fragility": curve(0, 50, 100)},
    "the probability falls from 1 to 0": {"fragility": curve(1, 0.5, 0)},
    "several curves are mixed": {"fragility": curve(0.1, 0.3, 0.2, 0.4, levels=[1, 1, 2, 2])},
    "levels repeat with other probabilities": {"fragility": curve(0, 0.9, 0.1, 1, levels=[1, 1, 2, 2])},
    "'7': `fail_sd` is -1": {"breaches": breaches(fail_sd=[-1, 1])},
    "'8': `back_sd` is given without `back_level`": {"breaches": breaches(back_sd=[None, 1])},
    "a rating could mean either": {"gauges": layer([Point(X, Y)], id=["7"])},
    "there is no gauge 'Tiel'": {"breaches": breaches(returns_at="Tiel")},
    "Did you mean 'Rhine'?": {"inflows": [{"river": "Rhein", "peak": PEAK, "wave": WAVE}]},
    "more than one enters 'Rhine'": {"inflows": [{"river": "Rhine", "peak": PEAK, "wave": WAVE}] * 2},
    "there is no section '9'": {"measures": [{"name": "a", "kind": "raise", "sections": [9], "height": 1}]},
    "'a' is used more than once": {"scenarios": [{"name": "a", "peak": 1}] * 2},
    "`peak` has 2 values. Give 1": {"scenarios": [{"name": "a", "peak": [1, 2]}]},
    "time 1 stands in more than one row": {"scenarios": [{"name": "a", "sources": [SOURCE]}]},
    "needs a `terrain`": {"population": (np.ones((10, 10)), PIXELS, CRS)},
}


@pytest.mark.parametrize("message", REFUSED)
def test_wrong_input_is_refused_with_its_cause(message):
    assert message in refusal(**REFUSED[message])


def test_curves_that_dip_are_mended_with_a_notice():
    ratings = table("location discharge level", [7, 3, 6.0], [7, 1, 5], [7, 2, 6.4], [7, 4, 8], [7, 4, 8.1])
    study = Study(**inputs(ratings=ratings, fragility=curve(0, 0.5, 0.4, 1)))
    assert list(study.tables["ratings"]["level"]) == pytest.approx([5, 6.2, 6.2, 8.05])
    assert list(study.tables["fragility"]["probability"]) == [0, 0.5, 0.5, 1]
    assert "largest change is 0.2 m" in said(study) and "largest change is 0.1, at level 2" in said(study)


def test_a_name_in_another_case_does_not_cut_a_curve_in_two():
    study = Study(**inputs(fragility=curve(0, 0.3, 0.6, 1, 1).assign(mechanism=["piping"] * 3 + ["Piping"] * 2)))
    assert set(study.tables["fragility"]["mechanism"]) == {"piping"} and "'Piping' taken as 'piping'" in said(study)

    def tidied(*categories):
        problems, rows = Problems(), table("land_use depth damage", ["1", 0, 0], ["1", 1, 5], ["1", 2, 9])
        return tidy_table("depth_damage", rows.assign(category=categories), "", problems), str(*problems.notices)

    assert set(tidied("homes", "homes", "HOMES")[0]["category"]) == {"homes"}
    assert "class '1': one row has another `category`" in tidied("homes", None, None)[1]


@pytest.mark.parametrize(
    ("load", "unit", "factor"),
    [("inflows", "cfs", 0.3048**3), ("inflows", "observed", 1), ("sea", "m", 1), ("sea", "cm+NAP", 0.01)],
)
def test_records_and_return_periods_are_converted_from_their_unit(load, unit, factor):
    def rare_peaks(unit, factor):
        values = np.array([2.1, 2.9, 2.4, 3.6, 2.6]) / factor
        periods = pd.DataFrame({"return_period": [2, 5, 10, 20, 50], f"peak{unit}": np.sort(values)})
        for peak in (
            {"distribution": "fit", "record": pd.DataFrame({f"value{unit}": values})},
            {"distribution": "table", "table": periods},
        ):
            given = {"peak": peak, "wave": WAVE}
            study = Study(**inputs(**{load: given if load == "sea" else [given | {"river": "Rhine"}]}))
            assert ("is not known" in said(study)) == ("observed" in unit)
            yield study.loads[-1].peak.at_return_period(100)

    assert list(rare_peaks(f" ({unit})", factor)) == pytest.approx(list(rare_peaks("", 1)))


def test_zeros_that_may_stand_for_blanks_are_pointed_out():
    study = Study(**inputs(breaches=breaches(back_level=[0, 8], back_sd=0)))
    assert "breaches: '7': `back_level` and `back_sd` are both 0" in said(study)


def test_a_damage_curve_against_depth_is_pointed_out():
    curves = table("zone level damage", ["Süd", 0, 0], ["Süd", 3, 5], ["Nord", 6, 0], ["Nord", 9, 5])
    for ground in ({"zones": inputs()["zones"].assign(floor=7)}, {"terrain": (np.full((10, 10), 7.0), PIXELS, CRS)}):
        assert "damage: 'Süd': the whole curve lies below" in said(Study(**inputs(damage=curves, **ground)))


def test_a_roughness_in_quotes_is_a_number():
    assert Study(**inputs(roughness="0.05")).roughness == 0.05


def test_a_misspelt_optional_field_is_pointed_out():
    assert "Did you mean `back_level`?" in said(Study(**inputs(breaches=breaches(backlevel=8))))


@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(st.lists(st.tuples(st.integers(1, 9), st.integers(-20, 20)), unique=True), st.randoms(use_true_random=False))
def test_a_mended_rating_rises_whatever_the_order_of_its_rows(noise, random):
    rows = [("A", 100.0 * at, at + error / 10) for at, error in [(0, -30), (10, 30), *noise]]
    orders = [table("location discharge level", *some) for some in (rows, random.sample(rows, len(rows)))]
    first, second = (tidy_table("ratings", one, "ratings", Problems()) for one in orders)
    pd.testing.assert_frame_equal(first, second)
    assert (np.diff(first["discharge"]) > 0).all() and (np.diff(first["level"]) >= 0).all()
    fitted = np.interp(orders[0]["discharge"], first["discharge"], first["level"])
    assert fitted.sum() == pytest.approx(orders[0]["level"].sum())


def test_land_use_inside_the_zones_needs_a_curve():
    classes = np.full((10, 10), 11, dtype="int32")
    classes[:3, 0], classes[:, 9] = 12, 13
    changes = {
        "terrain": (np.zeros((10, 10), dtype="float32"), PIXELS, CRS),
        "land_use": (classes, PIXELS, CRS),
        "depth_damage": table("land_use depth damage", ["11.0", 0, 0], ["11.0", 2, 50]),
    }
    assert "class 12 (0.03 km2): there is no damage curve" in refusal(**changes)
    study = Study(**inputs(**changes, damage={"free_classes": [12]}))
    assert set(study.tables["depth_damage"]["land_use"]) == {"11"} and study.land_use.shape == study.grid.shape
    shares = changes | {"depth_damage": table("land_use depth damage", [11, 0, 0], [11, 2, 1], [12, 2, 1])}
    assert "as shares do" in said(Study(**inputs(**shares))) and "as shares do" not in said(study)


def test_a_terrain_and_a_source_make_a_study_with_one_zone(tmp_path):
    profile = {"driver": "GTiff", "width": 10, "height": 10, "count": 1, "dtype": "float32"}
    with rasterio.open(tmp_path / "dem.tif", "w", crs=CRS, transform=PIXELS, **profile) as file:
        file.write(np.ones((1, 10, 10), dtype="float32"))
    source = {"at": [X + 50, Y + 50], "discharge": table("time discharge", [5, 1], [0, 2])}
    with rasterio.open(tmp_path / "dem.tif") as file:
        study = Study(
            terrain=file,
            damage=table("zone level damage", ["land", 2, 9]),
            scenarios=[{"name": "a", "sources": [source]}],
        )
    assert pickle.loads(pickle.dumps(study)).series["a", 0].to_numpy().tolist() == [[0, 2], [5, 1]]
