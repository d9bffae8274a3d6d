"""The sensitivity trials: every scenario solved again at other values."""

from collections.abc import Iterator, Mapping

import qsm
from pipeline.config.load import varied
from pipeline.config.model import VARIED, Model, Sensitivity
from pipeline.config.names import CLOSURES, stage_name
from pipeline.config.project import Config
from pipeline.errors import UserError
from pipeline.graph import Graph
from pipeline.model.appraisal import Earners, appraise
from pipeline.model.inversion import Inverted
from pipeline.model.outcome import Headline, Row
from pipeline.model.parameters import with_values
from pipeline.model.sensitivity import list_trials
from pipeline.model.solution import Solution, both_closures
from pipeline.record import Record
from pipeline.stages import plan

# A scenario's headline in each closure that it has, or why it has none; and its warnings.
Attempt = tuple[Mapping[str, Headline] | str, str]

_UNSTABLE = "The baseline is unstable at these values, so a result would be mostly its own drift."


def solve_batch(
    span: list[int],
    sensitivity: Sensitivity,
    model: Model,
    config: Config | None,
    inverted: Inverted,
    solutions: Mapping[str, Solution | None],
    graph: Graph,
    record: Record,
) -> list[Row]:
    """A row for each trial of `span`, scenario and closure.

    A row holds its `headline`, and its `money` too if the trial varies the `config`. Otherwise that
    is left to the outputs, so that a new cost or discount rate repeats no trial.
    """
    solved = {name: each for name, each in solutions.items() if each}
    trials, rows = list_trials(sensitivity, model, inverted, config), []
    for number, trial in list(enumerate(trials, 1))[slice(*span)]:
        label: Row = {"trial": number, "method": "list" if trial.varied else "draws"}
        label |= {"varied": trial.varied, "value": trial.values.get(trial.varied), **trial.values}
        try:
            if config:
                own = list(_on_variant(trial.values, config, list(solved), graph))
            else:
                own = list(_rows(_solve(trial.values, inverted, model, solved)))
        except (UserError, qsm.ModelError) as error:
            own = list(_rows(dict.fromkeys(solved, (str(error), ""))))
        rows += [label | row for row in own]
    failed = {row["trial"] for row in rows if row["failure"]}
    message = (
        f"{len(failed)} of trials {span[0] + 1} to {span[1]} lack a result for some scenario or "
        "closure. sensitivity_trials.csv gives each one's cause."
    )
    record.add("warning", "sensitivity", message, len(failed))
    return rows


def _on_variant(
    values: Mapping[str, float], central: Config, scenarios: list[str], graph: Graph
) -> Iterator[Row]:
    """A run of the config with other numbers, which shares every stage that they leave alone."""
    config = varied(central, {path: x for path, x in values.items() if path not in VARIED})
    variant = Graph(plan(config, graph.threads), graph.threads, graph)
    inverted, attempts, solved = variant["baseline"], dict[str, Attempt](), {}
    if graph["baseline"].stable and not inverted.stable:
        raise UserError(_UNSTABLE)
    for name in scenarios:
        stage = stage_name("solution", name)
        if error := variant.product(stage).error:
            attempts[name] = str(error), ""
            continue
        stages = [each for each in variant.upstream([stage]) if not variant.is_shared(each)]
        notes = (note for each in stages for note in variant.product(each).notes)
        said = dict.fromkeys(note.message for note in notes if note.kind == "warning")
        solved[name] = variant[stage]
        attempts[name] = {c: x.headline for c, x in solved[name].closures.items()}, " ".join(said)
    if parameters := {name: x for name, x in values.items() if name in VARIED}:
        attempts |= _solve(parameters, inverted, config.model, solved)
    earners = Earners.of(inverted.baseline, config.appraisal.earners)
    for row in _rows(attempts):
        if row["headline"]:
            scenario = config.scenarios[row["scenario"]]
            row["money"] = appraise(
                row["headline"], row["closure"], earners, config.appraisal, scenario
            )
        yield row


def _solve(
    values: Mapping[str, float], central: Inverted, model: Model, solved: Mapping[str, Solution]
) -> dict[str, Attempt]:
    """Invert at other parameters, and solve on the central run's skims and shocked zones."""
    values, options = dict(values), model.solver_options()
    if "floor_supply_elasticity" in values:
        options["floor_supply_elasticity"] = values.pop("floor_supply_elasticity")
    shared, attempts = Record(), dict[str, Attempt]()
    with shared.warnings("trial"):
        parameters = with_values(central.baseline.parameters, values)
        baseline = qsm.invert(central.baseline.city, parameters)
        if not baseline.check_stability(**options) and central.stable:
            raise UserError(_UNSTABLE)
    for name, solution in solved.items():
        heard = Record(list(shared.notes))
        try:
            with heard.warnings(name):
                results = both_closures(baseline.solve(**solution.changes, **options))
                found = {closure: Headline.of(each, baseline) for closure, each in results.items()}
            attempts[name] = found, " ".join(note.message for note in heard.notes)
        except qsm.ModelError as error:
            attempts[name] = str(error), ""
    return attempts


def _rows(attempts: Mapping[str, Attempt]) -> Iterator[Row]:
    for name, (found, warnings) in attempts.items():
        for closure in CLOSURES:
            row: Row = {"scenario": name, "closure": closure, "headline": None, "failure": ""}
            if isinstance(found, str):
                row["failure"] = found
            elif closure in found:
                row["headline"] = found[closure]
            else:
                row["failure"] = "The open city has no stable size."
            yield row | {"warnings": warnings}
