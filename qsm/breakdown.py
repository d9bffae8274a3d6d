"""An equilibrium's trips summed by choice, for the whole city or for one group."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qsm.arrays import Floats
from qsm.city import City
from qsm.trips import Trips


@dataclass(frozen=True, eq=False)
class ChoiceOutcome:
    """How much one choice is used.

    Attributes:
        share: Of the commuters, from 0 to 1.
        trips: The commuters who use it.
        mean_minutes: Their mean trip in weighted minutes, without fares; NaN if there are none.
        share_by_home: Its share of each zone's residents; NaN where there are none.
        fare, fare_revenue: Money per trip, and what all its commuters pay in a year.
    """

    share: float
    trips: float
    mean_minutes: float
    share_by_home: Floats
    fare: float
    fare_revenue: float


@np.errstate(invalid="ignore")
def choice_outcomes(
    city: City, trips: Trips, residents: Floats, groups: Sequence[int]
) -> dict[str, ChoiceOutcome]:
    """The use of each choice by some groups, given groups × zones residents."""
    if not city.choices:
        return {}
    count, people = len(city.choices), residents[list(groups)].sum(axis=0)
    by_home, minutes, paying = np.zeros((count, len(city))), np.zeros(count), np.zeros(count)
    for g in groups:
        sums, counted = trips.minutes(g), trips.commuting[g].counted
        by_home += counted(sums.trips) * residents[g]
        minutes += counted(sums.total) @ residents[g]
        paying += sums.trips.sum(axis=0) @ residents[g]
    return {
        name: ChoiceOutcome(
            share=float(by_home[m].sum() / people.sum()),
            trips=float(by_home[m].sum()),
            mean_minutes=float(minutes[m] / by_home[m].sum()),
            share_by_home=by_home[m] / people,
            fare=fare,
            fare_revenue=float(fare * city.trips_per_year * paying[m]),
        )
        for m, (name, fare) in enumerate(zip(city.choices, trips.travel.fares, strict=True))
    }


def mean_commute(trips: Trips, residents: Floats, groups: Sequence[int]) -> float:
    """The mean trip of some groups, in weighted minutes."""
    minutes = sum(trips.minutes(g).total.sum(axis=(0, 1)) @ residents[g] for g in groups)
    return float(minutes / residents[list(groups)].sum())
