"""Users' names for scenarios and modes, as they appear in layers, files and jobs."""

import re
import unicodedata
import zlib
from collections.abc import Iterable

BASELINE = "baseline"
CLOSURES = ("closed", "open")

_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)


def file_stem(name: str) -> str:
    """The name as a file's, with `_` for what some system forbids there."""
    stem = re.sub(r'[<>:"/\\|?*\x00-\x1f]|^\.|[. ]$', "_", name)
    return f"_{stem}" if _DEVICES.fullmatch(stem) else stem


def job_key(name: str) -> str:
    """A stand-in that is safe in a wildcard and a shell, and differs for every name."""
    letters = re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")[:40] or "x"
    return name if letters == name else f"{letters}-{zlib.crc32(name.encode()):08x}"


def stage_name(stage: str, name: str) -> str:
    """The name of a scenario's or a period's own stage of some kind."""
    return f"{stage}.{job_key(name)}"


def refuse_collisions(
    scenarios: Iterable[str], modes: Iterable[str], choices: Iterable[str], groups: Iterable[str]
) -> None:
    """Raise where two names would share a file, a layer or a column, which ignore case."""
    taken = {f"{BASELINE}.npy": "the baseline"}
    taken |= dict.fromkeys(("residents_pct", "residents_change"), "the city's totals")

    def claim(output: str, owner: str) -> None:
        folded = unicodedata.normalize("NFC", output).casefold()
        if taken.setdefault(folded, owner) != owner:
            raise ValueError(f"The {owner} and {taken[folded]} would share '{output}'. Rename one.")

    for mode in modes:
        claim(f"network_{mode}", f"mode '{mode}'")
    for kind, names in (("choice", choices), ("group", groups)):
        for name in names:
            if not re.fullmatch(r"[^\x00-\x1f]{1,60}", name):
                raise ValueError(
                    f"The {kind} {name!r} needs a name of 1 to 60 characters. Rename it."
                )
            outputs = [f"residents_{name}{end}" for end in ("", "_pct", "_change")]
            for output in outputs if kind == "group" else [file_stem(name)]:
                claim(output, f"{kind} '{name}'")
    for name in scenarios:
        if not re.fullmatch(r"\w[^\x00-\x1f]{0,79}", name) or re.match(
            r"gpkg|(sqlite|rtree)(_|$)", name, re.IGNORECASE
        ):
            raise ValueError(
                f"A GeoPackage cannot hold a scenario named {name!r}. Start it with a letter or a "
                "digit, not with gpkg, sqlite or rtree, and keep it within 80 characters."
            )
        for output in (f"{file_stem(name)}.npy", *(f"{name}_{closure}" for closure in CLOSURES)):
            claim(output, f"scenario '{name}'")
