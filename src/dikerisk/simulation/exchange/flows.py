"""The flow through breaches and over crests in one step, solved together with the rivers."""

import math

import numpy as np

from dikerisk.compiled import inner_kernel, lean_kernel
from dikerisk.dikes.breach import BreachRules, grown_width, growth_clock
from dikerisk.inundation.spreading import table_position
from dikerisk.inundation.weir import DROWNING_RATIO, weir_flow
from dikerisk.rivers import routing
from dikerisk.rivers.hydrographs import sample_at
from dikerisk.rivers.routing import Rivers, level_of
from dikerisk.simulation.exchange.event import Event
from dikerisk.simulation.links import Defences

# Land that is this far from drowning a breach will not do so within one step.
_FREEBOARD = 1.0


@lean_kernel
def propose_flows(defences: Defences, event: Event, ports: np.ndarray, hours: float) -> None:
    """Linearises the flow into the land at each link, with the river solved along with it.

    Each port's `passed` is left at the flow that is expected.
    """
    now, rules = event.rivers.clock[0].time, defences.rules
    for number, link in enumerate(defences.links):
        passage, port = event.passages[number], ports[number]
        port.flow = port.slope_a = port.slope_b = port.passed = passage.next_mound = 0.0
        passage.foreseen = passage.rise_rate * hours if link.node >= 0 else 0.0
        if not passage.is_open or link.length > 0.0:
            continue
        passage.next_growth = growth_clock(rules, now + hours - passage.opened)
        if link.node >= 0:
            # Some laws widen a breach even while nothing flows. Otherwise `_solve_link` finds the width.
            _widen(rules, link, passage, link.sill, link.sill)
            continue
        width = _widen(rules, link, passage, passage.far, passage.land)
        port.flow = weir_flow(passage.far, passage.land, link.sill, width, rules.coefficient)
        port.slope_a = port.slope_b = abs(port.flow) / max(abs(passage.far - passage.land), 1e-5)
        passage.was_used |= port.flow != 0.0
    routing.look_ahead(defences.network, defences.waves, event.rivers, hours)
    _pass_down(defences, event, ports, hours, True)
    for number, passage in enumerate(event.passages):
        ports[number].passed = ports[number].flow
        ports[number].flow += ports[number].slope_b * passage.foreseen


@lean_kernel
def settle_flows(defences: Defences, event: Event, ports: np.ndarray, hours: float) -> None:
    """Routes the flows that really `passed`."""
    _pass_down(defences, event, ports, hours, False)


@inner_kernel
def _pass_down(defences: Defences, event: Event, ports: np.ndarray, hours: float, solving: bool) -> None:
    network, rivers, feels = defences.network, event.rivers, defences.interactions.feels
    routing.start_pass(rivers)
    for number, reach in enumerate(network.reaches):
        routing.enter_reach(network, rivers, number, hours)
        lowest = -np.inf if reach.sea else 0.0
        for node in range(reach.head, reach.tail + 1):
            state, link = rivers.nodes[node], defences.link_at[node]
            is_open = link >= 0 and event.passages[link].is_open
            if solving and not is_open:
                continue
            change = state.change + (state.added if node == reach.head else 0.0)
            state.arriving = state.passing = max(state.undisturbed + routing.felt_change(change, feels), lowest)
            if is_open:
                if solving and _is_awash(defences, event, link):
                    _solve_link(defences, event, ports, link, hours, reach.sea)
                taken = ports[link].flow if solving else ports[link].passed
                if taken != 0.0 and not reach.sea:
                    state.passing = max(state.arriving - taken, 0.0)
                    routing.add_flow(network, rivers, node, -taken, hours)
            if not solving:
                state.level = level_of(network, rivers, node, state.passing)
                if link >= 0:
                    event.passages[link].next_far = state.level
        routing.leave_reach(network, rivers, number)


@inner_kernel
def _is_awash(defences: Defences, event: Event, number: int) -> bool:
    """Whether water stands above a link's sill at either end of the step. Most crests are dry, and cost only this."""
    link, passage, rivers = defences.links[number], event.passages[number], event.rivers
    level = level_of(defences.network, rivers, link.node, rivers.nodes[link.node].arriving)
    return max(level, passage.far, passage.land) > link.sill


