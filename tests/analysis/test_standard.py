import math

import made_up_dikes as made
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from made_up_polders import ALWAYS_SLOW, LEVEL, LOSS, SCALE, agrees, expected, failing, fixed_loss, polder, slow
from scipy import optimize, stats

import dikerisk
from dikerisk.analysis import costs
from dikerisk.analysis.standard import findings as standard
from dikerisk.analysis.standard import ladder
from dikerisk.analysis.standard.criteria import Curves
from dikerisk.consequences import acceptance
from dikerisk.simulation.model import build_model
from dikerisk.simulation.system import build_system
from dikerisk.simulation.workers import local_workers
from dikerisk.study.settings.economics import Economics

PER_METRE, PEOPLE = 4e7, 50_000
ANNUITY = sum(1.04**-year for year in range(101))
PROFILE = {"height": 4, "crest_width": 5, "outer_slope": 4, "inner_slope": 2, "body_price": 10}


def linear_costs(sections="A", per_metre=PER_METRE, highest=4.0):
    return pd.DataFrame({"section": list(sections), "raise": highest, "cost": per_metre * highest})


def ring_of(study, **options):
    return dikerisk.standard(study, **options).rings.iloc[0]


def with_people(policy_factor=1.0, **inputs):
    given = {"policy_factor": policy_factor} | inputs.pop("acceptance", {})
    return polder(population=PEOPLE, life={"mortality": ALWAYS_SLOW}, acceptance=given, **inputs)


@pytest.fixture(scope="module")
def full():
    return dikerisk.standard(with_people(0.3, costs=linear_costs(), currency="EUR", events=20_000))


def test_the_limit_line_has_its_worked_values():
    assert acceptance.limit_constant(0.03 * 100, 3, 1000) == pytest.approx(1e-3)


@pytest.mark.parametrize(("aversion", "policy_factor"), [(1, 3.1), (2, 5.2), (3, 7.4)])
def test_vietnams_record_implies_its_published_policy_factors(aversion, policy_factor):
    shape = np.array([0.0] * 33 + [1, 2, 3, 4, 9])
    shape = optimize.brentq(lambda c: (shape + c).std(ddof=1) / (shape + c).mean() - 1169.7 / 541, 0, 9) + shape
    deaths = shape * 541 / shape.mean()
    fit = dikerisk.fit_losses(deaths, quantity="fatalities", risk_aversion=aversion, multiplication_factor=550)
    assert fit.summary.loc[0, ["mean", "sd"]].tolist() == pytest.approx([541, 1169.7])
    assert fit.summary["implied_policy_factor"][0] == pytest.approx(policy_factor, abs=0.05)


@pytest.mark.parametrize("method", ["moments", "likelihood"])
def test_a_fit_recovers_vietnams_lognormal_damage(method):
    log_sd = math.sqrt(math.log1p((309.5 / 181.3) ** 2))
    law = stats.lognorm(log_sd, scale=181.3 * math.exp(-(log_sd**2) / 2))
    losses = np.r_[law.ppf((np.arange(1500) + 0.5) / 1500), np.zeros(500)]
    fit = dikerisk.fit_losses(losses, method=method)
    agrees(fit.summary.iloc[0], "log_sd", log_sd)
    agrees(fit.summary.iloc[0], "log_mean", math.log(law.median()))
    assert fit.summary["loss_probability"][0] == 0.75
    assert np.abs(fit.fitted["probability"] - 0.75 * law.sf(fit.fitted["damage"])).max() < 0.03


@settings(derandomize=True, max_examples=8, deadline=None)
@given(st.lists(st.integers(0, 10**9), max_size=30))
def test_the_area_under_a_records_curve_is_its_mean(more):
    losses = [1, 2, 5, *more]
    curve = dikerisk.fit_losses(losses).observed
    assert np.diff(curve["damage"]) @ curve["probability"][:-1] == pytest.approx(np.mean(losses))


@pytest.mark.parametrize(
    ("losses", "options", "told"),
    [
        ({1990: 1, 1991: None, 1992: 3, 1993: 4}, {}, "'1991'"),
        ([1, 2, -3, 4], {}, "from 0 up"),
        (["1", "n/a", 3, 4], {}, "from 0 up"),
        ([0, 0, 5, 5], {}, "at least 3"),
        (np.ones((3, 3)), {}, "one number for each year"),
        ([1, 2, 3], {"quantity": "fatalites"}, "'fatalities'"),
        ([1, 2, 3], {"risk_aversion": 0}, "risk_aversion"),
    ],
)
def test_a_bad_record_is_refused(losses, options, told):
    with pytest.raises(dikerisk.InputError, match=told):
        dikerisk.fit_losses(losses, **options)


