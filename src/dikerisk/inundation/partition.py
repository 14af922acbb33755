"""Divides the terrain into storage cells: round on open ground, and ending at ridges, barriers and zone borders.

Each pixel goes to the seed that is nearest by a path on which every climb over an embankment counts as distance.
"""

import heapq
import math

import numpy as np
from scipy import ndimage, spatial

from dikerisk.compiled import Index, kernel
from dikerisk.inundation.land import Terrain

_CELLS_WANTED = 210
_LARGEST_CELL = 2200.0
# What stands less than this above its surroundings is roughness, not a ridge.
_RIDGE_NOISE = 0.25
_RIDGE_WIDTH = 500.0
# The climb over a ridge, in metres, that counts as the width of a cell.
_CLIMB = 2.0
_FINEST = 0.35


def default_cell_size(terrain: Terrain) -> float:
    area = np.count_nonzero(terrain.zone_of >= 0) * terrain.grid.pixel_area
    return max(min(math.sqrt(area / _CELLS_WANTED), _LARGEST_CELL), 4 * terrain.grid.size)


def partition(terrain: Terrain, size: float, foci: np.ndarray, cuts: np.ndarray) -> np.ndarray:
    """The cell of each pixel, or -1. Cells are finer around the pixels `foci`, and also end at the faces `cuts`."""
    grid, zones = terrain.grid, terrain.zone_of.ravel()
    pixels = np.flatnonzero(zones >= 0)
    places = np.column_stack(grid.centres(pixels))
    sizes = np.full(zones.size, size, np.float32)
    if len(foci):
        distances = spatial.KDTree(np.column_stack(grid.centres(foci))).query(places, distance_upper_bound=3 * size)[0]
        sizes[pixels] = np.clip(_FINEST * size + distances / 4, 1.5 * grid.size, size)

    relief = _relief(terrain)
    face, one, other = terrain.neighbours()
    climb = np.abs(relief[one] - relief[other])
    if terrain.ridges is not None:
        ground = terrain.ground.ravel()
        climb += 2 * np.fmax(terrain.ridges.ravel()[face] - np.maximum(ground[one], ground[other]) - _RIDGE_NOISE, 0)
    climbs = np.full(2 * zones.size, np.inf, np.float32)
    climbs[face] = np.where((terrain.barriers.line.ravel()[face] < 0) & (zones[one] == zones[other]), climb, np.inf)
    climbs[cuts] = np.inf
    climbs, strides = climbs.reshape(2, -1) / np.float32(_CLIMB), grid.size / sizes

    is_low = relief[pixels] <= 0
    cells, seeds = _grow(climbs, strides, grid.columns, foci[:0], np.r_[foci, pixels[is_low]], pixels)
    for _ in range(3):
        seeds = _centred(cells[pixels], pixels, places, relief[pixels] * size)
        cells, seeds = _grow(climbs, strides, grid.columns, seeds, foci[:0], pixels)
    return cells


def _relief(terrain: Terrain) -> np.ndarray:
    """How far each pixel stands above the land on both sides of it."""
    window = max(3, round(_RIDGE_WIDTH / terrain.grid.size) | 1)
    # With the outside counted as high, the ring dike's own body is no ridge.
    ground = np.nan_to_num(terrain.ground, nan=np.nanmax(terrain.ground))
    return np.maximum(ground - ndimage.grey_opening(ground, size=window) - _RIDGE_NOISE, 0).ravel()


def _centred(cells: np.ndarray, pixels: np.ndarray, places: np.ndarray, penalty: np.ndarray) -> np.ndarray:
    """For each cell, the pixel off the ridges that lies nearest to its centre."""
    counts = np.bincount(cells)
    centres = np.column_stack([np.bincount(cells, axis) / counts for axis in places.T])
    order = np.lexsort((np.hypot(*(places - centres[cells]).T) + penalty, cells))
    return pixels[order[np.cumsum(counts) - counts]]


@kernel
def _grow(
    climbs: np.ndarray, strides: np.ndarray, columns: int, seeds: np.ndarray, candidates: np.ndarray, pixels: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Cells from the seeds, from each candidate a cell's width from any seed, and for whatever is still unreached."""
    distances = np.full(len(strides), np.inf)
    cells = np.full(len(strides), -1, np.int32)
    queue = [(0.0, np.int64(seed)) for seed in seeds]
    placed = [np.int64(seed) for seed in seeds]
    for number, seed in enumerate(seeds):
        distances[seed], cells[seed] = 0.0, number
    _spread(queue, distances, cells, climbs, strides, columns, np.inf)
    for number in range(len(candidates) + len(pixels)):
        is_candidate = number < len(candidates)
        pixel = candidates[number] if is_candidate else pixels[number - len(candidates)]
        if number == len(candidates) and len(candidates):
            queue = [(distances[one], np.int64(one)) for one in pixels if cells[one] >= 0]
            heapq.heapify(queue)
            _spread(queue, distances, cells, climbs, strides, columns, np.inf)
        if distances[pixel] > (1.0 if is_candidate else 1e30):
            distances[pixel], cells[pixel] = 0.0, len(placed)
            placed.append(np.int64(pixel))
            queue.append((0.0, np.int64(pixel)))
            _spread(queue, distances, cells, climbs, strides, columns, 1.0 if is_candidate else np.inf)
    return cells, np.array(placed)


@kernel
def _spread(
    queue: list[tuple[float, np.int64]],
    distances: np.ndarray,
    cells: np.ndarray,
    climbs: np.ndarray,
    strides: np.ndarray,
    columns: int,
    farthest: float,
) -> None:
    """Dijkstra's algorithm. A diagonal step is two straight ones at a discount, so that cells come out round."""
    while queue:
        distance, pixel = heapq.heappop(queue)
        if distance > distances[pixel]:
            continue
        for way in range(4):
            near, climb = _step(climbs, columns, pixel, way)
            if climb == np.inf:
                continue
            for turn in range(3):
                target, total = near, distance + climb + strides[pixel]
                if turn > 0:
                    target, further = _step(climbs, columns, near, (way + 2 * turn - 1) % 4)
                    total += further + 0.414 * strides[pixel]
                if total <= farthest and total < np.inf and total < distances[target]:
                    distances[target], cells[target] = total, cells[pixel]
                    heapq.heappush(queue, (total, np.int64(target)))


@kernel
def _step(climbs: np.ndarray, columns: int, pixel: Index, way: int) -> tuple[Index, float]:
    """The neighbour to the east, south, west or north, and the climb to it: inf where there is no way."""
    axis = way % 2
    stride = columns if axis else 1
    if way < 2:
        return pixel + stride, np.float64(climbs[axis, pixel])
    return pixel - stride, np.float64(climbs[axis, pixel - stride]) if pixel >= stride else np.inf


@kernel
def entry_levels(sills: np.ndarray, columns: int, ground: np.ndarray, lowest: np.ndarray) -> np.ndarray:
    """The level at which each pixel joins the water at its cell's `lowest` pixel. `sills` are inf between cells."""
    levels = np.full(len(ground), np.inf)
    queue = [(np.float64(ground[pixel]), np.int64(pixel)) for pixel in lowest]
    for level, pixel in queue:
        levels[pixel] = level
    heapq.heapify(queue)
    while queue:
        level, pixel = heapq.heappop(queue)
        for way in range(4):
            near, sill = _step(sills, columns, pixel, way)
            if sill < np.inf and max(level, sill) < levels[near]:
                levels[near] = max(level, sill)
                heapq.heappush(queue, (levels[near], np.int64(near)))
    return np.where(np.isinf(levels), ground.astype(np.float64), levels)
