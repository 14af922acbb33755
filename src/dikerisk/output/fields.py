"""The alias, unit and meaning of every result field and raster, declared once."""

import re
from dataclasses import dataclass, replace
from typing import Any

from dikerisk.output import wording


@dataclass(frozen=True)
class Field:
    """`ramp` names the quantity for `palette.classes`. In a unit, ¤ stands for the study's currency.

    `meaning` is for the reader of this table. A value is shown to three significant digits, unless `decimals` is set.
    """

    alias: str
    unit: str = ""
    meaning: str = ""
    ramp: str = "plain"
    decimals: int | None = None

    @property
    def title(self) -> str:
        return f"{self.alias} ({self.unit})" if self.unit else self.alias


YEARLY = "per year"
MONEY = "¤"
YEARLY_MONEY = "¤ per year"
_BREACH = Field("Probability of a breach", YEARLY, "Anywhere in the study", "probability")
_FAILURE = Field("Failure probability", YEARLY, "The chance of a breach in a year", "probability")
_FLOODING = Field("Flood probability", YEARLY, "The chance of flooding in a year", "probability")


def _height(alias: str, meaning: str = "", ramp: str = "plain") -> Field:
    """A level needs its centimetres, however high the ground."""
    return Field(alias, "m", meaning, ramp, decimals=2)


def _in(tables: str, name: str, meaning: Field) -> dict[str, Field]:
    return {f"{table}.{name}": meaning for table in tables.split()}


