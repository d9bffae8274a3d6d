"""A mode's `edits`, resolved to the lines and the stops that they change."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely

from network import ways
from network.arrays import Bools
from network.transit import Boarding, Calls
from pipeline.config.modes import Edit, Mode
from pipeline.errors import InputError, some
from pipeline.read.columns import has_column
from pipeline.read.linework import Linework, stacked
from pipeline.read.query import matches
from pipeline.read.stops import StopTable
from pipeline.transport.files import Files
from pipeline.transport.mode_files import ModeFile
from pipeline.transport.speeds import line_speeds

_FIX = "Check the query's values and letter case, and that the area covers some of the {}."


class _Scope(NamedTuple):
    """An edit's name in messages, and the `files` that it is for, by their place in the mode."""

    subject: str
    is_inherited: bool
    files: list[int]
    query: str | None


@dataclass(frozen=True)
class ModeEdits:
    """The edits of `mode`, whose `inputs` were read as `works`.

    A scenario's mode has the edits of its `baseline` first. Those spare what the scenario adds,
    such as a bridge for one that they close.
    """

    name: str
    mode: Mode
    baseline: Mode | None
    inputs: Sequence[ModeFile]
    works: Sequence[Linework]
    files: Files

    def speeds(self) -> list[ways.Speeds]:
        """The speeds and the edits of speed, for each file."""
        edits: list[list[ways.Edit]] = [[] for _ in self.works]
        for edit, (subject, is_inherited, files, query) in self._each():
            speed_kmh = 0 if edit.frequency == 0 else edit.speed_kmh
            if speed_kmh is None or not files:
                continue
            tables, area = [self.works[at].attributes for at in files], self._area(edit)
            file = np.repeat(files, [len(each) for each in tables])
            selected = np.ones(len(file), dtype=bool)
            if query is not None:
                selected = matches(stacked(tables), query, subject)
            for at in files:
                edits[at].append(ways.Edit(selected[file == at], area, speed_kmh, (*edit.choices,)))
            if not (is_inherited or any(_selects(edits[at][-1], self.works[at]) for at in files)):
                cause = f"It selects no line of {some(work.file for work in self.works)}."
                raise InputError(subject, cause, _FIX.format("lines"))
        walk_kmh, record = self.files.routing.access_kmh, self.files.record
        return [
            ways.Speeds(line_speeds(each, work, walk_kmh, record), tuple(own))
            for each, work, own in zip(self.inputs, self.works, edits, strict=True)
        ]

    def boarding(self, calls: Calls, stops: StopTable, is_new: Bools) -> Boarding:
        """What the edits do at `calls`. A scenario has added the `stops` that `is_new` marks."""
        count = len(calls.stop)
        wait_min, frequency, closed = np.full(count, np.nan), np.ones(count), np.zeros(count, bool)
        for edit, (subject, is_inherited, files, query) in self._each():
            if edit.wait_min is None and not edit.frequency and edit.stops is None:
                continue
            chosen = np.isin(calls.file, files)
            if (area := self._area(edit)) is not None:
                chosen &= shapely.intersects_xy(area, stops.xy)[calls.stop]
            if query is not None:
                # A column that both have is the stop's where stops close, and otherwise the line's;
                # but the other is tried if that selects nothing.
                tables = [self._lines_at(calls), stops.attributes.iloc[calls.stop]]
                first, second = reversed(tables) if edit.stops else tables
                found = matches(_beside(first, second), query, subject)
                chosen &= found if found.any() else matches(_beside(second, first), query, subject)
            if not is_inherited and not chosen.any():
                raise InputError(subject, "It selects no stop.", _FIX.format("stops"))
            if edit.wait_min is not None:
                wait_min[chosen], frequency[chosen] = edit.wait_min, 1
            frequency[chosen] *= edit.frequency or 1
            if edit.stops == "closed":
                closed |= chosen & ~(is_new[calls.stop] & is_inherited)
        return Boarding(wait_min, frequency, closed)

    def _each(self) -> Iterator[tuple[Edit, _Scope]]:
        old = self.baseline or Mode()
        for number, edit in enumerate(self.mode.edits, start=1):
            is_inherited = number <= len(old.edits)
            subject = f"mode '{self.name}', edit {number - (0 if is_inherited else len(old.edits))}"
            additions = len(old.add if is_inherited else self.mode.add)
            files = [at for at, each in enumerate(self.inputs) if each.addition < additions]
            query = edit.where.query if edit.where else None
            yield edit, _Scope(subject, is_inherited, files, query)

    def _area(self, edit: Edit) -> Any:
        return self.files.area(edit.where.within) if edit.where and edit.where.within else None

    def _lines_at(self, calls: Calls) -> pd.DataFrame:
        tables = [work.attributes for work in self.works]
        return stacked(tables).iloc[np.cumsum([0, *map(len, tables)])[calls.file] + calls.row]


def _beside(first: pd.DataFrame, second: pd.DataFrame) -> pd.DataFrame:
    """The columns of `first`, and those of `second` that it lacks."""
    rest = second[[name for name in second if not has_column(first, str(name))]]
    return pd.concat([each.reset_index(drop=True) for each in (first, rest)], axis=1)


def _selects(edit: ways.Edit, work: Linework) -> bool:
    lines = work.lines.only(edit.selected[work.lines.line])
    if edit.area is None:
        return len(lines.line) > 0
    lines = lines.cut_at_border(edit.area)
    return bool(lines.inside(np.arange(len(lines.line)), edit.area).any())
