import geopandas
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from shapely import LineString, Point

from dikerisk.problems import Problems
from dikerisk.rivers.topology import build_graph

MAIN = [(0, 0), (10_000, 0)]
FORK = {"main": MAIN, "left": [(10_000, 0), (15_000, 3000)], "right": [(10_000, 0), (15_000, -3000)]}


def build(lines, inflows=("main",), splits=(), levels=(), tables=()):
    split = [dict(splits).get(name, np.nan) for name in lines]
    rivers = geopandas.GeoDataFrame({"id": list(lines), "split": split}, geometry=list(map(LineString, lines.values())))
    problems, places = Problems(), [(Point(x, y), level) for x, y, level in levels]
    tables = {name: pd.DataFrame({"discharge": [1000, 3000], "split": ends}) for name, ends in dict(tables).items()}
    graph = build_graph(
        rivers, inflows=list(inflows), levels=places, split_tables=tables, label="r.shp", problems=problems
    )
    return graph, problems


def pieces(graph):
    return {(node["river"], round(node["start"])): node["share"] for node in graph.nodes.values()}


def links(graph):
    name = {number: (node["river"], round(node["start"])) for number, node in graph.nodes.items()}
    return {(name[one], name[other]) for one, other in graph.edges}


def refusal(*given, **options):
    errors = build(*given, **options)[1].errors
    assert errors
    return "\n".join(map(str, errors))


def backwards(lines, *names):
    return {name: line[::-1] if name in names else line for name, line in lines.items()}


def test_a_tributary_one_centimetre_off_snaps_and_splits_the_reach():
    graph, problems = build({"main": MAIN, "brook": [(4000, 3000), (4000, 0.01)]}, ["main", "brook"])
    assert links(graph) == {(("main", 0), ("main", 4000)), (("brook", 0), ("main", 4000))}
    assert set(pieces(graph).values()) == {1} and not problems.errors and not problems.notices
    assert graph.nodes[2]["line"] == LineString([(4000, 0), (10_000, 0)]) and graph.nodes[2]["row"] == 0


@pytest.mark.parametrize("end", [50, -50])
def test_a_tributary_fifty_metres_off_is_refused_with_its_place(end):
    (error,) = build({"main": MAIN, "brook": [(4000, 3000), (4000, end)]}, ["main", "brook"])[1].errors
    assert error.place == Point(
        4000, end
    ) and f"'brook': its end at (4000, {end}) is 50 m from the reach 'main'" in str(error)


def test_a_short_reach_is_no_near_miss_of_its_own_neighbours():
    lines = {"main": MAIN, "sluice": [(10_000, 0), (10_030, 0)], "mouth": [(10_030, 0), (10_060, 0)]}
    assert not build(lines)[1].errors


def test_a_branch_from_the_middle_leaves_the_remainder_to_the_main_river():
    graph, _ = build({"main": MAIN, "canal": [(6000, 0), (6000, 3000)]}, splits={"canal": 0.25, "main": 1})
    assert pieces(graph) == {("main", 0): 1, ("main", 6000): 0.75, ("canal", 0): 0.25}


@pytest.mark.parametrize(
    ("splits", "tables", "shares"),
    [
        ({"left": 0.3}, [], [0.3, 0.7]),
        ({"left": 0.333, "right": 0.666}, [], [1 / 3, 2 / 3]),
        ({}, {"left": [0.2, 0.3]}, [np.nan, np.nan]),
        ({"left": 0.3, "right": 0.7}, {"left": [0.3, 0.3]}, [np.nan, np.nan]),
    ],
)
def test_shares_at_a_bifurcation(splits, tables, shares):
    graph, problems = build(FORK, splits=splits, tables=tables)
    np.testing.assert_allclose([pieces(graph)[name, 0] for name in ("main", "left", "right")], [1, *shares])
    assert not problems.errors


@pytest.mark.parametrize("upstream", [[], ["left"]])
def test_splits_by_table_add_up_at_every_discharge_however_the_branches_are_drawn(upstream):
    lines = backwards(FORK, *upstream)
    assert not build(lines, tables={"left": [0.7, 0.6], "right": [0.3, 0.4]})[1].errors
    said = refusal(lines, tables={"left": [0.7, 0.6], "right": [0.3, 0.3]})
    assert "'left', 'right': the splits add up to 0.9 at 3000 m3/s" in said
    assert "add up to 1.1 at 1000 m3/s" in refusal(lines, tables={"left": [0.7, 0.6]}, splits={"right": 0.4})


def test_tabled_branches_from_the_middle_leave_the_rest_to_the_main_river():
    lines = {"main": MAIN, "north": [(6000, 0), (6000, 3000)], "south": [(6000, 0), (6000, -3000)]}
    assert not build(lines, tables={"north": [0.1, 0.2], "south": [0.1, 0.2]})[1].errors
    assert "add up to 1.2" in refusal(lines, tables={"north": [0.1, 0.6], "south": [0.1, 0.6]})


def test_faulty_networks_are_refused_by_id():
    assert "'left', 'right': the splits at (10000, 0) add up to 0.9" in refusal(
        FORK, splits={"left": 0.5, "right": 0.4}
    )
    assert "'left', 'right': the river divides" in refusal(FORK)
    assert "'main': it has a split" in refusal({"main": MAIN}, splits={"main": 0.5})
    assert "Did you mean 'main'" in refusal({"main": MAIN}, ["mian"])
    assert "'far': it gets no water" in refusal({"main": MAIN, "far": [(0, 900), (900, 900)]})
    back = {"main": MAIN, "back": [(8000, 0), (5000, 3000), (2000, 0)]}
    assert "'main', 'back': the water runs round in a loop" in refusal(back)
    assert "loop" in refusal({"main": [*MAIN, (5000, 5000), (0, 0)]})


