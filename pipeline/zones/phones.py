"""Residents, workers and commuting flows from phone records."""

from typing import Any

import numpy as np
import shapely
from scipy import sparse

from pipeline.arrays import Floats, Positions
from pipeline.config.inputs import Variable
from pipeline.errors import InputError, some
from pipeline.record import Record
from pipeline.wording import counted
from pipeline.zones.overlay import locate, share_out
from pipeline.zones.placement import note_outside
from pipeline.zones.sightings import load_sightings, scratch_database
from pipeline.zoneset import ZoneSet

# A device seen equally often in several places is split among them, whatever the zones' order.
_ANCHORS = """
    WITH seen AS (SELECT device, place, count(*) AS times FROM {name} GROUP BY ALL),
    most AS (SELECT device, max(times) AS times FROM seen GROUP BY ALL),
    tied AS (SELECT device, place FROM seen JOIN most USING (device, times))
    SELECT device, place, 1 / count(*) OVER (PARTITION BY device) AS share FROM tied
"""
_PRESENCE = """
    SELECT place, count(*) / (SELECT count(DISTINCT day) FROM {name}) AS people
    FROM (SELECT DISTINCT device, day, place FROM {name}) GROUP BY place ORDER BY place
"""


def count_devices(name: str, variable: Variable, zones: ZoneSet, record: Record) -> Floats:
    """The `residents` or `workers` of all zones, kept and dropped."""
    with scratch_database() as database:
        masts = load_sightings(database, name, variable, zones, record)
        sql = _PRESENCE
        if variable.by_anchor:
            sql = f"SELECT place, fsum(share) AS people FROM ({_ANCHORS}) GROUP BY ALL ORDER BY 1"
        found = database.execute(sql.format(name=name)).fetchnumpy()
        days = database.execute(f"SELECT day, count(*) AS n FROM {name} GROUP BY day").fetchnumpy()
    _note_days(name, days["day"], days["n"], variable, record)
    # Rounded, because the order of a parallel sum would otherwise show in the last digit.
    people = np.round(found["people"], 10)
    counts = np.asarray(people @ _to_zones(masts, zones)[found["place"]])
    note_outside(name, people.sum(), counts.sum(), "lie outside the zones", variable.file, record)
    return counts


def _note_days(
    name: str, days: Positions, records: Positions, variable: Variable, record: Record
) -> None:
    message = f"The records of {name} cover {counted(len(days), 'day', 'days')}."
    record.add("read", variable.file, message, len(days))
    if not variable.by_anchor:  # One phone with a wrong clock is enough to add a day.
        thin = np.sort(days[records < 0.05 * np.average(records, weights=records)])
        message = (
            f"Some days have hardly any records of {name}. Unless `start`, `end` or `holidays` "
            f"leaves them out, they lower the daily average: {some(thin.astype('datetime64[D]'))}."
        )
        record.add("warning", variable.file, message, len(thin))


def anchor_flows(
    variable: Variable, zones: ZoneSet, record: Record, residents: Variable | None = None
) -> Floats:
    """Devices that live in each kept zone (rows) and work in each (columns).

    `variable` gives workplaces. Homes come from `residents`, or else from the same records in
    the usual night window.
    """
    residents = residents or variable.model_copy(update={"hours": None})
    with scratch_database() as database:
        homes = _to_zones(load_sightings(database, "residents", residents, zones, record), zones)
        jobs = _to_zones(load_sightings(database, "workers", variable, zones, record), zones)
        pairs = database.execute(
            f"""SELECT h.place AS home, w.place AS job, fsum(h.share * w.share) AS people
            FROM ({_ANCHORS.format(name="residents")}) h
            JOIN ({_ANCHORS.format(name="workers")}) w USING (device) GROUP BY ALL ORDER BY 1, 2"""
        ).fetchnumpy()
    people, kept = np.round(pairs["people"], 10), np.flatnonzero(zones.kept)
    among_places = sparse.csr_array(
        (people, (pairs["home"] % homes.shape[0], pairs["job"] % jobs.shape[0])),
        shape=(homes.shape[0], jobs.shape[0]),
    )
    flows = np.asarray((homes[:, kept].T @ among_places @ jobs[:, kept]).toarray())
    if not flows.any():
        cause = "No device has both a home and a workplace in the zones."
        raise InputError(variable.file, cause, "Use records whose device ids last across days.")
    message = (
        f"{people.sum():,.0f} devices have a home and a workplace; "
        f"{flows.sum():,.0f} have both in the kept zones."
    )
    record.add("read", variable.file, message, round(people.sum()))
    return flows


def _to_zones(masts: Floats | None, zones: ZoneSet) -> Any:
    """The share of each place that lies in each zone, as a sparse array. The last is outside."""
    count = len(zones.table)
    if masts is None:
        return sparse.eye_array(count + 1, count, format="csr")
    shapes = zones.table.geometry.to_numpy()
    # Masts on the far side of the world have no place in the zones' CRS.
    placed = np.flatnonzero(np.isfinite(masts).all(axis=1))
    sites, site = np.unique(masts[placed].round(2), axis=0, return_inverse=True)
    points = shapely.multipoints(sites)
    extent = shapely.GeometryCollection([points, *shapes[~shapely.is_missing(shapes)]]).convex_hull
    cells = np.array([extent])
    if len(sites) > 1:
        diagram = shapely.voronoi_polygons(points, extend_to=extent, ordered=True)
        cells = shapely.intersection(shapely.make_valid(shapely.get_parts(diagram)), extent)
    pieces, share = share_out(cells, zones)
    # A mast in the city serves the city, although its cell may run far out to sea.
    inside = locate(sites[:, 0], sites[:, 1], zones)[pieces.polygon] >= 0
    share[inside] /= np.bincount(pieces.polygon, share)[pieces.polygon][inside]
    by_site = sparse.csr_array((share, (pieces.polygon, pieces.zone)), (len(sites), count))
    at_site = (np.ones(len(placed)), (placed, site.ravel()))
    return sparse.csr_array(at_site, (len(masts), len(sites))) @ by_site
