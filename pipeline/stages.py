"""The computation, stated once: files → zones and networks → skims → baseline → scenarios.

`Project` computes these stages in memory, and the workflow's rules store them one at a time. Only
names of functions stand here, so that planning a run imports neither GIS nor the model.
"""

from collections.abc import Iterator
from itertools import groupby

from pipeline.config.estimation import Estimation, Period
from pipeline.config.load import CONFIG_FILE, load_config
from pipeline.config.model import Sensitivity
from pipeline.config.names import BASELINE, stage_name
from pipeline.config.project import Config
from pipeline.config.scenario import Scenario
from pipeline.errors import InputError
from pipeline.graph import Graph, Need, Stage

TRIALS_PER_BATCH = 25
# A trial of a number in the config may have to read and route again.
PATH_TRIALS_PER_BATCH = 5
_IN_MEMORY = False  # For `Stage.stored`.

Stages = Iterator[tuple[str, Stage]]

ZONES, LAND, NETWORK, SKIMS = Need("zones"), Need("land"), Need("network"), Need("skims")


def plan(config: Config, threads: int = 1, rehearsal: bool = False) -> dict[str, Stage]:
    """Every stage that a config calls for, by name, each after those that it needs.

    A `rehearsal` reads the inputs but downloads and routes nothing, and samples large phone files.
    """
    stages = dict(_city(config, rehearsal)) if config.zones else {}
    if config.estimation:
        stages.update(_estimates(config, config.estimation, threads, rehearsal))
    if config.zones:
        stages.update(_model(config, rehearsal))
    if config.modes:
        for name in (BASELINE, *config.scenarios):
            stages.update(_ridership(name, config))
    if config.observed:
        stages["fit"] = _fit(config, rehearsal)
    if config.sensitivity:
        stages.update(_trials(config, config.sensitivity))
    if config.estimation:
        stages["estimation"] = _regressions(config, config.estimation)
    if config.heights:
        stages["heights"] = Stage(
            "Building heights", "heights.study:study_heights", settings=config.heights
        )
    if config.zones:
        stages["districts"] = Stage(
            "Baseline figures", "zones.districts:district_shapes", zones=ZONES
        )
        stages["city_chapter"] = Stage(
            "Baseline figures",
            "output.report.city:describe_city",
            zones=ZONES,
            inverted=Need("baseline"),
            districts=Need("districts"),
            lines=Need("lines"),
            modes=config.modes,
            report=config.report,
        )
    return stages


def _city(config: Config, rehearsal: bool) -> Stages:
    """The city as it is observed."""
    zones = Stage(
        "Zones and land",
        "zones.study_area:study_area",
        zones=config.zones,
        protected=config.protected,
        land_km2=config.land_km2,
        crs=config.crs,
        times=config.drop_unreachable,
    )
    yield "zones", zones
    yield "land", Stage("Land", "model.inversion:land_of", zones=ZONES)
    for (name, group), variable in config.variables.items():
        read = Stage(
            name.replace("_", " ").capitalize() + (f": {group}" if group else ""),
            "zones.variables:read_variable",
            name=name,
            group=group,
            variable=variable,
            zones=ZONES,
            sample=rehearsal,
        )
        yield _variable(name, group), read
    network = Stage(
        "Networks",
        "transport.skims:read_network",
        modes=config.modes,
        routing=config.routing,
        zones=ZONES,
        download=not rehearsal,
    )
    yield "network", network
    skims = Stage(
        "Travel times",
        "transport.skims:baseline_skims",
        network=NETWORK,
        choices=config.routes,
        routing=config.routing,
        zones=ZONES,
        rehearsal=rehearsal,
    )
    yield "skims", skims
    yield "lines", Stage("Network layers", "transport.skims:layers", network=NETWORK)


def _variable(name: str, group: str) -> str:
    return stage_name("variable", f"{name}_{group}" if group else name)


def _variables(config: Config) -> list[Need]:
    return [Need(_variable(*key)) for key in config.variables]


def _model(config: Config, rehearsal: bool) -> Stages:
    baseline = Stage(
        "Inversion",
        "model.inversion:invert",
        land=LAND,
        variables=_variables(config),
        skims=SKIMS,
        people=config.people,
        model=config.model,
        estimates=Need("parameters") if config.model.use_estimates else None,
    )
    yield "baseline", baseline
    for name, scenario in config.scenarios.items():
        if scenario.changes_times:
            yield from _rerouting(name, scenario, config, rehearsal)
        solution = Stage(
            f"{name}: equilibrium",
            "model.solution:solve_scenario",
            name=name,
            skims=Need(stage_name("skims", name)) if scenario.changes_times else {},
            fares=scenario.fares,
            inverted=Need("baseline"),
            shocks=scenario.shocks,
            model=config.model,
            # Without the zones' table and shapes, this job needs no GIS library.
            zones=ZONES if scenario.chooses_by_zones_file else None,
        )
        yield stage_name("solution", name), solution


def _rerouting(name: str, scenario: Scenario, config: Config, rehearsal: bool) -> Stages:
    title, network = f"{name}: travel times", Need(stage_name("network", name))
    edits = {"network": NETWORK, "changes": scenario.modes}
    yield network.stage, Stage(title, "transport.skims:edit_network", _IN_MEMORY, **edits)
    skims = Stage(
        title,
        "transport.skims:scenario_skims",
        name=name,
        network=NETWORK,
        edited=network,
        choices=config.routes,
        changes=scenario.route_changes,
        blended=config.rests_on_road_speed(name),
        before=SKIMS,
        zones=ZONES,
        rehearsal=rehearsal,
    )
    yield stage_name("skims", name), skims
    yield stage_name("lines", name), Stage(title, "transport.skims:edited_layers", network=network)


