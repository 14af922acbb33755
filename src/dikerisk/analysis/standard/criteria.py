"""What each criterion asks of one ring: the raise that meets it, and the flooding probability that this leaves."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.interpolate import PchipInterpolator

from dikerisk.analysis import costs
from dikerisk.analysis.standard.ladder import Rung, sections_of
from dikerisk.consequences import acceptance
from dikerisk.probability.statistics import Estimate
from dikerisk.simulation.model import Model
from dikerisk.study.settings.economics import Acceptance

ECONOMIC, INDIVIDUAL, TOTAL, LIMIT_LINE = "economic optimum", "individual risk", "total risk", "FN limit line"
# Each with the result field of the figure that it tests.
LIFE_CRITERIA = {INDIVIDUAL: "individual_risk", TOTAL: "total_risk", LIMIT_LINE: "fn_constant"}
INSIDE, NO_RAISE, HIGHEST_RAISE = "inside the range", "no raise", "highest raise"
_FINE, _TABLED = 0.005, 0.05
# The ladder goes on until a limit is met by this margin, so that the replicates meet it too.
_CLEARLY_MET = 0.7
_STEEPEST_FALL = 100.0


def limits_of(given: Acceptance) -> dict[str, float]:
    allowance = given.policy_factor * given.multiplication_factor
    return {
        INDIVIDUAL: given.policy_factor * acceptance.INDIVIDUAL_NORM,
        TOTAL: allowance,
        LIMIT_LINE: acceptance.limit_constant(allowance, given.risk_aversion, given.places),
    }


def estimate_of(replicates: np.ndarray) -> Estimate:
    """The last axis holds the plain value and then its replicates, of which some may have no value."""
    others = np.ma.masked_invalid(replicates[..., 1:])
    return Estimate(replicates[..., 0], np.ma.filled(others.std(axis=-1) + 0 * replicates[..., 0], np.nan))


def spread_of(mean: np.ndarray, mean_square: np.ndarray) -> np.ndarray:
    return np.sqrt(np.maximum(mean_square - mean**2, 0.0))


@dataclass(frozen=True)
class Pricing:
    """The costs of raising all sections of a ring alike. `reach` is 0 where no optimum can be computed."""

    model: Model
    sections: list[str]
    unpriced: list[str]
    reach: float

    @classmethod
    def of(cls, model: Model, ring: str) -> "Pricing":
        system, sections = model.system, sections_of(model.system, ring)
        unpriced = [one for one in sections if math.isnan(costs.raising_cost(system, one, 0.0))]
        reach = min((costs.highest_priced_raise(system, one) for one in sections), default=0.0)
        return cls(model, sections, unpriced, reach if model.stakes.categories and not unpriced else 0.0)

    def investment(self, heights: np.ndarray) -> np.ndarray:
        """NaN past the end of the costs."""
        if self.reach < _FINE:
            return np.full(len(heights), np.nan)
        within = np.minimum(heights, self.reach)
        total = np.sum([costs.raising_costs(self.model.system, one, within) for one in self.sections], axis=0)
        return np.where(heights <= self.reach + 1e-9, total, np.nan)


@dataclass(frozen=True)
class Curves:
    """A ring's figures against its raise. Each has a row for every one of `heights`, and a column per replicate."""

    rungs: list[Rung]
    heights: np.ndarray
    figures: dict[str, np.ndarray]
    investment: np.ndarray

    def at(self, name: str, rows: np.ndarray) -> Estimate:
        """A figure, or the `raise`, at one row for each replicate. A row of -1 has none."""
        if name == "raise":
            return estimate_of(np.where(rows >= 0, self.heights[rows], np.nan))
        values = np.where(rows >= 0, self.figures[name][rows, np.arange(len(rows))], np.nan)
        # An error in the raise multiplies the risk, so its spread is taken in the logarithm.
        relative = estimate_of(np.log(np.where(values > 0, values, np.nan))).error
        return Estimate(values[0], relative * values[0])

    def cheapest(self) -> np.ndarray:
        total = self.figures["total_cost"]
        return np.full(total.shape[1], -1) if np.isnan(total[0, 0]) else np.nanargmin(total, axis=0)

    def meeting(self, limits: dict[str, float], lowest: np.ndarray | int = 0) -> np.ndarray:
        """The first row from `lowest` up that is under all these limits."""
        is_met = np.broadcast_to(np.arange(len(self.heights))[:, None] >= lowest, self.figures["probability"].shape)
        for criterion, limit in limits.items():
            is_met = is_met & (self.figures[criterion] < limit)
        return np.where(is_met.any(axis=0), is_met.argmax(axis=0), -1)

    def edge(self) -> str | None:
        """Where the optimum lies in the range that was searched."""
        row, last = self.cheapest()[0], np.isfinite(self.investment).sum() - 1
        if row <= 0:
            return None if row < 0 else NO_RAISE
        if row < last:
            return INSIDE
        # Where the ladder ended for want of floods, there is nothing more to gain above it.
        return HIGHEST_RAISE if last < len(self.heights) - 1 or self.rungs[-1].failing else INSIDE

    def is_rough_at(self, row: int) -> bool:
        """Whether a row lies in a step over which the risk falls too far for its shape to be known."""
        above = next(number for number, rung in enumerate(self.rungs) if rung.height >= self.heights[row] - 1e-6)
        before, after = (self.rungs[number].sums["probability"].sum() for number in (max(above - 1, 0), above))
        return bool(before > _STEEPEST_FALL * after)

    def table(self) -> pd.DataFrame:
        steps = self.heights / _TABLED
        rows = np.flatnonzero(np.isclose(steps, steps.round()) | (np.arange(len(steps)) == self.cheapest()[0]))
        fields = {"raise": self.heights[rows], "investment": self.investment[rows]}
        fields["maintenance"] = self.figures["maintenance"][rows, 0]
        for name in ("present_value", "total_cost", "probability", "fatalities", *LIFE_CRITERIA):
            fields |= estimate_of(self.figures[name][rows]).named(LIFE_CRITERIA.get(name, name))
        return pd.DataFrame(fields)


