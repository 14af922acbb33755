import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from made_up_parts import at
from made_up_reach import SECTIONS, breaches, damage, dikes, failing, reach, zones
from made_up_valley import valley

import dikerisk
from dikerisk.analysis.priority import plans
from dikerisk.analysis.priority.measures import Catalogue
from dikerisk.analysis.priority.objective import objective_named
from dikerisk.analysis.priority.trials import Trials
from dikerisk.analysis.priority.variants import Variants
from dikerisk.problems import InputError, Problems
from dikerisk.simulation.batches import outcomes_of
from dikerisk.simulation.model import build_model
from dikerisk.simulation.simulator import Request
from dikerisk.simulation.workers import Threads

ROOM = {"name": "room", "kind": "room-for-river", "river": "main", "lowering": 0.3, "cost": 3e6}
OUTLET = {"name": "outlet", "kind": "opening", "direction": "outward", "at": at(3500, 0), "trigger": 11.5, "width": 200}
WALL = {"name": "wall", "kind": "compartment", "line": [at(2000, 0), at(2000, 3000)], "crest": 20}


def everything(model):
    return outcomes_of(model.simulator, Request(np.arange(model.study.settings.simulation.events)), Threads(1))


def terms_with(model, lifts):
    """Weight times damage in each event, with every event simulated."""
    outcomes = everything(model.varied(model.system.raised(lifts)))
    return outcomes.weights * outcomes.total("damage")


def error_of(terms):
    return terms.std(ddof=1) / np.sqrt(len(terms))


def measure(result, name):
    return result.measures.set_index("name").loc[name]


def trials_of(study, **options):
    model = build_model(study)
    catalogue = Catalogue(model.system, Problems())
    ladders = [[catalogue.raising(name, metres) for metres in (0.3, 1.0)] for name in SECTIONS]
    ladders += [[option] for option in catalogue.declared()]
    aim, known = objective_named("damage", model), [option for ladder in ladders for option in ladder]
    return Trials(Variants(model), aim, known, everything(model), Threads(1), **options), ladders


@pytest.fixture(scope="module")
def ranked():
    return build_model(reach()), dikerisk.prioritise(reach())


@pytest.fixture(scope="module", params=["peak", "dynamic"])
def remembering(request):
    berm = {"name": "berm", "kind": "mechanism", "sections": ["B", "C"], "mechanism": "given", "height": 0.2}
    places, lines = breaches(back_level=13.5, back_sd=0.5), dikes(crest=[15.6, 15.2, 15.6, 15.4])
    return trials_of(reach(request.param, 120, breaches=places, dikes=lines, measures=[ROOM, berm]))


@settings(derandomize=True, deadline=None, max_examples=12)
@given(rungs=st.lists(st.integers(0, 2), min_size=6, max_size=6))
def test_remembered_outcomes_equal_simulating_everything_again(remembering, rungs):
    trials, ladders = remembering
    standing = trials.today
    for ladder, rung in zip(ladders, rungs, strict=True):
        if 0 < rung <= len(ladder):
            standing = trials.standing(standing.plan | {ladder[rung - 1]}, standing)
    outcomes, before = everything(trials.variants.of(standing.plan)), trials.simulated
    np.testing.assert_allclose(standing.terms, outcomes.weights * outcomes.total("damage"), rtol=1e-9)
    np.testing.assert_array_equal(trials.standing(standing.plan).terms, standing.terms)
    assert trials.simulated == before


def test_only_events_that_used_a_section_are_simulated_and_forgetting_changes_nothing():
    (keeping, ladders), (forgetting, same) = trials_of(reach()), trials_of(reach(), memory=0)
    kept = keeping.standing(frozenset([ladders[2][1]]))
    assert keeping.simulated == np.count_nonzero(keeping.outcomes.uses["link"] == 2) < keeping.count / 2
    for _ in range(2):
        np.testing.assert_array_equal(forgetting.standing(frozenset([same[2][1]])).terms, kept.terms)
    assert forgetting.simulated == 2 * keeping.simulated


