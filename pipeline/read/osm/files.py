"""The ways of an OpenStreetMap file: an extract, an Overpass export or OSMnx's GraphML."""

import bz2
import gzip
import json
import math
import re
import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, Any, NamedTuple, cast
from xml.etree import ElementTree

import numpy as np
import shapely

from network.errors import NetworkError
from pipeline.read.osm.tags import BARRIER_KEYS, is_barrier, is_ferry, is_way

_HEAD_BYTES = 2**16
_SIGNS = {
    "pbf": rb"^.{6}OSMHeader",
    "graphml": rb"^\W*<.*<graphml\b|^\W*<graphml\b",
    "osm": rb"^\W*<.*<osm\b|^\W*<osm\b",
    "json": rb'^\W*\{[^\[]*"elements"\s*:\s*\[',
}
_ENDINGS = {
    **dict.fromkeys((".osm", ".osm.xml", ".osm.gz", ".osm.bz2"), "osm"),
    **{".pbf": "pbf", ".o5m": "o5m", ".opl": "opl", ".graphml": "graphml"},
}
_OPL_SPACES = str.maketrans("xy,", "   ")
_NOWHERE = (math.nan, math.nan)
_AGAIN = "Download or export it again."


class Way(NamedTuple):
    """A way's nodes, and their x and y in turn: NaN for one that is missing."""

    tags: dict[str, str]
    nodes: list[int]
    coordinates: list[float]


@dataclass(frozen=True)
class Extract:
    """Ways in `crs`, each with its `osm_id` among its tags, and the tags of barriers by node.

    In a `directed` one, each way is one direction of travel.
    """

    ways: list[Way]
    barriers: dict[int, dict[str, str]] = field(default_factory=dict)
    crs: Any = "EPSG:4326"
    directed: bool = False


def _packing(path: Path) -> str:
    with path.open("rb") as file:
        return {b"\x1f\x8b": ".gz", b"BZ": ".bz2"}.get(file.read(2), "")


def _open(path: Path) -> IO[bytes]:
    opener: Any = {".gz": gzip.open, ".bz2": bz2.open, "": open}[_packing(path)]
    return cast(IO[bytes], opener(path, "rb"))


def _head(path: Path) -> bytes:
    with suppress(OSError, EOFError, zlib.error), _open(path) as file:
        return file.read(_HEAD_BYTES)
    return b""


def osm_format(path: Path) -> str | None:
    """The kind of OpenStreetMap file, by its first bytes or else its name, or None."""
    head, name = _head(path), path.name.lower()
    by_name = (kind for ending, kind in _ENDINGS.items() if name.endswith(ending))
    by_sign = (kind for kind, sign in _SIGNS.items() if re.search(sign, head, re.DOTALL))
    return next(by_sign, None) or next(by_name, None)


def read_extract(path: Path) -> Extract:
    """The streets, paths, squares, piers and ferries of a file, whatever its name."""
    import osmium

    kind = osm_format(path) or "osm"
    try:
        if kind == "graphml":
            return _from_graphml(path)
        if kind == "json":
            with _open(path) as file:
                document = json.load(file)
            _require_whole(document.get("remark"))
            return _from_elements(document["elements"])
        # osmium knows neither Overpass's inline geometry nor an editor's deletions.
        if kind == "osm" and re.search(rb"Overpass|JOSM| action=|<nd[^>]* lat=", _head(path)):
            with _open(path) as file:
                return _from_elements(_xml_elements(file))
        return _from_osmium(osmium.io.File(str(path), kind + _packing(path)))
    except NetworkError:
        raise
    except (
        *(RuntimeError, ValueError, KeyError, TypeError, OSError, EOFError, zlib.error),
        *(ElementTree.ParseError, osmium.InvalidLocationError),
    ) as error:
        raise NetworkError(f"It cannot be read as OpenStreetMap data ({error}).", _AGAIN) from None


def _is_travelled(tags: dict[str, str]) -> bool:
    """Whether a relation is a square or a ferry."""
    return is_ferry(tags) or (tags.get("type") == "multipolygon" and is_way(tags))


def _with_members(ways: dict[int, Way], relations: Iterable[Way]) -> list[Way]:
    """The streets among `ways`, and the members of `relations`, whose `nodes` are those members.

    A square is walked round its edge. A ferry's way keeps its own tags if they give a duration.
    """
    streets, edges = {number: way for number, way in ways.items() if is_way(way.tags)}, []
    for relation in relations:
        for number in filter(ways.__contains__, relation.nodes):
            way = ways[number]
            if not is_ferry(relation.tags):
                edges.append(way._replace(tags={**relation.tags, "area": "yes"}))
            elif not {"duration", "highway", "man_made", "public_transport"} & way.tags.keys():
                tags = {**relation.tags, **way.tags, "osm_id": relation.tags["osm_id"]}
                streets[number] = way._replace(tags=tags)
    return [*streets.values(), *edges]


