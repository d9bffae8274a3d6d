"""The config's flows, wages and shocks, read into what the estimators take."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from pipeline.arrays import Floats
from pipeline.config.estimation import Estimation, Event, Flows, Wages
from pipeline.config.inputs import Variable
from pipeline.errors import InputError, some
from pipeline.estimation.pairs import MatchedZones
from pipeline.estimation.periods import Periods
from pipeline.read.columns import number_column, place, text_column
from pipeline.read.crs import project
from pipeline.read.ids import join_ids
from pipeline.read.matrices import read_flows
from pipeline.read.tables import read_table
from pipeline.record import Record
from qsm.estimation import DistrictWages, Shock


def read_commutes(
    settings: Estimation, periods: Periods, phones: Mapping[str, Variable], record: Record
) -> Floats | None:
    """The flows of a table, or between the anchors of `phones`' `residents` and `workers`."""
    if not settings.flows:
        return None
    zones = periods[settings.flow_period].zones
    if isinstance(settings.flows, Flows):
        return read_flows(settings.flows, zones, record)
    from pipeline.zones.phones import anchor_flows

    return anchor_flows(phones["workers"], zones, record, phones["residents"])


def read_wages(source: Wages | None, periods: Periods, record: Record) -> DistrictWages | None:
    """The wages of the districts that have workers in the source's period."""
    if source is None:
        return None
    period = periods[source.period]
    zones, table = period.zones, read_table(source, record)
    districts = zones.ids
    if source.district:
        column = text_column(zones.attributes, source.district, period.source)
        districts = column.to_numpy(dtype=object)[zones.kept]
    known = sorted(set(districts[period.city.workers > 0]) - {""})
    ids = text_column(table, source.id, source)
    found = join_ids(ids, known, source, record)
    wages = number_column(table, source.column, source, record, needed=found >= 0)
    matched = found >= 0
    for wrong, cause, fix in (
        (wages <= 0, "The wage is not positive.", "Correct it, or leave it blank."),
        (
            pd.Index(found).duplicated(),
            "This district has a wage already.",
            "Keep one row a district, with a `query` if they differ by year.",
        ),
    ):
        if (rows := np.flatnonzero(wrong & matched)).size:
            raise InputError(source.file, cause, fix, place(table, int(rows[0])))
    strays, used = ids[~matched], matched & ~np.isnan(wages)
    words = f"of its districts match no zone with workers: {some(strays)}."
    record.count("dropped", source.file, len(strays), words)
    observed = {known[at]: float(wage) for at, wage in zip(found[used], wages[used], strict=True)}
    unpaid = [district for district in known if district not in observed]
    words = f"districts have no wage, and are excluded from θ: {some(unpaid)}."
    record.count("dropped", source.file, len(unpaid), words)
    return DistrictWages(period.city, districts, observed)


def read_shock(name: str, event: Event, periods: Periods, record: Record) -> Shock:
    """A shock's two cities, with a distance for each zone that counts in its moments."""
    before, after = periods[event.before], periods[event.after]
    pair = MatchedZones.match(f"estimation, shock '{name}'", before, after, record)
    distance_m = np.full(len(before.city), np.nan)
    distance_m[pair.old] = np.where(
        pair.imputed(record), np.nan, pair.distance_m(event.around, record)
    )
    xy_m = np.full((len(before.city), 2), np.nan)
    # Errors may be correlated between shocks, so all are placed in one CRS.
    crs = next(each.crs for each in periods.values() if each.crs)
    xy_m[pair.old] = np.column_stack(project(pair.xy_m[:, 0], pair.xy_m[:, 1], pair.crs, crs))
    ids = after.zones.ids.copy()
    ids[pair.new] = before.zones.ids[pair.old]  # They may be spelt otherwise, as 7 for 007.
    later = after.city if (ids == after.zones.ids).all() else replace(after.city, ids=tuple(ids))
    return Shock(before.city, later, distance_m, xy_m, name)
