"""A transit mode of the config, as the network's services."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from network.arrays import as_numbers
from network.drawn import Drawn
from network.schedule import ServiceTime
from network.timetable import Timetable
from network.tracks import Tracks
from network.transit import Calls, Service, Stops
from network.ways import Part, Ways
from pipeline.config.modes import GTFS_KEYS, LINE_KEYS, Mode
from pipeline.errors import InputError
from pipeline.read.columns import place, text_column
from pipeline.read.gtfs.feeds import Feed
from pipeline.read.gtfs.tables import is_feed
from pipeline.read.osm.streets import is_osm
from pipeline.read.query import quoted
from pipeline.read.stops import StopTable
from pipeline.transport.edits import ModeEdits
from pipeline.transport.feeds import feed_lines, mode_feeds
from pipeline.transport.files import Files
from pipeline.transport.mode_files import (
    ModeFile,
    drawn_additions,
    files_of,
    is_rebuilt,
    stations_of,
)
from pipeline.transport.speeds import line_waits

_ROUTE_COLUMNS = ["route", "route_id", "query"]


@dataclass(frozen=True, eq=False)
class TransitMode:
    """A mode with one of the `services` for each of its feeds, or one for all its line layers.

    `layouts` are those services before the edits of stops and waits. `stops` are theirs in turn.
    `routes` has each route's `route` (its name), `route_id` and a `query` that selects it. A feed
    was read at the time `when`.
    """

    mode: Mode
    layouts: Sequence[Drawn | Timetable]
    services: Sequence[Service]
    stops: StopTable
    routes: pd.DataFrame
    when: ServiceTime | None


def build_transit(
    name: str,
    mode: Mode,
    files: Files,
    old_mode: Mode | None,
    old: TransitMode | None,
    when: ServiceTime | None,
) -> TransitMode:
    """The services of a mode.

    A scenario's are the baseline's, `old`, or made from those. `old_mode` is the baseline's entry,
    which may be closed, and `when` the time at which the baseline's feeds were read.
    """
    if old is not None and mode == old.mode:
        return old
    basis = None if old is None or is_rebuilt(old.mode, mode) else old
    inputs = files_of(mode, basis.mode if basis else None)
    by_timetable = is_feed(inputs[0].source)
    _refuse_contradictions(name, mode, inputs, by_timetable)
    layouts: Sequence[Drawn | Timetable]
    if by_timetable:
        feeds = mode_feeds(mode, inputs, files, (old and old.when) or when)
        edits = ModeEdits(name, mode, old_mode, inputs, [*map(feed_lines, feeds)], files)
        layouts, routes, when = _timetables(edits, feeds, basis), _feed_routes(feeds), feeds[0].when
        stops = StopTable.joined([feed.stops for feed in feeds])
    else:
        works = [files.lines(each.source) for each in inputs]
        edits = ModeEdits(name, mode, old_mode, inputs, works, files)
        drawn, stops = _drawn(edits, basis)
        layouts, routes, when = [drawn], _drawn_routes(drawn, mode.line), None

    # An edit is for the whole mode, and need select a stop in only one of its feeds.
    firsts = np.cumsum([0, *(len(each.stops) for each in layouts)])
    owner = np.repeat(range(len(layouts)), [len(each.calls.stop) for each in layouts])
    calls = Calls.joined(*(each.calls for each in layouts))
    known = old.stops if old else stops
    is_new = ~np.isin(stops.ids, known.ids) & ~np.isin(as_numbers(stops.xy), as_numbers(known.xy))
    boarding = edits.boarding(replace(calls, stop=calls.stop + firsts[owner]), stops, is_new)
    services = [layouts[at].service(boarding.only(owner == at)) for at in range(len(layouts))]
    return TransitMode(mode, layouts, services, stops, routes, when)


def _timetables(
    edits: ModeEdits, feeds: Sequence[Feed], old: TransitMode | None
) -> list[Timetable]:
    speeds, layouts = edits.speeds(), []
    waits = edits.mode.max_wait_min, edits.mode.boarding_min
    before = (each.ways for each in old.layouts if isinstance(each, Timetable)) if old else ()
    known = {ways.parts[0].file: ways for ways in before}
    for file, (feed, work) in enumerate(zip(feeds, edits.works, strict=True)):
        if len(feed.patterns.stop):
            part = Part(edits.name, file, work.lines, work.use, noded=True)
            ways = known.get(file, Ways()).changed([] if file in known else [part], speeds)
            stops = Stops(feed.stops.xy, feed.stops.attributes["parent_station"].tolist())
            layouts.append(
                Timetable(stops, feed.patterns, feed.route_names, feed.transfers, ways, *waits)
            )
    return layouts


def _feed_routes(feeds: Sequence[Feed]) -> pd.DataFrame:
    ids: dict[str, set[str]] = {}
    for feed in feeds:
        for route, route_id in zip(feed.route_names, feed.routes.text("route_id"), strict=True):
            ids.setdefault(route, set()).add(route_id)
    uses, rows = Counter(each for own in ids.values() for each in own), []
    for route, own in ids.items():
        query = f"route_id IN ({', '.join(map(quoted, sorted(own)))})"
        if any(uses[each] > 1 for each in own):  # Another agency has given that id to its route.
            query += f" AND coalesce(route_short_name, route_id) = {quoted(route)}"
        rows.append((route, min(own), query))
    return pd.DataFrame(rows, columns=_ROUTE_COLUMNS, dtype=object)


def _drawn(edits: ModeEdits, old: TransitMode | None) -> tuple[Drawn, StopTable]:
    """The layout of a mode's line layers. Only those that the `old` one lacks are joined anew."""
    mode, files, baseline, tracks, tables = edits.mode, edits.files, None, Tracks(), []
    new_files, new_stations = range(len(edits.inputs)), stations_of(mode)
    if old is not None and isinstance(layout := old.layouts[0], Drawn):
        baseline, tracks, tables = (layout, old.services[0]), layout.tracks, [old.stops]
        new_files = new_files[len(files_of(old.mode)) :]
        new_stations = [each for each in new_stations if each not in stations_of(old.mode)]
    parts: dict[str, list[Part]] = {}
    for file in new_files:
        for route, part in _by_route(edits, file).items():
            parts.setdefault(route, []).append(part)

    serves = []
    for stations in map(files.stations, new_stations):
        tables.append(stations)
        serves += stations.serving(mode.line, {*tracks.by_route, *parts}, files.record)
    is_station = [*tracks.is_station, *[True] * len(serves)]
    for route, own in parts.items():
        for part in (each for each in own if not edits.inputs[each.file].has_stations):
            xy = part.lines.spaced(mode.stop_spacing_m)
            tables.append(StopTable.of(edits.works[part.file].file, xy))
            serves += [{route}] * len(xy)
            is_station += [False] * len(xy)
    table = StopTable.joined(tables)
    stops = Stops(table.xy, [""] * len(table.xy))
    tracks = tracks.changed(parts, edits.speeds(), stops, np.array(is_station), serves, mode.snap_m)
    read = zip(edits.inputs, edits.works, strict=True)
    waits = [line_waits(mode.wait_min, each, work, files.record) for each, work in read]
    return Drawn(edits.name, tracks, waits, baseline), table


