"""The commuting decay ν: from a table of flows, or from one figure on the length of commutes."""

import math
import warnings
from dataclasses import replace
from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize_scalar
from scipy.sparse.linalg import LinearOperator, cg

from qsm.arrays import Floats, as_floats
from qsm.city import City
from qsm.errors import ConvergenceError, ModelError, ModelWarning
from qsm.estimation.commutes import DECAY_RANGE, Commutes, has_plain_kernel, slope
from qsm.estimation.results import Estimate
from qsm.kernels import take
from qsm.parameters import Parameters

_FEW_CLUSTERS = 20


def gravity(
    flows: ArrayLike, travel_time: ArrayLike | City, parameters: Parameters | None = None
) -> Estimate:
    """ν by Poisson pseudo-maximum likelihood, with home and workplace fixed effects.

    The error is clustered by home and by workplace, times G/(G−1) for the fewer of the two.

    Args:
        flows: N × N commuters, homes by workplaces. Zeros count; pairs with no path are excluded.
        travel_time: N × N minutes, or a city. With choices or groups the flows are fitted by the
            city's own kernel, whose choice weights are found anew at each ν.
        parameters: Needed for such a city: θ weighs the fares, and `nesting` shapes the kernel.
            The estimate is the ν that goes with this θ.

    Returns:
        `commuting_decay`, per minute.
    """
    city = travel_time
    counts, minutes = checked_flows(flows, _least_in_use(city) if isinstance(city, City) else city)
    if isinstance(city, City) and not has_plain_kernel(city):
        commutes = Commutes(_with_totals(city, counts), parameters)
        counts, fitted, net, decay = _by_kernel(counts, commutes)
    else:
        counts, fitted, net, decay = _by_minutes(counts, minutes)
    scores = (counts - fitted) * net
    by_home, by_work = np.sum(scores.sum(axis=1) ** 2), np.sum(scores.sum(axis=0) ** 2)
    # The two-way sum can be negative in a small table; it is then no guide.
    spread = by_home + by_work - np.vdot(scores, scores)
    spread = spread if spread > 0 else max(by_home, by_work)
    clusters = min(counts.shape)
    if clusters < _FEW_CLUSTERS:
        warnings.warn(
            f"The flows have only {clusters} homes or workplaces to cluster by, so the error of "
            "commuting_decay is a rough guide.",
            ModelWarning,
            stacklevel=2,
        )
    error = math.sqrt(spread * clusters / (clusters - 1)) / np.vdot(fitted * net, net)
    return Estimate("commuting_decay", decay, float(error), "gravity")


def match_mean_commute(
    city: City, minutes: float, std_error: float | None = None, parameters: Parameters | None = None
) -> Estimate:
    """The ν at which the model's mean trip to work is the observed one.

    Args:
        city: Where it was observed.
        minutes: The mean trip, one way; with choices, in weighted minutes.
        std_error: That of `minutes`. Without it, ν has none.
        parameters: Needed for a city with choices or groups, as in `gravity`.

    Returns:
        `commuting_decay`, per minute.
    """
    if not 0 < minutes < math.inf:
        raise ModelError(f"The mean commute must be a positive number of minutes, not {minutes}.")
    return _match(city, None, minutes, std_error, parameters)


def match_short_commutes(
    city: City,
    share: float,
    under_minutes: float,
    std_error: float | None = None,
    parameters: Parameters | None = None,
) -> Estimate:
    """The ν at which the model's share of short trips to work is the observed one.

    Args:
        city: Where it was observed.
        share: Of the trips, from 0 to 1.
        under_minutes: A short trip takes less than this; with choices, in weighted minutes.
        std_error: That of `share`. Without it, ν has none.
        parameters: Needed for a city with choices or groups, as in `gravity`.

    Returns:
        `commuting_decay`, per minute.
    """
    if not 0 < share < 1:
        raise ModelError(f"The share of short commutes must lie between 0 and 1, not {share}.")
    skims = city.travel().skims
    shortest = min(skim.scale * skim.minutes.min() for skim in skims)
    longest = max(skim.scale * skim.minutes.max() for skim in skims)
    if not shortest < under_minutes <= longest:
        raise ModelError(
            f"Travel times run from {shortest:g} to {longest:g} "
            f"minutes, so the share under {under_minutes:g} says nothing of the commuting decay."
        )
    return _match(city, under_minutes, -share, std_error, parameters)


