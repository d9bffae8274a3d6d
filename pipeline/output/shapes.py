"""Shapes as every map takes them: paths of points, and the part of the city to show."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike

from pipeline.arrays import Floats
from pipeline.zoneset import ZoneSet

# Lines, rings or single points, each a list of pairs of coordinates.
Paths = list[list[list[float]]]


@dataclass(frozen=True)
class Projection:
    """From the zones' CRS to a map's own coordinates.

    Attributes:
        convert: From rows of x and y in metres to rows of the map's two coordinates.
        tolerance_m: How far a simplified shape may stray.
    """

    convert: Callable[[Floats], Any]
    tolerance_m: float = 0

    def points(self, xy: ArrayLike) -> Any:
        """A list with the pair of coordinates of each row of x and y."""
        return self.convert(np.asarray(xy, dtype=float)).tolist()

    def paths(self, shapes: ArrayLike) -> list[Paths]:
        """The points, lines or outlines of each shape."""
        simple = np.array(shapes, dtype=object)  # shapely 2.1 splits no read-only array.
        if self.tolerance_m:
            simple = shapely.simplify(simple, self.tolerance_m)
        parts, of_shape = shapely.get_parts(simple, return_index=True)
        outlines = np.where(shapely.get_dimensions(parts) == 2, shapely.boundary(parts), parts)
        lines, of_part = shapely.get_parts(outlines, return_index=True)
        points, start = self.points(shapely.get_coordinates(lines)), 0
        ends = shapely.get_num_coordinates(lines).cumsum()
        found: list[Paths] = [[] for _ in simple]
        for shape, end in zip(of_shape[of_part].tolist(), ends.tolist(), strict=True):
            if end > start:
                found[shape].append(points[start:end])
            start = end
        return found

    def joined(self, shapes: ArrayLike) -> Paths:
        """The paths of all shapes in one list."""
        return [path for own in self.paths(shapes) for path in own]


def populated_frame(zones: ZoneSet, people: Floats) -> Floats:
    """The south-west and north-east corners of the zones.

    They are drawn in to where the `people` of each zone are, if vast rural zones dwarf the city.
    """
    whole = np.reshape(zones.table.total_bounds, (2, 2))
    ends = [0.015, 0.985]
    lived = np.quantile(zones.centroids, ends, axis=0, weights=people, method="inverted_cdf")
    lived = _padded(lived, 0.1).clip(whole[0], whole[1])
    cropped = len(people) > 50 and 0 < side_m(lived) < 0.75 * side_m(whole)
    return _padded(lived if cropped else whole, 0.01)


def side_m(corners: Floats) -> float:
    """The longer side of a box."""
    return float(np.ptp(corners, axis=0).max())


def _padded(corners: Floats, share: float) -> Floats:
    margin = share * side_m(corners)
    return np.array([corners[0] - margin, corners[1] + margin])
