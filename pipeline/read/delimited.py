"""Read delimited text in blocks, as trimmed text, whatever its encoding and separator."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice, takewhile
from typing import IO

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
from numpy.typing import NDArray

from pipeline.config.source import Source
from pipeline.errors import InputError, some
from pipeline.read.headers import SEARCHED_ROWS, count_names, find_header
from pipeline.record import Record
from pipeline.wording import counted

BLOCK_CHARACTERS = 2**24

_SEPARATORS = "\t;|,"  # In a tie the comma loses, as it may be a decimal mark.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PROSE = re.compile(r"\w[:.,]? +\S|^[^\W\d]{3,}$|```")
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}

csv.field_size_limit(2**31 - 1)  # A cell of well-known text can be megabytes long.


@dataclass
class _Text:
    """A stream's text, in blocks that end between rows."""

    stream: IO[bytes]
    file: str
    encoding: str | None
    record: Record
    unknown_encoding: bool = False

    def __iter__(self) -> Iterator[str]:
        encoding = self._encoding()
        guess = encoding.startswith("utf-8") and not self.encoding
        try:
            with io.TextIOWrapper(
                self.stream, encoding, "surrogateescape" if guess else "strict"
            ) as text:
                while block := text.read(BLOCK_CHARACTERS) + text.readline():
                    if '"' in block and block.count('"') % 2:
                        block += _rest_of_cell(text)
                    block = block.replace("\0", "").removesuffix("\x1a")
                    yield self._as_western(block) if guess and not block.isascii() else block
        except UnicodeError:
            fix = "Give its true `encoding`, or save it as UTF-8."
            raise InputError(self.file, f"It is not valid {encoding} text.", fix) from None

    def _encoding(self) -> str:
        start = self.stream.read(512)
        self.stream.seek(0)
        for mark, encoding in _MARKS:
            if start.startswith(mark):
                return encoding
        if self.encoding:
            return self.encoding
        if re.match(
            rb"PK\x03|\xd0\xcf|\x89HDF|PAR1|SQLite|%PDF|\s*<(!|\?|html)|version https", start, re.I
        ):
            raise InputError(
                self.file,
                "It is not a text table, whatever its name says.",
                "Give it its true suffix, or export or download it again.",
            )
        for zeros, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
            if zeros.count(0) > 0.7 * len(zeros):
                return encoding
        return "utf-8"

    def _as_western(self, block: str) -> str:
        if not re.search("[\udc80-\udcff]", block):
            return block
        self.record.add(
            "assumed",
            self.file,
            "Text that is not UTF-8 was read as Western European. Set `encoding` if it is not.",
        )
        # Western words have an accent or two in a row; other scripts have nothing else.
        self.unknown_encoding |= bool(re.search("[\udc80-\udcff][^\0-\x7f]{2}", block))
        return block.translate(_WESTERN)


def _rest_of_cell(text: IO[str]) -> str:
    lines = []
    for line in islice(text, 1000):
        lines.append(line)
        if line.count('"') % 2:
            break
    return "".join(lines)


def read_blocks(
    stream: IO[bytes],
    source: Source,
    record: Record,
    wanted: Sequence[str] = (),
    *,
    by_program: bool = False,
) -> Iterator[pd.DataFrame]:
    """Yield a table's rows a block at a time, indexed by line.

    `wanted` are column names, by which to find the header. A file written `by_program` has its
    header first, and may leave out blank cells at the end of a row.
    """
    file = source.file
    text = _Text(stream, file, source.encoding, record)
    blocks = iter(text)
    start = next(blocks, "")
    separator, rows, ends = _first_rows(start, wanted, file, by_program)
    if by_program:
        after = [any(row) for row in rows].index(True) + 1
        header = rows[after - 1]
    else:
        header, after = find_header(rows, wanted, source, record)
    above = ends[after - 1] if after else 0
    body, line = "".join(start.split("\n", above)[above:]), above + 1
    del start
    for block in chain([body], blocks):
        line_count = block.count("\n") + (not block.endswith("\n"))
        cells = _parse_regular(block, separator, len(header), line_count)
        if cells is None:
            cells, lines = _parse_any(block, separator, header, line, file, record, by_program)
        else:
            lines = np.arange(line, line + line_count)
        line += line_count
        cells = [pc.utf8_trim_whitespace(each) for each in cells]
        filled = np.zeros(len(lines), dtype=bool)
        for each in cells:
            if not filled.all():
                filled |= pc.not_equal(each, "").to_numpy()
        table = pa.table(cells, names=[str(at) for at in range(len(header))]).to_pandas()
        table.columns, table.index = header, pd.Index(lines, name="line")
        table.attrs = {"separator": separator, "unknown_encoding": text.unknown_encoding}
        yield table if filled.all() else table[filled]


