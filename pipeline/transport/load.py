"""A project's network: read and built once, then asked many questions."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from network.arrays import Floats, Ints
from network.crossings import with_crossings
from network.multimodal import Network
from network.transit import Service
from network.travel import FASTEST, Travel
from pipeline.config.modes import ROAD, Mode, Routing, is_road, merge_modes
from pipeline.errors import InputError
from pipeline.record import Record
from pipeline.transport.diagnostics import note_connectors, note_roads, note_transit
from pipeline.transport.files import Files, errors_about
from pipeline.transport.intrazonal import BLENDED_ROAD_KMH, intrazonal_minutes
from pipeline.transport.layers import baseline_layers, edits_layer, gaps_layer
from pipeline.transport.roads import build_roads, typical_kmh
from pipeline.transport.tables import route_table, stop_table
from pipeline.transport.transit import TransitMode, build_transit
from pipeline.transport.volumes import Loads, tabulate
from pipeline.zoneset import ZoneSet


@dataclass(frozen=True, eq=False)
class Transport:
    """The network of a baseline, or of a scenario together with its `baseline`."""

    modes: dict[str, Mode]
    files: Files
    network: Network
    transit: Mapping[str, TransitMode]
    road_kmh: float
    """The baseline's typical road speed."""
    download: bool
    baseline: "Transport | None" = None

    @property
    def crs(self) -> Any:
        """The CRS of all its coordinates, which are in metres."""
        return self.files.zones.crs

    def with_changes(self, changes: dict[str, Mode], record: Record) -> "Transport":
        """The network of a scenario. Only its own files are read, and only they are noted."""
        assert self.baseline is None
        modes, files = merge_modes(self.modes, changes), self.files.for_scenario()
        roads = self.network.roads
        if files.fetch_streets(modes.values(), self.download):
            roads = build_roads(modes, files, self.modes, roads)
        transit = _build_transit(modes, files, self)
        network = self.network.with_changes(roads, _services(transit))
        if network.has_rebuilt_roads:
            with errors_about(f"mode '{ROAD}'"):
                network = with_crossings(network)
        scenario = replace(
            self, modes=modes, files=files, network=network, transit=transit, baseline=self
        )
        scenario._note(record)
        return scenario

    def skim(
        self,
        record: Record,
        travel: Travel = FASTEST,
        baseline: Floats | None = None,
        threads: int = 1,
    ) -> Floats:
        """Weighted minutes among the kept zones, and infinity where there is no path.

        A scenario is routed faster given the `baseline`'s skim of the same `travel`, and keeps its
        intrazonal times.
        """
        zones, routing = self.files.zones, self.files.routing
        choice = f", choice '{travel.name}'" if travel.name else ""
        with errors_about(f"mode '{ROAD}'{choice}"):
            times = self.network.skim(travel, threads, baseline)
        if travel != FASTEST:
            note_connectors(self.network, travel, zones.ids, routing.long_link_m, record)
        if baseline is not None:
            np.fill_diagonal(times, baseline.diagonal())
            return times
        land_km2 = zones.table["land_km2"].to_numpy()[zones.kept]
        kmh = travel.own_kmh(routing.access_kmh) or self.road_kmh
        minutes = intrazonal_minutes(land_km2, routing, kmh)
        if routing.intrazonal_min == "auto" and self.baseline is None:
            trip = f"A trip by '{travel.name}'" if travel.name else "A trip"
            message = (
                f"{trip} within a zone covers two thirds of its land's radius at {kmh:g} "
                f"km/h: a median of {np.median(minutes):.1f} minutes."
            )
            record.add("assumed", "routing.intrazonal_min", message)
        terminal_min = travel.terminal_min * travel.time_weight
        np.fill_diagonal(times, minutes * travel.road_weight + terminal_min)
        return times

    def assign(
        self, demand: Callable[[Ints], Floats], travel: Travel = FASTEST, threads: int = 1
    ) -> Loads:
        """Load trips onto the paths of that skim.

        `demand(origins)` gives the trips from those zones (rows) to every zone. Trips within a
        zone use no link.
        """
        found = self.network.assign(demand, travel, threads)
        return tabulate(found, self.network, self.routes, self.stops)

    @cached_property
    def routes(self) -> pd.DataFrame:
        """Each route's `mode`, `route`, `route_id` and `departures_per_hour`.

        Also whether it is `timetabled`, `open` and `new` in this scenario, and the `query` that
        selects it in an edit, or None where it is the whole mode.
        """
        return route_table(self.transit, (self.baseline or self).transit)

    @cached_property
    def stops(self) -> pd.DataFrame:
        """Each stop's `mode`, `stop_id`, `name`, `station_id`, `x`, `y` and `status`.

        Also whether it is `new` in this scenario, and the `query` that selects it in an edit.
        """
        return stop_table(self.network, self.transit, (self.baseline or self).transit)

    def new_stations(self) -> pd.DataFrame:
        """The `mode`, `name`, `x` and `y` of each stop that a scenario adds."""
        added = self.stops["new"] & ~self.stops["status"].isin(["dropped", "closed"])
        return self.stops.loc[added, ["mode", "name", "x", "y"]].reset_index(drop=True)

    def layers(self) -> dict[str, gpd.GeoDataFrame]:
        """The baseline's `network_MODE`, `stops` and `zone_links`, or a scenario's `edits`.

        Either may have `line_gaps`. A layer that would be empty is left out.
        """
        if self.baseline is None:
            layers = baseline_layers(self.network, self.stops, self.files.zones, self.files.routing)
        else:
            layers = {"edits": edits_layer(self.network, self.crs)}
        layers["line_gaps"] = self._gaps
        return {name: layer for name, layer in layers.items() if len(layer)}

    @cached_property
    def _gaps(self) -> gpd.GeoDataFrame:
        return gaps_layer(self.transit, self.baseline.transit if self.baseline else {}, self.crs)

    def _note(self, record: Record) -> None:
        """Give `record` the notes on its files and its faults, but for those of its baseline."""
        own, old = self.files.record, self.baseline
        with errors_about(f"mode '{ROAD}'"):
            self.network.access(FASTEST)
        note_roads(self.network, self.crs, own)
        ids, long_link_m = self.files.zones.ids, self.files.routing.long_link_m
        note_connectors(self.network, FASTEST, ids, long_link_m, own)
        note_transit(self.transit, old.transit if old else {}, self.stops, self._gaps, own)
        for note in own.notes:
            if old is None or note not in old.files.record.notes:
                record.add(note.kind, note.subject, note.message, note.count)


