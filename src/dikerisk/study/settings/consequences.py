"""Settings of damage and loss of life."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from dikerisk.study.settings.base import NotNegative, Positive, Section, Share, adds_up

Continent = Literal["europe", "north-america", "south-america", "asia", "africa", "oceania", "global"]


class Damage(Section):
    """`indirect` is the indirect loss as a share of the direct damage, before `substitution` elsewhere.

    An event's damage lies within the factor `uncertainty` of its median in 95% of cases; its mean is the curve's.
    """

    free_classes: list[str] = []
    continent: Continent = "global"
    indirect: NotNegative = 0.0
    substitution: Share = 0.5
    uncertainty: Annotated[float, Field(ge=1, le=10)] = 1.0


class EvacuationOutcome(Section):
    share: Share
    probability: Share


class Mortality(Section):
    """The constants of the mortality functions of Jonkman (2007)."""

    slow_mean: float = 7.60
    slow_sd: Positive = 2.75
    fast_mean: float = 1.46
    fast_sd: Positive = 0.28
    deep: Positive = 2.1
    slow_rise: Positive = 0.5
    fast_rise: Positive = 4.0
    collapse_product: Positive = 7.0
    collapse_velocity: Positive = 2.0

    @model_validator(mode="after")
    def _rises_in_order(self) -> Self:
        if self.fast_rise <= self.slow_rise:
            raise ValueError("make `fast_rise` larger than `slow_rise`")
        return self


class Life(Section):
    """With `evacuation_time`, the share that leaves is cut in proportion where fewer hours are available.

    The hours available are the warning before the first breach (`warning_time`, or that of its mechanism in
    `mechanism_warning`) plus the time that the water then takes to arrive.
    """

    evacuation: Share | list[EvacuationOutcome] = 0.0
    evacuation_time: Positive | None = None
    warning_time: NotNegative = 24.0
    mechanism_warning: dict[str, NotNegative] = {}
    mortality: Mortality = Mortality()

    @model_validator(mode="after")
    def _outcomes_add_up(self) -> Self:
        if isinstance(self.evacuation, list):
            adds_up([outcome.probability for outcome in self.evacuation], "evacuation outcomes")
        return self
