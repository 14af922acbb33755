"""A folium map that carries Leaflet, its own scripts and its scene inside the page."""

import html
import json
import re
from functools import cache
from importlib.resources import files
from typing import Any

import folium

SCRIPTS = ("elements.js", "charts.js", "cards.js", "layers.js", "labels.js", "controls.js", "start.js")


class Verbatim(folium.Element):
    """Text that is not a template. folium would run `{{ }}` in a name, even after it has been filled in."""

    def __init__(self, text: str) -> None:
        super().__init__()
        self.text = text

    def render(self, **kwargs: Any) -> str:
        return self.text


class Drawing(folium.MacroElement):
    """Puts the scene on the page, after the map is made and before anything that a user adds to it."""

    def __init__(self, scene: dict[str, Any], map_name: str) -> None:
        super().__init__()
        data = json.dumps(scene, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
        self.data = f'<script type="application/json" id="{map_name}_scene">{data}</script>'
        self.map_name = map_name

    def render(self, **kwargs: Any) -> None:  # type: ignore[override]
        page: Any = self.get_root()
        code = "\n".join(_asset(name) for name in SCRIPTS)
        page.header.add_child(Verbatim(_leaflet()), name="leaflet", index=1)
        page.header.add_child(Verbatim(f"<style>{_asset('map.css')}</style>"), name="dikerisk")
        page.html.add_child(Verbatim(self.data), name=self.get_name())
        page.script.add_child(
            Verbatim(f'(function (map) {{\n"use strict";\n{code}\n}})({self.map_name});'), name=self.get_name()
        )


class ResultMap(folium.Map):
    glyphicons_css = ""

    def __init__(self, scene: dict[str, Any]) -> None:
        super().__init__(location=scene["centre"], tiles=None, zoom_control=False, zoom_snap=0.1, font_size="13px")
        page: Any = self.get_root()
        page.title = html.escape(f"{scene['title']}: {scene['subject']}").encode("ascii", "xmlcharrefreplace").decode()
        page.height = "640px"
        self.add_child(Drawing(scene, self.get_name()))

    def render(self, **kwargs: Any) -> None:  # type: ignore[override]
        # The markers and popups that a user adds need folium's usual scripts, and with them the network.
        added = len(self._children) > 1
        self.default_js = [link for link in folium.Map.default_js if added and link[0] not in ("leaflet", "bootstrap")]
        self.default_css = [link for link in folium.Map.default_css if added and link[0] != "bootstrap_css"]
        super().render(**kwargs)


def _asset(name: str) -> str:
    return (files("dikerisk.output.webmap") / "assets" / name).read_text(encoding="utf-8")


@cache
def _leaflet() -> str:
    folder = files("xstatic.pkg.leaflet") / "data"
    script = re.sub(r"//# sourceMappingURL=.*", "", (folder / "leaflet.js").read_text(encoding="utf-8"))
    return f"<script>{script}</script><style>{(folder / 'leaflet.css').read_text(encoding='utf-8')}</style>"
