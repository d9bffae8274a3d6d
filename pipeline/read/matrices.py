"""Read a value for each pair of zones: a square table, a long table, an OMX file or a `.npy`."""

from os.path import commonprefix
from string import digits
from typing import Any, cast

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pipeline.arrays import Floats, Positions
from pipeline.config.inputs import Matrix
from pipeline.errors import InputError, some
from pipeline.read.columns import as_text, column, place, text_column, to_numbers
from pipeline.read.formats import find, format_of, opened
from pipeline.read.frames import as_square
from pipeline.read.ids import join_ids, loose
from pipeline.read.nodata import exactly, is_nodata, nodata_advice, nodata_key, note_high_code
from pipeline.read.omx import read_omx
from pipeline.read.repeats import one_row_advice, settle_repeats
from pipeline.read.tables import read_table
from pipeline.record import Kind, Record
from pipeline.wording import counted
from pipeline.zoneset import ZoneSet

_SHORT_TRIP_MIN, _LONG_TRIP_MIN = 4, 600


def read_times(source: Matrix, zones: ZoneSet, record: Record) -> Floats:
    """Read a skim, and warn of times that seem to be codes or in another unit.

    Returns:
        Minutes from each kept zone (rows) to each (columns): inf for no path, and NaN for a
        missing intrazonal time.
    """
    times = _among_kept(_read(source, zones, record, additive=False), zones)
    own, finite = times.diagonal().copy(), np.isfinite(times)
    longest = times.max(where=finite, initial=0)
    absent = int((~finite).sum() - (~finite.diagonal()).sum())
    words = f"of {times.size - len(times):,} pairs of zones have no time, which means no path."
    record.count("assumed", source.file, absent, words)
    words = f"trips between zones take 0 minutes. If 0 means no path, set {nodata_key(0, source)}."
    record.count("warning", source.file, int((times == 0).sum() - (own == 0).sum()), words)
    words = (
        f"trips take over {_LONG_TRIP_MIN // 60} hours. Check that the times are in "
        f"minutes. If {exactly(longest)} means no path, set {nodata_key(longest, source)}."
    )
    record.count("warning", source.file, int((finite & (times > _LONG_TRIP_MIN)).sum()), words)
    if 0 < longest < _SHORT_TRIP_MIN:
        message = f"No trip takes {_SHORT_TRIP_MIN} minutes. Check that the times are not in hours."
        record.add("warning", source.file, message)
    times[~finite] = np.inf
    np.fill_diagonal(times, own)
    return times


def read_flows(source: Matrix, zones: ZoneSet, record: Record) -> Floats:
    """Commuters from each kept zone (rows) to each (columns); 0 for a pair that is absent."""
    flows = _read(source, zones, record, additive=True)
    if np.isinf(flows).any():
        raise InputError(source.file, "A flow is infinite.", "Correct it, or leave it blank.")
    flows[np.isnan(flows)] = 0
    note_high_code(flows.ravel(), source, record)
    lost = flows[~zones.kept].sum() + flows[np.ix_(zones.kept, ~zones.kept)].sum()
    record.count("dropped", source.file, round(lost), "commuters live or work in dropped zones.")
    return _among_kept(flows, zones)


def _among_kept(values: Floats, zones: ZoneSet) -> Floats:
    return values if zones.kept.all() else values[np.ix_(zones.kept, zones.kept)]


def _read(source: Matrix, zones: ZoneSet, record: Record, additive: bool) -> Floats:
    """The values among all zones, NaN where there is none."""
    ids = zones.table["zone_id"].tolist()
    if source.data is not None and not source.origin:
        source = source.with_data(as_square(source.data))
    values = None
    if source.data is None:
        values = _stored(source, ids, record)
    elif isinstance(source.data, np.ndarray):
        values = _array(source.data, source, len(ids), record)
    if values is None:
        table = read_table(source, record)
        table.attrs["small_numbers"] = not additive
        values = (_long if source.origin else _square)(table, source, ids, record, additive)
    if source.nodata:
        values[is_nodata(values, source)] = np.nan
    if (negative := values < 0).any():
        start, end = divmod(int(negative.argmax()), len(ids))
        raise InputError(
            source.file,
            f"The value {exactly(values[start, end])} is negative.",
            nodata_advice(values[start, end], source),
            f"from zone {ids[start]} to zone {ids[end]}",
        )
    return values


