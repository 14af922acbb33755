"""Settings of fragility curves that are derived from mechanisms."""

from typing import Annotated, Literal

from pydantic import Field

from dikerisk.study.settings.base import NotNegative, Section


class Fragility(Section):
    """`land_side` derives land-side strengths from the mechanisms, with slope stability `land_side_drop` m lower."""

    method: Literal["importance", "crude", "integration", "directional", "form"] = "importance"
    draws: Annotated[int, Field(ge=100, le=10_000_000)] = 5000
    levels: Annotated[int, Field(ge=5, le=1000)] = 50
    land_side: bool = False
    land_side_drop: NotNegative = 1.0
    length_effect: bool = False
