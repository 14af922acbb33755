"""Settings of costs, discounting and acceptable risk."""

from typing import Annotated

from pydantic import Field

from dikerisk.study.settings.base import NotNegative, Positive, ReturnPeriod, Section, Share


class CrossSection(Section):
    """The dike as it stands, with slopes as run per metre of rise, and the unit prices of making it higher."""

    height: Positive
    crest_width: Positive
    outer_slope: Positive
    inner_slope: Positive
    body_price: NotNegative
    outer_price: NotNegative = 0.0
    inner_price: NotNegative = 0.0
    crest_price: NotNegative = 0.0
    land_price: NotNegative = 0.0


class Economics(Section):
    """Without a `costs` table or a `cross_section`, raising costs `fixed_cost_per_km` + `cost_per_km` per metre.

    `maintenance` is a yearly share of the investment. `growth` is that of the damage, `climate_trend` that of the
    flooding probability, both per year. `design_floods` are return periods. `standard` tries raises in steps of
    `raise_step` up to `highest_raise`; `heights` are those that `prioritise` plans with.
    """

    discount_rate: Annotated[float, Field(ge=0, lt=1)] = 0.04
    horizon: Annotated[int, Field(ge=0, le=10_000)] = 100
    growth: Annotated[float, Field(gt=-0.2, lt=0.2)] = 0.0
    climate_trend: Annotated[float, Field(gt=-0.2, lt=0.2)] = 0.0
    cost_per_km: NotNegative | None = None
    fixed_cost_per_km: NotNegative = 0.0
    cross_section: CrossSection | None = None
    maintenance: Share = 0.0
    value_of_life: NotNegative | None = None
    heights: list[Positive] = [0.5, 1.0, 1.5]
    raise_step: Annotated[float, Field(ge=0.05, le=2)] = 0.5
    highest_raise: Annotated[float, Field(ge=0.05, le=20)] = 5.0
    planning_years: list[Annotated[int, Field(ge=1, le=10_000)]] = [10, 30, 50]
    design_floods: list[ReturnPeriod] | None = None


class Acceptance(Section):
    """The policy factor beta, the country's multiplication factor, risk aversion k, and its number of such places."""

    policy_factor: Positive = 1.0
    multiplication_factor: Positive = 100.0
    risk_aversion: Positive = 3.0
    places: Positive = 1000.0
    steepness: Annotated[float, Field(gt=0, le=5)] = 2.0
