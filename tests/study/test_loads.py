import numpy as np
import pandas as pd
import pytest

from dikerisk.probability import peaks
from dikerisk.problems import Problems
from dikerisk.study.catalogue import SERIES
from dikerisk.study.loads import read_loads
from dikerisk.study.settings import Settings

GUMBEL = {"distribution": "gumbel", "location": 6000, "scale": 1300}
SURGE = {"distribution": "exponential", "location": 2, "scale": 0.3}
MAXIMA = [700.0, 1200, 900, 1500, 800, 1000]


def wave(times=(-24, 0, 48), factors=(0.2, 1, 0.3)):
    return pd.DataFrame({"time": times, "factor": factors})


def inflow(**changes):
    return {"river": "Rhine", "peak": GUMBEL, "wave": wave(), **changes}


def read(**settings):
    def series(source, name, role):
        return source.data.reindex(columns=[field.name for field in SERIES[name]])

    problems = Problems()
    return *read_loads(Settings(**settings), series, problems), problems


def said(found):
    return "\n".join(map(str, found))


def fit(record, **options):
    loads, _, problems = read(inflows=[inflow(peak={"distribution": "fit", "record": record, **options})])
    return loads[0].peak if loads else None, problems


def daily():
    """Six whole years with one flood each February, and the start of a seventh."""
    dates = pd.date_range("1990-01-01", "1996-01-20")
    values = np.full(len(dates), 100.0)
    values[(dates.month == 2) & (dates.day == 3)] = MAXIMA
    return pd.DataFrame({"date": dates.strftime("%Y-%m-%d"), "value": values})


def test_inflows_come_before_the_sea_and_climates_change_both():
    sea = {"peak": SURGE, "wave": wave(), "tide_amplitude": 1, "wave_height": SURGE, "correlation": 0.3}
    loads, climates, problems = read(
        inflows=[inflow(base_flow=900), inflow(river="Meuse", lag=6, peak={**GUMBEL, "record_years": 80})],
        sea=sea,
        climates=[{"name": "2100", "factor": 1.2, "sea_rise": 0.8}, {"name": "own", "peaks": [SURGE, GUMBEL]}],
    )
    assert not problems.errors
    assert [load.river for load in loads] == ["Rhine", "Meuse", None]
    assert (loads[0].base_flow, loads[1].lag, loads[1].peak.record_years, loads[2].correlation) == (900, 6, 80, 0.3)
    today, later = ([load.peak.at_return_period(100) for load in each] for each in (loads, climates["2100"]))
    assert later == pytest.approx([1.2 * today[0], 1.2 * today[1], today[2] + 0.8])
    assert climates["2100"][2].mean_level == 0.8
    assert climates["own"][0].peak == loads[2].wave_height == peaks.Exponential(2, 0.3)


def test_lobith_is_read_without_remark():
    pieces = [
        {"scale": 1621.156, "location": 5893.3, "up_to": 7017},
        {"scale": 1517.582, "location": 5965.092, "up_to": 10850},
        {"scale": 1316.454, "location": 6612.497},
    ]
    (load,), _, problems = read(inflows=[inflow(peak={"distribution": "piecewise-gumbel", "pieces": pieces})])
    assert load.peak.at_return_period(1250) == pytest.approx(16000, abs=1)
    assert not problems.notices


def test_a_hydrograph_is_scaled_and_moved_with_notices():
    (load,), _, problems = read(inflows=[inflow(wave=wave([72, 0, 24], [600, 400, 2000]))])
    assert load.waves[0].times.tolist() == [-24, 0, 48]
    assert load.waves[0].factors.tolist() == [0.2, 1, 0.3]
    assert "largest factor is 2000" in said(problems.notices)
    assert "peak is at 24 h" in said(problems.notices)


def test_a_flat_wave_needs_no_repair():
    (load,), _, problems = read(inflows=[inflow(wave=wave([-120, 120], [1, 1]))])
    assert load.waves[0].times.tolist() == [-120, 120]
    assert not problems.notices


def test_rounded_wave_probabilities_add_up_exactly():
    (load,), _, _ = read(inflows=[inflow(wave=None, waves=[{"wave": wave(), "probability": 0.3333}] * 3)])
    assert [one.probability for one in load.waves] == pytest.approx([1 / 3] * 3, rel=1e-12)


def test_an_ensemble_gives_three_classes():
    rows = [(f"m{n}", 100 + side * 10 * n, 0 if side else 50 * n) for n in range(1, 6) for side in (-1, 0, 1)]
    table = pd.DataFrame(rows, columns=["member", "time", "discharge"])
    (load,), _, problems = read(inflows=[inflow(wave=None, ensemble={"table": table})])
    assert [load.waves[0].hours_above(0.5), load.waves[2].hours_above(0.5)] == pytest.approx([10, 50])
    assert "5 members" in said(problems.notices)


def table(years, values):
    return {"distribution": "table", "return_periods": years, "peaks": values}


