import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

from dikerisk.probability.reliability import reliability
from dikerisk.probability.reliability_variables import DISTRIBUTIONS, Variable, turned
from dikerisk.problems import InputError

SAMPLERS = ["crude", "importance", "directional", "integration"]
OVERFLOW = {"crest": stats.norm(11.5, 0.2), "level": stats.expon(10, 0.86)}
STANDARD = stats.norm()


def overflow(crest, level):
    return crest - level


def agrees(found, exact):
    return found.converged and abs(found.probability - exact) <= 4 * found.standard_error + 2e-5 * exact


@pytest.mark.parametrize("method", SAMPLERS)
def test_overflow_has_its_closed_form(method):
    found = reliability(overflow, OVERFLOW, method=method)
    assert agrees(found, 0.179578)
    assert found.standard_error < 0.01 * found.probability
    assert found.design_point["crest"] == pytest.approx(found.design_point["level"], abs=1e-4)


def test_form_gives_the_worked_index_and_design_point():
    found = reliability(overflow, OVERFLOW, method="form")
    assert found.converged
    assert found.index == pytest.approx(0.92384, abs=5e-6)
    assert found.probability == pytest.approx(0.177785, abs=1e-6)
    assert found.influence["level"] < 0 < found.influence["crest"]
    assert found.design_point["crest"] == pytest.approx(11.5 - 0.2 * found.index * found.influence["crest"])


@settings(derandomize=True, max_examples=25, deadline=None)
@given(st.lists(st.floats(0.1, 5), min_size=1, max_size=6), st.floats(-4, 8))
def test_form_is_exact_for_a_plane(sds, index):
    variables = {f"x{number}": stats.norm(0, sd) for number, sd in enumerate(sds)}
    spread = math.hypot(*sds)
    found = reliability(lambda **x: index * spread + sum(x.values()), variables, method="form")
    assert found.index == pytest.approx(index, abs=1e-5)
    assert list(found.influence.values()) == pytest.approx(np.array(sds) / spread, abs=1e-5)


@pytest.mark.parametrize("method", ["importance", "directional", "integration"])
@pytest.mark.parametrize("size", [1, 3, 6])
def test_a_rare_product_of_lognormals(method, size):
    variables = {f"x{number}": stats.lognorm(0.3) for number in range(size)}
    limit = math.exp(-4.5 * 0.3 * math.sqrt(size))
    draws = {"importance": 10_000, "directional": 20_000, "integration": 256}[method]
    found = reliability(lambda **x: math.prod(x.values()) - limit, variables, method=method, draws=draws)
    assert agrees(found, STANDARD.cdf(-4.5))


@pytest.mark.parametrize("method", ["importance", "directional", "integration"])
def test_a_second_way_to_fail_is_not_missed(method):
    found = reliability(lambda a, b: np.minimum(4 - a, 4.1 + b), {"a": STANDARD, "b": STANDARD}, method=method)
    assert agrees(found, 1 - STANDARD.cdf(4) * STANDARD.cdf(4.1))


def test_form_leaves_a_far_design_point_for_the_nearest():
    found = reliability(lambda a, b: np.minimum(5 - a, 10 * (3 - b)), {"a": STANDARD, "b": STANDARD}, method="form")
    assert found.index == pytest.approx(3)


@pytest.mark.parametrize("limit_state", [lambda x: 1 + x**2, lambda x: np.where(x > 2, -1.0, 1.0)])
def test_form_that_does_not_converge_says_so(limit_state):
    with pytest.warns(RuntimeWarning, match="FORM did not converge"):
        found = reliability(limit_state, {"x": STANDARD}, method="form")
    assert not found.converged
    assert math.isnan(found.probability) and math.isnan(found.index)


def test_a_sample_without_failures_says_so():
    with pytest.warns(RuntimeWarning, match="no failure"):
        assert not reliability(lambda x: 7 - x, {"x": STANDARD}, method="crude", draws=1000).converged


@pytest.mark.parametrize("method", ["crude", "importance", "directional"])
def test_the_standard_error_is_the_spread_between_seeds(method):
    runs = [reliability(overflow, OVERFLOW, method=method, draws=1000, seed=seed) for seed in range(60)]
    scores = np.array([(one.probability - 0.179578) / one.standard_error for one in runs])
    assert 0.75 < scores.std() < 1.3
    assert abs(scores.mean()) < 0.45


