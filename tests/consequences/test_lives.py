"""Loss of life and damage as a user meets them, in `flood` and in `run`."""

import made_up_dikes as made
import numpy as np
import pandas as pd
import pytest
import rasterio
from made_up_parts import SOUTH, WEST
from made_up_polders import ALWAYS_FAST, ALWAYS_SLOW, FLOOR, LOSS, agrees, expected, failing, fast, polder, slow
from scipy import stats
from shapely import Point, box

import dikerisk
from dikerisk.consequences import jrc

PEOPLE, PIXEL = 20_000, 100
SHAPE = (28, 10)
GROUND = np.broadcast_to(np.linspace(7.5, 9.5, SHAPE[0])[:, None], SHAPE)
HOMES = np.where(np.indices(SHAPE).sum(axis=0) % 3 == 0, 40.0, 0.0)
LAND_USE = np.where(np.indices(SHAPE)[1] < 4, 1, 2)
CLASSES = pd.DataFrame({"land_use": [1, 2], "curve": ["residential", "agriculture"], "max_damage": [100, 2]})
DEPTHS = [0, 0.5, 1, 1.5, 2, 3, 4, 5, 6]
HOUSES_IN_EUROPE = [0, 0.25, 0.4, 0.5, 0.6, 0.75, 0.85, 0.95, 1]
FIELDS_IN_EUROPE = [0, 0.3, 0.55, 0.65, 0.75, 0.85, 0.95, 1, 1]
BREACH = {"name": "breach", "peak": 4000, "breaches": [{"id": "A", "time": -24}]}


def village(**life):
    return polder(population=PEOPLE, life={"mortality": ALWAYS_SLOW} | life, scenarios=[BREACH], events=4000)


def deaths(study):
    return dikerisk.run(study).summary["fatalities"][0]


