"""Puts a calibration's factors on a model, and tells whether they were made for it."""

import hashlib
import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from dikerisk.problems import InputError, Problem
from dikerisk.simulation.model import Model
from dikerisk.study.calibration import CONVEYANCE, ENTRANCE, REMEDY, Knob, read_calibration
from dikerisk.study.ties import layer_of

_CELLS = "storage cells"


def tuned(model: Model, factors: Mapping[Knob, float]) -> Model:
    """The factor of a zone or a breach location comes on top of the one for everywhere."""
    by_zone = np.array([factors.get((CONVEYANCE, name), 1.0) for name in model.system.zones["id"]])
    cells = model.cells.tuned(factors.get((CONVEYANCE, ""), 1.0) * by_zone[model.cells.mesh.cells["zone"]])
    entrances = np.full(len(model.simulator.defences.links), factors.get((ENTRANCE, ""), 1.0), dtype=float)
    entrances[: len(model.system.locations)] *= [
        factors.get((ENTRANCE, name), 1.0) for name in model.system.locations["id"]
    ]
    return model.varied(cells=replace(cells, entrance_factors=dict(enumerate(entrances.tolist()))))


def fingerprint_of(model: Model) -> dict[str, str]:
    """A digest of each thing that the tuning depends on. Loads, strengths, land use and sampling are not among them."""
    study, terrain, locations = model.study, model.land.terrain, model.system.locations
    if terrain is None:
        return {"terrain": ""}
    grid, inlets = terrain.grid, dict(zip(locations["id"], model.openings.locations, strict=True))
    names = model.system.zones["id"].to_numpy(dtype=str)
    ranks = np.r_[np.argsort(np.argsort(names)), -1]
    compartments = layer_of(study, "compartments").sort_values("id")
    sills = dict(zip(locations["id"], locations["sill"].astype(float), strict=True))
    parts: dict[str, list[Any]] = {
        "terrain": [np.array([grid.west, grid.north, grid.size]), study.terrain, terrain.ridges],
        "roughness": [100 * np.asarray(terrain.roughness)],
        "zones": [*sorted(names.tolist()), ranks[terrain.zone_of]],
        "dike lines": [terrain.barriers.line >= 0, compartments["crest"].to_numpy(dtype=float)],
        "breach locations": [one for id_ in sorted(inlets) for one in (id_, np.sort(inlets[id_].pixels), sills[id_])],
        "cell size": [study.settings.inundation.cell_size],
        _CELLS: [len(model.cells.mesh.cells)],
    }
    return {name: _digest(values) for name, values in parts.items()}


def _digest(values: list[Any]) -> str:
    """Numbers count to a thousandth, so that the way in which a file stores them does not."""
    digest = hashlib.sha256()
    for value in values:
        if value is None or isinstance(value, str):
            digest.update(repr(value and str(value)).encode())
        else:
            rounded = np.rint(1000 * np.nan_to_num(np.asarray(value, float), nan=-1e12, posinf=1e12, neginf=-1e12))
            digest.update(repr(rounded.shape).encode() + rounded.astype("<i8").tobytes())
    return digest.hexdigest()[:32]


def calibrated(model: Model, path: str | os.PathLike[str] | None = None, *, base: Model | None = None) -> Model:
    """The model with the calibration at `path`, by default the one that its study names, if any.

    Raises InputError if it was made for other land. A variant that a measure has changed on purpose gives the
    model that it stems from as `base`, which is then held against the calibration in its place.
    """
    settings = model.study.settings
    name = settings.inundation.calibration if path is None else os.fspath(path)
    if not name:
        return model
    if settings.simulation.engine != "dynamic":
        return _noted(model, name, "this calibration is not used, as the peak engine has no storage cells.")
    saved = read_calibration(name, model.study.folder if path is None else None)
    changed = [part for part, digest in fingerprint_of(base or model).items() if saved.fingerprint.get(part) != digest]
    if what := ", ".join(part for part in changed if part != _CELLS):
        raise InputError([Problem(name, "", f"the study has changed since this calibration (its {what}). {REMEDY}")])
    if changed:
        # Another release may divide the same land differently. The factors belong to zones and locations, so they fit.
        model = _noted(model, name, f"this calibration was made on other storage cells of the same land. {REMEDY}")
    if all(factor == 1 for factor in saved.factors.values()):
        return _noted(model, name, "this calibration keeps the storage cells as they are.")
    return _noted(tuned(model, saved.factors), name, "the storage cells are tuned by this calibration.")


def _noted(model: Model, name: str, text: str) -> Model:
    return replace(model, notices=(*model.notices, Problem(name, "", text)))
