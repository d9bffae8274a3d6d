"""Read the features of a GIS file as they are stored, leaving no trace beside the file."""

import io
import json
import re
import shutil
import warnings
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pipeline.arrays import Floats
from pipeline.config.source import Source
from pipeline.errors import InputError
from pipeline.read.columns import has_column, name_key
from pipeline.read.formats import choose_layer
from pipeline.read.kml import flattened
from pipeline.record import Record
from pipeline.wording import counted

_GEOJSON = (".geojson", ".json")
_FEATURE = {"type": "Feature"}
# These hold no data, but lead GDAL to other files or to servers.
_POINTER = re.compile(
    rb"<OGR(VRT|WFS)DataSource|WFS_Capabilities|gdal_streamed_alg"
    rb'|"crs"\s*:\s*\{\s*"type"\s*:\s*"(link|url)"'
)


def read_features(
    path: Path, source: Source, record: Record, wanted: Sequence[str]
) -> pd.DataFrame:
    """A GeoDataFrame indexed by feature, or a DataFrame for a layer without geometry."""
    import pyogrio

    start = _checked_start(path, source)
    options: dict[str, Any] = {}
    suffix = path.suffix.lower()
    # GDAL's warnings are left out; the faults that matter are counted.
    with TemporaryDirectory(prefix="qsm-") as scratch, warnings.catch_warnings(action="ignore"):
        file = path.absolute()
        if start.startswith(b"SQLite") and start[18:19] == b"\x02":
            # Even reading a database in WAL mode creates files beside it.
            for part in filter(Path.exists, (path, Path(f"{path}-wal"))):
                shutil.copyfile(part, Path(scratch, part.name))
            file = Path(scratch, path.name)
        elif suffix == ".kml" and (flat := flattened(path, source, record)):
            file, source = Path(scratch, path.name), source.model_copy(update={"layer": None})
            file.write_bytes(flat)
        if suffix == ".gml":  # Listing its layers would write a .gfs file.
            layer, options = source.layer, {"WRITE_GFS": "NO", "DOWNLOAD_SCHEMA": "NO"}
        else:
            listed = [row for row in pyogrio.list_layers(file) if row[0] != "layer_styles"]
            spatial = [row for row in listed if row[1] is not None]
            names = [str(row[0]) for row in (listed if source.layer else spatial or listed)]
            layer = choose_layer(names, source)
        if source.encoding and suffix in (".shp", ".dbf", ".tab", ".mif"):
            options["encoding"] = source.encoding
        meta, fids, wkb, fields = pyogrio.raw.read(
            file, layer=layer, force_2d=True, return_fids=True, datetime_as_string=True, **options
        )
        if suffix in (*_GEOJSON, ".geojsonl"):
            _require_every_feature(path, len(fids), source)
        # A shapefile cuts names to ten letters, so that two may be the same.
        table = pd.DataFrame(dict(enumerate(fields)), index=range(len(fids)))
        table.columns = list(meta["fields"])
        # The key of a database looks like any other column in QGIS, as does GeoJSON's own `id`.
        key = ""
        if suffix in (".gpkg", ".gdb", ".sqlite"):
            key = pyogrio.read_info(file, layer=layer)["fid_column"]
        elif suffix in _GEOJSON and (fids != np.arange(len(fids))).any():
            key = "id"
        asked = [*wanted, *re.findall(r"\w+", source.query or "")]
        if key and name_key(key) in map(name_key, asked) and not has_column(table, key):
            table[key] = fids
    if suffix in (".shp", ".dbf") and not source.encoding:
        table = table.apply(_as_utf8) if table.shape[1] and len(table) else table
    table.index = pd.RangeIndex(1, len(table) + 1, name="feature")
    if wkb is None or suffix == ".dbf":
        return table
    return _with_geometry(table, wkb, meta["crs"], source, record)


def from_geoparquet(
    table: pd.DataFrame, metadata: bytes, source: Source, record: Record
) -> pd.DataFrame:
    """A Parquet table, with the geometry that its `geo` metadata describes."""
    described = json.loads(metadata)
    name = described["primary_column"]
    about = described["columns"][name]
    if about["encoding"] != "WKB":
        raise InputError(source.file, "Its geometry is not WKB.", "Save it with WKB encoding.")
    wkb = table[name].to_numpy(dtype=object, na_value=None)
    rest = table.drop(columns=list(described["columns"]))
    return _with_geometry(rest, wkb, about.get("crs", "EPSG:4326"), source, record)


def _as_utf8(values: pd.Series) -> pd.Series:
    """Fix UTF-8 that was read as Latin-1 for want of a .cpg. Other text fails the trip."""
    if pd.api.types.is_string_dtype(values.dtype):
        with suppress(UnicodeError):
            return values.map(lambda text: text.encode("latin-1").decode(), na_action="ignore")
    return values


