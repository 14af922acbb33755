"""The peak engine of Diermanse, Sloff and Ogink (2007): peak discharges only, and the lowest margin fails first."""

import math
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from dikerisk.compiled import Index, inner_kernel, lean_kernel
from dikerisk.consequences.exposure import Exposure
from dikerisk.constants import SECONDS_PER_HOUR
from dikerisk.curves import SLOPE, X, Y, inverse_on, look_up, seek, value_on
from dikerisk.dikes.breach import BreachRules, grown_width
from dikerisk.dikes.erosion import erosion_rate
from dikerisk.inundation.cells import Mesh
from dikerisk.inundation.weir import weir_flow
from dikerisk.records import filled, record
from dikerisk.rivers.hydrographs import load_at
from dikerisk.rivers.network import branch_flow, rated_level
from dikerisk.rivers.routing import EVERYTHING, FLOWING, NOTHING, felt_change, spread_backwater
from dikerisk.simulation import ledger as books
from dikerisk.simulation.ledger import Ledger
from dikerisk.simulation.links import Defences, Draws

# A point of a wave for integration: its time and factor, the hours that it stands for, and the growth clock there.
MOMENT = record(numbers="time factor hours clock")
# A mode that may fail: its margin at the last `flow` that was looked up, and the last flow that it has `endured`.
SUSPECT = record(numbers="strength margin flow endured", integers="mode node segment")
OPEN_BREACH = record(numbers="flow outflow volume", integers="link mode")


class PeakRules(NamedTuple):
    """`after_opening` and `whole_wave` have a row of moments for each wave. `fraction` is 0 for the weir formula.

    `load_of` is the load whose wave each reach follows, and `cell_of` the cell behind each link. `mode_order` lists
    the river-side modes by node, with their `columns`, up to `reach_ends` for each reach. `ceilings[rung]` has the
    highest level that each can meet while its reach carries no more than that one of its `rungs`.
    `first_stops` are the nodes at which the flow is needed before any breach: the heads, or else all.
    """

    after_opening: np.ndarray
    whole_wave: np.ndarray
    clock_at_peak: float
    fraction: float
    load_of: np.ndarray
    cell_of: np.ndarray
    watched: np.ndarray
    mode_order: np.ndarray
    mode_nodes: np.ndarray
    columns: np.ndarray
    reach_ends: np.ndarray
    rungs: np.ndarray
    ceilings: np.ndarray
    all_nodes: np.ndarray
    first_stops: np.ndarray


class Scratch(NamedTuple):
    """`place_of` has each link's place among the open `breaches`, or -1.

    `stops` are the nodes where the flow changes, and `onward` is what the dikes below each of them feel.
    """

    nodes: np.ndarray
    segment_of: np.ndarray
    totals: np.ndarray
    flows: np.ndarray
    breaches: np.ndarray
    place_of: np.ndarray
    suspects: np.ndarray
    stops: np.ndarray
    onward: np.ndarray
    wet: np.ndarray
    shares: np.ndarray
    is_open: np.ndarray


@dataclass(frozen=True)
class PeakEngine:
    defences: Defences
    mesh: Mesh
    rules: PeakRules

    @property
    def kernel(self) -> object:
        return _simulate

    def simulate(self, exposure: Exposure, draws: Draws, ledger: Ledger) -> Ledger:
        defences = self.defences
        network, cells = defences.network, len(self.mesh.cells)
        scratch = Scratch(
            filled(FLOWING, len(network.nodes)),
            network.nodes["first"].copy(),
            np.zeros((network.junctions, 2)),
            np.zeros(len(network.reaches)),
            np.zeros(len(defences.links), OPEN_BREACH),
            np.full(len(defences.links), -1),
            np.zeros(len(defences.modes) + 1, SUSPECT),
            np.zeros(len(network.nodes), np.int64),
            np.zeros(len(network.nodes)),
            np.zeros(cells, np.uint64),
            np.zeros(cells),
            np.zeros(0, bool),
        )
        return books.fill(ledger, partial(_simulate, defences, self.rules, self.mesh, exposure, draws, scratch))


