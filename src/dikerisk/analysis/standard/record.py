"""The FN or FD curve of a record of yearly losses, and the lognormal distribution that fits it."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from dikerisk.analysis.facts import facts_of
from dikerisk.analysis.findings import Findings
from dikerisk.analysis.standard.criteria import estimate_of
from dikerisk.consequences.acceptance import total_risk
from dikerisk.probability.statistics import exceedance_steps
from dikerisk.problems import InputError, listing

_FEWEST_LOSSES = 3
_REPLICATES = 1000


def record_of(yearly_losses: Any) -> np.ndarray:
    """The losses as numbers. A year that is unknown is never taken for a year without loss."""
    if isinstance(yearly_losses, pd.DataFrame) and yearly_losses.shape[1] == 1:
        yearly_losses = yearly_losses.iloc[:, 0]
    try:
        given = pd.Series(yearly_losses)
        losses = pd.to_numeric(given, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError):
        raise InputError("give the losses as one number for each year: a list, a Series or a dict.") from None
    if (unusable := ~(np.isfinite(losses) & (losses >= 0))).any():
        raise InputError(
            f"the loss at {listing(given.index[unusable])} is not a number from 0 up. "
            "Give 0 for a year without loss, and leave out a year that is unknown."
        )
    if len(np.unique(losses[losses > 0])) < _FEWEST_LOSSES:
        raise InputError(f"a fit needs at least {_FEWEST_LOSSES} years with different losses above zero.")
    return losses


def record_findings(
    losses: np.ndarray, quantity: str, by_moments: bool, currency: str, aversion: float, factor: float | None
) -> Findings:
    rng = np.random.default_rng(0)
    records = [losses, *(rng.choice(losses, len(losses)) for _ in range(_REPLICATES))]
    mean, sd, share, log_mean, log_sd = np.array([_statistics(record, by_moments) for record in records]).T
    figures = {"mean": mean, "sd": sd, "loss_probability": share, "log_mean": log_mean, "log_sd": log_sd}
    if quantity == "fatalities":
        total = total_risk(mean, sd, aversion)
        figures |= {"total_risk": total, "implied_policy_factor": total / (factor or np.nan)}
    summary: dict[str, Any] = {"quantity": quantity, "years": len(losses)}
    for name, replicates in figures.items():
        summary |= {field: float(value) for field, value in estimate_of(replicates).named(name).items()}

    sizes, passed = exceedance_steps(np.ones(len(losses)), losses, most=10**9)
    fitted = np.exp(log_mean[0] + log_sd[0] * np.linspace(-3.0, 3.7, 135))
    with np.errstate(divide="ignore", invalid="ignore"):
        chances = share * special.ndtr((log_mean - np.log(fitted)[:, None]) / log_sd)
    tables = {
        "summary": pd.DataFrame([summary]),
        "observed": pd.DataFrame({quantity: sizes, **passed.named("probability")}),
        "fitted": pd.DataFrame({quantity: fitted, **estimate_of(chances).named("probability")}),
    }
    options = {"method": "moments" if by_moments else "likelihood", "risk_aversion": aversion}
    settings = {"fit": options | {"multiplication_factor": factor}}
    facts = facts_of("losses", None, name="", currency=currency, settings=settings, summary=summary)
    return Findings("losses", facts, tables)


def _statistics(record: np.ndarray, by_moments: bool) -> tuple[float, ...]:
    """The record's mean and spread, its share of years with a loss, and the lognormal of those years."""
    losses = record[record > 0]
    if len(losses) < 2:
        log_mean = log_sd = np.nan
    elif by_moments:
        log_sd = np.sqrt(np.log1p(losses.var(ddof=1) / losses.mean() ** 2))
        log_mean = np.log(losses.mean()) - log_sd**2 / 2
    else:
        log_mean, log_sd = np.log(losses).mean(), np.log(losses).std()
    return record.mean(), record.std(ddof=1), len(losses) / len(record), log_mean, log_sd
