"""Array types, and the index and plane arithmetic that several modules share."""

from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


class ArrayTable:
    """The base of a dataclass whose fields are arrays of one length: a light table."""

    def only(self, kept: Bools | Ints) -> Self:
        """The rows that are `kept`."""
        return type(self)(*(column[kept] for column in vars(self).values()))

    @classmethod
    def joined(cls, *tables: Self) -> Self:
        """The rows of all `tables`, end to end."""
        columns = zip(*(vars(each).values() for each in tables), strict=True)
        return cls(*map(np.concatenate, columns))


def ranges(starts: Ints, counts: Ints) -> tuple[Ints, Ints]:
    """The ranges `starts[i] + 0 .. counts[i]` end to end, as each member's `i` and its value."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) + (starts - np.cumsum(counts) + counts)[owner]


def matching(one: Ints, other: Ints) -> tuple[Ints, Ints]:
    """Every pair of places at which the two hold the same number."""
    order = np.argsort(other, kind="stable")
    first = np.searchsorted(other[order], one)
    which, at = ranges(first, np.searchsorted(other[order], one, side="right") - first)
    return which, order[at]


def firsts(*keys: Ints | Floats) -> Bools:
    """Which rows open a run of equal keys."""
    first = np.zeros(len(keys[0]), dtype=bool)
    first[:1] = True
    for key in keys:
        first[1:] |= key[1:] != key[:-1]
    return first


def lasts(*keys: Ints | Floats) -> Bools:
    """Which rows close a run of equal keys."""
    return np.roll(firsts(*keys), -1)


def quick_tree(xy: Floats) -> Any:
    """A k-d tree that is quick to build, for many points that are searched only a few times."""
    return KDTree(xy, leafsize=64, balanced_tree=False, compact_nodes=False)


def as_numbers(xy: Floats) -> NDArray[np.complex128]:
    """Points as single numbers, which can be sorted and looked up."""
    return np.asarray(xy[:, 0] + 1j * xy[:, 1])


def distances_m(one: Floats, other: Floats) -> Floats:
    """The distances between points, whose last axis is x and y."""
    result: Floats = np.hypot(one[..., 0] - other[..., 0], one[..., 1] - other[..., 1])
    return result


def minutes_at(length_m: Floats, speed_kmh: Floats | float) -> Floats:
    """The time that lengths take. At speed 0 it is infinite, even for no length."""
    minutes = np.full(np.broadcast_shapes(length_m.shape, np.shape(speed_kmh)), np.inf)
    np.divide(length_m * 0.06, speed_kmh, out=minutes, where=np.asarray(speed_kmh) > 0)
    return minutes
