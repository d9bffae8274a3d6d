"""The config's sections for zones, protected land, variables and matrices."""

import re
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from pipeline.config.base import Band, OneOrMany, Positive, Section, Share
from pipeline.config.clock import WEEKDAYS, Day, Hours, TimeZone, Weekday
from pipeline.config.source import Source

UNNAMED = "(unnamed)"

_PHONE_KEYS = (
    *("timezone", "stamps", "date_format", "method", "towers"),
    *("hours", "weekdays", "start", "end", "holidays"),
)


# `""` names the column whose header is blank.
IdColumn = Annotated[str | None, BeforeValidator(lambda name: UNNAMED if name == "" else name)]


class Grid(Section):
    """Cells laid over a boundary."""

    shape: Literal["square", "hexagon"] = "square"
    """The shape of the cells."""
    size_m: Positive
    """The distance between the centres of neighbouring cells: a square's side."""


class Zones(Source):
    """The zones: polygons, a boundary with a grid, or a table with a travel time matrix."""

    id: IdColumn = None
    """The column of ids. Without it, zones are numbered from 1 in file order."""
    name: str | None = None
    """The column of place names, which results show beside the ids."""
    district: str | None = None
    """The column that groups zones into districts, by which results are summed."""
    grid: Grid | None = None
    """Cut the file's polygons into cells, and use those as zones."""

    @model_validator(mode="after")
    def _grid_numbers_itself(self) -> Self:
        if self.grid and self.id:
            raise ValueError("The cells of a grid are numbered from 1. Remove `id`.")
        if self.grid and (self.name or self.district):
            raise ValueError("The cells of a grid have no columns. Remove `name` and `district`.")
        if self.id_pattern or self.id_offset:
            raise ValueError("Ids are changed where they are joined. Move the key to that table.")
        return self


class Mask(Source):
    """Polygons, or a raster and the values in it that count."""

    values: Annotated[list[float], OneOrMany, Field(min_length=1)] | None = None
    """For a raster, the cell values that mark protected land."""
    band: Band | None = None
    """The band, where the raster has several."""


class Protected(Section):
    """Land that cannot be built on."""

    files: Annotated[list[Mask], OneOrMany, Field(min_length=1)]
    """The layers. Where they overlap, land counts once."""
    max_share: Share = 0.85
    """A zone with more than this share protected is dropped."""


