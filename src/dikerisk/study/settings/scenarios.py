"""Settings of single floods."""

from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from dikerisk.study.settings.base import Line, Point, Positive, ReturnPeriod, Section, TableSource


class ForcedBreach(Section):
    """A breach location or a compartment dike that opens at `time`."""

    id: str
    time: float = 0.0


class WaterSource(Section):
    at: Point | None = None
    line: Line | None = None
    discharge: TableSource | None = None
    level: TableSource | None = None

    @model_validator(mode="after")
    def _one_of_each(self) -> Self:
        if (self.at is None) == (self.line is None) or (self.discharge is None) == (self.level is None):
            raise ValueError("give one of `at` and `line`, and one of `discharge` and `level`")
        return self


class Scenario(Section):
    """`peak` holds one value per inflow, then the sea's. `wave` names a wave class (default: the likeliest)."""

    name: str
    return_period: ReturnPeriod | None = None
    peak: list[float] | None = None
    wave: str | None = None
    breaches: list[ForcedBreach] = []
    others_fail: bool = False
    duration: Annotated[Positive, Field(le=24 * 366)] | None = None
    sources: list[WaterSource] = []

    @field_validator("peak", mode="before")
    @classmethod
    def _as_list(cls, given: object) -> object:
        return [given] if isinstance(given, int | float) else given

    @model_validator(mode="after")
    def _has_water(self) -> Self:
        loads = (self.return_period is not None) + (self.peak is not None)
        if loads > 1 or (loads == 0 and not self.sources):
            raise ValueError("give one of `return_period` and `peak`; only a scenario with `sources` needs neither")
        return self
