"""What the page's map draws of the city, in degrees."""

from typing import Any

import geopandas as gpd
import pandas as pd

from pipeline.config.modes import is_road
from pipeline.output import scales
from pipeline.output.shapes import populated_frame
from pipeline.output.webmap import Json, choropleth, city_shapes
from pipeline.read.crs import LONLAT, project
from pipeline.results import Results
from pipeline.sketch.drawing import Sketch
from pipeline.sketch.shapes import in_degrees, merged
from pipeline.zoneset import ZoneSet

# A browser pans smoothly with this many streets. The fastest and longest are kept.
_MOST_ROADS = 20_000


def city(results: Results, routes: pd.DataFrame, stops: pd.DataFrame) -> Json:
    """The zones, their names, the network, and maps of the city as it is."""
    zones, modes, columns = results.zones, results.config.modes, results.columns
    degrees, land_km2 = in_degrees(zones.crs), zones.table["land_km2"].to_numpy()[zones.kept]
    roads = [results.lines().get(f"network_{n}") for n, mode in modes.items() if is_road(n, mode)]
    levels = {
        "Residents per km²": columns["residents"] / land_km2,
        "Jobs per km²": columns["workers"] * results.earners.per_resident / land_km2,
    }
    if "floor_price" in columns:
        levels["Floor prices"] = columns["floor_price"]
    return city_shapes(results, degrees) | {
        "named": "name" in zones.table,
        "centroids": degrees.points(zones.centroids),
        "frame": degrees.points(populated_frame(zones, columns["residents"] + columns["workers"])),
        "roads": degrees.joined([_main_roads(layer) for layer in roads if layer is not None]),
        "routed": bool(modes),
        "modes": scales.mode_colours(modes),
        "routes": routes.drop(columns="query").to_dict("records"),
        "stops": stops.drop(columns="query").to_dict("records"),
        "levels": [choropleth(title, x, scales.sequential(x)) for title, x in levels.items()],
    }


def _main_roads(layer: gpd.GeoDataFrame) -> Any:
    ranked = layer.assign(length_m=layer.length).sort_values(["speed_kmh", "length_m"])
    return merged(ranked.geometry.tail(_MOST_ROADS))


def edits(results: Results, scenario: str) -> list[Json]:
    """The lines that one of the config's scenarios adds, closes or changes."""
    if (layer := results.lines(scenario).get("edits")) is None:
        return []
    return [
        {"change": change, "paths": in_degrees(layer.crs).joined([merged(own.geometry)])}
        for change, own in layer.groupby("change")
    ]


def off_the_map(sketch: Sketch, zones: ZoneSet) -> list[str]:
    """A note on each line with stations that stand in no zone."""
    notes = []
    for line in (each for each in sketch.lines if each.stations):
        lon, lat = [each.lon for each in line.stations], [each.lat for each in line.stations]
        points = gpd.points_from_xy(*project(lon, lat, LONLAT, zones.crs))
        inside = set(zones.table.sindex.query(points, "intersects")[0])
        if outside := len(points) - len(inside):
            some = f"{outside} of its stations" if inside else "all its stations"
            notes.append(f"{line.name} has {some} outside the zones: at sea, or beyond the city.")
    return notes
