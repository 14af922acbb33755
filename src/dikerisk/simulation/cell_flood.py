"""One flood on the storage cells."""

import numpy as np

from dikerisk import progress
from dikerisk.compiled import is_ready, lean_kernel
from dikerisk.inundation.cells import Mesh
from dikerisk.inundation.land import WET_DEPTH
from dikerisk.inundation.spreading import FLOW, dry_water
from dikerisk.inundation.surface import slope_surface
from dikerisk.problems import SimulationError
from dikerisk.records import filled
from dikerisk.simulation import dynamic
from dikerisk.simulation.flood import FRAMES, Flood, FloodPlan, Recorder
from dikerisk.simulation.model import Model
from dikerisk.simulation.simulator import BALANCE_TOLERANCE


def cell_flood(model: Model, plan: FloodPlan, *, workers: int | None = None, frames: bool = True) -> Flood:
    """`workers` is there to match the raster solver: one flood on cells takes one core."""
    engine, defences = model.dynamic_engine, model.simulator.defences
    calm = np.inf if plan.sources else engine.polder.calm_after
    polder, mesh, parcels = (
        engine.polder._replace(longest_step=float(plan.longest_step), calm_after=calm),
        engine.mesh,
        model.cells.parcels,
    )
    feeds = _feeds(model, plan)
    ports = np.concatenate([engine.ports, filled(FLOW, len(feeds), a=-1, b=[cell for _, cell, _ in feeds])])
    sources = filled(dynamic.SOURCE, len(feeds), holds_level=[plan.sources[n].holds_level for n, _, _ in feeds])
    state = dynamic.blank_flooding(defences, polder, dry_water(mesh, ports), sources)
    if not is_ready(dynamic.advance):
        progress.say("Compiling the engine for this computer. That takes about half a minute, once.")
    plan.load(model, state.event)
    dynamic.begin(defences, polder, state, plan.start)

    pools, flows = state.water.pools, state.water.flows[len(mesh.faces) :]
    cell_of = mesh.patches["cell"][parcels.patch]
    recorder, times, levels, volumes = Recorder(model), [plan.start], [], []
    knots = np.unique(np.concatenate([[plan.end], *(source.times for source in plan.sources)]))
    while True:
        levels.append(pools["level"].copy())
        volumes.append(pools["volume"].copy())
        if len(recorder.parcels):
            depths = _depths(model, polder.is_open, levels[-1], volumes[-1], recorder.parcels)
        recorder.note(times[-1], state.event, flows["passed"], depths if len(recorder.parcels) else np.zeros(0))
        if times[-1] >= plan.end - 1e-9:
            break
        now, until = times[-1], min(float(knots[np.searchsorted(knots, times[-1] + 1e-9)]), plan.end)
        for source, (number, _, share) in zip(sources, feeds, strict=True):
            first, last = share * np.interp([now, until], plan.sources[number].times, plan.sources[number].values)
            source["value"], source["rate"] = first, (last - first) / (until - now)
        times.append(dynamic.advance(defences, polder, state, until))
    balance = dynamic.balance_error(defences, polder, state)
    if not balance <= BALANCE_TOLERANCE:
        raise SimulationError(f"the flood does not conserve its water (relative error {balance:.1e}).")

    depth_max = _depths(model, polder.is_open, pools["highest"].copy(), pools["largest"].copy())
    depth_final = _depths(model, polder.is_open, levels[-1], volumes[-1])
    # The plane through the highest levels can pass a little below the last one.
    depth_max = np.maximum(depth_max, depth_final)
    is_wet = depth_max > WET_DEPTH
    arrival, duration = np.full(len(cell_of), np.nan), np.zeros(len(cell_of))
    # A parcel is wet while its cell stands within the parcel's greatest depth of the cell's highest level.
    thresholds = np.maximum(pools["highest"][cell_of] - depth_max + WET_DEPTH, mesh.cells["bottom"][cell_of] + 1e-6)
    _time_wet(
        np.array(times),
        np.array(levels).T.copy(),
        cell_of,
        thresholds,
        arrival,
        duration,
    )
    first_wet = times[max(int(np.argmax(np.sum(volumes, axis=1) > 0)) - 1, 0)]
    steps = np.unique(np.searchsorted(times, np.linspace(first_wet, plan.end - 1e-9, FRAMES if frames else 0)))
    in_zones = [np.bincount(mesh.cells["zone"], stored, len(model.system.zones)) for stored in volumes]
    is_weir, passed = mesh.faces["line"] >= 0, state.water.flows["volume"]
    return Flood(
        "cells",
        depth_max,
        depth_final,
        np.where(is_wet, arrival, np.nan),
        np.where(is_wet, duration, 0.0),
        np.where(is_wet, pools["velocity"][cell_of], 0.0),
        np.where(is_wet, pools["rise_rate"][cell_of], 0.0),
        state.event,
        np.max(in_zones, axis=0),
        np.bincount(mesh.faces["line"][is_weir], np.abs(passed[: len(is_weir)][is_weir])),
        float(np.maximum(flows["volume"][flows["a"] < 0], 0).sum()),
        balance,
        recorder.series(state.event),
        [_depths(model, polder.is_open, levels[step], volumes[step]).astype(np.float32) for step in steps],
        [float(times[step]) for step in steps],
    )


def _feeds(model: Model, plan: FloodPlan) -> list[tuple[int, int, float]]:
    """For each cell that a source feeds: the source's number, the cell, and the factor on the source's values."""
    feeds = []
    for number, source in enumerate(plan.sources):
        fed = model.cells.cell_of[source.pixels] if len(source.pixels) else [model.cells.pool_of[source.zone]]
        for cell, count in zip(*np.unique(fed, return_counts=True), strict=True):
            feeds.append((number, int(cell), 1.0 if source.holds_level else count / len(fed)))
    return feeds


def _depths(
    model: Model, is_open: np.ndarray, levels: np.ndarray, volumes: np.ndarray, wanted: np.ndarray | slice = slice(None)
) -> np.ndarray:
    mesh, parcels = model.cells.mesh, model.cells.parcels
    patch_levels = np.full(len(mesh.patches), -np.inf)
    _slope_all(mesh, levels, volumes, is_open, patch_levels)
    return np.maximum(patch_levels[parcels.patch[wanted]] - parcels.ground[wanted], 0.0)


@lean_kernel
def _slope_all(
    mesh: Mesh, levels: np.ndarray, volumes: np.ndarray, is_open: np.ndarray, patch_levels: np.ndarray
) -> None:
    for cell in range(len(levels)):
        if volumes[cell] > 0.0:
            slope_surface(mesh, cell, levels, volumes, is_open, patch_levels)


@lean_kernel
def _time_wet(
    times: np.ndarray,
    levels: np.ndarray,
    cell_of: np.ndarray,
    thresholds: np.ndarray,
    arrival: np.ndarray,
    duration: np.ndarray,
) -> None:
    for parcel in range(len(cell_of)):
        for step in range(len(times) - 1):
            before = levels[cell_of[parcel], step] - thresholds[parcel]
            after = levels[cell_of[parcel], step + 1] - thresholds[parcel]
            if max(before, after) > 0.0:
                wet = (times[step + 1] - times[step]) * min(max(before, after) / abs(after - before), 1.0)
                duration[parcel] += wet
                if np.isnan(arrival[parcel]):
                    arrival[parcel] = times[step + 1] - wet
