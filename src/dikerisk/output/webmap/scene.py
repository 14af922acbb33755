"""The content of a map as plain data: sets of features with their cards, and layers that draw them."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from dikerisk.analysis.findings import Findings
from dikerisk.output import fields, palette, wording
from dikerisk.output.lookup import meaning, notices_of, numbers, rows_of, settings_of, summary_of, texts
from dikerisk.output.webmap.overlays import Overlays
from dikerisk.output.webmap.projection import Projection, has_places
from dikerisk.output.wording import called

Piece = dict[str, Any]  # of a scene: a layer, a symbol, a chart or a list

OPENSTREETMAP = {"tiles": "https://tile.openstreetmap.org/{z}/{x}/{y}.png", "credit": "© OpenStreetMap contributors"}
MOST_NOTICES = 50
MOST_RANKED = 200
NOUNS = {"sections": "Section", "zones": "Zone", "rings": "Ring", "breaches": "Breach"}


class Scene:
    """Collects in `content` what to draw of the findings. The scripts in assets/ read it as JSON."""

    def __init__(self, findings: Findings, projection: Projection) -> None:
        self.findings, self.projection = findings, projection
        self._indices: dict[str, dict[str, int]] = {}
        self.summary, notices = summary_of(findings), notices_of(findings)
        self.content: Piece = {
            "title": str(findings.facts.get("name") or "Study"),
            "description": str(findings.facts.get("description") or ""),
            "notices": {"count": len(notices), "texts": notices[:MOST_NOTICES]},
            "centre": projection.centre,
            "origin": projection.origin.tolist(),
            "step": projection.step,
            "view": self._view(),
            "basemap": self._basemap(),
            "colours": {name: getattr(palette, name.upper()) for name in ("ink", "muted", "rule", "land", "river")},
            **{name: {} for name in ("sets", "charts")},
            **{name: [] for name in ("headlines", "fixed", "choices", "switches", "overview")},
        }

    def table(self, name: str, *needed: str) -> pd.DataFrame:
        """The rows that have all the needed fields filled."""
        return rows_of(self.findings, name, *needed).reset_index(drop=True)

    def numbers(self, table: str, name: str) -> np.ndarray:
        return numbers(self.table(table), name)

    def field(self, name: str, table: str = "") -> fields.Field:
        return meaning(self.findings, table, name)

    def written(self, name: str, table: str, values: Iterable[Any], errors: Iterable[Any]) -> tuple[list[str], str]:
        """Values with their errors as a reader wants them, and their unit."""
        field = self.field(name, table)
        size, unit = {"area": (1e6, "km²"), "flooded_area": (1e6, "km²"), "length": (1e3, "km")}.get(name, (0, ""))
        if size:
            return [wording.number(value and value / size) for value in values], unit
        return [fields.shown(value, field, error) for value, error in zip(values, errors, strict=True)], field.unit

    def headline(self, name: str, label: str = "") -> None:
        if not wording.is_missing(value := self.summary.get(name)):
            (text,), unit = self.written(name, "summary", [value], [self.summary.get(f"{name}_se")])
            self.content["headlines"].append([label or self.field(name, "summary").alias, text, unit])

    def add_set(self, table: str, noun: str, shown: Sequence[str], names: Sequence[str] | None = None) -> Piece | None:
        """The rows of a table as features that can be drawn and clicked. `shown` are the fields on their cards."""
        rows = self.table(table)
        if not len(rows):
            return None
        geometries = rows.geometry.to_numpy() if has_places(rows) else np.full(len(rows), None)
        self.content["sets"][table] = features = {
            "noun": noun,
            "names": list(texts(rows, "id") if names is None else names),
            **self.projection.outlines(geometries),
            "figures": [self._figure(rows, table, name) for name in shown if name in rows and rows[name].notna().any()],
            "extras": {},
        }
        return features

    def extend_card(self, table: str, name: str, extra: Piece | None) -> None:
        """Adds a chart, bars or a remark to the card of a named feature, if both exist."""
        if extra and (index := self.index(table, name)) is not None:
            self.content["sets"][table]["extras"].setdefault(index, []).append(extra)

    def index(self, table: str, name: str) -> int | None:
        if table not in self.content["sets"]:
            return None
        if table not in self._indices:
            self._indices[table] = {one: index for index, one in enumerate(self.content["sets"][table]["names"])}
        return self._indices[table].get(name)

    def ranking(self, table: str, name: str, title: str, order: np.ndarray | None = None) -> Piece | None:
        """A list of features with bars, largest first unless `order` (such as a rank) says otherwise."""
        values = self.numbers(table, name)
        keys = -values if order is None else order
        known = np.isfinite(keys + values) & ((values != 0) | (order is not None))
        listed = [int(row) for row in np.argsort(keys, kind="stable") if known[row]]
        if table not in self.content["sets"] or not np.any(values[listed]):
            return None
        first, names = listed[:MOST_RANKED], self.content["sets"][table]["names"]
        written, unit = self.written(name, table, values[first], self.numbers(table, f"{name}_se")[first])
        rows = [
            {
                "name": called(NOUNS.get(table, ""), names[row]).strip(),
                "value": float(values[row]),
                "text": text,
                "to": [table, row],
            }
            for row, text in zip(first, written, strict=True)
        ]
        return {"title": title, "unit": unit, "bars": rows, "numbered": True, "of": len(listed)}

    def choice(self, title: str, layers: Iterable[Piece | None], off: str = "") -> None:
        """Layers of which one shows at a time, at first the first. `off` names the choice of none."""
        if found := [layer for layer in layers if layer]:
            self.content["choices"].append({"title": title, "layers": found + ([{"name": off}] if off else [])})

    def switch(self, layer: Piece | None, *, on: bool = True) -> None:
        if layer:
            self.content["switches"].append({**layer, "on": on})

    def fix(self, layer: Piece | None) -> None:
        if layer:
            self.content["fixed"].append(layer)

    @cached_property
    def overlays(self) -> Overlays:
        assert self.findings.grid is not None
        overlays = Overlays(self.findings.grid, self.projection)
        self.content["corners"] = overlays.corners.tolist()
        return overlays

    def _figure(self, rows: pd.DataFrame, table: str, name: str) -> Piece:
        written, unit = self.written(name, table, rows[name].tolist(), numbers(rows, f"{name}_se").tolist())
        shown = [None if text == wording.MISSING else text for text in written]
        return {"label": self.field(name, table).alias, "unit": unit, "texts": shown}

    def _view(self) -> list[list[int]]:
        """The land and its dikes; a river may run on far beyond them."""
        tables, grid = self.findings.tables, self.findings.grid
        near = [name for name in ("zones", "sections", "dikes", "breaches") if has_places(tables.get(name))]
        boxes = [grid.bounds] if grid and "zones" not in near else []
        boxes += [tables[name].total_bounds for name in near or tables if has_places(tables[name])]
        corners = np.concatenate([self.projection.box(box) for box in boxes])
        return [corners.min(axis=0).tolist(), corners.max(axis=0).tolist()]

    def _basemap(self) -> Piece | None:
        settings = settings_of(self.findings, "map")
        basemap = settings.get("basemap") or "none"
        if basemap.lower() == "none" or not self.projection.on_earth:
            return None
        if basemap.lower() == "openstreetmap":
            return OPENSTREETMAP
        return {"tiles": basemap, "credit": settings.get("attribution") or ""}
