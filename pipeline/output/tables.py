"""Tables as readers see them, in the report and on the sketch page: headings and rounded text."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import pandas as pd

from pipeline.output import formats

# A column's name; or two, of which the second stands in brackets: `+1,200 (+0.42%)`.
Column = str | tuple[str, str]
Headings = Mapping[Any, str]  # By `Column`.


@dataclass(frozen=True)
class Table:
    """Text in rows, under a header."""

    header: list[str]
    rows: list[list[str]]
    caption: str = ""

    @classmethod
    def of(
        cls, frame: pd.DataFrame, headings: Headings, caption: str = "", currency: str = ""
    ) -> Self:
        """Those of the columns in `headings` that a frame has, each rounded as its name asks."""
        shown = {column: text for column, text in headings.items() if _has(frame, column)}
        columns = (cells(frame, column, currency) for column in shown)
        return cls(list(shown.values()), [list(row) for row in zip(*columns, strict=True)], caption)

    def without(self, *headings: str) -> Self:
        """The table with fewer columns."""
        kept = [at for at, heading in enumerate(self.header) if heading not in headings]
        header, *rows = ([row[at] for at in kept] for row in (self.header, *self.rows))
        return replace(self, header=header, rows=rows)


def cells(frame: pd.DataFrame, column: Column, currency: str = "") -> list[str]:
    """The text of a column in each row."""
    if isinstance(column, str):
        return [formats.written(column, value, currency) for value in frame[column]]
    pairs = zip(*(cells(frame, each, currency) for each in column), strict=True)
    return [f"{first} ({second})" for first, second in pairs]


def _has(frame: pd.DataFrame, column: Column) -> bool:
    return (column if isinstance(column, str) else column[0]) in frame
