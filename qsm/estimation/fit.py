"""How well the model's commuting flows match observed ones."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from qsm.arrays import Floats, row_blocks
from qsm.estimation.gravity import checked_flows
from qsm.outcome import Outcome

_BINS = 24
_FINE_BINS = 100 * _BINS


@dataclass(frozen=True, eq=False)
class FlowFit:
    """Observed flows beside the model's, which are scaled to the same total.

    Attributes:
        correlation: Between the two, over all pairs with a path.
        common_share: The share of commuters that both put on the same pair of zones.
        observed_minutes, model_minutes: The mean commute.
        edges_minutes: Bins of travel time. The last holds all longer trips too.
        pairs, observed, model: The pairs of zones, and the commuters, in each bin.
    """

    correlation: float
    common_share: float
    observed_minutes: float
    model_minutes: float
    edges_minutes: Floats
    pairs: Floats
    observed: Floats
    model: Floats


def flow_fit(baseline: Outcome, flows: ArrayLike) -> FlowFit:
    """Compare observed flows with the model's.

    Args:
        baseline: The inverted city. With choices, a pair's minutes are its fastest choice's.
        flows: N × N commuters, homes by workplaces. Pairs with no path are excluded.

    Returns:
        Measures of fit, and both sets of flows in bins of travel time.
    """
    counts, minutes = checked_flows(flows, baseline.travel_time)
    total, zones = counts.sum(), np.arange(len(counts))
    width = (minutes.max(where=counts > 0, initial=0) or 1.0) / _FINE_BINS
    binned, products, common = np.zeros((3, _FINE_BINS)), np.zeros((4, 4)), 0.0
    for block in row_blocks(*counts.shape):
        linked = np.isfinite(minutes[block])
        observed, times = counts[block][linked], minutes[block][linked]
        model = baseline.flows(zones[block])[linked] * (total / baseline.residents.sum())
        columns = np.array([np.ones(len(times)), observed, model, times])
        products += columns @ columns.T
        common += np.minimum(observed, model).sum()
        fine = np.minimum(times / width, _FINE_BINS - 1).astype(np.intp)
        binned += [np.bincount(fine, column, _FINE_BINS) for column in columns[:3]]
    # A few remote zones would otherwise squeeze nearly every commuter into the first bins.
    merged = int(np.searchsorted(binned[1].cumsum(), 0.995 * total)) // _BINS + 1
    pairs, observed, model = np.add.reduceat(binned, merged * np.arange(_BINS), axis=1)
    spread = products - np.outer(products[0], products[0]) / products[0, 0]
    return FlowFit(
        correlation=float(spread[1, 2] / np.sqrt(spread[1, 1] * spread[2, 2])),
        common_share=float(common / total),
        observed_minutes=float(products[1, 3] / total),
        model_minutes=float(products[2, 3] / total),
        edges_minutes=merged * width * np.arange(_BINS + 1.0),
        pairs=pairs,
        observed=observed,
        model=model,
    )
