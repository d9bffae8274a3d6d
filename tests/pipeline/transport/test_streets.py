"""Roads from OpenStreetMap."""

import json
import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import numpy as np
import osmium
import osmnx
import pytest

from pipeline.config.modes import Routing
from pipeline.errors import InputError
from pipeline.record import Record
from pipeline.transport.load import load_network
from pipeline.transport.volumes import volume_layer
from tests.pipeline.read.test_osm import STREET, write
from tests.pipeline.transport.toys import CAR, CRS, as_modes, lines, lonlat, run, zones_at

NODES = {
    **{1: (0, 0), 2: (1000, 0), 3: (1000, 500), 4: (0, 500), 5: (500, -400), 6: (500, 500)},
    **{7: (1000, -450), 8: (300, 0), 9: (-300, 0), 10: (-300, 100)},
}
WAYS = [
    ([1, 8, 2], {"highway": "primary", "oneway": "yes", "maxspeed": "60", "name": "Main"}),
    ([2, 3, 6, 4, 1], {"highway": "residential", "maxspeed": "30"}),
    ([5, 6], {"highway": "residential"}),
    ([2, 7], {"highway": "residential", "oneway": "yes", "maxspeed": "30"}),
    ([9, 10], {"highway": "residential", "maxspeed": "30"}),
    ([1, 3], {"waterway": "river"}),
    ([5, 1], {"railway": "rail"}),
]
CENTROIDS = [NODES[each] for each in (1, 2, 5, 7, 9)]


def osm_file(name="city.osm", ways=WAYS, sign=1, nodes_first=True):
    nodes = [
        '<node id="{}" lon="{:.7f}" lat="{:.7f}"/>'.format(sign * node, *lonlat(*xy))
        for node, xy in NODES.items()
    ]
    rows = [
        f'<way id="{number}">'
        + "".join(f'<nd ref="{sign * node}"/>' for node in way)
        + "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items())
        + "</way>"
        for number, (way, tags) in enumerate(ways, start=1)
    ]
    body = "".join(nodes + rows if nodes_first else rows + nodes)
    Path(name).write_text(f'<?xml version="1.0"?><osm version="0.6">{body}</osm>')
    return name


def pbf_file():
    with osmium.SimpleWriter("city.pbf") as writer:
        for each in osmium.FileProcessor(osm_file()):
            writer.add(each)
    return "city.pbf"


def graphml_file(simplify, projected=False):
    graph = osmnx.graph_from_xml(osm_file(ways=WAYS[:5]), simplify=simplify, retain_all=True)
    osmnx.save_graphml(osmnx.project_graph(graph) if projected else graph, "city.graphml")
    return "city.graphml"


def minutes(file, **keys):
    city = run(CENTROIDS, {"intrazonal_min": 0}, road={"file": file, "speed_kmh": 6, **keys})
    return np.round(city.times, 2)


