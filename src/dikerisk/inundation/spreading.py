"""One implicit time step of the water on the storage cells.

Every flow is linearised in the changes of level, which one sparse solve then gives. Volumes are updated from the
flows, so that water is conserved however coarse the step. Only cells that water has reached take part.
"""

import math
from typing import NamedTuple

import numpy as np

from dikerisk.compiled import inner_kernel
from dikerisk.constants import RISE_DEPTH, WET_DEPTH
from dikerisk.curves import SLOPE, X, Y, inverse_on, seek, value_on
from dikerisk.inundation.cells import Mesh
from dikerisk.inundation.elimination import LOWER, UPPER, solve
from dikerisk.inundation.faces import CONVEYANCE, GRADUAL, KNOTS, KNOTS_PER_ROOT_METRE
from dikerisk.inundation.weir import weir_flow
from dikerisk.records import filled, record

# The flow from a to b is `flow + slope_a * rise of a - slope_b * rise of b`, and came out as `passed`. Where a is
# -1, it comes from a river or a source. `fed_a` and `fed_b` add up what raised either side to a new height.
# A flow that `holds_level` is a gate that keeps b at the level where the flow would stop.
FLOW = record(numbers="flow slope_a slope_b passed fed_a fed_b volume", integers="a b slot", flags="live holds_level")
POOL = record(
    numbers="volume level next_volume next_level net ceiling outflow throughput "
    "highest largest arrival rise_start rise_rate velocity",
    integers="segment",
    flags="live reached record",
)
COUNTS = record(integers="cells flows moving")
_STILL = 1e-5
# Conveyance grows with depth to the power 5/3, and faster still as more of a face gets wet.
_GROWTH_WITH_DEPTH = 2.5
_NEXT = np.uint64(1)


class Water(NamedTuple):
    """`flows` has the mesh's faces first, then those of breaches, crests and sources.

    `cells`, `live_flows` and `moving` are lists whose lengths stand in `counts`.
    """

    pools: np.ndarray
    flows: np.ndarray
    cells: np.ndarray
    live_flows: np.ndarray
    moving: np.ndarray
    counts: np.ndarray
    diagonal: np.ndarray
    slots: np.ndarray
    rises: np.ndarray


def dry_water(mesh: Mesh, ports: np.ndarray) -> Water:
    """Dry cells. `ports` are the flows that follow the faces', with their cells and slots filled in."""
    faces, count = mesh.faces, len(mesh.cells)
    flows = np.concatenate([filled(FLOW, len(faces), a=faces["a"], b=faces["b"], slot=faces["slot"]), ports])
    bottom = mesh.cells["bottom"]
    pools = filled(POOL, count, level=bottom, next_level=bottom, highest=bottom, segment=mesh.cells["first"])
    lists = np.zeros(count, np.uint64), np.zeros(len(flows), np.uint64), np.zeros(len(flows), np.uint64)
    matrix = np.zeros(count), np.zeros((len(mesh.pattern.rows), 2)), np.zeros(count)
    return Water(pools, flows.astype(FLOW), *lists, np.zeros(1, COUNTS), *matrix)


def with_ports(mesh: Mesh, water: Water, ports: np.ndarray) -> Water:
    """Dry `water` with other ports, and no more than it was made with. It shares its arrays, which may be large."""
    flows = water.flows[: len(mesh.faces) + len(ports)]
    flows[len(mesh.faces) :] = ports
    return water._replace(flows=flows)


@inner_kernel
def drain(mesh: Mesh, water: Water) -> None:
    """Makes the land dry for the next event."""
    counts = water.counts[0]
    for cell in water.cells[: counts.cells]:
        pool = water.pools[cell]
        pool.level = pool.next_level = pool.highest = mesh.cells[cell].bottom
        pool.volume = pool.next_volume = pool.largest = pool.rise_rate = pool.velocity = water.rises[cell] = 0.0
        pool.live = pool.reached = False
    for number in water.live_flows[: counts.flows]:
        flow = water.flows[number]
        flow.flow = flow.slope_a = flow.slope_b = flow.passed = flow.fed_a = flow.fed_b = flow.volume = 0.0
        flow.live = False
    counts.cells = counts.flows = counts.moving = 0


@inner_kernel
def enlist(water: Water, number: int) -> None:
    """Takes a flow and its two cells into the computation. The list of cells stays in order of elimination."""
    flow, counts = water.flows[number], water.counts[0]
    if flow.live:
        return
    flow.live = True
    water.live_flows[counts.flows] = number
    counts.flows += 1
    for cell in (flow.a, flow.b):
        if cell >= 0 and not water.pools[cell].live:
            water.pools[cell].live = True
            place = counts.cells
            while place > 0 and water.cells[place - 1] > cell:
                water.cells[place] = water.cells[place - 1]
                place -= 1
            water.cells[place] = cell
            counts.cells += 1


