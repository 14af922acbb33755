"""Storage cells, built from the land: their tables, the faces between them, and the patches within them.

A patch is a small part of a cell. It has a level of its own, so that the water's surface can slope in a cell.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import NamedTuple

import numpy as np

from dikerisk import limits
from dikerisk.curves import pack
from dikerisk.inundation.elimination import Pattern, fill_reducing_rank, pattern_of
from dikerisk.inundation.faces import CONVEYANCE, FACE, KNOTS, faces_between, groups_of
from dikerisk.inundation.land import Inlet, Land, Terrain, storage_curve
from dikerisk.inundation.partition import partition
from dikerisk.problems import InputError
from dikerisk.records import filled, record

# `ground` is the median height. `first` and `last` point into the storage curves, and are -1 for a zone whose
# storage is not known. A cell's patches, and its entries in `faces_of`, run from their first up to their end.
CELL = record(numbers="area bottom ground x y", integers="zone first last first_patch end_patch first_face end_face")
# The place of a patch's centre, relative to its cell's.
PATCH = record(numbers="east north", integers="cell")
_PATCHES_ACROSS = 3


class Mesh(NamedTuple):
    """A cell counts as at least `smallest_area` in choosing the time step, so that no sliver slows a flood."""

    cells: np.ndarray
    storage: np.ndarray
    faces: np.ndarray
    tables: np.ndarray
    faces_of: np.ndarray
    patches: np.ndarray
    pattern: Pattern
    smallest_area: float


@dataclass(frozen=True)
class Parcels:
    """The smallest pieces of land: first the pixels, then the parts of the reservoirs, whose `pixel` is -1."""

    pixel: np.ndarray
    ground: np.ndarray
    area: np.ndarray
    zone: np.ndarray
    patch: np.ndarray


@dataclass(frozen=True)
class Cells:
    """`cell_of` has the cell of each pixel, and `pool_of` that of each zone which is a single cell.

    `entrances` has the conveyance from each breach location to its cell, which `entrance_factors` multiply.
    """

    mesh: Mesh
    parcels: Parcels
    cell_of: np.ndarray
    pool_of: dict[int, int]
    entrances: tuple[np.ndarray, ...] = ()
    entrance_factors: dict[int, float] = field(default_factory=dict)

    def at(self, inlet: Inlet) -> int:
        return _cell_at(inlet, self.cell_of, self.pool_of)

    def slot(self, one: int, other: int) -> int:
        """The slot of the matrix that joins two cells, which must have been built as a pair; -1 within one cell."""
        starts, rows = self.mesh.pattern.starts, self.mesh.pattern.rows
        start, end = int(starts[min(one, other)]), int(starts[min(one, other) + 1])
        return -1 if one == other else start + int(np.flatnonzero(rows[start:end] == max(one, other))[0])

    def tuned(self, factors: np.ndarray) -> "Cells":
        """The cells with the conveyance of open ground multiplied by a factor for each cell."""
        faces, tables = self.mesh.faces, self.mesh.tables.copy()
        tables[:, :, CONVEYANCE] *= np.sqrt(factors[faces["a"]] * factors[faces["b"]])[:, None]
        return replace(self, mesh=self.mesh._replace(tables=tables))


def _cell_at(inlet: Inlet, cell_of: np.ndarray, pool_of: dict[int, int]) -> int:
    return _cells_at(inlet, cell_of, pool_of)[0]


def _cells_at(inlet: Inlet, cell_of: np.ndarray, pool_of: dict[int, int]) -> list[int]:
    """The cell with the most of an inlet's pixels, or those that tie for it."""
    if inlet.zone in pool_of:
        return [pool_of[inlet.zone]]
    cells, counts = np.unique(cell_of[inlet.pixels], return_counts=True)
    return cells[counts == counts.max()].tolist()


