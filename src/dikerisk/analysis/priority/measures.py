"""The things that can be built, each with its cost: raised sections, and the measures that a study declares."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from dikerisk.analysis.costs import raising_cost
from dikerisk.analysis.priority.standards import shifts_to_standard
from dikerisk.dikes.strength import Strength
from dikerisk.problems import InputError, Problems, listing, suggestion
from dikerisk.simulation.links import INTERACTIONS
from dikerisk.simulation.system import System
from dikerisk.study.settings.measures import Compartment, Measure, Opening, Raise, Strengthen, Treat

SECTION = "section"


@dataclass(frozen=True, eq=False)
class Option:
    """`lifts` are the metres by which sections are raised, and `shifts` those by which all their strengths go up.

    `costs` holds the cost of each section's part, where the whole is their sum.
    """

    name: str
    kind: str
    cost: float
    lifts: Mapping[str, float] = field(default_factory=dict)
    shifts: Mapping[str, float] = field(default_factory=dict)
    costs: Mapping[str, float] = field(default_factory=dict)
    measure: Measure | None = None

    @property
    def heights(self) -> dict[str, float]:
        """The sections that it rebuilds. A plan rebuilds each section at most once."""
        return {**self.lifts, **self.shifts}

    @property
    def strengthened(self) -> list[str] | None:
        """The sections that it makes stronger, if it does nothing else. None where it may change any event."""
        if isinstance(self.measure, Treat):
            # A changed parameter need not make every draw stronger.
            return None if self.measure.add else self.measure.sections
        return list(self.heights) if self.measure is None or isinstance(self.measure, Raise | Strengthen) else None


Plan = frozenset[Option]


def in_order(plan: Iterable[Option]) -> list[Option]:
    """A set has no order of its own, and sums must not depend on chance."""
    return sorted(plan, key=lambda option: (option.kind != SECTION, option.name))


def cost_of(plan: Iterable[Option]) -> float:
    return math.fsum(option.cost for option in plan)


class Catalogue:
    """Makes the options of one system. The same raise of the same section is always the same option."""

    def __init__(self, system: System, problems: Problems) -> None:
        self.system, self.problems = system, problems
        self._raises: dict[tuple[str, float], Option] = {}

    def raising(self, section: str, metres: float) -> Option:
        if (section, metres) not in self._raises:
            cost = self._cost(section, metres)
            self._raises[section, metres] = Option(section, SECTION, cost, {section: metres}, costs={section: cost})
        return self._raises[section, metres]

    def heights_of(self, section: str) -> list[float]:
        """The raises that a plan may choose from: the section's rows in the `costs` table, else the study's."""
        study = self.system.study
        table = study.tables.get("costs")
        tabled = [] if table is None else table["raise"][(table["section"] == section) & (table["raise"] > 0)].tolist()
        return sorted(set(tabled or study.settings.economics.heights))

    def declared(self) -> list[Option]:
        options = []
        for measure in self.system.study.settings.measures:
            if measure.name in set(self.system.sections["id"]):
                self._refuse(measure, "a section has this name too. Give the measure another.")
            if isinstance(measure, Treat):
                self._check_treatment(measure)
            options.append(self._option_for(measure))
        return options

    def _option_for(self, measure: Measure) -> Option:
        lifts = dict.fromkeys(measure.sections, measure.height) if isinstance(measure, Raise) else {}
        shifts = shifts_to_standard(self.system, measure, self.problems) if isinstance(measure, Strengthen) else {}
        if measure.cost is not None:
            return Option(measure.name, measure.kind, measure.cost, lifts, shifts, measure=measure)
        costs = {section: self._cost(section, metres) for section, metres in (lifts | shifts).items()}
        cost = math.fsum(costs.values()) if costs else math.nan
        if not all(np.isclose(one.raised(1.0).median, one.median + 1.0) for one in self._strengths_in(shifts)):
            text = "raising does not cure all its mechanisms, so the cost of raising does not price it. Give a `cost`."
            self.problems.notice(self.system.study.label("settings"), f"measure '{measure.name}'", text)
            cost, costs = math.nan, {}
        return Option(measure.name, measure.kind, cost, lifts, shifts, costs, measure)

    def _cost(self, section: str, metres: float) -> float:
        try:
            return raising_cost(self.system, section, metres)
        except InputError as error:
            for problem in error.problems:
                self.problems.notice(problem.source, problem.feature, f"{problem.text} That raise has no cost here.")
            return math.nan

    def _strengths_in(self, sections: Iterable[str]) -> list[Strength]:
        chosen = np.flatnonzero(self.system.locations["section"].isin(list(sections)))
        return [one for number in chosen for one in self.system.strengths[number]]

    def _check_treatment(self, measure: Treat) -> None:
        known = {section: {one.mechanism for one in self._strengths_in([section])} for section in measure.sections}
        if lacking := [section for section, names in known.items() if measure.mechanism not in names]:
            hint = suggestion(measure.mechanism, sorted(known[lacking[0]]))
            self._refuse(measure, f"there is no mechanism '{measure.mechanism}' in section {listing(lacking)}. {hint}")
        try:
            for strength in self._strengths_in(measure.sections):
                if strength.mechanism == measure.mechanism:
                    strength.adjusted(measure.add)
        except InputError as error:
            self._refuse(measure, str(error))

    def _refuse(self, measure: Measure, text: str) -> None:
        self.problems.refuse(self.system.study.label("settings"), f"measure '{measure.name}'", text)


def beyond_the_engine(system: System, option: Option) -> str:
    """Why the study's engine or interaction mode cannot show what an option does; empty if it can."""
    simulation, measure = system.study.settings.simulation, option.measure
    is_outward = isinstance(measure, Opening) and measure.direction == "outward"
    if simulation.engine == "peak" and (is_outward or isinstance(measure, Compartment)):
        return "the peak engine does not follow water over the land. Use the dynamic engine."
    if is_outward and not INTERACTIONS[simulation.interaction].returns:
        return f"under '{simulation.interaction}' no water returns to a river. Use another interaction mode."
    return ""
