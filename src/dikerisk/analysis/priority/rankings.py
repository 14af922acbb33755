"""Each option on its own: the risk that it removes, and what it does to every section and ring."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from dikerisk import progress
from dikerisk.analysis.accounts import Accounts, Grouping
from dikerisk.analysis.priority.measures import Option
from dikerisk.analysis.priority.trials import Trials, mean_of
from dikerisk.probability.statistics import Estimate, from_sums, not_computed

# Differences within this many standard errors may well be chance.
CLEAR = 2.0
EFFECT_FIELDS = ["measure", "on", "id", "change", "change_se", "increase"]


@dataclass(frozen=True)
class Terms:
    """Weight times value in some of `count` events. All others add nothing."""

    events: np.ndarray
    values: np.ndarray
    count: int

    @property
    def mean(self) -> Estimate:
        return mean_of(self.values, self.count)

    def differs_from(self, other: "Terms") -> bool:
        """Both come from the same events, so the error is that of their difference, event by event."""
        differences = np.zeros(self.count)
        differences[self.events] = self.values
        differences[other.events] -= other.values
        difference = mean_of(differences, self.count)
        return bool(abs(difference.value) > CLEAR * difference.error)


@dataclass(frozen=True)
class Appraisal:
    """`reduction` and `left` measure the objective. `damage` and `lives` are saved a year, or NaN if not computed."""

    option: Option
    reduction: Terms
    left: Estimate
    damage: Estimate
    lives: Estimate
    effects: pd.DataFrame


def ranked(terms: Sequence[Terms]) -> tuple[np.ndarray, np.ndarray]:
    """The rank of each, from the largest down, and 1 where the sample cannot tell it from the next."""
    order = np.argsort([-one.mean.value for one in terms], kind="stable")
    ranks, ties = np.zeros((2, len(terms)), np.int64)
    ranks[order] = np.arange(1, len(terms) + 1)
    ties[order[:-1]] = [not terms[one].differs_from(terms[other]) for one, other in zip(order, order[1:], strict=False)]
    return ranks, ties


class Appraiser:
    def __init__(self, trials: Trials) -> None:
        self.trials, self.accounts = trials, Accounts(trials.variants.model, trials.outcomes)
        self._groups = {"section": self.accounts.sections.names, "ring": self.accounts.rings.names}
        self._today = {on: self._matrix(self.accounts, on, names) for on, names in self._groups.items()}
        self._totals = {name: trials.outcomes.total(name) for name in ("damage", "fatalities")}

    def contributions(self) -> list[Terms]:
        """The risk that each section causes today."""
        by_section, weights = self._today["section"].tocsc(), self.trials.outcomes.weights
        parts = zip(
            *(np.split(one, by_section.indptr[1:-1]) for one in (by_section.indices, by_section.data)), strict=True
        )
        return [Terms(events, weights[events] * values, len(weights)) for events, values in parts]

    def appraisals(self, options: Sequence[Option]) -> list[Appraisal]:
        found = []
        with progress.task("Trying each measure", len(options)) as advance:
            for option in options:
                found.append(self._appraisal(option))
                advance(1)
        return found

    def _appraisal(self, option: Option) -> Appraisal:
        trials, plan = self.trials, frozenset([option])
        events = trials.changed_by(trials.today, plan)
        model = trials.variants.of(plan) if len(events) else trials.variants.model
        outcomes, known = trials.simulate(plan, model, events)
        gains = trials.today.terms[events] - known.terms
        damage, lives = (
            mean_of(outcomes.weights * (total[events] - outcomes.total(name)), trials.count)
            if self.accounts.is_computed(name)
            else not_computed()
            for name, total in self._totals.items()
        )
        after = Accounts(model, outcomes)
        effects = pd.concat([self._effects(after, on) for on in self._groups]).assign(measure=option.name)
        reduction = Terms(events[gains != 0], gains[gains != 0], trials.count)
        left = trials.today.terms.copy()
        left[events] = known.terms
        return Appraisal(option, reduction, mean_of(left, trials.count), damage, lives, effects[EFFECT_FIELDS])

    def _effects(self, after: Accounts, on: str) -> pd.DataFrame:
        """A row for each section or ring whose risk changes at all. A measure may add one of its own."""
        names = self._groups[on].union((after.sections if on == "section" else after.rings).names, sort=False)
        weights, before = after.outcomes.weights, self._today[on][after.outcomes.events]
        before.resize((len(weights), len(names)))
        changes = self._matrix(after, on, names) - before
        change = from_sums(changes.T @ weights, changes.power(2).T @ weights**2, self.trials.count)
        # Sums in another order differ by a rounding, which is no effect.
        is_changed = np.abs(change.value) > 1e-12 * self.trials.today.risk.value
        increase = (change.value > CLEAR * change.error).astype(np.int64)
        return pd.DataFrame({"on": on, "id": names, **change.named("change"), "increase": increase})[is_changed]

    def _matrix(self, accounts: Accounts, on: str, names: pd.Index) -> sparse.csr_array:
        """Events by `names`. A variant may number its sections and rings otherwise."""
        own = accounts.sections if on == "section" else accounts.rings
        grouping = Grouping(names, np.r_[names.get_indexer(own.names), -1][own.of], own.by_zone)
        return accounts.matrix(grouping, self.trials.objective.of(accounts.outcomes.losses))
