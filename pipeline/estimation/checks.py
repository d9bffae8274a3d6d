"""The estimation's part of `qsm check`: read all its inputs, but fit nothing."""

from collections.abc import Mapping

from pipeline.config.estimation import Estimation
from pipeline.config.inputs import Variable
from pipeline.config.names import BASELINE
from pipeline.estimation.evidence import read_commutes, read_shock, read_wages
from pipeline.estimation.periods import Periods
from pipeline.estimation.regressions import regress
from pipeline.graph import Graph
from pipeline.model.messages import attempt
from pipeline.record import Record


def check_evidence(
    settings: Estimation,
    phones: Mapping[str, Variable],
    periods: Periods,
    record: Record,
    **_: object,
) -> None:
    """Read the flows, the wages and each shock, and note each one's problem."""
    attempt(record, read_commutes, settings, periods, phones, record)
    attempt(record, read_wages, settings.wages, periods, record)
    for name, event in settings.gmm.shocks.items() if settings.gmm else ():
        attempt(record, read_shock, name, event, periods, record)


def check_regressions(
    settings: Estimation, scenarios: list[str], graph: Graph, record: Record
) -> None:
    """Run each band regression, with the baseline standing in for every scenario."""
    needs = graph.stages["estimation"].arguments["periods"]
    periods = attempt(record, graph.resolve, needs, record)
    if periods is None:
        return
    if BASELINE in periods:
        periods |= dict.fromkeys(scenarios, periods[BASELINE])
    for name, each in settings.regressions.items():
        attempt(record, regress, name, each, periods, record)
