"""OpenStreetMap streets, projected, with their tags and who may use them."""

from collections import Counter
from collections.abc import Sequence, Set
from dataclasses import dataclass, replace
from itertools import chain, compress

import numpy as np
import pandas as pd

from network import NetworkError
from network.arrays import Bools, Floats, Ints, distances_m
from network.graph import components
from network.lines import Lines
from network.ways import Use
from pipeline.config.modes import DOWNLOAD
from pipeline.config.source import Source
from pipeline.errors import InputError, some
from pipeline.read.crs import parse_crs, project, settle_crs
from pipeline.read.formats import find
from pipeline.read.linework import Linework
from pipeline.read.osm import tags as osm
from pipeline.read.osm.barriers import with_barriers
from pipeline.read.osm.files import Extract, Way, osm_format, read_extract
from pipeline.read.tables import passes_query
from pipeline.record import Kind, Record
from pipeline.zoneset import ZoneSet

_COMMON_TAGS = 20
_MOVED_M = 50
_FERRY_KMH = 10
_FERRY_WAIT_MIN = 10
# The column of `with_barriers` that each network type keeps to.
_USER = {"drive": 0, "walk": 1, "all": 3}


@dataclass(frozen=True)
class _File:
    """The ways that one file gives, and a row for each of their vertices. Missing ones are NaN."""

    extract: Extract
    attributes: pd.DataFrame
    node: Ints
    xy: Floats


def is_osm(source: Source) -> bool:
    """Whether the source is OpenStreetMap data, by its content or else its name."""
    if source.data is not None:
        return False
    return source.file == DOWNLOAD or osm_format(source.path) is not None


def read_osm(
    sources: Sequence[Source], network_type: str, tags: Set[str], zones: ZoneSet, record: Record
) -> Linework:
    """The streets of OpenStreetMap files, which may overlap, as one network in the zones' CRS.

    `network_type` is `all`, `walk` or `drive`. Only under `drive` are the lines themselves one-way.
    `tags` are the keys that become columns of the attributes, beside the commonest.
    """
    files = [_read(source, network_type, tags, zones, record) for source in sources]
    subject = some(source.file for source in sources)
    ways = [way for file in files for way in file.extract.ways]
    kinds = osm.DistinctTags([way.tags for way in ways])
    directed = [file.extract.directed for file in files for _ in file.extract.ways]
    sense = np.where(directed, 1, kinds.map(osm.direction))
    origin = np.repeat(np.arange(len(files)), [len(file.node) for file in files])
    ids = np.concatenate([file.node for file in files])
    node, xy = _nodes(ids, np.vstack([file.xy for file in files]), origin)
    for number, source in enumerate(sources if len(sources) > 1 else ()):
        if not np.isin(node[origin == number], node[origin != number]).any():
            message = "It shares no node with the mode's other extracts, so no street joins them."
            record.add("warning", source.file, message)

    way = np.repeat(np.arange(len(ways)), [len(each.nodes) for each in ways])
    at = np.flatnonzero((np.diff(way) == 0) & (np.diff(node) != 0))
    back = sense[way[at]] < 0
    oneway = (sense[way[at]] != 0) & (network_type == "drive")
    lines = Lines(xy, node[at + back], node[at + ~back], way[at], oneway)
    osm_id = pd.factorize(pd.Series([each.tags["osm_id"] for each in ways]))[0]
    if len(files) > 1:
        again = pd.DataFrame([osm_id[lines.line], lines.tail, lines.head]).T.duplicated().to_numpy()
        words = "street segments are in more than one file, and count once."
        record.count("dropped", subject, again.sum(), words)
        lines = lines.only(~again)
    # A way that leaves a clipped extract and comes back must not be joined across the gap.
    unplaced = np.isnan(lines.length_m)
    kind: Kind = "warning" if unplaced.sum() > len(unplaced) / 2 else "dropped"
    words = "street segments end at a node that is not in the file."
    record.count(kind, subject, unplaced.sum(), words)
    lines = replace(lines.only(~unplaced), xy=np.where(np.isnan(xy), np.nanmean(xy, axis=0), xy))

    barriers = {}
    for number, file in enumerate(files):
        for vertex in np.flatnonzero((origin == number) & np.isin(ids, [*file.extract.barriers])):
            barriers[int(node[vertex])] = file.extract.barriers[ids[vertex]]
    fixed_kmh = _ferry_speeds(lines, ways, osm_id, subject, record)
    users = kinds.map(lambda each: (*osm.way_users(each), True))
    lines, way, passing = with_barriers(lines, users, barriers)
    _note_barriers(lines, users[way] & ~passing, [*barriers], subject, record)
    is_stub = np.arange(len(way)) >= len(ways)
    use = Use(
        cars=passing[:, 0],
        walkers=passing[:, 1],
        bikes=passing[:, 2],
        oneway=sense[way] != 0,
        enterable=kinds.map(osm.is_enterable)[way] & ~is_stub,
        footway=kinds.map(osm.is_footway)[way],
        fixed_kmh=fixed_kmh[way],
    )
    lines = lines.only(passing[lines.line, _USER[network_type]])
    attributes = pd.concat([file.attributes for file in files]).iloc[way]
    return Linework(subject, lines, attributes, use, noded=True)


