"""Strengths that are given as curves: the `fragility` and `stability` tables."""

import math
from collections import defaultdict

import numpy as np
import pandas as pd

from dikerisk.dikes.strength import GIVEN, IndexedStrength, Strength, TabulatedStrength
from dikerisk.study.contents import Contents
from dikerisk.study.remarks import Remarks

_FAR = 9.0


def tabulated_strengths(study: Contents, remarks: Remarks) -> dict[str, list[Strength]]:
    """The curves of both tables, which the reader has sorted and checked, by the id that they name."""
    found: dict[str, list[Strength]] = defaultdict(list)
    if (table := study.tables.get("fragility")) is not None:
        table = table.assign(mechanism=table["mechanism"].fillna(GIVEN))
        for (key, mechanism, side), rows in table.groupby(["breach", "mechanism", "side"], sort=False):
            name = "curve" if mechanism == GIVEN else f"curve for '{mechanism}'"
            name = f"land-side {name}" if side == "land" else name
            curve = _curve(rows, study.label("fragility"), key, name, remarks)
            found[key].append(TabulatedStrength(*curve, mechanism=mechanism, side=side))
    if (table := study.tables.get("stability")) is not None:
        variation = study.settings.fragility.safety_factor_variation
        for key, rows in table.groupby("breach", sort=False):
            found[key] += _stability(rows, variation, study.label("stability"), key, remarks)
    return found


def _curve(rows: pd.DataFrame, source: str, key: str, name: str, remarks: Remarks) -> tuple[np.ndarray, np.ndarray]:
    levels, curve = rows["level"].to_numpy(float), rows["probability"].to_numpy(float)
    if curve[0] > 1e-8:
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
