"""One flood on every pixel, with the rivers and dikes of the dynamic engine.

The rivers step in intervals of minutes. For each they give a linearised flow per link, which the raster solver
applies at each of its own steps; the volumes that really passed are then taken from the rivers.
"""

from collections.abc import Callable

import numpy as np

from dikerisk import progress
from dikerisk.constants import SAME_TIME, SECONDS_PER_HOUR
from dikerisk.inundation.land import Terrain
from dikerisk.inundation.raster.exchange import RIVER
from dikerisk.inundation.raster.inputs import Links, Source, Surface
from dikerisk.inundation.raster.maps import Snapshots, zone_depths
from dikerisk.inundation.raster.pixels import FILM
from dikerisk.inundation.raster.solver import RasterSolver
from dikerisk.inundation.spreading import FLOW
from dikerisk.problems import Problems, listing
from dikerisk.simulation.exchange.event import balance_error, blank_event
from dikerisk.simulation.exchange.failures import finish_step, next_forced, part_before_failure, start_event
from dikerisk.simulation.exchange.flows import propose_flows, settle_flows
from dikerisk.simulation.flood import FRAMES, Flood, Recorder
from dikerisk.simulation.flood_plan import FloodPlan
from dikerisk.simulation.model import Model

# The change of level (m) behind a flowing link that an interval aims at.
_CHANGE = 0.03
# Intervals, as shares of the longest step of the storage cells.
_LONGEST_SHARE, _SHORTEST_SHARE = 1 / 6, 1 / 256
_GROWTH = 1.3
_SERIES_ROWS = 500
_VOLUME_SAMPLES = 150


def raster_flood(model: Model, plan: FloodPlan, *, workers: int | None = None, frames: bool = True) -> Flood:
    """The result does not depend on `workers`. Raises SimulationError if the run is unstable or loses water."""
    terrain = _terrain_of(model)
    solver = _solver_for(model, terrain, plan, workers)
    coupling, watch = _Coupling(model, plan, solver), _Watch(model, terrain, plan, solver, frames)
    with progress.task("Flooding the terrain", plan.end - plan.start) as report:
        watch.note(coupling)
        while coupling.time < plan.end - SAME_TIME:
            coupling.step(report)
            watch.note(coupling)
    maps, balance = solver.maps(), solver.balance()
    error = balance.error + balance_error(coupling.defences, coupling.event, 0.0, balance.entered)
    overflows, volume = _overflows(terrain, solver), _let_in(coupling, solver)
    series = watch.recorder.series(coupling.event)
    event, zone_volumes, snapshots = coupling.event, watch.zone_volumes, watch.snapshots
    # The solver's arrays go before the maps are copied, which keeps the peak of memory down.
    del solver, coupling, watch
    return Flood(
        solver="raster",
        **{name: getattr(maps, name).ravel()[model.cells.parcels.pixel] for name in maps.NAMES},
        event=event,
        zone_volumes=zone_volumes,
        overflows=overflows,
        volume=volume,
        balance_error=error,
        series=series,
        frames=snapshots,  # type: ignore[arg-type]
        frame_times=snapshots.times,
    )


def _terrain_of(model: Model) -> Terrain:
    study, land, problems = model.study, model.land, Problems(crs=model.study.crs)
    if land.terrain is None:
        text = "the raster solver needs terrain. Add `terrain` under [rasters], or use the solver `cells`."
        problems.refuse(study.label("settings"), "", text)
    elif land.reservoirs:
        zones = model.system.zones.iloc[list(land.reservoirs)]
        text = "the zone has no terrain, which the raster solver needs. Extend the terrain, or use the solver `cells`."
        problems.refuse(study.label("zones"), listing(zones["id"]), text, zones.geometry.iloc[0].centroid)
    problems.stop_if_refused()
    assert land.terrain is not None
    return land.terrain


