"""The roads, and what of them each kind of traveller can use and enter."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from network.arrays import Bools, Floats, Ints, quick_tree
from network.lines import Lines, SegmentIndex
from network.travel import Travel
from network.ways import Part, Speeds, Ways

# Where travel is in straight lines, a drawn road is entered this often, or at this many places.
_ENTRANCE_SPACING_M = 50
_MOST_ENTRANCES = 1500
# A piece that is cut off is an island, and no scrap of bad data, if it is this long and this far
# from the rest. One of the first length is also an island if it is this share of the longest.
ISLAND_M = 1000
_ISLAND_LENGTHS_AND_GAPS_M = ((ISLAND_M, 60), (250, 200))
_ISLAND_SHARE = 0.1
_SAMPLE_M = 50


@dataclass(frozen=True, eq=False)
class Streets:
    """The roads as one traveller finds them: their one-way streets, and `kmh` of 0 where closed.

    They serve zones at `centroids`. A driver can leave the car and go on over the roads that are
    `passable` to anyone.
    """

    lines: Lines
    kmh: Floats
    enterable: Bools
    centroids: Floats
    passable: Bools | None = None

    @cached_property
    def piece(self) -> Ints:
        """A number for each segment, shared by those that can all reach each other; or -1."""
        return self.lines.pieces(self.kmh > 0)

    @cached_property
    def piece_m(self) -> Floats:
        """The length of each piece, and then 0 for the segments that are in none."""
        inside = self.piece >= 0
        return np.append(np.bincount(self.piece[inside], self.lines.length_m[inside]), 0)

    @cached_property
    def main_pieces(self) -> Ints:
        """The longest piece, and then the islands. All others are scraps."""
        length_m = self.piece_m
        order = np.argsort(-length_m, kind="stable")
        main = order[:1][length_m[order[:1]] > 0].tolist()
        others = order[1:][length_m[order[1:]] >= _ISLAND_LENGTHS_AND_GAPS_M[-1][0]].tolist()
        if not others:
            return np.array(main, dtype=np.int64)
        xy, segment = self.lines.samples(
            np.flatnonzero(np.isin(self.piece, main + others)), _SAMPLE_M
        )
        owner = self.piece[segment]
        rest = owner != main[0]
        trees = quick_tree(xy[~rest]), quick_tree(xy[rest])
        # A layer of main roads lacks the streets between them, so its gaps prove nothing.
        usual_m = np.median(np.minimum(*(tree.query(self.centroids)[0] for tree in trees)))
        far_m = max(2 * usual_m, *(gap_m for _, gap_m in _ISLAND_LENGTHS_AND_GAPS_M))
        gap_m = trees[0].query(xy[rest], distance_upper_bound=far_m)[0]
        xy, owner = xy[rest], owner[rest]
        if self.passable is not None:  # What only a gate or a one-way street cuts off is near.
            both_ways = replace(self.lines, oneway=np.zeros_like(self.lines.oneway))
            whole = both_ways.pieces(self.passable | (self.kmh > 0))
            gap_m[whole[segment[rest]] == whole[segment[~rest][0]]] = 0
        for piece in others:
            own, metres = owner == piece, length_m[piece]
            least_m = gap_m[own].min()
            is_apart = any(metres >= a and least_m >= b for a, b in _ISLAND_LENGTHS_AND_GAPS_M)
            if (is_apart and least_m >= 2 * usual_m) or metres >= max(
                ISLAND_M, _ISLAND_SHARE * length_m[main[0]]
            ):
                main.append(piece)
                gap_m = np.minimum(
                    gap_m, quick_tree(xy[own]).query(xy, distance_upper_bound=far_m)[0]
                )
        return np.array(main, dtype=np.int64)

    @cached_property
    def connected(self) -> Bools:
        """The segments of the main pieces."""
        return np.isin(self.piece, self.main_pieces)

    @cached_property
    def entries(self) -> SegmentIndex:
        """The segments that zones and stops may join. Motorways do if there is nothing else."""
        allowed = self.connected & self.enterable
        return SegmentIndex(
            self.lines, np.flatnonzero(allowed if allowed.any() else self.connected)
        )


@dataclass(frozen=True, eq=False)
class Roads:
    """The roads among zones at `centroids`, on which people walk at `walk_kmh`.

    Where the main road has no file, travel is in straight lines. That runs at `straight_kmh`, over
    `detour` times the distance, and joins the drawn roads at the nodes `entrances`. `crossings` are
    links that were assumed.
    """

    centroids: Floats
    walk_kmh: float
    ways: Ways = field(default_factory=Ways)
    straight_kmh: float | None = None
    detour: float = 1
    entrances: Ints = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    crossings: tuple[Any, ...] = ()
    _streets: dict[Travel, Streets] = field(default_factory=dict, init=False, repr=False)

    def changed(
        self,
        parts: Sequence[Part],
        speeds: Sequence[Speeds],
        straight_kmh: float | None = None,
        detour: float = 1,
    ) -> "Roads":
        """These roads with more `parts` and other speeds."""
        ways, entrances = self.ways.changed(parts, speeds), self.entrances
        if straight_kmh is not None:
            for number, part in enumerate(parts, start=len(self.ways.parts)):
                spacing_m = max(_ENTRANCE_SPACING_M, part.lines.length_m.sum() / _MOST_ENTRANCES)
                xy = np.vstack([part.lines.spaced(spacing_m), self.centroids])
                own = ways.part_of(ways.lines.line) == number
                segment, share, distance_m = ways.lines.nearest(xy, own)
                near = distance_m <= 4 * spacing_m
                ways, nodes = ways.cut(segment[near], share[near])
                entrances = np.union1d(entrances, nodes)
        return Roads(self.centroids, self.walk_kmh, ways, straight_kmh, detour, entrances)

    def streets(self, travel: Travel) -> Streets:
        """The roads as that traveller finds them."""
        if travel not in self._streets:
            lines = self.ways.lines
            if travel.kind != "fastest":
                lines = replace(lines, oneway=self.ways.flags("oneway") & (travel.kind == "car"))
            kmh = self.ways.speeds_kmh(travel, travel.own_kmh(self.walk_kmh))
            drives = travel.kind == "car" or lines.oneway.any()
            passable = self.ways.speeds_kmh() > 0 if drives else None
            enterable = self.ways.flags("enterable")
            self._streets[travel] = Streets(lines, kmh, enterable, self.centroids, passable)
        return self._streets[travel]

    def straight_min_per_m(self, travel: Travel) -> float | None:
        """That traveller's pace in straight lines, or None where there is a road layer."""
        if self.straight_kmh is None:
            return None
        kmh = self.straight_kmh and (travel.own_kmh(self.walk_kmh) or self.straight_kmh)
        return 0.06 / (kmh / self.detour) if kmh else np.inf

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_streets": {}}
