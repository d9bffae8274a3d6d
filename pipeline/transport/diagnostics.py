"""What an analyst should know of a network: pieces cut off, long connectors, stops of no use."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from network.access import STOP_ACCESS_M
from network.arrays import Bools, Floats
from network.drawn import Drawn
from network.multimodal import Network
from network.road_graph import RoadGraph
from network.roads import Roads
from network.travel import FASTEST, Travel
from network.ways import Ways
from pipeline.config.modes import ROAD
from pipeline.errors import some
from pipeline.read.crs import LONLAT, project
from pipeline.record import Kind, Record
from pipeline.transport.transit import TransitMode
from pipeline.wording import counted

_CUT_OFF_WARNING_SHARE = 0.05
_MOST_NAMED = 20
_STOP_FAULTS: dict[str, tuple[Kind, str]] = {
    "dropped": ("warning", "were dropped, as no line of theirs is within `snap_m`"),
    "isolated": ("warning", "reach no other stop"),
    "unlinked": (
        "assumed",
        f"are over {STOP_ACCESS_M / 1000:g} km from the connected roads, so vehicles pass through",
    ),
}


def note_roads(network: Network, crs: Any, record: Record) -> None:
    """The joins, and the roads that are cut off. Of a scenario, only those that it adds."""
    roads, subject, old = network.roads, f"mode '{ROAD}'", network.baseline
    if old is not None and roads is old.roads:
        return
    _note_joins([roads.ways], record)
    message = (
        "Neither road nor transit reaches some zones, perhaps as the data ends short of a bridge. "
        f"So a straight link at walking speed was assumed: {_places(roads.crossings, crs)}. Extend "
        "the roads, draw the true link as a mode with `kind: road`, or leave those zones out."
    )
    record.add("warning", subject, message, len(roads.crossings))
    if network.has_rebuilt_roads:
        message = (
            "The roads are rebuilt. Zones and stops keep their links, which go on from their old "
            "ends to the nearest new road."
        )
        record.add("assumed", subject, message)
    elif roads.straight_kmh is None:
        (_note_added_roads if old else _note_scraps)(roads, record)


def _note_added_roads(roads: Roads, record: Record) -> None:
    streets, is_new, modes = roads.streets(FASTEST), roads.ways.parents < 0, roads.ways.modes()
    joins = np.isin(streets.piece, streets.piece[streets.connected & ~is_new])
    apart = (streets.kmh > 0) & is_new & ~joins
    for mode in dict.fromkeys(modes[apart]):
        message = (
            f"{streets.lines.length_m[apart & (modes == mode)].sum() / 1000:,.2f} km of the added "
            "road do not join the connected roads. Draw it to touch them, or raise `join_m`."
        )
        record.add("warning", f"mode '{mode}'", message)


def _note_scraps(roads: Roads, record: Record) -> None:
    streets = roads.streets(FASTEST)
    lines, cut_off = streets.lines, (streets.kmh > 0) & ~streets.connected
    lost_m, all_m = lines.length_m[cut_off].sum(), lines.length_m[streets.kmh > 0].sum()
    if lost_m > 0:
        message = (
            f"{lost_m / 1000:,.1f} km of {all_m / 1000:,.1f} ({lost_m / all_m:.1%}) are cut off "
            "from the connected roads, so nothing links to them. See `cut_off` in the network's "
            "layer; `join_m` bridges gaps in a line layer."
        )
        kind: Kind = "warning" if lost_m > _CUT_OFF_WARNING_SHARE * all_m else "dropped"
        record.add(kind, f"mode '{ROAD}'", message, len(np.unique(lines.line[cut_off])))


def note_connectors(
    network: Network, travel: Travel, ids: NDArray[np.object_], long_link_m: float, record: Record
) -> None:
    """A baseline's zones that are remote or on islands, or those that a scenario cuts off."""
    if network.roads.straight_kmh is not None:
        return
    subject, old = f"choice '{travel.name}'" if travel.name else f"mode '{ROAD}'", network.baseline
    if old is not None:
        if network.roads is not old.roads and network.touches(travel):
            _note_closures(network.graph(travel).roads, ids, subject, record)
        return

    def connectors(travel: Travel) -> tuple[Floats, Bools]:
        """The length of each zone's, and whether it ends on an island."""
        access, streets = network.access(travel), network.roads.streets(travel)
        apart = streets.piece[access.segment[: len(ids)]] != streets.main_pieces[0]
        return access.length_m[: len(ids)], apart

    # Of a choice, only what the fastest path has not shown already.
    (length_m, apart), (usual_m, usual_apart) = connectors(travel), connectors(FASTEST)
    is_far, is_choice = length_m > long_link_m, travel != FASTEST
    if not is_choice or (is_far != (usual_m > long_link_m)).any():
        far = np.argsort(-length_m, kind="stable")[: is_far.sum()]
        worst = some(f"{ids[at]} ({length_m[at] / 1000:.1f} km)" for at in far)
        words = (
            f"zones are over {long_link_m:,.0f} m from the connected roads: {worst}. The model "
            "takes such remoteness for a high amenity. See layer `zone_links`."
        )
        record.count("warning", subject, len(far), words)
    apart &= ~(usual_apart & is_choice)
    message = (
        f"{counted(apart.sum(), 'zone is', 'zones are')} on roads that no road joins to the rest: "
        f"{some(ids[apart])}. Only transit can link such an island. If a road should, see `island` "
        "in the network's layer."
    )
    record.add("warning", subject, message, int(apart.sum()))


