"""When dikes fail: finding the moment within a step, and opening them."""

import numpy as np

from dikerisk.compiled import inner_kernel, lean_kernel
from dikerisk.constants import SAME_TIME, SECONDS_PER_HOUR
from dikerisk.dikes.breach import INSTANT
from dikerisk.dikes.erosion import erosion_rate
from dikerisk.rivers import routing
from dikerisk.rivers.backwater import spread_backwater
from dikerisk.simulation.exchange.event import Event
from dikerisk.simulation.links import FORCED, Defences

# A breach opens at most this far, in metres, past the level at which it should have.
_LATE = 0.002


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
    rivers, failed = event.rivers, False
    routing.keep_flows(defences.network, defences.waves, rivers, hours)
    spread_backwater(defences.network, rivers.nodes, rivers.segment_of, rivers.totals, defences.interactions.feels)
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
