"""What OpenStreetMap's tags say: who may use a way or pass a barrier, which way, and how fast."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Tags = Mapping[str, str]


class Users(NamedTuple):
    """Who may pass."""

    cars: bool
    walkers: bool
    bikes: bool


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_NO_WAY = _words(
    "abandoned construction demolished destroyed disused dismantled no planned platform proposed "
    "raceway razed removed rest_area services bus_stop emergency_bay"
)
_NO_BIKES = _words(
    "bridleway corridor elevator escalator footway ladder pedestrian steps traffic_island "
    "via_ferrata"
)
_BUSWAYS = _words("bus_guideway busway")
_NO_CARS = _NO_BIKES | _BUSWAYS | _words("cycleway escape path track")
_MOTORWAYS = _words("motorway motorway_link")
_NO_THROUGH_SERVICE = _words(
    "drive-through driveway emergency_access parking parking_aisle private"
)
_ROAD_FERRIES = _words("motorway trunk primary secondary tertiary unclassified residential")
_IMPASSABLE = {(key, "yes") for key in ("abandoned", "disused", "impassable")}
_SIDEWALKS = _words("both left right yes")

# For each of `Users`: its access keys, the most specific first, and the values that bar it.
_ACCESS_KEYS = (("motorcar", "motor_vehicle", "vehicle"), ("foot",), ("bicycle", "vehicle"))
_BARRED = _words("no private military")
_BARS = (
    _BARRED | _words("agricultural forestry delivery emergency permit customers psv bus taxi"),
    _BARRED,
    _BARRED,
)
_WELCOME = _words("yes designated permissive official")

# Every key that the rules for ways read.
USE_KEYS = _words(
    "abandoned access area bicycle bridge disused ferry foot highway impassable junction location "
    "man_made motor_vehicle motorcar motorroad oneway route service sidewalk tunnel vehicle"
) | {
    form.format(key)
    for key in (*_ACCESS_KEYS[0], "access")
    for form in ("{}:forward", "{}:backward", "oneway:{}")
}

# The keys by which a node can stop those who pass it, and all that the rules for nodes read.
BARRIER_KEYS = ("barrier", "access", *_ACCESS_KEYS[0])
NODE_KEYS = (*BARRIER_KEYS, "foot", "bicycle", "locked", "crossing", "highway")
_OPENINGS = _words(
    "no arch border_control cattle_grid checkpoint entrance height_restrictor kerb sally_port "
    "spikes toll_booth"
)
_GATES = _words("gate bump_gate hampshire_gate lift_gate sliding_beam sliding_gate swing_gate")
_FOOT_GATES = _words("door full-height_turnstile kissing_gate stile turnstile wicket_gate")
_WALLS = _words("city_wall ditch fence hedge retaining_wall wall")

_KMH_PER_UNIT = {"mph": 1.609344, "knots": 1.852}
# Limits that are mapped by zone, such as `RU:urban`. Most countries' are these.
_ZONE_KMH = {
    **{"walk": 6, "living_street": 20, "bicycle_road": 30, "urban": 50, "rural": 90},
    **{"nsl_restricted": 48.3, "nsl_single": 96.6, "nsl_dual": 112.7},
    **{"trunk": 100, "motorway": 120, "none": 120},
}
_NATIONAL_KMH = {"ru:urban": 60, "by:urban": 60, "ru:motorway": 110, "de:rural": 100}


class DistinctTags:
    """Ways grouped by the tags that bear on their use: a city has few such sets."""

    def __init__(self, ways: Sequence[Tags]) -> None:
        numbers: dict[tuple[tuple[str, str], ...], int] = {}
        sets = (tuple([item for item in tags.items() if item[0] in USE_KEYS]) for tags in ways)
        self._kind = [numbers.setdefault(each, len(numbers)) for each in sets]
        self._tags = [dict(each) for each in numbers]

    def map(self, rule: Callable[[Tags], object]) -> NDArray[Any]:
        """What one of this module's rules for ways gives for each."""
        return np.array([rule(tags) for tags in self._tags])[self._kind]


def is_ferry(tags: Tags) -> bool:
    """Whether a way or a relation is the route of a ferry."""
    return tags.get("route") == "ferry"


def _highway(tags: Tags) -> str:
    return tags.get("highway", "footway" if tags.get("man_made") == "pier" else "no")


def is_way(tags: Tags) -> bool:
    """Whether it is a street, path, pier or ferry that exists today."""
    return is_ferry(tags) or _highway(tags) not in _NO_WAY


def _allowed(tags: Tags, usual: Users, general: Users) -> Users:
    """The `usual` users, as the access tags change them. `access` speaks for the `general` ones."""
    allowed = []
    for keys, bars, default, heeds in zip(_ACCESS_KEYS, _BARS, usual, general, strict=True):
        value = next((tags[key] for key in (*keys, *["access"] * heeds) if key in tags), None)
        values = {each.strip() for each in (value or "").lower().split(";")}
        allowed.append(not values <= bars and (default or bool(values & _WELCOME)))
    return Users(*allowed)


