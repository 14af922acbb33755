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

    def add(self, weakest: np.ndarray, any_segment: np.ndarray, reach: int, ring: Hashable | None) -> Combined:
        """A section, by the largest of its segments' probabilities and by that of any of them failing on its own."""
        first = weakest * self._holds[reach]
        for group in [WHOLE] if ring is None else [WHOLE, ring]:
            alone, dependent, independent = self._groups[group]
            self._groups[group] = (
                either(alone, weakest),
                np.maximum(dependent, weakest),
                either(independent, any_segment),
            )
            so_far = self._first[group][reach]
            self._first[group][reach] = so_far + first if reach in self._above else either(so_far, weakest)
        if reach in self._above:
            self._holds[reach] = self._holds[reach] * (1 - weakest)
        scenario = first
        while (upstream := self._above.get(reach)) is not None:
            scenario, reach = scenario * self._holds[upstream], upstream
        return Combined(weakest, scenario, weakest, any_segment)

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
