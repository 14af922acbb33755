"""Both engines against closed forms, and what each interaction mode must and must not change."""

import numpy as np
import pandas as pd
import pytest
from made_up_parts import raster, ratings
from made_up_rivers import GUMBEL, boxes, figure, lines, per_metre, points, two_dikes, wave
from scipy import integrate, stats

import dikerisk

ENGINES = ["peak", "dynamic"]
LEVEL = stats.gumbel_r(10 + 6000 / 2000, 1300 / 2000)


def failing(fragility, level=LEVEL):
    heights = np.linspace(5, 30, 50_001)
    return integrate.trapezoid(level.pdf(heights) * fragility(heights), heights)


ALONE = failing(stats.norm(15.5, 0.25).cdf)


def relieved(draws_down):
    """B fails below the peak, and either before A does or below the level that A's breach leaves."""
    peaks, strengths = np.linspace(13, 24, 2201), stats.norm(15.5, 0.25)
    left = peaks
    for _ in range(30 if draws_down else 1):
        left = peaks - 100 * 2 / 3 * np.sqrt(2 * 9.81 / 3) * (left - 12) ** 1.5 / 2000
    at_a = strengths.ppf((np.arange(400) + 0.5) / 400)[:, None]
    chance = strengths.cdf(np.minimum(peaks, np.maximum(at_a, left))).mean(axis=0)
    return integrate.trapezoid(LEVEL.pdf(peaks) * chance, peaks)


def agrees(table, name, truth, most=0.06):
    value, error = figure(table, name, "probability"), figure(table, name, "probability_se")
    assert abs(value - truth) <= 4 * error <= 4 * most * truth, (value, error, truth)


@pytest.mark.parametrize("engine", ENGINES)
def test_relief_counts_in_full_and_not_in_the_conventional_or_the_design_analysis(engine):
    full, isolated, design, holding = (
        dikerisk.run(two_dikes(), engine=engine, interaction=mode, events=4000)
        for mode in ("full", "isolated", "design", "no-breaches")
    )
    agrees(isolated.breaches, "B", ALONE)
    agrees(full.breaches, "B", relieved(draws_down=engine == "dynamic"))
    assert design.breaches["probability"].tolist() == isolated.breaches["probability"].tolist()
    assert full.summary["probability"][0] == isolated.summary["probability"][0]
    assert holding.summary["ead"][0] == holding.summary["probability"][0] == 0
    assert holding.levels["level"].tolist() == holding.levels["level_no_breach"].tolist()
    at_end = full.levels.query("location == 'end' and return_period == 1000").iloc[0]
    assert abs(at_end["level_no_breach"] - LEVEL.isf(1e-3)) < 4 * at_end["level_no_breach_se"] < 0.3
    assert at_end["level"] < at_end["level_no_breach"] - 0.5


@pytest.mark.parametrize("forks", [False, True], ids=["one reach", "past a bifurcation"])
@pytest.mark.parametrize("margin", [-0.01, 0.01])
def test_a_far_dike_meets_the_level_that_broke_the_upper_one_before_relief_arrives(margin, forks):
    reaches = {"main": (0, 0, 60, 0), "on": (60, 0, 120, 0)} | ({"side": (60, 0, 60, -30)} if forks else {})
    share = 0.8 if forks else 1.0
    crest = 10 + share * 11_000 / 2000
    study = two_dikes(
        rivers=lines(reaches, split=[None, share, None][: len(reaches)]),
        breaches=points({"A": (5, 0.2), "B": (105, 0.2)}, fail_level=[15.5, crest + margin], fail_sd=0.0, sill=8.0),
        zones=boxes({"west": (0, 0.2, 50, 90), "east": (100, 0.2, 120, 20)}, floor=0.0),
        gauges=points({"end": (104, 0)}),
        scenarios=[{"name": "all", "peak": 14_000, "others_fail": True}],
    )
    flood = dikerisk.flood(study)
    assert np.isfinite(figure(flood.breaches, "B", "opened")) == (margin < 0)
    assert figure(flood.gauges, "end", "max_level") == pytest.approx(crest, abs=0.005)


def test_the_standard_error_is_the_scatter_between_seeds():
    study = two_dikes(simulation={"engine": "peak", "events": 500})
    runs = pd.concat([dikerisk.run(study, seed=seed).summary for seed in range(25)])
    assert runs["ead"].std() / runs["ead_se"].mean() == pytest.approx(1, abs=0.4)


def test_a_run_goes_on_to_its_target_error_and_crude_sampling_has_no_weights():
    summary = dikerisk.run(two_dikes(), engine="peak", events=200, target_error=0.01).summary.iloc[0]
    assert 0.007 < summary["ead_se"] / summary["ead"] <= 0.01
    crude = dikerisk.run(two_dikes(simulation={"engine": "peak", "sampling": "crude", "events": 20_000}))
    probability = crude.summary["probability"][0]
    assert crude.summary["probability_se"][0] == pytest.approx(np.sqrt(probability * (1 - probability) / 19_999))


