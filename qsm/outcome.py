"""What a baseline and a scenario's result have in common: values per zone, and commuting."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from qsm.allocation import Allocation
from qsm.arrays import Floats, Matrix, Positions, log_or_absent, mean_over_groups, read_only
from qsm.breakdown import ChoiceOutcome, choice_outcomes, mean_commute
from qsm.city import City
from qsm.commuters import implied_log_appeal
from qsm.equations import commercial_rent
from qsm.errors import ModelError
from qsm.parameters import Parameters, require_named
from qsm.travel import changed_in_place
from qsm.trips import Trips

if TYPE_CHECKING:
    import pandas as pd

NEED_PRICES = frozenset(
    {"floor_price", "commercial_floor_price", "density", "amenity", "amenity_fundamental"}
    | {"productivity", "productivity_fundamental"}
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Outcome:
    """A city in equilibrium. Arrays have one value per zone, NaN where it is not defined.

    With groups they are sums or means over the zone's people. In a city with no floor prices,
    `floor_price`, `productivity`, `amenity`, their fundamentals and `density` are all NaN.

    Attributes:
        residents, workers: People, with equal totals.
        floor_price: Q, in the units of the city's data.
        wage, income: w paid in a zone, and y earned by its residents. Baseline wages have a
            geometric mean of 1.
        productivity, amenity: A and B, spillovers included.
        productivity_fundamental, amenity_fundamental: a and b, without spillovers.
        density: φ, the density of development.
        commercial_share: The share of floor space that firms use.
        cma, fma: Residents' access to jobs, and firms' access to workers.
        residual: The largest relative miss in the equations that were solved.
    """

    city: City
    parameters: Parameters
    residents: Floats = field(init=False)
    workers: Floats = field(init=False)
    floor_price: Floats = field(init=False)
    wage: Floats = field(init=False)
    income: Floats = field(init=False)
    productivity: Floats = field(init=False)
    amenity: Floats = field(init=False)
    productivity_fundamental: Floats = field(init=False)
    amenity_fundamental: Floats = field(init=False)
    density: Floats = field(init=False)
    commercial_share: Floats = field(init=False)
    cma: Floats = field(init=False)
    fma: Floats = field(init=False)
    residual: float
    _allocation: Allocation
    _trips: Trips

    def __post_init__(self) -> None:
        now, populations = self._allocation, self.city.workforce.populations[:, None]
        # The baseline's people weigh these means, so that a move alone does not change them.
        by_home, by_job = (
            np.where(people.any(axis=0), people, populations)
            for people in (self._before.residents, self._before.workers)
        )
        thetas = np.array([[each.elasticity] for each in self._trips.commuting])
        # As if each group were the whole city: cutting a group in two then changes nothing.
        whole_city_fma = now.fma * (populations.sum() / populations) ** (1 / thetas)
        columns = now.arrays() | {
            "residents": now.residents.sum(axis=0),
            "workers": now.workers.sum(axis=0),
            "wage": now.mean_wage,
            "income": mean_over_groups(now.income, now.residents),
            "amenity": mean_over_groups(now.amenity, by_home),
            "amenity_fundamental": mean_over_groups(now.amenity_fundamental, by_home),
            "cma": mean_over_groups(now.cma, by_home),
            "fma": mean_over_groups(whole_city_fma, by_job),
        }
        for each in fields(self):
            if not each.init:
                object.__setattr__(self, each.name, self._shown(each.name, columns[each.name]))

    @property
    def least_times(self) -> Floats:
        """N × N minutes by the fastest choice, weighted. With choices it is formed on each call."""
        return self._trips.travel.least_times()

    @property
    def travel_time(self) -> Floats:
        """N × N minutes: the one matrix of a city with no choices, or else `least_times`."""
        return self.least_times

    @property
    def skims(self) -> dict[str, Matrix]:
        """Each choice's matrix, as it was given."""
        skims = self._trips.travel.skims
        return {name: skims[m].minutes for m, name in enumerate(self.city.choices)}

    @property
    def choices(self) -> dict[str, ChoiceOutcome]:
        """How much each choice is used."""
        return choice_outcomes(self.city, self._trips, self._allocation.residents, self._everyone)

    @property
    def groups(self) -> Mapping[str, "GroupOutcome"]:
        """Each group's own figures."""
        return {name: GroupOutcome(self, g) for g, name in enumerate(self.city.groups)}

    @property
    def floor_income(self) -> float:
        """All that firms and residents pay for floor space, in the units of `wage`."""
        return float(self._floor_spending().sum())

    @property
    def money_per_wage_unit(self) -> float:
        """The money a year that a `wage` of 1 stands for; NaN without an annual income."""
        income = self.city.annual_income or math.nan
        return income * self.city.population / float(self._before.wage_bill.sum())

    @property
    def floor_rent(self) -> Floats:
        """The money that each zone's floor space earns in a year; NaN without an annual income."""
        return self._floor_spending() * self.money_per_wage_unit

    @property
    def mean_commute(self) -> float:
        """The average worker's trip to work, in minutes; with choices, in weighted minutes."""
        return mean_commute(self._trips, self._allocation.residents, self._everyone)

    def flows(
        self,
        origins: ArrayLike | None = None,
        destinations: ArrayLike | None = None,
        *,
        choice: str | None = None,
        group: str | None = None,
        by_path: bool = False,
    ) -> Floats:
        """Commuters from each of `origins` (rows) to each of `destinations` (columns).

        Args:
            origins, destinations: A position, a list of positions or a mask over the zones; all
                zones if left out. Only the block that is asked for is formed.
            choice, group: The name of one, to count only its commuters.
            by_path: Count a trip on which walking beats any ride as a walk, even where the mode
                shares could not. These are the flows to load onto each choice's paths.
        """
        rows = self._positions("origins", origins)
        columns = self._positions("destinations", destinations)
        wanted = _position("choice", choice, list(self.city.choices))
        only = _position("group", group, list(self.city.groups))
        flows, now = np.zeros((len(rows), len(columns))), self._allocation
        for g in self._everyone if only is None else [only]:
            commuting, residents = self._trips.commuting[g], now.residents[g, rows]
            log_access = commuting.elasticity * log_or_absent(now.cma[g, rows])
            log_attraction = commuting.elasticity * log_or_absent(now.wage[g, columns])
            log_appeal = implied_log_appeal(residents, log_access)
            totals = commuting.add_flows(
                flows, rows, columns, log_appeal, log_attraction, wanted, by_path
            )
            if destinations is None and not np.allclose(totals, residents, rtol=1e-6, atol=1e-200):
                raise changed_in_place()
        return flows

    def to_frame(self) -> "pd.DataFrame":
        """The arrays as a table, with a row per zone; without those that need missing prices."""
        import pandas as pd

        ids = range(len(self.city)) if self.city.ids is None else list(self.city.ids)
        names = (each.name for each in fields(self) if not each.init)
        columns = {name: getattr(self, name) for name in names if self._knows(name)}
        return pd.DataFrame(columns, index=pd.Index(ids, name="zone_id"))

    @property
    def _before(self) -> Allocation:
        """The baseline's allocation."""
        return self._allocation

    @property
    def _everyone(self) -> range:
        return range(len(self.city.workforce))

    @property
    def _group_parameters(self) -> list[Parameters]:
        return [each.parameters for each in self._trips.commuting]

    def _knows(self, name: str) -> bool:
        return self.city.floor_price is not None or name not in NEED_PRICES

    def _shown(self, name: str, values: Floats) -> Floats:
        return read_only(values if self._knows(name) else np.full(len(self.city), np.nan))

    def _floor_spending(self) -> Floats:
        of_firms = commercial_rent(self.parameters, self._allocation.wage_bill.sum(axis=0))
        of_homes = self._allocation.residential_rent(self._group_parameters).sum(axis=0)
        return np.asarray(of_firms + of_homes)

    def _positions(self, name: str, zones: ArrayLike | None) -> Positions:
        every = np.arange(len(self.city))
        if zones is None:
            return every
        chosen = np.atleast_1d(zones)
        if chosen.ndim == 1 and not chosen.size:
            return every[:0]
        if chosen.dtype == bool and chosen.shape == every.shape:
            return np.flatnonzero(chosen)
        if chosen.ndim == 1 and chosen.dtype.kind in "iu" and np.isin(chosen, every).all():
            return chosen.astype(np.intp)
        raise ModelError(
            f"{name} must be positions from 0 to {every[-1]}, or a mask over the zones."
        )