@pytest.mark.parametrize("splits", [{}, {"main": 1, "brook": 1}])
def test_a_tributary_without_its_inflow_is_not_turned_into_a_branch(splits):
    assert "'brook': it gets no water" in refusal({"main": MAIN, "brook": [(4000, 3000), (4000, 0)]}, splits=splits)


@pytest.mark.parametrize("names", [["main"], ["left"], ["left", "right"], ["main", "left", "right"]])
def test_the_inflow_settles_reaches_drawn_upstream(names):
    graph, problems = build(backwards(FORK, *names), splits={"left": 0.3})
    assert nx.utils.graphs_equal(graph, build(FORK, splits={"left": 0.3})[0])
    assert [notice.feature for notice in problems.notices] == [f"'{name}'" for name in names] and not problems.errors


@pytest.mark.parametrize(("downstream", "head"), [(9, (10_000, 0)), (7, (0, 0)), (8, (0, 0)), (8.01, (0, 0))])
def test_levels_turn_a_lone_reach_unless_they_are_equal(downstream, head):
    graph, problems = build({"main": MAIN}, levels=[(1000, 200, 8), (9000, -200, downstream)])
    assert graph.nodes[0]["line"].coords[0] == head and len(problems.notices) == (head != (0, 0))


def test_a_direction_that_nothing_settles_is_refused_until_levels_do():
    lines = backwards(FORK, "left")
    lines["main"], inflows = MAIN[::-1], ["main", "left", "right"]
    assert "'main', 'right': one or more of these reaches are drawn upstream" in refusal(lines, inflows)
    graph, problems = build(lines, inflows, levels=[(1000, 0, 9), (9000, 0, 8)])
    assert {after for _, after in links(graph)} == {("right", 0)} and not problems.errors


def test_a_last_reach_with_its_own_inflow_cannot_hide_its_direction():
    lines = {"main": MAIN, "lower": [(20_000, 0), (10_000, 0)]}
    assert "head-on" in refusal(lines, ["main", "lower"])
    graph, _ = build(lines, ["main", "lower"], levels=[(11_000, 0, 5), (19_000, 0, 4)])
    assert links(graph) == {(("main", 0), ("lower", 0))}


def test_the_network_overrules_odd_levels_but_a_reach_is_never_turned_against_its_levels():
    lines, rising = {"main": MAIN, "lower": [(10_000, 0), (20_000, 0)]}, [(11_000, 0, 4), (19_000, 0, 5)]
    graph, problems = build(lines, levels=rising)
    assert links(graph) == {(("main", 0), ("lower", 0))} and "Check its ratings" in str(*problems.notices)
    assert "'lower': it gets no water" in refusal(backwards(lines, "lower"), levels=rising)


def random_network(random):
    """A main river in several reaches, with tributaries, branches and side channels at its nodes or between them."""
    count = int(random.integers(2, 9))
    nodes = sorted({0, count + 1, *random.integers(1, count + 1, 3).tolist()})
    lines = {f"main {a}": [(a * 4000, 0), (b * 4000, 0)] for a, b in zip(nodes, nodes[1:], strict=False)}
    inflows, splits = ["main 0"], {}
    for place in range(1, count + 1):
        x, name, kind = place * 4000, f"side {place}", random.integers(3)
        near = (x + random.uniform(-0.3, 0.3), random.uniform(-0.3, 0.3))
        lines[name] = [[(x, 3000), near], [near, (x, -3000)], [near, (x + 1000, 900), (x + 2000, 0)]][kind]
        if kind == 0:
            inflows.append(name)
        else:
            splits[name] = random.uniform(0.1, 0.6)
    return {name: lines[name] for name in random.permutation(list(lines)).tolist()}, inflows, splits


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.integers(0, 2**32))
def test_random_networks_keep_their_water_and_their_length(seed):
    lines, inflows, splits = random_network(np.random.default_rng(seed))
    graph, problems = build(lines, inflows, splits)
    assert not problems.errors and not problems.notices and list(graph) == list(range(len(graph)))
    flow = {}
    for number, node in graph.nodes.items():
        enters = node["river"] in inflows and node["start"] == 0
        flow[number] = enters + node["share"] * sum(flow[before] for before in graph.predecessors(number))
        assert node["river"] == list(lines)[node["row"]]
        for before in graph.predecessors(number):
            assert Point(graph.nodes[before]["line"].coords[-1]).distance(Point(node["line"].coords[0])) <= 1
    assert sum(flow[number] for number in graph if not graph.out_degree[number]) == pytest.approx(len(inflows))
    length = sum(LineString(line).length for line in lines.values())
    assert sum(node["line"].length for node in graph.nodes.values()) == pytest.approx(length)


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.integers(0, 2**32))
def test_levels_restore_any_network_however_it_is_drawn(seed):
    random = np.random.default_rng(seed)
    lines, inflows, splits = random_network(random)
    levels = [
        (*LineString(line).interpolate(along, normalized=True).coords[0], 10 - along)
        for line in lines.values()
        for along in (0.23, 0.77)
    ]
    drawn = backwards(lines, *(name for name in lines if random.random() < 0.4))
    graph, problems = build(drawn, inflows, splits, levels)
    right, _ = build(lines, inflows, splits)
    assert not problems.errors and links(graph) == links(right) and pieces(graph) == pytest.approx(pieces(right))