def _from_osmium(file: Any) -> Extract:
    import osmium

    barriers, relations = {}, []
    locations = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
    locations.ignore_errors()
    keys = osmium.filter.KeyFilter("highway", "route", "man_made")
    keys.enable_for(osmium.osm.WAY | osmium.osm.RELATION)
    node_keys = osmium.filter.KeyFilter(*BARRIER_KEYS).enable_for(osmium.osm.NODE)
    # Nodes in a pass of their own, as some files have them after the ways.
    first = osmium.FileProcessor(file, osmium.osm.NODE | osmium.osm.RELATION)
    each: Any
    for each in first.with_filter(locations).with_filter(node_keys).with_filter(keys):
        if each.is_node() and is_barrier(each.tags):
            barriers[each.id] = dict(each.tags)
        elif each.is_relation() and _is_travelled(tags := dict(each.tags)):
            members = [member.ref for member in each.members if member.type == "w"]
            relations.append(Way({**tags, "osm_id": f"r{each.id}"}, members, []))

    ways = dict(_ways(file, keys, locations))
    if untagged := {way for each in relations for way in each.nodes if way > 0} - ways.keys():
        ways.update(_ways(file, osmium.filter.IdFilter(untagged), locations))
    streets = _with_members(ways, relations)
    # osmium does not place the nodes that an editor added, whose ids are negative.
    if edited := [way for way in streets if min(way.nodes, default=0) < 0]:
        found: Any = osmium.FileProcessor(file, osmium.osm.NODE)
        places = {node.id: (node.lon, node.lat) for node in found if node.id < 0}
        for way in edited:
            for at in np.flatnonzero(np.less(way.nodes, 0)):
                way.coordinates[2 * at : 2 * at + 2] = places.get(way.nodes[at], _NOWHERE)
    return Extract(streets, barriers)


def _ways(file: Any, wanted: Any, locations: Any) -> Iterator[tuple[int, Way]]:
    """The ways that pass a filter, by id. osmium's text is read faster than its objects."""
    import osmium

    with TemporaryDirectory(prefix="qsm-") as folder:
        path = Path(folder, "ways.opl")
        target = osmium.io.File(str(path), "opl,locations_on_ways=true,add_metadata=false")
        with (
            osmium.io.Reader(file, osmium.osm.WAY) as reader,
            osmium.SimpleWriter(target) as writer,
        ):
            osmium.apply(reader, wanted, locations, writer)
        with path.open(encoding="utf-8", newline="\n") as lines:
            # Each is like `w7 Thighway=path,name=Mill%20%Lane Nn1x13.4y52.5,n2xy`.
            for line in lines:
                number, pairs, points = (part[1:] for part in line.rstrip("\r\n").split(" "))
                texts = pairs.replace("=", ",").split(",")
                texts = [_unescaped(each) if "%" in each else each for each in texts]
                tags = dict(zip(texts[::2], texts[1::2], strict=False), osm_id=number)
                yield int(number), Way(tags, *_points(points))


def _unescaped(text: str) -> str:
    parts = text.split("%")
    parts[1::2] = [chr(int(code, 16)) for code in parts[1::2]]
    return "".join(parts)


def _points(text: str) -> tuple[list[int], list[float]]:
    values = text.replace("n", "").replace("xy", "xNaNyNaN").translate(_OPL_SPACES).split()
    nodes = list(map(int, values[::3]))
    del values[::3]
    return nodes, list(map(float, values))


def _require_whole(remark: str | None) -> None:
    if remark and "error" in remark:
        raise NetworkError(
            f"Overpass stopped before the end of the export: {remark.strip()}",
            "Export it again, with a longer timeout or a smaller area.",
        )


def _xml_elements(file: IO[bytes]) -> Iterator[dict[str, Any]]:
    """OpenStreetMap XML in the form of Overpass's JSON."""
    for _, element in ElementTree.iterparse(file):
        if element.tag == "remark":
            _require_whole(element.text)
        elif element.tag in ("node", "way", "relation"):
            points = [point.attrib for point in element.findall("nd")]
            if element.get("action") != "delete" and element.get("visible") != "false":
                yield element.attrib | {
                    "type": element.tag,
                    "tags": {tag.get("k"): tag.get("v") for tag in element.findall("tag")},
                    "nodes": [point.get("ref") for point in points],
                    "geometry": points,
                    "members": [
                        member.attrib | {"geometry": [point.attrib for point in member]}
                        for member in element.findall("member")
                    ],
                }
            element.clear()


