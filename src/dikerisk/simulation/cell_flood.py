"""One flood on the storage cells."""

from typing import NamedTuple

import numpy as np

from dikerisk.constants import SAME_TIME, WET_DEPTH
from dikerisk.inundation.spreading import FLOW, dry_water
from dikerisk.inundation.surface import slope_all, times_wet
from dikerisk.records import filled
from dikerisk.simulation import dynamic
from dikerisk.simulation.flood import FRAMES, Flood, Recorder
from dikerisk.simulation.flood_plan import FloodPlan, Source
from dikerisk.simulation.model import Model
from dikerisk.simulation.simulator import tell_of_compiling


class _History(NamedTuple):
    """The levels and the volumes of all cells, at the start and after each step."""

    times: list[float]
    levels: list[np.ndarray]
    volumes: list[np.ndarray]


class _Feed(NamedTuple):
    """A source in one cell, with the factor on its values and the lowest ground that it has there."""

    source: Source
    cell: int
    factor: float
    ground: float


def cell_flood(model: Model, plan: FloodPlan, *, workers: int | None = None, frames: bool = True) -> Flood:
    """`workers` is there to match the raster solver: one flood on cells takes one core."""
    mesh, recorder = model.cells.mesh, Recorder(model)
    state, (times, levels, volumes) = _simulate(model, plan, recorder)
    pools, cell_of = state.water.pools, mesh.patches["cell"][model.cells.parcels.patch]
    depth_final = _depths(model, levels[-1], volumes[-1])
    # The plane through the highest levels can pass a little below the last one.
    depth_max = np.maximum(_depths(model, pools["highest"].copy(), pools["largest"].copy()), depth_final)
    is_wet = depth_max > WET_DEPTH
    # A parcel is wet while its cell stands within the parcel's greatest depth of the cell's highest level.
    thresholds = np.maximum(pools["highest"][cell_of] - depth_max + WET_DEPTH, mesh.cells["bottom"][cell_of] + 1e-6)
    arrival, duration = times_wet(np.array(times), np.array(levels).T.copy(), cell_of, thresholds)
    last_dry = times[max(int(np.argmax(np.sum(volumes, axis=1) > 0)) - 1, 0)]
    shown = np.unique(np.searchsorted(times, np.linspace(last_dry, plan.end - SAME_TIME, FRAMES if frames else 0)))
    in_zones = [np.bincount(mesh.cells["zone"], stored, len(model.system.zones)) for stored in volumes]
    (at_faces, at_ports), is_weir = np.split(state.water.flows, [len(mesh.faces)]), mesh.faces["line"] >= 0
    return Flood(
        solver="cells",
        depth_max=depth_max,
        depth_final=depth_final,
        arrival=np.where(is_wet, arrival, np.nan),
        duration=np.where(is_wet, duration, 0.0),
        velocity_max=np.where(is_wet, pools["velocity"][cell_of], 0.0),
        rise_rate=np.where(is_wet, pools["rise_rate"][cell_of], 0.0),
        event=state.event,
        zone_volumes=np.max(in_zones, axis=0),
        overflows=np.bincount(mesh.faces["line"][is_weir], np.abs(at_faces["volume"][is_weir])),
        volume=float(np.maximum(at_ports["volume"][at_ports["a"] < 0], 0).sum()),
        balance_error=dynamic.flooding_error(model.simulator.defences, model.dynamic_engine.polder, state),
        series=recorder.series(state.event),
        frames=[_depths(model, levels[step], volumes[step]).astype(np.float32) for step in shown],
        frame_times=[float(times[step]) for step in shown],
    )


def _simulate(model: Model, plan: FloodPlan, recorder: Recorder) -> tuple[dynamic.Flooding, _History]:
    engine, defences, feeds = model.dynamic_engine, model.simulator.defences, _feeds(model, plan)
    calm = np.inf if plan.sources else engine.polder.calm_after
    polder = engine.polder._replace(longest_step=float(plan.longest_step), calm_after=calm)
    cells, holds_level = [feed.cell for feed in feeds], [feed.source.holds_level for feed in feeds]
    ports = np.concatenate([engine.ports, filled(FLOW, len(feeds), a=-1, b=cells, holds_level=holds_level)])
    sources = filled(dynamic.SOURCE, len(feeds), ground=[feed.ground for feed in feeds])
    state = dynamic.blank_flooding(defences, polder, dry_water(engine.mesh, ports), sources)
    tell_of_compiling(dynamic.advance)
    plan.load(model, state.event)
    dynamic.begin(defences, polder, state, plan.start)

    now, history = plan.start, _History([], [], [])
    # Steps end at the rows of the sources' tables, between which those are straight.
    knots = np.unique(np.concatenate([[plan.end], *(source.times for source in plan.sources)]))
    while True:
        levels, volumes = state.water.pools["level"].copy(), state.water.pools["volume"].copy()
        history.times.append(now)
        history.levels.append(levels)
        history.volumes.append(volumes)
        depths = _depths(model, levels, volumes, recorder.parcels) if len(recorder.parcels) else np.zeros(0)
        recorder.note(now, state.event, state.water.flows["passed"][len(engine.mesh.faces) :], depths)
        if now >= plan.end - SAME_TIME:
            return state, history
        until = min(float(knots[np.searchsorted(knots, now + SAME_TIME)]), plan.end)
        for source, feed in zip(sources, feeds, strict=True):
            first, last = feed.factor * np.interp([now, until], feed.source.times, feed.source.values)
            source["value"], source["rate"] = first, (last - first) / (until - now)
        now = dynamic.advance(defences, polder, state, until)


def _feeds(model: Model, plan: FloodPlan) -> list[_Feed]:
    feeds, bottoms, terrain = [], model.cells.mesh.cells["bottom"], model.land.terrain
    for source in plan.sources:
        places = [(model.cells.pool_of[zone], share, -np.inf) for zone, share in source.pools.items()]
        if terrain is not None and len(source.pixels):
            fed, grounds = model.cells.cell_of[source.pixels], terrain.ground.ravel()[source.pixels]
            on_terrain = 1.0 - sum(source.pools.values())
            places += [(cell, on_terrain * np.mean(fed == cell), grounds[fed == cell].min()) for cell in np.unique(fed)]
        for cell, share, ground in places:
            feeds.append(_Feed(source, int(cell), 1.0 if source.holds_level else share, max(ground, bottoms[cell])))
    return feeds


def _depths(
    model: Model, levels: np.ndarray, volumes: np.ndarray, wanted: np.ndarray | slice = slice(None)
) -> np.ndarray:
    mesh, parcels = model.cells.mesh, model.cells.parcels
    patch_levels = np.full(len(mesh.patches), -np.inf)
    slope_all(mesh, levels, volumes, model.dynamic_engine.polder.is_open, patch_levels)
    return np.maximum(patch_levels[parcels.patch[wanted]] - parcels.ground[wanted], 0.0)
