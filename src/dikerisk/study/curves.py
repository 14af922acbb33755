"""Sorts the study's tables, and repairs or refuses the curves in them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dikerisk.problems import Problems, listing
from dikerisk.study.catalogue import TABLES
from dikerisk.study.numerals import loose_id

LARGEST_DIP = 0.5
"""A fragility curve that loses more probability than this is not noisy but wrong."""


@dataclass(frozen=True)
class _Curve:
    """The sorted rows of one key."""

    rows: pd.DataFrame
    label: str
    name: str
    problems: Problems

    def __getitem__(self, column: str) -> np.ndarray:
        return self.rows[column].to_numpy()

    def refuse(self, text: str) -> None:
        self.problems.refuse(self.label, self.name, text)

    def notice(self, text: str) -> None:
        self.problems.notice(self.label, self.name, text)

    def has_two(self, abscissa: str) -> bool:
        if len(self.rows) < 2:
            self.refuse(f"one row makes no curve. Give at least two, each with its own `{abscissa}`.")
        return len(self.rows) >= 2

    def refuse_repeats(self, abscissa: str) -> None:
        repeated = self[abscissa][1:][np.diff(self[abscissa]) == 0]
        if len(repeated):
            self.refuse(f"`{abscissa}` {repeated[0]:g} stands in two rows that differ. Keep one.")

    def refuse_fall(self, abscissa: str, ordinate: str) -> None:
        x, y = self[abscissa], self[ordinate]
        for at in np.flatnonzero(np.diff(y) < -1e-9 * np.abs(y).max())[:1]:
            self.refuse(
                f"`{ordinate}` falls from {y[at]:g} at {abscissa} {x[at]:g} to {y[at + 1]:g} at {x[at + 1]:g}. "
                f"It must not fall as the {abscissa} rises: give totals, not steps."
            )


def _rating(curve: _Curve) -> pd.DataFrame:
    discharge, level = curve["discharge"], curve["level"]
    distinct, first, group, counts = np.unique(discharge, return_index=True, return_inverse=True, return_counts=True)
    if len(distinct) < 2:
        curve.refuse("a rating needs at least two rows with different discharges. Add one.")
        return curve.rows
    if len(distinct) == len(discharge) and (np.diff(level) >= 0).all():
        return curve.rows
    from scipy.optimize import isotonic_regression

    fitted = isotonic_regression(np.bincount(group, level) / counts, weights=counts).x
    if fitted[-1] - fitted[0] <= 1e-9 < np.ptp(level):
        curve.refuse("the level falls as the discharge rises. Check the columns and their order.")
        return curve.rows
    change = np.abs(fitted[group] - level)
    curve.notice(
        f"The rating dips or loops and was made monotone. The largest change is {change.max():.3g} m, "
        f"at {discharge[change.argmax()]:g} m3/s."
    )
    return curve.rows.iloc[first].assign(level=fitted)


def _fragility(curve: _Curve) -> pd.DataFrame:
    level, probability = curve["level"], curve["probability"]
    if not curve.has_two("level"):
        return curve.rows
    rising = np.maximum.accumulate(probability)
    dip = rising - probability
    if dip.any() and (np.diff(level) == 0).any():
        curve.refuse(
            "several curves are mixed: levels repeat with other probabilities. Tell them apart in a column "
            "`mechanism`, or pick one in the study: where = { column = value }."
        )
    elif probability[-1] < probability[0] or dip.max() > LARGEST_DIP:
        curve.refuse(
            f"the probability falls from {rising[dip.argmax()]:g} to {probability[dip.argmax()]:g} at level "
            f"{level[dip.argmax()]:g}. Give the probability of failure, which rises with the level."
        )
    elif dip.any():
        curve.notice(
            f"The curve dips and was made monotone. The largest change is {dip.max():.3g}, "
            f"at level {level[dip.argmax()]:g}."
        )
    elif not probability.any():
        curve.notice("The probability is 0 at every level.")
    return curve.rows.assign(probability=rising)


def _damage(curve: _Curve) -> pd.DataFrame:
    given = {name: ~np.isnan(curve[name]) for name in ("level", "volume")}
    used = [name for name, filled in given.items() if filled.any()]
    if len(used) != 1 or not given[used[0]].all():
        curve.refuse("give either a `level` or a `volume`, the same one in every row of a zone.")
    else:
        curve.refuse_fall(used[0], "damage")
    return curve.rows


def _stability(curve: _Curve) -> pd.DataFrame:
    if not any(np.isfinite(curve[name]).all() for name in ("safety_factor", "reliability_index")):
        curve.refuse("give a `safety_factor` or a `reliability_index`, the same one in every row of a location.")
    if curve.has_two("level"):
        curve.refuse_repeats("level")
    return curve.rows


def _depth_damage(curve: _Curve) -> pd.DataFrame:
    curve.refuse_fall("depth", "damage")
    return curve.rows


def _storage(curve: _Curve) -> pd.DataFrame:
    curve.refuse_fall("level", "area")
    if not curve["area"].any():
        curve.refuse("the area is 0 at every level. Give the wet area in m2.")
    return curve.rows


def _costs(curve: _Curve) -> pd.DataFrame:
    curve.refuse_repeats("raise")
    curve.refuse_fall("raise", "cost")
    return curve.rows


def _splits(curve: _Curve) -> pd.DataFrame:
    curve.refuse_repeats("discharge")
    return curve.rows


def _single(curve: _Curve) -> pd.DataFrame:
    if len(curve.rows) > 1:
        curve.refuse(f"stands in {len(curve.rows)} rows that differ. Keep one.")
    return curve.rows


# The columns that tell the curves apart, those that order a curve's rows, and the check of one curve.
_RULES: dict[str, tuple[list[str], list[str], Callable[[_Curve], pd.DataFrame]]] = {
    "ratings": (["location"], ["discharge", "level"], _rating),
    "splits": (["river"], ["discharge"], _splits),
    "fragility": (["breach", "mechanism", "side"], ["level", "probability"], _fragility),
    "mechanisms": (["breach", "mechanism", "parameter"], [], _single),
    "stability": (["breach"], ["level"], _stability),
    "costs": (["section"], ["raise"], _costs),
    "storage": (["zone"], ["level", "area"], _storage),
    "damage": (["zone"], ["level", "volume", "damage"], _damage),
    "depth_damage": (["land_use", "category"], ["depth", "damage"], _depth_damage),
    "land_use": (["land_use", "category", "curve"], [], _single),
}


def tidy_table(role: str, table: pd.DataFrame, label: str, problems: Problems) -> pd.DataFrame:
    """The table sorted by key and abscissa, without rows that repeat, and with its curves monotone."""
    keys, order, check = _RULES[role]
    if role == "fragility":
        table = table.assign(side=pd.Series([side or "river" for side in table["side"]], table.index, dtype=object))
        table = _one_spelling(table, "mechanism", ["breach"], label, problems)
    if role == "depth_damage":
        table = _one_spelling(table, "category", [], label, problems)
        _report_stray_rows(table, label, problems)
    table = table.drop_duplicates([field.name for field in TABLES[role]]).sort_values(keys + order, kind="stable")
    parts = []
    for key, rows in table.groupby(keys, dropna=False, sort=False):
        name = listing(
            part
            for part, column in zip(key, keys, strict=True)
            if pd.notna(part) and (column, part) != ("side", "river")
        )
        parts.append(check(_Curve(rows, label, name, problems)))
    return pd.concat(parts, ignore_index=True)


def _one_spelling(table: pd.DataFrame, column: str, within: list[str], label: str, problems: Problems) -> pd.DataFrame:
    """A name in another case in some rows would cut a curve in two, and both parts would count."""
    typed = table[column].dropna()
    plain = typed.map({name: loose_id(name).casefold() for name in typed.unique()})
    if plain.nunique() == typed.nunique():
        return table
    usual = typed.groupby([plain, *(table[key] for key in within)]).transform(lambda names: names.mode().iloc[0])
    if (odd := usual != typed).any():
        problems.notice(
            label, f"`{column}`", f"{listing(typed[odd].unique())} taken as {listing(usual[odd].unique())}."
        )
    table = table.copy()
    table.loc[usual.index, column] = usual
    return table


def _report_stray_rows(table: pd.DataFrame, label: str, problems: Problems) -> None:
    """A mistyped category, or one in a merged cell, makes a curve of one row, which adds to the others."""
    alone = ~table.duplicated(["land_use", "category"], keep=False) & table.duplicated("land_use", keep=False)
    if alone.any():
        text = "one row has another `category` than the rest, and counts as a curve of its own. Check its spelling."
        problems.notice(label, f"class {listing(table['land_use'][alone].unique())}", text)


def in_time_order(series: pd.DataFrame, label: str, problems: Problems) -> pd.DataFrame:
    series = series.sort_values("time", kind="stable", ignore_index=True)
    repeated = series["time"][series["time"].duplicated()]
    if len(repeated):
        problems.refuse(label, "", f"time {repeated.iloc[0]:g} stands in more than one row. Keep one.")
    return series
