"""Replace a set of files in a folder all together, or not at all.

New files are written in a hidden folder beside the old ones. A journal there lists the files while they change
places, so that a swap that was killed half-way is undone by the next write or read.
"""

import json
import os
import shutil
import sqlite3
import time
import uuid
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path

PREFIX = ".dikerisk-writing-"
STARTING_SECONDS = 60


class Stage:
    """Write files into `new`, then call `swap`."""

    def __init__(self, root: Path) -> None:
        self.folder = root.parent
        self.new, self.old, self.journal, self.lock = (root / name for name in ("new", "old", "journal", "lock"))

    def swap(self, written: Sequence[str], removed: Sequence[str]) -> None:
        """Take the `removed` files out of the folder and put the `written` ones in."""
        for name in written:
            _flush(self.new / name)
        draft = self.journal.with_suffix(".draft")
        added = [name for name in written if not os.path.lexists(self.folder / name)]
        draft.write_text(json.dumps({"added": added, "all": [*removed, *written]}), encoding="utf-8")
        _flush(draft)
        draft.replace(self.journal)
        try:
            for name in removed:
                (self.folder / name).replace(self.old / name)
            for name in written:
                if name not in added:
                    self._keep(name)
                (self.new / name).replace(self.folder / name)
        except BaseException:
            self.undo()
            raise
        self.journal.unlink()

    def _keep(self, name: str) -> None:
        try:
            os.link(self.folder / name, self.old / name)  # the old file stays in place until the new one takes over
        except OSError:
            (self.folder / name).replace(self.old / name)

    def undo(self) -> None:
        if not self.journal.exists():
            return
        names = json.loads(self.journal.read_text(encoding="utf-8"))
        for name in (Path(name).name for name in reversed(names["all"])):
            kept, place = self.old / name, self.folder / name
            if kept.exists() and not (place.exists() and kept.samefile(place)):
                kept.replace(place)
            elif name in names["added"] and not (self.new / name).exists():
                place.unlink(missing_ok=True)
        self.journal.unlink()


@contextmanager
def staged(folder: Path) -> Iterator[Stage]:
    root = folder / f"{PREFIX}{uuid.uuid4().hex[:12]}"
    root.mkdir()  # not mkdtemp: on Windows the files would keep its owner-only rights
    stage = Stage(root)
    try:
        with closing(sqlite3.connect(stage.lock)) as lock:
            with suppress(sqlite3.OperationalError):  # some network drives have no locks
                _hold(lock)
            stage.old.mkdir()
            stage.new.mkdir()
            yield stage
    finally:
        if not stage.journal.exists():  # else it holds old files that could not be put back yet
            shutil.rmtree(root, ignore_errors=True)


def recover(folder: Path) -> None:
    """Undo and clear away what killed writers left in a folder. A writer that is still at work is left alone."""
    for root in folder.glob(f"{PREFIX}*"):
        stage = Stage(root)
        if not root.is_symlink() and _is_abandoned(stage):
            stage.undo()
            shutil.rmtree(root, ignore_errors=True)


def _is_abandoned(stage: Stage) -> bool:
    try:
        if not stage.new.exists():
            return time.time() - stage.new.parent.stat().st_mtime > STARTING_SECONDS
        with closing(sqlite3.connect(stage.lock, timeout=0)) as lock:
            _hold(lock)
    except (sqlite3.Error, OSError):
        return False
    return True


def _hold(lock: sqlite3.Connection) -> None:
    # SQLite's lock works on every system, between threads too, and ends with its process.
    lock.execute("begin exclusive")


def _flush(path: Path) -> None:
    with path.open("rb+") as file:
        os.fsync(file.fileno())