def _read(
    source: Source, network_type: str, tags: Set[str], zones: ZoneSet, record: Record
) -> _File:
    try:
        extract = read_extract(find(source))
    except NetworkError as error:
        raise InputError(source.file, error.cause, error.fix) from None
    ways = [way for way in extract.ways if osm.is_street(way.tags, network_type)]
    if not ways:
        cause = f"It has no streets of `network_type: {network_type}`."
        raise InputError(source.file, cause, "Use an extract with `highway` ways and their nodes.")
    record.count("read", source.file, len(ways), f"ways are streets of type '{network_type}'.")

    keys = Counter(chain.from_iterable(way.tags for way in ways))
    common, mentioned = dict(keys.most_common(_COMMON_TAGS)), " ".join([*tags, source.query or ""])
    columns = [key for key in keys if key in common or key.lower() in mentioned.lower()]
    attributes = pd.DataFrame([way.tags for way in ways], columns=columns, dtype=str)
    attributes.index = pd.RangeIndex(1, len(ways) + 1, name="way")
    kept = passes_query(attributes, source, record).to_numpy()
    ways = list(compress(ways, kept))

    node = np.fromiter(chain.from_iterable(way.nodes for way in ways), np.int64)
    xy = np.fromiter(chain.from_iterable(way.coordinates for way in ways), float).reshape(-1, 2)
    placed = ~np.isnan(xy[:, 0])
    if not placed.any():
        raise InputError(
            source.file,
            "It has streets, but none of their nodes, so they have no place.",
            "Export the nodes too. In Overpass, end the query with `(._;>;); out;` or `out geom;`.",
        )
    stored = parse_crs(extract.crs, source.file)
    crs = settle_crs(np.tile(xy[placed], 2), stored, source, record, zones.crs, zones.bounds)
    xy[placed] = np.column_stack(project(xy[placed, 0], xy[placed, 1], crs, zones.crs))
    xy[~placed] = np.nan
    return _File(replace(extract, ways=ways), attributes[kept], node, xy)


def _nodes(ids: Ints, xy: Floats, origin: Ints) -> tuple[Ints, Floats]:
    """Each vertex's node, and the nodes' places. `origin` numbers the vertices' files.

    Files share a node that has the same id and has hardly moved, or else just the same place:
    editors and some tools number their nodes anew.
    """
    _, first, node = np.unique(ids * (origin[-1] + 1) + origin, True, True)
    ids, xy, origin = ids[first], xy[first], origin[first]
    if origin.any():
        table = pd.DataFrame({"id": ids, "x": xy[:, 0], "y": xy[:, 1], "origin": origin})
        one, other = np.vstack(
            [
                pairs.loc[pairs["origin_x"] < pairs["origin_y"], ["index_x", "index_y"]]
                for rows, keys in ((table, "id"), (table.dropna(), ["x", "y"]))
                for pairs in [rows.reset_index().merge(rows.reset_index(), on=keys)]
            ]
        ).T
        same = ~(distances_m(xy[one], xy[other]) > _MOVED_M)
        merged = components(len(xy), one[same], other[same])
        node, xy = merged[node], table.groupby(merged)[["x", "y"]].first().to_numpy()
    return node, xy


def _ferry_speeds(
    lines: Lines, ways: Sequence[Way], osm_id: Ints, subject: str, record: Record
) -> Floats:
    """For each way NaN, or the speed at which a crossing takes its duration and a wait."""
    kmh, is_ferry = np.full(len(ways), np.nan), np.array([osm.is_ferry(way.tags) for way in ways])
    boats = lines.only(is_ferry[lines.line])
    # A graph may hold a crossing once for each direction.
    keys = [osm_id[boats.line], *np.sort([boats.tail, boats.head], axis=0)]
    once = np.unique(keys, axis=1, return_index=True)[1]
    ferry = np.unique(boats.line)
    length_m = np.bincount(keys[0][once], boats.length_m[once], len(ways))[osm_id[ferry]]
    ride_min, interval_min = (
        np.array([osm.duration_min(ways[way].tags.get(key, "")) for way in ferry])
        for key in ("duration", "interval")
    )
    untimed = len(set(osm_id[ferry[np.isnan(ride_min)]]))
    ride_min = np.where(np.isnan(ride_min), 0.06 * length_m / _FERRY_KMH, ride_min)
    minutes = ride_min + np.fmin(interval_min / 2, _FERRY_WAIT_MIN)
    kmh[ferry] = 0.06 * np.maximum(length_m, 1e-6) / minutes
    words = (
        "ferries take their `duration` and a wait of half their `interval`, or at most "
        f"{_FERRY_WAIT_MIN} minutes. {untimed:,} give no duration, and sail at {_FERRY_KMH} km/h."
    )
    record.count("assumed", subject, len(set(osm_id[ferry])), words)
    return kmh


def _note_barriers(
    lines: Lines, barred: Bools, nodes: Sequence[int], subject: str, record: Record
) -> None:
    cars, walkers = (
        int(np.isin(nodes, [closed.tail, closed.head]).sum())
        for closed in (lines.only(barred[lines.line, user]) for user in (0, 1))
    )
    message = f"{cars:,} barriers stop cars, and {walkers:,} stop walkers."
    record.add("read", subject, message, max(cars, walkers))
