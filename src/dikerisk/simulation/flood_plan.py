"""What to simulate in one flood: a scenario, or an event of the Monte Carlo run."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from dikerisk import limits
from dikerisk.dikes.strength import mean_level
from dikerisk.problems import InputError, Problem, Problems, listing, suggestion
from dikerisk.rivers.hydrographs import FORCING, longest_step, span_of
from dikerisk.simulation.exchange.event import Event, load_event
from dikerisk.simulation.links import Draws
from dikerisk.simulation.model import Model
from dikerisk.study.settings.scenarios import Scenario, WaterSource
from dikerisk.study.ties import layer_of


@dataclass(frozen=True)
class Source:
    """A discharge shared by some pixels and reservoirs, or a level held in them.

    `pools` has the share of the zone of each reservoir. The pixels get the rest.
    """

    pixels: np.ndarray
    pools: dict[int, float]
    times: np.ndarray
    values: np.ndarray
    holds_level: bool


@dataclass(frozen=True)
class FloodPlan:
    """`draws` has one row, and `forced` the time at which each link opens (inf: only by failing)."""

    name: str
    draws: Draws
    forced: np.ndarray
    start: float
    end: float
    longest_step: float
    sources: tuple[Source, ...] = ()
    notices: tuple[Problem, ...] = ()

    def load(self, model: Model, event: Event) -> None:
        """Makes this the flood of `event`, whose clock is still to be started."""
        load_event(model.simulator.defences, event, self.draws, 0)
        event.passages["forced"] = self.forced


def place_points(model: Model, problems: Problems) -> list[tuple[np.ndarray, dict[int, float]]]:
    points = layer_of(model.study, "points").itertuples()
    return [_place(model, one.geometry, "points", f"'{one.id}'", problems) for one in points]


def event_plan(model: Model, number: int) -> FloodPlan:
    """The Monte Carlo event with this number."""
    if not model.study.loads:
        label = model.study.label("settings")
        raise InputError(f"{label}: without [[inflows]] or a [sea] there are no events. Name a scenario.")
    if number >= limits.EVENTS:
        raise InputError(f"no run has an event {number}. Take its number from the table `events` of a run.")
    draws, _ = model.simulator.sampler.draw(np.array([number]))
    never = np.full(len(model.simulator.defences.links), np.inf)
    start, end = model.dynamic_engine.span
    return FloodPlan(f"event {number}", draws, never, start, end, longest_step(model.study.loads))


def scenario_named(model: Model, name: str | None) -> Scenario:
    scenarios = {scenario.name: scenario for scenario in model.study.settings.scenarios}
    if name is None and len(scenarios) == 1:
        name = next(iter(scenarios))
    if name not in scenarios:
        fault = "say which scenario to run" if name is None else f"there is no scenario '{name}'"
        remedy = suggestion(name or "", scenarios) if scenarios else "Add one under [[scenarios]]."
        raise InputError(f"{model.study.label('settings')}: {fault}. {remedy}")
    return scenarios[name]


def scenario_plan(model: Model, scenario: Scenario) -> FloodPlan:
    study, sampler, problems = model.study, model.simulator.sampler, Problems(crs=model.study.crs)
    label, feature = study.label("settings"), f"scenario '{scenario.name}'"
    has_flood = scenario.peak is not None or scenario.return_period is not None
    sources = place_sources(model, scenario, problems)
    spans = [(source.times[0], source.times[-1]) for source in sources] + [span_of(study.loads)] * has_flood
    start = float(min(first for first, _ in spans))
    end = start + scenario.duration if scenario.duration else float(max(last for _, last in spans))
    if end <= start:
        problems.refuse(label, feature, "it lasts no time. Give it a `duration`.")
    for number, source in enumerate(sources, 1):
        if (start < source.times[0] and source.values[0]) or (end > source.times[-1] and source.values[-1]):
            text = (
                f"its table runs from {source.times[0]:g} to {source.times[-1]:g} h and the flood from {start:g} to "
                f"{end:g} h. Outside the table, its first and last values hold."
            )
            problems.notice(label, f"{feature}, source {number}", text)
    if has_flood and not scenario.duration:
        _check_arrival(model, end, feature, problems)
    forced, strengths = np.full(len(model.simulator.defences.links), np.inf), np.full(len(sampler.columns), np.inf)
    if scenario.others_fail:
        strengths[:] = [mean_level([one.strength]) if not one.strength.erodes else np.inf for one in sampler.columns]
    for number, column in enumerate(sampler.columns):
        is_planned = column.location >= 0 and model.system.locations["planned"].iloc[column.location]
        if is_planned or (scenario.others_fail and np.isinf(strengths[number])):
            strengths[number] = column.strength.levels(np.zeros((1, column.strength.dimension)))[0]
    owners = [*model.system.locations["id"], *layer_of(study, "compartments")["id"]]
    for breach in scenario.breaches if model.simulator.defences.interactions.breaches else ():
        owner = [owners.index(breach.id)] if breach.id in owners else []
        links = np.flatnonzero(np.isin(model.simulator.defences.links["owner"], owner))
        if not len(links):
            problems.refuse(label, feature, f"nothing can breach at '{breach.id}'. {suggestion(breach.id, owners)}")
        elif not start <= breach.time < end:
            text = f"'{breach.id}' opens at {breach.time:g} h, but the flood lasts from {start:g} to {end:g} h."
            problems.refuse(label, feature, f"{text} Change its `time`, or the `duration`.")
        else:
            forced[links[len(links) // 2]] = breach.time
            strengths[[column.owner in owner for column in sampler.columns]] = np.inf
    forcing = _forcing(model, scenario, problems)
    problems.stop_if_refused()
    step = min(longest_step(study.loads) if has_flood else np.inf, (end - start) / (200 if sources else 80))
    draws = sampler.typical(forcing, strengths)
    return FloodPlan(scenario.name, draws, forced, start, end, step, sources, tuple(problems.notices))


def _check_arrival(model: Model, end: float, feature: str, problems: Problems) -> None:
    """A short wave on a long river is over at its entry before its peak has come to the lower dikes."""
    system = model.system
    nodes = system.network.nodes[model.simulator.watched]
    arrivals = system.network.reaches["offset"][nodes["reach"]] + nodes["lag"]
    if (arrivals > end).any():
        names = listing(np.array([*system.locations["id"], *system.gauges["id"]], dtype=object)[arrivals > end])
        text = (
            f"it ends with the wave's table at {end:g} h, before the peak has reached {names}, which takes until "
            f"{arrivals.max():.1f} h. Give it a longer `duration`."
        )
        problems.notice(model.study.label("settings"), feature, text)


def place_sources(model: Model, scenario: Scenario, problems: Problems) -> tuple[Source, ...]:
    name = scenario.name
    return tuple(
        _source(model, source, model.study.series[name, number], f"scenario '{name}', source {number + 1}", problems)
        for number, source in enumerate(scenario.sources)
    )


def _forcing(model: Model, scenario: Scenario, problems: Problems) -> np.ndarray:
    loads = model.study.loads
    forcing, first_wave = np.zeros(len(loads), FORCING), 0
    known = [wave.name for load in loads for wave in load.waves]
    if scenario.wave is not None and scenario.wave not in known:
        text = f"there is no wave '{scenario.wave}'. {suggestion(scenario.wave, known)}"
        problems.refuse(model.study.label("settings"), f"scenario '{scenario.name}'", text)
    for number, load in enumerate(loads):
        if scenario.peak is not None:
            peak = scenario.peak[number]
        elif scenario.return_period is not None:
            peak = float(load.peak.at_return_period(scenario.return_period))
        else:
            peak = load.mean_level + load.tide_amplitude
        likeliest = max(
            range(len(load.waves)), key=lambda n: (load.waves[n].name == scenario.wave, load.waves[n].probability)
        )
        forcing[number] = (peak, load.lag, first_wave + likeliest)
        first_wave += len(load.waves)
    return forcing


def _source(model: Model, source: WaterSource, series: pd.DataFrame, feature: str, problems: Problems) -> Source:
    shape = shapely.Point(source.at) if source.at else shapely.LineString(source.line)
    values = series["level" if source.level else "discharge"].to_numpy(dtype=float)
    place = _place(model, shape, "settings", feature, problems)
    return Source(*place, series["time"].to_numpy(dtype=float), values, source.level is not None)


def _place(
    model: Model, shape: shapely.Geometry, role: str, feature: str, problems: Problems
) -> tuple[np.ndarray, dict[int, float]]:
    """The pixels under a shape, and the share of it that lies in each reservoir."""
    terrain, zones = model.land.terrain, model.system.zones
    pixels = np.zeros(0, np.int64) if terrain is None else terrain.pixels_under(shape)
    lengths = {
        int(zone): shape.intersection(zones.geometry.iloc[zone]).length
        for zone in zones.sindex.query(shape, "intersects")
    }
    pools = [zone for zone in lengths if zone in model.land.reservoirs]
    if crossed := [zone for zone in pools if lengths[zone] > 0]:
        total = sum(lengths[zone] for zone in (lengths if len(pixels) else crossed))
        return pixels, {zone: lengths[zone] / total for zone in crossed}
    if len(pixels):
        return pixels, {}
    if not pools:
        text = (
            "it lies off the terrain, outside the zones or on pixels without data. Give it in the study's CRS, on land."
        )
        problems.refuse(model.study.label(role), feature, text, shape.centroid)
    return pixels, dict.fromkeys(pools[:1], 1.0)
