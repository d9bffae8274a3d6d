"""Dates, days, hours and time zones, as people type them."""

import re
from datetime import date, datetime, timedelta, timezone, tzinfo
from difflib import get_close_matches
from typing import Annotated, Any
from zoneinfo import ZoneInfo, available_timezones

from pydantic import BeforeValidator

from pipeline.config.base import checked_by
from pipeline.errors import some

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


def _iso_date(given: Any) -> date:
    """Pydantic alone would read `20240131` as seconds since 1970."""
    try:
        return given if isinstance(given, date) else date.fromisoformat(str(given))
    except ValueError:
        raise ValueError(f"'{given}' is not a date. Write it as 2024-01-31.") from None


def _weekday(given: Any) -> str:
    typed = str(given).strip().lower()
    for name in WEEKDAYS:
        if len(typed) >= 3 and name.startswith(typed):
            return name
    raise ValueError(f"'{given}' is not a day of the week. Name the days: [mon, tue, wed].")


def window_seconds(window: str, example: str = "07:00-09:00") -> tuple[int, int]:
    """The start and end of `07:00-09:00` in seconds. An end before the start is the next day's."""
    clock = r"\s*([0-3]?\d):([0-5]\d)(?::00)?\s*"
    if found := re.fullmatch(f"{clock}[-–]{clock}", window):
        start, end = (int(found[at]) * 3600 + int(found[at + 1]) * 60 for at in (1, 3))
        end += 86400 * (end < start)
        if 0 < end - start <= 86400:
            return start, end
    raise ValueError(f"'{window}' is not a window of hours within a day. Write it as {example}.")


def window_minutes(hours: str) -> tuple[int, int]:
    """The start and the length in minutes of a window that starts before midnight."""
    start, end = window_seconds(hours, "10:00-15:00")
    if start >= 86400:
        raise ValueError(f"'{hours}' starts after the day's end. Write it as 00:00-05:00.")
    return start // 60, (end - start) // 60


def time_zone(name: str) -> tzinfo:
    """The zone of a name in the IANA database, or of a fixed offset. Raises `ValueError`."""
    found = re.fullmatch(r"(?i)(?:UTC|GMT)? ?([-+−])(1[0-4]|0?\d)(?::?([0-5]\d))?", name)
    if found:
        offset = timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
        return timezone(offset if found[1] == "+" else -offset)
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        # Only places are offered: a name that looks alike, as WET for EAT, is hours away.
        places = sorted(each for each in available_timezones() if re.match("(?!Etc).+/", each))
    city = name.rpartition("/")[2].replace(" ", "_").casefold()
    cities = {each.rpartition("/")[2].casefold(): each for each in places}
    fix = "Name it by its largest city, as in Africa/Nairobi."
    if using := [each for each in places if name.upper() in abbreviations(ZoneInfo(each))]:
        fix = f"Name the city's own, out of those that use it: {some(using, 60)}."
    elif near := get_close_matches(city, cities, 1, 0.85):
        fix = f"Did you mean '{cities[near[0]]}'?"
    raise ValueError(f"'{name}' is not a time zone. {fix}")


def abbreviations(zone: tzinfo) -> dict[str, str]:
    """The names that a zone's clocks have gone by since 2010, with their offsets: CET is +0100."""
    days = (
        datetime(year, month, 15, tzinfo=zone) for year in range(2010, 2030) for month in (1, 7)
    )
    return {str(day.tzname()): day.strftime("%z") for day in days}


Day = Annotated[date, BeforeValidator(_iso_date)]
Weekday = Annotated[str, BeforeValidator(_weekday)]
Hours = Annotated[str, checked_by(window_minutes)]
# A timetable's hours may run past 24:00.
ServiceHours = Annotated[str, checked_by(window_seconds)]
TimeZone = Annotated[str, checked_by(time_zone)]
