"""The baseline's routes and stops: what a sketch can extend, alter and close."""

import json
from typing import Any

import numpy as np
import pandas as pd
import shapely

from network.arrays import Floats, firsts, lasts
from network.timetable import Timetable
from pipeline.config.modes import SpeedTable, WaitTable
from pipeline.read.columns import name_key, text_column
from pipeline.read.crs import LONLAT, project
from pipeline.read.query import quoted
from pipeline.sketch.drawing import Terminus
from pipeline.sketch.shapes import in_degrees, merged
from pipeline.transport.load import Transport
from pipeline.transport.mode_files import files_of
from pipeline.transport.transit import TransitMode

_STOP_KEYS = ["mode", "stop_id", "name", "station_id"]


def routes_and_stops(
    network: Transport | None, layers: dict[str, Any]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The open routes and stops, with their places and the `query` that selects each in an edit."""
    if network is None or not network.transit:
        routes = pd.DataFrame(columns=["mode", "route", "query"])
        return routes, pd.DataFrame(columns=[*_STOP_KEYS, "query"])
    routes, stops = network.routes.query("open"), network.stops.copy()
    degrees = in_degrees(network.crs)
    # A drawn stop's id is its place in a file. A name still means that stop once the file changes.
    by_name = ~stops.duplicated(["mode", "name"], keep=False) & (stops["name"] != "")
    by_name &= ~stops["mode"].isin(routes["mode"][routes["timetabled"]])
    stops.loc[by_name, "query"] = stops["name"][by_name].map(named_stop)
    stops[["lat", "lon"]] = degrees.points(stops[["x", "y"]])
    tracks, termini = [], []
    for mode, route in zip(routes["mode"], routes["route"], strict=True):
        layer = layers[f"network_{mode}"]
        own = layer[layer["route"] == route] if "route" in layer else layer
        tracks.append(merged(own.geometry))
        termini.append(degrees.points(_termini(network.transit[mode], route, tracks[-1])))
    routes = routes[["mode", "route", "query"]].assign(paths=degrees.paths(tracks), termini=termini)
    stops = stops[~stops["status"].isin(["closed", "dropped"])]
    return routes, stops[[*_STOP_KEYS, "lat", "lon", "query"]]


def named_stop(name: str) -> str:
    """The query that selects the stops of that name."""
    return f"stop_name = {quoted(name)}"


def _termini(mode: TransitMode, route: str, track: Any) -> Floats:
    """Where a route's trips end, or else its track does. Ends that lie together count once."""
    ends = []
    for feed in (each for each in mode.layouts if isinstance(each, Timetable)):
        pattern, stop = feed.patterns.pattern, feed.patterns.stop
        is_end = (firsts(pattern) | lasts(pattern)) & (np.array(feed.routes) == route)[pattern]
        ends.append(feed.stops.xy[stop[is_end]])
    if not ends:
        points = shapely.get_parts(shapely.boundary(track))
        touched = shapely.STRtree(shapely.get_parts(track)).query(points, "dwithin", distance=1)[0]
        ends = [shapely.get_coordinates(points[np.bincount(touched, minlength=len(points)) == 1])]
    xy = np.vstack(ends)
    near = np.linalg.norm(xy[:, None] - xy, axis=2) < mode.mode.snap_m / 2
    return np.asarray(xy[~np.tril(near, -1).any(axis=1)])


def inherited_columns(network: Transport, end: Terminus) -> dict[str, Any]:
    """What an extension's layer must hold to run as its route does at the terminus.

    These are the columns from which the mode takes its lines' names, speeds and waits.
    """
    mode = network.modes[end.mode]
    rules = (mode.speed_kmh, mode.wait_min)
    wanted = {name_key(rule.by) for rule in rules if isinstance(rule, SpeedTable | WaitTable)}
    wanted -= {name_key(mode.line)}
    named = {mode.line: end.route} if mode.line else {}
    if not wanted or network.transit[end.mode].when:
        return named
    xy = np.concatenate(project(end.lon, end.lat, LONLAT, network.crs))
    found = []
    for piece in files_of(mode):
        work = network.files.lines(piece.source)
        rows, own = work.attributes, np.ones(len(work.attributes), dtype=bool)
        if mode.line:
            own = (text_column(rows, mode.line, piece.source) == end.route).to_numpy()
        if own.any():
            segment, _, away_m = work.lines.nearest(np.array([xy]), own[work.lines.line])
            keys = [name for name in rows if name_key(name) in wanted]
            row = rows[keys].iloc[work.lines.line[segment[0]]].dropna()
            found.append((away_m[0], json.loads(row.to_json(double_precision=15))))
    return dict(min(found, key=lambda each: each[0])[1]) | named
