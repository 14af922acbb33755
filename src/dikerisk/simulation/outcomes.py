"""What came of a set of events."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np


@dataclass(frozen=True)
class Outcomes:
    """A row per event, in the order of `events`, which holds their numbers.

    `uses` and `losses` are lists of the ledger's records, whose `event` is such a row. `extremes` covers only the
    first events. `categories` holds the direct damage.
    """

    events: np.ndarray
    weights: np.ndarray
    peaks: np.ndarray
    categories: np.ndarray
    balance: np.ndarray
    extremes: np.ndarray
    uses: np.ndarray
    losses: np.ndarray

    def __len__(self) -> int:
        return len(self.events)

    def total(self, quantity: str) -> np.ndarray:
        """Each event's `damage`, `fatalities` or `affected`."""
        return np.bincount(self.losses["event"], self.losses[quantity], len(self))


def joined(parts: Sequence[Outcomes]) -> Outcomes:
    """The outcomes of several batches, one after the other."""
    whole = Outcomes(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(Outcomes)))
    starts = np.cumsum([0, *(len(part) for part in parts[:-1])])
    lists = {}
    for name in ("uses", "losses"):
        lists[name] = getattr(whole, name).astype(getattr(parts[0], name).dtype, copy=False)
        lists[name]["event"] += np.repeat(starts, [len(getattr(part, name)) for part in parts])
    return replace(whole, **lists)
