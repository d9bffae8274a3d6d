"""The `modes` and `routing` sections, and how a scenario's modes merge over the baseline's."""

from typing import Annotated, Literal, Self

from pydantic import (
    Field,
    model_validator,
)

from pipeline.config.base import NonNegative, OneOrMany, Positive, Section, Texts, one_message
from pipeline.config.clock import Day, ServiceHours
from pipeline.config.source import Source
from pipeline.errors import suggest

ROAD = "road"
DOWNLOAD = "osm"

Sources = Annotated[list[Source], OneOrMany]

_ROAD_KEYS = ("network_type", "detour")
LINE_KEYS = ("stations", "line", "snap_m", "stop_spacing_m", "wait_min")
_SERVICE_KEYS = ("frequency", "wait_min", "stops")
GTFS_KEYS = ("date", "window", "max_wait_min", "boarding_min", "routes", "route_types")


class SpeedTable(Section):
    """Speeds that vary from line to line."""

    by: str
    """The column, or OpenStreetMap tag, that sets the speed."""
    values: dict[str, NonNegative] | None = None
    """km/h for each value of the column. Without it the column holds the speeds themselves."""
    default: Positive | None = None
    """km/h on the other lines. Without it they take the median speed."""


class WaitTable(Section):
    """Waits that vary from line to line."""

    by: str
    """The column that sets the wait."""
    values: dict[str, NonNegative] | None = None
    """Minutes for each value of the column. Without it the column holds the waits themselves."""
    default: NonNegative | None = None
    """Minutes on the other lines."""


Speed = Annotated[
    NonNegative | Literal["maxspeed"] | SpeedTable,
    one_message(
        "a speed",
        "Give km/h as a number that is not negative, `maxspeed`, or "
        "`{by: COLUMN, values: {...}, default: N}`.",
        SpeedTable,
    ),
]
Wait = Annotated[
    NonNegative | WaitTable,
    one_message(
        "a wait", "Give minutes as a number that is not negative, or `{by: COLUMN}`.", WaitTable
    ),
]
Minutes = Annotated[
    NonNegative | Literal["auto"], one_message("a time", "Give minutes, or `auto`.")
]


class EditPlace(Section):
    """The part of a mode to change. With both keys, what meets both."""

    within: Source | None = None
    """Polygons. Lines are cut at their border, and what lies inside changes."""
    query: str | None = None
    """SQL on the lines' columns, OpenStreetMap tags or the columns of GTFS `routes.txt`. Edits of
    stops and waits can also use the stops' columns, `stop_name` and `stop_id`."""

    @model_validator(mode="after")
    def _not_empty(self) -> Self:
        if self.within is None and self.query is None:
            raise ValueError("The edit does not say where it applies. Give `within` or `query`.")
        return self


class Edit(Section):
    """A change to part of a mode."""

    where: EditPlace | None = None
    """The part to change. By default all of it."""
    speed_kmh: NonNegative | None = None
    """The speed there; 0 closes it. On a road, any other speed is that of cars."""
    frequency: NonNegative | None = None
    """For transit, a factor on the departures from the stops there; 0 removes the service."""
    wait_min: NonNegative | None = None
    """For transit, the cost of boarding at the stops there."""
    stops: Literal["closed"] | None = None
    """For transit, `closed` makes vehicles pass through the stops there."""
    choices: Texts = Field(default=[])
    """For a road, the only choices that `speed_kmh` is for. It can close or open it to them."""

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if all(getattr(self, key) is None for key in ("speed_kmh", *_SERVICE_KEYS)):
            raise ValueError(
                "The edit changes nothing. Give `speed_kmh`, `frequency`, `wait_min` or `stops`."
            )
        return self


class Addition(Section):
    """Lines and stations that join a mode."""

    file: Sources = Field(default=[])
    """Lines or a GTFS feed, or a list of them."""
    layer: str | None = None
    """The layer of `file`, where it has several."""
    crs: str | None = None
    """The CRS of `file`, where it names none."""
    query: str | None = None
    """A row filter on `file`, in SQL."""
    stations: Sources = Field(default=[])
    """The stops of a transit line layer, as points."""
    speed_kmh: Speed | None = None
    """A number, `maxspeed`, or `{by, values, default}`; 0 closes. Overrides a GTFS timetable."""

    def sources(self) -> list[Source]:
        """The files, each with the `layer`, `crs` and `query` given here unless it has its own."""
        keys = ("layer", "crs", "query")
        return [
            each.model_copy(update={key: getattr(each, key) or getattr(self, key) for key in keys})
            for each in self.file
        ]


class Mode(Addition):
    """A way to travel. In a scenario, the keys that differ from the baseline's mode."""

    kind: Literal["road", "transit"] | None = None
    """Roads are entered anywhere, transit at stops. Only the mode `road` is a road by default."""
    network_type: Literal["all", "drive", "walk"] = "all"
    """Which OpenStreetMap ways are roads. `drive` obeys one-way streets."""
    detour: Annotated[float, Field(ge=1)] = 1
    """For a `road` with no file, the distance travelled over the straight-line distance."""
    join_m: NonNegative = 25
    """How far a loose end of a line reaches to join another line."""
    snap_m: NonNegative = 250
    """How far a station may stand from its line."""
    stop_spacing_m: Annotated[float, Field(ge=10)] = 400
    """The distance between stops where there are no `stations`."""
    line: str | None = None
    """The column that names each line of a transit layer. A change of line then costs the wait."""
    wait_min: Wait = 0
    """The cost of boarding a mode that is given as lines: minutes, or `{by, values, default}`."""
    date: Day | None = None
    """The day of GTFS service. By default the feed's busiest weekday."""
    window: ServiceHours | None = None
    """The hours of GTFS service, as `07:00-09:00`. By default that day's busiest two."""
    max_wait_min: NonNegative = 10
    """The longest wait for a GTFS service, however rare it is."""
    boarding_min: NonNegative = 0
    """Minutes added to the wait at each boarding of a GTFS service: a margin, or a penalty."""
    routes: Texts = Field(default=[])
    """The GTFS routes to keep, by `route_short_name`, or else `route_id` or long name."""
    route_types: Annotated[list[int], OneOrMany] = Field(default=[])
    """The GTFS route types to keep: 0 tram, 1 metro, 2 rail, 3 bus, 4 ferry and so on."""
    add: Annotated[list[Addition], OneOrMany] = Field(default=[])
    """Extensions, onto which riders stay aboard. They run at the mode's speed or their own."""
    edits: Annotated[list[Edit], OneOrMany] = Field(default=[])
    """Changes to parts of the mode, applied in order. A scenario's follow the baseline's."""


