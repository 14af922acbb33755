"""The land that can flood: pixels with their barriers, and plain reservoirs for zones without terrain."""

import math
from dataclasses import dataclass

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse import csgraph

from dikerisk.curves import Curve
from dikerisk.grid import Grid
from dikerisk.inundation.barriers import EAST, SOUTH, Barriers

# Far enough from a dike's line to be past its body.
_BEHIND = 300.0


@dataclass(frozen=True)
class Terrain:
    """`ground` is NaN and `zone_of` is -1 wherever water cannot go.

    `ridges` are embankments narrower than a pixel, laid out like the barriers' crests.
    """

    grid: Grid
    ground: np.ndarray
    zone_of: np.ndarray
    roughness: float | np.ndarray
    barriers: Barriers
    ridges: np.ndarray | None = None

    def neighbours(self, window: tuple[slice, slice] = (slice(None), slice(None))) -> tuple[np.ndarray, ...]:
        """The faces that have land on both sides, as flat indices: the face, and its two pixels."""
        is_land = self.zone_of[window] >= 0
        top, left = window[0].start or 0, window[1].start or 0
        found = []
        for axis, both in ((EAST, is_land[:, :-1] & is_land[:, 1:]), (SOUTH, is_land[:-1] & is_land[1:])):
            row, column = np.nonzero(both)
            pixel = (row + top) * self.grid.columns + column + left
            found.append((axis * self.ground.size + pixel, pixel, pixel + (1 if axis == EAST else self.grid.columns)))
        return tuple(np.concatenate(arrays) for arrays in zip(*found, strict=True))

    def sills(self, face: np.ndarray, one: np.ndarray, other: np.ndarray) -> np.ndarray:
        """The ground that water must pass on these `neighbours`."""
        sills = np.maximum(self.ground.ravel()[one], self.ground.ravel()[other])
        return sills if self.ridges is None else np.fmax(sills, self.ridges.ravel()[face])

    def crests(self, ring_of_zone: np.ndarray | None = None) -> np.ndarray:
        """The level to pass on each face, of lines and ridges together. With rings, their borders are closed."""
        crests = self.barriers.crest.copy() if self.ridges is None else np.fmax(self.barriers.crest, self.ridges)
        if ring_of_zone is not None:
            face, one, other = self.neighbours()
            rings = ring_of_zone[self.zone_of.ravel()]
            crests.ravel()[face[rings[one] != rings[other]]] = np.inf
        return crests

    def pixels_under(self, shape: shapely.Geometry) -> np.ndarray:
        """The land pixels that a point lies in or a line crosses."""
        points = shapely.get_coordinates(shapely.segmentize(shape, self.grid.size / 8))
        pixels = np.array(sorted({self.grid.pixel_at(x, y) for x, y in points} - {None}), dtype=np.int64)  # type: ignore[type-var]
        return pixels[self.zone_of.ravel()[pixels] >= 0]

    def pixels_behind(self, point: shapely.Point, away: np.ndarray, zone: int | None, width: float) -> np.ndarray:
        """The pixels onto which an opening of this width gives, past the dike's body; none if no land is near.

        `away` points to the side that is wanted, and may be zero where land lies on one side only.
        """
        grid = self.grid
        across = width / grid.size
        wanted = math.ceil(max(2.0, across, across**2 / (2 * math.pi)))
        for radius in np.array([1, 2, 4]) * max(_BEHIND, 3 * grid.size, width / 2):
            pixels, side = self._sides_near(point, radius, zone)
            if len(pixels) >= 2 * wanted:
                break
        if not len(pixels):
            return pixels
        offsets = np.column_stack(grid.centres(pixels)) - [point.x, point.y]
        distances = np.hypot(*offsets.T)
        votes = np.where(offsets @ away >= 0, 1.0, 1e-3) / (distances + grid.size)
        kept = side == np.argmax(np.bincount(side, votes))
        pixels, distances, offsets = pixels[kept], distances[kept], offsets[kept]
        # Where no line marks the dike, its body alone parts the two sides.
        is_behind = offsets @ away >= 0
        ground = self.ground.ravel()[pixels]
        is_low = ground <= np.quantile(ground[is_behind] if is_behind.any() else ground, 0.4) + 0.1
        fitting = is_low & is_behind if (is_low & is_behind).any() else is_low
        return pixels[fitting][np.argsort(distances[fitting], kind="stable")[:wanted]]

    def are_parted(self, point: shapely.Point, one: int, other: int) -> bool:
        """Whether a barrier near a point stands between two pixels of the land."""
        ends = np.array([one, other])
        x, y = self.grid.centres(ends)
        pixels, side = self._sides_near(point, np.hypot(x - point.x, y - point.y).max() + self.grid.size, None)
        return bool(np.ptp(side[np.searchsorted(pixels, ends)]))

    def _sides_near(self, point: shapely.Point, radius: float, zone: int | None) -> tuple[np.ndarray, np.ndarray]:
        """The land pixels around a point, and for each a label of the part that barriers put it in."""
        grid = self.grid
        centre, reach = ((grid.north - point.y) / grid.size, (point.x - grid.west) / grid.size), radius / grid.size
        rows, columns = (slice(max(int(mid - reach), 0), max(int(mid + reach) + 1, 0)) for mid in centre)
        zones = self.zone_of[rows, columns]
        row, column = np.nonzero(zones >= 0 if zone is None else zones == zone)
        pixels = (row + rows.start) * grid.columns + column + columns.start
        if not len(pixels):
            return pixels, pixels
        face, one, other = self.neighbours((rows, columns))
        is_open = (self.barriers.line.ravel()[face] < 0) & np.isin(one, pixels) & np.isin(other, pixels)
        ends = np.searchsorted(pixels, one[is_open]), np.searchsorted(pixels, other[is_open])
        links = sparse.coo_array((np.ones(is_open.sum()), ends), shape=(len(pixels), len(pixels)))
        return pixels, csgraph.connected_components(links, directed=False)[1]


