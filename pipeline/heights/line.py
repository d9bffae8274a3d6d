"""The model's line on the map: a transect through the centre, or distance from it."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from pyproj import CRS

from pipeline.arrays import Floats, Shapes
from pipeline.config.heights import Buildings

_ARC_M = 4000  # A ring is read in pieces this long, whose boxes hold few raster cells.


@dataclass(frozen=True)
class Line:
    """Shapes are in `crs`, which has the centre at 0, 0 and true distances from it."""

    crs: CRS
    bearing: float | None
    width_m: float
    radius_km: float

    @classmethod
    def of(cls, source: Buildings, radius_km: float) -> "Line":
        """The line that a source with a `centre` asks for."""
        assert source.centre is not None
        lon, lat = source.centre
        crs = CRS.from_dict({"proj": "aeqd", "lon_0": lon, "lat_0": lat, "datum": "WGS84"})
        return cls(crs, source.bearing, source.width_m, radius_km)

    @property
    def bounds(self) -> Floats:
        """A box around all that can count."""
        if self.bearing is None:
            return np.asarray(np.multiply([-1000, -1000, 1000, 1000], self.radius_km))
        return np.array(self._strip(-1000 * self.radius_km, 1000 * self.radius_km).bounds)

    def positions_km(self, shapes: Shapes) -> Floats:
        """Where each building stands on the line; NaN if it does not touch the transect."""
        centres = shapely.centroid(shapes)
        east, north = shapely.get_x(centres), shapely.get_y(centres)
        if self.bearing is None:
            return np.asarray(np.hypot(east, north) / 1000)
        along = self._direction() @ [east, north]
        strip = self._strip(along.min() - 1, along.max() + 1)
        return np.asarray(np.where(shapely.intersects(shapes, strip), along / 1000, np.nan))

    def ground(self, from_km: float, to_km: float) -> list[Any]:
        """Polygons that together cover the land of a stretch of the line."""
        near, far = 1000 * from_km, 1000 * to_km
        if self.bearing is not None:
            return [self._strip(near, far)]
        if far <= 0:
            return []
        pieces = max(2, math.ceil(2 * math.pi * far / _ARC_M))
        angles = 2 * math.pi * (np.arange(pieces)[:, None] + np.linspace(0, 1, 65)) / pieces
        arcs = np.stack([np.sin(angles), np.cos(angles)], axis=2)
        inner = arcs[:, ::-1] * near if near > 0 else np.zeros((pieces, 1, 2))
        return list(shapely.polygons(np.concatenate([arcs * far, inner], axis=1)))

    def _direction(self) -> Floats:
        angle = math.radians(self.bearing or 0)
        return np.array([math.sin(angle), math.cos(angle)])

    def _strip(self, from_m: float, to_m: float) -> Any:
        axis = shapely.LineString([self._direction() * from_m, self._direction() * to_m])
        return axis.buffer(self.width_m / 2, cap_style="flat")
