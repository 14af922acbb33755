"""The best set of measures for a budget, and the least risk for each amount of money."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from dikerisk import progress
from dikerisk.analysis.priority.measures import SECTION, Option, Plan, cost_of, in_order
from dikerisk.analysis.priority.trials import Standing, Trial, Trials, best_of
from dikerisk.probability.statistics import Estimate

# Up to this many plans within the budget, all are tried.
MOST_COMBINATIONS = 1100
# A search looks at the first events only. Its best plans are then judged on all of them.
_SEARCH_EVENTS = {"peak": 20_000, "dynamic": 1000}
_FINALISTS, _CURVE_POINTS, _MOST_REBUILDS = 4, 12, 12
_SHORTLIST, _FIRST_YIELD, _LEAST_YIELD = 8, 0.5, 0.05


class Point(NamedTuple):
    plan: Plan
    risk: Estimate

    @property
    def cost(self) -> float:
        return cost_of(self.plan)


def frontier(points: Iterable[Point]) -> list[Point]:
    """The plans that leave less risk than any that costs no more, from the cheapest up."""
    found: list[Point] = []
    priced = (point for point in points if np.isfinite(point.cost))
    for point in sorted(priced, key=lambda one: (one.cost, one.risk.value, len(one.plan))):
        if not found or point.risk.value < found[-1].risk.value * (1 - 1e-12):
            found.append(point)
    return found


def affords(budget: float, plan: Iterable[Option]) -> bool:
    return cost_of(plan) <= budget * (1 + 1e-12)


def combinations(options: Sequence[Option], budget: float, plan: Plan = frozenset()) -> Iterator[Plan]:
    """Every larger plan within the budget, depth first."""
    rebuilt = {name for option in plan for name in option.heights}
    for number, option in enumerate(options):
        if rebuilt.isdisjoint(option.heights) and affords(budget, larger := plan | {option}):
            yield larger
            yield from combinations(options[number + 1 :], budget, larger)


def is_small(options: Sequence[Option], budget: float) -> bool:
    return len(list(islice(combinations(options, budget), MOST_COMBINATIONS + 1))) <= MOST_COMBINATIONS


def every_plan(trials: Trials, options: Sequence[Option], budget: float) -> list[Point]:
    """The exact frontier."""
    # A measure that changes every event comes first, so that it is simulated in full only once.
    plans = list(combinations(sorted(options, key=lambda one: one.strengthened is not None), budget))
    path, points = [trials.today], [Point(frozenset(), trials.today.risk)]
    with progress.task("Trying every plan", len(plans)) as advance:
        for plan in plans:
            path[len(plan) :] = [trials.standing(plan, path[len(plan) - 1])]
            points.append(Point(plan, path[-1].risk))
            advance(1)
    return frontier(points)


def searched_plans(
    trials: Trials, options: Sequence[Option], budget: float, bundles: Sequence[Sequence[str]]
) -> list[Point]:
    """A good frontier. `bundles` are groups of sections that may pay off only together."""
    few = trials.first(_SEARCH_EVENTS[trials.variants.model.study.settings.simulation.engine])
    search = _Search(few, options, budget, bundles)
    with progress.task("Searching for a plan", _MOST_REBUILDS + 1) as advance:
        for _ in search.rounds():
            advance(1)
    if few is trials:
        return frontier(search.seen.values())
    trials.simulated += few.simulated
    found = frontier(search.seen.values())
    spread = np.searchsorted([point.cost for point in found], np.linspace(0, budget, _CURVE_POINTS), side="right") - 1
    finalists = sorted(search.seen.values(), key=lambda point: (point.risk.value, point.cost))[:_FINALISTS]
    plans = dict.fromkeys(point.plan for point in [*(found[number] for number in spread), found[-1], *finalists])
    standing, points = trials.today, [Point(frozenset(), trials.today.risk)]
    with progress.task("Judging the best plans", len(plans)) as advance:
        for plan in plans:
            standing = trials.standing(plan, standing)
            points.append(Point(plan, standing.risk))
            advance(1)
    return frontier(points)


class _Offer(NamedTuple):
    move: Plan
    plan: Plan
    price: float
    promise: float


class _Search:
    """Buys what removes most risk for its money until none is left, then undoes each choice to see if others do better.

    A move is one option or a bundle raised to one height. It may make a section that is raised already higher.
    """

    def __init__(
        self, trials: Trials, options: Sequence[Option], budget: float, bundles: Sequence[Sequence[str]]
    ) -> None:
        self.trials, self.budget = trials, budget
        self.seen = {trials.today.plan: Point(trials.today.plan, trials.today.risk)}
        self._ladders: dict[str, list[Option]] = {}
        for option in sorted((one for one in options if one.kind == SECTION), key=lambda one: one.lifts[one.name]):
            self._ladders.setdefault(option.name, []).append(option)
        moves = [frozenset([option]) for option in options]
        for bundle in bundles:
            ladders = [self._ladders[name] for name in bundle if name in self._ladders]
            for rung in range(max(map(len, ladders), default=0)):
                moves.append(frozenset(ladder[min(rung, len(ladder) - 1)] for ladder in ladders))
        # The share of the risk in its events that each move removed when it was last tried.
        self._yields = dict.fromkeys(moves, _FIRST_YIELD)

    @property
    def best(self) -> Point:
        return frontier(self.seen.values())[-1]

    def rounds(self) -> Iterator[None]:
        self._fill(self.trials.today)
        # Value for money is a poor guide where one large measure takes most of the budget.
        self._fill(self._step(self.trials.today, frozenset(), by_price=False) or self.trials.today)
        yield
        undone: set[Option] = set()
        for _ in range(_MOST_REBUILDS):
            plan = self.best.plan
            if not (left := [option for option in in_order(plan) if option not in undone]):
                return
            undone.add(option := max(left, key=lambda one: one.cost))
            self._fill(self._noted(self.trials.standing(plan - {option})), frozenset([option]))
            yield

    def _fill(self, standing: Standing, barred: Plan = frozenset()) -> None:
        last = standing
        while (larger := self._step(standing, barred)) is not None:
            last, standing = standing, larger
        # The last of the money is best spent on the largest gain, whatever its price.
        self._step(last, barred, by_price=False)

    def _step(self, standing: Standing, barred: Plan, *, by_price: bool = True) -> Standing | None:
        """The best of the moves that promise most. Others are looked at only if none of those gains anything."""
        offers = sorted(self._offers(standing, barred, by_price), key=lambda offer: -offer.promise)
        size = _SHORTLIST if standing.plan else 3 * _SHORTLIST
        for first in range(0, len(offers), size):
            shortlist = offers[first : first + size]
            tried = [Trial(self.trials, standing, offer.plan) for offer in shortlist]
            best = best_of(tried, [offer.price for offer in shortlist], floor=0.0)
            for offer, trial in zip(shortlist, tried, strict=True):
                self._yields[offer.move] = trial.share_removed(self._yields[offer.move])
                if not trial.is_missing.any():
                    self._noted(trial.finished())
            if best is not None:
                return best.finished()
        return None

    def _offers(self, standing: Standing, barred: Plan, by_price: bool) -> Iterator[_Offer]:
        spent, least, plans = cost_of(standing.plan), 1e-9 * self.budget or 1.0, {standing.plan}
        for move, share in self._yields.items():
            plan = _joined(standing.plan, move)
            if plan not in plans and move.isdisjoint(barred) and affords(self.budget, plan):
                plans.add(plan)
                price = max(cost_of(plan) - spent, least) if by_price else 1.0
                at_stake = standing.terms[self.trials.changed_by(standing, plan)].sum()
                # A move that did nothing may do much once its neighbour is raised.
                yield _Offer(move, plan, price, max(share, _LEAST_YIELD) * at_stake / price)

    def _noted(self, standing: Standing) -> Standing:
        self.seen[standing.plan] = Point(standing.plan, standing.risk)
        return standing


def _joined(plan: Plan, move: Plan) -> Plan:
    """The plan with those options of a move that fit in. A higher raise takes the place of the lower ones in it."""
    for option in in_order(move):
        rivals = {one for one in plan if not one.heights.keys().isdisjoint(option.heights)}
        if all(one.lifts and all(option.lifts.get(name, 0) > h for name, h in one.lifts.items()) for one in rivals):
            plan = plan - rivals | {option}
    return plan
