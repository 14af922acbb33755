"""The faces between storage cells, each with a table of level against conveyance from the pixels along it."""

from typing import NamedTuple

import numpy as np

from dikerisk.inundation.land import Terrain
from dikerisk.inundation.partition import entry_levels
from dikerisk.records import filled, record

# `length` is that of a crest, and 0 for open ground. `middle` is how far the face lies on the way from a to b.
FACE = record(numbers="sill length middle", integers="a b slot line")

# Tables are spaced evenly in the square root of the depth above the face's sill.
KNOTS = 32
KNOTS_PER_ROOT_METRE = 8.0
DEPTHS = (np.arange(KNOTS) / KNOTS_PER_ROOT_METRE) ** 2
CONVEYANCE, GRADUAL = 0, 1

# Friction acts on the whole slope, but each face sees only its own part. On a hexagonal mesh that lets
# through a ninth too much.
OBLIQUE = 0.9
_SAMPLE = 400


class Faces(NamedTuple):
    """`tables` hold the conveyance (Q over the root of the difference in level), and the share of that difference
    that is a gradual slope inside the cells rather than a drop at the face."""

    faces: np.ndarray
    tables: np.ndarray


def groups_of(labels: np.ndarray) -> list[np.ndarray]:
    """The positions of each distinct label, in the labels' order."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1) if len(labels) else []


def manning(depths: np.ndarray) -> np.ndarray:
    """The flow per metre of width, at a slope and a roughness of one."""
    return np.maximum(depths, 0) ** (5 / 3)


def faces_between(terrain: Terrain, cells: np.ndarray, centres: np.ndarray, members: list[np.ndarray]) -> Faces:
    """One face for the open ground between two cells, and one for each line that parts them."""
    grid, ground = terrain.grid, terrain.ground.ravel()
    face, one, other = terrain.neighbours()
    sills = terrain.sills(face, one, other)
    # Water crosses from pixel to pixel at the higher of the two, so rough land conveys as if it lay higher.
    ends = np.r_[one, other]
    rough = np.bincount(ends, np.tile(sills, 2) - ground[ends], ground.size) / np.maximum(
        np.bincount(ends, None, ground.size), 1
    )
    line, crest = terrain.barriers.line.ravel()[face], terrain.barriers.crest.ravel()[face]
    within = np.full(2 * ground.size, np.inf, np.float32)
    within[face] = np.where((cells[one] == cells[other]) & (line < 0), sills, np.inf)
    lowest = np.array([pixels[np.argmin(ground[pixels])] for pixels in members])
    # A ridge inside a cell must still hold back what would cross the cell.
    entry = entry_levels(within.reshape(2, -1), grid.columns, ground, lowest)

    kept = (cells[one] != cells[other]) & (crest != np.inf)
    face, one, other, line, crest, sills = (values[kept] for values in (face, one, other, line, crest, sills))
    thresholds = np.maximum(sills, np.maximum(entry[one], entry[other]))
    a, b = np.minimum(cells[one], cells[other]).astype(np.int64), np.maximum(cells[one], cells[other])
    places = (np.column_stack(grid.centres(one)) + np.column_stack(grid.centres(other))) / 2
    normals = np.where((other - one == 1)[:, None] & (grid.columns > 1), [1.0, 0.0], [0.0, -1.0])
    normals *= np.where(cells[one] == a, 1.0, -1.0)[:, None]
    roughness = np.broadcast_to(terrain.roughness, grid.shape)

    groups = groups_of((a * len(members) + b) * (line.max(initial=0) + 2) + line + 1)
    firsts = np.array([group[0] for group in groups], dtype=np.int64)
    faces = filled(FACE, len(groups), a=a[firsts], b=b[firsts], line=line[firsts], middle=0.5)
    tables = np.zeros((len(groups), KNOTS, 2), np.float32)
    samples = [pixels[:: len(pixels) // _SAMPLE + 1] for pixels in members]
    for this, table, group in zip(faces, tables, groups, strict=True):
        this["sill"] = thresholds[group].min()
        if this["line"] >= 0:
            this["sill"] = max(this["sill"], crest[group[0]])
            this["length"] = grid.size * terrain.barriers.width.ravel()[face[group]].sum()
            continue
        middle, ends = places[group].mean(axis=0), centres[[this["a"], this["b"]]]
        legs = np.maximum(np.hypot(*(ends - middle).T), grid.size / 2)
        distance = max(np.hypot(*(ends[1] - ends[0])), 0.8 * legs.sum())
        chord = normals[group].sum(axis=0)
        width = grid.size * max(chord @ (ends[1] - ends[0]) / distance, 0.5 * np.hypot(*chord), 0.3 * len(group))
        around = np.r_[samples[this["a"]], samples[this["b"]]]
        apart = np.hypot(*(np.column_stack(grid.centres(around)) - middle).T)
        around = around[apart <= max(distance / 2, apart.min())]

        levels = (this["sill"] + DEPTHS)[:, None]
        friction = (roughness.flat[one[group]] + roughness.flat[other[group]]) / 2
        throat = (manning(levels - thresholds[group]) / friction).mean(axis=1)[1:]
        body = (
            manning(np.maximum(levels - ground[around] - rough[around], 0).mean(axis=1))[1:]
            / roughness.flat[around].mean()
        )
        short = min(grid.size, distance)
        # Two resistances in series: the narrow passage at the face, and the land on either side of it.
        at_throat, in_body = short / throat**2, (distance - short) / np.maximum(body, 0.7 * throat) ** 2
        table[1:, CONVEYANCE] = OBLIQUE * width / np.sqrt(at_throat + in_body)
        table[1:, GRADUAL] = np.minimum(in_body * distance / max(distance - short, 1e-9) / (at_throat + in_body), 1)
        this["middle"] = legs[0] / legs.sum()
    return Faces(faces, tables)
