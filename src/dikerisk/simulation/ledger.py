"""The books of a batch of events: what each flood cost in each zone, and whose water did it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dikerisk.compiled import inner_kernel, lean_kernel
from dikerisk.consequences.exposure import (
    AREA,
    FAST_DEATHS,
    FIRST_CATEGORY,
    PEOPLE,
    SLOW_DEATHS,
    Exposure,
    place_on_ladder,
    zone_damage,
)
from dikerisk.consequences.mortality import collapse_depth, fast_share, staying_share
from dikerisk.inundation.cells import Mesh
from dikerisk.inundation.surface import slope_surface
from dikerisk.records import record

# A link that mattered in an event. `mode` is the way in which it failed, or HELD.
USE = record(integers="event link mode")
HELD = -2
# The part of a zone's losses that came from the water of one link.
LOSS = record(numbers="damage fatalities affected", integers="event zone link")
# The engine fills in a wet cell's first three fields; `delay` is the time from the first breach to its flooding.
FLOODED_CELL = record(numbers="rise_rate velocity delay damage fatalities affected")
FLOODED_ZONE = record(numbers="volume stored area level damage share_damage share_fatalities share_affected share")
FILLED = record(integers="uses losses")
HIGHEST, LARGEST, HIGHEST_UNDISTURBED, LARGEST_UNDISTURBED = range(4)
STAYING, STAYING_FAST, COLLAPSE = range(3)


class Ledger(NamedTuple):
    """Results per event, with a row each or listed in `uses` and `losses`, and scratch for the event in hand.

    `extremes` holds the levels and discharges at the watched nodes, for as many events as it has rows.
    `surfaces` (patch levels) and `hazards` (per cell) feed the risk rasters, and have no rows if those are not wanted.
    """

    categories: np.ndarray
    balance: np.ndarray
    extremes: np.ndarray
    surfaces: np.ndarray
    hazards: np.ndarray
    uses: np.ndarray
    losses: np.ndarray
    filled: np.ndarray
    levels: np.ndarray
    volumes: np.ndarray
    patch_levels: np.ndarray
    cells: np.ndarray
    zones: np.ndarray


def blank_ledger(mesh: Mesh, exposure: Exposure, places: int, rows: tuple[int, int, int], room: int) -> Ledger:
    """`rows` counts the events, those whose extremes are kept, and those that feed the rasters."""
    events, with_extremes, with_surfaces = rows
    cells, patches = len(mesh.cells), len(mesh.patches)
    return Ledger(
        np.zeros((events, exposure.tables.shape[2] - FIRST_CATEGORY)),
        np.zeros(events),
        np.zeros((with_extremes, places, 4), np.float32),
        np.full((with_surfaces, patches), np.nan, np.float32),
        np.zeros((with_surfaces, cells, 3), np.float32),
        np.empty(room, USE),
        np.empty(room, LOSS),
        np.zeros(1, FILLED),
        np.zeros(cells),
        np.zeros(cells),
        np.zeros(patches),
        np.zeros(cells, FLOODED_CELL),
        np.zeros(len(exposure.zone_curves), FLOODED_ZONE),
    )


def fill(ledger: Ledger, simulate: Callable[[Ledger, int], int]) -> Ledger:
    """Gives the lists room until all events are in. `simulate` starts at an event, and returns the first not done."""
    done = 0
    while (done := simulate(ledger, done)) < len(ledger.balance):
        ledger = ledger._replace(uses=_roomier(ledger, "uses"), losses=_roomier(ledger, "losses"))
    return ledger


def _roomier(ledger: Ledger, name: str) -> np.ndarray:
    """A list with twice the room, of which only the filled part takes memory."""
    rows, count = getattr(ledger, name), ledger.filled[name][0]
    larger = np.empty(2 * len(rows), rows.dtype)
    larger[:count] = rows[:count]
    return larger


def listed(ledger: Ledger, name: str) -> np.ndarray:
    """The `uses` or the `losses`, in the order of their events."""
    rows = getattr(ledger, name)[: ledger.filled[name][0]]
    return rows.take(np.argsort(rows["event"], kind="stable"))


@inner_kernel
def has_room(ledger: Ledger, links: int) -> bool:
    """Whether the lists can take the worst that one more event could add."""
    filled = ledger.filled[0]
    return filled.uses + links <= len(ledger.uses) and filled.losses + links * len(ledger.zones) <= len(ledger.losses)


@inner_kernel
def note_use(ledger: Ledger, row: int, link: int, mode: int) -> None:
    use = ledger.uses[ledger.filled[0].uses]
    use.event, use.link, use.mode = row, link, mode
    ledger.filled[0].uses += 1


@lean_kernel
def _between(tables: np.ndarray, patch: int, knot: int, part: float, channel: int) -> float:
    return (1.0 - part) * tables[patch, knot, channel] + part * tables[patch, knot + 1, channel]


@lean_kernel
def assess(
    mesh: Mesh,
    is_open: np.ndarray,
    exposure: Exposure,
    ledger: Ledger,
    wet: np.ndarray,
    row: int,
    people: tuple[float, float],
    damage_factor: float,
) -> None:
    """The losses of each `wet` cell, from its highest level and largest volume and its zone's largest `volume`.

    `people` holds the share that would evacuate and the hours of warning before the first breach.
    """
    tables, ladders, knots = exposure.tables, exposure.ladders, exposure.tables.shape[1]
    for zone in ledger.zones:
        zone.stored = zone.area = zone.level = 0.0
    for number in wet:
        cell, this = ledger.cells[number], mesh.cells[number]
        zone = ledger.zones[this.zone]
        cell.damage = cell.fatalities = cell.affected = 0.0
        if ledger.volumes[number] <= 0.0:
            continue
        zone.stored += ledger.volumes[number]
        if this.first < 0:
            zone.area = 1.0
            continue
        slope_surface(mesh, np.int64(number), ledger.levels, ledger.volumes, is_open, ledger.patch_levels)
        staying = staying_share(people[0], people[1] + cell.delay, exposure.hours_needed)
        fast, collapse = (
            fast_share(exposure.mortality, cell.rise_rate),
            collapse_depth(exposure.mortality, cell.velocity),
        )
        if len(ledger.hazards):
            ledger.hazards[row, number, STAYING], ledger.hazards[row, number, STAYING_FAST] = staying, staying * fast
            ledger.hazards[row, number, COLLAPSE] = collapse
        for patch in range(this.first_patch, this.end_patch):
            level = ledger.patch_levels[patch]
            if level <= ladders[patch].bottom:
                continue
            if len(ledger.surfaces):
                ledger.surfaces[row, patch] = level - ladders[patch].bottom
            knot, part = place_on_ladder(ladders, patch, knots, level)
            area, affected = _between(tables, patch, knot, part, AREA), _between(tables, patch, knot, part, PEOPLE)
            zone.area, zone.level = zone.area + area, zone.level + area * level
            for category in range(ledger.categories.shape[1]):
                damage = damage_factor * _between(tables, patch, knot, part, FIRST_CATEGORY + category)
                ledger.categories[row, category] += damage
                cell.damage += damage
            deaths = _between(tables, patch, knot, part, SLOW_DEATHS)
            deaths += fast * _between(tables, patch, knot, part, FAST_DEATHS)
            if level - collapse > ladders[patch].bottom:
                knot, part = place_on_ladder(ladders, patch, knots, level - collapse)
                # Those who drown in buildings that fall die only once.
                fallen = _between(tables, patch, knot, part, PEOPLE)
                deaths += fallen * (1.0 - deaths / affected) if affected > 0.0 else 0.0
            cell.affected += affected
            cell.fatalities += staying * min(deaths, affected)
    for number, zone in enumerate(ledger.zones):
        level = zone.level / zone.area if zone.area > 0.0 else -1e9
        zone.damage = damage_factor * zone_damage(exposure, number, level, zone.volume if zone.stored > 0.0 else 0.0)
        ledger.categories[row, exposure.zone_channel - FIRST_CATEGORY] += zone.damage
    for number in wet:
        cell, zone = ledger.cells[number], ledger.zones[mesh.cells[number].zone]
        if ledger.volumes[number] > 0.0:
            cell.damage = (cell.damage + zone.damage * ledger.volumes[number] / zone.stored) * (1.0 + exposure.indirect)


@inner_kernel
def attribute(mesh: Mesh, ledger: Ledger, wet: np.ndarray, shares: np.ndarray, row: int, link: int) -> None:
    """Lists the losses that go to one link, given its share of the water in each cell."""
    for zone in ledger.zones:
        zone.share = zone.share_damage = zone.share_fatalities = zone.share_affected = 0.0
    for number in wet:
        cell, zone, share = ledger.cells[number], ledger.zones[mesh.cells[number].zone], shares[number]
        zone.share += share * ledger.volumes[number]
        zone.share_damage += share * cell.damage
        zone.share_fatalities += share * cell.fatalities
        zone.share_affected += share * cell.affected
    for number, zone in enumerate(ledger.zones):
        if zone.share > 0.0 and (zone.area > 0.0 or zone.share_damage > 0.0):
            loss = ledger.losses[ledger.filled[0].losses]
            loss.event, loss.zone, loss.link = row, number, link
            loss.damage, loss.fatalities, loss.affected = zone.share_damage, zone.share_fatalities, zone.share_affected
            ledger.filled[0].losses += 1
