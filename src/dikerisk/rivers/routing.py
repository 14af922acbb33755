"""Routes what breaches take and give down the rivers, on top of the undisturbed flood.

A change of discharge travels at the reach's celerity and keeps its volume. Each place that has exchanged water
keeps the running total of it, and each node downstream reads that total one travel time back. So the step may
vary freely, and a wave does not flatten with the number of nodes or reaches. Where the river divides, each branch's
share of the change starts anew, as that share may depend on the discharge.
"""

import math
from typing import NamedTuple

import numpy as np

from dikerisk.compiled import inner_kernel, lean_kernel
from dikerisk.records import filled, record
from dikerisk.rivers.hydrographs import Waves, sample_at
from dikerisk.rivers.network import Network, branch_flow, rated_level

# `added` is the flow that enters here in this step, `change` the sum of such flows that arrives, and `read` the
# running total of that. `felt` is the backwater. `since` is the first step with an entry in the history, or -1.
# `front` is when the effect of a new breach arrives (inf: none is on its way), and `lasting` the change until then.
FLOWING = record(
    numbers="undisturbed earlier change read added arriving passing level felt highest largest front lasting",
    integers="since",
)
CREST_OF_WAVE = record(numbers="flow time")
CLOCK = record(numbers="time", integers="step")

# A moment in this first part of a step is as good as its start, and one after the second as good as its end.
_EARLY, _AT_END = 0.02, 1 - 1e-6

# What a dike feels of the breaches in other dikes.
EVERYTHING, ONLY_RISES, NOTHING = range(3)


class Rivers(NamedTuple):
    """The rivers in one event. `history` and `times` are rings over the steps; `totals` has two sums per junction."""

    nodes: np.ndarray
    segment_of: np.ndarray
    hydrographs: np.ndarray
    peaks: np.ndarray
    totals: np.ndarray
    history: np.ndarray
    times: np.ndarray
    clock: np.ndarray


def still_rivers(network: Network, waves: Waves, shortest_step: float) -> Rivers:
    """Room for one event at a time, in steps of at least `shortest_step` hours."""
    count = len(network.nodes)
    memory = 2 ** math.ceil(math.log2(network.nodes["to_end"].max(initial=0.0) / shortest_step + 1024))
    return Rivers(
        filled(FLOWING, count, since=-1),
        network.nodes["first"].copy(),
        np.zeros((len(network.reaches), waves.count)),
        np.zeros(len(network.reaches), CREST_OF_WAVE),
        np.zeros((network.junctions, 2)),
        np.empty((memory, count)),
        np.zeros(memory),
        np.zeros(1, CLOCK),
    )


@inner_kernel
def level_of(network: Network, rivers: Rivers, node: int, flow: float) -> float:
    return rated_level(network.nodes, network.ratings, rivers.segment_of, node, flow) + rivers.nodes[node].felt


@inner_kernel
def position_of(network: Network, waves: Waves, node: int, time: float) -> float:
    """The place in its reach's hydrograph of the flow that passes a node at this time."""
    here = network.nodes[node]
    hours = time - here.lag - network.reaches[here.reach].offset - waves.start
    if waves.tide > 0.0 and network.reaches[here.reach].sea:
        # Outside the samples a surge holds its end values, but the tide goes on.
        beyond = hours - min(max(hours, 0.0), (waves.count - 1) * waves.spacing)
        hours -= math.copysign(waves.tide * math.ceil(abs(beyond) / waves.tide), beyond)
    return hours / waves.spacing


@inner_kernel
def find_peaks(network: Network, waves: Waves, rivers: Rivers) -> None:
    """Finds each reach's undisturbed peak, and makes that the highest of every node."""
    for number, reach in enumerate(network.reaches):
        top = 0
        for sample in range(waves.count):
            if rivers.hydrographs[number, sample] > rivers.hydrographs[number, top]:
                top = sample
        peak = rivers.peaks[number]
        peak.flow, peak.time = rivers.hydrographs[number, top], waves.start + top * waves.spacing + reach.offset
        for node in range(reach.head, reach.tail + 1):
            state = rivers.nodes[node]
            state.felt = 0.0
            state.largest, state.highest = peak.flow, level_of(network, rivers, node, peak.flow)


