"""The peak discharges down the network, less what the open breaches take."""

import numpy as np

from dikerisk.compiled import inner_kernel
from dikerisk.dikes.breach import BreachRules, grown_width
from dikerisk.inundation.weir import weir_flow
from dikerisk.rivers.backwater import spread_backwater
from dikerisk.rivers.hydrographs import load_at
from dikerisk.rivers.network import branch_flow, rated_level
from dikerisk.rivers.routing import EVERYTHING, clear_totals, felt_change
from dikerisk.simulation.links import Defences, Draws
from dikerisk.simulation.peak.state import PeakRules, Scratch


@inner_kernel
def undisturbed_flows(defences: Defences, draws: Draws, scratch: Scratch, row: int) -> None:
    network = defences.network
    clear_totals(scratch.totals)
    for number, reach in enumerate(network.reaches):
        flow = branch_flow(network.reaches, network.splits, number, scratch.totals[reach.source, 0])
        if reach.load >= 0:
            flow += load_at(defences.waves.loads, reach.load, draws.forcing[row, reach.load].peak, 1.0, 0.0)
        scratch.flows[number] = flow
        scratch.totals[reach.mouth, 0] += flow


@inner_kernel
def local_flow(loads: np.ndarray, load: int, peak: float, moment: np.void) -> float:
    """The local wave: the peak that reaches a place times the wave's factor, or the sea's level."""
    if loads[load].sea:
        return load_at(loads, load, peak, moment["factor"], moment["time"])
    return peak * moment["factor"]


@inner_kernel
def breach_outflow(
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
def add_stop(stops: np.ndarray, count: int, node: int) -> int:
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
def route(defences: Defences, rules: PeakRules, widest: np.ndarray, scratch: Scratch, stops: np.ndarray) -> None:
    """Passes the peaks down the network, by way of the nodes `stops`. Water may re-enter anywhere, so it iterates."""
    network, nodes, allowed = defences.network, scratch.nodes, defences.interactions
    for _ in range(100):
        moved, stop = 0.0, 0
        clear_totals(scratch.totals)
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
                    outflow = breach_outflow(
                        defences.rules, this, rules.fraction, widest[link], level, level, supply, clock
                    )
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
    spread_backwater(network, nodes, scratch.segment_of, scratch.totals, allowed.feels)
