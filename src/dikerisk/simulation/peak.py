"""The peak engine of Diermanse, Sloff and Ogink (2007): peak discharges only, and the lowest margin fails first."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dikerisk.compiled import lean_kernel
from dikerisk.consequences.exposure import Exposure
from dikerisk.constants import SECONDS_PER_HOUR
from dikerisk.curves import SLOPE, Y, inverse_on, look_up, seek
from dikerisk.dikes.breach import grown_width, growth_clock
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
OPEN_BREACH = record(numbers="outflow volume", integers="link mode")


class PeakRules(NamedTuple):
    """`after_opening` and `whole_wave` have a row of moments for each wave. `fraction` is 0 for the weir formula.

    `load_of` is the load whose wave each reach follows, and `cell_of` the cell behind each link.
    """

    after_opening: np.ndarray
    whole_wave: np.ndarray
    clock_at_peak: float
    fraction: float
    load_of: np.ndarray
    cell_of: np.ndarray
    levels_can_rise: bool


class Scratch(NamedTuple):
    """`place_of` has each link's place among the open `breaches`, or -1. `suspects` lists modes that may fail."""

    nodes: np.ndarray
    segment_of: np.ndarray
    totals: np.ndarray
    flows: np.ndarray
    breaches: np.ndarray
    place_of: np.ndarray
    suspects: np.ndarray
    wet: np.ndarray
    shares: np.ndarray
    is_open: np.ndarray


@dataclass(frozen=True)
class PeakEngine:
    mesh: Mesh
    rules: PeakRules

    @property
    def kernel(self) -> object:
        return _simulate

    def simulate(self, defences: Defences, exposure: Exposure, draws: Draws, ledger: Ledger, first: int) -> int:
        """Fills the ledger from the event `first` on. Returns the first event for which it had no room."""
        network, cells = defences.network, len(self.mesh.cells)
        scratch = Scratch(
            filled(FLOWING, len(network.nodes)),
            network.nodes["first"].copy(),
            np.zeros((network.junctions, 2)),
            np.zeros(len(network.reaches)),
            np.zeros(len(defences.links), OPEN_BREACH),
            np.full(len(defences.links), -1),
            np.zeros(len(defences.modes), np.int64),
            np.zeros(cells, np.uint64),
            np.zeros(cells),
            np.zeros(0, bool),
        )
        return _simulate(defences, self.rules, self.mesh, exposure, draws, scratch, ledger, first)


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
        for place in range(len(ledger.watched) if is_watched else 0):
            node = ledger.watched[place]
            flow = scratch.flows[network.nodes[node].reach]
            level = rated_level(network.nodes, network.ratings, scratch.segment_of, node, flow)
            ledger.extremes[row, place, books.HIGHEST] = ledger.extremes[row, place, books.HIGHEST_UNDISTURBED] = level
            ledger.extremes[row, place, books.LARGEST] = ledger.extremes[row, place, books.LARGEST_UNDISTURBED] = flow
        suspects, opened = _list_suspects(defences, rules, draws, scratch, row), 0
        while suspects:
            weakest = _weakest(defences, rules, draws, scratch, row, suspects, opened > 0 and not is_alone)
            if weakest < 0:
                break
            link = defences.modes[weakest].link
            scratch.breaches[opened].link, scratch.breaches[opened].mode, scratch.place_of[link] = link, weakest, opened
            scratch.breaches[opened].outflow = 0.0
            opened += 1
            if not is_alone:
                _route(defences, rules, draws, scratch, row, opened)
        if opened == 0:
            continue
        if is_alone:
            _route(defences, rules, draws, scratch, row, opened)
        for place in range(len(ledger.watched) if is_watched else 0):
            node = ledger.watched[place]
            level = rated_level(network.nodes, network.ratings, scratch.segment_of, node, nodes[node].passing)
            ledger.extremes[row, place, books.HIGHEST] = level + nodes[node].felt
            ledger.extremes[row, place, books.LARGEST] = nodes[node].passing
        _book(defences, rules, mesh, exposure, draws, scratch, ledger, row, opened)
    return len(draws.forcing)


@lean_kernel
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


@lean_kernel
def _list_suspects(defences: Defences, rules: PeakRules, draws: Draws, scratch: Scratch, row: int) -> int:
    """Where breaches can only lower the river, a dike that stands the undisturbed flood needs no second look."""
    network, count = defences.network, 0
    for number, mode in enumerate(defences.modes):
        link = defences.links[np.uint64(mode.link)]
        if mode.from_land or not (defences.interactions.breaches or link.planned):
            continue
        flow = scratch.flows[np.uint64(network.nodes[np.uint64(link.node)].reach)]
        level = rated_level(network.nodes, network.ratings, scratch.segment_of, np.uint64(link.node), flow)
        scratch.suspects[count] = number
        count += rules.levels_can_rise or level > draws.strengths[row, np.uint64(mode.column)]
    return count