def test_reductions_and_ties_come_from_paired_differences(ranked):
    model, result = ranked
    sections = result.sections.sort_values("rank_reduction")
    gains = [terms_with(model, {}) - terms_with(model, {name: 1.0}) for name in sections["id"]]
    np.testing.assert_allclose(sections["reduction"], [one.mean() for one in gains])
    np.testing.assert_allclose(sections["reduction_se"], [error_of(one) for one in gains])
    ties = [(one - other).mean() <= 2 * error_of(one - other) for one, other in itertools.pairwise(gains)]
    assert sections["tied_reduction"].tolist() == [*ties, 0]
    assert sections["reduction"].is_monotonic_decreasing
    np.testing.assert_allclose(result.sections["ead"], dikerisk.run(reach()).sections["ead"])


def test_equal_sections_tie_and_unequal_ones_do_not():
    flat = damage((1e8, 1e8), (1e8, 1e8), (1, 2))
    study = reach(breaches=breaches((15, 16.5, 15, 17.5)), damage=flat)
    sections = dikerisk.prioritise(study, interaction="isolated").sections.sort_values("rank_contribution")
    assert sections["tied_contribution"].tolist()[:2] == [1, 0]


def test_effects_add_up_and_show_who_pays(ranked):
    effects, sections = ranked[1].effects, ranked[1].sections.set_index("id")
    for _, some in effects.groupby("on"):
        np.testing.assert_allclose(-some.groupby("measure")["change"].sum()[SECTIONS], sections["reduction"])
    rising = effects[(effects["measure"] == "A") & (effects["increase"] == 1)]
    assert set(rising["id"]) == {"B", "C", "D", "east"}


def test_the_sequence_is_that_of_simulating_every_choice(ranked):
    model, result = ranked
    lifts = {}
    for step in result.sequence.itertuples():
        left = {name: terms_with(model, lifts | {name: 1.0}).mean() for name in SECTIONS if name not in lifts}
        assert (step.section, step.ead_after) == (min(left, key=left.get), pytest.approx(min(left.values())))
        lifts[step.section] = 1.0
    assert len(lifts) == 4


def test_benefit_cost_and_net_present_value():
    economics = {"cost_per_km": 1e6, "discount_rate": 0.1, "horizon": 2, "maintenance": 0.01}
    sections, years = dikerisk.prioritise(reach(economics=economics), raise_by=0.5).sections, 1 + 1 / 1.1 + 1 / 1.21
    np.testing.assert_allclose(sections["cost"], 1e6)
    np.testing.assert_allclose(sections["npv"], years * sections["reduction"] - 1e6 * (1 + 0.01 * years))
    np.testing.assert_allclose(sections["benefit_cost"], years * sections["reduction"] / (1e6 * (1 + 0.01 * years)))


@pytest.fixture(scope="module")
def every_combination(ranked):
    heights = itertools.product((0, 0.5, 1.0), repeat=4)
    lifts = [{name: metres for name, metres in zip(SECTIONS, some, strict=True) if metres} for some in heights]
    return [(terms_with(ranked[0], one).mean(), sum(4e5 + 2e6 * h for h in one.values()), one) for one in lifts]


@pytest.mark.parametrize(("budget", "is_searched"), [(3e6, False), (6.7e6, False), (3e6, True), (6.7e6, True)])
def test_the_plan_is_the_best_of_every_combination(every_combination, monkeypatch, budget, is_searched):
    if is_searched:
        monkeypatch.setattr(plans, "MOST_COMBINATIONS", 3)
    result = dikerisk.prioritise(reach(), budget=budget)
    risk, cost, lifts = min((one for one in every_combination if one[1] <= budget), key=lambda one: one[0])
    assert dict(zip(result.plan["section"], result.plan["raise"], strict=True)) == lifts
    assert result.summary.loc[0, ["ead_after", "cost"]].tolist() == pytest.approx([risk, cost])
    assert any("searched" in notice for notice in result.notices) == is_searched
    assert result.spending["cost"].is_monotonic_increasing and result.spending["ead"].is_monotonic_decreasing
    for point in [] if is_searched else result.spending[result.spending["cost"] <= budget].itertuples():
        assert point.ead == pytest.approx(min(one[0] for one in every_combination if one[1] <= point.cost + 1))


def test_the_search_finds_neighbours_that_pay_off_only_together(monkeypatch):
    monkeypatch.setattr(plans, "MOST_COMBINATIONS", 3)
    monkeypatch.setitem(plans._SEARCH_EVENTS, "peak", 500)
    study = reach(breaches=breaches((14.5, 14.5, 16, 16), 0.0), damage=damage((1e8, 1e8), (1e8, 1e8), (1, 2)))
    result = dikerisk.prioritise(study, budget=4.8e6)
    assert (result.sections["reduction"][:2] < 1e-6).all()
    assert result.plan[["section", "raise"]].to_numpy().tolist() == [["A", 1.0], ["B", 1.0]]


