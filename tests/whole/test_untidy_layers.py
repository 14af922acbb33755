"""Layers as users bring them give the clean study's risk, or a refusal by id."""

import pandas as pd
import pytest
from made_up_parts import layer
from shapely import LineString
from whole import studies as made
from whole.studies import command, ead, run, saved, says

import dikerisk


@pytest.fixture(scope="module")
def clean():
    return {engine: ead(run(made.study(), engine)) for engine in made.ENGINES}


@pytest.mark.parametrize("engine", made.ENGINES)
def test_degrees_feet_and_another_projection_give_the_same_risk(tmp_path, clean, engine):
    in_feet = "+proj=utm +zone=31 +datum=WGS84 +units=us-ft"
    made.zones(floor=11.0).to_crs(in_feet).to_file(tmp_path / "zones.gpkg")
    rivers, breaches = made.river().to_crs(3857), made.breaches().to_crs(4326)
    result = run(saved(tmp_path, zones="zones.gpkg", rivers=rivers, breaches=breaches), engine)
    assert ead(result) == pytest.approx(clean[engine], rel=1e-4)
    assert clean[engine] > 1e4


def test_a_study_wholly_in_degrees_gets_true_areas(tmp_path, clean):
    layers = {role: made.inputs()[role].to_crs(4326) for role in ("rivers", "breaches", "zones")}
    result = run(saved(tmp_path, crs=None, **layers))
    assert result.zones["area"].tolist() == pytest.approx([4e6, 4e6], rel=2e-3)
    assert ead(result) == pytest.approx(clean["peak"], rel=2e-3)


@pytest.mark.parametrize("engine", made.ENGINES)
def test_a_reach_drawn_upstream_is_turned_round(tmp_path, clean, engine):
    result = run(saved(tmp_path, rivers=made.river((8000, -200), (-2000, -200))), engine)
    assert ead(result) == pytest.approx(clean[engine], rel=1e-9)
    assert says(result, "turned")


def with_tributary(gap):
    lines = [LineString([(-2000, -200), (8000, -200)]), LineString([(1500, -3000), (1500, -200 - gap)])]
    return {"rivers": layer(lines, id=["main", "side"]), "inflows": [made.inflow(), made.inflow("side", 1000, 1)]}


@pytest.mark.parametrize("engine", made.ENGINES)
def test_a_tributary_snaps_and_adds_its_water_below_the_confluence(engine):
    levels = run(made.study(**with_tributary(0.01), scenarios=None), engine).levels
    above, below = levels["discharge_no_breach"]
    assert below - above == pytest.approx(1000, rel=0.03)


def test_a_tributary_that_ends_short_is_reported_with_its_place():
    problems = dikerisk.check(made.study(**with_tributary(50), scenarios=None)).problems
    place = problems[problems["feature"].str.contains("side")].geometry.iloc[0]
    assert (place.x - made.WEST, place.y - made.SOUTH) == pytest.approx((1500, -250))


@pytest.mark.parametrize(("place", "lacking"), [((550, 1999 + 4000), "river"), ((6000, 0), "zone")])
def test_a_far_breach_is_refused_by_id(tmp_path, place, lacking):
    status, printed = command("run", saved(tmp_path, breaches=made.breaches(first=place)))
    assert status == 2
    assert "breaches.geojson: 'A'" in printed and f"from the nearest {lacking}" in printed
    assert not (tmp_path / "results").exists()


@pytest.mark.parametrize(("start", "end", "past"), [(-2000, 2500, ""), (-2000, 600, "'B'"), (2500, 8000, "'A'")])
def test_a_breach_past_the_end_of_its_river_is_reported(start, end, past):
    notices = dikerisk.check(made.study(rivers=made.river((start, -200), (end, -200)))).problems
    assert "".join(notices["feature"][notices["text"].str.contains("past the end")]) == past


def test_the_next_reach_does_not_continue_a_river_that_is_named():
    lines = [LineString([(-2000, -200), (600, -200)]), LineString([(600, -200), (600, -4000)])]
    rivers = layer(lines, id=["main", "lower"])
    assert not says(dikerisk.check(made.study(rivers=rivers)), "past the end")
    named = made.study(rivers=rivers, breaches=made.breaches(river="main"))
    assert says(dikerisk.check(named), "'B': it lies over 500 m past the end")


def test_a_breach_far_from_the_zone_that_it_names_is_reported():
    given = made.study(breaches=made.breaches(first=(-1500, 0), zone="west"))
    assert says(dikerisk.check(given), "breaches: 'A': it lies over 1000 m from the `zone`")


def forked(*ends, **fields):
    lines = [[(-2000, -200), (8000, -200)], *ends]
    return layer([LineString(line) for line in lines], id=["main", "left", "right"], **fields)


MOUTH = (8000, -200)
FAULTS = {
    "add up": {"rivers": forked([MOUTH, (9000, 900)], [MOUTH, (9000, -900)], split=[None, 0.5, 0.3])},
    "loop": {"rivers": forked([MOUTH, (3000, -4000)], [(3000, -4000), (-2000, -200)])},
    "more than once": {"breaches": made.breaches("AA")},
    "degrees": {"breaches": made.breaches().to_crs(4326).set_crs(made.CRS, allow_override=True)},
    "needs a damage curve": {"damage": made.damage("west")},
}


@pytest.mark.parametrize("words", FAULTS)
def test_a_wrong_input_is_refused_with_its_file(tmp_path, words):
    status, printed = command("run", saved(tmp_path, **FAULTS[words]))
    assert status == 2 and words in printed and f"{next(iter(FAULTS[words]))}." in printed


def test_files_from_notepad_and_a_continental_spreadsheet_give_the_same_risk(tmp_path, clean):
    (tmp_path / "tables").mkdir()
    table = made.ratings("A", "B", fall=0.2).rename(columns={"level": "Level [m]"})
    text = "Stage and discharge\n\n" + table.to_csv(sep=";", decimal=",", index=False)
    (tmp_path / "tables/ratings.csv").write_text(text, encoding="utf-16")
    toml = saved(tmp_path, ratings="tables\\ratings.csv") / "study.toml"
    toml.write_text(toml.read_text(encoding="utf-8"), encoding="utf-8-sig", newline="\r\n")
    assert ead(run(toml)) == pytest.approx(clean["peak"], rel=1e-9)


def test_a_cp1252_shapefile_joins_a_utf8_table(tmp_path, clean):
    made.zones(["Süd", "east"], floor=11.0).to_file(tmp_path / "zones.shp", encoding="cp1252")
    (tmp_path / "zones.cpg").unlink()
    result = run(saved(tmp_path, zones="zones.shp", damage=made.damage("Süd", "east")))
    assert result.zones["id"].tolist() == ["Süd", "east"]
    assert ead(result) == pytest.approx(clean["peak"], rel=1e-9)


def test_ids_as_numbers_and_as_text_are_joined():
    breaches = made.breaches([7.0, 8.0]).rename(columns={"fail_level": "FAIL_LEVEL"}).astype({"FAIL_LEVEL": str})
    untidy = made.study(breaches=breaches, ratings=made.ratings("7", "8").iloc[::-1], scenarios=None)
    tidy = made.study(breaches=made.breaches("78"), ratings=made.ratings("7", "8"), scenarios=None)
    pd.testing.assert_frame_equal(run(untidy).breaches, run(tidy).breaches)
