"""The state of the rivers and dikes in one event."""

import math
from typing import NamedTuple

import numpy as np

from dikerisk.compiled import inner_kernel, lean_kernel
from dikerisk.constants import SECONDS_PER_HOUR
from dikerisk.inundation.entrances import NO_RESISTANCE
from dikerisk.inundation.faces import KNOTS
from dikerisk.rivers import routing
from dikerisk.rivers.hydrographs import fill_hydrographs
from dikerisk.rivers.routing import Rivers, level_of
from dikerisk.simulation.links import FORCED, PASSAGE, Defences, Draws


class Event(NamedTuple):
    """One event's state. `wear` is the hours above its level, or the erosion, of each mode.

    `entrances` has, for each link, the conveyance from the gap to where the land's level is taken.
    """

    rivers: Rivers
    passages: np.ndarray
    strengths: np.ndarray
    erosion: np.ndarray
    wear: np.ndarray
    entrances: np.ndarray


def blank_event(defences: Defences, shortest_step: float) -> Event:
    modes = len(defences.modes)
    rivers = routing.still_rivers(defences.network, defences.waves, shortest_step)
    passages, entrances = np.zeros(len(defences.links), PASSAGE), np.full((len(defences.links), KNOTS), NO_RESISTANCE)
    return Event(rivers, passages, np.zeros(modes), np.zeros((modes, 3)), np.zeros(modes), entrances)


@lean_kernel
def load_event(defences: Defences, event: Event, draws: Draws, row: int) -> float:
    """Takes up one row of the draws. Returns a time just before the rivers first threaten a dike, or inf."""
    network, rivers, allowed = defences.network, event.rivers, defences.interactions
    fill_hydrographs(network, defences.waves, draws.forcing[row], rivers.hydrographs)
    routing.find_peaks(network, defences.waves, rivers)
    first = np.inf
    for number, link in enumerate(defences.links):
        passage = event.passages[number]
        passage.is_open, passage.is_spent, passage.was_used = link.length > 0.0, False, False
        passage.width = passage.next_width = link.length
        passage.volume = passage.largest = passage.mound = passage.rise_rate = 0.0
        passage.opened, passage.forced = np.nan, np.inf
        passage.land = passage.next_land = link.ground
        passage.far = passage.next_far = link.far_ground
        if passage.is_open:
            first = min(first, _time_of_passing(defences, rivers, link.node, max(link.sill, link.ground)))
        else:
            passage.widest = draws.widest[row % len(draws.widest), link.owner]
    for number, mode in enumerate(defences.modes):
        link = defences.links[mode.link]
        can_fail = allowed.breaches and (allowed.land_side or not mode.from_land or link.node < 0)
        can_fail = (can_fail or link.planned) and (allowed.cascade or not link.between_rings)
        event.strengths[number], event.wear[number] = draws.strengths[row, mode.column] if can_fail else np.inf, 0.0
        for term in range(3 if mode.erosion >= 0 else 0):
            event.erosion[number, term] = draws.erosion[row, mode.erosion, term]
        if link.node >= 0 and not mode.from_land:
            first = min(first, _time_of_passing(defences, rivers, link.node, event.strengths[number]))
    return first


@inner_kernel
def _time_of_passing(defences: Defences, rivers: Rivers, node: int, level: float) -> float:
    if not rivers.nodes[node].highest > level:
        return np.inf
    waves, here = defences.waves, defences.network.nodes[node]
    sample = 0
    while level_of(defences.network, rivers, node, rivers.hydrographs[here.reach, sample]) <= level:
        sample += 1
    if sample == 0:
        return -np.inf
    return waves.start + (sample - 1) * waves.spacing + defences.network.reaches[here.reach].offset + here.lag


@lean_kernel
def first_opening(modes: np.ndarray, passages: np.ndarray, default_warning: float) -> tuple[float, float]:
    """When the first breach opened (NaN if none did), and the hours of warning that it gave."""
    time, warning = math.nan, default_warning
    for passage in passages:
        if passage.is_spent and passage.is_open and not passage.opened >= time:
            time = passage.opened
            warning = default_warning if passage.cause == FORCED else modes[passage.cause].warning
    return time, warning


@lean_kernel
def balance_error(defences: Defences, event: Event, lost_on_land: float, entered: float) -> float:
    """The water that is unaccounted for on land and in the rivers, as a share of all that entered the land."""
    in_rivers = routing.unaccounted_flow(defences.network, event.rivers) * SECONDS_PER_HOUR
    # A trickle is held to the same absolute error as a flood of a hundred thousand cubic metres.
    return (lost_on_land + in_rivers) / max(entered, 1e5)
