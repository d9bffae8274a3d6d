"""A mode's `speed_kmh` and `wait_min`, as a number for each of its lines."""

import numpy as np
import pandas as pd

from network.arrays import Floats
from pipeline.config.modes import SpeedTable, WaitTable
from pipeline.errors import InputError, suggest
from pipeline.read.columns import has_column, name_key, number_column, place, text_column
from pipeline.read.linework import Linework
from pipeline.read.osm.tags import maxspeed_kmh
from pipeline.record import Record
from pipeline.transport.mode_files import ModeFile

_FASTEST_KMH = 400


def line_speeds(file: ModeFile, work: Linework, walk_kmh: float, record: Record) -> Floats:
    """km/h on each line of a `file`: NaN with no speed, and 0 only where the config says so.

    A file that is not the mode's main one may lack the column, if there is a default. Footways and
    ferries that it gives no speed are walked and sailed.
    """
    rows, speed = work.attributes, file.speed
    table = SpeedTable(by="maxspeed") if speed == "maxspeed" else speed
    if not isinstance(table, SpeedTable):
        return np.full(len(rows), np.nan if speed is None else speed, dtype=np.float64)
    is_limit = table.values is None and name_key(table.by) == "maxspeed"
    if not has_column(rows, table.by) and (not file.is_main or (is_limit and work.noded)):
        kmh = np.full(len(rows), np.nan)
    elif table.values is not None:
        kmh = _by_value(table.by, table.values, file, rows, record)
    elif is_limit:
        text = text_column(rows, table.by, file.source)
        codes, limits = pd.factorize(text.mask(text.isin(file.source.nodata or ()), ""))
        kmh = np.array([maxspeed_kmh(each) for each in limits])[codes]
    else:
        kmh = number_column(rows, table.by, file.source, record, words_blank=True)
        kmh[kmh <= 0] = np.nan
    words = (
        f"lines get over {_FASTEST_KMH} km/h from '{table.by}'. If that is a code, set `nodata`."
    )
    record.count("warning", work.file, (kmh > _FASTEST_KMH).sum(), words)
    own = np.where(work.use.footway, walk_kmh, work.use.fixed_kmh)
    apart = np.isnan(kmh) & ~np.isnan(own)
    kmh[~apart] = _filled(kmh[~apart], rows[~apart], table, work, record)
    return np.where(apart, own, kmh)


def line_waits(wait: float | WaitTable, file: ModeFile, work: Linework, record: Record) -> Floats:
    """The minutes that boarding each line of a `file` costs."""
    rows = work.attributes
    if not isinstance(wait, WaitTable):
        return np.full(len(rows), wait, dtype=np.float64)
    if wait.default is not None and not has_column(rows, wait.by):
        minutes = np.full(len(rows), np.nan)
    elif wait.values is not None:
        minutes = _by_value(wait.by, wait.values, file, rows, record)
    else:
        minutes = number_column(rows, wait.by, file.source, record)
    missing = ~(minutes >= 0)
    if missing.any() and wait.default is None:
        cause = f"{missing.sum():,} of its lines get no wait from '{wait.by}'."
        fix = "Give each a number that is not negative, or give `wait_min` a `default`."
        raise InputError(work.file, cause, fix, place(rows, int(missing.argmax())))
    words = f"lines get no wait from '{wait.by}' and take the default."
    record.count("imputed", work.file, missing.sum(), words)
    return np.where(missing, wait.default or 0, minutes)


def _by_value(
    column: str, values: dict[str, float], file: ModeFile, rows: pd.DataFrame, record: Record
) -> Floats:
    text = text_column(rows, column, file.source)
    for value in sorted(values.keys() - set(text)) if file.is_main else ():
        message = f"No line has {column} '{value}'. {suggest(value, sorted(set(text)))}"
        record.add("warning", file.source.file, message)
    return np.array(text.map(values), dtype=np.float64)


def _filled(
    kmh: Floats, rows: pd.DataFrame, table: SpeedTable, work: Linework, record: Record
) -> Floats:
    missing, known = np.isnan(kmh), pd.Series(kmh).where(kmh > 0)
    if not missing.any():
        return kmh
    if table.default is not None:
        fill, how = table.default, f"the default, {table.default:g} km/h"
    elif known.isna().all():
        raise InputError(
            work.file,
            f"None of its lines gets a speed from '{table.by}'.",
            "Give `speed_kmh` a `default`, or the `add` that names this file its own `speed_kmh`.",
        )
    elif work.noded and "highway" in rows:
        classes = rows["highway"].fillna("").to_numpy()
        fill = known.groupby(classes).transform("median").fillna(known.median())
        how = f"the median of their `highway` class, or else of all, {known.median():g} km/h"
    else:
        fill, how = known.median(), f"the median, {known.median():g} km/h"
    words = f"of {len(kmh):,} lines get no speed from '{table.by}' and take {how}."
    record.count("imputed", work.file, missing.sum(), words)
    return np.where(missing, fill, kmh)
