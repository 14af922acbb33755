"""Reads all that the settings point at, and gathers every problem before it stops."""

import difflib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dikerisk.problems import InputError, Problems, listing
from dikerisk.study import checks
from dikerisk.study.catalogue import LAYERS, SERIES, TABLES
from dikerisk.study.contents import Contents
from dikerisk.study.crs import choose_crs, to_study_crs
from dikerisk.study.curves import in_time_order, tidy_table
from dikerisk.study.enclosures import zones_from_dikes
from dikerisk.study.layers import read_layer
from dikerisk.study.loads import read_loads
from dikerisk.study.parsing import make_settings, parse_toml
from dikerisk.study.provenance import fingerprints
from dikerisk.study.rasters import raster_crs, read_on_grid
from dikerisk.study.references import tie_references
from dikerisk.study.settings.base import RasterSource, TableSource
from dikerisk.study.tables import read_table, source_label
from dikerisk.study.terrain import read_terrain
from dikerisk.study.text import decode, find_file, read_bytes

STUDY_FILE = "study.toml"
_RESAMPLING: dict[str, Any] = {"land_use": "class", "population": "count", "roughness": "mean"}


def read_file(path: Path) -> Contents:
    """The study of a TOML file, or of the study.toml in a folder."""
    problems = Problems()
    toml = find_file(str(path / STUDY_FILE if path.is_dir() else path), None, problems)
    content = None if toml is None else read_bytes(toml, toml.name, problems)
    text = None if toml is None or content is None else decode(content, None, toml.name, problems)
    given = None if toml is None or text is None else parse_toml(text, toml.name, problems)
    if toml is None or given is None:
        raise InputError(problems.errors)
    return read_contents(given, toml.absolute().parent, problems, toml)


def read_contents(
    given: Mapping[str, Any], folder: Path | None, problems: Problems, toml: Path | None = None
) -> Contents:
    label = STUDY_FILE if toml is None else toml.name
    settings = make_settings(given, label, problems)
    if settings is None:
        raise InputError(problems.errors)
    # Where settings were refused and left out, what is absent is not the user's omission.
    whole, lost = not problems.errors, _lost_keys(problems)
    study = Contents(settings, folder, label)
    base = folder or Path.cwd()
    _read_tables(study, base, problems)
    _read_maps(study, base, problems, whole)
    checks.fill_defaults(study, problems)
    checks.spell_classes(study)
    tie_references(study, problems, lost=lost)
    study.tables = {
        role: tidy_table(role, table, study.label(f"tables.{role}"), problems) for role, table in study.tables.items()
    }
    _read_series(study, base, problems, whole)
    checks.check_layers(study, problems)
    if whole:
        checks.check_settings(study, problems)
        checks.check_damage_curves(study, problems)
        checks.check_damage_levels(study, problems)
        checks.check_land_use(study, problems)
    problems.stop_if_refused()
    study.notices = problems.notices
    study.hashes, study.files = fingerprints(settings, folder, toml)
    _let_go_of_datasets(study)
    return study


def _lost_keys(problems: Problems) -> set[str]:
    """The inputs with ids that the refused settings were, or may have been, meant to give."""
    keys = {*LAYERS, "sea", "terrain"}
    lost = set()
    for problem in problems.errors:
        for part in problem.feature.split(".")[:2]:
            for key in difflib.get_close_matches(part.lower(), [*keys, "layers", "rasters"], n=1):
                if key in keys or "." not in problem.feature:
                    lost |= {key} if key in keys else keys
    return lost


def _let_go_of_datasets(study: Contents) -> None:
    """An open raster file cannot be sent to a worker, so the settings keep only its name."""
    names = {
        role: source.model_copy(update={"path": source.data.name, "data": None})
        for role, source in study.settings.rasters
        if isinstance(source, RasterSource) and hasattr(source.data, "closed")
    }
    study.settings = study.settings.model_copy(update={"rasters": study.settings.rasters.model_copy(update=names)})


