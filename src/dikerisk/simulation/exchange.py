"""The rivers and dikes in time: flow through breaches and over crests, growth, and failure.

It knows the land only by its level at each link, so the storage cells and the raster solver share it. A step is:

1. `propose_flows`, which leaves a linearised flow for each link in `ports`;
2. the land's own step, which fills in each port's `passed` and each passage's `next_land` (and `next_far`);
3. `settle_flows`, and then, if the step can be tried again, `part_before_failure`;
4. `finish_step`.
"""

import math
from typing import NamedTuple

import numpy as np

from dikerisk.compiled import inner_kernel, lean_kernel
from dikerisk.constants import SAME_TIME, SECONDS_PER_HOUR
from dikerisk.dikes.breach import INSTANT, BreachRules, grown_width, growth_clock
from dikerisk.dikes.erosion import erosion_rate
from dikerisk.inundation.entrances import NO_RESISTANCE
from dikerisk.inundation.faces import KNOTS
from dikerisk.inundation.spreading import table_position
from dikerisk.inundation.weir import DROWNING_RATIO, weir_flow
from dikerisk.rivers import routing
from dikerisk.rivers.hydrographs import fill_hydrographs, sample_at
from dikerisk.rivers.routing import Rivers, level_of
from dikerisk.simulation.links import FORCED, PASSAGE, Defences, Draws

# A breach opens at most this far, in metres, past the level at which it should have.
_LATE = 0.002
# Land that is this far from drowning a breach will not do so within one step.
_FREEBOARD = 1.0


class Event(NamedTuple):
    """One event's state. `wear` is the hours above its level, or the erosion, of each mode.

    `entrances` has, for each link, the conveyance from the gap to where the land's level is taken.
    """

    rivers: Rivers
    passages: np.ndarray
    strengths: np.ndarray
    erosion: np.ndarray
    wear: np.ndarray
    entrances: np.ndarray


def blank_event(defences: Defences, shortest_step: float) -> Event:
    modes = len(defences.modes)
    rivers = routing.still_rivers(defences.network, defences.waves, shortest_step)
    passages, entrances = np.zeros(len(defences.links), PASSAGE), np.full((len(defences.links), KNOTS), NO_RESISTANCE)
    return Event(rivers, passages, np.zeros(modes), np.zeros((modes, 3)), np.zeros(modes), entrances)


@lean_kernel
def load_event(defences: Defences, event: Event, draws: Draws, row: int) -> float:
    """Takes up one row of the draws. Returns a time just before the rivers first threaten a dike, or inf."""
    network, rivers, allowed = defences.network, event.rivers, defences.interactions
    fill_hydrographs(network, defences.waves, draws.forcing[row], rivers.hydrographs)
    routing.find_peaks(network, defences.waves, rivers)
    first = np.inf
    for number, link in enumerate(defences.links):
        passage = event.passages[number]
        passage.is_open, passage.is_spent, passage.was_used = link.length > 0.0, False, False
        passage.width = passage.next_width = link.length
        passage.volume = passage.largest = passage.mound = passage.rise_rate = 0.0
        passage.opened, passage.forced = np.nan, np.inf
        passage.land = passage.next_land = link.ground
        passage.far = passage.next_far = link.far_ground
        if passage.is_open:
            first = min(first, _time_of_passing(defences, rivers, link.node, max(link.sill, link.ground)))
        else:
            passage.widest = draws.widest[row % len(draws.widest), link.owner]
    for number, mode in enumerate(defences.modes):
        link = defences.links[mode.link]
        can_fail = allowed.breaches and (allowed.land_side or not mode.from_land or link.node < 0)
        can_fail = (can_fail or link.planned) and (allowed.cascade or not link.between_rings)
        event.strengths[number], event.wear[number] = draws.strengths[row, mode.column] if can_fail else np.inf, 0.0
        for term in range(3 if mode.erosion >= 0 else 0):
            event.erosion[number, term] = draws.erosion[row, mode.erosion, term]
        if link.node >= 0 and not mode.from_land:
            first = min(first, _time_of_passing(defences, rivers, link.node, event.strengths[number]))
    return first


