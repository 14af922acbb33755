import made_up_dikes as made
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from made_up_polders import PEAK, SCALE, polder
from made_up_reach import breaches, reach
from scipy import special, stats

import dikerisk
from dikerisk.probability import proposal, statistics, streams
from dikerisk.simulation.model import build_model

EVENTS = np.arange(200_000)


def test_streams_are_uniform_independent_and_read_by_event():
    keys = streams.keys_of(1, ["a", "b", "c"])
    drawn = streams.uniforms(keys, EVENTS)
    assert all(stats.kstest(column, "uniform").pvalue > 0.001 for column in drawn.T)
    lagged = np.column_stack([drawn[1:], drawn[:-1]])
    assert np.abs(np.corrcoef(lagged.T) - np.eye(6)).max() < 0.01
    assert np.array_equal(streams.uniforms(keys[::-1].copy(), np.array([77, 5])), drawn[[77, 5], ::-1])
    assert not np.isin(streams.uniforms(streams.keys_of(2, ["a"]), EVENTS[:100]), drawn).any()


def test_normals_are_the_quantiles_of_the_uniforms():
    keys = streams.keys_of(3, "xy")
    assert streams.normals(keys, EVENTS) == pytest.approx(special.ndtri(streams.uniforms(keys, EVENTS)), abs=1e-8)


@pytest.mark.parametrize("index", [0.5, 3.0, 5.5])
def test_the_proposal_finds_frequent_and_rare_failures(index):
    direction = (0.6, 0.8)
    aim = proposal.aimed_at([proposal.Target(direction, 1.0 * (index < proposal.CENTRES))], [(1.0, 0.0)], 1e-4)
    keys, events = streams.keys_of(1, "abcd"), EVENTS[:20_000]
    _, loads = aim.draw(streams.normals(keys[:2], events), streams.uniforms(keys[2:], events))
    weights = aim.weights(loads, np.zeros((len(events), 0)), np.full(len(aim.shifts), -1))
    for values, truth in ((loads @ direction > index, special.ndtr(-index)), (loads[:, 1] < -1, special.ndtr(-1))):
        estimate = statistics.expectation(weights, 1.0 * values)
        assert abs(estimate.value - truth) < 4 * estimate.error < 0.15 * truth
    assert weights.max() <= aim.largest_weight * (1 + 1e-12)


def test_quantiles_and_their_errors():
    values = np.random.default_rng(1).exponential(size=100_000)
    found = statistics.quantiles(np.ones(len(values)), values, np.array([0.1, 0.01, 1e-7]))
    assert found.error[:2] == pytest.approx(np.sqrt(np.array([9, 99]) / len(values)), rel=0.25)
    assert (np.abs(found.value[:2] - np.log([10, 100])) < 4 * found.error[:2]).all()
    assert np.isnan(found.value[2])


@settings(derandomize=True, deadline=None, max_examples=50)
@given(st.integers(0, 2**31), st.integers(2, 3000), st.sampled_from([0, 6]))
def test_the_area_under_an_exceedance_curve_is_the_mean(seed, count, decimals):
    rng = np.random.default_rng(seed)
    weights, values = rng.lognormal(0, 2, count), rng.lognormal(0, 2, count).round(decimals) * rng.integers(0, 2, count)
    sizes, passed = statistics.exceedance_steps(weights, values)
    assert np.diff(sizes) @ passed.value[:-1] == pytest.approx(np.mean(weights * values), rel=1e-9)
    assert (np.diff(sizes) > 0).all() and (np.diff(passed.value) < 0).all() and passed.value[0] <= 1


def test_below_a_confluence_a_rare_flood_from_either_river_is_found():
    """Two independent exponential peaks add up to a gamma variable."""
    lines = [made.line((-1000, side), (0, 0)) for side in (-900, 900)] + [made.line((0, 0), (1000, 0))]
    rivers, excess = made.layer(lines, id=["left", "right", "main"]), stats.gamma(2).isf(1e-5) * SCALE
    inflows = [{"river": name, "peak": PEAK, "wave": made.wave()} for name in ("left", "right")]
    study = polder(rivers=rivers, inflows=inflows, breaches=made.breaches(fail_level=10 + excess, fail_sd=0.0))
    draws, weights = build_model(study).simulator.sampler.draw(EVENTS)
    terms = (weights * (draws.forcing["peak"].sum(axis=1) / 2000 > excess)).reshape(20, -1)
    runs = statistics.expectation(np.ones(terms.shape[1]), terms.T)
    assert (np.abs(runs.value - 1e-5) < 4 * runs.error).all()
    assert np.median(runs.error) < 0.03e-5


def test_a_dike_that_fails_every_year_has_a_probability_of_at_most_one():
    study = reach(events=200, breaches=breaches(fail_level=(11.2, 11.3, 15, 15)))
    risk = dikerisk.run(study, seed=2, interaction="isolated", workers=1)
    assert risk.events["weight"].sum() > 1.005
    assert risk.summary["probability"][0] == risk.breaches["probability"].max() == 1
    for table in (risk.sections, risk.zones, risk.rings, risk.mechanisms, risk.convergence, risk.fn_curves):
        assert table["probability"].max() <= 1
    assert risk.breach_counts["probability"].sum() == pytest.approx(1)
    curve = risk.fd_curves[risk.fd_curves["ring"].isna()]
    assert curve["probability"].max() == 1
    assert np.diff(curve["damage"]) @ curve["probability"][:-1] == pytest.approx(risk.summary["ead"][0])
