"""The dynamic engine: one flood stepped through time, with the rivers and dikes coupled to the storage cells."""

import math
from typing import NamedTuple

import numpy as np

from dikerisk.compiled import inner_kernel, lean_kernel
from dikerisk.constants import SECONDS_PER_HOUR
from dikerisk.inundation import spreading
from dikerisk.inundation.cells import Mesh
from dikerisk.inundation.spreading import Water
from dikerisk.records import record
from dikerisk.simulation.exchange.event import Event, balance_error, blank_event
from dikerisk.simulation.exchange.failures import finish_step, next_forced, part_before_failure, start_event
from dikerisk.simulation.exchange.flows import propose_flows, settle_flows
from dikerisk.simulation.links import Defences

# A scenario's source in one cell: its discharge, or the level that it holds, now and per hour from now.
# `ground` is that of its lowest pixel there.
SOURCE = record(numbers="value rate ground")
PACE = record(numbers="hours")

SHORTEST_SHARE = 1 / 128
_AFTER_BREACH_SHARE = 1 / 6
_CALM_FACTOR = 3.5
# The change of a cell's mean depth, in metres, that a step aims at.
_CHANGE = 0.45
# The `_surprise`, in metres, that it aims at. That grows with the square of the step.
_SURPRISE = 0.15


class Polder(NamedTuple):
    """The land as the engine sees it. `is_open` tells for each face whether water may cross it at all.

    Steps last at most `longest_step` hours, and somewhat more from the time `calm_after`.
    """

    mesh: Mesh
    is_open: np.ndarray
    entrances: np.ndarray
    longest_step: float
    calm_after: float


class Flooding(NamedTuple):
    """The state of one event. `pace` holds the length of the next step."""

    event: Event
    water: Water
    sources: np.ndarray
    pace: np.ndarray


def blank_flooding(defences: Defences, polder: Polder, water: Water, sources: np.ndarray) -> Flooding:
    """Room for one event at a time. The dry `water` has a port for each link, and then one for each of `sources`."""
    event = blank_event(defences, polder.longest_step * SHORTEST_SHARE)._replace(entrances=polder.entrances)
    return Flooding(event, water, sources, np.zeros(1, PACE))


@lean_kernel
def begin(defences: Defences, polder: Polder, state: Flooding, time: float) -> None:
    """Starts a loaded event at `time`. The land must be dry."""
    start_event(defences, state.event, time)
    state.pace[0].hours = polder.longest_step * _AFTER_BREACH_SHARE


@lean_kernel
def advance(defences: Defences, polder: Polder, state: Flooding, until: float) -> float:
    """Takes one step, which ends at `until` at the latest, and returns the new time.

    A step is tried again, shorter, if the land changes too much in it or a dike fails before its end.
    """
    mesh, event, water, pace = polder.mesh, state.event, state.water, state.pace[0]
    now, shortest = event.rivers.clock[0].time, polder.longest_step * SHORTEST_SHARE
    ports = water.flows[len(mesh.faces) :]
    hours = min(pace.hours, min(until, next_forced(event)) - now)
    while True:
        propose_flows(defences, event, ports, hours)
        # Most failures come from the river, and can be found without the cost of a step on the land.
        for passage in event.passages:
            passage.next_land = passage.land
        settle_flows(defences, event, ports, hours)
        part = part_before_failure(defences, event, hours)
        if part < 1.0 and hours > shortest:
            hours = max(hours * min(part, 0.95), shortest)
            continue
        _propose_sources(mesh, state, ports[len(defences.links) :], hours)
        for number, port in enumerate(ports):
            port.passed = 0.0
            if port.flow != 0.0 and not port.live:
                spreading.enlist(water, len(mesh.faces) + number)
        change = spreading.try_step(mesh, water, hours * SECONDS_PER_HOUR, defences.rules.coefficient)
        change = max(change, _CHANGE * math.sqrt(_surprise(defences, event, water, ports) / _SURPRISE))
        if change > 2.0 * _CHANGE and hours > shortest:
            hours = pace.hours = max(hours * 0.9 * _CHANGE / change, shortest)
            continue
        if not defences.interactions.returns:
            _stop_returns(defences, water, ports, hours * SECONDS_PER_HOUR)
        for number, link in enumerate(defences.links):
            passage, port = event.passages[number], ports[number]
            passage.next_land = max(water.pools[port.b].next_level, link.ground)
            if link.node < 0:
                passage.next_far = max(water.pools[port.a].next_level, link.far_ground)
        settle_flows(defences, event, ports, hours)
        part = part_before_failure(defences, event, hours)
        if part >= 1.0 or hours <= shortest:
            break
        hours = max(hours * min(part, 0.95), shortest)

    spreading.keep_step(mesh, water, now + hours, hours, hours * SECONDS_PER_HOUR, polder.is_open)
    fitting = hours * _CHANGE / change if change > 0.0 else np.inf
    pace.hours = min(
        max(min(1.5 * pace.hours, fitting), shortest),
        polder.longest_step * (_CALM_FACTOR if now > polder.calm_after else 1.0),
    )
    if finish_step(defences, event, ports, hours):
        pace.hours = min(pace.hours, polder.longest_step * _AFTER_BREACH_SHARE)
    return event.rivers.clock[0].time


@inner_kernel
def _surprise(defences: Defences, event: Event, water: Water, ports: np.ndarray) -> float:
    """How far the land behind any breach in a river dike has ended from the level that its flow was solved for."""
    surprise = 0.0
    for number, link in enumerate(defences.links):
        passage = event.passages[number]
        if link.length == 0.0 and link.node >= 0 and ports[number].passed != 0.0:
            lowest = max(link.sill, link.ground)
            found, expected = water.pools[ports[number].b].next_level, passage.land + passage.foreseen
            surprise = max(surprise, abs(max(found, lowest) - max(expected, lowest)))
    return surprise


@inner_kernel
def _propose_sources(mesh: Mesh, state: Flooding, ports: np.ndarray, hours: float) -> None:
    for number, source in enumerate(state.sources):
        port = ports[number]
        if port.holds_level:
            level, now = source.value + source.rate * hours, state.water.pools[port.b].level
            # So wide a gate that the cell follows the given level within the step. While its own pixels are dry it
            # is shut, though the cell may have lower ones.
            is_wet = max(level, now) >= source.ground
            port.slope_b = 1e3 * mesh.cells[port.b].area / (hours * SECONDS_PER_HOUR) if is_wet else 0.0
            port.flow = port.slope_b * (max(level, source.ground) - now)
        else:
            port.flow = source.value + 0.5 * source.rate * hours


@inner_kernel
def _stop_returns(defences: Defences, water: Water, ports: np.ndarray, seconds: float) -> None:
    """A linearised inflow turns outward where other water lifts the land past the river. It stays on the land."""
    for number, link in enumerate(defences.links):
        if link.node >= 0 and ports[number].passed < 0.0:
            water.pools[ports[number].b].next_volume -= ports[number].passed * seconds
            ports[number].passed = 0.0


@lean_kernel
def flooding_error(defences: Defences, polder: Polder, state: Flooding) -> float:
    """The `balance_error` of the event so far."""
    water = state.water
    entered = missing = overdrawn = 0.0
    for flow in water.flows[len(polder.mesh.faces) :]:
        if flow.a < 0:
            entered += max(flow.fed_b, abs(flow.volume))
            missing += flow.volume
    for cell in water.cells[: water.counts[0].cells]:
        missing -= water.pools[cell].volume
        overdrawn -= min(water.pools[cell].volume, 0.0)
    return balance_error(defences, state.event, abs(missing) + overdrawn, entered)
