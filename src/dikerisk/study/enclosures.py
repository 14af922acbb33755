"""Zones for a study that has only dikes: the land that they enclose."""

import math

import numpy as np
import shapely
from geopandas import GeoDataFrame
from shapely.ops import substring

WIDEST_GAP = 50.0
SMALLEST_AREA = 10_000.0
# An enclosure is a river's bed if a river runs in it for this share of its width; less is a line drawn roughly.
_RIVER_SHARE = 0.5


def zones_from_dikes(
    dikes: GeoDataFrame, compartments: GeoDataFrame | None = None, rivers: GeoDataFrame | None = None
) -> GeoDataFrame:
    """The polygons that dikes enclose, with `id` and `ring`. All layers are in one CRS in metres.

    Gaps of up to `WIDEST_GAP` are closed. Compartment dikes divide a ring into zones. Rings are numbered from the
    largest down, and the result is empty where nothing is enclosed.
    """
    dike_lines, inner_lines = _lines(dikes), _lines(compartments)
    water = shapely.union_all(_lines(rivers))
    rings = [face for face in _faces(dike_lines) if not _is_river_bed(face, water)]
    zones = []
    for number, ring in enumerate(rings, start=1):
        dividing = inner_lines[shapely.intersects(inner_lines, ring)]
        faces = _faces(np.r_[shapely.get_parts(ring.boundary), dividing]) if len(dividing) else []
        parts = [face for face in faces if ring.contains(face.point_on_surface())] or [ring]
        names = [f"ring {number}"] if len(parts) == 1 else [f"ring {number}-{at + 1}" for at in range(len(parts))]
        zones += [(name, f"ring {number}", part) for name, part in zip(names, parts, strict=True)]
    return GeoDataFrame(zones, columns=["id", "ring", "geometry"], geometry="geometry", crs=dikes.crs)


def _lines(layer: GeoDataFrame | None) -> np.ndarray:
    return shapely.get_parts([] if layer is None else layer.geometry.to_numpy())


def _faces(lines: np.ndarray) -> list[shapely.Polygon]:
    """The enclosed areas, largest first, without the slivers between lines that were drawn twice."""
    # Crossing lines meet exactly only on a common grid.
    network = shapely.get_parts(shapely.union_all(lines, grid_size=0.001))
    closed = shapely.union_all([*network, *_bridges(network)], grid_size=0.001)
    faces = shapely.get_parts(shapely.polygonize(shapely.get_parts(closed)))
    wide = [face for face in faces if face.area >= SMALLEST_AREA and face.area / face.length > WIDEST_GAP / 4]
    return sorted(wide, key=lambda face: -face.area)


def _bridges(lines: np.ndarray) -> list[shapely.LineString]:
    """Short links from each loose end to the lines near it, its own far end included."""
    ends = np.r_[shapely.get_point(lines, 0), shapely.get_point(lines, -1)]
    _, first, meeting = np.unique(shapely.get_coordinates(ends), axis=0, return_index=True, return_counts=True)
    tree, bridges = shapely.STRtree(lines), []
    for end in first[meeting == 1]:
        for other in tree.query(ends[end], "dwithin", WIDEST_GAP):
            target = lines[other]
            if other == end % len(lines):
                target = substring(target, 0.5, 1 if end < len(lines) else 0, normalized=True)
            start, stop = shapely.get_coordinates(shapely.shortest_line(ends[end], target))
            if 0 < (gap := math.dist(start, stop)) <= WIDEST_GAP:
                # A little past the line, so that rounding cannot leave it just short.
                bridges.append(shapely.LineString([start, stop + (stop - start) / gap * 0.01]))
    return bridges


def _is_river_bed(face: shapely.Polygon, water: shapely.Geometry) -> bool:
    within = face.intersection(water).length - face.boundary.intersection(water).length
    return within > _RIVER_SHARE * math.sqrt(face.area)
