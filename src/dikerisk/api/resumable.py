"""The result of a run that keeps a checkpoint."""

import os
from collections.abc import Iterable
from pathlib import Path

from dikerisk.analysis.checkpoints import Checkpoint
from dikerisk.analysis.findings import Findings
from dikerisk.api.results import Result


class ResumableResult(Result):
    """The checkpoint stays until the result is written, so that a full disk or an open file costs no events."""

    def __init__(self, findings: Findings, inputs: Iterable[Path], checkpoint: Checkpoint) -> None:
        super().__init__(findings, inputs)
        self._checkpoint = checkpoint

    def write(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Writes all files, removes the checkpoint, and returns the files' paths."""
        paths = super().write(folder)
        self._checkpoint.discard()
        return paths
