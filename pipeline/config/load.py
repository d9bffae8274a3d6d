"""From `config.yaml` to a validated `Config`, or to a message for each mistake."""

import re
from collections.abc import Mapping
from pathlib import Path

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from pipeline.config.changes import locate, with_changes, with_number
from pipeline.config.document import Document, Location, read_document
from pipeline.config.project import Config
from pipeline.errors import InputError, UserError

CONFIG_FILE = Path("config.yaml")


def load_config(path: Path = CONFIG_FILE) -> Config:
    """Read and validate a config, whose paths start from its own folder."""
    return validate(read_document(path), path.parent)


def validate(document: Document, folder: Path) -> Config:
    """The config that a document holds, with paths that start from `folder`."""
    try:
        config = Config.model_validate(document.values, context={"folder": folder})
    except ValidationError as invalid:
        raise UserError("\n".join(map(str, _mistakes(invalid, document)))) from None
    config._origin = document, folder
    for path in config.sensitivity.paths if config.sensitivity else ():
        _try_path(config, path)
    return config


def varied(config: Config, numbers: Mapping[str, float]) -> Config:
    """The config without its `sensitivity`, and with other numbers at these paths."""
    document, folder = config._origin
    document = with_changes(document, {"sensitivity": None})
    for path, number in numbers.items():
        document = with_number(document, locate(config, path)[0], number)
    return validate(document, folder)


def _try_path(config: Config, path: str) -> None:
    """Refuse a path that leads to no number, or listed values that do not fit there."""
    sensitivity, document = config.sensitivity, config._origin[0]
    assert sensitivity
    listed = sensitivity.parameters.get(path, [])
    at = ("sensitivity", "parameters" if listed else "std_errors", path)
    try:
        central = locate(config, path)[1]
        if path in sensitivity.std_errors and not isinstance(central, int | float):
            raise ValueError("Draws need a number to centre on. Give one there in the config.")
        for number in {min(listed), max(listed)} if listed else {central}:
            varied(config, {path: number})
    except (ValueError, UserError) as error:
        raise document.error(at, "It cannot be varied.", str(error)) from None


def _mistakes(invalid: ValidationError, document: Document) -> list[InputError]:
    """One error for each place. A union fails once for each member: keep the most telling."""
    found: dict[Location, list[ErrorDetails]] = {}
    for error in invalid.errors():
        place: Location = ()
        keys = [*error["loc"], error.get("ctx", {}).get("key", -1)]
        for key in keys:  # Names of union members are among them, but not in the file.
            if (*place, key) in document.lines:
                place = (*place, key)
        found.setdefault(place, []).append(error)
    deepest = [at for at in found if not any(o[: len(at)] == at and o != at for o in found)]
    return [document.error(at, *_explain(found[at])) for at in deepest]


def _explain(errors: list[ErrorDetails]) -> tuple[str, str]:
    for error in errors:
        if error["type"] in ("value_error", "unknown_key"):
            message = error["msg"].removeprefix("Value error, ")
            cause, _, fix = message.rpartition(" ")
            return cause, fix
    if missing := [f"`{error['loc'][-1]}`" for error in errors if error["type"] == "missing"]:
        return f"It lacks {' and '.join(missing)}.", "Add it."
    if (given := errors[0]["input"]) is None:
        fix = "Check its name. A scenario closes a mode by `speed_kmh: 0`."
        return "None removes a key, and there is no such key to remove.", fix
    shown = f"'{given}'" if isinstance(given, str) else "This value"
    wanted = " or ".join(dict.fromkeys(map(_wanted, errors)))
    return f"{shown} does not fit here.", f"It should {wanted}."


def _wanted(error: ErrorDetails) -> str:
    kind = error["type"].split("_")[0]
    plain = {
        "float": "be a number, with a point for decimals and no unit",
        "int": "be a whole number",
        "bool": "be true or false",
        "string": "be one piece of text",
        "list": "be a list",
        "dict": "be a mapping of `key: value`",
        "model": "be a mapping of `key: value`",
    }
    return plain.get(kind) or re.sub(r"^\w+ should | after validation", "", error["msg"])
