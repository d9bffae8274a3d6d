"""A closed city's equilibrium conditions, as a step on log prices, spillovers and wages."""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from qsm import equations
from qsm.allocation import Allocation
from qsm.arrays import Floats, Positions, largest, log_or_absent, mean_over_groups, scatter
from qsm.city import City
from qsm.commuters import Commuters
from qsm.kernels import Kernel
from qsm.labor import LaborDemand
from qsm.parameters import Parameters, spillover_strength
from qsm.scenario import Scenario
from qsm.zones_in_use import ZonesInUse


@dataclass(frozen=True, eq=False)
class State:
    """Everything that follows from one guess at the unknowns, and the step towards a better one.

    `log_wage` and `log_amenity` have a row for each group. People and floor space are totals.
    """

    point: Floats
    step: Floats
    residual: float
    groups: list[Commuters]
    log_productivity: Floats
    log_wage: Floats
    log_workers: Floats
    log_commercial: Floats
    log_amenity: Floats
    log_residents: Floats
    log_residential: Floats
    commercial_share: Floats


@dataclass(frozen=True, eq=False)
class Sector:
    """Firms or residents: where they are, which floor markets they rent in, and their spillover.

    Their productivity or amenity is `log_baseline + strength × x[unknowns]`, where the unknowns
    are the changes in log Υ or log Ω. With no spillover there are no such unknowns and no kernel.
    """

    zones: Positions
    markets: Positions
    log_baseline: Floats
    strength: float
    unknowns: slice
    kernel: Kernel | None
    log_land: Floats
    log_baseline_spillover: Floats

    def log_quality(self, point: Floats) -> Floats:
        """log A, or log B with a row for each group."""
        if self.kernel is None:
            return self.log_baseline
        return self.log_baseline + self.strength * point[self.unknowns]

    def gap(self, point: Floats, log_people: Floats) -> Floats:
        """How far the spillover that these people make is from the one that was guessed."""
        if self.kernel is None:
            return np.zeros(0)
        made = equations.log_spillover(self.kernel, log_people, self.log_land)
        return made - self.log_baseline_spillover - point[self.unknowns]

    def response(self, state: State, log_people: Floats, change: Floats) -> Floats:
        """How much the log spillover moves when log people move by `change`, which is positive."""
        if self.kernel is None:
            return np.zeros(len(self.zones))
        made = self.log_baseline_spillover + (state.point + state.step)[self.unknowns]
        log_movers = log_people + np.log(change + 1e-300)
        return np.exp(equations.log_spillover(self.kernel, log_movers, self.log_land) - made)


