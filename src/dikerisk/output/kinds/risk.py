"""The risk analysis: its conclusion, the order of its report, and its layers."""

import math

from dikerisk.analysis.findings import Findings
from dikerisk.output import wording
from dikerisk.output.content import Headline, Kind, headline_of, interaction_caveat, standards_verdict
from dikerisk.output.kinds import risk_curves, risk_outlook, risk_refinement, risk_shares
from dikerisk.output.lookup import above_zero, currency, meaning, numbers, rows_of, summary_of, texts
from dikerisk.output.qgis.looks import Look
from dikerisk.output.wording import called, is_missing, names, one_in, percent, with_error

LIFETIME = 50
ROUGH = 0.1  # the relative standard error past which the reader is warned


def _conclusion(findings: Findings) -> list[str]:
    tellers = (_probability, _damage, _people, risk_refinement.conclusion, _causes, _standards, _transfers, _roughness)
    return [text for tell in tellers if (text := tell(findings))] + interaction_caveat(findings)


def _probability(findings: Findings) -> str:
    summary = summary_of(findings)
    probability, bound = summary.get("probability"), summary.get("probability_bound")
    if probability is None or is_missing(probability):
        return ""
    if probability > 0:
        over_life = 1 - (1 - min(probability, 1)) ** LIFETIME
        return (
            f"The chance that a dike breaches somewhere is {wording.chance(probability, summary.get('probability_se'))}"
            f" a year. That is {'over 99%' if over_life > 0.99 else percent(over_life)} in {LIFETIME} years."
        )
    below = "" if is_missing(bound) else f" With 95% confidence the chance is below {one_in(bound)} a year."
    return f"No dike breached in any simulated flood, which does not prove that none can.{below}"


def _damage(findings: Findings) -> str:
    summary = summary_of(findings)
    if is_missing(summary.get("ead")):
        return "Damage was not computed."
    if summary["ead"] == 0:
        return "No simulated flood did any damage."
    risk = with_error(summary["ead"], summary.get("ead_se"), currency(findings))
    return f"The risk, which is the flood damage averaged over all years, wet and dry, is {risk} a year."


def _people(findings: Findings) -> str:
    summary = summary_of(findings)
    told = [
        f"{with_error(summary[name], summary.get(f'{name}_se'))} {what}"
        for name, what in (("fatalities", "lives are lost"), ("affected", "people are flooded"))
        if not is_missing(summary.get(name)) and summary[name] > 0
    ]
    unknown = "Loss of life was not computed." if is_missing(summary.get("fatalities")) else ""
    return f"On average {names(told)} a year. {unknown}".strip() if told else unknown


def _causes(findings: Findings) -> str:
    sections = rows_of(findings, "sections", "id", "ead")
    ranked = above_zero(sections, "ead")
    if len(sections) < 2 or ranked.empty:
        return ""
    total = summary_of(findings).get("ead")
    shares = numbers(ranked, "ead") / (ranked["ead"].sum() if is_missing(total) or not total else total)
    text = f"Section {ranked['id'].iloc[0]} causes the largest part of the risk: {percent(shares[0])}"
    risks, errors = numbers(ranked, "ead")[:2], numbers(ranked, "ead_se")[:2]
    next_two = [called("section", name) for name in texts(ranked, "id")[1:3]]
    close = len(ranked) > 1 and risks[0] - risks[1] < 2 * math.hypot(*errors)
    text += f", though the sample cannot tell it from {next_two[0]}." if close else "."
    if len(ranked) > 3:
        text += f" Together with {names(next_two)} it causes {percent(shares[:3].sum())}."
    return text


def _standards(findings: Findings) -> str:
    rows = rows_of(findings, "sections", "id", "probability", "standard")
    rows = rows[numbers(rows, "standard") > 0]
    ratios, errors = (numbers(rows, name) * numbers(rows, "standard") for name in ("probability", "probability_se"))
    return standards_verdict(rows["id"], ratios, errors)


def _transfers(findings: Findings) -> str:
    passed, total = risk_shares.between_rings(findings), summary_of(findings).get("ead")
    if passed.empty or is_missing(total) or not total:
        return ""
    share, first = percent(passed["ead"].sum() / total), passed.iloc[0]
    return (
        f"Of the damage, {share} falls in another ring than the one where the water came in, "
        f"most of all from ring {first['from_ring']} to ring {first['to_ring']}."
    )


def _roughness(findings: Findings) -> str:
    summary = summary_of(findings)
    for name, what in (("ead", "risk"), ("probability", "probability")):
        value, error = summary.get(name) or 0, summary.get(f"{name}_se") or 0
        if value > 0 and error > ROUGH * value:
            share = percent(error / value)
            return (
                f"The estimate of the {what} is rough: its standard error is {share}. Simulate more floods (--events)."
            )
    return ""


def _headlines(findings: Findings) -> list[Headline]:
    summary, headlines = summary_of(findings), []
    if not is_missing(probability := summary.get("probability")):
        error, bound = summary.get("probability_se"), summary.get("probability_bound")
        note = "per year" + (f", ± {percent(error / probability)}" if probability and error and error > 0 else "")
        value = one_in(probability) if probability else "none seen" if is_missing(bound) else f"< {one_in(bound)}"
        headlines.append(Headline("Chance of a breach", value, note))
    for name, label in (("ead", "Risk"), ("fatalities", "Lives lost"), ("affected", "People affected")):
        headlines += headline_of(label, summary, name, meaning(findings, "summary", name).unit)
    return headlines


KIND = Kind(
    "Flood risk",
    _conclusion,
    _headlines,
    parts=(
        risk_shares.where,
        risk_curves.extremes,
        risk_curves.levels,
        risk_shares.who_suffers,
        risk_shares.transfers,
        risk_shares.causes,
        risk_outlook.planning,
        risk_outlook.climates,
        risk_outlook.uncertainty,
        risk_refinement.refinement,
        risk_curves.convergence,
    ),
    looks=(
        Look("breaches", "probability", "Breach locations: failure probability", label=""),
        Look("breaches", "ead", "Breach locations: risk caused", shown=False),
        Look("transfers", "ead", "Risk passed between rings", shown=False),
        Look("sections", "ead"),
        Look("sections", "probability", shown=False),
        Look("sections", "fatalities", shown=False),
        Look("dikes", "ead", "Dike segments: their section's risk", shown=False),
        Look("compartments", "probability", label=""),
        Look("zones", "ead"),
        Look("zones", "probability"),
        Look("zones", "fatalities"),
        Look("rings", "ead"),
        Look("rings", "probability"),
    ),
)
