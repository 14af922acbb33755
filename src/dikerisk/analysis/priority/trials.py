"""Finds the risk under a plan, simulating again only the events that the plan can change.

An event's outcome under one plan also holds under a stronger plan whose further work lies in sections that the
event did not use. So each outcome is kept with the sections that it used, as bits, and serves all such plans.
"""

from collections import OrderedDict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from dikerisk.analysis.priority.measures import Option, Plan
from dikerisk.analysis.priority.objective import Objective
from dikerisk.analysis.priority.variants import Variants
from dikerisk.probability.statistics import Estimate, from_sums
from dikerisk.problems import SimulationError
from dikerisk.simulation.batches import outcomes_of
from dikerisk.simulation.model import Model
from dikerisk.simulation.outcomes import Outcomes
from dikerisk.simulation.simulator import Request
from dikerisk.simulation.workers import Workers

MEMORY = 256_000_000
# Every event uses this bit, so a measure that has it changes them all. Section n has the bit n + 1.
_EVERY_EVENT = 1
_WORD = 64

# A piece of work, with the bits of the sections that it touches. A higher raise holds the pieces of all lower ones,
# so one plan is stronger than another just if it has all of that one's pieces.
Piece = tuple[int, float | Option]


class Known(NamedTuple):
    """Some events under one plan: their numbers, weight times loss, and words by events of the bits that they used."""

    events: np.ndarray
    terms: np.ndarray
    used: np.ndarray

    @property
    def size(self) -> int:
        return sum(array.nbytes for array in self)


@dataclass(frozen=True)
class Standing:
    """All events under one plan."""

    plan: Plan
    terms: np.ndarray
    used: np.ndarray

    @cached_property
    def risk(self) -> Estimate:
        return mean_of(self.terms, len(self.terms))


def mean_of(terms: np.ndarray, count: int) -> Estimate:
    """The mean over `count` events, of which all but those with the given terms add nothing."""
    return from_sums(terms.sum(), np.square(terms).sum(), count)


def _touches(used: np.ndarray, bits: int) -> np.ndarray:
    found = np.zeros(used.shape[1], bool)
    for number, row in enumerate(used):
        if word := (bits >> (_WORD * number)) & (2**_WORD - 1):
            found |= (row & np.uint64(word)) != 0
    return found


def _bits_of(pieces: Iterable[Piece]) -> int:
    bits = 0
    for own, _ in pieces:
        bits |= own
    return bits