@inner_kernel
def table_position(depth: float) -> tuple[np.uint64, float]:
    """The knot of a face's table below a depth, and the way from there to the next."""
    position = math.sqrt(depth) * KNOTS_PER_ROOT_METRE
    knot = min(int(position), KNOTS - 2)
    return np.uint64(knot), position - knot


@inner_kernel
def try_step(mesh: Mesh, water: Water, seconds: float, coefficient: float) -> float:
    """Fills in what passes, and the next volumes and levels. Returns the largest change of a cell's mean depth."""
    pools, flows, counts, rises = water.pools, water.flows, water.counts[0], water.rises
    cells = water.cells[: counts.cells]
    _add_flows(mesh, water, coefficient)
    _add_storage(mesh, water, seconds)
    solve(mesh.pattern, cells, water.diagonal, water.slots, rises)
    for number in water.moving[: counts.moving]:
        flow = flows[number]
        a, b = np.uint64(flow.a), np.uint64(flow.b)
        passed = flow.flow - flow.slope_b * rises[b]
        if flow.a >= 0:
            passed += flow.slope_a * rises[a]
            pools[a].next_volume -= passed * seconds
            pools[a].throughput += abs(passed)
        flow.passed = passed
        pools[b].next_volume += passed * seconds
        # A level that is imposed on a whole cell brings no current.
        pools[b].throughput += 0.0 if flow.holds_level else abs(passed)
    _take_no_more_than_there_is(water, seconds)
    change = 0.0
    for cell in cells:
        pool, this = pools[cell], mesh.cells[cell]
        pool.segment = seek(mesh.storage, Y, this.first, this.last, pool.segment, pool.next_volume)
        pool.next_level = inverse_on(mesh.storage, pool.segment, max(pool.next_volume, 0.0))
        change = max(change, abs(pool.next_volume - pool.volume) / max(this.area, mesh.smallest_area))
    return change


@inner_kernel
def _add_flows(mesh: Mesh, water: Water, coefficient: float) -> None:
    """Linearises each face's flow at the present levels, and enters all flows in the matrix."""
    pools, counts, diagonal, rises, slots = water.pools, water.counts[0], water.diagonal, water.rises, water.slots
    for cell in water.cells[: counts.cells]:
        pool = pools[cell]
        diagonal[cell] = rises[cell] = pool.throughput = 0.0
        pool.ceiling, pool.next_volume = -np.inf, pool.volume
    moving, faces = np.uint64(0), np.uint64(len(mesh.faces))
    for number in water.live_flows[: counts.flows]:
        flow = water.flows[number]
        a, b = np.uint64(flow.a), np.uint64(flow.b)
        if number < faces:
            face, forward = mesh.faces[number], pools[a].level >= pools[b].level
            high, low = max(pools[a].level, pools[b].level), min(pools[a].level, pools[b].level)
            head, fall = high - face.sill, high - max(low, face.sill)
            if head <= _STILL:
                continue
            # The secant, not the tangent: the tangent of a square root swings two levels past each other for ever.
            if face.length > 0.0:
                drop = max(fall, _STILL)
                secant = weir_flow(high, high - drop, face.sill, face.length, coefficient) / drop
                growth = 0.5 / head
            else:
                # Only the gradual part of the fall lowers the water before the face. Over a ridge it drops behind it.
                gradual = fall * mesh.tables[number, table_position(head)[0] + _NEXT, GRADUAL]
                depth = head - min((face.middle if forward else 1.0 - face.middle) * gradual, head * (1.0 / 3.0))
                knot, part = table_position(depth)
                below, above = mesh.tables[number, knot, CONVEYANCE], mesh.tables[number, knot + _NEXT, CONVEYANCE]
                secant = (below + part * (above - below)) / math.sqrt(max(fall, _STILL))
                growth = _GROWTH_WITH_DEPTH / depth
            discharge = secant * fall
            upstream = secant + growth * discharge
            downstream = secant if low >= face.sill else discharge / (high - low)
            flow.flow = discharge if forward else -discharge
            flow.slope_a, flow.slope_b = upstream if forward else downstream, downstream if forward else upstream
        elif (flow.flow == 0.0 and flow.slope_b == 0.0) or flow.a == flow.b:
            continue
        water.moving[moving] = number
        moving += _NEXT
        rises[b] += flow.flow
        diagonal[b] += flow.slope_b
        if flow.a < 0:
            held = pools[b].level + flow.flow / flow.slope_b if flow.holds_level else np.inf
            pools[b].ceiling = max(pools[b].ceiling, held)
            continue
        rises[a] -= flow.flow
        diagonal[a] += flow.slope_a
        pools[a].ceiling = max(pools[a].ceiling, pools[b].level)
        pools[b].ceiling = max(pools[b].ceiling, pools[a].level)
        slots[np.uint64(flow.slot), np.uint64(LOWER if a < b else UPPER)] -= flow.slope_a
        slots[np.uint64(flow.slot), np.uint64(UPPER if a < b else LOWER)] -= flow.slope_b
    counts.moving = moving


