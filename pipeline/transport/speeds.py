"""A mode's `speed_kmh` and `wait_min`, as a number for each of its lines."""

import numpy as np
import pandas as pd

from network.arrays import Floats
from pipeline.config.modes import Speed, SpeedTable, WaitTable
from pipeline.config.source import Source
from pipeline.errors import InputError, suggest
from pipeline.read.columns import has_column, name_key, number_column, place, text_column
from pipeline.read.linework import Linework
from pipeline.read.osm.tags import maxspeed_kmh
from pipeline.record import Record


def line_speeds(
    speed: Speed | None, work: Linework, is_main: bool, walk_kmh: float, record: Record
) -> Floats:
    """km/h on each line: NaN with no `speed`, and 0 only where the config says so.

    A file that is not the mode's main one may lack the column, if there is a default. Footways and
    ferries that it gives no speed are walked and sailed.
    """
    rows, source = work.attributes, Source(file=work.file)
    table = SpeedTable(by="maxspeed") if speed == "maxspeed" else speed
    if not isinstance(table, SpeedTable):
        return np.full(len(rows), np.nan if speed is None else speed, dtype=np.float64)
    is_limit = table.values is None and name_key(table.by) == "maxspeed"
    if not has_column(rows, table.by) and (not is_main or (is_limit and work.noded)):
        kmh = np.full(len(rows), np.nan)
    elif table.values is not None:
        text = text_column(rows, table.by, source)
        kmh = np.array(text.map(table.values), dtype=np.float64)
        for value in table.values.keys() - set(text) if is_main else ():
            message = f"No line has {table.by} '{value}'. {suggest(value, sorted(set(text)))}"
            record.add("warning", work.file, message)
    elif is_limit:
        codes, limits = pd.factorize(text_column(rows, table.by, source))
        kmh = np.array([maxspeed_kmh(each) for each in limits])[codes]
    else:
        kmh = number_column(rows, table.by, source, record, words_blank=True)
        kmh[kmh <= 0] = np.nan
    own = np.where(work.use.footway, walk_kmh, work.use.fixed_kmh)
    apart = np.isnan(kmh) & ~np.isnan(own)
    kmh[~apart] = _filled(kmh[~apart], rows[~apart], table, work, record)
    return np.where(apart, own, kmh)


def line_waits(wait: float | WaitTable, work: Linework, record: Record) -> Floats:
    """The minutes that boarding each line costs."""
    rows, source = work.attributes, Source(file=work.file)
    if not isinstance(wait, WaitTable):
        return np.full(len(rows), wait, dtype=np.float64)
    if wait.default is not None and not has_column(rows, wait.by):
        minutes = np.full(len(rows), np.nan)
    elif wait.values is not None:
        minutes = np.array(text_column(rows, wait.by, source).map(wait.values), dtype=np.float64)
    else:
        minutes = number_column(rows, wait.by, source, record)
    missing = ~(minutes >= 0)
    if missing.any() and wait.default is None:
        cause = f"{missing.sum():,} of its lines get no wait from '{wait.by}'."
        fix = "Give each a number that is not negative, or give `wait_min` a `default`."
        raise InputError(work.file, cause, fix, place(rows, int(missing.argmax())))
    words = f"lines get no wait from '{wait.by}' and take the default."
    record.count("imputed", work.file, missing.sum(), words)
    return np.where(missing, wait.default or 0, minutes)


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
