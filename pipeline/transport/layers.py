"""A network as map layers."""

from collections.abc import Iterator, Mapping
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from network.arrays import Bools, Floats
from network.drawn import Drawn
from network.multimodal import Network
from network.transit import Section, Service
from network.travel import FASTEST, Travel
from network.ways import Ways
from pipeline.config.modes import Routing
from pipeline.transport.transit import TransitMode
from pipeline.zoneset import ZoneSet

# Shorter lines are the joins between those that touch.
_VISIBLE_M = 0.1


def baseline_layers(
    network: Network, stops: pd.DataFrame, zones: ZoneSet, routing: Routing
) -> dict[str, gpd.GeoDataFrame]:
    """The layers `network_MODE`, `stops` and `zone_links`."""
    roads, tables = network.roads, []
    if roads.ways.parts:
        streets, is_main = roads.streets(FASTEST), np.ones(len(roads.ways.lines.line), dtype=bool)
        connected = is_main if roads.straight_kmh is not None else streets.connected
        if roads.straight_kmh is None:
            is_main = streets.piece == streets.main_pieces[0]
        columns = {"speed_kmh": streets.kmh, "cut_off": ~connected, "island": connected & ~is_main}
        tables.append(_table(roads.ways, streets.kmh > 0, columns))
    for service, section in _sections(network):
        columns = {"speed_kmh": section.kmh}
        if list(service.routes) != [service.mode]:
            columns["route"] = np.array(service.routes)[section.route]
        tables.append(_table(section.ways, section.kmh > 0, columns))
    layers: dict[str, list[pd.DataFrame]] = {}
    for mode, table in (group for each in tables for group in each.groupby("mode")):
        layers.setdefault(f"network_{mode}", []).append(table.drop(columns="mode"))
    shapes = shapely.points(stops[["x", "y"]].to_numpy(dtype=np.float64))
    layers["stops"] = [stops[["mode", "name", "status", "stop_id"]].assign(geometry=shapes)]
    if roads.straight_kmh is None:
        access = network.access(FASTEST)
        length_m, ends = access.length_m[: access.zones], np.stack([access.xy, access.road_xy], 1)
        links = {
            "zone_id": zones.ids,
            "length_m": length_m,
            "long_link": length_m > routing.long_link_m,
            "geometry": shapely.linestrings(ends[: access.zones]),
        }
        layers["zone_links"] = [pd.DataFrame(links)]
    return {name: _layer(parts, zones.crs) for name, parts in layers.items()}


def edits_layer(network: Network, crs: Any) -> gpd.GeoDataFrame:
    """The lines that a scenario has `added` or `closed`, or made `faster` or `slower`.

    Those whose waits it changes are `more frequent` or `less frequent`.
    """
    old = network.baseline
    assert old is not None
    tables = [] if network.roads is old.roads else [*_road_edits(network, old)]
    tables += _transit_edits(network, old)
    return _layer(tables, crs) if tables else gpd.GeoDataFrame()


def gaps_layer(
    transit: Mapping[str, TransitMode], baseline: Mapping[str, TransitMode], crs: Any
) -> gpd.GeoDataFrame:
    """The gaps in drawn lines, shortest first. With a `baseline`, in those that have gained one."""
    rows = []
    for name, mode in transit.items():
        layout = mode.layouts[0]
        if isinstance(layout, Drawn) and mode is not baseline.get(name):
            old = layout.baseline[0].tracks.by_route if layout.baseline else {}
            for route, track in layout.tracks.by_route.items():
                if route not in old or len(track.gaps) > len(old[route].gaps):
                    rows += [(name, route, gap.length, gap) for gap in track.gaps]
    table = pd.DataFrame(rows, columns=["mode", "route", "length_m", "geometry"])
    return _layer([table.sort_values("length_m", kind="stable")], crs)


