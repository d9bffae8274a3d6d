"""When a GTFS feed's trips run: its calendar, and the departures in a window."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from network.arrays import ArrayTable, Bools, Floats, Ints, firsts, ranges
from network.errors import NetworkError

DAY_S = 86400
_HOUR_S = 3600
# A calendar may run to the year 9999, but it repeats itself long before.
_DAYS_SEARCHED = 400


@dataclass(frozen=True)
class Calendar:
    """Weekly rules and their exceptions, for services `0 .. count`. Days are ordinals."""

    count: int
    service: Ints
    first_day: Ints
    last_day: Ints
    weekdays: Bools
    exception_service: Ints
    exception_day: Ints
    exception_runs: Bools

    def running(self, day: int) -> Bools:
        """Which services run on a day."""
        running = np.zeros(self.count, dtype=bool)
        in_force = (self.first_day <= day) & (day <= self.last_day)
        running[self.service[in_force & self.weekdays[:, (day - 1) % 7]]] = True
        today = self.exception_day == day
        running[self.exception_service[today]] = self.exception_runs[today]
        return running

    def days(self) -> Ints:
        """The days worth looking at: each rule's first year or so, its last week, and additions."""
        spans = self.last_day - self.first_day + 1
        _, opening = ranges(self.first_day, np.clip(spans, 0, _DAYS_SEARCHED))
        closing = (self.last_day[:, None] - np.arange(7)).ravel()
        return np.unique(np.concatenate([opening, closing, self.exception_day]))


@dataclass(frozen=True)
class ServiceTime:
    """A day, as an ordinal, and a window in seconds from its midnight."""

    day: int
    window: tuple[int, int]

    def __str__(self) -> str:
        return f"{date.fromordinal(self.day):%A %Y-%m-%d}, {clock_span(*self.window)}"


@dataclass(frozen=True)
class Runs(ArrayTable):
    """Rows of departures from a trip's first stop: one at `start_s`, or a stream of them.

    A stream lasts until `end_s`, a departure every `headway_s`, which is 0 for a single one.
    """

    trip: Ints
    start_s: Floats
    end_s: Floats
    headway_s: Floats

    @classmethod
    def single(cls, trip: Ints, start_s: Floats) -> "Runs":
        """One departure for each row."""
        return cls(trip, start_s, start_s, np.zeros(len(trip)))

    def one_by_one(self) -> "Runs":
        """Streams, as their single departures."""
        counts = np.ceil((self.end_s - self.start_s) / self.headway_s).astype(np.int64)
        row, run = ranges(np.zeros_like(counts), counts)
        return Runs.single(self.trip[row], self.start_s[row] + run * self.headway_s[row])

    def between(self, start_s: Floats | float, end_s: Floats | float) -> Floats:
        """How many departures each row has from `start_s` until `end_s`. Rows are the last axis."""
        overlap_s = np.minimum(self.end_s, end_s) - np.maximum(self.start_s, start_s)
        count: Floats = ((self.start_s >= start_s) & (self.start_s < end_s)).astype(np.float64)
        np.divide(overlap_s.clip(0), self.headway_s, out=count, where=self.headway_s > 0)
        return count

    def without_overlaps(self) -> tuple["Runs", Ints]:
        """With the shortest headway wherever a trip's streams overlap, and the trips that did."""
        streams = np.flatnonzero(self.headway_s > 0)
        own = self.only(streams[np.lexsort((self.start_s[streams], self.trip[streams]))])
        # Some feeds end a stream in the minute in which the next begins.
        clashes = ~firsts(own.trip) & (own.start_s < np.roll(own.end_s, 1) - 60)
        trips = np.unique(own.trip[clashes])
        parts = [self.only(~np.isin(self.trip, trips) | (self.headway_s == 0))]
        for trip in trips:
            rows = own.only(own.trip == trip)
            edges = np.union1d(rows.start_s, rows.end_s)
            covers = (rows.start_s <= edges[:-1, None]) & (rows.end_s >= edges[1:, None])
            headway_s = np.where(covers, rows.headway_s, np.inf).min(axis=1)
            at = np.flatnonzero(covers.any(axis=1))
            parts.append(Runs(np.full(len(at), trip), edges[at], edges[at + 1], headway_s[at]))
        return Runs.joined(*parts), trips