# A key is a field's name, or `table.field` where it means something else in that table.
FIELDS: dict[str, Field] = {
    "id": Field("Name"),
    "name": Field("Name"),
    "sections.id": Field("Section"),
    "zones.id": Field("Zone"),
    "rings.id": Field("Ring"),
    "section": Field("Section", "", "The unit of reinforcement"),
    "dike": Field("Dike"),
    "river": Field("River"),
    "zone": Field("Zone"),
    "ring": Field("Ring", "", "The dike ring"),
    "breach": Field("Breach location"),
    "location": Field("Location", "", "A breach location or gauge"),
    "from_ring": Field("Water enters", "", "The ring whose dike lets the water in"),
    "to_ring": Field("Damage falls in", "", "The ring that suffers the damage"),
    "chainage": Field("Chainage", "m", "Distance from the head of the river"),
    "sill": _height("Sill level", "The bottom of the breach", "height"),
    "crest": _height("Crest level", "Water runs over above this level", "height"),
    "bottom": _height("Lowest ground", "", "height"),
    "length": Field("Length", "m"),
    "area": Field("Area", "m²"),
    "population": Field("Population", "people", "", "lives"),
    "standard": Field("Safety standard", "years", "The required return period"),
    "probability": Field("Probability", YEARLY, "", "probability"),
    **_in("summary modes convergence", "probability", _BREACH),
    **_in("breaches sections dikes compartments mechanisms section_modes climate_sections", "probability", _FAILURE),
    **_in("zones rings raster ring_modes climates uncertainty cost_curves criteria", "probability", _FLOODING),
    **dict.fromkeys(
        ("fragility.probability", "curves.probability"),
        Field("Failure probability", "", "Given that the water reaches this level", "probability"),
    ),
    "probability_land": Field("Failure from the land side", YEARLY, "By water behind the dike", "probability"),
    "probability_bound": Field("Probability, upper bound", YEARLY, "95% bound where no event breached", "probability"),
    "scenario_probability": Field("Scenario probability", YEARLY, "Fails while those upstream hold", "probability"),
    "probability_dependent": Field("If fully dependent", YEARLY, "Lower bound: the weakest segment", "probability"),
    "probability_independent": Field("If independent", YEARLY, "Upper bound: each segment on its own", "probability"),
    "standard_ratio": Field("Times the standard", "", "The probability over the one that is allowed", "excess"),
    "meets_standard": Field("Meets its standard", "", "1 where it does, 0 where it does not"),
    "below_standard": Field("Sections below their standard"),
    "strength_low": _height("Level of 5% failure", "", "height"),
    "strength_median": _height("Level of 50% failure", "", "height"),
    "strength_high": _height("Level of 95% failure", "", "height"),
    "distance": Field("Distance along the river", "m"),
    "wave": Field("Wave class", "", "Empty for all classes together"),
    "optimal_probability": Field("Optimal flood probability", YEARLY, "At the least total cost", "probability"),
    "optimal_raise": _height("Optimal raise", "The raise with the least total cost", "benefit"),
    "optimum_at": Field("Optimum lies at", "", "At the highest raise, the true optimum lies higher"),
    "governing": Field("Governing criterion", "", "The one that asks for the largest raise"),
    "required_raise": _height("Raise needed", "Meets every criterion that was computed", "speed"),
    "required_probability": Field("Flood probability then", YEARLY, "After the raise needed", "probability"),
    "investment": Field("Investment", MONEY, "", "money"),
    "maintenance": Field("Maintenance", MONEY, "Present value", "money"),
    "present_value": Field("Present value", MONEY, "Of the flood damage", "money"),
    "total_cost": Field("Total cost", MONEY, "Investment, maintenance and flood damage, at present value", "money"),
    "total_risk": Field("Total risk", "lives per year", "Mean fatalities plus k standard deviations", "lives"),
    "fn_constant": Field("FN constant", "", "C of the lowest limit line that the FN curve stays under", "lives"),
    "implied_policy_factor": Field("Implied policy factor", "", "The least that accepts this total risk"),
    "years": Field("Period", "years"),
    "flooded_within": Field("Chance of a flood", "", "At least once in the period", "share"),
    "period_damage": Field("Expected damage", MONEY, "Over the period, not discounted", "money"),
    "period_fatalities": Field("Expected fatalities", "", "Over the period", "lives"),
    "pml": Field("Probable maximum loss", MONEY, "The damage passed once in the return period", "money"),
    "tvar": Field("Tail value at risk", MONEY, "The mean damage of the years at least so rare", "money"),
    "holds": Field("Chance that the dikes hold", "", "No breach, given this flood", "share"),
    "bound": Field("Percentile", "", "Over fits to other records of the same length"),
    "risk_ratio": Field("Risk ratio", "", "Against the study's own statistics"),
    "climate_trend": Field("Trend", YEARLY, "The steady growth that gives this ratio in `years_ahead`", "share"),
    "ead": Field("Risk", YEARLY_MONEY, "Expected annual damage", "money"),
    **dict.fromkeys(
        ("breaches.ead", "sections.ead", "dikes.ead"),
        Field("Risk caused", YEARLY_MONEY, "Expected annual damage by the water that enters here", "money"),
    ),
    **dict.fromkeys(
        ("zones.ead", "rings.ead"), Field("Risk suffered", YEARLY_MONEY, "Expected annual damage here", "money")
    ),
    "transfers.ead": Field("Risk passed on", YEARLY_MONEY, "Damage in one ring by water from another", "money"),
    "raster.ead": Field("Risk", "¤ per pixel per year", "Expected annual damage", "money"),
    "ead_overflow": Field("Risk from overflow", YEARLY_MONEY, "The part from water over crests", "money"),
    "ead_after": Field("Risk left", YEARLY_MONEY, "Expected annual damage after this step", "money"),
    "damage": Field("Damage", MONEY, "", "money"),
    "fatalities": Field("Fatalities", YEARLY, "Expected loss of life", "lives"),
    "affected": Field("People affected", YEARLY, "People whose homes flood", "lives"),
    "individual_risk": Field("Individual risk", YEARLY, "The chance of dying at this place", "probability"),
    "rank": Field("Rank", "", "1 is the largest", "rank"),
    "rank_contribution": Field("Rank by risk caused", "", "1 causes most risk", "rank"),
    "rank_reduction": Field("Rank by risk removed", "", "Reinforcing 1 removes most risk", "rank"),
    **dict.fromkeys(
        ("tied", "tied_contribution", "tied_reduction"),
        Field("Tied with the next", "", "1 where the sample cannot tell it from the next rank"),
    ),
    "reduction": Field("Risk removed", YEARLY_MONEY, "By reinforcing, over the whole system", "benefit"),
    "expected_damage": Field("Expected damage", YEARLY_MONEY, "", "money"),
    "damage_avoided": Field("Damage avoided", YEARLY_MONEY, "", "benefit"),
    "lives_saved": Field("Lives saved", YEARLY, "", "benefit"),
    "mode": Field("Interaction mode", "", "Which effects between dikes count"),
    "same_as": Field("Same as", "", "The engine cannot tell this mode from that one"),
    "ead_change": Field("Change in risk", YEARLY_MONEY, "Against `full`, on the same events"),
    "probability_change": Field("Change in probability", YEARLY, "Against `full`, on the same events"),
    "fatalities_change": Field("Change in fatalities", YEARLY, "Against `full`, on the same events"),
    "level_change": _height("Change in level", "Against `full`, on the same events"),
    "breaches_per_failure": Field("Breaches at a time", "", "Their mean number, in the floods that have any"),
    "risk_over_full": Field("Risk ratio to full", "", "On the same events"),
    "ead_isolated": Field("Risk, isolated", YEARLY_MONEY, "No dike feels another; damage counts once", "money"),
    "ead_dike_by_dike": Field("Risk, dike by dike", YEARLY_MONEY, "Each section alone, added up", "money"),
    "ratio_isolated": Field(
        "Risk ratio, isolated to full", "", "Above 1 the conventional analysis overstates", "ratio"
    ),
    "ratio_dike_by_dike": Field("Risk ratio, dike by dike to full", "", "Above 1 the plain sum overstates", "ratio"),
    "change": Field("Change in risk", YEARLY_MONEY, "Below zero the risk falls"),
    "increase": Field("Risk clearly rises", "", "1 where the rise is more than sampling noise"),
    "cost": Field("Cost", MONEY, "", "money"),
    "budget": Field("Budget", MONEY),
    "benefit_cost": Field("Benefit-cost ratio", "", "Present value of the risk removed, over the cost", "benefit", 2),
    "npv": Field("Net present value", MONEY, "Present value of the risk removed, less the cost"),
    "raise": _height("Raise"),
    "return_period": Field("Return period", "years"),
    "level": _height("Water level"),
    "land_level": _height("Level behind the dike"),
    "level_no_breach": _height("Level if all dikes hold"),
    "max_level": _height("Highest level"),
    "zones.max_level": _height("Mean highest level", "Over the wet area"),
    "zones.final_level": _height("Mean final level", "Over the wet area"),
    "floor": _height("Ground level", "Of a zone without terrain", "height"),
    "final_level": _height("Final level"),
    "discharge": Field("Discharge", "m³/s"),
    "discharge_no_breach": Field("Discharge if all dikes hold", "m³/s"),
    "max_discharge": Field("Highest discharge", "m³/s"),
    "breaches.max_discharge": Field("Highest discharge", "m³/s", "Through the breach", "speed"),
    "final_discharge": Field("Final discharge", "m³/s"),
    "depth": _height("Depth", "", "depth"),
    "max_depth": _height("Greatest depth", "", "depth"),
    "depth_max": Field("Greatest depth", "m", "", "depth"),
    "depth_final": Field("Final depth", "m", "", "depth"),
    "depth_frames": Field("Depth through time", "m", "One band for each time", "depth"),
    "velocity_max": Field("Greatest velocity", "m/s", "", "speed"),
    "rise_rate": Field("Rise rate", "m/h", "Over the first 1.5 m", "speed"),
    "arrival": Field("Arrival of the water", "h", "", "arrival"),
    "duration": Field("Time under water", "h", "", "time"),
    "time": Field("Time", "h", "0 is the peak of the first inflow"),
    "opened": Field("Opened at", "h", "Empty where it held", "arrival"),
    "travel_time": Field("Travel time", "h", "", "time"),
    "side": Field("Failed from", "", "The river or the land side"),
    "width": Field("Breach width", "m"),
    "volume": Field("Volume let in", "m³", "Net, towards the land"),
    "overflow": Field("Volume over the crest", "m³", "", "speed"),
    "flooded_area": Field("Flooded area", "m²"),
    "balance_error": Field("Water balance error", "", "Relative to the volume let in"),
    "events": Field("Events", "", "Simulated floods"),
    "weight": Field("Weight", "", "The share of all years that this event stands for"),
    "ead_refined": Field("Refined risk", YEARLY_MONEY, "Corrected by raster floods", "money"),
    "ead_correction": Field("Correction", YEARLY_MONEY, "The raster solver's risk less the cells'"),
    "fatalities_refined": Field("Refined fatalities", YEARLY, "Corrected by raster floods", "lives"),
    "fatalities_correction": Field("Correction", YEARLY, "The raster solver's fatalities less the cells'"),
    "damage_cells": Field("Damage on cells", MONEY, "", "money"),
    "fatalities_cells": Field("Fatalities on cells", "", "", "lives"),
    "level_cells": _height("Level on cells"),
    **{
        f"{name}{when}": replace(of, alias=of.alias + label)
        for name, of in {
            "depth_error": Field("Error in depth", "m", "Mean, where either flood passes 0.1 m", "speed", 3),
            "depth_bias": Field("Bias in depth", "m", "Above zero the cells are too deep", "speed", 3),
            "extent": Field("Match in extent", "", "Flooded by both over flooded by either, at 0.1 m", "share"),
            "damage_error": Field("Error in damage", "", "As a share of the reference's", "share"),
        }.items()
        for when, label in (("", ""), ("_before", ", untuned"), ("_after", ", tuned"))
    },
    **{
        f"{name}_ratio": Field(f"{name.capitalize().replace('_', ' ')} ratio", "", "The cells' over the reference's")
        for name in ("damage", "fatalities", "velocity", "rise_rate")
    },
    "velocity_error": Field("Error in velocity", "m/s", "Mean, where both flood"),
    "rise_rate_error": Field("Error in rise rate", "m/h", "Mean, where both flood"),
    "factors.id": Field("Place", "", "A zone or a breach location; empty for everywhere"),
    "factors.factor": Field("Used", "", "1 where the tuning was not kept"),
    "r_squared": Field("R²", "", "The share of the variance that the curve explains"),
    "damage_fits.shift": _height("Shift", "The cells' level less the reference's"),
    "error_unshifted": Field("Error, unshifted", "", "As a share of the reference's damage", "share"),
    "error_shifted": Field("Error, shifted", "", "As a share of the reference's damage", "share"),
    "split": Field("Share of the flow", "", "At a bifurcation"),
    "downstream": Field("Flows into"),
    "to": Field("Tied to"),
    "source": Field("File"),
    "text": Field("Problem"),
}
OF_THE_OBJECTIVE = ("ead", "ead_after", "reduction", "change")  # in lives, where priorities are set by lives
_OF_ONE_EVENT = ("events", "floods", "refinement_floods", "fn_curves", "design_floods", "observed", "fitted")


