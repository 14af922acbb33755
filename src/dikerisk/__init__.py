"""Flood risk of diked river systems, from plain GIS files.

The names in `__all__` are the public API, and keep working in later releases. All else is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from dikerisk.api.analyses import check, flood, fragility, run
    from dikerisk.api.calibration import calibrate
    from dikerisk.api.decisions import compare, prioritise
    from dikerisk.api.examples import example_path, init
    from dikerisk.api.results import Result, read_result
    from dikerisk.api.safety import fit_losses, standard
    from dikerisk.dikes.limit_state import LimitState
    from dikerisk.probability.reliability import reliability
    from dikerisk.problems import InputError, SimulationError
    from dikerisk.study.study import Study, read_study

__all__ = [
    "InputError",
    "LimitState",
    "Result",
    "SimulationError",
    "Study",
    "calibrate",
    "check",
    "compare",
    "example_path",
    "fit_losses",
    "flood",
    "fragility",
    "init",
    "prioritise",
    "read_result",
    "read_study",
    "reliability",
    "run",
    "standard",
]

# Imported on first use, as the scientific libraries take seconds to load.
_HOMES = {
    "api.analyses": ("check", "flood", "fragility", "run"),
    "api.calibration": ("calibrate",),
    "api.decisions": ("compare", "prioritise"),
    "api.safety": ("fit_losses", "standard"),
    "api.examples": ("example_path", "init"),
    "api.results": ("Result", "read_result"),
    "dikes.limit_state": ("LimitState",),
    "probability.reliability": ("reliability",),
    "problems": ("InputError", "SimulationError"),
    "study.study": ("Study", "read_study"),
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("dikerisk")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"dikerisk.{home}"), name)
    raise AttributeError(f"module 'dikerisk' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