FORMS = {
    "xml": osm_file,
    "pbf": pbf_file,
    "ways before nodes": lambda: osm_file(nodes_first=False),
    "negative ids": lambda: osm_file(sign=-1),
    "graphml": lambda: graphml_file(simplify=False),
    "simplified graphml": lambda: graphml_file(simplify=True),
    "projected graphml": lambda: graphml_file(simplify=True, projected=True),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_hand_computed_times(form):
    """A crossing is no junction, the river and the railway no roads, and 9 is on a scrap."""
    file = FORMS[form]()
    walking, driving = minutes(file), minutes(file, network_type="drive")
    assert walking[0].tolist() == walking[:, 0].tolist() == [0, 10, 19, 14.5, 3]
    assert driving[0].tolist() == [0, 10, 19, 14.5, 3]
    # 7 is on a one-way dead end, so it links to junction 2.
    assert driving[:, 0].tolist() == [0, 20, 19, 24.5, 3]


def test_speed_limits_apply_and_a_way_without_one_takes_its_class_s():
    city = run(CENTROIDS, road={"file": osm_file(), "speed_kmh": "maxspeed"})
    assert city.times[0, 1:3] == pytest.approx([1, 3.8], rel=1e-4)
    assert "1 of 5 lines get no speed from 'maxspeed'" in city.notes


def test_tags_serve_speed_tables_filters_and_edits():
    table = {"by": "highway", "values": {"primary": 12}, "default": 6}
    assert minutes(osm_file(), speed_kmh=table)[0, 1:3].tolist() == [5, 19]
    assert minutes(osm_file(), query="highway <> 'primary'")[0, 1] == 20
    assert (
        minutes(osm_file(), edits={"where": {"query": "name = 'Main'"}, "speed_kmh": 4})[0, 1] == 15
    )


def test_a_way_is_not_joined_across_a_node_that_the_extract_lacks():
    clipped = osm_file(ways=[([1, 8, 99, 2], WAYS[0][1]), WAYS[1]])
    city = run(CENTROIDS[:2], road={"file": clipped, "speed_kmh": 6})
    assert city.times[0, 1] == pytest.approx(20, rel=1e-4)
    assert "2 street segments end at a node that is not in the file" in city.notes


def test_a_drawn_road_joins_the_streets_and_leaves_the_bridge_a_bridge():
    city = run(CENTROIDS, road={"file": osm_file(), "speed_kmh": 6})
    link = {"kind": "road", "file": lines("link", [(510, -400), (990, -400)]), "speed_kmh": 6}
    assert city.scenario(link=link).times[2, :2] == pytest.approx([19, 9], rel=1e-4)


@pytest.mark.parametrize("name", ["a.pbf", "a.osm", "a.graphml"])
def test_a_damaged_file_gets_one_message(name):
    Path(name).write_text("<html>Not found</html")
    with pytest.raises(InputError, match=f"{name}: It (cannot be read|is not GraphML)"):
        minutes(name)


def test_a_file_without_streets_is_refused():
    with pytest.raises(InputError, match="It has no streets"):
        minutes(osm_file(ways=WAYS[5:]))


@pytest.fixture
def overpass(monkeypatch):
    """A mock Overpass server on loopback, which serves the toy's streets and counts the queries."""
    nodes = [
        {"type": "node", "id": node, **dict(zip(("lon", "lat"), lonlat(*xy), strict=True))}
        for node, xy in NODES.items()
    ]
    ways = [
        {"type": "way", "id": number, "nodes": way, "tags": tags}
        for number, (way, tags) in enumerate(WAYS[:5])
    ]

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            server.queries.append(self.rfile.read(int(self.headers["Content-Length"])))
            self.send_response(server.status)
            self.end_headers()
            self.wfile.write(
                json.dumps({"elements": nodes + ways}).encode() * (server.status == 200)
            )

        def log_message(self, *_):
            pass

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(osmnx.settings, "overpass_rate_limit", False)
    monkeypatch.setattr(socket, "getaddrinfo", socket.getaddrinfo)  # OSMnx replaces it for good.
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.queries, server.status = [], 200
        server.routing = {"overpass_url": f"http://127.0.0.1:{server.server_port}/api"}
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


DOWNLOADED = {"file": "osm", "speed_kmh": 6, "network_type": "drive"}


def test_streets_are_downloaded_once(overpass):
    for _ in range(2):
        city = run(CENTROIDS, overpass.routing, road=DOWNLOADED)
        assert city.times[1:, 0] == pytest.approx([20, 19, 24.5, 3])
    assert len(overpass.queries) == 1
    assert [path.parent.name for path in Path().rglob("*.*")] == ["data_raw"]


def test_a_scenario_never_downloads_its_baseline_s_streets_again(overpass):
    city = run(CENTROIDS, overpass.routing, road=DOWNLOADED)
    next(Path("data_raw").iterdir()).unlink()
    assert city.scenario(road={"speed_kmh": 12}).times[1, 0] == pytest.approx(10)
    assert len(overpass.queries) == 1


def test_a_check_downloads_and_writes_nothing(overpass):
    modes, record = as_modes({"road": DOWNLOADED}), Record()
    load_network(modes, Routing(**overpass.routing), zones_at(CENTROIDS), record, download=False)
    assert "The first run will download" in record.notes[0].message
    assert overpass.queries == list(Path().iterdir()) == []


def test_a_failed_download_gets_one_message_and_leaves_no_file(overpass):
    overpass.status = 500
    with pytest.raises(InputError, match="could not be downloaded"):
        run(CENTROIDS, overpass.routing, road=DOWNLOADED)
    assert not list(Path().rglob("*.*"))


def test_a_scenario_may_query_a_tag_that_is_too_rare_for_the_baseline_to_keep():
    common = {f"tag{at}": "x" for at in range(25)}
    ways = [(nodes, tags | common) for nodes, tags in WAYS]
    ways[0][1]["toll"] = "yes"
    city = run(CENTROIDS, road={"file": osm_file(ways=ways), "speed_kmh": 6})
    closed = city.scenario(road={"edits": {"where": {"query": "toll = 'yes'"}, "speed_kmh": 0}})
    assert closed.times[0, 1] == pytest.approx(20, rel=1e-4)


def test_an_extract_under_add_makes_no_junction_where_a_dead_end_nears_a_street():
    west = write([([4, 1, 5, 6], STREET)], "west.osm")
    east = write([([6, 7], STREET)], "east.osm", first=2)  # It ends 9 m from the street 4-1.
    city = run([(600, 400), (600, 0)], road={"file": west, "add": {"file": east}, "speed_kmh": 6})
    assert city.times[0, 1] == pytest.approx(6 + 4 + 6, abs=0.01)


@pytest.mark.parametrize("form", ["xml", "graphml"])
def test_a_street_s_volume_is_of_both_directions_together(form):
    city = run(CENTROIDS, road={"file": FORMS[form](), "speed_kmh": 6})
    trips = np.zeros(city.times.shape)
    trips[1, 2], trips[2, 1] = 1, 2
    layer = volume_layer({"trips": [city.assign(trips, CAR).roads]}, CRS)
    assert set(layer["trips"]) == {3}
