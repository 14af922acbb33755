"""The study's features as result layers: their geometry and the fields that say what they are."""

import geopandas as gpd
import numpy as np
import pandas as pd

from dikerisk.simulation.model import Model
from dikerisk.simulation.system import System

_BACKDROP = {"rivers": ["id"], "dikes": ["id", "section", "crest"], "compartments": ["id", "crest"], "gauges": ["id"]}


def backdrop(system: System) -> dict[str, gpd.GeoDataFrame]:
    """The rivers, dikes, compartments and gauges that the study has."""
    layers = system.study.layers
    return {role: layers[role][[*fields, "geometry"]].copy() for role, fields in _BACKDROP.items() if role in layers}


def locations_layer(system: System, sills: np.ndarray | None = None) -> gpd.GeoDataFrame:
    """`chainage` counts from the head of the location's river."""
    layer = system.locations[["id", "section", "dike", "river", "zone", "ring", "chainage", "sill", "geometry"]].copy()
    starts = {reach: piece["start"] for reach, piece in system.graph.nodes.items()}
    layer["chainage"] += system.locations["reach"].map(starts).astype(float)
    if sills is not None:
        layer["sill"] = np.where(np.isfinite(sills), sills, np.nan)[: len(layer)]
    return layer


def zones_layer(model: Model) -> gpd.GeoDataFrame:
    zones = model.system.zones
    return zones[["id", "ring", "geometry"]].assign(area=zones.area, population=model.stakes.population)


def rings_layer(model: Model) -> gpd.GeoDataFrame:
    zones = zones_layer(model).drop(columns="id").rename(columns={"ring": "id"})
    rings = zones.dissolve("id", aggfunc="sum", sort=False, as_index=False)
    return rings if model.stakes.has_lives else rings.assign(population=np.nan)


def with_section_figures(dikes: gpd.GeoDataFrame, sections: pd.DataFrame, fields: list[str]) -> gpd.GeoDataFrame:
    figures = pd.DataFrame(sections[["id", *fields]]).rename(columns={"id": "section"})
    return dikes.merge(figures, on="section", how="left")


def on_grid(model: Model, values: np.ndarray) -> np.ndarray:
    """A raster from a value for each parcel, with NaN outside the zones."""
    parcels, terrain = model.cells.parcels, model.land.terrain
    assert terrain is not None
    raster = np.full(terrain.grid.shape, np.nan, np.float32)
    raster.ravel()[parcels.pixel[parcels.pixel >= 0]] = values[parcels.pixel >= 0]
    return raster
