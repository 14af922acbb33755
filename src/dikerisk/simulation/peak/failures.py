"""Which dike fails next."""

import numpy as np

from dikerisk.compiled import Index, inner_kernel, lean_kernel
from dikerisk.constants import SECONDS_PER_HOUR
from dikerisk.curves import X, seek, value_on
from dikerisk.dikes.erosion import erosion_rate
from dikerisk.rivers.network import rated_level
from dikerisk.simulation.links import Defences, Draws
from dikerisk.simulation.peak.flows import local_flow
from dikerisk.simulation.peak.state import PeakRules, Scratch


@inner_kernel
def list_suspects(rules: PeakRules, strengths: np.ndarray, scratch: Scratch) -> np.int64:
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
def weakest_mode(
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
        flow = local_flow(defences.waves.loads, load, peak, moment)
        above = rated_level(network.nodes, network.ratings, scratch.segment_of, node, flow) - strength
        if above > 0.0 and mode.erosion < 0:
            wear += moment.hours
        elif above > 0.0:
            rate = erosion_rate(above, draws.erosion[row, mode.erosion, 0], draws.erosion[row, mode.erosion, 1])
            wear += rate * moment.hours * SECONDS_PER_HOUR
    return wear == 0.0 or wear < (mode.hours if mode.erosion < 0 else draws.erosion[row, mode.erosion, 2])
