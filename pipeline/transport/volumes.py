"""Trips on a network's own routes, stops and links, as tables and as a map layer."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from network.arrays import Floats, Ints, as_numbers, distances_m, firsts, ranges
from network.common_lines import Load
from network.lines import Lines
from network.multimodal import Assignment, Network
from network.transit import Service
from network.ways import Ways

_PLACE = ["x0", "y0", "x1", "y1"]
_ROUTE = ["mode", "route"]


@dataclass(frozen=True)
class Loads:
    """Where one choice's trips go.

    `routes` has the `boardings` and `passenger_km` of each `mode` and `route`, and `stops` the
    `boardings` and `alightings` of each route at each stop. Both are empty if it cannot board.

    `roads` and the transit `links` have a row for each stretch with `trips`, both directions
    together. It lies from the share `start` to `end` of the way from (`x0`, `y0`) to (`x1`, `y1`).
    Choices and scenarios cut links at different places, so overlay them with `volume_layer`.
    """

    routes: pd.DataFrame
    stops: pd.DataFrame
    roads: pd.DataFrame
    links: pd.DataFrame


def tabulate(
    found: Assignment, network: Network, routes: pd.DataFrame, stops: pd.DataFrame
) -> Loads:
    """An assignment's tables, given the network's own tables of `routes` and `stops`."""
    old, ways = network.baseline or network, network.roads.ways
    about = stops[["stop_id", "name", "station_id", "x", "y", "new"]]
    roads = _stretches(found.roads, found.road_trips, ways, found.segment, ways is old.roads.ways)
    links, calls, first = [], [], 0
    passenger_km: defaultdict[tuple[str, str], float] = defaultdict(float)
    for service, load in zip(network.services, found.riders, strict=False):
        calls.append(_calls(service, load, about.iloc[first:]))
        first += len(service.stops)
        for section in service.sections:
            lines, trips = section.ways.lines, load.aboard[section.leg]
            segment = np.arange(len(trips))
            links.append(_stretches(lines, trips, section.ways, segment, service in old.services))
            for route, metres in enumerate(np.bincount(section.route, trips * lines.length_m)):
                passenger_km[service.mode, service.routes[route]] += metres / 1000

    no_calls = about[:0].assign(mode="", route="", boardings=0.0, alightings=0.0)
    by_stop = pd.concat(calls or [no_calls], ignore_index=True)
    boardings = by_stop.groupby(_ROUTE)["boardings"].sum()
    columns = [*_ROUTE, "route_id", "new", "departures_per_hour"]
    by_route = routes.loc[routes["open"] & bool(calls), columns].reset_index(drop=True)
    keys = list(zip(by_route["mode"], by_route["route"], strict=True))
    for name, total in (("boardings", boardings), ("passenger_km", passenger_km)):
        by_route[name] = np.array([total.get(key, 0) for key in keys], dtype=np.float64)
    return Loads(by_route, by_stop, roads, _concatenated(links))


def volume_layer(tables: Mapping[str, Sequence[pd.DataFrame]], crs: Any) -> gpd.GeoDataFrame:
    """Overlay tables of `roads` or `links`, as lines with a column of trips for each list.

    A mode's rows that overlap are summed. Stretches that follow each other with the same volumes
    become one line.
    """
    groups = enumerate(tables.values())
    rows = _concatenated([table.assign(column=at) for at, group in groups for table in group])
    if not len(rows):
        columns = ["mode", "new", "length_km", *tables]
        return gpd.GeoDataFrame(columns=columns, geometry=gpd.GeoSeries(), crs=crs)
    mode = pd.factorize(rows["mode"])[0]
    link = rows.groupby([mode, *_PLACE], sort=False).ngroup().to_numpy()
    # A cut is a link's number and a share of its length, as one whole number.
    scale = 10**9
    start, end = (
        2 * scale * link + np.rint(rows[key].to_numpy() * scale).astype(np.int64)
        for key in ("start", "end")
    )
    cuts = np.union1d(start, end)
    first = np.searchsorted(cuts, start)
    row, piece = ranges(first, np.searchsorted(cuts, end) - first)
    trips = np.zeros((len(cuts), len(tables)))
    np.add.at(trips, (piece, rows["column"].to_numpy()[row]), rows["trips"].to_numpy()[row])
    is_new = np.bincount(piece, ~rows["new"].to_numpy()[row], len(cuts)) == 0

    piece, at = np.unique(piece, return_index=True)
    row, trips, is_new = row[at], trips[piece], is_new[piece]
    ends = rows[_PLACE].to_numpy()[row].reshape(-1, 2, 2)
    shares = (cuts[each][:, None] % (2 * scale) / scale for each in (piece, piece + 1))
    tail, head = (ends[:, 0] * (1 - share) + ends[:, 1] * share for share in shares)
    number = np.arange(len(piece))
    lines = Lines(np.vstack([tail, head]), number, number + len(piece), mode[row], number < 0)
    shapes, at = lines.runs(number, is_new, *trips.T.round(6))
    table = {
        "mode": rows["mode"].to_numpy()[row[at]],
        "new": is_new[at],
        "length_km": shapely.length(shapes) / 1000,
        **dict(zip(tables, trips[at].T, strict=True)),
    }
    return gpd.GeoDataFrame(table, geometry=gpd.array.from_shapely(shapes, crs))


def _stretches(
    lines: Lines, trips: Floats, ways: Ways, segment: Ints, is_old: bool
) -> pd.DataFrame:
    """The `lines` that have `trips`, each as a stretch of the baseline's segment if it has one.

    Each is a piece of that `segment` of `ways`, which are the baseline's own if `is_old`.
    """
    used = np.flatnonzero(trips > 0)
    segment = segment[used]
    ends = np.hstack(ways.lines.only(segment).ends())
    parent = segment if is_old else ways.parents[segment]
    if not is_old and ways.baseline is not None:
        ends[parent >= 0] = np.hstack(ways.baseline.lines.only(parent[parent >= 0]).ends())
    # A timetable has a segment for each direction, and so has a graph from OSMnx. Join them.
    tail, head, nodes = ways.lines.tail, ways.lines.head, len(ways.lines.xy)
    back = np.isin(head[segment] * nodes + tail[segment], tail * nodes + head)
    back |= lines is ways.lines and ways.parts[0].noded
    back &= as_numbers(ends[:, :2]) > as_numbers(ends[:, 2:])
    ends[back] = np.roll(ends[back], 2, axis=1)
    whole_m = np.maximum(distances_m(ends[:, :2], ends[:, 2:]), 1e-30)
    shares = np.sort(
        [distances_m(ends[:, :2], xy) / whole_m for xy in lines.only(used).ends()], axis=0
    )
    table = pd.DataFrame(ends, columns=_PLACE).assign(start=shares[0], end=shares[1].clip(0, 1))
    return table.assign(mode=ways.modes()[segment], new=parent < 0, trips=trips[used])


def _calls(service: Service, load: Load, stops: pd.DataFrame) -> pd.DataFrame:
    """A row for each route at each of a service's `stops`."""
    order = np.lexsort((service.call_stop, service.call_route))
    starts = np.flatnonzero(firsts(service.call_route[order], service.call_stop[order]))
    first = order[starts]
    # A drawn line may have several rows at one station, and each has its whole frequency.
    combine = np.add if service.pooled is not None else np.fmax
    return stops.iloc[service.call_stop[first]].assign(
        mode=service.mode,
        route=np.array(service.routes, dtype=object)[service.call_route[first]],
        departures_per_hour=combine.reduceat(service.call_per_hour[order], starts),
        boardings=np.add.reduceat(load.boardings[order], starts),
        alightings=np.add.reduceat(load.alightings[order], starts),
    )


def _concatenated(tables: list[pd.DataFrame]) -> pd.DataFrame:
    filled = [table for table in tables if len(table)]
    return pd.concat(filled or [pd.DataFrame({"trips": []})], ignore_index=True)
