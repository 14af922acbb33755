"""A study made ready to simulate."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from dikerisk import progress
from dikerisk.inundation.cells import Cells, storage_cells, zone_pools
from dikerisk.inundation.entrances import NO_RESISTANCE, entrance_table
from dikerisk.inundation.faces import KNOTS
from dikerisk.inundation.land import Land
from dikerisk.inundation.partition import default_cell_size
from dikerisk.inundation.spreading import FLOW
from dikerisk.probability.proposal import Proposal, natural
from dikerisk.problems import Problem, Problems
from dikerisk.records import filled
from dikerisk.rivers.hydrographs import calm_after, longest_step, span_of, spread_of
from dikerisk.simulation import soundness
from dikerisk.simulation.aim import proposal_for
from dikerisk.simulation.assets import Stakes, stakes_of
from dikerisk.simulation.basins import basins_of
from dikerisk.simulation.defences import Openings, defences_of, openings_of
from dikerisk.simulation.dynamic import Polder
from dikerisk.simulation.dynamic_batch import DynamicEngine
from dikerisk.simulation.landscape import land_of, planned_cuts
from dikerisk.simulation.links import Defences
from dikerisk.simulation.peak.engine import PeakEngine
from dikerisk.simulation.peak.rules import peak_rules
from dikerisk.simulation.sampler import Sampler
from dikerisk.simulation.simulator import Simulator
from dikerisk.simulation.system import System, build_system
from dikerisk.study.study import Study


@dataclass(frozen=True)
class Model:
    """Variants made by `varied` share the land, the links and the proposal, and so see the same events."""

    system: System
    land: Land
    openings: Openings
    cells: Cells
    stakes: Stakes
    simulator: Simulator
    notices: tuple[Problem, ...]

    @property
    def cell_notices(self) -> tuple[Problem, ...]:
        """What holds for the storage cells, and not for the raster solver."""
        text = "`open_edge` lets water leave the raster solver only. Here the edges are closed, and water piles up."
        is_open = self.study.settings.inundation.open_edge
        return (Problem(self.study.label("settings"), "[inundation]", text),) if is_open else ()

    @property
    def study(self) -> Study:
        return self.system.study

    @property
    def proposal(self) -> Proposal:
        return self.simulator.sampler.proposal

    @property
    def dynamic_engine(self) -> DynamicEngine:
        """For single floods, whose models are always built for it."""
        assert isinstance(self.simulator.engine, DynamicEngine)
        return self.simulator.engine

    @property
    def links(self) -> pd.DataFrame:
        """For each link of a river dike: its `section` and `ring`, and whether it `is_crest`."""
        parts = (self.system.locations, self.system.crests.iloc[self.openings.crests])
        frames = [part[["id", "section", "ring", "zone"]].assign(is_crest=bool(n)) for n, part in enumerate(parts)]
        return pd.concat(frames, ignore_index=True)

    def varied(
        self, system: System | None = None, *, cells: Cells | None = None, aim: Proposal | None = None
    ) -> "Model":
        """The model for a system with other strengths, crests, ratings, loads or interaction mode."""
        system, cells = system or self.system, cells or self.cells
        simulator = _simulator(system, self.land, self.openings, cells, self.stakes, aim or self.proposal)
        return replace(self, system=system, cells=cells, simulator=simulator)

    def for_study(self, study: Study) -> "Model":
        """The model for a study that differs only in its loads or its interaction mode."""
        return self.varied(replace(self.system, study=study))


def build_model(study: Study, *, aim: Proposal | None = None) -> Model:
    """Raises InputError with all that stands in the way. With another model's proposal as `aim`, it sees its events."""
    problems = Problems(crs=study.crs)
    with progress.task("Preparing the study"):
        system = build_system(study, problems)
        is_dynamic = study.settings.simulation.engine == "dynamic"
        if not len(system.zones):
            problems.refuse(study.label("settings"), "", "there is no land to flood. Add `zones`, or a `terrain`.")
            problems.stop_if_refused()
        land = land_of(system, problems)
        openings = openings_of(system, land, is_dynamic, problems)
        soundness.check_warnings(system, problems)
        soundness.check_land(system, land, openings, problems)
        problems.stop_if_refused()
        cells = _cells_of(system, land, openings) if is_dynamic else zone_pools(land)
        stakes = stakes_of(system, cells, problems)
        problems.stop_if_refused()
        aim = aim or (proposal_for(system) if study.loads else natural(1))
        simulator = _simulator(system, land, openings, cells, stakes, aim)
        soundness.explain(system, land, simulator.defences, problems)
    return Model(system, land, openings, cells, stakes, simulator, tuple(problems.notices))


