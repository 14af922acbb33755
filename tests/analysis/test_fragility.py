import made_up_dikes as made
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from dikerisk.analysis.fragility.findings import fragility_findings
from dikerisk.dikes.combining import Combiner, Segments
from dikerisk.dikes.formulas import sellmeijer_head
from dikerisk.dikes.limit_state import LimitState
from dikerisk.probability.reliability import reliability

GRASS = {"crest": (16, 0.1), "level_error": (-0.16, 0.29), "slope": 1 / 3}
MEANS, SDS = [16.2, 16.6, 16.0, 16.4, 15.7, 16.5], [0.2, 0.7, 0.3, 0.2, 0.25, 0.3]
SOIL = {
    "seepage_length": (110, 11, "lognormal"),
    "aquifer_thickness": (20, 2),
    "d70": (2e-4, 2.4e-5, "lognormal"),
    "permeability": (5e-4, 2.5e-4, "lognormal"),
    "exit_level": (12, 0.1),
}


def assess(**inputs):
    return fragility_findings(made.study(**inputs)).tables


def triangle(hours):
    return pd.DataFrame({"time": [-hours / 2, 0, hours / 2], "factor": [0, 1, 0]})


@pytest.fixture(scope="module")
def sections():
    return assess(
        breaches=made.breaches("ABCDEF", fail_level=MEANS, fail_sd=SDS).iloc[::-1],
        dikes=made.dikes("uvwxyz", section=["S1", "S1", "S2", "S2", "S3", "S3"], standard=[100] * 4 + [None] * 2),
        zones=made.zones(0, 2000, 6000),
        climates=[{"name": "wetter", "factor": 1.2}],
    )


def segments(levels):
    return stats.norm.cdf(levels, np.c_[MEANS], np.c_[SDS])


def test_sections_combine_as_by_quadrature(sections):
    found = sections["sections"]
    assert list(found["probability"]) == pytest.approx([0.00944401, 0.0109362, 0.016745], rel=2e-3)
    assert list(found["scenario_probability"]) == pytest.approx([0.00944401, 0.00388474, 0.00578385], rel=2e-3)
    assert found["meets_standard"].fillna(-1).tolist() == [1, 0, -1]
    assert sections["summary"]["probability"][0] == pytest.approx(found["scenario_probability"].sum())
    assert sections["summary"]["below_standard"][0] == 1


def test_a_ring_lies_between_its_bounds(sections):
    ring = sections["rings"].set_index("id").loc["ring 2"]
    assert ring["probability_dependent"] == pytest.approx(made.yearly(lambda h: segments(h)[2:].max(0)), rel=2e-3)
    independent = made.yearly(lambda h: 1 - (1 - segments(h)[2:]).prod(0))
    assert ring["probability_independent"] == pytest.approx(independent, rel=2e-3)
    assert ring["probability_dependent"] < ring["probability"] < ring["probability_independent"]
    assert ring["scenario_probability"] == pytest.approx(0.00388474 + 0.00578385, rel=2e-3)


def test_a_section_along_two_rings_counts_in_each_with_its_own_locations():
    rings = assess(
        breaches=made.breaches("ABCDEF", fail_level=MEANS, fail_sd=SDS),
        dikes=made.dikes("uvwxyz", section=["S1"] * 5 + ["S2"]),
        zones=made.zones(0, 3000, 6000),
    )["rings"]

    def second(levels):
        found = segments(levels)
        return found[3:5].max(0) + (1 - found[3:5].max(0)) * found[5]

    exact = [made.yearly(lambda levels: segments(levels)[:3].max(0)), made.yearly(second)]
    assert list(rings["probability"]) == pytest.approx(exact, rel=2e-3)


def test_climates_levels_and_strengths(sections):
    wetter = sections["climates"].query("climate == 'wetter' and section == 'S1'")["probability"].item()
    assert wetter == pytest.approx(made.yearly(lambda h: segments(h)[:2].max(0), stats.gumbel_r(13.6, 0.78)), rel=2e-3)
    levels = sections["levels"].query("location == 'A'")
    assert list(levels["level"]) == pytest.approx(made.LEVEL.isf(1 / levels["return_period"]), abs=0.005)
    first = sections["breaches"].set_index("id").loc["A"]
    strengths = first[["strength_low", "strength_median", "strength_high"]]
    assert list(strengths) == pytest.approx(stats.norm.ppf([0.05, 0.5, 0.95], 16.2, 0.2), abs=0.005)


@pytest.mark.parametrize("method", ["importance", "crude", "integration", "directional", "form"])
def test_erosion_adds_up_by_every_method(method):
    """The value is by Gauss-Hermite quadrature with 4000 time steps; the crest overflows at 0.008633."""
    grass = made.mechanisms("grass_erosion_good", **GRASS)
    found = assess(mechanisms=grass, fragility={"method": method})["breaches"].iloc[0]
    assert found["probability"] == pytest.approx(0.0056838, abs=4 * found["probability_se"] + 1e-5)
    assert found["probability_se"] < 0.02 * found["probability"]


