"""Assumed crossings to the few zones that a gap in the road data would cut off altogether.

An extract that ends short of a bridge leaves such zones. Their people do reach the rest of the
city, and the model has no solution if they cannot.
"""

from dataclasses import replace

import numpy as np
import shapely

from network.graph import components
from network.lines import Lines
from network.multimodal import Network
from network.search import Connectors
from network.travel import FASTEST
from network.ways import Part, Speeds, Use

# With more of the zones cut off, a guess at their link would decide the results.
MOST_ZONES_SHARE = 0.05


def with_crossings(network: Network) -> Network:
    """With a straight link at walking speed to each island whose zones nothing else reaches.

    It spans the shortest gap, and the roads' `crossings` show it.
    """
    roads, streets = network.roads, network.roads.streets(FASTEST)
    if roads.straight_kmh is not None or len(streets.main_pieces) < 2:
        return network
    access = network.access(FASTEST)
    piece = streets.piece[access.segment[: access.zones]]
    if len(set(piece)) == 1:
        return network
    graph = network.graph(FASTEST)
    assert isinstance(graph.zones, Connectors)
    edges = graph.edges.only(graph.edges.minutes < np.inf)
    group = components(graph.size, edges.tail, edges.head, directed=True)[graph.zones.nodes]
    cut_off = group != np.bincount(group).argmax()
    if not 0 < cut_off.mean() <= MOST_ZONES_SHARE:
        return network

    lines, gaps = streets.lines, []
    rest = np.isin(streets.piece, piece[~cut_off])
    rest &= streets.enterable | ~(rest & streets.enterable).any()
    for island in np.unique(piece[cut_off]):
        xy = lines.xy[lines.touched(streets.piece == island)]
        segment, share, gap_m = lines.nearest(xy, rest)
        at = gap_m.argmin()
        gaps.append(shapely.LineString([xy[at], lines.point(segment, share)[at]]))
    kmh, ways = np.full(len(gaps), roads.walk_kmh), roads.ways
    use = replace(Use.by_all(len(gaps)), enterable=kmh < 0, fixed_kmh=kmh)
    part = Part(ways.parts[0].mode, len(ways.speeds), Lines.from_geometry(gaps), use, noded=True)
    ways = replace(ways.changed([part], [*ways.speeds, Speeds(kmh)]), baseline=None)
    return replace(network, roads=replace(roads, ways=ways, crossings=tuple(gaps)))
