"""The tables of a GTFS feed, and their columns as ids, numbers, days and times."""

import csv
import io
import re
import zipfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path, PureWindowsPath

import numpy as np
import pandas as pd

from network.arrays import Bools, Floats, Ints
from pipeline.config.source import Source
from pipeline.errors import InputError, some
from pipeline.read.archives import members, open_zip
from pipeline.read.columns import as_text, column, has_column, place
from pipeline.read.formats import find
from pipeline.read.tables import read_csv
from pipeline.record import Record

_REQUIRED = ("stops.txt", "routes.txt", "trips.txt", "stop_times.txt")
_OPTIONAL = ("calendar.txt", "calendar_dates.txt", "frequencies.txt", "transfers.txt")
_IDS = {"stops.txt": "stop_id", "routes.txt": "route_id", "trips.txt": "trip_id"}
# As 1,200 or 10.800, which would pass for a second or ten.
_THOUSANDS = re.compile(r"[1-9][.,]\d{3}|[1-9]\d[.,](?!000)\d{3}")
_QUOTED = re.compile(r'(?:^|(?<=,))\s*"(.*?)"\s*(?=,|$)')


@dataclass(frozen=True)
class Table:
    """One member of a feed, as text. One that is absent has no rows.

    Stops, routes and trips have one row for each of their `ids`.
    """

    name: str
    rows: pd.DataFrame
    ids: pd.Index = field(default_factory=lambda: pd.Index([]))

    def text(self, key: str, required: bool = True) -> pd.Series:
        """A column. One that is not `required` may be absent, and is then blank."""
        if not has_column(self.rows, key) and not (required and len(self.rows)):
            return pd.Series("", index=self.rows.index, dtype=str)
        return as_text(column(self.rows, key, self.name))

    def positions(self, key: str, ids: pd.Index, required: bool = True) -> Ints:
        """Where in `ids` each value of a column is, or -1."""
        codes, distinct = pd.factorize(self.text(key, required))
        found = ids.get_indexer(distinct)
        if (found < 0).all():  # A program that took ids for numbers writes 7.0 in this one table.
            found = ids.get_indexer(distinct.str.removesuffix(".0"))
        return np.asarray(np.where(required | (distinct != ""), found, -1)[codes], dtype=np.int64)

    def numbers(self, key: str, required: bool = True, may_be_blank: bool = False) -> Floats:
        """A column of numbers, with NaN for a blank."""
        return self._parsed(key, _number, "a number", required, may_be_blank or not required)

    def durations_s(self, key: str, required: bool = True) -> Floats:
        """A column of seconds, with NaN for a blank."""
        return self._parsed(key, _duration, "a number of seconds, such as 1200", required, True)

    def days(self, key: str) -> Ints:
        """A column of dates, as ordinals."""
        return self._parsed(key, _day, "a date such as 20190513", True, False).astype(np.int64)

    def seconds(self, key: str, may_be_blank: bool = False) -> Floats:
        """A column of times, in seconds from midnight, with NaN for a blank."""
        return self._parsed(key, _seconds, "a time such as 07:30:00", True, may_be_blank)

    def only(self, kept: Bools | Ints) -> "Table":
        """The rows that are `kept`."""
        return Table(self.name, self.rows.iloc[kept])

    def names(self, *keys: str) -> pd.Series:
        """For each row the first of these columns that is not blank."""
        names = self.text(keys[0], required=False)
        for key in keys[1:]:
            names = names.mask(names == "", self.text(key, required=False))
        return names

    def keyed(self, key: str, record: Record) -> "Table":
        """The table with one row for each id under `key`. Rows that share one must agree."""
        rows = self.rows if self.text(key).is_unique else self.rows.drop_duplicates()
        ids = pd.Index(Table(self.name, rows).text(key))
        if not ids.is_unique:
            at = int(ids.duplicated().argmax())
            cause = f"The {key} '{ids[at]}' stands on two rows that differ."
            raise InputError(self.name, cause, "Keep one.", place(rows, at))
        record.count(
            "dropped", self.name, len(self.rows) - len(rows), "rows repeat an earlier one."
        )
        return Table(self.name, rows, ids)

    def _parsed(
        self, key: str, parse: Callable[[str], float], form: str, required: bool, may_be_blank: bool
    ) -> Floats:
        codes, distinct = pd.factorize(self.text(key, required))
        values = np.full(len(distinct), np.nan)
        for code, text in enumerate(distinct.tolist()):
            try:
                if text or not may_be_blank:
                    values[code] = parse(text)
            except ValueError:
                where = place(self.rows, int(np.argmax(codes == code)), key)
                cause = f"'{text}' is not {form}." if text else f"It is blank, not {form}."
                raise InputError(self.name, cause, "Correct it.", where) from None
        parsed: Floats = values[codes]
        return parsed


def _number(text: str) -> float:
    if not np.isfinite(number := float(text.replace(",", "."))):
        raise ValueError(text)
    return number


def _duration(text: str) -> float:
    if _THOUSANDS.fullmatch(text):
        raise ValueError(text)
    return _number(text)


def _day(text: str) -> float:
    return date.fromisoformat(text.removesuffix(".0")).toordinal()


