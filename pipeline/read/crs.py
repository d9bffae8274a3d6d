"""Coordinate systems: choose the one to measure in, and settle which one an input is in."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike
from pyproj import CRS, Proj, Transformer
from pyproj.aoi import AreaOfInterest
from pyproj.database import query_crs_info
from pyproj.enums import PJType
from pyproj.exceptions import ProjError
from pyproj.network import is_network_enabled, set_network_enabled  # type: ignore[attr-defined]

from pipeline.arrays import Floats, Mask, Shapes
from pipeline.config.source import Source
from pipeline.errors import InputError, some
from pipeline.record import Record

Bounds = Sequence[float] | Floats

LONLAT = "EPSG:4326"
MAX_SCALE_ERROR = 0.02


def parse_crs(given: Any, subject: object) -> CRS:
    """The horizontal CRS that a code or a definition names."""
    try:
        return CRS.from_user_input(given).to_2d()
    except ProjError:
        raise InputError(
            subject, f"'{given}' is not a known CRS.", "Give a code such as EPSG:32734."
        ) from None


@contextmanager
def _offline() -> Iterator[None]:
    """Keep PROJ from downloading datum grids, which conda turns on.

    Coordinates would depend on the connection, and be infinite without one.
    """
    before = is_network_enabled()
    set_network_enabled(False)
    try:
        yield
    finally:
        set_network_enabled(before)


@_offline()
def project(x: ArrayLike, y: ArrayLike, start: Any, end: Any) -> tuple[Floats, Floats]:
    """Coordinates in another CRS, infinite where they have no place in it."""
    transformer = _transformer(start, end)
    # A spare point, as pyproj takes an array of one for a number.
    xy = np.array([np.append(x, 0), np.append(y, 0)])
    moved = np.array(transformer.transform(xy[0], xy[1]))
    failed = np.isinf(moved[0])
    failed[-1] = True
    # PROJ cannot invert Cassini's projection exactly on its origin's parallel; a hair off, it can.
    if failed.sum() > 1:
        moved[:, failed] = transformer.transform(xy[0, failed], xy[1, failed] + 1e-6)
    return moved[0, :-1], moved[1, :-1]


def project_shapes(shapes: Any, start: Any, end: Any) -> Any:
    """Geometries in another CRS, without Z and M."""
    return shapely.transform(shapes, lambda x, y: project(x, y, start, end), interleaved=False)


@_offline()
def project_bounds(bounds: Bounds, start: Any, end: Any) -> Bounds:
    """A box around a box, in another CRS; NaN if it has no place there."""
    try:
        return _transformer(start, end).transform_bounds(*bounds)
    except ProjError:
        return np.full(4, np.nan)


def unwrap(shapes: Shapes) -> Shapes:
    """Shapes in degrees, with those that cross the 180th meridian whole and not round the world."""
    shapes = shapes.copy()
    west, south, east, north = shapely.bounds(shapes).T
    across = np.flatnonzero((east - west > 180) & (east - west < 361) & (north - south < 20))
    if len(across):
        whole = shapely.transform(shapes[across], lambda xy: np.c_[xy[:, 0] % 360, xy[:, 1]])
        width = np.ptp(shapely.bounds(whole)[:, ::2], axis=1)
        narrow = (width > 0) & (width < 20)
        shapes[across[narrow]] = whole[narrow]
    return shapes


@lru_cache(maxsize=32)
def _transformer(start: Any, end: Any) -> Transformer:
    return Transformer.from_crs(start, end, always_xy=True)


def metric_crs(given: str, lon: float, lat: float) -> CRS:
    """The CRS to measure in, for a city at this place: `given`, or the UTM zone for `auto`."""
    utm = f"EPSG:{(32601 if lat >= 0 else 32701) + int((lon + 180) % 360 // 6)}"
    crs = parse_crs(utm if given == "auto" else given, "crs")
    fix = f"Use `crs: auto`, which is {utm} here, or a local CRS in metres."
    if not crs.is_projected or crs.axis_info[0].unit_conversion_factor != 1:
        raise InputError("crs", f"{crs.name} is in {crs.axis_info[0].unit_name}, not metres.", fix)
    factors = Proj(crs).get_factors(lon, lat)
    error = max(abs(factors.tissot_semimajor - 1), abs(factors.tissot_semiminor - 1))
    web_mercator = re.search("Pseudo.Mercator|Auxiliary.Sphere", crs.to_wkt())
    if not error <= MAX_SCALE_ERROR or web_mercator:
        raise InputError("crs", f"{crs.name} distorts lengths and areas in this city.", fix)
    return crs


def settle_crs(
    boxes: Floats,
    stored: CRS | None,
    source: Source,
    record: Record,
    crs: Any,
    bounds: Bounds | None,
) -> CRS:
    """The CRS of an input with features in these boxes, some of which must then meet `bounds`."""
    if stored is not None and not (stored.is_geographic or stored.is_projected):
        stored = None  # GeoPackage's "undefined" systems, and local engineering ones.
    own = parse_crs(source.crs, source.file) if source.crs else stored
    if source.crs and stored and not stored.equals(own, ignore_axis_order=True):
        message = f"`crs: {source.crs}` was used in place of the file's own, {stored.name}."
        record.add("assumed", source.file, message)
    taken = own or CRS(LONLAT)
    if bounds is not None and crs is not None:
        if not _share_within(boxes, taken, crs, bounds):
            raise misses_zones(boxes, own, source, crs, bounds)
    elif taken.is_geographic and not (np.abs(boxes) <= (360, 90, 360, 90)).all(axis=1).any():
        raise InputError(
            source.file,
            f"Its coordinates ({_near(boxes)}) are not degrees, and it names no other CRS.",
            "Give the `crs` that its publisher states, as an EPSG code.",
        )
    if own is None and not source.x:
        record.add("assumed", source.file, "It names no CRS; longitude and latitude were taken.")
    return taken


def misses_zones(
    boxes: Floats, own: CRS | None, source: Source, crs: Any, bounds: Bounds
) -> InputError:
    """The error for an input that lies outside the zones, with the likely cause that fits."""
    share, cause, fix = max(
        (
            (_share_within(moved, own or CRS(LONLAT), crs, bounds), cause, fix)
            for moved, cause, fix in _mistakes(boxes, source)
        ),
        key=lambda tried: tried[0],
    )
    taken = f"in {own.name}" if own else "as longitude and latitude, for want of a CRS"
    start = f"Its coordinates ({_near(boxes)}), read {taken}, lie outside the zones"
    if share:
        return InputError(source.file, f"{start}, but fit them {cause}.", fix)
    for moved, also in ((boxes, ""), (boxes[:, [1, 0, 3, 2]], ", with x and y swapped")):
        if fitting := _fitting(moved, crs, bounds):
            listed = some((f"`crs: {each.to_string()}` ({each.name})" for each in fitting), 6)
            fix = (
                f"Set the one that its publisher states{also}. These put it on the city: {listed}."
            )
            return InputError(source.file, f"{start}.", fix)
    return InputError(
        source.file, f"{start}.", "Check that it covers this city, and give its true `crs`."
    )


def _near(boxes: Floats) -> str:
    """Where the coordinates lie, too roughly to give away a phone record."""
    x, y = (float(f"{each:.3g}") for each in np.nanmedian(boxes[:, :2], axis=0))
    return f"near x {x:,.10g}, y {y:,.10g}"


def _mistakes(boxes: Floats, source: Source) -> Iterator[tuple[Floats, str, str]]:
    swap = "Swap `x` and `y`." if source.x else "Swap them, as QGIS's 'Swap X and Y' tool does."
    yield boxes[:, [1, 0, 3, 2]], "with x and y swapped", swap
    for x, y, axis in ((-1, 1, "x"), (1, -1, "y"), (-1, -1, "x and y")):
        flipped = np.sort((boxes * (x, y, x, y)).reshape(-1, 2, 2), axis=1).reshape(-1, 4)
        yield flipped, f"with the sign of {axis} reversed", "Make west and south negative."


def _fitting(boxes: Floats, crs: Any, bounds: Bounds) -> list[CRS]:
    """The systems in use at the city in which the boxes would meet it, the likeliest first."""
    lon, lat = project(np.array(bounds[:1]), np.array(bounds[1:2]), crs, LONLAT)
    usual = [CRS(LONLAT), CRS(crs), metric_crs("auto", lon[0], lat[0]), CRS("EPSG:3857")]
    here = AreaOfInterest(lon[0], lat[0], lon[0], lat[0])
    listed = query_crs_info("EPSG", PJType.PROJECTED_CRS, here)
    shares = {}
    for each in (*usual, *(CRS.from_epsg(info.code) for info in listed)):
        # A shift of datum is slow to look up, and too small to tell.
        city = project_bounds(project_bounds(bounds, crs, LONLAT), each.geodetic_crs, each)
        if each.prime_meridian and each.prime_meridian.longitude:
            city = project_bounds(bounds, crs, each)
        shares[each.to_string()] = meets(boxes, city).mean(), each
    best = max(share for share, _ in shares.values())
    return [each for share, each in shares.values() if share > 0.8 * best]


def _share_within(boxes: Floats, own: CRS, crs: Any, bounds: Bounds) -> float:
    return float(meets(boxes, project_bounds(bounds, crs, own)).mean())


def meets(boxes: Floats, bounds: Bounds) -> Mask:
    """Which boxes, each a row of west, south, east and north, meet the bounds."""
    west, south, east, north = bounds
    after, before = boxes[:, 2] >= west, boxes[:, 0] <= east
    across = after & before if west <= east else after | before  # Astride the 180th meridian.
    return np.asarray(across & (boxes[:, 3] >= south) & (boxes[:, 1] <= north))
