"""Colours, classes and the wording of numbers."""

import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dikerisk.output import fields, palette, wording


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (wording.number(1234.5), "1,230"),
        (wording.number(0.00012345), "0.000123"),
        (wording.number(float("nan")), "–"),
        (wording.money(999_999, "EUR"), "1 million EUR"),
        (wording.money(-2.5e9, "đ"), "-2.5 billion đ"),
        (wording.money(None, "EUR"), "–"),
        (wording.with_error(12.1e6, 4e5, "USD"), "12.1 ± 0.4 million USD"),
        (wording.with_error(1103.2, 2.6), "1,103 ± 2.6"),
        (wording.chance(1 / 1250, 4e-5), "1 in 1,250 (± 5%)"),
        (wording.percent(0.996), "99.6%"),
        (wording.return_period(1250), "1,250 years"),
        (fields.shown(2012.345, fields.field("level"), 0.02), "2,012.35 ± 0.02"),
        (fields.shown(0.0231, fields.field("depth_error"), 0.002), "0.023 ± 0.002"),
        (fields.field("probability", "rings", kind="fragility").alias, "Failure probability"),
        (fields.field("ead_se", "zones", currency="EUR").title, "Risk suffered, standard error (EUR per year)"),
        (fields.field("fatalities", "zones", kind="flood").title, "Fatalities"),
        (fields.field("depth_1250", "raster").title, "Depth, 1 in 1,250 years (m)"),
    ],
)
def test_wording(text, expected):
    assert text == expected


@pytest.mark.parametrize("ramp", palette.RAMPS)
def test_ramps_keep_their_order_in_grey(ramp):
    light = [
        np.dot((np.array(palette.rgb(c)) / 255) ** 2.2, (0.2126, 0.7152, 0.0722)) for c in palette.colours(ramp, 7)
    ]
    assert (np.diff(light) < -0.015).all()


def test_probabilities_break_at_round_return_periods():
    classes = palette.classes([0, 1 / 50, 1 / 700, 1 / 40_000], "probability")
    assert [round(1 / limit) for limit in classes.breaks] == [30_000, 10_000, 3000, 1000, 300, 100][
        -len(classes.breaks) :
    ]
    assert classes.labels[-1] == "over 1 in 100"
    assert list(classes.index([0, np.nan])) == [-1, -1]


def test_a_ratio_stands_out_to_either_side_of_one_and_an_excess_breaks_at_one():
    ratios = palette.classes([0.0, 1.0, 2.9], fields.field("ratio_isolated").ramp)
    assert [ratios.weight(index) > 0.5 for index in ratios.index([0.0, 1.0, 2.9])] == [True, False, True]
    excess = palette.classes([0.2, 14], fields.field("standard_ratio").ramp)
    assert excess.index(0.99) != excess.index(1.01)


@settings(derandomize=True, max_examples=150, deadline=None)
@given(
    st.lists(st.floats(-1e13, 1e13) | st.floats(0, 1) | st.just(np.nan), max_size=8),
    st.sampled_from([*palette.RAMPS, "rank", "arrival", "ratio", "excess"]),
)
def test_every_value_has_one_class_with_a_label_of_its_own(values, ramp):
    classes = palette.classes(values, ramp)
    assert len(set(classes.labels)) == len(set(classes.colours)) == len(classes.breaks) + 1 <= 6
    edges = [-np.inf, *classes.breaks, np.inf]
    for value, index in zip(values, classes.index(values), strict=True):
        unclassed = np.isnan(value) or (classes.positive_only and value <= 0)
        assert index == -1 if unclassed else edges[index] < value <= edges[index + 1]


def test_the_documented_fields_of_the_risk_layers_are_declared():
    manual = (Path(__file__).parents[2] / "docs/results.md").read_text(encoding="utf-8")
    row = next(line for line in manual.splitlines() if line.startswith("| `breaches` (points)"))
    documented = set(re.findall(r"`([a-z]\w+)`", row.split("|")[2]))
    assert "probability_land" in documented and documented <= set(fields.FIELDS)
