"""Find a source's file, and tell what kind of file it is."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Literal

from pipeline.config.source import Source
from pipeline.errors import InputError, some, suggest
from pipeline.read.archives import members, open_zip

Format = Literal["text", "workbook", "parquet", "stata", "vector", "raster", "array", "omx", "zip"]

# GDAL's, for each kind of raster.
DRIVERS = {".tif": "GTiff", ".tiff": "GTiff", ".img": "HFA", ".asc": "AAIGrid", ".bil": "EHdr"}
_SUFFIXES: dict[Format, str] = {
    "workbook": ".xlsx .xlsm .xlsb .xls .ods",
    "parquet": ".parquet .geoparquet .pq",
    "stata": ".dta",
    "vector": ".gpkg .shp .dbf .geojson .json .geojsonl .topojson .kml .kmz .gdb .fgb .gml .gpx "
    ".tab .mif .sqlite",
    "raster": " ".join(DRIVERS),
    "array": ".npy",
    "omx": ".omx .h5 .hdf5",
    "zip": ".zip",
}
_FORMATS = {suffix: kind for kind, listed in _SUFFIXES.items() for suffix in listed.split()}
# A shapefile comes with a .dbf, and many a layer with a readme or metadata.
_LIKELIEST = (
    {".shp", ".gpkg", ".gdb", ".geojson", ".kml", ".tif", ".tiff"},
    {*_FORMATS, ".csv", ".tsv"} - {".zip", ".kmz"},
    {".txt"},
)
_UNREAD = {
    ".numbers": "Save it as .xlsx or CSV.",
    **dict.fromkeys((".7z", ".rar", ".tar", ".tgz", ".bz2", ".xz"), "Unpack it."),
    **dict.fromkeys((".shx", ".prj", ".cpg"), "Name the shapefile's .shp."),
    **dict.fromkeys((".vrt", ".qgz", ".qgs", ".lyr"), "Name the file that holds the data."),
    **dict.fromkeys((".rds", ".rdata", ".sav", ".mat"), "Export it as CSV."),
    ".pbf": "Export the features as a GeoPackage.",
}
_CLUTTER = re.compile(
    r"[._]|~\$|desktop\.ini$|(eh)?thumbs\.db$|icon\r|(readme|licen[cs]e|manifest)(?![a-z])"
    r"|.*\.(crc|md5|sha\d*|pdf)$",
    re.I,
)


def format_of(path: Path, source: Source) -> Format:
    """The kind of file, by its suffix. One that is not known is taken for delimited text."""
    suffix = path.suffix.lower()
    if suffix in _UNREAD:
        raise InputError(source.file, f"A {suffix} file cannot be read here.", _UNREAD[suffix])
    return _FORMATS.get(suffix, "text")


def is_raster(source: Source) -> bool:
    """Whether the source is a raster, zipped or not."""
    if source.data is not None or not source.file:
        return False
    paths = [find(source)]
    if paths[0].suffix.lower() == ".zip":
        with open_zip(paths[0], source.file) as archive:
            paths = _candidates(list(map(Path, members(archive))), source)
    return any(path.suffix.lower() in DRIVERS for path in paths)


def _is_clutter(path: Path) -> bool:
    """Whether a path within a folder of data is one that systems and vendors add."""
    return any(_CLUTTER.match(part) for part in path.parts)


def find_all(source: Source) -> list[Path]:
    """The files that a source names: at least one, each readable and not empty."""
    if source.data is not None:
        raise InputError(
            source.file, "Only a file can be read here.", "Save it, and give its path."
        )
    found = source.matches()
    if len(found) > 1:
        found = [path for path in found if not _is_clutter(Path(path.name))] or found
    if not found:
        folder = source.path.parent
        near = [each.name for each in folder.iterdir()] if folder.is_dir() else []
        guess = suggest(Path(source.file).name, near)
        raise InputError(
            source.file,
            "The file does not exist.",
            guess if guess.startswith("Did") else "Give its path from the project's folder.",
        )
    for path in found:
        if not os.access(path, os.R_OK):
            raise InputError(source.typed(path), "You may not read it.", "Change its permissions.")
        if path.is_file() and not path.stat().st_size:
            raise InputError(
                source.typed(path), "The file is empty.", "Export or download it again."
            )
    return found


def find_parts(source: Source) -> list[Path]:
    """The files that a source names, and those in the folders that it names."""
    parts: list[Path] = []
    for path in find_all(source):
        parts += filter(Path.is_file, _contents(path)) if _is_folder(path) else [path]
    return parts


def find(source: Source) -> Path:
    """The one file that a source names."""
    found = find_all(source)
    if len(found) > 1:
        cause = f"It matches several files: {some(map(source.typed, found))}."
        raise InputError(source.file, cause, "Name one.")
    return found[0]


@contextmanager
def opened(path: Path, source: Source) -> Iterator[tuple[Path, Source]]:
    """The data file itself, also inside a zip or a folder, where `layer` may choose among many."""
    if path.suffix.lower() in (".zip", ".kmz"):
        with TemporaryDirectory(prefix="qsm-") as folder:
            with open_zip(path, source.file) as archive:
                archive.extractall(folder, members(archive))
            yield _only_file(Path(folder), source)
    elif _is_folder(path):
        yield _only_file(path, source)
    else:
        yield path, source


def _is_folder(path: Path) -> bool:
    return path.is_dir() and path.suffix.lower() != ".gdb"  # A geodatabase is one file to us.


def _contents(folder: Path) -> list[Path]:
    return [each for each in sorted(folder.rglob("*")) if not _is_clutter(each.relative_to(folder))]


def _only_file(folder: Path, source: Source) -> tuple[Path, Source]:
    found = _candidates(_contents(folder) or sorted(folder.rglob("*")), source)
    if not found:
        raise InputError(source.file, "It holds no table, layer or raster.", "Name the data file.")
    if len(found) > 1:
        cause = f"It holds several files: {some((path.name for path in found), 20)}."
        raise InputError(source.file, cause, "Choose one with `layer`, or unpack it and name one.")
    path = found[0]
    if source.layer in (path.stem, path.name) and path.suffix.lower() not in (
        ".gpkg",
        ".gdb",
        ".kml",
    ):
        source = source.model_copy(update={"layer": None})
    return path, source


def _candidates(paths: list[Path], source: Source) -> list[Path]:
    """The files that `layer` names, or else all, of the kind that is likeliest to be the data."""
    named = [path for path in paths if source.layer in (path.stem, path.name)]
    for among, suffixes in product((named, paths), _LIKELIEST):
        if found := [path for path in among if path.suffix.lower() in suffixes]:
            return found
    return []


def choose_layer(names: list[str], source: Source, noun: str = "layer") -> str:
    """The layer or sheet that the source names, or the only one."""
    if source.layer is None:
        if len(names) == 1:
            return names[0]
        if not names:
            raise InputError(source.file, "It holds no data.", "Export or download it again.")
        raise InputError(
            source.file, f"It has several {noun}s: {some(names, 20)}.", "Choose one with `layer`."
        )
    if source.layer in names:
        return source.layer
    alike = [name for name in names if name.strip().casefold() == source.layer.strip().casefold()]
    if len(alike) == 1:
        return alike[0]
    raise InputError(
        source.file, f"It has no {noun} '{source.layer}'.", suggest(source.layer, names)
    )