def test_a_costs_table_gives_the_heights_and_a_declared_measure_competes():
    costs = pd.DataFrame({"section": ["A", "B"], "raise": 0.7, "cost": 1e6})
    result = dikerisk.prioritise(reach(economics={}, costs=costs, measures=[ROOM]), budget=5e6)
    assert result.plan["measure"].tolist() == ["A", "B", "room"]
    assert result.plan["raise"].tolist()[:2] == [0.7, 0.7] and result.sections["cost"].isna().all()
    assert any("'C', 'D': it has no cost" in notice for notice in result.notices)


def test_lives_and_money_as_the_objective():
    study = reach(economics={"value_of_life": 5e6})
    lives, money = (dikerisk.prioritise(study, objective=name).sections for name in ("lives", "money"))
    np.testing.assert_allclose(lives["ead"], dikerisk.run(study).sections["fatalities"])
    np.testing.assert_allclose(lives["reduction"], money["lives_saved"])
    np.testing.assert_allclose(money["reduction"], money["damage_avoided"] + 5e6 * money["lives_saved"])
    assert lives["id"][lives["reduction"].idxmax()] in "CD"
    assert lives["id"][lives["damage_avoided"].idxmax()] in "AB"


def test_room_for_the_river_is_like_stronger_dikes_with_higher_sills():
    study = reach(
        breaching={"outflow_fraction": 0.02, "lead_time": 2},
        zones=zones(floor=np.nan),
        measures=[
            ROOM | {"start": 6000},
            {"name": "both", "kind": "raise", "sections": ["C", "D"], "height": 0.3},
        ],
    )
    result = dikerisk.prioritise(study)
    assert measure(result, "room")["reduction"] == pytest.approx(measure(result, "both")["reduction"])
    assert measure(result, "both")["cost"] == pytest.approx(2e6) and measure(result, "both")["reduction"] > 0


def test_strengthening_meets_the_standard():
    study = reach(dikes=dikes(standard=3000), measures=[{"name": "up", "kind": "strengthen", "sections": ["A"]}])
    (option,) = Catalogue(build_model(study).system, Problems()).declared()
    assert failing(14.8 + option.shifts["A"]) <= 1.003 / 3000 < 1.006 * failing(14.79 + option.shifts["A"])


def mechanism_study(mechanism, parameters, **changes):
    rows = [("at A", mechanism, name, *values) for name, values in parameters.items()]
    table = pd.DataFrame(rows, columns=["breach", "mechanism", "parameter", "mean", "sd"])
    return reach(mechanisms=table, breaches=breaches((np.nan, 17, 17, 17), (np.nan, 0, 0, 0)), **changes)


def test_raising_does_nothing_against_piping_but_a_berm_and_strengthening_do():
    berm = {"kind": "mechanism", "sections": ["A"], "mechanism": "piping_bligh"}
    measures = [
        berm | {"name": "longer", "add": {"seepage_length": 15}},
        berm | {"name": "higher", "height": 1},
        {"name": "up", "kind": "strengthen", "sections": ["A"], "standard": 1000},
    ]
    parameters = {"seepage_length": (55, 4), "creep_factor": (15, 0), "exit_level": (11, 0)}
    result = dikerisk.prioritise(mechanism_study("piping_bligh", parameters, measures=measures))
    assert measure(result, "A")["reduction"] == 0 and measure(result, "up")["reduction"] > 0
    assert measure(result, "longer")["reduction"] == pytest.approx(measure(result, "higher")["reduction"])
    assert measure(result, "longer")["reduction"] > 0.5 * result.summary["ead"][0]
    assert np.isnan(measure(result, "up")["cost"])


def test_a_longer_duration_also_counts_with_the_length_effect():
    parameters = {"seepage_length": (55, 4), "creep_factor": (15, 0), "exit_level": (11, 0), "duration": (2, 0)}
    study = mechanism_study("piping_bligh", parameters, fragility={"length_effect": True})
    (strength,) = build_model(study).system.strengths[0]
    assert strength.lengths > 1 and strength.adjusted({"duration": 6}).hours == 8


def test_no_risk_left_in_the_events_is_not_called_none():
    result = dikerisk.prioritise(reach(events=200), raise_by=5)
    assert result.sequence["ead_after"].iloc[-1] == 0
    assert any("too small for these events" in notice for notice in result.notices)


