"""The style of one layer: its classes, labels and field aliases."""

from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
import pandas as pd

from dikerisk.analysis.findings import Findings
from dikerisk.output import fields, palette
from dikerisk.output.lookup import meaning, numbers
from dikerisk.output.qgis import symbols
from dikerisk.output.qgis.looks import Look
from dikerisk.output.qgis.symbols import column, literal, node

Rule = tuple[str, str, Element]  # a filter, its label in the legend, and its symbol

MOST_LABELS = 12
MOST_AREA_LABELS = 60
DARK = 400  # a colour whose channels add up to less gets a white edge
CLOSE_SCALE = 30_000
_BETWEEN_RINGS = '"from_ring" <> "to_ring"'
_FORMS = {"gauges": "triangle", "points": "square", "sections": "diamond"}


def style_document(findings: Findings, look: Look) -> str:
    """A layer's style as QML."""
    parts = style_parts(findings, look)
    return symbols.document(node("qgis", *parts, version=symbols.QGIS_VERSION, labelsEnabled=int(has_labels(parts))))


def style_parts(findings: Findings, look: Look, symbol: Element | None = None) -> list[Element]:
    """The elements that a QML document and a project's layer have in common. `symbol` replaces a plain one."""
    table = findings.tables[look.table]
    names = [str(name) for name, kind in table.dtypes.items() if str(kind) != "geometry"]
    aliases = (
        node("alias", field=name, name=meaning(findings, look.table, name).title, index=index)
        for index, name in enumerate(names, 1)
    )
    parts = [node("aliases", *aliases)]
    if look.label in names:
        parts.append(node("previewExpression", text=column(look.label)))
    if look.shape:
        parts.append(_renderer(findings, look) if look.field else _single(_plain(look) if symbol is None else symbol))
    if look.shape and look.label in names:
        parts.append(_labels(findings, look))
    return parts


def has_labels(parts: list[Element]) -> bool:
    return any(part.tag == "labeling" for part in parts)


def raster_pipe(values: np.ndarray, of: fields.Field, band: int, opacity: float) -> Element:
    """A raster's classes. Zero is left clear, so that dry land shows what lies below."""
    classes = palette.classes(values, of.ramp, unit=of.unit)
    limits = [*map(repr, classes.breaks), "inf"]
    items = [
        node("item", value=limit, color=colour, alpha=255, label=label)
        for limit, colour, label in zip(limits, classes.colours, classes.labels, strict=True)
    ]
    if classes.positive_only:
        items.insert(
            0, node("item", value=0, color=symbols.WHITE, alpha=0, label="dry" if of.ramp == "depth" else "none")
        )
    shader = node("rastershader", node("colorrampshader", *items, colorRampType="DISCRETE", classificationMode=2))
    return node("pipe", node("rasterrenderer", shader, type="singlebandpseudocolor", band=band, opacity=opacity))


def _single(symbol: Element) -> Element:
    return node("renderer-v2", node("symbols", symbol), type="singleSymbol")


def _renderer(findings: Findings, look: Look) -> Element:
    # Rules rather than a graduated renderer, which would hide the features that have no value.
    rules = _category_rules(findings, look) if look.categories else _class_rules(findings, look)
    for index, (_, _, symbol) in enumerate(rules):
        symbol.set("name", str(index))
        for part in symbol.findall("layer[@pass='1']") if look.shape == "line" else symbol.findall("layer"):
            part.set("pass", str(len(rules) - index))  # the first class in the legend is drawn on top
    entries = (
        node("rule", key=f"rule{index}", filter=test, label=label, symbol=index)
        for index, (test, label, _) in enumerate(rules)
    )
    drawn = node("symbols", *(symbol for _, _, symbol in rules))
    return node("renderer-v2", node("rules", *entries, key="root"), drawn, type="RuleRenderer", symbollevels=0)


def _class_rules(findings: Findings, look: Look) -> list[Rule]:
    table, of, name = findings.tables[look.table], meaning(findings, look.table, look.field), column(look.field)
    values = numbers(table, look.field)
    if _is_transfer(look, table):
        values = values[(table["from_ring"] != table["to_ring"]).to_numpy()]
    classes = palette.classes(values, of.ramp, unit=of.unit)
    edges = [0.0 if classes.positive_only else None, *classes.breaks, None]
    rules: list[Rule] = []
    for index, (colour, label) in enumerate(zip(classes.colours, classes.labels, strict=True)):
        bounds = ((">", edges[index]), ("<=", edges[index + 1]))
        test = " AND ".join(f"{name} {sign} {edge!r}" for sign, edge in bounds if edge is not None)
        rules.append((test or f"{name} IS NOT NULL", label, _classed(look, colour, classes.weight(index))))
    rules = (rules if classes.falling else rules[::-1]) if (classes.index(values) >= 0).any() else []
    if classes.positive_only and (values < 0).any():
        rules.append((f"{name} < 0", "below zero", _classed(look, palette.DISTINCT[3], 0.4)))
    if classes.positive_only and ((values == 0).any() or not rules):
        rules.append((f"{name} = 0", look.zero, _faint(look)))
    if np.isnan(values).any() or not rules:
        rules.append((f"{name} IS NULL", look.rest, _faint(look, known=False)))
    if _is_transfer(look, table):
        return [(f"{test} AND {_BETWEEN_RINGS}", label, symbol) for test, label, symbol in rules]
    return rules


