"""Build the zones from their file: ids, geometry, land and centroids."""

import re
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from pipeline.arrays import Shapes
from pipeline.config.inputs import Protected, Variable, Zones
from pipeline.errors import InputError, some
from pipeline.limits import refuse_far_too_many
from pipeline.read.columns import as_text, name_key, place, text_column
from pipeline.read.crs import LONLAT, metric_crs, project
from pipeline.read.frames import storable
from pipeline.read.geometry import with_geometry
from pipeline.read.layers import to_layer
from pipeline.read.tables import passes_query, read_unfiltered
from pipeline.record import Record
from pipeline.wording import counted
from pipeline.zones.counts import read_land
from pipeline.zones.grids import lay_grid
from pipeline.zones.land import centroids, read_protected, unprotected
from pipeline.zones.overlay import overlapping_pairs
from pipeline.zoneset import ZoneSet

# Columns that GIS programs keep for each part, which say nothing of the zone.
_HOUSEKEEPING = re.compile(r"(ogc)?fid|objectid\d*|(shape|st)(area|len|leng|length)|perimeter")


def build_zones(
    zones: Zones, protected: Protected | None, land_km2: Variable | None, crs: str, record: Record
) -> ZoneSet:
    """Read the zones, and measure their land.

    Args:
        land_km2: Areas to use in place of the measured ones. Zones with no geometry need it.
        crs: The CRS to measure in, or `auto` for the local UTM zone.

    Returns:
        All zones in file order, with those that have no land to build on marked as dropped.
    """
    rows = read_unfiltered(zones, record)
    # Numbered before the query, so that a zone's number is its place in the file.
    chosen = passes_query(rows, zones, record).to_numpy()
    rows = rows[chosen]
    numbers = pd.Series(np.flatnonzero(chosen) + 1, index=rows.index)
    ids = text_column(rows, zones.id, zones) if zones.id else as_text(numbers)
    if (blank := (ids == "").to_numpy()).any():
        fix = "Give it one, or leave it out with a `query`."
        raise InputError(zones.file, "The zone has no id.", fix, place(rows, blank.argmax()))

    if not zones.grid:
        refuse_far_too_many(ids.nunique(), zones.file)

    if zones.geometry or zones.grid or protected or not land_km2:
        rows = with_geometry(rows, zones, record)
        zones = zones.model_copy(update={"geometry": None})
    if isinstance(rows, gpd.GeoDataFrame):
        zoneset = _from_polygons(rows, ids, zones, protected, crs, record)
    else:
        zoneset = _from_table(rows, ids, zones, protected, land_km2)
    zoneset = _with_places(replace(zoneset, attributes=storable(zoneset.attributes)), zones, record)
    if land_km2:
        areas = read_land(land_km2, zoneset, record)
        zoneset = replace(zoneset, table=zoneset.table.assign(land_km2=areas))
        if protected:
            message = "It was used as given; protected land was not taken from it."
            record.add("assumed", "land_km2", message)
    zoneset = zoneset.drop(zoneset.table["land_km2"] <= 0, "no land")

    for reason, group in zoneset.table[~zoneset.kept].groupby("dropped"):
        many = counted(len(group), "zone was", "zones were")
        message = f"{many} dropped ({reason}): {some(group['zone_id'], 10)}."
        record.add("dropped", zones.file, message, len(group))
    if not zoneset.kept.any():
        cause = f"Every zone was dropped ({some(zoneset.table['dropped'].unique())})."
        raise InputError(zones.file, cause, "Check `protected` and `land_km2`.")
    return zoneset


def _with_places(zoneset: ZoneSet, zones: Zones, record: Record) -> ZoneSet:
    """The zones with their names and districts, where the config names such columns."""
    places = {}
    for key in ("name", "district"):
        if given := getattr(zones, key):
            places[key] = text_column(zoneset.attributes, given, zones)
            blank = zoneset.table["zone_id"][places[key] == ""]
            message = f"{counted(len(blank), 'zone has', 'zones have')} no {key}: {some(blank)}."
            record.add("warning", zones.file, message, len(blank))
    return replace(zoneset, table=zoneset.table.assign(**places))


def _from_table(
    rows: pd.DataFrame,
    ids: pd.Series,
    zones: Zones,
    protected: Protected | None,
    land_km2: Variable | None,
) -> ZoneSet:
    for key, given in (("grid", zones.grid), ("protected", protected), ("x", zones.x)):
        if given:
            fix = f"Use a layer of polygons, or remove `{key}`."
            raise InputError(zones.file, f"It has no polygons, which `{key}` needs here.", fix)
    if land_km2 is None:
        fix = "Add `land_km2: {column: ...}`, or use a layer of polygons."
        raise InputError(zones.file, "It has no polygons to measure land on.", fix)
    if (again := ids.duplicated().to_numpy()).any():
        at = again.argmax()
        cause = f"Zone {ids.iloc[at]} has a row already."
        raise InputError(zones.file, cause, "Keep one row a zone.", place(rows, at))
    table = pd.DataFrame({"zone_id": ids.to_numpy(), "land_km2": np.nan, "protected_share": 0.0})
    table = table.assign(dropped="", centroid_x=np.nan, centroid_y=np.nan)
    return ZoneSet(table, rows.reset_index(drop=True), file=zones.file)