def _solver_for(model: Model, terrain: Terrain, plan: FloodPlan, workers: int | None) -> RasterSolver:
    """Its inlets are the land sides of all links, and then the far sides of those between two pieces of land."""
    defences, openings = model.simulator.defences, model.openings
    east, south = terrain.crests(None if defences.interactions.cascade else model.land.ring_of_zone)
    east_width, south_width = terrain.barriers.width
    surface = Surface(
        terrain.ground,
        terrain.grid.size,
        terrain.roughness,
        east,
        south,
        east_width,
        south_width,
        weir_coefficient=defences.rules.coefficient,
        open_edge=model.study.settings.inundation.open_edge,
    )
    sources = [Source(one.pixels, one.times, one.values, one.holds_level) for one in plan.sources]
    inlets = [inlet.pixels for inlet in (*openings.inlets, *openings.far_inlets) if inlet is not None]
    return RasterSolver(surface, sources=sources, inlets=inlets, start=plan.start, workers=workers)


class _Coupling:
    """The rivers and dikes of one flood, stepped together with a solver."""

    def __init__(self, model: Model, plan: FloodPlan, solver: RasterSolver) -> None:
        self.defences = defences = model.simulator.defences
        self._solver, self._end, count = solver, plan.end, len(defences.links)
        self._longest = plan.longest_step * (_LONGEST_SHARE if count else 1.0)
        self._shortest, self._hours = plan.longest_step * _SHORTEST_SHARE, self._longest
        self._on_land = defences.links["node"] < 0
        self._origins = np.where(self._on_land, count + np.cumsum(self._on_land) - 1, RIVER)
        self._rates = np.zeros((2, count))
        self.ports = np.zeros(count, FLOW)
        self.event = blank_event(defences, self._shortest)
        plan.load(model, self.event)
        start_event(defences, self.event, plan.start)

    @property
    def time(self) -> float:
        return float(self.event.rivers.clock["time"][0])

    def step(self, report: Callable[[float], None]) -> None:
        passages, ports = self.event.passages, self.ports
        hours = self._propose()
        flowing = np.flatnonzero(ports["flow"])
        volumes = self._solver.advance(self.time + hours, self._links(flowing), report)
        ports["passed"][flowing] = volumes / (hours * SECONDS_PER_HOUR)
        levels = self._solver.inlet_levels()
        self._expect(levels[: len(ports)], levels[self._origins])
        rises = [passages["next_land"] - passages["land"], (passages["next_far"] - passages["far"]) * self._on_land]
        self._rates = np.array(rises) / hours
        settle_flows(self.defences, self.event, ports, hours)
        fastest = np.abs(self._rates[:, flowing]).max(initial=1e-12)
        self._hours = max(min(_CHANGE / fastest, _GROWTH * self._hours, self._longest), self._shortest)
        if finish_step(self.defences, self.event, ports, hours):
            self._hours = self._shortest

    def _propose(self) -> float:
        """Finds the length of the next interval and its flows.

        The pixels cannot take an interval back, so a failure is foreseen from the way that the land is rising.
        """
        defences, event, ports, passages = self.defences, self.event, self.ports, self.event.passages
        hours = min(self._hours, min(self._end, next_forced(event)) - self.time)
        was_flowing = ports["flow"] != 0
        while True:
            propose_flows(defences, event, ports, hours)
            ports["passed"] = ports["flow"]
            self._expect(passages["land"] + self._rates[0] * hours, passages["far"] + self._rates[1] * hours)
            settle_flows(defences, event, ports, hours)
            part = part_before_failure(defences, event, hours)
            if (passages["opened"][(ports["flow"] != 0) & ~was_flowing] <= self.time).any() and hours > self._shortest:
                part, self._hours = 0.0, self._shortest
            if part >= 1.0 or hours <= self._shortest:
                return hours
            hours = max(hours * min(part, 0.95), self._shortest)

    def _expect(self, land: np.ndarray, far: np.ndarray) -> None:
        """Sets the levels at the interval's end. A film on the ground is no water to breach a dike or flow back."""
        links, passages = self.defences.links, self.event.passages
        passages["next_land"] = np.where(land > links["ground"] + FILM, land, links["ground"])
        far = np.where(far > links["far_ground"] + FILM, far, links["far_ground"])
        passages["next_far"][self._on_land] = far[self._on_land]

    def _links(self, flowing: np.ndarray) -> Links:
        """A river's flow keeps its direction for the interval, and never takes more than the river brings."""
        ports, passages, on_land = self.ports[flowing], self.event.passages[flowing], self._on_land[flowing]
        network, nodes = self.defences.network, self.defences.links["node"][flowing][~on_land]
        is_inward, supply = ports["flow"] > 0, np.full(len(flowing), np.inf)
        is_sea = network.reaches["sea"][network.nodes["reach"][nodes]]
        supply[~on_land] = np.where(is_sea, np.inf, self.event.rivers.nodes["arriving"][nodes])
        is_free = ports["slope_b"] == 0
        return Links(
            self._origins[flowing],
            flowing,
            ports["flow"],
            ports["slope_a"],
            ports["slope_b"],
            least=np.where(is_inward & ~on_land, 0.0, -np.inf),
            most=np.where(is_inward | on_land, supply, 0.0),
            ceiling=np.where(is_free, np.maximum(passages["far"], passages["next_far"]), np.inf),
        )