def _category_rules(findings: Findings, look: Look) -> list[Rule]:
    rules = [
        (f"{column(look.field)} = {literal(value)}", label, _classed(look, colour, 0.6 if look.shape == "point" else 0))
        for value, label, colour in look.categories
    ]
    known = findings.tables[look.table][look.field].isin([value for value, _, _ in look.categories])
    return rules if known.all() else [*rules, ("ELSE", look.rest, _faint(look))]


def _is_transfer(look: Look, table: pd.DataFrame) -> bool:
    return look.table == "transfers" and "from_ring" in table and "to_ring" in table


def _classed(look: Look, colour: str, weight: float) -> Element:
    """The symbol of a class; it grows with a `weight` from 0 to 1, so that colour is never the only sign."""
    edge = symbols.WHITE if sum(palette.rgb(colour)) < DARK else palette.DIKE
    if look.shape == "point":
        return symbols.marker(colour, 1.9 + 2.3 * weight, _FORMS.get(look.table, "circle"), edge)
    if look.shape == "polygon":
        return symbols.fill(colour, opacity=0.5, width=0.1 if look.table == "cells" else 0.2)
    if look.table == "transfers":
        return symbols.arrow(colour, 0.7 + 2.0 * weight)
    if look.categories or look.table == "compartments":
        return symbols.line(colour, 0.45 + 0.45 * weight)
    return symbols.line(colour, 0.7 + 1.3 * weight, casing=edge)


def _faint(look: Look, *, known: bool = True) -> Element:
    if look.shape == "point":
        colour = palette.NOTHING if known else symbols.WHITE
        return symbols.marker(colour, 1.5, _FORMS.get(look.table, "circle"), palette.MUTED)
    if look.shape == "polygon":
        return symbols.fill(palette.LAND if known else palette.NOTHING, opacity=0.6)
    return symbols.line(palette.MUTED, 0.45, dashes="solid" if known and look.table != "compartments" else "dash")


def _plain(look: Look) -> Element:
    if look.shape == "point":
        return symbols.marker(
            symbols.WHITE if look.table in _FORMS else palette.INK, 2.3, _FORMS.get(look.table, "circle")
        )
    if look.shape == "polygon":
        return symbols.fill(palette.LAND)
    if look.table == "rivers":
        return symbols.line(palette.RIVER, 1.0, casing=symbols.WHITE)
    return (
        symbols.line(palette.DIKE, 0.4, dashes="dash")
        if look.table == "compartments"
        else symbols.line(palette.DIKE, 0.6)
    )


def _labels(findings: Findings, look: Look) -> Element:
    style: dict[str, Any] = {"colour": palette.MUTED, "size": 7.5, "italic": False, "bold": False, "priority": 4}
    if look.table == "rivers":
        style |= {"colour": palette.RAMPS["depth"][4], "size": 9.5, "italic": True, "priority": 6}
    elif look.shape == "polygon":
        style |= {"colour": palette.DIKE, "size": 9.5, "priority": 5}
    elif look.field:
        style |= {"colour": palette.INK, "size": 8, "bold": True, "priority": 8}
    return symbols.labels(_label_expression(findings, look), look.shape, **style)


def _label_expression(findings: Findings, look: Look) -> str:
    """Of many features only the weightiest are named, until the reader zooms in."""
    table, name = findings.tables[look.table], column(look.label)
    few = len(table) <= (MOST_AREA_LABELS if look.shape == "polygon" else MOST_LABELS)
    if (few and look.table != "compartments") or look.table == "rivers":
        return name
    tests = [f"@map_scale < {CLOSE_SCALE}"]
    values, ramp = numbers(table, look.field), meaning(findings, look.table, look.field).ramp
    values = np.sort(values[np.isfinite(values)])
    if values.size and ramp in palette.LOWEST_FIRST:
        tests.append(f"{column(look.field)} <= {float(values[:MOST_LABELS][-1])!r}")
    elif values.size:
        passed = values[-MOST_LABELS - 1] if values.size > MOST_LABELS else 0
        tests.append(f"{column(look.field)} > {max(0.0, float(passed))!r}")
    if ramp == "ratio":
        tests.append(f"{column(look.field)} <= {palette.FIXED_BREAKS['ratio'][1]!r}")
    return f"CASE WHEN {' OR '.join(tests)} THEN {name} END"