@lean_kernel
def _weakest(
    defences: Defences, rules: PeakRules, draws: Draws, scratch: Scratch, row: int, suspects: int, is_routed: bool
) -> int:
    """The mode with the most negative margin, or -1."""
    network, weakest, lowest = defences.network, -1, 0.0
    for number in scratch.suspects[:suspects]:
        mode = defences.modes[number]
        if scratch.place_of[mode.link] >= 0:
            continue
        node = defences.links[mode.link].node
        flow = scratch.nodes[node].arriving if is_routed else scratch.flows[network.nodes[node].reach]
        strength = draws.strengths[row, mode.column] - (scratch.nodes[node].felt if is_routed else 0.0)
        margin = strength - rated_level(network.nodes, network.ratings, scratch.segment_of, node, flow)
        takes_time = mode.hours > 0.0 or mode.erosion >= 0
        if margin < lowest and not (
            takes_time and _endures(defences, rules, draws, scratch, row, number, flow, strength)
        ):
            weakest, lowest = number, margin
    return weakest


@lean_kernel
def _local_flow(loads: np.ndarray, load: int, peak: float, moment: np.void) -> float:
    """The local wave: the peak that reaches a place times the wave's factor, or the sea's level."""
    if loads[load].sea:
        return load_at(loads, load, peak, moment["factor"], moment["time"])
    return peak * moment["factor"]


@lean_kernel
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


@lean_kernel
def _outflow(
    defences: Defences,
    rules: PeakRules,
    link: int,
    widest: float,
    levels: tuple[float, float],
    flow: float,
    clock: float,
) -> float:
    """The free flow through a breach that grew at the peak's level. `levels` are the peak's and the present one."""
    this, growth = defences.links[link], defences.rules
    is_sea = defences.network.reaches[defences.network.nodes[this.node].reach].sea
    if rules.fraction > 0.0 and not (is_sea or this.planned):
        return rules.fraction * flow
    width = grown_width(growth, growth.initial_width, max(levels[0] - this.sill, 0.0), 0.0, clock, widest)
    outflow = weir_flow(
        max(levels[1], this.sill), this.sill, this.sill, widest if this.planned else width, growth.coefficient
    )
    return outflow if is_sea else min(outflow, flow)


@lean_kernel
def _route(defences: Defences, rules: PeakRules, draws: Draws, scratch: Scratch, row: int, opened: int) -> None:
    """Passes the peaks down the network. Water that re-enters may do so anywhere, so that is iterated."""
    network, nodes, allowed = defences.network, scratch.nodes, defences.interactions
    for _ in range(100):
        moved = 0.0
        for junction in range(network.junctions):
            scratch.totals[junction, 0] = scratch.totals[junction, 1] = 0.0
        for number, reach in enumerate(network.reaches):
            total, undisturbed = scratch.totals[reach.source, 0], scratch.flows[number]
            change = branch_flow(network.reaches, network.splits, number, total + scratch.totals[reach.source, 1])
            change -= branch_flow(network.reaches, network.splits, number, total)
            for node in range(np.uint64(reach.head), np.uint64(reach.tail + 1)):
                state, link = nodes[node], defences.link_at[node]
                change += state.added
                flow = undisturbed + (change if allowed.feels == EVERYTHING else felt_change(change, allowed.feels))
                state.undisturbed, state.arriving, state.passing = undisturbed, flow, flow
                if link < 0 or scratch.place_of[np.uint64(link)] < 0:
                    continue
                breach, target = scratch.breaches[scratch.place_of[link]], defences.links[link].returns_to
                level = rated_level(network.nodes, network.ratings, scratch.segment_of, node, flow)
                widest = draws.widest[row % len(draws.widest), link]
                outflow = _outflow(defences, rules, link, widest, (level, level), flow, rules.clock_at_peak)
                if target >= 0 and allowed.returns:
                    nodes[target].added += outflow - breach.outflow
                    moved += abs(outflow - breach.outflow) if target < np.int64(node) else 0.0
                breach.outflow = outflow
                if not reach.sea:
                    state.passing, change = flow - outflow, change - outflow
            scratch.totals[reach.mouth, 0] += undisturbed
            scratch.totals[reach.mouth, 1] += change
        if moved < 1e-6:
            break
    if network.has_backwater and allowed.feels != NOTHING:
        spread_backwater(network, nodes, scratch.segment_of, scratch.totals, allowed.feels)


@lean_kernel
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
        widest, volume = draws.widest[row % len(draws.widest), breach.link], 0.0
        for moment in rules.after_opening[draws.forcing[row, load].wave]:
            flow = _local_flow(defences.waves.loads, load, peak, moment)
            level = rated_level(network.nodes, network.ratings, scratch.segment_of, node, flow)
            volume += moment.hours * _outflow(defences, rules, breach.link, widest, (top, level), flow, moment.clock)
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


def moments(times: np.ndarray, factors: np.ndarray, start: float, count: int, defences: Defences) -> np.ndarray:
    """Midpoints from `start` to the wave's end, closest at the start, where a breach grows fastest."""
    edges = start + max(times[-1] - start, 0.0) * np.linspace(0, 1, count + 1) ** 1.3
    middles = (edges[1:] + edges[:-1]) / 2
    clocks = [growth_clock(defences.rules, age) for age in middles - start]
    return filled(
        MOMENT, count, time=middles, factor=np.interp(middles, times, factors), hours=np.diff(edges), clock=clocks
    )
