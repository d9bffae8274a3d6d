"""Filter rows by an SQL expression, as typed in QGIS. It can reach nothing but the rows."""

import json
import re
import unicodedata
from collections.abc import Iterable, Iterator
from typing import Any, Literal
from zoneinfo import available_timezones

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.arrays import Mask
from pipeline.config.source import Source
from pipeline.errors import InputError
from pipeline.read.columns import as_text, column, has_column, number_column, place
from pipeline.read.dates import Stamps, date_text, day_order, parse_dates
from pipeline.read.nodata import is_blank
from pipeline.record import Record

Node = dict[str, Any]

_ARITHMETIC = re.compile(
    r"[-+*/%^]+|abs|round|floor|ceil|sqrt|pow(er)?|exp|ln|log(2|10)?|mod|sign|greatest|least"
)
OFFLINE: dict[str, Any] = {
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
}
LINE_NUMBER = "line_number"
_OFFSET = r"(:\d\d(\.\d+)?) ?(Z|UTC|[-+]\d\d:?(\d\d)?)$"
_FIX = "Write one condition, with text in single quotes: status = 'Active' AND lanes > 2."


def matches(frame: pd.DataFrame, sql: str, subject: object) -> Mask:
    """Which rows satisfy the condition. `subject` is their source, or a name for messages.

    A text column counts as numbers beside a number, and as dates where `<` or `>` meets a date.
    A blank is NULL, and so fails every comparison. `line_number` is the row's place in its file.
    """
    import duckdb

    source = subject if isinstance(subject, Source) else Source(file=str(subject))

    def fault(cause: str, fix: str = _FIX) -> InputError:
        return InputError(source.file, f"The query `{sql}` {cause}.", fix)

    if frame.attrs.get("unknown_encoding") and not sql.isascii():
        raise fault("has text that this file encodes in an unknown way", "Give its `encoding`.")
    with duckdb.connect(config=OFFLINE | {"temp_directory": "", "threads": 1}) as database:
        database.execute("SET enable_external_access = false")

        def call(function: str, argument: str) -> str:
            return str(database.execute(f"SELECT {function}(?)", [argument]).fetchall()[0][0])

        # macOS stores an accent apart from its letter.
        statement = unicodedata.normalize("NFC", f"SELECT ({sql}\n) FROM rows")
        tree = json.loads(call("json_serialize_sql", statement))
        if tree["error"]:
            raise fault(f"is not valid SQL ({tree['error_message']})")
        selected = tree["statements"][0]["node"].get("select_list", [])
        if len(tree["statements"]) > 1 or len(selected) != 1:
            raise fault("is more than one condition")
        database.execute("SET TimeZone = 'UTC'")  # Not the machine's.
        columns = {"position": pa.array(np.arange(len(frame)))}
        for node, parent in list(_walk(selected[0], selected[0])):
            if node["class"] in ("SUBQUERY", "STAR", "WINDOW"):
                raise fault("looks beyond the row")
            if node["class"] == "COLUMN_REF":
                alias = f"column{len(columns)}"
                columns[alias] = _values(frame, node, parent, source)
                node["column_names"] = [alias]
                if zone := getattr(columns[alias].type, "tz", None):
                    # A date in the query is one on the stamps' own clock.
                    if zone in available_timezones():
                        database.execute(f"SET TimeZone = '{zone}'")
                    else:
                        columns[alias] = pc.local_timestamp(columns[alias])
        database.register("rows", pa.table(columns))
        try:
            answer = database.sql(call("json_deserialize_sql", json.dumps(tree)))
            if str(answer.types[0]) != "BOOLEAN":
                raise fault("is not true or false")
            passed = np.ma.filled(next(iter(answer.fetchnumpy().values())), False)
        except duckdb.Error as error:
            detail = "" if frame.attrs.get("private") else f" ({str(error).splitlines()[0]})"
            raise fault(f"does not fit the columns' values{detail}") from None
    if len(passed) != len(frame):
        raise fault("looks beyond the row")
    return np.asarray(passed, dtype=bool)


def quoted(text: str, mark: str = "'") -> str:
    """Text as SQL has it or, between double quotes, a column's name."""
    return mark + text.replace(mark, 2 * mark) + mark


def condition(name: str, operator: str, value: str) -> str:
    """SQL that compares a column with a piece of text."""
    import duckdb

    with duckdb.connect(config=OFFLINE) as database:
        keywords = database.sql("FROM duckdb_keywords() WHERE keyword_category <> 'unreserved'")
        plain = name.isidentifier() and name.lower() not in {row[0] for row in keywords.fetchall()}
    name = name if plain else quoted(name, '"')
    return f"{name} {operator} {quoted(value)}" if value else f"{name} IS NULL"


def query_advice(conditions: Iterable[str], source: Source) -> str:
    """The source's `query` with more conditions, as it is to be typed in the config."""
    sql = " AND ".join([*([f"({source.query})"] if source.query else []), *conditions])
    return f"`query: {json.dumps(sql, ensure_ascii=False)}`"


