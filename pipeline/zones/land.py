"""Take protected land out of the zones, and find each zone's centroid on what is left."""

from typing import Any

import numpy as np
import shapely

from pipeline.arrays import Floats, Shapes
from pipeline.config.inputs import Mask, Protected
from pipeline.errors import InputError
from pipeline.read.crs import Bounds
from pipeline.read.formats import is_raster
from pipeline.read.layers import only, read_layer
from pipeline.read.rasters import open_raster
from pipeline.record import Record


def read_protected(protected: Protected, crs: Any, bounds: Bounds, record: Record) -> Any:
    """The union of the protected layers, so that land under two of them counts once."""
    shapes = [_read_mask(mask, crs, bounds, record) for mask in protected.files]
    return shapely.disjoint_subset_union_all(np.concatenate(shapes))


def _read_mask(mask: Mask, crs: Any, bounds: Bounds, record: Record) -> Shapes:
    if is_raster(mask):
        if mask.values is None:
            fix = "List the cell values that mark protected land under `values`."
            raise InputError(mask.file, "It is a raster, and has no `values`.", fix)
        with open_raster(mask, record, crs, bounds) as raster:
            shapes = raster.polygons(mask.values, bounds)
        if not len(shapes):
            cause = "No cell over the zones holds any of its `values`."
            raise InputError(mask.file, cause, "Check them against the raster's legend.")
        return shapes
    if mask.values or mask.band:
        fix = "Choose its features with `query`."
        raise InputError(mask.file, "It is not a raster, so has no `values` or `band`.", fix)
    shapes = read_layer(mask, record, crs, bounds, "polygons").geometry.to_numpy()
    return np.asarray(shapes[shapely.intersects(shapely.envelope(shapes), shapely.box(*bounds))])


def unprotected(shapes: Shapes, protected: Any) -> Shapes:
    """Each polygon less the protected land; None if nothing is left."""
    land = shapes.copy()
    if protected is not None:
        parts = shapely.get_parts(protected)
        part, shape = shapely.STRtree(shapes).query(parts, "intersects")
        order = np.argsort(shape, kind="stable")
        touched, group = np.unique(shape[order], return_inverse=True)
        if len(touched):
            covers = shapely.multipolygons(parts[part[order]], indices=group)
            land[touched] = only(shapely.difference(shapes[touched], covers), "polygons")
    return land


def centroids(land: Shapes) -> Floats:
    """The x and y of each polygon's centroid, or of a point inside it if the centroid is not."""
    points = shapely.centroid(land)
    outside = ~shapely.contains(land, points)
    points[outside] = shapely.point_on_surface(land[outside])
    return np.column_stack([shapely.get_x(points), shapely.get_y(points)])