@dataclass(frozen=True)
class Reservoir:
    """A zone as one pool: patches of `areas` (m2) at the heights `grounds`."""

    grounds: np.ndarray
    areas: np.ndarray

    @classmethod
    def from_table(cls, levels: np.ndarray, areas: np.ndarray) -> "Reservoir":
        """From the wet area at each level, linear in between."""
        edges = np.unique(np.concatenate([levels[:1], *np.linspace(levels[:-1], levels[1:], 33).T]))
        gained = np.diff(np.interp(edges, levels, areas), prepend=0.0)
        grounds = np.r_[edges[0], (edges[1:] + edges[:-1]) / 2]
        return cls(grounds[gained > 0], gained[gained > 0])


@dataclass(frozen=True)
class Inlet:
    """Where an opening meets the land: its zone, its pixels (none in a reservoir) and their lowest ground."""

    zone: int
    pixels: np.ndarray
    ground: float


@dataclass(frozen=True)
class Land:
    """`weirs` are the compartment dikes beside reservoirs: rows of two zones, crest, length and the line's number."""

    terrain: Terrain | None
    reservoirs: dict[int, Reservoir]
    ring_of_zone: np.ndarray
    weirs: list[tuple[Inlet, Inlet, float, float, int]]


def storage_curve(grounds: np.ndarray, areas: np.ndarray, knots: int = 24) -> Curve:
    """Level against volume for patches of ground: exact at the knots, and with the full area above the last."""
    order = np.argsort(grounds)
    grounds, areas = grounds[order].astype(float), areas[order]
    wet = np.cumsum(areas)
    by_area = grounds[np.searchsorted(wet, np.linspace(0, 1 - 1e-9, knots) * wet[-1])]
    levels = np.unique(np.r_[by_area, np.linspace(grounds[0], grounds[-1], knots // 3)])
    levels = levels[np.diff(levels, prepend=-np.inf) > 1e-3]
    levels = np.r_[levels, grounds[-1] + 0.01, grounds[-1] + 1.0]
    below = np.searchsorted(grounds, levels, side="right") - 1
    return levels, (levels - grounds[0]) * wet[below] - np.cumsum(areas * (grounds - grounds[0]))[below]
