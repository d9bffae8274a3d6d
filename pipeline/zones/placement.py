"""Place a variable in zones: its rows by column, id, point or polygon, or its raster cells."""

from collections.abc import Iterator
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from pipeline.arrays import Floats, Mask, Positions, Shapes
from pipeline.config.inputs import Variable
from pipeline.errors import InputError, some
from pipeline.read.columns import as_text, column_names, text_column
from pipeline.read.crs import project
from pipeline.read.geometry import with_geometry
from pipeline.read.ids import join_ids
from pipeline.read.layers import only, read_points, to_layer
from pipeline.read.nodata import exactly, high_code, highest, nodata_advice
from pipeline.read.query import condition, query_advice
from pipeline.read.rasters import Cells, Raster
from pipeline.read.tables import read_table
from pipeline.record import Record
from pipeline.wording import amount, counted, whole
from pipeline.zones.overlay import SLIVER_SHARE, locate, overlapping_pairs, share_out
from pipeline.zoneset import ZoneSet

# Layers of different years or scales often differ by less than the rest, along coasts.
FULL_COVER = 0.9


@dataclass(frozen=True)
class Placement:
    """Where a table's rows fall. A row may be in several zones, or in none."""

    row: Positions
    zone: Positions
    share: Floats
    """The share of the row's count that the zone gets."""
    weight: Floats
    """The row's weight in the zone's price."""
    cover: Floats
    """The share of each zone of which the source says something, if only that nobody is there."""
    located: Mask
    """The rows that have an id or a location."""
    unit: Positions
    """A number that rows with the same zone id or location share; -1 outside the zones."""


def require_geometry(zones: ZoneSet, variable: Variable) -> None:
    """Refuse a variable that is placed by location if the zones have none."""
    if zones.crs is None:
        raise InputError(
            variable.file,
            "It cannot be placed in zones that have no geometry.",
            "Join it by `id`, or give the zones as polygons.",
        )


def note_outside(
    name: str, total: float, inside: float, where: str, file: str, record: Record
) -> None:
    """Report the part of a count that reached no zone."""
    if (outside := total - inside) > 1e-9 * total:
        message = f"{amount(outside)} of {amount(total)} {name} ({outside / total:.1%}) {where}."
        record.add("dropped", file, message, whole(outside))


def note_cover(cover: Floats, fate: str, zones: ZoneSet, file: str, record: Record) -> None:
    """Warn of kept zones that a source covers only in part."""
    cover = cover[zones.kept]
    partly = np.flatnonzero((cover > SLIVER_SHARE) & (cover < FULL_COVER))
    listed = some(
        (f"{zones.ids[at]} ({cover[at]:.0%})" for at in partly[cover[partly].argsort()]), 10
    )
    message = f"It covers only part of {counted(len(partly), 'zone', 'zones')}: {listed}. {fate}"
    record.add("warning", file, message, len(partly))


def note_edge(name: str, cut: float, inside: float, variable: Variable, record: Record) -> None:
    """Report the count that cells or polygons across the zones' outer edge have beyond it."""
    start = (
        f"Cells or polygons across the zones' edge have {amount(cut)} {name} beyond it, by area."
    )
    if variable.at_edge == "whole":
        record.add("assumed", variable.file, f"{start} They were counted inside.", whole(cut))
    elif variable.at_edge is None and cut > 0.02 * inside:
        message = (
            f"{start} They were left out. If nobody can be there, as at sea, set `at_edge: whole`; "
            "if the city goes on, set `at_edge: split`."
        )
        record.add("warning", variable.file, message, whole(cut))


def place_rows(
    variable: Variable, zones: ZoneSet, record: Record
) -> tuple[pd.DataFrame, Variable, Placement]:
    """A variable's rows, the source to name for them, and the zones that they fall in."""
    everywhere = np.ones(len(zones.table))
    if not variable.file:
        table = zones.attributes.set_axis(pd.Index(zones.table["zone_id"], name="zone"))
        own, each = variable.model_copy(update={"file": zones.file}), np.arange(len(table))
        return table, own, _whole_rows(each, everywhere, each >= 0, each)
    if variable.band:
        raise InputError(variable.file, "It is not a raster.", "Remove `band`.")
    table = read_table(variable, record)
    if variable.id:
        ids = text_column(table, variable.id, variable)
        zone = join_ids(ids, zones.table["zone_id"], variable, record, nested=True)
        listed = np.bincount(zone[zone >= 0], minlength=len(everywhere)).clip(0, 1)
        return table, variable, _whole_rows(zone, listed, (ids != "").to_numpy(), zone)
    table = with_geometry(table, variable, record)
    variable = variable.model_copy(update={"geometry": None})
    if not variable.x and not isinstance(table, gpd.GeoDataFrame):
        fix = "Name its column of zone ids as `id`, or its coordinates as `x` and `y`."
        raise InputError(variable.file, "Nothing says which zone each row is in.", fix)
    require_geometry(zones, variable)
    if variable.x:
        x, y, own_crs = read_points(table, variable, record, zones.crs, zones.bounds)
        x, y = project(x, y, own_crs, zones.crs)
        zone = locate(x, y, zones)
        cover = _reached(x, y, zone, zones)
        return table, variable, _whole_rows(zone, cover, ~np.isnan(x), _locations(x, y))
    layer = to_layer(table, variable, record, zones.crs, zones.bounds)
    placed = _place_shapes(layer.geometry.to_numpy(), variable, zones)
    _note_overlaps(layer.iloc[np.unique(placed.row)], variable, record)
    return table, variable, placed


def _whole_rows(zone: Positions, cover: Floats, located: Mask, unit: Positions) -> Placement:
    row = np.flatnonzero(zone >= 0)
    ones = np.ones(len(row))
    return Placement(row, zone[row], ones, ones, cover, located, np.where(zone >= 0, unit, -1))


