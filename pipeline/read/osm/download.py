"""The streets that `file: osm` asks for, which OSMnx downloads once."""

import hashlib
from typing import Any

import numpy as np
import shapely

from pipeline.config.modes import DOWNLOAD
from pipeline.config.source import Source
from pipeline.errors import InputError
from pipeline.files import atomic
from pipeline.read.crs import LONLAT, project_shapes
from pipeline.read.osm.tags import NODE_KEYS, USE_KEYS
from pipeline.zoneset import ZoneSet

_MARGIN_M = 1000
# Wider than OSMnx's own filters, which leave out squares and ferries.
_WAYS = '[~"^(highway|route)$"~"."]'


def _area(zones: ZoneSet) -> Any:
    """The polygon, in longitude and latitude, that holds the zones and a margin."""
    outline = shapely.convex_hull(shapely.geometrycollections(np.asarray(zones.table.geometry)))
    return project_shapes(outline.buffer(_MARGIN_M, quad_segs=2), zones.crs, LONLAT)


def downloaded(source: Source, network_type: str, zones: ZoneSet) -> Source:
    """For `file: osm`, the file in which the zones' streets are kept. Any other source as it is."""
    if source.file != DOWNLOAD:
        return source
    digest = hashlib.sha256(str(np.round(_area(zones).bounds, 3).tolist()).encode()).hexdigest()
    return source.model_copy(update={"file": f"data_raw/osm_{network_type}_{digest[:8]}.graphml"})


def download_streets(
    target: Source, network_type: str, zones: ZoneSet, overpass_url: str | None
) -> None:
    """Save the zones' streets as the GraphML file that `target` names."""
    import osmnx

    settings = {
        "use_cache": False,
        "overpass_url": overpass_url or osmnx.settings.overpass_url,
        "useful_tags_way": [*osmnx.settings.useful_tags_way, *USE_KEYS, "duration", "interval"],
        "useful_tags_node": [*osmnx.settings.useful_tags_node, *NODE_KEYS],
    }
    former = {key: getattr(osmnx.settings, key) for key in settings}
    try:
        vars(osmnx.settings).update(settings)
        graph = osmnx.graph_from_polygon(
            _area(zones),
            network_type=network_type,
            custom_filter=_WAYS,
            simplify=False,
            retain_all=True,
            truncate_by_edge=True,
        )
    except (OSError, ValueError) as error:
        raise InputError(
            f"file: {DOWNLOAD}",
            f"The streets could not be downloaded ({type(error).__name__}: {error}).",
            "Check the connection and try again, or give a `.osm.pbf` extract as `file`.",
        ) from None
    finally:
        vars(osmnx.settings).update(former)
    with atomic(target.path) as partial:
        osmnx.save_graphml(graph, partial)