def field(name: str, table: str = "", *, currency: str = "", kind: str = "") -> Field:
    """What a field of a table means. A field that is not declared gets its own name, made readable."""
    if name.endswith("_se"):
        estimate = field(name.removesuffix("_se"), table, currency=currency, kind=kind)
        return Field(f"{estimate.alias}, standard error", estimate.unit, "Sampling error of the estimate", "speed")
    found = FIELDS.get(f"{table}.{name}") or FIELDS.get(name) or _numbered(name) or Field(readable(name))
    if name in ("fatalities", "affected") and (kind == "flood" or table in _OF_ONE_EVENT):
        found = replace(found, unit="")
    if found == _FLOODING and kind == "fragility":  # it knows when dikes fail, and not where the water goes
        found = _FAILURE
    return replace(found, unit=found.unit.replace(MONEY, currency).strip())


def period_of(raster: str) -> float | None:
    """The return period of a raster such as 'depth_1250'."""
    found = re.fullmatch(r"depth_(\d+(?:\.\d+)?)", raster)
    return float(found[1]) if found else None


def _numbered(name: str) -> Field | None:
    if years := period_of(name):
        return Field(f"Depth, 1 in {wording.number(years, 8)} years", "m", "", "depth")
    if inflow := re.fullmatch(r"peak_(\d+)", name):
        return Field(f"Peak of inflow {inflow[1]}", "m³/s")
    return FIELDS["depth"] if re.fullmatch(r"frame_\d+", name) else None


def readable(name: str) -> str:
    words = "CRS" if name == "crs" else name.replace("_", " ")
    return words[:1].upper() + words[1:]


def shown(value: Any, of: Field, error: Any = None) -> str:
    """A value as a reader wants it, with its standard error if given and without its unit."""
    if isinstance(value, str):
        return value
    if wording.is_missing(value):
        return wording.MISSING
    if isinstance(value, bool):
        return "yes" if value else "no"
    if of.ramp == "probability" and of.unit == YEARLY:
        return "none seen" if value == 0 and error == 0 else wording.chance(value, error)
    if of.ramp == "share":
        return wording.with_error(100 * value, None if wording.is_missing(error) else 100 * error) + "%"
    if (places := of.decimals) is not None:
        spread = "" if wording.is_missing(error) or not error else f" ± {max(error, 10**-places):.{places}f}"
        return f"{value:z,.{places}f}{spread}"
    if wording.is_missing(error) and abs(value) < 1e6 and float(value).is_integer() and of.ramp in ("plain", "rank"):
        return f"{int(value):,}"
    return wording.with_error(value, error)
