"""Settings of the measures that `prioritise` ranks beside the raising of sections."""

from typing import Annotated, Literal, Self

import shapely
from pydantic import Field, model_validator

from dikerisk.study.settings.base import Line, NotNegative, Point, Positive, ReturnPeriod, Section


class Named(Section):
    name: str
    cost: NotNegative | None = None


class Raise(Named):
    kind: Literal["raise"]
    sections: Annotated[list[str], Field(min_length=1)]
    height: Positive


class Strengthen(Named):
    """Lifts all strengths of each section until, on its own, it fails once in `standard` years (default: its own)."""

    kind: Literal["strengthen"]
    sections: Annotated[list[str], Field(min_length=1)]
    standard: ReturnPeriod | None = None


class Treat(Named):
    """Works on one mechanism: it withstands `height` metres more, or its parameters' means get `add` added."""

    kind: Literal["mechanism"]
    sections: Annotated[list[str], Field(min_length=1)]
    mechanism: str
    height: NotNegative = 0.0
    add: dict[str, float] = {}

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if not (self.height or self.add):
            raise ValueError("it changes nothing. Give a `height`, or parameters to `add` to")
        return self


class Compartment(Named):
    """A new dike along `line` at `crest`, or the existing `compartments` made `height` metres higher."""

    kind: Literal["compartment"]
    line: Line | None = None
    crest: float | None = None
    compartments: list[str] = []
    height: Positive | None = None

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        new, higher = (self.line is not None, self.crest is not None), (bool(self.compartments), bool(self.height))
        if not ((all(new) and not any(higher)) or (all(higher) and not any(new))):
            raise ValueError("give either `line` and `crest` for a new dike, or `compartments` and `height`")
        return self


class RoomForRiver(Named):
    """Lowers the rated levels of a reach, between `start` and `end` metres from its head."""

    kind: Literal["room-for-river"]
    river: str
    lowering: Positive
    start: NotNegative = 0.0
    end: Positive | None = None

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.end is not None and self.end <= self.start:
            raise ValueError("make `end` larger than `start`")
        return self


class Opening(Named):
    """An inlet to a retention area, or a deliberate breach, that opens when the level passes `trigger`.

    Inward it is the river's level that counts, outward the land's. It serves `zone` (default: the nearest), or a
    new retention area with the outline `area` and a flat `floor`, where water does no damage.
    """

    kind: Literal["opening"]
    at: Point
    trigger: float
    width: Positive
    direction: Literal["inward", "outward"] = "inward"
    sill: float | None = None
    zone: str | None = None
    area: Annotated[list[Point], Field(min_length=3)] | None = None
    floor: float | None = None

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if (self.area is None) != (self.floor is None):
            raise ValueError("a new retention area needs both its `area` and its `floor`")
        if self.area is None:
            return self
        if self.zone is not None or self.direction == "outward":
            raise ValueError("a new retention `area` is filled from the river. Leave out `zone` and `direction`")
        if not shapely.Polygon(self.area).is_valid:
            raise ValueError("the outline of `area` crosses itself or encloses nothing. List its corners in order")
        return self


Measure = Annotated[Raise | Strengthen | Treat | Compartment | RoomForRiver | Opening, Field(discriminator="kind")]
