"""Brings the geometry of a layer to the plain shape that its role needs."""

import math
from collections.abc import Callable

import numpy as np
import pyproj
import shapely

from dikerisk.problems import Problems, listing
from dikerisk.study.catalogue import Shape

JOIN_DISTANCE = 1.0
_METRES_PER_DEGREE = 111_320.0
_DIMENSIONS = {"point": [0], "line": [1], "polygon": [2], "point or polygon": [0, 2]}
_NAMES = ("points", "lines", "polygons")
_TYPE = shapely.GeometryType


def plain_shapes(
    shapes: np.ndarray, ids: np.ndarray, crs: pyproj.CRS, shape: Shape, *, role: str, label: str, problems: Problems
) -> np.ndarray:
    """Valid geometry of one kind: single points, lines joined where their parts meet, and polygons."""
    shapes = shapes.copy()
    _apply(shapes, shapely.get_type_id(shapes) == _TYPE.GEOMETRYCOLLECTION, _main_parts)
    dimensions = shapely.get_dimensions(shapes)
    if role == "dikes" and (dimensions == 2).any():
        problems.notice(label, listing(ids[dimensions == 2]), "drawn as a polygon; its outline is taken as the dike")
        _apply(shapes, dimensions == 2, shapely.boundary)
        dimensions = shapely.get_dimensions(shapes)
    if (wrong := ~np.isin(dimensions, _DIMENSIONS[shape])).any():
        found = " and ".join(_NAMES[one] for one in np.unique(dimensions[wrong]))
        text = f"each feature of `{role}` must be a {shape}, but these are {found}. Name another layer, or convert them"
        problems.refuse(label, listing(ids[wrong]), text)
        return shapes
    coordinates, owners = shapely.get_coordinates(shapes, return_index=True)
    if len(broken := np.unique(owners[~np.isfinite(coordinates).all(axis=1)])):
        problems.refuse(label, listing(ids[broken]), "some coordinates are not numbers. Draw the feature again")
        return shapes
    _single_points(shapes, ids, label, problems)
    _valid_polygons(shapes, ids, label, problems)
    if shape == "line":
        metres = _METRES_PER_DEGREE if crs.is_geographic else crs.axis_info[0].unit_conversion_factor
        _whole_lines(shapes, ids, JOIN_DISTANCE / metres, role, label, problems)
    return shapes


def _apply(shapes: np.ndarray, chosen: np.ndarray, change: Callable[[shapely.Geometry], shapely.Geometry]) -> None:
    for row in np.flatnonzero(chosen):
        shapes[row] = change(shapes[row])


def _main_parts(collection: shapely.Geometry) -> shapely.Geometry:
    """Clipping leaves stray points beside lines, and stray lines beside polygons."""
    parts = shapely.get_parts(shapely.get_parts(shapely.get_parts(collection)))
    parts = parts[~shapely.is_empty(parts)]
    dimensions = shapely.get_dimensions(parts)
    gather = (shapely.multipoints, shapely.multilinestrings, shapely.multipolygons)[dimensions.max()]
    return gather(parts[dimensions == dimensions.max()])


def _single_points(shapes: np.ndarray, ids: np.ndarray, label: str, problems: Problems) -> None:
    _apply(shapes, shapely.get_type_id(shapes) == _TYPE.MULTIPOINT, _only_point)
    if (several := shapely.get_type_id(shapes) == _TYPE.MULTIPOINT).any():
        problems.refuse(label, listing(ids[several]), "it holds several points. Give each place a feature of its own")


def _only_point(points: shapely.Geometry) -> shapely.Geometry:
    places = np.unique(shapely.get_coordinates(points), axis=0)
    return shapely.Point(places[0]) if len(places) == 1 else points


def _valid_polygons(shapes: np.ndarray, ids: np.ndarray, label: str, problems: Problems) -> None:
    invalid = (shapely.get_dimensions(shapes) == 2) & ~shapely.is_valid(shapes)
    shapes[invalid] = shapely.make_valid(shapes[invalid], method="structure", keep_collapsed=False)
    if (flat := shapely.is_empty(shapes)).any():
        problems.refuse(label, listing(ids[flat]), "the polygon has no area. Draw it again or delete it")
    if (invalid & ~flat).any():
        problems.notice(label, listing(ids[invalid & ~flat]), "the outline touches or crosses itself, and was repaired")


def _whole_lines(
    shapes: np.ndarray, ids: np.ndarray, tolerance: float, role: str, label: str, problems: Problems
) -> None:
    if (short := shapely.length(shapes) == 0).any():
        problems.refuse(label, listing(ids[short]), "the line has no length. Draw it again or delete it")
        return
    _apply(shapes, shapely.get_type_id(shapes) != _TYPE.LINESTRING, lambda line: join_parts(line, tolerance))
    apart = shapely.get_type_id(shapes) == _TYPE.MULTILINESTRING
    if role != "rivers":
        if apart.any():
            problems.notice(label, listing(ids[apart]), "the parts of the line do not join up, and are kept as drawn")
        return
    for row in np.flatnonzero(apart):
        first, *others = shapes[row].geoms
        gap = shapely.shortest_line(first, shapely.multilinestrings(others))
        x, y = gap.coords[0]
        size = gap.length / tolerance * JOIN_DISTANCE
        fault = f"have a gap of about {size:.0f} m" if gap.length > tolerance else "branch"
        remedy = "Join them into one line, or make each part a reach with its own id"
        problems.refuse(label, f"'{ids[row]}'", f"the parts of this reach {fault} at ({x:.8g}, {y:.8g}). {remedy}")


def join_parts(line: shapely.Geometry, tolerance: float) -> shapely.Geometry:
    """Chain the parts whose ends meet. Each chain runs the way that most of its length was drawn."""
    parts = [shapely.get_coordinates(part) for part in shapely.get_parts(line) if part.length > 0]
    ends = np.array([part[[0, -1]] for part in parts])
    chains = []
    while np.isfinite(ends).any():
        first = int(np.flatnonzero(np.isfinite(ends[:, 0, 0]))[0])
        ends[first] = math.inf
        chain, forward = parts[first], shapely.LineString(parts[first]).length
        for _ in range(2):
            while (distances := np.hypot(*(ends - chain[-1]).transpose(2, 0, 1))).min() <= tolerance:
                part, backwards = divmod(int(distances.argmin()), 2)
                points = parts[part][::-1] if backwards else parts[part]
                chain = np.vstack([chain, points[1:] if distances.min() == 0 else points])
                forward += shapely.LineString(points).length * (-1 if backwards else 1)
                ends[part] = math.inf
            chain, forward = chain[::-1], -forward
        chains.append(shapely.LineString(chain if forward >= 0 else chain[::-1]))
    return chains[0] if len(chains) == 1 else shapely.MultiLineString(chains)
