"""The lines of several files as one network, with a speed on each segment.

A scenario's ways are made from its baseline's: nodes and segments are added and cut, never moved
or removed. That is why adding cannot raise a time and closing cannot lower one.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from network.arrays import Bools, Floats, Ints
from network.joining import joined
from network.lines import Lines
from network.travel import FASTEST, Travel


@dataclass(frozen=True)
class Edit:
    """A speed for the `selected` lines, or for what of them lies in `area`.

    It is for the named `choices` only, if there are any.
    """

    selected: Bools
    area: Any
    speed_kmh: float
    choices: tuple[str, ...] = ()


@dataclass(frozen=True)
class Speeds:
    """A speed for each line, 0 if it is closed and NaN if it keeps its timetable; then edits."""

    kmh: Floats
    edits: tuple[Edit, ...] = ()


@dataclass(frozen=True)
class Use:
    """Who may use each line of a road file, and how.

    Cars go only from tail to head where it is `oneway`. Zones and stops may join it where it is
    `enterable`. A `footway` is not built for cars. `fixed_kmh` is NaN, or a speed that is the same
    for all, as on a ferry.
    """

    cars: Bools
    walkers: Bools
    bikes: Bools
    oneway: Bools
    enterable: Bools
    footway: Bools
    fixed_kmh: Floats

    @classmethod
    def by_all(cls, count: int) -> "Use":
        """Lines that everyone may enter anywhere and use both ways."""
        yes = np.ones(count, dtype=bool)
        return cls(yes, yes, yes, ~yes, yes, ~yes, np.full(count, np.nan))

    def open_to(self, travel: Travel) -> Bools:
        """Which lines that travel may use."""
        by_kind = {"car": self.cars, "own": self.bikes, "fastest": np.ones_like(self.cars)}
        return by_kind.get(travel.kind, self.walkers)


@dataclass(frozen=True)
class Part:
    """Lines of one file, numbered as its rows. `noded` ones meet each other only at nodes."""

    mode: str
    file: int
    """Its place among the files from which the ways are made."""
    lines: Lines
    use: Use
    join_m: float = 0
    noded: bool = False


@dataclass(frozen=True, eq=False)
class Ways:
    """Parts joined into one network, their lines numbered in turn. `speeds` are by file."""

    lines: Lines = field(default_factory=Lines)
    parts: tuple[Part, ...] = ()
    speeds: Sequence[Speeds] = ()
    ends_joined: tuple[int, ...] = ()
    baseline: "Ways | None" = None

    def changed(self, parts: Sequence[Part], speeds: Sequence[Speeds]) -> "Ways":
        """These ways with more `parts` and other `speeds`, cut at the borders of edited areas."""
        lines, ends_joined, offset = self.lines, self.ends_joined, self._offsets[-1]
        for part in parts:
            new = replace(part.lines, line=part.lines.line + offset)
            lines, ends = joined(lines, new, part.join_m, part.noded)
            ends_joined, offset = (*ends_joined, ends), offset + len(part.use.cars)
        areas = _areas(speeds)
        for key in areas if parts else (key for key in areas if key not in _areas(self.speeds)):
            lines = lines.cut_at_border(areas[key])
        return Ways(lines, (*self.parts, *parts), speeds, ends_joined, self if self.parts else None)

    def cut(self, segment: Ints, share: Floats) -> tuple["Ways", Ints]:
        """These ways with a node at each of those places, and the nodes."""
        lines, nodes = self.lines.cut(segment, share)
        return replace(self, lines=lines), nodes

    @cached_property
    def parents(self) -> Ints:
        """The segment of the baseline that each segment is a piece of, or -1 if it is new."""
        if self.baseline is None:
            return np.full(len(self.lines.line), -1)
        is_old = self.lines.line < self.baseline._offsets[-1]
        return np.where(is_old, self.lines.parents(self.baseline.lines), -1)

    def before(self, values: Floats, new: float) -> Floats:
        """`values` of the baseline's segments, on these. Segments that it lacks get `new`."""
        return np.append(values, new)[self.parents]

    def part_of(self, line: Ints) -> Ints:
        """The part that each of those lines belongs to."""
        return np.searchsorted(self._offsets, line, side="right") - 1

    def rows(self, line: Ints) -> tuple[Ints, Ints]:
        """The file of each of those lines, and its row there."""
        part = self.part_of(line)
        return np.array([each.file for each in self.parts])[part], line - self._offsets[part]

    def modes(self) -> Any:
        """Each segment's mode."""
        names = np.array([part.mode for part in self.parts], dtype=object)
        return names[self.part_of(self.lines.line)]

    def flags(self, name: str) -> Bools:
        """That attribute of `Use`, for each segment."""
        by_line = [np.empty(0, dtype=bool), *(getattr(part.use, name) for part in self.parts)]
        return np.concatenate(by_line)[self.lines.line]

    def speeds_kmh(self, travel: Travel = FASTEST, own_kmh: float | None = None) -> Floats:
        """Each segment's speed for a traveller, and 0 where it is closed to them.

        One who has a speed of their own keeps it on every open road. An edit that names them can
        set another, or open a road to them.
        """
        kmh = np.zeros(len(self.lines.line))
        for part, mine, line in self._by_part():
            speeds, use = self.speeds[part.file], part.use
            usual = speeds.kmh if own_kmh is None else np.full(len(speeds.kmh), own_kmh)
            is_fixed, allowed = ~np.isnan(use.fixed_kmh), use.open_to(travel)
            usual = np.where(is_fixed, use.fixed_kmh, usual)
            kmh[mine] = np.where(allowed & (speeds.kmh != 0), usual, 0)[line]
            for edit in speeds.edits:
                if edit.choices and not travel.is_among(edit.choices):
                    continue
                at = np.flatnonzero(edit.selected[line])
                if edit.area is not None:
                    at = at[self.lines.inside(mine[at], edit.area)]
                edited = np.full(len(usual), edit.speed_kmh)
                if not edit.choices and edit.speed_kmh:
                    edited = np.where(is_fixed | (own_kmh is None), edited, usual) * allowed
                kmh[mine[at]] = edited[line[at]]
        return kmh

    def _by_part(self) -> Iterator[tuple[Part, Ints, Ints]]:
        """Each part, with its segments and their rows in its file."""
        owner = self.part_of(self.lines.line)
        for number, part in enumerate(self.parts):
            mine = np.flatnonzero(owner == number)
            yield part, mine, self.lines.line[mine] - self._offsets[number]

    @cached_property
    def _offsets(self) -> Ints:
        return np.cumsum([0, *(len(part.use.cars) for part in self.parts)])


def _areas(speeds: Sequence[Speeds]) -> dict[int, Any]:
    edits = (edit for each in speeds for edit in each.edits)
    return {id(edit.area): edit.area for edit in edits if edit.area is not None}