def _by_route(edits: ModeEdits, file: int) -> dict[str, Part]:
    """A file's lines, split by the column `line`. Without it, the mode is one route."""
    mode, work = edits.mode, edits.works[file]
    whole = Part(edits.name, file, work.lines, work.use, mode.join_m)
    if mode.line is None:
        return {edits.name: whole}
    names = text_column(work.attributes, mode.line, edits.inputs[file].source)
    if (blank := (names == "").to_numpy()).any():
        cause = f"{blank.sum():,} of its lines have no name in '{mode.line}'."
        fix = "Name them, or leave them out with a `query`."
        raise InputError(work.file, cause, fix, place(work.attributes, int(blank.argmax())))
    number, routes = pd.factorize(names, sort=True)
    own = number[work.lines.line]
    return {
        routes[at]: replace(whole, lines=work.lines.only(own == at).compacted())
        for at in np.unique(own).tolist()
    }


def _drawn_routes(drawn: Drawn, line: str | None) -> pd.DataFrame:
    column = quoted(line or "", '"')
    rows = [(each, "", line and f"{column} = {quoted(each)}") for each in drawn.tracks.by_route]
    return pd.DataFrame(rows, columns=_ROUTE_COLUMNS, dtype=object)


def _refuse_contradictions(
    name: str, mode: Mode, inputs: Sequence[ModeFile], by_timetable: bool
) -> None:
    """The faults that show only once it is known which files are feeds."""
    subject, form = f"mode '{name}'", "a GTFS feed" if by_timetable else "a line layer"
    for each in inputs:
        if is_osm(each.source):
            cause = f"Only roads are read from OpenStreetMap, and {each.source.file} is transit."
            raise InputError(subject, cause, "Add `kind: road`, or export the lines as a layer.")
        if is_feed(each.source) != by_timetable:
            cause = f"{inputs[0].source.file} is {form}, but {each.source.file} is not."
            raise InputError(subject, cause, "Make them two modes, or list the line under `add`.")
        if not by_timetable and each.speed is None:
            cause = f"{each.source.file} is a line layer, with no timetable."
            raise InputError(subject, cause, "Give the mode `speed_kmh`.")
    line_keys = ("stations", "wait_min", "line") if drawn_additions(mode) else LINE_KEYS
    for key in line_keys if by_timetable else GTFS_KEYS:
        if getattr(mode, key) != getattr(Mode(), key):
            raise InputError(subject, f"`{key}` has no use with {form}.", "Remove it.")
