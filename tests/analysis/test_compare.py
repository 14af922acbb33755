import numpy as np
import pytest
from made_up_reach import breaches, damage, failing, reach, zones

import dikerisk

LEVELS = (14.8, 14.9, 15.1, 15.0)


@pytest.fixture(scope="module")
def dynamic():
    study = reach("dynamic", 200, breaches=breaches(back_level=13.0, back_sd=0.5))
    return study, dikerisk.compare(study)


@pytest.mark.parametrize("mode", ["full", "no-polder-breaches", "no-shortcutting", "no-cascade", "isolated", "design"])
def test_each_mode_equals_a_run_in_that_mode(dynamic, mode):
    study, result = dynamic
    run, rings = dikerisk.run(study, interaction=mode), result.ring_modes[result.ring_modes["mode"] == mode]
    for name in ("ead", "ead_se", "probability", "fatalities"):
        np.testing.assert_allclose(rings[name], run.rings[name])
    np.testing.assert_allclose(result.levels[result.levels["mode"] == mode]["level"], run.levels["level"])
    counts = result.breach_counts[result.breach_counts["mode"] == mode]
    np.testing.assert_allclose(counts["probability"], run.breach_counts["probability"])


def test_changes_are_paired(dynamic):
    study, result = dynamic
    full, isolated = (dikerisk.run(study, interaction=mode).events for mode in ("full", "isolated"))
    terms = 200 * full["weight"] * (isolated["damage"] - full["damage"])
    modes = result.modes.set_index("mode")
    assert modes.loc["isolated", ["ead_change", "ead_change_se"]].tolist() == pytest.approx([terms.mean(), terms.sem()])
    assert modes.loc["no-breaches", ["ead", "risk_over_full", "risk_over_full_se"]].tolist() == [0, 0, 0]


def test_the_dike_by_dike_sum_counts_shared_land_twice():
    """With one fixed damage for each polder, every sum is a sum of probabilities."""
    result = dikerisk.compare(reach(events=20_000, damage=damage((1e8, 1e8), (1e8, 1e8), (1, 2))))
    sections, summary = result.sections, result.summary.iloc[0]
    expected = 1e8 * np.array([failing(level) for level in LEVELS])
    assert (abs(sections["ead_dike_by_dike"] - expected) < 4 * sections["ead_dike_by_dike_se"]).all()
    flooding = result.ring_modes.query("mode == 'isolated'")["probability"]
    assert summary["ead_isolated"] == pytest.approx(1e8 * flooding.sum())
    assert summary["ead"] < summary["ead_isolated"] < summary["ead_dike_by_dike"]
    assert result.modes.dropna(subset="same_as")["mode"].tolist() == [
        "no-polder-breaches",
        "no-shortcutting",
        "no-cascade",
    ]
    relief = result.levels.query("mode == 'no-breaches' and location == 'at D' and return_period == 1000").iloc[0]
    assert relief["level_change"] > 4 * relief["level_change_se"] > 0


def test_a_section_alone_also_fails_where_a_neighbour_had_filled_the_polder():
    small = zones().assign(geometry=lambda frame: frame.scale(1, 0.02, origin=(0, 450_000)))
    crude = {"engine": "dynamic", "events": 300, "sampling": "crude"}
    both, alone = (reach(zones=small, breaches=breaches((a, 13.5, 99, 99)), simulation=crude) for a in (12.5, 99))
    expected = dikerisk.run(alone, interaction="isolated").sections["ead"][1]
    assert dikerisk.compare(both).sections["ead_dike_by_dike"][1] == pytest.approx(expected)


def test_the_report_says_how_far_the_conventional_analysis_is_off(dynamic, tmp_path):
    result = dynamic[1]
    result.write(tmp_path)
    excess = result.summary["ratio_isolated"][0] - 1
    assert f"{excess:.0%} too high" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert len(dikerisk.read_result(tmp_path / "compare.gpkg").modes) == 8


def test_without_damage_only_probabilities_are_compared():
    result = dikerisk.compare(reach(events=200, damage=None))
    assert result.modes["ead"].isna().all() and "Damage was not computed" in repr(result)
