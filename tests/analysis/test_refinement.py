"""The choice of raster floods and the correction of the risk, against sums over all events."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from made_up_parts import layer
from made_up_valley import breaches, valley
from shapely import box

from dikerisk import InputError, Result, read_result
from dikerisk.analysis.calibration.choice import choose
from dikerisk.analysis.flood import zone_figures
from dikerisk.analysis.refinement import check_refinable, corrected, refine, sizes_of
from dikerisk.analysis.risk import risk_findings
from dikerisk.analysis.sample import draw_sample
from dikerisk.output.kinds import risk_refinement
from dikerisk.probability.statistics import expectation
from dikerisk.simulation.flood_plan import event_plan
from dikerisk.simulation.model import build_model
from dikerisk.simulation.raster_flood import raster_flood
from dikerisk.simulation.workers import Threads

SIZES = st.lists(st.sampled_from([0, 1e-9, 0.3, 1, 1, 7, 1e4]), min_size=1, max_size=30).map(np.array)


@settings(derandomize=True, max_examples=150, deadline=None)
@given(SIZES, st.integers(1, 12), st.floats(1e-6, 1 - 1e-6))
def test_a_choice_has_its_size_and_gives_back_the_sum_of_the_sizes(sizes, count, start):
    rows, chances = choose(sizes.astype(float), np.arange(len(sizes))[::-1], count, start)
    assert len(set(rows)) == len(rows) == min(count, np.count_nonzero(sizes))
    assert ((chances > 0) & (chances <= 1)).all()
    assert (sizes[rows] / chances).sum() == pytest.approx(sizes.sum())


def test_each_row_is_chosen_as_often_as_its_chance_says():
    sizes, seen = np.array([50.0, 1, 2, 0, 3, 4]), np.zeros(6)
    for start in (np.arange(1000) + 0.5) / 1000:
        seen[choose(sizes, np.array([3, 1, 5, 0, 2, 4]), 3, start).rows] += 1e-3
    assert seen == pytest.approx([1, 0.2, 0.4, 0, 0.6, 0.8], abs=2e-3)


def estimate(weights, cells, pixels, sizes, order, count, start):
    choice = choose(sizes, order, count, start)
    first = expectation(weights, cells[:, None])
    return choice, corrected(first, weights, choice, cells[choice.rows, None], pixels[choice.rows, None])


def test_with_chances_by_risk_it_is_the_risk_times_the_mean_ratio_with_sd_over_root_n():
    rng = np.random.default_rng(1)
    weights, cells = rng.uniform(0.5, 1, 20_000), rng.uniform(1, 2, 20_000)
    pixels = cells * rng.lognormal(0.2, 0.3, 20_000)
    choice, found = estimate(weights, cells, pixels, weights * cells, np.arange(20_000), 10, 0.4)
    ratios, risk = (pixels / cells)[choice.rows], np.mean(weights * cells)
    assert found.total.value == pytest.approx(risk * ratios.mean())
    assert found.correction.error == pytest.approx(risk * ratios.std(ddof=1) / np.sqrt(10), rel=1e-3)


def test_the_estimate_is_unbiased_and_its_error_holds_both_samples():
    """A tenth of the floods is harmless on the cells alone. The true risk is 0.3 * (0.9 * 1.2 * 2 + 0.1 * 1)."""
    rng, values, variances = np.random.default_rng(2), [], []
    for _ in range(1500):
        weights, is_wet, is_missed = rng.uniform(0.5, 1.5, 800), rng.random(800) < 0.3, rng.random(800) < 0.1
        cells = is_wet * ~is_missed * rng.gamma(4, 0.5, 800)
        pixels = cells * rng.normal(1.2, 0.25, 800) + is_wet * is_missed
        sizes = weights * (0.8 * cells / cells.sum() + 0.2 * is_wet / is_wet.sum())
        total = estimate(weights, cells, pixels, sizes, rng.permutation(800), 25, rng.random())[1].total
        values.append(total.value[0])
        variances.append(total.error[0] ** 2)
    assert np.mean(values) == pytest.approx(0.678, abs=3 * np.std(values) / np.sqrt(1500))
    assert np.sqrt(np.mean(variances)) == pytest.approx(np.std(values), rel=0.07)


def refined(study, count, threads=1):
    model = build_model(study)
    sample = draw_sample(model, Threads(1), rasters=False)
    findings = risk_findings(model, sample)
    refine(findings, model, sample, count, Threads(threads))
    return model, sample.outcomes, findings


def test_refining_every_flood_gives_the_monte_carlo_run_on_the_raster_solver(tmp_path):
    model, outcomes, findings = refined(valley(tmp_path, simulation={"events": 16}, damage={"uncertainty": 2}), 99)
    plans = [event_plan(model, event) for event in range(16)]
    floods = [zone_figures(model, plan, raster_flood(model, plan, workers=1, frames=False)) for plan in plans]
    table = findings.tables["refinement"]
    for quantity, name in (("damage", "ead"), ("fatalities", "fatalities")):
        losses = np.array([flood[quantity] for flood in floods])
        assert 2 < np.count_nonzero(losses.sum(axis=1)) < 16
        truth = expectation(outcomes.weights, np.column_stack([losses.sum(axis=1), losses]))
        assert table[f"{name}_refined"].to_numpy() == pytest.approx(truth.value)
        assert table[f"{name}_refined_se"].to_numpy() == pytest.approx(truth.error)
        assert not table[f"{name}_correction_se"].any()


def test_a_refined_run_adds_up_is_written_and_does_not_depend_on_workers(tmp_path):
    study = valley(tmp_path)
    model, outcomes, findings = refined(study, 5)
    table = findings.tables["refinement"]
    assert table.equals(refined(study, 5, threads=2)[2].tables["refinement"])
    assert table["ead_refined"][1:].sum() == pytest.approx(table["ead_refined"][0])
    assert table["ead_refined"][0] == pytest.approx(table["ead"][0], rel=0.1)
    assert table["ead_refined_se"][0] > table["ead_correction_se"][0] > 0
    assert (sizes_of(outcomes)[outcomes.uses["event"]] > 0).all()
    Result(findings).write(tmp_path / "results")
    saved = read_result(tmp_path / "results")
    assert saved.facts["summary"]["ead_refined"] == saved.summary["ead_refined"][0] == table["ead_refined"][0]
    assert "Corrected by 5 floods" in (tmp_path / "results" / "report.html").read_text(encoding="utf-8")
    assert "rough" not in risk_refinement.conclusion(findings)
    table.loc[0, "ead_correction_se"] = 0.199 * table["ead_refined"][0]
    assert "about 20 floods would bring that to 10%" in risk_refinement.conclusion(findings)


def test_a_run_without_floods_has_nothing_to_correct(tmp_path):
    strong = breaches().assign(fail_level=99.0)
    findings = refined(valley(tmp_path, breaches=strong, simulation={"events": 20}), 4)[2]
    assert findings.facts["summary"]["ead_refined"] == 0
    assert "nothing to correct" in repr(Result(findings))


NO_RASTERS = dict.fromkeys(("land_use", "population", "depth_damage"))
FLAT = {"terrain": None, "zones": layer([box(0, 0, 4000, 2000)], id=["flat"], floor=10.0), **NO_RASTERS}


@pytest.mark.parametrize(
    ("changes", "count", "words"),
    [
        ({}, 1, "at least 2"),
        ({}, 2.5, "at least 2"),
        ({"simulation": {"engine": "peak"}}, 5, "peak engine"),
        (FLAT, 5, "needs terrain"),
        (NO_RASTERS, 5, "computes neither"),
    ],
)
def test_what_cannot_be_refined_is_refused(tmp_path, changes, count, words):
    model = build_model(valley(tmp_path, **changes))
    with pytest.raises(InputError, match=words):
        check_refinable(model, count)
