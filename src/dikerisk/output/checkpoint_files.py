"""The files of a checkpoint: plain arrays with checksums, which hold no code."""

import os
import uuid
import zipfile
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

_PREFIX = "dikerisk-checkpoint-"


@dataclass(frozen=True)
class CheckpointFiles:
    """Other files in the folder are left alone. The folder is made at the first write."""

    folder: Path

    def read(self, name: str) -> dict[str, np.ndarray] | None:
        if not (path := self._path(name)).is_file():
            return None
        try:
            with path.open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as arrays:
                return dict(arrays)
        except (zipfile.BadZipFile, EOFError, ValueError, RuntimeError) as error:
            raise OSError(f"{path.name} cannot be read") from error

    def write(self, name: str, arrays: Mapping[str, Any]) -> None:
        """The file appears whole or not at all."""
        self.folder.mkdir(parents=True, exist_ok=True)
        draft = self._path(f"draft-{uuid.uuid4().hex[:12]}")
        try:
            with draft.open("wb") as file:
                np.savez(file, **arrays)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(self._path(name))
        finally:
            draft.unlink(missing_ok=True)

    def keep_only(self, names: Collection[str]) -> None:
        """Removes the other sets of arrays as far as it may, and the folder if that leaves it empty."""
        with suppress(OSError):
            for path in set(self.folder.glob(self._path("*").name)) - {self._path(name) for name in names}:
                path.unlink()
            self.folder.rmdir()

    def _path(self, name: str) -> Path:
        return self.folder / f"{_PREFIX}{name}.npz"
