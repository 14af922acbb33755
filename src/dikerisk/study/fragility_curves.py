"""Strengths that are given as curves: the `fragility` and `stability` tables."""

import math
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from dikerisk.dikes.strength import GIVEN, IndexedStrength, Strength, TabulatedStrength
from dikerisk.study.remarks import Remarks

_LARGEST_REPAIR = 0.5
_FAR = 9.0


def tabulated_strengths(study: Any, remarks: Remarks) -> dict[str, list[Strength]]:
    """The curves of both tables, by the id that they name."""
    found: dict[str, list[Strength]] = defaultdict(list)
    if (table := study.tables.get("fragility")) is not None:
        table = table.assign(mechanism=table["mechanism"].fillna(GIVEN), side=table["side"].fillna("river"))
        for (key, mechanism, side), rows in table.groupby(["breach", "mechanism", "side"], sort=False):
            name = "curve" if mechanism == GIVEN else f"curve for '{mechanism}'"
            name = f"land-side {name}" if side == "land" else name
            curve = _rising_curve(rows, study.label("fragility"), key, name, remarks)
            found[key].append(TabulatedStrength(*curve, mechanism=mechanism, side=side))
    if (table := study.tables.get("stability")) is not None:
        variation = study.settings.fragility.safety_factor_variation
        for key, rows in table.sort_values("level").groupby("breach", sort=False):
            found[key] += _stability(rows, variation, study.label("stability"), key, remarks)
    return found


def _rising_curve(
    rows: pd.DataFrame, source: str, key: str, name: str, remarks: Remarks
) -> tuple[np.ndarray, np.ndarray]:
    levels, given = np.unique(rows[["level", "probability"]].to_numpy(float), axis=0).T
    curve = np.maximum.accumulate(given)
    dips = curve - given
    dip, where = dips.max(), levels[dips.argmax()]
    if dip > 1e-9 and (np.diff(levels) == 0).any():
        text = f"the {name} has several probabilities at one level. If these are different curves, keep one of them."
        remarks.refuse(source, key, text)
    elif dip > _LARGEST_REPAIR or given[-1] < given[0] * 0.999:
        text = f"the {name} falls by {dip:.3g} at {where:g} m. Give the probability of failure, which rises with level."
        remarks.refuse(source, key, text)
    elif dip > 1e-9:
        remarks.notice(source, key, f"The {name} dips, most at {where:g} m by {dip:.3g}. It was made to keep rising.")
    if curve[0] > 1e-6:
        text = f"The {name} starts above 0. Below its first level it is taken as 0: add lower rows if that is not so."
        remarks.notice(source, key, text)
    if curve[-1] < 0.999:
        text = f"The {name} ends below 1. It stays flat above its last level: add higher rows if it goes on rising."
        remarks.notice(source, key, text)
    return levels, curve


def _stability(rows: pd.DataFrame, variation: float, source: str, key: str, remarks: Remarks) -> list[Strength]:
    spread = math.sqrt(math.log1p(variation**2))
    indices = rows["reliability_index"].fillna(np.log(rows["safety_factor"]) / spread - spread / 2).to_numpy(float)
    levels = rows["level"].to_numpy(float)
    if np.isnan(indices).any():
        remarks.refuse(source, key, "each row needs a `safety_factor` or a `reliability_index`. Fill in one of them.")
        return []
    if len(levels) < 2 or (np.diff(levels) == 0).any():
        remarks.refuse(source, key, "give at least two levels, and each of them once.")
        return []
    if (np.diff(indices) > 0).any() or indices[0] == indices[-1]:
        remarks.refuse(source, key, "the safety must fall as the level rises. Correct the rows where it does not.")
        return []
    if rows["reliability_index"].isna().any():
        text = f"Safety factors are taken as lognormal, with a variation of {variation:g} (`safety_factor_variation`)."
        remarks.notice(source, key, text)
    return [IndexedStrength(*_continued(levels, -indices), mechanism="stability")]


def _continued(levels: np.ndarray, normals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A package gives a few levels only, so the index goes on at the slope of the outermost pieces that have one."""
    rising = np.diff(normals) > 0
    metres = np.diff(levels)[rising] / np.diff(normals)[rising]
    low, high = min(normals[0] - 1, -_FAR), max(normals[-1] + 1, _FAR)
    below, above = levels[0] + (low - normals[0]) * metres[0], levels[-1] + (high - normals[-1]) * metres[-1]
    return np.r_[below, levels, above], np.r_[low, normals, high]
