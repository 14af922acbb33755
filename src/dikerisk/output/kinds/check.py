"""How a study was understood, and what is wrong with it."""

from dikerisk.analysis.findings import Findings
from dikerisk.output import palette
from dikerisk.output.content import Kind, Part, table_of
from dikerisk.output.lookup import rows_of
from dikerisk.output.qgis.looks import Look
from dikerisk.output.wording import counted, names

_THINGS = {
    "rivers": ("river reach", "river reaches"),
    "breaches": ("breach location", ""),
    "dikes": ("dike", ""),
    "zones": ("zone", ""),
    "compartments": ("compartment dike", ""),
    "gauges": ("gauge", ""),
    "cells": ("storage cell", ""),
}
_SEVERITIES = (("error", "error", palette.WORSE), ("notice", "notice", palette.RAMPS["money"][0]))
_TIES = (("river", "to its river", palette.BETTER), ("land", "to the land behind", palette.WORSE))


def _conclusion(findings: Findings) -> list[str]:
    errors = int((rows_of(findings, "problems", "severity")["severity"] == "error").sum())
    found = [counted(len(rows), *words) for name, words in _THINGS.items() if len(rows := rows_of(findings, name))]
    verdict = f"The study cannot be used: it has {counted(errors, 'error')}." if errors else "No errors were found."
    return [verdict, *([f"It has {names(found, len(_THINGS))}."] if found else [])]


def _network(findings: Findings) -> Part:
    reaches = table_of(findings, "rivers", ("id", "length", "split", "travel_time", "downstream"), "Rivers")
    columns = ("id", "river", "chainage", "zone", "section", "sill")
    return Part("The network", [reaches, table_of(findings, "breaches", columns, "Breach locations")])


KIND = Kind(
    "Check of the input",
    _conclusion,
    parts=(_network,),
    looks=(
        Look("problems", "severity", "Problems", label="feature", categories=_SEVERITIES),
        Look("breaches", title="Breach locations"),
        Look("ties", "to", "What each location is tied to", label="", categories=_TIES),
        Look("dikes", label=""),
        Look("cells", "bottom", "Storage cells: lowest ground", label=""),
    ),
    pages=False,
)
