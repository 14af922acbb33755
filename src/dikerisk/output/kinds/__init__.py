"""How each kind of result is shown. A new kind is one module with a `KIND`, and one line here."""

from dikerisk.analysis.findings import Findings
from dikerisk.output.content import Kind
from dikerisk.output.kinds import (
    calibration,
    check,
    compare,
    flood,
    fragility,
    general,
    losses,
    priority,
    risk,
    standard,
)

KINDS: dict[str, Kind] = {
    "calibration": calibration.KIND,
    "check": check.KIND,
    "compare": compare.KIND,
    "flood": flood.KIND,
    "fragility": fragility.KIND,
    "losses": losses.KIND,
    "priority": priority.KIND,
    "risk": risk.KIND,
    "standard": standard.KIND,
}


def kind_of(findings: Findings) -> Kind:
    return KINDS.get(findings.kind) or general.kind(findings.kind)
