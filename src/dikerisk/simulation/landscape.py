"""From a study's zones, terrain and lines to the land that floods, and the inlets through which water reaches it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely
from rasterio import features

from dikerisk.grid import Grid
from dikerisk.inundation.barriers import Barriers, barriers_along, crossed_faces
from dikerisk.inundation.land import Inlet, Land, Reservoir, Terrain
from dikerisk.problems import Problems, listing
from dikerisk.simulation.system import System
from dikerisk.study.settings.measures import Compartment
from dikerisk.study.terrain import LEAST_COVER
from dikerisk.study.ties import layer_of, pieces_of

_NO_PIXELS = np.zeros(0, np.int64)
_COMPARTMENT_PIECE = 1500.0
# How far from a compartment dike's line the zones on its two sides are looked for.
_BESIDE = (10.0, 100.0)


def land_of(system: System, problems: Problems) -> Land:
    """Barrier lines are numbered with the compartments first and the dikes after them."""
    study, zones = system.study, system.zones
    terrain = _terrain_of(system, problems) if study.grid is not None else None
    on_terrain = set() if terrain is None else set(np.unique(terrain.zone_of).tolist())
    storage = dict(list(study.tables["storage"].groupby("zone"))) if "storage" in study.tables else {}
    reservoirs = {}
    for number, zone in enumerate(zones.itertuples()):
        if number in on_terrain:
            continue
        if zone.id in storage and storage[zone.id]["area"].max() > 0:
            reservoirs[number] = Reservoir.from_table(*storage[zone.id][["level", "area"]].to_numpy().T)
        elif np.isfinite(zone.floor):
            reservoirs[number] = Reservoir(np.array([zone.floor]), np.array([zone.geometry.area]))
    land = Land(terrain, reservoirs, pd.factorize(zones["ring"])[0], [])
    for line, dike in enumerate(layer_of(study, "compartments").itertuples()) if reservoirs else ():
        lengths: dict[tuple[int, int], list[tuple[Inlet, Inlet, float]]] = {}
        for piece in pieces_of(dike.geometry, 100.0):
            if (sides := sides_of(system, land, piece, 100.0)) and {sides[0].zone, sides[1].zone} & set(reservoirs):
                lengths.setdefault((sides[0].zone, sides[1].zone), []).append((*sides, piece.length))
        for some in lengths.values():
            land.weirs.append((*some[len(some) // 2][:2], dike.crest, sum(one[2] for one in some), line))
    return land


def _terrain_of(system: System, problems: Problems) -> Terrain | None:
    study, zones = system.study, system.zones
    grid, heights = study.grid, study.terrain
    assert grid is not None and heights is not None
    # Small zones are drawn last, so that one inside another keeps its land.
    order = np.argsort(-zones.area.to_numpy(), kind="stable")
    shapes = zip(zones.geometry.iloc[order], order.tolist(), strict=True)
    zone_of = features.rasterize(shapes, grid.shape, fill=-1, transform=grid.transform, dtype="int32")
    zone_of[np.isnan(heights)] = -1
    covered = np.bincount(zone_of[zone_of >= 0], minlength=len(zones)) * grid.pixel_area / zones.area.to_numpy()
    is_pool = _pools(system, covered, problems)
    zone_of[is_pool[zone_of] & (zone_of >= 0)] = -1
    partly = ~is_pool & (covered < 0.9) & ("zones" in study.layers)
    if partly.any():
        text = f"the terrain covers as little as {covered[partly].min():.0%} of the zone. The rest never floods."
        problems.notice(study.label("zones"), listing(zones["id"][partly]), text)
    if not (zone_of >= 0).any():
        return None
    barriers = _barriers(system, grid, [])
    # Zones that were drawn up to a river's centre line lie on opposite banks.
    rivers = np.array([piece["line"] for piece in system.graph.nodes.values()], dtype=object)
    faces = crossed_faces(grid, rivers)[0]
    axis, pixel = np.divmod(faces, zone_of.size)
    faces = faces[zone_of.ravel()[pixel] != zone_of.ravel()[pixel + np.where(axis, grid.columns, 1)]]
    barriers.crest.ravel()[faces] = np.inf
    barriers.line.ravel()[faces] = np.maximum(barriers.line.ravel()[faces], 0)
    ridges = None if study.ridges is None else np.stack(study.ridges)
    return Terrain(
        grid, np.where(zone_of >= 0, heights, np.float32(np.nan)), zone_of, study.roughness, barriers, ridges
    )


def _pools(system: System, covered: np.ndarray, problems: Problems) -> np.ndarray:
    """Which zones are level pools, from the share of each that has terrain."""
    study, zones = system.study, system.zones
    planned = zones["id"].isin(study.pools).to_numpy()
    stored = zones["id"].isin(study.tables.get("storage", {}).get("zone", []))
    has_own, is_bare = (zones["floor"].notna() | stored).to_numpy() & ~planned, covered < LEAST_COVER
    for some, text in (
        (~is_bare, "the terrain covers most of the zone, so its `floor` or storage is not used."),
        (is_bare & (covered > 0), "the terrain covers less than half of the zone, so it fills as one level pool."),
    ):
        if (has_own & some).any():
            problems.notice(study.label("zones"), listing(zones["id"][has_own & some]), text)
    return planned | (has_own & is_bare)


def _barriers(system: System, grid: Grid, more: list[shapely.LineString]) -> Barriers:
    dikes = [layer_of(system.study, role) for role in ("compartments", "dikes")]
    lines = np.array([*dikes[0].geometry, *dikes[1].geometry, *more], dtype=object)
    crests = np.nan_to_num(np.r_[dikes[0]["crest"], dikes[1]["crest"], np.zeros(len(more))], nan=np.inf)
    edge = shapely.union_all(shapely.boundary([*system.zones.geometry, shapely.box(*grid.bounds)]))
    return barriers_along(grid, lines, crests, edge)


def planned_cuts(system: System, grid: Grid) -> np.ndarray:
    """The faces of compartment dikes that a measure may build.

    Cells end there already, so that building one changes the flood and not the cells.
    """
    planned = [one.line for one in system.study.settings.measures if isinstance(one, Compartment) and one.line]
    if not planned:
        return _NO_PIXELS
    return np.flatnonzero(_barriers(system, grid, [shapely.LineString(line) for line in planned]).line >= 0)


def inlet_at(land: Land, zone: int, point: shapely.Point, away: np.ndarray, width: float) -> Inlet | None:
    """Where an opening gives onto a zone. None if that zone has no land there, or no known storage at all."""
    if zone in land.reservoirs:
        return Inlet(zone, _NO_PIXELS, float(land.reservoirs[zone].grounds.min()))
    if land.terrain is None or not len(pixels := land.terrain.pixels_behind(point, away, zone, width)):
        return None
    return Inlet(zone, pixels, float(land.terrain.ground.ravel()[pixels].min()))


def sides_of(system: System, land: Land, piece: shapely.LineString, width: float) -> tuple[Inlet, Inlet] | None:
    """The land to the left and right of a piece of compartment dike, at its middle if that will do."""
    middle = _sides_at(system, land, piece, 0.5, width)
    if middle is None or land.terrain is None or not _on_one_side(land.terrain, piece, 0.5, *middle):
        return middle
    # In a sharp bend both sides can look out on the land around it.
    for place in (0.25, 0.75):
        sides = _sides_at(system, land, piece, place, width)
        if sides and not _on_one_side(land.terrain, piece, place, *sides):
            return sides
    return middle


def _on_one_side(terrain: Terrain, piece: shapely.LineString, place: float, left: Inlet, right: Inlet) -> bool:
    point = piece.interpolate(place, normalized=True)
    return left.zone == right.zone and not terrain.are_parted(point, left.pixels[0], right.pixels[0])


def _sides_at(
    system: System, land: Land, piece: shapely.LineString, place: float, width: float
) -> tuple[Inlet, Inlet] | None:
    before, middle, after = shapely.line_interpolate_point(piece, place + np.array([-0.05, 0, 0.05]), normalized=True)
    normal = np.array([before.y - after.y, after.x - before.x]) / max(before.distance(after), 1e-9)
    pixel = 0.0 if land.terrain is None else land.terrain.grid.size
    for distance in _BESIDE:
        inlets = []
        for away in (normal, -normal):
            point = shapely.Point(np.array([middle.x, middle.y]) + away * max(distance, pixel))
            zones = system.zones.sindex.query(point, predicate="intersects")
            inlets.append(inlet_at(land, int(zones.min()), point, away, width) if len(zones) else None)
        left, right = inlets
        if left and right and (left.zone != right.zone or left.zone not in land.reservoirs):
            return left, right
    return None


@dataclass(frozen=True)
class CompartmentBreach:
    """A place where the compartment dike with this number can fail."""

    compartment: int
    far: Inlet
    near: Inlet


def compartment_breaches(system: System, land: Land, width: float, problems: Problems) -> list[CompartmentBreach]:
    study, found = system.study, []
    forced = {breach.id for scenario in study.settings.scenarios for breach in scenario.breaches}
    blocking = {line for *_, line in land.weirs}
    blocking |= set() if land.terrain is None else set(np.unique(land.terrain.barriers.line).tolist())
    for number, dike in enumerate(layer_of(study, "compartments").itertuples()):
        sides = []
        if can_fail := np.isfinite(dike.fail_level) or dike.id in forced:
            sides = [sides_of(system, land, piece, width) for piece in pieces_of(dike.geometry, _COMPARTMENT_PIECE)]
            found += [CompartmentBreach(number, *pair) for pair in sides if pair]
        if not (any(sides) if can_fail else number in blocking):
            text = "it has no floodable land on both sides, so it does nothing. Check its position."
            problems.notice(study.label("compartments"), f"'{dike.id}'", text, dike.geometry.centroid)
    return found


def river_inlets(system: System, land: Land, width: float, problems: Problems) -> tuple[list[Inlet | None], ...]:
    """The inlet of each breach location and of each piece of crest."""
    zones, found = pd.Index(system.zones["id"]), []
    for places, widths in (
        (system.locations, system.locations["max_width"].fillna(width)),
        (system.crests, system.crests["length"].clip(upper=500.0)),
    ):
        inlets = []
        for place, across in zip(places.itertuples(), widths, strict=True):
            away = np.zeros(2)
            if place.reach in system.graph:
                on_river = system.graph.nodes[place.reach]["line"].interpolate(place.chainage)
                away = np.array([place.geometry.x - on_river.x, place.geometry.y - on_river.y])
            inlets.append(inlet_at(land, zones.get_loc(place.zone), place.geometry, away, across))
        found.append(inlets)
    if land.terrain is not None:
        _check_on_terrain(system, land.terrain, found[0], problems)
    return tuple(found)


def _check_on_terrain(system: System, terrain: Terrain, inlets: list[Inlet | None], problems: Problems) -> None:
    study, grid = system.study, terrain.grid
    extent, zones = shapely.box(*grid.bounds), pd.Index(system.zones["id"])
    with_terrain = np.unique(terrain.zone_of)
    for place, inlet in zip(system.locations.itertuples(), inlets, strict=True):
        zone, point = zones.get_loc(place.zone), place.geometry
        if zone not in with_terrain:
            continue
        pixel = grid.pixel_at(point.x, point.y)
        # A terrain that was clipped to the ring has no data just outside it, and that is no hole.
        in_hole = pixel is not None and study.terrain is not None and np.isnan(study.terrain.ravel()[pixel])
        if in_hole and "zones" in study.layers:
            in_hole = shapely.contains_xy(system.zones.geometry.iloc[zone], *grid.centres(np.array(pixel)))
        if extent.distance(point) > 1.0:
            fault = f"it lies {extent.distance(point):,.0f} m off the terrain's grid"
        elif in_hole:
            fault = "it lies on a pixel without data"
        elif inlet is None:
            fault = f"zone '{place.zone}' has no terrain near it"
        else:
            continue
        text = f"{fault}. Move it onto the terrain, or extend {study.label('terrain')}."
        problems.refuse(
            study.label("breaches" if "breaches" in study.layers else "dikes"), f"'{place.id}'", text, point
        )
