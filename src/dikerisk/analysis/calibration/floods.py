"""The floods of a calibration, and what the raster solver or another model makes of them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from dikerisk import progress
from dikerisk.analysis.calibration.choice import choose, main_links, start_of
from dikerisk.analysis.flood import zone_figures
from dikerisk.analysis.sample import has_loaded_dikes
from dikerisk.constants import WET_DEPTH
from dikerisk.problems import Problems, listing, suggestion
from dikerisk.simulation.batches import outcomes_of
from dikerisk.simulation.cell_flood import cell_flood
from dikerisk.simulation.flood import Flood
from dikerisk.simulation.flood_plan import FloodPlan, event_plan, scenario_plan
from dikerisk.simulation.model import Model
from dikerisk.simulation.raster_flood import raster_flood
from dikerisk.simulation.simulator import Request
from dikerisk.simulation.workers import Workers
from dikerisk.study.calibration import read_depths

# Depth and extent are compared where the water is deeper than this.
COMPARED_DEPTH = 0.1


@dataclass(frozen=True)
class Footprint:
    """What is compared of a flood: values per parcel, the figures per zone, and the volume in through each link.

    Another model gives only depths, so it has no `velocity` and `rise_rate`.
    """

    depth: np.ndarray
    velocity: np.ndarray | None
    rise_rate: np.ndarray | None
    zones: pd.DataFrame
    volumes: np.ndarray

    def total(self, quantity: str) -> float:
        return float(self.zones[quantity].sum(skipna=False))


@dataclass(frozen=True)
class Case:
    plan: FloodPlan
    reference: Footprint


def _footprint(model: Model, plan: FloodPlan, flood: Flood) -> Footprint:
    depth, velocity, rise = (one.astype(np.float32) for one in (flood.depth_max, flood.velocity_max, flood.rise_rate))
    return Footprint(depth, velocity, rise, zone_figures(model, plan, flood), flood.event.passages["volume"].copy())


def on_cells(model: Model, plan: FloodPlan) -> Footprint:
    return _footprint(model, plan, cell_flood(model, plan, frames=False))


def _on_pixels(model: Model, plan: FloodPlan) -> Footprint:
    return _footprint(model, plan, raster_flood(model, plan, workers=1, frames=False))


def cases_of(model: Model, count: int | None, workers: Workers, problems: Problems) -> list[Case]:
    """In an order in which neighbours are alike, so that every third one is a fair sample."""
    study, settings = model.study, model.study.settings.calibration
    if settings.references:
        if count is not None:
            problems.notice(study.label("settings"), "[calibration]", "with `references`, `floods` is not used.")
        return _given_cases(model, problems)
    count = count or settings.floods
    plans = _risky_plans(model, count, workers, problems) or _scenario_plans(model, count, problems)
    cases = []
    with progress.task(f"Running {len(plans)} raster floods", len(plans)) as advance:
        for plan, reference in zip(plans, workers.map(_on_pixels, model, plans), strict=True):
            cases.append(Case(plan, reference))
            advance(1)
    return cases


def _risky_plans(model: Model, count: int, workers: Workers, problems: Problems) -> list[FloodPlan]:
    study, events = model.study, model.study.settings.calibration.events
    if not has_loaded_dikes(model):
        return []
    with progress.task("Finding where the risk lies", events) as advance:
        outcomes = outcomes_of(model.simulator, Request(np.arange(events)), workers, advance)
    links, damage = main_links(outcomes), outcomes.total("damage")
    risks = outcomes.weights * (damage if damage.any() else links >= 0)
    # Each link gets floods by the root of its risk, so that one weak spot does not take them all.
    sizes = risks / np.sqrt(np.maximum(np.bincount(links + 1, risks)[links + 1], 1e-300))
    rows = choose(sizes, np.lexsort((outcomes.peaks[:, 0], links)), count, start_of(model, "calibration")).rows
    if len(rows) < count:
        text = f"only {len(rows)} of {events:,} events do harm. For {count} floods, raise `events`."
        problems.notice(study.label("settings"), "[calibration]", text)
    return [_frozen(model, event_plan(model, int(outcomes.events[row]))) for row in rows]


def _frozen(model: Model, plan: FloodPlan) -> FloodPlan:
    """The event with its breaches at the times that the cells give them, and no others.

    One more breach in either solver would drown the difference that is being measured.
    """
    opened = cell_flood(model, plan, frames=False).event.passages["opened"]
    draws = plan.draws._replace(strengths=np.full_like(plan.draws.strengths, np.inf), damage_factor=np.ones(1))
    return replace(plan, draws=draws, forced=np.where(np.isnan(opened), np.inf, opened))


def _scenario_plans(model: Model, count: int, problems: Problems) -> list[FloodPlan]:
    scenarios, label = model.study.settings.scenarios, model.study.label("settings")
    if not scenarios:
        text = "there is no flood to calibrate on. Add [[scenarios]], or loads and dikes that fail."
        problems.refuse(label, "", f"{text} Where failures are rare, raise `events` under [calibration].")
        problems.stop_if_refused()
    if len(scenarios) > count:
        problems.notice(label, "[calibration]", f"only the first {count} scenarios are used. Raise `floods` for more.")
    return [scenario_plan(model, scenario) for scenario in scenarios[:count]]


def _given_cases(model: Model, problems: Problems) -> list[Case]:
    study, label, depths = model.study, model.study.label("settings"), {}
    scenarios = {scenario.name: scenario for scenario in study.settings.scenarios}
    names = pd.Index([reference.scenario for reference in study.settings.calibration.references])
    if names.has_duplicates:
        problems.refuse(label, f"scenario {listing(names[names.duplicated()])}", "it has two references. Keep one.")
    assert study.grid is not None
    for reference in study.settings.calibration.references:
        name, source = reference.scenario, reference.depth.path or "depth"
        if name not in scenarios:
            problems.refuse(label, "[calibration]", f"there is no scenario '{name}'. {suggestion(name, scenarios)}")
        if (raster := read_depths(reference, study.grid, study.folder, problems)) is not None:
            depths[name] = raster.ravel()[model.cells.parcels.pixel]
            if not (depths[name] > COMPARED_DEPTH).any():
                text = f"it is nowhere in the zones deeper than {COMPARED_DEPTH} m. Check the file and its system."
                problems.refuse(source, f"scenario '{name}'", text)
    problems.stop_if_refused()
    plans = {name: scenario_plan(model, scenarios[name]) for name in depths}
    return [Case(plans[name], _given_footprint(model, plans[name], depth)) for name, depth in depths.items()]


def _given_footprint(model: Model, plan: FloodPlan, depth: np.ndarray) -> Footprint:
    """The study's own damage functions on the given depths."""
    flood, parcels = cell_flood(model, plan, frames=False), model.cells.parcels
    given, own = (
        np.bincount(parcels.zone, parcels.area * one * (one > WET_DEPTH), len(flood.zone_volumes))
        for one in (depth, flood.depth_max)
    )
    # The greatest depths do not come at once, so a zone never holds their sum. The cells say by how much.
    volumes = given * np.divide(flood.zone_volumes, own, out=np.ones(len(own)), where=own > 0).clip(max=1)
    zones = zone_figures(model, plan, replace(flood, depth_max=depth.astype(float), zone_volumes=volumes))
    return Footprint(depth, None, None, zones.assign(fatalities=np.nan), flood.event.passages["volume"].copy())


def description_of(model: Model, case: Case) -> dict[str, Any]:
    """The flood's name, the place where most water enters and when that opens, and its first load's return period."""
    plan, links, loads = case.plan, model.links, model.study.loads
    volumes = case.reference.volumes[: len(links)]
    main = int(np.argmax(volumes)) if (volumes > 0).any() else None
    exceedance = float(loads[0].peak.exceedance(plan.draws.forcing["peak"][0, 0])) if main is not None else 0.0
    return {
        "id": plan.name,
        "breach": None if main is None else links["id"].iloc[main],
        "return_period": 1 / exceedance if exceedance > 0 else np.nan,
        "opened": plan.forced[main] if main is not None and np.isfinite(plan.forced[main]) else np.nan,
        "breaches": int(np.isfinite(plan.forced).sum()),
    }
