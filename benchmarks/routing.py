"""Routing against scipy, networkx and pandarm; re-routing; loading; and a million nodes."""

import os
import sys
import threading
import tracemalloc
import zipfile
from collections.abc import Iterator
from contextlib import chdir, contextmanager, suppress
from copy import copy
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import psutil
import shapely
from scipy.sparse.csgraph import dijkstra

from benchmarks.measure import DATA, Figure, in_fresh_process, peak_bytes, seconds, timed
from network.arrays import Floats, Ints
from network.graph import Graph
from network.search import Connectors
from network.travel import FASTEST
from pipeline.config.modes import Mode, Routing
from pipeline.read.crs import LONLAT, project
from pipeline.read.osm.files import read_extract
from pipeline.read.osm.tags import is_street
from pipeline.record import Record
from pipeline.transport.load import Transport, load_network
from pipeline.zoneset import ZoneSet

CORES = 2
CRS = "EPSG:32610"
SEATTLE = DATA / "seattle" / "seattle_drive.osm.pbf"
# 380² junctions and three bends a block: a million nodes, with about Seattle's share of junctions.
GRID_SIDE, BLOCK_M, CORNER = 380, 160, np.array([500_000, 5_200_000])


def run() -> Iterator[Figure]:
    for part in (_against_peers, _seattle_rerouted, _seattle_loaded):
        yield from in_fresh_process(part)
    with TemporaryDirectory() as folder:
        in_fresh_process(_write_synthetic_city, folder)
        yield from in_fresh_process(_million_nodes, folder)


def _build(zones: ZoneSet, modes: dict[str, Any], **routing: Any) -> Transport:
    parsed = {name: Mode.model_validate(mode) for name, mode in modes.items()}
    return load_network(parsed, Routing(**routing), zones, Record())


def _unasked(transport: Transport) -> Transport:
    """The same network, without the graphs and the elimination that it keeps from earlier skims."""
    return replace(transport, network=copy(transport.network))


def _zones_at(xy: Floats) -> ZoneSet:
    table = gpd.GeoDataFrame(
        {"zone_id": np.arange(len(xy)).astype(str), "land_km2": 0.01, "dropped": ""},
        geometry=shapely.box(*(xy - 50).T, *(xy + 50).T),
        crs=CRS,
    ).assign(centroid_x=xy[:, 0], centroid_y=xy[:, 1])
    return ZoneSet(table, pd.DataFrame(index=table.index), table.geometry)


def _seattle(count: int) -> tuple[ZoneSet, dict[str, Any]]:
    """Synthetic zones beside Seattle's streets, which are driven at their speed limits."""
    rng = np.random.default_rng(0)
    ways = [way for way in read_extract(SEATTLE).ways if is_street(way.tags, "drive")]
    places = np.unique(np.concatenate([way.coordinates for way in ways]).reshape(-1, 2), axis=0)
    lonlat = rng.choice(places[places[:, 0] <= 180], count, replace=False)
    xy = np.column_stack(project(lonlat[:, 0], lonlat[:, 1], LONLAT, CRS))
    road = {"file": str(SEATTLE), "network_type": "drive", "speed_kmh": "maxspeed"}
    return _zones_at(xy + rng.normal(0, 30, xy.shape)), {"road": road}


def _against_peers() -> list[Figure]:
    import networkx

    built = _build(*_seattle(2000))
    network, name = built.network.graph(FASTEST), "Seattle's streets, 2,000 zones"
    edges, zones = network.edges, network.zones
    assert isinstance(zones, Connectors)
    graph, nodes = (
        Graph.from_edges(network.size, edges.tail, edges.head, edges.minutes),
        zones.nodes,
    )
    ours = seconds(lambda: _unasked(built).skim(Record(), threads=CORES))
    one_core = seconds(lambda: _unasked(built).skim(Record(), threads=1), repeats=1)
    plain, plain_s = timed(lambda: dijkstra(graph.matrix(), indices=nodes)[:, nodes])
    links = zones.minutes[:, None] + zones.minutes
    difference = np.abs(network.skim(CORES) - links - plain).max()

    peer = networkx.DiGraph()
    triples = zip(graph.tail.tolist(), graph.head.tolist(), graph.minutes.tolist(), strict=True)
    peer.add_weighted_edges_from(triples)
    sample = nodes[:20].tolist()
    search = networkx.single_source_dijkstra_path_length
    sample_s = seconds(lambda: [search(peer, node) for node in sample], repeats=1)
    figures = [
        Figure(f"{name}: two cores", ours, "s"),
        Figure(f"{name}: one core", one_core, "s"),
        Figure(f"{name}: one plain scipy call", plain_s, "s"),
        Figure(
            f"{name}: speed-up over scipy, each on one core", plain_s / one_core, "×", at_least=20
        ),
        Figure(f"{name}: largest difference from scipy", difference, "min", at_most=1e-9),
        Figure(f"{name}: networkx, scaled from 20 origins", sample_s * len(nodes) / 20, "s"),
    ]
    try:
        pandarm_s = _pandarm_seconds(graph, network.roads.lines.xy, nodes, plain[:50])
    except ImportError:
        print("pandarm is not timed: install the `bench` extra.", file=sys.stderr)
        return figures
    return [*figures, Figure(f"{name}: pandarm, scaled from 50 origins", pandarm_s, "s")]


