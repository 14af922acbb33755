import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

from dikerisk.dikes.derived import DerivedStrength
from dikerisk.dikes.erosion import erosion_rate
from dikerisk.dikes.formulas import sellmeijer_head
from dikerisk.dikes.limit_state import LimitState, as_mechanism
from dikerisk.dikes.mechanisms import MECHANISMS
from dikerisk.dikes.strength import LongStrength, NormalStrength, TabulatedStrength, mean_level
from dikerisk.probability.reliability import reliability
from dikerisk.probability.reliability_variables import Variable
from dikerisk.problems import InputError

PIPING = {
    "seepage_length": (50, 5, "lognormal"),
    "aquifer_thickness": (20, 2),
    "d70": (2e-4, 2.4e-5, "lognormal"),
    "permeability": (5e-4, 2.5e-4, "lognormal"),
    "exit_level": (2, 0.1),
    "cover": (2.5, 0.5, "lognormal"),
    "cover_weight": 17,
    "response": 0.8,
}
SLOPE = {
    "crest": 10,
    "ground_level": 0,
    "inner_slope": 0.5,
    "outer_slope": 1 / 3,
    "crest_width": 12,
    "cohesion": 10,
    "friction_angle": 20,
    "unit_weight": 20,
}
EXAMPLES = {
    "overflow": {"crest": (10, 0.1), "level_error": (0, 0.3, "gumbel")},
    "run_up": {"crest": (10, 0.1), "wave_height": (1, 0.3, "weibull"), "slope": (0.3, 0.02)},
    "overtopping": {
        "crest": 10,
        "wave_height": (1, 0.2),
        "slope": 0.3,
        "critical_discharge": (0.01, 0.01, "lognormal"),
    },
    "grass_erosion": {"crest": (10, 0.1), "critical_velocity": (1.8, 0.38), "slope": 1 / 3, "limit": 492e3},
    "piping": PIPING,
    "piping_bligh": {"seepage_length": (60, 6), "creep_factor": (15, 1, "uniform"), "exit_level": 2},
    "stability": SLOPE | {"cohesion": (10, 2, "lognormal"), "friction_angle": (22, 2)},
}


def strength(name, **parameters):
    model = MECHANISMS[name]
    moments = {one.name: one.default for one in model.parameters if one.default is not None} | parameters
    return DerivedStrength.of(
        model,
        {name: Variable.of_moments(*(one if isinstance(one, tuple) else (one,))) for name, one in moments.items()},
    )


def normals_for(one, count):
    return np.random.default_rng(1).standard_normal((count, one.dimension))


def test_overflow_subtracts_every_allowance():
    one = strength("overflow", crest=(10, 0.3), settlement=0.2, level_error=(0.1, 0.4), fluctuation=0.05, trend=0.15)
    assert one.levels(np.array([[0.0, 2.0], [1.0, -1.0]])) == pytest.approx([9.5, 10.0])
    assert one.probability([6.5, 8.5, 10]) == pytest.approx(stats.norm.cdf([-6, -2, 1]), rel=1e-3)


def test_run_up_follows_eurotop_and_scales_with_the_event():
    one = strength("run_up", crest=10, wave_height=2, slope=0.25, wave_period=6, reduction=0.9, wave_share=0.5)
    run_up = 1.65 * 0.9 * 0.25 / np.sqrt(2 / (9.81 * 36 / (2 * np.pi))) * 2
    assert one.median == pytest.approx(10 - run_up)
    assert one.levels(np.zeros((2, 1)), np.array([0.0, 8.0])) == pytest.approx([10, 10 - 2 * run_up])


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.floats(0.5, 5), st.floats(0.15, 1), st.floats(0.5, 1), st.floats(1e-5, 0.01))
def test_overtopping_fails_at_the_critical_discharge(height, slope, reduction, critical):
    one = strength(
        "overtopping",
        **{"crest": 30, "wave_height": height, "slope": slope, "reduction": reduction},
        **{"critical_discharge": critical, "critical_factor": 1.2, "model_factor": 1.5},
    )
    freeboard, breaker = 30 - one.median, slope / 0.2
    breaking = 0.023 / slope**0.5 * breaker * np.exp(-((2.7 * freeboard / (breaker * height * reduction)) ** 1.3))
    most = 0.09 * np.exp(-((1.5 * freeboard / (height * reduction)) ** 1.3))
    assert 1.5 * min(breaking, most) * np.sqrt(9.81 * height**3) == pytest.approx(1.2 * critical)


