"""The data record: what was read, dropped, repaired and imputed, and what to beware of."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Literal

# `filtered` is what the user's own `query` left out; `dropped` is what could not be used.
Kind = Literal["read", "filtered", "dropped", "repaired", "imputed", "assumed", "warning", "failed"]


@dataclass(frozen=True)
class Note:
    """One entry. `subject` is a file or a config key; `message` is a sentence with the count."""

    kind: Kind
    subject: str
    message: str
    count: int | None = None

    def __str__(self) -> str:
        return f"{self.kind}: {self.subject}: {self.message}"


@dataclass
class Record:
    """Collects the notes of one step."""

    notes: list[Note] = field(default_factory=list)

    def add(self, kind: Kind, subject: object, message: str, count: int | None = None) -> None:
        """Add a note, unless it counts nothing or stands here already."""
        note = Note(kind, str(subject), message, None if count is None else int(count))
        if count != 0 and note not in self.notes:
            self.notes.append(note)

    def count(self, kind: Kind, subject: object, count: int, words: str) -> None:
        """Add a note that opens with its count, as in `1,200 rows have no geometry.`"""
        self.add(kind, subject, f"{count:,} {words}", count)

    @property
    def failures(self) -> list[str]:
        """What the step could not do and went on without. Any of these fails the run."""
        return [note.message for note in self.notes if note.kind == "failed"]

    @contextmanager
    def warnings(self, subject: str) -> Iterator[None]:
        """Note the warnings that the model and other libraries give within the block."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            yield
        for each in caught:
            if issubclass(each.category, UserWarning | RuntimeWarning):
                self.add("warning", subject, str(each.message))
