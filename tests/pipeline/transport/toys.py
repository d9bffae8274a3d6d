"""Toy cities, drawn in metres from an origin in UTM zone 33 and written as real files."""

import json
from dataclasses import dataclass
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import Transformer
from scipy.sparse.csgraph import dijkstra

from network.graph import Graph
from network.travel import FASTEST, Travel
from pipeline.config.modes import Mode, Routing
from pipeline.record import Record
from pipeline.transport.load import Transport, load_network
from pipeline.zoneset import ZoneSet

CRS = "EPSG:32633"
ORIGIN = np.array([500_000.0, 5_800_000.0])
CAR = Travel("car", "car", terminal_min=5)
WALK = Travel("walk", "walk", time_weight=2)
TRANSIT = Travel("transit", "transit", time_weight=1.2, walk_weight=2)
BIKE = Travel("bike", "own", speed_kmh=15)
_TO_LONLAT = Transformer.from_crs(CRS, "EPSG:4326", always_xy=True)


def lonlat(x, y):
    return _TO_LONLAT.transform(ORIGIN[0] + x, ORIGIN[1] + y)


def layer(name, shapes, /, **columns):
    features = [
        {
            "type": "Feature",
            "properties": {key: values[at] for key, values in columns.items()},
            "geometry": shapely.transform(shape, lambda xy: xy + ORIGIN).__geo_interface__,
        }
        for at, shape in enumerate(shapes)
    ]
    crs = {"type": "name", "properties": {"name": CRS}}
    path = Path(f"{name}.geojson")
    path.write_text(json.dumps({"type": "FeatureCollection", "crs": crs, "features": features}))
    return str(path)


def lines(name, /, *vertices, **columns):
    return layer(name, [shapely.LineString(each) for each in vertices], **columns)


def points(name, /, *xy, **columns):
    return layer(name, shapely.points(xy), **columns)


def area(name, *bounds):
    return layer(name, [shapely.box(*bounds)])


def zones_at(centroids):
    """Zones of 1 km² each, whose bounds reach well beyond the centroids."""
    xy = np.array(centroids, dtype=float) + ORIGIN
    table = gpd.GeoDataFrame(
        {
            "zone_id": [f"z{at}" for at in range(len(xy))],
            "land_km2": 1.0,
            "dropped": "",
            "centroid_x": xy[:, 0],
            "centroid_y": xy[:, 1],
        },
        geometry=shapely.box(*(xy - 3000).T, *(xy + 3000).T),
        crs=CRS,
    )
    return ZoneSet(table, pd.DataFrame(index=table.index), table.geometry)


def as_modes(modes):
    return {name: Mode.model_validate(mode) for name, mode in modes.items()}


@dataclass
class Run:
    transport: Transport
    record: Record
    times: np.ndarray

    @property
    def notes(self):
        return "\n".join(map(str, self.record.notes))

    def skim(self, travel):
        return self.transport.skim(self.record, travel)

    def assign(self, trips, travel=FASTEST):
        return self.transport.assign(np.asarray(trips, dtype=float).__getitem__, travel)

    def minutes(self, trips, travel=FASTEST):
        """The person-minutes that the assignment accounts for, by part, and the assignment."""
        found = self.transport.network.assign(np.asarray(trips, dtype=float).__getitem__, travel)
        parts = {"ride": found.ride_min, "wait": found.wait_min, "access": found.access_min}
        return {"road": found.road_min.sum(), **parts}, found

    def scenario(self, **changes):
        record = Record()
        transport = self.transport.with_changes(as_modes(changes), record)
        return Run(transport, record, transport.skim(record, baseline=self.times))


def run(centroids, routing=None, **modes):
    record = Record()
    zones = centroids if isinstance(centroids, ZoneSet) else zones_at(centroids)
    transport = load_network(as_modes(modes), Routing.model_validate(routing or {}), zones, record)
    return Run(transport, record, transport.skim(record))


def plain_dijkstra(transport, travel, origins=slice(None)):
    """Minutes by one search from each zone over the whole graph, with nothing eliminated."""
    graph = transport.network.graph(travel)
    edges, zones = graph.edges, graph.zones
    matrix = Graph.from_edges(graph.size, edges.tail, edges.head, edges.minutes).matrix()
    exits = zones.nodes if zones.exits is None else zones.exits
    minutes = dijkstra(matrix, indices=zones.nodes[origins])[:, exits]
    return minutes + zones.minutes[origins, None] + zones.minutes
