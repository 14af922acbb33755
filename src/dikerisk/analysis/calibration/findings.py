"""Holds the storage cells against reference floods, and tunes them if that helps on floods that were held out."""

from collections.abc import Sequence
from numbers import Integral

import numpy as np
import pandas as pd

from dikerisk.analysis import geography
from dikerisk.analysis.calibration.choice import require_terrain
from dikerisk.analysis.calibration.curves import curve_tables
from dikerisk.analysis.calibration.floods import COMPARED_DEPTH, Case, Footprint, cases_of, description_of, on_cells
from dikerisk.analysis.calibration.tuning import LARGEST_FACTOR, fitted_factors, knobs_of, targets_of
from dikerisk.analysis.calibration.use import fingerprint_of, tuned
from dikerisk.analysis.facts import facts_of
from dikerisk.analysis.findings import Findings
from dikerisk.problems import InputError, Problems, listing
from dikerisk.simulation.model import Model
from dikerisk.simulation.workers import Workers
from dikerisk.study.calibration import CALIBRATION_FORMAT, CONVEYANCE, Knob
from dikerisk.study.settings.calibration import MOST_FLOODS

HELD_OUT, TUNING = "held out", "tuning"
MEASURES = ("depth_error", "depth_bias", "extent", "damage_error")
# Tuning is kept if it takes this share off the misfit of the floods that were held out, or off a misfit of 1 if
# theirs is less: a gain of under a millimetre is not worth a calibration.
_LEAST_GAIN = 0.02


def calibration_findings(model: Model, workers: Workers, count: int | None = None) -> Findings:
    if count is not None and (not isinstance(count, Integral) or not 1 <= count <= MOST_FLOODS):
        raise InputError(f"`floods` is {count!r}. Give a whole number from 1 to {MOST_FLOODS}.")
    require_terrain(model, "a calibration")
    study, problems = model.study, Problems(crs=model.study.crs)
    cases, before = _wet_cases(model, cases_of(model, count, workers, problems), problems)
    is_held_out = (np.arange(len(cases)) % 3 == 1) | (len(cases) == 1)
    targets, factors, after = targets_of(cases, before), {(CONVEYANCE, ""): 1.0}, before
    if len(used := np.flatnonzero(~is_held_out)):
        knobs = knobs_of(model, [cases[number] for number in used])
        factors = fitted_factors(model, [targets[number] for number in used], knobs, workers)
        after = list(workers.map(on_cells, tuned(model, factors), [case.plan for case in cases]))
    old, new = (np.mean([targets[n].misfit(some[n]) for n in np.flatnonzero(is_held_out)]) for some in (before, after))
    floods = _floods_table(model, cases, before, after, is_held_out)
    held = floods[is_held_out]
    is_kept = bool(
        old - new > _LEAST_GAIN * max(float(old), 1.0)
        and held["depth_error_after"].mean() < held["depth_error_before"].mean()
    )
    in_use = after if is_kept else before
    _notice_limits(model, factors if is_kept else {}, problems)
    hazards = pd.DataFrame([_hazards(case.reference, flood) for case, flood in zip(cases, in_use, strict=True)])
    floods = floods.join(hazards)
    summary = {
        "reference": "given depths" if study.settings.calibration.references else "raster solver",
        "floods": len(cases),
        "held_out": int(is_held_out.sum()),
        "tuned": is_kept,
        **_means(held, [f"{name}_{when}" for name in MEASURES for when in ("before", "after")]),
        **_means(floods, ["velocity_ratio", "velocity_error", "rise_rate_ratio", "rise_rate_error"]),
        **_ratio(floods, "damage"),
        **_ratio(floods, "fatalities"),
        "calibration_format": CALIBRATION_FORMAT,
    }
    zones, errors = _where_wrong(model, cases, in_use)
    tables = {
        "summary": pd.DataFrame([summary]),
        "errors": _errors_table(floods),
        "floods": floods,
        "factors": _factors_table(factors, is_kept),
        **geography.backdrop(model.system),
        "zones": zones,
        **curve_tables(model, cases, in_use, problems),
        "fingerprint": pd.DataFrame(fingerprint_of(model).items(), columns=["part", "digest"]),
    }
    simulation = study.settings.simulation
    more = {"seed": simulation.seed, "interaction": simulation.interaction, "summary": summary}
    facts = facts_of("calibration", study, [*model.notices, *problems.notices], **more)
    return Findings("calibration", facts, tables, {"depth_error": errors}, study.grid)


def _wet_cases(model: Model, cases: list[Case], problems: Problems) -> tuple[list[Case], list[Footprint]]:
    """The cases that flood anything, and each on the untuned cells."""
    label, wet, floods = model.study.label("settings"), [], []
    for case in cases:
        flood = on_cells(model, case.plan)
        if max(flood.depth.max(), case.reference.depth.max()) > COMPARED_DEPTH:
            wet.append(case)
            floods.append(flood)
        else:
            problems.notice(label, f"'{case.plan.name}'", f"it stays below {COMPARED_DEPTH} m, and is left out.")
    if not wet:
        text = f"no flood gets deeper than {COMPARED_DEPTH} m, so there is nothing to compare. Add a larger scenario."
        problems.refuse(label, listing(case.plan.name for case in cases), text)
    problems.stop_if_refused()
    return wet, floods