def _first_rows(
    text: str, wanted: Sequence[str], file: str, by_program: bool
) -> tuple[str, list[list[str]], list[int]]:
    """The separator, the rows among which the header must be, and the line that each ends on."""
    lines = [f"{line}\n" for line in text.split("\n", SEARCHED_ROWS)[:SEARCHED_ROWS]]
    separators = _SEPARATORS
    if declared := re.match(r'"?sep=(.)"?\s*$', lines[0]):
        separators, lines[0] = declared[1], "\n"
    best = None
    for separator in separators + " " * (not by_program):
        if separator == " " and best and best[0] != (0, 0):  # Only a last resort.
            break
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        rows, ends = [], []
        try:
            for row in reader:
                rows.append([cell.strip() for cell in row])
                ends.append(reader.line_num)
        except csv.Error:
            continue
        widths = Counter(len(row) for row in rows if any(row))
        if widths:
            even = max((count for width, count in widths.items() if width > 1), default=0)
            score = (max(count_names(row, wanted) for row in rows), even)
            if best is None or score > best[0]:
                best = score, separator, rows, ends
    if best is None:
        raise InputError(file, "It holds no table.", "Export or download it again.")
    _, separator, rows, ends = best
    _restore_corner(rows, lines, wanted)
    return separator, rows, ends


def _restore_corner(rows: list[list[str]], lines: list[str], wanted: Sequence[str]) -> None:
    """Give a header the blank cell that R leaves out above its row names.

    R quotes those names, and a matrix has as many of them as of columns.
    """
    filled = list(filter(any, rows))
    body = list(takewhile(lambda row: len(row) == len(filled[-1]), reversed(filled)))
    header = filled[-len(body) - 1] if len(body) < len(filled) else []
    if 1 < len(header) == len(body[0]) - 1 and any(row[-1] for row in body):
        cut_off = len(header) > len(body) and len(lines) == SEARCHED_ROWS
        square = len(header) == len(body) or cut_off
        quoted = all(line.startswith('"') for line in lines if line.strip())
        if (quoted and count_names(header, wanted)) if wanted else square:
            header.insert(0, "")


def _parse_regular(
    block: str, separator: str, width: int, line_count: int
) -> list[pa.ChunkedArray] | None:
    """The quick way, for one row of `width` cells on each line; None for anything else."""
    if f'{separator} "' in block:
        return None
    names = [str(at) for at in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(block.encode()),
            pyarrow.csv.ReadOptions(column_names=names, block_size=2**27, use_threads=False),
            pyarrow.csv.ParseOptions(
                delimiter=separator, ignore_empty_lines=False, newlines_in_values=True
            ),
            pyarrow.csv.ConvertOptions(
                check_utf8=False, column_types=dict.fromkeys(names, pa.large_string())
            ),
        )
    except pa.ArrowInvalid:
        return None
    return table.columns if len(table) == line_count else None


def _is_note(row: list[str], most: int = 100) -> bool:
    """Whether a row is a title or a footnote: words, and no number unless after a label's colon."""
    cells = [cell.strip() for cell in row if cell.strip()]
    if cells[0].endswith(":"):
        return True
    numbers = any(re.fullmatch(r"[-\d.,]+", cell) for cell in cells[1:])
    return len(cells) <= most and not numbers and any(map(_PROSE.search, cells))


def _parse_any(
    block: str, separator: str, header: list[str], first: int, file: str, record: Record, pad: bool
) -> tuple[list[pa.ChunkedArray], NDArray[np.int64]]:
    reader = csv.reader(io.StringIO(block), delimiter=separator, skipinitialspace=True, strict=True)
    width, needed = len(header), max(at for at, name in enumerate(header, 1) if name)
    notes: list[int] = []
    rows, lines, line, apart = [], [], first, False
    try:
        for row in reader:
            odd = apart and not needed <= len(row) <= width
            if not any(map(str.strip, row)):
                apart = not pad
            elif (
                odd and len(row) > 1 and 2 * count_names(row, list(filter(None, header))) >= needed
            ):
                message = f"From line {line} on, another table with other columns was skipped."
                record.add("warning", file, message)
                break
            elif odd and (_is_note(row) or (notes and len(row) < needed)):
                notes.append(line)
            else:
                rows.append(row)
                lines.append(line)
                apart &= _is_note(row)
            line = first + reader.line_num
    except csv.Error:
        fix = 'Close it, and write a quotation mark inside a value as "".'
        raise InputError(file, "A quoted value does not end.", fix, f"line {line}") from None
    while rows and not pad and len(rows[-1]) < needed and _is_note(rows[-1], most=1):
        notes.append(lines.pop())
        rows.pop()
    many = counted(len(notes), "note was", "notes were")
    record.add("dropped", file, f"{many} skipped (line {some(sorted(notes))}).", len(notes))
    # Separators that close every row are harmless. In some rows only, they show shifted cells.
    closing = min((len(row) for row in rows), default=width)
    for row, line in zip(rows, lines, strict=True):
        spilt = any(map(str.strip, row[width:])) or (len(row) > max(width, closing) and not pad)
        if spilt or (len(row) < needed and not pad):
            raise InputError(
                file,
                f"The row has {len(row)} values, but there are {width} column names.",
                f"Give each row one value a column, and quote values that hold {separator!r}.",
                f"line {line}",
            )
        row += [""] * (width - len(row))
    cells = [
        pa.chunked_array([pa.array([row[at] for row in rows], pa.large_string())])
        for at in range(width)
    ]
    return cells, np.array(lines, dtype=np.int64)
