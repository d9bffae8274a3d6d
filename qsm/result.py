"""A scenario's equilibrium, and what it is worth to the city and to each group."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from qsm.allocation import Allocation
from qsm.arrays import Floats
from qsm.equilibrium import Equilibrium
from qsm.errors import ModelWarning
from qsm.fixed_point import find_equilibrium
from qsm.open_city import Growth
from qsm.outcome import GroupOutcome, Outcome, summary
from qsm.scenario import Scenario
from qsm.travel import require_unchanged
from qsm.trips import Trips
from qsm.welfare import PARTS, city_split, group_split, log_welfare_change


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Outcome):
    """The city under a scenario. It has the baseline's arrays, in the same units, and:

    Attributes:
        commercial_floor_price: q, what firms pay; `floor_price` is what residents pay.
        welfare, population, output: Ratios to the baseline. With groups, `welfare` is the mean of
            theirs, weighted by their baseline income.
        closure: "closed" (population is fixed) or "open" (welfare is).
    """

    commercial_floor_price: Floats = field(init=False)
    welfare: float
    population: float
    closure: str
    _log_welfare: Floats
    _baseline: Outcome
    _scenario: Scenario
    _tolerance: float

    def __repr__(self) -> str:
        ratios = {
            "welfare": self.welfare,
            **{f"  {name} ": group.welfare for name, group in self.groups.items()},
            "population": self.population,
            "output": self.output,
            "floor income": self.floor_income / self._baseline.floor_income,
        }
        rows = {name: _percent(ratio) for name, ratio in ratios.items()}
        title = f"Result for {len(self.city):,} zones, {self.closure} city"
        return summary(title, rows | {"residual": f"{self.residual:.1e}"})

    @property
    def groups(self) -> Mapping[str, "GroupResult"]:
        """Each group's own figures."""
        return {name: GroupResult(self, g) for g, name in enumerate(self.city.groups)}

    @property
    def output(self) -> float:
        """The city's output, as a ratio to the baseline's."""
        return float(self._allocation.wage_bill.sum() / self._before.wage_bill.sum())

    @property
    def welfare_by_head(self) -> float:
        """The mean of the groups' welfare with every worker counting the same."""
        return float(np.average(np.exp(self._log_welfare), weights=self.city.workforce.populations))

    @property
    def floor_price_ratio(self) -> Floats:
        """Each zone's floor price over the baseline's, which is known even without prices."""
        return self._allocation.floor_price / self._before.floor_price

    @property
    def commercial_floor_price_ratio(self) -> Floats:
        """The same for the price that firms pay."""
        return self._allocation.commercial_floor_price / self._before.floor_price

    @cached_property
    def minutes_saved(self) -> float:
        """The minutes that the average worker would save if nobody changed home, job or choice.

        With choices they are weighted minutes, without fares. NaN, with a warning, if a trip that
        people make in the baseline loses every path: its cost is unbounded, and leaving it out
        would flatter the scenario.
        """
        saved, stranded = self._minutes_saved(self._everyone)
        if stranded:
            warnings.warn(
                f"Minutes saved are not defined: {stranded:,.1f} of the baseline's commuters have "
                f"no path to work{' by their choice' * bool(self.city.choices)} in this scenario. "
                "Welfare does count their loss.",
                ModelWarning,
                stacklevel=3,
            )
        return saved

    @property
    def trip_change_min(self) -> Floats:
        """How many minutes longer each zone's baseline trips to work take, on average.

        NaN where nobody lived, or where a trip loses every path.
        """
        return self._trip_change(self._everyone)[0]

    def open_city(self) -> "Result":
        """The same scenario once migration has brought welfare back to its baseline level.

        All groups grow by one factor until their mean is back, so some gain and others lose.

        Raises:
            NoOpenCityError: Growth feeds itself at these parameters (χ ≤ 0).
        """
        if self.closure == "open":
            return self
        growth = _growth(self._baseline, self._scenario)
        log_size = growth.log_size(self._log_welfare)
        return replace(
            self,
            welfare=1.0,
            population=math.exp(log_size),
            closure="open",
            _log_welfare=self._log_welfare - growth.crowding * log_size,
            _allocation=growth.scaled(self._allocation, log_size),
        )

    def with_frozen_spillovers(self) -> "Result":
        """The same scenario and closure with Υ and Ω held at their baseline values.

        It is what `solve` gives with `frozen_spillovers=True`, but reuses this result's kernels.
        """
        require_unchanged(self._trips.travel)
        frozen = replace(self._scenario, frozen_spillovers=True)
        return solve(self._baseline, frozen, self.closure, self._tolerance, progress=False)

    def welfare_split(self) -> dict[str, float]:
        """log(welfare) as the sum of `commuting`, `wages`, `floor_prices` and `amenities`.

        Each part is a Shapley value: that change's effect, averaged over every order in which
        the four could be made. Fares, and the loss of a zone that is cut off, count under
        `commuting`.
        """
        parts = city_split(self._splits, self._log_welfare, self.city.workforce.income_shares)
        return dict(zip(PARTS, parts.tolist(), strict=True))

    @property
    def _before(self) -> Allocation:
        return self._baseline._allocation

    @cached_property
    def _splits(self) -> Floats:
        """Groups × parts."""
        cities, trips = (self._before, self._allocation), (self._baseline._trips, self._trips)
        require_unchanged(*(each.travel for each in trips))
        groups = enumerate(self._group_parameters)
        return np.array([group_split(g, p, cities, trips) for g, p in groups])

    def _trip_change(self, groups: Sequence[int]) -> tuple[Floats, Floats]:
        """By home: the mean change in some groups' baseline trips, and how many lose every path."""
        minutes, stranded, people = np.zeros((3, len(self.city)))
        for g in groups:
            change = self._trips.change_from(self._baseline._trips, g)
            residents = self._before.residents[g]
            minutes += change.total.sum(axis=(0, 1)) * residents
            stranded += change.lost.sum(axis=(0, 1)) * residents
            people += residents
        return minutes / np.where((people > 0) & (stranded == 0), people, np.nan), stranded

    def _minutes_saved(self, groups: Sequence[int]) -> tuple[float, float]:
        change, stranded = self._trip_change(groups)
        people = self._before.residents[list(groups)].sum(axis=0)
        mean = np.average(change[people > 0], weights=people[people > 0])
        return float(0 - mean), float(stranded.sum())


