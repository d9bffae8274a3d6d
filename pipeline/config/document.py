"""YAML as it was typed: every scalar stays text, and every key knows its line."""

import codecs
import re
from dataclasses import dataclass, field
from pathlib import Path

import yaml

from pipeline.errors import InputError

MAX_BYTES = 5_000_000
MAX_DEPTH = 30
MAX_VALUES = 500_000

Location = tuple[str | int, ...]


@dataclass
class Document:
    """A YAML file's values, as nested dicts, lists and text."""

    path: Path
    values: object = None
    lines: dict[Location, int] = field(default_factory=dict)

    def error(self, location: Location, cause: str, fix: str) -> InputError:
        """An error at that key."""
        keys = "".join(f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in location)
        line = self.lines[location] if location else 0
        place = f"line {line} ({keys[1:]})" if line else keys[1:]
        return InputError(self.path, cause, fix, place)


def read_document(path: Path) -> Document:
    """Parse a YAML file, refusing repeated keys and blank values."""
    document = Document(path)
    try:
        root = yaml.compose(_decode(path), Loader=yaml.BaseLoader)
    except RecursionError:
        raise _too_deep(path) from None
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        problem = getattr(error, "problem", None) or "it holds a control character"
        if opened := getattr(error, "context_mark", None):
            problem += f", in what starts on line {opened.line + 1}"
        raise InputError(
            path,
            f"This is not valid YAML: {problem}.",
            "Indent with spaces, close every bracket, and put single quotes around text that has "
            "a colon, a comma or a backslash.",
            f"line {mark.line + 1}" if mark else None,
        ) from None
    if not isinstance(root, yaml.MappingNode):
        raise InputError(path, "It holds no `key: value` lines.", "`qsm init` writes an example.")
    document.values = _convert(root, (), document)
    return document


def _decode(path: Path) -> str:
    if not path.is_file():
        fix = "Name the project's folder, or start a project with `qsm init FOLDER`."
        raise InputError(path.absolute(), "There is no such file.", fix)
    if path.stat().st_size > MAX_BYTES:
        cause = f"It is larger than the limit of {MAX_BYTES / 1e6:g} MB."
        raise InputError(path, cause, "Move long lists of zones into a layer or a column.")
    raw = path.read_bytes()
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = raw.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError as error:
        place = f"line {len(raw[: error.start + 1].splitlines())}"
        raise InputError(path, "The text is not Unicode.", "Save it as UTF-8.", place) from None
    if "\0" in text:
        raise InputError(path, "It is UTF-16 with no mark, or not text.", "Save it as UTF-8.")
    # Text pasted from a web page is often indented with no-break spaces.
    return re.sub(r"(?m)^[ \xa0]+|(?<=:)\xa0", lambda indent: " " * len(indent[0]), text)


def _too_deep(path: Path) -> InputError:
    cause = f"It is nested deeper than the limit of {MAX_DEPTH} levels."
    return InputError(path, cause, "Look for stray brackets, or an alias inside its own anchor.")


def _is_blank(node: yaml.Node) -> bool:
    plain = isinstance(node, yaml.ScalarNode) and not node.style
    return plain and node.value in ("", "~", "null", "Null", "NULL")


def _convert(node: yaml.Node, at: Location, document: Document) -> object:
    if len(at) > MAX_DEPTH:
        raise _too_deep(document.path)
    document.lines.setdefault(at, node.start_mark.line + 1)
    if len(document.lines) > MAX_VALUES:
        cause = f"With its aliases written out, it passes the limit of {MAX_VALUES:,} values."
        raise InputError(document.path, cause, "Use fewer aliases or shorter lists.")
    if _is_blank(node):
        if len(at) == 2 and at[0] == "scenarios":
            return {}
        raise document.error(at, "The value is blank.", "Give one, or remove the key.")
    if isinstance(node, yaml.SequenceNode):
        return [_convert(item, (*at, i), document) for i, item in enumerate(node.value)]
    if isinstance(node, yaml.MappingNode):
        values = {}
        for key, (line, value) in _entries(node, at, document, len(at)).items():
            document.lines[*at, key] = line
            if at or not _is_blank(value):  # A section may have all its lines commented out.
                values[key] = _convert(value, (*at, key), document)
        return values
    return node.value


def _entries(
    node: yaml.Node, at: Location, document: Document, depth: int
) -> dict[str, tuple[int, yaml.Node]]:
    """A mapping's keys with their lines and values, over those that `<<` brings in."""
    if depth > MAX_DEPTH:
        raise _too_deep(document.path)
    own: dict[str, tuple[int, yaml.Node]] = {}
    earlier = [None, *(value for _, value in node.value)]
    for before, (key, value) in zip(earlier, node.value, strict=False):
        line = key.start_mark.line + 1
        if not isinstance(key, yaml.ScalarNode):
            raise document.error(at, "A key is a list or a mapping.", "Remove its brackets.")
        # Within braces, `a: 22,5` is `a: 22` and a key `5` that no colon follows.
        end = key.end_mark
        bare = _is_blank(value) and re.match(r"\s*[,}]", (end.buffer or "")[end.pointer :][:80])
        if bare and isinstance(before, yaml.ScalarNode):
            typed = f"{before.value},{key.value}"
            fix = "Put quotes around text that has a comma, and a colon after each key."
            if re.fullmatch(r"[-+]?[\d.]+,[\d.]+", typed):
                fix = "Write decimals with a point, and thousands with no separator: 1234.5."
            cause = f"Within braces, the comma cuts '{typed}' in two."
            raise InputError(document.path, cause, fix, f"line {line}")
        if key.value in own:
            cause = f"'{key.value}' already stands on line {own[key.value][0]}."
            raise InputError(document.path, cause, "Keep one, or rename one.", f"line {line}")
        own[key.value] = line, value
    if "<<" not in own:
        return own
    _, merged = own.pop("<<")
    if not isinstance(merged, yaml.MappingNode):
        raise document.error(at, "`<<` takes one mapping.", "Write it as `<<: *name`.")
    return _entries(merged, at, document, depth + 1) | own
