"""Observed parks, libraries or clinics, as a check on the inverted amenities."""

from collections.abc import Mapping

import geopandas as gpd
import pandas as pd
import shapely

from pipeline.arrays import Floats
from pipeline.config.source import Source
from pipeline.errors import InputError
from pipeline.output import formats, scales
from pipeline.output.report.basemap import BaseMap, Overlay
from pipeline.output.report.chapter import Chapter
from pipeline.output.report.plots import new_figure
from pipeline.read.layers import read_layer
from pipeline.record import Record
from pipeline.zoneset import ZoneSet


def read_amenities(
    sources: Mapping[str, Source], zones: ZoneSet, record: Record
) -> dict[str, gpd.GeoDataFrame]:
    """Each layer of places, in the zones' CRS."""
    if sources and zones.crs is None:
        cause = "The zones have no geometry to set these layers against."
        raise InputError("config.yaml", cause, "Remove them.", "report.amenities")
    return {
        name: read_layer(source, record, zones.crs, zones.bounds)
        for name, source in sources.items()
    }


def compare_amenity(
    chapter: Chapter, base: BaseMap, index: Floats, name: str, places: gpd.GeoDataFrame
) -> None:
    """Add a map and a plot that set the zones' amenity, over its median, against some places."""
    chapter.heading(f"Inferred amenity against {name}")
    marks = [Overlay(name, places.geometry, "#0072b2", 3 if places.area.sum() == 0 else 2)]
    png = base.draw({"Amenity": index}, scales.sequential(index), "times the median zone's", marks)
    chapter.image(f"amenity_and_{name}", png, f"Inferred amenity, and observed {name}.", half=True)

    tree = shapely.STRtree(places.geometry.to_numpy())
    centroids = shapely.points(base.zones.centroids)
    _, meters = tree.query_nearest(centroids, return_distance=True, all_matches=False)
    data = pd.DataFrame({"km": meters / 1000, "amenity": index}).dropna()
    medians = data.groupby(pd.qcut(data["km"].rank(method="first"), min(10, len(data)))).median()
    figure, (axes,) = new_figure(height_in=4.4, width_in=4.5)
    axes.scatter(data["km"], data["amenity"], s=6, alpha=0.35, linewidths=0, label="a zone")
    axes.plot(medians["km"], medians["amenity"], "o-", color="C1", label="median of a tenth")
    axes.set(xlabel=f"km to the nearest of the {name}", ylabel="amenity, times the median zone's")
    axes.set_xlim(0, max(1.05 * data["km"].quantile(0.98), 0.1))
    axes.set_ylim(data["amenity"].quantile([0.01, 0.99]) * [0.97, 1.03])
    axes.legend()
    correlation = formats.ratio(data.corr("spearman").iloc[0, 1])
    caption = (
        f"The rank correlation with distance is {correlation}; below 0, amenity is higher "
        f"near {name}. The model never saw this layer. The axes leave out the extreme 2%."
    )
    chapter.plot(f"amenity_by_distance_to_{name}", figure, caption, half=True)
