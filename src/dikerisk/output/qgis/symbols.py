"""QGIS symbols and labels as XML elements. Sizes are in millimetres."""

import re
from typing import Any
from xml.etree.ElementTree import Element, tostring

from dikerisk.output import palette

QGIS_VERSION = "3.22.0"
WHITE = "#ffffff"
_MIDDLE = "line_interpolate_point($geometry, length($geometry) / 2)"
_AROUND, _ALONG, _LEVEL_INSIDE, _BESIDE = "0", "2", "4", "6"  # QGIS's numbers for the placement of labels
_NOT_IN_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def node(tag: str, /, *children: Element, text: Any = None, **attributes: Any) -> Element:
    element = Element(tag, {key: str(value) for key, value in attributes.items()})
    element.extend(children)
    element.text = None if text is None else str(text)
    return element


def document(root: Element) -> str:
    return "<!DOCTYPE qgis>\n" + _NOT_IN_XML.sub("\ufffd", tostring(root, encoding="unicode"))


def column(name: str) -> str:
    """A field's name in an expression."""
    return '"' + name.replace('"', '""') + '"'


def literal(text: str) -> str:
    """Text in an expression."""
    return "'" + text.replace("\\", "\\\\").replace("'", "''") + "'"


def rgba(colour: str, opacity: float = 1.0) -> str:
    return ",".join(str(channel) for channel in (*palette.rgb(colour), round(255 * opacity)))


def _options(**options: Any) -> Element:
    return node("Option", *(node("Option", name=k, value=v, type="QString") for k, v in options.items()), type="Map")


def _part(kind: str, *children: Element, level: int = 0, **options: Any) -> Element:
    attributes: dict[str, Any] = {"class": kind, "pass": level, "enabled": 1, "locked": 0}
    return node("layer", _options(**options), *children, **attributes)


def _symbol(kind: str, *parts: Element) -> Element:
    return node("symbol", *parts, type=kind, name="0", alpha=1, clip_to_extent=1)


def marker(colour: str, size: float, form: str = "circle", edge: str = palette.INK) -> Element:
    outline: dict[str, Any] = {"outline_color": rgba(edge), "outline_width": 0.2}
    return _symbol("marker", _part("SimpleMarker", name=form, color=rgba(colour), size=round(size, 2), **outline))


def line(colour: str, width: float, *, dashes: str = "solid", casing: str = "") -> Element:
    def stroke(colour: str, width: float, level: int) -> Element:
        ends = {"capstyle": "round" if dashes == "solid" else "flat", "joinstyle": "round", "line_style": dashes}
        return _part("SimpleLine", level=level, line_color=rgba(colour), line_width=round(width, 2), **ends)

    return _symbol("line", *([stroke(casing, width + 0.35, 0)] if casing else []), stroke(colour, width, 1))


def fill(colour: str, *, opacity: float = 1.0, edge: str = palette.BORDER, width: float = 0.2) -> Element:
    outline = {"outline_color": rgba(edge), "outline_width": width, "joinstyle": "round"}
    return _symbol("fill", _part("SimpleFill", level=0, color=rgba(colour, opacity), style="solid", **outline))


def arrow(colour: str, width: float) -> Element:
    """Shifted to one side, so that the arrows there and back both show."""
    body = fill(colour, edge=palette.INK, width=0.15)
    body.set("name", "@0@0")
    sizes = {"arrow_width": width, "arrow_start_width": width / 3, "offset": width / 2 + 0.6}
    sizes |= {"head_length": 2.4 + width, "head_thickness": 1.1 + 0.7 * width}
    rounded: dict[str, Any] = {name: round(size, 2) for name, size in sizes.items()}
    return _symbol("line", _part("ArrowLine", body, is_curved=1, is_repeated=0, head_type=0, arrow_type=0, **rounded))


def labels(
    expression: str, shape: str, *, colour: str, size: float, italic: bool, bold: bool, priority: int
) -> Element:
    """Labels with a white halo: inside an area, along a river (which is in italics), and beside anything else."""
    halo = node("text-buffer", bufferDraw=1, bufferSize=0.7, bufferSizeUnits="MM", bufferColor=rgba(WHITE))
    halo.set("bufferOpacity", "0.85")
    font = {"fontFamily": "Arial", "fontSize": size, "fontSizeUnit": "Point", "fontItalic": int(italic)}
    text = node("text-style", halo, fieldName=expression, isExpression=1, allowHtml=0, textColor=rgba(colour), **font)
    text.attrib |= {"textOpacity": "1", "fontWeight": "75" if bold else "50"}
    placement = node("placement", placementFlags=14, distUnits="MM", priority=priority)
    # A light obstacle is avoided where there is room, and never suppresses a label.
    obstacle = {"obstacle": int(shape != "polygon"), "obstacleFactor": 0.4}
    rendering = node("rendering", drawLabels=1, mergeLines=int(italic), **obstacle)
    settings = node("settings", text, node("text-format"), placement, rendering)
    if shape == "polygon":
        placement.set("placement", _LEVEL_INSIDE)
    elif shape == "point":
        placement.attrib |= {"placement": _BESIDE, "dist": "0.6", "offsetType": "1"}
    elif italic:
        placement.attrib |= {"placement": _ALONG, "dist": "0.8"}
    else:
        placement.attrib |= {"placement": _AROUND, "dist": "4", "geometryGeneratorType": "PointGeometry"}
        placement.attrib |= {"geometryGenerator": _MIDDLE, "geometryGeneratorEnabled": "1"}
        settings.set("calloutType", "simple")
        settings.append(_leader())
    return node("labeling", settings, type="simple")


def _leader() -> Element:
    stroke = tostring(line(palette.INK, 0.15), encoding="unicode")
    return node(
        "callout", _options(enabled=1, lineSymbol=stroke, offsetFromLabel=0.3, offsetFromLabelUnit="MM"), type="simple"
    )
