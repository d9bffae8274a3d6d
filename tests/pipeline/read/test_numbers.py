import numpy as np
import pandas as pd
import pytest

from pipeline.config.source import Source
from pipeline.errors import InputError
from pipeline.read.columns import number_column
from pipeline.record import Record


def parse(words, separator=";", beside="", **options):
    table = pd.DataFrame({"value": words, "other": beside})
    table.attrs["separator"] = separator
    return number_column(table, "value", Source(file="t.csv", **options), Record())


@pytest.mark.parametrize(
    ("words", "numbers"),
    [
        (["1.225e+006", ".5", "-3", "+2"], [1_225_000, 0.5, -3, 2]),
        (["1.234", "2.5"], [1.234, 2.5]),
        (["1.234", "0.125"], [1.234, 0.125]),
        (["1.234", "2,5"], [1234, 2.5]),
        (["1.234", "1.000.000"], [1234, 1e6]),
        (["1,234", "12,34,567"], [1234, 1_234_567]),
        (["1,225E+06"], [1_225_000]),
        (["1\xa0234,5", "1'000"], [1234.5, 1000]),
        (["R$ 450.000,00", "-R$ 5", "7"], [450_000, -5, 7]),
        (["12,5 €", "−3 €", "１２"], [12.5, -3, 12]),
        (["", "NA", "n/a", "-", "1"], [np.nan] * 4 + [1]),
    ],
)
def test_numbers_are_read_as_meant(words, numbers):
    np.testing.assert_array_equal(parse(words), numbers)


@pytest.mark.parametrize(
    "words", [["1.2M"], ["450k"], ["5%"], ["1-2"], ["10²"], ["1,2,3"], ["1.5", "2,5"], ["$1", "€2"]]
)
def test_what_is_not_plainly_a_number_is_refused(words):
    with pytest.raises(InputError, match=r"t\.csv, row"):
        parse(words)


@pytest.mark.parametrize(
    ("words", "separator"),
    [
        (["1.234"], ";"),
        (["1,234"], "\t"),
        (["1.234", "850"], ","),
        (["1.234"], ","),
        (["R$ 450.000"], ","),
    ],
)
def test_an_open_decimal_mark_must_be_given(words, separator):
    with pytest.raises(InputError, match="`decimal"):
        parse(words, separator)
    low, high = sorted(parse(words, separator, decimal=mark)[0] for mark in ".,")
    assert high == pytest.approx(1000 * low)


@pytest.mark.parametrize(
    ("cells", "doubtful"),
    [([1.234, "1.234.567"], True), ([1234, "0.75"], True), ([1.5, "7"], False)],
)
def test_a_column_that_a_spreadsheet_read_only_in_part_is_warned_of(cells, doubtful):
    number_column(pd.DataFrame({"n": cells}), "n", Source(file="t.xlsx"), record := Record())
    assert ["another decimal mark" in note.message for note in record.notes] == [True] * doubtful


def test_the_rest_of_the_file_can_settle_the_decimal_mark():
    assert parse(["1.234", "850"], beside="18,45").tolist() == [1234, 850]
    assert parse(["1,234", "850"], ",").tolist() == [1234, 850]
    assert parse(["1.234", "8.500"], ",", beside="18.45").tolist() == [1.234, 8.5]


def test_random_columns_are_read_right_or_refused_in_every_locale():
    rng, right = np.random.default_rng(0), 0
    for _ in range(200):
        digits = rng.integers(4)
        numbers = (10 ** rng.uniform(0, rng.integers(2, 8), 4)).round(digits)
        group, mark = [("", "."), (",", "."), (".", ","), (" ", ","), ("", ",")][rng.integers(5)]
        local = str.maketrans({",": group, ".": mark})
        try:
            found = parse([f"{number:,.{digits}f}".translate(local) for number in numbers])
        except InputError:
            continue
        np.testing.assert_array_equal(found, numbers)
        right += 1
    assert right > 150
