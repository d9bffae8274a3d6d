import numpy as np
import pandas as pd
import pytest

from pipeline.config.inputs import Variable
from pipeline.errors import InputError
from pipeline.read.stamps import check_timezone, day_order_of, local_times
from pipeline.record import Record

PHONES = {"file": "p.csv", "x": "x", "y": "y", "device": "d", "time": "t"}


def local(values, **options):
    variable = Variable(**PHONES, timezone="America/Los_Angeles", **options)
    return local_times(pd.DataFrame({"t": values}), variable, Record()).astype(str).tolist()


@pytest.mark.parametrize(
    ("stamp", "options"),
    [
        ("2024-07-02 15:00:00", {}),
        ("2024-07-02T15:00", {}),
        ("2024-07-02 22:00:00", {"stamps": "utc"}),
        ("2024-07-02T22:00:00.250Z", {}),
        ("2024-07-02 22:00:00 UTC", {}),
        ("2024-07-03 00:00:00+02", {}),
        ("2024-07-02 18:00:00 -0400", {"stamps": "utc"}),
        ("Tue Jul 02 22:00:00 +0000 2024", {}),
        ("Tue, 02 Jul 2024 22:00:00 GMT", {}),
        ("July 2, 2024 3:00\u202fPM", {}),
        ("02jul2024 15:00:00", {}),
        ("2024/7/2 15:00", {}),
        ("20240702T150000", {}),
        ("20240702150000", {}),
        ("02.07.2024 15:00", {"date_format": "dmy"}),
        ("7/2/24 3:00 PM", {"date_format": "mdy"}),
        ("2024|02|07 15h00", {"date_format": "%Y|%d|%m %Hh%M"}),
        ("2024-07-02 03:00 PM", {"date_format": "%Y-%m-%d %H:%M %p"}),
        (20240702150000, {}),
        (202407021500, {"date_format": "%Y%m%d%H%M"}),
        ("1719957600", {}),
        ("1719957600000", {}),
        (1719957600 * 10**9, {}),
        ("45475.625", {}),
        (pd.Timestamp("2024-07-02 22:00", tz="UTC"), {}),
    ],
)
def test_22_utc_in_july_is_15_in_los_angeles(stamp, options):
    assert local([stamp, None], **options) == ["2024-07-02T15:00:00", "NaT"]


@pytest.mark.parametrize("stamp", ["1719957600", "2024-07-02T22:00:00Z", "2 July 2024 15:00"])
def test_a_word_for_a_blank_is_no_stamp(stamp):
    assert local(["NA", stamp, "\\N", "null"]) == ["NaT", "2024-07-02T15:00:00", "NaT", "NaT"]


def test_dates_that_a_spreadsheet_read_only_up_to_the_twelfth_are_refused():
    with pytest.raises(InputError, match="day and month seem swapped"):
        local([pd.Timestamp("2024-02-07 15:00"), "15/07/2024 15:00"], date_format="dmy")


def test_clock_changes_shift_no_window():
    stamps = ["2024-03-09T18:00:00Z", "2024-03-10T17:00:00Z", "2024-03-10 10:00:00"]
    assert [time[11:] for time in local(stamps)] == ["10:00:00"] * 3


@pytest.mark.parametrize("stamp", ["2024-07-02", "15:00", "2924070215", "2024-07-02 15:00 EST"])
def test_a_stamp_that_gives_no_moment_is_refused_unquoted(stamp):
    with pytest.raises(InputError, match="row 0, column 't'") as caught:
        local([stamp])
    assert stamp not in str(caught.value)


@pytest.mark.parametrize(
    ("dates", "order"),
    [
        (["01/02/2024", "13/02/2024"], "dmy"),
        (["1/2/2024", "2/13/2024"], "mdy"),
        (["01/02/2024"], "open"),
        (["24/01/02"], "open"),
        (["2024-01-02"], None),
    ],
)
def test_day_and_month_are_told_apart_only_on_proof(dates, order):
    table = pd.DataFrame({"t": np.char.add(dates, " 10:00")})
    assert day_order_of(table, Variable(**PHONES, timezone="UTC")) == order


@pytest.mark.parametrize(
    ("stamp", "date_format"),
    [
        ("2024-07-02 15:00:00 PDT", None),
        ("2024-07-02 14:00 PST", "%Y-%m-%d %H:%M %Z"),
        ("Tue Jul 02 15:00:00 PDT 2024", None),
        ("2024-07-03 01:00:00 GMT+3", None),
        ("2024-07-03 03:30 UTC+05:30", None),
        ("02.07.2024 22h00Z", "%d.%m.%Y %Hh%MZ"),
        ("02.07.2024 22:00 UTC", "%d.%m.%Y %H:%M UTC"),
        ("02.07.2024 22:00 GMT", "%d.%m.%Y %H:%M %Z"),
        ("2024-07-02T22:00:00+00:00", "%Y-%m-%dT%H:%M:%S+00:00"),
        ("2024-07-02T22:00:00.000Z", "%Y-%m-%dT%H:%M:%S.000Z"),
    ],
)
def test_a_stamp_that_names_its_zone_is_in_that_zone(stamp, date_format):
    assert local([stamp], date_format=date_format) == ["2024-07-02T15:00:00"]


def test_another_zones_abbreviation_is_named_as_the_cause():
    with pytest.raises(InputError, match="abbreviation, IST, is not one of America/Los_Angeles"):
        local(["2024-07-02 15:00 IST"], date_format="%Y-%m-%d %H:%M %Z")


@pytest.mark.parametrize(
    ("name", "clock"), [("UTC+3", "03:00"), ("GMT-3", "21:00"), ("+05:45", "05:45")]
)
def test_an_offset_is_a_time_zone(name, clock):
    table, variable = pd.DataFrame({"t": [1719964800]}), Variable(**PHONES, timezone=name)
    assert str(local_times(table, variable, Record())[0])[11:16] == clock


@pytest.mark.parametrize(
    ("name", "right"), [("WAT", "Africa/Lagos"), ("new york", "America/New_York")]
)
def test_what_is_no_time_zone_leads_to_the_right_one(name, right):
    with pytest.raises(ValueError, match=right):
        Variable(**PHONES, timezone=name)


@pytest.mark.parametrize(
    ("name", "longitude", "words"),
    [("UTC", 37, "solar"), ("Etc/GMT+3", 37, "solar"), ("EST", -74, "summer"), ("CET", -4, "")],
)
def test_a_time_zone_that_is_not_the_citys_is_warned_of(name, longitude, words):
    check_timezone(Variable(**PHONES, timezone=name), longitude, record := Record())
    assert [words in note.message for note in record.notes] == [True] * bool(words)
