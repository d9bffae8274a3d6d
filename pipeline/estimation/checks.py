"""The estimation's part of `qsm check`: read all its inputs, but fit nothing."""

from collections.abc import Mapping

from pipeline.config.estimation import Estimation
from pipeline.config.inputs import Variable
from pipeline.config.names import BASELINE
from pipeline.estimation.evidence import read_commutes, read_shock, read_wages
from pipeline.estimation.periods import Observed
from pipeline.estimation.regressions import regress
from pipeline.graph import Graph
from pipeline.model.messages import attempt
from pipeline.record import Record


def check_evidence(
    asked: Estimation,
    phones: Mapping[str, Variable],
    periods: Mapping[str, Observed],
    record: Record,
    **_: object,
) -> None:
    """Read the flows, the wages and each shock, and note each one's problem."""
    if asked.flows:
        attempt(
            record, read_commutes, asked.flows, periods[asked.flow_period].zones, phones, record
        )
    if asked.wages:
        attempt(record, read_wages, asked.wages, periods[asked.wages.period], record)
    for name, event in asked.gmm.shocks.items() if asked.gmm else ():
        attempt(record, read_shock, name, event, periods, record)


def check_regressions(
    asked: Estimation, scenarios: list[str], graph: Graph, record: Record
) -> None:
    """Run each band regression, with the baseline standing in for every scenario."""
    periods = attempt(
        record, graph.resolve, graph.stages["estimation"].arguments["periods"], record
    )
    if periods is None:
        return
    if BASELINE in periods:
        periods |= dict.fromkeys(scenarios, periods[BASELINE])
    for name, each in asked.regressions.items():
        attempt(record, regress, name, each, periods, record)
