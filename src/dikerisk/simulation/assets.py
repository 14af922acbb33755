"""From a study's land use, objects, damage curves and people to the exposure of its parcels."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from dikerisk.consequences import exposure, jrc
from dikerisk.consequences.exposure import AREA, FAST_DEATHS, FIRST_CATEGORY, PEOPLE, SLOW_DEATHS, Asset, Exposure
from dikerisk.consequences.mortality import MortalityRules, mortality_curves
from dikerisk.constants import WET_DEPTH
from dikerisk.curves import Curve, pack
from dikerisk.grid import Grid
from dikerisk.inundation.cells import Cells, Parcels
from dikerisk.problems import Problems, listing, suggestion
from dikerisk.records import filled
from dikerisk.simulation.system import System
from dikerisk.study.study import Study

DIRECT, INDIRECT = "direct", "indirect"
FLOODED: Curve = (np.array([WET_DEPTH]), np.ones(1))


@dataclass(frozen=True)
class Stakes:
    """`categories` name the damage channels, and are empty where damage cannot be computed.

    `population` is per zone; it is NaN throughout where loss of life cannot be computed.
    """

    assets: list[Asset]
    categories: list[str]
    population: np.ndarray
    exposure: Exposure

    @property
    def has_lives(self) -> bool:
        return bool(np.isfinite(self.population).any())


def stakes_of(system: System, cells: Cells, problems: Problems) -> Stakes:
    study, parcels = system.study, cells.parcels
    zone_curves, zone_segments = _zone_curves(system, cells, problems)
    by_land_use = (zone_curves["kind"] == exposure.NO_CURVE)[parcels.zone] & (parcels.pixel >= 0)
    damages = [*_land_use(study, parcels, by_land_use, problems), *_objects(system, parcels, problems)]
    categories = list(dict.fromkeys([name for name, *_ in damages] + [DIRECT] * int(zone_curves["kind"].any())))
    assets = [Asset(FIRST_CATEGORY + categories.index(one[0]), *one[1:]) for one in damages]
    _check_cover(system, parcels, zone_curves, bool(categories), problems)

    life, damage = study.settings.life, study.settings.damage
    rules = MortalityRules(**{name: float(value) for name, value in life.mortality})
    people, population = _people(system, parcels, problems)
    homes = np.flatnonzero(people > 0)
    assets.append(Asset(AREA, FLOODED, np.arange(len(parcels.area)), parcels.area))
    for channel, curve in zip((PEOPLE, SLOW_DEATHS, FAST_DEATHS), (FLOODED, *mortality_curves(rules)), strict=True):
        assets.append(Asset(channel, curve, homes, people[homes]))
    ladders, knots = exposure.ladders_for(parcels.ground, parcels.patch, len(cells.mesh.patches))
    shape = (len(ladders), knots, FIRST_CATEGORY + max(len(categories), 1))
    tables = Exposure(
        ladders,
        exposure.tabulate(assets, parcels.ground, parcels.patch, ladders, shape),
        zone_curves,
        zone_segments,
        FIRST_CATEGORY + (categories.index(DIRECT) if DIRECT in categories else 0),
        float(damage.indirect * (1 - damage.substitution)),
        rules,
        float(life.evacuation_time or 0),
        float(life.warning_time),
    )
    return Stakes(assets, categories, population, tables)


def _zone_curves(system: System, cells: Cells, problems: Problems) -> tuple[np.ndarray, np.ndarray]:
    records, curves = filled(exposure.ZONE_CURVE, len(system.zones)), {}
    table, zones = system.study.tables.get("damage"), pd.Index(system.zones["id"])
    for name, rows in () if table is None else table.groupby("zone"):
        zone, by_level = zones.get_loc(name), rows["level"].notna().all()
        records["kind"][zone] = exposure.BY_LEVEL if by_level else exposure.BY_VOLUME
        curves[zone] = exposure.zero_below(
            (rows["level" if by_level else "volume"].to_numpy(), rows["damage"].to_numpy())
        )
        if by_level and zone not in cells.parcels.zone:
            text = "its damage is given by level, but nothing gives its level. Add a `floor`, storage or terrain."
            problems.refuse(system.study.label("damage"), f"zone '{name}'", text)
    segments, records["first"][list(curves)], records["last"][list(curves)] = pack(list(curves.values()))
    return records, segments


Damage = tuple[str, Curve, np.ndarray, np.ndarray]


def _class_curves(study: Study, problems: Problems) -> dict[str, list[tuple[str, Curve]]]:
    """For each land-use class, its damage per m2 against depth in each category."""
    curves: dict[str, list[tuple[str, Curve]]] = {}
    if (table := study.tables.get("depth_damage")) is not None:
        for (name, category), rows in table.groupby(["land_use", table["category"].fillna(DIRECT)], sort=False):
            curves.setdefault(name, []).append((category, (rows["depth"].to_numpy(), rows["damage"].to_numpy())))
    for row in study.tables["land_use"].itertuples() if "land_use" in study.tables else ():
        depths, shares = _built_in(study, row.curve, problems)
        category = row.category or jrc.CATEGORIES[row.curve]
        curves.setdefault(row.land_use, []).append((category, (depths, shares * row.max_damage)))
    return curves


def _built_in(study: Study, name: str, problems: Problems) -> Curve:
    continent = study.settings.damage.continent
    if not jrc.is_published(name, continent):
        text = f"the JRC gives no '{name}' curve for '{continent}', so the global one or the continents' mean is used."
        problems.notice(study.label("settings"), "[damage]", text)
    return jrc.damage_fraction(name, continent)


def _land_use(study: Study, parcels: Parcels, counted: np.ndarray, problems: Problems) -> list[Damage]:
    if study.land_use is None:
        return []
    classes = np.where(counted, study.land_use.ravel()[parcels.pixel], -1)
    curves, found = _class_curves(study, problems), []
    for number in np.unique(classes[classes >= 0]):
        where = np.flatnonzero(classes == number)
        found += [(category, curve, where, parcels.area[where]) for category, curve in curves.get(str(number), [])]
    return found


def _objects(system: System, parcels: Parcels, problems: Problems) -> list[Damage]:
    study, label = system.study, system.study.label("objects")
    if (objects := study.layers.get("objects")) is None:
        return []
    owners, pieces, shares = _cut_by_zones(system, objects.geometry.to_numpy())
    piece, where = _parcels_under(system, parcels, pieces)
    which = owners[piece]
    if len(outside := np.setdiff1d(np.arange(len(objects)), which)):
        text = f"{len(outside)} objects lie outside the zones or the terrain, and come to no harm."
        problems.notice(label, listing(objects["id"].iloc[outside]), text)
    amounts = objects["value"].to_numpy()[which] * shares[piece] / np.bincount(piece)[piece]
    classes = _class_curves(study, problems)
    found: list[Damage] = []
    curve: Curve
    for (name, category), rows in objects.groupby(["curve", objects["category"].fillna("")], sort=False):
        if name in classes:
            depths = np.unique(np.concatenate([curve[0] for _, curve in classes[name]]))
            total = sum(np.interp(depths, *curve, left=0.0) for _, curve in classes[name])
            curve, usual = (depths, np.divide(total, np.max(total) or 1.0)), classes[name][0][0]
        elif name in jrc.CATEGORIES:
            curve, usual = _built_in(study, name, problems), jrc.CATEGORIES[name]
        else:
            text = f"the curve '{name}' is not known. {suggestion(name, [*classes, *jrc.CATEGORIES])}"
            problems.refuse(label, listing(rows["id"]), text)
            continue
        kept = np.isin(which, rows.index)
        found.append((category or usual, curve, where[kept], amounts[kept]))
    return found


def _cut_by_zones(system: System, shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Cuts the polygons that cross a zone's border: each piece's shape by number, the piece, and its share of it."""
    zones, is_whole = system.zones.geometry.to_numpy(), shapely.area(shapes) == 0
    tree = shapely.STRtree(shapes)
    zone, shape = tree.query(zones, predicate="intersects")
    is_whole[tree.query(zones, predicate="contains")[1]] = True
    zone, shape = zone[~is_whole[shape]], shape[~is_whole[shape]]
    # Where the two also touch, the intersection has lines beside its polygons. The buffer drops those.
    pieces = shapely.buffer(shapely.intersection(shapes[shape], zones[zone]), 0)
    shape, pieces = shape[~shapely.is_empty(pieces)], pieces[~shapely.is_empty(pieces)]
    # Zones may overlap, and nothing is lost twice.
    totals = np.maximum(shapely.area(shapes), np.bincount(shape, shapely.area(pieces), len(shapes)))
    shares = np.r_[np.ones(is_whole.sum()), shapely.area(pieces) / totals[shape]]
    return np.r_[np.flatnonzero(is_whole), shape], np.r_[shapes[is_whole], pieces], shares


