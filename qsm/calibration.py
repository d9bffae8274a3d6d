"""Find the wages that fill every job, and the choice weights that give today's mode shares."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from qsm.anderson import Anderson
from qsm.arrays import Floats, log_or_absent, log_sum_exp, positions_except
from qsm.balancing import Balance, BalancingError, balance
from qsm.cache import KernelCache, Key
from qsm.city import City
from qsm.commuting import Commuting
from qsm.errors import ConvergenceError, ModelError
from qsm.kernels import Kernel, is_large
from qsm.parameters import Parameters
from qsm.pieces import require_one_piece

MAX_TRIALS = 150
# The relative miss allowed in a share. A large city's float32 kernels are rounded more coarsely.
TOLERANCE, NARROW_TOLERANCE = 1e-11, 1e-8
# In log odds: the longest leap of a weight, and how far apart weights may drift.
LONGEST_LEAP, WIDEST_SPREAD = 2.0, 30.0
# A walk's log weight, relative to that of the rides it replaces, that stands for a weight of 0.
NO_WEIGHT = -20.0


@dataclass(frozen=True, eq=False)
class Calibration:
    """Groups whose commuting adds up to their residents, their jobs and their mode shares.

    Attributes:
        log_attraction: θ log w, as groups × workplaces, up to a constant for each group.
        residual: The largest relative miss on a zone's jobs or on a share.
    """

    commuting: list[Commuting]
    log_attraction: Floats
    residual: float


@dataclass(frozen=True, eq=False)
class _Trial:
    """One guess at the weights, with the wages that go with it and a step to a better guess."""

    commuting: list[Commuting]
    balanced: Balance
    point: Floats
    step: Floats
    shares: Floats
    overfull: list[int]  # The groups in which forced walks alone exceed the walk share.

    @property
    def miss(self) -> float:
        return float(np.abs(self.step).max())


def calibrate(
    city: City, p: Parameters, start: Floats | None = None, check_paths: bool = True
) -> Calibration:
    """Every group's wages and choice weights, naming the zones at fault if there are none.

    Args:
        start: The `log_attraction` at other parameters, to start warm.
        check_paths: Refuse a city that falls into pieces.
    """
    guess, groups = first_guess(city, p), list(range(len(city.workforce)))
    fits = []
    for members in [groups] if city.pooled else [[g] for g in groups]:
        own = [guess[g] for g in members]
        market = _LaborMarket(city, members, own)
        if check_paths:
            lives, works = market.residents > 0, market.workers > 0
            require_one_piece(city, market.kernels(own), lives, works, market.labels)
        try:
            fits.append(market.fit(own, None if start is None else start[market.most_elastic]))
        except BalancingError as error:
            raise ConvergenceError(
                f"No wages draw the observed workers{market.labels[0] * (len(members) == 1)} to "
                f"{city.name_zones(market.jobs[error.columns])}: too few or too many residents can "
                "get there, or those there have nowhere else to work. Look for missing paths in "
                "travel_time, and check that it is in minutes."
            ) from None
    return Calibration(
        [each for fit in fits for each in fit.commuting],
        np.vstack([fit.log_attraction for fit in fits]),
        max(fit.residual for fit in fits),
    )


def first_guess(city: City, p: Parameters) -> list[Commuting]:
    """Each group's commuting with its shares as weights, and an empty cache for their kernels."""
    if not p.time_cost and len(city.choices) > 1:
        raise ModelError("Choices are weighed by their minutes, so time_cost must be above 0.")
    travel, people = city.travel(), city.workforce
    homes, jobs, occupied = city.homes, city.workplaces, city.occupied
    zones = homes, jobs, positions_except(occupied, homes), positions_except(occupied, jobs)
    sources = *travel.skims, *enumerate(travel.fares), *(each.tobytes() for each in zones)
    cache = KernelCache(len(city), sources)

    def guess(own: Parameters, income: float, shares: Floats) -> Commuting:
        walks = [walk for m, walk in enumerate(travel.walks) if shares[m] and walk is not None]
        return Commuting(
            travel=travel,
            cache=cache,
            parameters=own,
            fare_decay=own.commuting_elasticity * city.trips_per_year / income,
            log_weights=tuple(log_or_absent(shares).tolist()),
            walks_apart=bool(shares[walks].all()),
        )

    return list(map(guess, people.parameters(p), people.incomes, people.shares))


