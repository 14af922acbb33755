"""Events through the peak engine: open the weakest dike, route the peaks again, and repeat."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from dikerisk.compiled import lean_kernel
from dikerisk.consequences.exposure import Exposure
from dikerisk.inundation.cells import Mesh
from dikerisk.records import filled
from dikerisk.rivers.network import rated_level
from dikerisk.rivers.routing import FLOWING, NOTHING
from dikerisk.simulation.ledger import (
    HIGHEST,
    HIGHEST_UNDISTURBED,
    LARGEST,
    LARGEST_UNDISTURBED,
    Ledger,
    fill,
    has_room,
)
from dikerisk.simulation.links import Defences, Draws
from dikerisk.simulation.peak.failures import list_suspects, weakest_mode
from dikerisk.simulation.peak.flows import add_stop, route, undisturbed_flows
from dikerisk.simulation.peak.state import OPEN_BREACH, SUSPECT, PeakRules, Scratch
from dikerisk.simulation.peak.volumes import book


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
        return fill(ledger, partial(_simulate, defences, self.rules, self.mesh, exposure, draws, scratch))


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
        if not has_room(ledger, len(defences.links)):
            return row
        undisturbed_flows(defences, draws, scratch, row)
        is_watched = row < len(ledger.extremes)
        for place in range(len(rules.watched) if is_watched else 0):
            node = rules.watched[place]
            flow = scratch.flows[network.nodes[node].reach]
            level = rated_level(network.nodes, network.ratings, scratch.segment_of, node, flow)
            ledger.extremes[row, place, HIGHEST] = ledger.extremes[row, place, HIGHEST_UNDISTURBED] = level
            ledger.extremes[row, place, LARGEST] = ledger.extremes[row, place, LARGEST_UNDISTURBED] = flow
        suspects, opened = list_suspects(rules, draws.strengths[row], scratch), 0
        if suspects == 0:
            continue
        for suspect in scratch.suspects[:suspects]:
            suspect.segment, suspect.flow, suspect.endured = scratch.segment_of[suspect.node], -np.inf, -np.inf
        widest, stops = draws.widest[row % len(draws.widest)], len(rules.first_stops)
        for stop, node in enumerate(rules.first_stops):
            scratch.stops[stop], nodes[node].felt = node, 0.0
            scratch.onward[node] = scratch.flows[network.nodes[node].reach]
        while True:
            weakest = weakest_mode(
                defences, rules, draws, scratch, row, suspects, len(rules.first_stops) if is_alone else stops
            )
            if weakest < 0:
                break
            link = defences.modes[weakest].link
            scratch.breaches[opened].link, scratch.breaches[opened].mode, scratch.place_of[link] = link, weakest, opened
            scratch.breaches[opened].outflow, scratch.breaches[opened].flow = 0.0, -np.inf
            opened += 1
            if not is_alone:
                stops = add_stop(scratch.stops, stops, defences.links[link].node)
                route(defences, rules, widest, scratch, scratch.stops[:stops])
        if opened == 0:
            continue
        if is_alone or is_watched:
            route(defences, rules, widest, scratch, rules.all_nodes)
        for place in range(len(rules.watched) if is_watched else 0):
            node = rules.watched[place]
            level = rated_level(network.nodes, network.ratings, scratch.segment_of, node, nodes[node].passing)
            ledger.extremes[row, place, HIGHEST] = level + nodes[node].felt
            ledger.extremes[row, place, LARGEST] = nodes[node].passing
        book(defences, rules, mesh, exposure, draws, scratch, ledger, row, opened)
    return len(draws.forcing)
