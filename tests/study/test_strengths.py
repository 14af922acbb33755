import made_up_dikes as made
import numpy as np
import pandas as pd
import pytest
import rasterio
from made_up_parts import SOUTH, WEST
from scipy import stats

from dikerisk.dikes.limit_state import LimitState
from dikerisk.problems import InputError, Problems
from dikerisk.simulation.system import build_system

BLIGH = {"seepage_length": (60, 6), "creep_factor": 15, "exit_level": 12}
SOIL = {"seepage_length": 50, "aquifer_thickness": 20, "d70": 2e-4, "permeability": 5e-4, "exit_level": 12}
WAVES = {"crest": 16, "wave_height": 1, "slope": 0.3}


def read(**inputs):
    problems = Problems()
    system = build_system(made.study(**inputs), problems)
    problems.stop_if_refused()
    return system.strengths, " ".join(map(str, problems.notices))


def curve(levels, probabilities, **more):
    return pd.DataFrame({"breach": "A", "level": levels, "probability": probabilities, **more})


def test_fields_give_both_sides_and_a_duration():
    ((river, land),), _ = read(
        breaches=made.breaches(fail_level=16, fail_sd=0.2, back_level=15, back_sd=0.3, fail_hours=6)
    )
    assert (river.mean, river.sd, river.side, river.hours, river.mechanism) == (16, 0.2, "river", 6, "given")
    assert (land.mean, land.sd, land.side, land.hours) == (15, 0.3, "land", 0)


def test_an_open_ended_curve_is_kept_and_replaces_the_fields():
    ((one,),), notices = read(breaches=made.breaches(fail_level=12), fragility=curve([17, 15], [0.6, 0.2]))
    assert one.probability([14.9, 15, 16, 30]) == pytest.approx([0, 0.2, 0.4, 0.6])
    assert "starts above 0" in notices and "ends below 1" in notices and "`fail_level` was not used" in notices


def test_table_fields_and_settings_give_the_same_strength():
    fields = {"pb_len": "60", "pb_len_sd": 6, "pb_len_ds": "Log-normal", "piping_bligh_creep_factor": 15, "PB_EXIT": 12}
    common = {
        "seepage_length": {"mean": 60, "sd": 6, "distribution": "lognormal"},
        "creep_factor": 15,
        "exit_level": 12,
    }
    ways = [
        {"mechanisms": made.mechanisms("Piping Bligh", **BLIGH | {"seepage_length": (60, 6, "lognormal")})},
        {"breaches": made.breaches(**fields)},
        {"dikes": made.dikes("A", **fields)},
        {"dikes": made.dikes("D", **fields), "breaches": made.breaches()},
        {"fragility": {"mechanisms": {"piping_bligh": common}}},
    ]
    spread = np.sqrt(np.log(1.01))
    for inputs in ways:
        ((one,),), _ = read(**inputs)
        assert one.levels(np.array([[-2.0]])) == pytest.approx(12 + 4 * np.exp(-2 * spread - spread**2 / 2))


def test_a_location_outweighs_what_is_given_for_all():
    found, notices = read(
        breaches=made.breaches("ABC", grass=["Good", "poor", None], ge_crst_sd=0.1),
        dikes=made.dikes("DEF", crest=[16, 17, 18]),
        fragility={"mechanisms": {"grass_erosion_average": {"slope": 0.4}}},
        mechanisms=made.mechanisms("grass_erosion", "B", slope=0.25),
    )
    variables = [one.variables for (one,) in found]
    assert [(one["critical_velocity"].mean, one["critical_velocity"].scale) for one in variables] == [
        (1.8, 0.38),
        (0.76, 0.04),
        (1.3, 0.12),
    ]
    assert [one["limit"].mean for one in variables] == [492e3, 103e3, 229e3]
    assert [one["slope"].mean for one in variables] == [0.4, 0.25, 0.4]
    assert [(one["crest"].mean, one["crest"].scale) for one in variables] == [(16, 0.1), (17, 0.1), (18, 0.1)]
    assert "poor grass is unconfirmed" in notices


