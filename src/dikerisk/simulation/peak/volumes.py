"""What the open breaches let in, and what that costs."""

import math

import numpy as np

from dikerisk.compiled import inner_kernel
from dikerisk.consequences.exposure import Exposure
from dikerisk.constants import SECONDS_PER_HOUR
from dikerisk.curves import SLOPE, X, Y, inverse_on, look_up, seek, value_on
from dikerisk.inundation.cells import Mesh
from dikerisk.rivers.network import rated_level
from dikerisk.simulation.ledger import (
    Ledger,
    assess,
    attribute,
    note_use,
)
from dikerisk.simulation.links import Defences, Draws
from dikerisk.simulation.peak.flows import breach_outflow, local_flow
from dikerisk.simulation.peak.state import PeakRules, Scratch


@inner_kernel
def book(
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
            flow = local_flow(defences.waves.loads, load, peak, moment)
            segment = seek(network.ratings, X, first, last, segment, flow)
            level, supply = value_on(network.ratings, segment, flow), np.inf if is_sea else flow
            outflow = breach_outflow(defences.rules, link, rules.fraction, widest, top, level, supply, moment.clock)
            volume += moment.hours * outflow
        this = mesh.cells[cell]
        holds = np.inf if this.first < 0 else max(look_up(mesh.storage, this.first, this.last, top), 0.0)
        breach.volume = min(volume * SECONDS_PER_HOUR, holds)
        note_use(ledger, row, breach.link, breach.mode)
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
    assess(mesh, scratch.is_open, exposure, ledger, wet, row, people, draws.damage_factor[row])
    for breach in breaches:
        cell, link = rules.cell_of[breach.link], defences.links[breach.link]
        scratch.shares[cell] = breach.volume
        if breach.volume > 0.0:
            attribute(mesh, ledger, wet, scratch.shares, row, breach.link)
        scratch.shares[cell], scratch.place_of[breach.link] = 0.0, -1
        if link.returns_to >= 0:
            scratch.nodes[link.returns_to].added = 0.0
    for cell in wet:
        ledger.volumes[cell] = 0.0
