"""The one coordinate system of a study, and the checks that data lie where their own says."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import networkx as nx
import numpy as np
import pyproj
from geopandas import GeoDataFrame

from dikerisk.problems import Problems, listing

LARGEST_SCALE_ERROR = 0.01
FARTHEST_APART = 25_000.0
# Systems are often used some way past their official area.
_DEGREES_OF_GRACE = 10.0
# Rivers and breaches may lie just beside a terrain that is clipped to the land.
_DEGREES_BESIDE = 0.02
HOW_TO_DECLARE = 'Declare the right one beside its path, as in { path = "...", crs = "EPSG:28992" }'

Place = tuple[float, float]


class LocatedCRS(pyproj.CRS):
    """A raster's system with the raster's name and bounds, from which a UTM zone can be chosen."""

    label: str
    bounds: tuple[float, float, float, float]


def parse_crs(given: Any, label: str, problems: Problems) -> pyproj.CRS | None:
    """A system that places coordinates on the earth."""
    try:
        crs = pyproj.CRS.from_user_input(given)
    except pyproj.exceptions.CRSError:
        problems.refuse(label, "crs", f"'{given}' is not a known coordinate system. Give a code such as EPSG:28992")
        return None
    if not (crs.is_projected or crs.is_geographic) or crs.name.lower().startswith("undefined"):
        problems.refuse(label, "", f"its coordinate system '{crs.name}' is no place on earth. {HOW_TO_DECLARE}")
        return None
    return crs


def own_crs(declared: str | None, stored: Any, label: str, problems: Problems) -> pyproj.CRS | None:
    """The system of a file: the one that the study declares for it, else the one that it holds."""
    if not declared and not stored:
        problems.refuse(label, "", f"it has no coordinate system. {HOW_TO_DECLARE}")
        return None
    crs = parse_crs(declared or stored, label, problems)
    if crs is not None and declared and stored and not same_crs(crs, held := pyproj.CRS.from_user_input(stored)):
        problems.notice(label, "", f"read as '{crs.name}', as declared, although the file says '{held.name}'")
    return crs


def same_crs(one: pyproj.CRS, other: pyproj.CRS) -> bool:
    """Whether coordinates mean the same in both, however the two are spelt."""
    one, other = _flat(one), _flat(other)
    if one.equals(other, ignore_axis_order=True):
        return True
    return _by_code(one).equals(_by_code(other))


def centre_of(bounds: Sequence[float], crs: pyproj.CRS) -> Place:
    """The longitude and latitude of the middle of a box."""
    longitude, latitude = _to_degrees(_flat(crs)).transform((bounds[0] + bounds[2]) / 2, (bounds[1] + bounds[3]) / 2)
    return (longitude + 180) % 360 - 180, latitude


def fits_its_crs(bounds: Sequence[float], crs: pyproj.CRS, label: str, problems: Problems) -> bool:
    """Refuses coordinates that cannot be in the system that is claimed for them."""
    west, south, east, north = bounds
    like_degrees = west >= -181 and east <= 361 and south >= -91 and north <= 91
    middle = (west + east) / 2, (south + north) / 2
    if crs.is_geographic:
        fault = "" if like_degrees else "are not degrees"
    elif like_degrees and (_in_area(middle, crs, 3.0) or 0 < max(east - west, north - south) < 3):
        fault = "look like degrees (EPSG:4326)"
    else:
        fault = "" if _in_area(centre_of(bounds, crs), crs, _DEGREES_OF_GRACE) else "lie far outside its area"
    if fault:
        where = f"({middle[0]:.7g}, {middle[1]:.7g})"
        text = f"its coordinate system is said to be '{crs.name}', but its coordinates, around {where}, {fault}"
        problems.refuse(label, "", f"{text}. {HOW_TO_DECLARE}")
    return not fault


def choose_crs(
    declared: str | None, terrain_crs: Any, layers: dict[str, GeoDataFrame], problems: Problems
) -> pyproj.CRS | None:
    """The declared system, else the terrain's or a layer's if that is in true metres, else the fitting UTM zone.

    None if the declared one is refused, or if the study holds nothing that has a place.
    """
    placed = list(layers.values())
    centres = [centre_of(one.total_bounds, one.crs) for one in placed]
    if isinstance(terrain_crs, LocatedCRS):
        centres.append(centre_of(terrain_crs.bounds, terrain_crs))
        # Zones are held against the terrain one by one, when it is read.
        if placed and "zones" not in layers:
            _refuse_terrain_apart(terrain_crs, placed, problems)
    centre = _middle(centres)
    if declared:
        return _declared_crs(declared, centre, problems)
    candidates = [pyproj.CRS.from_user_input(one) for one in (terrain_crs, *(one.crs for one in placed)) if one]
    for candidate in candidates:
        if in_true_metres(candidate, centre):
            return _by_code(_flat(candidate))
    if centre is None:
        if candidates:
            problems.refuse("study.toml", "crs", "no input is in metres. Set `crs` to a projected system in metres")
        return None
    zone = utm_zone(centre)
    problems.notice("study.toml", "crs", f"no input is in true metres, so the study is in '{zone.name}' ({zone.srs})")
    return zone


def in_true_metres(crs: pyproj.CRS, centre: Place | None) -> bool:
    """Whether one unit on the map is one metre on the ground, in both directions, at this place."""
    crs = _flat(crs)
    if not crs.is_projected or crs.axis_info[0].unit_conversion_factor != 1 or "Pseudo" in crs.to_wkt():
        return False
    if centre is None:
        return True
    x, y = _to_degrees(crs).transform(*centre, direction="INVERSE")
    longitudes, latitudes = _to_degrees(crs).transform([x, x + 1000, x], [y, y, y + 1000])
    lengths = pyproj.Geod(ellps="WGS84").inv([longitudes[0]] * 2, [latitudes[0]] * 2, longitudes[1:], latitudes[1:])[2]
    return all(abs(length / 1000 - 1) <= LARGEST_SCALE_ERROR for length in lengths)


def utm_zone(centre: Place) -> pyproj.CRS:
    longitude, latitude = centre
    return pyproj.CRS.from_epsg((32601 if latitude >= 0 else 32701) + int((longitude + 180) // 6) % 60)


def to_study_crs(
    layers: dict[str, GeoDataFrame], crs: pyproj.CRS, labels: dict[str, str], problems: Problems
) -> dict[str, GeoDataFrame]:
    """The layers in the study's system. One that is refused for where it lies is left out."""
    moved = {}
    for role, layer in layers.items():
        label = labels.get(role, role)
        result = layer.set_crs(crs, allow_override=True) if same_crs(layer.crs, crs) else layer.to_crs(crs)
        if not np.isfinite(result.total_bounds).all():
            problems.refuse(label, "", f"it lies where '{crs.name}' does not reach. {HOW_TO_DECLARE}")
            continue
        if (spoilt := ~result.is_valid).any():
            mended = result.geometry[spoilt].make_valid(method="structure", keep_collapsed=False)
            result.loc[spoilt, result.geometry.name] = mended
        moved[role] = result
    return _without_strays(moved, labels, problems)


