"""Two periods side by side: their zones matched by id, and placed on the map."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import shapely

from pipeline.arrays import Floats, Mask, Positions
from pipeline.config.estimation import LonLat
from pipeline.config.source import Source
from pipeline.errors import InputError, some
from pipeline.estimation.periods import PeriodData
from pipeline.read.crs import LONLAT, project
from pipeline.read.ids import join_ids
from pipeline.read.layers import read_layer
from pipeline.record import Record
from pipeline.wording import counted


@dataclass(frozen=True, eq=False)
class MatchedZones:
    """`old` and `new` are the positions of the matched zones among each period's kept zones."""

    subject: str
    before: PeriodData
    after: PeriodData
    old: Positions
    new: Positions
    xy_m: Floats
    crs: Any

    @classmethod
    def match(cls, subject: str, before: PeriodData, after: PeriodData, record: Record) -> Self:
        """Match the zones. They lie where the earlier period puts them, or else the later."""
        named = f"{subject}, period '{after.name}' against '{before.name}'"
        found = join_ids(after.zones.ids, before.zones.ids, named, record)
        new = np.flatnonzero(found >= 0)
        old = found[new]
        for period, matched, other in ((before, old, after), (after, new, before)):
            alone = np.delete(period.zones.ids, matched)
            words = (
                f"of the {len(period.zones.ids):,} zones of '{period.name}' have no id in "
                f"'{other.name}', so no change is measured there: {some(alone)}."
            )
            record.count("dropped", subject, len(alone), words)
        placed, rows = (before, old) if before.crs else (after, new)
        xy_m = placed.zones.centroids[rows]
        if (lost := ~np.isfinite(xy_m).all(axis=1)).any():
            raise InputError(
                subject,
                f"{lost.sum():,} zones have no location: {some(placed.zones.ids[rows][lost])}.",
                "Give a period's `zones` as polygons, or as a table with `x` and `y`.",
            )
        return cls(subject, before, after, old, new, xy_m, placed.crs)

    def imputed(self, record: Record) -> Mask:
        """The matched zones whose price is not observed in both periods, counted as left out."""
        imputed = self.before.imputed[self.old] | self.after.imputed[self.new]
        zones = counted(imputed.sum(), "zone has", "zones have")
        message = f"{zones} an imputed price, and so no observed change."
        record.add("dropped", self.subject, message, imputed.sum())
        return imputed

    def distance_m(self, place: LonLat | Source, record: Record) -> Floats:
        """From each matched zone to a point, or to the nearest feature of a layer."""
        # The place may lie outside the zones, as Berlin's old centre did, but not far outside.
        low, high = self.xy_m.min(axis=0), self.xy_m.max(axis=0)
        margin = 2 * (high - low).max()
        (west, south), (east, north) = low - margin, high + margin
        if isinstance(place, Source):
            layer = read_layer(place, record, self.crs, (west, south, east, north))
            shapes = layer.geometry.to_numpy()
            shapes = np.where(shapely.get_dimensions(shapes) == 2, shapely.boundary(shapes), shapes)
        else:
            (x,), (y,) = project(np.array(place[:1]), np.array(place[1:]), LONLAT, self.crs)
            if not (west <= x <= east and south <= y <= north):
                lon, lat = np.ravel(project(low[:1], low[1:], self.crs, LONLAT))
                raise InputError(
                    self.subject,
                    f"The point {list(place)} is far from the zones, near [{lon:.3f}, {lat:.3f}].",
                    "Give the longitude first, then the latitude.",
                )
            shapes = shapely.points([[x, y]])
        nearest = shapely.STRtree(shapes).query_nearest(
            shapely.points(self.xy_m), return_distance=True, all_matches=False
        )
        return np.asarray(nearest[1])