def _locations(x: Floats, y: Floats) -> Positions:
    """A number for each place, to about a millimetre."""
    with np.errstate(invalid="ignore"):
        return np.abs((1000 * x).astype(np.intp) * (2**32 + 15) + (1000 * y).astype(np.intp))


def _reached(x: Floats, y: Floats, zone: Positions, zones: ZoneSet) -> Floats:
    """1 for a zone within the points' extent. Beyond it, the file may just have been cut off."""
    finite = np.isfinite(x)
    x, y = (each if finite.all() else each[finite] for each in (x, y))
    extent = shapely.box(x.min(), y.min(), x.max() + 1, y.max() + 1) if len(x) else None
    cover = shapely.intersects(shapely.envelope(zones.table.geometry.to_numpy()), extent)
    cover[zone[zone >= 0]] = True
    return np.asarray(cover, dtype=float)


def _note_overlaps(layer: gpd.GeoDataFrame, variable: Variable, record: Record) -> None:
    shapes = layer.geometry.to_numpy()
    pairs = overlapping_pairs(shapes)
    if not len(pairs) or variable.repeated_rows == "keep":
        return
    # Polygons that are the same are reported as repeated rows.
    pairs = pairs[~shapely.equals_exact(*shapes[pairs.T])]
    nested = shapely.contains(shapes[pairs[:, 0]], shapely.point_on_surface(shapes[pairs[:, 1]]))
    outer, advice = np.isin(np.arange(len(layer)), pairs[:, 0]), "a `query`"
    texts = zip(column_names(layer), (values for _, values in layer.items()), strict=True)
    columns = {
        name: as_text(values) for name, values in texts if name != "geometry" and nested.all()
    }
    for name in sorted(columns, key=lambda each: columns[each].nunique()):
        levels = columns[name][outer].unique()
        if (
            0 < len(levels) <= 3
            and all(levels)
            and not columns[name][~outer].isin([*levels, ""]).any()
        ):
            advice = query_advice((condition(name, "<>", each) for each in levels), variable)
            break
    listed = some(f"{larger} and {smaller}" for larger, smaller in layer.index.to_numpy()[pairs])
    message = (
        f"Its polygons overlap ({layer.index.name} {listed}), and all were counted. If the larger "
        f"hold the smaller, leave them out with {advice}. If not, set `repeated_rows: keep`."
    )
    record.add("warning", variable.file, message, len(pairs))


def _place_shapes(shapes: Shapes, variable: Variable, zones: ZoneSet) -> Placement:
    dimension, count = shapely.get_dimensions(shapes), len(zones.table)
    if dimension.max() == 1:
        raise InputError(variable.file, "It holds lines.", "Use a layer of points or polygons.")
    if dimension.max() == 2 and not variable.column:
        raise InputError(variable.file, "It holds polygons.", "Name their `column` of values.")
    points, row = shapely.get_coordinates(
        np.where(dimension == 0, shapes, np.array(None)), return_index=True
    )
    zone = locate(points[:, 0], points[:, 1], zones)
    share = (1 / np.bincount(row)[row])[zone >= 0]  # Among the points of a multipoint.
    reached = _reached(points[:, 0], points[:, 1], zone, zones)
    row, zone, located = row[zone >= 0], zone[zone >= 0], np.isin(dimension, (0, 2))
    unit = pd.factorize(shapely.to_wkb(shapes))[0]
    if dimension.max() == 0:
        unit[np.bincount(row, minlength=len(unit)) == 0] = -1
        return Placement(row, zone, share, share, reached, located, unit)
    pieces, area_share = share_out(only(shapes, "polygons"), zones)
    unit[np.bincount(np.r_[row, pieces.polygon], minlength=len(unit)) == 0] = -1
    land_m2 = np.fmax(shapely.area(zones.land.to_numpy()), 1e-9)
    cover = np.bincount(pieces.zone, pieces.area_m2, count) / land_m2
    cover[zone] = 1
    # In a mixed layer, a point weighs in a price as much as a typical polygon.
    point_m2 = np.median(pieces.area_m2) if len(pieces.area_m2) else 1
    return Placement(
        np.concatenate([row, pieces.polygon]),
        np.concatenate([zone, pieces.zone]),
        np.concatenate([share, area_share]),
        np.concatenate([share * point_m2, pieces.area_m2]),
        cover,
        located,
        unit,
    )


def checked_cells(
    raster: Raster, zones: ZoneSet, variable: Variable, cover: Floats, least: float, most: float
) -> Iterator[Cells]:
    """The cells in all zones. One outside `least` to `most`, or far above the rest, is refused.

    Once all are yielded, `cover` holds the share of each zone's land that has cells with data.
    """
    tops: list[float] = []
    for cells in raster.cover(zones.table.geometry.to_numpy()):
        if (bad := (cells.value < least) | (cells.value > most)).any():
            code, zone = cells.value[bad.argmax()], cells.polygon[bad.argmax()]
            cause, where = f"A cell holds {exactly(code)}.", f"zone {zones.table['zone_id'][zone]}"
            raise InputError(variable.file, cause, nodata_advice(code, variable), where)
        tops += highest(cells.value)
        cover += np.bincount(cells.polygon, cells.share, len(cover))
        yield cells
    if variable.nodata != [] and (high := high_code(np.array(tops))):
        fix = f"{nodata_advice(high, variable)} If it is a true value, set `nodata: []`."
        raise InputError(variable.file, f"A cell holds {exactly(high)}, far above the rest.", fix)
    cover /= np.fmax(raster.sizes(zones.land.to_numpy()), 1e-12)
