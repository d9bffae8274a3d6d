"""From the stop times of a GTFS feed's trips to patterns, with headways and ride times."""

from collections import defaultdict
from dataclasses import dataclass, field, replace

import numpy as np

from network.arrays import ArrayTable, Bools, Floats, Ints, distances_m, firsts, lasts
from network.lines import Lines
from network.schedule import DAY_S, Runs


@dataclass(frozen=True)
class StopTimes(ArrayTable):
    """Stop times, sorted by trip and sequence. Times and `travelled` are NaN where blank."""

    trip: Ints
    stop: Ints
    arrival_s: Floats
    departure_s: Floats
    travelled: Floats
    may_board: Bools
    may_alight: Bools

    def spans(self) -> dict[int, slice]:
        """Each trip's rows."""
        start, end = np.flatnonzero(firsts(self.trip)), np.flatnonzero(lasts(self.trip)) + 1
        rows = map(slice, start.tolist(), end.tolist())
        return dict(zip(self.trip[start].tolist(), rows, strict=True))

    def durations_s(self, trips: int) -> Floats:
        """The time from first call to last, for trips `0 .. trips`."""
        first, last = firsts(self.trip), lasts(self.trip)
        duration_s = np.zeros(trips)
        duration_s[self.trip[first]] = self.arrival_s[last] - self.departure_s[first]
        return duration_s

    def repeats(self, runs: Runs) -> Bools:
        """Which runs are an earlier one listed again: the same calls at the same times."""
        start_s = self.departure_s[np.searchsorted(self.trip, self.trip)]
        rules = 2 * self.may_board + self.may_alight
        table = np.column_stack([self.stop, rules, (self.departure_s - start_s).round(3)])
        shape = {trip: table[rows].tobytes() for trip, rows in self.spans().items()}
        first: dict[object, int] = {}
        keys = zip(map(shape.get, runs.trip), runs.start_s, runs.end_s, runs.headway_s, strict=True)
        return np.array([first.setdefault(key, at) != at for at, key in enumerate(keys)], bool)

    def timed(self) -> tuple["StopTimes", int]:
        """The calls from each trip's first time to its last, and how many passed midnight.

        One of a call's two times stands in for the other, and a clock that restarts at midnight
        is carried on past 24:00.
        """
        arrival_s = np.where(np.isnan(self.arrival_s), self.departure_s, self.arrival_s)
        departure_s = np.where(np.isnan(self.departure_s), arrival_s, self.departure_s)
        clock = np.column_stack([arrival_s, departure_s]).ravel()
        known = np.flatnonzero(~np.isnan(clock))
        trip = self.trip[known // 2]
        opens = firsts(trip)
        restarts = ~opens & (np.diff(clock[known], prepend=0) < -DAY_S / 2)
        days = np.cumsum(restarts)
        clock[known] += DAY_S * (days - np.maximum.accumulate(days * opens))
        spans = np.zeros(len(self.trip) + 1, dtype=np.int64)
        spans[known[opens] // 2] += 1
        spans[known[lasts(trip)] // 2 + 1] -= 1
        calls = replace(self, arrival_s=clock[::2], departure_s=clock[1::2])
        return calls.only(np.cumsum(spans)[:-1] > 0), int(restarts.sum())

    def unusable_trips(self) -> Ints:
        """Those that have one call only, or whose times run backwards."""
        clock = np.column_stack([self.arrival_s, self.departure_s]).ravel()
        known = np.flatnonzero(~np.isnan(clock))
        trip = self.trip[known // 2]
        backwards = ~firsts(trip) & (np.diff(clock[known], prepend=0) < 0)
        return np.union1d(trip[backwards], self.trip[firsts(self.trip) & lasts(self.trip)])

    def interpolated(self, stops_xy: Floats) -> "StopTimes":
        """Fill blank times by distance: along the shape if the trip gives it, or else straight."""
        blank = np.flatnonzero(np.isnan(self.arrival_s))
        known = np.flatnonzero(~np.isnan(self.arrival_s))
        opens, xy = firsts(self.trip), stops_xy[self.stop]
        along_shape = np.diff(self.travelled, prepend=0)
        has_shape = np.bincount(self.trip, ~opens & ~(along_shape >= 0))[self.trip] == 0
        step = np.where(has_shape, along_shape, distances_m(xy, np.roll(xy, 1, axis=0)))
        # The trifle spreads the calls evenly where the distances are all 0.
        distance = np.cumsum(np.where(opens, 0, step) + 1e-6)
        following = np.searchsorted(known, blank)
        before, after = known[following - 1], known[following]
        share = (distance[blank] - distance[before]) / (distance[after] - distance[before])
        arrival_s, departure_s = self.arrival_s.copy(), self.departure_s.copy()
        between_s = arrival_s[after] - departure_s[before]
        arrival_s[blank] = departure_s[blank] = departure_s[before] + share * between_s
        return replace(self, arrival_s=arrival_s, departure_s=departure_s)


@dataclass(frozen=True)
class Patterns(ArrayTable):
    """A timetable in brief: a row for each call of each pattern, in order.

    `run_min` is the time to the next call and `dwell_min` that spent at this one. `headway_min` is
    infinite where nobody may board. `ring` marks a pattern's last call if the vehicle sets out
    again from its first, after `dwell_min`.
    """

    pattern: Ints
    route: Ints
    stop: Ints
    run_min: Floats
    dwell_min: Floats
    headway_min: Floats
    may_alight: Bools
    ring: Bools

    @classmethod
    def none(cls) -> "Patterns":
        """No service."""
        numbers, minutes = np.empty(0, dtype=np.int64), np.empty(0)
        return cls(numbers, numbers, numbers, minutes, minutes, minutes, numbers > 0, numbers > 0)

    @classmethod
    def of(
        cls, calls: StopTimes, route: Ints, runs: Runs, window: tuple[int, int], station: Ints
    ) -> "Patterns":
        """Group trips by their route, their stops and where riders may board and alight.

        Args:
            calls: With no blank time.
            route: Each trip's route.
            runs: When the trips start.
            window: The seconds between which departures count at each stop.
            station: Each stop's station. A pattern that ends at the one where it began is a ring.
        """
        alike, spans = defaultdict(list), calls.spans()
        call_kind = 4 * calls.stop + 2 * calls.may_board + calls.may_alight
        for row, trip in enumerate(runs.trip.tolist()):
            alike[route[trip], call_kind[spans[trip]].tobytes()].append(row)
        found = [cls.none()]
        for (own_route, _), members in sorted(alike.items()):
            own = runs.only(np.array(members))
            first = spans[int(own.trip[0])]
            stop, size = calls.stop[first], first.stop - first.start
            at = np.add.outer(np.arange(size), [spans[trip].start for trip in own.trip.tolist()])
            arrival_s, departure_s = (
                seconds[at] - calls.departure_s[at[0]]
                for seconds in (calls.arrival_s, calls.departure_s)
            )
            counts = _departures(own, departure_s, window) * calls.may_board[first, None]
            counts[-1] = 0
            if not counts.any():
                continue
            # Medians of the time since the first stop. Hop by hop they would add up the rounding
            # of a timetable that is in whole minutes.
            weight = np.ceil(counts.max(axis=0) - 1e-9).astype(np.int64)
            arrival_min, departure_min = (
                np.median(np.repeat([arrival_s, departure_s], weight, axis=2), axis=2) / 60
            )
            dwell_min, ring = departure_min - arrival_min, np.zeros(size, dtype=bool)
            dwell_min[[0, -1]] = 0
            if size > 2 and station[stop[0]] == station[stop[-1]]:
                layover_min = _layover_min(own, arrival_s[-1])
                ring[-1], dwell_min[-1] = layover_min is not None, layover_min or 0
            with np.errstate(divide="ignore"):
                headway_min = (window[1] - window[0]) / 60 / counts.sum(axis=1)
            run_min = np.append(arrival_min[1:] - departure_min[:-1], 0).clip(0)
            labels = np.full(size, len(found) - 1), np.full(size, own_route), stop
            may_alight = calls.may_alight[first]
            found.append(cls(*labels, run_min, dwell_min, headway_min, may_alight, ring))
        return cls.joined(*found)

    def onward(self) -> Ints:
        """For each call, the call from which those who stay aboard depart, or -1 at a terminus."""
        call = np.arange(len(self.pattern))
        last = lasts(self.pattern)
        call[last] = np.where(self.ring[last], call[firsts(self.pattern)], -1)
        return call

    def lines(self, stops_xy: Floats) -> Lines:
        """A line for each pattern. Call `c` arrives at node `2c` and departs from `2c + 1`."""
        call = np.flatnonzero(~lasts(self.pattern))
        xy = np.repeat(stops_xy[self.stop], 2, axis=0)
        return Lines(xy, 2 * call + 1, 2 * call + 2, self.pattern[call], np.ones(len(call), bool))


def _departures(runs: Runs, offset_s: Floats, window: tuple[int, int]) -> Floats:
    """Departures in the window, by call and run. Vehicles that leave together count as one."""
    counts = runs.between(window[0] - offset_s, window[1] - offset_s)
    clock_s = np.where(runs.headway_s == 0, (runs.start_s + offset_s).round(3), np.nan)
    order = np.argsort(clock_s, axis=1, kind="stable")
    call, rank = np.nonzero(np.diff(np.take_along_axis(clock_s, order, axis=1), axis=1) == 0)
    counts[call, order[call, rank + 1]] = 0
    return counts


def _layover_min(runs: Runs, lap_s: Floats) -> float | None:
    """The usual time from the end of a lap to the next start, or None if no lap follows one."""
    if runs.headway_s.any():
        return 0
    start_s, end_s = np.sort(runs.start_s), runs.start_s + lap_s
    following = np.searchsorted(start_s, end_s)
    known = following < len(start_s)
    return float(np.median(start_s[following[known]] - end_s[known])) / 60 if known.any() else None


@dataclass(frozen=True)
class Transfers(ArrayTable):
    """The least time from a ride that ends at `from_stop` to one that starts at `to_stop`.

    It is infinite where the change is forbidden. The wait comes on top.
    """

    from_stop: Ints = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    to_stop: Ints = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    minutes: Floats = field(default_factory=lambda: np.empty(0))
