"""Counts, land and prices for each zone, from any form of variable."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from pipeline.arrays import Floats, Mask, Positions
from pipeline.config.inputs import Variable
from pipeline.errors import InputError, some
from pipeline.read.columns import number_column, place
from pipeline.read.frames import keyed_by_zone
from pipeline.read.nodata import exactly, high_code, is_negative_code, nodata_advice, note_high_code
from pipeline.read.rasters import Cells, Raster, is_raster, open_raster
from pipeline.read.repeats import settle_repeats
from pipeline.read.wording import amount, counted, whole
from pipeline.record import Record
from pipeline.zones.overlay import EDGE_SHARE, SLIVER_SHARE
from pipeline.zones.phones import count_devices
from pipeline.zones.placement import (
    note_cover,
    note_edge,
    note_outside,
    place_rows,
    require_geometry,
)
from pipeline.zoneset import ZoneSet

OUTLIER_FACTOR = 10
NEIGHBOURS = 5
MEDIAN_CELLS = 10_000_000


def read_count(name: str, variable: Variable, zones: ZoneSet, record: Record) -> Floats:
    """The `residents` or `workers` of each kept zone."""
    variable = keyed_by_zone(variable, zones.table["zone_id"], record)
    subject = variable.file or zones.file
    if variable.by_phone:
        counts = count_devices(name, variable, zones, record)
    else:
        counts, cover = _sum(name, variable, zones, record)
        note_cover(cover, f"The rest was taken to have no {name}.", zones, subject, record)
        absent = zones.ids[cover[zones.kept] <= SLIVER_SHARE]
        message = (
            f"{counted(len(absent), 'zone is', 'zones are')} "
            f"missing from it, which gives 0 {name}: {some(absent, 10)}."
        )
        record.add("warning", subject, message, len(absent))
    kept, lost = counts[zones.kept], counts[~zones.kept].sum()
    if not kept.any():
        raise InputError(
            subject, f"It puts no {name} in any zone.", f"Check the columns that `{name}` names."
        )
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


def read_price(variable: Variable, zones: ZoneSet, record: Record) -> tuple[Floats, Mask]:
    """The price in each kept zone, and whether it was imputed from the zones nearby."""
    variable = keyed_by_zone(variable, zones.table["zone_id"], record)
    subject = variable.file or zones.file
    if variable.file and is_raster(variable):
        prices = _raster_prices(variable, zones, record)
    elif variable.column:
        prices = _row_prices(variable, zones, record)
    else:
        raise InputError(subject, "No column of prices is named.", "Add `column`.")
    prices = prices[zones.kept]
    missing = np.isnan(prices)
    if missing.all():
        raise InputError(subject, "It gives no zone a price.", "Check its columns and its `query`.")
    if missing.any():
        listed = some(zones.ids[missing], 10)
        if zones.crs is None:
            raise InputError(
                subject,
                f"{missing.sum():,} zones have no price above 0 ({listed}), and without geometry "
                "none can be taken from their neighbours.",
                "Fill in their prices, or give the zones as polygons.",
            )
        prices[missing] = _from_neighbours(prices, missing, zones.centroids)
        message = (
            f"{missing.sum():,} of {len(prices):,} zones have no price, "
            f"and took one from their nearest priced zones: {listed}."
        )
        record.add("imputed", subject, message, missing.sum())
    return prices, missing


def _sum(name: str, variable: Variable, zones: ZoneSet, record: Record) -> tuple[Floats, Floats]:
    """The sum in each of all zones, and the share of each that the source covers."""
    if variable.per or variable.statistic != "mean":
        cause = f"`per` and `statistic` are for prices, but {name} are summed."
        raise InputError(variable.file or zones.file, cause, "Remove them.")
    if variable.file and is_raster(variable):
        return _raster_sum(name, variable, zones, record)
    table, source, placed = place_rows(variable, zones, record)
    if not len(placed.row):
        fix = "Check that it covers this city, and its `crs`."
        raise InputError(source.file, "None of its rows lies in a zone.", fix)
    values = np.ones(len(table))
    if variable.column:
        values = _amounts(name, table, placed.unit >= 0, source, record)
        values[~settle_repeats(table, placed.unit, values, source, record, summed=True)] = 0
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
            raise InputError(
                source.file,
                f"{exactly(code)} {name} is a negative amount.",
                nodata_advice(code, source),
                f"{place(table, negative[first])}, {where}",
            )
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


def _checked_cells(
    raster: Raster, zones: ZoneSet, variable: Variable, cover: Floats, least: float, most: float
) -> Iterator[Cells]:
    """The cells in all zones, none of which may be a code. It fills in each zone's `cover`."""
    shapes, highest = zones.table.geometry.to_numpy(), set()
    for cells in raster.cover(shapes):
        if (bad := (cells.value < least) | (cells.value > most)).any():
            code, zone = cells.value[bad.argmax()], cells.polygon[bad.argmax()]
            cause, where = f"A cell holds {exactly(code)}.", f"zone {zones.table['zone_id'][zone]}"
            raise InputError(variable.file, cause, nodata_advice(code, variable), where)
        top = cells.value.max(initial=0)
        highest |= {top, cells.value.max(where=cells.value < top, initial=0)}
        cover += np.bincount(cells.polygon, cells.share, len(cover))
        yield cells
    if variable.nodata != [] and (high := high_code(np.array([*highest]))):
        fix = f"{nodata_advice(high, variable)} If it is a true value, set `nodata: []`."
        raise InputError(variable.file, f"A cell holds {exactly(high)}, far above the rest.", fix)
    cover /= np.fmax(raster.sizes(zones.land.to_numpy()), 1e-12)


