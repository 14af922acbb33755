"""The strengths of each breach location, from its fields and from the study's tables."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from dikerisk.dikes.strength import GIVEN, NormalStrength, Side, Strength, TabulatedStrength
from dikerisk.problems import Problems, suggestion

Row = dict[Hashable, Any]
_GIVEN_FIELDS: dict[Side, tuple[str, str]] = {"river": ("fail_level", "fail_sd"), "land": ("back_level", "back_sd")}
_LARGEST_REPAIR = 0.2


def strengths_of(study: Any, locations: pd.DataFrame, problems: Problems) -> list[list[Strength]]:
    """For each location, the ways in which it can fail."""
    source = study.label("breaches" if study.layers.get("breaches") is not None else "dikes")
    curves = _curves(study, set(locations["key"]), problems)
    found = []
    for row in locations.to_dict("records"):
        strengths = list(curves.get(row["key"], []))
        strengths += _given(row, strengths, source, problems)
        if not any(one.side == "river" for one in strengths):
            text = "has no strength. Give it a `fail_level` and `fail_sd`, a fragility curve or a mechanism."
            problems.refuse(source, f"'{row['key']}'", text, row.get("geometry"))
        found.append(strengths)
    return found


def _given(row: Row, others: list[Strength], source: str, problems: Problems) -> list[Strength]:
    found: list[Strength] = []
    for side, (level, sd) in _GIVEN_FIELDS.items():
        if pd.notna(row.get(level)) and not any(one.side == side for one in others):
            hours = np.nan_to_num(row.get("fail_hours", 0.0)) if side == "river" else 0.0
            found.append(NormalStrength(row[level], float(np.nan_to_num(row.get(sd, 0.0))), side=side, hours=hours))
    return found


def _curves(study: Any, keys: set[str], problems: Problems) -> dict[str, list[Strength]]:
    table = study.tables.get("fragility")
    found: dict[str, list[Strength]] = {}
    if table is None:
        return found
    table = table.assign(mechanism=table["mechanism"].fillna(GIVEN), side=table["side"].fillna("river"))
    for (key, mechanism, side), rows in table.sort_values(["level", "probability"]).groupby(
        ["breach", "mechanism", "side"]
    ):
        if key not in keys:
            problems.refuse(study.label("fragility"), f"'{key}'", f"is not a breach location. {suggestion(key, keys)}")
        curve = np.maximum.accumulate(rows["probability"].to_numpy(float))
        found.setdefault(key, []).append(
            TabulatedStrength(rows["level"].to_numpy(float), curve, mechanism=mechanism, side=side)
        )
    return found
