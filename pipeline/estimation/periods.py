"""A period: the city's zones, people, prices and times at one date."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

import qsm
from pipeline.arrays import Columns, Floats, Mask, Skims
from pipeline.config.names import BASELINE
from pipeline.config.source import Source
from pipeline.errors import InputError
from pipeline.graph import Graph
from pipeline.model.columns import COUNTS
from pipeline.model.inversion import People, joined, land_of, observed_city
from pipeline.read.crs import LONLAT, metric_crs, project
from pipeline.read.layers import read_points
from pipeline.record import Record
from pipeline.zoneset import ZoneSet


@dataclass(frozen=True, eq=False)
class PeriodData:
    """Arrays are over the kept zones. `skims` is None where no estimator needs times."""

    name: str
    zones: ZoneSet
    columns: Columns
    skims: Skims | None
    people: People
    crs: Any
    """That of the zones' centroids, or None if they have no place."""
    own: bool = False
    """Whether it is this project's baseline or one of its scenarios, which share their prices."""

    @property
    def source(self) -> Source:
        """The zones' file, for messages."""
        return Source(file=self.zones.file)

    @cached_property
    def city(self) -> qsm.City:
        """The period as the model takes it."""
        assert self.skims is not None
        return observed_city(land_of(self.zones), self.columns, self.skims, self.people)

    def total(self, name: str) -> Floats | None:
        """A column; of `residents` or `workers`, the groups' sum. None if it is not observed."""
        parts = [x for column, x in self.columns.items() if column.startswith(f"{name}_")]
        by_group = name in COUNTS and parts and name not in self.columns
        return np.sum(parts, axis=0) if by_group else self.columns.get(name)

    def changed_by(self, scenario: str, changes: Columns) -> "PeriodData":
        """The baseline after a scenario's `_pct` changes.

        The scenario's own levels would not do: the model scales each group's jobs to its residents.
        """
        levels = {name: self.total(name) for name in (*COUNTS, "floor_price")}
        moved = {
            name: level * (1 + changes[f"{name}_pct"] / 100)
            for name, level in levels.items()
            if level is not None
        }
        return replace(self, name=scenario, columns=self.columns | moved)

    @property
    def imputed(self) -> Mask:
        """Which zones have no observed price."""
        return self.columns.get("price_imputed", np.zeros(len(self.zones.ids), bool))


Periods = Mapping[str, PeriodData]


def observe(
    name: str, zones: ZoneSet, variables: list[Columns], skims: Skims | None, people: People
) -> PeriodData:
    """A period from the stages of a project."""
    return PeriodData(name, zones, joined(variables), skims, people, zones.crs, name == BASELINE)


def read_period(
    name: str,
    city: Graph,
    places: dict[str, str],
    crs: str,
    people: People,
    with_times: bool,
    record: Record,
) -> PeriodData:
    """Compute another project's stages. `places` are the `x`, `y` and `crs` of a table of zones."""
    variables = [stage for stage in city.stages if stage.startswith("variable.")]
    for stage in city.upstream(["zones", *variables, *["skims"] * with_times]):
        product = city.product(stage)
        for note in product.notes:
            record.add(note.kind, city.prefix + note.subject, note.message, note.count)
        if isinstance(error := product.error, InputError):
            raise InputError(city.prefix + error.file, error.cause, error.fix, error.place)
    zones, skims = city["zones"], city["skims"] if with_times else None
    period = observe(name, zones, [city[stage] for stage in variables], skims, people)
    if zones.crs is not None or not places["x"]:
        return period
    source = Source.model_validate({"file": zones.file, **places})
    x, y, own = read_points(zones.attributes, source, record, None, None)
    lon, lat = (float(np.nanmedian(axis)) for axis in project(x, y, own, LONLAT))
    metric = metric_crs(crs, lon, lat)
    x, y = project(x, y, own, metric)
    placed = replace(zones, table=zones.table.assign(centroid_x=x, centroid_y=y))
    return replace(period, zones=placed, crs=metric)
