"""Which layers a result shows, and by which field."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import pandas as pd

from dikerisk.analysis.findings import Findings
from dikerisk.output import fields
from dikerisk.output.lookup import meaning, numbers

MOST_DOTS = 40
_SHAPES = {"Point": "point", "LineString": "line", "LinearRing": "line", "Polygon": "polygon"}
_USUAL_SHAPES = {
    "line": ("rivers", "dikes", "sections", "compartments", "transfers", "ties"),
    "polygon": ("zones", "rings", "cells"),
}
_SETTING = ("rivers", "dikes", "compartments", "gauges", "points", "zones", "rings")
_TELLING = ("reduction", "ead", "probability", "damage", "optimal_raise")


@dataclass(frozen=True)
class Look:
    """One way to show a table: classed by `field`, or plain without one.

    A table's first look that has values to show is its default style. `categories` holds a value, a label and a
    colour for each class of a text field. `rest` and `zero` label the features with no value, and with zero.
    `looks_of` fills in `shape`.
    """

    table: str
    field: str = ""
    title: str = ""
    shown: bool = True
    label: str = "id"
    categories: tuple[tuple[str, str, str], ...] = ()
    rest: str = "not computed"
    zero: str = "none"
    shape: str = ""


def looks_of(findings: Findings, wanted: Sequence[Look]) -> list[Look]:
    """The wanted looks that these findings can show, and a default one for every other table."""
    tables = {name: table for name, table in findings.tables.items() if len(table.columns)}
    looks = [look for look in wanted if look.table in tables and _has_values(tables[look.table], look)]
    covered = {look.table for look in looks}
    declared = {look.table for look in wanted}
    looks += [_default(name, tables[name], plain=name in declared) for name in tables if name not in covered]
    return [
        replace(look, shape=shape, title=look.title or _title(findings, look, shape))
        for look in _switched(looks, wanted, tables)
        for shape in shapes_of(tables[look.table], look.table) or [""]
    ]


def _switched(looks: Sequence[Look], wanted: Sequence[Look], tables: dict[str, pd.DataFrame]) -> list[Look]:
    """A look that stands in for an empty one is shown in its place. What would cover the sections is not."""
    shown = {look.table: look.shown for look in reversed(wanted)}
    sections = shapes_of(tables["sections"], "sections") if "sections" in tables else []
    shown["dikes"] = "line" not in sections or any(look.table == "dikes" and look.shown for look in wanted)
    if "point" in sections or (sections and len(tables.get("breaches", ())) > MOST_DOTS):
        shown["breaches"] = False
    first = {look.table: look for look in reversed(looks)}
    return [replace(one, shown=shown.get(one.table, one.shown)) if one is first[one.table] else one for one in looks]


def shapes_of(table: pd.DataFrame, name: str) -> list[str]:
    """'point', 'line' and 'polygon' as far as a table has them, the commonest first; none without geometry."""
    if not isinstance(table, gpd.GeoDataFrame):
        return []
    types = table.geom_type.dropna().value_counts().index
    found = [_SHAPES[single] for one in types if (single := one.removeprefix("Multi")) in _SHAPES]
    return list(dict.fromkeys(found)) or [next((s for s, names in _USUAL_SHAPES.items() if name in names), "point")]


def _has_values(table: pd.DataFrame, look: Look) -> bool:
    if look.categories:
        return look.field in table
    return not look.field or bool(np.isfinite(numbers(table, look.field)).any())


def _default(name: str, table: pd.DataFrame, *, plain: bool) -> Look:
    if plain or not isinstance(table, gpd.GeoDataFrame):
        return Look(name)
    others = [] if name in _SETTING else [c for c in table.select_dtypes("floating") if not str(c).endswith("_se")]
    field = next((one for one in (*_TELLING, *others) if _has_values(table, Look(name, one))), "")
    return Look(name, field, label="id" if "id" in table else "name")


def _title(findings: Findings, look: Look, shape: str) -> str:
    title = fields.readable(look.table)
    if len(shapes_of(findings.tables[look.table], look.table)) > 1:
        title += f" ({shape}s)"
    if not look.field or look.categories:
        return title
    subject = meaning(findings, look.table, look.field).alias
    return f"{title}: {subject[:1].lower()}{subject[1:]}"
