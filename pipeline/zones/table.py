"""The zones as tables: the model's columns beside those of the user's file."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd
from numpy.typing import NDArray

from pipeline.arrays import Mask
from pipeline.read.geometry import with_shapes
from pipeline.zoneset import ZoneSet

# The GeoPackage's own row number and geometry.
_RESERVED = ("fid", "geom", "geometry")


def zone_table(zones: ZoneSet, columns: Mapping[str, NDArray[Any]]) -> pd.DataFrame:
    """The kept zones: their land, the model's `columns`, then the columns of their own file."""
    land = zones.table.loc[zones.kept, ["zone_id", "land_km2", "protected_share"]]
    ours = pd.DataFrame(land).reset_index(drop=True).assign(**columns)
    return _with_attributes(ours, zones, zones.kept)


def dropped_table(zones: ZoneSet) -> pd.DataFrame:
    """The zones that are excluded, and why."""
    dropped = zones.table.loc[~zones.kept, ["zone_id", "dropped"]].reset_index(drop=True)
    ours = pd.DataFrame(dropped).rename(columns={"dropped": "reason"})
    return _with_attributes(ours, zones, ~zones.kept)


def on_map(table: pd.DataFrame, zones: ZoneSet, rows: Mask) -> pd.DataFrame:
    """The table with the shapes of these rows of the zones, if they have any."""
    if zones.crs is None:
        return table
    return with_shapes(table, zones.table.geometry.to_numpy()[rows], zones.crs)


def _with_attributes(ours: pd.DataFrame, zones: ZoneSet, rows: Mask) -> pd.DataFrame:
    theirs = pd.DataFrame(zones.attributes).loc[rows].reset_index(drop=True)
    # A GeoPackage has no type for a duration.
    theirs = theirs.astype(dict.fromkeys(theirs.select_dtypes("timedelta"), str))
    names = free_names(map(str, theirs.columns), taken=ours.columns)
    table = pd.concat([ours, theirs.set_axis(names, axis="columns")], axis="columns")
    table.attrs["descriptions"] = {
        new: f"The column '{old}' of the zones' file."
        for old, new in zip(theirs.columns, names, strict=True)
    }
    return table


def free_names(names: Iterable[str], taken: Iterable[str] = ()) -> list[str]:
    """The names, with `_input` on each that a GeoPackage could not tell from an earlier one."""
    used, free = {name.casefold() for name in (*_RESERVED, *taken)}, []
    for name in names:
        while not name or name.casefold() in used:
            name += "_input"
        used.add(name.casefold())
        free.append(name)
    return free