def test_good_grass_holds_for_the_worked_time():
    one = strength("grass_erosion", crest=10, level_error=-0.16, critical_velocity=1.8, slope=1 / 3, limit=492e3)
    coefficient, critical, limit = one.erosion(np.zeros((1, 1)))[0]
    assert one.erodes and one.median == pytest.approx(10.16)
    assert np.cbrt(erosion_rate(0.3, coefficient, 0.0)) == pytest.approx(5.425, abs=5e-4)
    assert limit / erosion_rate(0.3, coefficient, critical) == pytest.approx(3198, abs=0.5)
    assert erosion_rate(-0.1, coefficient, critical) == erosion_rate(0.01, coefficient, critical) == 0


def test_sellmeijer_gives_the_worked_head_and_is_smooth_where_thickness_equals_length():
    assert sellmeijer_head(50, 20, 2e-4, 5e-4) == pytest.approx(2.502, abs=5e-4)
    heads = sellmeijer_head(50, np.array([49.999, 50, 50.001]), 2e-4, 5e-4)
    assert heads[1] == pytest.approx(heads[[0, 2]].mean())


@pytest.mark.parametrize(("creep_factor", "head"), [(18, 5.0), (15, 6.0), (12, 7.5)])
def test_bligh(creep_factor, head):
    one = strength("piping_bligh", seepage_length=90, creep_factor=creep_factor, exit_level=1, cover=2)
    assert one.median == pytest.approx(1.6 + head)


@pytest.mark.parametrize(
    ("cover", "level"),
    [
        ({"cover": 1, "cover_weight": 16}, 1 + 0.3 + 2.502),
        ({"cover": 5, "cover_weight": 19.62, "response": 0.5}, 1 + 5 / 0.5),
        ({"cover": 5, "cover_weight": 11, "response": 0.25, "polder_level": 0}, (1 + 1.5) / 0.25),
    ],
    ids=["pipe", "uplift", "heave"],
)
def test_piping_needs_uplift_heave_and_a_pipe(cover, level):
    soil = {"seepage_length": 50, "aquifer_thickness": 20, "d70": 2e-4, "permeability": 5e-4, "exit_level": 1}
    assert strength("piping", **soil, **cover).median == pytest.approx(level, abs=1e-3)


def test_a_dry_slope_has_the_safety_factor_of_bishop_and_morgenstern():
    """c / (weight x height) = 0.05, phi = 20 degrees and 1:2 give 1.38 in the charts of 1960."""
    assert strength("stability", **SLOPE, model_factor=1 / 1.40).median == 0
    assert strength("stability", **SLOPE, model_factor=1 / 1.34).median > 0


def bishop_safety(circle, water, soil):
    """The textbook iteration, for a circle given by its centre and radius."""
    centre_x, centre_y, radius = circle
    x, width = np.linspace(centre_x - radius, centre_x + radius, 1500, retstep=True)
    surface = np.clip(x * soil["inner_slope"], 0, soil["crest"])
    base = centre_y - np.sqrt(np.maximum(radius**2 - (x - centre_x) ** 2, 0))
    x, surface, base = (one[base < surface] for one in (x, surface, base))
    edge = soil["crest"] / soil["inner_slope"]
    if centre_y <= soil["crest"] or len(x) == 0 or not edge <= x[-1] <= edge + soil["crest_width"]:
        return 9.0
    entry = edge + soil["crest_width"] + (soil["crest"] - water) / soil["outer_slope"]
    pressure = 9.81 * np.maximum(np.maximum(x, 0) * water / entry - base, 0)
    weight, sine = soil["unit_weight"] * (surface - base) * width, (x - centre_x) / radius
    friction, safety = np.tan(np.radians(soil["friction_angle"])), 1.0
    for _ in range(12):
        resisting = soil["cohesion"] * width + (weight - pressure * width) * friction
        safety = (resisting / (np.sqrt(1 - sine**2) + sine * friction / safety)).sum() / (weight * sine).sum()
    return safety


@pytest.mark.parametrize(
    "soil",
    [
        SLOPE | {"cohesion": 6},
        SLOPE
        | {"crest": 5, "inner_slope": 0.4, "crest_width": 4, "cohesion": 1, "friction_angle": 24, "unit_weight": 17},
    ],
)
def test_the_table_agrees_with_a_search_over_circles(soil):
    water = strength("stability", **soil).median
    start = np.array([0.7, 1.8, 1.95]) * soil["crest"]
    least = optimize.minimize(bishop_safety, start, (water, soil), method="Nelder-Mead").fun
    assert 0 < water < soil["crest"]
    assert least == pytest.approx(1, abs=0.015)