def _pixels_along(grid: Grid, strip: shapely.Geometry) -> np.ndarray:
    """The pixel, or -1, at even steps just inside the outline of a shape that can slip between the pixels' centres."""
    outline = strip.buffer(-strip.area / strip.length / 2).boundary
    steps = np.linspace(0, 1, int(2 * outline.length / grid.size) + 1, endpoint=False)
    return _pixels_at(grid, shapely.line_interpolate_point(outline, steps, normalized=True))


def _pixels_at(grid: Grid, points: np.ndarray) -> np.ndarray:
    pixels = (grid.pixel_at(x, y) for x, y in shapely.get_coordinates(points))
    return np.array([-1 if pixel is None else pixel for pixel in pixels], dtype=np.int64)


def _parcels_under(system: System, parcels: Parcels, shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of a shape and a parcel. A small shape gets the parcel under it, and in a reservoir the lowest."""
    grid, points = system.study.grid, shapely.point_on_surface(shapes)
    parcel = np.full(len(shapes), -1)
    in_pool = np.flatnonzero(parcels.pixel < 0)[::-1]
    lowest = np.full(len(system.zones), -1)
    lowest[parcels.zone[in_pool]] = in_pool
    shape, zone = system.zones.sindex.query(points, predicate="intersects")
    parcel[shape] = lowest[zone]
    pairs = []
    if grid is not None:
        # The last entry serves what lies off the grid.
        parcel_of = np.full(grid.rows * grid.columns + 1, -1)
        parcel_of[parcels.pixel[parcels.pixel >= 0]] = np.flatnonzero(parcels.pixel >= 0)
        parcel = np.maximum(parcel, parcel_of[_pixels_at(grid, points)])
        areas, outlines = shapely.area(shapes), shapely.length(shapes)
        is_strip = (outlines > 8 * grid.size) & (2 * areas < outlines * grid.size)
        for number in np.flatnonzero(is_strip | (areas > 2 * grid.pixel_area)):
            one = shapes[number]
            inside = parcel_of[_pixels_along(grid, one) if is_strip[number] else grid.pixels_in(one)]
            if (inside >= 0).any():
                pairs.append((np.full(np.sum(inside >= 0), number), inside[inside >= 0]))
                parcel[number] = -1
    pairs.append((np.flatnonzero(parcel >= 0), parcel[parcel >= 0]))
    which, where = (np.concatenate(arrays) for arrays in zip(*pairs, strict=True))
    return which, where


def _check_cover(
    system: System, parcels: Parcels, zone_curves: np.ndarray, any_damage: bool, problems: Problems
) -> None:
    study = system.study
    if not any_damage:
        text = "damage is not computed. For that, give a `damage` table, or land use with its curves, or objects."
        problems.notice(study.label("settings"), "", text)
        return
    covered = zone_curves["kind"] != exposure.NO_CURVE
    covered[parcels.zone[parcels.pixel >= 0]] |= study.land_use is not None
    if "objects" in study.layers:
        missed = ~covered & np.isin(np.arange(len(covered)), parcels.zone)
        if study.land_use is not None and missed.any():
            text = "without terrain, land use does not count here, and only objects do. Add rows to the `damage` table."
            problems.notice(study.label("zones"), listing(system.zones["id"][missed]), text)
        covered |= missed
    for name in system.zones["id"][~covered]:
        text = "it has neither a damage curve nor land use on terrain. Add its rows to the `damage` table."
        problems.refuse(study.label("zones"), f"'{name}'", text)


def _check_holes(system: System, by_raster: np.ndarray, problems: Problems) -> None:
    """A bare-earth terrain often has its holes under the buildings, which is where the people are."""
    study, grid = system.study, system.study.grid
    if grid is None or study.terrain is None or study.population is None:
        return
    holes = np.flatnonzero(np.isnan(study.terrain) & (study.population > 0))
    land = shapely.union_all(system.zones.geometry[by_raster])
    missed = study.population.ravel()[holes[shapely.contains_xy(land, *grid.centres(holes))]].sum()
    if missed >= 1:
        text = f"{missed:,.0f} people live on pixels without a height, and are not counted. Fill the terrain's holes."
        problems.notice(study.label("population"), "", text)


def _people(system: System, parcels: Parcels, problems: Problems) -> tuple[np.ndarray, np.ndarray]:
    """The people on each parcel and in each zone. A zone's own total is spread as the raster has it, or evenly."""
    study, zones = system.study, system.zones
    people, given = np.zeros(len(parcels.area)), zones["population"].to_numpy(dtype=float)
    if study.population is not None:
        people = np.where(parcels.pixel >= 0, study.population.ravel()[parcels.pixel], 0.0)
    known = np.isfinite(given)
    known[parcels.zone[parcels.pixel >= 0]] |= study.population is not None
    placed = np.isin(np.arange(len(zones)), parcels.zone)
    lacking = ~known | ((given > 0) & ~placed)
    if lacking.any():
        if known.any():
            text = "loss of life is not computed. It needs a `population`, and a `floor`, storage or terrain, here too."
            problems.notice(study.label("zones"), listing(zones["id"][lacking]), text)
        return np.zeros(len(people)), np.full(len(zones), np.nan)
    _check_holes(system, np.isnan(given), problems)
    counted = np.bincount(parcels.zone, people, len(zones))
    spread = np.where(counted[parcels.zone] > 0, people, parcels.area)
    totals = np.where(np.isfinite(given), given, counted)
    return spread * totals[parcels.zone] / np.bincount(parcels.zone, spread, len(zones))[parcels.zone], totals