def _note_closures(
    roads: RoadGraph, ids: NDArray[np.object_], subject: str, record: Record
) -> None:
    on_foot, cut_off = ids[roads.zones_on_foot], ids[roads.zones_cut_off]
    words = (
        "zones link to a street that is now closed to it. Their trips go on foot between there and "
        f"the nearest open road: {some(on_foot)}."
    )
    record.count("assumed", subject, len(on_foot), words)
    words = (
        f"zones link to a road that is now closed, and so are cut off: {some(cut_off)}. To keep "
        "local access, give that road a low speed and not 0."
    )
    record.count("warning", subject, len(cut_off), words)


def note_transit(
    transit: Mapping[str, TransitMode],
    baseline: Mapping[str, TransitMode],
    stops: pd.DataFrame,
    gaps: gpd.GeoDataFrame,
    record: Record,
) -> None:
    """The joins, gaps and faulty stops of each mode. Of a scenario, only what it changes."""
    for name, mode in transit.items():
        old, subject = baseline.get(name), f"mode '{name}'"
        if mode is old:
            continue
        own, layout = stops[stops["mode"] == name], mode.layouts[0]
        labels = own["name"].to_numpy(dtype=object, copy=True)
        if isinstance(layout, Drawn):
            for at in np.flatnonzero(own["status"] == "dropped"):
                labels[at] += f" ({layout.tracks.distance_m[at]:,.0f} m away)"
            _note_joins([track.ways for track in layout.tracks.by_route.values()], record)
            _note_extension(layout, mode, own, record)
        concerned = own["new"].to_numpy() | (old is None)
        for fault, (kind, what) in _STOP_FAULTS.items():
            at = concerned & (own["status"] == fault).to_numpy()
            words = f"of {concerned.sum():,} stops {what}{_listed(labels[at])}."
            record.count(kind, subject, at.sum(), words)
        closed = own.loc[own["status"] == "closed", "name"]
        how_many = counted(len(closed), "closed stop", "closed stops")
        message = f"Vehicles pass through {how_many}{_listed(closed)}."
        record.add("assumed", subject, message, len(closed))
    for (name, route), found in gaps.groupby(["mode", "route"], sort=False):
        what, more = f"Line '{route}' is", ""
        if route == name:
            what, more = (
                "Its lines are",
                "; if these are separate lines, tell them apart with `line`",
            )
        message = (
            f"{what} in {len(found) + 1:,} pieces that do not join, so riders must change between "
            f"them. Gaps: {_places(found.geometry.tolist(), gaps.crs)}. See layer `line_gaps`. "
            f"Close a gap or raise `join_m`{more}."
        )
        record.add("warning", f"mode '{name}'", message, len(found))


def _listed(names: Iterable[str]) -> str:
    listed = some(dict.fromkeys(filter(None, names)), _MOST_NAMED)
    return f": {listed}" if listed else ""


def _places(gaps: Sequence[Any], crs: Any) -> str:
    """The length and the middle of each line."""
    x, y = shapely.get_coordinates(shapely.centroid(gaps)).T
    lon, lat = project(x, y, crs, LONLAT) if gaps else (x, y)
    return some(
        f"{gap.length:,.0f} m at latitude {lat[at]:.5f}, longitude {lon[at]:.5f} "
        f"(x {x[at]:.0f}, y {y[at]:.0f})"
        for at, gap in enumerate(gaps)
    )


def _note_joins(networks: Sequence[Ways], record: Record) -> None:
    counts: Counter[tuple[str, float]] = Counter()
    for ways in networks:
        known = len(ways.baseline.parts) if ways.baseline else 0
        for part, ends in zip(ways.parts[known:], ways.ends_joined[known:], strict=True):
            counts[part.mode, part.join_m] += ends
    for (mode, join_m), ends in counts.items():
        how_many = counted(ends, "loose end was", "loose ends were")
        message = f"{how_many} joined to a line within {join_m:g} m."
        record.add("repaired", f"mode '{mode}'", message, ends)


def _note_extension(layout: Drawn, mode: TransitMode, stops: pd.DataFrame, record: Record) -> None:
    """What a scenario does to a drawn mode in vain."""
    subject, service = f"mode '{layout.mode}'", mode.services[0]
    if any(edit.frequency for edit in mode.mode.edits) and not service.call_wait_min.any():
        message = "Its `frequency` changes nothing, as boarding costs no wait. Give it `wait_min`."
        record.add("warning", subject, message)
    if layout.baseline is None:
        return
    old = layout.baseline[0]
    platforms = [sum(len(own.stop) for own in x.tracks.by_route.values()) for x in (old, layout)]
    is_new_line = len(layout.tracks.by_route) > len(old.tracks.by_route)
    has_stop = (stops["new"] & (stops["status"] != "dropped")).any()
    has_stop |= is_new_line and platforms[1] > platforms[0]
    if len(layout.wait_min) > len(old.wait_min) and not has_stop:
        message = "The added lines have no new stop. Give `stations` if they should."
        record.add("warning", subject, message)