def storage_cells(
    land: Land, size: float, foci: np.ndarray, cuts: np.ndarray, pairs: Sequence[tuple[Inlet, Inlet]]
) -> Cells:
    """Cells of about `size` metres. `pairs` are the places on land between which a breach may open."""
    terrain = land.terrain
    if terrain is None:
        return _assemble(land, np.zeros(0, np.int32), np.zeros(0, np.int32), pairs)
    pixels = np.flatnonzero(terrain.zone_of.ravel() >= 0)
    if (count := len(pixels) * terrain.grid.pixel_area / size**2) > limits.CELLS:
        raise InputError(
            f"cells of {size:g} m would number about {count:,.0f}, and the limit is {limits.CELLS:,}. "
            "Give a larger `cell_size` under [inundation]."
        )
    cell_of = partition(terrain, size, foci, cuts)
    row, column = np.divmod(pixels, terrain.grid.columns)
    across = max(2, round(size / _PATCHES_ACROSS / terrain.grid.size))
    return _assemble(land, cell_of, row // across * terrain.grid.columns + column // across, pairs)


def zone_pools(land: Land) -> Cells:
    """Each zone as one level pool, with nothing between them: the land of the peak engine."""
    return _assemble(replace(land, weirs=[]), np.zeros(0, np.int32), np.zeros(0, np.int32), (), pooled=True)


def _assemble(
    land: Land, cell_of: np.ndarray, blocks: np.ndarray, pairs: Sequence[tuple[Inlet, Inlet]], pooled: bool = False
) -> Cells:
    terrain = land.terrain
    pixel, ground, area, zone = _parcels_of(land)
    on_terrain = pixel >= 0
    count = int(cell_of.max(initial=-1)) + 1
    is_pool = np.ones(len(land.ring_of_zone), bool)
    is_pool[zone[on_terrain]] = pooled
    pool_of = {int(one): count + number for number, one in enumerate(np.flatnonzero(is_pool))}
    cell = (count + np.cumsum(is_pool) - 1)[zone]
    places = np.zeros((len(pixel), 2))
    faces, tables = np.zeros(0, FACE), np.zeros((0, KNOTS, 2), np.float32)
    if terrain is not None and count:
        cell[on_terrain] = cell_of[pixel[on_terrain]]
        places[on_terrain] = np.column_stack(terrain.grid.centres(pixel[on_terrain]))
        faces, tables = _terrain_faces(terrain, cell_of, pixel[on_terrain], places[on_terrain])
    count += len(pool_of)

    weirs = filled(FACE, len(land.weirs), middle=0.5)
    for weir, (one, other, crest, length, line) in zip(weirs, land.weirs, strict=True):
        weir["a"], weir["b"] = (_cell_at(inlet, cell_of, pool_of) for inlet in (one, other))
        weir["sill"], weir["length"], weir["line"] = max(crest, one.ground, other.ground), length, line
    faces = np.concatenate([faces, weirs]).astype(FACE)
    tables = np.concatenate([tables, np.zeros((len(weirs), KNOTS, 2), np.float32)])
    # The numbering below settles which of some tied cells an inlet gets, so each of them is joined.
    joined = [ab for pair in pairs for ab in product(*(_cells_at(inlet, cell_of, pool_of) for inlet in pair))]
    ends = np.array([*zip(faces["a"], faces["b"], strict=True), *(ab for ab in joined if ab[0] != ab[1])], np.int64)
    ends = ends.reshape(-1, 2)

    rank = fill_reducing_rank(count, ends[:, 0], ends[:, 1]).astype(np.int64) if count else np.zeros(0, np.int64)
    cell, faces["a"], faces["b"] = rank[cell], rank[faces["a"]], rank[faces["b"]]
    pool_of = {one: int(rank[pool]) for one, pool in pool_of.items()}
    pattern, slots = pattern_of(count, rank[ends[:, 0]], rank[ends[:, 1]])
    faces["slot"] = slots[: len(faces)]

    cells = filled(CELL, count, first=-1, last=-1, bottom=np.nan, ground=np.nan)
    cells["zone"][list(pool_of.values())] = list(pool_of)
    cells["zone"][cell] = zone
    storage = _fill_storage(cells, cell, ground, area, places)
    patches, patch = _patches_of(cells, cell, np.pad(blocks, (0, len(cell) - len(blocks))), places)
    owners = np.r_[faces["a"], faces["b"]]
    cells["end_face"] = np.cumsum(np.bincount(owners, minlength=count))
    cells["first_face"][1:] = cells["end_face"][:-1]
    faces_of = np.argsort(owners, kind="stable") % max(len(faces), 1)
    smallest = float(area[on_terrain].sum() / max(count, 1) / 2)
    mesh = Mesh(cells, storage, faces, tables, faces_of, patches, pattern, smallest)
    cell_of = np.where(cell_of >= 0, rank[cell_of], -1).astype(np.int32)
    return Cells(mesh, Parcels(pixel, ground, area, zone, patch), cell_of, pool_of)


def _parcels_of(land: Land) -> tuple[np.ndarray, ...]:
    parts = [(np.zeros(0, np.int64), np.zeros(0), np.zeros(0), np.zeros(0, np.int64))]
    if (terrain := land.terrain) is not None:
        pixels = np.flatnonzero(terrain.zone_of.ravel() >= 0)
        areas = np.full(len(pixels), terrain.grid.pixel_area)
        parts.append((pixels, terrain.ground.ravel()[pixels], areas, terrain.zone_of.ravel()[pixels]))
    for zone, pool in land.reservoirs.items():
        parts.append((np.full(len(pool.areas), -1), pool.grounds, pool.areas, np.full(len(pool.areas), zone)))
    return tuple(np.concatenate(arrays) for arrays in zip(*parts, strict=True))


def _terrain_faces(
    terrain: Terrain, cell_of: np.ndarray, pixels: np.ndarray, places: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    groups = groups_of(cell_of[pixels])
    centres = np.array([places[group].mean(axis=0) for group in groups])
    return faces_between(terrain, cell_of, centres, [pixels[group] for group in groups])


def _fill_storage(
    cells: np.ndarray, cell: np.ndarray, ground: np.ndarray, area: np.ndarray, places: np.ndarray
) -> np.ndarray:
    curves, known = [], np.unique(cell)
    for number, group in zip(known, groups_of(cell), strict=True):
        this, heights = cells[number], ground[group]
        this["area"], this["bottom"] = area[group].sum(), heights.min()
        this["ground"] = np.quantile(heights, 0.5, weights=area[group], method="inverted_cdf")
        this["x"], this["y"] = places[group].mean(axis=0)
        curves.append(storage_curve(heights, area[group], 24 if len(cells) > 50 else 200))
    storage, cells["first"][known], cells["last"][known] = pack(curves)
    return storage


def _patches_of(
    cells: np.ndarray, cell: np.ndarray, blocks: np.ndarray, places: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    span = int(blocks.max(initial=0)) + 1
    keys, patch, counts = np.unique(cell * span + blocks, return_inverse=True, return_counts=True)
    patches = filled(PATCH, len(keys), cell=keys // span)
    for name, axis, centre in (("east", 0, "x"), ("north", 1, "y")):
        patches[name] = np.bincount(patch, places[:, axis]) / counts - cells[centre][patches["cell"]]
    cells["first_patch"] = np.searchsorted(patches["cell"], np.arange(len(cells)), side="left")
    cells["end_patch"] = np.searchsorted(patches["cell"], np.arange(len(cells)), side="right")
    return patches, patch
