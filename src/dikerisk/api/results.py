"""What every analysis returns."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from dikerisk.analysis.findings import Findings
from dikerisk.problems import InputError, suggestion

if TYPE_CHECKING:
    import folium
    from matplotlib.figure import Figure


class Result:
    """The tables, rasters and facts of one analysis.

    Each layer or table of its GeoPackage is an attribute, such as `result.sections`, and an entry of `tables`.
    Layers are GeoDataFrames in the study's CRS. Results come from the analyses and from `read_result`.
    """

    def __init__(self, findings: Findings, inputs: Iterable[Path] = ()) -> None:
        self._findings, self._inputs = findings, tuple(inputs)

    @property
    def kind(self) -> str:
        """The analysis, which also names the GeoPackage: "risk", "flood", "priority" and so on."""
        return self._findings.kind

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return self._findings.tables

    @property
    def rasters(self) -> dict[str, np.ndarray]:
        """Arrays on the terrain's grid, with NaN outside the zones. `transform` places them."""
        return self._findings.rasters

    @property
    def transform(self) -> Any:
        """The rasters' affine transform, or None without terrain."""
        return self._findings.grid and self._findings.grid.transform

    @property
    def facts(self) -> dict[str, Any]:
        """The contents of summary.json."""
        return self._findings.facts

    @property
    def notices(self) -> list[str]:
        """What was repaired or assumed on the way."""
        return list(self.facts["notices"])

    @property
    def plots(self) -> list[str]:
        """The names that `plot` takes."""
        from dikerisk.output.figures import figures_of

        return list(figures_of(self._findings))

    def plot(self, name: str) -> "Figure":
        """One of the report's plots, as a matplotlib figure."""
        from dikerisk.output.figures import figures_of

        figures = figures_of(self._findings)
        if name not in figures:
            raise InputError(f"this result has no plot '{name}'. {suggestion(name, figures)}")
        return figures[name]()

    def map(self) -> "folium.Map":
        """The web map. Save it with its `save` method; it needs no network."""
        from dikerisk.output.webmap import web_map

        drawn = web_map(self._findings)
        if drawn is None:
            raise InputError(f"a {self.kind} result has no web map. Write it, and open its GeoPackage in QGIS.")
        return drawn

    def write(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Writes all files, and returns their paths. Older results are replaced only by complete ones."""
        from dikerisk.output.folder import write_findings

        return write_findings(self._findings, Path(folder), protected=self._inputs)

    def __getattr__(self, name: str) -> pd.DataFrame:
        if name.startswith("_"):
            raise AttributeError(name)
        if name not in self.tables:
            raise AttributeError(f"this {self.kind} result has no table '{name}'. {suggestion(name, self.tables)}")
        return self.tables[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.tables]

    def __repr__(self) -> str:
        from dikerisk.output.digest import text_summary

        return text_summary(self._findings)

    def _repr_html_(self) -> str:
        from dikerisk.output.digest import html_summary

        return html_summary(self._findings)


def read_result(path: str | os.PathLike[str], *, kind: str | None = None) -> Result:
    """Reads a saved result from its GeoPackage or its folder. Give `kind` where the folder holds several."""
    from dikerisk.output.saved import read_findings

    return Result(read_findings(Path(path), kind))
