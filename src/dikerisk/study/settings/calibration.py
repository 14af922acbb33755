"""Settings of the calibration of the storage cells."""

from typing import Annotated

from pydantic import Field

from dikerisk import limits
from dikerisk.study.settings.base import RasterSource, Section

MOST_FLOODS = 500


class ReferenceDepth(Section):
    """The greatest depths in metres that another 2D model gives for one of the study's scenarios."""

    scenario: str
    depth: RasterSource


class Calibration(Section):
    """`floods` are chosen from so many Monte Carlo `events`, unless there are `references`.

    Level-damage curves count levels from `datum`, by default from each zone's lowest ground.
    """

    floods: Annotated[int, Field(ge=1, le=MOST_FLOODS)] = 12
    events: Annotated[int, Field(ge=2, le=limits.EVENTS)] = 2000
    references: list[ReferenceDepth] = []
    datum: float | None = None
