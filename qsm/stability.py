"""Whether small damped steps lead back to an equilibrium or away from it.

Prices alone always pull the city back. Only the loop through spillovers can push it away: density
raises productivity or amenity, which draws people, who raise density. A cheap estimate of that
loop's gain clears most cities. The rest get the eigenvalues of the step's Jacobian.
"""

import numpy as np

from qsm.arrays import Floats, Positions, dot, scatter
from qsm.equations import excess_demand_elasticity, firm_price_elasticity, home_price_elasticity
from qsm.equilibrium import Equilibrium, State
from qsm.parameters import Parameters

# A gain of 1 can tip a zone. The estimate takes market access as given, hence the room.
WEAK_GAIN = 0.8
# Before prices respond the gain is higher. From 2, their lag alone sets off growing swings.
WEAK_FIRST_GAIN = 1.5
GAIN_ROUNDS = 3
NUDGE = 1e-6
FEWEST_DIRECTIONS, MOST_DIRECTIONS = 40, 240


def feedback_is_always_weak(equations: Equilibrium) -> bool:
    """Whether the parameters alone keep the gain low, whatever the mix of uses in a zone."""
    both = _responses(equations, np.linspace(0, 1, 21), 1.0, 1.0)
    return _other_loops_are_weak(equations) and bool(np.max(both) < WEAK_GAIN)


def feedback_is_weak(equations: Equilibrium, state: State) -> bool:
    """Whether a disturbance to spillovers comes back well damped in every zone."""
    if feedback_is_always_weak(equations):
        return True
    if not (_other_loops_are_weak(equations) and np.isfinite(state.residual)):
        return False
    sectors = equations.firms, equations.households
    people = state.log_workers, state.log_residents
    markets = len(state.commercial_share)
    # For any positive disturbance, the largest ratio of echo to disturbance bounds the gain
    # (Collatz-Wielandt). Sending the echo round again tightens the bound.
    sent = [np.ones(len(sector.zones)) for sector in sectors]
    for _ in range(GAIN_ROUNDS):
        in_markets = [scatter(markets, s.markets, v, 0) for s, v in zip(sectors, sent, strict=True)]
        moved = _responses(equations, state.commercial_share, *in_markets)
        echoes = [
            sector.response(state, logs, change[sector.markets]) + 1e-9
            for sector, logs, change in zip(sectors, people, moved, strict=True)
        ]
        if all((echo < WEAK_GAIN * v).all() for echo, v in zip(echoes, sent, strict=True)):
            return True
        sent = echoes
    return False


def tipping_zones(equations: Equilibrium, state: State) -> Positions:
    """The zones where a small disturbance grows most; none if the equilibrium is stable."""
    if not feedback_is_weak(equations, state):
        rate, direction = fastest_growth(equations, state)
        if rate > 0:
            return equations.zones_moved_by(direction)
    return np.zeros(0, np.intp)


def fastest_growth(equations: Equilibrium, state: State) -> tuple[float, Floats]:
    """The Jacobian's largest real part of an eigenvalue, and its direction, by Arnoldi's method."""
    most = min(MOST_DIRECTIONS, equations.size)
    basis, hessenberg = np.zeros((most + 1, equations.size)), np.zeros((most + 1, most))
    start = np.random.default_rng(0).normal(size=equations.size)
    basis[0] = start / np.linalg.norm(start)
    for used in range(1, most + 1):
        image = (equations(state.point + NUDGE * basis[used - 1]).step - state.step) / NUDGE
        for _ in range(2):  # Once leaves rounding error that later directions would amplify.
            overlap = dot(basis[:used], image)
            image -= dot(basis[:used].T, overlap)
            hessenberg[:used, used - 1] += overlap
        hessenberg[used, used - 1] = leftover = np.sqrt(dot(image, image))
        exhausted = used == most or leftover < 1e-9
        if exhausted or (used >= FEWEST_DIRECTIONS and used % 10 == 0):
            values, vectors = np.linalg.eig(hessenberg[:used, :used])
            top = np.argmax(values.real)
            if exhausted or leftover * abs(vectors[-1, top]) < 0.05 * abs(values[top].real):
                break
        basis[used] = image / leftover
    return float(values[top].real), np.abs(vectors[:, top] @ basis[:used])


def _responses(
    equations: Equilibrium, share: Floats, to_jobs: Floats | float, to_homes: Floats | float
) -> tuple[Floats, Floats]:
    """The most that log workers and log residents move, once the zone's floor price has adjusted,
    when log Υ moves by up to `to_jobs` and log Ω by up to `to_homes`.

    A zone is taken to be as responsive as it would be with only its most responsive group.
    """
    supply = equations.scenario.floor_supply_elasticity
    each = [_group_responses(p, supply, share, to_jobs, to_homes) for p in equations.groups]
    workers, residents = np.max(each, axis=0)
    return workers, residents


def _group_responses(
    p: Parameters, supply: float, share: Floats, to_jobs: Floats | float, to_homes: Floats | float
) -> tuple[Floats, Floats]:
    of_firms, of_homes = firm_price_elasticity(p), home_price_elasticity(p)
    elasticity = excess_demand_elasticity(supply, share, of_firms, of_homes)
    theta, beta, housing = p.commuting_elasticity, p.labor_share, 1 - p.consumption_share
    wage, amenity = p.productivity_spillover / beta, p.amenity_spillover
    price_by_jobs = share * (1 + theta) * wage / elasticity
    price_by_homes = (1 - share) * theta * amenity / elasticity
    floor_cost = (1 - beta) / beta
    workers = abs(wage - floor_cost * price_by_jobs) * to_jobs
    workers += abs(floor_cost * price_by_homes) * to_homes
    residents = abs(amenity - housing * price_by_homes) * to_homes
    residents += abs(housing * price_by_jobs) * to_jobs
    return theta * workers, theta * residents


def _other_loops_are_weak(equations: Equilibrium) -> bool:
    """Rule out two loops that a zone-by-zone estimate misses: the one before prices respond, and
    the one in a town that nobody commutes in or out of, whose jobs and homes grow together."""
    supply = equations.scenario.floor_supply_elasticity
    for p in equations.groups:
        theta, beta = p.commuting_elasticity, p.labor_share
        wage, amenity = abs(p.productivity_spillover) / beta, abs(p.amenity_spillover)
        crowding = (1 / beta - p.consumption_share) / (1 / beta + supply)
        town = theta * (amenity + wage * abs(1 - crowding)) / (1 + theta * crowding)
        if town >= WEAK_GAIN or theta * max(wage, amenity) >= WEAK_FIRST_GAIN:
            return False
    return True