def _from_polygons(
    rows: gpd.GeoDataFrame,
    ids: pd.Series,
    zones: Zones,
    protected: Protected | None,
    crs: str,
    record: Record,
) -> ZoneSet:
    layer = to_layer(rows, zones, record, kind="polygons")
    metric = _measuring_crs(layer, crs, zones.file, record)
    layer = to_layer(layer, zones.model_copy(update={"crs": None}), record, metric, kind="polygons")
    shapes, attributes = layer.geometry.to_numpy(), pd.DataFrame(layer).drop(columns="geometry")
    attributes.attrs = rows.attrs
    if zones.grid:
        shapes = lay_grid(shapely.union_all(shapes), zones.grid, zones.file)
        attributes = pd.DataFrame(index=range(len(shapes)))
        ids = as_text(pd.Series(range(1, len(shapes) + 1)))
    elif ids.duplicated().any():
        shapes, attributes = _dissolve(shapes, attributes, ids, zones, record)
        ids = ids.drop_duplicates()

    geometry = gpd.GeoSeries(shapes, crs=metric)
    union = protected and read_protected(protected, metric, geometry.total_bounds, record)
    land = unprotected(shapes, union)
    area, free = np.nan_to_num(shapely.area(shapes)), np.nan_to_num(shapely.area(land))
    share = np.divide(area - free, area, out=np.zeros(len(area)), where=area > 0).clip(0, 1)
    x, y = centroids(np.where(free > 0, land, shapes)).T
    columns = {"zone_id": ids.to_numpy(), "land_km2": free / 1e6, "protected_share": share}
    table = gpd.GeoDataFrame(
        columns | {"dropped": "", "centroid_x": x, "centroid_y": y}, geometry=geometry
    )
    _warn_of_overlaps(table, zones, record)
    zoneset = ZoneSet(
        table, attributes.reset_index(drop=True), gpd.GeoSeries(land, crs=metric), union, zones.file
    ).drop(area == 0, "no polygon")
    if protected:
        over = share > protected.max_share + 1e-9
        zoneset = zoneset.drop(over, f"more than {100 * protected.max_share:g}% protected")
    return zoneset.drop(share > 1 - 1e-9, "no land")


def _measuring_crs(layer: gpd.GeoDataFrame, crs: str, file: str, record: Record) -> CRS:
    corners = layer.bounds.dropna().to_numpy()
    lon, lat = project(corners[:, 0], corners[:, 1], layer.crs, LONLAT)
    # Degrees that are taken for metres make a city a few metres wide.
    tiny = layer.crs.is_projected and np.ptp(corners.reshape(-1, 2), axis=0).max() < 10
    if tiny or not (np.isfinite(lon).all() and (np.abs(lat) <= 90).all()):
        cause = f"Its coordinates do not fit its CRS, {layer.crs.name}."
        raise InputError(file, cause, "Give its true `crs`.")
    middle = np.argsort(lon)[len(lon) // 2]  # A mean would fail astride the 180th meridian.
    metric = metric_crs(crs, lon[middle], float(np.median(lat)))
    if crs == "auto":
        record.add("assumed", "crs", f"Lengths and areas are measured in {metric.name}.")
    return metric


def _dissolve(
    shapes: Shapes, attributes: pd.DataFrame, ids: pd.Series, zones: Zones, record: Record
) -> tuple[Shapes, pd.DataFrame]:
    """Unite the rows that share an id, if they say the same of their zone."""
    zone, _ = pd.factorize(ids)
    first = np.unique(zone, return_index=True)[1]
    agreed = []
    for name, values in attributes.items():
        text = values.astype(str).fillna("").to_numpy()
        differs = text != text[first[zone]]
        agreed.append(not differs.any())
        if differs.any() and not _HOUSEKEEPING.fullmatch(name_key(name)):
            at = differs.argmax()
            raise InputError(
                zones.file,
                f"Zone {ids.iloc[at]} has several rows, which differ in '{name}' "
                f"({text[first[zone[at]]]} and {text[at]}).",
                "Name a column of unique ids as `id`, or merge the rows.",
                place(attributes, at),
            )
    united, parted = shapes[first], np.flatnonzero(np.bincount(zone) > 1)
    for at in parted:
        united[at] = shapely.union_all(shapes[zone == at]) or None
    many = counted(len(parted), "zone was", "zones were")
    record.add("repaired", zones.file, f"{many} united from several rows with one id.", len(parted))
    return united, attributes.iloc[first, agreed]


def _warn_of_overlaps(table: gpd.GeoDataFrame, zones: Zones, record: Record) -> None:
    pairs = table["zone_id"].to_numpy()[overlapping_pairs(table.geometry.to_numpy())]
    message = (
        f"Zones overlap, so some land counts twice: {some(' and '.join(pair) for pair in pairs)}. "
        "If the layer has several levels, keep one with a `query`."
    )
    record.add("warning", zones.file, message, len(pairs))
