"""The facts that make a result traceable: settings, versions, input hashes and notices."""

from collections.abc import Iterable
from importlib import metadata
from typing import Any

from dikerisk.analysis.findings import RESULT_FORMAT
from dikerisk.problems import Problem
from dikerisk.study.settings import Settings
from dikerisk.study.study import Study

_PACKAGES = ("dikerisk", "numpy", "scipy", "numba", "pandas", "geopandas", "shapely", "rasterio", "pyproj")


def facts_of(kind: str, study: Study | None, notices: Iterable[Problem | str] = (), **more: Any) -> dict[str, Any]:
    """The keys of summary.json that every analysis has, with the study's own notices before the given ones."""
    settings = study.settings if study else Settings()
    return {
        "format": RESULT_FORMAT,
        "kind": kind,
        "name": settings.name,
        "description": settings.description,
        "currency": settings.currency,
        "crs": study.crs.to_string() if study else None,
        "settings": settings.model_dump(mode="json"),
        "versions": {package: metadata.version(package) for package in _PACKAGES},
        "inputs": dict(study.hashes) if study else {},
        "notices": list(dict.fromkeys(str(notice) for notice in [*(study.notices if study else ()), *notices])),
        **more,
    }


def sampling_facts(study: Study, events: int) -> dict[str, Any]:
    """The further keys of a Monte Carlo analysis."""
    simulation = study.settings.simulation
    return {
        "seed": simulation.seed,
        "events": events,
        "engine": simulation.engine,
        "interaction": simulation.interaction,
    }