def _from_elements(elements: Iterable[dict[str, Any]]) -> Extract:
    """From Overpass's elements, whose ways may carry their own geometry, with or without ids."""
    places: dict[int, tuple[float, float]] = {}
    found: dict[int, dict[str, Any]] = {}
    barriers, relations = {}, []

    def place(point: dict[str, Any] | None) -> tuple[float, float] | None:
        return (float(point["lon"]), float(point["lat"])) if point and "lon" in point else None

    for element in elements:
        number, tags = int(element["id"]), element.get("tags", {})
        if element["type"] == "node":
            if xy := place(element):
                places[number] = xy
            if is_barrier(tags):
                barriers[number] = tags
        elif element["type"] == "way" and (tags or number not in found):
            found[number] = element
        elif element["type"] == "relation" and _is_travelled(tags):
            members = {int(one["ref"]): one for one in element["members"] if one["type"] == "way"}
            relations.append(Way({**tags, "osm_id": f"r{number}"}, list(members), []))
            for way, member in members.items():
                if member.get("geometry"):
                    found.setdefault(way, member)
    for element in found.values():
        for node, point in zip(element.get("nodes", ()), element.get("geometry", ()), strict=False):
            if node is not None and (xy := place(point)):
                places[int(node)] = xy

    numbers = {xy: node for node, xy in places.items()}
    ways = {}
    for number, element in found.items():
        if (given := element.get("nodes")) and None not in given:
            nodes = [int(node) for node in given]
        else:  # Points with no id are the same node where they have the same place.
            points = [place(point) or _NOWHERE for point in element.get("geometry", ())]
            nodes = [numbers.setdefault(xy, -(2**40) - len(numbers)) for xy in points]
            places.update(zip(nodes, points, strict=True))
        coordinates = [value for node in nodes for value in places.get(node, _NOWHERE)]
        ways[number] = Way({**element.get("tags", {}), "osm_id": str(number)}, nodes, coordinates)
    return Extract(_with_members(ways, relations), barriers)


def _from_graphml(path: Path) -> Extract:
    """From a graph that OSMnx saved, simplified or not, in any CRS."""
    import networkx

    try:
        with _open(path) as file:
            graph = networkx.read_graphml(file, force_multigraph=True)
        places = {node: (float(at["x"]), float(at["y"])) for node, at in graph.nodes(data=True)}
    except (ElementTree.ParseError, networkx.NetworkXError, KeyError, ValueError) as error:
        raise NetworkError(
            f"It is not GraphML whose nodes have x and y ({error}).",
            "Save the graph with `osmnx.save_graphml`.",
        ) from None
    numbers: dict[object, int] = {node: int(node) for node in places if node.isdecimal()}
    ways: list[Way] = []
    for tail, head, values in graph.edges(data=True):
        shape = values.pop("geometry", None)
        tags = {key: _tag(key, str(value)) for key, value in values.items()}
        if "route" not in tags:
            tags.setdefault("highway", "road")
        if not is_way(tags):
            continue
        bends = [tuple(each) for each in shapely.get_coordinates(shapely.from_wkt(shape))]
        if bends and math.dist(bends[0], places[tail]) > math.dist(bends[-1], places[tail]):
            bends.reverse()
        # The two directions of a street share their bends, and no other street does.
        keys = [tail, *((frozenset((tail, head)), bend) for bend in bends[1:-1]), head]
        nodes = [numbers.setdefault(key, -1 - len(numbers)) for key in keys]
        coordinates = [value for xy in (places[tail], *bends[1:-1], places[head]) for value in xy]
        ways.append(Way({"osm_id": tags.get("osmid", f"e{len(ways)}"), **tags}, nodes, coordinates))
    barriers = {
        numbers[node]: {key: str(value) for key, value in tags.items()}
        for node, tags in graph.nodes(data=True)
        if is_barrier(tags) and node in numbers
    }
    return Extract(ways, barriers, graph.graph.get("crs", "EPSG:4326"), graph.is_directed())


def _tag(key: str, text: str) -> str:
    """A simplified edge lists the values of the ways that it merged: keep one, or all limits."""
    if not (text.startswith("[") and text.endswith("]")):
        return text
    values = sorted(item.strip(" '\"") for item in text[1:-1].split(","))
    return ";".join(values) if key == "maxspeed" else values[0]
