"""GTFS feeds, read into the patterns of one date and window."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from network import NetworkError
from network.arrays import Bools, firsts, lasts
from network.patterns import Patterns, StopTimes, Transfers
from network.platforms import merged_platforms, stations
from network.schedule import Runs, Schedule, ServiceTime
from pipeline.config.clock import window_seconds
from pipeline.config.modes import Mode
from pipeline.config.source import Source
from pipeline.errors import InputError, some
from pipeline.read.gtfs.routes import basic_types, choose_routes, route_types
from pipeline.read.gtfs.tables import Table, read_tables
from pipeline.read.gtfs.timetable import read_locations, read_schedule, read_stop_times
from pipeline.read.gtfs.transfers import at_berths, read_rules
from pipeline.read.stops import StopTable
from pipeline.record import Record
from pipeline.zoneset import ZoneSet

_FASTEST_M_PER_MIN = 6000
_SHORTEST_HEADWAY_MIN = 1
_AERIAL_LIFT = 6


@dataclass(frozen=True)
class Feed:
    """The service of a feed at one time.

    `routes` has each pattern's row of routes.txt. `stops` have the columns of stops.txt, and always
    `parent_station`. Platforms that serve common lines are one stop: the busiest.
    """

    when: ServiceTime
    patterns: Patterns
    routes: Table
    stops: StopTable
    transfers: Transfers

    @cached_property
    def route_names(self) -> list[str]:
        """The name by which riders know each pattern's route."""
        return list(self.routes.names("route_short_name", "route_id"))

    def without_idle_stops(self) -> "Feed":
        """With only the stops at which some pattern calls."""
        used, stop = np.unique(self.patterns.stop, return_inverse=True)
        rules = self.transfers
        rules = rules.only(np.isin(rules.from_stop, used) & np.isin(rules.to_stop, used))
        return replace(
            self,
            patterns=replace(self.patterns, stop=stop),
            stops=self.stops.only(used),
            transfers=Transfers(
                used.searchsorted(rules.from_stop), used.searchsorted(rules.to_stop), rules.minutes
            ),
        )


def read_feeds(
    sources: Sequence[Source],
    mode: Mode,
    zones: ZoneSet,
    record: Record,
    baseline: ServiceTime | None = None,
) -> list[Feed]:
    """The service that a mode picks from its feeds by its date, window and routes.

    For a scenario, `baseline` says when the baseline was read. It stands in for a `date` or
    `window` that the mode lacks. Without it the first feed's busiest time does, for all of them.

    Returns:
        A feed for each source. It has no patterns if the mode keeps none of its routes.
    """
    tables = [read_tables(source, record) for source in sources]
    chosen = choose_routes([own["routes"] for own in tables], sources, mode, record)
    feeds = {}
    for at in sorted(range(len(sources)), key=lambda at: not chosen[at].any()):
        try:
            feeds[at] = _feed(tables[at], chosen[at], sources[at], mode, zones, record, baseline)
        except NetworkError as error:
            raise InputError(sources[at].file, error.cause, error.fix) from None
        baseline = baseline or feeds[at].when
    return [feeds[at] for at in range(len(sources))]


def _feed(
    tables: dict[str, Table],
    chosen: Bools,
    source: Source,
    mode: Mode,
    zones: ZoneSet,
    record: Record,
    baseline: ServiceTime | None,
) -> Feed:
    routes, stops, trips = tables["routes"], tables["stops"], tables["trips"]
    if baseline and not chosen.any():
        no_stops = StopTable.of(source.file, np.empty((0, 2)), parent_station="")
        return Feed(baseline, Patterns.none(), routes.only(chosen), no_stops, Transfers())
    xy = read_locations(stops, source, zones, record)
    calls = read_stop_times(tables, xy, record)
    schedule = read_schedule(tables, calls, record)

    # The date and hours are the whole feed's, so that modes cut from one feed share them.
    when = _service_time(schedule, mode, baseline, source.file, record)
    route = trips.positions("route_id", routes.ids)
    record.count("dropped", trips.name, (route < 0).sum(), "trips name an unknown route.")
    schedule = schedule.only((chosen[route] & (route >= 0))[schedule.runs.trip])
    runs = schedule.under_way(when, calls.durations_s(len(trips.ids)))
    if not len(runs.trip):
        raise schedule.no_service(when.day, when.window if mode.window or baseline else None)
    calls = calls.only(np.isin(calls.trip, runs.trip))
    blanks = np.isnan(calls.arrival_s).sum()
    record.count("imputed", source.file, blanks, "blank stop times were interpolated by distance.")

    parent_row = stops.positions("parent_station", stops.ids, required=False)
    calls, berths = at_berths(calls.interpolated(xy), route, parent_row, read_rules(tables, record))
    names, parents = stops.names("stop_name", "stop_id"), stops.names("parent_station")
    parent, name = (pd.factorize(x)[0] for x in (parents.mask(parents == ""), names.str.casefold()))
    station = stations(xy, parent, name)[berths.stop]
    merged = merged_platforms(calls, xy[berths.stop], station, berths.kinds())
    calls = replace(calls, stop=merged[calls.stop])
    runs = _counted_once(runs, calls, trips.ids, source.file, record)
    patterns = Patterns.of(calls, route, runs, when.window, station)
    if not len(patterns.stop):
        if not calls.may_board[~lasts(calls.trip)].any():
            cause = f"On {when}, no trip picks riders up unless it is booked."
            raise InputError(source.file, cause, "Leave the feed out, or choose another time.")
        raise schedule.no_service(when.day, when.window)

    own_route = patterns.route[firsts(patterns.pattern)]
    columns = {"stop_id": stops.ids, "stop_name": names, "parent_station": parents}
    platforms = StopTable.of(source.file, xy, stops.rows, **columns).only(berths.stop)
    feed = Feed(when, patterns, routes.only(own_route), platforms, berths.transfers(merged))
    feed = feed.without_idle_stops()
    starts = runs.between(*when.window).sum()
    message = (
        f"{starts:,.0f} trips start on {when}: {len(own_route):,} patterns of "
        f"{len(set(own_route)):,} routes, at {len(feed.stops.xy):,} stops."
    )
    record.add("read", source.file, message, max(1, round(starts)))
    words = "transfers between stops have a minimum time or are forbidden."
    record.count("read", tables["transfers"].name, len(feed.transfers.minutes), words)
    _warn_of_the_implausible(feed, source.file, record)
    return feed