def _pandarm_seconds(graph: Graph, xy: Floats, nodes: Ints, expected: Floats) -> float:
    import pandarm

    columns = (pd.Series(each) for each in (xy[:, 0], xy[:, 1], graph.tail, graph.head))
    weights = pd.DataFrame({"seconds": graph.minutes * 60})
    origins = nodes[: len(expected)]
    with _stdout_silenced():
        peer, prepare_s = timed(lambda: pandarm.Network(*columns, weights, twoway=False, crs=CRS))
    pairs = np.repeat(origins, len(nodes)), np.tile(nodes, len(origins))
    found, sample_s = timed(lambda: peer.shortest_path_lengths(*pairs))
    # It rounds each edge to a thousandth.
    np.testing.assert_allclose(np.divide(found, 60), expected.ravel(), atol=0.05)
    return prepare_s + sample_s * len(nodes) / len(origins)


@contextmanager
def _stdout_silenced() -> Iterator[None]:
    """pandarm's compiled code prints its progress among our tables."""
    saved = os.dup(1)
    with Path(os.devnull).open("wb") as nowhere:
        os.dup2(nowhere.fileno(), 1)
        try:
            yield
        finally:
            os.dup2(saved, 1)
            os.close(saved)


def _seattle_rerouted() -> list[Figure]:
    city = _build(*_seattle(5000))
    baseline = city.skim(Record(), threads=CORES)
    built, build_s = timed(lambda: _with_metro(city))
    update_s = seconds(lambda: _unasked(built).skim(Record(), FASTEST, baseline, CORES))
    full, full_s = timed(lambda: _unasked(built).skim(Record(), threads=CORES))
    difference = np.abs(full - built.skim(Record(), FASTEST, baseline, CORES)).max()
    name = "Seattle's streets, 5,000 zones, a new line of 20 stations"
    return [
        Figure(f"{name}: building it", build_s, "s"),
        Figure(f"{name}: re-routing", update_s, "s"),
        Figure(f"{name}: speed-up over routing in full", full_s / update_s, "×", at_least=10),
        Figure(f"{name}: largest difference", difference, "min", at_most=1e-9),
    ]


def _seattle_loaded() -> list[Figure]:
    (few_skim, few_load), (skim, load) = (_skim_and_load_bytes(each) for each in (2000, 4000))
    name, growth = "Seattle's streets, 4,000 zones", (load / few_load) / (skim / few_skim)
    return [
        Figure(f"{name}: peak memory of the skim", skim / 1e6, "MB"),
        Figure(f"{name}: of loading trips between all pairs", load / 1e6, "MB"),
        Figure(f"{name}: its growth from 2,000 zones, over the skim's", growth, "×", at_most=1),
    ]


def _skim_and_load_bytes(zones: int) -> tuple[int, int]:
    city = _build(*_seattle(zones))
    tracemalloc.start()
    _unasked(city).skim(Record())
    skim = tracemalloc.get_traced_memory()[1]
    tracemalloc.reset_peak()
    _unasked(city).assign(lambda origins: np.ones((len(origins), zones)))
    load = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return skim, load


def _with_metro(city: Transport) -> Transport:
    """A scenario with 20 stations through the zones, from south to north."""
    northward = city.files.zones.centroids[np.argsort(city.files.zones.centroids[:, 1])]
    stations = np.array([band.mean(axis=0) for band in np.array_split(northward, 20)])
    shapes = [shapely.LineString(stations), *shapely.points(stations)]
    layer = gpd.GeoDataFrame(geometry=shapes, crs=CRS)
    metro = {"file": layer, "stations": layer, "speed_kmh": 100, "wait_min": 1}
    return city.with_changes({"metro": Mode.model_validate(metro)}, Record())


