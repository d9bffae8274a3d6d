"""OpenStreetMap as mappers write it: its tags, and its files read into streets."""

import bz2
import gzip
import json
import math
from pathlib import Path

import numpy as np
import osmium
import pytest
from scipy.sparse.csgraph import csgraph_from_dense, dijkstra

from pipeline.config.source import Source
from pipeline.errors import InputError
from pipeline.read.osm.streets import is_osm, read_osm
from pipeline.read.osm.tags import (
    barrier_users,
    direction,
    duration_min,
    is_enterable,
    is_street,
    maxspeed_kmh,
    way_users,
)
from pipeline.record import Record
from tests.pipeline.transport.toys import ORIGIN, lonlat, zones_at

# A street of 600 m from 1 to 4, and a way round of 1,400 m.
NODES = {1: (0, 0), 2: (200, 0), 3: (400, 0), 4: (600, 0), 5: (0, 400), 6: (600, 400), 7: (300, 9)}
STREET = "highway=residential"
DIRECT, ROUND = ([1, 2, 3, 4], STREET), ([1, 5, 6, 4], STREET)


@pytest.fixture(autouse=True)
def _in_a_project_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def parsed(text):
    return dict(each.split("=") for each in text.split())


def tag_xml(text):
    return "".join(f'<tag k="{key}" v="{value}"/>' for key, value in parsed(text).items())


def place_xml(node):
    return 'lon="{:.7f}" lat="{:.7f}"'.format(*lonlat(*NODES[node]))


def write(ways, name="city.osm", nodes=NODES, tagged=None, more="", generator="test", first=1):
    rows = [
        f'<node id="{node}" {place_xml(node)}>{tag_xml((tagged or {}).get(node, ""))}</node>'
        for node in nodes
    ]
    for number, (way, tags) in enumerate(ways, start=first):
        points = "".join(f'<nd ref="{node}"/>' for node in way)
        rows.append(f'<way id="{number}">{points}{tag_xml(tags)}</way>')
    Path(name).write_text(f'<osm version="0.6" generator="{generator}">{"".join(rows)}{more}</osm>')
    return name


def relation(tags, *ways):
    members = "".join(f'<member type="way" ref="{way}" role="outer"/>' for way in ways)
    return f'<relation id="1">{members}{tag_xml(tags)}</relation>'


def read(*files, network_type="all", record=None):
    sources = [Source(file=file) for file in files]
    assert all(map(is_osm, sources))
    return read_osm(sources, network_type, set(), zones_at([(0, 0)]), record or Record())


def metres(streets, user=None, start=1, end=4):
    """The shortest way between two nodes, by any line or by those that `user` may take."""
    lines = streets.lines
    lines = lines.only(getattr(streets.use, user)[lines.line]) if user else lines
    matrix = np.full((len(lines.xy),) * 2, np.inf)
    matrix[lines.tail, lines.head] = lines.length_m
    start, end = (np.hypot(*(lines.xy - ORIGIN - NODES[at]).T).argmin() for at in (start, end))
    return round(dijkstra(csgraph_from_dense(matrix, np.inf), False, start)[end], 0)


@pytest.mark.parametrize(
    ("text", "kmh"),
    [
        *{"50": 50, "25 mph": 40.2336, "25mph": 40.2336, "30;50": 40, "60|80": 70}.items(),
        *{"RU:urban": 60, "FR:urban": 50, "DE:zone:30": 30, "DE:zone30": 30, "7,5": 7.5}.items(),
        *{"40 km/h": 40, "none;80": 100, "none": 120, "0": math.nan, "": math.nan}.items(),
    ],
)
def test_speed_limits_are_read_in_their_many_forms(text, kmh):
    assert maxspeed_kmh(text) == pytest.approx(kmh, nan_ok=True)


@pytest.mark.parametrize(
    ("tags", "networks"),
    [
        ({"highway": "residential"}, "all walk drive"),
        ({"highway": "footway"}, "all walk"),
        ({"highway": "motorway"}, "all drive"),
        ({"highway": "primary", "foot": "no"}, "all drive"),
        ({"highway": "service", "access": "private"}, "all"),
        ({"highway": "residential", "access": "no", "foot": "yes"}, "all walk"),
        ({"highway": "proposed"}, ""),
        ({"waterway": "river"}, ""),
    ],
)
def test_each_network_type_has_its_ways(tags, networks):
    assert [each for each in ("all", "walk", "drive") if is_street(tags, each)] == networks.split()


def test_roundabouts_and_motorways_are_one_way_unless_tagged_otherwise():
    assert direction({"junction": "roundabout"}) == direction({"highway": "motorway"}) == 1
    assert direction({"highway": "motorway", "oneway": "no"}) == direction({}) == 0
    assert direction({"oneway": "-1"}) == -1
    assert direction({"oneway": "yes", "oneway:motor_vehicle": "no"}) == 0
    assert direction({"motor_vehicle:backward": "no"}) == 1


