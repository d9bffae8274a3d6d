"""Turn time stamps, however they are spelt, into local wall-clock time.

Messages never quote a value: with the columns mixed up, it could be a device's id.
"""

import re
import time
from datetime import datetime, timedelta
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa

from pipeline.config.clock import abbreviations, time_zone
from pipeline.config.inputs import Variable
from pipeline.errors import InputError
from pipeline.read.columns import column, number_column, place
from pipeline.read.dates import Stamps, date_text, day_order, parse_dates
from pipeline.record import Record

_SERIAL_DAYS = (30_000, 80_000)  # Spreadsheets count from 1899; these are 1982 and 2119.
_FIRST_EPOCH_S = 6e8  # 1989


def check_timezone(variable: Variable, longitude: float, record: Record) -> None:
    """Warn of a time zone that cannot be the city's, or that would miss its summer time."""
    zone, name = time_zone(str(variable.timezone)), str(variable.timezone)
    hours = min(
        datetime(2024, month, 15, tzinfo=zone).utcoffset() or timedelta() for month in (1, 7)
    )
    apart = abs((hours / timedelta(hours=1) - longitude / 15 + 12) % 24 - 12)
    fix = "name the city's own zone, as in Africa/Nairobi"
    if apart > 2:
        message = (
            f"`timezone: {name}` is {apart:.0f} hours from solar time in this city: {fix}, and "
            "if it is the stamps that are in UTC, add `stamps: utc`."
        )
        record.add("warning", variable.file, message)
    elif not re.match("(?!Etc).+/", name) and len(abbreviations(zone)) == 1:
        message = f"`timezone: {name}` has no summer time. If the city has, {fix}."
        record.add("warning", variable.file, message)


def day_order_of(table: pd.DataFrame, variable: Variable) -> str | None:
    """What `day_order` says of the records' stamps; None if they are not text."""
    if not pd.api.types.is_string_dtype(column(table, str(variable.time), variable.file).dtype):
        return None
    return day_order(date_text(table, str(variable.time), variable.file))


def local_times(table: pd.DataFrame, variable: Variable, record: Record) -> Stamps:
    """Each row's time on the city's clocks, to the second; NaT for a blank."""
    values, given = column(table, str(variable.time), variable.file), variable.date_format or ""
    to_local = partial(_on_local_clock, variable=variable, record=record)
    if pd.api.types.is_datetime64_any_dtype(values):
        return to_local(values)
    if pd.api.types.is_numeric_dtype(values):
        # A sheet or a Parquet file stores 20240131143000 as a number.
        digits = re.fullmatch(r"(%\w)+", given) or values.between(1.9e13, 2.1e13).any()
        if not digits:
            return _from_numbers(table, variable, record)
    text = date_text(table, str(variable.time), variable.file)
    if "%" in given:
        # A zone that the format spells out is still a zone, and %Z would ask the machine.
        spelt = _with_offsets(pd.Series([given]), variable)[0]
        given = re.sub(r"%Z|[-+]\d\d(:?\d\d)?(?=$| )", "%z", spelt)
    elif (iso := _from_iso(text)) is not None:
        return to_local(iso)
    elif text.str.fullmatch(r"(\d{5}|\d{9,13}|\d{16}|\d{19})([.,]\d+)?|").all():
        return _from_numbers(table, variable, record)
    stamps = parse_dates(_with_offsets(text, variable), given, to_local, with_time=True)
    if (unread := np.isnat(stamps) & (text != "").to_numpy()).any():
        raise _unreadable(table, int(unread.argmax()), variable)
    return stamps


def _on_local_clock(
    stamps: pd.Series, variable: Variable, record: Record, utc: bool = False
) -> Stamps:
    if stamps.dt.tz is None and (utc or variable.stamps == "utc"):
        stamps = stamps.dt.tz_localize("UTC")
    if stamps.dt.tz is not None:
        stamps = stamps.dt.tz_convert(time_zone(str(variable.timezone))).dt.tz_localize(None)
    elif "stamps" not in variable.model_fields_set and re.search(
        "utc|gmt|zulu", str(variable.time), re.I
    ):
        message = (
            f"Column '{variable.time}' was taken as local time. Set `stamps: utc` if it is UTC."
        )
        record.add("warning", variable.file, message)
    return np.asarray(stamps.to_numpy().astype("datetime64[s]"))