def test_the_outer_slope_is_the_mirror_image():
    inner = strength("stability", **SLOPE | {"cohesion": 6})
    outer = strength("outer_stability", **SLOPE | {"cohesion": 6, "inner_slope": 1 / 3, "outer_slope": 0.5})
    assert (outer.side, outer.median) == ("land", inner.median)


@pytest.mark.parametrize("name", EXAMPLES)
def test_draws_follow_the_curve_whatever_the_batch(name):
    one = pickle.loads(pickle.dumps(strength(name, **EXAMPLES[name])))
    normals = normals_for(one, 40_000)
    levels = one.levels(normals)
    shares = np.array([0.03, 0.2, 0.5, 0.9])
    assert one.probability(np.quantile(levels, shares)) == pytest.approx(shares, rel=0.07)
    assert stats.spearmanr(normals[:, 0], levels).statistic > 0.8
    assert np.array_equal(np.r_[one.levels(normals[:1]), one.levels(normals[1:50])], levels[:50])


@pytest.mark.parametrize("name", ["overflow", "run_up", "overtopping", "piping"])
def test_the_curve_is_good_in_the_far_tail(name):
    one = strength(name, **EXAMPLES[name])
    level = one.quantiles(np.array([-5.0]))[0]
    variables = {f"u{number}": stats.norm() for number in range(one.dimension)}
    found = reliability(lambda **u: one.levels(np.column_stack(list(u.values()))) - level, variables, draws=20_000)
    assert found.probability == pytest.approx(stats.norm.cdf(-5), rel=0.12)


def test_raising_moves_a_crest_but_not_piping_and_a_berm_does():
    overflow, piping = (
        strength("overflow", **EXAMPLES["overflow"]),
        strength("piping_bligh", **EXAMPLES["piping_bligh"]),
    )
    normals = normals_for(overflow, 20)
    assert overflow.raised(0.5).levels(normals) == pytest.approx(overflow.levels(normals) + 0.5)
    assert piping.raised(0.5).levels(normals) == pytest.approx(piping.levels(normals))
    assert piping.shifted(0.5).median == pytest.approx(piping.median + 0.5)
    assert piping.adjusted({"seepage_length": 30}).median == pytest.approx(8, abs=0.02)
    with pytest.raises(InputError, match="Did you mean 'seepage_length'"):
        piping.adjusted({"seepage": 30})
    with pytest.raises(InputError, match="must lie between"):
        piping.adjusted({"seepage_length": -70})
    with pytest.raises(InputError, match="no parameters"):
        NormalStrength(5, 1).adjusted({"crest": 1})


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.lists(st.sampled_from([0, 0.001, 0.2, 0.2, 0.5, 0.9, 1]), min_size=1, max_size=6))
def test_draws_from_a_table_have_its_probabilities(probabilities):
    one = TabulatedStrength(np.arange(len(probabilities), dtype=float), np.sort(probabilities))
    levels = one.levels(stats.norm.ppf((np.arange(2000) + 0.5) / 2000)[:, None])
    checked = np.arange(-1, 8, 0.5)
    assert (levels[:, None] <= checked).mean(axis=0) == pytest.approx(one.probability(checked), abs=1e-3)


def test_a_long_dike_is_the_weakest_of_its_lengths():
    one = LongStrength(NormalStrength(5, 1), 2)
    assert one.probability(one.levels(np.array([[-7.0], [0], [2]]))) == pytest.approx(stats.norm.cdf([-7, 0, 2]))
    assert mean_level([one]) == pytest.approx(5 - 1 / np.sqrt(np.pi), abs=1e-4)


def own(function, **options):
    return DerivedStrength.of(
        as_mechanism(LimitState("own", function, {"x": 0}, **options)), {"x": Variable.of_moments(4, 1)}
    )


def test_a_limit_state_is_solved_for_its_level():
    assert own(lambda level, x: x**3 - level).levels(np.array([[-1.0], [1]])) == pytest.approx([27, 125])
    capped = own(lambda level, x: x - level, between=(-10, 5))
    assert capped.levels(np.array([[2.0]])) == np.inf
    assert capped.probability([3, 100]) == pytest.approx(stats.norm.cdf([-1, 1]), rel=0.005)


@pytest.mark.parametrize(
    ("function", "message"),
    [(lambda level, x: level - x, "strength minus load"), (lambda level, x: x - np.sqrt(level), "not a number")],
)
def test_a_wrong_limit_state_is_refused(function, message):
    with pytest.raises(InputError, match=message):
        own(function)
