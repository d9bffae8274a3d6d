"""Gravity against pyfixest, and the speed, accuracy and honesty of GMM on synthetic cities."""

import re
import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd

import qsm
from benchmarks.measure import Figure, seconds, timed
from qsm.estimation import DividedCity, GmmResult, divided_city, gmm, gravity

RUNS = 200
WARNING_RUNS = 10

# The true α and β, with every estimated parameter far from the truth.
FAR = qsm.Parameters.preset(
    "arsw",
    commuting_elasticity=20,
    time_cost=0.001,
    productivity_spillover=-0.3,
    productivity_decay=2.5,
    amenity_spillover=-0.3,
    amenity_decay=0.02,
)


def run() -> Iterator[Figure]:
    """Every figure of this area."""
    yield from _gravity()
    city = divided_city(side=45)
    yield Figure(
        "Full GMM on 2,025 zones, gravity included",
        seconds(lambda: _estimate(city, 25), repeats=1),
        "s",
        at_most=60,
    )
    exact = divided_city(noise=0)
    misses = [
        abs(found.estimate - getattr(exact.parameters, name))
        for name, found in _estimate(exact, 25).estimates.items()
    ]
    yield Figure("GMM without noise, largest miss of six", max(misses), "", at_most=1e-3)
    yield from _coverage()


def _gravity() -> Iterator[Figure]:
    import pyfixest

    rng, size = np.random.default_rng(0), 2000
    xy_km = rng.normal(0, 8, (size, 2))
    minutes = 3 + 2 * np.hypot(*(np.subtract.outer(axis, axis) for axis in xy_km.T))
    homes, jobs = rng.lognormal(0, 0.5, size), rng.lognormal(0, 1, size)
    flows = rng.poisson(3 * np.outer(homes, jobs) * np.exp(-0.1 * minutes)).astype(float)
    home, work = np.divmod(np.arange(size**2), size)
    table = pd.DataFrame({"y": flows.ravel(), "t": minutes.ravel(), "home": home, "work": work})

    def peer(rows: pd.DataFrame) -> float:
        fit = pyfixest.fepois("y ~ t | home + work", rows, vcov={"CRV1": "home + work"})
        return -float(fit.coef().iloc[0])

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        peer(table[(home < 100) & (work < 100)])  # Its compilation is not counted.
        expected, theirs = timed(lambda: peer(table))
    ours = seconds(lambda: gravity(flows, minutes))
    gap = abs(gravity(flows, minutes).estimate / expected - 1)
    yield Figure("Gravity on 2,000 zones", ours, "s")
    yield Figure("Gravity, faster than pyfixest's fepois", theirs / ours, "×", at_least=10)
    yield Figure("Gravity, relative gap to pyfixest's ν", gap, "", at_most=1e-6)


def _coverage() -> Iterator[Figure]:
    covered: dict[str, int] = {}
    for seed in range(RUNS):
        city = divided_city(side=30, seed=seed)
        for name, found in _estimate(city, 15).estimates.items():
            low, high = found.interval  # NaN on a bound, which counts as a miss.
            covered[name] = covered.get(name, 0) + (low < getattr(city.parameters, name) < high)
    for name, count in covered.items():
        label = f"95% intervals that cover `{name}`, {RUNS} runs on 900 zones"
        yield Figure(label, 100 * count / RUNS, "%", at_least=85, at_most=99)
    runs = f"{WARNING_RUNS} runs"
    weak = [
        _warned_of(divided_city(side=30, centre_advantage=0.2, seed=k)) for k in range(WARNING_RUNS)
    ]
    label = f"Weak shocks that draw a warning, {runs}"
    yield Figure(label, 100 * sum(map(bool, weak)) / WARNING_RUNS, "%", at_least=100)
    strong = [_warned_of(divided_city(side=30, seed=k)) for k in range(WARNING_RUNS)]
    # The wall takes jobs away. It moves homes far less, so for amenity it is a borderline shock.
    for kind, target in (("productivity", 0), ("amenity", None)):
        label = f"Strong shocks to jobs that draw a warning about {kind}, {runs}"
        yield Figure(label, 100 * sum(kind in each for each in strong) / WARNING_RUNS, "%", target)


def _warned_of(city: DividedCity) -> list[str]:
    """The spillovers whose instruments GMM warns are weak."""
    with warnings.catch_warnings(record=True, action="always") as heard:
        _fit(city, 15)
    text = " ".join(str(each.message) for each in heard or ())
    return re.findall(r"weak instruments for the (\w+)", text)


def _estimate(city: DividedCity, bands: int) -> GmmResult:
    with warnings.catch_warnings(action="ignore", category=qsm.ModelWarning):
        return _fit(city, bands)


def _fit(city: DividedCity, bands: int) -> GmmResult:
    commuting = gravity(city.flows, city.shock.after)
    return gmm(city.shock, FAR, commuting=commuting, wages=city.wages, bands=bands)