def _raster_sum(
    name: str, variable: Variable, zones: ZoneSet, record: Record
) -> tuple[Floats, Floats]:
    require_geometry(zones, variable)
    (sums, cover), cut = np.zeros((2, len(zones.table))), 0.0
    with open_raster(variable, record, zones.crs, zones.bounds) as raster:
        for cells in _checked_cells(raster, zones, variable, cover, 0, 1e9):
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


def _raster_prices(variable: Variable, zones: ZoneSet, record: Record) -> Floats:
    require_geometry(zones, variable)
    (cover, weights, sums), unpriced, sample = np.zeros((3, len(zones.table))), 0, []
    with open_raster(variable, record, zones.crs, zones.bounds) as raster:
        # A median needs its values at once, so in a zone of very many cells it takes a sample.
        sizes = raster.sizes(zones.table.geometry.to_numpy())
        chance = MEDIAN_CELLS / len(sizes) / sizes.clip(1) if sizes.sum() > MEDIAN_CELLS else None
        rng = np.random.default_rng(0)
        for cells in _checked_cells(raster, zones, variable, cover, -np.inf, 1e15):
            good = cells.value > 0
            unpriced += int((~good).sum())
            weights += np.bincount(cells.polygon, cells.share * good, len(sums))
            sums += np.bincount(cells.polygon, cells.share * cells.value.clip(0), len(sums))
            if variable.statistic == "median":
                good &= chance is None or rng.random(len(good)) < chance[cells.polygon]
                sample.append(np.array([cells.value, cells.share, cells.polygon])[:, good])
    prices = sums / np.where((weights > 0) & zones.kept, weights, np.nan)
    if sample:
        values, shares, zone = np.hstack(sample)
        prices = _average(values, shares, zone.astype(np.intp), len(prices), variable)
        if chance is not None:
            message = f"Medians were taken over a sample of {len(values):,} cells."
            record.add("assumed", variable.file, message)
    message = f"{unpriced:,} cells or parts of cells have a price of 0 or less."
    record.add("dropped", variable.file, message, unpriced)
    priced = ~np.isnan(prices)
    places = pd.Index(zones.table["zone_id"], name="zone")[priced]
    _note_outliers(prices[priced], places, variable.file, "Check the raster's `nodata`.", record)
    return prices