@lean_kernel
def _simulate(
    defences: Defences,
    rules: PeakRules,
    mesh: Mesh,
    exposure: Exposure,
    draws: Draws,
    scratch: Scratch,
    ledger: Ledger,
    first: int,
) -> int:
    network, nodes, is_alone = defences.network, scratch.nodes, defences.interactions.feels == NOTHING
    for row in range(first, len(draws.forcing)):
        if not books.has_room(ledger, len(defences.links)):
            return row
        _undisturbed(defences, draws, scratch, row)
        is_watched = row < len(ledger.extremes)
        for place in range(len(rules.watched) if is_watched else 0):
            node = rules.watched[place]
            flow = scratch.flows[network.nodes[node].reach]
            level = rated_level(network.nodes, network.ratings, scratch.segment_of, node, flow)
            ledger.extremes[row, place, books.HIGHEST] = ledger.extremes[row, place, books.HIGHEST_UNDISTURBED] = level
            ledger.extremes[row, place, books.LARGEST] = ledger.extremes[row, place, books.LARGEST_UNDISTURBED] = flow
        suspects, opened = _list_suspects(rules, draws.strengths[row], scratch), 0
        if suspects == 0:
            continue
        for suspect in scratch.suspects[:suspects]:
            suspect.segment, suspect.flow, suspect.endured = scratch.segment_of[suspect.node], -np.inf, -np.inf
        widest, stops = draws.widest[row % len(draws.widest)], len(rules.first_stops)
        for stop, node in enumerate(rules.first_stops):
            scratch.stops[stop], nodes[node].felt = node, 0.0
            scratch.onward[node] = scratch.flows[network.nodes[node].reach]
        while True:
            weakest = _weakest(
                defences, rules, draws, scratch, row, suspects, len(rules.first_stops) if is_alone else stops
            )
            if weakest < 0:
                break
            link = defences.modes[weakest].link
            scratch.breaches[opened].link, scratch.breaches[opened].mode, scratch.place_of[link] = link, weakest, opened
            scratch.breaches[opened].outflow, scratch.breaches[opened].flow = 0.0, -np.inf
            opened += 1
            if not is_alone:
                stops = _add_stop(scratch.stops, stops, defences.links[link].node)
                _route(defences, rules, widest, scratch, scratch.stops[:stops])
        if opened == 0:
            continue
        if is_alone or is_watched:
            _route(defences, rules, widest, scratch, rules.all_nodes)
        for place in range(len(rules.watched) if is_watched else 0):
            node = rules.watched[place]
            level = rated_level(network.nodes, network.ratings, scratch.segment_of, node, nodes[node].passing)
            ledger.extremes[row, place, books.HIGHEST] = level + nodes[node].felt
            ledger.extremes[row, place, books.LARGEST] = nodes[node].passing
        _book(defences, rules, mesh, exposure, draws, scratch, ledger, row, opened)
    return len(draws.forcing)


@inner_kernel
def _undisturbed(defences: Defences, draws: Draws, scratch: Scratch, row: int) -> None:
    network = defences.network
    for junction in range(network.junctions):
        scratch.totals[junction, 0] = 0.0
    for number, reach in enumerate(network.reaches):
        flow = branch_flow(network.reaches, network.splits, number, scratch.totals[reach.source, 0])
        if reach.load >= 0:
            flow += load_at(defences.waves.loads, reach.load, draws.forcing[row, reach.load].peak, 1.0, 0.0)
        scratch.flows[number] = flow
        scratch.totals[reach.mouth, 0] += flow


@inner_kernel
def _list_suspects(rules: PeakRules, strengths: np.ndarray, scratch: Scratch) -> np.int64:
    """Lists the modes that this flood might break, in the order of their nodes. One comparison rules out most."""
    count, first = np.uint64(0), np.uint64(0)
    for reach in range(len(scratch.flows)):
        rung, end = 0, np.uint64(rules.reach_ends[reach])
        while rung < rules.rungs.shape[1] - 1 and rules.rungs[reach, rung] < scratch.flows[reach]:
            rung += 1
        ceilings = rules.ceilings[rung]
        for place in range(first, end):
            if ceilings[place] > strengths[rules.columns[place]]:
                suspect, count = scratch.suspects[count], count + np.uint64(1)
                suspect.mode, suspect.node = rules.mode_order[place], rules.mode_nodes[place]
                suspect.strength = strengths[rules.columns[place]]
        first = end
    return np.int64(count)


@lean_kernel
def _weakest(
    defences: Defences, rules: PeakRules, draws: Draws, scratch: Scratch, row: int, count: Index, stops: int
) -> int:
    """The mode with the most negative margin, or -1. A suspect meets what passed the last stop above it."""
    network, nodes, ratings = defences.network, scratch.nodes, defences.network.ratings
    while True:
        weakest, lowest, stop, flow, felt = np.int64(-1), 0.0, 0, 0.0, 0.0
        for number in range(np.uint64(count)):
            suspect = scratch.suspects[number]
            while stop < stops and scratch.stops[np.uint64(stop)] <= suspect.node:
                above = np.uint64(scratch.stops[np.uint64(stop)])
                stop, flow, felt = stop + 1, scratch.onward[above], nodes[above].felt
            # A margin only grows as the river falls, so an old one that is not the lowest needs no new look.
            if flow > suspect.flow or network.has_backwater or suspect.margin < lowest:
                node = network.nodes[np.uint64(suspect.node)]
                segment = seek(ratings, X, node.first, node.last, suspect.segment, flow)
                suspect.flow, suspect.segment = flow, segment
                suspect.margin = suspect.strength - felt - value_on(ratings, segment, flow)
                if suspect.margin < lowest and suspect.flow != suspect.endured:
                    weakest, lowest = np.int64(number), suspect.margin
        if weakest < 0:
            return -1
        suspect = scratch.suspects[weakest]
        mode, strength = defences.modes[suspect.mode], suspect.strength - nodes[suspect.node].felt
        if scratch.place_of[mode.link] >= 0:
            suspect.strength = suspect.margin = np.inf
        elif (mode.hours > 0.0 or mode.erosion >= 0) and _endures(
            defences, rules, draws, scratch, row, suspect.mode, suspect.flow, strength
        ):
            suspect.endured = suspect.flow
        else:
            suspect.strength = suspect.margin = np.inf
            return suspect.mode


