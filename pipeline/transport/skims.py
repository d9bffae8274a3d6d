"""The stages from `modes` or given matrices to the skims of the baseline and of each scenario.

Skims go by choice, in weighted minutes. A project without choices has one, under `FASTEST`.
"""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pipeline.arrays import Floats, Skims
from pipeline.config import choices as kinds
from pipeline.config.choices import FASTEST, WALK, Choice, ChoiceChange
from pipeline.config.modes import Mode, Routing
from pipeline.read.matrices import read_times
from pipeline.record import Record
from pipeline.transport.intrazonal import intrazonal_minutes
from pipeline.zones.reachability import note_changes, refuse_stranded
from pipeline.zoneset import ZoneSet

if TYPE_CHECKING:
    from network.travel import Travel
    from pipeline.transport.load import Transport


def read_network(
    modes: dict[str, Mode], routing: Routing, zones: ZoneSet, download: bool, record: Record
) -> "Transport | None":
    """The baseline's network, or None where all skims are given."""
    if not modes:
        return None
    from pipeline.transport.load import load_network

    return load_network(modes, routing, zones, record, download)


def edit_network(
    network: "Transport | None", changes: dict[str, Mode], record: Record
) -> "Transport | None":
    """A scenario's network, or None if it has the baseline's or none."""
    return network.with_changes(changes, record) if network and changes else None


def layers(network: "Transport | None") -> dict[str, pd.DataFrame]:
    """What a map shows of the baseline's network."""
    return network.layers() if network else {}


def edited_layers(network: "Transport | None") -> dict[str, pd.DataFrame]:
    """What a map shows of a scenario's edits, and the table `new_stations`."""
    return network.layers() | {"new_stations": network.new_stations()} if network else {}


def changed(choices: dict[str, Choice], changes: dict[str, ChoiceChange]) -> dict[str, Choice]:
    """A scenario's choices."""
    return choices | {name: choices[name].changed(change) for name, change in changes.items()}


def travels(choices: dict[str, Choice]) -> "dict[str, Travel]":
    """How each routed choice uses the network."""
    from network.travel import Travel

    found = {}
    for name, choice in choices.items():
        if not choice.travel_times:
            usual_min = kinds.CAR_TERMINAL_MIN if name == kinds.CAR else 0
            found[name] = Travel(
                name,
                "fastest" if name == FASTEST else kinds.kind_of(name),
                choice.speed_kmh or (kinds.BIKE_KMH if name == kinds.BIKE else None),
                usual_min if choice.terminal_min is None else choice.terminal_min,
                choice.time_weight,
                choices[WALK].time_weight if name == kinds.TRANSIT and WALK in choices else 1,
            )
    return found


def baseline_skims(
    network: "Transport | None",
    choices: dict[str, Choice],
    routing: Routing,
    zones: ZoneSet,
    rehearsal: bool,
    record: Record,
    threads: int,
) -> Skims:
    """Minutes among the kept zones. In a `rehearsal`, ones stand in for those that are routed."""
    skims, land_km2 = {}, zones.table["land_km2"].to_numpy()[zones.kept]
    for name, choice in choices.items():
        if source := choice.travel_times:
            speed_kmh = {WALK: routing.access_kmh, kinds.BIKE: kinds.BIKE_KMH}.get(name)
            own = intrazonal_minutes(land_km2, routing, speed_kmh) * choice.time_weight
            origin = "taken from `routing.intrazonal_min`"
            if name == kinds.TRANSIT:  # Skims leave out the zones that nobody can ride within.
                own, origin = np.full(len(own), np.inf), "taken as no path"
            skims[name] = _read_skim(name, choice, own, origin, zones, record)
            if name == FASTEST:  # Among choices, another may serve a zone that one does not.
                refuse_stranded(skims[name], list(zones.ids), source.file)
        elif rehearsal or network is None:
            skims[name] = np.broadcast_to(1.0, (len(zones.ids),) * 2)
        else:
            skims[name] = network.skim(record, travels(choices)[name], threads=threads)
    return skims


def scenario_skims(
    name: str,
    network: "Transport | None",
    edited: "Transport | None",
    choices: dict[str, Choice],
    changes: dict[str, ChoiceChange],
    blended: bool,
    before: Skims,
    zones: ZoneSet,
    rehearsal: bool,
    record: Record,
    threads: int,
) -> Skims:
    """The skims of the choices that a scenario touches, from its network or its own matrices.

    It is `blended` if it changes transit in a project without choices.
    """
    now, skims = changed(choices, changes), {}
    for key, choice in now.items():
        old = before[key]
        if choice.travel_times:
            if key in changes:
                origin = "taken from the baseline"
                skims[key] = _read_skim(key, choice, np.diag(old), origin, zones, record)
            elif edited:
                message = f"The skim of '{key}' is from a file, so it does not follow the network."
                record.add("assumed", f"scenario {name}", message)
        elif network and not rehearsal:
            travel = travels(now)[key]
            if key in changes:  # The travel itself is another, so the old skim is of no help.
                own = record if edited else Record()  # The baseline's notes are not its own.
                skims[key] = (edited or network).skim(own, travel, threads=threads)
                np.fill_diagonal(skims[key], np.diag(old))  # The same in every scenario.
            elif edited and edited.network.touches(travel):
                skims[key] = edited.skim(record, travel, old, threads)
    if not rehearsal:
        note_changes(name, before, skims, record)
    if blended:
        message = (
            "Its result rests on the road speed, as everyone takes the fastest path: at car "
            "speeds, transit is worth nothing. Add `choices`, or vary it under `sensitivity`."
        )
        record.add("warning", f"scenario {name}", message)
    return skims


def _read_skim(
    name: str, choice: Choice, intrazonal: Floats, origin: str, zones: ZoneSet, record: Record
) -> Floats:
    """A choice's given skim, with `intrazonal` times where it has none. `origin` says whose.

    One choice may have no path within a zone, but the fastest path always has one.
    """
    assert choice.travel_times
    minutes = read_times(choice.travel_times, zones, record)
    minutes *= choice.time_weight
    own = np.diag(minutes)
    missing = np.flatnonzero(~np.isfinite(own) if name == FASTEST else np.isnan(own))
    minutes[missing, missing] = intrazonal[missing]
    words = f"missing intrazonal times are {origin}."
    record.count("imputed", choice.travel_times.file, len(missing), words)
    return minutes