def _from_iso(text: pd.Series) -> pd.Series | None:
    """The quick way, for ISO stamps that all have an offset or all have none."""
    lengths = text.str.len().to_numpy()
    if ((lengths == 0) | (lengths > len("2024-01-31"))).all():
        words = pa.array(text if lengths.all() else text.mask(lengths == 0), pa.large_string())
        for zone in (None, "UTC"):
            try:
                words[:1].cast(pa.timestamp("ns", zone))  # A failing cast is slow.
                return words.cast(pa.timestamp("ns", zone)).to_pandas()
            except pa.ArrowInvalid:
                continue
    return None


def _unreadable(table: pd.DataFrame, at: int, variable: Variable) -> InputError:
    where = place(table, at, variable.time)
    value = str(column(table, str(variable.time), variable.file).iloc[at])
    for name in re.findall(r"\d:\d\d(?:\.\d+)?(?: [AP]M)? ?(?![AP]M)([A-Z]{3,5})\b", value):
        if name not in _offsets(variable):
            cause = f"Its time zone abbreviation, {name}, is not one of {variable.timezone}."
            fix = "Check `timezone`. If it is right, write the offset in its place, as +02:00."
            return InputError(variable.file, cause, fix, where)
    if "%" in (variable.date_format or ""):
        fix = "Correct the format, or remove it to have the usual forms tried."
        return InputError(variable.file, "The value does not fit `date_format`.", fix, where)
    cause = "The value is not a date with a time of day, in a known form."
    fix = "Write it as 2024-01-31 14:30:00, or give its `date_format`, such as '%d.%m.%Y %Hh%M'."
    return InputError(variable.file, cause, fix, where)


def _offsets(variable: Variable) -> dict[str, str]:
    """The abbreviations that can be trusted. Others, such as CST and IST, mean several zones."""
    own = abbreviations(time_zone(str(variable.timezone)))
    named = {name: offset for name, offset in own.items() if name.isalpha()}
    return named | dict.fromkeys(("UTC", "GMT", "Z"), "+0000")


def _with_offsets(text: pd.Series, variable: Variable) -> pd.Series:
    """Stamps, or a format, with each way to state the zone written as an offset."""
    text = text.str.replace(r"(UTC|GMT) ?([-+]\d|%z)", r"\2", regex=True)
    for name, offset in _offsets(variable).items():
        pattern = rf"(%[a-zA-Z]|[^A-Za-z%]|\d[AP]M){name}\b"
        text = text.str.replace(pattern, rf"\1{offset}", regex=True)
    sign = r"(:\d\d(?:\.\d+)? ?[-+])"
    # An offset needs two digits for its hours and for its minutes. `@` keeps `\1` from being `\10`.
    text = text.str.replace(rf"{sign}(\d)(:\d\d)?$", r"\1@0\2\3", regex=True).str.replace("@0", "0")
    return text.str.replace(rf"{sign}(\d\d)$", r"\1\2:00", regex=True)


def _from_numbers(table: pd.DataFrame, variable: Variable, record: Record) -> Stamps:
    """Unix time in any unit from seconds to nanoseconds, or a spreadsheet's count of days."""
    numbers = number_column(table, str(variable.time), variable, record)
    blank = np.isnan(numbers)
    typical = np.median(numbers[~blank]) if not blank.all() else _SERIAL_DAYS[0]
    serial = typical < _SERIAL_DAYS[1]
    if serial:
        fits = (numbers >= _SERIAL_DAYS[0]) & (numbers < _SERIAL_DAYS[1])
        seconds = np.round((numbers - 25_569) * 86_400)
    else:
        seconds = numbers // 1000.0 ** max(np.log10(typical / _FIRST_EPOCH_S) // 3, 0)
        # A stamp years ahead is some other number, such as 2024013114.
        fits = (seconds >= _FIRST_EPOCH_S) & (seconds < time.time() + 4e7)
    if not (fits | blank).all():
        raise _unreadable(table, int((~fits & ~blank).argmax()), variable)
    stamps = np.nan_to_num(seconds).astype("int64").astype("datetime64[s]")
    stamps[blank] = np.datetime64("NaT", "s")
    return _on_local_clock(pd.Series(stamps), variable, record, utc=not serial)