def checked_flows(flows: ArrayLike, travel_time: ArrayLike) -> tuple[Floats, Floats]:
    """Flows and minutes as square arrays, without the flows that have no path."""
    counts, minutes = as_floats("flows", flows), as_floats("travel_time", travel_time)
    if minutes.ndim != 2 or not counts.shape == minutes.shape == minutes.shape[::-1]:
        raise ModelError(
            "flows and travel_time must both have a row and a column per zone, not shapes "
            f"{counts.shape} and {minutes.shape}."
        )
    if not (counts >= 0).all() or np.isinf(counts).any():
        raise ModelError("flows must be finite and 0 or more. Give 0 where nobody commutes.")
    if not (minutes >= 0).all():
        raise ModelError("travel_time is negative or NaN. Give inf where there is no path.")
    if stranded := counts.sum(where=np.isinf(minutes)):
        warnings.warn(
            f"{stranded:,.6g} of {counts.sum():,.6g} commuters travel between zones with no path "
            "between them, and are left out.",
            ModelWarning,
            stacklevel=3,
        )
        counts = np.where(np.isinf(minutes), 0, counts)
    if min(counts.any(axis=0).sum(), counts.any(axis=1).sum()) < 2:
        raise ModelError("flows must leave from at least two zones and arrive in at least two.")
    return counts, minutes


def _by_minutes(counts: Floats, minutes: Floats) -> tuple[Floats, Floats, Floats, float]:
    """Observed and fitted flows, the slope of log flows in ν net of fixed effects, and ν."""
    residents, workers, land = counts.sum(axis=1), counts.sum(axis=0), np.ones(len(counts))
    city = City(residents=residents, workers=workers, land=land, travel_time=minutes)
    commutes = Commutes(city, None, check_paths=False)  # Each piece has its own fixed effects.
    counts = take(counts, commutes.homes, commutes.jobs)
    times = take(minutes, commutes.homes, commutes.jobs)
    times[np.isinf(times)] = 0
    _net_of_fixed_effects(times, np.isfinite(minutes)[np.ix_(commutes.homes, commutes.jobs)] * 1.0)

    # With the fixed effects balanced out, the likelihood's one remaining condition is that the
    # fitted mean commute equals the observed one.
    observed = float(np.vdot(counts, times) / counts.sum())
    decay = commutes.decay_matching(lambda trip: trip, observed, "a mean commute")
    fitted = commutes.flows(decay)
    return counts, fitted, _net_of_fixed_effects(times, fitted), decay


def _by_kernel(counts: Floats, commutes: Commutes) -> tuple[Floats, Floats, Floats, float]:
    """The same where log flows are not linear in ν, by a search of the likelihood itself."""
    counts = take(counts, commutes.homes, commutes.jobs)
    made = counts > 0

    def log_flows(decay: float) -> Floats:
        return np.log(np.maximum(commutes.flows(decay), 1e-300))

    @cache
    def misfit(decay: float) -> float:
        return -float(np.average(log_flows(decay)[made], weights=counts[made]))

    lowest, highest = DECAY_RANGE
    low, middle, high = 0.025, 0.05, 0.1
    while misfit(middle) >= min(misfit(low), misfit(high)):
        factor = 0.5 if misfit(low) <= misfit(high) else 2
        low, middle, high = low * factor, middle * factor, high * factor
        if not lowest <= middle <= highest:
            raise ModelError(
                f"No commuting decay from {lowest:g} to {highest:g} per minute fits the flows "
                f"better than one of {middle:.2g}. Check that the travel times are in minutes, "
                "and that they and the flows list the zones in the same order."
            )
    decay = float(minimize_scalar(misfit, (low, middle, high), tol=1e-7).x)
    # Flows are balanced at each ν, so their slope is net of the fixed effects already.
    net = slope(log_flows, decay)
    return counts, commutes.flows(decay), net, decay