def _seconds(text: str) -> float:
    hours, minutes, seconds = map(int, text.split(":") + ["0"] * (text.count(":") == 1))
    if not (0 <= hours < 240 and 0 <= minutes < 60 and 0 <= seconds <= 60):
        raise ValueError(text)
    return hours * 3600 + minutes * 60 + seconds


def _listing(path: Path, name: str) -> list[str]:
    if path.is_dir():
        return sorted(one.relative_to(path).as_posix() for one in path.rglob("*") if one.is_file())
    if path.suffix.lower() != ".zip" and not zipfile.is_zipfile(path):
        return []
    with open_zip(path, name) as archive:
        return members(archive)


def _content(path: Path, name: str, member: str) -> bytes:
    if path.is_dir():
        return (path / member).read_bytes()
    with open_zip(path, name) as archive:
        return archive.read(member)


def _named(listing: Sequence[str], member: str) -> list[str]:
    """The files of that name in any folder. Some feeds have .csv for .txt throughout."""
    names = [PureWindowsPath(each).name.lower() for each in listing]
    if "stop_times.csv" in names and "stop_times.txt" not in names:
        member = member.replace(".txt", ".csv")
    return [each for each, name in zip(listing, names, strict=True) if name == member]


def _has_tables(listing: Sequence[str]) -> bool:
    return any(_named(listing, member) for member in _REQUIRED)


def _zipped_feeds(path: Path, name: str, listing: Sequence[str]) -> list[str]:
    found = []
    for member in listing:
        if member.lower().endswith(".zip"):
            data = _content(path, name, member)
            if zipfile.is_zipfile(io.BytesIO(data)):
                with open_zip(data, f"{name}/{member}") as archive:
                    found += [member] * _has_tables(members(archive))
    return found


def is_feed(source: Source) -> bool:
    """Whether the source is GTFS: a zip or a folder of its tables, or meant to be one."""
    if source.data is not None:
        return False
    path = find(source)
    listing = _listing(path, source.file)
    return (
        _has_tables(listing)
        or bool(_zipped_feeds(path, source.file, listing))
        or (path.name in _REQUIRED and path.with_name("stop_times.txt").exists())
    )


def read_tables(source: Source, record: Record) -> dict[str, Table]:
    """The members that routing needs, by their names without `.txt`, in whatever subfolder."""
    path, tables = find(source), {}
    listing = _listing(path, source.file)
    if path.name in _REQUIRED:
        raise InputError(source.file, "It is one table of a GTFS feed.", "Name the feed's folder.")
    if not _has_tables(listing) and (inner := _zipped_feeds(path, source.file, listing)):
        cause = f"It is not a GTFS feed itself, but holds zipped ones: {some(inner)}."
        fix = "List them" if path.is_dir() else "Unpack it, and list the feeds"
        raise InputError(source.file, cause, f"{fix} under `file`.")
    for member in (*_REQUIRED, *_OPTIONAL):
        found, name = _named(listing, member), f"{source.file}/{member}"
        if len(found) > 1:
            cause = f"It holds several feeds: {some(found)}."
            raise InputError(source.file, cause, "Unpack it, and list each feed's folder.")
        data = _content(path, source.file, found[0]) if found else b""
        try:
            table = Table(name, _rows(data, name, record))
        except InputError as error:
            if member != "transfers.txt":
                raise
            table = without_rules(error, name, record)
        if member in _REQUIRED and not len(table.rows):
            cause = f"The feed's {member} is {'empty' if found else 'missing'}."
            raise InputError(source.file, cause, "Download or export the whole feed again.")
        tables[Path(member).stem] = table.keyed(_IDS[member], record) if member in _IDS else table
    return tables


def without_rules(error: InputError, name: str, record: Record) -> Table:
    """An empty table in place of a faulty transfers.txt, without which a feed is still of use."""
    record.add("warning", name, f"Its transfer rules are not obeyed. {error}")
    return Table(name, read_csv(b"", name, record))


def _rows(data: bytes, name: str, record: Record) -> pd.DataFrame:
    """The table. GTFS has no line break in a value, so bad quoting can be fixed line by line."""
    try:
        return read_csv(data, name, record)
    except InputError:
        lines = data.decode("latin-1").split("\n")
        width = lines[0].count(",") + 1
        fixed = [lines[0], *(_requoted(line, width) for line in lines[1:])]
        count = sum(old != new for old, new in zip(lines, fixed, strict=True))
        if not count:
            raise
    rows = read_csv("\n".join(fixed).encode("latin-1"), name, record)
    record.count("repaired", name, count, "rows have stray quotation marks in a value.")
    return rows


def _requoted(line: str, width: int) -> str:
    """The line as it is, or else with inner quotation marks doubled, or else with none."""

    def doubled(found: re.Match[str]) -> str:
        return '"' + re.sub(r'\\"|""|"', '""', found[1]) + '"'

    if '"' in line:
        for each in (line, _QUOTED.sub(doubled, line), line.replace('"', "")):
            with suppress(csv.Error):
                if len(next(csv.reader([each], skipinitialspace=True, strict=True))) == width:
                    return each
    return line