def test_a_fit_is_written_drawn_and_read_back(tmp_path):
    fit = dikerisk.fit_losses(pd.Series([0, 12, 40, 7, 300, 55]), quantity="fatalities", multiplication_factor=100)
    fit.write(tmp_path)
    assert fit.plots == ["fn"]
    assert "policy factor" in repr(dikerisk.read_result(tmp_path))


def test_present_values_sum_from_year_zero_to_the_horizon():
    assert costs.present_value_factor(Economics()) == pytest.approx(ANNUITY)
    assert costs.present_value_factor(Economics(discount_rate=0, horizon=9)) == 10
    growing = Economics(discount_rate=0.0302, growth=0.02, climate_trend=0.01, horizon=49, maintenance=0.02)
    assert costs.risk_factor(growing) == pytest.approx(50)
    assert costs.lifetime_cost(growing, 100) == pytest.approx(100 + 2 * sum(1.0302**-year for year in range(50)))


def test_costs_come_from_the_table_then_the_cross_section_then_the_length():
    def cost(section, metres, **economics):
        table = pd.DataFrame({"section": "A", "raise": [1, 2], "cost": [10, 40]})
        study = made.study(dikes=made.dikes("AB", fail_level=14.0, fail_sd=0.1), costs=table, economics=economics)
        return costs.raising_cost(build_system(study), section, metres)

    made_of = PROFILE | {"outer_price": 100, "inner_price": 20, "crest_price": 30, "land_price": 7}
    body = (5 * 6 + 3 * 6**2) - (5 * 4 + 3 * 4**2)
    per_metre = 10 * body + 100 * 2 * math.sqrt(17) + 20 * 2 * math.sqrt(5) + 30 * 5 + 7 * 12
    assert [cost("A", metres, cost_per_km=1) for metres in (0, 0.5, 1.5)] == pytest.approx([0, 5, 25])
    assert cost("B", 2, cross_section=made_of, cost_per_km=1) == pytest.approx(1000 * per_metre)
    assert [cost("B", metres, cost_per_km=3, fixed_cost_per_km=4) for metres in (0, 2)] == pytest.approx([0, 10])
    assert math.isnan(cost("B", 1))
    with pytest.raises(dikerisk.InputError, match="section 'A'.*end at a raise of 2 m"):
        cost("A", 2.5)


def test_van_dantzigs_optimum_without_an_end_date():
    ring = ring_of(polder(costs=linear_costs(), economics={"horizon": 2000}))
    optimum = PER_METRE * SCALE * 0.04 / (1.04 * LOSS)
    agrees(ring, "optimal_probability", optimum, slack=0.01)
    agrees(ring, "optimal_raise", SCALE * math.log(failing() / optimum))
    assert (ring["governing"], ring["optimum_at"]) == ("economic optimum", "inside the range")


def test_maintenance_growth_and_the_value_of_lives_move_the_optimum():
    economics = {"maintenance": 0.02, "growth": 0.02, "value_of_life": 3e6}
    ring = ring_of(with_people(costs=linear_costs(), economics=economics))
    growing = sum((1.02 / 1.04) ** year for year in range(101))

    def total(metres):
        risk = expected(lambda depth: LOSS + 3e6 * PEOPLE * slow(depth), metres)
        return PER_METRE * metres * (1 + 0.02 * ANNUITY) + growing * risk

    best = optimize.minimize_scalar(total, bounds=(0, 4))
    agrees(ring, "optimal_raise", best.x)
    agrees(ring, "npv", total(0) - best.fun)


def test_the_error_of_the_optimum_is_its_spread_over_seeds():
    study = polder(costs=linear_costs(), events=1000, economics={"highest_raise": 2.5})
    rings = pd.DataFrame([ring_of(study, seed=seed) for seed in range(8)])
    assert 0.5 < rings["optimal_raise"].std() / rings["optimal_raise_se"].mean() < 2


def test_the_measures_of_risk_to_life_have_their_closed_forms(full):
    ring, mean = full.rings.iloc[0], PEOPLE * expected(slow)
    agrees(ring, "individual_risk", expected(slow))
    agrees(full.zones.iloc[0], "individual_risk", ring["fatalities"] / PEOPLE, slack=0.001)
    agrees(ring, "total_risk", mean + 3 * math.sqrt(PEOPLE**2 * expected(lambda depth: slow(depth) ** 2) - mean**2))
    sizes = PEOPLE * slow(np.arange(2.8, 3.3, 0.01))
    agrees(ring, "fn_constant", max(x**2 * expected(lambda depth, x=x: PEOPLE * slow(depth) > x) for x in sizes))