@pytest.fixture(scope="module")
def on_terrain(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rasters")
    transform = rasterio.Affine(PIXEL, 0, WEST, 0, -PIXEL, SOUTH + 3000)
    for name, values in (("terrain", GROUND), ("population", HOMES), ("land_use", LAND_USE)):
        values = values.astype("int16" if name == "land_use" else "float32")
        with rasterio.open(
            folder / f"{name}.tif", "w", "GTiff", *SHAPE[::-1], 1, "EPSG:28992", transform, values.dtype
        ) as file:
            file.write(values, 1)

    def study(**inputs):
        usual = {
            "rasters": {name: folder / f"{name}.tif" for name in ("terrain", "population", "land_use")},
            "zones": made.zones(0, 1000).drop(columns="floor"),
            "tables": {"land_use": CLASSES},
            "damage": {"continent": "europe"},
            "inundation": {"cell_size": 700},
            "scenarios": [BREACH | {"duration": 130}],
            "events": 600,
        }
        return polder(**usual | inputs)

    return study


def mortality(rasters, collapse=7.0, current=2.0):
    depth, velocity, rise = (np.nan_to_num(rasters[name]) for name in ("depth_max", "velocity_max", "rise_rate"))
    drowned = slow(depth) + np.clip((rise - 0.5) / 3.5, 0, 1) * (fast(depth) - slow(depth))
    return np.where((depth * velocity >= collapse) & (velocity >= current), 1.0, drowned)


@pytest.mark.parametrize(("rules", "curve"), [(ALWAYS_SLOW, slow), (ALWAYS_FAST, fast)])
def test_expected_fatalities_have_their_closed_form(rules, curve):
    result = dikerisk.run(village(mortality=rules, evacuation=0.75))
    agrees(result.summary.iloc[0], "fatalities", 0.25 * PEOPLE * expected(curve))
    agrees(result.summary.iloc[0], "affected", PEOPLE * failing())
    for table in (result.zones, result.rings, result.sections, result.breaches):
        assert table["fatalities"].sum() == pytest.approx(result.summary["fatalities"][0])


def test_the_dynamic_engine_loses_the_same_lives_in_a_polder_that_fills():
    result = dikerisk.run(village(), engine="dynamic", events=600)
    agrees(result.summary.iloc[0], "fatalities", PEOPLE * expected(slow))


def test_a_flood_of_a_reservoir_kills_by_its_depth():
    zone = dikerisk.flood(village(evacuation=0.75)).zones.iloc[0]
    assert zone["max_level"] == pytest.approx(12, abs=0.02)
    assert zone["fatalities"] == pytest.approx(0.25 * PEOPLE * slow(zone["max_level"] - FLOOR), rel=1e-3)
    assert zone["affected"] == pytest.approx(PEOPLE)


def test_random_evacuation_keeps_the_mean_and_lengthens_the_tail():
    outcomes = [{"share": 0.9, "probability": 0.8}, {"share": 0.15, "probability": 0.2}]
    result = dikerisk.run(village(evacuation=outcomes))
    agrees(result.summary.iloc[0], "fatalities", 0.25 * PEOPLE * expected(slow))
    curve = result.fn_curves[result.fn_curves["ring"].isna()]
    agrees(curve[curve["fatalities"] < 0.5 * PEOPLE * slow(3.0)].iloc[-1], "probability", 0.2 * failing())
    one_flood = [dikerisk.flood(village(evacuation=one)).summary["fatalities"][0] for one in (outcomes, 0.75)]
    assert one_flood[0] == pytest.approx(one_flood[1])


@pytest.mark.parametrize(
    ("life", "staying"),
    [
        ({"warning_time": 48}, 0.2),
        ({"warning_time": 12}, 0.6),
        ({"warning_time": 48, "mechanism_warning": {"overflow": 6}}, 0.8),
    ],
)
def test_fewer_leave_after_a_short_warning(life, staying):
    def study(**life):
        dike = {"breaches": made.breaches(), "mechanisms": made.mechanisms("overflow", crest=(11.0, 0.05))}
        return polder(population=PEOPLE, life=life, events=300, **dike)

    assert deaths(study(evacuation=0.8, evacuation_time=24, **life)) == pytest.approx(staying * deaths(study()))


def test_a_warning_for_a_mechanism_that_no_dike_has_is_not_passed_over():
    with pytest.raises(dikerisk.InputError, match="pipping"):
        dikerisk.run(village(evacuation_time=24, mechanism_warning={"pipping": 2}), events=50)


@pytest.mark.parametrize("solver", ["cells", "raster"])
def test_a_flood_on_terrain_kills_by_depth_current_rise_and_arrival(on_terrain, solver):
    limits = {"collapse_product": 0.6, "collapse_velocity": 0.2}
    life = {"evacuation": 0.9, "evacuation_time": 4, "warning_time": 1, "mortality": limits}
    result = dikerisk.flood(on_terrain(life=life), solver=solver)
    hours, share = 1 + result.rasters["arrival"] - result.breaches["opened"][0], mortality(result.rasters, 0.6, 0.2)
    assert np.ptp(hours) > 0.3 and 0 < np.mean(share == 1) < 1
    staying = 1 - 0.9 * np.minimum(hours / 4, 1)
    assert result.summary["fatalities"][0] == pytest.approx(np.sum(HOMES * staying * share), rel=2e-3)
    assert result.summary["affected"][0] == pytest.approx(HOMES.sum())


def test_a_zones_total_is_spread_as_the_raster_has_it(on_terrain):
    counted = made.zones(0, 1000).drop(columns="floor").assign(population=3 * HOMES.sum())
    plain, tripled = (dikerisk.flood(on_terrain(**more)).summary["fatalities"][0] for more in ({}, {"zones": counted}))
    assert tripled == pytest.approx(3 * plain)


@pytest.mark.parametrize("engine", ["peak", "dynamic"])
def test_individual_risk_times_people_is_the_expected_loss_of_life(on_terrain, engine):
    outcomes = [{"share": 0.9, "probability": 0.5}, {"share": 0.3, "probability": 0.5}]
    study = on_terrain(life={"evacuation": outcomes, "evacuation_time": 30}, events=200)
    result = dikerisk.run(study, engine=engine)
    assert np.sum(result.rasters["individual_risk"] * HOMES) == pytest.approx(result.summary["fatalities"][0], rel=2e-3)
    assert np.sum(result.rasters["ead"]) == pytest.approx(result.summary["ead"][0], rel=2e-3)


@pytest.mark.parametrize(("product", "least", "most"), [(1e-3, 1, 1), (0.3, 0.2, 0.8)])
def test_where_buildings_fall_nobody_dies_twice(on_terrain, product, least, most):
    rules = ALWAYS_FAST | {"collapse_product": product, "collapse_velocity": 1e-3}
    study = on_terrain(life={"mortality": rules, "evacuation": 0.5}, simulation={"engine": "dynamic", "events": 8})
    result, dying = dikerisk.run(study), np.zeros(SHAPE)
    for event in result.events.query("breaches > 0").itertuples():
        flood = dikerisk.flood(study, event=event.event).rasters
        falls = flood["depth_max"] * flood["velocity_max"] >= product
        dying += event.weight * 0.5 * np.where(falls, 1, fast(flood["depth_max"]))
    assert least <= falls.mean() <= most
    assert (result.rasters["individual_risk"] <= 0.5 * 1.002 * result.rasters["probability"]).all()
    # A pixel at the very edge of the collapse may fall on either side of it.
    assert np.percentile(result.rasters["individual_risk"] / dying, [10, 90]) == pytest.approx(1, abs=0.005)


def test_a_standard_tests_the_most_dangerous_home(on_terrain):
    study = on_terrain(simulation={"engine": "peak", "sampling": "crude", "events": 2000})
    highest = dikerisk.run(study).rasters["individual_risk"][HOMES > 0].max()
    assert dikerisk.standard(study).rings["individual_risk"][0] == pytest.approx(highest, rel=2e-3)


def test_a_monte_carlo_event_has_the_losses_of_the_same_flood_alone(on_terrain):
    study = on_terrain(life={"evacuation": 0.5, "evacuation_time": 30}, damage={"uncertainty": 2}, events=20)
    event = dikerisk.run(study, engine="dynamic").events.nlargest(1, "fatalities").iloc[0]
    alone = dikerisk.flood(study, event=int(event["event"])).summary.iloc[0]
    assert alone[["damage", "fatalities"]].tolist() == pytest.approx(event[["damage", "fatalities"]].tolist(), rel=0.02)


def test_the_area_under_each_curve_is_its_expected_value():
    outcomes = [{"share": 0.9, "probability": 0.7}, {"share": 0.0, "probability": 0.3}]
    study = polder("AB", population=[100, 9000], life={"evacuation": outcomes}, damage={"uncertainty": 2}, events=3000)
    result = dikerisk.run(study)
    means = pd.concat([result.summary.assign(id=""), result.rings]).set_index("id")
    for curves, loss, mean in ((result.fd_curves, "damage", "ead"), (result.fn_curves, "fatalities", "fatalities")):
        areas = {
            ring: np.diff(curve[loss]) @ curve["probability"][:-1]
            for ring, curve in curves.groupby(curves["ring"].fillna(""))
        }
        assert areas == pytest.approx(means[mean].to_dict())


@pytest.mark.parametrize("population", [np.nan, [100, np.nan]])
def test_without_a_population_everywhere_lives_are_not_computed(population):
    study = polder("AB", population=population, scenarios=[BREACH], events=200)
    risk, flood = dikerisk.run(study), dikerisk.flood(study)
    for table in (risk.summary, risk.zones, risk.rings, risk.sections, risk.events, flood.summary, flood.zones):
        assert table["fatalities"].isna().all()
    assert "fn_curves" not in risk.tables


@pytest.mark.parametrize(
    ("life", "told"),
    [
        ({"evacuation": 75}, "evacuation"),
        ({"evacuation": -0.1}, "evacuation"),
        ({"evacuation": [{"share": 1.2, "probability": 1}]}, "share"),
        ({"evacuation": [{"share": 0.9, "probability": 0.5}, {"share": 0.1, "probability": 0.4}]}, "add up to 0.9"),
        ({"evacuation": []}, "add up to 0"),
        ({"mortality": {"fast_rise": 0.1}}, "fast_rise"),
    ],
)
def test_impossible_shares_are_refused(life, told):
    with pytest.raises(dikerisk.InputError, match=told):
        village(**life)


def test_land_use_objects_and_indirect_loss_add_up_in_a_flood(on_terrain):
    shapes = [Point(50, 2950), box(0, 200, 300, 400)]
    objects = made.layer(shapes, id=["pump", "school"], value=[3e7, 6e7], curve=["agriculture", "residential"])
    damage = {"continent": "europe", "indirect": 0.4}
    result = dikerisk.flood(on_terrain(objects=objects, damage=damage))
    houses, fields = (
        np.interp(result.rasters["depth_max"], DEPTHS, one) for one in (HOUSES_IN_EUROPE, FIELDS_IN_EUROPE)
    )
    direct = PIXEL**2 * np.where(LAND_USE == 1, 100 * houses, 2 * fields).sum()
    direct += 3e7 * fields[0, 0] + 6e7 * houses[-2:, :3].mean()
    assert result.summary["damage"][0] == pytest.approx(1.2 * direct, rel=1e-4)


def test_categories_have_their_closed_forms_and_add_up(on_terrain):
    damage = {"continent": "europe", "indirect": 1.0, "substitution": 0.75}
    result = dikerisk.run(on_terrain(damage=damage, events=3000))
    rows = result.categories.set_index("category")
    for category, worth, curve in (("buildings", 4 * 100, HOUSES_IN_EUROPE), ("agriculture", 6 * 2, FIELDS_IN_EUROPE)):

        def lost(depths, curve=curve):
            return np.interp(depths[:, None] + FLOOR - GROUND[:, 0], DEPTHS, curve).sum(axis=1)

        agrees(rows.loc[category], "ead", worth * PIXEL**2 * expected(lost))
    assert rows.loc["indirect", "ead"] == pytest.approx(0.2 * result.summary["ead"][0])
    assert rows["ead"].sum() == pytest.approx(result.summary["ead"][0])


def test_uncertain_damage_keeps_its_mean_and_stays_within_its_factor():
    result = dikerisk.run(polder(damage={"uncertainty": 2}))
    agrees(result.summary.iloc[0], "ead", LOSS * failing())
    logarithms = np.log(result.events.query("damage > 0")["damage"])
    assert np.mean(np.abs(logarithms - logarithms.median()) < np.log(2)) == pytest.approx(0.95, abs=0.01)
    assert stats.normaltest(logarithms).pvalue > 0.001


@pytest.mark.parametrize("name", jrc.CATEGORIES)
def test_every_built_in_curve_rises_to_the_whole_value(name):
    for continent in ("europe", "north-america", "south-america", "asia", "africa", "oceania", "global"):
        depths, shares = jrc.damage_fraction(name, continent)
        assert depths.tolist() == DEPTHS
        assert 0 <= shares[0] <= 0.2 and (np.diff(shares) >= 0).all() and shares[-1] == 1


def test_a_curve_that_a_continent_lacks_is_replaced_with_a_notice(on_terrain):
    result = dikerisk.run(on_terrain(damage={"continent": "oceania"}, events=20))
    assert any("no 'agriculture' curve for 'oceania'" in notice for notice in result.notices)
