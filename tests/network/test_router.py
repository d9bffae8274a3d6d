import pickle
from dataclasses import replace
from itertools import pairwise

import networkx as nx
import numpy as np
import pytest
from scipy.spatial.distance import cdist

from network.edges import Edges
from network.plane import Plane
from network.router import Router
from network.search import Connectors
from tests.network.graphs import random_edges

SIZE, ZONES = 150, 30
APART = ~np.eye(ZONES, dtype=bool)


@pytest.fixture(params=["streets", "plane", "compiled plane"])
def kind(request, monkeypatch):
    monkeypatch.setattr("network.router._most_gateways", lambda zones: np.inf)
    monkeypatch.setattr("network.router._CELLS_AT_ONCE", 1)
    if request.param == "compiled plane":
        monkeypatch.setattr("network.plane._MOST_UNCOMPILED", 0)
    return request.param


def random_router(rng, kind, ties=True):
    tail, head, minutes = random_edges(rng, SIZE)
    if not ties:
        minutes = minutes + rng.uniform(0.1, 1, len(minutes))
    if kind == "streets":
        zones = Connectors(rng.integers(0, SIZE, ZONES), rng.uniform(0, 2, ZONES))
        elsewhere = rng.integers(0, SIZE, ZONES)
        zones = replace(zones, exits=np.where(elsewhere % 2, zones.nodes, elsewhere))
    else:
        centroids, xy = rng.uniform(0, 9000, (ZONES, 2)), rng.uniform(0, 9000, (40, 2))
        portals = rng.choice(SIZE, 40, replace=False)
        zones = Plane(centroids, 1 / 200, portals, xy, rng.random(40) < 0.3, end_min=1.5)
    return Router(SIZE, Edges.between(tail, head, minutes), zones)


def extended(router, rng):
    """Five more nodes and twelve more edges; in the plane, three of the nodes are portals."""
    zones, size = router.zones, router.size + 5
    new = np.arange(router.size, size)
    if isinstance(zones, Plane):
        xy = np.vstack([zones.xy, rng.uniform(0, 9000, (3, 2))])
        portals, final = np.append(zones.portals, new[:3]), np.append(zones.final, new[:3] % 3 == 0)
        zones = replace(zones, portals=portals, xy=xy, final=final)
    tail, head = rng.integers(0, router.size, (2, 12))
    tail[:5], head[:4], head[5:10] = new, new[1:], new
    return router.with_edges(size, Edges.between(tail, head, rng.uniform(0.1, 1, 12), True), zones)


def by_networkx(router, trips):
    """The skim, the trips on each edge and the minutes on none, tracing one pair at a time."""
    graph, zones, given = nx.DiGraph(), router.zones, router.edges
    edges = [*zip(given.tail, given.head, given.minutes, range(len(given)), strict=True)]
    homes, jobs = ([(end, zone) for zone in range(ZONES)] for end in ("home", "job"))
    if isinstance(zones, Connectors):
        for i, minutes in enumerate(zones.minutes):
            edges += [
                (homes[i], zones.nodes[i], minutes, -1),
                (zones.exits[i], jobs[i], minutes, -1),
            ]
    else:
        xy, final = np.vstack([zones.centroids, zones.xy]), set(zones.portals[zones.final].tolist())
        for start, row in zip([*homes, *zones.portals.tolist()], cdist(xy, xy), strict=True):
            for end, metres in zip([*jobs, *zones.portals.tolist()], row, strict=True):
                if end in jobs or not {start, end} & final:
                    ends_min = zones.end_min * ((start in homes) + (end in jobs))
                    edges.append((start, end, metres * zones.min_per_m + ends_min, -1))
    for start, end, minutes, edge in sorted(edges, key=lambda each: -each[2]):
        if minutes < np.inf:
            graph.add_edge(start, end, weight=minutes, edge=edge)
    skim, volume, access_min = np.full((ZONES, ZONES), np.inf), np.zeros(len(given)), 0
    for i, home in enumerate(homes):
        minutes, paths = nx.single_source_dijkstra(graph, home)
        for j, job in enumerate(jobs):
            if i != j and job in paths:
                skim[i, j] = minutes[job]
                for step in (graph.edges[pair] for pair in pairwise(paths[job])):
                    if step["edge"] < 0:
                        access_min += trips[i, j] * step["weight"]
                    else:
                        volume[step["edge"]] += trips[i, j]
    return skim, volume, access_min


