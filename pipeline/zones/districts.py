"""The names that readers know the zones by, and the districts' shapes."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from pipeline.zoneset import ZoneSet

NO_DISTRICT = "(no district)"

# Streets between blocks, and slivers between zones, are closed up to twice this width.
_GAP_M = 30


def zone_names(zones: ZoneSet) -> NDArray[np.object_]:
    """Each kept zone's name. Its id stands in for a blank, and follows a name that others share."""
    table = zones.table[zones.kept]
    ids, names = table["zone_id"], table.get("name", pd.Series("", table.index))
    told_apart = names.mask(names.duplicated(keep=False), names + " (" + ids + ")")
    return np.array(told_apart.mask(names == "", "Zone " + ids), dtype=object)


def zone_districts(zones: ZoneSet) -> NDArray[np.object_] | None:
    """Each kept zone's district, or None if the config names none."""
    if "district" not in zones.table:
        return None
    return np.array(zones.table["district"].replace("", NO_DISTRICT), dtype=object)[zones.kept]


def district_shapes(zones: ZoneSet) -> gpd.GeoSeries | None:
    """The outline of each district, dropped zones included. None without districts or geometry."""
    if "district" not in zones.table or zones.crs is None:
        return None
    simple = shapely.simplify(zones.table.geometry.to_numpy(), _GAP_M / 10)
    buffered = pd.Series(shapely.buffer(simple, _GAP_M, join_style="mitre", mitre_limit=2))
    names = zones.table["district"].replace("", NO_DISTRICT).to_numpy()
    merged = {name: shapely.union_all(own.to_numpy()) for name, own in buffered.groupby(names)}
    return gpd.GeoSeries(merged, crs=zones.crs).buffer(-_GAP_M, join_style="mitre", mitre_limit=2)