class Equilibrium:
    """The equations of one scenario. The unknowns are log changes, so the baseline is at 0.

    They are a floor price per market (a zone, or under fixed land use one use of a zone), then Υ
    per workplace, then Ω per home, then the groups' relative wages.
    """

    def __init__(
        self, city: City, parameters: Parameters, before: Allocation, scenario: Scenario
    ) -> None:
        self.city, self.before, self.scenario = city, before, scenario
        self.parameters = p = scenario.acting(parameters)
        self.groups = city.workforce.parameters(p)
        self.in_use = ZonesInUse.find(city, before, scenario, p)
        homes, jobs = self.in_use.homes, self.in_use.jobs
        rent = before.residential_rent(self.groups)[:, homes]

        zones, shares, of_firms, of_homes = self._floor_markets(rent.sum(axis=0))
        log_density = np.log(shares * (before.density * scenario.density)[zones])
        self.log_stock = log_density + equations.log_buildable(
            p, (city.land * scenario.land)[zones]
        )
        self.log_baseline_price = city.log_relative_price()[zones]
        self.log_wedge = np.log(scenario.wedge[jobs])
        self.populations = city.workforce.populations

        self.firms = self._sector("productivity", jobs, of_firms, first=len(zones))
        self.households = self._sector("amenity", homes, of_homes, first=self.firms.unknowns.stop)
        self.labor = LaborDemand(
            before,
            jobs,
            works=self.in_use.works[:, jobs],
            thetas=np.array([own.commuting_elasticity for own in self.groups]),
            substitution=p.group_substitution if len(city.workforce.workers) > 1 else None,
            first=self.households.unknowns.stop,
        )
        self.size = self.labor.unknowns.stop
        spilling = (sector.zones for sector in (self.firms, self.households) if sector.strength)
        self._zone_of = np.concatenate([zones, *spilling, self.labor.zones])

        # A market's price elasticity is that of the groups who paid for it in the baseline.
        self._elasticities = [
            scatter(len(zones), markets, np.array(list(map(of, self.groups))) @ weights, 0)
            for markets, of, weights in (
                (of_firms, equations.firm_price_elasticity, self.labor.shares),
                (of_homes, equations.home_price_elasticity, rent / rent.sum(axis=0)),
            )
        ]

    @np.errstate(all="ignore")  # A wild guess shows as a residual that is not finite.
    def __call__(self, point: Floats) -> State:
        p, firms, households = self.parameters, self.firms, self.households
        supply, markets = self.scenario.floor_supply_elasticity, len(self.log_stock)
        home_price, firm_price = self._log_prices(point)

        log_productivity, log_amenity = firms.log_quality(point), households.log_quality(point)
        log_cost = equations.log_zero_profit_wage(p, log_productivity, firm_price)
        log_wage = self.labor.log_wages(point, log_cost)
        groups = [
            Commuters.choosing(
                self.in_use.commuting[g],
                own.commuting_elasticity,
                equations.log_appeal(own, log_amenity[g], home_price),
                log_wage[g],
                self.populations[g],
            )
            for g, own in enumerate(self.groups)
        ]
        log_workers = _log_total([each.log_workers for each in groups])
        log_residents = _log_total([each.log_residents for each in groups])
        log_bills = [log_wage[g] + each.log_workers for g, each in enumerate(groups)]
        log_bill = _log_total(log_bills)

        commercial = equations.log_commercial_demand(p, log_bill, firm_price)
        residential = _log_total(
            [
                equations.log_residential_demand(own, each.log_earnings, home_price)
                for own, each in zip(self.groups, groups, strict=True)
            ]
        )
        by_firms = scatter(markets, firms.markets, commercial, -np.inf)
        demand = np.logaddexp(by_firms, scatter(markets, households.markets, residential, -np.inf))
        excess = demand - self.log_stock - supply * point[:markets]
        share = np.exp(by_firms - demand)
        elasticity = equations.excess_demand_elasticity(supply, share, *self._elasticities)
        gaps = firms.gap(point, log_workers), households.gap(point, log_residents)
        labor_gap, labor_step = self.labor.gap_and_step(point, log_bills, log_bill)
        return State(
            point=point,
            step=np.concatenate([excess / elasticity, *gaps, labor_step]),
            residual=float(np.expm1(np.abs(np.concatenate([excess, *gaps, labor_gap])).max())),
            groups=groups,
            log_productivity=log_productivity,
            log_wage=log_wage,
            log_workers=log_workers,
            log_commercial=commercial,
            log_amenity=log_amenity,
            log_residents=log_residents,
            log_residential=residential,
            commercial_share=share,
        )

    def zones_moved_by(self, direction: Floats) -> Positions:
        """The zones whose unknowns change most in this direction, the largest first."""
        sizes = np.zeros(len(self.city))
        np.maximum.at(sizes, self._zone_of, np.abs(direction))
        return largest(sizes)

    def allocation(self, state: State) -> Allocation:
        """A solution as values per zone."""
        before, scenario, city, in_use = self.before, self.scenario, self.city, self.in_use
        homes, jobs, size = in_use.homes, in_use.jobs, len(city)

        def levels(zones: Positions, logs: Floats | list[Floats], fill: float = np.nan) -> Floats:
            return scatter(size, zones, np.exp(logs), fill)

        home_price, firm_price = self._log_prices(state.point)
        price, commercial_price = levels(homes, home_price), levels(jobs, firm_price)
        if scenario.land_use == "mixed":
            price[jobs] = commercial_price[jobs] / scenario.wedge[jobs]
            commercial_price = price * scenario.wedge
        commercial = levels(jobs, state.log_commercial, 0)
        floor_space = commercial + levels(homes, state.log_residential, 0)
        access = [
            each.market_access(city, commuting, homes, jobs)
            for each, commuting in zip(state.groups, scenario.commuting, strict=True)
        ]
        return Allocation(
            residents=levels(homes, [each.log_residents for each in state.groups], 0),
            workers=levels(jobs, [each.log_workers for each in state.groups], 0),
            wage=np.where(in_use.works, levels(jobs, state.log_wage), np.nan),
            income=scatter(size, homes, np.array([each.income for each in state.groups])),
            amenity=np.where(in_use.lives, levels(homes, state.log_amenity), np.nan),
            amenity_fundamental=before.amenity_fundamental * scenario.amenity,
            cma=np.array([cma for cma, _ in access]),
            fma=np.array([fma for _, fma in access]),
            floor_price=price * city.price_unit(),
            commercial_floor_price=commercial_price * city.price_unit(),
            productivity=levels(jobs, state.log_productivity),
            productivity_fundamental=before.productivity_fundamental * scenario.productivity,
            density=before.density * scenario.density,
            commercial_share=commercial / np.where(floor_space > 0, floor_space, np.nan),
        )

    def _floor_markets(self, home_rent: Floats) -> tuple[Positions, Floats, Positions, Positions]:
        """Each market's zone and share of the stock there; each workplace's market; each home's."""
        city, before, homes, jobs = self.city, self.before, self.in_use.homes, self.in_use.jobs
        if self.scenario.land_use == "mixed":
            zones = np.flatnonzero((self.in_use.lives | self.in_use.works).any(axis=0))
            return zones, np.ones(1), np.searchsorted(zones, jobs), np.searchsorted(zones, homes)
        zones = np.concatenate([jobs, homes])
        # One minus the commercial share would lose its digits where hardly anyone lives.
        log_buildable = equations.log_buildable(self.parameters, city.land[homes])
        all_rent = before.density[homes] * np.exp(city.log_relative_price()[homes] + log_buildable)
        shares = np.concatenate([before.commercial_share[jobs], home_rent / all_rent])
        return zones, shares, np.arange(len(jobs)), np.arange(len(jobs), len(zones))

    def _sector(self, kind: str, zones: Positions, markets: Positions, first: int) -> Sector:
        """Firms or residents, whose unknowns start at `first`."""
        strength, quality = spillover_strength(self.parameters, kind), getattr(self.before, kind)
        spillover = quality / getattr(self.before, f"{kind}_fundamental")
        if kind == "amenity":
            spillover = mean_over_groups(spillover, self.before.residents)
            quality = np.where(self.in_use.lives, quality, 0)
        return Sector(
            zones=zones,
            markets=markets,
            log_baseline=log_or_absent((quality * getattr(self.scenario, kind))[..., zones]),
            strength=strength,
            unknowns=slice(first, first + (len(zones) if strength else 0)),
            kernel=self.in_use.spillovers.get(kind),
            log_land=np.log((self.city.land * self.scenario.land)[zones]),
            log_baseline_spillover=np.log(spillover[zones]) / (strength or 1),
        )

    def _log_prices(self, point: Floats) -> tuple[Floats, Floats]:
        """log Q in each home and log q in each workplace."""
        log_price = self.log_baseline_price + point[: len(self.log_stock)]
        return log_price[self.households.markets], log_price[self.firms.markets] + self.log_wedge


def _log_total(logs: list[Floats]) -> Floats:
    """The log of a sum over groups."""
    return reduce(np.logaddexp, logs)