def test_each_criterion_asks_for_the_raise_that_meets_its_limit(full):
    tested = full.criteria.set_index("criterion")
    assert tested["limit"].iloc[1:].tolist() == pytest.approx([3e-5, 30, 0.1])
    metres = optimize.brentq(lambda metres: expected(slow, metres) - 3e-5, 0, 5)
    agrees(tested.loc["individual risk"], "raise", metres)
    agrees(tested.loc["individual risk"], "probability", failing(metres), slack=0.015)
    assert set(tested["verdict"]) == {"not met"}
    ring = full.rings.iloc[0]
    assert ring["governing"] == "FN limit line"
    assert ring["required_raise"] == tested["raise"].max() == tested.loc["FN limit line", "raise"]


def test_a_lenient_country_lets_the_economy_govern_and_dear_dikes_nothing():
    lenient = {"policy_factor": 100, "acceptance": {"multiplication_factor": 1e4}, "events": 2000}
    assert ring_of(with_people(costs=linear_costs(), **lenient))["governing"] == "economic optimum"
    ring = ring_of(with_people(costs=linear_costs(per_metre=1e11), **lenient))
    assert ring[["governing", "optimum_at", "required_raise"]].tolist() == ["none", "no raise", 0]


def test_an_optimum_beyond_the_costs_says_so():
    result = dikerisk.standard(polder(costs=linear_costs(highest=0.7), events=2000))
    assert result.rings.loc[0, ["optimal_raise", "optimum_at"]].tolist() == [0.7, "highest raise"]
    assert any("Extend the `costs` table" in notice for notice in result.notices)
    assert "at least 0.70 m" in " ".join(repr(result).split())


def test_costs_that_end_before_a_step_without_floods_still_cut_the_optimum_short():
    ceiling = {"distribution": "gev", "location": 1500, "scale": 1000, "shape": -0.5}  # At 11.75 m.
    crude = {"engine": "peak", "sampling": "crude", "events": 500}
    ring = ring_of(polder(peak=ceiling, costs=linear_costs(highest=0.6), simulation=crude))
    assert ring[["optimal_raise", "optimum_at"]].tolist() == [0.6, "highest raise"]


def test_a_section_along_two_rings_is_raised_for_each_and_takes_the_higher_raise():
    dikes, lenient = made.dikes("uv", section="S"), {"multiplication_factor": 1e5}
    study = with_people(ids="AB", fail_level=[11.5, 11.0], dikes=dikes, acceptance=lenient, events=3000)
    result = dikerisk.standard(study, interaction="isolated")
    metres = optimize.brentq(lambda metres: expected(slow, metres) - 1e-4, 0, 5)
    agrees(result.rings.iloc[1], "required_raise", metres)
    assert (
        result.sections["required_raise"].item()
        == result.rings["required_raise"][1]
        > result.rings["required_raise"][0]
    )


def test_a_step_too_coarse_for_the_ring_behind_a_neighbour_says_so():
    """B floods only where A holds, which soon ends as B gets higher. Steps of 0.1 m find 0.20 m, and these 0.26 m."""
    notices = dikerisk.standard(polder("AB", costs=linear_costs("AB"), events=1000)).notices
    assert [notice[:13] for notice in notices if "Lower `raise_step`" in notice] == ["Ring 'ring 2'"]


def test_without_any_flood_the_bound_holds_for_the_heaviest_event():
    model = build_model(polder(fail_level=90.0))
    aim = ladder.aim_up_to(model.system, 1.0)
    weights = model.varied(aim=aim).simulator.sampler.draw(np.arange(200))[1]
    assert weights.max() == pytest.approx(aim.largest_weight)


def test_a_criterion_that_no_raise_meets_governs_without_a_raise():
    result = dikerisk.standard(with_people(0.01, economics={"highest_raise": 0.5}, events=2000))
    ring = result.rings.iloc[0]
    assert ring["governing"] == "FN limit line"
    assert ring[["required_raise", "required_probability", "optimal_raise"]].isna().all()
    assert any("no raise up to 0.5 m" in notice for notice in result.notices)