def _with_totals(city: City, flows: Floats) -> City:
    """The city with the residents and workers that these flows add up to.

    The groups keep their shares of each zone.
    """
    people = city.workforce

    def shared_out(totals: Floats, counts: Floats) -> Floats:
        counts = counts * (people.populations / counts.sum(axis=1))[:, None]
        counts = np.where(counts.any(axis=0), counts, people.populations[:, None])
        return np.asarray(totals * counts / counts.sum(axis=0))

    residents, workers = flows.sum(axis=1), flows.sum(axis=0)
    homes, jobs = shared_out(residents, people.residents), shared_out(workers, people.workers)
    groups = {
        name: replace(group, residents=homes[g], workers=None if city.pooled else jobs[g])
        for g, (name, group) in enumerate(city.groups.items())
    }
    return City(
        residents=residents,
        workers=workers,
        land=np.ones(len(city)),
        travel_time=city.travel_time,
        choices=city.choices,
        groups=groups,
        annual_income=None if len(groups) > 1 else city.annual_income,
        trips_per_year=city.trips_per_year,
        ids=city.ids,
    )


def _least_in_use(city: City) -> Floats:
    """N × N minutes by the fastest choice that anyone uses; infinite where nobody can travel."""
    travel, used = city.travel(), np.flatnonzero(city.workforce.shares.any(axis=0))
    paths = {m for choice in used for m in (choice, travel.walks[choice]) if m is not None}
    return replace(travel, skims=tuple(travel.skims[m] for m in paths)).least_times()


def _match(
    city: City, under: float | None, observed: float, error: float | None, p: Parameters | None
) -> Estimate:
    if error is not None and not 0 <= error < math.inf:
        raise ModelError(f"std_error must be 0 or more, not {error}.")
    what = "mean commute" if under is None else "share of short commutes"

    def length(minutes: Floats) -> Floats:  # The share is negated, so that it too falls with ν.
        return minutes if under is None else np.where(minutes < under, -1.0, 0.0)

    commutes = Commutes(city, p)
    decay = commutes.decay_matching(length, observed, f"a {what}")
    if error is None:
        return Estimate("commuting_decay", decay, math.nan, what)
    response = slope(lambda value: commutes.mean(value, length), decay)
    return Estimate("commuting_decay", decay, float(error / abs(response)), what)


def _net_of_fixed_effects(times: Floats, weights: Floats) -> Floats:
    """What weighted least squares on home and workplace effects leaves of the times."""
    rows, columns = weights.sum(axis=1), weights.sum(axis=0)
    net = times - (np.einsum("ij,ij->i", weights, times) / rows)[:, None]
    shape = (len(columns),) * 2
    # The workplaces' normal equations, with the homes' effects substituted out.
    normal = LinearOperator(shape, lambda d: columns * d - (weights @ d / rows) @ weights)
    size = math.sqrt(np.einsum("ij,ij,ij->", weights, times, times))
    effects, failed = cg(
        normal,
        np.einsum("ij,ij->j", weights, net),
        rtol=0,
        atol=1e-11 * size * math.sqrt(columns.max()),
        M=LinearOperator(shape, lambda d: d / columns),
    )
    if failed:
        raise ConvergenceError("The fixed effects of the gravity equation did not converge.")
    net -= effects
    net += (weights @ effects / rows)[:, None]
    if np.einsum("ij,ij,ij->", weights, net, net) <= (1e-7 * size) ** 2:
        raise ModelError(
            "Travel times vary only by home and by workplace, not by pair, so the fixed effects "
            "leave nothing to estimate the commuting decay from."
        )
    return np.asarray(net)