def _row_prices(variable: Variable, zones: ZoneSet, record: Record) -> Floats:
    table, source, placed = place_rows(variable, zones, record)
    note_cover(placed.cover, "The price there stands for the zone.", zones, source.file, record)
    read = partial(number_column, source=source, record=record, needed=placed.unit >= 0)
    values = read(table, str(variable.column), words_blank=True)
    size = read(table, variable.per, words_blank=True) if variable.per else np.ones(len(table))
    good = (values > 0) & (size > 0)
    unit = np.where(good, placed.unit, -1)
    note_high_code(values[unit >= 0], source, record)
    once = settle_repeats(table, unit, values, source, record, summed=False)
    if source.repeated_rows == "merge":
        size = pd.Series(size).groupby([unit, values]).transform("sum").to_numpy()
    values[good] /= size[good]
    used = (good & once)[placed.row] & (zones.kept & (placed.cover > SLIVER_SHARE))[placed.zone]
    counted = np.bincount(placed.row[used], minlength=len(table)) > 0
    columns = "' or '".join(filter(None, (variable.column, variable.per)))
    for rows, fault in (
        (~good, f"have a missing, zero or negative '{columns}'"),
        (good & ~placed.located, "have no location"),
        (good & once & placed.located & ~counted, "lie outside the kept zones"),
    ):
        message = f"{rows.sum():,} of {len(table):,} prices {fault}."
        record.add("dropped", source.file, message, rows.sum())
    fix = "A `query` leaves rows out, and `statistic: median` limits their effect."
    if not variable.file:
        fix = "List any that stand for no data as `nodata`."
    _note_outliers(values[counted], table.index[counted], source.file, fix, record)
    return _average(
        values[placed.row[used]], placed.weight[used], placed.zone[used], len(zones.table), variable
    )


def _note_outliers(prices: Floats, places: pd.Index, file: str, fix: str, record: Record) -> None:
    if len(prices):
        median = float(np.median(prices))
        factor = np.maximum(prices / median, median / prices)
        far, worst = int((factor > OUTLIER_FACTOR).sum()), int(factor.argmax())
        message = (
            f"{far:,} of {len(prices):,} prices are over {OUTLIER_FACTOR} times above or below the "
            f"median of {amount(median)}; the farthest is {amount(prices[worst])} "
            f"({places.name} {places[worst]}). They were kept. {fix}"
        )
        record.add("warning", file, message, far)


def _average(
    values: Floats, weights: Floats, zone: Positions, count: int, variable: Variable
) -> Floats:
    """The weighted mean or median in each zone; NaN in one with no values."""
    total = np.bincount(zone, weights, count)
    priced, result = total > 0, np.full(count, np.nan)
    if variable.statistic == "mean":
        result[priced] = np.bincount(zone, values * weights, count)[priced] / total[priced]
    else:
        order = np.lexsort((values, zone))
        # Each zone spans one unit. If its half falls between two values, their mean is taken.
        reached = np.cumsum((weights / total[zone])[order])
        half = np.arange(priced.sum()) + 0.5
        low, high = (values[order][np.searchsorted(reached, half + by)] for by in (-1e-8, 1e-8))
        result[priced] = (low + high) / 2
    return result


def _from_neighbours(prices: Floats, missing: Mask, centroids: Floats) -> Floats:
    """The inverse-distance mean, in logs, of the nearest priced zones."""
    from scipy.spatial import KDTree

    ranks = list(range(1, min(NEIGHBOURS, int((~missing).sum())) + 1))
    metres, nearest = KDTree(centroids[~missing]).query(centroids[missing], ranks)
    logs = np.log(prices[~missing])[nearest]
    return np.asarray(np.exp(np.average(logs, axis=1, weights=1 / np.maximum(metres, 1))))