def agreement(reference: Footprint, flood: Footprint) -> dict[str, float]:
    """Depths count where either is deeper than `COMPARED_DEPTH`; `extent` is intersection over union there."""
    theirs, ours = reference.depth > COMPARED_DEPTH, flood.depth > COMPARED_DEPTH
    differences, damage = (flood.depth - reference.depth)[theirs | ours].astype(float), reference.total("damage")
    count = max(len(differences), 1)
    return {
        "depth_error": np.abs(differences).sum() / count,
        "depth_bias": differences.sum() / count,
        "extent": 1 - np.count_nonzero(theirs ^ ours) / count,
        "damage_error": abs(flood.total("damage") / damage - 1) if damage > 0 else np.nan,
    }


def _hazards(reference: Footprint, flood: Footprint) -> dict[str, float]:
    """Velocity and rise rate count where both are flooded. A ratio is the cells' mean over the reference's."""
    found: dict[str, float] = {}
    is_wet = np.minimum(reference.depth, flood.depth) > COMPARED_DEPTH
    for name in ("damage", "fatalities"):
        found |= {name: reference.total(name), f"{name}_cells": flood.total(name)}
    for name in ("velocity", "rise_rate"):
        theirs, ours = getattr(reference, name), getattr(flood, name)
        is_known = theirs is not None and theirs[is_wet].any()
        found[f"{name}_ratio"] = float(ours[is_wet].mean() / theirs[is_wet].mean()) if is_known else np.nan
        found[f"{name}_error"] = float(np.abs(ours - theirs)[is_wet].mean()) if is_known else np.nan
    return found


def _floods_table(
    model: Model, cases: Sequence[Case], before: Sequence[Footprint], after: Sequence[Footprint], held_out: np.ndarray
) -> pd.DataFrame:
    table = pd.DataFrame([description_of(model, case) for case in cases])
    table.insert(1, "role", np.where(held_out, HELD_OUT, TUNING))
    for when, floods in (("before", before), ("after", after)):
        rows = [agreement(case.reference, flood) for case, flood in zip(cases, floods, strict=True)]
        table = table.join(pd.DataFrame(rows).add_suffix(f"_{when}"))
    return table


def _means(floods: pd.DataFrame, names: Sequence[str]) -> dict[str, float]:
    """Over the floods, with standard errors where there are two or more."""
    return {key: value for n in names for key, value in ((n, floods[n].mean()), (f"{n}_se", floods[n].sem()))}


def _ratio(floods: pd.DataFrame, quantity: str) -> dict[str, float]:
    """Of the cells' sum over the floods to the reference's."""
    theirs, ours = floods[quantity], floods[f"{quantity}_cells"]
    scale = theirs.mean() if theirs.mean() > 0 else np.nan
    ratio = ours.mean() / scale
    return {f"{quantity}_ratio": ratio, f"{quantity}_ratio_se": (ours - ratio * theirs).sem() / scale}


def _errors_table(floods: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for role, some in floods.groupby("role"):
        for cells, when in (("untuned", "before"), ("tuned", "after"))[: floods["role"].nunique()]:
            named = some.rename(columns={f"{name}_{when}": name for name in MEASURES})
            rows.append({"role": role, "cells": cells, "floods": len(some), **_means(named, MEASURES)})
    return pd.DataFrame(rows)


def _factors_table(factors: dict[Knob, float], is_kept: bool) -> pd.DataFrame:
    rows = [(kind, place or None, factor, factor if is_kept else 1.0) for (kind, place), factor in factors.items()]
    return pd.DataFrame(rows, columns=["kind", "id", "fitted", "factor"])


def _notice_limits(model: Model, factors: dict[Knob, float], problems: Problems) -> None:
    label = model.study.label("settings")
    if any(abs(np.log(factor)) > 0.95 * np.log(LARGEST_FACTOR) for factor in factors.values()):
        text = f"a factor reached its limit of {LARGEST_FACTOR:g}, so the cells and the reference differ in more than"
        problems.notice(label, "", f"{text} friction. Check that both have the same inflow, or lower `cell_size`.")
    if model.study.settings.inundation.open_edge and not model.study.settings.calibration.references:
        problems.notice(label, "[inundation]", "water leaves the raster solver by `open_edge`, but never the cells.")


def _where_wrong(model: Model, cases: Sequence[Case], floods: Sequence[Footprint]) -> tuple[pd.DataFrame, np.ndarray]:
    """The mean error in depth of each zone and each pixel, over the floods that reach it."""
    zones, zone = model.system.zones, model.cells.parcels.zone
    sums = np.zeros((3, len(zone)))
    for case, flood in zip(cases, floods, strict=True):
        is_wet = np.maximum(case.reference.depth, flood.depth) > COMPARED_DEPTH
        differences = (flood.depth - case.reference.depth) * is_wet
        sums += [np.abs(differences), differences, is_wet]
    by_zone = np.array([np.bincount(zone, one, len(zones)) for one in sums])
    error, bias = by_zone[:2] / np.where(by_zone[2] > 0, by_zone[2], np.nan)
    layer = zones[["id", "ring", "geometry"]].assign(depth_error=error, depth_bias=bias)
    return layer, geography.on_grid(model, sums[0] / np.where(sums[2] > 0, sums[2], np.nan))