class _LaborMarket:
    """Groups that share one count of jobs: all of them if they are pooled, or else just one."""

    def __init__(self, city: City, members: list[int], commuting: list[Commuting]) -> None:
        people, self.homes, self.jobs = city.workforce, city.homes, city.workplaces
        self.shares, self.labels = people.shares[members], [people.labels[g] for g in members]
        self.residents = people.residents[members][:, self.homes]
        workers = people.workers[members[0]]
        self.workers = workers[self.jobs] * (people.residents[members].sum() / workers.sum())
        elasticities = np.array([each.elasticity for each in commuting])
        self.powers = elasticities / elasticities.max()
        self.most_elastic = members[elasticities.argmax()]  # The group whose power is 1.
        self._keys: set[Key] = set()

    def kernels(self, commuting: Sequence[Commuting]) -> list[Kernel]:
        """The groups' kernels at these weights. Those of earlier guesses leave the cache."""
        keys = {each.key(self.homes, self.jobs) for each in commuting}
        for key in self._keys - keys:
            commuting[0].cache.forget(key)
        self._keys = keys
        return [each.kernel(self.homes, self.jobs) for each in commuting]

    def fit(self, commuting: Sequence[Commuting], start: Floats | None) -> Calibration:
        """Calibrate these groups, starting from their weights.

        Raises:
            BalancingError: No wages fill the jobs.
            ModelError: No weights give the shares.
        """
        commuting, miss = list(commuting), 0.0
        while any(len(each.used) > 1 for each in commuting):
            best, settled = self._search(commuting)
            if not best.overfull:
                if not settled:
                    raise self._unmet(best)
                commuting, start, miss = best.commuting, best.balanced.log_attraction, best.miss
                break
            for g in best.overfull:
                commuting[g] = replace(commuting[g], walks_apart=False)
        balanced = self._balance(commuting, start, 1e-12)
        return Calibration(
            commuting, np.outer(self.powers, balanced.log_attraction), max(balanced.residual, miss)
        )

    def _search(self, commuting: list[Commuting]) -> tuple[_Trial, bool]:
        """The best weights that accelerated steps find, and whether they are a fixed point."""
        used, nesting = self.shares > 0, commuting[0].nesting
        tolerance = NARROW_TOLERANCE if is_large(commuting[0].travel.zones) else TOLERANCE
        now = self._try(commuting, np.array([c.log_weights for c in commuting])[used], None)
        best, anderson = now, Anderson(len(now.point), int(used.sum()) - len(used))
        for _ in range(MAX_TRIALS):
            if now.miss <= tolerance:
                return now, True
            if not np.isfinite(now.miss) or nesting * np.ptp(now.point) > WIDEST_SPREAD - NO_WEIGHT:
                break
            leap = anderson.next(now.point, now.step) - now.point - now.step
            leap *= min(1, LONGEST_LEAP / max(nesting * np.abs(leap).max(), 1e-300))
            if leap @ now.step < -now.step @ now.step:  # It would go against the plain step.
                leap[:] = 0
            try:
                trial = self._try(commuting, now.point + now.step + leap, now)
                while trial.miss > 2 * now.miss and np.abs(leap).max() > now.miss / 10:
                    leap /= 4
                    trial = self._try(commuting, now.point + now.step + leap, trial)
            except BalancingError:
                break
            now = trial
            best = min(now, best, key=lambda each: each.miss)
        return best, False

    def _try(self, commuting: list[Commuting], point: Floats, last: _Trial | None) -> _Trial:
        """Balance at these log weights, the more exactly the nearer the last trial came."""
        used = self.shares > 0
        log_weights = np.full(used.shape, -np.inf)
        log_weights[used] = point
        if last is not None:  # The first guess sums to 1, and has its kernels already.
            log_weights -= np.array([log_sum_exp(row) for row in log_weights])[:, None]
        commuting = [
            replace(each, log_weights=tuple(row.tolist()))
            for each, row in zip(commuting, log_weights, strict=True)
        ]
        if last is None:
            balanced = self._balance(commuting, None, 1e-5)
        else:
            tolerance = float(np.clip(1e-5 * last.miss, 1e-12, 1e-5))
            balanced = self._balance(commuting, last.balanced.log_attraction, tolerance)
        steps, shares, overfull = [], [], []
        for g, each in enumerate(commuting):
            sums = each.trip_sums(self.homes, self.jobs, self.powers[g] * balanced.log_attraction)
            trips = sums.trips @ (self.residents[g] / self.residents[g].sum())
            step, too_many = self._step(g, each, trips)
            steps.append(step)
            shares.append(each.counted(trips))
            overfull += [g] * too_many
        return _Trial(
            commuting,
            balanced,
            log_weights[used],
            np.concatenate(steps),
            np.array(shares),
            overfull,
        )

    @np.errstate(divide="ignore", invalid="ignore")
    def _step(self, g: int, commuting: Commuting, trips: Floats) -> tuple[Floats, bool]:
        """The change in log weights that would give the shares, were trips in proportion to them.

        Also whether that would take a negative weight for walking.
        """
        used, wanted = np.array(commuting.used), self.shares[g]
        log_weights, picked = np.array(commuting.log_weights), trips.sum(axis=1)
        for m in used[picked[used] == 0]:
            raise ModelError(
                f"The shares{self.labels[g]} cannot be met: {commuting.travel.names[m]!r} should "
                f"carry {wanted[m]:.1%} of commuters, but has no path from any home to any job. "
                "Check its travel times, or set its share to 0."
            )
        own = np.diag(trips) if commuting.walks_apart else picked
        if not own[used].all():  # Walking beats every ride.
            return np.full(len(used), np.inf), True
        step, too_many = np.log(wanted / own), False
        for walk in {commuting.travel.walks[m] for m in used if commuting.walks_apart} - {None}:
            rides = [m for m in used if commuting.travel.walks[m] == walk]
            room = wanted[walk] - trips[rides, walk] @ np.exp(step[rides])
            least = (log_weights + step)[rides].max() + NO_WEIGHT - log_weights[walk]
            step[walk] = np.fmax(np.log(room / own[walk]), least)
            too_many |= bool(room < 0)
        return step[used] - log_sum_exp((log_weights + step)[used]), too_many

    def _balance(
        self, commuting: list[Commuting], start: Floats | None, tolerance: float
    ) -> Balance:
        kernels = [kernel.values for kernel in self.kernels(commuting)]
        powers = self.powers.tolist()
        return balance(kernels, powers, self.residents, self.workers, start, tolerance)

    def _unmet(self, best: _Trial) -> ModelError:
        g = int(np.abs(best.shares - self.shares).max(axis=1).argmax())
        names = best.commuting[g].travel.names
        wanted, nearest = (
            ", ".join(f"{names[m]} {shares[g, m]:.1%}" for m in best.commuting[g].used)
            for shares in (self.shares, best.shares)
        )
        return ModelError(
            f"The shares{self.labels[g]} cannot be met: they are {wanted}, and the nearest that "
            f"any weights came is {nearest}. A choice carries only trips that it has a path for, "
            "and must carry those that no other has. Look for missing paths, or change the shares."
        )
