"""The stage that solves a scenario."""

import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import qsm
from pipeline.arrays import Skims
from pipeline.config.choices import FASTEST
from pipeline.config.model import Model
from pipeline.config.scenario import Shock
from pipeline.errors import UserError
from pipeline.model.inversion import Inverted
from pipeline.model.outcome import Outcome, percent
from pipeline.model.shocks import ZoneChooser, shock_factors
from pipeline.record import Record

if TYPE_CHECKING:
    from pipeline.zoneset import ZoneSet

# The solver's own error in welfare is below this.
_NOISE_PCT = 1e-5


@dataclass(frozen=True)
class Solution:
    """A scenario's equilibrium.

    Attributes:
        closures: `open` is absent if the open city has no stable size.
        closed: The closed city, as the model gives it.
        changes: The arguments of `Baseline.solve` that state the scenario.
    """

    closures: dict[str, Outcome]
    closed: qsm.Result
    changes: dict[str, Any]


def solve_scenario(
    name: str,
    skims: Skims,
    fares: dict[str, float],
    inverted: Inverted,
    shocks: list[Shock],
    model: Model,
    zones: "ZoneSet | None",
    record: Record,
) -> Solution:
    """Apply a scenario's skims, fares and shocks, and solve it with and without spillovers."""
    land, baseline = inverted.land, inverted.baseline
    chooser = ZoneChooser(land.ids, inverted.columns, zones, land.dropped_ids)
    changes = shock_factors(name, shocks, chooser, record, list(baseline.groups))
    changes |= {"travel_time": skims.get(FASTEST, skims or None), "fares": fares or None}
    try:
        with record.warnings(f"scenario {name}"):
            closed = baseline.solve(**changes, **model.solver_options(), progress=True)
            results, frozen = both_closures(closed), _frozen(closed)
            closures = {c: Outcome.of(each, frozen.get(c), baseline) for c, each in results.items()}
    except qsm.ModelError as error:
        raise UserError(f"Scenario '{name}' could not be solved. {error}") from None
    _note_reversal(name, closures["closed"], record)
    return Solution(closures, closed, changes)


def _note_reversal(name: str, closed: Outcome, record: Record) -> None:
    """Shorter trips also bring a zone's neighbours nearer, which can outweigh the time saved."""
    whole = percent(closed.headline.welfare)
    direct = closed.summary["frozen_spillovers_welfare_pct"]
    if whole * direct < 0 and min(abs(whole), abs(direct)) > _NOISE_PCT:
        message = (
            f"Spillovers decide whether it is a gain or a loss: welfare changes by {whole:+.2g}% "
            f"with them, and by {direct:+.2g}% if they are frozen. List `amenity_spillover` and "
            "`productivity_spillover` under `sensitivity`."
        )
        record.add("warning", f"scenario {name}", message)


def both_closures(closed: qsm.Result) -> dict[str, qsm.Result]:
    """A closed city and, if it has a stable size, the open one that follows from it."""
    try:
        return {"closed": closed, "open": closed.open_city()}
    except qsm.NoOpenCityError as error:
        warnings.warn(f"The open city is left out. {error}", qsm.ModelWarning, stacklevel=1)
        return {"closed": closed}


def _frozen(closed: qsm.Result) -> dict[str, qsm.Result]:
    try:
        with warnings.catch_warnings(action="ignore"):  # They would repeat the scenario's own.
            return both_closures(closed.with_frozen_spillovers())
    except qsm.ModelError as error:  # A figure for comparison is not worth the result itself.
        warnings.warn(f"With spillovers frozen: {error}", qsm.ModelWarning, stacklevel=1)
        return {}