@pytest.mark.parametrize("length", [0, 30_000])
def test_a_rare_failure_that_comes_from_the_strength_is_found(length):
    calm = {"distribution": "gumbel", "location": 6000, "scale": 50}
    breaches = points({"A": (5, 0.2), "B": (25, 0.2)}, fail_level=18.0, fail_sd=1.0, sill=12.0)
    inflows = [{"river": "main", "peak": calm, "wave": wave()}]
    study = two_dikes(breaches=breaches, inflows=inflows, breaching={"correlation_length": length})
    risk = dikerisk.run(study, engine="peak", interaction="isolated", events=20_000)
    agrees(risk.breaches, "B", failing(stats.norm(18, 1).cdf, stats.gumbel_r(13, 0.025)))


def test_correlated_strengths_fail_together():
    def both(length):
        zones = boxes({"west": (0, 0.2, 20, 20), "east": (21, 0.2, 41, 20)}, floor=0.0, ring="one")
        steady = [{"river": "main", "peak": {**GUMBEL, "location": 11_000, "scale": 1e-3}, "wave": wave()}]
        study = two_dikes(zones=zones, inflows=steady, breaching={"correlation_length": length})
        return dikerisk.run(study, engine="peak", interaction="isolated", events=40_000).breach_counts["probability"][2]

    # Two standard normals are both negative with probability 1/4 + arcsin(rho) / (2 pi).
    assert both(0) == pytest.approx(0.25, abs=0.015)
    assert both(40_000) == pytest.approx(0.25 + np.arcsin(np.exp(-0.5)) / (2 * np.pi), abs=0.015)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_tabulated_curve_and_a_strength_that_takes_time(engine):
    curve = pd.DataFrame({"breach": "A", "level": [14.0, 15.0, 17.0], "probability": [0, 0.1, 1]})
    breaches = points(
        {"A": (5, 0.2), "B": (25, 0.2)}, fail_level=[None, 15.0], fail_sd=[None, 0], fail_hours=[None, 48], sill=12.0
    )
    risk = dikerisk.run(
        two_dikes(breaches=breaches, fragility=curve), engine=engine, interaction="isolated", events=6000
    )
    agrees(risk.breaches, "A", failing(lambda level: np.interp(level, curve["level"], curve["probability"])))
    held_for_two_days = 0.3 + 0.7 * np.cos(np.pi * 24 / 240) ** 2
    agrees(risk.breaches, "B", stats.gumbel_r(6000, 1300).sf(10_000 / held_for_two_days))


def test_two_correlated_inflows_meet():
    lognormal = {"distribution": "lognormal", "mean": 3000, "sd": 900}
    inflows = [{"river": "main", "peak": lognormal, "wave": wave()}]
    inflows.append({"river": "brook", "peak": lognormal, "wave": wave(), "correlation": 0.6})
    study = two_dikes(rivers=lines({"main": (0, 0, 60, 0), "brook": (2, -9, 2, 0)}), inflows=inflows, scenarios=[])
    rng, spread = np.random.default_rng(1), np.sqrt(np.log(1.09))
    peaks = 3000 * np.exp(spread * rng.multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], 2_000_000) - spread**2 / 2)
    truth = stats.norm.cdf(10 + peaks.sum(axis=1) / 2000, 15.5, 0.25).mean()
    agrees(dikerisk.run(study, engine="peak", interaction="isolated", events=5000).breaches, "A", truth)


def test_a_crest_overflows_by_the_weir_formula_and_its_damage_is_attributed():
    steady = [{"river": "main", "peak": GUMBEL, "wave": pd.DataFrame({"time": [-50, 0, 50], "factor": 1.0})}]
    dikes = lines({"low": (4.9, 0.2, 5.1, 0.2), "high": (24, 0.2, 26, 0.2)}, crest=[15.0, None])
    breaches = points({"A": (5, 0.2), "B": (25, 0.2)}, fail_level=40.0, fail_sd=0.1, sill=12.0)
    study = two_dikes(dikes=dikes, breaches=breaches, inflows=steady, scenarios=[{"name": "high", "peak": 12_000}])
    flow = 0.0
    for _ in range(50):
        flow = 200 * 2 / 3 * np.sqrt(2 * 9.81 / 3) * (1 - flow / 2000) ** 1.5
    assert figure(dikerisk.flood(study).dikes, "low", "overflow") == pytest.approx(flow * 100 * 3600, rel=1e-3)
    # So small a polder is flooded by the least overflow.
    zones = boxes({"west": (4.9, 0.2, 5.1, 0.3), "east": (21, 0.2, 41, 20)}, floor=0.0)
    risk = dikerisk.run(two_dikes(dikes=dikes, breaches=breaches, inflows=steady, zones=zones), events=1000)
    assert risk.summary["probability"][0] == 0
    agrees(risk.zones, "west", LEVEL.sf(15.0), most=0.08)
    assert figure(risk.breaches, "A", "ead_overflow") == pytest.approx(risk.summary["ead"][0])