def names(users):
    return " ".join(name for name, allowed in users._asdict().items() if allowed)


@pytest.mark.parametrize(
    ("tags", "users"),
    [
        ("highway=trunk motorroad=yes", "cars"),
        ("highway=motorway sidewalk=right", "cars walkers"),
        ("highway=residential vehicle=no bicycle=yes", "walkers bikes"),
        ("highway=residential motor_vehicle=destination", "cars walkers bikes"),
        ("highway=unclassified motor_vehicle=agricultural;forestry", "walkers bikes"),
        ("highway=service access=no motorcar=yes", "cars"),
        ("highway=residential disused=yes", "walkers bikes"),
        ("highway=escape", "walkers bikes"),
        ("highway=footway access=yes", "walkers"),
        ("highway=track motor_vehicle=yes", "cars walkers bikes"),
        ("highway=cycleway foot=no", "bikes"),
        ("route=ferry", "walkers bikes"),
        ("route=ferry motorcar=yes foot=no", "cars bikes"),
        ("man_made=pier", "walkers"),
    ],
)
def test_the_most_specific_access_tag_says_who_may_use_a_way(tags, users):
    assert names(way_users(parsed(tags))) == users


@pytest.mark.parametrize(
    ("tags", "users"),
    [
        *((f"barrier={kind}", "walkers bikes") for kind in ("bollard", "block", "bus_trap", "yes")),
        *((f"barrier={kind}", "cars walkers bikes") for kind in ("gate", "toll_booth", "kerb")),
        ("barrier=bollard access=no", "walkers bikes"),
        ("barrier=bollard motor_vehicle=yes", "cars walkers bikes"),
        ("barrier=lift_gate motor_vehicle=private", "walkers bikes"),
        ("barrier=gate access=private foot=yes", "walkers"),
        ("barrier=gate locked=yes", ""),
        ("barrier=stile", "walkers"),
        ("barrier=fence", ""),
    ],
)
def test_a_barrier_s_kind_and_access_tags_say_who_may_pass(tags, users):
    assert names(barrier_users(parsed(tags))) == users


def test_one_cannot_step_onto_a_motorway_a_tunnel_a_bridge_or_a_ferry():
    closed = ["highway=motorway_link", f"{STREET} tunnel=yes", f"{STREET} bridge=viaduct"]
    assert not any(is_enterable(parsed(each)) for each in [*closed, "route=ferry"])
    assert is_enterable(parsed(f"{STREET} tunnel=building_passage bridge=no"))


def test_durations_are_read_in_their_many_forms():
    forms = ["90", "1:30", "01:30:00", "PT1H30M", "PT90M", "90 min", "1 h 30"]
    assert [duration_min(each) for each in forms] == [90] * len(forms)
    assert all(math.isnan(duration_min(each)) for each in ("", "0", "often"))


def test_a_bollard_sends_cars_round_and_leaves_them_the_street_up_to_it():
    file = write([DIRECT, ROUND], tagged={2: "barrier=bollard"})
    streets = read(file)
    assert [metres(streets, user) for user in (None, "walkers", "cars")] == [600, 600, 1400]
    driven = read(file, network_type="drive")
    assert (metres(driven), metres(driven, start=3)) == (1400, 200)
    assert driven.lines.length_m.sum() == pytest.approx(2000 - 1, abs=0.1)


@pytest.mark.parametrize("user", [None, "cars", "walkers"])
def test_private_gates_bar_the_way_through_an_estate_but_not_the_way_in(user):
    gates = dict.fromkeys((2, 3), "barrier=gate access=private")
    streets = read(write([([1, 2, 7, 3, 4], STREET), ROUND], tagged=gates))
    assert metres(streets, user) == 1400
    assert sorted(metres(streets, user, start, 7) for start in (1, 4)) == [300, 1700]


@pytest.mark.parametrize("generator", ["test", "JOSM"])
@pytest.mark.parametrize(
    ("tags", "by_car"), [("motor_vehicle=no", 1400), ("highway=crossing access=no", 600)]
)
def test_a_node_s_access_tags_hold_without_a_barrier_but_not_at_a_crossing(tags, by_car, generator):
    streets = read(write([DIRECT, ROUND], tagged={2: tags}, generator=generator))
    assert (metres(streets, "cars"), metres(streets, "walkers")) == (by_car, 600)


def test_blocks_across_the_only_road_leave_cars_no_way():
    assert metres(read(write([DIRECT], tagged={2: "barrier=block"})), "cars") == np.inf


