"""report.html: one printable page that needs no other file."""

import base64
import functools
import io
import threading
import warnings
from collections.abc import Mapping
from typing import Any

import jinja2

from dikerisk.analysis.findings import Findings
from dikerisk.output import fields
from dikerisk.output.content import Chart, Table
from dikerisk.output.facts import plain
from dikerisk.output.kinds import kind_of
from dikerisk.output.lookup import notices_of

_DRAWING = threading.Lock()
# Text stays text, so that the reader's own fonts show any script; the salt makes equal findings give equal pages.
_SVG: dict[Any, Any] = {"svg.fonttype": "none", "svg.hashsalt": "dikerisk", "svg.image_inline": True}
_ENGINES = {
    "dynamic": "Each flood is followed through time, along the rivers and over the land.",
    "peak": "Each flood is judged at its peak. This is quick, but leaves out timing and the flow over land.",
}
INTERACTIONS = {
    "full": "The dikes act as one system: a breach changes the load on the other dikes.",
    "no-polder-breaches": "No dike fails from the land side.",
    "no-shortcutting": "No water returns from the land to a river.",
    "no-cascade": "No water passes from one ring to another.",
    "no-breaches": "All dikes hold.",
    "isolated": "Each dike is judged on its own: none feels another's breach.",
    "design": "Levels raised by a breach elsewhere count, and lowered ones do not.",
}
_NOT_ASSUMPTIONS = ("format", "name", "description", "map", "measures", "scenarios")


def report_html(findings: Findings) -> str:
    kind, facts = kind_of(findings), plain(findings.facts)
    return render(
        "report.html",
        kind=kind,
        package=f"{findings.kind}.gpkg",
        facts=facts,
        conclusion=kind.conclusion(findings),
        headlines=kind.headlines(findings),
        parts=list(kind.parts_of(findings)),
        method=_method(facts),
        # A record of losses has no study, so that its settings are mere defaults.
        settings=_settings(facts.get("settings") or {}) if facts.get("inputs") else [],
        notices=notices_of(findings),
        inputs=_pairs(facts.get("inputs")),
        versions=_pairs(facts.get("versions")),
    )


def render(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(**values)


@functools.cache
def _environment() -> jinja2.Environment:
    loader = jinja2.PackageLoader("dikerisk.output", "templates")
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters["picture"] = _picture
    environment.tests["chart"] = lambda block: isinstance(block, Chart)
    environment.tests["table"] = lambda block: isinstance(block, Table)
    return environment


def _picture(chart: Chart) -> str:
    import matplotlib

    svg = io.BytesIO()
    with _DRAWING, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        before = {key: matplotlib.rcParams[key] for key in _SVG}
        matplotlib.rcParams.update(_SVG)
        try:
            chart.draw().savefig(svg, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
        finally:
            matplotlib.rcParams.update(before)
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()


def _method(facts: Mapping[str, Any]) -> list[str]:
    sentences = [_ENGINES.get(facts.get("engine", "")), INTERACTIONS.get(facts.get("interaction", ""))]
    if isinstance(facts.get("events"), int):
        sentences.insert(0, f"The figures come from {facts['events']:,} simulated floods, each the largest of a year.")
        sentences.append(
            "A figure after ± is a standard error: the true value of the model lies within twice that distance 19 "
            "times in 20. It measures chance in the sample only, not errors in the input or the model, which are "
            "usually larger."
        )
    return [sentence for sentence in sentences if sentence]


def _settings(settings: Mapping[str, Any]) -> list[tuple[str, str]]:
    told = ((fields.readable(key), _told(value)) for key, value in settings.items() if key not in _NOT_ASSUMPTIONS)
    return [(key, text) for key, text in told if text]


def _told(value: Any, *, inner: bool = False) -> str:
    if isinstance(value, Mapping):
        told = ((key, _told(one, inner=True)) for key, one in value.items())
        pairs = {key: one for key, one in told if one}
        if list(pairs) == ["path"]:
            return pairs["path"]
        text = "; ".join(f"{key} = {one}" for key, one in pairs.items())
        return f"({text})" if inner and text else text
    if isinstance(value, list):
        return ", ".join(_told(one, inner=True) for one in value)
    if isinstance(value, bool):
        return str(value).lower()
    return "" if value is None else f"{value:.10g}" if isinstance(value, float) else str(value)


def _pairs(value: Any) -> list[tuple[str, str]]:
    return [(key, _told(one)) for key, one in value.items()] if isinstance(value, Mapping) else []
