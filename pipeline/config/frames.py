"""DataFrames and arrays that stand where the config takes a file."""

import hashlib
import pickle
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class InMemory:
    """A private copy of a frame or an array, equal to another if their contents are.

    `name` holds a checksum of the contents, so it can stand in a cache key as a path does.
    """

    name: str
    data: Any = field(compare=False, repr=False)

    @classmethod
    def of(cls, data: Any) -> "InMemory":
        """Copy `data`, so that the caller's later edits reach no result."""
        if isinstance(data, InMemory):
            return data
        kind = type(data).__name__
        data = data.to_frame() if hasattr(data, "to_frame") else data
        if kind == "GeoSeries":
            data = data.set_axis(["geometry"], axis="columns").set_geometry("geometry")
        data = data.copy()
        digest = hashlib.sha256(pickle.dumps(data, protocol=5)).hexdigest()
        return cls(f"<{kind} {digest[:16]}>", data)

    def items(self) -> list[Any]:
        """The values of a Series, or of an array with one axis, as a list."""
        values = self.data.to_numpy() if hasattr(self.data, "to_numpy") else self.data
        if values.shape[1:] not in ((), (1,)):
            raise ValueError("It has several columns, and a list is needed. Give one of them.")
        return list(values.ravel().tolist())


def is_data(value: object) -> bool:
    """Whether it is a frame, a series or an array. Told by its shape, to spare importing pandas."""
    return isinstance(value, InMemory) or bool(getattr(value, "shape", ()))
