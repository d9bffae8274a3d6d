"""The zones of the model: those of the file, less the protected and the unreachable."""

import numpy as np
import psutil

from pipeline.config.inputs import Protected, TravelTimes, Variable, Zones
from pipeline.errors import InputError
from pipeline.limits import PEAK_MATRICES, matrix_bytes, refuse_too_many
from pipeline.read.matrices import read_times
from pipeline.record import Record
from pipeline.zones.build import build_zones
from pipeline.zones.reachability import name_stranded, stranded
from pipeline.zoneset import ZoneSet


def study_area(
    zones: Zones,
    protected: Protected | None,
    land_km2: Variable | None,
    crs: str,
    times: TravelTimes | None,
    record: Record,
) -> ZoneSet:
    """Build the zones. Given `times`, drop those that they leave unreachable."""
    zoneset = build_zones(zones, protected, land_km2, crs, record)
    refuse_too_many(len(zoneset.ids), zones.file)
    needed, here = PEAK_MATRICES * matrix_bytes(len(zoneset.ids)), psutil.virtual_memory().total
    if needed > here:
        message = f"A run needs up to {needed / 1e9:.0f} GB; this machine has {here / 1e9:.0f} GB."
        record.add("warning", zones.file, message)
    if times is None:
        return zoneset
    out = stranded(read_times(times, zoneset, record))
    if out.all():
        cause = "No two zones reach each other."
        raise InputError(times.file, cause, "Check that it holds minutes, under the zones' ids.")
    record.add("dropped", times.file, name_stranded(zoneset.ids[out]), out.sum())
    among_all = np.zeros(len(zoneset.kept), dtype=bool)
    among_all[zoneset.kept] = out
    return zoneset.drop(among_all, "unreachable")
