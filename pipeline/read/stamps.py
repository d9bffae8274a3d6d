"""Turn time stamps, however they are spelt, into local wall-clock time.

Messages never quote a value: with the columns mixed up, it could be a device's id.
"""

import re
import time
from datetime import datetime, timedelta
from itertools import product

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from pipeline.config.clock import abbreviations, time_zone
from pipeline.config.inputs import Variable
from pipeline.errors import InputError
from pipeline.read.columns import as_text, column, number_column, place
from pipeline.record import Record

Stamps = NDArray[np.datetime64]

_NUMERIC_DATE = r"^(\d\d?)[-/.](\d\d?)[-/.]\d\d(\d\d)?\b"
_CLOCKS = ("%H:%M:%S", "%H:%M", "%H:%M:%S.%f", "%I:%M:%S %p", "%I:%M %p", "%H%M", "%H%M%S")
_DATES = (
    *("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%Y%m%d", "%d %b %Y", "%d %B %Y", "%d-%b-%Y", "%d%b%Y"),
    *("%b %d %Y", "%B %d %Y", "%a %d %b %Y", "%a %b %d %Y"),
)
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


def day_order(table: pd.DataFrame, variable: Variable) -> str | None:
    """`dmy` or `mdy` if dates such as 31/01/2024 prove it, `open` if none does, else None."""
    values = column(table, str(variable.time), variable.file)
    if not pd.api.types.is_string_dtype(values.dtype):
        return None
    text = as_text(values)
    dates = text[text.str.match(_NUMERIC_DATE)].str[:10].drop_duplicates()
    if dates.empty:
        return None
    first, second, century = (part for _, part in dates.str.extract(_NUMERIC_DATE).items())
    if century.notna().all():  # 24/01/02 may well start with its year.
        for order, day in (("dmy", first), ("mdy", second)):
            if (day.astype(int) > 12).any():
                return order
    return "open"


def local_times(table: pd.DataFrame, variable: Variable, record: Record) -> Stamps:
    """Each row's time on the city's clocks, to the second; NaT for a blank."""
    values = column(table, str(variable.time), variable.file)
    if pd.api.types.is_datetime64_any_dtype(values):
        return _on_local_clock(values, variable, record)
    if pd.api.types.is_numeric_dtype(values):
        return _from_numbers(table, variable, record)
    text = as_text(values)
    if variable.date_format in (None, "dmy", "mdy"):
        if (iso := _from_iso(text)) is not None:
            return _on_local_clock(iso, variable, record)
        if text.str.fullmatch(r"(\d{5}|\d{9,13}|\d{16}|\d{19})([.,]\d+)?|").all():
            return _from_numbers(table, variable, record)
    return _from_spellings(text, table, variable, record)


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
    text = text.str.replace(r"(:\d\d(?:\.\d+)? ?[-+])(\d)(:\d\d)?$", r"\1@0\2\3", regex=True)
    return text.str.replace("@0", "0").str.replace(
        r"(:\d\d(?:\.\d+)? ?[-+]\d\d)$", r"\1:00", regex=True
    )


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
    stamps[blank] = np.datetime64("NaT")
    return _on_local_clock(pd.Series(stamps), variable, record, utc=not serial)


def _from_spellings(
    text: pd.Series, table: pd.DataFrame, variable: Variable, record: Record
) -> Stamps:
    """Find the format of the first stamp not yet read, and read all that share it."""
    given, text = variable.date_format, _with_offsets(text, variable)
    if given and "%" in given:
        # A zone that the format spells out is still a zone, and %Z would ask the machine.
        spelt = _with_offsets(pd.Series([given]), variable)[0]
        formats = [re.sub(r"%Z|[-+]\d\d(:?\d\d)?(?=$| )", "%z", spelt)]
    else:
        text = (
            text.str.replace(r"(\d)T(\d)", r"\1 \2", regex=True)
            .str.replace(r"(:\d\d:\d\d),(\d)", r"\1.\2", regex=True)
            .str.replace(",?[ \u202f\xa0]+", " ", regex=True)
        )
        fields = {"dmy": ("%d", "%m"), "mdy": ("%m", "%d")}.get(given or "")
        numeric = (
            [mark.join([*fields, y]) for mark in "/.-" for y in ("%y", "%Y")] if fields else []
        )
        formats = [
            f"{date} {clock}{offset}"
            for date, clock, offset in product((*numeric, *_DATES), _CLOCKS, ("", "%z", " %z"))
        ]
        formats += ["%a %b %d %H:%M:%S %z %Y", "%a %b %d %H:%M:%S %Y", "%Y%m%d%H%M%S"]
    stamps = np.full(len(text), np.datetime64("NaT"), dtype="datetime64[s]")
    left = np.flatnonzero(~text.str.lower().isin(("", "na", "n/a", "nan", "nat", "null")))
    while len(left):
        spelling = next((each for each in formats if _fits(text.iloc[left[0]], each)), None)
        if spelling is None:
            raise _unreadable(table, left[0], variable)
        formats.remove(spelling)
        parsed = pd.to_datetime(
            text.iloc[left], format=spelling, errors="coerce", utc="%z" in spelling
        )
        stamps[left] = _on_local_clock(parsed, variable, record)
        left = left[np.isnat(stamps[left])]
    return stamps


def _fits(word: str, spelling: str) -> bool:
    try:
        time.strptime(word, spelling)
    except (ValueError, re.error):
        return False
    return True
