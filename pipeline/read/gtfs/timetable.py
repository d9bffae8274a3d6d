"""A feed's stops, stop times, frequencies and calendar, as arrays."""

import numpy as np
import pandas as pd

from network.arrays import Floats, firsts
from network.patterns import StopTimes
from network.schedule import DAY_S, Calendar, Runs, Schedule
from pipeline.config.clock import WEEKDAYS
from pipeline.config.source import Source
from pipeline.errors import InputError, some
from pipeline.read.columns import place
from pipeline.read.crs import LONLAT, project, settle_crs
from pipeline.read.gtfs.tables import Table
from pipeline.record import Kind, Record
from pipeline.zoneset import ZoneSet

# Values of `pickup_type` and `drop_off_type`. A request stop, 3, is served like any other.
_NONE, _PHONE = 1, 2
_FLEXIBLE = ("location_id", "location_group_id", "start_pickup_drop_off_window")


def read_locations(stops: Table, source: Source, zones: ZoneSet, record: Record) -> Floats:
    """Each stop's x and y in the zones' CRS. One with no place takes its station's, or is NaN."""
    keys = ("stop_lon", "stop_lat")
    given = np.column_stack([stops.numbers(key, may_be_blank=True) for key in keys])
    given[np.isnan(given).any(axis=1) | (given == 0).all(axis=1)] = np.nan
    parent = stops.positions("parent_station", stops.ids, required=False)
    inherits = np.isnan(given[:, 0]) & (parent >= 0)
    given[inherits] = given[parent[inherits]]
    boxes = np.tile(given, 2)
    named = source.model_copy(update={"crs": source.crs or LONLAT})
    crs = settle_crs(boxes, None, named, record, zones.crs, zones.bounds)
    xy = np.column_stack(project(given[:, 0], given[:, 1], crs, zones.crs))
    xy[~np.isfinite(xy).all(axis=1)] = np.nan
    return xy


def read_stop_times(tables: dict[str, Table], xy: Floats, record: Record) -> StopTimes:
    """The stop times of the trips that can be used, in order. Some times may be blank."""
    times, trip_ids = tables["stop_times"], tables["trips"].ids
    flexible = times.names(*_FLEXIBLE).ne("").to_numpy()
    words = "stop times are of on-demand service, with no fixed stop or time."
    record.count("dropped", times.name, flexible.sum(), words)
    times = times.only(~flexible) if flexible.any() else times
    trip = times.positions("trip_id", trip_ids)
    stop = times.positions("stop_id", tables["stops"].ids)
    known = (trip >= 0) & (stop >= 0) & ~np.isnan(xy[stop, 0])
    words = "stop times name an unknown trip, or a stop that is unknown or has no place."
    record.count(_loss((~known).sum(), len(trip)), times.name, (~known).sum(), words)
    sequence = times.numbers("stop_sequence")
    order = np.lexsort((sequence, trip))
    order = order[known[order] & firsts(trip[order], sequence[order], stop[order])]
    record.count("dropped", times.name, known.sum() - len(order), "rows repeat an earlier one.")
    pickup, drop_off = (
        times.numbers(key, required=False)[order] for key in ("pickup_type", "drop_off_type")
    )
    booked = (pickup == _PHONE) | (drop_off == _PHONE)
    words = "stop times must be booked by phone. Dial-a-ride is left out."
    record.count("dropped", times.name, booked.sum(), words)
    given = StopTimes(
        trip[order],
        stop[order],
        times.seconds("arrival_time", may_be_blank=True)[order],
        times.seconds("departure_time", may_be_blank=True)[order],
        times.numbers("shape_dist_traveled", required=False)[order],
        ~np.isin(pickup, (_NONE, _PHONE)),
        ~np.isin(drop_off, (_NONE, _PHONE)),
    )
    calls, restarts = given.timed()
    words = "trips restart the clock at midnight; they were carried past 24:00."
    record.count("repaired", times.name, restarts, words)
    words = "stop times are blank, and not between two that are given."
    record.count("dropped", times.name, len(given.trip) - len(calls.trip), words)
    bad = calls.unusable_trips()
    words = f"trips have one timed stop or go back in time: {some(trip_ids[bad])}."
    record.count(_loss(len(bad), len(trip_ids)), times.name, len(bad), words)
    calls = calls.only(~np.isin(calls.trip, bad))
    if not len(calls.trip):
        cause = "No trip has times at two known stops."
        raise InputError(times.name, cause, "Check its ids against trips.txt and stops.txt.")
    return calls