def _read_maps(study: Contents, folder: Path, problems: Problems, whole: bool) -> None:
    """The layers and the rasters, in one CRS."""
    settings, terrain = study.settings, study.settings.rasters.terrain
    sources = {role: source for role, source in settings.layers if source is not None}
    for role, source in sources.items():
        layer = read_layer(source, *LAYERS[role], role=role, folder=folder, problems=problems)
        if layer is not None:
            study.layers[role] = layer.reset_index(drop=True)
    if not sources and terrain is None and whole:
        text = "the study has no layers and no terrain. Name them under [layers] and [rasters]."
        problems.refuse(study.label("settings"), "", text)
    terrain_crs = None if terrain is None else raster_crs(terrain, folder=folder, problems=problems)
    if study.layers or terrain_crs is not None or settings.crs is not None:
        study.crs = problems.crs = choose_crs(settings.crs, terrain_crs, study.layers, problems)
    if study.crs is not None:
        labels = {role: study.label(role) for role in study.layers}
        study.layers = to_study_crs(study.layers, study.crs, labels, problems)
        if "dikes" in study.layers and "zones" not in sources:
            _enclose(study, problems)
        if terrain is not None and terrain_crs is not None:
            zones, storage = study.layers.get("zones"), study.tables.get("storage")
            stored = () if storage is None else storage["zone"].dropna().unique()
            found = read_terrain(terrain, study.crs, zones, folder=folder, problems=problems, stored=stored)
            if found is not None:
                study.grid, study.terrain, study.ridges = found.grid, found.heights, found.ridges
    _read_on_terrain(study, folder, problems, whole)
    checks.complete_roughness(study, problems)


def _enclose(study: Contents, problems: Problems) -> None:
    """Closed dike lines stand in for zones."""
    zones = zones_from_dikes(*(study.layers.get(role) for role in ("dikes", "compartments", "rivers")))
    if len(zones):
        study.layers["zones"] = zones.assign(floor=np.nan, population=np.nan)
        text = f"there is no zones layer, so the land inside closed dikes makes the zones {listing(zones['id'])}."
        problems.notice(study.label("dikes"), "", text)


def _read_on_terrain(study: Contents, folder: Path, problems: Problems, whole: bool) -> None:
    rasters = study.settings.rasters
    if not isinstance(rasters.roughness, RasterSource):
        study.roughness = rasters.roughness
    for role, kind in _RESAMPLING.items():
        source = getattr(rasters, role)
        if not isinstance(source, RasterSource):
            continue
        if study.grid is not None:
            setattr(study, role, read_on_grid(source, study.grid, kind, role=role, folder=folder, problems=problems))
        elif rasters.terrain is None and whole:
            text = f"a `{role}` raster needs a `terrain` under [rasters]. Add one, or leave this raster out."
            problems.refuse(study.label(role), "", text)


def _read_tables(study: Contents, folder: Path, problems: Problems) -> None:
    for role, source in study.settings.tables:
        if source is not None:
            table = read_table(source, TABLES[role], role=role, folder=folder, problems=problems)
            if table is not None:
                study.tables[role] = table


def _read_series(study: Contents, folder: Path, problems: Problems, whole: bool) -> None:
    """The tables of the loads and of the scenarios' sources."""

    def read(source: TableSource, series: str, role: str) -> pd.DataFrame | None:
        return read_table(source, SERIES[series], role=role, folder=folder, problems=problems)

    settings = study.settings if whole else study.settings.model_copy(update={"climates": []})
    study.loads, study.climates = read_loads(settings, read, problems)
    for scenario in settings.scenarios:
        for at, water in enumerate(scenario.sources):
            kind = "level" if water.discharge is None else "discharge"
            role = f"{kind} of scenario '{scenario.name}'"
            series = read(getattr(water, kind), kind, role)
            if series is None:
                continue
            label = source_label(getattr(water, kind), role)
            study.series[scenario.name, at] = in_time_order(series, label, problems)
            if len(series) < 2 and scenario.duration is None:
                problems.refuse(label, "", "one row spans no time. Add a row, or give the scenario a `duration`.")
