"""Turns a few remembered places into smooth rivers, dikes that follow them, and zones that tile."""

import zlib
from itertools import pairwise

import geopandas as gpd
import numpy as np
import pyproj
import shapely
from scipy.interpolate import CubicSpline
from shapely import LineString, Point

SNAP = 1.0  # metres: all linework is noded on this grid, so that neighbours share their vertices


def generator(name):
    """Random numbers that depend on a name alone, so that a new feature changes no other."""
    return np.random.default_rng(zlib.crc32(name.encode()))


def sway(name, distance, wavelength):
    """A smooth irregular wave along a line, with a standard deviation near 1."""
    random = generator(name)
    lengths, phases = wavelength * random.uniform(0.6, 1.8, 5), random.uniform(0, 2 * np.pi, 5)
    return np.sin(2 * np.pi * np.asarray(distance)[:, None] / lengths + phases).sum(axis=1) / np.sqrt(2.5)


def chainage(xy):
    return np.concatenate([[0], np.cumsum(np.hypot(*np.diff(xy, axis=0).T))])


def left_normals(xy):
    tangent = np.gradient(xy, axis=0)
    return tangent[:, ::-1] * [-1, 1] / np.hypot(*tangent.T)[:, None]


class Sheet:
    """Draws in the metres of `crs`, from places given as "longitude latitude, longitude latitude, ..."."""

    def __init__(self, crs):
        self.crs = crs
        self._project = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform

    def coordinates(self, places):
        degrees = np.array([place.split() for place in places.split(",")], dtype=float)
        return np.column_stack(self._project(*degrees.T))

    def points(self, rows):
        """A table with the column `place` as a layer."""
        return self.layer(rows.drop(columns="place"), shapely.points(self.coordinates(",".join(rows.place))))

    def layer(self, rows, geometry):
        return gpd.GeoDataFrame(rows, geometry=list(geometry), crs=self.crs)

    def features(self, rows, *fields):
        """A layer from {id: (value of each field, ..., geometry)}."""
        return gpd.GeoDataFrame(list(rows.values()), index=list(rows), columns=[*fields, "geometry"], crs=self.crs)

    def curve(self, places, wander=0.0, wavelength=3000.0, step=100.0):
        """A spline through the places that wanders `wander` metres to either side, but not at its ends."""
        knots = self.coordinates(places)
        along = chainage(knots)
        distance = np.linspace(0, along[-1], int(along[-1] / step) + 2)
        xy = CubicSpline(along, knots, bc_type="natural")(distance)
        taper = np.sin(np.pi / 2 * np.minimum(np.minimum(distance, distance[::-1]) / wavelength, 1)) ** 2
        shift = wander * taper * sway(" ".join(places.split()), distance, wavelength)
        return LineString(xy + left_normals(xy) * shift[:, None])


def floodplain(rivers, half_widths, variation=0.3):
    """The land between the dikes: a band along each river that widens, narrows and shifts from bank to bank."""
    parts = []
    for name, river in rivers.items():
        xy, width = shapely.get_coordinates(river), half_widths[name]
        distance = chainage(xy)
        left, right = (width * np.exp(variation * sway(name + bank, distance, 10 * width)) for bank in "LR")
        discs = shapely.buffer(shapely.points(xy + left_normals(xy) * (left - right)[:, None] / 2), (left + right) / 2)
        parts.extend(shapely.convex_hull(shapely.union(discs[:-1], discs[1:])))
    rounding = min(half_widths.values())
    return shapely.union_all(parts).buffer(rounding).buffer(-rounding).simplify(rounding / 200)


def faces(lines, seeds):
    """The polygon around each seed that the lines enclose."""
    polygons = shapely.get_parts(shapely.polygonize([shapely.union_all(lines, grid_size=SNAP)]))
    found = [np.flatnonzero(shapely.contains(polygons, seed)) for seed in seeds.geometry]
    if open_seeds := [name for name, hits in zip(seeds.index, found, strict=True) if len(hits) != 1]:
        raise ValueError(f"no lines enclose {open_seeds}")
    if len(set(np.concatenate(found))) < len(seeds):
        raise ValueError(f"two zones lie in one face: {dict(zip(seeds.index, found, strict=True))}")
    return seeds.set_geometry(polygons[np.concatenate(found)], crs=seeds.crs)


def bank(area, water, start):
    """The longest stretch of an area's outline that touches the water, drawn from the end nearest to `start`."""
    xy = shapely.get_coordinates(area.exterior)
    edges = shapely.linestrings(np.stack([xy[:-1], xy[1:]], axis=1))
    wet = edges[shapely.dwithin(water, shapely.centroid(edges), SNAP)]
    line = max(shapely.get_parts(shapely.line_merge(shapely.multilinestrings(wet))), key=shapely.length)
    return starting_near(line, start)


def starting_near(line, start):
    return min(line, line.reverse(), key=lambda way: Point(way.coords[0]).distance(start))


def border(zones, these, those):
    first, second = (zones.loc[names].union_all() for names in (these, those))
    return shapely.line_merge(first.boundary.intersection(second.boundary))


def cut(line, distances):
    """The line in pieces, cut at the vertices nearest to the distances along it."""
    xy = shapely.get_coordinates(line)
    along = chainage(xy)
    ends = sorted({0, len(xy) - 1, *(int(np.abs(along - distance).argmin()) for distance in distances)})
    return [LineString(xy[first : last + 1]) for first, last in pairwise(ends)]


def pieces(line, length):
    return cut(line, np.linspace(0, line.length, max(round(line.length / length), 1) + 1))


def spaced(line, spacing):
    """Points at the middles of equal parts of about `spacing` metres."""
    count = max(round(line.length / spacing), 1)
    return shapely.line_interpolate_point(line, (np.arange(count) + 0.5) / count, normalized=True)


def middle(line):
    return line.interpolate(0.5, normalized=True)


def nearest(lines, point):
    """The name of the nearest of the named lines."""
    return min(lines, key=lambda name: lines[name].distance(point))


def onto(line, point):
    return line.interpolate(line.project(point))
