"""Shapes as the page's map takes them: in degrees, and no finer than a screen shows."""

from typing import Any

import numpy as np
import shapely

from pipeline.arrays import Floats
from pipeline.output.shapes import Projection
from pipeline.read.crs import LONLAT, project


def in_degrees(crs: Any) -> Projection:
    """From a metric CRS to latitude and longitude, to a decimetre."""

    def convert(xy: Floats) -> Floats:
        lon, lat = project(xy[:, 0], xy[:, 1], crs, LONLAT)
        return np.column_stack([lat, lon]).round(6)

    return Projection(convert, tolerance_m=8)


def merged(lines: Any) -> Any:
    """Many lines as one shape, joined where just two of them meet."""
    return shapely.line_merge(shapely.multilinestrings(shapely.get_parts(np.array(lines))))
