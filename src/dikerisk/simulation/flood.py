"""What comes of one flood, with either solver."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from dikerisk.problems import Problems, SimulationError
from dikerisk.simulation.exchange.event import Event, first_opening
from dikerisk.simulation.flood_plan import FloodPlan, place_points
from dikerisk.simulation.model import Model
from dikerisk.simulation.simulator import BALANCE_TOLERANCE
from dikerisk.study.ties import layer_of

FRAMES = 30


@dataclass
class Flood:
    """The result of either solver.

    The arrays from `depth_max` to `rise_rate`, and each of `frames`, have a value for each of the model's parcels.
    `arrival` is NaN where it stays dry. `event` is the last state of the rivers and links. `zone_volumes` are the
    largest that each zone held, and `overflows` the volumes over each barrier line (NaN if not known).
    """

    solver: str
    depth_max: np.ndarray
    depth_final: np.ndarray
    arrival: np.ndarray
    duration: np.ndarray
    velocity_max: np.ndarray
    rise_rate: np.ndarray
    event: Event
    zone_volumes: np.ndarray
    overflows: np.ndarray
    volume: float
    balance_error: float
    series: pd.DataFrame
    frames: Sequence[np.ndarray]
    frame_times: list[float]

    def __post_init__(self) -> None:
        if not self.balance_error <= BALANCE_TOLERANCE:
            raise SimulationError(f"the flood does not conserve its water (relative error {self.balance_error:.1e}).")


@dataclass
class Recorder:
    """Collects the series at the breaches, the gauges and the study's `points`, which lie on `parcels`."""

    model: Model
    parcels: np.ndarray = field(init=False)
    _steps: list[tuple[Any, ...]] = field(default_factory=list)

    def __post_init__(self) -> None:
        problems = Problems(crs=self.model.study.crs)
        found = place_points(self.model, problems)
        problems.stop_if_refused()
        parcels = self.model.cells.parcels
        firsts = [
            np.argmax(parcels.pixel == pixels[0] if len(pixels) else parcels.zone == min(pools))
            for pixels, pools in found
        ]
        self.parcels = np.array(firsts, dtype=np.int64)

    def note(self, time: float, event: Event, flows: np.ndarray, depths: np.ndarray) -> None:
        """`flows` passed the links in the step that ended at `time`, and `depths` are those at the points."""
        count = len(self.model.system.locations)
        passages, gauges = event.passages[:count], event.rivers.nodes[self.model.system.gauges["node"].to_numpy(int)]
        widths = np.where(passages["is_open"], passages["width"], 0.0)
        at_breaches = np.array([flows[:count], passages["far"], passages["land"] + passages["mound"], widths])
        self._steps.append((time, at_breaches, np.array([gauges["passing"], gauges["level"]]), np.array([depths])))

    def series(self, event: Event) -> pd.DataFrame:
        system, (times, *values) = self.model.system, zip(*self._steps, strict=True)
        kinds = (
            ("breach", system.locations["id"], ["discharge", "level", "land_level", "width"]),
            ("gauge", system.gauges["id"], ["discharge", "level"]),
            ("point", layer_of(system.study, "points")["id"], ["depth"]),
        )
        frames = []
        for (kind, names, columns), steps in zip(kinds, values, strict=True):
            stacked = np.array(steps)
            for number, name in enumerate(names):
                if kind != "breach" or event.passages["is_open"][number]:
                    frames.append(
                        pd.DataFrame(stacked[:, :, number], columns=columns).assign(kind=kind, id=name, time=times)
                    )
        columns = ["kind", "id", "time", "discharge", "level", "land_level", "width", "depth"]
        return (
            pd.concat(frames, ignore_index=True).reindex(columns=columns) if frames else pd.DataFrame(columns=columns)
        )


def hours_to_leave(model: Model, plan: FloodPlan, flood: Flood) -> np.ndarray:
    """For each parcel, the warning and the time from the first breach in its basin until the water comes."""
    arrival, zone = np.nan_to_num(flood.arrival, nan=plan.end), model.cells.parcels.zone
    alarm, warning = np.full((2, len(model.system.zones)), plan.end)
    np.minimum.at(alarm, zone, arrival)
    for basin in model.dynamic_engine.basins:
        opened, warning[basin.zones] = first_opening(
            model.simulator.defences.modes, flood.event.passages[basin.links], model.stakes.exposure.warning
        )
        alarm[basin.zones] = alarm[basin.zones].min(initial=plan.end) if np.isnan(opened) else opened
    return warning[zone] + np.maximum(arrival - alarm[zone], 0.0)