@pytest.mark.parametrize("resolution", [None, 50])
def test_the_crest_is_sampled_from_the_terrain(tmp_path, resolution):
    heights = np.full((120, 200), 11, "float32")
    heights[62] = 16.5
    profile = {"count": 1, "dtype": "float32", "crs": "EPSG:28992", "height": 120, "width": 200}
    corner = rasterio.Affine(5, 0, WEST, 0, -5, SOUTH + 500)
    with rasterio.open(tmp_path / "dem.tif", "w", transform=corner, **profile) as raster:
        raster.write(heights, 1)
    terrain = {"path": tmp_path / "dem.tif", "resolution": resolution}
    ((one,),), notices = read(terrain=terrain, fragility={"mechanisms": {"overflow": {}}})
    assert one.median == 16.5
    assert "highest terrain within 30 m" in notices


def test_a_stability_table_goes_on_beyond_its_levels():
    table = pd.DataFrame({"breach": "A", "level": [14, 16], "reliability_index": [4, 3]})
    ((one,),), _ = read(stability=table)
    assert one.probability([12, 15, 22]) == pytest.approx(stats.norm.sf([5, 3.5, 0]))
    ((one,),), notices = read(stability=table.drop(columns="reliability_index").assign(safety_factor=[1.5, 1.2]))
    assert one.probability([16]) == pytest.approx(stats.lognorm(np.log(1.01) ** 0.5, scale=1.2 / 1.01**0.5).cdf(1))
    assert "lognormal" in notices


def test_the_land_side_has_no_piping_and_a_weaker_slope():
    tables = pd.concat([curve([15, 17], [0, 1], mechanism=name) for name in ("piping", "stability", "overflow")])
    (found,), _ = read(tables={"fragility": tables}, fragility={"land_side": True})
    assert {one.mechanism: one.median for one in found if one.side == "land"} == {"overflow": 16, "stability": 15}


@pytest.mark.parametrize(
    ("lengths", "count"), [({}, 1 + 400 / 300), ({"piping_bligh": {"share": 0.9, "length": 300}}, 4)]
)
def test_the_length_effect(lengths, count):
    settings = {"length_effect": True, "lengths": lengths}
    ((one,),), _ = read(dikes=made.dikes("A"), mechanisms=made.mechanisms("piping_bligh", **BLIGH), fragility=settings)
    assert one.probability([15.2]) == pytest.approx(1 - stats.norm.cdf(2) ** count)
    assert one.adjusted({"seepage_length": 15}).median == pytest.approx(one.median + 1)


def test_a_design_level_moves_the_mean_and_both_sides():
    fields = {"design_lvl": 18, "back_level": 14, "back_sd": 0.1}
    ((river, land),), _ = read(breaches=made.breaches(**fields), fragility=curve([15, 16, 19], [0, 0.5, 1]))
    assert (river.median, land.median) == pytest.approx((17.5, 15.5), abs=1e-4)


def uplifted(level, weight, floor):
    return weight - 10 * (level - floor)


def test_a_limit_state_takes_parameters_from_the_table():
    state = LimitState("floating", uplifted, {"weight": stats.norm(40, 2), "floor": None}, breaches=["B"], hours=3)
    places = made.breaches("AB", fail_level=[16, None], fail_sd=[0.1, None])
    found, _ = read(breaches=places, limit_states=[state], mechanisms=made.mechanisms("floating", "B", floor=12))
    assert [[one.mechanism for one in some] for some in found] == [["given"], ["floating"]]
    assert found[1][0].hours == 3
    assert found[1][0].probability([15.6]) == pytest.approx(stats.norm.cdf(-2))


