"""The less usual ways to describe a dike system, held against the usual one where they mean the same."""

import numpy as np
import pandas as pd
import pytest
from made_up_parts import layer
from scipy import stats
from shapely import LineString, Point, box
from whole import studies as made
from whole.studies import ead, raster, run, says, study

import dikerisk

both_engines = pytest.mark.parametrize("engine", made.ENGINES)
STORAGE = pd.DataFrame({"zone": ["west", "west", "east", "east"], "level": [11, 20] * 2, "area": 4e6})
WITHOUT_BREACHES = {"breaches": None, "ratings": made.ratings("first", "second", fall=0.2), "scenarios": None}


@pytest.fixture(scope="module")
def clean():
    return {engine: ead(run(study(), engine)) for engine in made.ENGINES}


@both_engines
def test_locations_along_dikes_equal_the_same_points_given(engine):
    breaching = made.inputs()["breaching"] | {"spacing": 1000}
    dikes = made.dikes(fail_level=14.8, fail_sd=0.3)
    placed = run(study(dikes=dikes, breaching=breaching, **WITHOUT_BREACHES), engine)
    ids = ["first/1", "first/2", "second/1", "second/2"]
    points = layer([Point(x, 0) for x in (500, 1500, 2500, 3500)], id=ids)
    given = run(
        study(dikes=dikes, breaches=points, ratings=made.ratings(*ids, fall=0.1, lift=0.05), scenarios=None), engine
    )
    assert placed.breaches["id"].tolist() == ids
    assert ead(placed) == pytest.approx(ead(given), rel=1e-6)


def test_dikes_that_cannot_breach_flood_by_overflow():
    dikes = made.dikes(crest=14.5, fail_level=99.0, fail_sd=0.0)
    given = study(dikes=dikes, **WITHOUT_BREACHES | {"scenarios": [{"name": "high", "peak": 9500}]})
    result = run(given, "dynamic")
    west = result.zones.iloc[0]
    assert west["probability"] == pytest.approx(stats.gumbel_r.sf(9000, 6000, 1000), abs=4 * west["probability_se"])
    assert result.sections["ead_overflow"].sum() == pytest.approx(ead(result)) and ead(result) > 0
    flood = dikerisk.flood(given)
    assert (
        flood.dikes["overflow"].sum() == pytest.approx(flood.summary["volume"].item())
        and flood.dikes["overflow"][0] > 0
    )
    assert says(run(given, "peak"), "leaves out overflow of crests")


@both_engines
def test_dikes_with_crests_only_are_not_taken_as_unbreakable(engine):
    with pytest.raises(dikerisk.InputError, match="'first', 'second': there is no strength"):
        run(study(dikes=made.dikes(crest=14.5), **WITHOUT_BREACHES), engine)


@both_engines
def test_a_zone_that_no_water_can_enter_is_reported(engine):
    result = run(study(breaches=made.breaches()[:1], ratings=made.ratings("A")), engine)
    assert result.zones["ead"][1] == 0 and says(result, "'east': no breach location leads into the zone")


def test_a_duration_longer_than_the_flood_is_reported():
    slow = dikerisk.check(study(breaches=made.breaches().assign(fail_hours=[1, 5000])))
    assert says(slow, "'B': it takes longer to fail") and not says(slow, "'A'")


def test_the_usual_study_has_no_notices():
    assert dikerisk.check(study()).notices == []


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"breaches": made.breaches(fail_level=[1480, 14.8])}, "'A'"),
        ({"breaches": made.breaches(fail_level=[1480, 99]), "dikes": made.dikes(crest=15.5)}, "'A'"),
        ({"inflows": [made.inflow(location=6, scale=1)], "dikes": made.dikes(crest=15.5)}, "'A', 'B'"),
    ],
    ids=["centimetres", "beside a dike that only overflows", "peaks in thousands"],
)
def test_a_strength_that_no_flood_comes_near_is_reported(changes, named):
    assert says(dikerisk.check(study(**changes)), f"breaches: {named}: its strength lies over 2 m above")


def test_a_zone_smaller_than_a_pixel_is_refused_as_such(tmp_path):
    outlines = [box(0, 0, 2000, 2000), box(2000, 0, 4000, 2000), box(1010, 1010, 1040, 1040)]
    names = ["west", "east", "yard"]
    given = study(terrain=raster(tmp_path / "all.tif"), zones=layer(outlines, id=names), damage=made.damage(*names))
    with pytest.raises(dikerisk.InputError, match="'yard': it has no pixel of its own .* 100 m wide"):
        dikerisk.run(given)


