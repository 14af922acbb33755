"""From segments to sections, rings and the whole, given the flood (Uemura and Rongen 2022, 6.2).

Segments of one section are fully dependent. Sections are independent, and one that fails spares all that lie
downstream on its branch. Probabilities here are arrays with a value for each flood.
"""

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

WHOLE = ("whole",)


def either(one: Any, other: Any) -> Any:
    """Of two independent events. Written so that small probabilities keep their digits."""
    return one + other * (1 - one)


class Segments(NamedTuple):
    """Some segments: the largest of their probabilities, and that of any of them failing if each is on its own."""

    weakest: Any = 0.0
    any_segment: Any = 0.0

    def joined(self, probability: np.ndarray) -> "Segments":
        return Segments(np.maximum(self.weakest, probability), either(self.any_segment, probability))


class Combined(NamedTuple):
    """`probability` is without relief from outside, `scenario` with it. The bounds are over the segments."""

    probability: np.ndarray
    scenario: np.ndarray
    dependent: np.ndarray
    independent: np.ndarray


class Combiner:
    """Takes the sections in downstream order.

    `above` gives for each reach the one whose failures spare it, if any, which has a lower number. A reach that
    is not in it, such as the sea, has no relief at all.
    """

    def __init__(self, above: Mapping[int, int | None]) -> None:
        self._above = above
        self._holds: dict[int, Any] = defaultdict(lambda: 1.0)
        self._first: dict[Hashable, dict[int, Any]] = defaultdict(lambda: defaultdict(float))
        self._groups: dict[Hashable, tuple[Any, Any, Any]] = defaultdict(lambda: (0.0, 0.0, 0.0))

    def add(self, section: Segments, reach: int, by_ring: Mapping[Hashable, Segments]) -> Combined:
        """A section that runs along several rings counts in each with the segments that flood it."""
        holds = self._holds[reach]
        for group, (weakest, any_segment) in {WHOLE: section, **by_ring}.items():
            alone, dependent, independent = self._groups[group]
            self._groups[group] = (
                either(alone, weakest),
                np.maximum(dependent, weakest),
                either(independent, any_segment),
            )
            so_far = self._first[group][reach]
            self._first[group][reach] = so_far + weakest * holds if reach in self._above else either(so_far, weakest)
        if reach in self._above:
            self._holds[reach] = holds * (1 - section.weakest)
        scenario = section.weakest * holds
        while (upstream := self._above.get(reach)) is not None:
            scenario, reach = scenario * self._holds[upstream], upstream
        return Combined(section.weakest, scenario, section.weakest, section.any_segment)

    @property
    def rings(self) -> Sequence[Hashable]:
        return [group for group in self._groups if group != WHOLE]

    def total(self, group: Hashable = WHOLE) -> Combined:
        """A ring, or the whole study, once all sections are in."""
        below: dict[int | None, Any] = defaultdict(float)
        for reach in sorted({*self._above, *self._first[group]}, reverse=True):
            here = self._first[group].get(reach, 0.0) + self._holds[reach] * below[reach]
            below[self._above.get(reach)] = either(below[self._above.get(reach)], here)
        alone, dependent, independent = self._groups[group]
        return Combined(alone, below[None], dependent, independent)