def test_the_standard_error_is_the_spread_between_seeds():
    study = made.study(mechanisms=made.mechanisms("piping", **SOIL), fragility={"draws": 500})
    runs = pd.concat([fragility_findings(study.with_options(seed=seed)).tables["breaches"] for seed in range(6)])
    assert 0.4 < runs["probability"].std() / runs["probability_se"].mean() < 1.8


def test_each_uncertainty_alone():
    found = assess(mechanisms=made.mechanisms("overflow", crest=(16, 0.1), level_error=(0, 0.5)))["uncertainties"]
    found = found[found["section"].isna()].set_index("uncertainty")
    spreads = {"none": 1e-3, "overflow: crest": 0.1, "overflow: level_error": 0.5, "all": 0.26**0.5}
    exact = {name: made.yearly(stats.norm(16, sd).cdf) for name, sd in spreads.items()}
    assert (abs(found["probability"] - pd.Series(exact)) < 3 * found["probability_se"]).all()
    assert (found["probability_se"] < 0.005 * found["probability"]).all()


@pytest.mark.parametrize(
    "strength",
    [
        {"breaches": made.breaches(fail_level=15, fail_sd=0.2, fail_hours=10)},
        {"mechanisms": made.mechanisms("overflow", crest=(15, 0.12), trend=(0, 0.16), duration=10)},
    ],
)
def test_a_longer_wave_breaks_a_dike_that_needs_time(strength):
    waves = [{"name": "short", "wave": triangle(40), "probability": 0.7}]
    waves += [{"name": "long", "wave": triangle(200), "probability": 0.3}]
    found = assess(inflows=[{"river": "main", "peak": made.PEAK, "waves": waves}], **strength)

    def curve(levels, hours):
        return stats.norm.cdf(10 + (levels - 10) * (1 - 10 / hours), 15, 0.2)

    exact = made.yearly(lambda levels: 0.7 * curve(levels, 40) + 0.3 * curve(levels, 200))
    assert found["breaches"]["probability"][0] == pytest.approx(exact, rel=0.02)
    rows = found["curves"].query("mechanism == 'combined' and wave == 'long'")
    assert list(rows["probability"]) == pytest.approx(curve(rows["level"], 200), abs=0.02)


def test_mechanisms_are_independent_given_the_level():
    rows = [
        made.mechanisms("overflow", crest=(16.5, 0.2)),
        made.mechanisms("run_up", crest=(17, 0.5), wave_height=0.4, slope=0.2),
    ]
    found = assess(mechanisms=pd.concat(rows), breaches=made.breaches(back_level=12, back_sd=0.1))
    overflow, run_up = stats.norm(16.5, 0.2), stats.norm(16.34, 0.5)
    assert list(found["mechanisms"]["probability"]) == pytest.approx(
        [made.yearly(overflow.cdf), made.yearly(run_up.cdf)], rel=2e-3
    )
    assert found["breaches"]["probability"][0] == pytest.approx(
        made.yearly(lambda h: 1 - overflow.sf(h) * run_up.sf(h)), rel=2e-3
    )
    assert found["breaches"]["mechanism"][0] == "run_up"
    assert set(found["curves"]["side"]) == {"river", "land"}


def test_the_seas_waves_grow_with_its_level():
    height = {"distribution": "gumbel", "location": 1, "scale": 0.2}
    sea = {"peak": height | {"location": 3, "scale": 0.3}, "wave": made.wave(), "wave_height": height}
    rows = made.mechanisms("run_up", crest=(8, 0.2), wave_height=5, slope=0.2)
    found = assess(rivers=None, ratings=None, inflows=None, sea=sea, mechanisms=rows)
    exact = made.yearly(stats.norm(8, 0.2).cdf, stats.gumbel_r(3 + 1.65, 0.3 + 1.65 * 0.2))
    assert found["breaches"]["probability"][0] == pytest.approx(exact, rel=0.01)


def test_below_a_confluence_two_correlated_peaks_add_up():
    lines = [made.line((0, 0), (1000, 0)), made.line((1000, -1000), (1000, 0)), made.line((1000, 0), (3000, 0))]
    peak = {"distribution": "lognormal", "mean": 4000, "sd": 1000}
    inflows = [
        {"river": name, "peak": peak, "wave": made.wave(200), "correlation": c} for name, c in (("a", 0), ("b", 0.5))
    ]
    found = assess(
        rivers=made.layer(lines, id=["a", "b", "c"]),
        inflows=inflows,
        breaches=made.points((1200, -800), (2500, 200), id=["A", "B"], fail_level=[15, 17], fail_sd=0.3),
    )["breaches"]
    first, second = np.meshgrid(*[np.linspace(-8, 8, 401)] * 2)
    weights, spread = np.exp(-0.5 * (first**2 + second**2)), np.log(1 + 0.25**2) ** 0.5
    a, b = (4000 * np.exp(spread * one - spread**2 / 2) for one in (first, 0.5 * first + 0.75**0.5 * second))
    exact = [
        np.average(stats.norm.cdf(10 + q / 2000, mean, 0.3), weights=weights) for q, mean in ((b, 15), (a + b, 17))
    ]
    assert (abs(found["probability"] - exact) < 4 * found["probability_se"]).all()
    assert (found["probability_se"] < 0.03 * found["probability"]).all()