def test_overlapping_reservoirs_are_reported():
    zones = layer([box(0, 0, 2500, 2000), box(2000, 0, 4000, 2000)], id=["west", "east"], floor=11.0)
    assert says(dikerisk.check(study(zones=zones)), "overlap by 1 km2")


def test_a_breach_on_the_other_bank_is_reported():
    assert says(dikerisk.check(study(breaches=made.breaches(first=(550, -400)))), "'A': a river runs between")


@both_engines
def test_terrain_without_zones_equals_one_zone_over_it(tmp_path, engine):
    shared = {"terrain": raster(tmp_path / "terrain.tif"), "damage": made.damage("land")}
    drawn = run(study(zones=layer([box(0, 0, 4000, 2000)], id=["land"]), **shared), engine)
    assert ead(run(study(zones=None, **shared), engine)) == pytest.approx(ead(drawn), rel=1e-9) and ead(drawn) > 0


@both_engines
def test_closed_dikes_make_the_zones(tmp_path, engine):
    ring = box(0, 0, 4000, 2000)
    shared = {"terrain": raster(tmp_path / "terrain.tif"), "dikes": layer([ring.exterior], id=["ring"]), "damage": None}
    shared["objects"] = layer([ring], id=["all"], value=1e8, curve="residential")
    drawn = run(study(zones=layer([ring], id=["polder"]), **shared), engine)
    derived = run(study(zones=None, **shared), engine)
    assert ead(derived) == pytest.approx(ead(drawn), rel=1e-9) and ead(drawn) > 0
    assert says(derived, "inside closed dikes")


@both_engines
def test_a_storage_table_equals_a_floor(clean, engine):
    assert ead(run(study(zones=made.zones(), storage=STORAGE), engine)) == pytest.approx(clean[engine], rel=1e-3)


@both_engines
@pytest.mark.parametrize(
    "east", [{"zones": made.zones(floor=[np.nan, 11])}, {"zones": made.zones(), "storage": STORAGE[2:]}]
)
def test_a_zone_beside_the_terrain_is_a_reservoir(tmp_path, engine, east):
    terrain = raster(tmp_path / "west.tif", shape=(20, 20))
    mixed = run(study(terrain=terrain, **east).with_options(interaction="isolated"), engine)
    flat = run(study().with_options(interaction="isolated"), engine)
    assert mixed.zones["ead"][1] == pytest.approx(flat.zones["ead"][1], rel=0.02) and mixed.zones["ead"][0] > 0


def test_the_study_says_whether_terrain_or_floor_is_used(tmp_path):
    result = dikerisk.check(study(terrain=raster(tmp_path / "most.tif", shape=(20, 25))))
    assert says(result, "'west': the terrain covers most of the zone, so its `floor` or storage is not used")
    assert says(result, "'east': the terrain covers less than half of the zone")
    assert not says(result, "holds no water")


def test_objects_do_not_hide_a_zone_that_land_use_misses(tmp_path):
    given = study(
        terrain=raster(tmp_path / "west.tif", shape=(20, 20)),
        land_use=raster(tmp_path / "use.tif", lambda x, y: 0 * x + 1, shape=(20, 40)),
        depth_damage=pd.DataFrame({"land_use": 1, "depth": [0, 5], "damage": [0, 40]}),
        objects=layer([Point(500, 500)], id=["school"], value=1e6, curve="residential"),
        damage=None,
    )
    assert says(dikerisk.check(given), "'east': without terrain, land use does not count")


def compartment(**fields):
    dike = layer([LineString([(2000, 0), (2000, 6000)])], id=["cross"], **fields)
    zones = layer([box(0, 0, 2000, 6000), box(2000, 0, 4000, 6000)], id=["west", "east"], floor=11.0, ring="one")
    return study(compartments=dike, zones=zones)


def test_a_compartment_dike_between_reservoirs_holds_overflows_or_fails():
    holds, overflows = (dikerisk.flood(compartment(crest=crest)) for crest in (15.0, 11.2))
    assert holds.zones["damage"][1] == 0
    assert overflows.zones["damage"][1] == pytest.approx(overflows.compartments["overflow"].item(), rel=1e-3)
    assert overflows.zones["damage"][1] > 1e5
    weak = compartment(crest=15.0, fail_level=11.2, fail_sd=0.01)
    risk = run(weak, "dynamic")
    assert risk.compartments["probability"].item() == pytest.approx(risk.summary["probability"].item(), rel=0.1)
    failed = dikerisk.flood(weak, event=int(risk.events["damage"].idxmax()))
    assert failed.compartments["width"].item() >= 50