class Routing(Section):
    """How zones and stops reach the roads."""

    access_kmh: Positive = 5
    """The walking speed between a stop and the road, and between stops."""
    zone_access_kmh: Positive | None = None
    """The speed between a zone's centroid and the road. By default the road speed."""
    intrazonal_min: Minutes = "auto"
    """The time within a zone. `auto` is two thirds of its land's radius at the road speed."""
    long_link_m: Positive = 1000
    """A zone whose centroid is farther than this from the road is reported and flagged."""
    overpass_url: str | None = None
    """The Overpass server that `file: osm` downloads from, in place of OSMnx's default."""


def is_road(name: str, mode: Mode) -> bool:
    """Whether the mode is entered anywhere, and not only at stops."""
    return name == ROAD or mode.kind == "road"


def merge_modes(baseline: dict[str, Mode], changes: dict[str, Mode]) -> dict[str, Mode]:
    """The modes of a scenario. Raises ValueError if one is incomplete or contradicts itself."""
    if changes and not baseline:
        raise ValueError(
            "The baseline has no `modes` for this scenario to change. "
            "Give the baseline `modes`, or the scenario its own `travel_times`."
        )
    if baseline and ROAD not in baseline:
        raise ValueError(
            "No mode is named 'road', so nobody can reach a stop. Name the street network 'road', "
            "or add `road: {speed_kmh: 8}` for straight lines."
        )
    if baseline and baseline[ROAD].speed_kmh == 0:
        raise ValueError("The baseline's mode 'road' is closed. Give it a `speed_kmh` above 0.")
    merged = dict(baseline)
    for name, change in changes.items():
        if name in baseline:
            merged[name] = _overridden(name, baseline[name], change)
        elif change.file:
            merged[name] = change
        else:
            raise ValueError(
                f"The baseline has no mode '{name}', and a new mode needs a `file`. "
                + suggest(name, baseline)
            )
    for name, mode in merged.items():
        if fault := _fault(name, mode):
            raise ValueError(f"Mode '{name}' {fault}")
    return merged


def _overridden(name: str, mode: Mode, change: Mode) -> Mode:
    keys = {key: getattr(change, key) for key in change.model_fields_set}
    for key in keys.keys() & {"add", "edits"}:
        keys[key] = [*getattr(mode, key), *keys[key]]
    merged = mode.model_copy(update=keys)
    if is_road(name, merged) != is_road(name, mode):
        raise ValueError(f"Mode '{name}' cannot change its `kind`. Close it and add a new mode.")
    if mode.file and not merged.file:
        raise ValueError(f"Mode '{name}' cannot lose its `file`. Close it with `speed_kmh: 0`.")
    return merged


def _fault(name: str, mode: Mode) -> str | None:
    """What is wrong with a whole mode, as far as can be told without opening its files."""
    road = is_road(name, mode)
    if name == ROAD and mode.kind == "transit":
        return "is always a road. Remove `kind`, or give the mode another name."
    for key in (*LINE_KEYS, *GTFS_KEYS) if road else _ROAD_KEYS:
        if key in mode.model_fields_set:
            fix = "make it a transit mode" if road else "add `kind: road`"
            return (
                f"is {'a road' if road else 'transit'}, so `{key}` has no use. Remove it, or {fix}."
            )
    for edit in mode.edits:
        if road and (keys := [key for key in _SERVICE_KEYS if getattr(edit, key) is not None]):
            return f"is a road, so an edit's `{keys[0]}` has no use. Give it `speed_kmh` alone."
        if edit.choices and not road:
            return "is transit, so an edit's `choices` has no use. Remove it."
    if any(not (each.file or each.stations) for each in mode.add):
        return "has an empty `add`. Give it a `file`, `stations` or both."
    if road and any(each.stations for each in mode.add):
        return "is a road, which is entered anywhere. Remove `stations` from its `add`."
    if name != ROAD and not mode.file:
        return "has no `file`. Give it a line layer or a GTFS feed."
    may_be_gtfs = any(
        each.data is None and (each.path.suffix.lower() in ("", ".zip") or each.path.is_dir())
        for each in mode.file
    )
    if mode.speed_kmh is None and (road or not may_be_gtfs):
        return "has no speed. Give it `speed_kmh`."
    if mode.file:
        if mode.detour != 1:
            return "has a `file`, and `detour` is for straight lines only. Remove one of them."
        return None
    if not isinstance(mode.speed_kmh, int | float):
        return "has no `file` to take speeds from. Give `speed_kmh` as one number."
    if mode.edits:
        return (
            "runs in straight lines, so it has no streets to edit. Give it a `file`, change its "
            "`speed_kmh` as a whole, or draw a faster corridor as a mode with `kind: road`."
        )
    return None