def _stored(source: Matrix, ids: list[str], record: Record) -> Floats | None:
    """The values of an OMX or `.npy` file; None for a table."""
    with opened(find(source), source) as (path, inner):
        kind = format_of(path, source)
        if kind == "omx":
            numbers, labels = read_omx(path, cast(Matrix, inner), ids, record)
            found = _positions(labels, ids, "row", source, record)
            return _arranged(numbers, found, found, len(ids))
        if source.lookup:
            raise InputError(source.file, "It is not an OMX file.", "Remove `lookup`.")
        if kind != "array":
            return None
        try:
            return _array(np.lib.format.open_memmap(path, mode="r"), source, len(ids), record)
        except (ValueError, OSError, EOFError):
            fix = "Save it with numpy.save."
            raise InputError(source.file, "It is not an array of numbers.", fix) from None


def _array(stored: NDArray[Any], source: Matrix, count: int, record: Record) -> Floats:
    if source.origin or source.query:
        raise InputError(source.file, "An array has no named columns.", "Give `file` alone.")
    if stored.dtype.kind not in "iuf":
        raise InputError(source.file, "It is not an array of numbers.", "Convert it to floats.")
    if stored.shape != (count, count):
        raise InputError(
            source.file,
            f"Its shape is {stored.shape}, but there are {count:,} zones.",
            "Give a row and a column for each zone in the zones' file, dropped ones included.",
        )
    record.count("read", source.file, count, "rows were read, in the zones' order.")
    return np.array(stored, dtype=float, order="C")


def _long(
    table: pd.DataFrame, source: Matrix, ids: list[str], record: Record, additive: bool
) -> Floats:
    ends = [text_column(table, str(name), source) for name in (source.origin, source.destination)]
    both = pd.concat(ends, ignore_index=True)
    start, end = _join(both, ids, source, record, nested=additive).reshape(2, -1)
    known = (start >= 0) & (end >= 0)
    if not known.any():
        fix = "Check that `origin` and `destination` both name columns of zone ids."
        raise InputError(source.file, "No row runs from a zone to a zone.", fix)
    cells = column(table, str(source.column), source.file).to_frame()
    numbers = to_numbers(cells, known, table, source, record)[:, 0]
    units = np.where(known, start * len(ids) + end, -1)
    held = f", with {np.nansum(numbers[~known]):,.0f} commuters," if additive else ""
    message = f"{(~known).sum():,} rows{held} start or end at an id that is no zone's."
    listed = np.bincount(start[known], minlength=len(ids)).all()
    record.add("dropped" if listed or additive else "warning", source.file, message, (~known).sum())
    if additive:
        blank = np.isnan(numbers[known]).sum()
        message = f"{counted(blank, 'blank flow was', 'blank flows were')} taken as 0."
        record.add("warning", source.file, message, blank)
        known &= settle_repeats(table, units, numbers, source, record, summed=True)
    rows = np.flatnonzero(known & ~np.isnan(numbers))
    pairs, numbers = units[rows], numbers[rows]
    values = np.full(len(ids) ** 2, np.nan)
    if additive and (numbers >= 0).all():
        values = np.bincount(pairs, numbers, len(values)).astype(float, copy=False)
    elif additive:  # Left for the caller to refuse; a sum could hide it.
        values[pairs[numbers < 0]] = numbers[numbers < 0]
    else:
        values[pairs] = numbers
        if (differs := values[pairs] != numbers).any():
            at = rows[differs.argmax()]
            raise InputError(
                source.file,
                f"Another row gives another time from zone {ids[start[at]]} to {ids[end[at]]}.",
                one_row_advice(table, units, source),
                place(table, at),
            )
    return values.reshape(len(ids), len(ids))


def _square(
    table: pd.DataFrame, source: Matrix, ids: list[str], record: Record, additive: bool
) -> Floats:
    while table.shape[1] > 1 and not table.columns[-1] and not any(as_text(table.iloc[:, -1])):
        table = table.iloc[:, :-1]
    if _has_row_numbers(table, ids):
        table = table.iloc[:, 1:]
        record.add("assumed", source.file, f"Its ids were taken from column '{table.columns[0]}'.")
    if source.header is False and table.shape == (len(ids), len(ids)):
        every = np.ones(table.shape, dtype=bool)
        return _array(to_numbers(table, every, table, source, record), source, len(ids), record)
    labels, headers = as_text(table.iloc[:, 0]).tolist(), [str(h) for h in table.columns[1:]]
    known = {loose(each) for each in (*ids, *labels)}
    by_header = 2 * sum(loose(each) in known for each in headers) > len(headers)
    # Columns numbered by position may share most numbers with the ids, and yet not be ids.
    counts = ([str(at + first) for at in range(len(labels))] for first in (0, 1))
    if headers in counts and not known.issuperset(headers):
        by_header = False
    if not by_header and len(headers) != len(labels):
        raise InputError(
            source.file,
            f"It has {len(labels):,} rows but {len(headers):,} columns after the ids, "
            "and its headers are not zone ids.",
            "Give a square table a header and ids in its first column, or `header: false`. "
            "For a long table, name `origin`, `destination` and `column`.",
        )
    rows = columns = _positions(labels, ids, "row", source, record)
    if by_header:
        columns = _positions(headers, ids, "column", source, record)
    needed = np.outer(rows >= 0, columns >= 0)
    numbers = to_numbers(table.iloc[:, 1:], needed, table, source, record)
    if not by_header:
        _check_order(headers, labels, -numbers if additive else numbers, source)
        record.add("assumed", source.file, "Its columns were taken to be in the order of its rows.")
    return _arranged(numbers, rows, columns, len(ids))


