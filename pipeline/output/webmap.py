"""What the two maps in a browser draw, that of the report and that of the sketch page."""

from typing import Any

import numpy as np
import pandas as pd

from pipeline.arrays import Floats
from pipeline.output import scales
from pipeline.output.changes import mapped_changes
from pipeline.output.shapes import Projection
from pipeline.results import Results
from pipeline.zones.districts import zone_districts, zone_names

Json = dict[str, Any]


def city_shapes(results: Results, projection: Projection) -> Json:
    """The zones and districts. `zones` are the kept ones' land, to be drawn over `protected`."""
    zones = results.zones
    shapes, partly = zones.table.geometry, zones.kept & (zones.table["protected_share"] > 0)
    return {
        "names": zone_names(zones).tolist(),
        "zones": projection.paths(zones.land[zones.kept]),
        "protected": projection.paths(shapes[partly]),
        "dropped": projection.paths(shapes[~zones.kept]),
        "districts": _districts(results, projection),
    }


def _districts(results: Results, projection: Projection) -> list[Json]:
    """The most populous first, as theirs are the names to show where not all fit."""
    if (shapes := results.district_shapes) is None:
        return []
    sizes = pd.Series(results.columns["residents"]).groupby(zone_districts(results.zones)).sum()
    shapes = shapes[sizes.reindex(shapes.index).sort_values(ascending=False).index]
    shapes = shapes[~shapes.is_empty]
    middles = projection.points(shapes.representative_point().get_coordinates())
    rows = zip(shapes.index, middles, projection.paths(shapes), strict=True)
    return [{"name": name, "at": at, "paths": rings} for name, at, rings in rows]


def change_maps(results: Results, scenario: str) -> dict[str, list[Json]]:
    """By closure, a `choropleth` of each outcome. `today` names the baseline's column."""
    return {
        closure: [
            choropleth(change.label, outcome.zones[change.column], change.scale, change.unit)
            | {"today": change.today}
            for change in mapped_changes(results.config, scenario).values()
        ]
        for closure, outcome in results.solutions[scenario].closures.items()
    }


def choropleth(title: str, values: Floats, scale: scales.Scale, unit: str = "") -> Json:
    """A value for each zone, with its classes. The last colour is for no value."""
    classes = {"breaks": scale.breaks, "labels": scale.labels()}
    colours = [*scale.colours, scales.NO_VALUE]
    return {"title": title, "unit": unit, "values": rounded(values), "colours": colours} | classes


def rounded(values: Floats) -> Any:
    """A list to four decimals, which is as fine as any figure is shown, with None for NaN."""
    return np.where(np.isfinite(values), values.round(4), np.array(None)).tolist()
