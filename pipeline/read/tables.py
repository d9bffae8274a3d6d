"""The one way to read a table: text, a workbook, Parquet, Stata or a GIS layer's attributes."""

import gzip
import io
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO, cast

import pandas as pd

from pipeline.config.source import Source
from pipeline.errors import InputError, UserError
from pipeline.read.columns import as_text
from pipeline.read.delimited import read_blocks
from pipeline.read.formats import find, find_parts, format_of, opened
from pipeline.read.frames import as_table, numbered
from pipeline.read.headers import split_packed_column, unstack, without_totals
from pipeline.read.query import matches
from pipeline.read.vectors import from_geoparquet, read_features
from pipeline.read.workbooks import read_sheet
from pipeline.record import Record
from pipeline.wording import counted

_COLUMN_KEYS = (
    "id",
    "name",
    "district",
    "x",
    "y",
    "geometry",
    "column",
    "per",
    "origin",
    "destination",
    "device",
    "time",
)
_BATCH_ROWS = 500_000


def read_table(source: Source, record: Record) -> pd.DataFrame:
    """Read a file or a frame, without its titles, footnotes and closing row of totals.

    Returns:
        The rows that pass the source's query. A text file's cells are text, so that ids survive,
        and a GIS layer is a GeoDataFrame, as stored. Take values from it through `columns`.
    """
    table = read_unfiltered(source, record)
    return table[passes_query(table, source, record)] if source.query else table


def read_unfiltered(source: Source, record: Record) -> pd.DataFrame:
    """All the rows, whatever the query."""
    blocks = _blocks(find(source), source, record) if source.data is None else [as_table(source)]
    table = _joined(list(blocks))
    if "header" in table.attrs:  # Text or a sheet, which people lay out for the eye.
        table = split_packed_column(
            unstack(table, _wanted(source), source, record), _wanted(source)
        )
    table = without_totals(table, source.file, record)
    if not len(table):
        raise InputError(source.file, "It has no rows of data.", "Export or download it again.")
    layer = f" from '{source.layer}'" if source.layer else ""
    message = f"{counted(len(table), 'row was', 'rows were')} read{layer}."
    record.add("read", source.file, message, len(table))
    return table


def passes_query(table: pd.DataFrame, source: Source, record: Record) -> pd.Series:
    """Which rows the source's query keeps: at least one."""
    if not source.query:
        return pd.Series(True, index=table.index)
    kept = matches(table, source.query, source)
    note_query(source, int(kept.sum()), len(table), record)
    return pd.Series(kept, index=table.index)


def note_query(source: Source, kept: int, rows: int, record: Record) -> None:
    """Report what a query left out, and refuse one that leaves nothing."""
    if not kept:
        raise InputError(
            source.file,
            f"None of its {rows:,} rows passes the query `{source.query}`.",
            "Check the values' spelling and letter case.",
        )
    message = f"{rows - kept:,} of {rows:,} rows do not pass the query `{source.query}`."
    record.add("filtered", source.file, message, rows - kept)


def stream_table(source: Source, record: Record) -> Iterator[tuple[str, pd.DataFrame]]:
    """The unfiltered rows of all matching files, a block at a time, each with its file's name."""
    if source.data is not None:
        yield source.file, as_table(source)
        return
    for path in find_parts(source):
        part = source.model_copy(update={"file": source.typed(path)})
        for block in _blocks(path, part, record, stream=True):
            yield part.file, block


def read_csv(data: bytes, name: str, record: Record) -> pd.DataFrame:
    """A CSV that a program wrote, such as a GTFS member, as text. It may have no rows."""
    if not data.strip(b"\xef\xbb\xbf \r\n"):
        return pd.DataFrame(index=pd.Index([], name="line"))
    table = _joined(list(read_blocks(io.BytesIO(data), Source(file=name), record, by_program=True)))
    table.attrs["unknown_encoding"] = False  # Its ids need only match each other.
    return table


def _joined(blocks: list[pd.DataFrame]) -> pd.DataFrame:
    table = pd.concat(blocks) if len(blocks) > 1 else blocks[0]
    table.attrs = blocks[-1].attrs
    return table


def _blocks(
    path: Path, source: Source, record: Record, stream: bool = False
) -> Iterator[pd.DataFrame]:
    with opened(path, source) as (file, inner):
        try:
            for block in _parse(file, inner, record, stream):
                block.attrs["decimal"] = source.decimal
                if format_of(file, source) in ("text", "workbook"):
                    block.attrs["header"] = source.header
                yield block
        except (UserError, MemoryError, ImportError):
            raise
        except Exception as error:  # Each library has its own ways to meet a damaged file.
            detail = (str(error).splitlines() or [type(error).__name__])[0][:200]
            raise InputError(
                source.file,
                f"It cannot be read as a {file.suffix} file ({detail}).",
                "Check that it is whole and has the right suffix, or export it again.",
            ) from None


def _wanted(source: Source) -> list[str]:
    """The columns that the source's keys name."""
    names = [name for key in _COLUMN_KEYS if (name := getattr(source, key, None))]
    parts = str(getattr(source, "id", "")).split("+")
    return names + (parts if len(parts) > 1 else [])


def _parse(path: Path, source: Source, record: Record, stream: bool) -> Iterator[pd.DataFrame]:
    wanted, kind = _wanted(source), format_of(path, source)
    if source.layer and kind not in ("workbook", "vector"):
        raise InputError(source.file, "It has no layers or sheets.", "Remove `layer`.")
    if kind == "text":
        with path.open("rb") as file:
            packed = file.peek(2).startswith(b"\x1f\x8b")
            text = cast(IO[bytes], gzip.GzipFile(fileobj=file)) if packed else file
            yield from read_blocks(text, source, record, wanted)
    elif kind == "workbook":
        yield read_sheet(path, source, record, wanted)
    elif kind == "parquet":
        yield from _parquet_blocks(path, source, record, stream)
    elif kind == "stata":
        yield _read_stata(path)
    elif kind == "vector":
        yield read_features(path, source, record, wanted)
    else:
        raise InputError(source.file, "It is not a table or a layer.", "Name one.")


def _read_stata(path: Path) -> pd.DataFrame:
    """The stored codes, unless their labels are digits: ids that `encode` has numbered anew."""
    table = pd.read_stata(path, convert_categoricals=False)
    with suppress(ValueError):  # pandas refuses labels that repeat.
        for name, labels in pd.read_stata(path).select_dtypes("category").items():
            if as_text(labels).str.fullmatch(r"\d*").all():
                table[name] = as_text(labels)
    return numbered(table)


def _parquet_blocks(
    path: Path, source: Source, record: Record, stream: bool
) -> Iterator[pd.DataFrame]:
    import pyarrow.parquet

    with pyarrow.parquet.ParquetFile(path, pre_buffer=False) as file:
        geo, row = (file.schema_arrow.metadata or {}).get(b"geo"), 1
        for batch in file.iter_batches(_BATCH_ROWS) if stream else [file.read()]:
            # Long ids would lose digits as floats, which is what a blank among integers makes them.
            table = batch.to_pandas(ignore_metadata=True, integer_object_nulls=True)
            table = numbered(table, row)
            row += len(table)
            yield from_geoparquet(table, geo, source, record) if geo and not stream else table
