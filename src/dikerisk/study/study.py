"""The study: all input of an analysis, read, checked and in one CRS."""

import copy
import dataclasses
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Self

import pandas as pd
from pydantic import BaseModel, ValidationError

from dikerisk.problems import InputError, Problems, suggestion
from dikerisk.study import workbooks
from dikerisk.study.contents import Contents
from dikerisk.study.parsing import explain
from dikerisk.study.reading import read_contents, read_file
from dikerisk.study.settings import Layers, Rasters, Settings, Tables
from dikerisk.study.settings.base import Source, TableSource
from dikerisk.study.settings.simulation import Engine, Interaction, Simulation
from dikerisk.study.tables import TEXT_SUFFIXES

_GROUPS: dict[str, type[BaseModel]] = {"layers": Layers, "rasters": Rasters, "tables": Tables}
_TABLE_SUFFIXES = TEXT_SUFFIXES + workbooks.SUFFIXES


class Study(Contents):
    """A study made in Python. `read_study` makes one from a study.toml.

    The keywords are the keys of study.toml, and a (Geo)DataFrame may stand wherever a path does. Layers, rasters
    and tables can also be given by their own names: `Study(rivers=lines, ratings=table, terrain="dem.tif")`.
    Relative paths start from `folder`, by default the working folder. `limit_states` are failure mechanisms of
    your own. The frames that you pass are copied and never changed.

    Raises `InputError`, which lists every problem found. What was repaired on the way is in `notices`.
    """

    def __init__(
        self, *, folder: str | os.PathLike[str] | None = None, limit_states: Iterable[Any] = (), **inputs: Any
    ) -> None:
        problems = Problems()
        contents = read_contents(
            _as_in_toml(inputs, problems), None if folder is None else Path(folder).absolute(), problems
        )
        vars(self).update(vars(contents), limit_states=tuple(limit_states))

    def with_options(
        self,
        *,
        events: int | None = None,
        seed: int | None = None,
        engine: Engine | None = None,
        interaction: Interaction | None = None,
        target_error: float | None = None,
    ) -> Self:
        """The same study with other settings of its simulation."""
        options = {
            "events": events,
            "seed": seed,
            "engine": engine,
            "interaction": interaction,
            "target_error": target_error,
        }
        given = self.settings.simulation.model_dump(exclude_unset=True)
        given |= {name: value for name, value in options.items() if value is not None}
        try:
            simulation = Simulation.model_validate(given)
        except ValidationError as error:
            problems = Problems()
            explain(error, given, "", problems)
            raise InputError(problems.errors) from None
        return self.replace(settings=self.settings.model_copy(update={"simulation": simulation}))

    def replace(self, **attributes: Any) -> Self:
        """A shallow copy with other attributes, which are not checked."""
        unknown = attributes.keys() - {field.name for field in dataclasses.fields(self)}
        if unknown:
            raise TypeError(f"a study has no attribute {min(unknown)!r}")
        variant = copy.copy(self)
        vars(variant).update(attributes)
        return variant

    def __repr__(self) -> str:
        parts = [f"{role} {len(layer)}" for role, layer in self.layers.items()]
        if self.grid is not None:
            parts.append(f"terrain {self.grid.rows} x {self.grid.columns} at {self.grid.size:g} m")
        counts = {"loads": self.loads, "scenarios": self.settings.scenarios, "notices": self.notices}
        parts += [f"{name} {len(found)}" for name, found in counts.items() if found]
        tables = f"; tables {', '.join(self.tables)}" if self.tables else ""
        return f"<Study {self.settings.name!r} in {self.crs.name}: {', '.join(parts)}{tables}>"


def read_study(path: str | os.PathLike[str]) -> Study:
    """Reads a study.toml, or the one in a folder, with all the files that it names.

    Raises `InputError`, which lists every problem found. What was repaired on the way is in the study's `notices`.
    """
    study = Study.__new__(Study)
    vars(study).update(vars(read_file(Path(path))))
    return study


def _as_in_toml(inputs: dict[str, Any], problems: Problems) -> dict[str, Any]:
    """Moves layers, rasters and tables that were given by name into their sections."""
    given = {name: value for name, value in inputs.items() if value is not None}
    if hasattr(given.get("crs"), "to_wkt"):
        given["crs"] = given["crs"].to_wkt()
    for name in list(given):
        group = _group_of(name, given[name])
        if group is None:
            if name not in Settings.model_fields:
                known = [*Settings.model_fields, *(key for model in _GROUPS.values() for key in model.model_fields)]
                problems.refuse("Study", name, f"this keyword is not known. {suggestion(name, known)}")
                del given[name]
            continue
        section = given.get(group, {})
        section = dict(section) if isinstance(section, Mapping | BaseModel) else None
        value = given.pop(name)
        if section is not None and section.get(name) is not None:
            problems.refuse("Study", name, f"it is given both by name and in `{group}`. Give it once.")
        elif section is not None:
            given[group] = section | {name: value}
    return given


def _group_of(name: str, value: Any) -> str | None:
    """The section for a keyword. `damage` and `fragility` are also settings, and `land_use` is a raster or a table."""
    content = value.get("data", value.get("path")) if isinstance(value, Mapping) else value
    if name in Settings.model_fields and (
        content is None or (isinstance(value, BaseModel) and not isinstance(value, Source))
    ):
        return None
    if name == "land_use":
        is_file = isinstance(content, str | os.PathLike) and Path(content).suffix.lower() in _TABLE_SUFFIXES
        return "tables" if is_file or isinstance(content, pd.DataFrame | TableSource) else "rasters"
    return next((group for group, model in _GROUPS.items() if name in model.model_fields), None)
