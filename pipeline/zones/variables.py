"""A variable of the config, as the model's columns."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pipeline.arrays import Floats
from pipeline.config.inputs import Variable
from pipeline.errors import InputError
from pipeline.record import Record
from pipeline.zones.counts import read_count
from pipeline.zones.prices import read_price
from pipeline.zones.sightings import check_first_block
from pipeline.zoneset import ZoneSet

SAMPLED_FROM_BYTES = 100_000_000


def read_variable(
    name: str, group: str, variable: Variable, zones: ZoneSet, sample: bool, record: Record
) -> dict[str, NDArray[Any]]:
    """Its value in each kept zone, by column: `NAME`, or `NAME_GROUP` for a group's.

    With `sample`, only the start of a large phone file is read, and ones stand in for the counts.
    """
    if name == "floor_price":
        price, imputed = read_price(variable, zones, record)
        return {name: price, "price_imputed": imputed}
    if not group:
        return {name: _counts(name, variable, zones, sample, record)}
    own, about = Record(), f"group '{group}'"
    try:
        return {f"{name}_{group}": _counts(name, variable, zones, sample, own)}
    except InputError as error:
        raise InputError(f"{error.file} ({about})", error.cause, error.fix, error.place) from None
    finally:
        for note in own.notes:
            record.add(note.kind, f"{note.subject} ({about})", note.message, note.count)


def _counts(name: str, variable: Variable, zones: ZoneSet, sample: bool, record: Record) -> Floats:
    size = sum(path.stat().st_size for path in variable.paths())
    if sample and variable.by_phone and size > SAMPLED_FROM_BYTES:
        check_first_block(variable, zones, record)
        return np.ones(len(zones.ids))
    return read_count(name, variable, zones, record)
