"""Builds the links and their modes of failure from the dike system and the land."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dikerisk.dikes.breach import GROWTH, BreachRules
from dikerisk.dikes.strength import NormalStrength, Strength
from dikerisk.inundation.land import Inlet, Land
from dikerisk.problems import Problems, listing
from dikerisk.records import filled
from dikerisk.rivers.hydrographs import tabulate
from dikerisk.simulation.landscape import CompartmentBreach, compartment_breaches, river_inlets
from dikerisk.simulation.links import INTERACTIONS, LINK, MODE, Defences
from dikerisk.simulation.system import System
from dikerisk.study.ties import layer_of

COMPARTMENT = "compartment"


@dataclass(frozen=True)
class Openings:
    """Where the links meet the land. `crests` are the rows of the system's crests that have a link."""

    locations: list[Inlet]
    crests: np.ndarray
    crest_inlets: list[Inlet]
    compartments: list[CompartmentBreach]

    @property
    def inlets(self) -> list[Inlet]:
        """The land side of every link."""
        return [*self.locations, *self.crest_inlets, *(one.near for one in self.compartments)]

    @property
    def far_inlets(self) -> list[Inlet | None]:
        """The far side of every link, which is None for a river."""
        return [*[None] * (len(self.locations) + len(self.crests)), *(one.far for one in self.compartments)]


@dataclass(frozen=True)
class Column:
    """One strength to draw: its variable's name, and the location that has it (-1 for a compartment dike)."""

    name: str
    strength: Strength
    location: int
    owner: int
    faces_sea: bool = False


def mean_width(system: System) -> float:
    widest = system.study.settings.breaching.max_width
    return float(getattr(widest, "mean", widest))  # type: ignore[arg-type]


def openings_of(system: System, land: Land, is_dynamic: bool, problems: Problems) -> Openings:
    study, zones = system.study, pd.Index(system.zones["id"])
    at_locations, at_crests = river_inlets(system, land, mean_width(system), problems)
    nowhere = np.zeros(0, np.int64)
    inlets = [
        inlet or Inlet(zones.get_loc(zone), nowhere, -np.inf)
        for inlet, zone in zip(at_locations, system.locations["zone"], strict=True)
    ]
    if not is_dynamic:
        return Openings(inlets, nowhere, [], [])
    found = np.array([inlet is not None for inlet in at_crests], dtype=bool)
    if not found.all():
        text = "part of the dike has no terrain behind it, so no river overflows there."
        problems.notice(study.label("dikes"), listing(system.crests["id"][~found].unique()), text)
    compartments = compartment_breaches(system, land, mean_width(system), problems)
    return Openings(inlets, np.flatnonzero(found), [inlet for inlet in at_crests if inlet], compartments)


def columns_of(system: System) -> list[Column]:
    """Every strength, of the locations and then of the compartment dikes, which own the numbers after theirs."""
    columns, reaches = [], system.locations["reach"].to_numpy()
    for location, (name, strengths) in enumerate(zip(system.locations["id"], system.strengths, strict=True)):
        faces_sea = bool(system.network.reaches["sea"][reaches[location]])
        for one in strengths:
            columns.append(Column(f"strength/{name}/{one.mechanism}/{one.side}", one, location, location, faces_sea))
    for number, dike in enumerate(layer_of(system.study, "compartments").itertuples()):
        if np.isfinite(dike.fail_level):
            strength = NormalStrength(dike.fail_level, np.nan_to_num(dike.fail_sd), mechanism=COMPARTMENT)
            columns.append(Column(f"compartment/{dike.id}", strength, -1, len(system.locations) + number))
    return columns


def mechanisms_of(columns: list[Column]) -> list[str]:
    return list(dict.fromkeys(column.strength.mechanism for column in columns))


def defences_of(system: System, land: Land, openings: Openings) -> Defences:
    settings, locations, crests = system.study.settings, system.locations, system.crests.iloc[openings.crests]
    on_river, inlets = len(locations) + len(crests), openings.inlets
    links = filled(LINK, len(inlets), node=-1, owner=-1, returns_to=-1, far_ground=-np.inf)
    links["ground"] = [inlet.ground for inlet in inlets]
    at_locations, at_crests, on_land = np.split(links, [len(locations), on_river])
    at_locations["node"], at_locations["owner"] = locations["node"], np.arange(len(locations))
    at_locations["sill"] = np.where(locations["sill"].isna(), at_locations["ground"], locations["sill"])
    at_locations["planned"] = locations["planned"]
    gauge_nodes = dict(zip(system.gauges["id"], system.gauges["node"], strict=True))
    at_locations["returns_to"] = [gauge_nodes.get(name, -1) for name in locations["returns_at"]]
    at_crests["node"], at_crests["sill"], at_crests["length"] = crests["node"], crests["crest"], crests["length"]
    for link, place in zip(on_land, openings.compartments, strict=True):
        link["owner"], link["far_ground"] = len(locations) + place.compartment, place.far.ground
        link["sill"] = max(place.far.ground, place.near.ground)
        link["between_rings"] = land.ring_of_zone[place.far.zone] != land.ring_of_zone[place.near.zone]
    link_at = np.full(len(system.network.nodes), -1)
    link_at[links["node"][:on_river]] = np.arange(on_river)

    breaching = settings.breaching
    rules = BreachRules(
        GROWTH[breaching.growth],
        float(breaching.critical_velocity),
        float(breaching.initial_width),
        float(breaching.discharge_coefficient),
    )
    waves = tabulate(system.study.loads, system.network)
    interactions = INTERACTIONS[settings.simulation.interaction]
    return Defences(system.network, waves, links, link_at, _modes(system, links), rules, interactions)


def _modes(system: System, links: np.ndarray) -> np.ndarray:
    columns, life = columns_of(system), system.study.settings.life
    mechanisms, modes, eroding = mechanisms_of(columns), [], 0
    for number, column in enumerate(columns):
        strength = column.strength
        warning = life.mechanism_warning.get(strength.mechanism, life.warning_time)
        erosion, mechanism = eroding if strength.erodes else -1, mechanisms.index(strength.mechanism)
        eroding += strength.erodes
        if column.location >= 0:
            places = [(column.location, strength.side == "land")]
        else:
            places = [
                (int(link), side) for link in np.flatnonzero(links["owner"] == column.owner) for side in (False, True)
            ]
        modes += [(strength.hours, warning, link, number, erosion, mechanism, side) for link, side in places]
    return np.array(modes, dtype=MODE)
