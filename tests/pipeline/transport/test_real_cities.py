import zipfile

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from network.travel import FASTEST
from pipeline.config.inputs import Zones
from pipeline.config.modes import Mode
from pipeline.config.source import Source
from pipeline.read.gtfs.feeds import read_feeds
from pipeline.record import Record
from pipeline.zones.build import build_zones
from tests.pipeline.transport.toys import plain_dijkstra, run

VARIETY = (
    *("amazon-2017-08-06", "ber_gtfs", "cairns_gtfs", "caltrain-2017-07-24-nested"),
    *("israel-public-transportation-route-2126", "nyc_subway_gtfs", "region-nord-v2"),
    *("sample-feed-bom", "seattle-area-2017-11-16", "trimet-vermont-2018-02-06"),
)


def zones_of(file, **keys):
    return build_zones(Zones(file=str(file), **keys), None, None, "auto", Record())


@pytest.fixture(scope="module")
def porto_alegre(shared):
    """The zones that R5's times are for, and 100 more."""
    folder = shared / "data" / "porto_alegre"
    r5 = pd.read_csv(folder / "ttm_poa.csv")
    zones = zones_of(folder / "zones.gpkg", id="id")
    others = ~zones.table["zone_id"].isin(r5["from_id"]) & (zones.table.index % 12 > 0)
    service = {"date": "2019-05-13", "window": "13:00-15:00"}
    return r5, run(
        zones.drop(others, "not sampled"),
        {"access_kmh": 3.6},
        road={"file": str(folder / "poa_osm.pbf"), "speed_kmh": 3.6},
        bus={"file": str(folder / "poa_eptc.zip"), **service},
        rail={"file": str(folder / "poa_trensurb.zip"), **service},
    )


def test_porto_alegre_s_times_agree_with_r5_s(porto_alegre):
    r5, city = porto_alegre
    ids = pd.Index(city.transport.files.zones.ids)
    ours = city.times[ids.get_indexer(r5["from_id"]), ids.get_indexer(r5["to_id"])]
    assert np.corrcoef(ours, r5["travel_time"])[0, 1] >= 0.94
    assert np.abs(ours - r5["travel_time"]).mean() <= 6


def test_the_fast_path_and_the_update_equal_plain_dijkstra_in_porto_alegre(porto_alegre):
    _, city = porto_alegre
    zones = city.transport.files.zones
    stations = zones.centroids[::40]
    shapes = [shapely.LineString(stations), *shapely.points(stations)]
    gpd.GeoSeries(shapes, crs=zones.crs).to_file("metro.gpkg")
    metro = city.scenario(metro={"file": "metro.gpkg", "stations": "metro.gpkg", "speed_kmh": 60})
    assert (metro.times < city.times).mean() > 0.1
    for each in (city, metro):
        sample = slice(None, None, 5)
        plain = plain_dijkstra(each.transport, FASTEST, sample)
        apart = ~np.eye(len(each.times), dtype=bool)[sample]
        np.testing.assert_allclose(each.times[sample][apart], plain[apart], rtol=1e-12)


@pytest.mark.parametrize(
    "name",
    [
        *(f"gtfs_variety/{name}" for name in VARIETY),
        *("sao_paulo/spo", "seattle/sound_transit_rail_gtfs_2026"),
    ],
)
def test_a_published_feed_loads_with_believable_speeds(shared, name):
    file = shared / "data" / f"{name}.zip"
    with zipfile.ZipFile(file) as archive:
        member = next(each for each in archive.namelist() if each.split("/")[-1] == "stops.txt")
        stop = pd.read_csv(archive.open(member), encoding="latin-1").iloc[0]
    around = shapely.Point(stop["stop_lon"], stop["stop_lat"]).buffer(0.01)
    gpd.GeoSeries([around], crs=4326).to_file("zone.geojson")
    (feed,) = read_feeds([Source(file=str(file))], Mode(), zones_of("zone.geojson"), Record())
    km = feed.patterns.lines(feed.stops.xy).length_m.sum() / 1000
    assert 5 < km / (feed.patterns.run_min.sum() / 60) < 70
