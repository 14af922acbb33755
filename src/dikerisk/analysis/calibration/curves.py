"""Level-damage curves per zone, fitted to reference floods and shifted to the cells' levels (Klerk 2013, 5.5.4)."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from dikerisk.analysis.calibration.floods import Case, Footprint
from dikerisk.consequences.exposure import FIRST_CATEGORY, Asset
from dikerisk.probability.statistics import expectation
from dikerisk.problems import Problems
from dikerisk.simulation.assets import stakes_of
from dikerisk.simulation.model import Model

FEWEST_FLOODS = 3
# Klerk found 0.9 to 1 in most zones.
LEAST_R_SQUARED = 0.8
FITTED = "fitted"
# The table goes on for so many metres above the highest flood, and is flat from there.
_HEADROOM = 3.0
_ROWS = 25
_FITS = ["zone", "status", "floods", "datum", "a", "b", "r_squared", "shift", "shift_se"]
_FITS += ["error_unshifted", "error_shifted"]


def curve_tables(
    model: Model, cases: Sequence[Case], floods: Sequence[Footprint], problems: Problems
) -> dict[str, pd.DataFrame]:
    """`floods` are the cases on the cells that `run` will use. Without land use there is nothing to fit."""
    study, parcels, zones = model.study, model.cells.parcels, model.system.zones["id"]
    if not (assets := _land_use_assets(model)):
        return {}

    def per_zone(loss: Any) -> np.ndarray:
        return np.sum([np.bincount(parcels.zone[one.parcels], loss(one), len(zones)) for one in assets], axis=0)

    points = pd.concat(
        pd.DataFrame(
            {
                "zone": zones.to_numpy(),
                "flood": case.plan.name,
                "level": case.reference.zones["max_level"].to_numpy(),
                "level_cells": flood.zones["max_level"].to_numpy(),
                "damage": per_zone(lambda asset, case=case: asset.loss_at(case.reference.depth.astype(float))),
            }
        )
        for case, flood in zip(cases, floods, strict=True)
    ).dropna(subset="level")
    ceilings = per_zone(lambda asset: asset.amounts * np.max(asset.curve[1]))
    fits, rows, given = [], [], study.settings.calibration.datum
    for number, name in enumerate(zones):
        if len(own := points[points["zone"] == name]):
            datum = float(parcels.ground[parcels.zone == number].min()) if given is None else given
            fit, curve = fitted_curve(own, datum, ceilings[number])
            fits.append({"zone": name, **fit})
            rows += [] if curve is None else [curve.assign(zone=name)]
            if own["level"].min() <= datum:
                text = f"its level falls to {own['level'].min():.2f} m, at or below the `datum`, so it gets no curve."
                problems.notice(study.label("settings"), f"zone '{name}'", f"{text} Lower `datum`, or leave it out.")
    tables = {"damage_fits": pd.DataFrame(fits, columns=_FITS), "damage_points": points.reset_index(drop=True)}
    if rows:
        # With the study's own rows for the other zones, the table can take the place of the study's.
        if (old := study.tables.get("damage")) is not None:
            rows.append(old[~old["zone"].isin(pd.concat(rows)["zone"])])
        table = pd.concat([one.dropna(axis=1, how="all") for one in rows if len(one)], ignore_index=True)
        tables["damage"] = table[[name for name in ("zone", "level", "volume", "damage") if name in table]]
    return tables


def _land_use_assets(model: Model) -> list[Asset]:
    """What a zone's curve stands in for. Objects and indirect damage come on top of it in a run."""
    study, assets = model.study, model.stakes.assets
    if study.land_use is None:
        return []
    if "objects" in study.layers or "damage" in study.tables:
        layers = {role: layer for role, layer in study.layers.items() if role != "objects"}
        tables = {role: table for role, table in study.tables.items() if role != "damage"}
        bare = replace(model.system, study=study.replace(layers=layers, tables=tables))
        assets = stakes_of(bare, model.cells, Problems()).assets
    return [asset for asset in assets if asset.channel >= FIRST_CATEGORY]


def fitted_curve(points: pd.DataFrame, datum: float, ceiling: float) -> tuple[dict[str, Any], pd.DataFrame | None]:
    """D = a ln(level - datum) + b through a zone's floods, and its rows at the cells' levels if it can be trusted."""
    levels, own, damages = (points[name].to_numpy(dtype=float) for name in ("level", "level_cells", "damage"))
    fit: dict[str, Any] = {"floods": len(points), "datum": datum}
    if levels.min() <= datum:
        return fit | {"status": "level below the datum"}, None
    if np.isfinite(own).sum() < FEWEST_FLOODS or np.ptp(levels) < 0.01 or not np.ptp(damages):
        return fit | {"status": "too few different floods"}, None
    logarithms, differences = np.log(levels - datum), (own - levels)[np.isfinite(own)]
    a, b = np.polyfit(logarithms, damages, 1)
    shift = expectation(np.ones(len(differences)), differences)
    fit |= {"a": a, "b": b, "r_squared": np.corrcoef(logarithms, damages)[0, 1] ** 2, **shift.named("shift")}
    if a <= 0 or fit["r_squared"] < LEAST_R_SQUARED:
        return fit | {"status": "damage does not follow the level"}, None
    # From where the curve leaves zero, to where it passes all that can be lost.
    first = max(-b / a, logarithms.min() - 7)
    last = min(np.log(levels.max() + _HEADROOM - datum), (ceiling - b) / a)
    steps = np.linspace(first, last, _ROWS)
    table = pd.DataFrame({"level": datum + np.exp(steps), "damage": np.maximum(a * steps + b, 0.0)})
    for name, by in (("error_unshifted", 0.0), ("error_shifted", shift.value)):
        found = np.interp(np.nan_to_num(own, nan=-1e9), table["level"] + by, table["damage"], left=0.0)
        fit[name] = np.abs(found - damages).sum() / damages.sum()
    return fit | {"status": FITTED}, table.assign(level=table["level"] + shift.value)