def _service_time(
    schedule: Schedule, mode: Mode, baseline: ServiceTime | None, file: str, record: Record
) -> ServiceTime:
    day = mode.date.toordinal() if mode.date else schedule.busiest_day()
    if baseline and not mode.date:
        share = schedule.departures_on(baseline.day) / schedule.departures_on(day)
        shared, own = date.fromordinal(baseline.day), date.fromordinal(day)
        if share < 0.5:
            message = f"On {shared}, the date of the other feeds, it has " + (
                f"only {share:.0%} of the trips that it has on {own}. Set `date` to choose."
                if share
                else f"no service. Its own busiest day was taken, {own}."
            )
            record.add("warning", file, message)
        day = baseline.day if share else day
    if mode.window:
        when = ServiceTime(day, window_seconds(mode.window))
    else:
        when = ServiceTime(day, baseline.window if baseline else schedule.busiest_window(day))
    if not (mode.date and mode.window):
        taken = (
            "It was read like the other feeds, on" if baseline else "The busiest service was taken,"
        )
        record.add("assumed", file, f"{taken} {when}. Set `date` and `window` to choose.")
    return when


def _counted_once(runs: Runs, calls: StopTimes, ids: pd.Index, file: str, record: Record) -> Runs:
    repeats = calls.repeats(runs)
    listed = some(ids[np.unique(runs.trip[repeats])])
    words = f"runs have the same stops and times as another, and count once: trips {listed}."
    record.count("dropped", file, repeats.sum(), words)
    runs, trips = runs.only(~repeats).without_overlaps()
    words = (
        f"trips have rows that overlap in time: {some(ids[trips])}. There the shortest headway was "
        "taken. If the rows are separate services, give each its own trip."
    )
    record.count("warning", f"{file}/frequencies.txt", len(trips), words)
    return runs


def _warn_of_the_implausible(feed: Feed, file: str, record: Record) -> None:
    calls, names = feed.patterns, np.array(feed.route_names, dtype=object)
    hops = calls.lines(feed.stops.xy)
    # The extra minute allows for times that are rounded.
    leaps = hops.line[hops.length_m > _FASTEST_M_PER_MIN * (calls.run_min[hops.tail // 2] + 1)]
    words = (
        "rides between stops are faster than any train, on routes "
        f"{some(sorted(set(names[leaps])))}. Check their times and their stops' places."
    )
    record.count("warning", file, len(leaps), words)

    # Gondolas do leave every few seconds.
    is_lift = basic_types(route_types(feed.routes)) == _AERIAL_LIFT
    call = hops.tail[~is_lift[hops.line]] // 2
    # A vehicle that makes a hop twice is still one vehicle.
    keys = [names[calls.pattern[call]], calls.stop[call], calls.stop[call + 1], calls.pattern[call]]
    per_min = pd.Series(1 / calls.headway_min[call]).groupby(keys).max()
    per_min = per_min.groupby(level=[0, 1, 2]).sum().groupby(level=0).max()
    per_min = per_min[per_min * _SHORTEST_HEADWAY_MIN > 1 - 1e-9]
    listed = some(f"{name} (every {60 / each:.0f} s)" for name, each in per_min.items())
    words = (
        f"routes have an implausible frequency, of a vehicle a minute or more: {listed}. Check "
        "that `headway_secs` is in seconds and that no trip is listed twice."
    )
    record.count("warning", file, len(per_min), words)
