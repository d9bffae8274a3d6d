"""A source: a file or a frame, and how to read it."""

import codecs
import glob
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import (
    BaseModel,
    ModelWrapValidatorHandler,
    PrivateAttr,
    ValidationInfo,
    field_validator,
    model_validator,
)

from pipeline.config.base import Section, Texts
from pipeline.config.frames import InMemory, is_data

# Files that lie beside a file of each kind and change what it says.
_COMPANIONS = {
    ".shp": (".dbf", ".shx", ".prj", ".cpg"),
    ".tab": (".dat", ".map", ".id"),
    ".mif": (".mid",),
    ".tif": (".tfw", ".prj"),
    ".tiff": (".tfw", ".prj"),
    ".asc": (".prj",),
    ".bil": (".hdr", ".prj"),
}


class Source(Section):
    """A file, given as a path or as a mapping."""

    file: str
    """The path, relative to the project's folder."""
    layer: str | None = None
    """The layer or sheet, where the file has several."""
    crs: str | None = None
    """The CRS of the coordinates, such as `EPSG:32734`."""
    x: str | None = None
    """For a table of points, the column of longitudes, or of eastings with `crs`."""
    y: str | None = None
    """The column of latitudes or northings."""
    geometry: str | None = None
    """For a table, its column of well-known text (WKT) or H3 cell ids, if several hold any."""
    query: str | None = None
    """A row filter in SQL, as typed in QGIS: `status = 'Active'`."""
    encoding: str | None = None
    """The code page of text that is not Unicode, such as `cp1252`."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, where the file leaves it open whether `1.234` is over a thousand."""
    header: bool | None = None
    """`false` for a table with no row of names. Its columns are then `column 1`, `column 2`, ..."""
    nodata: Texts | None = None
    """Values that stand for no data, such as `-1` or `secret`; `[]` if all are true values."""
    id_pattern: str | None = None
    """A regular expression whose one group is the zone's id within each id: `'US(.{11})'`."""
    id_offset: int | None = None
    """A number to add to each id, such as 1 for a matrix that counts zones from 0."""

    _folder: Path = PrivateAttr(Path())
    _memory: InMemory | None = PrivateAttr(None)

    @model_validator(mode="wrap")
    @classmethod
    def _locate(
        cls, given: Any, handler: ModelWrapValidatorHandler[Self], info: ValidationInfo
    ) -> Self:
        """Take a bare path or frame for a mapping, and note the folder that paths start from."""
        if isinstance(given, str | os.PathLike) or is_data(given):
            given = {"file": given}
        if hasattr(given, "__geo_interface__"):
            raise ValueError("A shape has no CRS. Give `geopandas.GeoSeries([shape], crs=...)`.")
        if not isinstance(given, dict):
            return handler(given)
        file, memory = given.get("file"), None
        if is_data(file):
            memory = InMemory.of(file)
            given = given | {"file": memory.name}
        elif isinstance(file, os.PathLike):
            given = given | {"file": Path(file).as_posix()}
        source = handler(given)
        source._folder, source._memory = (info.context or {}).get("folder", Path()), memory
        return source

    @property
    def folder(self) -> Path:
        """The project's folder."""
        return self._folder

    @property
    def path(self) -> Path:
        """Where the file is. `file` is as the user typed it, and serves messages only."""
        return self._folder / self.file

    @property
    def data(self) -> Any:
        """The DataFrame or array that stands for the file, or None. Readers must not change it."""
        return self._memory and self._memory.data

    def with_data(self, data: Any) -> Self:
        """The same source, under the same name, with another form of its data."""
        other = self.model_copy()
        other._memory = InMemory(self.file, data)
        return other

    def typed(self, path: Path) -> str:
        """One of the source's files, as the user would type it."""
        inside = not Path(self.file).is_absolute() and path.is_relative_to(self._folder)
        return (path.relative_to(self._folder) if inside else path).as_posix()

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            if name is not None:
                "".encode(codecs.lookup(name).name)
        except LookupError:
            raise ValueError(f"'{name}' is not an encoding. Use one such as cp1252.") from None
        return name

    @field_validator("id_pattern")
    @classmethod
    def _one_group(cls, pattern: str | None) -> str | None:
        with suppress(re.error):
            if pattern is None or re.compile(pattern).groups == 1:
                return pattern
        raise ValueError(
            f"'{pattern}' is not a regular expression with one group. "
            "Put parentheses around the part that is the zone's id, as in '^(.{11})'."
        )

    @model_validator(mode="after")
    def _both_coordinates(self) -> "Source":
        if (self.x is None) != (self.y is None):
            raise ValueError("Only one of `x` and `y` is given. Give both columns.")
        if self.x and self.geometry:
            raise ValueError("`geometry` and `x` both give the location. Keep one.")
        return self

    def matches(self) -> list[Path]:
        """The file or folder that `file` names, or those that it matches as a pattern."""
        if not self.file or self._memory:
            return []
        if self.path.exists():
            return [self.path]
        found = glob.glob(self.file, root_dir=self._folder, recursive=True)  # noqa: PTH207
        return sorted(self._folder / each for each in found)

    def paths(self) -> list[Path]:
        """Every existing file whose content the source depends on."""
        found = self.matches()
        for each in list(found):
            if each.is_dir():
                found += each.rglob("*")
                continue
            for suffix in _COMPANIONS.get(each.suffix.lower(), ()):
                found += [each.with_suffix(suffix), each.with_suffix(suffix.upper())]
            found += [Path(f"{each}-wal"), Path(f"{each}.aux.xml")]
        return sorted({each for each in found if each.is_file()})


def sources_in(value: object) -> Iterator[Source]:
    """Every source in a config, or in any part of one."""
    if isinstance(value, Source):
        yield value
    if isinstance(value, BaseModel | dict):
        value = list(dict(value).values())
    if isinstance(value, list | tuple):
        for item in value:
            yield from sources_in(item)
