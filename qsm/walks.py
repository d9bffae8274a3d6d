"""What may be wrong with the walks in a calibrated city."""

import numpy as np

from qsm.arrays import Floats, Positions
from qsm.city import City
from qsm.trips import Trips

LONG_WALK_MINUTES = 60
NOTABLE_SHARE = 0.1  # Of walks that are long, or of rides that are walks.


def walk_warnings(city: City, trips: Trips) -> list[str]:
    """Warnings of walks that are counted as rides, and of walks too long to believe."""
    travel, people, messages = trips.travel, city.workforce, []
    walks = {m for m, name in enumerate(travel.names) if name == "walk" or m in travel.walks}
    choices = list(city.choices.values())

    def is_long(_: int, path: int, rows: Positions) -> Floats | None:
        if path not in walks:
            return None
        weighted = travel.skims[path].take(rows, trips.jobs)
        return (weighted > LONG_WALK_MINUTES * choices[path].time_weight).astype(np.float64)

    walkers, long_walkers = np.zeros((2, len(travel.names)))
    for g, commuting in enumerate(trips.commuting if walks else ()):
        made, long, _ = (sums @ people.residents[g] for sums in trips.sums(g, is_long))
        walkers += made.sum(axis=0)
        long_walkers += long.sum(axis=0)
        for ride, walk in enumerate(travel.walks):
            if walk is None or commuting.walks_apart or not made[ride, walk]:
                continue
            name, share = travel.names[walk], people.shares[g, walk]
            walked = made[ride, walk] / made[ride].sum()
            if share:
                messages.append(
                    f"The share of {name!r}{people.labels[g]}, {share:.1%}, is too small to hold "
                    "the trips on which walking beats any ride. So they are counted as "
                    f"{travel.names[ride]!r}, and make up {walked:.1%} of its trips. Check the "
                    "shares and the fare, and that no transit lines are missing."
                )
            elif walked > NOTABLE_SHARE:
                messages.append(
                    f"{walked:.0%} of the trips{people.labels[g]} that are counted as "
                    f"{travel.names[ride]!r} are made on foot, since walking beats any ride. To "
                    f"count them apart, give the choice {name!r} its share of commuters."
                )
    return messages + [
        f"{long_walkers[m] / walkers[m]:.0%} of those who walk to work take more than an hour, "
        f"which few people do. Raise the time_weight of {travel.names[m]!r} from "
        f"{choices[m].time_weight:g}, so that a minute on foot counts for more."
        for m in sorted(walks)
        if long_walkers[m] > NOTABLE_SHARE * walkers[m]
    ]
