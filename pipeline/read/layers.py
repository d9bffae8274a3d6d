"""The one way to read a layer: repaired, flat and projected, from a GIS file or x and y columns."""

import re
from functools import partial
from typing import Any, Literal

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from pipeline.arrays import Floats, Shapes
from pipeline.config.source import Source
from pipeline.errors import InputError
from pipeline.read.columns import column, number_column
from pipeline.read.crs import (
    Bounds,
    meets,
    parse_crs,
    project_bounds,
    project_shapes,
    settle_crs,
    unwrap,
)
from pipeline.read.geometry import with_geometry, with_shapes
from pipeline.read.tables import read_table
from pipeline.record import Record
from pipeline.wording import counted

Kind = Literal["points", "lines", "polygons"]

_KINDS: tuple[Kind, ...] = ("points", "lines", "polygons")  # By dimension.
_NONE = np.array(None)
_EDGE_M = 1000
_REACH_M = 1_000_000


def read_layer(
    source: Source,
    record: Record,
    crs: Any = None,
    bounds: Bounds | None = None,
    kind: Kind | None = None,
) -> gpd.GeoDataFrame:
    """Read the features that pass the source's query and have a geometry.

    Args:
        crs: The CRS to give them in; by default, their own.
        bounds: The zones' bounds in `crs`. A layer that misses them is an error.
        kind: The only kind of parts to keep.

    Returns:
        Valid, flat features, which may have several parts, indexed as by `read_table`.
    """
    layer = to_layer(read_table(source, record), source, record, crs, bounds, kind)
    blank = layer.geometry.isna().to_numpy()
    message = f"{blank.sum():,} of {len(layer):,} rows have no {kind or 'geometry'}."
    record.add("dropped", source.file, message, blank.sum())
    return layer[~blank]


def to_layer(
    table: pd.DataFrame,
    source: Source,
    record: Record,
    crs: Any = None,
    bounds: Bounds | None = None,
    kind: Kind | None = None,
) -> gpd.GeoDataFrame:
    """A table's rows, all of them, with None where a row has no geometry of that kind."""
    table = with_geometry(table, source, record)
    if source.x:
        x, y, own = read_points(table, source, record, crs, bounds)
        shapes = np.where(np.isnan(x), _NONE, shapely.points(x, y))
    elif isinstance(table, gpd.GeoDataFrame):
        shapes = np.array(table.geometry.array, dtype=object)
        shapes[shapely.is_empty(shapes)] = None
        _require_any(shapes, source, "geometry")
        stated = parse_crs(source.crs, source.file) if source.crs else table.crs
        if stated is None or stated.is_geographic:
            shapes = _on_the_globe(shapes, source, record)
        own = settle_crs(shapely.bounds(shapes), table.crs, source, record, crs, bounds)
    else:
        fix = "Name its coordinate columns with `x` and `y`, or use a GIS layer."
        raise InputError(source.file, "It is a table with no geometry.", fix)
    target = own if crs is None else parse_crs(crs, "crs")
    shapes, invalid = _repaired(shapes)
    message = f"{counted(invalid, 'invalid geometry was', 'invalid geometries were')} repaired."
    record.add("repaired", source.file, message, invalid)
    shapes, _ = _repaired(_projected(shapes, own, target, bounds))
    _require_any(shapes, source, "valid geometry")
    if kind:
        found = _KINDS[shapely.get_dimensions(shapes).max()]
        shapes = only(shapes, kind)
        _require_any(shapes, source, f"{kind}, but {found}")
    return with_shapes(table, shapes, target)


def coordinates(table: pd.DataFrame, source: Source, record: Record) -> tuple[Floats, Floats]:
    """The `x` and `y` columns as given, both NaN where a row has no location."""
    in_degrees = not source.crs or parse_crs(source.crs, source.file).is_geographic
    pair = []
    # The code -1 may be a longitude too.
    words = [each for each in source.nodata or () if not re.fullmatch(r"-?\d{1,3}", each)]
    source = source.model_copy(update={"nodata": words})
    for name in (str(source.x), str(source.y)):
        reading = source
        values = column(table, name, source.file)
        if in_degrees and not pd.api.types.is_numeric_dtype(values):  # They have no thousands.
            commas = values.astype(str).str.contains(",", regex=False).any()
            reading = source.model_copy(update={"decimal": "," if commas else "."})
        pair.append(number_column(table, name, reading, record, words_blank=True))
    x, y = pair
    # Geocoders put what they cannot find at 0, 0.
    blank = np.isnan(x) | np.isnan(y) | ((x == 0) & (y == 0) & in_degrees)
    x[blank] = y[blank] = np.nan
    if in_degrees:
        x -= _longitude_errors(x, y, source, record)
    return x, y


