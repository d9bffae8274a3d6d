"""The road modes of the config, as the network's roads."""

from collections.abc import Mapping

import numpy as np

from network.roads import Roads
from network.ways import Part, Speeds
from pipeline.config.modes import ROAD, Mode, SpeedTable, is_road
from pipeline.errors import InputError
from pipeline.read.gtfs.tables import is_feed
from pipeline.read.linework import Linework
from pipeline.read.osm.streets import is_osm
from pipeline.transport.edits import ModeEdits
from pipeline.transport.files import Files
from pipeline.transport.intrazonal import BLENDED_ROAD_KMH
from pipeline.transport.mode_files import ModeFile, files_of, is_rebuilt

Modes = Mapping[str, Mode]


def build_roads(
    modes: Modes, files: Files, old_modes: Modes | None = None, old: Roads | None = None
) -> Roads:
    """The roads of `modes`. A scenario's are the baseline's, `old`, or made from those."""
    old_modes = old_modes or {}
    after, before = _open_roads(modes), _open_roads(old_modes)
    if old is not None and after == before:
        return old
    if old is None or any(is_rebuilt(before[name], after[name]) for name in before.keys() & after):
        old, before = Roads(files.zones.centroids, files.routing.access_kmh), {}

    known = [(name, file) for name, mode in before.items() for file in files_of(mode)]
    speeds, parts = list(old.ways.speeds), []
    for at, (name, _) in enumerate(known):
        if name not in after:
            speeds[at] = Speeds(np.zeros_like(speeds[at].kmh))
    for name, mode in after.items():
        if mode == before.get(name):
            continue
        inputs = files_of(mode, before.get(name))
        works = [_read(name, mode, file, files) for file in inputs]
        edits = ModeEdits(name, mode, old_modes.get(name), inputs, works, files)
        for file, work, own in zip(inputs, works, edits.speeds(), strict=True):
            if (name, file) in known:
                speeds[known.index((name, file))] = own
            else:
                parts.append(Part(name, len(speeds), work.lines, work.use, mode.join_m, work.noded))
                speeds.append(own)
    road = modes[ROAD]
    straight_kmh = road.speed_kmh if isinstance(road.speed_kmh, float) and not road.file else None
    return old.changed(parts, speeds, straight_kmh, road.detour)


def typical_kmh(road: Mode, roads: Roads) -> float:
    """The road speed: the one, the default or the median over its lines."""
    if isinstance(road.speed_kmh, float):
        return road.speed_kmh
    if isinstance(road.speed_kmh, SpeedTable) and road.speed_kmh.default:
        return road.speed_kmh.default
    parts = [part for part in roads.ways.parts if part.mode == ROAD]
    kmh = np.concatenate([roads.ways.speeds[part.file].kmh for part in parts])
    for_cars = np.concatenate([part.use.cars for part in parts]) & (kmh > 0)
    usual = kmh[for_cars if for_cars.any() else kmh > 0]
    return float(np.median(usual)) if len(usual) else BLENDED_ROAD_KMH


def _open_roads(modes: Modes) -> dict[str, Mode]:
    """Those that are not closed, with the main one first."""
    names = sorted(modes, key=lambda name: name != ROAD)
    return {n: modes[n] for n in names if is_road(n, modes[n]) and modes[n].speed_kmh != 0}


def _read(name: str, mode: Mode, file: ModeFile, files: Files) -> Linework:
    if is_osm(file.source):
        return files.streets(file.sources, mode)
    if is_feed(file.source):
        cause = f"It is a GTFS feed, but mode '{name}' is a road."
        raise InputError(file.source.file, cause, "Give the feed a transit mode of its own.")
    return files.lines(file.source)
