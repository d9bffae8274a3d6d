"""Which of a feed's platforms are one stop to a rider, who takes the first vehicle at any."""

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from network.arrays import Floats, Ints, distances_m, ranges
from network.graph import components
from network.patterns import StopTimes

_SAME_NAME_M = 50
_IN_SIGHT_M = 200


def stations(xy: Floats, parent: Ints, name: Ints) -> Ints:
    """A station number for each stop.

    Stops share one if they have the same `parent`, or have none (-1) but have the same `name` and
    stand together.
    """
    alone = np.flatnonzero((parent < 0) & ~np.isnan(xy[:, 0]))
    one, other = alone[KDTree(xy[alone]).query_pairs(_SAME_NAME_M, output_type="ndarray").T]
    alike = name[one] == name[other]
    return np.where(parent < 0, components(len(xy), one[alike], other[alike]), len(xy) + parent)


def merged_platforms(calls: StopTimes, xy: Floats, station: Ints, kind: Ints) -> Ints:
    """For each stop, the busiest of the stops that it is merged with, which may be itself.

    Two platforms of a station merge if vehicles from both go on to the same station, or come to
    both from the same one. Lines that only cross keep their own platforms, and the walk between
    them. So do platforms that are far apart or differ in `kind`.
    """
    distinct = {calls.stop[rows].tobytes(): rows for rows in calls.spans().values()}.values()
    start, end = np.array([(rows.start, rows.stop) for rows in distinct], dtype=np.int64).T
    line, call = ranges(start, end - start)
    shared = np.bincount(station[np.unique(calls.stop)])[station[calls.stop[call]]] > 1
    line, call = line[shared], call[shared]
    owner, other = ranges(start[line], (end - start)[line])
    stop, call = calls.stop[call[owner]], call[owner]
    here, there = station[stop], station[calls.stop[other]]
    apart = here != there
    journey = 2 * (here * (station.max() + 1) + there) + (other > call)
    journeys, column = np.unique(journey[apart], return_inverse=True)
    serves = csr_array((np.ones(len(column)), (stop[apart], column)), (len(xy), len(journeys)))
    one, other = (serves @ serves.T).nonzero()
    near = (distances_m(xy[one], xy[other]) <= _IN_SIGHT_M) & (kind[one] == kind[other])
    group = components(len(xy), one[near], other[near])
    order = np.lexsort((-np.bincount(calls.stop, minlength=len(xy)), group))
    busiest: Ints = order[np.searchsorted(group[order], group)]
    return busiest
