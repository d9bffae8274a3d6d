"""The lines of a road or transit file, with their columns."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd
import shapely

from network.lines import Lines
from network.ways import Use
from pipeline.config.source import Source
from pipeline.read.columns import name_key
from pipeline.read.layers import only, read_layer
from pipeline.record import Record
from pipeline.zoneset import ZoneSet


@dataclass(frozen=True)
class Linework:
    """A file's lines, each with a row of `attributes`. `noded` ones meet only at nodes."""

    file: str
    lines: Lines
    attributes: pd.DataFrame
    use: Use
    noded: bool = False


def read_lines(source: Source, zones: ZoneSet, record: Record) -> Linework:
    """A line layer in the zones' CRS. Everyone may use its lines, both ways."""
    layer = read_layer(source, record, zones.crs, zones.bounds)
    shapes = only(layer.geometry.to_numpy(), "lines")
    has_lines = ~shapely.is_missing(shapes)
    if not has_lines.any():
        read_layer(source, record, zones.crs, zones.bounds, "lines")  # Says what it has instead.
    # Points beside lines are stations, and nothing is lost by them.
    lost = (~has_lines & (shapely.get_dimensions(layer.geometry.to_numpy()) > 0)).sum()
    record.count("dropped", source.file, lost, f"of {len(layer):,} rows have no lines.")
    rows = pd.DataFrame(layer[has_lines].drop(columns="geometry"))
    lines = Lines.from_geometry(shapes[has_lines])
    return Linework(source.file, lines, rows, Use.by_all(len(rows)))


def stacked(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """The attributes of several files as one table, in which a column that one lacks is blank."""
    spelling: dict[str, str] = {}
    renamed = []
    for rows in tables:
        renamed.append(rows.set_axis([spelling.get(name_key(name), name) for name in rows], axis=1))
        spelling = {name_key(name): name for name in rows} | spelling
    return pd.concat(renamed) if len(renamed) > 1 else renamed[0]