@inner_kernel
def start_rivers(network: Network, waves: Waves, rivers: Rivers, time: float) -> None:
    """Sets the rivers at `time`, undisturbed until then."""
    rivers.clock[0].time, rivers.clock[0].step, rivers.times[0] = time, 0, time
    for number, reach in enumerate(network.reaches):
        sample, largest = 0, -np.inf
        for node in range(reach.tail, reach.head - 1, -1):
            state, position = rivers.nodes[node], position_of(network, waves, node, time)
            while sample <= min(position, waves.count - 1):
                largest = max(largest, rivers.hydrographs[number, sample])
                sample += 1
            state.undisturbed = state.arriving = state.passing = sample_at(rivers.hydrographs, number, position)
            state.change = state.read = state.added = state.felt = state.lasting = 0.0
            state.since, state.front, state.largest = -1, np.inf, max(largest, state.passing)
            state.highest = level_of(network, rivers, node, state.largest)
            state.level = level_of(network, rivers, node, state.passing)


@inner_kernel
def look_ahead(network: Network, waves: Waves, rivers: Rivers, hours: float) -> None:
    """The undisturbed flow at the end of the coming step, and the changes of earlier steps that arrive in it."""
    now, step, mask = rivers.clock[0].time, rivers.clock[0].step, len(rivers.times) - 1
    nodes, times, history = rivers.nodes, rivers.times, rivers.history
    for number, reach in enumerate(network.reaches):
        at_head = position_of(network, waves, reach.head, now + hours)
        for node in range(reach.head, reach.tail + 1):
            position = at_head - network.nodes[node].lag / waves.spacing
            nodes[node].undisturbed = sample_at(rivers.hydrographs, number, position)
            nodes[node].earlier = -nodes[node].read / hours
    for source, here in enumerate(network.nodes):
        if nodes[source].since < 0:
            continue
        past, oldest, node = step, max(nodes[source].since, step - mask), here.next
        start, total, rate = now, history[step & mask, source], 0.0
        while node >= 0:
            when = now + hours - (here.to_end - network.nodes[node].to_end)
            while when < start and past > oldest:
                past -= 1
                rate = (total - history[past & mask, source]) / (start - times[past & mask])
                start, total = times[past & mask], history[past & mask, source]
            if when < start:
                break
            nodes[node].earlier += (total + rate * (when - start)) / hours
            node = network.nodes[node].next


@inner_kernel
def clear_totals(totals: np.ndarray) -> None:
    for junction in range(len(totals)):
        totals[junction, 0] = totals[junction, 1] = 0.0


@inner_kernel
def start_pass(rivers: Rivers) -> None:
    """Starts a pass down the network, in which each reach is entered and left in its turn."""
    clear_totals(rivers.totals)
    for state in rivers.nodes:
        state.change, state.added = state.earlier, 0.0


@inner_kernel
def enter_reach(network: Network, rivers: Rivers, number: int, hours: float) -> None:
    reach = network.reaches[number]
    undisturbed, change = rivers.totals[reach.source, 0], rivers.totals[reach.source, 1]
    if change != 0.0 and reach.share != 1.0:
        before = branch_flow(network.reaches, network.splits, number, undisturbed)
        after = branch_flow(network.reaches, network.splits, number, undisturbed + change)
        add_flow(network, rivers, reach.head, after - before, hours)


@inner_kernel
def leave_reach(network: Network, rivers: Rivers, number: int) -> None:
    reach = network.reaches[number]
    rivers.totals[reach.mouth, 0] += rivers.nodes[reach.tail].undisturbed
    rivers.totals[reach.mouth, 1] += rivers.nodes[reach.tail].change


@inner_kernel
def add_flow(network: Network, rivers: Rivers, source: int, flow: float, hours: float) -> None:
    """Lets a flow enter at a node, and passes on the part that reaches the next nodes within this step."""
    rivers.nodes[source].added, node = flow, network.nodes[source].next
    while node >= 0:
        arrived = 1.0 - (network.nodes[source].to_end - network.nodes[node].to_end) / hours
        if arrived <= 0.0:
            break
        rivers.nodes[node].change += flow * arrived
        node = network.nodes[node].next


@inner_kernel
def felt_change(change: float, feels: int) -> float:
    return change if feels == EVERYTHING else max(change, 0.0) if feels == ONLY_RISES else 0.0


