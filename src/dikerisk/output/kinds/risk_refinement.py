"""The risk as corrected by raster floods."""

import math

from dikerisk.analysis.findings import Findings
from dikerisk.output.content import Part, table_of
from dikerisk.output.lookup import currency, rows_of
from dikerisk.output.wording import counted, is_missing, names, percent, with_error

ENOUGH = 0.1  # Vrouwenvelder's rule: go on until sd / sqrt(N) is below this share of the mean


def conclusion(findings: Findings) -> str:
    rows = rows_of(findings, "refinement", "floods")
    if rows.empty:
        return ""
    whole, told, rough = rows.iloc[0], [], []
    if not whole["floods"]:
        return "No flood reached the land, so the raster solver had nothing to correct."
    for name, what, unit in (("ead", "the risk", currency(findings)), ("fatalities", "the loss of life", "")):
        value, first = whole[f"{name}_refined"], whole[name]
        if is_missing(value):
            rough += [] if is_missing(first) else [f"Too few of them do harm to correct {what}: refine with more."]
        elif value > 0 or first > 0:
            change = f" ({value / first - 1:+z.0%})" if first > 0 else ""
            told.append(f"{what} is {with_error(value, whole[f'{name}_refined_se'], unit)} a year{change}")
            rough += _roughness(what, value, whole[f"{name}_correction_se"], int(whole["floods"]))
    floods = counted(int(whole["floods"]), "flood")
    opening = (
        f"Corrected by {floods} on the raster solver, {names(told)}." if told else f"The raster solver ran {floods}."
    )
    return " ".join([opening, *rough])


def _roughness(what: str, value: float, error: float, floods: int) -> list[str]:
    if error <= ENOUGH * value:
        return []
    if value <= 0:
        return [f"The correction of {what} is rough: refine with more floods."]
    needed = math.ceil(floods * (error / value / ENOUGH) ** 2)
    return [
        f"The correction of {what} is rough: its standard error is {percent(error / value)} of the result, and "
        f"about {needed:,} floods would bring that to {percent(ENOUGH)}."
    ]


def refinement(findings: Findings) -> Part | None:
    rows = rows_of(findings, "refinement", "floods")
    if rows.empty or not rows["floods"].iloc[0]:
        return None
    rows = rows.assign(ring=rows["ring"].astype(object).fillna("whole study")).head(1 if len(rows) == 2 else len(rows))
    blocks = [
        "A few of the simulated floods were drawn, mostly in proportion to their share of the risk, and computed again "
        "on every pixel. Their differences correct the figures of the storage cells. The error of a refined figure "
        "holds the chance in both samples. A ring that fewer than two of these floods reach has no refined figure. "
        "All other tables and the maps are those of the cells.",
        *(
            table_of(findings, "refinement", columns, caption, rows=rows) if rows[name].notna().any() else None
            for name, caption in (("ead", "The risk"), ("fatalities", "The loss of life"))
            for columns in [["ring", "floods", name, f"{name}_correction", f"{name}_refined"]]
        ),
        table_of(
            findings,
            "refinement_floods",
            ["event", "weight", "damage_cells", "damage", "fatalities_cells", "fatalities"],
            "The raster floods",
        ),
    ]
    return Part("Corrected by raster floods", blocks)