def _cells_of(system: System, land: Land, openings: Openings) -> Cells:
    pairs = [(place.far, place.near) for place in openings.compartments]
    none = np.zeros(0, np.int64)
    if land.terrain is None:
        return storage_cells(land, 1.0, none, none, pairs)
    size = system.study.settings.inundation.cell_size or default_cell_size(land.terrain)
    inlets = [
        inlet for inlet, planned in zip(openings.locations, system.locations["planned"], strict=True) if not planned
    ]
    foci = np.concatenate([none, *(inlet.pixels[:1] for inlet in inlets)])
    # Finer cells pay off around a few breaches. With many, they would only make all cells smaller.
    if len(foci) * 8 * size**2 > np.count_nonzero(land.terrain.zone_of >= 0) * land.terrain.grid.pixel_area:
        foci = none
    cells = storage_cells(land, size, foci, planned_cuts(system, land.terrain.grid), pairs)
    return replace(cells, entrances=tuple(entrance_table(land.terrain, cells, inlet) for inlet in openings.locations))


def _simulator(
    system: System, land: Land, openings: Openings, cells: Cells, stakes: Stakes, aim: Proposal
) -> Simulator:
    defences = defences_of(system, land, openings)
    build = _dynamic_engine if system.study.settings.simulation.engine == "dynamic" else _peak_engine
    watched = np.r_[system.locations["node"], system.gauges["node"]].astype(np.int64)
    engine = build(system, land, openings, cells, defences, watched)
    return Simulator(Sampler(system, aim), defences, stakes.exposure, engine, watched)


def _dynamic_engine(
    system: System, land: Land, openings: Openings, cells: Cells, defences: Defences, watched: np.ndarray
) -> DynamicEngine:
    mesh, loads = cells.mesh, system.study.loads
    rings = land.ring_of_zone[mesh.cells["zone"]]
    is_open = (rings[mesh.faces["a"]] == rings[mesh.faces["b"]]) | defences.interactions.cascade
    ports = filled(FLOW, len(defences.links), a=-1, b=[cells.at(inlet) for inlet in openings.inlets])
    for port, far in zip(ports, openings.far_inlets, strict=True):
        if far is not None:
            port["a"] = cells.at(far)
            port["slot"] = cells.slot(port["a"], port["b"])
    entrances = np.full((len(ports), KNOTS), NO_RESISTANCE)
    for link, table in enumerate(cells.entrances):
        entrances[link] = table * cells.entrance_factors.get(link, 1.0)
    start, end = span_of(loads, deviations=3)
    return DynamicEngine(
        Polder(mesh, is_open, entrances, longest_step(loads), calm_after(loads, system.network)),
        ports,
        basins_of(defences, mesh, ports, watched),
        (start, end + spread_of(system.network)),
    )


def _peak_engine(
    system: System, land: Land, openings: Openings, cells: Cells, defences: Defences, watched: np.ndarray
) -> PeakEngine:
    behind = np.array([cells.at(inlet) for inlet in openings.locations], dtype=np.int64)
    return PeakEngine(defences, cells.mesh, peak_rules(system, defences, behind, watched))