def test_the_peak_engine_lets_in_no_more_than_the_zone_holds_and_explains_what_it_leaves_out():
    zones = boxes({"west": (4, 0.2, 6, 1), "east": (21, 0.2, 41, 20)}, floor=12.0)
    study = two_dikes(zones=zones, damage=per_metre("west", "east", floor=12.0))
    risk = dikerisk.run(study, engine="peak", interaction="isolated", events=20_000)
    depth = failing(lambda level: stats.norm.cdf(level, 15.5, 0.25) * (level - 12))
    assert figure(risk.zones, "west", "ead") == pytest.approx(1e8 * depth, abs=4 * figure(risk.zones, "west", "ead_se"))
    assert "same result as 'full'" in " ".join(dikerisk.run(study, engine="peak", interaction="no-cascade").notices)


def test_the_peak_engine_finds_short_floods_in_a_long_table():
    shape = pd.DataFrame({"time": [-3, 0, 3, 150, 160, 170, 1000], "factor": [0.1, 1, 0.1, 0.1, 0.9, 0.1, 0.1]})
    study = two_dikes(
        breaches=points({"A": (5, 0.2)}, fail_level=15.5, fail_sd=0.0, sill=12.0),
        ratings=ratings(A=10, end=10),
        inflows=[{"river": "main", "peak": GUMBEL, "wave": shape}],
    )
    events = dikerisk.run(study, engine="peak", events=100).events.query("peak_1 > 11_000")
    hours = np.linspace(-24, 200, 22_401)
    levels = 10 + np.outer(events["peak_1"], np.interp(hours, shape["time"], shape["factor"])) / 2000
    volumes = integrate.trapezoid(1.705 * 100 * np.maximum(levels - 12, 0) ** 1.5, 3600 * hours)
    assert len(events) and events["damage"].to_numpy() == pytest.approx(1e8 * volumes / (20_000 * 19_800), rel=0.01)


@pytest.fixture(scope="module")
def valley():
    """Two rings on one slope, parted by a low dike. The upper one has the breaches; B is weak from behind."""
    ground = np.tile(np.linspace(12, 9, 80), (30, 1))
    return dikerisk.Study(
        terrain=raster(ground),
        land_use=raster(np.ones(ground.shape, np.uint8)),
        depth_damage=pd.DataFrame({"land_use": 1, "depth": [0, 1, 6], "damage": [0, 20, 50]}),
        rivers=lines({"main": (0, -0.2, 8, -0.2)}),
        breaches=points(
            {"A": (0.5, 0.01), "B": (3.5, 0.01)},
            fail_level=[15.5, 13.7],
            fail_sd=0.25,
            back_level=[None, 13.0],
            back_sd=[None, 0.2],
        ),
        zones=boxes({"upper": (0, 0, 4, 3), "lower": (4, 0, 8, 3)}),
        compartments=lines({"dike": (4, 0, 4, 3)}, crest=13.2),
        ratings=ratings(A=10, B=7.5),
        inflows=[{"river": "main", "peak": GUMBEL, "wave": wave(24)}],
        inundation={"cell_size": 900},
        simulation={"events": 600, "return_periods": [10, 1000]},
    )


def test_every_way_of_adding_up_gives_the_total(valley):
    risk = dikerisk.run(valley)
    total = risk.summary["ead"][0]
    for table in (
        risk.breaches,
        risk.sections,
        risk.zones,
        risk.rings,
        risk.transfers,
        risk.categories,
        risk.mechanisms,
    ):
        assert table["ead"].sum() == pytest.approx(total, rel=1e-6)
    assert np.nansum(risk.rasters["ead"], dtype=float) == pytest.approx(total, rel=1e-5)
    assert risk.events["weight"] @ risk.events["damage"] == pytest.approx(total)
    assert risk.rasters["probability"].max() <= risk.zones["probability"].max() * (1 + 1e-6)
    assert risk.rasters["depth_10"].max() == 0 < risk.rasters["depth_1000"].max()
    assert risk.summary["balance_error"][0] < 1e-9
    worst = risk.events.loc[risk.events["damage"].idxmax()]
    assert dikerisk.flood(valley, event=int(worst["event"])).summary["damage"][0] == pytest.approx(
        worst["damage"], rel=0.01
    )


def test_cascade_and_failure_from_the_land_side_can_be_switched_off(valley):
    full, closed, holding = (
        dikerisk.run(valley, interaction=mode) for mode in ("full", "no-cascade", "no-polder-breaches")
    )
    assert full.transfers.query("from_ring == 'upper' and to_ring == 'lower'")["ead"].sum() > 0
    assert figure(closed.zones, "lower", "ead") == 0
    assert figure(full.breaches, "B", "probability_land") > 0 == figure(holding.breaches, "B", "probability_land")
    assert figure(holding.zones, "lower", "ead") > figure(full.zones, "lower", "ead")