class Trials:
    """What has been simulated of one study's events. `options` are all that any plan may hold.

    `simulated` counts the events that were simulated again. The oldest outcomes go once they pass `memory` bytes.
    """

    def __init__(
        self,
        variants: Variants,
        objective: Objective,
        options: Sequence[Option],
        outcomes: Outcomes,
        workers: Workers,
        *,
        count: int | None = None,
        memory: int = MEMORY,
    ) -> None:
        self.variants, self.objective, self.options, self.outcomes = variants, objective, options, outcomes
        self.workers, self.count, self.simulated = workers, min(count or len(outcomes), len(outcomes)), 0
        self.sections = pd.Index(variants.model.system.sections["id"])
        self._pieces = _pieces_of(options, variants)
        self._known: OrderedDict[tuple[frozenset[Piece], int], Known] = OrderedDict()
        self._room = memory
        known = self._digest(variants.model, outcomes)
        self.today = Standing(frozenset(), known.terms[: self.count], known.used[:, : self.count])

    def first(self, count: int) -> "Trials":
        """The same study with only its first events, which are a fair sample of their own."""
        if count >= self.count:
            return self
        return Trials(self.variants, self.objective, self.options, self.outcomes, self.workers, count=count)

    def pieces(self, plan: Plan) -> frozenset[Piece]:
        return frozenset().union(*(self._pieces[option] for option in plan))

    def changed_by(self, start: Standing, plan: Plan) -> np.ndarray:
        """The events whose outcome may differ under a stronger plan."""
        return np.flatnonzero(_touches(start.used, _bits_of(self.pieces(plan) - self.pieces(start.plan))))

    def standing(self, plan: Plan, start: Standing | None = None) -> Standing:
        """All events under a plan. Starting from a weaker plan's standing saves work."""
        is_weaker = start is not None and self.pieces(start.plan) <= self.pieces(plan)
        return Trial(self, start if start and is_weaker else self.today, plan).finished()

    def simulate(self, plan: Plan, model: Model, events: np.ndarray) -> tuple[Outcomes, Known]:
        outcomes = outcomes_of(model.simulator, Request(events), self.workers)
        known = self._digest(model, outcomes)
        self.simulated += len(events)
        self._known[self.pieces(plan), self.simulated] = known
        self._room -= known.size
        while self._room < 0:
            self._room += self._known.popitem(last=False)[1].size
        return outcomes, known

    def recall(self, start: Standing, plan: Plan, wanted: Known) -> np.ndarray:
        """Fills in those of the wanted events that are known under a plan, and tells which are still missing."""
        had, pieces = self.pieces(start.plan), self.pieces(plan)
        place, is_missing = np.full(self.count, -1, np.int32), np.ones(len(wanted.events), bool)
        place[wanted.events] = np.arange(len(wanted.events))
        # What holds for the starting plan too is in its standing already.
        for key in [key for key in reversed(self._known) if key[0] <= pieces and not key[0] <= had]:
            known, further = self._known[key], _bits_of(pieces - key[0])
            if further & _EVERY_EVENT or not is_missing.any():
                continue
            holding = np.flatnonzero((place[known.events] >= 0) & ~_touches(known.used, further))
            if len(holding):
                at = place[known.events[holding]]
                wanted.terms[at], wanted.used[:, at] = known.terms[holding], known.used[:, holding]
                is_missing[at], place[known.events[holding]] = False, -1
                self._known.move_to_end(key)
        return is_missing

    def _digest(self, model: Model, outcomes: Outcomes) -> Known:
        system, uses, losses = model.system, outcomes.uses, outcomes.losses
        bit_of = np.zeros(len(model.simulator.defences.links), np.int64)
        names = np.r_[
            system.locations["section"].to_numpy(object),
            system.crests["section"].to_numpy(object)[model.openings.crests],
        ]
        bit_of[: len(names)] = self.sections.get_indexer(pd.Index(names)) + 1
        bit_of[model.simulator.defences.links["planned"]] = 0
        used = np.zeros((len(self.sections) // _WORD + 1, len(outcomes)), np.uint64)
        used[0] = _EVERY_EVENT
        words, places = np.divmod(bit_of, _WORD)
        bits = np.uint64(1) << places.astype(np.uint64)
        np.bitwise_or.at(used.reshape(-1), words[uses["link"]] * len(outcomes) + uses["event"], bits[uses["link"]])
        for section, overflowed in self.variants.land_crests.overflowed(outcomes).items():
            word, place = divmod(self.sections.get_loc(section) + 1, _WORD)
            used[word, overflowed] |= np.uint64(1 << place)
        terms = outcomes.weights * np.bincount(losses["event"], self.objective.of(losses), len(outcomes))
        if not np.isfinite(terms).all():
            event = outcomes.events[np.argmin(np.isfinite(terms))]
            raise SimulationError(f"the losses of event {event} are not a number, so no ranking is given.")
        return Known(outcomes.events.astype(np.int32), terms, used)


def _pieces_of(options: Sequence[Option], variants: Variants) -> dict[Option, frozenset[Piece]]:
    bit = {name: 2 << number for number, name in enumerate(variants.model.system.sections["id"])}
    heights: dict[str, set[float]] = {}
    for option in options:
        for name, metres in option.lifts.items():
            heights.setdefault(name, set()).add(metres)
    # Where raising can make a dike fail that held, no event can be passed over.
    lift = {name: bit[name] | _EVERY_EVENT * variants.weakened(name, some) for name, some in heights.items()}
    found = {}
    for option in options:
        pieces: set[Piece] = {
            (lift[name], lower) for name, metres in option.lifts.items() for lower in heights[name] if lower <= metres
        }
        if not pieces:
            names = option.strengthened
            pieces = {(_EVERY_EVENT if names is None else sum(bit[name] for name in set(names)), option)}
        found[option] = frozenset(pieces)
    return found


class Trial:
    """A stronger plan against a standing, simulated no further than is asked. Gains are sums over the events."""

    def __init__(self, trials: Trials, start: Standing, plan: Plan) -> None:
        self.trials, self.start, self.plan = trials, start, plan
        self.events = trials.changed_by(start, plan)
        self.before = start.terms[self.events]
        self.after = Known(
            self.events, np.zeros(len(self.events)), np.zeros((len(start.used), len(self.events)), np.uint64)
        )
        self.is_missing = trials.recall(start, plan, self.after)

    @cached_property
    def model(self) -> Model:
        return self.trials.variants.of(self.plan)

    @property
    def most_gain(self) -> float:
        """The gain if the missing events were left with no loss at all. With none missing, it is the gain."""
        return float((self.before - self.after.terms).sum())

    def share_removed(self, guess: float) -> float:
        """The share of the loss that goes in the events known so far, or the guess if they had none."""
        known = float(self.before[~self.is_missing].sum())
        return 1 - float(self.after.terms.sum()) / known if known > 0 else guess

    @property
    def likely_gain(self) -> float:
        return self.share_removed(0.3) * float(self.before.sum())

    def beats(self, gain: float) -> bool:
        """Whether it gains more than this. The heaviest events come first, so that a loser is given up early."""
        # Setting up a variant costs as much as thousands of events of the peak engine.
        fewest = 4000 if self.trials.variants.model.study.settings.simulation.engine == "peak" else 8
        while self.most_gain > gain and self.is_missing.any():
            missing = np.flatnonzero(self.is_missing)
            if len(missing) > fewest and np.isfinite(gain):
                missing = missing[np.argsort(-self.before[missing], kind="stable")]
                enough = np.searchsorted(np.cumsum(self.before[missing]), 1.5 * (self.most_gain - gain))
                missing = np.sort(missing[: max(enough + 1, fewest)])
            self._simulate(missing)
        return self.most_gain > gain

    def finished(self) -> Standing:
        self.beats(-np.inf)
        terms, used = self.start.terms.copy(), self.start.used.copy()
        terms[self.events], used[:, self.events] = self.after.terms, self.after.used
        return Standing(self.plan, terms, used)

    def _simulate(self, places: np.ndarray) -> None:
        known = self.trials.simulate(self.plan, self.model, self.events[places])[1]
        self.after.terms[places], self.after.used[:, places], self.is_missing[places] = known.terms, known.used, False


def best_of(trials: Sequence[Trial], prices: Sequence[float], floor: float = -np.inf) -> Trial | None:
    """The trial with the largest gain for its price, if that is above `floor`. It is exact."""
    best = None
    for trial, price in sorted(zip(trials, prices, strict=True), key=lambda pair: -pair[0].likely_gain / pair[1]):
        if trial.beats(floor * price):
            best, floor = trial, trial.most_gain / price
    return best
