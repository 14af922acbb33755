"""From the level of each cell to that of its patches, and from the flows to whose water each cell holds."""

import math

import numpy as np

from dikerisk.compiled import Index, inner_kernel, kernel, lean_kernel
from dikerisk.inundation.cells import Mesh
from dikerisk.inundation.elimination import LOWER, UPPER, solve
from dikerisk.inundation.faces import GRADUAL
from dikerisk.inundation.spreading import Water, table_position


@inner_kernel
def slope_surface(
    mesh: Mesh, cell: Index, levels: np.ndarray, volumes: np.ndarray, is_open: np.ndarray, patch_levels: np.ndarray
) -> None:
    """Gives a wet cell's patches their levels, on a plane that leans towards the neighbours it shares water with."""
    this = mesh.cells[cell]
    xx = yy = 0.05
    xy = east = north = lowest = highest = 0.0
    for entry in range(this.first_face, this.end_face):
        number = mesh.faces_of[entry]
        face = mesh.faces[number]
        other = face.a + face.b - cell
        head = max(levels[cell], levels[other]) - face.sill
        if face.length > 0.0 or not is_open[number] or volumes[other] <= 0.0 or head <= 0.0:
            continue
        rise = max(levels[other], face.sill) - max(levels[cell], face.sill)
        gradual = mesh.tables[number, np.int64(table_position(head - min(0.5 * abs(rise), head / 3.0))[0]) + 1, GRADUAL]
        dx, dy = mesh.cells[other].x - this.x, mesh.cells[other].y - this.y
        weight, rise = gradual / max(dx * dx + dy * dy, 1.0), rise * gradual
        xx, xy, yy = xx + weight * dx * dx, xy + weight * dx * dy, yy + weight * dy * dy
        east, north = east + weight * dx * rise, north + weight * dy * rise
        lowest, highest = min(lowest, rise), max(highest, rise)
    determinant = xx * yy - xy * xy
    slope_east, slope_north = (yy * east - xy * north) / determinant, (xx * north - xy * east) / determinant
    # A film of water cannot lean far without wetting ground that it never reached.
    most = min(max(highest, -lowest), 2.0 * volumes[cell] / this.area)
    for patch in range(this.first_patch, this.end_patch):
        lean = slope_east * mesh.patches[patch].east + slope_north * mesh.patches[patch].north
        patch_levels[patch] = levels[cell] + math.copysign(min(abs(lean), most), lean)


@inner_kernel
def trace_origin(mesh: Mesh, water: Water, origin: int) -> None:
    """Leaves in `water.rises` the share of each cell's flood that came in through the flow `origin`.

    A cell's water is a mixture of what flowed in while it rose to new heights.
    """
    counts, diagonal, shares = water.counts[0], water.diagonal, water.rises
    cells = water.cells[: counts.cells]
    for cell in cells:
        diagonal[cell], shares[cell] = 1e-9, 0.0
    for number in water.live_flows[: counts.flows]:
        flow = water.flows[number]
        if flow.a == flow.b:
            continue
        diagonal[flow.b] += flow.fed_b
        if flow.a >= 0:
            diagonal[flow.a] += flow.fed_a
            water.slots[flow.slot, LOWER if flow.a < flow.b else UPPER] -= flow.fed_b
            water.slots[flow.slot, UPPER if flow.a < flow.b else LOWER] -= flow.fed_a
        elif np.int64(number) == origin:
            shares[flow.b] += flow.fed_b
    solve(mesh.pattern, cells, diagonal, water.slots, shares)


@lean_kernel
def slope_all(
    mesh: Mesh, levels: np.ndarray, volumes: np.ndarray, is_open: np.ndarray, patch_levels: np.ndarray
) -> None:
    for cell in range(len(levels)):
        if volumes[cell] > 0.0:
            slope_surface(mesh, cell, levels, volumes, is_open, patch_levels)


@kernel
def times_wet(
    times: np.ndarray, levels: np.ndarray, cell_of: np.ndarray, thresholds: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """When each parcel's cell first stood above its threshold, and for how long. `levels` has a row for each cell."""
    arrival, duration = np.full(len(cell_of), np.nan), np.zeros(len(cell_of))
    for parcel in range(len(cell_of)):
        for step in range(len(times) - 1):
            before = levels[cell_of[parcel], step] - thresholds[parcel]
            after = levels[cell_of[parcel], step + 1] - thresholds[parcel]
            if max(before, after) > 0.0:
                wet = (times[step + 1] - times[step]) * min(max(before, after) / abs(after - before), 1.0)
                duration[parcel] += wet
                if np.isnan(arrival[parcel]):
                    arrival[parcel] = times[step + 1] - wet
    return arrival, duration
