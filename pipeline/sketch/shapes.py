"""Shapes as the page's map takes them: in degrees, and no finer than a screen shows."""

from typing import Any

import numpy as np
import shapely
from pyproj import Transformer

from pipeline.output.shapes import Projection


def in_degrees(crs: Any) -> Projection:
    """From a metric CRS to latitude and longitude, to a decimetre."""
    transform = Transformer.from_crs(crs, "EPSG:4326", always_xy=True).transform
    return Projection(lambda xy: np.column_stack(transform(*xy.T)[::-1]).round(6), tolerance_m=8)


def merged(lines: Any) -> Any:
    """Many lines as one shape, joined where just two of them meet."""
    return shapely.line_merge(shapely.multilinestrings(shapely.get_parts(np.asarray(lines))))
