"""From the study's CRS to Web Mercator, and geometry made small enough for a page."""

import math
from typing import Any

import geopandas as gpd
import numpy as np
import pyproj
import shapely

from dikerisk.analysis.findings import Findings

EARTH_RADIUS = 6_378_137.0
MOST_VERTICES = 120_000
# Shares of the study's extent: the step of the stored coordinates, and the least detail that is kept.
STEP = 2e-6
DETAIL = 2e-5
LABEL_PLACES = (0.5, 0.38, 0.62, 0.25, 0.75)
SHAPES = ("point", "line", "area")


class Projection:
    """Lines and rasters both pass through this one transformation, so they cannot drift apart."""

    def __init__(self, crs: Any, bounds: tuple[float, float, float, float]) -> None:
        west, south, east, north = bounds
        self.span = max(east - west, north - south, 100.0)
        self._centre = ((west + east) / 2, (south + north) / 2)
        self._degrees = _to_degrees(crs, bounds)
        self._longitude = self._degrees.transform(*self._centre)[0] if self._degrees else 0.0
        self.origin = self.to_web(np.array([self._centre]))[0]
        self.step = self.span * STEP

    @property
    def on_earth(self) -> bool:
        """False for local coordinates, which are drawn to scale at the equator."""
        return self._degrees is not None

    @property
    def centre(self) -> list[float]:
        return list(self._degrees.transform(*self._centre)[::-1]) if self._degrees else [0.0, 0.0]

    def to_web(self, points: np.ndarray) -> np.ndarray:
        if self._degrees is None:
            return points - self._centre
        longitude, latitude = self._degrees.transform(points[:, 0], points[:, 1])
        longitude = self._longitude + (longitude - self._longitude + 180) % 360 - 180  # whole across the date line
        return EARTH_RADIUS * np.column_stack([np.radians(longitude), np.arcsinh(np.tan(np.radians(latitude)))])

    def from_web(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if self._degrees is None:
            return x + self._centre[0], y + self._centre[1]
        longitude, latitude = np.degrees(x / EARTH_RADIUS), np.degrees(np.arctan(np.sinh(y / EARTH_RADIUS)))
        return self._degrees.transform(longitude, latitude, direction="INVERSE")

    def steps(self, points: np.ndarray) -> np.ndarray:
        """Whole steps from the origin, as the page stores coordinates."""
        return np.rint((self.to_web(points) - self.origin) / self.step).astype(np.int64)

    def box(self, bounds: Any) -> np.ndarray:
        """The south-west and north-east corners, in steps, round a box in the study's CRS."""
        west, south, east, north = bounds
        x, y = np.meshgrid(np.linspace(west, east, 21), np.linspace(south, north, 21))
        points = self.steps(np.column_stack([x.ravel(), y.ravel()]))
        return np.array([points.min(axis=0), points.max(axis=0)])

    def outlines(self, geometries: Any) -> dict[str, list[Any]]:
        """For each geometry its shape, its paths as differences in steps, and places for its label."""
        shown = shapely.segmentize(_simplified(np.asarray(geometries), self.span * DETAIL), self.span / 50)
        dimensions = np.where(shapely.is_empty(shown), -1, shapely.get_dimensions(shown))
        parts, owners = _parts(shown)
        own_kind = shapely.get_dimensions(parts) == dimensions[owners]
        parts, owners = parts[own_kind], owners[own_kind]
        areas = shapely.get_dimensions(parts) == 2
        rings, of_part = shapely.get_rings(parts[areas], return_index=True)
        paths: list[list[list[int]]] = [[] for _ in shown]
        lines = np.concatenate([parts[~areas], rings])
        for owner, path in zip([*owners[~areas], *owners[areas][of_part]], self._differences(lines), strict=True):
            paths[owner].append(path)
        return {
            "shapes": [SHAPES[dimension] if dimension >= 0 else None for dimension in dimensions],
            "paths": paths,
            "anchors": self._anchors(parts, owners, len(shown)),
        }

    def _differences(self, lines: np.ndarray) -> list[list[int]]:
        counts = shapely.get_num_coordinates(lines)
        starts = np.cumsum(counts) - counts
        points = self.steps(shapely.get_coordinates(lines))
        differences = np.diff(points, axis=0, prepend=[[0, 0]])
        differences[starts] = points[starts]
        flat = differences.ravel().tolist()
        return [flat[2 * start : 2 * (start + count)] for start, count in zip(starts, counts, strict=True)]

    def _anchors(self, parts: np.ndarray, owners: np.ndarray, count: int) -> list[list[list[int]]]:
        by_size = np.lexsort((shapely.length(parts), owners))
        largest = by_size[np.diff(owners[by_size], append=-1) != 0]
        parts, owners = parts[largest], owners[largest]
        lines = (shapely.get_dimensions(parts) == 1) & (shapely.length(parts) > self.span / 100)
        along = shapely.line_interpolate_point(parts[lines, None], LABEL_PLACES, normalized=True)
        places = np.concatenate([shapely.point_on_surface(parts[~lines]), along.ravel()])
        owners = np.concatenate([owners[~lines], owners[lines].repeat(len(LABEL_PLACES))])
        anchors: list[list[list[int]]] = [[] for _ in range(count)]
        for owner, place in zip(owners, self.steps(shapely.get_coordinates(places)).tolist(), strict=True):
            anchors[owner].append(place)
        return anchors


def projection_of(findings: Findings) -> Projection | None:
    layers = [table for table in findings.tables.values() if has_places(table)]
    boxes = [layer.total_bounds for layer in layers] + ([findings.grid.bounds] if findings.grid else [])
    if not boxes:
        return None
    corners = np.reshape(boxes, (-1, 2))
    (west, south), (east, north) = corners.min(axis=0), corners.max(axis=0)
    return Projection(findings.grid.crs if findings.grid else layers[0].crs, (west, south, east, north))


def has_places(table: Any) -> bool:
    return (
        isinstance(table, gpd.GeoDataFrame)
        and table.active_geometry_name is not None
        and bool(shapely.get_num_coordinates(table.geometry.to_numpy()).any())
    )


def _to_degrees(crs: Any, bounds: tuple[float, float, float, float]) -> pyproj.Transformer | None:
    if crs is None or pyproj.CRS.from_user_input(crs).is_engineering:
        return None
    transformer = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    _, latitudes = transformer.transform(bounds[::2], bounds[1::2])
    return transformer if all(math.isfinite(one) and abs(one) < 85 for one in latitudes) else None


def _parts(geometries: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    collected, owners = shapely.get_parts(geometries, return_index=True)
    parts, of_collected = shapely.get_parts(collected, return_index=True)
    filled = ~shapely.is_empty(parts)
    return parts[filled], owners[of_collected][filled]


def _simplified(geometries: np.ndarray, tolerance: float) -> np.ndarray:
    """Coarser until the layer fits a page. A feature smaller than the tolerance stays, as its bounding box."""
    shown = geometries.copy()
    pieced = shapely.get_type_id(shown) == shapely.GeometryType.MULTILINESTRING
    shown[pieced] = shapely.line_merge(shown[pieced])
    for _ in range(12):
        shown = shapely.simplify(shown, tolerance, preserve_topology=False)
        if shapely.get_num_coordinates(shown).sum() <= MOST_VERTICES + 4 * len(shown):
            break
        tolerance *= 2
    return np.where(shapely.is_empty(shown), shapely.envelope(geometries), shown)
