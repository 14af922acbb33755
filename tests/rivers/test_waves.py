import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dikerisk.rivers.waves import MOST_CLASS_TIMES, Wave, normalised, wave_classes


def triangle(half_width):
    return Wave("member", 1, [-half_width, 0, half_width], [0, 1, 0])


@pytest.mark.parametrize(
    ("times", "factors"),
    [([-1, 0, 1], [0, 0.9, 0]), ([0, 1, 2], [0, 1, 0]), ([1, 0, -1], [0, 1, 0]), ([0], [1]), ([5, 9], [1, 1])],
)
def test_a_wave_must_peak_with_1_at_time_0(times, factors):
    with pytest.raises(ValueError, match="the wave 'odd'"):
        Wave("odd", 1, times, factors)


def test_time_above_a_share_is_exact():
    assert triangle(10).hours_above(0.25) == pytest.approx(15)
    assert Wave("flat", 1, [-120, 120], [1, 1]).hours_above(0.5) == 240


def test_classes_are_the_means_of_the_fifths():
    members = [triangle(width) for width in (70, 10, 100, 40, 20, 90, 30, 60, 50, 80)]
    short, middle, long = wave_classes(members, 0.5)
    assert [(one.name, one.probability) for one in (short, middle, long)] == [
        ("short", 0.2),
        ("middle", 0.6),
        ("long", 0.2),
    ]
    assert short.at(5) == pytest.approx((0.5 + 0.75) / 2)
    assert middle.at(-15) == pytest.approx(np.mean(1 - 15 / np.arange(30, 90, 10)))
    assert long.at(45) == pytest.approx((0.5 + 0.55) / 2)


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.lists(st.integers(1, 300), min_size=5, max_size=30))
def test_classes_keep_the_mean_volume_of_any_ensemble(widths):
    classes = wave_classes([triangle(width) for width in widths], 0.5)
    volumes = [np.trapezoid(one.factors, one.times) for one in classes]
    assert np.dot(volumes, [one.probability for one in classes]) == pytest.approx(np.mean(widths))
    assert np.all(np.diff(volumes) > -1e-9)


def test_members_on_different_clocks_share_one_table_with_the_peak_in_it():
    rng = np.random.default_rng(1)
    times = [np.sort(rng.uniform(0, 200, 300)) for _ in range(8)]
    members = [normalised("member", 1, one, 900 * np.exp(-(((one - 80) / 30) ** 2))) for one in times]
    for one in wave_classes(members, 0.5):
        assert len(one.times) <= MOST_CLASS_TIMES + 1
        assert one.at([0, 30]) == pytest.approx([1, np.exp(-1)], abs=0.03)
