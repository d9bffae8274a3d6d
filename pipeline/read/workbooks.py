"""Read a sheet of an Excel or OpenDocument workbook."""

from collections.abc import Sequence
from contextlib import nullcontext
from datetime import date, datetime, time
from pathlib import Path
from typing import Any
from zipfile import is_zipfile

import pandas as pd
from python_calamine import CalamineWorkbook, SheetVisibleEnum

from pipeline.config.source import Source
from pipeline.errors import InputError
from pipeline.read.archives import open_zip
from pipeline.read.columns import as_text, position_of
from pipeline.read.formats import choose_layer
from pipeline.read.frames import numbered
from pipeline.read.headers import SEARCHED_ROWS, count_names, find_header
from pipeline.record import Record


def read_sheet(path: Path, source: Source, record: Record, wanted: Sequence[str]) -> pd.DataFrame:
    """The cells with the types that they have in the sheet, indexed by row."""
    with (
        open_zip(path, source.file) if is_zipfile(path) else nullcontext(),
        path.open("rb") as file,
    ):
        book = CalamineWorkbook.from_filelike(file)
        cells = _cells(book, _choose_sheet(book, source, record, wanted))
    if not any(map(position_of, wanted)):  # Where columns go by position, the empty ones count.
        cells = cells.dropna(how="all", axis="columns")
    if cells.empty:
        raise InputError(source.file, "The sheet is empty.", "Choose another with `layer`.")
    header, after = find_header(_top(cells), wanted, source, record)
    return cells.iloc[after:].infer_objects().set_axis(header, axis="columns")


def _cells(book: CalamineWorkbook, name: str, most: int | None = None) -> pd.DataFrame:
    rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False, nrows=most)
    cells = numbered(pd.DataFrame([list(map(_value, row)) for row in rows], dtype=object))
    return cells.dropna(how="all")


def _value(cell: Any) -> Any:
    if type(cell) is date:  # A stamp at midnight comes without its time.
        return datetime.combine(cell, time())
    return (cell.strip() or None) if isinstance(cell, str) else cell


def _top(cells: pd.DataFrame) -> list[list[str]]:
    return [as_text(row).tolist() for _, row in cells.head(SEARCHED_ROWS).iterrows()]


def _choose_sheet(
    book: CalamineWorkbook, source: Source, record: Record, wanted: Sequence[str]
) -> str:
    """The sheet that is named, or the only one with content, or the only one with the columns."""
    shown = [each.name for each in book.sheets_metadata if each.visible == SheetVisibleEnum.Visible]
    if source.layer or len(shown) == 1:
        return choose_layer(book.sheet_names if source.layer else shown, source, "sheet")
    tops = {name: top for name in shown if (top := _top(_cells(book, name, SEARCHED_ROWS)))}
    fitting = [
        name
        for name, top in tops.items()
        if any(
            sum(map(bool, row)) > 1 and count_names(row, wanted) == count_names(wanted, wanted)
            for row in top
        )
    ]
    if len(tops) > 1 and len(fitting) == 1:
        record.add("assumed", source.file, f"Sheet '{fitting[0]}' was read; no other fits.")
        return fitting[0]
    return choose_layer(list(tops), source, "sheet")
