"""A network's routes and stops as tables."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from network.arrays import firsts
from network.multimodal import Network
from network.transit import Service
from network.travel import FASTEST
from pipeline.read.query import quoted
from pipeline.transport.transit import TransitMode

Transit = Mapping[str, TransitMode]

_ROUTE_COLUMNS = ["mode", "route", "route_id", "query", "timetabled", "open", "departures_per_hour"]
_STOP_COLUMNS = ["mode", "stop_id", "name", "station_id", "x", "y", "status", "query"]


def route_table(transit: Transit, baseline: Transit) -> pd.DataFrame:
    """A row for each route. It is `new` if the `baseline` lacks it."""
    tables = []
    for name, mode in transit.items():
        own = pd.concat([_routes(service) for service in mode.services]).groupby("route")
        totals = own.agg({"open": "any"}).join(own["departures_per_hour"].sum(min_count=1))
        table = mode.routes.join(totals, on="route")
        is_new = ~table["route"].isin(baseline[name].routes["route"] if name in baseline else [])
        tables.append(table.assign(mode=name, timetabled=mode.when is not None, new=is_new))
    return _joined(tables, _ROUTE_COLUMNS).astype({"open": bool})


def stop_table(network: Network, transit: Transit, baseline: Transit) -> pd.DataFrame:
    """A row for each stop, service by service. It is `new` if the `baseline` lacks it."""
    tables = []
    for name, mode in transit.items():
        old, stops = baseline[name].services if name in baseline else [], mode.stops
        served = {(x, y) for each in old for x, y in each.stops.xy[each.call_stop].tolist()}
        known = {(x, y) for each in old for x, y in each.stops.xy.tolist()}
        status = np.concatenate([_statuses(service, network) for service in mode.services])
        table = {
            "mode": name,
            "stop_id": stops.ids,
            "name": stops.names,
            "station_id": [each for service in mode.services for each in service.stops.station],
            "x": stops.xy[:, 0],
            "y": stops.xy[:, 1],
            "status": status,
            "query": [f"stop_id = {quoted(each)}" for each in stops.ids],
            # One that was dropped is new once a line serves it.
            "new": [
                (x, y) not in (known if own == "dropped" else served)
                for (x, y), own in zip(stops.xy.tolist(), status, strict=True)
            ],
        }
        tables.append(pd.DataFrame(table))
    return _joined(tables, _STOP_COLUMNS)


def _statuses(service: Service, network: Network) -> NDArray[np.str_]:
    """`ok`, or why riders cannot use each stop."""
    count, piece, access = len(service.stops), service.pieces(), network.access(FASTEST)
    dropped = np.bincount(service.call_stop, minlength=count) == 0
    closed = np.bincount(service.call_stop, ~service.call_closed, count) == 0
    unlinked = access.segment[access.rows_of_stops(service.stops.xy)] < 0
    faults = [dropped, closed, np.bincount(piece)[piece] == 1, unlinked]
    faults[-1] &= network.roads.straight_kmh is None
    return np.select(faults, ["dropped", "closed", "isolated", "unlinked"], "ok")


def _routes(service: Service) -> pd.DataFrame:
    """Whether each route runs, and its departures: a timetable's from where its patterns start."""
    count, per_hour = len(service.routes), service.call_per_hour
    is_open = np.zeros(count, dtype=bool)
    for section in service.sections:
        is_open[section.route[section.kmh > 0]] = True
    if service.pooled is None:
        departures = np.full(count, np.nan)
        np.fmax.at(departures, service.call_route, per_hour)
    else:
        at = np.flatnonzero(per_hour > 0)
        at = at[firsts(service.pooled.pattern[at])]
        departures = np.bincount(service.call_route[at], per_hour[at], count).astype(np.float64)
    return pd.DataFrame(
        {"route": service.routes, "open": is_open, "departures_per_hour": departures}
    )


def _joined(tables: list[pd.DataFrame], columns: list[str]) -> pd.DataFrame:
    columns = [*columns, "new"]
    table = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=columns)
    return table[columns].astype({"new": bool})
