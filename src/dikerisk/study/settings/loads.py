"""Settings of what loads the dikes: river inflows, the sea, and other sets of statistics."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from dikerisk.study.settings.base import (
    Correlation,
    NotNegative,
    Positive,
    ReturnPeriod,
    Section,
    Share,
    TableSource,
    adds_up,
)


class Statistics(Section):
    """`record_years` is the length of the record behind the distribution, which sets how uncertain it is."""

    record_years: Annotated[int, Field(ge=5, le=100_000)] | None = None


class LocationScale(Statistics):
    distribution: Literal["gumbel", "exponential"]
    location: float
    scale: Positive


class Gev(Statistics):
    """A positive shape gives a heavy tail."""

    distribution: Literal["gev"]
    location: float
    scale: Positive
    shape: Annotated[float, Field(gt=-1, lt=1)]


class Lognormal(Statistics):
    """Mean and standard deviation of the peak itself, not of its logarithm."""

    distribution: Literal["lognormal"]
    mean: Positive
    sd: Positive


class LogPearson(Statistics):
    """The moments of the peak's logarithm to base 10."""

    distribution: Literal["log-pearson3"]
    mean: Annotated[float, Field(gt=-3, lt=7)]
    sd: Annotated[float, Field(gt=0, lt=2)]
    skew: Annotated[float, Field(gt=-3, lt=3)]


class GumbelPiece(Section):
    location: float
    scale: Positive
    up_to: float | None = None


class PiecewiseGumbel(Statistics):
    distribution: Literal["piecewise-gumbel"]
    pieces: Annotated[list[GumbelPiece], Field(min_length=1)]

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        ends = [piece.up_to for piece in self.pieces[:-1] if piece.up_to is not None]
        if len(ends) < len(self.pieces) - 1 or ends != sorted(ends) or self.pieces[-1].up_to is not None:
            raise ValueError("give each piece but the last an `up_to`, in rising order")
        return self


class ReturnPeriodTable(Statistics):
    """Either the two lists, or a table with the columns `return_period` and `peak`."""

    distribution: Literal["table"]
    return_periods: list[ReturnPeriod] = []
    peaks: list[float] = []
    table: TableSource | None = None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if len(self.return_periods) != len(self.peaks) or bool(self.peaks) == (self.table is not None):
            raise ValueError("give `return_periods` and `peaks` of equal length, or else a `table`")
        return self


class Fit(Section):
    """A fit to annual maxima (`year`, `value`) or daily values (`date` or `year`, `month`, `day`; `value`)."""

    distribution: Literal["fit"]
    record: TableSource
    family: Literal["gumbel", "gev", "exponential", "lognormal", "log-pearson3"] = "gumbel"
    first_month: Annotated[int, Field(ge=1, le=12)] = 1


Peak = Annotated[
    LocationScale | Gev | Lognormal | LogPearson | PiecewiseGumbel | ReturnPeriodTable | Fit,
    Field(discriminator="distribution"),
]


class WaveChoice(Section):
    wave: TableSource
    probability: Share
    name: str | None = None


class Ensemble(Section):
    """Hydrographs (`member`, `time`, `discharge`), classed by their time above `threshold` times their peak."""

    table: TableSource
    threshold: Annotated[float, Field(gt=0, lt=1)] = 0.5


class Load(Section):
    """`correlation` and `lag` (hours, normal with `lag_sd`) are relative to the first load."""

    peak: Peak
    wave: TableSource | None = None
    waves: list[WaveChoice] = []
    ensemble: Ensemble | None = None
    correlation: Correlation = 0.0
    lag: float = 0.0
    lag_sd: NotNegative = 0.0

    @model_validator(mode="after")
    def _one_kind_of_wave(self) -> Self:
        if (self.wave is not None) + bool(self.waves) + (self.ensemble is not None) != 1:
            raise ValueError("give one of `wave`, `waves` and `ensemble`")
        if self.waves:
            adds_up([choice.probability for choice in self.waves], "waves")
        return self


class Inflow(Load):
    river: str
    base_flow: NotNegative = 0.0


class Sea(Load):
    """`peak` is the year's highest level, tide included, and `wave` the shape of the surge in time."""

    mean_level: float = 0.0
    tide_amplitude: NotNegative = 0.0
    tide_period: Annotated[float, Field(ge=3)] = 12.42
    wave_height: Peak | None = None
    wave_correlation: Correlation = 1.0


class Climate(Section):
    """Another set of statistics: one peak per inflow, or a factor on the study's own; and a higher sea."""

    name: str
    peaks: list[Peak] = []
    factor: Positive = 1.0
    sea_rise: float = 0.0
    years_ahead: Positive | None = None