def _has_row_numbers(table: pd.DataFrame, ids: list[str]) -> bool:
    """Whether an unnamed column stands before the ids, as R and pandas write one by default."""
    if table.shape[1] < len(table) + 2 or table.columns[0] not in ("", "Unnamed: 0"):
        return False
    known = {loose(str(each)) for each in (*ids, *table.columns[2:])}
    name, values = loose(str(table.columns[1])), set(map(loose, as_text(table.iloc[:, 1])))
    return name not in known and len(values) == len(table) and values <= known


def _arranged(numbers: Floats, rows: Positions, columns: Positions, count: int) -> Floats:
    """The numbers in the zones' order, given the zone of each row and column."""
    if np.array_equal(rows, np.arange(count)) and np.array_equal(rows, columns):
        return np.require(numbers, requirements=["C", "W"])
    values, down, across = np.full((count, count), np.nan), rows >= 0, columns >= 0
    values[np.ix_(rows[down], columns[across])] = numbers[np.ix_(down, across)]
    return values


def _join(
    given: pd.Series, ids: list[str], source: Matrix, record: Record, nested: bool = False
) -> Positions:
    found = join_ids(given, ids, source, record, nested=nested)
    if source.id_offset is None and "1" in ids and (given[found < 0] == "0").any():
        message = (
            "It has the id 0, which no zone has. If it counts zone 1 as 0, set `id_offset: 1`; "
            "if not, set `id_offset: 0`."
        )
        record.add("warning", source.file, message)
    return found


def _positions(
    labels: list[str], ids: list[str], noun: str, source: Matrix, record: Record
) -> Positions:
    found = _join(pd.Series(labels), ids, source, record)
    if (repeats := np.bincount(found[found >= 0])).max() > 1:
        raise InputError(
            source.file,
            f"Zone {ids[repeats.argmax()]} has more than one {noun}.",
            "Keep one. For a long table, name `origin`, `destination` and `column`.",
        )
    strays = [label for label, at in zip(labels, found, strict=True) if at < 0]
    message = f"No zone has the id of {counted(len(strays), noun, noun + 's')}: {some(strays)}."
    # With zones left over too, the ids are likely of another zone system.
    kind: Kind = "warning" if len(found) - len(strays) < len(ids) else "dropped"
    record.add(kind, source.file, message, len(strays))
    return found


def _check_order(headers: list[str], labels: list[str], cost: Floats, source: Matrix) -> None:
    """Refuse a table whose headers, such as `to_7` or `7_min`, put its columns in another order."""
    named, rows = pd.Index(_cores(headers)), _cores(labels)
    if not named.is_unique or set(named) != set(rows):
        return
    by_name = named.get_indexer(rows)
    moved = np.flatnonzero(by_name != np.arange(len(rows)))
    # A zone is nearest to itself, or has no value for itself, which tells the two readings apart.
    own, diagonal = cost[moved, by_name[moved]], cost[moved, moved]
    if len(moved) and ((own < diagonal).sum() > (own > diagonal).sum() or not np.nansum(own)):
        cause = "Its columns seem to be in another order than its rows."
        raise InputError(source.file, cause, "Use the zone ids alone as headers.")


def _cores(names: list[str]) -> list[str]:
    """The names without the start and the end, short of digits, that they all share."""
    start, end = _shared_start(names), _shared_start([name[::-1] for name in names])[::-1]
    return [loose(name.removeprefix(start).removesuffix(end)) for name in names]


def _shared_start(names: list[str]) -> str:
    return commonprefix(names).rstrip(digits)  # noqa: RUF071
