"""A batch of Monte Carlo events through the dynamic engine."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from dikerisk.compiled import inner_kernel, lean_kernel
from dikerisk.consequences.exposure import BY_VOLUME, Exposure
from dikerisk.constants import SAME_TIME
from dikerisk.inundation import spreading
from dikerisk.inundation.cells import Mesh
from dikerisk.inundation.surface import trace_origin
from dikerisk.simulation import dynamic
from dikerisk.simulation.basins import Basin
from dikerisk.simulation.dynamic import SOURCE, Flooding, Polder
from dikerisk.simulation.exchange.event import first_opening, load_event
from dikerisk.simulation.ledger import (
    HELD,
    HIGHEST,
    HIGHEST_UNDISTURBED,
    LARGEST,
    LARGEST_UNDISTURBED,
    Ledger,
    assess,
    attribute,
    fill,
    has_room,
    note_use,
)
from dikerisk.simulation.links import Draws


@dataclass(frozen=True)
class DynamicEngine:
    """`ports` has a flow for each link. Events last from `span[0]` to `span[1]`."""

    polder: Polder
    ports: np.ndarray
    basins: tuple[Basin, ...]
    span: tuple[float, float]

    @property
    def mesh(self) -> Mesh:
        return self.polder.mesh

    @property
    def kernel(self) -> object:
        return _simulate

    def simulate(self, exposure: Exposure, draws: Draws, ledger: Ledger) -> Ledger:
        water = spreading.dry_water(self.mesh, self.ports)
        for basin in self.basins:
            if len(basin.defences.network.reaches):
                polder = self.polder._replace(entrances=self.polder.entrances[basin.links])
                own = spreading.with_ports(self.mesh, water, self.ports[basin.links])
                state = dynamic.blank_flooding(basin.defences, polder, own, np.zeros(0, SOURCE))
                ledger = fill(ledger, partial(_simulate, basin, polder, exposure, draws, state, self.span))
        return ledger


@lean_kernel
def _simulate(
    basin: Basin,
    polder: Polder,
    exposure: Exposure,
    draws: Draws,
    state: Flooding,
    span: tuple[float, float],
    ledger: Ledger,
    first: int,
) -> int:
    defences = basin.defences
    by_volume = False
    for curve in exposure.zone_curves:
        by_volume |= curve.kind == BY_VOLUME
    for row in range(first, len(draws.forcing)):
        if not has_room(ledger, len(defences.links)):
            return row
        time = max(load_event(defences, state.event, draws, row), span[0])
        _note_extremes(basin, state, ledger, row, HIGHEST_UNDISTURBED, LARGEST_UNDISTURBED)
        if time < span[1]:
            dynamic.begin(defences, polder, state, time)
            for zone in ledger.zones:
                zone.volume = 0.0 if by_volume else np.inf
            while time < span[1] - SAME_TIME:
                time = dynamic.advance(defences, polder, state, span[1])
                if by_volume:
                    _note_volumes(polder.mesh, state, ledger)
            ledger.balance[row] += dynamic.flooding_error(defences, polder, state)
            _book(basin, polder, exposure, draws, state, ledger, row)
            spreading.drain(polder.mesh, state.water)
        _note_extremes(basin, state, ledger, row, HIGHEST, LARGEST)
    return len(draws.forcing)


@inner_kernel
def _note_extremes(basin: Basin, state: Flooding, ledger: Ledger, row: int, level: int, discharge: int) -> None:
    for number in range(len(basin.places) if row < len(ledger.extremes) else 0):
        place, node = basin.places[number], state.event.rivers.nodes[basin.watched[number]]
        ledger.extremes[row, place, level], ledger.extremes[row, place, discharge] = node.highest, node.largest


@inner_kernel
def _note_volumes(mesh: Mesh, state: Flooding, ledger: Ledger) -> None:
    for zone in ledger.zones:
        zone.stored = 0.0
    for cell in state.water.cells[: state.water.counts[0].cells]:
        ledger.zones[mesh.cells[cell].zone].stored += state.water.pools[cell].volume
    for zone in ledger.zones:
        zone.volume = max(zone.volume, zone.stored)


@inner_kernel
def _book(
    basin: Basin, polder: Polder, exposure: Exposure, draws: Draws, state: Flooding, ledger: Ledger, row: int
) -> None:
    mesh, water = polder.mesh, state.water
    wet = water.cells[: water.counts[0].cells]
    opened, warning = first_opening(basin.defences.modes, state.event.passages, exposure.warning)
    if math.isnan(opened):
        opened = np.inf
        for cell in wet:
            opened = min(opened, water.pools[cell].arrival) if water.pools[cell].reached else opened
    for cell in wet:
        pool, flooded = water.pools[cell], ledger.cells[cell]
        ledger.levels[cell], ledger.volumes[cell] = pool.highest, pool.largest
        flooded.rise_rate, flooded.velocity = pool.rise_rate, pool.velocity
        flooded.delay = max(pool.arrival - opened, 0.0)
    assess(mesh, polder.is_open, exposure, ledger, wet, row, (draws.evacuated[row], warning), draws.damage_factor[row])
    for link, passage in enumerate(state.event.passages):
        if passage.was_used:
            has_failed = passage.is_spent and passage.is_open
            note_use(ledger, row, basin.links[link], basin.modes[passage.cause] if has_failed else HELD)
        port = len(mesh.faces) + link
        if water.flows[port].a < 0 and water.flows[port].fed_b > 0.0:
            trace_origin(mesh, water, port)
            attribute(mesh, ledger, wet, water.rises, row, basin.links[link])
    for cell in wet:
        ledger.volumes[cell] = 0.0
