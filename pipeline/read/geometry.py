"""Geometry that a table holds in a column: well-known text or binary, or H3 cell ids."""

import re
from typing import Any

import geopandas as gpd
import pandas as pd
import shapely

from pipeline.config.source import Source
from pipeline.errors import InputError, some
from pipeline.read.columns import as_text, column, place
from pipeline.read.crs import LONLAT
from pipeline.record import Record

_WKT = re.compile(
    r"(SRID=\d+;)?((MULTI)?(POINT|LINESTRING|POLYGON)|GEOMETRYCOLLECTION)[ ZM]*(\(|EMPTY)", re.I
)
_WKB = re.compile("0[01][0-9A-F]{40,}$", re.I)
_H3 = re.compile("(8[0-9A-F]{14}|[56][0-9]{17})$", re.I)


def with_geometry(table: pd.DataFrame, source: Source, record: Record) -> pd.DataFrame:
    """A GeoDataFrame, if `geometry` names a column or only one holds any; if not, the table."""
    if source.x or (isinstance(table, gpd.GeoDataFrame) and not source.geometry):
        return table
    name = source.geometry or _only_column(table, source)
    if name is None:
        return table
    values = column(table, name, source.file)
    text = as_text(values)
    shapes = [_shape(each) for each in text]
    for at, (shape, typed) in enumerate(zip(shapes, text, strict=True)):
        if shape is None and (_WKT.match(typed) or _H3.match(typed) or not any(shapes)):
            cause = f"'{typed[:40]}' is neither whole well-known text (WKT) nor an H3 cell."
            fix = "Export it again, not through a spreadsheet, which cuts long values short."
            raise InputError(source.file, cause, fix, place(table, at, name))
    record.add("read", source.file, f"Its geometry was taken from column '{name}'.")
    if text.str.match(_H3).any():  # Such a column holds ids too, and stays.
        return with_shapes(table, shapes, LONLAT)
    code = shapely.get_srid(shapes).max()
    return with_shapes(
        table.drop(columns=values.name), shapes, f"EPSG:{code}" if code > 0 else None
    )


def with_shapes(table: pd.DataFrame, shapes: Any, crs: Any) -> gpd.GeoDataFrame:
    """The table, and what is known of its file, with these shapes in place of any of its own."""
    rest = pd.DataFrame(table).drop(columns="geometry", errors="ignore")
    layer = gpd.GeoDataFrame(rest, geometry=gpd.array.from_shapely(shapes, crs=crs))
    layer.attrs = table.attrs
    return layer


def _only_column(table: pd.DataFrame, source: Source) -> str | None:
    firsts = {name: next(filter(None, as_text(each)), "") for name, each in table[:100].items()}
    names = [name for name, first in firsts.items() if _shape(first) is not None]
    names = [name for name in names if not _H3.match(firsts[name])] or names
    if len(names) > 1:
        cause = f"Several columns hold geometry: {some(names)}."
        raise InputError(source.file, cause, f"Choose one, as with `geometry: {names[0]}`.")
    return names[0] if names else None


def _shape(text: str) -> Any:
    if found := _WKT.match(text):
        shape = shapely.from_wkt(text.removeprefix(found[1] or ""), on_invalid="fix")
        return shapely.set_srid(shape, int(found[1][5:-1]) if found[1] else 0)
    if _H3.match(text):
        import h3

        cell = text if len(text) == 15 else h3.int_to_str(int(text))
        corners = h3.cell_to_boundary(cell) if h3.is_valid_cell(cell) else ()
        return shapely.Polygon([(lon, lat) for lat, lon in corners]) or None
    return shapely.from_wkb(text, on_invalid="ignore") if _WKB.match(text) else None
