"""The fields of every layer and table, each declared once."""

import math
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Field:
    """A reader returns every declared field: numbers as floats with NaN for blanks, the rest as text or None.

    A `required` field must be there and filled in each row. `positive` leaves out zero. A `lenient` field takes
    a remark in its header that is no known unit with a notice, where the others refuse it.
    """

    name: str
    kind: Literal["id", "text", "number"] = "number"
    required: bool = False
    unit: str = ""
    minimum: float = -math.inf
    maximum: float = math.inf
    positive: bool = False
    choices: tuple[str, ...] = ()
    lenient: bool = False


Shape = Literal["point", "line", "polygon", "point or polygon"]


def _level(name: str, required: bool = False) -> Field:
    return Field(name, required=required, unit="m", minimum=-500, maximum=9000)


def _amount(name: str, unit: str = "", required: bool = False) -> Field:
    return Field(name, required=required, unit=unit, minimum=0)


def _key(name: str) -> Field:
    return Field(name, "id", required=True)


_ID = _key("id")
_TIME = Field("time", required=True, unit="h")
_DISCHARGE = _amount("discharge", "m3/s", required=True)
_CATEGORY = Field("category", "text")
_CURVES = ("residential", "commercial", "industrial", "transport", "infrastructure", "agriculture")
_RATING_FORMULA = (Field("rating_a", positive=True), Field("rating_b", unit="m"))
_STRENGTH = (_level("fail_level"), _amount("fail_sd", "m"))
_LOCATION = (
    *_STRENGTH,
    _level("back_level"),
    _amount("back_sd", "m"),
    _amount("fail_hours", "h"),
    _level("design_lvl"),
    _level("sill"),
    Field("max_width", unit="m", positive=True),
    Field("river", "id"),
    Field("zone", "id"),
    Field("returns_at", "id"),
)

LAYERS: dict[str, tuple[Shape, tuple[Field, ...]]] = {
    "rivers": (
        "line",
        (
            _ID,
            Field("split", minimum=0, maximum=1),
            Field("celerity", unit="m/s", positive=True),
            _amount("backwater", "m"),
            Field("width", unit="m", positive=True),
            _level("bed_level"),
            Field("slope", positive=True, maximum=0.5),
            Field("chezy", positive=True),
        ),
    ),
    "breaches": ("point", (_ID, *_LOCATION, Field("dike", "id"), *_RATING_FORMULA)),
    "dikes": (
        "line",
        (_ID, Field("section", "id"), _level("crest"), Field("standard", unit="years", minimum=1), *_LOCATION),
    ),
    "zones": ("polygon", (_ID, Field("ring", "id"), _level("floor"), _amount("population"))),
    "compartments": ("line", (_ID, _level("crest", required=True), *_STRENGTH)),
    "gauges": ("point", (_ID, Field("river", "id"), *_RATING_FORMULA)),
    "objects": (
        "point or polygon",
        (_ID, _amount("value", required=True), Field("curve", "id", required=True), _CATEGORY),
    ),
    "points": ("point", (_ID,)),
}

TABLES: dict[str, tuple[Field, ...]] = {
    "ratings": (_key("location"), _DISCHARGE, _level("level", required=True)),
    "splits": (_key("river"), _DISCHARGE, Field("split", required=True, minimum=0, maximum=1)),
    "fragility": (
        _key("breach"),
        _level("level", required=True),
        Field("probability", required=True, minimum=0, maximum=1),
        Field("mechanism", "id"),
        Field("side", "text", choices=("river", "land")),
    ),
    "mechanisms": (
        _key("breach"),
        Field("mechanism", "text", required=True),
        Field("parameter", "text", required=True),
        Field("mean", required=True),
        _amount("sd"),
        Field("distribution", "text"),
    ),
    "stability": (
        _key("breach"),
        _level("level", required=True),
        Field("safety_factor", positive=True),
        Field("reliability_index"),
    ),
    "costs": (_key("section"), _amount("raise", "m", required=True), _amount("cost", required=True)),
    "storage": (_key("zone"), _level("level", required=True), _amount("area", "m2", required=True)),
    "damage": (_key("zone"), _amount("damage", required=True), _level("level"), _amount("volume", "m3")),
    "depth_damage": (_key("land_use"), _amount("depth", "m", True), _amount("damage", required=True), _CATEGORY),
    "land_use": (
        _key("land_use"),
        Field("curve", "text", required=True, choices=_CURVES),
        _amount("max_damage", required=True),
        _CATEGORY,
    ),
}

# Tables that a setting names directly.
SERIES: dict[str, tuple[Field, ...]] = {
    "wave": (_TIME, _amount("factor", required=True)),
    "ensemble": (_key("member"), _TIME, _DISCHARGE),
    "discharge": (_TIME, _DISCHARGE),
    "level": (_TIME, _level("level", required=True)),
}
# The statistics of a river are discharges, and those of the sea are levels and heights.
for _unit in ("m3/s", "m"):
    SERIES[f"return_periods in {_unit}"] = (
        Field("return_period", required=True, unit="years", minimum=1),
        Field("peak", required=True, unit=_unit, lenient=True),
    )
    SERIES[f"record in {_unit}"] = (
        Field("value", unit=_unit, lenient=True),
        Field("date", "text"),
        Field("year"),
        Field("month", minimum=1, maximum=12),
        Field("day", minimum=1, maximum=31),
    )
