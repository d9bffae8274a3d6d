"""Residents, workers and land in each zone, from any form of variable."""

import numpy as np
import pandas as pd

from pipeline.arrays import Floats, Mask
from pipeline.config.inputs import Variable
from pipeline.errors import InputError, some
from pipeline.read.columns import is_layer, number_column, place
from pipeline.read.formats import is_raster
from pipeline.read.frames import keyed_by_zone
from pipeline.read.nodata import exactly, is_negative_code, nodata_advice, note_high_code
from pipeline.read.rasters import open_raster
from pipeline.read.repeats import note_split_polygons, settle_repeats
from pipeline.record import Record
from pipeline.wording import amount, counted, whole
from pipeline.zones.overlay import EDGE_SHARE, SLIVER_SHARE
from pipeline.zones.phones import count_devices
from pipeline.zones.placement import (
    checked_cells,
    note_cover,
    note_edge,
    note_outside,
    place_rows,
    require_geometry,
)
from pipeline.zoneset import ZoneSet


def read_count(name: str, variable: Variable, zones: ZoneSet, record: Record) -> Floats:
    """Read a count, and record what fell outside the zones or in dropped ones.

    Args:
        name: `residents` or `workers`. It chooses the hours of phone records, and words messages.

    Returns:
        The people in each kept zone.
    """
    variable = keyed_by_zone(variable, zones.table["zone_id"], record)
    subject = variable.file or zones.file
    if variable.by_phone:
        counts = count_devices(name, variable, zones, record)
    else:
        counts, cover = _sum(name, variable, zones, record)
        note_cover(cover, f"The rest was taken to have no {name}.", zones, subject, record)
        absent = zones.ids[cover[zones.kept] <= SLIVER_SHARE]
        many = counted(len(absent), "zone is", "zones are")
        message = f"{many} missing from it, which gives 0 {name}: {some(absent, 10)}."
        record.add("warning", subject, message, len(absent))
    kept, lost = counts[zones.kept], counts[~zones.kept].sum()
    if not kept.any():
        fix = f"Check the columns that `{name}` names."
        raise InputError(subject, f"It puts no {name} in any zone.", fix)
    message = f"{amount(kept.sum())} {name} are in the {len(kept):,} zones."
    record.add("read", subject, message, whole(kept.sum()))
    message = f"The dropped zones held {amount(lost)} {name}, {lost / counts.sum():.1%} of all."
    record.add("dropped", subject, message, whole(lost))
    return kept


def read_land(variable: Variable, zones: ZoneSet, record: Record) -> Floats:
    """The given land of all zones, in km²."""
    variable = keyed_by_zone(variable, zones.table["zone_id"], record)
    if variable.by_phone or not (variable.column or is_raster(variable)):
        raise InputError("land_km2", "It names no column of areas.", "Add `column`.")
    land, cover = _sum("km² of land", variable, zones, record)
    if (absent := zones.ids[cover[zones.kept] <= SLIVER_SHARE]).size:
        cause = f"It gives no land for {len(absent):,} zones: {some(absent)}."
        raise InputError(variable.file, cause, "Add them, with 0 for a zone to drop.")
    measured = zones.table["land_km2"].sum()
    if land.sum() > 100_000 or (measured and not 0.2 < land.sum() / measured < 5):
        message = f"The zones add up to {amount(land.sum())} km². Check that the unit is km²."
        record.add("warning", "land_km2", message)
    return land