@inner_kernel
def _time_of_passing(defences: Defences, rivers: Rivers, node: int, level: float) -> float:
    if not rivers.nodes[node].highest > level:
        return np.inf
    waves, here = defences.waves, defences.network.nodes[node]
    sample = 0
    while level_of(defences.network, rivers, node, rivers.hydrographs[here.reach, sample]) <= level:
        sample += 1
    if sample == 0:
        return -np.inf
    return waves.start + (sample - 1) * waves.spacing + defences.network.reaches[here.reach].offset + here.lag


@lean_kernel
def start_event(defences: Defences, event: Event, time: float) -> None:
    """Starts the clock. Set each passage's `forced` time before this."""
    routing.start_rivers(defences.network, defences.waves, event.rivers, time)
    for number, link in enumerate(defences.links):
        if link.node >= 0:
            event.passages[number].far = event.rivers.nodes[link.node].level
    _open_forced(defences, event)


@lean_kernel
def next_forced(event: Event) -> float:
    """The time of the next forced breach, at which a step must end."""
    time = np.inf
    for passage in event.passages:
        if not passage.is_spent:
            time = min(time, passage.forced)
    return time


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


@inner_kernel
def _widen(rules: BreachRules, link: np.void, passage: np.void, far: float, land: float) -> float:
    """Sets the width at the end of a step with these levels on the two sides, and returns the mean in the step."""
    if link["length"] == 0.0:
        head = abs(max(far, link["sill"]) - max(land, link["sill"]))
        before, after = passage["growth"], passage["next_growth"]
        passage["next_width"] = grown_width(rules, passage["width"], head, before, after, passage["widest"])
    return (passage["width"] + passage["next_width"]) / 2.0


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
                if solving:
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


@inner_kernel
def _margins(defences: Defences, event: Event, number: int) -> tuple[float, float]:
    """How far a mode's load stands above its strength and the other side, at the start and the end of the step."""
    mode, strength = defences.modes[number], event.strengths[number]
    link, passage = defences.links[mode.link], event.passages[mode.link]
    if mode.from_land:
        strength = max(strength, link.ground)
        return passage.land - max(strength, passage.far), passage.next_land - max(strength, passage.next_far)
    strength = max(strength, link.far_ground)
    return passage.far - max(strength, passage.land), passage.next_far - max(strength, passage.next_land)


@inner_kernel
def _wear_in_step(defences: Defences, event: Event, number: int, hours: float) -> tuple[float, float]:
    """What this step adds to a mode that takes time to fail, and the total at which it does."""
    mode = defences.modes[number]
    before, after = _margins(defences, event, number)
    above = 0.0 if max(before, after) <= 0.0 else min(max(before, after) / max(abs(after - before), 1e-12), 1.0)
    if mode.erosion < 0:
        return above * hours, mode.hours
    coefficient, velocity, limit = event.erosion[number, 0], event.erosion[number, 1], event.erosion[number, 2]
    low, high, rate = max(min(before, after), 0.0), max(before, after), 0.0
    for part in range(4 if above > 0.0 else 0):
        rate += erosion_rate(low + (part + 0.5) / 4 * (high - low), coefficient, velocity) / 4
    return rate * above * hours * SECONDS_PER_HOUR, limit


@lean_kernel
def part_before_failure(defences: Defences, event: Event, hours: float) -> float:
    """The part of the tried step after which a dike fails; 1 if none does, or if it does so at the very end."""
    network, rivers = defences.network, event.rivers
    part = routing.part_before_fork(network, rivers, hours)
    for number, mode in enumerate(defences.modes):
        passage, node = event.passages[mode.link], defences.links[mode.link].node
        if passage.is_spent or event.strengths[number] == np.inf:
            continue
        if mode.hours > 0.0 or mode.erosion >= 0:
            added, limit = _wear_in_step(defences, event, number, hours)
            if event.wear[number] + 0.7 * added > limit:
                part = min(part, 1.1 * (limit - event.wear[number]) / added)
                passage.was_used = True
            continue
        before, after = _margins(defences, event, number)
        if after > _LATE and before <= 0.0:
            part = min(part, (0.5 * _LATE - before) / (after - before))
            passage.was_used = True
        elif after <= 0.0 and node >= 0 and not mode.from_land:
            to_crest = routing.part_before_level(network, defences.waves, rivers, node, hours, event.strengths[number])
            part = min(part, to_crest)
            passage.was_used |= to_crest < 1.0
    return part


