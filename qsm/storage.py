"""A baseline's file: a versioned NumPy archive that holds no pickle.

Version 1 had no choices or groups, and always had prices. It is read as version 2 with none.
"""

import hashlib
import json
import os
import uuid
import zipfile
from collections.abc import Mapping
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from qsm.allocation import BY_GROUP, Allocation
from qsm.arrays import Matrix, row_blocks
from qsm.calibration import first_guess
from qsm.choices import Choice
from qsm.city import City
from qsm.errors import ModelError
from qsm.groups import Group
from qsm.outcome import Outcome
from qsm.parameters import Parameters, require_named
from qsm.scenario import ByName
from qsm.travel import require_unchanged
from qsm.trips import Trips

FORMAT = "urban-qsm baseline"
VERSION = 2
OBSERVED = ("residents", "workers", "floor_price", "land")
COUNTS = ("residents", "workers")


def write(baseline: Outcome, path: str | os.PathLike[str], with_times: bool) -> None:
    """Write the file whole or not at all."""
    city, path, trips = baseline.city, Path(path), baseline._trips
    require_unchanged(trips.travel)
    header = {
        "format": FORMAT,
        "version": VERSION,
        "parameters": asdict(baseline.parameters),
        "ids": city.ids,
        "residual": baseline.residual,
        "annual_income": city.annual_income,
        "trips_per_year": city.trips_per_year,
        "choices": {name: _settings(each, "travel_time") for name, each in city.choices.items()},
        "groups": {name: _settings(each, *COUNTS) for name, each in city.groups.items()},
        "walks_apart": [each.walks_apart for each in trips.commuting],
        "checksums": [_checksum(skim.minutes) for skim in trips.travel.skims],
    }
    arrays: dict[str, Any] = {f"city_{name}": getattr(city, name) for name in OBSERVED}
    for g, group in enumerate(city.groups.values()):
        arrays |= {f"group_{g}_{name}": getattr(group, name) for name in COUNTS}
    arrays |= {f"zone_{name}": values for name, values in baseline._allocation.arrays().items()}
    arrays["log_weights"] = np.array([each.log_weights for each in trips.commuting])
    if with_times:
        arrays |= {_skim_key(m): skim.minutes for m, skim in enumerate(trips.travel.skims)}
    arrays = {name: values for name, values in arrays.items() if values is not None}
    text = json.dumps(header, default=float)
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex}")
    try:
        with partial.open("wb") as file:
            np.savez(file, header=np.frombuffer(text.encode(), np.uint8), **arrays)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def read(path: str | os.PathLike[str], travel_time: ByName | None) -> dict[str, Any]:
    """The fields of the baseline in a file."""
    try:
        with Path(path).open("rb") as file, np.lib.npyio.NpzFile(file) as archive:
            header = json.loads(archive["header"].tobytes())
            if header["format"] != FORMAT or header["version"] not in (1, VERSION):
                raise ModelError(
                    f"{path} is a baseline of format version {header['version']}, and this release "
                    f"reads up to version {VERSION}. Upgrade urban-qsm, or invert the city again."
                )
            arrays = {key: archive[key] for key in archive if not key.startswith("travel_time")}
            if header["version"] == 1:
                header, arrays = _from_version_1(header, arrays)
            matrices = _matrices(path, list(header["choices"]), archive, travel_time)
        return _baseline(path, header, arrays, _city(header, arrays, matrices))
    except ModelError:
        raise
    except (zipfile.BadZipFile, KeyError, TypeError, ValueError, EOFError):
        raise ModelError(f"{path} is not a saved baseline, or it is damaged.") from None


def _from_version_1(
    header: dict[str, Any], arrays: dict[str, Any]
) -> tuple[dict[str, Any], dict[str, Any]]:
    header = header | {"annual_income": None, "trips_per_year": 480, "choices": {}, "groups": {}}
    header |= {"walks_apart": [True], "checksums": [header["travel_time_checksum"]]}
    arrays = arrays | {f"zone_{name}": arrays[f"zone_{name}"][None] for name in BY_GROUP}
    arrays["zone_commercial_floor_price"] = arrays["zone_floor_price"]
    return header, arrays | {"log_weights": np.zeros((1, 1))}