def _sum(name: str, variable: Variable, zones: ZoneSet, record: Record) -> tuple[Floats, Floats]:
    """The sum in each of all zones, and the share of each that the source covers."""
    if variable.per or variable.statistic != "mean":
        cause = f"`per` and `statistic` are for prices, but {name} are summed."
        raise InputError(variable.file or zones.file, cause, "Remove them.")
    if is_raster(variable):
        return _raster_sum(name, variable, zones, record)
    table, source, placed = place_rows(variable, zones, record)
    if not len(placed.row):
        fix = "Check that it covers this city, and its `crs`."
        raise InputError(source.file, "None of its rows lies in a zone.", fix)
    values = np.ones(len(table))
    if variable.column:
        values = _amounts(name, table, placed.unit >= 0, source, record)
        values[~settle_repeats(table, placed.unit, values, source, record, summed=True)] = 0
        if is_layer(table) and not (source.id or source.x or source.repeated_rows):
            note_split_polygons(table, np.where(placed.unit >= 0, values, 0), source, record)
        values = np.nan_to_num(values)
    elif variable.id:
        record.add("assumed", source.file, f"With no `column`, each row is one of the {name}.")
    inside = np.bincount(placed.row, placed.share, len(table))
    edge = inside >= EDGE_SHARE
    cut = np.sum(values * (1 - inside), where=edge)
    note_edge(name, cut, np.sum(values * inside), source, record)
    share = placed.share / np.where(edge & (source.at_edge == "whole"), inside, 1)[placed.row]
    sums = np.bincount(placed.zone, values[placed.row] * share, len(zones.table))
    nowhere = values[~placed.located]
    message = f"{amount(nowhere.sum())} {name} are in rows with no id or location."
    record.add("dropped", source.file, message, whole(nowhere.sum()))
    if variable.id and nowhere.sum() > 0.1 * values.sum():
        message = "Many rows have no id. If they belong to the id above them, fill it in."
        record.add("warning", source.file, message)
    where = "have an id that is no zone's" if variable.id else "lie outside the zones"
    note_outside(name, values[placed.located].sum(), sums.sum(), where, source.file, record)
    return sums.astype(float), placed.cover


def _amounts(
    name: str, table: pd.DataFrame, used: Mask, source: Variable, record: Record
) -> Floats:
    """A column of counts, NaN where there is none. Only the `used` rows need be sound."""
    values = number_column(table, str(source.column), source, record, needed=used)
    negative, where = np.flatnonzero(used & (values < 0)), f"column '{source.column}'"
    for code, first in zip(*np.unique(values[negative], return_index=True), strict=True):
        if not is_negative_code(code):
            cause = f"{exactly(code)} {name} is a negative amount."
            cell = place(table, negative[first], source.column)
            raise InputError(source.file, cause, nodata_advice(code, source), cell)
        message = f"In {where}, {exactly(code)} was taken as a code for no data."
        record.add("assumed", source.file, message)
    values[values < 0] = np.nan
    note_high_code(values[used], source, record)
    blank = np.flatnonzero(used & np.isnan(values))
    message = (
        f"{counted(len(blank), 'missing value was', 'missing values were')} taken as 0 {name} "
        f"in {where} ({table.index.name} {some(table.index[blank])})."
    )
    record.add("warning", source.file, message, len(blank))
    return values


def _raster_sum(
    name: str, variable: Variable, zones: ZoneSet, record: Record
) -> tuple[Floats, Floats]:
    require_geometry(zones, variable)
    (sums, cover), cut = np.zeros((2, len(zones.table))), 0.0
    with open_raster(variable, record, zones.crs, zones.bounds) as raster:
        for cells in checked_cells(raster, zones, variable, cover, 0, 1e9):
            inside = np.bincount(cells.cell, cells.share)[cells.cell]
            # Where zones overlap they share a cell, and shares come in single precision.
            full = inside > 1 - 1e-6
            edge = np.flatnonzero(~full & (inside >= EDGE_SHARE))
            cut += np.sum(cells.value[edge] * cells.share[edge] * (1 / inside[edge] - 1))
            full[edge] = variable.at_edge == "whole"
            counts = cells.value * cells.share / np.where(full, inside, 1)
            sums += np.bincount(cells.polygon, counts, len(sums))
        total = raster.total()
    note_edge(name, cut, sums.sum(), variable, record)
    if total is None:
        record.add("dropped", variable.file, "Its cells outside the zones are too many to add up.")
    else:
        note_outside(name, total, sums.sum(), "lie outside the zones", variable.file, record)
    return sums, cover