@inner_kernel
def _add_stop(stops: np.ndarray, count: int, node: int) -> int:
    """Inserts a node in the rising list, if it is not there. Returns the new length."""
    place = count
    while stops[place - 1] > node:
        place -= 1
    if stops[place - 1] == node:
        return count
    for later in range(count, place, -1):
        stops[later] = stops[later - 1]
    stops[place] = node
    return count + 1


@inner_kernel
def _local_flow(loads: np.ndarray, load: int, peak: float, moment: np.void) -> float:
    """The local wave: the peak that reaches a place times the wave's factor, or the sea's level."""
    if loads[load].sea:
        return load_at(loads, load, peak, moment["factor"], moment["time"])
    return peak * moment["factor"]


@inner_kernel
def _endures(
    defences: Defences,
    rules: PeakRules,
    draws: Draws,
    scratch: Scratch,
    row: int,
    number: int,
    peak: float,
    strength: float,
) -> bool:
    """Whether a mode that takes time outlasts the local wave."""
    network, mode = defences.network, defences.modes[number]
    node = defences.links[mode.link].node
    load, wear = rules.load_of[network.nodes[node].reach], 0.0
    for moment in rules.whole_wave[draws.forcing[row, load].wave]:
        flow = _local_flow(defences.waves.loads, load, peak, moment)
        above = rated_level(network.nodes, network.ratings, scratch.segment_of, node, flow) - strength
        if above > 0.0 and mode.erosion < 0:
            wear += moment.hours
        elif above > 0.0:
            rate = erosion_rate(above, draws.erosion[row, mode.erosion, 0], draws.erosion[row, mode.erosion, 1])
            wear += rate * moment.hours * SECONDS_PER_HOUR
    return wear == 0.0 or wear < (mode.hours if mode.erosion < 0 else draws.erosion[row, mode.erosion, 2])


@inner_kernel
def _outflow(
    growth: BreachRules,
    link: np.void,
    fraction: float,
    widest: float,
    top: float,
    level: float,
    flow: float,
    clock: float,
) -> float:
    """The free flow through a breach that grew at the peak's level `top`. `flow` is the river's, and inf at sea."""
    if fraction > 0.0 and flow < np.inf and not link["planned"]:
        return fraction * flow
    sill = link["sill"]
    width = grown_width(growth, growth.initial_width, max(top - sill, 0.0), 0.0, clock, widest)
    return min(weir_flow(max(level, sill), sill, sill, widest if link["planned"] else width, growth.coefficient), flow)


@inner_kernel
def _route(defences: Defences, rules: PeakRules, widest: np.ndarray, scratch: Scratch, stops: np.ndarray) -> None:
    """Passes the peaks down the network, by way of the nodes `stops`. Water may re-enter anywhere, so it iterates."""
    network, nodes, allowed = defences.network, scratch.nodes, defences.interactions
    for _ in range(100):
        moved, stop = 0.0, 0
        for junction in range(network.junctions):
            scratch.totals[junction, 0] = scratch.totals[junction, 1] = 0.0
        for number, reach in enumerate(network.reaches):
            total, undisturbed = scratch.totals[reach.source, 0], scratch.flows[number]
            change = branch_flow(network.reaches, network.splits, number, total + scratch.totals[reach.source, 1])
            change -= branch_flow(network.reaches, network.splits, number, total)
            while stop < len(stops) and stops[np.uint64(stop)] <= reach.tail:
                node, stop = np.uint64(stops[np.uint64(stop)]), stop + 1
                state, link = nodes[node], defences.link_at[node]
                change += state.added
                flow = undisturbed + (change if allowed.feels == EVERYTHING else felt_change(change, allowed.feels))
                state.undisturbed, state.arriving, state.passing, scratch.onward[node] = undisturbed, flow, flow, flow
                if link < 0 or scratch.place_of[np.uint64(link)] < 0:
                    continue
                breach, target = scratch.breaches[scratch.place_of[link]], defences.links[link].returns_to
                outflow = breach.outflow
                if flow != breach.flow:
                    level = rated_level(network.nodes, network.ratings, scratch.segment_of, node, flow)
                    this, supply, clock = defences.links[link], np.inf if reach.sea else flow, rules.clock_at_peak
                    outflow = _outflow(defences.rules, this, rules.fraction, widest[link], level, level, supply, clock)
                if target >= 0 and allowed.returns:
                    nodes[target].added += outflow - breach.outflow
                    moved += abs(outflow - breach.outflow) if target < np.int64(node) else 0.0
                breach.outflow, breach.flow = outflow, flow
                if not reach.sea:
                    state.passing, change = flow - outflow, change - outflow
                    scratch.onward[node] = undisturbed + felt_change(change, allowed.feels)
            scratch.totals[reach.mouth, 0] += undisturbed
            scratch.totals[reach.mouth, 1] += change
        if moved < 1e-6:
            break
    if network.has_backwater and allowed.feels != NOTHING:
        spread_backwater(network, nodes, scratch.segment_of, scratch.totals, allowed.feels)


