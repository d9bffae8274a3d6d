"""Recover the wages and fundamentals that make the observed city an equilibrium."""

import warnings

import numpy as np

from qsm import equations
from qsm.allocation import Allocation
from qsm.arrays import Floats, log_or_absent, mean_over_groups, scatter
from qsm.baseline import Baseline
from qsm.calibration import Calibration, calibrate
from qsm.city import City
from qsm.commuters import Commuters
from qsm.errors import ModelError, ModelWarning
from qsm.kernels import Kernel
from qsm.parameters import Parameters, spillover_strength
from qsm.trips import Trips
from qsm.walks import walk_warnings


def invert(city: City, parameters: Parameters) -> Baseline:
    """The baseline: the one set of fundamentals at which the model reproduces the data.

    With choices it also finds the weights at which the model gives their shares.

    Args:
        city: The observed people, prices, land and travel times.
        parameters: Usually from `Parameters.preset`.

    Returns:
        The city with its wages and fundamentals, from which `solve` runs scenarios.

    Raises:
        ModelError: The city falls into pieces with no path between them, or no weights give the
            shares.
        ConvergenceError: No wages draw the observed workers to every zone.
    """
    calibration = calibrate(city, parameters)
    allocation = _allocation(city, parameters, calibration)
    trips = Trips(calibration.commuting, allocation)
    for message in walk_warnings(city, trips):
        warnings.warn(message, ModelWarning, stacklevel=2)
    return Baseline(
        city=city,
        parameters=parameters,
        residual=calibration.residual,
        _allocation=allocation,
        _trips=trips,
    )


def observed_log_spillover(city: City, kind: str, kernel: Kernel, people: Floats) -> Floats:
    """log Υ or log Ω, NaN where there are no `people`. The kernel is among the other zones."""
    zones = np.flatnonzero(people)
    alone = zones[np.isinf(kernel.log_scale)]
    if alone.size:
        raise ModelError(
            f"travel_time is infinite within {city.name_zones(alone)}, which leaves no {kind} "
            "spillover there. Give each zone a finite time to itself."
        )
    logs = equations.log_spillover(kernel, np.log(people[zones]), np.log(city.land[zones]))
    return scatter(len(city), zones, logs)


def _allocation(city: City, p: Parameters, calibration: Calibration) -> Allocation:
    """Everything that follows in closed form once the workplaces' attraction is known."""
    size, homes, jobs, residents = len(city), city.homes, city.workplaces, city.workforce.residents
    log_price, workers = city.log_relative_price(), _workers(city, calibration)
    wage = _wages(city, calibration, workers)
    log_wage = log_or_absent(wage)
    workers, wage = scatter(size, jobs, workers, 0), scatter(size, jobs, wage)

    income, amenity, cma, fma = np.full((4, *residents.shape), np.nan)
    rent_of_homes = np.zeros(size)
    for g, commuting in enumerate(calibration.commuting):
        own, kernel, lives = commuting.parameters, commuting.kernel(homes, jobs), residents[g] > 0
        group = Commuters.observed(kernel, commuting.elasticity, residents[g, homes], log_wage[g])
        log_amenity = equations.log_amenity(own, group.log_appeal, log_price[homes])[lives[homes]]
        amenity[g, lives] = np.exp(log_amenity - log_amenity.mean())
        income[g, homes] = group.income
        rent_of_homes[homes] += equations.residential_rent(own, np.exp(group.log_earnings))
        cma[g], fma[g] = group.market_access(city, commuting, homes, jobs)

    def spillover_factor(kind: str, people: Floats) -> Floats | float:
        """Υ^λ or Ω^η."""
        if not (strength := spillover_strength(p, kind)):
            return 1.0
        kernel = calibration.commuting[0].spillover_kernel(kind, np.flatnonzero(people))
        return np.exp(strength * observed_log_spillover(city, kind, kernel, people))

    log_mean_wage = np.log(mean_over_groups(wage, workers))
    productivity = np.exp(equations.log_unit_cost(p, log_mean_wage, log_price))
    from_jobs = spillover_factor("productivity", workers.sum(axis=0))
    rent_of_firms = equations.commercial_rent(p, np.nansum(wage * workers, axis=0))
    rent = np.where(city.occupied, rent_of_firms + rent_of_homes, np.nan)
    log_buildable = equations.log_buildable(p, np.where(city.occupied, city.land, np.nan))
    price = np.ones(size) if city.floor_price is None else city.floor_price
    return Allocation(
        residents=residents,
        workers=workers,
        wage=np.where(wage > 0, wage, np.nan),
        income=income,
        amenity=amenity,
        amenity_fundamental=amenity / spillover_factor("amenity", city.residents),
        cma=cma,
        fma=fma,
        floor_price=price,
        commercial_floor_price=price,
        productivity=productivity,
        productivity_fundamental=productivity / from_jobs,
        density=rent / np.exp(log_price + log_buildable),
        commercial_share=rent_of_firms / rent,
    )


def _workers(city: City, calibration: Calibration) -> Floats:
    """Groups × workplaces: each group's jobs, scaled to its residents."""
    people, homes, jobs = city.workforce, city.homes, city.workplaces
    if not people.pooled:
        scales = people.populations / people.workers.sum(axis=1)
        return np.asarray(people.workers[:, jobs] * scales[:, None])
    # Only the total is observed, so each group has the jobs that it is drawn to.
    workers = []
    for g, commuting in enumerate(calibration.commuting):
        theta, kernel = commuting.elasticity, commuting.kernel(homes, jobs)
        log_wage = calibration.log_attraction[g] / theta
        group = Commuters.observed(kernel, theta, people.residents[g, homes], log_wage)
        workers.append(np.exp(group.log_workers))
    return np.array(workers)


def _wages(city: City, calibration: Calibration, workers: Floats) -> Floats:
    """Groups × workplaces, in proportion to the groups' incomes, with a geometric mean of 1."""
    people = city.workforce
    thetas = np.array([[each.elasticity] for each in calibration.commuting])
    wage = np.exp(calibration.log_attraction / thetas)
    mean_wages = (wage * workers).sum(axis=1) / people.populations
    wage *= (np.nan_to_num(people.incomes, nan=1) / mean_wages)[:, None]
    return np.asarray(wage / np.exp(np.log(mean_over_groups(wage, workers)).mean()))
