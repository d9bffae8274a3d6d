"""Reading observed boardings and mode shares, and matching them to routes, stops and zones."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from pipeline.arrays import Floats
from pipeline.config.inputs import Variable
from pipeline.config.observed import Observed, RouteCounts, StopCounts, ZoneShares
from pipeline.config.source import Source
from pipeline.errors import InputError, some, suggest
from pipeline.read.columns import number_column, place, text_column
from pipeline.read.ids import loose, no_match
from pipeline.read.layers import to_layer
from pipeline.read.tables import read_table
from pipeline.record import Record
from pipeline.transport.load import Transport
from pipeline.zones.placement import place_rows
from pipeline.zoneset import ZoneSet

# With fewer, any guess correlates perfectly.
_FEWEST_MATCHES = 3


@dataclass(frozen=True)
class Counts:
    """Observed boardings, and the model's routes or stops that each count stands for.

    Attributes:
        observed: The boardings, by the name of what was counted. Only matched counts are here.
        members: The matched routes or stops, each with that `place`.
        unmatched: How many of the file's rows could not be used.
    """

    observed: pd.Series
    members: pd.DataFrame
    unmatched: int


@dataclass(frozen=True)
class Shares:
    """Each choice's observed share of each kept zone, NaN where it is unknown.

    `commuters` is how many those are shares of, or None where the file gives only shares.
    """

    by_choice: dict[str, Floats]
    commuters: Floats | None
    unmatched: int


def read_boardings(
    observed: Observed, routes: pd.DataFrame, stops: pd.DataFrame, zones: ZoneSet, record: Record
) -> dict[str, Counts]:
    """The `route_boardings` and `stop_boardings` that are given, matched to the tables of `Loads`.

    Rows that match nothing are noted in `record`.
    """
    found = {}
    if observed.routes:
        found["route_boardings"] = _route_counts(observed.routes, routes, record)
    if observed.stops:
        found["stop_boardings"] = _stop_counts(observed.stops, routes, stops, zones, record)
    return found


def check_observed(
    observed: Observed, network: Transport | None, zones: ZoneSet, record: Record
) -> None:
    """Read the counts without routing, and so without knowing which routes serve each stop."""
    if network:
        read_boardings(observed, network.routes, network.stops, zones, record)
    if observed.shares:
        read_shares(observed.shares, zones, record)


def _route_counts(source: RouteCounts, routes: pd.DataFrame, record: Record) -> Counts:
    table = read_table(source, record)
    routes = routes[routes["mode"].isin(source.modes or routes["mode"])]
    places = _by_id(table, source.id, source, routes[["route", "route_id"]], "route", record)
    return _matched(table, source, routes, *places, "route", record)


def _stop_counts(
    source: StopCounts, routes: pd.DataFrame, stops: pd.DataFrame, zones: ZoneSet, record: Record
) -> Counts:
    table = read_table(source, record)
    if source.modes:
        routes, stops = (each[each["mode"].isin(source.modes)] for each in (routes, stops))
    for name in source.routes or ():
        if name not in set(routes["route"]):
            fix = suggest(name, routes["route"])
            raise InputError("observed.stops.routes", f"There is no route '{name}'.", fix)
    if source.routes and "route" in stops:
        stops = stops[stops["route"].isin(source.routes)]
    if source.id:
        names = stops[["stop_id", "station_id", "name"]]
        places = _by_id(table, source.id, source, names, "stop", record)
    else:
        places = _by_location(table, source, stops, zones, record)
    return _matched(table, source, stops, *places, "stop", record)


def _by_id(
    table: pd.DataFrame, column: str, source: Source, known: pd.DataFrame, noun: str, record: Record
) -> tuple[pd.Series, pd.Series]:
    """What each row counts, and the same for each of `known`, by the column that matches most."""
    ids = text_column(table, column, source)
    exact = set(ids) - {""}
    given = {loose(each): each for each in ids.unique() if each}

    def spelled(name: str) -> str | None:
        return name if name in exact else given.get(loose(name))

    matches = {kind: known[kind].astype(str).map(spelled) for kind in known}
    best = max(matches, key=lambda kind: matches[kind].nunique())
    if matches[best].isna().all():
        cause = no_match(given.values(), noun, known.iloc[:, 0].unique())
        raise InputError(source.file, cause, f"Check that `id` names the column of {noun}s.")
    record.add("assumed", source.file, f"Column '{column}' was matched to each {noun}'s `{best}`.")
    return ids, matches[best]


def _by_location(
    table: pd.DataFrame, source: StopCounts, stops: pd.DataFrame, zones: ZoneSet, record: Record
) -> tuple[pd.Series, pd.Series]:
    """As `_by_id`. Rows at one point are one station, which is named after the first of them."""
    if not source.x and "geometry" not in table:
        fix = "Name its column of stops as `id`, or its coordinates as `x` and `y`."
        raise InputError(source.file, "Nothing says which stop each row counts.", fix)
    points = shapely.centroid(
        to_layer(table, source, record, zones.crs, zones.bounds).geometry.array
    )
    xy = pd.DataFrame({"x": shapely.get_x(points), "y": shapely.get_y(points)})
    xy["name"] = [place(table, at) for at in range(len(table))]
    names = xy.groupby(["x", "y"])["name"].transform("first").fillna(xy["name"])
    stations = xy.dropna().drop_duplicates(["x", "y"])
    tree = KDTree(stations[["x", "y"]])
    _, nearest = tree.query(stops[["x", "y"]], distance_upper_bound=source.within_m)
    matches = np.array([*stations["name"], None], dtype=object)[nearest]
    return names.set_axis(table.index), pd.Series(matches, index=stops.index)


def _matched(
    table: pd.DataFrame,
    source: RouteCounts | StopCounts,
    known: pd.DataFrame,
    counted: pd.Series,
    matches: pd.Series,
    noun: str,
    record: Record,
) -> Counts:
    boardings = pd.Series(_amounts(table, [source.column], source, record), index=table.index)
    blank, found = boardings.isna(), counted.isin(matches.dropna())
    used = found & ~blank
    observed = boardings[used].groupby(counted[used].to_numpy(), sort=False).sum()
    _require_enough(len(observed) if observed.any() else 0, f"{noun}s", source)
    words = f"of {len(table):,} rows have no count in '{source.column}'."
    record.count("dropped", source.file, blank.sum(), words)
    short = counted[blank & counted.isin(observed.index)].unique()
    words = (
        f"{noun}s have blank rows beside their counts, so their sums may be short: {some(short)}."
    )
    record.count("warning", source.file, len(short), words)
    stray = ~found & ~blank
    lost = boardings[stray].sum() / boardings.sum()
    listed = some(counted[stray].replace("", "(blank)").unique())
    words = f"of {len(table):,} rows, with {lost:.0%} of the boardings, match no {noun}: {listed}."
    record.count("dropped", source.file, stray.sum(), words)
    members = known.assign(place=matches)[matches.isin(observed.index)]
    modes = members.groupby("place")["mode"].nunique()
    mixed = modes.index[(modes > 1) & bool(source.id)]
    words = f"ids match {noun}s of several modes, which are summed: {some(mixed)}. See `modes`."
    record.count("warning", source.file, len(mixed), words)
    return Counts(observed, members, int((~used).sum()))


def read_shares(source: ZoneShares, zones: ZoneSet, record: Record) -> Shares:
    """The observed mode shares, summed or averaged over each zone's rows."""
    first = next(iter(source.choices.values()))[0]
    own = source.model_dump(include={*Source.model_fields, "id"}, exclude_unset=True)
    own |= {"column": first} | ({} if source.data is None else {"file": source.data})
    variable = Variable.model_validate(own, context={"folder": source.folder})
    table, named, placed = place_rows(variable, zones, record)
    parts = {name: _amounts(table, each, named, record) for name, each in source.choices.items()}
    listed = np.sum(list(parts.values()), axis=0)
    total, weight = listed, placed.share
    if source.unit != "count":
        total, weight = np.full(len(table), 1.0 if source.unit == "share" else 100), placed.weight
    elif source.total:
        total = _amounts(table, source.total, named, record)
    if (over := listed > total * 1.02).any():  # Published shares are rounded.
        at = int(over.argmax())
        cause = f"Its choices add up to {listed[at]:g}, out of {total[at]:g}."
        raise InputError(named.file, cause, "Check `unit` and `total`.", place(table, at))
    usable = ~np.isnan(listed + total)[placed.row] & zones.kept[placed.zone]
    row, zone, weight = placed.row[usable], placed.zone[usable], weight[usable]

    def by_zone(values: Floats) -> Floats:
        return np.bincount(zone, values[row] * weight, len(zones.table))[zones.kept].astype(float)

    commuters = by_zone(total)
    known = np.where(commuters > 0, commuters, np.nan)
    _require_enough(int((commuters > 0).sum()), "zones", named)
    unmatched = len(table) - len(np.unique(row))
    words = f"of {len(table):,} rows have a blank, or are in no zone of the model."
    record.count("dropped", named.file, unmatched, words)
    shares = {name: by_zone(values) / known for name, values in parts.items()}
    return Shares(shares, commuters if source.unit == "count" else None, unmatched)


def _amounts(table: pd.DataFrame, columns: list[str], source: Source, record: Record) -> Floats:
    """The sum of some columns, NaN where one is blank."""
    total = np.zeros(len(table))
    for name in columns:
        values = number_column(table, name, source, record)
        if (values < 0).any():
            at = int((values < 0).argmax())
            fix = "Correct it, or leave it blank if it stands for no data."
            where = place(table, at, name)
            raise InputError(source.file, f"{values[at]:g} is a negative amount.", fix, where)
        total += values
    return total


def _require_enough(count: int, nouns: str, source: Source) -> None:
    if count < _FEWEST_MATCHES:
        cause = f"It has counts for {count} of the model's {nouns}, which is too few to compare."
        raise InputError(source.file, cause, f"Give at least {_FEWEST_MATCHES}, or remove it.")
