"""The whole config, and the rules that hold between its sections."""

from pathlib import Path
from typing import Any, Self

from pydantic import Field, PrivateAttr, field_validator, model_validator

from pipeline.config.base import Section
from pipeline.config.choices import (
    FASTEST,
    TRANSIT,
    WALK,
    Choice,
    Group,
    check_groups,
    check_route,
    require_choice,
)
from pipeline.config.document import Document
from pipeline.config.estimation import Estimation
from pipeline.config.heights import Heights
from pipeline.config.inputs import Protected, TravelTimes, Variable, Zones
from pipeline.config.model import Appraisal, Model, Outputs, Report, Sensitivity
from pipeline.config.modes import Mode, Routing, is_road, merge_modes
from pipeline.config.names import refuse_collisions
from pipeline.config.observed import Observed
from pipeline.config.scenario import PRICED_COLUMNS, Scenario
from pipeline.errors import UserError, suggest

CONFIG_VERSION = 1

# Sections that work without zones.
_STANDALONE = ("estimation", "heights")


class Config(Section):
    """A project: its inputs, its model and its scenarios."""

    version: int = CONFIG_VERSION
    """The version of the config's format."""
    name: str = "Unnamed city"
    """The title of the report."""
    crs: str = "auto"
    """A metric CRS to work in. `auto` picks the local UTM zone."""
    zones: Zones | None = None
    """The zones."""
    protected: Protected | None = None
    """Land that cannot be built on."""
    land_km2: Variable | None = None
    """The zones' land, in place of their measured area. Needed where they have no geometry."""
    residents: Variable | None = None
    """Who lives in each zone."""
    workers: Variable | None = None
    """Who works in each zone. The total is scaled to that of the residents."""
    floor_price: Variable | None = None
    """The price of floor space, in any unit. Only price levels and the fundamentals need it."""
    groups: dict[str, Group] = Field(default={})
    """Kinds of workers, by name, in place of `residents`."""
    modes: dict[str, Mode] = Field(default={})
    """The networks, by name. `road` is the one that everyone can enter anywhere."""
    routing: Routing = Routing()
    """How zones and stops join the networks."""
    travel_times: TravelTimes | None = None
    """One skim, in place of `modes` and `choices`."""
    choices: dict[str, Choice] = Field(default={})
    """The ways to get to work, by name. Without them, everyone takes the fastest path."""
    model: Model = Model()
    """The model's parameters."""
    estimation: Estimation | None = None
    """Parameters estimated from the city's own data."""
    heights: Heights | None = None
    """The building-height model, with scenarios of its own."""
    observed: Observed | None = None
    """Boardings and mode shares that were counted, to check the baseline against."""
    scenarios: dict[str, Scenario] = Field(default={})
    """The changes to compare with the baseline, by name."""
    appraisal: Appraisal = Appraisal()
    """Incomes and discounting, for results in money."""
    sensitivity: Sensitivity | None = None
    """Other values to try."""
    report: Report = Report()
    """Extras for the report."""
    outputs: Outputs = Outputs()
    """Extra files."""

    # What it was read from, and where its paths start: enough to make a variant of it.
    _origin: tuple[Document, Path] = PrivateAttr()

    @property
    def variables(self) -> dict[tuple[str, str], Variable]:
        """What is read for each zone, by its name and its group's, which is '' for the city."""
        owners: dict[str, Any] = {"": self, **self.groups}
        names = ("residents", "workers", "floor_price")
        found = {(n, key): getattr(each, n, None) for key, each in owners.items() for n in names}
        return {key: variable for key, variable in found.items() if variable}

    @property
    def routes(self) -> dict[str, Choice]:
        """What decides each choice's skim; without choices, that of the fastest path."""
        if not self.choices:
            given = {"travel_times": self.travel_times} if self.travel_times else {}
            return {FASTEST: Choice.model_construct(None, **given)}
        return {name: choice.route() for name, choice in self._all_choices.items()}

    @property
    def people(self) -> dict[str, Any]:
        """The arguments of `qsm.City`, its choices and its groups that are no arrays."""
        choices = {
            name: choice.model_dump(include={"share", "fare", "time_weight"})
            | {"walk_choice": WALK if name == TRANSIT and not choice.travel_times else None}
            for name, choice in self._all_choices.items()
        }
        counts = {"residents", "workers"}
        return {
            "choices": choices,
            "groups": {name: each.model_dump(exclude=counts) for name, each in self.groups.items()},
            "annual_income": self.appraisal.annual_income,
            "trips_per_year": self.appraisal.trips_per_year,
        }

    def require_network(self) -> None:
        """Raise UserError unless there are paths to load commuters onto."""
        if not self.modes:
            raise UserError("Times from a file have no paths, and so no ridership. Add `modes`.")

    def rests_on_road_speed(self, scenario: str) -> bool:
        """Whether it changes transit while everyone takes the fastest path."""
        changes = self.scenarios[scenario].modes
        modes = merge_modes(self.modes, changes)
        return not self.choices and any(not is_road(name, modes[name]) for name in changes)

    @property
    def _all_choices(self) -> dict[str, Choice]:
        """Nobody pays a fare to walk, so routed transit needs walking beside it."""
        routed = TRANSIT in self.choices and not self.choices[TRANSIT].travel_times
        return self.choices | (
            {WALK: Choice(share=0)} if routed and WALK not in self.choices else {}
        )

    @property
    def drop_unreachable(self) -> TravelTimes | None:
        """The given skim, if it is to decide which zones are dropped."""
        times = self.travel_times
        return times if times and times.unreachable == "drop" else None

    @field_validator("version")
    @classmethod
    def _readable(cls, version: int) -> int:
        if version != CONFIG_VERSION:
            raise ValueError(f"This release reads version {CONFIG_VERSION}. Upgrade urban-qsm.")
        return version

    @model_validator(mode="after")
    def _describes_a_city(self) -> Self:
        if self.zones is None:
            needy = self.model_fields_set - {"version", "name", "crs", "model", "report"}
            if needy - set(_STANDALONE) or not needy:
                raise ValueError("`zones` is missing. Add it, as `zones: {file: ..., id: ...}`.")
            return self
        if self.groups and self.residents:
            raise ValueError("Each group has its own `residents`. Remove the top-level one.")
        check_groups(self.groups, self.choices, bool(self.workers))
        for name in ("residents", "workers"):
            if not any(each == name for each, _ in self.variables):
                raise ValueError(f"`{name}` is missing. Add it, as `{name}: {{column: ...}}`.")
        if self.choices and self.travel_times:
            raise ValueError("Each choice needs its own skim. Move `travel_times` into `choices`.")
        if not self.choices and bool(self.modes) == bool(self.travel_times):
            raise ValueError(
                "Times come from `modes` or from `travel_times`. Give just one of them; "
                "with no network files, `modes: {road: {speed_kmh: 8}}` will do."
            )
        for name, choice in self.choices.items():
            check_route(name, choice, bool(self.modes))
        self._fit_modes(self.modes)
        self._needs_income("fare", any(choice.fare for choice in self.choices.values()))
        if self.report.amenities and not self.floor_price:
            raise ValueError(
                "`report.amenities` is set against amenities, which need `floor_price`. Add it."
            )
        if self.modes:
            merge_modes(self.modes, {})
        return self

    @model_validator(mode="after")
    def _scenarios_fit_the_baseline(self) -> Self:
        refuse_collisions(self.scenarios, self.modes, self.choices, self.groups)
        for name, scenario in self.scenarios.items():
            try:
                self._fit(scenario)
            except ValueError as error:
                raise ValueError(f"In scenario '{name}': {error}") from None
        return self

    def _fit(self, scenario: Scenario) -> None:
        if scenario.modes:
            if not self.modes:
                raise ValueError(
                    "The baseline's skims are given, so it has no modes to change. "
                    "Give the scenario its own `travel_times`."
                )
            merge_modes(self.modes, scenario.modes)
            self._fit_modes(scenario.modes)
        if scenario.travel_times and self.choices:
            raise ValueError("Each choice has its own skim. Move `travel_times` into `choices`.")
        for name, change in scenario.choices.items():
            require_choice(name, self.choices)
            if change.changes_times and not change.travel_times:
                if self.choices[name].travel_times:
                    raise ValueError(f"The skim of '{name}' is given. Give new `travel_times`.")
                check_route(name, self.choices[name].changed(change), True)
        self._needs_income("fare", any(scenario.fares.values()))
        self._needs_income("cost", bool(scenario.annual_cost or scenario.capital_cost))
        if scenario.capital_cost and not self.appraisal.years:
            raise ValueError(
                "`capital_cost` needs `appraisal.discount_rate` and `years`. Add them."
            )
        for shock in scenario.shocks:
            if shock.group is not None and shock.group not in self.groups:
                raise ValueError(
                    f"There is no group '{shock.group}'. {suggest(shock.group, self.groups)}"
                )
            if shock.where and shock.where.by in PRICED_COLUMNS and not self.floor_price:
                raise ValueError(
                    f"'{shock.where.by}' cannot be known without prices. Add `floor_price`, or "
                    "choose zones by another column, such as `wage`."
                )
        if self.model.land_use == "fixed" and any(shock.wedge for shock in scenario.shocks):
            raise ValueError("A wedge has no effect on fixed land use. Set `land_use: mixed`.")

    def _fit_modes(self, modes: dict[str, Mode]) -> None:
        for edit in (edit for mode in modes.values() for edit in mode.edits):
            for name in edit.choices:
                require_choice(name, self._all_choices)

    def _needs_income(self, what: str, given: bool) -> None:
        if given and not (self.groups or self.appraisal.annual_income):
            raise ValueError(
                f"A {what} is weighed against income, and none is given. "
                "Give `appraisal.annual_income`."
            )

    @model_validator(mode="after")
    def _observed_has_its_counterparts(self) -> Self:
        if self.observed:
            riding = self.routes.get(TRANSIT if self.choices else FASTEST)
            modes = self.modes.items() if riding and not riding.travel_times else ()
            transit = [n for n, mode in modes if not is_road(n, mode) and mode.speed_kmh != 0]
            self.observed.fit_into(transit, self.choices)
        return self

    @model_validator(mode="after")
    def _estimation_has_its_inputs(self) -> Self:
        if self.estimation:
            ends = [self.residents, self.workers]
            self.estimation.fit_into(list(self.scenarios), ends, bool(self.zones))
        if self.model.use_estimates and not (self.estimation and self.estimation.finds_parameters):
            raise ValueError("`use_estimates` has none to use. Add `estimation`, with `flows`.")
        return self

    @model_validator(mode="after")
    def _sensitivity_has_its_inputs(self) -> Self:
        if (sensitivity := self.sensitivity) is None:
            return self
        if not self.scenarios:
            raise ValueError("`sensitivity` has nothing to vary. Add a scenario.")
        known = sensitivity.std_errors or self.model.use_estimates or self.model.preset == "arsw"
        if sensitivity.draws and not known:
            raise ValueError(
                "The igc preset has no standard errors to draw from. Give `sensitivity.std_errors`."
            )
        return self