def way_users(tags: Tags) -> Users:
    """Who may use a way. `access=yes` lets no car onto a footway, but `motor_vehicle=yes` does."""
    highway = _highway(tags)
    if is_ferry(tags):
        usual = Users(tags.get("ferry") in _ROAD_FERRIES, True, True)
    else:
        fast = highway in _MOTORWAYS | _BUSWAYS or tags.get("motorroad") == "yes"
        through = tags.get("area") != "yes" and tags.get("service") not in _NO_THROUGH_SERVICE
        usual = Users(
            through and highway not in _NO_CARS and _IMPASSABLE.isdisjoint(tags.items()),
            not fast or tags.get("sidewalk") in _SIDEWALKS,
            not fast and highway not in _NO_BIKES,
        )
    return _allowed(tags, usual, usual)


def is_barrier(tags: Tags) -> bool:
    """Whether a node may stop someone. The access tags of a crossing are for those who cross."""
    is_crossing = "crossing" in tags or tags.get("highway") == "crossing"
    return "barrier" in tags or (not is_crossing and any(key in tags for key in BARRIER_KEYS))


def barrier_users(tags: Tags) -> Users:
    """Who may pass a node. A gate is open unless its tags close it; an unknown kind stops cars."""
    kind, everyone = tags.get("barrier", "no"), Users(True, True, True)
    if tags.get("locked") == "yes" or kind in _WALLS:
        return _allowed(tags, Users(False, False, False), Users(*[kind in _WALLS] * 3))
    if kind in _FOOT_GATES:
        return _allowed(tags, Users(False, True, False), Users(False, True, False))
    if kind in _OPENINGS | _GATES:
        return _allowed(tags, everyone, everyone)
    # On a bollard, `access=no` is meant for cars.
    return _allowed(tags, Users(False, True, True), Users(True, False, False))


def is_gate(tags: Tags) -> bool:
    """Whether a barrier opens for those who belong behind it."""
    return tags.get("barrier", "no") in _GATES | _OPENINGS


def is_street(tags: Tags, network_type: str) -> bool:
    """Whether a way belongs to the `all`, `walk` or `drive` network."""
    if network_type == "all":
        return is_way(tags)
    users = way_users(tags)
    return is_way(tags) and (users.cars if network_type == "drive" else users.walkers)


def is_footway(tags: Tags) -> bool:
    """Whether a way is not built for cars, so that no car's speed applies to it."""
    return _highway(tags) in _NO_CARS and not is_ferry(tags) and not way_users(tags).cars


def is_enterable(tags: Tags) -> bool:
    """Whether one can step onto a way from the land beside it."""
    return not (
        "highway" not in tags
        or is_ferry(tags)
        or tags["highway"] in _MOTORWAYS
        or tags.get("motorroad") == "yes"
        or tags.get("tunnel", "no") not in ("no", "building_passage")
        or tags.get("bridge", "no") != "no"
        or tags.get("location") in ("underground", "overground", "overhead")
    )


def direction(tags: Tags) -> int:
    """1 if cars go only along the way, -1 if only against it, and 0 if both ways."""
    for key in (*_ACCESS_KEYS[0], "access"):
        along, against = (tags.get(f"{key}:{side}") in _BARS[0] for side in ("forward", "backward"))
        if along != against:
            return 1 if against else -1
    keys = (*(f"oneway:{key}" for key in _ACCESS_KEYS[0]), "oneway")
    oneway = next((tags[key] for key in keys if key in tags), None)
    if oneway is None:
        circle = tags.get("junction") in ("roundabout", "circular")
        return int(circle or tags.get("highway") == "motorway")
    return {"yes": 1, "true": 1, "1": 1, "-1": -1, "reverse": -1}.get(oneway.lower(), 0)


def maxspeed_kmh(text: str) -> float:
    """A `maxspeed` in km/h: the mean where it lists several, and NaN where it gives none.

    A road with no limit is driven as a motorway is.
    """
    speeds = []
    for item in re.split(r"[;|]", text.lower()):
        item = item.strip()
        if found := re.fullmatch(
            r"(?:[a-z-]+:zone:?)?(\d+(?:[.,]\d+)?)\s*(mph|knots|km/?h|kph)?", item
        ):
            speeds.append(float(found[1].replace(",", ".")) * _KMH_PER_UNIT.get(found[2], 1))
        else:
            speeds.append(_NATIONAL_KMH.get(item) or _ZONE_KMH.get(item.rpartition(":")[2], 0))
    known = [speed for speed in speeds if speed > 0]
    return sum(known) / len(known) if known else math.nan


def duration_min(text: str) -> float:
    """A `duration` or `interval` in minutes, or NaN: `5`, `00:05`, `0:05:00`, `PT5M` or `5 min`."""
    text, number = text.strip().lower(), r"(\d+(?:\.\d+)?)"
    found = re.fullmatch(r"(\d+):(\d+)(?::(\d+))?", text) or re.fullmatch(
        rf"(?:pt)?(?:{number}\s*h[a-z]*\s*)?(?:{number}\s*(?:m[a-z]*\s*|$))?(?:{number}s)?", text
    )
    hours, minutes, seconds = map(float, found.groups("0")) if found else (0, 0, 0)
    return 60 * hours + minutes + seconds / 60 or math.nan
