"""Take a column from a table or a layer, as text or as numbers.

A table's index numbers its rows as the user sees them, and the index's name says what they are
(`line`, `row`, `feature`). Its `attrs` hold what the reader learnt of the file: `separator`,
`decimal`, `header`, `unknown_encoding`, `private` where no value may be shown, and
`small_numbers` where thousands are unlikely.
"""

import re
import unicodedata

import numpy as np
import pandas as pd

from pipeline.arrays import Floats, Mask
from pipeline.config.inputs import UNNAMED
from pipeline.config.source import Source
from pipeline.errors import InputError, some, suggest
from pipeline.read.nodata import is_nodata, nodata_advice
from pipeline.read.numbers import NumberError, decimal_marks, parse_numbers
from pipeline.record import Record

_HALF_READ = (
    "some numbers are stored as text. A spreadsheet that was set to another decimal mark may have "
    "misread the others, as 1.234 for 1234. Check them against the original."
)


def name_key(name: object) -> str:
    """What is left of a column's name without its case, spaces and underscores."""
    return "".join(unicodedata.normalize("NFC", str(name)).casefold().replace("_", " ").split())


def has_column(table: pd.DataFrame, name: str) -> bool:
    """Whether some column goes by this name, in any case or spacing."""
    return name_key(name) in map(name_key, table.columns)


def is_layer(table: object) -> bool:
    """Whether it is a GeoDataFrame, told without importing geopandas. A column may be `crs` too."""
    return hasattr(type(table), "crs")


def place(table: pd.DataFrame, position: int, name: object = None) -> str:
    """Where a row or a cell stands in its file, for a message: `line 12, column 'pop'`."""
    row = f"{table.index.name or 'row'} {table.index[position]}"
    return row if name is None else f"{row}, column '{name}'"


def column_names(table: pd.DataFrame) -> list[str]:
    """The names by which columns can be asked for: `column 3` for one whose own will not do."""
    names = pd.Index([str(each) for each in table.columns])
    unfit = names.duplicated(keep=False) | (names == "")
    return [f"column {at + 1}" if unfit[at] else name for at, name in enumerate(names)]


def position_of(name: str) -> int:
    """3 for `column 3`; 0 for any other name."""
    found = re.fullmatch(r"column(\d+)", name_key(name))
    return int(found[1]) if found else 0


def column(table: pd.DataFrame, name: str, file: object) -> pd.Series:
    """The column as it is stored. An exact name wins over one in another case or spacing.

    Failing those, `column 3` is the third, and `a+b` is the text of two columns joined.
    """
    names = [str(each) for each in table.columns]
    found = [at for at, each in enumerate(names) if each == name] or [
        at for at, each in enumerate(names) if name_key(each) == name_key(name)
    ]
    if len(found) == 1:
        return table.iloc[:, found[0]]
    if found:
        fix = f"Name one by its position: {some(f'`column {at + 1}`' for at in found)}."
        raise InputError(file, f"{len(found)} columns are called '{name}'.", fix)
    if name == UNNAMED and "" in names:
        return table.iloc[:, names.index("")]
    parts = name.split("+")
    if all(part and has_column(table, part) for part in parts):
        first, *rest = (as_text(column(table, part, file)) for part in parts)
        return first.str.cat(rest)
    headless = _starts_with_data(table)
    if 0 < position_of(name) <= len(names) and not headless:
        return table.iloc[:, position_of(name) - 1]
    fix = suggest(name, column_names(table))
    if headless:
        fix = (
            "Its first row seems to hold values, not names. If so, set `header: false` and name "
            "columns by position, as `column 2`; if not, set `header: true`."
        )
    elif table.attrs.get("private") and re.search(r"\d[.,:]\d|\d{4}", " ".join(names)):
        # These names are a record's values, and one is a device's id.
        fix = "Check that the file starts with a row of column names that has it."
    elif table.attrs.get("unknown_encoding") and not name.isascii():
        fix = "The file is not UTF-8: give its `encoding`."
    raise InputError(file, f"It has no column '{name}'.", fix)


def _starts_with_data(table: pd.DataFrame) -> bool:
    """Whether a header that was only guessed has a number or a date in it, years aside."""
    numbers = (re.fullmatch(r"(?!(19|20)\d\d$)-?\d[-\d.,:/ T]*", str(each)) for each in table)
    return table.attrs.get("header", True) is None and any(numbers)