def _write_synthetic_city(folder: str) -> None:
    """A bent grid of streets with faster arterials, and a feed of a million stop times."""
    rng = np.random.default_rng(0)
    nodes = CORNER + BLOCK_M * np.indices((GRID_SIDE, GRID_SIDE)).T
    nodes = nodes + rng.uniform(-15, 15, nodes.shape)
    junctions = np.concatenate([nodes, nodes.swapaxes(0, 1)])
    blocks = np.linspace(junctions[:, :-1], junctions[:, 1:], 4, endpoint=False, axis=2)
    blocks[:, :, 1:] += rng.uniform(-5, 5, blocks[:, :, 1:].shape)
    streets = np.concatenate([blocks.reshape(len(junctions), -1, 2), junctions[:, -1:]], axis=1)
    kmh = np.where(np.arange(len(streets)) % 10, 8, 14)
    layer = gpd.GeoDataFrame({"kmh": kmh}, geometry=shapely.linestrings(streets), crs=CRS)
    layer.to_file(Path(folder, "streets.gpkg"))

    stops = junctions[4::9, ::3]
    lon, lat = project(stops[..., 0].ravel(), stops[..., 1].ravel(), CRS, LONLAT)
    routes, length = stops.shape[:2]
    route, back, start, call = np.indices((routes, 2, 50, length)).reshape(4, -1)
    trip, minute = (route * 2 + back) * 50 + start, 360 + 10 * start + 2 * call
    clock = np.array([f"{each // 60:02}:{each % 60:02}:00" for each in range(1440)])[minute]
    tables: dict[str, dict[str, Any]] = {
        "stops": {"stop_id": range(len(lon)), "stop_lon": lon, "stop_lat": lat},
        "routes": {"route_id": range(routes)},
        "trips": {"trip_id": trip[::length], "route_id": route[::length], "service_id": 1},
        "calendar_dates": {"service_id": [1], "date": 20240603, "exception_type": 1},
        "stop_times": {
            "trip_id": trip,
            "stop_id": route * length + np.where(back, length - 1 - call, call),
            "stop_sequence": call,
            "arrival_time": clock,
            "departure_time": clock,
        },
    }
    with zipfile.ZipFile(Path(folder, "feed.zip"), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, columns in tables.items():
            archive.writestr(f"{name}.txt", pd.DataFrame(columns).to_csv(index=False))


def _million_nodes(folder: str) -> list[Figure]:
    anchors = CORNER + np.random.default_rng(1).uniform(0, GRID_SIDE * BLOCK_M, (5000, 2))
    zones, name = _zones_at(anchors), "A million synthetic nodes"
    modes = {
        "road": {"file": "streets.gpkg", "speed_kmh": {"by": "kmh"}},
        "bus": {"file": "feed.zip"},
    }
    with chdir(folder):
        built, build_s = timed(lambda: _build(zones, modes))
        with _watching_children() as children_bytes:
            baseline, route_s = timed(lambda: built.skim(Record(), threads=CORES))
        peak_gb = (peak_bytes() + max(children_bytes)) / 1e9
        metro = _with_metro(built)
    update_s = seconds(lambda: metro.skim(Record(), FASTEST, baseline, CORES), repeats=1)
    return [
        Figure(f"{name}, a million stop times: reading and building", build_s, "s"),
        Figure(f"{name}, 5,000 zones: routing", route_s, "s"),
        Figure(f"{name}: building over routing", build_s / route_s, "×", at_most=1),
        Figure(f"{name}: peak memory, worker included", peak_gb, "GB", at_most=4),
        Figure(f"{name}: speed-up of re-routing a new line", route_s / update_s, "×", at_least=10),
    ]


@contextmanager
def _watching_children() -> Iterator[list[int]]:
    """Yield a list that fills with samples of the memory of this process's children."""
    samples, done = [0], threading.Event()

    def watch() -> None:
        while not done.wait(0.2):
            with suppress(psutil.NoSuchProcess):
                samples.append(sum(each.memory_info().rss for each in psutil.Process().children()))

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield samples
    finally:
        done.set()