def _loss(lost: int, whole: int) -> Kind:
    return "warning" if lost > whole / 20 else "dropped"


def read_schedule(tables: dict[str, Table], calls: StopTimes, record: Record) -> Schedule:
    """When each trip that has `calls` starts: as they say, or as frequencies.txt does."""
    trips = tables["trips"]
    service, service_ids = pd.factorize(trips.text("service_id"))
    calendar = _calendar(tables["calendar"], tables["calendar_dates"], service_ids)
    idle = ~np.isin(service, np.union1d(calendar.service, calendar.exception_service))
    record.count("dropped", trips.name, idle.sum(), "trips have a service that no calendar lists.")

    frequencies = tables["frequencies"]
    frequencies = frequencies.only(~frequencies.rows.duplicated().to_numpy())
    streams = _frequencies(frequencies, trips.ids, record)
    usable = np.isin(streams.trip, calls.trip)
    lost = (~usable).sum()
    record.count(_loss(lost, len(usable)), frequencies.name, lost, "rows name no usable trip.")
    usable &= streams.headway_s > 0
    exact = frequencies.numbers("exact_times", required=False) == 1
    first = calls.only(firsts(calls.trip) & ~np.isin(calls.trip, streams.trip))
    runs = Runs.joined(
        Runs.single(first.trip, first.departure_s),
        streams.only(usable & exact).one_by_one(),
        streams.only(usable & ~exact),
    )
    return Schedule(calendar, runs, service[runs.trip])


def _frequencies(table: Table, trip_ids: pd.Index, record: Record) -> Runs:
    trip = table.positions("trip_id", trip_ids)
    start_s, end_s = table.seconds("start_time"), table.seconds("end_time")
    headway_s = table.durations_s("headway_secs")
    if (wrong := ~(headway_s > 0)).any():
        where = place(table.rows, int(wrong.argmax()))
        if wrong.all():
            raise InputError(table.name, "Its headway is not above 0.", "Correct it.", where)
        words = f"rows have no headway above 0, and give no service. The first is {where}."
        record.count("warning", table.name, wrong.sum(), words)
    if (wraps := end_s < start_s).any():
        end_s = end_s + DAY_S * np.ceil((start_s - end_s) / DAY_S) * wraps
        words = (
            "rows end before they start, and were taken to end on the next day. "
            f"The first is {place(table.rows, int(wraps.argmax()))}."
        )
        # Ending after dawn, the two times may as well be swapped.
        doubtful = (end_s[wraps] % DAY_S > DAY_S / 4).any()
        record.count("warning" if doubtful else "repaired", table.name, wraps.sum(), words)
    return Runs(trip, start_s, end_s, headway_s)


def _calendar(weekly: Table, dated: Table, service_ids: pd.Index) -> Calendar:
    weekly, dated = (
        table.only(table.positions("service_id", service_ids) >= 0) for table in (weekly, dated)
    )
    kind = dated.numbers("exception_type")
    if (wrong := ~np.isin(kind, (1, 2))).any():
        where = place(dated.rows, int(wrong.argmax()), "exception_type")
        raise InputError(dated.name, "It is neither 1 nor 2.", "Correct it.", where)
    return Calendar(
        len(service_ids),
        weekly.positions("service_id", service_ids),
        weekly.days("start_date"),
        weekly.days("end_date"),
        np.column_stack([weekly.numbers(day, may_be_blank=True) == 1 for day in WEEKDAYS]),
        dated.positions("service_id", service_ids),
        dated.days("date"),
        kind == 1,
    )
