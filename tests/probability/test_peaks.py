import math
import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

from dikerisk.probability import peaks
from dikerisk.probability.peaks import Exponential, Gev, Gumbel, Lognormal, LogPearson

U = np.linspace(-8, 9, 341)
LOBITH = peaks.piecewise_gumbel(
    [Gumbel(5893.3, 1621.156), Gumbel(5965.092, 1517.582), Gumbel(6612.497, 1316.454)], [7017, 10850]
)
TABLE = peaks.return_period_table([2, 100, 10_000], [500, 1500, 2000])
FAMILIES = {
    "gumbel": Gumbel(6000, 1300),
    "gev": Gev(600, 130, 0.15),
    "exponential": Exponential(0, 860),
    "lognormal": Lognormal(900, 400),
    "log-pearson3": LogPearson(3, 0.2, 0.4),
}
ALL = [
    *FAMILIES.values(),
    Gev(600, 130, -0.2),
    Gev(600, 130, 0),
    LogPearson(3, 0.2, -0.5),
    LogPearson(3, 0.2, 0),
    LOBITH,
]


def test_lobith_gives_the_published_values():
    assert 1 - LOBITH.exceedance([7605.56, 8373.68]) == pytest.approx([0.712294, 0.815044], abs=1e-6)
    assert LOBITH.at_return_period(1250) == pytest.approx(16000, abs=1)
    assert 1 - LOBITH.exceedance(4000) == pytest.approx(math.exp(-math.exp((5893.3 - 4000) / 1621.156)), rel=1e-4)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (Gumbel(6000, 1300), stats.gumbel_r(6000, 1300)),
        (Exponential(10, 0.86), stats.expon(10, 0.86)),
        (Gev(600, 130, 0.15), stats.genextreme(-0.15, 600, 130)),
        (Gev(600, 130, -0.2), stats.genextreme(0.2, 600, 130)),
        (Lognormal(math.exp(0.5), math.sqrt(math.e**2 - math.e)), stats.lognorm(1)),
        (LogPearson(1 / math.log(10), 1 / math.log(10), 2), stats.pareto(1)),
    ],
)
def test_both_tails_match_scipy(ours, theirs):
    expected = np.where(U > 0, theirs.isf(special.ndtr(-U)), theirs.ppf(special.ndtr(U)))
    assert ours.from_normal(U) == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize(("skew", "frequency_factor"), [(1, 3.02256), (0, 2.32635), (-1, 1.58838)])
def test_log_pearson_gives_the_100_year_factors_of_bulletin_17b(skew, frequency_factor):
    assert math.log10(LogPearson(0, 1, skew).at_return_period(100)) == pytest.approx(frequency_factor, abs=1e-5)


@pytest.mark.parametrize("sign", [1, -1])
def test_log_pearson_has_no_step_where_the_series_takes_over(sign):
    below, above = (LogPearson(3, 0.2, sign * peaks.SMALL_SKEW * share) for share in (1 - 1e-9, 1 + 1e-9))
    assert below.from_normal(U) == pytest.approx(above.from_normal(U), rel=1e-5)
    assert below.to_normal(below.from_normal(U)) == pytest.approx(U, abs=1e-4)


@pytest.mark.parametrize("distribution", ALL)
def test_peaks_rise_invert_and_survive_pickling(distribution):
    values = pickle.loads(pickle.dumps(distribution)).from_normal(U)
    assert np.all(np.diff(values) > 0)
    assert distribution.to_normal(values) == pytest.approx(U, abs=1e-6)
    assert isinstance(distribution.from_normal(1.0), float)
    assert isinstance(distribution.to_normal(700.0), float)
    assert distribution.from_normal(U.reshape(11, 31)).shape == (11, 31)


def test_a_table_is_linear_in_the_logarithm_and_runs_on():
    assert TABLE.at_return_period([2, 100, 1000, 1e6]) == pytest.approx([500, 1500, 1750, 2500])
    assert TABLE.exceedance([1750, 2500]) == pytest.approx([1e-3, 1e-6])


def test_outside_its_range_a_peak_is_certain_or_impossible():
    assert Gev(600, 130, -0.2).exceedance(1251) == 0
    assert Gev(600, 130, 0.5).exceedance(339) == 1
    assert [one.exceedance(-1) for one in (*FAMILIES.values(), TABLE)] == pytest.approx([1] * 6)
    capped = peaks.return_period_table([10, 1000, 10_000], [9000, 18000, 18000])
    assert capped.from_normal(9) == 18000
    assert capped.exceedance([17999.999, 18000]) == pytest.approx([1e-3, 0], rel=1e-5)


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.sampled_from(ALL), st.floats(0.1, 10), st.floats(-100, 100), st.floats(-4, 9))
def test_shifting_and_scaling_act_on_the_peak_in_order(distribution, factor, amount, u):
    changed = distribution.shifted(amount).scaled(factor)
    assert changed.from_normal(u) == pytest.approx((distribution.from_normal(u) + amount) * factor)
    assert changed.to_normal(changed.from_normal(u)) == pytest.approx(u, abs=1e-6)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_fit_to_a_long_record_finds_the_distribution(family):
    truth = FAMILIES[family]
    fit = peaks.fitted(family, truth.from_normal(special.ndtri((np.arange(20_000) + 0.5) / 20_000)))
    assert fit.record_years == 20_000
    assert fit.at_return_period([2, 100, 10_000]) == pytest.approx(truth.at_return_period([2, 100, 10_000]), rel=5e-3)


def test_the_bootstrap_has_the_known_spread_of_a_gumbel_fit():
    # Hosking (1990): n var = scale² (1.1128 + 0.4574 y + 0.8046 y²) at the reduced variate y.
    rng, truth = np.random.default_rng(1), Gumbel(6000, 1300, record_years=100)
    estimates = np.array([truth.resampled(rng.standard_normal(100)).at_return_period(1000) for _ in range(1000)])
    y = -math.log(-math.log(0.999))
    expected = 1300 * math.sqrt((1.1128 + 0.4574 * y + 0.8046 * y**2) / 100)
    assert estimates.std() == pytest.approx(expected, rel=0.08)
    assert estimates.mean() == pytest.approx(truth.at_return_period(1000), abs=4 * expected / math.sqrt(1000))


def test_a_straight_piecewise_line_is_resampled_as_its_gumbel():
    whole = Gumbel(6000, 1300, record_years=40)
    pieces = replace(peaks.piecewise_gumbel([whole, whole], [9000]), record_years=40)
    one, other = (
        each.resampled(np.random.default_rng(3).standard_normal(40)).from_normal(U) for each in (whole, pieces)
    )
    assert one == pytest.approx(other)


@pytest.mark.parametrize("distribution", [*ALL, TABLE])
def test_resampling_keeps_the_climate_and_copes_with_five_years(distribution):
    assert distribution.resampled(np.zeros(5)) is distribution
    short = replace(distribution, record_years=5)
    for seed in range(20):
        years = np.random.default_rng(seed).standard_normal(5)
        plain = short.resampled(years).from_normal(U)
        changed = short.scaled(1.2).shifted(3).resampled(years).from_normal(U)
        assert np.all(np.isfinite(plain))
        assert np.all(np.diff(plain) >= 0)
        assert changed == pytest.approx(1.2 * plain + 3)