class GroupOutcome:
    """One group in a baseline or a result.

    Attributes:
        residents, workers, wage, income, amenity, amenity_fundamental, cma, fma: Its own value in
            each zone. Wages are in the city's unit, and `amenity` has a baseline geometric mean
            of 1 for each group.
        annual_income: Its mean in the baseline; NaN if none was given.
    """

    def __init__(self, outcome: Outcome, position: int) -> None:
        self._outcome, self._position = outcome, position
        now, g = outcome._allocation, position
        self.residents: Floats = now.residents[g]
        self.workers: Floats = now.workers[g]
        self.wage: Floats = now.wage[g]
        self.income: Floats = now.income[g]
        self.amenity = outcome._shown("amenity", now.amenity[g])
        self.amenity_fundamental = outcome._shown("amenity_fundamental", now.amenity_fundamental[g])
        self.cma: Floats = now.cma[g]
        self.fma: Floats = now.fma[g]
        self.annual_income = float(outcome.city.workforce.incomes[g])

    def __repr__(self) -> str:
        name = list(self._outcome.city.groups)[self._position]
        return summary(f"Group {name!r}", self._rows())

    @property
    def choices(self) -> dict[str, ChoiceOutcome]:
        """How much it uses each choice."""
        whole = self._outcome
        return choice_outcomes(
            whole.city, whole._trips, whole._allocation.residents, [self._position]
        )

    @property
    def choice_weights(self) -> dict[str, float]:
        """π, its calibrated weight on each choice. They sum to 1."""
        logs = self._outcome._trips.commuting[self._position].log_weights
        return {name: math.exp(logs[m]) for m, name in enumerate(self._outcome.city.choices)}

    @property
    def mean_commute(self) -> float:
        """Its members' mean trip to work, in minutes; with choices, in weighted minutes."""
        whole = self._outcome
        return mean_commute(whole._trips, whole._allocation.residents, [self._position])

    def _rows(self) -> dict[str, str]:
        return {"population": f"{self.residents.sum():,.0f}"}


def summary(title: str, rows: dict[str, str]) -> str:
    """A title over labelled values, for a repr."""
    return "\n".join([title, *(f"  {label:<14}{value:>12}" for label, value in rows.items())])


def _position(kind: str, name: str | None, names: list[str]) -> int | None:
    if name is None:
        return None
    require_named("flows", [name], kind, names)
    return names.index(name)
