"""Saves the events of a long run now and then, so that it can go on after a stop as if nothing had happened.

Each save adds one part with the new events, and then replaces the state, which names the parts. So every event is
written once, and a kill at any moment leaves the last state whole.
"""

import hashlib
import json
import time
from collections.abc import Collection, Mapping
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from dikerisk import progress
from dikerisk.simulation.fingerprints import code_versions, simulator_digest
from dikerisk.simulation.ledger import LOSS, USE
from dikerisk.simulation.model import Model
from dikerisk.simulation.outcomes import Outcomes, joined

FORMAT = 1
SECONDS_BETWEEN_SAVES = 30.0
SECONDS_WORTH_SAVING = 10.0
_MOST_TIME_SHARE = 0.05
_STATE = "state"


class Store(Protocol):
    """Named sets of arrays. Faults raise OSError."""

    @property
    def folder(self) -> Path: ...

    def read(self, name: str) -> dict[str, np.ndarray] | None: ...

    def write(self, name: str, arrays: Mapping[str, np.ndarray]) -> None: ...

    def keep_only(self, names: Collection[str]) -> None: ...


@dataclass(frozen=True)
class Saved:
    """`target` is the number of events at which the run was next to look at its error."""

    parts: list[Outcomes]
    tally: np.ndarray | None
    target: int


class Checkpoint:
    """The checkpoint of one run. That of another run stays in the store until this one has something to save."""

    def __init__(self, store: Store, model: Model) -> None:
        self.notices: list[str] = []
        self._store, self._identity = store, _identity(model)
        self._names: list[str] = []
        self._unsaved: list[Outcomes] = []
        self._saved_at, self._pause = time.monotonic(), SECONDS_BETWEEN_SAVES

    def load(self) -> Saved | None:
        try:
            return self._load()
        except (OSError, LookupError, TypeError, ValueError) as error:
            self._notice(f"was not used, as it is damaged ({error}). The run started from its first event.")
            return None

    def _load(self) -> Saved | None:
        if (state := self._store.read(_STATE)) is None:
            return None
        record = json.loads(state["record"].item())
        if other := next((what for what, own in self._identity.items() if record["identity"][what] != own), None):
            self._notice(f"was not used, as it was made with {other}. The run started from its first event.")
            return None
        parts = [self._part(name) for name in record["parts"]]
        events = np.concatenate([part.events for part in parts])
        if not np.array_equal(events, np.arange(record["events"])):
            raise ValueError("events are missing")
        self._names = record["parts"]
        progress.say(f"Going on from the checkpoint, which holds {len(events):,} events.")
        return Saved(parts, state.get("tally"), record["target"])

    def _part(self, name: str) -> Outcomes:
        if (arrays := self._store.read(name)) is None:
            raise ValueError("a file is missing")
        part = Outcomes(**arrays)
        return replace(part, uses=part.uses.astype(USE), losses=part.losses.astype(LOSS))

    def add(self, outcomes: Outcomes) -> None:
        self._unsaved.append(outcomes)

    def save_if_due(self, tally: np.ndarray | None, target: int) -> None:
        if time.monotonic() - self._saved_at >= self._pause:
            self._save(tally, target)

    def save_if_long(self, tally: np.ndarray | None, target: int) -> None:
        """At a stop or at the end."""
        if self._names or time.monotonic() - self._saved_at >= SECONDS_WORTH_SAVING:
            self._save(tally, target)

    def _save(self, tally: np.ndarray | None, target: int) -> None:
        if not self._unsaved:
            return
        start, part = time.monotonic(), joined(self._unsaved)
        # Runs that share a folder by mistake must not take each other's parts for their own.
        name = f"{_digest(self._identity)[:12]}-{part.events[0]}-{part.events[-1]}"
        names, count = [*self._names, name], int(part.events[-1]) + 1
        record = json.dumps({"identity": self._identity, "parts": names, "events": count, "target": target})
        try:
            self._store.write(name, {field.name: getattr(part, field.name) for field in fields(part)})
            self._store.write(_STATE, {"record": np.array(record), **({} if tally is None else {"tally": tally})})
            self._names, self._unsaved = names, []
            self._store.keep_only([_STATE, *names])
        except OSError as error:
            self._notice(f"could not be saved ({error.strerror or error}). The run went on without it.")
        self._saved_at = time.monotonic()
        self._pause = max(SECONDS_BETWEEN_SAVES, (self._saved_at - start) / _MOST_TIME_SHARE)

    def tell_of_stop(self) -> None:
        if self._names:
            progress.say(f"The events so far are in {self._store.folder}. Run the same again to go on from there.")

    def discard(self) -> None:
        """Removes what this run saved or went on from."""
        if self._names:
            self._names = []
            self._store.keep_only([])

    def _notice(self, text: str) -> None:
        if (notice := f"The checkpoint in {self._store.folder} {text}") not in self.notices:
            self.notices.append(notice)
            progress.say(notice)


def _identity(model: Model) -> dict[str, Any]:
    """What must match, under the words that a notice uses where it does not."""
    return {
        "another checkpoint format": FORMAT,
        "another version of dikerisk or its libraries": code_versions(),
        "other settings or options": _digest(model.study.settings.model_dump(mode="json")),
        "other input": _digest([model.study.hashes, simulator_digest(model.simulator)]),
    }


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()
