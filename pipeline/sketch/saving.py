"""All that the page writes: scenarios into the project, and its drafts beside them."""

import json
import os
import shutil
from itertools import count
from pathlib import Path

from pydantic import ValidationError

from pipeline.config.changes import replacing_scenario
from pipeline.config.document import read_document
from pipeline.config.load import CONFIG_FILE, load_config, validate
from pipeline.config.names import job_key
from pipeline.config.project import Config
from pipeline.config.source import sources_in
from pipeline.errors import InputError, UserError
from pipeline.files import atomic, write_text
from pipeline.graph import checksum, digest
from pipeline.output.webmap import Json
from pipeline.sketch.config_text import with_scenario
from pipeline.sketch.drawing import Alternatives, Draft
from pipeline.sketch.translation import Translator, changes_nothing, unfinished

LAYERS = Path("data_raw/sketches")
DRAFTS = Path(".sketches.json")


class ConflictError(UserError):
    """What would be overwritten is not what the page last saw. `found` is its fingerprint."""

    def __init__(self, message: str, found: str) -> None:
        super().__init__(message)
        self.found = found


def fingerprint(config: Config, name: str) -> str:
    """A checksum of a scenario's keys and files."""
    scenario = config.scenarios[name]
    files = [checksum(path) for source in sources_in(scenario) for path in source.paths()]
    return digest(json.dumps([name, scenario.model_dump(mode="json", exclude_unset=True), files]))


def save(folder: Path, draft: Draft, translator: Translator) -> str:
    """Make the draft a scenario of the project, and return its fingerprint.

    Layers go to a folder that no scenario uses yet, so that replacing the config is the one step
    that changes anything.

    Raises:
        ConflictError: It would replace a scenario other than the one that `draft.saved` stands for.
    """
    path, name = folder / CONFIG_FILE, draft.name
    before = path.read_bytes()
    if faults := unfinished(draft.sketch):
        raise UserError(" ".join(faults))
    config = load_config(path)
    old = config.scenarios.get(name)
    if old and (found := fingerprint(config, name)) != draft.saved:
        cause = "has been edited since" if draft.saved else "is already there"
        raise ConflictError(f"The scenario '{name}' of {CONFIG_FILE} {cause}.", found)
    if not os.access(path, os.W_OK):
        raise InputError(CONFIG_FILE, "It is read-only.", "Make it writable, and save again.")

    layers: dict[str, str] = {}

    def gather(stem: str, _: str, features: list[Json]) -> None:
        rows = ",\n".join(json.dumps(each, ensure_ascii=False) for each in features)
        layers[f"{stem}.geojson"] = f'{{"type": "FeatureCollection", "features": [\n{rows}\n]}}\n'

    if changes_nothing(translator.to_scenario(draft.sketch, gather)):
        raise UserError("Nothing is drawn yet, so there is nothing to save.")
    place = _place(folder, name, layers)
    entry = translator.to_scenario(draft.sketch, lambda stem, *_: f"{place}/{stem}.geojson")
    if old and old.description and translator.to_sketch(old):
        entry = {"description": old.description} | entry
    wanted = validate(replacing_scenario(read_document(path), name, entry), folder)

    is_new = not (folder / place).exists()
    try:
        for file, text in layers.items() if is_new else ():
            write_text(folder / place / file, text)
        _replace_config(path, before, with_scenario(before, name, entry), wanted)
    except Exception:
        if is_new:
            shutil.rmtree(folder / place, ignore_errors=True)
        raise
    return fingerprint(wanted, name)


def _place(folder: Path, name: str, layers: dict[str, str]) -> str:
    """A folder for the layers: one that holds just these already, or else a new one."""
    wanted = {file: text.encode() for file, text in layers.items()}
    stem = job_key(name.replace(" ", "_"))
    for number in count(1):
        place = LAYERS / (stem if number == 1 else f"{stem}_{number}")
        there = folder / place
        held = {each.name: each.read_bytes() for each in there.glob("*.geojson")}
        if not os.path.lexists(there) or held == wanted:
            break
    return place.as_posix()


def _replace_config(path: Path, before: bytes, after: bytes, wanted: Config) -> None:
    """Replace the config, if the new text says just what is wanted and the old is still there."""
    with atomic(path.resolve()) as partial:
        partial.write_bytes(after)
        shutil.copymode(path, partial)
        try:
            written = validate(read_document(partial), path.parent).model_dump()
        except UserError:
            written = None
        if written != wanted.model_dump():
            cause = "Its `scenarios` cannot be edited without changing something else."
            raise InputError(CONFIG_FILE, cause, "Write out their aliases, and save again.")
        if path.read_bytes() != before:
            raise InputError(CONFIG_FILE, "It was edited just now.", "Save again.")


def read_drafts(folder: Path) -> tuple[Alternatives, str]:
    """The alternatives as they were left, and their fingerprint."""
    path = folder / DRAFTS
    try:
        kept = Alternatives.model_validate_json(path.read_bytes() if path.exists() else "{}")
    except ValidationError:
        cause = "These drafts are damaged, or come from a newer release."
        raise InputError(DRAFTS, cause, "Upgrade urban-qsm, or move the file away.") from None
    return kept, digest(kept.model_dump_json())


def write_drafts(folder: Path, alternatives: Alternatives, replaces: str) -> str:
    """Keep the alternatives, unless another tab has changed them. Returns their fingerprint."""
    if (found := read_drafts(folder)[1]) != replaces:
        raise ConflictError("The drafts were changed in another tab.", found)
    write_text(folder / DRAFTS, text := alternatives.model_dump_json())
    return digest(text)