@both_engines
def test_a_splits_table_equals_a_fixed_split(engine):
    lines = [[(-6000, -200), (-2000, -200)], [(-2000, -200), (8000, -200)], [(-2000, -200), (0, -9000)]]
    rivers = layer([LineString(line) for line in lines], id=["upper", "main", "branch"])
    inflows = [made.inflow("upper", 8000, 1300)]
    splits = pd.DataFrame({"river": "main", "discharge": [0, 30_000], "split": 0.75})
    tabled = run(study(rivers=rivers, splits=splits, inflows=inflows), engine)
    fixed = run(study(rivers=rivers.assign(split=[np.nan, 0.75, 0.25]), inflows=inflows), engine)
    assert ead(tabled) == pytest.approx(ead(fixed), rel=1e-6) and ead(fixed) > 0


@both_engines
def test_a_gauge_on_an_unrated_reach_has_a_discharge_and_no_level(engine):
    lines = [LineString([(-2000, -200), (8000, -200)]), LineString([(-1000, -3000), (-1000, -200)])]
    given = study(
        rivers=layer(lines, id=["main", "side"]),
        inflows=[made.inflow(), made.inflow("side", 1000, 1)],
        gauges=layer([Point(-1000, -2000)], id=["mill"]),
        scenarios=made.scenario(peak=[9000, 1000]),
    )
    result = run(given.with_options(events=2000), engine)
    mill = result.levels.set_index("location").loc["mill"]
    assert mill["discharge"] == pytest.approx(1005, rel=0.01) and mill[["level", "level_no_breach"]].isna().all()
    assert says(result, "no level is known on 'side'")
    gauge = dikerisk.flood(given).gauges.iloc[0]
    assert np.isnan(gauge["max_level"]) and gauge["max_discharge"] == pytest.approx(1000)


@both_engines
def test_a_river_of_many_short_reaches_equals_one_line(engine):
    lines = [LineString([(x, -200), (x + 250, -200)]) for x in range(-2000, 8000, 250)]
    pieces = layer(lines, id=["main", *(f"part {n}" for n in range(1, 40))]).sample(frac=1, random_state=1)
    rated = {"gauges": layer([Point(-1400, -200), Point(6600, -200)], id=["up", "down"])}
    rated["ratings"] = made.ratings("up", "down", fall=0.8)
    whole, cut = (run(study(rivers=rivers, **rated), engine) for rivers in (made.river(), pieces))
    np.testing.assert_allclose(cut.levels["level_no_breach"], whole.levels["level_no_breach"], atol=1e-3)
    assert ead(cut) == pytest.approx(ead(whole), rel=1e-6) and ead(whole) > 0


def test_two_ratings_close_together_give_no_slope_for_far_places():
    gauges = layer([Point(-1500, -100), Point(-1480, -300)], id=["left", "right"])
    result = run(study(gauges=gauges, ratings=made.ratings("left", "right", fall=0.05)))
    levels = result.levels.set_index("location")["level_no_breach"]
    assert levels["B"] == pytest.approx(levels["right"], abs=0.06)
    assert says(result, "no `slope`")


@both_engines
def test_an_object_takes_its_value_times_its_curve(engine):
    curve = pd.DataFrame({"land_use": "shed", "depth": [0, 0.01], "damage": [0, 1]})
    objects = layer([Point(500, 500), Point(500, -5000)], id=["in", "out"], value=1e6, curve="shed")
    result = run(study(objects=objects, depth_damage=curve, damage=None), engine)
    assert result.zones["ead"].tolist() == pytest.approx([1e6 * result.zones["probability"][0], 0], rel=0.02)
    assert says(result, "'out': 1 object")


@both_engines
def test_without_damage_input_the_damage_is_unknown_and_not_zero(engine):
    result = run(study(damage=None), engine)
    assert np.isnan(ead(result)) and result.zones["ead"].isna().all() and result.summary["probability"].item() > 0
    assert says(result, "damage is not computed")


def test_an_event_is_replayed_with_its_own_damage():
    events = run(study(), "dynamic").events
    worst = events.loc[events["damage"].idxmax()]
    replayed = dikerisk.flood(study(), event=int(worst["event"]))
    assert replayed.summary["damage"].item() == pytest.approx(worst["damage"], rel=0.01)
    assert replayed.breaches["opened"].notna().sum() == worst["breaches"]


def test_a_zone_without_terrain_floor_or_storage_is_refused(tmp_path):
    terrain = raster(tmp_path / "west.tif", shape=(20, 20))
    with pytest.raises(dikerisk.InputError, match="zone 'east': the terrain does not overlap"):
        study(terrain=terrain, zones=made.zones())