class Variable(Source):
    """A value for each zone: from a column, a table, points, polygons, a raster or phones."""

    file: str = ""
    """The path. Without it, `column` is a column of the zones."""
    column: str | None = None
    """The column of values. Without it, points are counted."""
    id: IdColumn = None
    """For a table, its column of zone ids, or several that make one: `state+county+tract`."""
    repeated_rows: Literal["keep", "drop", "merge"] | None = None
    """For rows with one id or location: `keep` all, `drop` the copies, or `merge`
    those that repeat a price into one sale, whose `per` is their sum."""
    at_edge: Literal["split", "whole"] | None = None
    """Whether a cell or polygon across the zones' outer edge gives them the share of its count
    that lies inside (`split`, the default) or all of it (`whole`), as on a coast."""
    per: str | None = None
    """For prices, a column to divide by, such as floor area."""
    statistic: Literal["mean", "median"] = "mean"
    """How the prices within a zone become one."""
    band: Band | None = None
    """The band, where a raster has several."""
    device: str | None = None
    """For phone records, the column of device ids."""
    time: str | None = None
    """For phone records, the column of time stamps."""
    timezone: TimeZone | None = None
    """The city's time zone, such as `Africa/Johannesburg`, or a fixed offset: `UTC+2`."""
    stamps: Literal["local", "utc"] = "local"
    """What stamps without an offset are."""
    date_format: str | None = None
    """`dmy` or `mdy` where stamps such as 01/02/2024 leave it open, or a `strptime` format."""
    method: Literal["presence", "anchor"] = "presence"
    """Count the devices seen each day, or place each device where it is seen most."""
    towers: bool = False
    """The points are masts: share each one's count over its Voronoi cell."""
    hours: Hours | None = None
    """The window in local time: `10:00-15:00` for workers, `21:00-05:00` for residents."""
    weekdays: Annotated[list[Weekday], OneOrMany, Field(min_length=1)] = Field(
        default=list(WEEKDAYS[:5])
    )
    """The days that count. A night belongs to the day on which it starts."""
    start: Day | None = None
    """The first day that counts."""
    end: Day | None = None
    """The last day that counts."""
    holidays: Annotated[list[Day], OneOrMany] = Field(default=[])
    """Days that do not count."""

    @property
    def by_phone(self) -> bool:
        """Whether the file holds phone records."""
        return self.device is not None

    @property
    def by_anchor(self) -> bool:
        """Whether each device is given a home and a workplace, and so a commute."""
        return self.by_phone and self.method == "anchor"

    @field_validator("date_format")
    @classmethod
    def _valid_date_format(cls, given: str | None) -> str | None:
        if given is None or given in ("dmy", "mdy") or re.search("%[HI]", given):
            return given
        raise ValueError(
            f"'{given}' is no format. Use dmy, mdy or one with the hour, as '%d.%m.%Y %H:%M'."
        )

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if not self.file:
            if not self.column:
                raise ValueError("No data is named. Give `column`, `file` or both.")
            others = sorted(self.model_fields_set - {"file", "column", "per", "decimal", "nodata"})
            self._refuse(others, "a column of the zones", "Add `file`, or remove it.")
        elif self.device or self.time:
            for key in ("device", "time", "x", "y", "timezone"):
                if not getattr(self, key):
                    raise ValueError(f"Phone records need `{key}`. Add it.")
            unused = ["column", "id", "per", "statistic", "band", "repeated_rows", "at_edge"]
            self._refuse([*unused, "geometry"], "phone records")
            if self.start and self.end and self.start > self.end:
                raise ValueError("`start` is after `end`. Swap them.")
        else:
            self._refuse(list(_PHONE_KEYS), "this form", "Add `device` and `time`, or remove it.")
            if self.id:
                self._refuse(["x", "y", "geometry", "band", "at_edge"], "a table joined by `id`")
            else:
                self._refuse(["id_pattern", "id_offset"], "this form", "Add `id`, or remove it.")
            if self.repeated_rows == "merge" and not self.per:
                raise ValueError("`merge` adds up `per`, which is not given. Use `drop`.")
            if self.per and not self.column:
                raise ValueError("`per` has nothing to divide. Add `column`.")
        return self

    def _refuse(self, keys: list[str], form: str, fix: str = "Remove it.") -> None:
        """A key that would be ignored is a misunderstanding."""
        for key in keys:
            if getattr(self, key) != type(self).model_fields[key].default:
                raise ValueError(f"`{key}` has no meaning for {form}. {fix}")


class Matrix(Source):
    """A value for each pair of zones: a square table, a long table, an OMX file or a `.npy`."""

    origin: str | None = None
    """For a long table, the column of origins (homes)."""
    destination: str | None = None
    """For a long table, the column of destinations (workplaces)."""
    column: str | None = None
    """For a long table, the column of values."""
    repeated_rows: Literal["keep", "drop"] | None = None
    """For flows with several rows a pair: `keep` and sum all, or `drop` the copies."""
    lookup: str | None = None
    """For OMX, the lookup of zone ids, or `ascending` or `file_order`; `layer` names the matrix."""

    @model_validator(mode="after")
    def _long_or_square(self) -> Self:
        given = [self.origin, self.destination, self.column]
        if any(given) and not all(given):
            raise ValueError("A long table needs `origin`, `destination` and `column`. Give all.")
        return self


class TravelTimes(Matrix):
    """A skim: travel times between zones, in minutes."""

    unreachable: Literal["refuse", "drop"] = "refuse"
    """What to do with a zone that reaches no other, or that none reaches."""