def _checked_start(path: Path, source: Source) -> bytes:
    """The first bytes of a file that is whole and holds its own data."""
    if path.is_dir():
        return b""
    with path.open("rb") as file:
        start = file.read(4096)
    if _POINTER.search(start):
        cause = "It points elsewhere for its data or its CRS."
        raise InputError(source.file, cause, "Export it as a GeoPackage.")
    if path.suffix.lower() == ".shp":
        for part in (".shx", ".dbf"):
            if not any(path.with_suffix(each).exists() for each in (part, part.upper())):
                fix = "Copy all the shapefile's parts into one folder."
                raise InputError(source.file, f"Its {part} file is missing.", fix)
        # GDAL would give the lost features no geometry, and go on.
        if 2 * int.from_bytes(start[24:28], "big") > path.stat().st_size:
            raise InputError(source.file, "It is cut short.", "Copy or download it again.")
    return start


def _require_every_feature(path: Path, read: int, source: Source) -> None:
    """GDAL silently skips the entries of a GeoJSON file that it takes for no feature."""
    import pyogrio

    text = path.read_text(encoding="utf-8-sig", errors="replace")
    entries = _outline(text).get("features")
    if entries is None and pyogrio.read_info(path)["driver"] == "GeoJSONSeq":
        records = text.split("\x1e" if text.startswith("\x1e") else "\n")
        entries = [_outline(each) for each in records if each.strip()]
    if isinstance(entries, list) and (count := len(entries) - entries.count(None)) > read:
        odd = (at for at, each in enumerate(entries, 1) if each not in (_FEATURE, None))
        raise InputError(
            source.file,
            f"Only {read:,} of its {count:,} features can be read.",
            'Check that each is whole and has `"type": "Feature"`, or export the file again.',
            f"feature {next(odd, read + 1)}",
        )


def _outline(text: str) -> dict[str, Any]:
    """A JSON object's `type` and `features`, without their coordinates. Empty if it is broken."""

    def kept(members: dict[str, Any]) -> dict[str, Any]:
        return {key: members[key] for key in ("type", "features") if key in members}

    with suppress(ValueError):
        if isinstance(found := json.loads(text, object_hook=kept, strict=False), dict):
            return found
    return {}


def _with_geometry(
    table: pd.DataFrame, wkb: NDArray[Any], crs: object, source: Source, record: Record
) -> pd.DataFrame:
    import geopandas as gpd
    import shapely

    with np.errstate(invalid="ignore"):  # A shape with a vertex of NaN is counted later.
        shapes = shapely.from_wkb(wkb, on_invalid="ignore")
    broken = [at for at in np.flatnonzero(shapely.is_missing(shapes)) if wkb[at] is not None]
    for at in broken:
        shapes[at] = shapely.GeometryCollection(_sound_parts(io.BytesIO(wkb[at])))
    many = counted(len(broken), "feature", "features")
    message = f"{many} had broken rings or lines; the sound parts were kept."
    record.add("repaired", source.file, message, len(broken))
    table = table.rename(columns={"geometry": "geometry_attribute"})
    return gpd.GeoDataFrame(table, geometry=gpd.array.from_shapely(shapes, crs=crs))


def _sound_parts(wkb: io.BytesIO) -> list[Any]:
    """The sound parts of the next geometry in WKB that GEOS refuses whole for one bad ring."""
    import shapely

    order = ">" if wkb.read(1) == b"\0" else "<"

    def integer() -> int:
        return int.from_bytes(wkb.read(4), "big" if order == ">" else "little")

    code = integer()
    extra, kind = divmod(code & 0xFFFF, 1000)
    axes = 2 + (extra + 1) // 2 + (code >> 30).bit_count()  # Z and M, by ISO or by PostGIS.

    def vertices(count: int) -> Floats:
        xy = np.frombuffer(wkb.read(8 * axes * count), f"{order}f8").reshape(-1, axes)[:, :2]
        return np.asarray(xy[np.isfinite(xy).all(axis=1)])

    if kind == 1:
        return list(shapely.points(vertices(1)))
    if kind == 2:
        line = vertices(integer())
        return [shapely.LineString(line)] if len(line) > 1 else []
    if kind == 3:
        rings = [vertices(integer()) for _ in range(integer())]
        sound = [ring for ring in rings if len(np.unique(ring, axis=0)) > 2]
        return [shapely.Polygon(sound[0], sound[1:])] if sound and sound[0] is rings[0] else []
    if not 4 <= kind <= 7:  # No collection, but a curve or a surface, of unknown length.
        wkb.read()
        return []
    return [part for _ in range(integer()) for part in _sound_parts(wkb)]
