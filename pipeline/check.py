"""`qsm check`: read every input, route nothing, write nothing, and list all that is wrong."""

from dataclasses import dataclass

import numpy as np

from pipeline.config.estimation import Folder
from pipeline.config.modes import DOWNLOAD, ROAD, Mode
from pipeline.config.project import Config
from pipeline.config.scenario import Scenario, baseline_columns
from pipeline.config.source import sources_in
from pipeline.estimation.checks import check_regressions
from pipeline.graph import Graph
from pipeline.model.messages import attempt
from pipeline.model.shocks import ZoneChooser, shocked_zones
from pipeline.output.report.amenities import read_amenities
from pipeline.read.columns import column
from pipeline.read.formats import find_all
from pipeline.read.tables import read_table
from pipeline.record import Note, Record
from pipeline.stages import plan
from pipeline.transport.intrazonal import BLENDED_ROAD_KMH

# The stages that read raw files and need no inverted city.
_READING = ("zones", "variable", "network", "skims", "period", "estimates", "heights", "fit")


@dataclass(frozen=True)
class Findings:
    """What a check found. It is true if the project is fit to run.

    Attributes:
        problems: One message for each fault that would stop a run or a scenario.
        notes: What would be dropped, repaired, imputed or warned of.
        complete: False if the zones could not be read, and so much else could not be checked.
    """

    problems: list[str]
    notes: list[Note]
    complete: bool

    def __bool__(self) -> bool:
        return not self.problems

    def verdict(self) -> str:
        """The count of problems, in a sentence."""
        count = len(self.problems)
        rest = (
            ""
            if self.complete
            else "What depends on the zones can be checked once they are read.\n"
        )
        return f"{rest}{count or 'No'} problem{'s' * (count != 1)} found."

    def __repr__(self) -> str:
        errors = (f"Error: {problem}" for problem in self.problems)
        return "\n".join([*map(str, self.notes), *errors, self.verdict()])


def check(config: Config) -> Findings:
    """Rehearse the project's stages, and keep going past each problem."""
    record = Record()
    for source in sources_in(config):
        named = source.file not in ("", DOWNLOAD) and source.data is None
        if named and not (source.matches() or isinstance(source, Folder)):
            attempt(record, find_all, source)
    graph = _rehearsal(config)
    has_zones = bool(config.zones) and _passes(graph, "zones", record)
    # If what masks or drops zones is at fault, the rest can be checked without it.
    for relaxed in _with_more_zones(config) if config.zones else ():
        if not has_zones:
            config, graph = relaxed, _rehearsal(relaxed, graph)
            has_zones = _passes(graph, "zones", record)
    for name in graph.stages:
        if name.split(".")[0] in _READING:
            _passes(graph, name, record)
    if has_zones:
        for name, source in config.report.amenities.items():
            attempt(record, read_amenities, {name: source}, graph["zones"], record)
        for name, scenario in config.scenarios.items():
            _shocks(name, scenario, _model_columns(config), graph, record)
        if graph.product("network").error:
            _each_mode(config, graph, record)
    elif config.zones:
        _columns(config, record)
    if config.estimation:
        check_regressions(config.estimation, list(config.scenarios), graph, record)
    notes = [note for note in record.notes if note.kind != "failed"]
    return Findings(list(dict.fromkeys(record.failures)), notes, has_zones or not config.zones)


def _rehearsal(config: Config, parent: Graph | None = None) -> Graph:
    return Graph(plan(config, rehearsal=True), parent=parent)


def _passes(graph: Graph, stage: str, record: Record) -> bool:
    product = graph.product(stage)
    record.notes += [note for note in product.notes if note not in record.notes]
    attempt(record, lambda: product.value)
    return product.error is None


def _with_more_zones(config: Config) -> list[Config]:
    unmasked = [config.model_copy(update={"protected": None})] if config.protected else []
    if (times := config.drop_unreachable) is None:
        return unmasked
    keeping = {"travel_times": times.model_copy(update={"unreachable": "refuse"})}
    return unmasked + [each.model_copy(update=keeping) for each in [config, *unmasked]]


def _columns(config: Config, record: Record) -> None:
    """Without zones, tables of points or ids can still be checked for their columns."""
    for variable in config.variables.values():
        if variable.file and (variable.id or variable.x) and not variable.by_phone:
            table = attempt(record, read_table, variable, record)
            for name in (variable.id, variable.x, variable.y, variable.column, variable.per):
                if name and table is not None:
                    attempt(record, column, table, name, variable.file)


def _each_mode(config: Config, graph: Graph, record: Record) -> None:
    """A network stops at its first fault, so try each mode alone, beside straight-line roads."""
    added = (each for scenario in config.scenarios.values() for each in scenario.modes.items())
    for name, mode in [*config.modes.items(), *(e for e in added if e[0] not in config.modes)]:
        modes = {ROAD: Mode(speed_kmh=BLENDED_ROAD_KMH)} | {name: mode}
        alone = _rehearsal(config.model_copy(update={"modes": modes}), graph)
        attempt(record, alone.__getitem__, "network")


def _model_columns(config: Config) -> list[str]:
    own = baseline_columns(bool(config.floor_price))
    own += [f"{count}_{group}" for group in config.groups for count in ("residents", "workers")]
    return own + [f"share_{choice}_pct" for choice in config.choices]


def _shocks(
    name: str, scenario: Scenario, columns: list[str], graph: Graph, record: Record
) -> None:
    """A choice by the model's own columns is checked for its spelling alone."""
    land = graph["land"]
    stand_ins = dict.fromkeys(columns, np.arange(len(land.ids)) + 1.0)
    chooser = ZoneChooser(land.ids, stand_ins, graph["zones"], land.dropped_ids)
    for number, shock in enumerate(scenario.shocks, 1):
        place, where = f"scenarios.{name}.shocks[{number}]", shock.where
        if where and any(each.lower() in f"{where.query} {where.by}".lower() for each in columns):
            attempt(record, chooser.choose, where, place, Record())
        else:
            attempt(record, shocked_zones, shock, chooser, place, record)