def _refuse_terrain_apart(terrain: LocatedCRS, layers: list[GeoDataFrame], problems: Problems) -> None:
    own = np.array(_to_degrees(_flat(terrain)).transform_bounds(*terrain.bounds))
    boxes = [np.array(_to_degrees(_flat(layer.crs)).transform_bounds(*layer.total_bounds)) for layer in layers]
    if all(_gap(own, box) > _DEGREES_BESIDE for box in boxes):
        text = "it overlaps none of the layers. Check that it is the right file, and its system"
        problems.refuse(terrain.label, "", f"{text}. {HOW_TO_DECLARE}")


def _without_strays(
    layers: dict[str, GeoDataFrame], labels: dict[str, str], problems: Problems
) -> dict[str, GeoDataFrame]:
    boxes = {role: layer.total_bounds for role, layer in layers.items()}
    near = nx.Graph((a, b) for a in boxes for b in boxes if _gap(boxes[a], boxes[b]) <= FARTHEST_APART)
    together: set[str] = max(nx.connected_components(near), key=len, default=set())
    for role in (one for one in layers if one not in together):
        distance = min(_gap(boxes[role], boxes[other]) for other in together)
        text = f"it lies {distance / 1000:,.0f} km from the layers {listing(sorted(together))}"
        remedy = f"Check that it is the right file, that x and y are not swapped, and its system. {HOW_TO_DECLARE}"
        problems.refuse(labels.get(role, role), "", f"{text}. {remedy}", layers[role].geometry.iloc[0])
    return {role: layer for role, layer in layers.items() if role in together}


def _gap(one: np.ndarray, other: np.ndarray) -> float:
    """The distance between two boxes."""
    return math.hypot(*np.maximum(0, np.maximum(one[:2] - other[2:], other[:2] - one[2:])))


def _declared_crs(declared: str, centre: Place | None, problems: Problems) -> pyproj.CRS | None:
    crs = parse_crs(declared, "study.toml", problems)
    if crs is None or in_true_metres(crs, centre):
        return None if crs is None else _flat(crs)
    other = f"use {utm_zone(centre).srs}" if centre else "name a projected system in metres"
    text = f"'{crs.name}' does not measure true metres where the study lies. Leave `crs` out, or {other}"
    problems.refuse("study.toml", "crs", text)
    return None


def _flat(crs: pyproj.CRS) -> pyproj.CRS:
    """The horizontal part, as a plain CRS."""
    crs = pyproj.CRS(crs.srs) if isinstance(crs, LocatedCRS) else crs
    return crs.to_2d() if len(crs.axis_info) > 2 else crs


@lru_cache(maxsize=64)
def _by_code(crs: pyproj.CRS) -> pyproj.CRS:
    """The registered system that a file's own spelling stands for, if any. The search is slow."""
    code = crs.to_epsg()
    return pyproj.CRS.from_epsg(code) if code else crs


@lru_cache(maxsize=64)
def _to_degrees(crs: pyproj.CRS) -> pyproj.Transformer:
    return pyproj.Transformer.from_crs(crs, 4326, always_xy=True)


def _middle(places: list[Place]) -> Place | None:
    """The place nearest to all others, which one stray layer cannot shift."""
    places = [place for place in places if np.isfinite(place).all()]
    return min(places, key=lambda one: sum(math.dist(one, other) for other in places), default=None)


def _in_area(place: Place, crs: pyproj.CRS, grace: float) -> bool:
    if not np.isfinite(place).all():
        return False
    area = _by_code(_flat(crs)).area_of_use
    if area is None:
        return grace >= _DEGREES_OF_GRACE
    width = (area.east - area.west) % 360 or 360
    eastward = (place[0] - area.west + grace) % 360
    return eastward <= width + 2 * grace and area.south - grace <= place[1] <= area.north + grace
