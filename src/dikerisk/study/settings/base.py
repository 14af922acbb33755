"""The common ground of all settings, and the forms in which a study points at its data."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, model_validator

Positive = Annotated[float, Field(gt=0)]
NotNegative = Annotated[float, Field(ge=0)]
Share = Annotated[float, Field(ge=0, le=1)]
Correlation = Annotated[float, Field(ge=-1, le=1)]
ReturnPeriod = Annotated[float, Field(gt=1, le=1e12)]
Point = tuple[float, float]
Line = Annotated[list[Point], Field(min_length=2)]


class Section(BaseModel):
    """A part of study.toml. Keys that are not known are refused."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True)


def adds_up(probabilities: list[float], what: str) -> None:
    if abs(sum(probabilities) - 1) > 1e-3:
        raise ValueError(f"the probabilities of the {what} add up to {sum(probabilities):g}. Make them add up to 1")


class Source(Section):
    """A file, or data in memory. A bare path or a bare object stands for `{path = ...}` or `{data = ...}`."""

    path: str | None = None
    data: Any = Field(default=None, exclude=True, repr=False)

    @model_validator(mode="before")
    @classmethod
    def _spell_out(cls, given: Any) -> Any:
        if isinstance(given, str | Path):
            return {"path": str(given)}
        if isinstance(given, dict):
            return {**given, "path": str(given["path"])} if isinstance(given.get("path"), Path) else given
        if isinstance(given, int | float):
            raise ValueError(f"{given} is not a file. Give a path in quotes")
        return given if isinstance(given, cls) else {"data": given}

    @model_validator(mode="after")
    def _has_content(self) -> "Source":
        if self.path is None and self.data is None:
            raise ValueError("no file is named. Give its `path`")
        return self


class Records(Source):
    """Rows with named fields. `fields` maps our names to the file's; `constants` fills a field for all rows.

    `units` gives the unit of a field whose header does not.
    """

    layer: str | None = None
    fields: dict[str, str] = {}
    constants: dict[str, float | str] = {}
    units: dict[str, str] = {}
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None


class LayerSource(Records):
    crs: str | None = None


class TableSource(Records):
    """`columns` names the columns of a file that has no header. `where` keeps the rows with the given values.

    `wide` reads a table with one series a row: it names the fields of the first column, the header and the cells.
    """

    sheet: str | None = None
    columns: list[str] | None = None
    where: dict[str, str] = {}
    wide: tuple[str, str, str] | None = None


class RasterSource(Source):
    crs: str | None = None
    band: Annotated[int, Field(ge=1)] = 1
    nodata: float | None = None


class TerrainSource(RasterSource):
    """`unit` is that of the heights; `resolution` is the working pixel size in metres."""

    unit: Literal["m", "dm", "cm", "mm", "ft"] | None = None
    resolution: Positive | None = None
