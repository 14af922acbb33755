"""What is wrong with the input, and what was repaired on the way."""

import difflib
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

MOST_LISTED = 8


@dataclass(frozen=True)
class Problem:
    """One fault or repair: the file, the feature in it, and a sentence with the rule and the remedy.

    `place` is a shapely geometry in the study's CRS, where the fault has one.
    """

    source: str
    feature: str
    text: str
    place: Any = None

    def __str__(self) -> str:
        return ": ".join(part for part in (self.source, self.feature, self.text) if part)


class InputError(ValueError):
    """The input cannot be used. `problems` holds every fault that was found, and the message lists them."""

    def __init__(self, problems: Iterable[Problem] | str, crs: Any = None) -> None:
        self.problems = (Problem("", "", problems),) if isinstance(problems, str) else tuple(problems)
        self.crs = crs
        super().__init__(self.problems, crs)

    def __str__(self) -> str:
        if len(self.problems) == 1:
            return str(self.problems[0])
        return "\n".join([f"{len(self.problems)} problems in the input:", *(f"- {one}" for one in self.problems)])


class SimulationError(RuntimeError):
    """A computation went wrong, so that its result cannot be trusted."""


@dataclass
class Problems:
    """Collects faults and notices, so that a user hears of all of them at once."""

    errors: list[Problem] = field(default_factory=list)
    notices: list[Problem] = field(default_factory=list)
    crs: Any = None

    def refuse(self, source: str, feature: str, text: str, place: Any = None) -> None:
        _add_once(self.errors, Problem(source, feature, text, place))

    def notice(self, source: str, feature: str, text: str, place: Any = None) -> None:
        _add_once(self.notices, Problem(source, feature, text, place))

    def stop_if_refused(self) -> None:
        if self.errors:
            raise InputError(self.errors, self.crs)


def _add_once(found: list[Problem], problem: Problem) -> None:
    if problem not in found[-100:]:
        found.append(problem)


def listing(names: Iterable[object]) -> str:
    """Names in quotes, cut short where there are many."""
    quoted = [f"'{name}'" for name in names]
    rest = len(quoted) - MOST_LISTED
    return ", ".join(quoted[:MOST_LISTED]) + (f" and {rest} more" if rest > 0 else "")


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or lists the known ones."""
    by_lower_case = {str(one).lower(): one for one in known}
    nearest = difflib.get_close_matches(str(name).lower(), by_lower_case, n=1, cutoff=0.5)
    if nearest:
        return f"Did you mean '{by_lower_case[nearest[0]]}'?"
    return f"Choose from {listing(by_lower_case.values())}." if by_lower_case else "The study has none."
