"""The model's time and memory, from Cape Town's 921 zones to Berlin's 12,309 blocks."""

import math
import shutil
import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial
from statistics import median

import numpy as np
import pandas as pd
import psutil

import qsm
from benchmarks.measure import (
    CPU,
    DATA,
    RELEASED,
    Figure,
    fresh_process,
    in_fresh_process,
    peak_bytes,
    released_code,
    seconds,
    timed,
)
from qsm.arrays import Matrix

SPEED_KMH = 20
TARGETS = {"igc": 60, "arsw": 120}


def cape_town() -> qsm.City:
    """The IGC's zones, with the four gaps in the matrix patched as its authors patch them."""
    zones = pd.read_csv(DATA / "cape_town" / "Chars.csv")
    table = pd.read_csv(DATA / "cape_town" / "MatrixTravelTimes_mins.csv", index_col=0)
    minutes = np.array(table, dtype=float, order="C")
    for zone_id in (864, 714, 165, 138):
        minutes[zone_id - 1] = minutes[zone_id - 2]
        minutes[:, zone_id - 1] = minutes[:, zone_id - 2]
    return qsm.City(
        residents=zones.t_r_vodacom,
        workers=zones.t_w_vodacom,
        floor_price=zones.price_m2,
        land=zones.SAL_area,
        travel_time=minutes,
    )


def berlin() -> qsm.City:
    """Berlin's blocks in 2006, with straight-line times."""
    import geopandas as gpd
    from scipy.spatial.distance import cdist

    blocks = pd.read_csv(DATA / "berlin" / "blocks_2006.csv")
    centres = gpd.read_file(DATA / "berlin" / "Berlin4matlab.shp").centroid.get_coordinates()
    minutes = cdist(centres, centres)
    minutes *= 60 / 1000 / SPEED_KMH
    return qsm.City(
        residents=blocks.emprsd_06,
        workers=blocks.empwpl_06,
        floor_price=blocks.floor_06,
        land=blocks.area_06,
        travel_time=minutes,
    )


def faster(minutes: Matrix) -> Matrix:
    """A fifth off every trip that starts or ends in the first half of the zones."""
    new, half = minutes.copy(), len(minutes) // 2
    new[:half] *= 0.8
    new[half:, :half] *= 0.8
    return new


def with_choices(city: qsm.City) -> qsm.City:
    """The city with cars, routed transit and walking, as float32 skims."""
    minutes = np.asarray(city.travel_time, np.float32)
    choices = {
        "car": qsm.Choice(minutes + 4, 0.45, fare=3),
        "transit": qsm.Choice(minutes * 1.5 + 12, 0.4, fare=2, walk_choice="walk"),
        "walk": qsm.Choice(minutes * 4 + 2, 0.15, time_weight=2),
    }
    return replace(city, travel_time=None, choices=choices, annual_income=40_000)


def with_groups(city: qsm.City) -> qsm.City:
    """The city with three groups that differ in every way, so that they share no kernel."""
    parts = np.random.default_rng(0).dirichlet([4, 4, 4], (2, len(city)))
    homes, jobs = parts[0].T * city.residents, parts[1].T * city.workers
    tastes = (20_000, 8, 0.7), (40_000, 7, 0.8), (90_000, 5, 0.85)
    groups = {
        str(g): qsm.Group(homes[g], jobs[g], income, None, theta, alpha)
        for g, (income, theta, alpha) in enumerate(tastes)
    }
    return replace(city, groups=groups, annual_income=None)


def measure(load: Callable[[], qsm.City], preset: str) -> dict[str, float]:
    """Seconds and bytes for one city, in a process of its own."""
    city, parameters = load(), qsm.Parameters.preset(preset)
    minutes, vector = faster(np.asarray(city.travel_time)), np.ones(len(city))
    held = psutil.Process().memory_info().rss
    invert = seconds(partial(qsm.invert, city, parameters))
    baseline = qsm.invert(city, parameters)
    solve = seconds(partial(baseline.solve, minutes))
    result = baseline.solve(minutes)
    return {
        "zones": len(city),
        "invert": invert,
        "solve": solve,
        "product": seconds(lambda: minutes @ vector),
        "appraise": seconds(
            lambda: (result.welfare_split(), result.minutes_saved, result.mean_commute), 1
        ),
        "bytes": peak_bytes() - held,
    }