def load_network(
    modes: dict[str, Mode], routing: Routing, zones: ZoneSet, record: Record, download: bool = True
) -> Transport:
    """Read the modes' files and link them to each other and to the zones.

    Unless it may `download` streets that it lacks, straight lines stand in for the roads, so that
    the transit files can be checked all the same.
    """
    if zones.crs is None:
        cause = "The zones have no geometry, so they cannot be linked to `modes`."
        raise InputError(zones.file, cause, "Give polygons, or a skim in `travel_times`.")
    files = Files(zones, routing)
    ready = files.fetch_streets(merge_modes(modes, {}).values(), download)
    road_modes = modes if ready else {ROAD: Mode(speed_kmh=BLENDED_ROAD_KMH)}
    roads = build_roads(road_modes, files)
    road_kmh, transit = typical_kmh(road_modes[ROAD], roads), _build_transit(modes, files, None)
    network = Network(roads, _services(transit), routing.zone_access_kmh or road_kmh)
    with errors_about(f"mode '{ROAD}'"):
        network = with_crossings(network)
    transport = Transport(modes, files, network, transit, road_kmh, download)
    transport._note(record)
    return transport


def _build_transit(
    modes: dict[str, Mode], files: Files, baseline: Transport | None
) -> dict[str, TransitMode]:
    old_modes, old = (baseline.modes, baseline.transit) if baseline else ({}, {})
    when = next((each.when for each in old.values() if each.when), None)
    return {
        name: build_transit(name, mode, files, old_modes.get(name), old.get(name), when)
        for name, mode in modes.items()
        if not is_road(name, mode) and mode.speed_kmh != 0
    }


def _services(transit: Mapping[str, TransitMode]) -> list[Service]:
    return [service for mode in transit.values() for service in mode.services]
