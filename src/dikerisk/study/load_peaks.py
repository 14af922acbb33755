"""The distribution of a load's peak, from its settings."""

import math
from collections.abc import Callable
from dataclasses import fields, replace

import numpy as np
import pandas as pd

from dikerisk.probability import peaks
from dikerisk.problems import Problems
from dikerisk.study.load_records import Quantity, annual_maxima
from dikerisk.study.settings import loads as given
from dikerisk.study.settings.base import TableSource

ReadSeries = Callable[[TableSource, str, str], pd.DataFrame | None]

FEWEST_YEARS = 5
SHORT_RECORD = 30
# How far two Gumbel pieces may miss each other at their bend, in the logarithm of the return period.
UNNOTICED_MISS = 0.01
LARGEST_MISS = 0.2


def read_peak(
    peak: given.Peak, quantity: Quantity, role: str, read: ReadSeries, problems: Problems
) -> peaks.Distribution | None:
    """None after a refusal."""
    found: peaks.Distribution | None
    match peak:
        case given.Fit():
            return _fit(peak, quantity, role, read, problems)
        case given.LocationScale():
            found = (peaks.Gumbel if peak.distribution == "gumbel" else peaks.Exponential)(peak.location, peak.scale)
        case given.Gev():
            found = peaks.Gev(peak.location, peak.scale, peak.shape)
        case given.Lognormal():
            found = peaks.Lognormal(peak.mean, peak.sd)
        case given.LogPearson():
            found = peaks.LogPearson(peak.mean, peak.sd, peak.skew)
        case given.PiecewiseGumbel():
            found = _piecewise(peak, role, problems)
        case given.ReturnPeriodTable():
            found = _table(peak, quantity, role, read, problems)
    return found and replace(found, record_years=peak.record_years)


def _piecewise(peak: given.PiecewiseGumbel, role: str, problems: Problems) -> peaks.Distribution | None:
    pieces = [peaks.Gumbel(piece.location, piece.scale) for piece in peak.pieces]
    bends = [piece.up_to for piece in peak.pieces if piece.up_to is not None]
    for bend, lower, upper in zip(bends, pieces[:-1], pieces[1:], strict=True):
        miss = abs((bend - lower.location) / lower.scale - (bend - upper.location) / upper.scale)
        text = (
            f"at {bend:g} one piece gives a yearly probability of {lower.exceedance(bend):.3g} "
            f"and the next {upper.exceedance(bend):.3g}"
        )
        if miss > LARGEST_MISS:
            problems.refuse(role, "peak", f"{text}. Set `up_to` where the two pieces cross")
            return None
        if miss > UNNOTICED_MISS:
            problems.notice(role, "peak", f"{text}. They are joined halfway")
    joined = peaks.piecewise_gumbel(pieces, bends)
    if isinstance(joined, peaks.Piecewise) and np.any(np.diff(joined.positions) <= 0):
        problems.refuse(role, "peak", "a piece is too short to join its neighbours. Leave it out")
        return None
    return joined


def _table(
    peak: given.ReturnPeriodTable, quantity: Quantity, role: str, read: ReadSeries, problems: Problems
) -> peaks.Distribution | None:
    rows: pd.DataFrame | None = pd.DataFrame({"return_period": peak.return_periods, "peak": peak.peaks})
    source = role
    if peak.table is not None:
        rows, source = read(peak.table, f"return_periods in {quantity.unit}", role), peak.table.path or role
    if rows is None:
        return None
    years, values = rows[["return_period", "peak"]].drop_duplicates().sort_values("return_period").to_numpy(float).T
    wrong = np.flatnonzero((np.diff(years) == 0) | (np.diff(values) < 0))
    if len(wrong):
        row = wrong[0]
        problems.refuse(
            source,
            f"return period {years[row + 1]:g}",
            f"the peak {values[row + 1]:g} follows {values[row]:g} at {years[row]:g} years. "
            "Give one peak for each return period, never lower than the one before",
        )
        return None
    if len(years) < 2 or values[0] == values[-1]:
        problems.refuse(source, "peak", "a table of return periods needs at least two different peaks. Add a row")
        return None
    problems.notice(
        source, "peak", f"below {years[0]:g} and above {years[-1]:g} years, the table is continued in a straight line"
    )
    return peaks.return_period_table(years, values)


def _fit(
    peak: given.Fit, quantity: Quantity, role: str, read: ReadSeries, problems: Problems
) -> peaks.Distribution | None:
    record, source = read(peak.record, f"record in {quantity.unit}", role), peak.record.path or role
    if record is None:
        return None
    if record["value"].isna().all():
        problems.refuse(source, "", 'there are no values. Name their column with `fields = { value = "..." }`')
        return None
    refused = len(problems.errors)
    maxima = annual_maxima(record, peak.first_month, quantity, source, problems)
    if len(problems.errors) > refused:
        return None
    if fault := _unfit(maxima, peak.family):
        problems.refuse(source, "", fault)
        return None
    fit = peaks.fitted(peak.family, maxima)
    problems.notice(source, "", _described(fit, peak.family, maxima))
    if fit.exceedance(maxima.max()) * len(maxima) < 0.01:
        problems.notice(
            source,
            "",
            f"by the fit, a record this long would hardly ever hold its largest value, {maxima.max():g}. "
            "Check that value, or choose a `family` with a heavier tail",
        )
    return fit


def _unfit(maxima: np.ndarray, family: str) -> str:
    if len(maxima) < FEWEST_YEARS:
        return f"a fit needs at least {FEWEST_YEARS} complete years, and there are {len(maxima)}. Give a longer record"
    if math.isclose(maxima.min(), maxima.max()):
        return f"every year's maximum is {maxima[0]:g}. Check that `value` is the right column"
    if family.startswith("log") and maxima.min() <= 0:
        return f"a {family} fit needs maxima above 0, and one is {maxima.min():g}. Choose another `family`"
    return ""


def _described(fit: peaks.Distribution, family: str, maxima: np.ndarray) -> str:
    parameters = ", ".join(f"{one.name} {getattr(fit, one.name):.5g}" for one in fields(fit) if not one.kw_only)
    caution = ". So short a record says little about rare floods" if len(maxima) < SHORT_RECORD else ""
    return (
        f"fitted {family} to {len(maxima)} annual maxima from {maxima.min():g} to {maxima.max():g}: {parameters}. "
        f"The 100-year peak is {fit.at_return_period(100):.5g}{caution}"
    )
