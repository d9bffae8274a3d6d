"""The band moments: mean changes in the fundamentals, by distance from a shock's centre."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import helmert

from qsm import equations
from qsm.arrays import Floats, Positions, as_floats, scatter
from qsm.city import City
from qsm.errors import ModelError
from qsm.estimation.commutes import Commutes, has_plain_kernel
from qsm.estimation.conley import checked_places
from qsm.inversion import observed_log_spillover
from qsm.parameters import Parameters

KINDS = ("productivity", "amenity")

_FEWEST_IN_BAND = 5


@dataclass(frozen=True, eq=False)
class Shock:
    """A city before and after an event that is unrelated to its fundamentals.

    Attributes:
        before, after: Each with its own zones and times. Zones are matched by their `ids`.
        distance_m: Of each zone of `before`, from the place that the bands surround. NaN keeps
            a zone out of the moments, though not out of the inversion.
        xy_m: The coordinates of each zone of `before`, in metres.
        name: For messages and results.
    """

    before: City
    after: City
    distance_m: ArrayLike
    xy_m: ArrayLike
    name: str = "shock"

    def matched(self) -> tuple[Positions, Positions]:
        """Where the zones that both periods have stand in each."""
        old, new = self.before.ids, self.after.ids
        if old is None and new is None and len(self.before) == len(self.after):
            return np.arange(len(self.before)), np.arange(len(self.after))
        if old is None or new is None:
            raise ModelError(f"The periods of '{self.name}' differ in zones, so both need ids.")
        if len(set(old)) < len(old) or len(set(new)) < len(new):
            raise ModelError(
                f"A period of '{self.name}' repeats an id, so zones cannot be matched."
            )
        _, before, after = np.intersect1d(old, new, return_indices=True)
        if not before.size:
            raise ModelError(
                f"No zone id is in both periods of '{self.name}': they look like {old[0]!r} "
                f"before and {new[0]!r} after. Give a zone the same id in each."
            )
        return before, after


class Period:
    """One period's inversion, in parts that each depend on one parameter and are remembered."""

    def __init__(self, city: City, parameters: Parameters) -> None:
        if not has_plain_kernel(city):
            raise ModelError(
                "GMM cannot estimate a city with several choices or groups: its moments take one "
                "travel time for each trip and one kind of worker. Run it on the fastest path "
                "without them, or estimate only the commuting decay, from flows."
            )
        if city.floor_price is None:
            raise ModelError(
                "GMM needs floor_price in every period, since it reads the changes in "
                "productivity and amenity from prices. Give them, or estimate only the commuting "
                "decay and elasticity."
            )
        self.city, self.commutes = city, Commutes(city, parameters)
        self._parameters, self._travel = parameters, city.travel()
        self.people = {"productivity": city.workers, "amenity": city.residents}
        self._spillovers: dict[tuple[str, float], Floats] = {}

    def log_total(self, kind: str, decay: float, theta: float) -> Floats:
        """log A or log B of every zone at ν and θ, up to a constant."""
        size, homes, jobs = len(self.city), self.commutes.homes, self.commutes.jobs
        log_appeal, log_attraction = self.commutes.fixed_effects(decay)
        log_price = self.city.log_relative_price()
        p = replace(self._parameters, commuting_elasticity=theta)
        if kind == "productivity":
            return equations.log_unit_cost(
                p, scatter(size, jobs, log_attraction / theta), log_price
            )
        return equations.log_amenity(p, scatter(size, homes, log_appeal), log_price)

    def log_spillover(self, kind: str, decay: float) -> Floats:
        """log Υ or log Ω of every zone."""
        if (kind, decay) not in self._spillovers:
            people = self.people[kind]
            kernel = self._travel.spillover_kernel(decay, np.flatnonzero(people))
            self._spillovers[kind, decay] = observed_log_spillover(self.city, kind, kernel, people)
        return self._spillovers[kind, decay]


class Equation:
    """Δlog a or Δlog b over one shock, in the zones that have it in both periods.

    The K bands hold about equal numbers of zones. Demeaning leaves K − 1 free moments. They are
    orthonormal contrasts of the K, so that no result depends on which band is left out.
    """

    def __init__(self, shock: Shock, kind: str, before: Period, after: Period, bands: int) -> None:
        self.shock, self.kind, self._before, self._after = shock.name, kind, before, after
        distance_m, xy_m = as_floats("distance_m", shock.distance_m), as_floats("xy_m", shock.xy_m)
        if distance_m.shape != (len(shock.before),) or xy_m.shape != (len(shock.before), 2):
            raise ModelError(
                f"'{shock.name}' needs a distance, an x and a y for each of the "
                f"{len(shock.before)} zones of its first period."
            )
        old, new = shock.matched()
        kept = (before.people[kind][old] > 0) & (after.people[kind][new] > 0)
        kept &= ~np.isnan(distance_m[old])
        self._old, self._new = old[kept], new[kept]
        count = len(self._old)
        if count < _FEWEST_IN_BAND * bands:
            people = "workers" if kind == "productivity" else "residents"
            raise ModelError(
                f"Only {count} zones are matched by id and have {people} in both periods of "
                f"'{shock.name}', of {len(shock.before)} before and {len(shock.after)} after. "
                f"{bands} bands need {_FEWEST_IN_BAND} zones each: check the ids, or use fewer "
                "bands."
            )
        self.distance_m = distance_m[self._old]
        self.xy_m = checked_places(xy_m[self._old], count)
        edges_m = np.sort(self.distance_m)[np.arange(1, bands) * count // bands]
        # Zones at one distance stay together, which can leave fewer bands than were asked for.
        rank = np.searchsorted(edges_m, self.distance_m, side="right")
        self.band = np.unique(rank, return_inverse=True)[1]
        self.zones_in_band = np.bincount(self.band)
        contrasts = helmert(len(self.zones_in_band)).T[self.band]
        self.instruments: Floats = (contrasts - contrasts.mean(axis=0)) / count
        self._totals: dict[tuple[float, float], Floats] = {}

    def total(self, decay: float, theta: float) -> Floats:
        """Δlog A or Δlog B at ν and θ, demeaned."""
        if (decay, theta) not in self._totals:
            logs = (each.log_total(self.kind, decay, theta) for each in (self._before, self._after))
            self._totals[decay, theta] = self._change(*logs)
        return self._totals[decay, theta]

    def spillover(self, decay: float) -> Floats:
        """Δlog Υ or Δlog Ω, demeaned."""
        old, new = (each.log_spillover(self.kind, decay) for each in (self._before, self._after))
        return self._change(old, new)

    def band_means(self, values: Floats) -> Floats:
        """The mean of the zones' values in each band."""
        return np.asarray(np.bincount(self.band, values) / self.zones_in_band)

    def _change(self, before: Floats, after: Floats) -> Floats:
        change = after[self._new] - before[self._old]
        return np.asarray(change - change.mean())
