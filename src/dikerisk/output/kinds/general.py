"""A kind of result that a later release wrote: its summary and the head of each table."""

from dikerisk.analysis.findings import Findings
from dikerisk.output import fields, wording
from dikerisk.output.content import Kind, Part, table_of
from dikerisk.output.lookup import meaning, summary_of


def kind(name: str) -> Kind:
    return Kind(fields.readable(name), _conclusion, parts=(_tables,))


def _conclusion(findings: Findings) -> list[str]:
    summary, sentences = summary_of(findings), []
    for name, value in summary.items():
        of = meaning(findings, "summary", name)
        text = fields.shown(value, of, summary.get(f"{name}_se"))
        if not name.endswith("_se") and text != wording.MISSING:
            sentences.append(f"{of.alias}: {text} {of.unit}".rstrip() + ".")
    return sentences


def _tables(findings: Findings) -> Part:
    shown = {
        name: [c for c, kind in table.dtypes.items() if str(kind) != "geometry" and not str(c).endswith("_se")]
        for name, table in findings.tables.items()
        if name != "summary"
    }
    return Part("Results", [table_of(findings, name, shown[name], fields.readable(name)) for name in shown])
