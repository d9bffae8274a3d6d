"""A chapter of the report, as plain values. The page's template escapes all of their text."""

import io
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pandas as pd

from pipeline.output.formats import MISSING
from pipeline.output.tables import Headings, Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SIDE_BY_SIDE = 6
_FIGURE = re.compile(r"[+−]?\d.{0,40}$|–?$")


@dataclass(frozen=True)
class Chapter:
    """A title, and blocks in the order in which they are added."""

    title: str
    blocks: list[dict[str, Any]] = field(default_factory=list)

    def heading(self, text: str) -> None:
        """Add a subheading."""
        self._add("heading", text=text)

    def text(self, text: str) -> None:
        """Add a paragraph."""
        self._add("text", text=text)

    def note(self, text: str) -> None:
        """Add a paragraph in small print."""
        self._add("note", text=text)

    def caution(self, text: str) -> None:
        """Add a paragraph that must not be missed."""
        self._add("caution", text=text)

    def items(self, items: Mapping[str, str]) -> None:
        """Add a list, each item a few words in bold and the text that follows them."""
        if items:
            self._add("items", pairs=list(items.items()))

    def table(self, table: Table) -> None:
        """Add a table, unless it has no rows."""
        if table.rows:
            _, *columns = zip(*table.rows, strict=True)
            numeric = [False, *(all(map(_FIGURE.match, column)) for column in columns)]
            self._add("table", numeric=numeric, **vars(table))

    def compare(self, frame: pd.DataFrame, headings: Headings, caption: str = "") -> None:
        """Add a frame's rows side by side, under their index. Blank columns are left out."""
        table = Table.of(frame, headings)
        turned = zip(table.header, *table.rows, strict=True)
        rows = [row for row in turned if set(row[1:]) - {MISSING}]
        for start in range(0, len(frame), _SIDE_BY_SIDE):
            end = start + _SIDE_BY_SIDE
            part = [[label, *texts[start:end]] for label, *texts in rows]
            header = ["", *frame.index[start:end]]
            self.table(Table(header, part, caption if end >= len(frame) else ""))

    def folded(self, title: str) -> "Chapter":
        """Add a part that stays shut until the reader opens it, and return it to be filled."""
        part = Chapter(title)
        self._add("folded", part=part)
        return part

    def image(self, name: str, png: bytes, caption: str, half: bool = False) -> None:
        """Add a PNG, which is also saved as `figures/NAME.png`. Two `half` ones share a row."""
        self._add("image", name=name, png=png, caption=caption, half=half)

    def plot(self, name: str, figure: "Figure", caption: str, half: bool = False) -> None:
        """Add a figure that `plots.new_figure` began."""
        png = io.BytesIO()
        figure.savefig(png, format="png", dpi=150, metadata={"Software": None})
        self.image(name, png.getvalue(), caption, half)

    def images(self) -> Iterator[tuple[str, bytes]]:
        """The name and the PNG of each image, those in folded parts too."""
        for block in self.blocks:
            if block["kind"] == "folded":
                yield from block["part"].images()
            elif block["kind"] == "image":
                yield block["name"], block["png"]

    def _add(self, kind: str, **content: Any) -> None:
        self.blocks.append({"kind": kind, **content})
