"""A config as a Python mapping, or as changes to one that was read."""

import re
from collections.abc import Mapping, Set
from typing import Any

from pydantic import BaseModel

from pipeline.config.document import Document, Location
from pipeline.config.frames import InMemory, is_data
from pipeline.errors import suggest

# Words that stand where a number may.
_NUMERIC = ("auto", "maxspeed")


def with_changes(document: Document, changes: Mapping[str, Any]) -> Document:
    """Merge mappings key by key. Any other value replaces the old one, and None removes it."""
    changed = Document(document.path, lines=dict(document.lines))
    changed.values = _merged(document.values, changes, (), changed)
    return changed


def replacing_scenario(document: Document, name: str, scenario: Mapping[str, Any]) -> Document:
    """The document with this scenario in place of any of that name."""
    emptied = with_changes(document, {"scenarios": {name: []}})  # Nothing merges with a list.
    return with_changes(emptied, {"scenarios": {name: scenario}})


def _merged(old: Any, new: Any, at: Location, document: Document) -> Any:
    document.lines[at] = 0  # It stands on no line of the file.
    if is_data(new):
        return InMemory.of(new)
    if isinstance(new, list | tuple | range | Set):
        items = sorted(new, key=str) if isinstance(new, Set) else new
        return [_merged(None, item, (*at, i), document) for i, item in enumerate(items)]
    if not isinstance(new, Mapping):
        new = new.item() if hasattr(new, "item") else new
        return str(new) if isinstance(new, bool) else new  # As in YAML, True is then no number.
    merged = dict(old) if isinstance(old, dict) else {}
    for key, value in ((str(key), value) for key, value in new.items()):
        if value is None and merged.get(key) is not None:
            del merged[key]
        else:  # A None that removes nothing stays, so that a misspelt key is still refused.
            merged[key] = _merged(merged.get(key), value, (*at, key), document)
    return merged


def locate(config: BaseModel, path: str) -> tuple[Location, Any]:
    """The keys of a path such as `scenarios.a.shocks[1].amenity`, and the value that is there.

    Items of a list count from 1, and a name may hold dots. Raises ValueError for a wrong path.
    """
    keys: Location = ()
    value: Any = config
    rest = re.sub(r"\[(\d+)\]", r".\1", path) + "."
    while rest:
        if isinstance(value, list):
            inner: dict[Any, Any] = dict(enumerate(value))
        else:
            inner = dict(value) if isinstance(value, BaseModel | dict) else {}
        typed = {str(key + 1) if isinstance(key, int) else key: key for key in inner}
        if not (found := [name for name in typed if rest.startswith(f"{name}.")]):
            wrong = rest.split(".")[0]
            raise ValueError(f"The config has no '{wrong}' there. {suggest(wrong, typed)}")
        name = max(found, key=len)
        keys, value, rest = (*keys, typed[name]), inner[typed[name]], rest[len(name) + 1 :]
    if isinstance(value, bool | list | dict) or (isinstance(value, str) and value not in _NUMERIC):
        raise ValueError("That is no number. Name one, as in `modes.road.speed_kmh`.")
    return keys, value


def with_number(document: Document, keys: Location, number: float) -> Document:
    """The document with a number at a place that `locate` found."""

    def put(old: Any, depth: int) -> Any:
        lines.setdefault(keys[:depth], 0)
        if depth == len(keys):
            return number
        if isinstance(key := keys[depth], int):  # A lone value stands for a list of one.
            items = old if isinstance(old, list) else [old]
            return [put(item, depth + 1) if i == key else item for i, item in enumerate(items)]
        old = old if isinstance(old, dict) else {"file": old} if old else {}
        return old | {key: put(old.get(key), depth + 1)}

    lines = dict(document.lines)
    return Document(document.path, put(document.values, 0), lines)
