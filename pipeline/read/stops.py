"""Stops with their columns, and how a layer of points or outlines is read as stations."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from network.arrays import Floats, Ints
from pipeline.config.source import Source
from pipeline.errors import some
from pipeline.read.columns import as_text, column, has_column, name_key, place
from pipeline.read.layers import only, read_layer
from pipeline.read.linework import stacked
from pipeline.record import Record
from pipeline.wording import counted
from pipeline.zoneset import ZoneSet

_NAME_COLUMNS = ("name", "stop_name", "station_name", "station", "nome", "nombre", "nom")


@dataclass(frozen=True)
class StopTable:
    """Stops at `xy`, in metres. Their `attributes` always have `stop_id` and `stop_name`."""

    file: str
    xy: Floats
    attributes: pd.DataFrame

    @classmethod
    def of(
        cls, file: str, xy: Floats, rows: pd.DataFrame | None = None, **columns: object
    ) -> "StopTable":
        """Stops with `columns` of text, which replace any that go by those names in `rows`."""
        rows = pd.DataFrame(index=range(len(xy))) if rows is None else rows
        columns = {"stop_id": "", "stop_name": ""} | columns
        kept = [name for name in rows if name_key(name) not in map(name_key, columns)]
        return cls(file, xy, rows[kept].assign(**columns))

    @classmethod
    def joined(cls, tables: Sequence["StopTable"]) -> "StopTable":
        """Several files' stops. Those with no id are numbered by their place among all, from 1."""
        ids: list[str] = []
        places: dict[str, list[float]] = {}
        for table in tables:
            own = [each or str(at) for at, each in enumerate(table.ids, start=len(ids) + 1)]
            pairs = list(zip(own, table.xy.tolist(), strict=True))
            # Two agencies may use one id for different stops.
            ids += [n if places.get(n, xy) == xy else f"{n} ({table.file})" for n, xy in pairs]
            places = dict(pairs) | places
        rows = stacked([table.attributes for table in tables]).reset_index(drop=True)
        files = some(table.file for table in tables)
        return cls(files, np.vstack([table.xy for table in tables]), rows.assign(stop_id=ids))

    @property
    def ids(self) -> list[str]:
        """Each stop's id, or ''."""
        return list(self.attributes["stop_id"])

    @property
    def names(self) -> list[str]:
        """Each stop's name, or ''."""
        return list(self.attributes["stop_name"])

    def only(self, rows: Ints) -> "StopTable":
        """The stops at those positions."""
        return StopTable(self.file, self.xy[rows], self.attributes.iloc[rows])

    def serving(self, name: str | None, routes: Collection[str], record: Record) -> list[set[str]]:
        """Those of the `routes` that each stop lists in the column `name`, or in its plural."""
        by_key = {name_key(route): route for route in routes}

        def listed(text: str) -> set[str]:
            names = {text, *re.split(r"\s*[,;/|]\s*", text)}
            return {n if n in routes else by_key.get(name_key(n), "") for n in names} - {""}

        columns = [name, f"{name}s"] if name else []
        # Where lines go by `name`, the stations' is their own, though Victoria be a line's too.
        if name_key(name) in map(name_key, _NAME_COLUMNS):
            own = filter(None, _text(self.attributes, columns[:1], self.file))
            columns = columns if all(map(listed, own)) else columns[1:]
        texts = _text(self.attributes, columns, self.file)
        found = [listed(text) for text in texts]
        strays = [text for text, lines in zip(texts, found, strict=True) if text and not lines]
        words = (
            f"stations name no line of the mode ({some(dict.fromkeys(strays))}), and so serve the "
            "nearest. Correct the names, or leave those stations out with a `query`."
        )
        record.count("warning", self.file, len(strays), words)
        return found


def read_stations(source: Source, zones: ZoneSet, record: Record) -> StopTable:
    """The points of a layer, and the middle of each outline that has no point in it.

    A station without a name is called by its place in the file.
    """
    layer = read_layer(source, record, zones.crs, zones.bounds)
    shapes = layer.geometry.to_numpy()
    points, outlines = only(shapes, "points"), only(shapes, "polygons")
    alone = ~shapely.is_missing(outlines)
    alone[shapely.STRtree(points).query(outlines, "intersects")[0]] = False
    points[alone] = shapely.centroid(outlines[alone])
    if (lost := shapely.is_missing(points)).all():
        read_layer(source, record, zones.crs, zones.bounds, "points")  # Says what it has instead.
    how_many = counted(count := alone.sum(), "outline is", "outlines are")
    record.add("repaired", source.file, f"{how_many} taken for a station at its middle.", count)
    words = f"of {len(layer):,} rows are lines or outlines round a point, and no stations."
    record.count("read", source.file, lost.sum(), words)

    xy, row = shapely.get_coordinates(points, return_index=True)
    rows = pd.DataFrame(layer.drop(columns="geometry")).iloc[np.asarray(row)]
    names = [n or place(rows, at) for at, n in enumerate(_text(rows, _NAME_COLUMNS, source.file))]
    ids = _text(rows, ["stop_id"], source.file)
    return StopTable.of(source.file, xy, rows, stop_id=ids, stop_name=names)


def _text(rows: pd.DataFrame, columns: Sequence[str], file: str) -> list[str]:
    """The first of the `columns` that the table has, or else blanks."""
    found = next((name for name in columns if has_column(rows, name)), None)
    return as_text(column(rows, found, file)).tolist() if found else [""] * len(rows)