def _matrices(
    path: object, choices: list[str], archive: Mapping[str, Any], given: ByName | None
) -> list[Any]:
    """Each choice's matrix, or the city's only one: as given, or else as saved."""
    if isinstance(given, Mapping):
        require_named("travel_time", given, "choice", choices)
        matrices = [given.get(name) for name in choices or [""]]
    elif given is not None and len(choices) > 1:
        raise ModelError(f"{path} has choices. Pass travel_time as a dict of each one's matrix.")
    else:
        matrices = [given] * max(len(choices), 1)
    for m, matrix in enumerate(matrices):
        if matrix is None and _skim_key(m) not in archive:
            whose = f" for {choices[m]!r}" if choices else ""
            raise ModelError(f"{path} was saved without its matrix{whose}. Pass it as travel_time.")
    return [archive[_skim_key(m)] if each is None else each for m, each in enumerate(matrices)]


def _city(header: dict[str, Any], arrays: dict[str, Any], matrices: list[Any]) -> City:
    observed: dict[str, Any] = {name: arrays.get(f"city_{name}") for name in OBSERVED}
    return City(
        **observed,
        travel_time=None if header["choices"] else matrices[0],
        choices={
            name: Choice(matrices[m], **settings)
            for m, (name, settings) in enumerate(header["choices"].items())
        },
        groups={
            name: Group(
                arrays[f"group_{g}_residents"], arrays.get(f"group_{g}_workers"), **settings
            )
            for g, (name, settings) in enumerate(header["groups"].items())
        },
        annual_income=header["annual_income"],
        trips_per_year=header["trips_per_year"],
        ids=header["ids"],
    )


def _baseline(
    path: object, header: dict[str, Any], arrays: dict[str, Any], city: City
) -> dict[str, Any]:
    parameters = Parameters(**header["parameters"])
    guesses = first_guess(city, parameters)
    travel = guesses[0].travel
    for name, skim, checksum in zip(travel.names, travel.skims, header["checksums"], strict=True):
        if _checksum(skim.minutes) != checksum:
            raise ModelError(
                f"travel_time{f' of {name!r}' if city.choices else ''} is not the matrix that the "
                f"baseline in {path} was inverted with. Pass that one here, and a scenario's "
                "times to solve."
            )
    saved = guesses, arrays["log_weights"], header["walks_apart"]
    commuting = [
        replace(guess, log_weights=tuple(logs.tolist()), walks_apart=apart)
        for guess, logs, apart in zip(*saved, strict=True)
    ]
    zones = Allocation(**{each.name: arrays[f"zone_{each.name}"] for each in fields(Allocation)})
    return {
        "city": city,
        "parameters": parameters,
        "residual": header["residual"],
        "_allocation": zones,
        "_trips": Trips(commuting, zones),
    }


def _settings(item: Choice | Group, *arrays: str) -> dict[str, Any]:
    return {each.name: getattr(item, each.name) for each in fields(item) if each.name not in arrays}


def _skim_key(position: int) -> str:
    return f"travel_time_{position}" if position else "travel_time"


def _checksum(minutes: Matrix) -> str:
    """A digest of the float64 bit patterns' row and column sums, read at the speed of memory."""
    digest, columns = hashlib.sha256(), np.zeros(len(minutes), np.uint64)
    for block in row_blocks(*minutes.shape):
        bits = minutes[block].astype(np.float64, copy=False).view(np.uint64)
        digest.update(bits.sum(axis=1).astype("<u8").tobytes())
        columns += bits.sum(axis=0)
    digest.update(columns.astype("<u8").tobytes())
    return digest.hexdigest()