@inner_kernel
def _add_storage(mesh: Mesh, water: Water, seconds: float) -> None:
    storage = mesh.storage
    for cell in water.cells[: water.counts[0].cells]:
        pool, this, gain = water.pools[cell], mesh.cells[cell], water.rises[cell] * seconds
        pool.segment = seek(storage, Y, this.first, this.last, pool.segment, pool.volume)
        area = storage[np.uint64(pool.segment), SLOPE]
        if area < 0.8 * this.area and gain > 0.02 * area and pool.ceiling > pool.level + 0.02:
            # A filling cell widens on its way up, so its present area would hold the front back.
            segment = seek(storage, Y, this.first, this.last, pool.segment, pool.volume + gain)
            level = min(inverse_on(storage, segment, pool.volume + gain), pool.ceiling)
            volume = value_on(storage, seek(storage, X, this.first, this.last, segment, level), level)
            area = max(area, (volume - pool.volume) / max(level - pool.level, _STILL))
        water.diagonal[cell] += area / seconds


@inner_kernel
def _take_no_more_than_there_is(water: Water, seconds: float) -> None:
    """Cuts the outflows of cells that would be overdrawn. That may overdraw the next cell, so it is repeated."""
    pools, counts = water.pools, water.counts[0]
    for _ in range(1000):
        overdrawn = False
        for cell in water.cells[: counts.cells]:
            pools[cell].outflow, pools[cell].net = 0.0, min(pools[cell].next_volume, 0.0)
            overdrawn |= pools[cell].next_volume < -1e-3
        if not overdrawn:
            return
        for cutting in (False, True):
            for number in water.moving[: counts.moving]:
                flow = water.flows[number]
                giver = flow.a if flow.passed > 0.0 else flow.b
                if giver < 0 or pools[giver].net == 0.0 or flow.passed == 0.0:
                    continue
                if cutting:
                    cut = flow.passed * min(-pools[giver].net / pools[giver].outflow, 1.0)
                    flow.passed -= cut
                    pools[flow.b].next_volume -= cut * seconds
                    if flow.a >= 0:
                        pools[flow.a].next_volume += cut * seconds
                else:
                    pools[giver].outflow += abs(flow.passed) * seconds


@inner_kernel
def keep_step(mesh: Mesh, water: Water, time: float, hours: float, seconds: float, is_open: np.ndarray) -> None:
    """Makes the tried step, which ends at `time`, the present. Water goes on to the faces that are `is_open`."""
    pools, counts = water.pools, water.counts[0]
    for cell in water.cells[: counts.cells]:
        pools[cell].record = pools[cell].next_volume > pools[cell].largest
    for number in water.moving[: counts.moving]:
        flow = water.flows[number]
        volume = flow.passed * seconds
        flow.volume += volume
        flow.fed_b += max(volume, 0.0) * pools[np.uint64(flow.b)].record
        if flow.a >= 0:
            flow.fed_a += max(-volume, 0.0) * pools[np.uint64(flow.a)].record
    is_spreading = False
    for cell in water.cells[: counts.cells]:
        pool, this = pools[cell], mesh.cells[cell]
        if pool.record:
            # In a valley the typical ground may never get wet, however deep the water on its floor.
            _note_rise(pool, this.ground if pool.next_level > this.ground + WET_DEPTH else this.bottom, time, hours)
            pool.highest, pool.largest = pool.next_level, pool.next_volume
            is_spreading |= not pool.reached
        pool.volume, pool.level = pool.next_volume, pool.next_level
        # Over at least a metre of depth: a thin front is fast, but is gone before the water is deep enough to matter.
        velocity = 0.5 * pool.throughput * math.sqrt(this.area) / max(pool.volume, this.area)
        pool.velocity = max(pool.velocity, velocity)
    # Enlisting shifts the list of cells, so this loop may meet a cell twice, but it skips none.
    place = 0
    while is_spreading and place < counts.cells:
        pool, this = pools[water.cells[place]], mesh.cells[water.cells[place]]
        place += 1
        if pool.record and not pool.reached:
            pool.reached, pool.arrival = True, time - 0.5 * hours
            for entry in range(this.first_face, this.end_face):
                if is_open[mesh.faces_of[entry]]:
                    enlist(water, mesh.faces_of[entry])


@inner_kernel
def _note_rise(pool: np.void, ground: float, time: float, hours: float) -> None:
    """The mean rate of rise over the first 1.5 m above this ground."""
    before, after = pool["level"] - ground, pool["next_level"] - ground
    highest = pool["highest"] - ground
    if after <= max(WET_DEPTH, before) or highest >= RISE_DEPTH:
        return
    if highest <= WET_DEPTH:
        pool["rise_start"] = time - hours * after / (after - min(before, 0.0))
    depth = min(after, RISE_DEPTH)
    pool["rise_rate"] = depth / max(time - hours * (after - depth) / (after - before) - pool["rise_start"], 1e-6)
