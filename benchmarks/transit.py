"""Transit from raw files: Porto Alegre against R5 and cafein, and São Paulo's whole feed."""

import sys
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.measure import CPU, DATA, Figure, in_fresh_process, peak_bytes, timed
from network.arrays import Floats
from pipeline.config.inputs import Zones
from pipeline.config.modes import Mode, Routing
from pipeline.record import Record
from pipeline.transport.load import load_network
from pipeline.zones.build import build_zones
from pipeline.zoneset import ZoneSet

PORTO_ALEGRE, SAO_PAULO = DATA / "porto_alegre", DATA / "sao_paulo"
STREETS = str(PORTO_ALEGRE / "poa_osm.pbf")
FEEDS = [str(PORTO_ALEGRE / name) for name in ("poa_eptc.zip", "poa_trensurb.zip")]
# R5's times are for walkers of this speed, who set out at 14:00 on this day.
WALK_KMH, DAY = 3.6, "2019-05-13"
# R5 boards only a vehicle that leaves this long after the rider arrives: its BOARD_SLACK_SECONDS.
R5_BOARDING_MIN = 1


def run() -> Iterator[Figure]:
    name = "Porto Alegre, 1,227 zones"
    ours, ours_s = in_fresh_process(_porto_alegre)
    correlation, error, bias = _against_r5(ours)
    yield Figure("Porto Alegre against R5: correlation", correlation, "", at_least=0.94)
    yield Figure("Porto Alegre against R5: mean absolute error", error, "min", at_most=4.65)
    yield Figure("Porto Alegre against R5: mean difference", bias, "min")
    _, error, bias = _against_r5(_porto_alegre(R5_BOARDING_MIN)[0])
    like_r5 = "Porto Alegre against R5, with R5's minute for each boarding"
    yield Figure(f"{like_r5}: mean absolute error", error, "min", at_most=4.65)
    yield Figure(f"{like_r5}: mean difference", bias, "min")
    yield Figure(f"{name}: CPU from raw files", ours_s, "s")
    try:
        theirs, theirs_s = in_fresh_process(_cafein)
    except ImportError:
        print("cafein is not timed: install the `bench` extra.", file=sys.stderr)
    else:
        _, error, bias = _against_r5(theirs)
        yield Figure(f"{name}: cafein's CPU, for one departure", theirs_s, "s")
        yield Figure(f"{name}: cafein's CPU over ours", theirs_s / ours_s, "×", at_least=4)
        yield Figure("cafein against R5: mean absolute error", error, "min")
        yield Figure("cafein against R5: mean difference", bias, "min")
        difference = (ours - theirs).where(np.isfinite).stack()
        yield Figure(f"{name}, against cafein: mean absolute error", difference.abs().mean(), "min")
        yield Figure(f"{name}, against cafein: mean difference", difference.mean(), "min")
    yield from in_fresh_process(_sao_paulo)


def _zones(file: object, key: str) -> ZoneSet:
    return build_zones(Zones(file=str(file), id=key), None, None, "auto", Record())


def _skim(zones: ZoneSet, access_kmh: float, **modes: dict[str, Any]) -> Floats:
    parsed = {name: Mode.model_validate(mode) for name, mode in modes.items()}
    network = load_network(parsed, Routing(access_kmh=access_kmh), zones, Record(), False)
    return network.skim(Record())


def _against_r5(times: pd.DataFrame) -> tuple[float, float, float]:
    """The correlation, mean absolute error and mean difference, over the pairs that both have."""
    r5 = pd.read_csv(PORTO_ALEGRE / "ttm_poa.csv")
    at = times.index.get_indexer(r5["from_id"]), times.columns.get_indexer(r5["to_id"])
    minutes = pd.Series(times.to_numpy()[at]).where(np.isfinite)
    difference = minutes - r5["travel_time"]
    return minutes.corr(r5["travel_time"]), difference.abs().mean(), difference.mean()


def _porto_alegre(boarding_min: float = 0) -> tuple[pd.DataFrame, float]:
    zones = _zones(PORTO_ALEGRE / "zones.gpkg", "id")
    road = {"file": STREETS, "speed_kmh": WALK_KMH}
    transit = {"file": FEEDS, "date": DAY, "window": "13:00-15:00", "boarding_min": boarding_min}
    times, cpu_s = timed(lambda: _skim(zones, WALK_KMH, road=road, transit=transit), CPU)
    return pd.DataFrame(times, zones.ids, zones.ids), cpu_s


def _cafein() -> tuple[pd.DataFrame, float]:
    """With its defaults, but for the distances, shapes and second street graph that go unused."""
    import cafein
    import geopandas as gpd

    zones = _zones(PORTO_ALEGRE / "zones.gpkg", "id")
    points = gpd.GeoDataFrame({"id": zones.ids}, geometry=gpd.points_from_xy(*zones.centroids.T))
    points = points.set_crs(zones.crs).to_crs("EPSG:4326")

    def route() -> Any:
        network = cafein.TransportNetwork.from_gtfs(
            FEEDS, osm_pbf=STREETS, trip_distances=False, street_modes=()
        )
        return cafein.TravelTimeMatrix(network, origins=points, departure=f"{DAY} 14:00")

    with warnings.catch_warnings(action="ignore"):
        rows, cpu_s = timed(route, CPU)
    times = pd.DataFrame(rows).pivot(index="from_id", columns="to_id", values="travel_time")
    return times.reindex(index=zones.ids, columns=zones.ids).astype(float), cpu_s


def _sao_paulo() -> list[Figure]:
    zones = _zones(SAO_PAULO / "od2017_zones.gpkg", "zone")
    road = {"file": str(SAO_PAULO / "road_model_network.gpkg"), "speed_kmh": 5}
    feed = str(SAO_PAULO / "sptrans_gtfs_2015.zip")
    transit = {"file": feed, "date": "2015-03-10", "window": "07:00-09:00"}
    _, cpu_s = timed(lambda: _skim(zones, 5, road=road, transit=transit), CPU)
    name = "São Paulo's whole feed, 517 zones"
    return [
        Figure(f"{name}: CPU from raw files", cpu_s, "s"),
        Figure(f"{name}: peak memory", peak_bytes() / 1e9, "GB", at_most=4),
    ]
