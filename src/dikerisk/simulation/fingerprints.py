"""Tells whether two processes would simulate the same events in the same way."""

import dataclasses
import hashlib
import sys
from collections.abc import Iterator
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from dikerisk.simulation.simulator import Simulator

_PACKAGE = Path(__file__).parent.parent
_PRESENTATION = ("api", "cli.py", "data", "output")
_PROBED_EVENTS = 64


@cache
def code_versions() -> dict[str, str]:
    """The versions that the numbers depend on. Installs from git share a version number, so the source counts too."""
    sources = {path.relative_to(_PACKAGE).parts: path for path in _PACKAGE.rglob("*.py")}
    digest = hashlib.sha256()
    for parts in sorted(sources):
        if parts[0] not in _PRESENTATION:
            digest.update(sources[parts].read_text(encoding="utf-8").encode())
    return {
        "Python": f"{sys.version_info.major}.{sys.version_info.minor}",
        "dikerisk": f"{metadata.version('dikerisk')} (source {digest.hexdigest()[:12]})",
        **{package: metadata.version(package) for package in ("numpy", "scipy", "numba")},
    }


def simulator_digest(simulator: Simulator) -> str:
    """Of its arrays and of some draws, which also show a change in a user's own limit state or distribution."""
    draws = simulator.sampler.draw(np.arange(_PROBED_EVENTS))
    digest = hashlib.sha256()
    for piece in _pieces((draws, simulator.defences, simulator.exposure, simulator.engine, simulator.watched)):
        digest.update(piece)
    return digest.hexdigest()


def _pieces(value: Any) -> Iterator[Any]:
    if dataclasses.is_dataclass(value):
        value = tuple(getattr(value, field.name) for field in dataclasses.fields(value))
    elif isinstance(value, np.ndarray | np.void) and value.dtype.names:
        # Field by field, as the padding between fields holds no defined bytes.
        value = tuple(value[name] for name in value.dtype.names)
    if isinstance(value, tuple | list):
        for part in value:
            yield from _pieces(part)
    elif isinstance(value, np.ndarray):
        yield from (repr(value.shape).encode(), np.ascontiguousarray(value))
    else:
        yield repr(value).encode()