@pytest.mark.parametrize("seed", range(2))
def test_skims_and_their_updates_equal_networkx_s(kind, seed):
    rng = np.random.default_rng(seed)
    router = random_router(rng, kind)
    for _ in range(3):
        old = router.skim()
        router = extended(router, rng)
        expected, _, _ = by_networkx(router, APART)
        afresh = Router(router.size, router.edges, router.zones)
        for new in (router.skim(), router.improved(old), afresh.improved(old)):
            np.testing.assert_allclose(new[APART], expected[APART], rtol=1e-11)
        same = APART & np.isclose(expected, old, rtol=1e-13, atol=0)
        assert same.any()
        assert (expected < old)[APART].any()
        assert np.array_equal(new[same], old[same])
        assert np.array_equal(router.skim(baseline=old)[same], old[same])


@pytest.mark.parametrize("seed", range(2))
def test_volumes_equal_a_count_pair_by_pair(kind, seed):
    rng = np.random.default_rng(seed)
    router, trips = random_router(rng, kind, ties=False), rng.poisson(2, (ZONES, ZONES))
    for each in (router, extended(router, rng), pickle.loads(pickle.dumps(router))):
        skim, volume, access_min = by_networkx(each, trips)
        loaded = each.load(lambda rows: trips[rows])
        assert volume.any()
        np.testing.assert_allclose(loaded.edges, volume, atol=1e-9)
        assert loaded.access_min == pytest.approx(access_min, rel=1e-9)
        assert loaded.unrouted == trips[APART & (skim == np.inf)].sum()


@pytest.mark.parametrize("seed", range(5))
def test_person_minutes_on_edges_equal_those_over_pairs_despite_ties(kind, seed):
    rng = np.random.default_rng(seed)
    router, trips = extended(random_router(rng, kind), rng), rng.uniform(0, 9, (ZONES, ZONES))
    skim, loaded = router.skim(), router.load(lambda rows: trips[rows])
    used, joined = loaded.edges > 0, APART & (skim < np.inf)
    on_edges = loaded.edges[used] @ router.edges.minutes[used] + loaded.access_min
    assert on_edges == pytest.approx(trips[joined] @ skim[joined], rel=1e-8)


@pytest.mark.parametrize("seed", range(3))
def test_elimination_removes_most_nodes(seed):
    rng = np.random.default_rng(seed)
    zones = Connectors(rng.choice(3000, 100).repeat(50), np.zeros(5000))
    edges = Edges.between(*random_edges(rng, 3000))
    assert Router(3000, edges, zones)._reduction.graph.size < 300


def grid(side):
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side)).to_directed()
    tail, head = np.array(graph.edges).T
    zones = Connectors(np.arange(0, side**2, 7), np.zeros(len(range(0, side**2, 7))))
    return Router(side**2, Edges.between(tail, head, 1), zones)


def everyone(router):
    return router.load(lambda rows: np.ones((len(rows), len(router.zones)))).edges


def test_a_line_that_saves_nothing_has_no_riders_and_moves_nobody_on_a_grid_full_of_ties():
    router = grid(15)
    count = len(router.edges)
    line = Edges.between(np.array([0, 225]), np.array([225, 224]), np.array([0.0, 28]))
    line = replace(line, boards=np.array([True, False]))
    tied = router.with_edges(226, line, router.zones)
    afresh = Router(226, tied.edges, tied.zones)
    for each in (tied, afresh):
        assert np.array_equal(everyone(each), np.append(everyone(router), [0, 0]))
    quicker = router.with_edges(226, replace(line, minutes=np.array([0, 27.99])), router.zones)
    assert everyone(quicker)[count:].tolist() == [1, 1]


def test_at_speed_zero_only_places_that_coincide_are_joined():
    centroids = np.array([[0.0, 0], [900, 0], [5, 5]])
    zones = Plane(centroids, np.inf, np.array([0, 1]), centroids[:2], np.zeros(2, dtype=bool))
    router = Router(2, Edges.between(np.array([0]), np.array([1]), 3), zones)
    assert router.skim().tolist() == [[0, 3, np.inf], [np.inf, 0, np.inf], [np.inf, np.inf, 0]]
    loaded = router.load(lambda rows: np.ones((len(rows), 3)))
    assert (loaded.edges.tolist(), loaded.access_min, loaded.unrouted) == ([1], 0, 5)


def test_a_plane_without_a_graph_is_crossed_in_straight_lines():
    centroids, none = np.array([[0.0, 0], [300, 400]]), np.empty(0, dtype=int)
    zones = Plane(centroids, 0.01, none, np.empty((0, 2)), none > 0)
    router = Router(0, Edges.between(none, none, 0), zones)
    assert router.skim().tolist() == [[0, 5], [5, 0]]
    assert router.load(lambda rows: np.ones((len(rows), 2))).access_min == 10