@inner_kernel
def _book(
    defences: Defences,
    rules: PeakRules,
    mesh: Mesh,
    exposure: Exposure,
    draws: Draws,
    scratch: Scratch,
    ledger: Ledger,
    row: int,
    opened: int,
) -> None:
    network, count, breaches = defences.network, 0, scratch.breaches[:opened]
    for breach in breaches:
        node, cell = defences.links[breach.link].node, rules.cell_of[breach.link]
        peak, load = scratch.nodes[node].arriving, rules.load_of[network.nodes[node].reach]
        top = rated_level(network.nodes, network.ratings, scratch.segment_of, node, peak)
        link, widest = defences.links[breach.link], draws.widest[row % len(draws.widest), breach.link]
        first, last, segment = network.nodes[node].first, network.nodes[node].last, scratch.segment_of[node]
        is_sea, volume = defences.waves.loads[load].sea, 0.0
        for moment in rules.after_opening[draws.forcing[row, load].wave]:
            flow = _local_flow(defences.waves.loads, load, peak, moment)
            segment = seek(network.ratings, X, first, last, segment, flow)
            level, supply = value_on(network.ratings, segment, flow), np.inf if is_sea else flow
            outflow = _outflow(defences.rules, link, rules.fraction, widest, top, level, supply, moment.clock)
            volume += moment.hours * outflow
        this = mesh.cells[cell]
        holds = np.inf if this.first < 0 else max(look_up(mesh.storage, this.first, this.last, top), 0.0)
        breach.volume = min(volume * SECONDS_PER_HOUR, holds)
        books.note_use(ledger, row, breach.link, breach.mode)
        if breach.volume > 0.0:
            if ledger.volumes[cell] == 0.0:
                scratch.wet[count], count = cell, count + 1
                scratch.shares[cell] = ledger.levels[cell] = ledger.cells[cell].rise_rate = 0.0
            # Until the next loop, `levels` holds the most that the zone can take, and `rise_rate` its inflow.
            ledger.volumes[cell] += breach.volume
            ledger.levels[cell] = max(ledger.levels[cell], holds)
            ledger.cells[cell].rise_rate += breach.outflow * SECONDS_PER_HOUR
    wet = scratch.wet[:count]
    for cell in wet:
        this, let_in = mesh.cells[cell], ledger.volumes[cell]
        volume = ledger.zones[this.zone].volume = ledger.volumes[cell] = min(let_in, ledger.levels[cell])
        for breach in breaches:
            breach.volume /= let_in if rules.cell_of[breach.link] == cell else 1.0
        ledger.levels[cell] = math.nan
        if this.first >= 0:
            segment = seek(mesh.storage, Y, this.first, this.last, this.first, volume)
            ledger.levels[cell] = inverse_on(mesh.storage, segment, volume)
            ledger.cells[cell].rise_rate /= mesh.storage[segment, SLOPE]
    people = (draws.evacuated[row], defences.modes[breaches[0].mode].warning)
    books.assess(mesh, scratch.is_open, exposure, ledger, wet, row, people, draws.damage_factor[row])
    for breach in breaches:
        cell, link = rules.cell_of[breach.link], defences.links[breach.link]
        scratch.shares[cell] = breach.volume
        if breach.volume > 0.0:
            books.attribute(mesh, ledger, wet, scratch.shares, row, breach.link)
        scratch.shares[cell], scratch.place_of[breach.link] = 0.0, -1
        if link.returns_to >= 0:
            scratch.nodes[link.returns_to].added = 0.0
    for cell in wet:
        ledger.volumes[cell] = 0.0