def _ridership(name: str, config: Config) -> Stages:
    """Transit is loaded apart from the other choices, for those who want only its boardings."""
    scenario, title = config.scenarios.get(name), f"{name}: ridership"
    commuters = Stage(
        title,
        "model.assignment:commuters",
        inverted=Need("baseline"),
        solution=scenario and Need(stage_name("solution", name)),
        network=NETWORK,
        edited=Need(stage_name("network", name)) if scenario and scenario.modes else None,
        choices=config.routes,
        changes=scenario.route_changes if scenario else {},
        earners=config.appraisal.earners,
    )
    transit = Need(stage_name("transit_ridership", name))
    given = {"commuters": commuters}
    yield transit.stage, Stage(title, "model.assignment:load_transit", _IN_MEMORY, **given)
    everyone = Stage(title, "model.assignment:load_all", commuters=commuters, transit=transit)
    yield stage_name("ridership", name), everyone


def _fit(config: Config, rehearsal: bool) -> Stage:
    title, given = "Check of fit", {"observed": config.observed, "zones": ZONES}
    if rehearsal:
        return Stage(title, "transport.observed:check_observed", network=NETWORK, **given)
    ridership = Need(stage_name("ridership", BASELINE)) if config.modes else None
    inverted = Need("baseline")
    return Stage(title, "model.assignment:fit_of", ridership=ridership, inverted=inverted, **given)


def _trials(config: Config, sensitivity: Sensitivity) -> Stages:
    """Batches of trials. Only those that vary the config rest on all of it."""
    paths = sensitivity.paths
    by_path = [name in paths for name, values in sensitivity.parameters.items() for _ in values]
    by_path += [any(name in paths for name in sensitivity.std_errors)] * sensitivity.draws
    batches = []
    for varies_config, run in groupby(range(len(by_path)), by_path.__getitem__):
        numbers, size = list(run), PATH_TRIALS_PER_BATCH if varies_config else TRIALS_PER_BATCH
        batches += [numbers[start : start + size] for start in range(0, len(numbers), size)]
    for batch, numbers in enumerate(batches, 1):
        trials = Stage(
            f"Sensitivity: {numbers[0] + 1} to {numbers[-1] + 1} of {len(by_path)}",
            "trials:solve_batch",
            span=[numbers[0], numbers[-1] + 1],
            sensitivity=sensitivity,
            model=config.model,
            config=config if by_path[numbers[0]] else None,
            inverted=Need("baseline"),
            solutions={n: Need(stage_name("solution", n), optional=True) for n in config.scenarios},
        )
        yield f"trials.{batch}", trials


def _estimates(config: Config, estimation: Estimation, threads: int, rehearsal: bool) -> Stages:
    for name, period in estimation.periods.items():
        inputs, prefix = _period_config(period), f"{period.project.file}/" if period.project else ""
        table = inputs.zones and inputs.zones.model_copy(update={"x": None, "y": None})
        city = dict(_city(inputs.model_copy(update={"zones": table}), rehearsal))
        read = Stage(
            f"Period {name}",
            "estimation.periods:read_period",
            name=name,
            city=Graph(city, threads, prefix=prefix),
            places=inputs.zones.model_dump(include={"x", "y", "crs"}) if inputs.zones else None,
            crs=inputs.crs,
            people=inputs.people,
            with_times=name in estimation.inverted(),
        )
        yield stage_name("period", name), read
    if not estimation.finds_parameters:
        return
    ends = ("residents", "workers") if estimation.flows == "anchors" else ()
    estimates = Stage(
        "Estimates",
        "estimation.checks:check_evidence" if rehearsal else "estimation.fitting:estimate",
        settings=estimation.model_copy(update={"periods": {}, "regressions": {}}),
        model=config.model,
        phones={name: getattr(config, name) for name in ends},
        periods={name: _observed(config, name, with_times=True) for name in estimation.inverted()},
    )
    yield "estimates", estimates
    # Apart from the tables, so that the model's jobs need not import pandas.
    yield "parameters", Stage("Estimates", "estimation.fitting:for_model", fitted=Need("estimates"))


def _period_config(period: Period) -> Config:
    if period.project is None:
        return Config.model_construct(**dict(period))
    own = load_config(period.project.path / CONFIG_FILE)
    if own.zones is None:
        cause = "It has no zones, so it cannot be a period."
        raise InputError(period.project.file, cause, "Add them.")
    return own


def _observed(config: Config, name: str, with_times: bool) -> Need | Stage:
    """A period of the estimation: one of its own, or this project's data."""
    if name != BASELINE:
        return Need(stage_name("period", name))
    own = {"zones": ZONES, "variables": _variables(config), "skims": SKIMS if with_times else None}
    return Stage("Estimates", "estimation.periods:observe", name=name, people=config.people, **own)


def _regressions(config: Config, estimation: Estimation) -> Stage:
    scenarios = [name for name in estimation.compared() if name in config.scenarios]
    periods = [name for name in estimation.compared() if name not in scenarios]
    return Stage(
        "Estimates: tables",
        "estimation.regressions:tabulate",
        regressions=estimation.regressions,
        estimates=Need("estimates") if estimation.finds_parameters else None,
        periods={n: _observed(config, n, False) for n in periods + [BASELINE] * bool(scenarios)},
        solutions={name: Need(stage_name("solution", name), optional=True) for name in scenarios},
    )
