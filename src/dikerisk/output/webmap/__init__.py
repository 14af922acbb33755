"""Web maps of findings, each one page that works offline.

Python decides everything that is shown and puts it in a scene, which is plain JSON; the scripts in assets/ only
draw it. Users' text travels in the scene and reaches the page as text nodes, never as markup.
"""

from typing import TYPE_CHECKING

from dikerisk.analysis.findings import Findings
from dikerisk.output.lookup import interaction_of

if TYPE_CHECKING:
    import folium

KINDS = ("risk", "priority", "flood")


def web_map(findings: Findings) -> "folium.Map | None":
    """The map of an analysis. None for a kind that has no map, or where nothing has a place."""
    if findings.kind not in KINDS:
        return None
    from dikerisk.output.webmap import flood, page, priority, projection, risk, scene

    placed = projection.projection_of(findings)
    if placed is None:
        return None
    drawn = scene.Scene(findings, placed)
    {"risk": risk.compose, "priority": priority.compose, "flood": flood.compose}[findings.kind](drawn)
    if (interaction := interaction_of(findings)) != "full":
        drawn.content["subject"] += f" (interaction '{interaction}')"
    return page.ResultMap(drawn.content)