@pytest.mark.parametrize("method", SAMPLERS)
def test_two_elements_of_vrouwenvelder(method):
    """Equations 4 to 6 of Vrouwenvelder (2007), for two dikes under one level."""
    level, first, second = stats.gumbel_r(3, 0.4), stats.norm(4.3, 0.3), stats.norm(4.1, 0.2)

    def exact(density):
        return integrate.quad(density, 1, 12, points=[4, 5])[0]

    cases = {
        "both": (lambda h, a, b: np.maximum(a, b) - h, lambda x: level.pdf(x) * first.cdf(x) * second.cdf(x)),
        "first alone": (lambda h, a, b: np.maximum(a - h, h - b), lambda x: level.pdf(x) * first.cdf(x) * second.sf(x)),
        "first is weakest": (lambda h, a, b: a - np.minimum(h, b), lambda x: first.pdf(x) * level.sf(x) * second.sf(x)),
        "downstream": (lambda h, a, b: np.maximum(b - h, h - a), lambda x: level.pdf(x) * second.cdf(x) * first.sf(x)),
    }
    draws = {"crude": 100_000, "importance": 20_000, "directional": 4000, "integration": 4096}[method]
    for limit_state, density in cases.values():
        found = reliability(limit_state, {"h": level, "a": first, "b": second}, method=method, draws=draws)
        assert agrees(found, exact(density))


@pytest.mark.parametrize("family", DISTRIBUTIONS)
def test_every_family_has_the_moments_it_was_given(family):
    normals = np.linspace(-9, 9, 4001)
    values, weights = Variable.of_moments(5.0, 1.5, family).at(normals), STANDARD.pdf(normals)
    assert np.average(values, weights=weights) == pytest.approx(5)
    assert np.average((values - 5) ** 2, weights=weights) == pytest.approx(1.5**2, rel=1e-5)
    assert (np.diff(values) >= 0).all()


@pytest.mark.parametrize(
    "distribution",
    [
        stats.norm(2, 3),
        stats.gumbel_r(2, 3),
        stats.uniform(2, 3),
        stats.expon(2, 3),
        stats.t(4),
        stats.weibull_min(1.7, 1, 2),
        stats.lognorm(0.4, 1, 2),
    ],
)
def test_scipy_distributions_keep_their_tails(distribution):
    values = Variable.of("x", distribution).at(np.array([-6.0, 0.5, 6.0]))
    assert distribution.cdf(values[:2]) == pytest.approx(STANDARD.cdf([-6, 0.5]), rel=1e-5)
    assert distribution.sf(values[2]) == pytest.approx(STANDARD.sf(6), rel=1e-5)


def test_numbers_and_the_newer_scipy_variables_are_accepted():
    found = reliability(overflow, {"crest": stats.Normal(mu=5, sigma=0.5), "level": 4}, method="form")
    assert found.index == pytest.approx(2)
    assert found.design_point == pytest.approx({"crest": 4, "level": 4})


def test_turning_keeps_lengths_and_puts_the_first_axis_in_place():
    direction = np.array([-2.0, 1, 2]) / 3
    axes = turned(np.eye(3), direction)
    assert axes[0] == pytest.approx(direction)
    assert axes @ axes.T == pytest.approx(np.eye(3))


@pytest.mark.parametrize(
    ("limit_state", "variables", "options", "message"),
    [
        (overflow, OVERFLOW, {"method": "from"}, "Did you mean 'form'"),
        (overflow, OVERFLOW, {"draws": 0}, "at least 16"),
        (overflow, {"crest": 1, "level": 2}, {}, "No variable is random"),
        (overflow, {"crest": "high", "level": STANDARD}, {}, "'crest' must be a number"),
        (overflow, {"crest": stats.norm(1, -1), "level": STANDARD}, {}, "'crest' is not valid"),
        (lambda x: np.sqrt(x + 1) - 0.1, {"x": STANDARD}, {}, "not a number at x = -"),
        (lambda x: x.sum(), {"x": STANDARD}, {}, "one number for each draw"),
    ],
)
def test_bad_input_is_refused(limit_state, variables, options, message):
    with pytest.raises(InputError, match=message):
        reliability(limit_state, variables, **options)
