"""Directed edges with their minutes, put together in groups."""

from dataclasses import dataclass, replace

import numpy as np

from network.arrays import ArrayTable, Bools, Floats, Ints


@dataclass(frozen=True)
class Edges(ArrayTable):
    """Edges from `tail` to `head`, whose `minutes` are infinite where they are closed.

    `faster` marks those that may give a quicker path than the baseline has. `boards` and `keys`
    break ties, as `Router` describes.
    """

    tail: Ints
    head: Ints
    minutes: Floats
    faster: Bools
    boards: Bools
    keys: Ints

    @classmethod
    def between(
        cls,
        tail: Ints,
        head: Ints,
        minutes: Floats | float,
        faster: Bools | bool = False,
        boards: bool = False,
        keys: Ints | None = None,
    ) -> "Edges":
        """Edges, with one value standing for all where one is given."""
        count = len(tail)
        return cls(
            tail,
            head,
            np.broadcast_to(np.asarray(minutes, dtype=np.float64), count),
            np.broadcast_to(faster, count),
            np.broadcast_to(boards, count),
            np.arange(count) if keys is None else keys,
        )

    def __len__(self) -> int:
        return len(self.tail)

    def shifted(self, by: int) -> "Edges":
        """The same edges, among nodes whose numbers are higher `by` that much."""
        return replace(self, tail=self.tail + by, head=self.head + by)
