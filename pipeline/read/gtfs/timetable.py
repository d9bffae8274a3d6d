"""A feed's stops, stop times, frequencies and calendar, as arrays."""

import numpy as np
import pandas as pd

from network.arrays import Floats, firsts, ranges
from network.patterns import Calls
from network.schedule import DAY_S, Calendar, Runs, Schedule
from pipeline.config.clock import WEEKDAYS
from pipeline.config.source import Source
from pipeline.errors import InputError, some
from pipeline.read.columns import place
from pipeline.read.crs import LONLAT, project, settle_crs
from pipeline.read.gtfs.tables import Table
from pipeline.record import Record
from pipeline.zoneset import ZoneSet

# Values of `pickup_type` and `drop_off_type`. A request stop, 3, is served like any other.
_NONE, _PHONE = 1, 2
_FLEXIBLE = ("location_id", "location_group_id", "start_pickup_drop_off_window")


def read_locations(
    stops: Table, ids: pd.Index, source: Source, zones: ZoneSet, record: Record
) -> Floats:
    """Projected stops. One with no place takes its station's, or else is NaN."""
    keys = ("stop_lon", "stop_lat")
    given = np.column_stack([stops.numbers(key, may_be_blank=True) for key in keys])
    given[np.isnan(given).any(axis=1) | (given == 0).all(axis=1)] = np.nan
    parent = stops.positions("parent_station", ids, required=False)
    inherits = np.isnan(given[:, 0]) & (parent >= 0)
    given[inherits] = given[parent[inherits]]
    boxes = np.tile(given, 2)
    named = source.model_copy(update={"crs": source.crs or LONLAT})
    crs = settle_crs(boxes, None, named, record, zones.crs, zones.bounds)
    xy = np.column_stack(project(given[:, 0], given[:, 1], crs, zones.crs))
    xy[~np.isfinite(xy).all(axis=1)] = np.nan
    return xy


def read_calls(
    times: Table, trip_ids: pd.Index, stop_ids: pd.Index, xy: Floats, record: Record
) -> Calls:
    """The stop times of the trips that can be used, in order. Some times may be blank."""
    flexible = times.names(*_FLEXIBLE).ne("").to_numpy()
    message = f"{flexible.sum():,} stop times are of on-demand service, with no fixed stop or time."
    record.add("dropped", times.name, message, int(flexible.sum()))
    times = times.only(~flexible) if flexible.any() else times
    trip, stop = times.positions("trip_id", trip_ids), times.positions("stop_id", stop_ids)
    known = (trip >= 0) & (stop >= 0) & ~np.isnan(xy[stop, 0])
    lost = int((~known).sum())
    message = (
        f"{lost:,} stop times name an unknown trip, or a stop that is unknown or has no place."
    )
    record.add("warning" if lost > len(trip) / 20 else "dropped", times.name, message, lost)
    order = np.lexsort((times.numbers("stop_sequence"), trip))
    order = order[known[order]]
    pickup, drop_off = (
        times.numbers(key, required=False)[order] for key in ("pickup_type", "drop_off_type")
    )
    booked = int(((pickup == _PHONE) | (drop_off == _PHONE)).sum())
    message = f"{booked:,} stop times must be booked by phone. Dial-a-ride is left out."
    record.add("dropped", times.name, message, booked)
    given = Calls(
        trip[order],
        stop[order],
        times.seconds("arrival_time", may_be_blank=True)[order],
        times.seconds("departure_time", may_be_blank=True)[order],
        times.numbers("shape_dist_traveled", required=False)[order],
        ~np.isin(pickup, (_NONE, _PHONE)),
        ~np.isin(drop_off, (_NONE, _PHONE)),
    )
    calls, restarts = given.timed()
    message = f"{restarts:,} trips restart the clock at midnight; they were carried past 24:00."
    record.add("repaired", times.name, message, restarts)
    untimed = len(given.trip) - len(calls.trip)
    message = f"{untimed:,} stop times are blank, and not between two that are given."
    record.add("dropped", times.name, message, untimed)
    bad = calls.unusable_trips()
    message = f"{len(bad):,} trips have one timed stop or go back in time: {some(trip_ids[bad])}."
    record.add(
        "warning" if len(bad) > len(trip_ids) / 20 else "dropped", times.name, message, len(bad)
    )
    calls = calls.only(~np.isin(calls.trip, bad))
    if not len(calls.trip):
        cause = "No trip has times at two known stops."
        raise InputError(times.name, cause, "Check its ids against trips.txt and stops.txt.")
    return calls


def read_schedule(
    tables: dict[str, Table], trips: Table, trip_ids: pd.Index, calls: Calls, record: Record
) -> Schedule:
    """When each trip that has `calls` starts: as they say, or as frequencies.txt does."""
    service, service_ids = pd.factorize(trips.text("service_id"))
    calendar = _calendar(tables["calendar"], tables["calendar_dates"], service_ids)
    idle = int((~np.isin(service, np.union1d(calendar.service, calendar.exception_service))).sum())
    record.add(
        "dropped", trips.name, f"{idle:,} trips have a service that no calendar lists.", idle
    )

    streams = Table(tables["frequencies"].name, tables["frequencies"].rows.drop_duplicates())
    trip = streams.positions("trip_id", trip_ids)
    start_s, end_s = streams.seconds("start_time"), streams.seconds("end_time")
    headway_s = streams.numbers("headway_secs")
    if (wrong := headway_s <= 0).any():
        where = place(streams.rows, int(wrong.argmax()))
        raise InputError(streams.name, "Its headway is not above 0.", "Correct it.", where)
    if (wraps := end_s < start_s).any():
        end_s = end_s + DAY_S * np.ceil((start_s - end_s) / DAY_S) * wraps
        message = (
            f"{wraps.sum():,} rows end before they start, and were taken to end on the next day. "
            f"The first is {place(streams.rows, int(wraps.argmax()))}."
        )
        # Ending after dawn, the two times may as well be swapped.
        doubtful = (end_s[wraps] % DAY_S > DAY_S / 4).any()
        record.add("warning" if doubtful else "repaired", streams.name, message, int(wraps.sum()))
    opens = firsts(calls.trip) & ~np.isin(calls.trip, trip)
    usable = np.isin(trip, calls.trip)
    lost = int((~usable).sum())
    record.add("dropped", streams.name, f"{lost:,} rows name no usable trip.", lost)
    exact = streams.numbers("exact_times", required=False) == 1
    runs = (np.ceil((end_s - start_s) / headway_s) * (usable & exact)).astype(np.int64)
    row, run = ranges(np.zeros_like(runs), runs)
    single_s = np.concatenate([calls.departure_s[opens], start_s[row] + run * headway_s[row]])
    loose = usable & ~exact
    trip = np.concatenate([calls.trip[opens], trip[row], trip[loose]])
    rows = Runs(
        trip,
        np.concatenate([single_s, start_s[loose]]),
        np.concatenate([single_s, end_s[loose]]),
        np.concatenate([np.zeros(len(single_s)), headway_s[loose]]),
    )
    return Schedule(calendar, rows, service[trip])


def _calendar(weekly: Table, dated: Table, service_ids: pd.Index) -> Calendar:
    weekly, dated = (
        table.only(table.positions("service_id", service_ids) >= 0) for table in (weekly, dated)
    )
    kind = dated.numbers("exception_type")
    if (wrong := ~np.isin(kind, (1, 2))).any():
        where = f"{place(dated.rows, int(wrong.argmax()))}, column 'exception_type'"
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
