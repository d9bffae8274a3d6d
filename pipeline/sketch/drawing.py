"""What the page sends: a sketch, within its limits. Nothing in it names a file."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

LIMITS = {"lines": 20, "areas": 20, "points": 200, "changes": 200, "sketches": 12, "name": 80}

Name = Annotated[str, Field(max_length=LIMITS["name"], pattern=r"^[^\x00-\x1f]*$")]
Change = Annotated[float, Field(ge=-90, le=900)]
Money = Annotated[float, Field(gt=0)]


class Part(BaseModel):
    """A piece of a request, which refuses keys that it does not know."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Point(Part):
    """A place, in degrees of WGS 84."""

    lon: float = Field(ge=-180, le=180)
    lat: float = Field(ge=-90, le=90)


class Station(Point):
    """A stop of a drawn line."""

    name: Name = ""


class Terminus(Point):
    """The end of one of the baseline's routes."""

    mode: str
    route: str


class Line(Part):
    """Straight track through stations: a mode of its own, or an extension from a terminus.

    An extension runs as often as its route, and without a speed as fast.
    """

    name: Name
    stations: list[Station] = Field(default=[], max_length=LIMITS["points"])
    speed_kmh: Annotated[float, Field(ge=1, le=500)] | None = None
    headway_min: float = Field(default=0, ge=0, le=240)
    extends: Terminus | None = None

    @property
    def path(self) -> list[Point]:
        """The points that the track runs through."""
        return [self.extends, *self.stations] if self.extends else [*self.stations]


class Area(Part):
    """A polygon, and the percent by which its zones' density and amenity change."""

    name: Name
    corners: list[Point] = Field(default=[], max_length=LIMITS["points"])
    density_pct: Change = 0
    amenity_pct: Change = 0


class RouteChange(Part):
    """A factor on the service of one of the baseline's routes; 0 closes it."""

    mode: str
    route: str
    frequency: float = Field(default=0, ge=0, le=10)


class ClosedStop(Part):
    """One of the baseline's stops, through which vehicles now pass."""

    mode: str
    stop_id: str


class Sketch(Part):
    """One alternative: what is drawn, or else a `scenario` of the config, shown as it stands."""

    lines: list[Line] = Field(default=[], max_length=LIMITS["lines"])
    areas: list[Area] = Field(default=[], max_length=LIMITS["areas"])
    routes: list[RouteChange] = Field(default=[], max_length=LIMITS["changes"])
    stops: list[ClosedStop] = Field(default=[], max_length=LIMITS["changes"])
    annual_cost: Money | None = None
    capital_cost: Money | None = None
    scenario: Name | None = None


class Draft(Part):
    """A named sketch. `saved` is the fingerprint of the scenario that it may replace unasked."""

    name: Name
    sketch: Sketch
    saved: str | None = None


class Alternatives(Part):
    """The alternatives on the page, as they are kept between visits."""

    version: Literal[1] = 1
    drafts: list[Draft] = Field(default=[], max_length=LIMITS["sketches"])
    current: int = Field(default=0, ge=0)