def _children(tree: Any) -> Iterator[Node]:
    """The nearest expressions below, whatever DuckDB's version calls the keys between."""
    for value in tree.values() if isinstance(tree, dict) else tree:
        if isinstance(value, dict) and "class" in value:
            yield value
        elif isinstance(value, dict | list):
            yield from _children(value)


def _walk(node: Node, parent: Node) -> Iterator[tuple[Node, Node]]:
    """Each expression with its parent. The whole query is its own."""
    yield node, parent
    for child in _children(node):
        yield from _walk(child, node)


def _values(frame: pd.DataFrame, node: Node, parent: Node, source: Source) -> pa.Array:
    """A column, in the type that its place in the expression asks for."""
    name = ".".join(node["column_names"])
    if name == LINE_NUMBER and not has_column(frame, name):
        return pa.array(frame.index)
    try:
        stored = column(frame, name, source.file)
    except InputError as error:
        cause = f"{error.cause[:-1]}, which the query names."
        raise InputError(source.file, cause, f"{error.fix} Text goes in single quotes.") from None
    use = _use(parent)
    if pd.api.types.is_datetime64_any_dtype(stored) or pd.api.types.is_bool_dtype(stored):
        return pa.array(stored)
    if _is_ordering(parent) and (dates := _dates(frame, name, parent, source)) is not None:
        return pa.array(dates.astype("datetime64[us]"), from_pandas=True)
    if pd.api.types.is_numeric_dtype(stored) and use != "pattern":
        return pa.array(stored, from_pandas=True)
    text = as_text(stored)
    if use in ("number", "either"):
        if (is_blank(text) if use == "number" else text == "").all():
            return pa.nulls(len(text))  # One part of a large file may have no value at all.
        try:
            numbers = number_column(frame, name, source, Record(), words_blank=use == "number")
            # Beside text, a column with any word in it is text.
            lost = np.isnan(numbers) & text.str.fullmatch(r"(?i)(?!na$)[a-z]+")
            if not (lost.any() if use == "either" else np.isnan(numbers).all()):
                return pa.array(numbers, from_pandas=True)
        except InputError:
            if use == "number":
                raise
    if not json.dumps(parent, ensure_ascii=False).isascii():
        text = text.str.normalize("NFC")
    return pa.array(text.mask(text == ""), pa.large_string(), from_pandas=True)


def _use(parent: Node) -> Literal["number", "text", "either", "pattern"]:
    if parent["class"] in ("COLUMN_REF", "CAST", "CONJUNCTION", "CASE"):
        return "text"
    if parent["class"] == "FUNCTION":
        if _ARITHMETIC.fullmatch(parent["function_name"]):
            return "number"
        return "pattern" if "~~" in parent["function_name"] else "text"  # ~~ is LIKE.
    beside = _constants(parent)
    if '"STRING"' in beside or '"VARCHAR"' in beside:
        # In QGIS, '900' < '1000'. Equality stays exact, so that '007' is not '7'.
        return "either" if _is_ordering(parent) else "text"
    return "number" if beside else "either"


def _is_ordering(node: Node) -> bool:
    return "THAN" in node["type"] or "BETWEEN" in node["type"]


def _constants(node: Node) -> str:
    """The constants in an expression, as JSON, whose keys differ between DuckDB's versions."""
    return "".join(json.dumps(each) for each, _ in _walk(node, node) if each["class"] == "CONSTANT")


def _dates(frame: pd.DataFrame, name: str, comparison: Node, source: Source) -> Stamps | None:
    """A column as dates on their own clock, if it meets a date or has some such as 31/01/2024."""
    meets_date = re.search(r'"\d{4}-\d\d?-\d', _constants(comparison))
    if not meets_date and pd.api.types.is_numeric_dtype(column(frame, name, source.file)):
        return None
    text = date_text(frame, name, source.file)
    if not (meets_date or text.str.match(r"\d\d?[-/.]\d\d?[-/.]\d{4}").any()):
        return None
    codes, distinct = pd.factorize(text)
    text = pd.Series(distinct).str.replace(_OFFSET, r"\1", regex=True)
    fix = f"Give their format in the query, as in strptime(\"{name}\", '%d/%m/%Y') >= '2024-01-31'."
    given = getattr(source, "date_format", None)  # Phone records have their order settled.
    if (order := given if given in ("dmy", "mdy") else day_order(text)) == "open":
        cause = "Its dates, like 01/02/2024, may have the day or the month first."
        raise InputError(source.file, cause, fix, f"column '{name}'")
    dates = parse_dates(text, order, with_time=False)
    unread = np.isnat(dates) & (text != "").to_numpy()
    if not unread.any():
        return np.asarray(dates[codes])
    if text.str.match(r"\d{4}(-|$)|\D*$").all():  # Partial dates such as 1863-01 sort as text.
        return None
    cause = "The query compares it as a date, but it is none in a known form."
    raise InputError(source.file, cause, fix, place(frame, unread[codes].argmax(), name))
