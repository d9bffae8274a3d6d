"""Which zone holds a point, and what share of a polygon lies in each zone."""

from typing import NamedTuple

import numpy as np
import shapely

from pipeline.arrays import Floats, Positions, Shapes
from pipeline.zones.land import unprotected
from pipeline.zoneset import ZoneSet

# Layers drawn apart disagree a little along shared borders. A zone that the polygons cover by
# less than this share of its land is not covered.
SLIVER_SHARE = 1e-3
# Projecting moves a border by up to this much, and must not lose the points that lay on it.
BORDER_M = 0.05
# With `at_edge: whole`, a cell or polygon with less than this share in the zones is a neighbour's.
EDGE_SHARE = 0.05


def locate(x: Floats, y: Floats, zones: ZoneSet) -> Positions:
    """Each point's position among all zones, or -1. On a border, the first kept zone has it."""
    shapes = zones.table.geometry.to_numpy()
    shapely.prepare(shapes)
    boxes = shapely.bounds(shapes) + np.array([-1, -1, 1, 1]) * BORDER_M
    order = np.argsort(x)
    x, y = x[order], y[order]
    starts, ends = np.searchsorted(x, boxes[:, 0]), np.searchsorted(x, boxes[:, 2], "right")
    found, close = np.full(len(x), -1, dtype=np.intp), np.zeros(len(x), dtype=bool)
    for at in np.argsort(~zones.kept, kind="stable").tolist():
        strip = slice(starts[at], ends[at])
        near = strip.start + np.flatnonzero((y[strip] >= boxes[at, 1]) & (y[strip] <= boxes[at, 3]))
        near = near[found[near] < 0]
        close[near] = True
        found[near[shapely.intersects_xy(shapes[at], x[near], y[near])]] = at
    if (left := np.flatnonzero(close & (found < 0))).size:
        tree = shapely.STRtree(shapely.points(x[left], y[left]))
        zone, point = tree.query(shapes, "dwithin", BORDER_M)
        point, first = np.unique(point, return_index=True)
        found[left[point]] = zone[first]
    found[order] = found.copy()
    return found


class Pieces(NamedTuple):
    """Where polygons and zones overlap: an entry for each such pair."""

    polygon: Positions
    zone: Positions
    area_m2: Floats


def _pieces(polygons: Shapes, zone_shapes: Shapes) -> Pieces:
    """The pieces of positive area."""
    polygon, zone = shapely.STRtree(zone_shapes).query(polygons, "intersects")
    shapely.prepare(polygons)
    pieces = zone_shapes[zone]
    cut = ~shapely.contains(polygons[polygon], pieces)
    pieces[cut] = shapely.intersection(pieces[cut], polygons[polygon[cut]])
    area = shapely.area(pieces)
    return Pieces(polygon[area > 0], zone[area > 0], area[area > 0])


def overlapping_pairs(shapes: Shapes) -> Positions:
    """Pairs of polygons, the larger first, that share more than slivers along a border."""
    present = np.flatnonzero(shapely.get_dimensions(shapes) == 2)
    shapes, area = shapes[present], shapely.area(shapes[present])
    # Intersecting all neighbours is slow, so points a little inside each outline find suspects.
    middles = shapely.get_coordinates(shapely.point_on_surface(shapes))[:, None]
    vertices, sizes = shapely.get_coordinates(shapes), shapely.get_num_coordinates(shapes)
    picked = (np.cumsum(sizes) - sizes)[:, None] + sizes[:, None] * np.arange(12) // 12
    probes = np.hstack([middles, 0.95 * vertices[picked] + 0.05 * middles])
    holder, probe = shapely.STRtree(shapely.points(probes.reshape(-1, 2))).query(shapes, "contains")
    pairs = np.unique(np.sort(np.c_[holder, probe // 13][holder != probe // 13]), axis=0)
    pairs = np.where((area[pairs[:, 0]] < area[pairs[:, 1]])[:, None], pairs[:, ::-1], pairs)
    shared = shapely.area(shapely.intersection(shapes[pairs[:, 0]], shapes[pairs[:, 1]]))
    return np.asarray(present[pairs[shared > 0.02 * area[pairs[:, 1]]]])


def share_out(polygons: Shapes, zones: ZoneSet) -> tuple[Pieces, Floats]:
    """The pieces of polygons in zones, and each piece's share of its polygon's unprotected area.

    A polygon that is wholly protected is shared by its whole area, so that nobody vanishes.
    """
    whole = shapely.area(polygons)
    free = np.nan_to_num(shapely.area(unprotected(polygons, zones.protected)))
    landless = free <= 1e-9 * whole
    nothing = np.array(None)
    on_land = _pieces(np.where(landless, nothing, polygons), zones.land.to_numpy())
    off_land = _pieces(np.where(landless, polygons, nothing), zones.table.geometry.to_numpy())
    pieces = Pieces._make(map(np.concatenate, zip(on_land, off_land, strict=True)))
    # Where zones overlap, the pieces add up to more than the polygon.
    covered = np.bincount(pieces.polygon, pieces.area_m2, len(polygons))
    basis = np.fmax(np.where(landless, whole, free), covered)
    return pieces, pieces.area_m2 / basis[pieces.polygon]
