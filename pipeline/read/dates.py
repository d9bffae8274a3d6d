"""Dates as people spell them.

Messages never quote a value: with the columns mixed up, it could be a device's id.
"""

import re
import time
from collections.abc import Callable
from datetime import datetime
from itertools import product

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pipeline.errors import InputError
from pipeline.read.columns import as_text, column
from pipeline.read.nodata import is_blank

Stamps = NDArray[np.datetime64]

_NUMERIC_DATE = r"^(\d\d?)[-/.](\d\d?)[-/.]\d\d(\d\d)?\b"

_CLOCKS = ("%H:%M:%S", "%H:%M", "%H:%M:%S.%f", "%I:%M:%S %p", "%I:%M %p", "%H%M", "%H%M%S")
_DATES = (
    *("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%Y%m%d", "%d %b %Y", "%d %B %Y", "%d-%b-%Y", "%d%b%Y"),
    *("%b %d %Y", "%B %d %Y", "%a %d %b %Y", "%a %b %d %Y"),
)


def date_text(table: pd.DataFrame, name: str, file: str) -> pd.Series:
    """A column of dates as text, with '' for each way to write a blank."""
    values = column(table, name, file)
    text = as_text(values)
    if values.dtype == object and text.str.match(_NUMERIC_DATE).any():
        days = [each.day for each in values.dropna() if isinstance(each, datetime)]
        if days and max(days) <= 12:
            cause = "Only days up to the 12th are stored as dates, so day and month seem swapped."
            fix = "Import the original into the spreadsheet again, with this column as text."
            raise InputError(file, cause, fix, f"column '{name}'")
    blank = is_blank(text)
    return text.mask(blank, "") if blank.any() else text


def day_order(text: pd.Series) -> str | None:
    """`dmy` or `mdy` if dates such as 31/01/2024 prove it, `open` if none does, else None."""
    dates = text[text.str.match(_NUMERIC_DATE)].str[:10].drop_duplicates()
    if dates.empty:
        return None
    first, second, century = (part for _, part in dates.str.extract(_NUMERIC_DATE).items())
    if century.notna().all():  # 24/01/02 may well start with its year.
        for order, day in (("dmy", first), ("mdy", second)):
            if (day.astype(int) > 12).any():
                return order
    return "open"


def parse_dates(
    text: pd.Series,
    date_format: str | None,
    convert: Callable[[pd.Series], Stamps] = pd.Series.to_numpy,
    *,
    with_time: bool,
) -> Stamps:
    """Find the format of the first date not yet read, and read all that share it.

    Args:
        date_format: A `strptime` format. Otherwise the usual ones are tried, and with `dmy` or
            `mdy` those such as 01/02/2024 too.
        convert: Takes the stamps of one format, in UTC if it has an offset, to the wanted clock.
        with_time: Whether each must have a time of day.

    Returns:
        Stamps to the second, NaT for a blank. The first other NaT is a value in no known form.
    """
    formats = [str(date_format)]
    if "%p" in formats[0]:  # Beside %H, PM would be ignored.
        formats.insert(0, formats[0].replace("%H", "%I"))
    elif "%" not in formats[0]:
        formats = _usual_formats(date_format, with_time)
        text = (
            text.str.replace(r"(\d)T(\d)", r"\1 \2", regex=True)
            .str.replace(r"(:\d\d:\d\d),(\d)", r"\1.\2", regex=True)
            .str.replace(",?[ \u202f\xa0]+", " ", regex=True)
        )
    stamps = np.full(len(text), np.datetime64("NaT", "s"))
    left = np.flatnonzero(text != "")
    while len(left) and (found := next((f for f in formats if _fits(text.iloc[left[0]], f)), "")):
        formats.remove(found)
        parsed = pd.to_datetime(text.iloc[left], format=found, errors="coerce", utc="%z" in found)
        stamps[left] = convert(parsed)
        left = left[np.isnat(stamps[left])]
    return stamps


def _usual_formats(order: str | None, with_time: bool) -> list[str]:
    fields = {"dmy": ("%d", "%m"), "mdy": ("%m", "%d")}.get(order or "")
    numeric = [mark.join([*fields, y]) for mark in "/.-" for y in ("%y", "%Y")] if fields else []
    dates = [*numeric, *_DATES]
    formats = [
        f"{d} {clock}{zone}" for d, clock, zone in product(dates, _CLOCKS, ("", "%z", " %z"))
    ]
    formats += ["%a %b %d %H:%M:%S %z %Y", "%a %b %d %H:%M:%S %Y", "%Y%m%d%H%M%S"]
    return formats if with_time else dates + formats


def _fits(word: str, spelling: str) -> bool:
    try:
        time.strptime(word, spelling)
    except (ValueError, re.error):
        return False
    # The month 202411 would pass for 1 January.
    return not spelling.startswith("%Y%m%d") or bool(re.match(r"\d{8}", word))
