"""The routes that a mode takes from its feeds."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from network.arrays import Bools, Ints
from pipeline.config.modes import Mode
from pipeline.config.source import Source
from pipeline.errors import InputError, some, suggest
from pipeline.read.gtfs.tables import Table
from pipeline.read.linework import stacked
from pipeline.read.query import matches
from pipeline.read.tables import note_query
from pipeline.record import Record

# The basic route type of each hundred of the extended ones, and the exceptions.
_BASIC_TYPES = {1: 2, 2: 3, 3: 2, 4: 1, 5: 1, 6: 1, 7: 3, 8: 11, 9: 0, 10: 4, 12: 4, 13: 6, 14: 7}
_OWN_BASIC_TYPES = {405: 12, 907: 5, 1501: 3, 1502: 4, 1701: 5}
# Demand-responsive buses, and taxis but for shared and water taxis, which keep to a route.
_ON_DEMAND = (715, 1500, 1503, 1504, 1505, 1506, 1507)
_NAME_KEYS = ("route_short_name", "route_id", "route_long_name")


def basic_types(types: Ints) -> Ints:
    """The basic `route_type` that each extended one is a kind of."""
    basic = [_OWN_BASIC_TYPES.get(each, _BASIC_TYPES.get(each // 100, each)) for each in types]
    return np.array(basic, dtype=np.int64)


def route_types(routes: Table) -> Ints:
    """Each route's type, or -1 where it is not a number."""
    types = pd.to_numeric(routes.text("route_type", required=False), errors="coerce")
    return np.asarray(types.where(types.between(0, 1e6), -1), dtype=np.int64)


def choose_routes(
    tables: Sequence[Table], sources: Sequence[Source], mode: Mode, record: Record
) -> list[Bools]:
    """For each feed's routes.txt, the rows that pass the mode's filters.

    A filter must match in some feed, not in each.
    """
    routes = Table(", ".join(each.name for each in tables), stacked([each.rows for each in tables]))
    subject, types, counts = routes.name, route_types(routes), [len(each.rows) for each in tables]
    chosen, queries = np.ones(len(types), bool), np.repeat([x.query or "" for x in sources], counts)
    for query, source in {each.query: each for each in sources if each.query}.items():
        own = queries == query
        chosen[own] = matches(routes.rows[own], query, source.file)
        note_query(source, int(chosen[own].sum()), int(own.sum()), record)
    if mode.routes:
        chosen &= _named(routes, mode.routes, record)
    if mode.route_types:
        kinds = (types, basic_types(types), np.where(types < 100, -1, types // 100 * 100))
        chosen &= np.isin(kinds, mode.route_types).any(axis=0)
        if not chosen.any():
            cause = f"No route that is left has the type {some(mode.route_types)}."
            raise InputError(subject, cause, f"Its types are {some(np.unique(types), 20)}.")
    if not chosen.any():
        cause = "None of the `routes` passes the `query`."
        raise InputError(subject, cause, "Remove one of the two, or make them agree.")
    left_out = int((~chosen).sum()) * bool(mode.routes or mode.route_types)
    words = f"of {len(chosen):,} routes are not those that the mode asks for."
    record.count("filtered", subject, left_out, words)

    on_demand = chosen & np.isin(types, _ON_DEMAND) & ~np.isin(types, mode.route_types)
    names = routes.names(*_NAME_KEYS)[on_demand]
    words = f"routes are dial-a-ride or taxis, and are left out: {some(names)}."
    record.count("dropped", subject, len(names), words)
    if not (chosen := chosen & ~on_demand).any():
        cause = f"The only routes left are dial-a-ride or taxis: {some(names)}."
        raise InputError(subject, cause, "To keep them, list their type under `route_types`.")
    return np.split(chosen, np.cumsum(counts)[:-1])


def _named(routes: Table, names: Sequence[str], record: Record) -> Bools:
    """A name is the one that riders know, or else an id, or else a long name."""
    short, ids = routes.names(*_NAME_KEYS[:2]), routes.names("route_id")
    columns = short, ids, routes.names("route_long_name")
    named = np.zeros(len(ids), dtype=bool)
    for name in names:
        found = [own for each in columns if (own := (each == name).to_numpy()).any()]
        if not found or not name:
            known = sorted({*short, *ids} - {""})
            raise InputError(routes.name, f"It has no route '{name}'.", suggest(name, known))
        named |= found[0]
        if (others := (ids == name).to_numpy() & ~found[0] & ~short.isin(names).to_numpy()).any():
            message = (
                f"'{name}' was taken as the name of a route. It is also the route_id of "
                f"{some(short[others])}, which was not kept: to keep that, list its name."
            )
            record.add("warning", routes.name, message)
    return named
