"""Values from findings. Whatever is absent reads as empty, so that any result can be drawn."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from dikerisk.analysis.findings import Findings
from dikerisk.output import fields


def currency(findings: Findings) -> str:
    return findings.facts.get("currency") or ""


def notices_of(findings: Findings) -> list[str]:
    return list(findings.facts.get("notices") or ())


def summary_of(findings: Findings) -> Mapping[str, Any]:
    """The row of the summary table."""
    rows = rows_of(findings, "summary").head(1).to_dict("records")
    return rows[0] if rows else {}


def objective_of(findings: Findings) -> str:
    """What the risk of a result measures: 'damage', 'lives', or 'money' for both together."""
    return next(iter(findings.tables.get("summary", {}).get("objective", ())), "damage")


def settings_of(findings: Findings, section: str) -> Any:
    """A section of the study's settings, as used."""
    return (findings.facts.get("settings") or {}).get(section) or {}


def interaction_of(findings: Findings) -> str:
    return findings.facts.get("interaction") or settings_of(findings, "simulation").get("interaction", "full")


def meaning(findings: Findings, table: str, name: str) -> fields.Field:
    """A field with its unit in this result. The table of a raster is 'raster'."""
    found = fields.field(name, table, currency=currency(findings), kind=findings.kind)
    if settings_of(findings, "sea") and name == f"peak_{len(settings_of(findings, 'inflows')) + 1}":  # the last load
        return fields.Field("Peak of the sea", "m")
    if name.removesuffix("_se") in fields.OF_THE_OBJECTIVE and objective_of(findings) == "lives":
        return replace(found, unit="lives per year")
    return found


def depths_by_period(findings: Findings) -> dict[float, str]:
    """The name of the depth raster for each return period, the shortest first."""
    return dict(sorted((years, name) for name in findings.rasters if (years := fields.period_of(name))))


def rows_of(findings: Findings, name: str, *needed: str) -> pd.DataFrame:
    """The rows of a table that have a value in each needed field; none where the table or a field is absent."""
    table = findings.tables.get(name)
    if table is None or not set(needed) <= set(table.columns):
        return pd.DataFrame({column: pd.Series(dtype=float) for column in needed})
    return table.dropna(subset=list(needed)) if needed else table


def largest_first(rows: pd.DataFrame, by: str) -> pd.DataFrame:
    return rows.iloc[np.argsort(-numbers(rows, by), kind="stable")]


def above_zero(rows: pd.DataFrame, by: str) -> pd.DataFrame:
    """The rows with a positive value, largest first."""
    return largest_first(rows[numbers(rows, by) > 0], by)


def numbers(table: pd.DataFrame, name: str) -> np.ndarray:
    """A column as floats, with NaN where it is absent or holds no number."""
    if name not in table:
        return np.full(len(table), np.nan)
    return pd.to_numeric(table[name], errors="coerce").to_numpy(dtype=float, na_value=np.nan)


def texts(rows: pd.DataFrame, name: str) -> list[str]:
    return ["" if pd.isna(value) else str(value) for value in rows[name]] if name in rows else [""] * len(rows)
