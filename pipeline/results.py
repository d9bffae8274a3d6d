"""A project's stages as the outputs take them: typed, and gathered into tables."""

import platform
from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

import qsm
from pipeline.arrays import Columns
from pipeline.config.names import BASELINE, stage_name
from pipeline.config.project import Config
from pipeline.graph import Graph
from pipeline.model.appraisal import Earners, appraise
from pipeline.model.columns import CHOICE_SUMMARY, FORMAT_VERSION, SUMMARY, described_by_name
from pipeline.model.intervals import intervals, trial_table
from pipeline.model.inversion import Inverted
from pipeline.model.outcome import Headline, Outcome, Row, choice_rows
from pipeline.model.parameters import Estimates
from pipeline.model.places import by_place, land_near, near_stations
from pipeline.model.solution import Solution
from pipeline.record import Note
from pipeline.versions import library_versions
from pipeline.zones.districts import zone_districts, zone_names
from pipeline.zoneset import ZoneSet

if TYPE_CHECKING:
    from pipeline.estimation.fitting import EstimationResults
    from pipeline.heights.study import Study
    from pipeline.transport.ridership import Ridership

Tables = dict[str, pd.DataFrame]

_KEYS = ["scenario", "closure"]


@dataclass(frozen=True)
class Results:
    """Each part is computed, or read from the workflow's files, when it is first asked for.

    Attributes:
        scenarios: Those to show.
        stages: Those whose notes, inputs and tables belong to these results.
    """

    config: Config
    graph: Graph
    scenarios: tuple[str, ...]
    stages: tuple[str, ...]

    @cached_property
    def zones(self) -> ZoneSet:
        """All zones, kept and dropped."""
        zones: ZoneSet = self.graph["zones"]
        return zones

    @cached_property
    def inverted(self) -> Inverted:
        """The baseline, with its numbers by zone, choice and group."""
        inverted: Inverted = self.graph["baseline"]
        return inverted

    @property
    def baseline(self) -> qsm.Baseline:
        """The inverted city."""
        return self.inverted.baseline

    @property
    def columns(self) -> Columns:
        """The baseline's value in each kept zone, by column."""
        return self.inverted.columns

    @property
    def estimates(self) -> Estimates:
        """Those that the model runs on."""
        return self.inverted.estimates

    @property
    def has_prices(self) -> bool:
        """Whether there are price levels and fundamentals."""
        return self.config.floor_price is not None

    @cached_property
    def earners(self) -> Earners:
        """Those whom results in money and in trips are about."""
        return Earners.of(self.baseline, self.config.appraisal.earners)

    @cached_property
    def failures(self) -> dict[str, str]:
        """The scenarios that could not be read or solved, and why."""
        products = {n: self.graph.product(stage_name("solution", n)) for n in self.scenarios}
        return {name: str(each.error) for name, each in products.items() if each.error}

    @cached_property
    def solutions(self) -> dict[str, Solution]:
        """The other scenarios."""
        solved = (name for name in self.scenarios if name not in self.failures)
        return {name: self.graph[stage_name("solution", name)] for name in solved}

    def of_scenario(self, stage: str, scenario: str | None) -> Any:
        """A stage's value for a scenario or the baseline; None if it has none, or has failed."""
        name = stage if scenario is None else stage_name(stage, scenario)
        if name not in self.graph.stages or self.graph.product(name).error:
            return None
        return self.graph[name]

    def lines(self, scenario: str | None = None) -> Tables:
        """The layers of the baseline's network, or those of a scenario's edits."""
        return self.of_scenario("lines", scenario) or {}

    def stations(self, scenario: str) -> pd.DataFrame:
        """The `mode`, `name`, `x` and `y` of the stations that a scenario adds."""
        none = pd.DataFrame(columns=["mode", "name", "x", "y"])
        return self.lines(scenario).get("new_stations", none)

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row for each scenario and closure."""
        table = self._table(
            lambda name, closure, outcome: [
                self.earners.scaled(outcome.summary)
                | self._appraise(name, closure, outcome.headline)
            ]
        )
        near = self.station_areas.query("group == ''").set_index(_KEYS)["rent_change"]
        table = table.join(near.astype(float).rename("rent_change_near_stations"), _KEYS)
        table = table.assign(currency=self.config.appraisal.currency, format_version=FORMAT_VERSION)
        return table.reindex(columns=list(SUMMARY))

    def _appraise(self, name: str, closure: str, headline: Headline) -> Row:
        appraisal, scenario = self.config.appraisal, self.config.scenarios[name]
        return appraise(headline, closure, self.earners, appraisal, scenario)

    @cached_property
    def closed(self) -> pd.DataFrame:
        """The summary's rows for the closed city, by scenario."""
        return self.summary.query("closure == 'closed'").set_index("scenario")

    @cached_property
    def choice_summary(self) -> pd.DataFrame:
        """A row for each choice, in the baseline and in each scenario and closure."""
        today = pd.DataFrame(map(self.earners.scaled, choice_rows(self.baseline, self.baseline)))
        rest = self._table(lambda _, __, outcome: map(self.earners.scaled, outcome.choices))
        parts = [today.assign(scenario="baseline", closure="closed"), rest]
        return pd.concat(parts, ignore_index=True).reindex(columns=list(CHOICE_SUMMARY))

    @cached_property
    def group_summary(self) -> pd.DataFrame:
        """A row for each scenario, closure and group."""
        table = self._table(lambda _, __, outcome: map(self.earners.scaled, outcome.groups))
        table.attrs["descriptions"] = described_by_name(table)
        return table

    @cached_property
    def station_areas(self) -> pd.DataFrame:
        """People, jobs and prices near each scenario's new stations, in all and by group."""
        radius_m = self.config.appraisal.station_radius_m
        shares = {
            name: land_near(stations[["x", "y"]].to_numpy(float), radius_m, self.zones)
            for name in self.solutions
            if len(stations := self.stations(name))
        }
        table = self._table(
            lambda name, _, outcome: (
                near_stations(shares[name], self.config.groups, self.columns, outcome, self.earners)
                if name in shares
                else ()
            )
        )
        return table if shares else table.assign(group="", rent_change=0.0)

    def _table(self, rows: Callable[[str, str, Outcome], Iterable[Row]]) -> pd.DataFrame:
        """What `rows` gives for each scenario, closure and outcome."""
        found = [
            {"scenario": name, "closure": closure} | row
            for name, solution in self.solutions.items()
            for closure, outcome in solution.closures.items()
            for row in rows(name, closure, outcome)
        ]
        return pd.DataFrame(found, columns=None if found else _KEYS)

    @cached_property
    def districts(self) -> pd.DataFrame:
        """A row for each scenario, closure and district. Empty if the zones name no districts."""
        places = zone_districts(self.zones)
        if places is None or not self.solutions:
            return pd.DataFrame()
        tables = {
            (name, closure): by_place(places, self.columns, outcome, self.earners)
            for name, solution in self.solutions.items()
            for closure, outcome in solution.closures.items()
        }
        return pd.concat(tables, names=["scenario", "closure", "district"]).reset_index()

    def places(self, scenario: str, by_zone: bool = False) -> pd.DataFrame:
        """The closed city's changes by district; by zone on request, or without districts."""
        districts = None if by_zone else zone_districts(self.zones)
        places = zone_names(self.zones) if districts is None else districts
        outcome = self.solutions[scenario].closures["closed"]
        return by_place(places, self.columns, outcome, self.earners)

    @property
    def district_shapes(self) -> Any:
        """A GeoSeries of outlines by district, or None without districts or geometry."""
        return self.graph["districts"]

    @cached_property
    def sensitivity(self) -> Tables:
        """The tables `sensitivity` and `sensitivity_trials`, if there were trials."""
        batches = (self._section(name) for name in self.stages if name.startswith("trials."))
        if not (rows := [row for batch in batches for row in batch or ()]):
            return {}
        trials = trial_table(rows, self._appraise)
        return {"sensitivity": intervals(trials, self.summary), "sensitivity_trials": trials}

    def ridership(self, scenario: str | None = None) -> "Ridership | None":
        """The baseline's or a scenario's. None without `modes`, or where loading has failed."""
        return self._riderships.get(scenario or BASELINE)

    @cached_property
    def _riderships(self) -> "dict[str, Ridership]":
        if (before := self.of_scenario("ridership", BASELINE)) is None:
            return {}
        own = {name: self.of_scenario("ridership", name) for name in self.solutions}
        return {BASELINE: before} | {n: replace(x, baseline=before) for n, x in own.items() if x}

    @cached_property
    def ridership_table(self) -> pd.DataFrame:
        """A row for each route in the baseline and in each scenario. Empty without transit."""
        from pipeline.transport.ridership import by_scenario

        return by_scenario(self._riderships)

    @property
    def fit(self) -> Tables:
        """The tables `fit` and `fit_values`, if there are observed counts."""
        return self._section("fit") or {}

    @property
    def estimation(self) -> "EstimationResults | None":
        """The estimates, with their tables."""
        fitted: EstimationResults | None = self._section("estimation")
        return fitted

    @property
    def heights(self) -> "Study | None":
        """The building-height model's cities."""
        study: Study | None = self._section("heights")
        return study

    def notes(self, *stages: str) -> list[Note]:
        """The notes of some stages, or of all, each once. A failure is a note too."""
        notes: dict[object, Note] = {}
        for name in stages or self.stages:
            if name in self.stages and self.graph.stages[name].stored:
                product = self.graph.product(name)
                notes |= {note: note for note in product.notes}
                if failure := str(product.error or ""):
                    title = self.graph.stages[name].title
                    notes.setdefault(failure, Note("failed", title, failure))
        return list(notes.values())

    @cached_property
    def record(self) -> pd.DataFrame:
        """The notes as a table."""
        table = pd.DataFrame(map(asdict, self.notes()), columns=list(Note.__annotations__))
        return table.astype({"count": "Int64"})

    @property
    def checksums(self) -> dict[str, str]:
        """The raw files that were read."""
        return self.graph.checksums(self.stages)

    @property
    def versions(self) -> dict[str, str]:
        """What made the results."""
        own = {"format_version": str(FORMAT_VERSION), "python": platform.python_version()}
        return own | library_versions()

    def _section(self, stage: str) -> Any:
        return self.of_scenario(stage, None) if stage in self.stages else None