@inner_kernel
def _solve_link(defences: Defences, event: Event, ports: np.ndarray, number: int, hours: float, is_sea: bool) -> None:
    """The flow at which the weir agrees with the river's level, which that same flow draws down or raises.

    The breach grows under the fall that is left. With the fall of the step before, a new one would grow far too fast.
    """
    link, passage, port, rivers = defences.links[number], event.passages[number], ports[number], event.rivers
    land, rules = passage.land, defences.rules
    arriving = _mean_arriving(defences, rivers, link.node, hours, land + passage.foreseen)
    level, coefficient = level_of(defences.network, rivers, link.node, arriving), rules.coefficient
    is_inward = level > land
    if not is_inward and (land <= link.ground or not defences.interactions.returns):
        return
    sill = link.sill if is_inward else max(link.sill, link.ground)
    # Solving at the level that the land is heading for keeps a polder from lagging behind a rising river.
    gap = 0.9 * (max(level, sill) - land)
    passage.foreseen = min(max(passage.foreseen, min(gap, 0.0)), max(gap, 0.0))
    land += passage.foreseen
    most = weir_flow(level, land, sill, _widen(rules, link, passage, level, land - passage.foreseen / 2.0), coefficient)
    if most == 0.0:
        return
    passage.was_used = True
    # The unknown is the root of the fall between the gap and the land, in which the flow is nearly linear.
    # It is found by regula falsi with the Illinois rule, between no flow and the flow without any drawdown.
    near, near_excess, flow = 0.0, most, most
    root = math.copysign(
        min(math.sqrt(abs(level - land)), abs(most) / _entrance(event, number, land - link.ground)), most
    )
    excess = guess = 0.0
    for attempt in range(60):
        guess = root if attempt == 0 else root - excess * (root - near) / (excess - near_excess)
        at_gap = land + guess * abs(guess)
        flow = guess * _entrance(event, number, max(at_gap, land) - guess * guess / 4.0 - link.ground)
        drawn = level if is_sea else level_of(defences.network, rivers, link.node, max(arriving - flow, 0.0))
        width = _widen(rules, link, passage, drawn, at_gap - passage.foreseen / 2.0)
        new_excess = min(weir_flow(drawn, at_gap, sill, width, coefficient), np.inf if is_sea else arriving) - flow
        if attempt > 0:
            near, near_excess = (root, excess) if new_excess * excess < 0.0 else (near, near_excess / 2.0)
        root, excess = guess, new_excess
        if excess * near_excess >= 0.0 or abs(excess) < 1e-4 * abs(flow) or abs(root - near) < 1e-4 * abs(root):
            break
    port.flow, passage.next_mound = flow, root * abs(root)
    # The secant to the level at which the flow stops, so that the land cannot overshoot the river.
    if not is_inward or land + passage.next_mound + _FREEBOARD > sill + DROWNING_RATIO * (level - sill):
        port.slope_b = abs(flow) / max(abs(max(level, sill) - land), 1e-6)


@inner_kernel
def _widen(rules: BreachRules, link: np.void, passage: np.void, far: float, land: float) -> float:
    """Sets the width at the end of a step with these levels on the two sides, and returns the mean in the step."""
    if link["length"] == 0.0:
        head = abs(max(far, link["sill"]) - max(land, link["sill"]))
        before, after = passage["growth"], passage["next_growth"]
        passage["next_width"] = grown_width(rules, passage["width"], head, before, after, passage["widest"])
    return (passage["width"] + passage["next_width"]) / 2.0


@inner_kernel
def _mean_arriving(defences: Defences, rivers: Rivers, node: int, hours: float, land: float) -> float:
    """The river half-way through the step, since its end would let in too little all along a falling wave.

    Land that follows the river closely gets the river at the end, or it would lag by half a step.
    """
    network, state = defences.network, rivers.nodes[node]
    position = routing.position_of(network, defences.waves, node, rivers.clock[0].time + hours / 2.0)
    more = sample_at(rivers.hydrographs, network.nodes[node].reach, position) - state.undisturbed
    level = level_of(network, rivers, node, state.arriving)
    higher = level_of(network, rivers, node, state.arriving + more) - level
    return state.arriving + more * min(0.25 * abs(level - land) / max(abs(higher), 1e-12), 1.0)


@inner_kernel
def _entrance(event: Event, number: int, depth: float) -> float:
    knot, part = table_position(max(depth, 0.0))
    below, above = event.entrances[number, knot], event.entrances[number, np.int64(knot) + 1]
    return below + part * (above - below)
