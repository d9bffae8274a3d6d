"""The files that a network is made of, each read once however many scenarios use it."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import shapely

from network import NetworkError
from network.schedule import ServiceTime
from pipeline.config.modes import DOWNLOAD, Mode, Routing
from pipeline.config.source import Source
from pipeline.errors import InputError
from pipeline.read.columns import has_column
from pipeline.read.gtfs.feeds import Feed, read_feeds
from pipeline.read.layers import read_layer
from pipeline.read.linework import Linework, read_lines
from pipeline.read.osm.download import download_streets, downloaded
from pipeline.read.osm.streets import read_osm
from pipeline.read.stops import StopTable, read_stations
from pipeline.record import Record
from pipeline.zoneset import ZoneSet

T = TypeVar("T")

_SQL_WORDS = {"and", "or", "not", "in", "is", "null", "like", "ilike", "between", "true", "false"}


@contextmanager
def errors_about(subject: object) -> Iterator[None]:
    """Report a network's fault as that of a file or a config key."""
    try:
        yield
    except NetworkError as error:
        raise InputError(subject, error.cause, error.fix) from None


@dataclass(frozen=True)
class Files:
    """Reads files in the zones' CRS and keeps them. Notes on their reading go to `record`."""

    zones: ZoneSet
    routing: Routing
    record: Record = field(default_factory=Record)
    _kept: dict[str, Any] = field(default_factory=dict)

    def for_scenario(self) -> "Files":
        """These files with a new record. A scenario can add its own without changing them."""
        return replace(self, record=Record(), _kept=dict(self._kept))

    def lines(self, source: Source) -> Linework:
        """A line layer."""
        return self._once(lambda: read_lines(source, self.zones, self.record), "lines", source)

    def stations(self, source: Source) -> StopTable:
        """A layer of stations."""
        return self._once(lambda: read_stations(source, self.zones, self.record), "points", source)

    def streets(self, sources: Sequence[Source], mode: Mode) -> Linework:
        """OpenStreetMap files as one network. They are read again only for a tag that is new."""
        sources = [downloaded(source, mode.network_type, self.zones) for source in sources]
        tags = _named_columns(mode)

        def read() -> tuple[Linework, set[str]]:
            return read_osm(sources, mode.network_type, tags, self.zones, self.record), tags

        work, known = self._once(read, "streets", mode.network_type, *sources)
        if all(tag in known or has_column(work.attributes, tag) for tag in tags):
            return work
        return self._once(read, sorted(tags), mode.network_type, *sources)[0]

    def feeds(self, sources: Sequence[Source], mode: Mode, when: ServiceTime | None) -> list[Feed]:
        """The service that `mode` picks from GTFS feeds, by default at the time `when`."""
        key = mode.date, mode.window, mode.routes, mode.route_types, *sources
        return self._once(lambda: read_feeds(sources, mode, self.zones, self.record, when), *key)

    def area(self, source: Source) -> Any:
        """The polygons of a layer, as one shape."""

        def read() -> Any:
            layer = read_layer(source, self.record, self.zones.crs, self.zones.bounds, "polygons")
            return shapely.union_all(layer.geometry.to_numpy())

        return self._once(read, "area", source)

    def fetch_streets(self, modes: Iterable[Mode], download: bool) -> bool:
        """Download what `file: osm` asks for and is not yet there. False if that is not allowed."""
        for mode in modes:
            sources = (source for group in [mode, *mode.add] for source in group.sources())
            for source in (each for each in sources if each.file == DOWNLOAD):
                target = downloaded(source, mode.network_type, self.zones)
                if target.path.exists() or any(target.file in key for key in self._kept):
                    continue
                if not download:
                    note = f"The first run will download the streets to {target.file}, unchecked."
                    self.record.add("assumed", f"file: {DOWNLOAD}", note)
                    return False
                download_streets(target, mode.network_type, self.zones, self.routing.overpass_url)
        return True

    def _once(self, read: Callable[[], T], *key: object) -> T:
        # The name of a source that holds a frame has a checksum of that frame.
        name = repr([each.model_dump() if isinstance(each, Source) else each for each in key])
        if name not in self._kept:
            self._kept[name] = read()
        found: T = self._kept[name]
        return found


def _named_columns(mode: Mode) -> set[str]:
    """The words of a mode's speeds and edits that could name a column."""
    speeds = [group.speed_kmh for group in [mode, *mode.add]]
    names = {getattr(speed, "by", "maxspeed") for speed in speeds} | {"maxspeed"}
    for edit in mode.edits:
        unquoted = re.sub(r"'[^']*'", "", edit.where.query or "") if edit.where else ""
        names |= {a or b for a, b in re.findall(r'"([^"]+)"|([^\W\d]\w*)', unquoted)}
    return {name for name in names if name.casefold() not in _SQL_WORDS}