APART = [{"location": 5000, "scale": 1000, "up_to": 9000}, {"location": 7000, "scale": 1000}]
TWO_MEMBERS = pd.DataFrame({"member": list("aabb"), "time": [0, 1, 0, 1], "discharge": [1, 2, 1, 2]})


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"inflows": [inflow(wave=wave([0, 0, 1]))]}, "time 0 has more than one factor"),
        ({"inflows": [inflow(wave=wave([0], [1]))]}, "at least two times"),
        ({"inflows": [inflow(wave=wave(factors=[0, 0, 0]))]}, "never above 0"),
        ({"inflows": [inflow(wave=None, ensemble={"table": TWO_MEMBERS})]}, "5 members or more"),
        ({"inflows": [inflow(correlation=0.5)]}, "this is the first"),
        ({"inflows": [inflow(peak=table([10, 100], [900, 800]))]}, "return period 100"),
        ({"inflows": [inflow(peak=table([10], [900]))]}, "two different peaks"),
        ({"inflows": [inflow(peak={**GUMBEL, "location": -9000})]}, "statistics of a discharge"),
        ({"inflows": [inflow(peak={"distribution": "piecewise-gumbel", "pieces": APART})]}, "pieces cross"),
        ({"sea": {"peak": SURGE, "wave": wave(), "mean_level": 5}}, "below the daily high tide"),
        ({"inflows": [inflow()], "climates": [{"name": "a", "peaks": [GUMBEL] * 2}]}, "2 `peaks` for 1 inflows"),
        ({"inflows": [inflow()], "climates": [{"name": "a", "sea_rise": 1}]}, "no [sea]"),
        ({"inflows": [inflow()], "climates": [{"name": "a"}] * 2}, "two climates"),
        ({"sea": {"peak": SURGE, "wave": wave()}, "climates": [{"name": "a", "factor": 2}]}, "has none"),
    ],
)
def test_wrong_loads_are_refused(settings, message):
    assert message in said(read(**settings)[2].errors)


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%Y%m%d", "%d.%m.%Y", "%m/%d/%Y", "%Y-%m-%d 08:00", None])
def test_daily_values_give_the_fit_of_their_complete_years(form):
    record = daily()
    dates = pd.to_datetime(record.pop("date")).dt
    columns = {"date": dates.strftime(form)} if form else {"year": dates.year, "month": dates.month, "day": dates.day}
    found, problems = fit(record.assign(**columns))
    assert found == peaks.fitted("gumbel", MAXIMA)
    assert "years '1996': left out" in said(problems.notices)
    assert f"location {found.location:.5g}" in said(problems.notices)


def test_a_large_code_is_a_gap_too():
    record = daily()
    record.loc[[400, 800], "value"] = [99_999, 999_999_999]
    assert fit(record)[0] == peaks.fitted("gumbel", MAXIMA)


def test_daily_values_without_dates_are_not_taken_for_years():
    noise = np.random.default_rng(1).gumbel(1000, 200, 2000)
    found, problems = fit(pd.DataFrame({"value": pd.Series(noise).ewm(span=20).mean()}))
    assert found is None and "look like a daily series" in said(problems.errors)
    for years in (noise, np.sort(noise)):
        assert fit(pd.DataFrame({"value": years}))[0].record_years == 2000


def test_a_hydrological_year_starts_in_its_first_month():
    found, problems = fit(daily(), first_month=10)
    assert found == peaks.fitted("gumbel", MAXIMA[1:])
    assert "'1989/1990', '1995/1996'" in said(problems.notices)


def test_a_year_with_a_long_coded_gap_is_left_out():
    record = daily()
    record.loc[10:60, "value"] = -999
    found, problems = fit(record)
    assert found == peaks.fitted("gumbel", MAXIMA[1:])
    assert "'-999'" in said(problems.notices)


@pytest.mark.parametrize("when", [{"year": range(1990, 1996)}, {"date": [f"199{n}-02-03" for n in range(6)]}, {}])
def test_annual_maxima_are_fitted_as_they_are(when):
    assert fit(pd.DataFrame({"value": MAXIMA, **when}), family="gev")[0] == peaks.fitted("gev", MAXIMA)


def test_a_value_that_the_fit_cannot_explain_is_pointed_out():
    assert "largest value, 90000" in said(fit(pd.DataFrame({"value": [*MAXIMA * 9, 90_000]}))[1].notices)


@pytest.mark.parametrize(
    ("record", "message"),
    [
        ({"value": MAXIMA[:4]}, "at least 5 complete years"),
        ({"value": [3.0] * 9}, "every year's maximum is 3"),
        ({"value": [0, *MAXIMA]}, "above 0"),
        ({"flow": MAXIMA}, "no values"),
        ({"value": MAXIMA, "year": [1990, 1990, 1991, 1992, 1993, 1994]}, "years '1990'"),
        ({"value": MAXIMA, "year": 1990, "month": 2, "day": range(26, 32)}, "date '1990-2-29'"),
        ({"value": MAXIMA, "date": [f"02/03/199{n}" for n in range(6)]}, "two ways"),
        ({"value": MAXIMA, "year": 1990, "month": range(1, 7)}, "no year has values"),
    ],
)
def test_unusable_records_are_refused(record, message):
    found, problems = fit(pd.DataFrame(record), family="lognormal")
    assert found is None
    assert message in said(problems.errors)
