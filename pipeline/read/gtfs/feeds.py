"""GTFS feeds, read into the patterns of one date and window."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from network import NetworkError
from network.arrays import Bools, Floats, Ints, firsts, lasts
from network.patterns import Calls, Patterns, Transfers
from network.platforms import merged_platforms, stations
from network.schedule import Runs, Schedule, ServiceTime
from pipeline.config.clock import window_seconds
from pipeline.config.modes import Mode
from pipeline.config.source import Source
from pipeline.errors import InputError, some
from pipeline.read.gtfs.routes import basic_types, choose_routes, route_types
from pipeline.read.gtfs.tables import Table, read_tables
from pipeline.read.gtfs.timetable import read_calls, read_locations, read_schedule
from pipeline.read.gtfs.transfers import at_berths, read_rules
from pipeline.record import Record
from pipeline.zoneset import ZoneSet

_FASTEST_M_PER_MIN = 6000
_SHORTEST_HEADWAY_MIN = 1
_AERIAL_LIFT = 6


@dataclass(frozen=True)
class Feed:
    """The service of a feed at one time.

    `routes` has each pattern's row of routes.txt, and `route_names` its name. Platforms that serve
    common lines are one stop, with the place and id of the busiest. `stop_station` numbers the
    parent stations, or is -1, and `station_ids` names them, or is blank. `stops` has each stop's
    row of stops.txt.
    """

    patterns: Patterns
    stops_xy: Floats
    stop_names: list[str]
    stop_station: Ints
    routes: pd.DataFrame
    route_names: list[str]
    stop_ids: list[str]
    station_ids: list[str]
    when: ServiceTime
    transfers: Transfers
    stops: pd.DataFrame

    def without_idle_stops(self) -> "Feed":
        """With only the stops at which some pattern calls."""
        used, stop = np.unique(self.patterns.stop, return_inverse=True)

        def kept(texts: list[str]) -> list[str]:
            return [texts[each] if each < len(texts) else "" for each in used.tolist()]

        rules = self.transfers
        served = np.isin(rules.from_stop, used) & np.isin(rules.to_stop, used)
        ends = (np.searchsorted(used, each[served]) for each in (rules.from_stop, rules.to_stop))
        return replace(
            self,
            patterns=replace(self.patterns, stop=stop),
            stops_xy=self.stops_xy[used],
            stop_names=kept(self.stop_names),
            stop_station=self.stop_station[used],
            stop_ids=kept(self.stop_ids),
            station_ids=kept(self.station_ids),
            transfers=Transfers(next(ends), next(ends), rules.minutes[served]),
            stops=self.stops.reset_index(drop=True).reindex(used).fillna(""),
        )


def read_feeds(
    sources: Sequence[Source],
    mode: Mode,
    zones: ZoneSet,
    record: Record,
    baseline: ServiceTime | None = None,
) -> list[Feed]:
    """The service that a mode picks from its feeds by its date, window and routes.

    Parameters
    ----------
    sources
        The mode's feeds.
    baseline
        For a scenario, when the baseline was read. It stands in for a `date` or `window` that the
        mode lacks. Without it the first feed's busiest time does, for all of them.

    Returns
    -------
    list of Feed
        One for each source. It has no patterns if the mode keeps none of its routes.
    """
    tables = [read_tables(source, record) for source in sources]
    for own in tables:
        own["routes"], _ = own["routes"].keyed("route_id", record)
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
    routes, route_ids = tables["routes"].keyed("route_id", record)
    if baseline and not chosen.any():
        none, no_xy = np.empty(0, dtype=np.int64), np.empty((0, 2))
        no_routes, no_stops = routes.rows.iloc[:0], tables["stops"].rows.iloc[:0]
        return Feed(
            Patterns.none(), no_xy, [], none, no_routes, [], [], [], baseline, Transfers(), no_stops
        )
    stops, stop_ids = tables["stops"].keyed("stop_id", record)
    trips, trip_ids = tables["trips"].keyed("trip_id", record)
    xy = read_locations(stops, stop_ids, source, zones, record)
    calls = read_calls(tables["stop_times"], trip_ids, stop_ids, xy, record)
    schedule = read_schedule(tables, trips, trip_ids, calls, record)

    # The date and hours are the whole feed's, so that modes cut from one feed share them.
    when = _service_time(schedule, mode, baseline, source.file, record)
    route = trips.positions("route_id", route_ids)
    orphans = int((route < 0).sum())
    record.add("dropped", trips.name, f"{orphans:,} trips name an unknown route.", orphans)
    schedule = schedule.only((chosen[route] & (route >= 0))[schedule.runs.trip])
    runs = schedule.under_way(when, calls.durations_s(len(trip_ids)))
    if not len(runs.trip):
        raise schedule.no_service(when.day, when.window if mode.window or baseline else None)
    calls = calls.only(np.isin(calls.trip, runs.trip))
    blanks = int(np.isnan(calls.arrival_s).sum())
    message = f"{blanks:,} blank stop times were interpolated by distance."
    record.add("imputed", source.file, message, blanks)

    names, parents = stops.names("stop_name", "stop_id"), stops.names("parent_station")
    parent = _numbered(parents.mask(parents == ""))
    rules = read_rules(tables["transfers"], stop_ids, route_ids, record)
    parent_row = stops.positions("parent_station", stop_ids, required=False)
    calls, berths = at_berths(calls.interpolated(xy), route, parent_row, rules)
    row = berths.stop
    station = stations(xy, parent, _numbered(names.str.casefold()))[row]
    merged = merged_platforms(calls, xy[row], station, berths.kinds())
    calls = replace(calls, stop=merged[calls.stop])
    runs = _counted_once(runs, calls, trip_ids, source.file, record)
    patterns = Patterns.of(calls, route, runs, when.window, station)
    if not len(patterns.stop):
        if not calls.may_board[~lasts(calls.trip)].any():
            cause = f"On {when}, no trip picks riders up unless it is booked."
            raise InputError(source.file, cause, "Leave the feed out, or choose another time.")
        raise schedule.no_service(when.day, when.window)

    own_route = patterns.route[firsts(patterns.pattern)]
    feed = Feed(
        patterns,
        xy[row],
        names.iloc[row].tolist(),
        parent[row],
        routes.rows.iloc[own_route],
        routes.names("route_short_name", "route_id").iloc[own_route].tolist(),
        stop_ids[row].tolist(),
        parents.iloc[row].tolist(),
        when,
        berths.transfers(merged),
        stops.rows.iloc[row],
    ).without_idle_stops()
    starts = runs.between(*when.window).sum()
    message = (
        f"{starts:,.0f} trips start on {when}: {len(own_route):,} patterns of "
        f"{len(set(own_route)):,} routes, at {len(feed.stops_xy):,} stops."
    )
    record.add("read", source.file, message, max(1, round(starts)))
    count = len(feed.transfers.minutes)
    message = f"{count:,} transfers between stops have a minimum time or are forbidden."
    record.add("read", tables["transfers"].name, message, count)
    _warn_of_the_implausible(feed, source.file, record)
    return feed


def _numbered(values: pd.Series) -> Ints:
    return np.asarray(pd.factorize(values)[0], dtype=np.int64)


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


def _counted_once(runs: Runs, calls: Calls, trip_ids: pd.Index, file: str, record: Record) -> Runs:
    repeats = calls.repeats(runs)
    message = (
        f"{repeats.sum():,} runs have the same stops and times as another, and count once: trips "
        f"{some(trip_ids[np.unique(runs.trip[repeats])])}."
    )
    record.add("dropped", file, message, int(repeats.sum()))
    runs, trips = runs.only(~repeats).without_overlaps()
    message = (
        f"{len(trips):,} trips have rows that overlap in time: {some(trip_ids[trips])}. There the "
        "shortest headway was taken. If the rows are separate services, give each its own trip."
    )
    record.add("warning", f"{file}/frequencies.txt", message, len(trips))
    return runs


def _warn_of_the_implausible(feed: Feed, file: str, record: Record) -> None:
    calls, names = feed.patterns, np.array(feed.route_names, dtype=object)
    hops = calls.lines(feed.stops_xy)
    # The extra minute allows for times that are rounded.
    leaps = hops.line[hops.length_m > _FASTEST_M_PER_MIN * (calls.run_min[hops.tail // 2] + 1)]
    message = (
        f"{len(leaps):,} rides between stops are faster than any train, on routes "
        f"{some(sorted(set(names[leaps])))}. Check their times and their stops' places."
    )
    record.add("warning", file, message, len(leaps))

    # Gondolas do leave every few seconds.
    is_lift = basic_types(route_types(Table(file, feed.routes))) == _AERIAL_LIFT
    call = hops.tail[~is_lift[hops.line]] // 2
    # A vehicle that makes a hop twice is still one vehicle.
    keys = [names[calls.pattern[call]], calls.stop[call], calls.stop[call + 1], calls.pattern[call]]
    per_min = pd.Series(1 / calls.headway_min[call]).groupby(keys).max()
    per_min = per_min.groupby(level=[0, 1, 2]).sum().groupby(level=0).max()
    per_min = per_min[per_min * _SHORTEST_HEADWAY_MIN > 1 - 1e-9]
    listed = some(f"{name} (every {60 / each:.0f} s)" for name, each in per_min.items())
    message = (
        f"{len(per_min):,} routes have an implausible frequency, of a vehicle a minute or more: "
        f"{listed}. Check that `headway_secs` is in seconds and that no trip is listed twice."
    )
    record.add("warning", file, message, len(per_min))
