"""What a mode is made of, and whether a scenario builds on that or starts afresh."""

from dataclasses import dataclass, field, replace

from pipeline.config.modes import Addition, Mode, Speed
from pipeline.config.source import Source
from pipeline.read.gtfs.tables import is_feed
from pipeline.read.osm.streets import is_osm

_SHAPING_KEYS = (
    *("network_type", "join_m", "snap_m", "stop_spacing_m", "line"),
    *("date", "window", "routes", "route_types"),
)


@dataclass(frozen=True)
class ModeFile:
    """A file of a mode, or the OpenStreetMap files of one list.

    `addition` is its place in `add`, or -1. The first `is_main`. Stops are spaced along one
    that has no stations.
    """

    sources: tuple[Source, ...]
    addition: int
    has_stations: bool
    speed: Speed | None = field(compare=False)
    is_main: bool = field(default=False, compare=False)

    @property
    def source(self) -> Source:
        """Its first file."""
        return self.sources[0]


def drawn_additions(mode: Mode) -> list[Addition]:
    """The additions to a GTFS mode that are not feeds. They change its feeds' patterns."""
    if not (mode.add and mode.file) or is_osm(mode.file[0]) or not is_feed(mode.file[0]):
        return []
    return [each for each in mode.add if not any(map(is_feed, each.file))]


def files_of(mode: Mode, baseline: Mode | None = None) -> list[ModeFile]:
    """The mode's files, each once. Those that the `baseline` has come first, in its order."""
    drawn, found = drawn_additions(mode), []
    for number, group in enumerate([mode, *mode.add], start=-1):
        speed = mode.speed_kmh if group.speed_kmh is None else group.speed_kmh
        sources = [] if group in drawn else group.sources()
        extracts = tuple(each for each in sources if is_osm(each))
        for own in (extracts if each in extracts else (each,) for each in sources):
            file = ModeFile(own, number, bool(mode.stations or group.stations), speed)
            found += [file] * (file not in found)
    old = files_of(baseline) if baseline else []
    found.sort(key=lambda each: old.index(each) if each in old else len(old))
    return [replace(each, is_main=at == 0) for at, each in enumerate(found)]


def stations_of(mode: Mode) -> list[Source]:
    """The mode's layers of stations, each once."""
    sources = [source for group in [mode, *mode.add] for source in group.stations]
    return [each for at, each in enumerate(sources) if each not in sources[:at]]


def is_rebuilt(before: Mode, after: Mode) -> bool:
    """Whether a scenario builds the mode afresh, and does not just extend or edit it."""
    return (
        any(getattr(before, key) != getattr(after, key) for key in _SHAPING_KEYS)
        or drawn_additions(before) != drawn_additions(after)
        or bool(before.file) != bool(after.file)
        or any(file not in files_of(after) for file in files_of(before))
        or any(source not in stations_of(after) for source in stations_of(before))
    )