@pytest.mark.parametrize(
    ("ways", "more", "minutes"),
    [
        ([([1, 2, 4], "route=ferry duration=00:07 interval=6")], "", 7 + 3),
        ([([1, 2, 4], "route=ferry")], "", 3.6 + 10),
        ([([1, 2], "route=ferry"), ([2, 4], "")], relation("route=ferry duration=8", 2, 3), 8 + 10),
    ],
)
def test_a_ferry_takes_its_duration_and_one_wait(ways, more, minutes):
    file = write([ROUND, *ways], more=more)
    streets = read(file)
    kmh = streets.use.fixed_kmh[streets.lines.line]
    assert np.nansum(0.06 * streets.lines.length_m / kmh) == pytest.approx(minutes, abs=0.01)
    assert (metres(streets, "walkers"), metres(read(file, network_type="drive"))) == (600, 1400)


@pytest.mark.parametrize("generator", ["test", "JOSM"])
def test_a_square_that_is_a_relation_is_walked_round_its_edge(generator):
    ways = [ROUND, ([1, 2], STREET), ([3, 4], STREET), ([2, 3], ""), ([3, 7, 2], "")]
    square = relation("type=multipolygon highway=pedestrian", 4, 5)
    streets = read(write(ways, more=square, generator=generator))
    assert (metres(streets, "walkers"), metres(streets, "cars")) == (600, 1400)
    assert streets.use.footway.tolist() == [False, False, False, True, True]


def test_overlapping_extracts_are_one_network():
    whole = read(write([DIRECT, ROUND])).lines
    # Each is clipped, so that only the two together have the segment from 2 to 3.
    west = write([DIRECT, ROUND], "west.osm", nodes=[1, 2, 5, 6])
    east = write([DIRECT, ROUND], "east.osm", nodes=[3, 4, 5, 6])
    assert sorted(read(west, east).lines.length_m) == sorted(whole.length_m)


def test_files_that_number_their_nodes_anew_join_only_where_nodes_coincide():
    other = Path(write([([4, 6], STREET)], "other.osm", nodes=[4, 6]))
    other.write_text(other.read_text().replace('"4"', '"1"').replace('"6"', '"2"'))
    assert metres(read(write([DIRECT], nodes=[1, 2, 3, 4]), other.name), end=6) == 1000

    record = Record()
    read("city.osm", write([([7, 5], STREET)], "apart.osm", first=9), record=record)
    assert "apart.osm: It shares no node" in "".join(map(str, record.notes))


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, None])
def test_a_file_is_known_by_its_content(pack):
    file = Path(write([DIRECT, ROUND], tagged={2: "barrier=bollard"}))
    if pack is None:
        with osmium.SimpleWriter("city.pbf") as writer:
            for each in osmium.FileProcessor(file.name):
                writer.add(each)
    Path("map").write_bytes(pack(file.read_bytes()) if pack else Path("city.pbf").read_bytes())
    assert (metres(read("map")), metres(read("map"), "cars")) == (600, 1400)


def test_a_line_layer_is_not_taken_for_openstreetmap():
    Path("a.json").write_text('{"type": "FeatureCollection", "features": [{"elements": []}]}')
    Path("a.xml").write_text('<?xml version="1.0"?><kml><name>osm</name></kml>')
    assert not any(is_osm(Source(file=name)) for name in ("a.json", "a.xml", "missing.txt"))


@pytest.mark.parametrize("with_ids", [True, False])
@pytest.mark.parametrize("form", ["xml", "json"])
def test_overpass_exports_with_inline_geometry_are_read(form, with_ids):
    ways = dict(enumerate([[1, 2], [2, 3, 4]]))
    rows = [
        f'<way id="{number}">'
        + "".join("<nd " + f'ref="{node}" ' * with_ids + f"{place_xml(node)}/>" for node in way)
        + f"{tag_xml(STREET)}</way>"
        for number, way in ways.items()
    ]
    elements = [
        {"type": "way", "id": number, "tags": parsed(STREET)}
        | {"geometry": [dict(zip(("lon", "lat"), lonlat(*NODES[at]), strict=True)) for at in way]}
        | ({"nodes": way} if with_ids else {})
        for number, way in ways.items()
    ]
    texts = {"xml": f"<osm>{''.join(rows)}</osm>", "json": json.dumps({"elements": elements})}
    Path("export").write_text(texts[form])
    assert metres(read("export")) == 600


def test_an_export_without_nodes_or_cut_short_says_so():
    with pytest.raises(InputError, match="none of their nodes"):
        read(write([DIRECT], nodes=[]))
    remark = "<remark> runtime error: Query timed out </remark>"
    with pytest.raises(InputError, match=r"stopped before the end .* timed out"):
        read(write([DIRECT], more=remark, generator="Overpass API"))


@pytest.mark.parametrize("generator", ["JOSM", "Vespucci"])
def test_a_way_deleted_in_an_editor_is_gone(generator):
    file = Path(write([DIRECT, ROUND], generator=generator))
    file.write_text(file.read_text().replace('<way id="1"', '<way action="delete" id="1"'))
    assert metres(read(file.name)) == 1400