@inner_kernel
def send_front(network: Network, rivers: Rivers, source: int) -> None:
    """Notes when a breach that opens now at a node is first felt at each node below it."""
    nodes, arrivals = rivers.nodes, rivers.totals
    nodes[source].front, nodes[source].lasting = rivers.clock[0].time, -np.inf
    for junction in range(network.junctions):
        arrivals[junction, 0] = np.inf
    for reach in network.reaches:
        at_head = arrivals[reach.source, 0]
        for node in range(reach.head, reach.tail + 1):
            at_head = min(at_head, nodes[node].front - network.nodes[node].lag)
            nodes[node].front = at_head + network.nodes[node].lag
        arrivals[reach.mouth, 0] = min(arrivals[reach.mouth, 0], nodes[reach.tail].front)


@inner_kernel
def part_before_fork(network: Network, rivers: Rivers, hours: float) -> float:
    """The part of a step before a front reaches a bifurcation, which would pass it on from the step's start."""
    part = 1.0
    for reach in network.reaches:
        to_front = (rivers.nodes[reach.head].front - rivers.clock[0].time) / hours
        if reach.share != 1.0 and _EARLY < to_front < _AT_END:
            part = min(part, to_front)
    return part


@inner_kernel
def crest_in_step(network: Network, waves: Waves, rivers: Rivers, node: int, hours: float) -> tuple[float, float]:
    """The part of the step after which a crest passes a node, and its flow. Without one, 1 and the flow at the end.

    The flood's own peak would otherwise slip between two steps, and so would the last rise before relief arrives.
    """
    here, state, now = network.nodes[node], rivers.nodes[node], rivers.clock[0].time
    peak = rivers.peaks[here.reach]
    to_peak, to_front = (peak.time + here.lag - now) / hours, (state.front - now) / hours
    part, flow = 1.0, state.passing
    if 0.0 < to_peak < _AT_END:
        part, flow = to_peak, state.passing + peak.flow - state.undisturbed
    if 0.0 < to_front < _AT_END:
        to_crest = to_peak if 0.0 < to_peak < to_front else to_front
        position = position_of(network, waves, node, now + to_crest * hours)
        unrelieved = sample_at(rivers.hydrographs, here.reach, position) + state.lasting
        if unrelieved > flow:
            part, flow = to_crest, unrelieved
    return part, flow


@inner_kernel
def part_before_level(network: Network, waves: Waves, rivers: Rivers, node: int, hours: float, level: float) -> float:
    """The part of a step before a crest that stands above this level passes a node, or 1."""
    part, flow = crest_in_step(network, waves, rivers, node, hours)
    return part if _EARLY < part < 1.0 and level_of(network, rivers, node, flow) > level else 1.0


@inner_kernel
def keep_flows(network: Network, waves: Waves, rivers: Rivers, hours: float) -> None:
    """Makes the last pass the present."""
    clock, mask = rivers.clock[0], len(rivers.times) - 1
    before, after = clock.step & mask, (clock.step + 1) & mask
    for node, state in enumerate(rivers.nodes):
        state.read += state.change * hours
        if state.added != 0.0 and state.since < 0:
            state.since, rivers.history[before, node] = clock.step, 0.0
        if state.since >= 0:
            rivers.history[after, node] = rivers.history[before, node] + state.added * hours
        state.largest, state.highest = max(state.largest, state.passing), max(state.highest, state.level)
        part, flow = crest_in_step(network, waves, rivers, node, hours)
        if part < 1.0:
            state.largest = max(state.largest, flow)
            state.highest = max(state.highest, level_of(network, rivers, node, flow))
        state.lasting = state.passing - state.undisturbed
        if state.front <= clock.time + hours:
            # The mean change of this step says nothing of the next.
            state.front, state.lasting = np.inf, -np.inf
    clock.step += 1
    clock.time = rivers.times[after] = clock.time + hours


@lean_kernel
def unaccounted_flow(network: Network, rivers: Rivers) -> float:
    """The volume, in m3/s times hours, that junctions have made or lost."""
    clear_totals(rivers.totals)
    now = rivers.clock[0].step & (len(rivers.times) - 1)
    for reach in network.reaches:
        rivers.totals[reach.mouth, 0] += rivers.nodes[reach.tail].read
        rivers.totals[reach.source, 0] -= rivers.nodes[reach.head].read
        rivers.totals[reach.source, 1] = 1.0
        if rivers.nodes[reach.head].since >= 0:
            rivers.totals[reach.source, 0] -= rivers.history[now, reach.head]
    missing = 0.0
    for junction in range(network.junctions):
        missing += abs(rivers.totals[junction, 0]) * rivers.totals[junction, 1]
    return missing
