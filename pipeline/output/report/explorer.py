"""The data behind the report's interactive map."""

import numpy as np

from pipeline.output import scales
from pipeline.output.report.maps import ScenarioMaps
from pipeline.output.shapes import Projection
from pipeline.output.webmap import Json, change_maps, city_shapes, rounded
from pipeline.zones.districts import zone_districts

# Shapes are rounded to this fraction of a printed map's pixel, which leaves room to zoom.
_DETAIL = 8


def explorer_data(scenarios: list[ScenarioMaps]) -> Json:
    """What `explorer.js` draws. Coordinates are whole steps from the printed maps' top left."""
    results, base = scenarios[0].results, scenarios[0].base
    step_m = base.meters_per_px / _DETAIL
    grid = Projection(lambda xy: np.round(base.pixels.convert(xy) * _DETAIL).astype(int), step_m)
    city = city_shapes(results, grid)
    if (districts := zone_districts(results.zones)) is not None:
        city["names"] = list(city["names"] + (", " + districts))
    # Wages and access are in the model's own units, which tell a reader nothing.
    shown = {c.today for each in scenarios for c in each.changes.values()} - {"wage", "cma", "fma"}
    today = {
        name: rounded(values * (results.earners.per_resident if name.startswith("workers") else 1))
        for name, values in results.columns.items()
        if name in shown
    }
    return city | {
        "size": [side * _DETAIL for side in base.size],
        "metersPerUnit": step_m,
        "colours": {"dropped": scales.DROPPED, "land": scales.PROTECTED, "border": scales.BORDER},
        "today": today,
        "scenarios": [_scenario(each, grid) for each in scenarios],
    }


def _scenario(maps: ScenarioMaps, grid: Projection) -> Json:
    lines = [
        {"label": x.label, "colour": x.colour, "dotted": x.dotted, "paths": grid.joined(x.shapes)}
        for x in maps.lines
    ]
    stations = [
        {"name": name, "at": at}
        for each in maps.stations
        for name, at in zip(each.names, grid.points(each.shapes.get_coordinates()), strict=True)
    ]
    outcomes = change_maps(maps.results, maps.name)
    return {"name": maps.name, "lines": lines, "stations": stations, "maps": outcomes}
