"""Run the estimators that the config asks for, each on the results of the last."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass

import pandas as pd

import qsm
from pipeline.arrays import Floats
from pipeline.config.estimation import Estimation, Gmm
from pipeline.config.inputs import Variable
from pipeline.config.model import Model
from pipeline.estimation.evidence import read_commutes, read_shock, read_wages
from pipeline.estimation.periods import Periods
from pipeline.model.messages import at_key
from pipeline.model.parameters import Estimates, model_parameters, with_values
from pipeline.record import Record
from qsm import estimation
from qsm.estimation import DistrictWages, Estimate, GmmResult, Shock

Tables = dict[str, pd.DataFrame]


@dataclass(frozen=True)
class EstimationResults:
    """Each parameter's last estimate, for the model; and all estimates and diagnostics."""

    for_model: Estimates
    tables: Tables


def estimate(
    settings: Estimation,
    model: Model,
    phones: Mapping[str, Variable],
    periods: Periods,
    record: Record,
) -> EstimationResults:
    """Estimate ν, then θ given ν, then all six by GMM; and see how the model fits the flows."""
    with at_key("estimation", record):
        flows = read_commutes(settings, periods, phones, record)
        wages = read_wages(settings.wages, periods, record)
        events = settings.gmm.shocks if settings.gmm else {}
        shocks = [read_shock(name, event, periods, record) for name, event in events.items()]

        given = qsm.Parameters.preset(model.preset, **model.overrides())
        decay = _commuting_decay(settings, flows, periods, given)
        found = [decay] if decay else []
        if wages:
            found.append(estimation.wage_dispersion(wages, decay or given.commuting_decay, given))
        joint = _gmm(settings.gmm, shocks, decay, wages, given, model) if settings.gmm else None
        final = list(joint.estimates.values()) if joint else found
        estimates = _model_estimates(final, joint, given)

        tables = {"estimates": estimates_table(found + final if joint else found)}
        tables |= _gmm_tables(joint) if joint else {}
        if flows is not None and decay:
            city, used = periods[settings.flow_period].city, model_parameters(model, estimates)
            tables |= _fit_tables(city, flows, used, decay.estimate)
    unused = estimates.values.keys() - estimates.used_by(model).values.keys()
    if model.use_estimates and (replaced := unused & {*tables["estimates"]["parameter"]}):
        names = ", ".join(sorted(replaced))
        record.add(
            "warning", "estimation", f"The values under `model` replace the estimates of {names}."
        )
    return EstimationResults(estimates, tables)


def for_model(fitted: EstimationResults) -> Estimates:
    """The estimates without their tables."""
    return fitted.for_model


def estimates_table(estimates: Iterable[Estimate]) -> pd.DataFrame:
    """The rows of estimates.csv."""
    return pd.DataFrame(map(asdict, estimates), columns=list(Estimate.__annotations__))


def _commuting_decay(
    settings: Estimation, flows: Floats | None, periods: Periods, given: qsm.Parameters
) -> Estimate | None:
    """ν from the flows or from a figure on commutes, if there is either."""
    if flows is not None:
        return estimation.gravity(flows, periods[settings.flow_period].city, given)
    if not (figure := settings.commutes):
        return None
    city, error = periods[figure.period].city, figure.std_error
    if figure.share and figure.under_min:
        return estimation.match_short_commutes(city, figure.share, figure.under_min, error, given)
    assert figure.mean_min is not None
    return estimation.match_mean_commute(city, figure.mean_min, error, given)


def _gmm(
    settings: Gmm,
    shocks: list[Shock],
    decay: Estimate | None,
    wages: DistrictWages | None,
    given: qsm.Parameters,
    model: Model,
) -> GmmResult:
    result = estimation.gmm(
        shocks,
        given,
        commuting=None if "commuting_decay" in settings.fixed else decay,
        wages=None if "commuting_elasticity" in settings.fixed else wages,
        **settings.model_dump(include={"fixed", "bands", "cutoff_m"}),
    )
    if model.use_estimates and result.on_bounds:
        raise qsm.ModelError(
            f"The data do not pin down {' and '.join(result.on_bounds)}: GMM ran to the edge "
            "of the range, which leaves estimates unfit for the model. List that under "
            "`gmm.fixed`, or set `use_estimates: false` to see the diagnostics in the report."
        )
    return result


def _model_estimates(
    final: list[Estimate], joint: GmmResult | None, given: qsm.Parameters
) -> Estimates:
    values = {each.parameter: each.estimate for each in final}
    if "commuting_elasticity" in values:  # θ was found at this ν, so it is κ that gives way.
        values.setdefault("commuting_decay", given.commuting_decay)
    errors = {each.parameter: each.std_error for each in final if each.std_error > 0}
    if joint is None:
        return Estimates(values, errors)
    names = list(errors)
    covariance = pd.DataFrame(joint.covariance_of(names), names, names)
    return Estimates(values, errors, covariance.to_dict("index"))


def _fit_tables(city: qsm.City, flows: Floats, used: qsm.Parameters, gravity: float) -> Tables:
    """The fit of the flows at the parameters in use and, if it is another, at gravity's ν."""
    at = {"model": used}
    if not math.isclose(used.commuting_decay, gravity, rel_tol=0.01):
        at["gravity"] = with_values(used, {"commuting_decay": gravity})
    rows, bins = [], []
    for source, parameters in at.items():
        fit = estimation.flow_fit(qsm.invert(city, parameters), flows)
        label = {"decay_from": source, "commuting_decay": parameters.commuting_decay}
        measures = ("correlation", "common_share", "observed_minutes", "model_minutes")
        rows.append(label | {name: getattr(fit, name) for name in measures})
        edges = {"from_min": fit.edges_minutes[:-1], "to_min": fit.edges_minutes[1:]}
        counts = {"pairs": fit.pairs, "observed": fit.observed, "model": fit.model}
        bins.append(pd.DataFrame(label | edges | counts))
    return {"flow_fit": pd.DataFrame(rows), "flows_by_time": pd.concat(bins, ignore_index=True)}


def _gmm_tables(result: GmmResult) -> Tables:
    tests = {name: getattr(result, name) for name in ("hansen_j", "degrees_of_freedom", "p_value")}
    tests |= {f"first_stage_{kind}": value for kind, value in result.first_stage.items()}
    profiles = [
        pd.DataFrame({"parameter": name, "value": values, "objective": objective})
        for name, (values, objective) in result.profiles.items()
    ]
    residuals = [pd.DataFrame(asdict(each)) for each in result.residuals]
    return {
        "gmm_tests": pd.DataFrame([tests]),
        "gmm_objective": pd.concat(profiles, ignore_index=True),
        "gmm_residuals": pd.concat(residuals, ignore_index=True),
    }
