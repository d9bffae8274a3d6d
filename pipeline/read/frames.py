"""Frames and arrays that stand for a file, put into the form in which a file would give them."""

from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from pipeline.config.inputs import Variable
from pipeline.config.source import Source
from pipeline.errors import InputError, some
from pipeline.read.columns import as_text, is_layer
from pipeline.record import Record


def as_table(source: Source) -> pd.DataFrame:
    """A frame's rows, counted from 1. A named index is a column."""
    table = source.data
    if not isinstance(table, pd.DataFrame):
        raise InputError(source.file, "A table is needed here.", "Give a DataFrame or a file.")
    named = [name for name in table.index.names if name is not None and name not in table]
    table = numbered(table.reset_index(named) if named else table.copy())
    if is_layer(table):
        if table.active_geometry_name not in table:
            table = pd.DataFrame(table)
        elif table.geometry.name != "geometry":
            table = table.drop(columns="geometry", errors="ignore").rename_geometry("geometry")
    table.attrs = {"decimal": source.decimal}
    return table


def numbered(table: pd.DataFrame, first: int = 1) -> pd.DataFrame:
    """The table with its rows numbered for messages."""
    return table.set_axis(pd.RangeIndex(first, first + len(table), name="row"))


def storable(table: pd.DataFrame) -> pd.DataFrame:
    """The table with numbers or text in place of rarer types, which cannot be stored."""
    table = table.copy(deep=False)
    for at, dtype in enumerate(table.dtypes):
        if dtype == np.dtype(object) or getattr(dtype, "tz", None):
            cells = [_storable(cell) for cell in table.iloc[:, at]]
            table.isetitem(at, pd.Series(cells, table.index, dtype=object))
    return table


def _storable(cell: Any) -> Any:
    if isinstance(cell, Decimal):
        return int(cell) if cell.as_tuple().exponent == 0 else float(cell)
    if cell is None or cell is pd.NaT or cell is pd.NA:
        return None
    return cell if isinstance(cell, str | int | float | np.number) else str(cell)


def _counts_rows(index: pd.Index) -> bool:
    """Whether it is the index that pandas gives to rows that have none."""
    return index.name is None and index.equals(pd.RangeIndex(len(index)))


def keyed_by_zone(variable: Variable, zone_ids: pd.Series, record: Record) -> Variable:
    """An array or a Series as a table with `id` and `column`. Any other variable, as it is."""
    data = variable.data
    if data is None or variable.id or variable.x or is_layer(data):
        return variable
    if not isinstance(data, pd.DataFrame):
        if np.ndim(data) != 1:
            cause = f"Its shape is {data.shape}."
            raise InputError(variable.file, cause, "Give one value for each zone, in one row.")
        data = pd.Series(data).to_frame(variable.column or "value")
    if data.index.nlevels > 1 or (data.shape[1] > 1 and _counts_rows(data.index)):
        return variable
    if data.shape[1] > 1 and not variable.column:
        raise InputError(variable.file, "It has several columns.", "Name one as `column`.")
    ids = as_text(data.index.to_series())
    if _counts_rows(data.index):
        if len(data) != len(zone_ids):
            raise InputError(
                variable.file,
                f"It has {len(data):,} values and no ids, but there are {len(zone_ids):,} zones.",
                "Give a value for each zone in the zones' order, dropped ones included, or a "
                "Series whose index is named and holds zone ids.",
            )
        ids = zone_ids
        record.add("assumed", variable.file, "Its values were taken to be in the zones' order.")
    elif data.index.name is None and pd.api.types.is_integer_dtype(data.index):
        # Sorting or filtering a frame leaves row numbers that can pass for ids.
        if strays := sorted(set(ids) - set(zone_ids)):
            raise InputError(
                variable.file,
                f"Its index has no name, and holds numbers that are no zone's id: {some(strays)}.",
                "If it holds ids, name it with `.rename_axis('id')`. If the values are in the "
                "zones' order, give `.to_numpy()`.",
            )
        record.add("assumed", variable.file, "Its index was taken to hold zone ids.")
    key = "zone id (index)"
    table = data.rename(columns=str).set_axis(pd.Index(ids.to_numpy(), name=key))
    if data.index.name is not None and data.index.name not in table:
        table[data.index.name] = data.index  # A query may name it.
    keys = {"id": key, "column": variable.column or table.columns[0]}
    return variable.with_data(table).model_copy(update=keys)


def as_square(data: Any) -> Any:
    """A matrix as a table with ids in its first column, or as an array if it has no labels."""
    if not isinstance(data, pd.DataFrame):
        if np.ma.isMaskedArray(data):
            return np.ma.filled(data.astype(float), np.nan)
        return data.toarray() if hasattr(data, "toarray") else np.asarray(data)
    labels = data.index
    if _counts_rows(labels):
        if data.shape[0] != data.shape[1]:
            return data
        if _counts_rows(data.columns):
            return data.to_numpy()
        labels = data.columns
    table = data.reset_index(drop=True)
    table.insert(0, "", labels.to_numpy(), allow_duplicates=True)
    return table
