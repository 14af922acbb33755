"""What a study holds once its inputs are read."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from dikerisk.grid import Grid
from dikerisk.problems import Problem
from dikerisk.study.settings import Settings
from dikerisk.study.settings.base import Source
from dikerisk.study.tables import source_label

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

    from dikerisk.study.loads import Load

IMPLICIT_ZONE = "land"
"""The one zone of a study that has a terrain and no zones."""
SEA = "sea"
"""What `river` says at a location that faces the sea."""


@dataclass(eq=False, repr=False)
class Contents:
    """Layers and tables by role, holding only those that were given; rasters on `grid`; all in one `crs`."""

    settings: Settings
    folder: Path | None = None
    settings_file: str = "study.toml"
    crs: Any = None
    layers: dict[str, "GeoDataFrame"] = field(default_factory=dict)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    grid: Grid | None = None
    terrain: np.ndarray | None = None
    ridges: Any = None
    land_use: np.ndarray | None = None
    population: np.ndarray | None = None
    roughness: float | np.ndarray = 0.06
    loads: tuple["Load", ...] = ()
    climates: dict[str, tuple["Load", ...]] = field(default_factory=dict)
    series: dict[tuple[str, int], pd.DataFrame] = field(default_factory=dict)
    limit_states: tuple[Any, ...] = ()
    # What measures add: openings with the fields of breaches, and the ids of zones that are reservoirs even on terrain.
    planned: tuple["GeoDataFrame", ...] = ()
    pools: tuple[str, ...] = ()
    notices: list[Problem] = field(default_factory=list)
    hashes: dict[str, str] = field(default_factory=dict)
    files: tuple[Path, ...] = ()

    def label(self, role: str) -> str:
        """What messages call an input. "land_use" is the raster, and "tables.land_use" the table."""
        if role == "settings":
            return self.settings_file
        section, _, name = role.rpartition(".")
        for group in [section] if section else ("layers", "rasters", "tables"):
            source = getattr(getattr(self.settings, group, None), name, None)
            if isinstance(source, Source):
                return source_label(source, name)
        return name