def curves_of(ladder: Iterator[Rung], pricing: Pricing, replicator: np.ndarray) -> Curves:
    """Climbs until every criterion has its answer, and fills in between the rungs."""
    model, rungs = pricing.model, []
    for rung in ladder:
        rungs.append(rung)
        if _optimum_is_passed(rungs, pricing, replicator[:, 0]) and _life_is_safe(model, rung, replicator[:, 0]):
            break
    economics, known = model.study.settings.economics, np.array([rung.height for rung in rungs])
    heights = np.unique(np.r_[np.arange(0, known[-1], _FINE), known[-1]].round(6))
    means = {name: np.array([rung.sums[name] for rung in rungs]) @ replicator for name in rungs[0].sums}
    falling = {name: means[name] for name in ("probability", "own_loss", "fatalities")} | _life_measures(model, means)
    figures = {name: _falling_between(known, values, heights) for name, values in falling.items()}
    loss = figures.pop("own_loss") + _between(known, means["other_loss"], heights)
    figures["present_value"] = loss * (costs.risk_factor(economics) if model.stakes.categories else np.nan)
    for name in () if model.stakes.has_lives else ("fatalities", *LIFE_CRITERIA):
        figures[name] = np.full_like(loss, np.nan)
    investment = pricing.investment(heights)
    lifetime = investment * costs.lifetime_cost(economics, 1.0)
    figures["maintenance"] = (lifetime - investment)[:, None]
    figures["total_cost"] = lifetime[:, None] + figures["present_value"]
    return Curves(rungs, heights, figures, investment)


def _life_measures(model: Model, means: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    spread = spread_of(means["fatalities"], means["fatalities_squared"])
    total = acceptance.total_risk(means["fatalities"], spread, model.study.settings.acceptance.risk_aversion)
    return {INDIVIDUAL: means["individual_risk"], TOTAL: total, LIMIT_LINE: means["fn"]}


def _life_is_safe(model: Model, rung: Rung, mean: np.ndarray) -> bool:
    measures = _life_measures(model, {name: sums @ mean for name, sums in rung.sums.items()})
    limits = limits_of(model.study.settings.acceptance)
    return not rung.failing or all(measures[name] < _CLEARLY_MET * limit for name, limit in limits.items())


def _optimum_is_passed(rungs: list[Rung], pricing: Pricing, mean: np.ndarray) -> bool:
    """Whether the last rung costs more than the best one, even if all risk that can still change were gone."""
    if rungs[-1].height >= pricing.reach or not rungs[-1].failing:
        return True
    economics = pricing.model.study.settings.economics
    spent = pricing.investment(np.array([rung.height for rung in rungs])) * costs.lifetime_cost(economics, 1.0)
    losses = np.array([(rung.sums["own_loss"] + rung.sums["other_loss"]) @ mean for rung in rungs])
    factor = costs.risk_factor(economics)
    return len(rungs) > 2 and spent[-1] + factor * (rungs[-1].sums["settled_loss"] @ mean) >= min(
        spent + factor * losses
    )


def _between(known: np.ndarray, values: np.ndarray, heights: np.ndarray) -> np.ndarray:
    return PchipInterpolator(known, values)(heights) if len(known) > 1 else values[np.zeros(len(heights), int)]


def _falling_between(known: np.ndarray, values: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """Risk falls about exponentially with height. Towards a rung that saw none, a straight line is the safe side."""
    is_seen = values[:, 0] > 0
    below = np.clip(np.searchsorted(known, heights, side="right") - 1, 0, max(len(known) - 2, 0))
    above = np.minimum(below + 1, len(known) - 1)
    part = np.interp(heights, known, np.arange(len(known))) - below
    found = values[below] + part[:, None] * (values[above] - values[below])
    if (smooth := is_seen[below] & is_seen[above]).any():
        found[smooth] = np.exp(_between(known[is_seen], np.log(values[is_seen]), heights[smooth]))
    return found
