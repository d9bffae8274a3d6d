"""A mode's GTFS feeds, with the lines and stations that someone drew onto them."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import repeat

import numpy as np
import pandas as pd

from network.arrays import firsts
from network.extension import extended, on_course, with_stations
from network.joining import joined
from network.lines import Lines
from network.patterns import Patterns
from network.schedule import ServiceTime
from network.ways import Use
from pipeline.config.modes import Addition, Mode
from pipeline.errors import InputError, some
from pipeline.read.gtfs.feeds import Feed
from pipeline.read.linework import Linework
from pipeline.read.stops import StopTable
from pipeline.transport.files import Files, errors_about
from pipeline.transport.mode_files import ModeFile, drawn_additions

_ADDED, _INFILL = "added", "infill"
# A new station serves the nearest route, and those that pass up to this much farther off.
_BESIDE_M = 50


def mode_feeds(
    mode: Mode, inputs: Sequence[ModeFile], files: Files, when: ServiceTime | None
) -> list[Feed]:
    """A feed for each of `inputs`. `when` stands in for a date or window that it lacks."""
    found: dict[int, Feed] = {}
    for addition in sorted({each.addition for each in inputs}):
        sources = {at: each.source for at, each in enumerate(inputs) if each.addition == addition}
        filters = mode if addition < 0 else Mode(date=mode.date, window=mode.window)
        own = files.feeds([*sources.values()], filters, when)
        found.update(zip(sources, own, strict=True))
        when = own[0].when if addition < 0 else when
    feeds = [found[at] for at in range(len(inputs))]
    for number, drawn in enumerate(drawn_additions(mode), start=1):
        if drawn.speed_kmh != 0:
            feeds = (_extended if drawn.file else _with_infill)(feeds, drawn, number, mode, files)
    return feeds


def feed_lines(feed: Feed) -> Linework:
    """A feed's patterns as lines, with the columns of their routes."""
    is_infill = np.array([each.startswith(f"{_INFILL} ") for each in feed.stops.ids], dtype=bool)
    lines = on_course(feed.patterns, feed.stops.xy, is_infill)
    rows = feed.routes.rows
    return Linework(feed.stops.file, lines, rows, Use.by_all(len(rows)), noded=True)


def _extended(
    feeds: list[Feed], drawn: Addition, number: int, mode: Mode, files: Files
) -> list[Feed]:
    """The feeds with the trips that end at the drawn line carried on along it."""
    subject, speed_kmh = some(source.file for source in drawn.file), drawn.speed_kmh
    if not isinstance(speed_kmh, float | None) or (speed_kmh and mode.speed_kmh is not None):
        cause = "An extension of a timetable has one speed, which is the mode's if that has one."
        raise InputError(subject, cause, "Give `speed_kmh` once, as a number.")
    track, new = _read_extension(drawn, mode, files)
    longer, routes = [], set()
    for feed in feeds:
        with errors_about(subject):
            calls, at = extended(
                feed.patterns, feed.stops.xy, track, new.xy, mode.snap_m, speed_kmh
            )
        routes |= {feed.route_names[each] for each in at.tolist()}
        longer.append(_with_stops(feed, calls, new, f"{_ADDED} {number}"))
    if not routes:
        raise InputError(
            subject,
            f"No trip of the mode ends within {mode.snap_m:g} m of an end of this line, with a "
            "station beyond.",
            "Draw it from a terminus, or make it a mode of its own.",
        )
    message = f"Trips of {some(sorted(routes), 20)} run on along it, as often as they run now."
    files.record.add("assumed", subject, message)
    return longer


def _read_extension(drawn: Addition, mode: Mode, files: Files) -> tuple[Lines, StopTable]:
    track, tables = Lines(), []
    for source in drawn.sources():
        lines = files.lines(source).lines
        if not drawn.stations:
            tables.append(StopTable.of(source.file, lines.spaced(mode.stop_spacing_m)))
        numbered = replace(lines, line=lines.line + track.line.max(initial=-1) + 1)
        track, _ = joined(track, numbered, mode.join_m, noded=False)
    for stations in map(files.stations, drawn.stations):
        away_m = track.nearest(stations.xy, ~track.oneway)[2]
        far = np.flatnonzero(away_m > mode.snap_m)
        listed = some((f"{stations.names[at]} ({away_m[at]:,.0f} m)" for at in far), 20)
        words = f"stations were dropped, as the line is beyond `snap_m`: {listed}."
        files.record.count("warning", stations.file, len(far), words)
        tables.append(stations.only(np.flatnonzero(away_m <= mode.snap_m)))
    return track, StopTable.joined(tables)


def _with_infill(
    feeds: list[Feed], drawn: Addition, number: int, mode: Mode, files: Files
) -> list[Feed]:
    """The feeds with more stations, at which the routes that pass them call."""
    layers = [files.stations(source) for source in drawn.stations]
    new, routes = StopTable.joined(layers), {name for feed in feeds for name in feed.route_names}
    serves = [own for each in layers for own in each.serving("route", routes, files.record)]
    hops = pd.concat(_nearest_hops(feed, new).assign(feed=at) for at, feed in enumerate(feeds))
    taken = []
    for station, (name, own) in enumerate(zip(new.names, serves, strict=True)):
        near = hops[(hops["station"] == station) & hops["route"].isin(own or routes)]
        if (least_m := near["away_m"].min()) > mode.snap_m:
            cause = (
                f"Station '{name}' is {least_m:,.0f} m from the nearest straight line between two "
                "stops of a route."
            )
            raise InputError(new.file, cause, "Move it, or raise `snap_m`.")
        most_m = mode.snap_m if own else min(mode.snap_m, least_m + _BESIDE_M)
        taken.append(near[near["away_m"] <= most_m])
        calling = some(sorted(set(taken[-1]["route"])), 20)
        message = f"Trips of {calling} call at '{name}', and lose no time by it."
        files.record.add("assumed", new.file, message)
    calls, more = pd.concat(taken), []
    for at, feed in enumerate(feeds):
        after, stop = calls.loc[calls["feed"] == at, ["call", "station"]].to_numpy(np.int64).T
        xy = np.vstack([feed.stops.xy, new.xy])
        patterns = with_stations(feed.patterns, xy, after, stop + len(feed.stops.xy))
        more.append(_with_stops(feed, patterns, new, f"{_INFILL} {number}"))
    return more


def _nearest_hops(feed: Feed, stations: StopTable) -> pd.DataFrame:
    """For each `station` and pattern of a `route`, the hop that passes nearest: after a `call`."""
    lines = feed.patterns.lines(feed.stops.xy)
    rows: list[tuple[int, str, int, float]] = []
    for station, xy in enumerate(stations.xy):
        away_m = lines.project(xy, np.arange(len(lines.line)))[1]
        hops = np.lexsort((away_m, lines.line))[firsts(lines.line)]
        rows += zip(repeat(station), feed.route_names, lines.tail[hops] // 2, away_m[hops])
    return pd.DataFrame(rows, columns=["station", "route", "call", "away_m"])


def _with_stops(feed: Feed, patterns: Patterns, new: StopTable, prefix: str) -> Feed:
    ids = [f"{prefix}.{at + 1}" for at in range(len(new.xy))]
    new = StopTable.of(new.file, new.xy, stop_id=ids, stop_name=new.names, parent_station="")
    stops = replace(StopTable.joined([feed.stops, new]), file=feed.stops.file)
    return replace(feed, patterns=patterns, stops=stops).without_idle_stops()
