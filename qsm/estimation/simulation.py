"""A synthetic city with known parameters, which a wall divides: a test bed for a design."""

from dataclasses import dataclass

import numpy as np

from qsm.arrays import Floats, Positions
from qsm.city import City
from qsm.errors import ModelError
from qsm.estimation.moments import Shock
from qsm.estimation.wages import DistrictWages
from qsm.inversion import invert
from qsm.parameters import Parameters
from qsm.result import Result

_COMMUTERS_PER_ZONE = 1000
_DISTRICTS_ACROSS = 8


@dataclass(frozen=True, eq=False)
class DividedCity:
    """Synthetic data, as an estimator would get them.

    Attributes:
        parameters: The truth.
        shock: The whole city before, and the part west of the wall after. Coordinates and
            distances are from the old centre of business.
        wall_x_m: The x coordinate of the wall.
        flows: Commuters among the zones that are left after the division.
        wages: Of the districts that are left.
        jobs_lost: The share of the city's jobs that lay behind the wall.
    """

    parameters: Parameters
    shock: Shock
    wall_x_m: float
    flows: Floats
    wages: DistrictWages
    jobs_lost: float


def divided_city(
    parameters: Parameters | None = None,
    *,
    side: int = 40,
    cell_m: float = 250.0,
    speed_kmh: float = 10.0,
    centre_advantage: float = 1.75,
    noise: float = 0.02,
    seed: int = 0,
) -> DividedCity:
    """Simulate a square city whose eastern part is cut off, with its centre of business.

    Args:
        parameters: The truth; the `arsw` preset if left out.
        side, cell_m: The city is a grid of `side` × `side` cells of this width.
        speed_kmh: Of every trip, in a straight line.
        centre_advantage: The centre's log productivity fundamental over the outskirts'. The more
            jobs it draws, the stronger the shock of losing it.
        noise: The standard deviation of the change in each zone's log fundamentals. District
            wages are observed with a tenth of it, and flows are Poisson counts. At 0, all is exact.
        seed: Of the random numbers.

    Returns:
        The two periods, with flows, district wages and the true parameters.
    """
    p = parameters or Parameters.preset("arsw")
    if side < 8 or not (cell_m > 0 and speed_kmh > 0 and noise >= 0):
        raise ModelError(
            "A divided city needs a side of 8 cells or more, a positive cell_m and speed_kmh, and "
            "a noise of 0 or more."
        )
    rng, size = np.random.default_rng(seed), side * side
    row, column = np.divmod(np.arange(size), side)
    wall = side * 5 // 8
    xy_m = np.column_stack([column + 0.5 - wall - side / 20, row + 0.5 - side / 2]) * cell_m
    distance_m = np.hypot(*xy_m.T)
    metres = np.hypot(*(np.subtract.outer(axis, axis) for axis in xy_m.T))
    np.fill_diagonal(metres, 0.38 * cell_m)  # From a square's centre to a random point in it.
    minutes = metres * (0.06 / speed_kmh)
    logs = rng.normal(0, 0.03, (2, size))
    logs[0] += centre_advantage * np.exp(-0.5 * (distance_m / (side * cell_m / 20)) ** 2)

    def settled(zones: Positions, log_fundamentals: Floats) -> tuple[City, Result]:
        times, ones = minutes[np.ix_(zones, zones)], np.ones(len(zones))
        place = {"land": ones * (cell_m / 1000) ** 2, "travel_time": times, "ids": zones + 1}
        people = _COMMUTERS_PER_ZONE * ones
        flat = invert(City(residents=people, workers=people, floor_price=ones, **place), p)
        productivity, amenity = np.exp(log_fundamentals[:, zones])
        result = flat.solve(
            productivity=productivity / flat.productivity_fundamental,
            amenity=amenity / flat.amenity_fundamental,
            density=1 / flat.density,
            tolerance=1e-10,
        )
        observed = {name: getattr(result, name) for name in ("residents", "workers", "floor_price")}
        return City(**observed, **place), result

    west = np.flatnonzero(column < wall)
    before, _ = settled(np.arange(size), logs)
    after, truth = settled(west, logs + rng.normal(0, noise, logs.shape))

    across = _DISTRICTS_ACROSS
    district = np.unique(
        (row * across // side * across + column * across // side)[west], return_inverse=True
    )[1]
    wages = np.bincount(district, truth.wage * truth.workers) / np.bincount(district, truth.workers)
    wages *= np.exp(rng.normal(0, noise / 10, len(wages)))
    return DividedCity(
        parameters=p,
        shock=Shock(before, after, distance_m, xy_m, "division"),
        wall_x_m=-side / 20 * cell_m,
        flows=rng.poisson(truth.flows()).astype(np.float64) if noise else truth.flows(),
        wages=DistrictWages(after, district + 1, dict(enumerate(wages.tolist(), 1))),
        jobs_lost=float(1 - before.workers[west].sum() / before.workers.sum()),
    )