def test_without_people_or_costs_nothing_is_computed_and_nothing_is_zero(tmp_path):
    result = dikerisk.standard(polder(events=500))
    assert set(result.criteria["verdict"]) == {"not computed"}
    assert result.rings[["governing", "optimal_raise", "required_raise", "individual_risk"]].isna().all(axis=None)
    assert result.zones["individual_risk"].isna().all()
    assert "not computed" in repr(result)
    assert any("'A' have no costs" in notice for notice in result.notices)
    assert result.write(tmp_path)


def test_risk_that_a_raise_moves_downstream_counts_against_it():
    # A breach at A spares the ring behind B, so raising A hands those floods on.
    study = polder("AB", fail_level=[11.0, 11.3], costs=linear_costs("AB"), breaching={"outflow_fraction": 0.9})
    alone = dikerisk.standard(study, interaction="isolated").rings
    together = dikerisk.standard(study).rings
    agrees(alone.iloc[0], "optimal_probability", PER_METRE * SCALE / (ANNUITY * LOSS), slack=0.01)
    agrees(alone.iloc[1], "optimal_probability", PER_METRE * SCALE / (ANNUITY * LOSS), slack=0.01)
    agrees(together.iloc[0], "npv", alone["npv"][0] - ANNUITY * LOSS * failing(0.3), slack=0.01)


@pytest.mark.parametrize("engine", ["peak", "dynamic"])
def test_simulating_only_the_events_that_touch_a_ring_changes_nothing(engine):
    study = polder("AB", population=PEOPLE, fail_level=[11.0, 11.1]).with_options(engine=engine)
    model, events, workers = build_model(study), np.arange(150), local_workers(1)
    base = ladder.simulated(model, ladder.Homes.of(model), events, workers, "")
    rung = list(ladder.climb(base, "ring 1", np.array([0.2, 0.4]), workers))[-1]
    whole = ladder.simulated(model.varied(model.system.raised({"A": 0.4})), base.homes, events, workers, "")
    anew = next(ladder.climb(whole, "ring 1", np.array([]), workers))
    assert 0 < rung.failing == anew.failing < 140
    for name, sums in anew.sums.items():
        assert rung.sums[name] == pytest.approx(sums), name


def test_the_sea_has_the_same_optimum_in_the_dynamic_engine():
    sea = {
        "peak": {"distribution": "exponential", "location": 10, "scale": SCALE},
        "wave": made.wave(),
        "mean_level": 9,
    }
    zones = made.zones(0, 1000).assign(floor=8.0)
    breaches = made.breaches(fail_level=11.0, fail_sd=0.05)
    study = dikerisk.Study(
        sea=sea, zones=zones, breaches=breaches, damage=fixed_loss(zones["id"]), costs=linear_costs()
    )
    ring = ring_of(study, events=1500)
    agrees(ring, "probability", made.yearly(stats.norm(11, 0.05).cdf, LEVEL), most_error=0.15)
    agrees(ring, "optimal_raise", SCALE * math.log(failing() * ANNUITY * LOSS / (PER_METRE * SCALE)))


def test_results_do_not_depend_on_the_workers():
    one, two = (dikerisk.standard(with_people(costs=linear_costs(), events=1000), workers=n) for n in (1, 2))
    pd.testing.assert_frame_equal(one.cost_curves, two.cost_curves, rtol=1e-9)


def test_the_report_shows_the_curves_and_the_verdict(full, tmp_path):
    full.write(tmp_path)
    again = dikerisk.read_result(tmp_path)
    assert again.plots == ["costs", "fn", "criteria"]
    assert "The FN limit line governs" in (tmp_path / "report.html").read_text(encoding="utf-8")
    curve = again.cost_curves.dropna(subset="total_cost")
    parts = curve[["investment", "maintenance", "present_value"]].sum(axis=1)
    assert curve["total_cost"].tolist() == pytest.approx(parts.tolist())
    assert curve["raise"][curve["total_cost"].idxmin()] == again.rings["optimal_raise"][0]


def test_a_limit_that_the_optimal_raise_breaks_asks_for_more():
    model = build_model(with_people(costs=linear_costs()))
    heights, flat = np.arange(5.0), np.ones((5, 2))
    figures = dict.fromkeys(("probability", "individual risk", "total risk"), 1e-9 * flat)
    figures |= {"total_cost": flat * [[9], [5], [6], [7], [8]], "FN limit line": flat * [[1], [2], [2], [1], [0]]}
    curves = Curves([], heights, figures, heights)
    assert standard._required(model, curves)[0] == 3
    assert standard._governing(model, curves) == "FN limit line"
