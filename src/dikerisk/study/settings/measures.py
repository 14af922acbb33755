"""Settings of the measures that `prioritise` ranks beside the raising of sections."""

from typing import Annotated, Literal

from pydantic import Field

from dikerisk.study.settings.base import Line, NotNegative, Point, Positive, ReturnPeriod, Section


class Named(Section):
    name: str
    cost: NotNegative | None = None


class Raise(Named):
    kind: Literal["raise"]
    sections: Annotated[list[str], Field(min_length=1)]
    height: Positive


class Strengthen(Named):
    """Raises each section until it fails once in `standard` years (default: the dikes' own `standard`)."""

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


class Compartment(Named):
    """A new dike along `line` at `crest`, or the existing `compartments` made `height` metres higher."""

    kind: Literal["compartment"]
    line: Line | None = None
    crest: float | None = None
    compartments: list[str] = []
    height: Positive | None = None


class RoomForRiver(Named):
    """Lowers the rated levels of a reach, between `start` and `end` metres from its head."""

    kind: Literal["room-for-river"]
    river: str
    lowering: Positive
    start: NotNegative = 0.0
    end: Positive | None = None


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


Measure = Annotated[Raise | Strengthen | Treat | Compartment | RoomForRiver | Opening, Field(discriminator="kind")]