def test_wide_tables_of_soil_data_and_of_curves_are_taken_in_a_few_lines():
    """Made-up values, in the layouts of the piping input of VRSuiteUtils and the curves of Continu Inzicht."""
    soil = pd.DataFrame(
        {"doorsnede": [7, 7], "scenariokans": [0.3, 0.7], "polderpeil": 3, "d_wvp": [5, 20], "d70": 2e-4, "d_cover": 1}
        | {"h_exit": 3.5, "r_exit": 0.9, "l_voor": 45, "l_achter": 5, "k": 5e-4, "gamma_sat": 15}
    )
    names = {"doorsnede": "breach", "polderpeil": "polder_level", "d_wvp": "aquifer_thickness", "d70": "d70"}
    names |= {"d_cover": "cover", "h_exit": "exit_level", "r_exit": "response", "k": "permeability"}
    soil = soil.sort_values("scenariokans").groupby("doorsnede", as_index=False).last()
    wide = soil[list(names)].rename(columns=names)
    wide = wide.assign(seepage_length=soil.l_voor + soil.l_achter, cover_weight=soil.gamma_sat)
    rows = wide.melt("breach", var_name="parameter", value_name="mean").assign(mechanism="piping")
    curves = pd.DataFrame(
        {"sectionid": 7, "failuremechanismid": 3, "measureid": [0, 0, 1, 1], "hydraulicload": [4, 6, 5, 7]}
    ).assign(failureprobability=[0, 1, 0, 1])
    fields = {"breach": "sectionid", "mechanism": "failuremechanismid", "level": "hydraulicload"}
    source = {"data": curves.query("measureid == 0"), "fields": fields | {"probability": "failureprobability"}}
    (found,), _ = read(breaches=made.breaches("7"), mechanisms=rows, fragility=source)
    assert {one.mechanism: one.median for one in found} == pytest.approx({"3": 5, "piping": 3.8 + 2.502}, abs=1e-3)


def table(mechanism, **parameters):
    return {"mechanisms": made.mechanisms(mechanism, **parameters)}


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ({}, "'A': there is no strength"),
        (table("pipping", d70=1), "'A': 'pipping' is not a mechanism. Did you mean 'piping'"),
        (table("piping", **SOIL, covr=1), "'A': 'piping' has no parameter `covr`. Did you mean 'cover'"),
        (table("piping", d70=2e-4), "'A': `permeability` of 'piping' is missing"),
        (table("piping", **SOIL, cover=2), "'A': `cover_weight` of 'piping' is missing"),
        (table("piping", **SOIL | {"d70": 200}), "'A': `d70` of 'piping' is 200, but must lie between"),
        (table("piping", **SOIL | {"permeability": (5e-4, 4e-4)}), "'A': `permeability` .* over 1% of draws"),
        (table("piping", **SOIL, duration=(5, 1)), "'A': `duration` of 'piping' cannot be random"),
        (table("run_up", **WAVES | {"slope": 3}), "'A': `slope` of 'run_up' is 3, .*rise over run"),
        (table("run_up", **WAVES, wave_period=4, steepness=0.03), "'A': `wave_period` and `steepness`"),
        (table("overflow", trend=0.1), "'A': `crest` of 'overflow' is missing"),
        (table("overflow", crest=(16, 1, "gumble")), "'A': `crest` .* Did you mean 'gumbel'"),
        (table("overflow", crest=(-1, 1, "lognormal")), "'A': `crest` .* must be above 0"),
        (table("overflow", crest=16, Crest=17), "'A': `crest` of 'overflow' is given twice"),
        (table("overflow", crest=16) | {"fragility": curve([1, 2], [0, 1], mechanism="overflow")}, "count twice"),
        (table("piping_bligh", **BLIGH) | {"fragility": {"length_effect": True}}, "'A': the length effect needs"),
        ({"breaches": made.breaches(of_crst=16, of_setle=0.1)}, "`of_setle` .* Did you mean 'of_setl'"),
        ({"breaches": made.breaches(of_crst="high")}, "'A': `of_crst` is 'high'"),
        ({"breaches": made.breaches(of_crst=16, of_err_sd=0.1)}, "'A': `of_err_sd` is filled in"),
        ({"breaches": made.breaches(grass="fair", ge_slop=0.3)}, "'A': `grass` cannot be 'fair'"),
        ({"breaches": made.breaches(design_lvl=5), "fragility": curve([1, 2], [0, 0.5])}, "'A': .* no mean to move"),
        ({"stability": pd.DataFrame({"breach": "A", "level": [1, 2], "safety_factor": [1, 2]})}, "'A': .* must fall"),
        ({"limit_states": [LimitState("own", uplifted, {"weight": 1, "floor": None})]}, "'A': `floor` of 'own'"),
        ({"limit_states": [LimitState("own", uplifted, breaches=["Z"])]}, "no location 'Z'"),
        ({"limit_states": [uplifted]}, "must be a dikerisk.LimitState"),
        ({"limit_states": [LimitState("piping", uplifted)]}, "another mechanism has this name"),
    ],
)
def test_bad_input_names_the_location_and_the_parameter(inputs, message):
    with pytest.raises(InputError, match=message):
        read(**inputs)
