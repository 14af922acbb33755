"""Lines as barriers between pixels.

A face is blocked where a line crosses the link between two pixel centres. Any path of such links from one side
of a line to the other has to cross it, so a barrier is watertight at every angle.
"""

from typing import NamedTuple

import numpy as np
import shapely

from dikerisk.grid import Grid

# An uneven nudge, in pixels, so that no line runs exactly through a pixel's centre.
_NUDGE = np.array([1.1e-6, 2.7e-6])
EAST, SOUTH = 0, 1


class Barriers(NamedTuple):
    """Each array has two layers of the grid's shape: the faces to the east and to the south of each pixel.

    `crest` is NaN without a barrier and inf where nothing passes. `line` is the number of the line, or -1.
    `width` is the length of that line per face, in pixels: a slanting line is shorter than its staircase.
    """

    crest: np.ndarray
    line: np.ndarray
    width: np.ndarray


def barriers_along(grid: Grid, lines: np.ndarray, crests: np.ndarray, edge: shapely.Geometry) -> Barriers:
    """The barriers of lines with these crests. Ends that all but touch another line or `edge` are sealed."""
    shape = (2, *grid.shape)
    barriers = Barriers(np.full(shape, np.nan, np.float32), np.full(shape, -1, np.int32), np.ones(shape, np.float32))
    seals, sealed = _seals(lines, edge, grid.size)
    # Seals come first and low crests next, so that on a shared face the highest real line stands.
    for drawn, owners in ((seals, sealed), (lines, np.arange(len(lines)))):
        faces, which, widths = crossed_faces(grid, drawn)
        order = np.argsort(crests[owners[which]], kind="stable")
        faces, owner = faces[order], owners[which[order]]
        barriers.crest.ravel()[faces], barriers.line.ravel()[faces] = crests[owner], owner
        barriers.width.ravel()[faces] = widths[order]
    return barriers


def crossed_faces(grid: Grid, lines: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The flat index of each crossed face, the line that crosses it, and that line's length per face."""
    parts, owners = shapely.get_parts(lines, return_index=True)
    points, part = shapely.get_coordinates(parts, return_index=True)
    points = np.column_stack([grid.north - points[:, 1], points[:, 0] - grid.west]) / grid.size - 0.5 + _NUDGE
    joined = np.flatnonzero(np.diff(part) == 0)
    starts, steps = points[joined], points[joined + 1] - points[joined]
    widths = np.hypot(*steps.T) / np.maximum(np.abs(steps).sum(axis=1), 1e-12)
    found = []
    for axis in (EAST, SOUTH):
        # East faces lie on the rows of pixel centres, and south faces on their columns.
        low = np.clip(np.ceil(np.minimum(points[joined], points[joined + 1])[:, axis]), 0, grid.shape[axis])
        high = np.clip(np.ceil(np.maximum(points[joined], points[joined + 1])[:, axis]), 0, grid.shape[axis])
        counts = (high - low).astype(np.int64)
        segment = np.repeat(np.arange(len(joined)), counts)
        on = low[segment] + np.arange(len(segment)) - np.repeat(np.cumsum(counts) - counts, counts)
        along = (on - starts[segment, axis]) / steps[segment, axis]
        across = np.floor(starts[segment, 1 - axis] + along * steps[segment, 1 - axis])
        inside = (across >= 0) & (across < grid.shape[1 - axis] - 1)
        row, column = (on, across) if axis == EAST else (across, on)
        faces = ((axis * grid.rows + row) * grid.columns + column).astype(np.int64)
        found.append((faces[inside], owners[part[joined[segment[inside]]]], widths[segment[inside]]))
    faces, which, lengths = (np.concatenate(arrays) for arrays in zip(*found, strict=True))
    return faces, which, lengths


def _seals(lines: np.ndarray, edge: shapely.Geometry, size: float) -> tuple[np.ndarray, np.ndarray]:
    """Short lines that bridge the gap from an end to a neighbouring line, and that run on past the land's edge."""
    parts, owners = shapely.get_parts(lines, return_index=True)
    ends = np.r_[shapely.get_point(parts, 0), shapely.get_point(parts, -1)]
    inward = np.r_[shapely.line_interpolate_point(parts, size / 4), shapely.line_interpolate_point(parts, -size / 4)]
    owners, part = np.tile(owners, 2), np.tile(np.arange(len(parts)), 2)
    end, other = shapely.STRtree(parts).query(ends, predicate="dwithin", distance=size / 2)
    end, other = end[part[end] != other], other[part[end] != other]
    bridges = shapely.shortest_line(ends[end], parts[other])
    shapely.prepare(edge)
    loose = np.flatnonzero(shapely.dwithin(edge, ends, size))
    tips = shapely.get_coordinates(ends[loose])
    outward = tips - shapely.get_coordinates(inward[loose])
    outward *= 1.5 * size / np.maximum(np.hypot(*outward.T), 1e-9)[:, None]
    runs = shapely.linestrings(np.stack([tips, tips + outward], axis=1)) if len(loose) else np.empty(0, object)
    return np.r_[bridges, runs], np.r_[owners[end], owners[loose]]
