"""Annual maxima from a gauge's record, whether it holds one value a year or every day's."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from dikerisk.problems import Problems, listing

COMPLETE_SHARE = 0.95
_GAP_CODES = (99_999, 999_999)
# Successive days are far more alike than this, and successive years far less.
_DAILY_CORRELATION = 0.6


class Quantity(NamedTuple):
    """What a record measures. A value outside its range is a code for a gap, such as -999."""

    unit: str
    lowest: float
    highest: float


DISCHARGE = Quantity("m3/s", 0.0, 1e6)
SEA_LEVEL = Quantity("m", -90.0, 9000.0)
WAVE_HEIGHT = Quantity("m", 0.0, 90.0)


def annual_maxima(
    record: pd.DataFrame, first_month: int, quantity: Quantity, source: str, problems: Problems
) -> np.ndarray:
    """Empty after a refusal."""
    given = record["value"]
    coded = (given < quantity.lowest) | (given > quantity.highest) | given.isin(_GAP_CODES)
    if coded.any():
        codes = listing(f"{code:g}" for code in given[coded].unique())
        problems.notice(source, "", f"{coded.sum()} values cannot be real ({codes}) and count as gaps")
    values = given.mask(coded)
    if record["date"].isna().all() and record["month"].isna().all():
        return _one_a_year(values, record["year"], source, problems)
    dates = _dates(record, source, problems)
    if dates is None:
        return np.empty(0)
    years = dates.dt.year - (dates.dt.month < first_month)
    if len(years) <= years.max() - years.min() + 2:
        return _one_a_year(values, years, source, problems)
    return _of_complete_years(values, dates, years, first_month, source, problems)


def _one_a_year(values: pd.Series, years: pd.Series, source: str, problems: Problems) -> np.ndarray:
    repeated = years[years.duplicated() & years.notna()].unique()
    if len(repeated):
        problems.refuse(
            source,
            f"years {listing(f'{year:g}' for year in repeated)}",
            "there is more than one maximum in a year. Keep the largest, set `first_month` to the start of the "
            "hydrological year, or give daily values with their dates",
        )
        return np.empty(0)
    if years.isna().all() and _looks_daily(values.dropna()):
        text = f"its {len(values):,} values look like a daily series, but it has no `date`, `year` or `month`"
        problems.refuse(source, "", f'{text}. Name those columns, as in `fields = {{ date = "..." }}`')
        return np.empty(0)
    if values.isna().any():
        problems.notice(source, "", f"{values.isna().sum()} years have no value and are left out")
    if years.isna().all():
        problems.notice(source, "", "there is no `year` or `date`, so each row is taken as one year's maximum")
    return values.dropna().to_numpy()


def _looks_daily(values: pd.Series) -> bool:
    """A long run of simulated annual maxima may lack its years too, but is either sorted or without memory."""
    is_sorted = values.is_monotonic_increasing or values.is_monotonic_decreasing
    return len(values) > 365 and not is_sorted and values.rank().autocorr() > _DAILY_CORRELATION


def _of_complete_years(
    values: pd.Series, dates: pd.Series, years: pd.Series, first_month: int, source: str, problems: Problems
) -> np.ndarray:
    days = dates.dt.normalize().where(values.notna()).groupby(years).nunique()
    complete = days >= COMPLETE_SHARE * 365
    if not complete.any():
        problems.refuse(
            source,
            "",
            f"no year has values on {COMPLETE_SHARE:.0%} of its days (the fullest has {days.max()}). "
            "Give daily values, or one maximum a year",
        )
    elif not complete.all():
        names = [str(year) if first_month == 1 else f"{year}/{year + 1}" for year in days.index[~complete]]
        problems.notice(
            source, f"years {listing(names)}", f"left out of the fit: under {COMPLETE_SHARE:.0%} of the days are there"
        )
    return values.groupby(years).max()[complete].to_numpy()


def _dates(record: pd.DataFrame, source: str, problems: Problems) -> pd.Series | None:
    if record["date"].notna().any():
        typed = record["date"].fillna("").astype(str).str.strip()
        dates = _parsed(typed)
    else:
        parts = record[["year", "month", "day"]].fillna({"day": 1})
        dates = pd.to_datetime(parts.fillna(0), errors="coerce")
    if dates.notna().all():
        return dates
    row = int(dates.isna().to_numpy().argmax())
    text = typed.iloc[row] if record["date"].notna().any() else "-".join(f"{part:g}" for part in parts.iloc[row])
    problems.refuse(
        source,
        f"date '{text}'",
        "this is no date, or could be read in two ways. Write dates as 1995-01-31, or give `year`, `month` and `day`",
    )
    return None


def _parsed(typed: pd.Series) -> pd.Series:
    """Year first, or else day or month first where the record itself settles which."""
    days = typed.str.replace(r"[T\s].*", "", regex=True).str.replace(r"[./]", "-", regex=True)
    readings = [pd.to_datetime(days, format=form, errors="coerce") for form in ("ISO8601", "%d-%m-%Y", "%m-%d-%Y")]
    best, second, _ = sorted(readings, key=lambda dates: -dates.count())
    return best.where(best == second) if second.notna().all() else best
