"""The price of floor space in each zone, from any form of variable or from its neighbours."""

from functools import partial

import numpy as np
import pandas as pd

from pipeline.arrays import Floats, Mask, Positions
from pipeline.config.inputs import Variable
from pipeline.errors import InputError, some
from pipeline.read.columns import number_column
from pipeline.read.formats import is_raster
from pipeline.read.frames import keyed_by_zone
from pipeline.read.nodata import note_high_code
from pipeline.read.rasters import open_raster
from pipeline.read.repeats import settle_repeats
from pipeline.record import Record
from pipeline.wording import amount
from pipeline.zones.overlay import SLIVER_SHARE
from pipeline.zones.placement import (
    checked_cells,
    note_cover,
    place_rows,
    require_geometry,
)
from pipeline.zoneset import ZoneSet

OUTLIER_FACTOR = 10
NEIGHBOURS = 5
MEDIAN_CELLS = 10_000_000


def read_price(variable: Variable, zones: ZoneSet, record: Record) -> tuple[Floats, Mask]:
    """Read prices, and record those that are dropped, far from the rest or imputed.

    Returns:
        The price in each kept zone, in the input's units, and whether it was imputed.
    """
    variable = keyed_by_zone(variable, zones.table["zone_id"], record)
    subject = variable.file or zones.file
    if is_raster(variable):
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
        words = f"zones have no price, and took one from their nearest priced zones: {listed}."
        record.count("imputed", subject, missing.sum(), f"of {len(prices):,} {words}")
    return prices, missing


def _raster_prices(variable: Variable, zones: ZoneSet, record: Record) -> Floats:
    require_geometry(zones, variable)
    (cover, weights, sums), unpriced, sample = np.zeros((3, len(zones.table))), 0, []
    with open_raster(variable, record, zones.crs, zones.bounds) as raster:
        # A median needs its values at once, so in a zone of very many cells it takes a sample.
        sizes = raster.sizes(zones.table.geometry.to_numpy())
        chance = MEDIAN_CELLS / len(sizes) / sizes.clip(1) if sizes.sum() > MEDIAN_CELLS else None
        rng = np.random.default_rng(0)
        for cells in checked_cells(raster, zones, variable, cover, -np.inf, 1e15):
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
    inside = np.bincount(placed.row[used], minlength=len(table)) > 0
    columns = "' or '".join(filter(None, (variable.column, variable.per)))
    for rows, fault in (
        (~good, f"have a missing, zero or negative '{columns}'"),
        (good & ~placed.located, "have no location"),
        (good & once & placed.located & ~inside, "lie outside the kept zones"),
    ):
        record.count("dropped", source.file, rows.sum(), f"of {len(table):,} prices {fault}.")
    fix = "A `query` leaves rows out, and `statistic: median` limits their effect."
    if not variable.file:
        fix = "List any that stand for no data as `nodata`."
    _note_outliers(values[inside], table.index[inside], source.file, fix, record)
    row, zone = placed.row[used], placed.zone[used]
    return _average(values[row], placed.weight[used], zone, len(zones.table), variable)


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
