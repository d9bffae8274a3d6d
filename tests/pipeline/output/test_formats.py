import math

import numpy as np
import pytest

from pipeline.output import formats, scales


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (formats.change(0.3449), "+0.34%"),
        (formats.change(-0.0996), "−0.10%"),
        (formats.change(-1e-9), "0%"),
        (formats.change(0.000449), "+0.0004%"),
        (formats.change(123.4, " min"), "+120 min"),
        (formats.count(12_345), "12,300"),
        (formats.count(-7.496, signed=True), "−7"),
        (formats.count(0.3, signed=True), "0"),
        (formats.money(999_999_999, "GBP"), "1.00 billion GBP"),
        (formats.money(0.456), "0.46"),
        (formats.money(math.nan, "GBP"), "–"),
        (formats.ratio(-0.001), "0.00"),
        (formats.given(1.25e9), "1.25 billion"),
        (formats.given(0.3585), "0.3585"),
        (formats.given(480), "480"),
        (formats.written("share_car_pct", 12.34), "12.3%"),
        (formats.written("residents_share_pct", 12.34), "+12%"),
        (formats.written("rent_change_total", -1234, "GBP"), "−1,230 GBP"),
        (formats.written("jobs_change", 1234, "GBP"), "+1,230"),
        (formats.written("mean_commute_change_min", 0.123), "+0.12 min"),
        (formats.written("route", "007"), "007"),
    ],
)
def test_each_kind_of_figure_has_its_rounding(text, expected):
    assert text == expected


def test_an_amount_reads_back_within_its_rounding():
    words = {"": 1, "million": 1e6, "billion": 1e9, "trillion": 1e12}
    for value in 10 ** np.random.default_rng(0).uniform(0, 15, 500):
        digits, _, word = formats.money(value).partition(" ")
        assert float(digits.replace(",", "")) * words[word] == pytest.approx(value, rel=0.005)


def test_a_small_change_looks_neutral_and_only_a_large_one_strong():
    assert scales.diverging().classify([-0.05, 0.29, 0.4, -31, 31]).tolist() == [5, 5, 6, 0, 10]


def test_no_two_modes_share_a_colour():
    colours = scales.mode_colours(["road", *map(str, range(40))])
    assert len(set(colours.values())) == 41