class _Watch:
    """Takes the series, the zones' volumes and the frames, each at its own pace."""

    def __init__(self, model: Model, terrain: Terrain, plan: FloodPlan, solver: RasterSolver, frames: bool) -> None:
        self._plan, self._solver, self._terrain = plan, solver, terrain
        self.recorder, self.snapshots = Recorder(model), Snapshots(terrain.zone_of >= 0)
        self.zone_volumes = np.zeros(len(model.system.zones))
        self._points = np.unravel_index(model.cells.parcels.pixel[self.recorder.parcels], solver.depth.shape)
        self._frames = FRAMES if frames else 0
        self._noted = self._weighed = -np.inf
        self._last_dry = plan.start

    def note(self, coupling: _Coupling) -> None:
        time, plan, depth = coupling.time, self._plan, self._solver.depth
        is_last, span = time >= plan.end - SAME_TIME, plan.end - plan.start
        # A young breach changes fast, so its first hours get more rows.
        since_breach = time - np.fmax.reduce(coupling.event.passages["opened"], initial=-np.inf)
        if is_last or time - self._noted >= min(span / _SERIES_ROWS, since_breach / 5):
            self.recorder.note(time, coupling.event, coupling.ports["passed"], depth[self._points])
            self._noted = time
        if not self._solver.has_water and not is_last:
            self._last_dry = time
            return
        if is_last or time - self._weighed >= span / _VOLUME_SAMPLES:
            volumes = zone_depths(depth, self._terrain.zone_of, len(self.zone_volumes)) * self._terrain.grid.pixel_area
            self.zone_volumes, self._weighed = np.maximum(self.zone_volumes, volumes), time
        if self._frames and not self.snapshots:
            self.snapshots.add(self._last_dry, np.broadcast_to(0.0, depth.shape))
        due = self._last_dry + (plan.end - self._last_dry) * len(self.snapshots) / (FRAMES - 1)
        if self._frames and (is_last or time >= due):
            self.snapshots.add(time, depth)


def _overflows(terrain: Terrain, solver: RasterSolver) -> np.ndarray:
    """The volume over each barrier line."""
    here, there, volumes = solver.overflows()
    lines = terrain.barriers.line.reshape(2, -1)[(there - here == terrain.grid.columns).astype(int), here]
    return np.bincount(lines[lines >= 0], np.abs(volumes[lines >= 0])).astype(float)


def _let_in(coupling: _Coupling, solver: RasterSolver) -> float:
    """The net inflows of all sources and river links that brought more than they took."""
    volumes = np.r_[coupling.event.passages["volume"][coupling.defences.links["node"] >= 0], solver.source_volumes()]
    return float(np.maximum(volumes, 0).sum())