class GroupResult(GroupOutcome):
    """One group under a scenario. It has the arrays of its baseline, and:

    Attributes:
        welfare: Its U, as a ratio to the baseline.
        compensating_variation: What that is worth to a member in a year, at the group's income.
    """

    def __init__(self, result: Result, position: int) -> None:
        super().__init__(result, position)
        self._result = result
        self.welfare = math.exp(result._log_welfare[position])
        self.compensating_variation = self.annual_income * (self.welfare - 1)

    @property
    def minutes_saved(self) -> float:
        """As `Result.minutes_saved`, for its members."""
        return self._result._minutes_saved([self._position])[0]

    @property
    def trip_change_min(self) -> Floats:
        """As `Result.trip_change_min`, for its members."""
        return self._result._trip_change([self._position])[0]

    def welfare_split(self) -> dict[str, float]:
        """Its log(welfare) in the four parts of `Result.welfare_split`."""
        return dict(zip(PARTS, self._result._splits[self._position].tolist(), strict=True))

    def _rows(self) -> dict[str, str]:
        return super()._rows() | {"welfare": _percent(self.welfare)}


def solve(
    baseline: Outcome, scenario: Scenario, closure: str, tolerance: float, progress: bool
) -> Result:
    """The equilibrium of a scenario that has been checked."""
    city, before = baseline.city, baseline._allocation
    if closure == "open":  # Refuse before the work, not after it.
        _growth(baseline, scenario)
    equations = Equilibrium(city, baseline.parameters, before, scenario)
    equations.in_use.warn_of_losses(city, before)
    state = find_equilibrium(equations, tolerance, progress)
    after, groups = equations.allocation(state), enumerate(equations.groups)
    log_welfare = np.array([log_welfare_change(g, p, before, after) for g, p in groups])
    result = Result(
        city=city,
        parameters=baseline.parameters,
        residual=state.residual,
        welfare=float(city.workforce.income_shares @ np.exp(log_welfare)),
        population=1.0,
        closure="closed",
        _allocation=after,
        _trips=Trips(scenario.commuting, after),
        _log_welfare=log_welfare,
        _baseline=baseline,
        _scenario=scenario,
        _tolerance=tolerance,
    )
    return result.open_city() if closure == "open" else result


def _growth(baseline: Outcome, scenario: Scenario) -> Growth:
    p = scenario.acting(baseline.parameters)
    return Growth.at(baseline.city.workforce, p, scenario.floor_supply_elasticity)


def _percent(ratio: float) -> str:
    return f"{100 * (ratio - 1):+z.3f}%"