@dataclass(frozen=True)
class Schedule:
    """The runs of a whole feed, each with its `service` in the calendar."""

    calendar: Calendar
    runs: Runs
    service: Ints

    def only(self, kept: Bools) -> "Schedule":
        """Some of the runs."""
        return Schedule(self.calendar, self.runs.only(kept), self.service[kept])

    def under_way(self, when: ServiceTime, duration_s: Floats) -> Runs:
        """The runs with a vehicle on the road in the window. `duration_s` is by trip.

        Those of neighbouring service days are included, on the clock of this one.
        """
        offsets = np.arange(-2, 3)
        running = [self.calendar.running(when.day + int(each))[self.service] for each in offsets]
        day, row = np.nonzero(running)
        runs, shift_s = self.runs.only(row), offsets[day] * DAY_S
        runs = replace(runs, start_s=runs.start_s + shift_s, end_s=runs.end_s + shift_s)
        return runs.only(runs.between(when.window[0] - duration_s[runs.trip], when.window[1]) > 0)

    def departures_on(self, day: int) -> float:
        """How many trips start on a service day."""
        return float(self.runs.between(0, np.inf) @ self.calendar.running(day)[self.service])

    def busiest_day(self) -> int:
        """The first of the weekdays with most departures, or of all days if no weekday has any."""
        days, count = self._days()
        weekday = (days - 1) % 7 < 5
        return int(days[np.argmax(count * weekday if weekday.any() else count)])

    def busiest_window(self, day: int) -> tuple[int, int]:
        """The two full hours of a service day with most departures."""
        hourly = np.round(self._hourly(day), 6)
        start = int(np.argmax(hourly[:-1] + hourly[1:]))
        return start * _HOUR_S, (start + 2) * _HOUR_S

    def no_service(self, day: int, window: tuple[int, int] | None) -> NetworkError:
        """The error for an empty day or window, which says when there is service."""
        days, _ = self._days()
        nearest = int(days[np.abs(days - day).argmin()])
        hours = np.flatnonzero(self._hourly(nearest))
        spans = np.split(hours, np.flatnonzero(np.diff(hours) > 1) + 1)
        times = ", ".join(clock_span(each[0] * _HOUR_S, (each[-1] + 1) * _HOUR_S) for each in spans)
        first, last, asked, near = map(date.fromordinal, (days[0], days[-1], day, nearest))
        during = f" in {clock_span(*window)}" if window else ""
        return NetworkError(
            f"No trip starts on {asked:%A} {asked}{during}. There is service from {first} to "
            f"{last}; on {near:%A} {near} trips start in {times}.",
            "Choose a `date` and a `window` that have some.",
        )

    def _hourly(self, day: int) -> Floats:
        running = self.runs.only(self.calendar.running(day)[self.service])
        hours = range(0, int(running.end_s.max(initial=0)) + 2 * _HOUR_S, _HOUR_S)
        return np.array([running.between(hour, hour + _HOUR_S).sum() for hour in hours])

    def _days(self) -> tuple[Ints, Floats]:
        """The days that have departures, and how many."""
        each = np.bincount(self.service, self.runs.between(0, np.inf), self.calendar.count)
        days = self.calendar.days()
        count = np.array([each[self.calendar.running(day)].sum() for day in days]).round(6)
        if not count.any():
            raise NetworkError(
                "None of its trips runs on any day.",
                "Check that calendar.txt or calendar_dates.txt lists their `service_id`.",
            )
        return days[count > 0], count[count > 0]


def clock_span(start_s: float, end_s: float) -> str:
    """Seconds of a day as `07:00-09:00`."""
    return "-".join(f"{int(s) // _HOUR_S:02}:{int(s) // 60 % 60:02}" for s in (start_s, end_s))
