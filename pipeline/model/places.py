"""A scenario's changes, added up over districts, or over the land near its new stations."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from scipy.sparse import csr_array

from pipeline.arrays import Columns, Floats
from pipeline.model.appraisal import Earners
from pipeline.model.columns import COUNTS
from pipeline.model.outcome import Outcome, Row, changes
from pipeline.zoneset import ZoneSet

# Each mean over zones, and whose numbers weigh it.
_MEANS = {"floor_price_pct": "residents", "wage_pct": "workers", "trip_change_min": "residents"}


def by_place(
    places: NDArray[Any], before: Columns, outcome: Outcome, earners: Earners
) -> pd.DataFrame:
    """A row for each distinct value of `places`, which gives each zone's.

    Args:
        before: The baseline's columns. Those that count people, in all or by group, are summed.
    """
    codes, names = pd.factorize(places, sort=True)
    members = csr_array((np.ones(len(codes)), (codes, np.arange(len(codes)))))
    table, after = {"zones": np.bincount(codes)}, outcome.zones
    for who in (name for name in before if name.split("_")[0] in COUNTS):
        table |= _people(who, members, after[who], before[who])
    table |= {name: _mean(members, after[name], before[who]) for name, who in _MEANS.items()}
    jobs_change = table["workers_change"] * earners.per_resident
    return pd.DataFrame(table, index=pd.Index(names)).assign(jobs_change=jobs_change)


def land_near(points: Floats, radius_m: float, zones: ZoneSet) -> Floats:
    """The share of each kept zone's unprotected land that lies within `radius_m` of a point."""
    land = zones.land.to_numpy()[zones.kept]
    circles = shapely.union_all(shapely.buffer(shapely.points(points), radius_m, quad_segs=16))
    shapely.prepare(circles)
    near, shares = shapely.intersects(circles, land), np.zeros(len(land))
    inside = shapely.area(shapely.intersection(land[near], circles))
    shares[near] = inside / shapely.area(land[near])
    return shares


def near_stations(
    shares: Floats, groups: Iterable[str], before: Columns, outcome: Outcome, earners: Earners
) -> Iterator[Row]:
    """A row for everyone, then one for each group. A zone counts by its `shares`."""
    members, after = shares[None], outcome.zones
    for group in ("", *groups):
        own = {who: f"{who}_{group}" if group else who for who in COUNTS}
        sums: Columns = {}
        for who, column in own.items():
            sums |= _people(who, members, after[column], before[column])
        sums["floor_price_pct"] = _mean(members, after["floor_price_pct"], before[own["residents"]])
        if not group:
            sums["rent_change"] = members @ outcome.rent_change * earners.per_resident
        sums["jobs_change"] = sums["workers_change"] * earners.per_resident
        row = {name: values.item() for name, values in sums.items()}
        yield {"group": group, "zones": np.count_nonzero(shares)} | row


def _people(name: str, members: Any, after: Floats, before: Floats) -> Columns:
    """`members` is places × zones, and holds how much of each zone a place has."""
    found = changes(name, members @ after, members @ before)
    return {key: found[key] for key in (name, f"{name}_change", f"{name}_pct")}


def _mean(members: Any, values: Floats, people: Floats) -> Any:
    """Each place's mean over its `people`, where the value is known."""
    weights = np.where(np.isnan(values), 0, people)
    total = members @ weights
    return members @ (weights * np.nan_to_num(values)) / np.where(total > 0, total, np.nan)
