"""How a study was understood, and what is wrong with it, as layers to look at."""

from collections.abc import Sequence
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from rasterio import features

from dikerisk.analysis import geography
from dikerisk.analysis.facts import facts_of
from dikerisk.analysis.findings import Findings
from dikerisk.problems import InputError, Problem, Problems
from dikerisk.simulation.flood_plan import place_points, place_sources, scenario_plan
from dikerisk.simulation.model import Model, build_model
from dikerisk.simulation.system import System, build_system
from dikerisk.study.study import Study


def check_findings(study: Study) -> tuple[Findings, InputError | None]:
    """Whatever could be understood, and the refusal if there is one."""
    tables: dict[str, pd.DataFrame] = {role: layer[["id", "geometry"]] for role, layer in study.layers.items()}
    problems, refusal = Problems(crs=study.crs), None
    try:
        system = build_system(study, problems)
        tables |= {**geography.backdrop(system), **_understood(system)}
        problems.stop_if_refused()
        # A study without land can still give fragility curves.
        if len(system.zones):
            model = build_model(study)
            problems.notices += [notice for notice in model.notices if notice not in problems.notices]
            tables |= _understood(system, model)
            _check_floods(model, problems)
    except InputError as error:
        refusal = error
    tables["problems"] = problems_layer(
        refusal.problems if refusal else (), [*study.notices, *problems.notices], study.crs
    )
    return Findings("check", facts_of("check", study, problems.notices), tables), refusal


def _check_floods(model: Model, problems: Problems) -> None:
    """What only `flood` would refuse. The peak engine's model lacks the links to try a whole scenario on."""
    place_points(model, problems)
    for scenario in model.study.settings.scenarios:
        if model.study.settings.simulation.engine == "peak":
            place_sources(model, scenario, problems)
            continue
        try:
            problems.notices += scenario_plan(model, scenario).notices
        except InputError as error:
            problems.errors += error.problems
    problems.stop_if_refused()


def refusal_findings(error: InputError, name: str) -> Findings:
    """For a study that could not be read at all: only its problems."""
    return Findings(
        "check", facts_of("check", None, name=name), {"problems": problems_layer(error.problems, (), error.crs)}
    )


def problems_layer(errors: Sequence[Problem], notices: Sequence[Problem], crs: Any) -> pd.DataFrame:
    both = [*errors, *notices]
    table = pd.DataFrame([(one.source, one.feature, one.text) for one in both], columns=["source", "feature", "text"])
    table.insert(0, "severity", ["error"] * len(errors) + ["notice"] * len(notices))
    places = shapely.point_on_surface(np.array([one.place for one in both], dtype=object))
    return table if crs is None else gpd.GeoDataFrame(table, geometry=gpd.GeoSeries(places, crs=crs))


def _understood(system: System, model: Model | None = None) -> dict[str, gpd.GeoDataFrame]:
    crs, layers = system.study.crs, {}
    if len(system.graph):
        pieces, network = system.graph.nodes, system.network
        rivers = {
            "id": [piece["river"] for piece in pieces.values()],
            "split": [piece["share"] for piece in pieces.values()],
            "length": [piece["line"].length for piece in pieces.values()],
            "travel_time": network.nodes["lag"][network.reaches["tail"][: len(pieces)]],
            "downstream": [", ".join(pieces[below]["river"] for below in system.graph[reach]) for reach in pieces],
        }
        layers["rivers"] = gpd.GeoDataFrame(rivers, geometry=[piece["line"] for piece in pieces.values()], crs=crs)
    if len(system.zones):
        layers["zones"] = system.zones[["id", "ring", "floor", "geometry"]]
    if len(system.locations):
        sills = model.simulator.defences.links["sill"] if model else None
        layers["breaches"] = geography.locations_layer(system, sills)
        if len(ties := _ties(system, model)):
            layers["ties"] = ties
    if model and model.land.terrain and len(model.cells.cell_of):
        layers["cells"] = _cells(model)
    return layers


def _ties(system: System, model: Model | None) -> gpd.GeoDataFrame:
    rows = []
    for number, place in enumerate(system.locations.itertuples()):
        if place.reach in system.graph:
            on_river = system.graph.nodes[place.reach]["line"].interpolate(place.chainage)
            rows.append((place.id, "river", shapely.LineString([place.geometry, on_river])))
        if model and model.land.terrain and len(pixels := model.openings.locations[number].pixels):
            on_land = shapely.Point(np.mean(model.land.terrain.grid.centres(pixels), axis=1))
            rows.append((place.id, "land", shapely.LineString([place.geometry, on_land])))
    return gpd.GeoDataFrame(rows, columns=["id", "to", "geometry"], crs=system.study.crs)


def _cells(model: Model) -> gpd.GeoDataFrame:
    assert model.land.terrain is not None
    grid, cells = model.land.terrain.grid, model.cells.mesh.cells
    labels = model.cells.cell_of.reshape(grid.shape)
    outlines, numbers = zip(*features.shapes(labels, labels >= 0, transform=grid.transform), strict=True)
    found = cells[np.array(numbers, dtype=int)]
    fields = {"id": np.array(numbers, dtype=int), "zone": model.system.zones["id"].to_numpy()[found["zone"]]}
    shapes = [shapely.geometry.shape(outline) for outline in outlines]
    return gpd.GeoDataFrame({**fields, "bottom": found["bottom"], "area": found["area"]}, geometry=shapes, crs=grid.crs)