@lean_kernel
def finish_step(defences: Defences, event: Event, ports: np.ndarray, hours: float) -> bool:
    """Makes the step the present, and opens what failed in it. Returns whether anything did."""
    routing.keep_flows(defences.network, defences.waves, event.rivers, hours, defences.interactions.feels)
    failed = False
    for number, passage in enumerate(event.passages):
        if passage.is_open:
            passage.volume += ports[number].passed * hours * SECONDS_PER_HOUR
            passage.largest = max(passage.largest, abs(ports[number].passed))
            if passage.is_spent:
                passage.width, passage.growth = passage.next_width, passage.next_growth
    for number, mode in enumerate(defences.modes):
        if event.passages[mode.link].is_spent or event.strengths[number] == np.inf:
            continue
        if mode.hours > 0.0 or mode.erosion >= 0:
            added, limit = _wear_in_step(defences, event, number, hours)
            event.wear[number] += added
            fails = added > 0.0 and event.wear[number] >= limit
        else:
            before, after = _margins(defences, event, number)
            fails = max(before, after) > 0.0
        if fails:
            _open(defences, event, mode.link, number, mode.from_land)
            failed = True
    for passage in event.passages:
        passage.rise_rate = (passage.next_land - passage.land) / hours
        passage.far, passage.land, passage.mound = passage.next_far, passage.next_land, passage.next_mound
    return _open_forced(defences, event) or failed


@inner_kernel
def _open_forced(defences: Defences, event: Event) -> bool:
    opened = False
    for number, passage in enumerate(event.passages):
        if not passage.is_spent and passage.forced <= event.rivers.clock[0].time + SAME_TIME:
            _open(defences, event, number, FORCED, passage.land > max(passage.far, defences.links[number].ground))
            opened = True
    return opened


@lean_kernel
def _open(defences: Defences, event: Event, number: int, cause: int, from_land: bool) -> None:
    link, passage, rules = defences.links[number], event.passages[number], defences.rules
    passage.is_open = passage.was_used = True
    passage.opened, passage.cause, passage.from_land, passage.growth = event.rivers.clock[0].time, cause, from_land, 0.0
    is_at_once = link.planned or rules.growth == INSTANT
    passage.width = passage.next_width = passage.widest if is_at_once else min(rules.initial_width, passage.widest)
    for other in range(len(defences.links)):
        if defences.links[other].owner == link.owner:
            event.passages[other].is_spent = True
    if link.node >= 0:
        routing.send_front(defences.network, event.rivers, link.node)


@lean_kernel
def first_opening(modes: np.ndarray, passages: np.ndarray, default_warning: float) -> tuple[float, float]:
    """When the first breach opened (NaN if none did), and the hours of warning that it gave."""
    time, warning = math.nan, default_warning
    for passage in passages:
        if passage.is_spent and passage.is_open and not passage.opened >= time:
            time = passage.opened
            warning = default_warning if passage.cause == FORCED else modes[passage.cause].warning
    return time, warning


@lean_kernel
def balance_error(defences: Defences, event: Event, lost_on_land: float, entered: float) -> float:
    """The water that is unaccounted for on land and in the rivers, as a share of all that entered the land."""
    in_rivers = routing.unaccounted_flow(defences.network, event.rivers) * SECONDS_PER_HOUR
    # A trickle is held to the same absolute error as a flood of a hundred thousand cubic metres.
    return (lost_on_land + in_rivers) / max(entered, 1e5)
