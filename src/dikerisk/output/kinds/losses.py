"""A record of yearly losses: its FN or FD curve, and the lognormal fit."""

import numpy as np

from dikerisk.analysis.findings import Findings
from dikerisk.output import charts, palette, wording
from dikerisk.output.charts import Series
from dikerisk.output.content import BANDS, Chart, Kind, Part
from dikerisk.output.lookup import currency, meaning, numbers, rows_of, summary_of


def _conclusion(findings: Findings) -> list[str]:
    summary = summary_of(findings)
    if "mean" not in summary:
        return []

    def told(name: str, unit: str = "") -> str:
        return wording.with_error(summary.get(name), summary.get(f"{name}_se"), unit)

    unit = currency(findings) if summary["quantity"] == "damage" else "deaths"
    sentences = [
        f"Over {summary['years']} years the yearly loss has a mean of {told('mean', unit)} and a standard deviation "
        f"of {told('sd', unit)}.",
        f"Of the years, {wording.percent(summary['loss_probability'])} had a loss. In the lognormal fit to those, its "
        f"natural logarithm has a mean of {told('log_mean')} and a standard deviation of {told('log_sd')}.",
    ]
    if "total_risk" in summary:
        sentences.append(f"The total risk is {told('total_risk')}.")
    if not wording.is_missing(summary.get("implied_policy_factor")):
        sentences.append(f"It takes a policy factor of {told('implied_policy_factor')} to accept that.")
    return sentences


def _curve(findings: Findings) -> Part | None:
    quantity = summary_of(findings).get("quantity", "damage")
    observed, fitted = (rows_of(findings, name, quantity, "probability") for name in ("observed", "fitted"))
    if len(observed) < 3 or fitted.empty:
        return None
    x, y = numbers(observed, quantity)[1:], numbers(observed, "probability")[:-1]
    fitted = fitted[fitted[quantity].between(x[0] / 2, 3 * x[-1]) & (fitted["probability"] > y[-1] / 30)]
    lines = [
        Series("record", np.repeat(x, 2)[:-1], np.repeat(y, 2)[1:], None, palette.INK, "-"),
        Series("lognormal fit", fitted[quantity], fitted["probability"], fitted["probability_se"]),
    ]
    title = meaning(findings, "observed", quantity).title
    chart = Chart(
        "fd" if quantity == "damage" else "fn",
        f"The yearly chance of a larger loss. {BANDS}",
        lambda: charts.curves({"": lines}, title, "Chance per year", x_form="log", y_form="chance"),
    )
    return Part("The record and its fit", [chart])


KIND = Kind("Yearly losses", _conclusion, parts=(_curve,))