def _scenario(city: qsm.City) -> tuple[Callable[[], qsm.Result], float]:
    """A call that solves faster times at `igc`, and the CPU seconds of the inversion."""
    baseline, invert_s = timed(partial(qsm.invert, city, qsm.Parameters.preset("igc")), CPU)
    if city.travel_time is None:
        return partial(baseline.solve, {"transit": faster(baseline.skims["transit"])}), invert_s
    return partial(baseline.solve, faster(city.travel_time)), invert_s


def measure_kind(
    load: Callable[[], qsm.City], *additions: Callable[[qsm.City], qsm.City]
) -> dict[str, float]:
    """CPU seconds at `igc`, and the whole process's peak bytes with its matrices."""
    city = load()
    for add in additions:
        city = add(city)
    solve, invert_s = _scenario(city)
    solve_s = seconds(solve, 3 if len(city) > 3000 else 15, CPU)
    return {"invert": invert_s, "solve": solve_s, "GB": peak_bytes() / 1e9}


@cache
def _kept_scenario(load: Callable[[], qsm.City]) -> Callable[[], qsm.Result]:
    return _scenario(load())[0]


def _solve_seconds(load: Callable[[], qsm.City]) -> float:
    return seconds(_kept_scenario(load), 1, CPU)


def over_released(load: Callable[[], qsm.City], turns: int) -> float:
    """The median ratio of a scenario's CPU time to the released code's.

    The two processes take turns, since a machine's speed drifts by more than they differ.
    """
    with released_code() as folder, fresh_process() as ours, fresh_process() as released:
        ours.submit(_solve_seconds, load).result()
        shutil.rmtree(folder / "benchmarks")  # It imports the released `qsm`, but this file.
        sys.path.insert(0, str(folder))
        try:
            released.submit(_solve_seconds, load).result()
        finally:
            sys.path.remove(str(folder))
        pairs = [
            [each.submit(_solve_seconds, load).result() for each in (ours, released)]
            for _ in range(turns)
        ]
    return median(now / before for now, before in pairs)


def choices_and_groups() -> Iterator[Figure]:
    """What choices and groups cost, and that a city without them pays nothing for them."""
    for name, load, turns in (("Cape Town", cape_town, 101), ("Berlin", berlin, 5)):
        plain, ratio = in_fresh_process(measure_kind, load), over_released(load, turns)
        # Two runs of the same code differ by a few percent.
        yield Figure(f"{name}: a scenario", ratio, f"× commit {RELEASED}", at_most=1.05)
        for kind, add, most, most_gb in (
            ("choices", with_choices, 2, 6),
            ("groups", with_groups, 3, 8),
        ):
            own, label = in_fresh_process(measure_kind, load, add), f"{name}, three {kind}"
            target = most if load is berlin else None
            yield Figure(
                f"{label}: a scenario", own["solve"] / plain["solve"], "× none", at_most=target
            )
            yield Figure(f"{label}: invert", own["invert"], "CPU s")
            if load is berlin:
                yield Figure(
                    f"{label}: peak memory with the inputs", own["GB"], "GB", at_most=most_gb
                )


def run() -> Iterator[Figure]:
    for preset, target in TARGETS.items():
        small, large = (in_fresh_process(measure, city, preset) for city in (cape_town, berlin))
        for name, city in (("Cape Town", small), ("Berlin", large)):
            yield Figure(f"{name}, `{preset}`: invert", city["invert"], "s")
            yield Figure(f"{name}, `{preset}`: a scenario", city["solve"], "s")
        name = f"Berlin, `{preset}`"
        yield Figure(f"{name}: welfare split, minutes saved, mean commute", large["appraise"], "s")
        products = large["solve"] / large["product"]
        yield Figure(f"{name}: a scenario", products, "matrix-vector products", at_most=target)
        matrices = large["bytes"] / (8 * large["zones"] ** 2)
        yield Figure(f"{name}: peak memory beyond the inputs", matrices, "matrices", at_most=3)
        growth = {
            "time": (large["invert"] + large["solve"]) / (small["invert"] + small["solve"]),
            "memory": large["bytes"] / small["bytes"],
        }
        for what, ratio in growth.items():
            power = math.log(ratio, large["zones"] / small["zones"])
            yield Figure(f"Cape Town to Berlin, `{preset}`: {what}", power, "power of N", at_most=2)
    yield from choices_and_groups()
