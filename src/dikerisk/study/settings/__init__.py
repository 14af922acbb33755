"""All that study.toml can hold."""

from typing import Annotated, Literal

from pydantic import Field

from dikerisk.study.settings.base import LayerSource, Positive, RasterSource, Section, TableSource, TerrainSource
from dikerisk.study.settings.calibration import Calibration
from dikerisk.study.settings.consequences import Damage, Life
from dikerisk.study.settings.economics import Acceptance, Economics
from dikerisk.study.settings.fragility import Fragility
from dikerisk.study.settings.loads import Climate, Inflow, Sea
from dikerisk.study.settings.measures import Measure
from dikerisk.study.settings.scenarios import Scenario
from dikerisk.study.settings.simulation import Breaching, Inundation, Simulation


class Layers(Section):
    rivers: LayerSource | None = None
    breaches: LayerSource | None = None
    dikes: LayerSource | None = None
    zones: LayerSource | None = None
    compartments: LayerSource | None = None
    gauges: LayerSource | None = None
    objects: LayerSource | None = None
    points: LayerSource | None = None


class Rasters(Section):
    terrain: TerrainSource | None = None
    land_use: RasterSource | None = None
    population: RasterSource | None = None
    # Tried in this order, so that "0.06" in quotes is a number and not a path.
    roughness: Annotated[Positive | RasterSource, Field(union_mode="left_to_right")] = 0.06


class Tables(Section):
    ratings: TableSource | None = None
    splits: TableSource | None = None
    fragility: TableSource | None = None
    mechanisms: TableSource | None = None
    stability: TableSource | None = None
    costs: TableSource | None = None
    storage: TableSource | None = None
    damage: TableSource | None = None
    depth_damage: TableSource | None = None
    land_use: TableSource | None = None


class Map(Section):
    """`basemap` is "none", "openstreetmap", or a tile address with {z}, {x} and {y}."""

    basemap: str = "none"
    attribution: str = ""


class Settings(Section):
    format: Literal[1] = 1
    name: str = "study"
    description: str = ""
    currency: str = ""
    crs: str | None = None
    layers: Layers = Layers()
    rasters: Rasters = Rasters()
    tables: Tables = Tables()
    inflows: list[Inflow] = []
    sea: Sea | None = None
    climates: list[Climate] = []
    breaching: Breaching = Breaching()
    simulation: Simulation = Simulation()
    inundation: Inundation = Inundation()
    calibration: Calibration = Calibration()
    fragility: Fragility = Fragility()
    damage: Damage = Damage()
    life: Life = Life()
    economics: Economics = Economics()
    acceptance: Acceptance = Acceptance()
    measures: list[Measure] = []
    scenarios: list[Scenario] = []
    map: Map = Map()
