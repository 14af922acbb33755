"""Settings of fragility curves that are derived from mechanisms."""

from typing import Annotated, Literal

from pydantic import Field

from dikerisk.study.settings.base import NotNegative, Positive, Section, Share


class Lengths(Section):
    """A dike of L metres acts as 1 + `share` L / `length` independent cross-sections."""

    share: Share
    length: Positive


class RandomValue(Section):
    mean: float
    sd: NotNegative = 0.0
    distribution: str = "normal"


class Fragility(Section):
    """`land_side` derives land-side strengths from the mechanisms, with slope stability `land_side_drop` m lower.

    `mechanisms` act at every location, with these parameters where it has none of its own.
    `lengths` adds to or replaces the built-in length effects, by mechanism. `safety_factor_variation` is the
    coefficient of variation of tabulated safety factors. A crest from the terrain is the highest ground within
    `crest_search` metres of the location.
    """

    method: Literal["importance", "crude", "integration", "directional", "form"] = "importance"
    draws: Annotated[int, Field(ge=100, le=1_000_000)] = 5000
    levels: Annotated[int, Field(ge=5, le=1000)] = 50
    mechanisms: dict[str, dict[str, float | RandomValue]] = {}
    land_side: bool = False
    land_side_drop: NotNegative = 1.0
    length_effect: bool = False
    lengths: dict[str, Lengths] = {}
    safety_factor_variation: Annotated[float, Field(gt=0, le=1)] = 0.1
    crest_search: Annotated[float, Field(ge=0, le=1000)] = 30.0