def test_a_raise_that_makes_a_slope_slide_is_simulated_in_every_event():
    profile = {"crest": 17, "ground_level": 11, "inner_slope": 0.6, "outer_slope": 0.33, "crest_width": 5}
    parameters = {name: (mean, 0) for name, mean in (profile | {"friction_angle": 14, "unit_weight": 18}).items()}
    trials, ladders = trials_of(mechanism_study("stability", parameters | {"cohesion": (8, 0.5)}, events=100))
    raised = trials.standing(frozenset([ladders[0][1]]))
    np.testing.assert_allclose(raised.terms, terms_with(trials.variants.model, {"A": 1.0}))
    assert (raised.terms[trials.today.terms == 0] > 0).any()


@pytest.mark.parametrize("engine", ["peak", "dynamic"])
def test_a_retention_area_relieves_and_one_that_never_opens_changes_nothing(engine):
    outline = [at(-2000, -400), at(0, -400), at(0, -9000), at(-2000, -9000)]
    basin = {"kind": "opening", "at": at(-1000, -400), "width": 80, "area": outline, "floor": 11, "sill": 12}
    measures = [basin | {"name": "basin", "trigger": 13.5}, basin | {"name": "idle", "trigger": 60}]
    result = dikerisk.prioritise(reach(engine, 150, measures=measures))
    assert measure(result, "basin")["reduction"] > 3 * measure(result, "basin")["reduction_se"]
    assert measure(result, "idle")["reduction"] == pytest.approx(0, abs=1e-6 * result.summary["ead"][0])


def test_compartment_dikes_and_an_outlet_change_the_flood(tmp_path):
    measures = [
        WALL | {"line": [at(1500, 0), at(1500, 2000)]},
        OUTLET | {"at": at(3800, 0), "trigger": 10.0, "sill": 9.0},
    ]
    ratings = pd.DataFrame({"location": list("AABB"), "discharge": [0, 20_000] * 2, "level": [10, 20, 6, 16]})
    study = valley(tmp_path, measures=measures, ratings=ratings, simulation={"events": 40})
    effects = dikerisk.prioritise(study).effects.query("on == 'ring'").set_index(["measure", "id"])["change"]
    assert effects["wall", "east"] < 0 and effects["outlet", "east"] != 0


@pytest.mark.parametrize(("engine", "declared"), [("peak", WALL), ("peak", OUTLET), ("dynamic", WALL)])
def test_what_the_engine_cannot_show_is_explained_and_not_ranked(engine, declared):
    result = dikerisk.prioritise(reach(engine, 20, measures=[declared]))
    assert measure(result, declared["name"])[["reduction", "rank"]].isna().all()
    assert any(f"'{declared['name']}': it is not ranked" in notice for notice in result.notices)


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"measures": [{"name": "m", "kind": "raise", "sections": ["Z"], "height": 1}]}, {}, "measure 'm'.*'Z'"),
        ({"measures": [ROOM | {"cost": -1}]}, {}, "cost"),
        ({"measures": [ROOM | {"name": "A"}]}, {}, "a section has this name"),
        ({"measures": [ROOM | {"end": 100}]}, {}, "no dike lies along"),
        ({"measures": [WALL | {"height": 1}]}, {}, "either `line` and `crest`"),
        ({"measures": [{"name": "m", "kind": "strengthen", "sections": ["A"]}]}, {}, "'A' has no `standard`"),
        (
            {"measures": [{"name": "m", "kind": "mechanism", "sections": ["A"], "mechanism": "piping", "height": 1}]},
            {},
            "no mechanism 'piping' in section 'A'",
        ),
        ({}, {"budget": 1000}, r"buys nothing. The cheapest measure, A \+0.5 m, costs 1,400,000"),
        ({}, {"budget": -1}, "0 or more"),
        ({}, {"raise_by": 0}, "above 0"),
        ({"economics": {}}, {"budget": 1e9}, "needs costs"),
        ({}, {"objective": "live"}, "Did you mean 'lives'"),
        ({}, {"objective": "money"}, "value_of_life"),
        ({"zones": zones(population=np.nan)}, {"objective": "lives"}, "population"),
    ],
)
def test_clear_messages(changes, options, message):
    with pytest.raises(InputError, match=message):
        dikerisk.prioritise(reach(**changes), **options)
