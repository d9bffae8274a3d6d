"""Find where a table starts and ends among titles, totals, footnotes and other tables."""

import re
from collections.abc import Sequence
from itertools import compress
from statistics import median_high

import numpy as np
import pandas as pd

from pipeline.config.source import Source
from pipeline.errors import InputError
from pipeline.read.columns import as_text, name_key, place
from pipeline.read.query import LINE_NUMBER, query_advice
from pipeline.record import Record
from pipeline.wording import counted

SEARCHED_ROWS = 100

_TOTAL = re.compile(r"((grand )?totals?( general)?|totale|totaal|sum|summe|(ins)?gesamt):?", re.I)


def count_names(row: Sequence[str], wanted: Sequence[str]) -> int:
    """How many of the wanted column names a row holds."""
    return len({name_key(cell) for cell in row} & {name_key(name) for name in wanted})


def find_header(
    rows: Sequence[Sequence[str]], wanted: Sequence[str], source: Source, record: Record
) -> tuple[list[str], int]:
    """The column names, and the position of the first row after them.

    They stand in the first row that names most of the wanted columns, or in it and the next. With
    none to go by, they stand in the first row that is as full as any, but for a blank corner.
    """
    hits = [count_names(row, wanted) for row in rows]
    filled = [sum(map(bool, row)) for row in rows]
    full = median_high(count for count in filled if count)
    if source.header is False:
        # A row of values may have blanks, but not as many as a title.
        first = next(at for at, count in enumerate(filled) if 2 * count > full)
        header, last = [f"column {at + 1}" for at in range(len(rows[first]))], first - 1
    else:
        if max(hits):  # A title may happen to be a column's name.
            first = max(range(len(rows)), key=lambda at: (hits[at], filled[at] > 1, -at))
        else:
            first = next(
                at
                for at, row in enumerate(rows)
                if filled[at] and filled[at] + (not row[0]) >= full
            )
        header, last = list(rows[first]), first
        for at in (first + 1, first - 1):
            lacking = [name for name in wanted if not count_names(header, [name])]
            if (
                0 <= at < len(rows)
                and len(rows[at]) == len(header)
                and count_names(rows[at], lacking)
            ):
                pairs = zip(rows[at], header, strict=True)
                header = [
                    new if count_names([new], lacking) or not old else old for new, old in pairs
                ]
                first, last = min(first, at), max(last, at)
        if last + 1 < len(rows):
            header = _spanned(header, rows[last + 1], wanted)
    count = sum(map(any, rows[:first]))
    message = f"Above the table, {counted(count, 'row was', 'rows were')} skipped."
    record.add("dropped", source.file, message, count)
    return header, last + 1


def _spanned(header: list[str], below: Sequence[str], wanted: Sequence[str]) -> list[str]:
    """The header with a wanted name on each column that it spans, if the row below names those."""
    names = list(header)
    if len(below) == len(names) and not below[0]:
        words = [bool(re.search(r"[^\W\d]", cell)) for cell in below]
        for at in range(1, len(names)):
            if (
                not names[at]
                and words[at - 1]
                and words[at]
                and count_names([names[at - 1]], wanted)
            ):
                names[at] = names[at - 1]
    return names


def split_packed_column(table: pd.DataFrame, wanted: Sequence[str]) -> pd.DataFrame:
    """The table with a first column such as `unit,sex,geo\\time` split into those that it packs."""
    name = str(table.columns[0]) if table.shape[1] else ""
    packed = re.fullmatch(r"(\w+(?:([,;|])\w+)+)(\\\w+)?", name)
    if not packed or count_names([name], wanted):
        return table
    names, values = packed[1].split(packed[2]), as_text(table.iloc[:, 0])
    parts = values.str.split(packed[2], expand=True, regex=False)
    if parts.shape[1] != len(names):
        return table
    whole = pd.concat([parts.set_axis(names, axis="columns"), table.iloc[:, 1:]], axis="columns")
    whole.attrs = table.attrs
    return whole


def unstack(
    table: pd.DataFrame, wanted: Sequence[str], source: Source, record: Record
) -> pd.DataFrame:
    """The rows without repeats of the header, once a query has chosen among the tables."""
    names = [str(name) for name in table.columns]
    # A second table may be of another year, but names its ids or coordinates as the first does.
    words = [at for at, name in enumerate(names) if re.search(r"[^\W\d]", name)]
    starts = np.zeros(len(table), dtype=bool)
    for at in [at for at in words if count_names([names[at]], wanted)] or words[: not wanted]:
        if pd.api.types.is_string_dtype(table.dtypes.iloc[at]):
            starts |= (table.iloc[:, at] == names[at]).to_numpy()
    alike = [True]
    for at in np.flatnonzero(starts).tolist():
        same = np.equal(as_text(table.iloc[at]).tolist(), names)
        starts[at] = 2 * same[words].sum() >= len(words) and len(names) > 1
        if starts[at]:
            alike.append(
                count_names(list(compress(names, same)), wanted) == count_names(names, wanted)
            )
    if not starts.any():
        return table
    line, other = table.index[starts.argmax()], ~np.array(alike)[starts.cumsum()]
    message = f"{other.sum():,} rows, of tables with other columns below the first, were skipped."
    record.add("dropped", source.file, message, other.sum())
    if sum(alike) > 1 and LINE_NUMBER not in (source.query or ""):
        one, every = (query_advice([f"{LINE_NUMBER} {to}"], source) for to in (f"< {line}", "> 0"))
        fix = f"Choose one table, as with {one}. If they are parts of one, set {every}."
        cause = "A second table starts, under the same header."
        raise InputError(source.file, cause, fix, place(table, int(starts.argmax())))
    return table[~starts & ~other]


def without_totals(table: pd.DataFrame, file: object, record: Record) -> pd.DataFrame:
    """The table without a closing row of totals, which would count everyone twice."""
    cells = table.tail(200).to_numpy(dtype=object)
    labels = [next((c for c in row if isinstance(c, str) and c), "") for row in cells]
    totals = [at - len(labels) for at, label in enumerate(labels) if _TOTAL.fullmatch(label)]
    # Only footnotes may follow it. Where other rows say "Total" as well, it is a category.
    if len(totals) != 1 or len(table) == 1:
        return table
    at = len(table) + totals[0]
    if any(
        sum(cell != "" for cell in row[pd.notna(row)].astype(str)) > 1
        for row in cells[totals[0] :][1:]
    ):
        return table
    message = f"The row of totals ({place(table, at)}) was skipped."
    record.add("dropped", file, message, len(table) - at)
    return table.iloc[:at]
