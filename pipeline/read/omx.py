"""Open Matrix (OMX) files, in which transport models exchange skims and trip tables.

One is an HDF5 file with its matrices under `/data` and the zones' ids under `/lookup`.
"""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pipeline.arrays import Floats
from pipeline.config.inputs import Matrix
from pipeline.errors import InputError, some, suggest
from pipeline.files import atomic
from pipeline.limits import refuse_too_many
from pipeline.read.columns import as_text
from pipeline.read.formats import choose_layer
from pipeline.read.ids import loose
from pipeline.record import Record

_FILE_ORDER, _ASCENDING = "file_order", "ascending"
_CHUNK_CELLS = 2**17


def read_omx(
    path: Path, source: Matrix, zone_ids: list[str], record: Record
) -> tuple[Floats, list[str]]:
    """The matrix that `layer` names, NaN where it has no value, and the ids of its rows."""
    import h5py

    if source.origin or source.query:
        fix = "Remove `origin`, `destination`, `column` and `query`; `layer` chooses a matrix."
        raise InputError(source.file, "An OMX file has no named columns.", fix)
    try:
        with h5py.File(path, "r", locking=False) as file:
            matrices, lookups = _datasets(file, "data", 2), _datasets(file, "lookup", 1)
            if len(matrices) > 1 and not source.layer:
                cause = (
                    f"It has several matrices: {some(matrices, 30)}. "
                    f"Its lookups are: {some(lookups) or 'none'}."
                )
                raise InputError(source.file, cause, "Choose a matrix with `layer`.")
            name = choose_layer(list(matrices), source, "matrix")
            stored = matrices[name]
            size = len(stored)
            if stored.shape != (size, size) or stored.dtype.kind not in "iuf":
                cause = f"Matrix '{name}' is not a square of numbers."
                raise InputError(source.file, cause, "Give a row and a column for each zone.")
            refuse_too_many(size, source.file)
            listed = {key: _texts(ids) for key, ids in lookups.items() if len(ids) == size}
            labels = _labels(listed, size, source, zone_ids, record)
            values = stored.astype(float)[()]
            for mark in np.ravel(stored.attrs.get("NA", [])):
                if isinstance(mark, np.number):
                    values[values == mark.astype(stored.dtype)] = np.nan
    except OSError:
        fix = "Check that it is whole, or export it again with zlib compression."
        raise InputError(source.file, "It cannot be read as an OMX file.", fix) from None
    record.count("read", source.file, size, f"rows were read from '{name}'.")
    return values, labels


def write_omx(path: Path, matrices: Mapping[str, NDArray[Any]], zone_ids: Sequence[str]) -> None:
    """Write N × N matrices by name, with the N ids as the lookup `zone_id`.

    The ids are stored as integers, which transport models expect, if that loses nothing.
    """
    import h5py

    size = len(zone_ids)
    if all(re.fullmatch("0|[1-9][0-9]{0,17}", each) for each in zone_ids):
        numbers = [int(each) for each in zone_ids]
        lookup = np.array(numbers, dtype=np.int32 if max(numbers) < 2**31 else np.int64)
    else:
        lookup = np.array([each.encode() for each in zone_ids])
    with atomic(path) as partial, h5py.File(partial, "w", locking=False) as file:
        file.attrs["OMX_VERSION"] = np.bytes_("0.2")
        file.attrs["SHAPE"] = np.array([size, size], dtype=np.int32)
        file.create_group("lookup")["zone_id"] = lookup
        data = file.create_group("data")
        for name, values in matrices.items():
            data.create_dataset(
                name.replace("/", "_"),  # A slash would start a group.
                (size, size),
                data=values,
                chunks=(min(size, _CHUNK_CELLS // size), size),
                compression="gzip",
                compression_opts=1,
                shuffle=True,
            )


def _datasets(file: Any, group: str, dimensions: int) -> dict[str, Any]:
    """A group's arrays, without those that lead to other files."""
    import h5py

    def own(parent: Any, name: str, kind: type) -> bool:
        linked = isinstance(parent.get(name, getlink=True), h5py.HardLink)
        return linked and isinstance(parent[name], kind)

    if not own(file, group, h5py.Group):
        return {}
    found = {
        name: file[group][name] for name in file[group] if own(file[group], name, h5py.Dataset)
    }
    return {
        name: each
        for name, each in found.items()
        if each.ndim == dimensions and not (each.external or each.is_virtual)
    }


def _texts(lookup: Any) -> list[str]:
    ids = [e.decode(errors="replace") if isinstance(e, bytes) else e for e in lookup[()].tolist()]
    return list(as_text(pd.Series(ids)))


def _labels(
    lookups: dict[str, list[str]], size: int, source: Matrix, zone_ids: list[str], record: Record
) -> list[str]:
    if source.lookup in lookups:
        return lookups[source.lookup]
    if source.lookup not in (None, _FILE_ORDER, _ASCENDING):
        fix = suggest(str(source.lookup), [*lookups, _FILE_ORDER, _ASCENDING])
        raise InputError(source.file, f"It has no lookup '{source.lookup}'.", fix)
    if source.lookup or not lookups:
        return _by_position(size, source, zone_ids, record)
    known = set(map(loose, zone_ids))
    # A lookup with repeats gives districts, not zones.
    unique = {name: ids for name, ids in lookups.items() if len(set(ids)) == size}
    fitting = {name: ids for name, ids in unique.items() if known & set(map(loose, ids))} or unique
    if len({tuple(ids) for ids in fitting.values()}) != 1:
        shown = some(f"{name} ({some(ids, 3)})" for name, ids in lookups.items())
        cause = f"It is not plain which of its lookups holds the zones' ids: {shown}."
        raise InputError(source.file, cause, "Name one as `lookup`.")
    name = next(iter(fitting))
    record.add("read", source.file, f"Its zones' ids were taken from the lookup '{name}'.")
    return fitting[name]


def _by_position(size: int, source: Matrix, zone_ids: list[str], record: Record) -> list[str]:
    if size != len(zone_ids):
        cause = f"It has {size:,} rows and no ids, but there are {len(zone_ids):,} zones."
        raise InputError(source.file, cause, "Export it with a lookup of the zones' ids.")
    numeric = all(each.isdecimal() for each in zone_ids)
    ascending = sorted(zone_ids, key=int) if numeric else sorted(zone_ids)
    if not source.lookup and ascending != zone_ids:
        raise InputError(
            source.file,
            "It has no lookup of ids, and the zones' file is not sorted by id.",
            f"Set `lookup: {_ASCENDING}` if its rows are sorted by zone id, as a transport "
            f"model's are, or `lookup: {_FILE_ORDER}` if they follow the zones' file.",
        )
    ids = ascending if source.lookup == _ASCENDING else zone_ids
    record.add("assumed", source.file, f"Its rows were taken to be zones {some(ids, 3)}.")
    return ids
