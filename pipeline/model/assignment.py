"""The stages that load a city's commuters onto the paths that gave their times."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

import qsm
from network.arrays import Floats, Ints
from network.graph import ROUNDING
from network.travel import Travel
from pipeline.config.choices import FASTEST, Choice, ChoiceChange
from pipeline.config.observed import Observed
from pipeline.errors import some
from pipeline.model.appraisal import Earners
from pipeline.model.inversion import Inverted
from pipeline.model.solution import Solution
from pipeline.record import Record
from pipeline.transport.fit import check_fit
from pipeline.transport.load import Transport
from pipeline.transport.ridership import RIDING, UNIT, ChoiceLoads, Ridership
from pipeline.transport.skims import changed, travels
from pipeline.zoneset import ZoneSet

_PAIRS_AT_ONCE = 2**20


@dataclass(frozen=True)
class Commuters:
    """The trips to work of a baseline or a closed city, and the network that they use.

    Attributes:
        travels: How each routed choice uses the network.
        without_paths: The other choices.
        scale: How many earners each of the model's residents stands for.
    """

    city: qsm.Baseline | qsm.Result
    baseline: qsm.Baseline
    network: Transport
    travels: dict[str, Travel]
    without_paths: tuple[str, ...]
    scale: float

    def trips(self, choice: str, group: str | None = None) -> Callable[[Ints], Floats]:
        """Rows of trips by origin. Those on which walking beats any ride are the walk choice's."""
        flows = self.city.flows
        return lambda rows: (
            self.scale * flows(rows, choice=choice or None, group=group, by_path=True)
        )

    def load(self, choice: str, threads: int) -> ChoiceLoads:
        """One choice's trips on the network."""
        return ChoiceLoads(self.network.assign(self.trips(choice), self.travels[choice], threads))

    def valued(self, choice: str, loads: ChoiceLoads, threads: int) -> ChoiceLoads:
        """Those `loads` with what a minute is worth to them, if there is an income."""
        city, travel = self.baseline.city, self.travels[choice]
        if not (income := city.annual_income):
            return loads
        valued = loads.trips
        if len({group.annual_income for group in city.groups.values()}) > 1:
            # A link is then worth more where richer groups use it.
            incomes = {name: each.annual_income or income for name, each in city.groups.items()}
            parts = [(own / income, self.trips(choice, name)) for name, own in incomes.items()]
            valued = self.network.assign(
                lambda rows: np.sum([own * of(rows) for own, of in parts], axis=0),
                travel,
                threads,
            )
        value = self.baseline.parameters.time_cost * income / city.trips_per_year
        on_roads, aboard = value * travel.road_weight, value * travel.time_weight
        return ChoiceLoads(loads.trips, valued, on_roads, aboard)

    def rerouted(self, choice: str) -> float:
        """How many of a choice's trips take another time than they would in the baseline."""
        before, after = (
            each.travel_time if choice == FASTEST else each.skims[choice]
            for each in (self.baseline, self.city)
        )
        trips, zones, total = self.trips(choice), len(before), 0.0
        for rows in np.array_split(np.arange(zones), 1 + zones**2 // _PAIRS_AT_ONCE):
            other = ~np.isclose(after[rows], before[rows], rtol=ROUNDING, atol=0)
            total += float(trips(rows).sum(where=other))
        return total


def commuters(
    inverted: Inverted,
    solution: Solution | None,
    network: Transport,
    edited: Transport | None,
    choices: dict[str, Choice],
    changes: dict[str, ChoiceChange],
    earners: float | None,
) -> Commuters:
    """The baseline's commuters, or given its `solution` a scenario's."""
    baseline, now = inverted.baseline, changed(choices, changes)
    routed = travels(now)
    return Commuters(
        solution.closed if solution else baseline,
        baseline,
        edited or network,
        routed,
        tuple(name or "all trips" for name in now if name not in routed),
        Earners.of(baseline, earners).per_resident,
    )


def load_transit(commuters: Commuters, threads: int) -> Ridership:
    """The loads of the one choice that can board, without the value of their time."""
    loads = {name: commuters.load(name, threads) for name in RIDING if name in commuters.travels}
    adding = (
        name
        for name, each in loads.items()
        if each.trips.routes["new"].any() or each.trips.stops["new"].any()
    )
    rerouted = sum(map(commuters.rerouted, adding))
    return Ridership(loads, commuters.network.crs, commuters.without_paths, rerouted=rerouted)


def load_all(commuters: Commuters, transit: Ridership, record: Record, threads: int) -> Ridership:
    """The loads of every choice that has paths, given those of `transit`."""
    scaled = (
        "" if commuters.scale == 1 else f" They are scaled by {commuters.scale:.4g} to earners."
    )
    record.add("assumed", "ridership", f"Counts are {UNIT}.{scaled}")
    if names := ", ".join(commuters.without_paths):
        message = f"Times from a file have no paths, so it leaves out: {names}."
        record.add("assumed", "ridership", message)
    for routes in (each.trips.routes for each in transit.loads.values()):
        unhindered = routes[routes["departures_per_hour"].isna() & (routes["boardings"] > 0)]
        if len(unhindered):
            message = (
                f"With no `wait_min` on {some(unhindered['mode'].unique())}, people board for "
                "the shortest hop and change freely, which overstates boardings."
            )
            record.add("assumed", "ridership", message)
    loads = {n: transit.loads.get(n) or commuters.load(n, threads) for n in commuters.travels}
    return replace(transit, loads={n: commuters.valued(n, x, threads) for n, x in loads.items()})


def fit_of(
    observed: Observed,
    ridership: Ridership | None,
    inverted: Inverted,
    zones: ZoneSet,
    record: Record,
) -> dict[str, pd.DataFrame]:
    """The baseline against the observed counts."""
    return check_fit(observed, ridership, inverted.baseline, zones, record)
