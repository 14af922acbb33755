"""Settings of breaches, of the Monte Carlo run and of the two flood solvers."""

from typing import Annotated, Literal

from pydantic import Field

from dikerisk import limits
from dikerisk.study.settings.base import NotNegative, Positive, ReturnPeriod, Section

Engine = Literal["peak", "dynamic"]
Interaction = Literal[
    "full", "no-polder-breaches", "no-shortcutting", "no-cascade", "no-breaches", "isolated", "design"
]


class RandomWidth(Section):
    distribution: Literal["normal", "lognormal"] = "lognormal"
    mean: Positive
    sd: NotNegative


class Breaching(Section):
    """`spacing` is the distance between locations that are placed along the dikes.

    Strengths of one mechanism at a distance d on one ring have the correlation exp(-d / `correlation_length`).
    """

    growth: Literal["verheij", "sand", "clay", "instant"] = "verheij"
    critical_velocity: Positive = 0.2
    initial_width: NotNegative = 10.0
    max_width: Positive | RandomWidth = 200.0
    discharge_coefficient: Annotated[float, Field(gt=0, le=2)] = 1.0
    lead_time: NotNegative = 24.0
    outflow_fraction: Annotated[float, Field(gt=0, le=1)] | None = None
    spacing: Annotated[float, Field(ge=10)] = 2000.0
    correlation_length: NotNegative = 0.0


class Simulation(Section):
    """With `target_error` (relative, on the expected damage) a run goes on past `events`, up to `max_events`."""

    engine: Engine = "dynamic"
    interaction: Interaction = "full"
    events: Annotated[int, Field(ge=2, le=limits.EVENTS)] = 10_000
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 1
    return_periods: list[ReturnPeriod] = [10, 100, 1000, 10000]
    sampling: Literal["importance", "crude"] = "importance"
    target_error: Annotated[float, Field(gt=0, lt=1)] | None = None
    max_events: Annotated[int, Field(ge=2, le=limits.EVENTS)] = 2_000_000
    keep_events: bool = False


class Inundation(Section):
    """`cell_size` is the width of a storage cell in metres. `open_edge` lets water leave the raster solver's grid."""

    cell_size: Positive | None = None
    open_edge: bool = False
    calibration: str | None = None