def _on_the_globe(shapes: Shapes, source: Source, record: Record) -> Shapes:
    """Shapes in degrees, whole across the 180th meridian and with their middles within ±180."""
    boxes = shapely.bounds(shapes)
    off = _longitude_errors(boxes[:, ::2].mean(axis=1), boxes[:, 1], source, record)
    for by in np.unique(off[off != 0]):
        shapes[off == by] = shapely.transform(shapes[off == by], partial(np.add, (-by, 0)))
    return unwrap(shapes)


def _longitude_errors(lon: Floats, lat: Floats, source: Source, record: Record) -> Floats:
    """The multiple of 360 by which each longitude is off, as on a web map panned too far."""
    off = (np.abs(lon) > 180) & (np.abs(lon) < 900) & (np.abs(lat) <= 90)
    if off.any():
        record.add("repaired", source.file, "Longitudes beyond ±180 were moved by 360.")
    return np.where(off, 360 * np.round(lon / 360), 0)


def read_points(
    table: pd.DataFrame, source: Source, record: Record, crs: Any, bounds: Bounds | None
) -> tuple[Floats, Floats, Any]:
    """The `x` and `y` columns as given, and their CRS, checked against the zones' bounds."""
    x, y = coordinates(table, source, record)
    if np.isnan(x).all():
        cause = f"No row has numbers in both '{source.x}' and '{source.y}'."
        raise InputError(source.file, cause, "Check that `x` and `y` name the coordinates.")
    return x, y, settle_crs(np.column_stack([x, y, x, y]), None, source, record, crs, bounds)


def only(shapes: Shapes, kind: Kind) -> Shapes:
    """Each shape's parts of one kind, or None."""
    dimension = _KINDS.index(kind)
    kept = np.where(shapely.get_dimensions(shapes) == dimension, shapes, _NONE)
    collect = (shapely.multipoints, shapely.multilinestrings, shapely.union_all)[dimension]
    mixed = shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION
    for at in np.flatnonzero(mixed):
        parts = shapely.get_parts(shapes[at])
        while (shapely.get_type_id(parts) > shapely.GeometryType.POLYGON).any():
            parts = shapely.get_parts(parts)
        parts = parts[shapely.get_dimensions(parts) == dimension]
        kept[at] = collect(parts) if len(parts) else None
    kept[shapely.is_empty(kept)] = None
    return kept


def _repaired(shapes: Shapes) -> tuple[Shapes, int]:
    """Valid shapes, or None where nothing is left of one, and how many were invalid."""
    invalid = ~shapely.is_valid(shapes) & ~shapely.is_missing(shapes)
    vertices, owner = shapely.get_coordinates(np.where(invalid, shapes, _NONE), return_index=True)
    shapes[owner[~np.isfinite(vertices).all(axis=1)]] = None
    # By structure, parts that overlap are united; the default would cut the overlap out.
    shapes[invalid] = shapely.make_valid(shapes[invalid], method="structure", keep_collapsed=False)
    shapes[shapely.is_empty(shapes)] = None
    return shapes, int(invalid.sum())


def _projected(shapes: Shapes, own: CRS, target: CRS, bounds: Bounds | None) -> Shapes:
    """Shapes in the zones' CRS, which holds only near them. Long edges bend as they should."""
    if own == target:
        return np.asarray(shapely.force_2d(shapes))
    polygon, far = shapely.get_dimensions(shapes) == 2, np.zeros(len(shapes), dtype=bool)
    if bounds is not None:
        reach = project_bounds(np.add(bounds, _REACH_M * np.array([-1, -1, 1, 1])), target, own)
        if np.isfinite(reach).all():
            boxes, width = shapely.bounds(shapes), reach[2] - reach[0]
            far = ~meets(boxes, reach)
            vast = polygon & (boxes[:, 2] - boxes[:, 0] > width) & (width > 0)  # An ocean, say.
            shapes[vast] = only(shapely.intersection(shapes[vast], shapely.box(*reach)), "polygons")
    unit_m = own.axis_info[0].unit_conversion_factor * (6.4e6 if own.is_geographic else 1)
    # Capped, as a wrong CRS could make an edge of any length.
    longest = np.fmax(_EDGE_M / unit_m, shapely.length(shapes[polygon]) / 1e5)
    shapes[polygon] = shapely.segmentize(shapes[polygon], longest)
    shapes = np.asarray(project_shapes(shapes, own, target))
    if bounds is not None:  # A shape on the far side of the globe may be stretched over the city.
        shapes[far & meets(shapely.bounds(shapes), bounds)] = None
    return shapes


def _require_any(shapes: Shapes, source: Source, wanted: str) -> None:
    if shapely.is_missing(shapes).all():
        raise InputError(
            source.file, f"It has no {wanted}.", "Check the file, its `layer` and its `query`."
        )