def as_text(values: pd.Series) -> pd.Series:
    """Values as trimmed text, with '' for a blank and whole numbers without a point."""
    if isinstance(values.dtype, pd.StringDtype):
        return values.fillna("").str.strip()
    try:
        codes, distinct = pd.factorize(values)
    except TypeError:  # Lists, from JSON or Parquet.
        codes, distinct = pd.factorize(values.map(str, na_action="ignore"))
    words = [
        str(int(value)) if isinstance(value, float) and value.is_integer() else str(value).strip()
        for value in distinct.tolist()
    ]
    return pd.Series(np.array([*words, ""], dtype=object)[codes], index=values.index, dtype=str)


def text_column(table: pd.DataFrame, name: str, source: Source) -> pd.Series:
    """A column as a Series of text, with '' for a blank."""
    text = as_text(column(table, name, source.file))
    if table.attrs.get("unknown_encoding") and not all(map(str.isascii, text)):
        raise InputError(
            source.file,
            f"The text in column '{name}' is neither UTF-8 nor Western European.",
            "Give its `encoding`, such as cp1251, gbk or cp932, or save the file as UTF-8.",
        )
    return text


def number_column(
    table: pd.DataFrame,
    name: str,
    source: Source,
    record: Record,
    *,
    words_blank: bool = False,
    needed: Mask | None = None,
) -> Floats:
    """A column as finite numbers.

    Args:
        words_blank: Take text without a digit (`on request`) as a blank, for the caller to count.
        needed: The rows that must be sound; by default, all. In others a bad value is a blank.

    Returns:
        A number for each row: NaN for a blank, a mark of no data or one of `source.nodata`.
    """
    cells = column(table, name, source.file).to_frame(name)
    needed = np.ones(len(table), dtype=bool) if needed is None else needed
    label = f"column '{name}'"
    numbers = to_numbers(cells, needed, table, source, record, label, words_blank)[:, 0]
    infinite = np.isinf(numbers)
    if (infinite & needed).any() and not words_blank:
        error = NumberError(int((infinite & needed).argmax()), "is not a finite number", "")
        raise _bad_value(error, cells, table, source)
    numbers[infinite] = np.nan
    return numbers


def to_numbers(
    cells: pd.DataFrame,
    needed: Mask,
    table: pd.DataFrame,
    source: Source,
    record: Record,
    label: str = "the values",
    words_blank: bool = False,
) -> Floats:
    """Some columns of a table as rows × columns numbers, with one decimal mark for them all.

    `needed` marks the cells that must be sound. The rest of the table may show the decimal mark.
    """

    def usual_mark(seen: set[str]) -> str | None:
        top = table.head(200).to_numpy(dtype=object).ravel()
        marks = decimal_marks(cell for cell in top if isinstance(cell, str))
        if len(marks) == 1:
            return next(iter(marks))
        # A file separated by commas writes 1,234 for a thousand, but 1.234 may be pasted in.
        plain = seen == {","} or table.attrs.get("small_numbers")
        return "." if table.attrs.get("separator") == "," and plain and not marks else None

    values = pd.concat([each for _, each in cells.items()], ignore_index=True)
    if pd.api.types.is_numeric_dtype(values):
        numbers = np.array(values.to_numpy(dtype=float, na_value=np.nan))
    else:
        stored = np.zeros(len(values), dtype=bool)
        if values.dtype == object:  # A sheet's column may mix numbers and text.
            stored[:] = values.map(pd.api.types.is_number)
        text = as_text(values.mask(stored) if stored.any() else values)
        try:
            numbers, notes = parse_numbers(
                text.mask(text.isin(source.nodata), "") if source.nodata else text,
                source.decimal or table.attrs.get("decimal"),
                usual_mark,
                needed.T.ravel(),
                words_blank=words_blank,
                flags=not table.attrs.get("small_numbers"),  # After a time, `s` is a unit.
            )
        except NumberError as error:
            raise _bad_value(error, cells, table, source) from None
        numbers[stored] = values[stored].to_numpy(dtype=float)
        if (stored & ~np.isnan(numbers)).any() and text.str.fullmatch(r"-?\d+([.,]\d+)+").any():
            notes.append(("warning", _HALF_READ))
        for kind, sentence in notes:
            record.add(kind, source.file, f"In {label}, {sentence}")
    numbers[is_nodata(numbers, source)] = np.nan
    return numbers.reshape(cells.shape, order="F")


def _bad_value(
    error: NumberError, cells: pd.DataFrame, table: pd.DataFrame, source: Source
) -> InputError:
    across, down = divmod(error.at, len(cells))
    value, where = cells.iloc[down, across], place(cells, down, cells.columns[across])
    shown, fix = f"'{value}'", f"Write the number alone. {nodata_advice(value, source)}"
    if table.attrs.get("private"):
        shown, fix = "The value", "Write the number alone, or leave it blank."
    return InputError(source.file, f"{shown} {error.cause}.", error.fix or fix, where)
