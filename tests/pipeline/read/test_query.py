import pandas as pd
import pytest

from pipeline.errors import InputError
from pipeline.read.query import matches

TABLE = pd.DataFrame(
    {
        "id": ["007", "7", "10"],
        "Floor area": ["900", "1000", ""],
        "lot": ["80", "2000", "5"],
        "status": ["Active", "Closed", ""],
        "Pop": [1, 2, 3],
        "pop": [3.0, 2.0, None],
    }
)


@pytest.mark.parametrize(
    ("sql", "rows"),
    [
        ("status = 'Active'", [0]),
        ("STATUS <> 'Active'", [1]),
        ("status IS NULL", [2]),
        ('"Floor area" > 950', [1]),
        ("floor_area > '950'", [1]),
        ("floor_area > lot", [0]),
        ("floor_area / lot BETWEEN 0.4 AND 0.6", [1]),
        ("coalesce(floor_area, 0) < 1", [2]),
        ("id = '7'", [1]),
        ("id = 7", [0, 1]),
        ("id IN ('007', '10')", [0, 2]),
        ("id LIKE '0%' AND id < 8", [0]),
        ("lower(status) ILIKE 'ACT%' OR NOT Pop < 3 -- a remark", [0, 2]),
        ('"pop" = 3', [0]),
        ("Pop LIKE '2%'", [1]),
        ("greatest(lot, Pop) > least(floor_area, 1000)", [1]),
        ("1 = 1", [0, 1, 2]),
    ],
)
def test_a_query_selects_what_qgis_would(sql, rows):
    assert matches(TABLE, sql, "t.csv").nonzero()[0].tolist() == rows


@pytest.mark.parametrize(
    ("sql", "words"),
    [
        ("\"staus\" = 'Active'", "Did you mean 'status'"),
        ('status = "Active"', "no column 'Active'"),
        ("status = ", "not valid SQL"),
        ("lot", "not true or false"),
        ("status > 3", "does not fit"),
        ("__import__('os') = 1", "does not fit"),
        ("true) FROM rows; SELECT (true", "more than one condition"),
        ("id IN (SELECT * FROM 'other.csv')", "beyond the row"),
        ("max(Pop) > 1", "beyond the row"),
    ],
)
def test_a_bad_query_is_refused(sql, words):
    with pytest.raises(InputError, match=words):
        matches(TABLE, sql, "t.csv")


@pytest.mark.parametrize("typed", ["L\u00ednea", "Li\u0301nea"])
def test_an_accent_matches_however_it_is_stored(typed):
    table = pd.DataFrame({"name": ["L\u00ednea", "Li\u0301nea", "Linea"]})
    assert matches(table, f"name = '{typed}'", "t.csv").tolist() == [True, True, False]


@pytest.mark.parametrize("zone", ["Asia/Tokyo", "UTC", "-08:00"])
def test_a_date_in_a_query_is_on_the_stamps_own_clock(zone):
    stamps = pd.DataFrame({"t": pd.date_range("2024-05-01 23:00", periods=2, freq="h", tz=zone)})
    assert matches(stamps, "t >= '2024-05-02'", "t").tolist() == [False, True]


@pytest.mark.parametrize(
    "spelling",
    [
        *("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y %H:%M", "%d %b %Y", "%B %d, %Y", "%Y%m%d"),
        *("%Y%m%dT%H%M%S", "%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M:%S+09:00"),
    ],
)
def test_dates_are_compared_as_dates_however_they_are_spelt(spelling):
    days = pd.to_datetime(["2019-12-31", "2020-01-01", "2020-06-30", "2021-01-02"])
    table = pd.DataFrame({"sold": [*days.strftime(spelling), "NA"]})
    found = matches(table, "sold BETWEEN '2020-01-01' AND DATE '2020-06-30'", "t.csv")
    assert found.tolist() == [False, True, True, False, False]


def test_two_columns_of_dates_are_compared_as_dates():
    table = pd.DataFrame({"a": ["31/01/2020", "01/02/2020"], "b": ["02/02/2020", "30/01/2020"]})
    assert matches(table, "a < b", "t.csv").tolist() == [True, False]


def test_partial_dates_sort_as_text():
    table = pd.DataFrame({"opened": ["1863", "1999-05", "2010-04-27"]})
    assert matches(table, "opened < '2000-01-01'", "t.csv").tolist() == [True, True, False]


@pytest.mark.parametrize(
    ("dates", "sql", "words"),
    [
        (["01/02/2020", "03/04/2020"], "d > '2020-03-01'", "day or the month first.*strptime"),
        (["13/02/2020", "spring 2020"], "d > '2020-03-01'", "row 1, column 'd'"),
        (["202011", "202012"], "d > '2020-03-01'", "row 0, column 'd'"),
        (["13/02/2020", "03/04/2020"], "d > '01/03/2020'", "YYYY-MM-DD"),
    ],
)
def test_dates_that_would_be_compared_as_text_are_refused(dates, sql, words):
    with pytest.raises(InputError, match=words):
        matches(pd.DataFrame({"d": dates}), sql, "t.csv")
    if "strptime" in words:
        advised = "strptime(\"d\", '%d/%m/%Y') >= '2020-03-01'"
        assert matches(pd.DataFrame({"d": dates}), advised, "t.csv").tolist() == [False, True]