def _road_edits(network: Network, old: Network) -> Iterator[pd.DataFrame]:
    ways, was = network.roads.ways, old.roads.ways
    kmh, old_kmh = ways.speeds_kmh(), was.speeds_kmh()
    if network.has_rebuilt_roads:
        yield _changes(ways, _matched(ways, kmh, [(was, old_kmh)]), kmh)
        yield _changes(was, old_kmh, _matched(was, old_kmh, [(ways, kmh)]))
        return
    yield _changes(ways, ways.before(old_kmh, 0), kmh)
    named = {name for speeds in ways.speeds for edit in speeds.edits for name in edit.choices}
    for name in sorted(named):
        travel = Travel(name, "fastest")
        own, own_before = ways.speeds_kmh(travel), ways.before(was.speeds_kmh(travel), 0)
        yield _changes(ways, np.where(own == kmh, own, own_before), own).assign(choice=name)


def _transit_edits(network: Network, old: Network) -> Iterator[pd.DataFrame]:
    gone = [(each, own) for each, own in _sections(old) if each not in network.services]
    came = [(each, own) for each, own in _sections(network) if each not in old.services]
    by_ways = {section.ways: (service, section) for service, section in gone}
    for service, section in came:
        ways, kmh = section.ways, section.kmh
        if ways.baseline in by_ways:
            was = by_ways.pop(ways.baseline)
            waits = _line_waits(service, section), ways.before(_line_waits(*was), np.nan)
            yield _changes(ways, ways.before(was[1].kmh, 0), kmh, *waits)
        else:
            others = [(own.ways, own.kmh) for each, own in gone if each.mode == service.mode]
            yield _changes(ways, _matched(ways, kmh, others), kmh)
    for service, section in by_ways.values():
        others = [(own.ways, own.kmh) for each, own in came if each.mode == service.mode]
        yield _changes(section.ways, section.kmh, _matched(section.ways, section.kmh, others))


def _changes(
    ways: Ways,
    before: Floats,
    after: Floats,
    wait: Floats | float = 0,
    old_wait: Floats | float = 0,
) -> pd.DataFrame:
    kinds = {
        "": (before == 0) & (after == 0),
        "added": before == 0,
        "closed": after == 0,
        "faster": after > before,
        "slower": after < before,
        "more frequent": np.less(wait, old_wait),
        "less frequent": np.greater(wait, old_wait),
    }
    change = np.select(list(kinds.values()), list(kinds), "")
    return _table(ways, change != "", {"change": change, "speed_kmh": after})


def _matched(ways: Ways, kmh: Floats, others: list[tuple[Ways, Floats]]) -> Floats:
    """`kmh` on the segments that lie on an open one of `others`, and 0 on the rest."""
    found, middles = np.zeros(len(kmh), dtype=bool), ways.lines.point(np.arange(len(kmh)), 0.5)
    for other, other_kmh in others:
        found |= other.lines.nearest(middles, other_kmh > 0)[2] < _VISIBLE_M
    return np.where(found, kmh, 0)


def _line_waits(service: Service, section: Section) -> Floats:
    """For each segment, the shortest wait for its route."""
    wait_min = np.full(len(service.routes), np.inf)
    np.minimum.at(wait_min, service.call_route, service.call_wait_min)
    return wait_min[section.route]


def _sections(network: Network) -> Iterator[tuple[Service, Section]]:
    return ((service, section) for service in network.services for section in service.sections)


def _table(ways: Ways, chosen: Bools, columns: Mapping[str, Any]) -> pd.DataFrame:
    """The chosen segments, joined into lines for as long as their columns stay the same."""
    shapes, first = ways.lines.runs(np.flatnonzero(chosen), *columns.values())
    values = {name: column[first] for name, column in columns.items()}
    table = pd.DataFrame({"mode": ways.modes()[first], **values, "geometry": shapes})
    return table[shapely.length(shapes) > _VISIBLE_M]


def _layer(tables: list[pd.DataFrame], crs: Any) -> gpd.GeoDataFrame:
    table = pd.concat(tables, ignore_index=True)
    return gpd.GeoDataFrame(table, geometry=gpd.array.from_shapely(table.pop("geometry"), crs))