def test_form_that_does_not_converge_is_reported():
    def stepped(level, a, b):
        return 16 + np.round(2 * (a + b)) / 4 - level

    state = LimitState("stepped", stepped, {"a": stats.norm(), "b": stats.norm()}, between=(0, 30))
    found = fragility_findings(made.study(limit_states=[state], fragility={"method": "form", "levels": 8}))
    assert any("FORM did not converge for 'stepped'" in notice for notice in found.facts["notices"])


def test_a_dike_that_never_fails_is_a_zero_with_a_notice():
    found = fragility_findings(made.study(breaches=made.breaches(fail_level=500, fail_sd=0)))
    assert found.tables["summary"]["probability"][0] == 0
    assert any("same datum" in notice for notice in found.facts["notices"])


def combined(above, *sections):
    combiner = Combiner(above)
    scenarios = [combiner.add(Segments(p, p), reach, {ring: Segments(p, p)}).scenario for p, reach, ring in sections]
    return combiner, scenarios


def test_two_elements_upstream_first_and_without_relief():
    """Equations 6 and 4 of Vrouwenvelder (2007): a river, and a sea that no breach lowers."""
    for above, second in (({0: None}, 0.5 * 0.8), ({}, 0.5)):
        combiner, scenarios = combined(above, (0.2, 0, None), (0.5, 0, None))
        assert scenarios == pytest.approx([0.2, second])
        assert combiner.total().scenario == pytest.approx(0.2 + 0.5 - 0.2 * 0.5)


def test_a_breach_spares_both_arms_of_a_bifurcation_but_not_another_river():
    sections = (0.2, 0, "upper"), (0.5, 1, "delta"), (0.1, 2, "delta"), (0.3, 3, "other")
    combiner, scenarios = combined({0: None, 1: 0, 2: 0, 3: None}, *sections)
    assert scenarios == pytest.approx([0.2, 0.4, 0.08, 0.3])
    assert combiner.total("delta").scenario == pytest.approx(0.8 * (1 - 0.5 * 0.9))
    assert combiner.total().scenario == pytest.approx(combiner.total().probability)


@pytest.mark.parametrize(
    ("method", "bias"), [("importance", 0), ("integration", 0), ("directional", 0), ("form", 0.05)]
)
def test_piping_curves_agree_with_the_limit_state_solved_at_once(method, bias):
    def margin(length, thickness, d70, permeability, exit_level, level):
        return sellmeijer_head(length, np.maximum(thickness, 0.01), d70, permeability) - (level - exit_level)

    def lognormal(mean, variation):
        return stats.lognorm(np.log1p(variation**2) ** 0.5, scale=mean / np.hypot(1, variation))

    soil = {"length": lognormal(110, 0.1), "d70": lognormal(2e-4, 0.12), "permeability": lognormal(5e-4, 0.5)}
    variables = soil | {"thickness": stats.norm(20, 2), "exit_level": stats.norm(12, 0.1), "level": made.LEVEL}
    exact = reliability(margin, variables, draws=50_000)
    found = assess(mechanisms=made.mechanisms("piping", **SOIL), fragility={"method": method})["breaches"].iloc[0]
    error = np.hypot(exact.standard_error, found["probability_se"])
    assert found["probability"] == pytest.approx(exact.probability, abs=3 * error + bias * exact.probability)


def test_chainage_counts_from_the_head_of_a_river_that_a_tributary_joins():
    rivers = made.layer([made.line((0, 0), (3000, 0)), made.line((1000, -1000), (1000, 0))], id=["main", "side"])
    found = assess(
        rivers=rivers,
        inflows=[{"river": name, "peak": made.PEAK, "wave": made.wave()} for name in rivers["id"]],
        breaches=made.points((500, 200), (2500, 200), id=["A", "B"], fail_level=20, fail_sd=0.3),
    )["breaches"]
    assert list(found["chainage"]) == list(found["distance"]) == pytest.approx([500, 2500])


def test_hours_above_a_strength_add_up_over_the_tides():
    sea = {"peak": {"distribution": "exponential", "location": 13, "scale": 0.4}, "wave": made.wave(36)}
    places = made.breaches(fail_level=[13.5], fail_sd=0.3, fail_hours=5.0)
    found = assess(
        sea=sea | {"tide_amplitude": 1, "mean_level": 10}, breaches=places, rivers=None, ratings=None, inflows=[]
    )
    times, peaks = np.linspace(-18, 18, 3601), stats.expon(13, 0.4).ppf((np.arange(500) + 0.5) / 500)
    levels = (
        10 + np.outer(peaks - 11, np.interp(times, *made.wave(36).T.to_numpy())) + np.cos(times * 2 * np.pi / 12.42)
    )
    exact = stats.norm.cdf(np.sort(levels)[:, -500], 13.5, 0.3).mean()
    assert found["breaches"]["probability"][0] == pytest.approx(exact, rel=0.012)
