"""Stream phone records into a table of who was seen where on which day, within a window of hours.

Only a block of records is in memory at a time. The table holds a hash for each device, never its
id, and spills to a temporary folder.
"""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from pipeline.arrays import Floats, Mask, Positions
from pipeline.config.clock import WEEKDAYS, window_minutes
from pipeline.config.inputs import Variable
from pipeline.errors import InputError
from pipeline.read.columns import as_text, column
from pipeline.read.crs import LONLAT, misses_zones, parse_crs, project
from pipeline.read.dates import Stamps
from pipeline.read.ids import EXPONENT_FORM
from pipeline.read.layers import coordinates, read_points
from pipeline.read.query import OFFLINE, matches
from pipeline.read.stamps import check_timezone, day_order_of, local_times
from pipeline.read.tables import note_query, stream_table
from pipeline.record import Record
from pipeline.wording import counted
from pipeline.zones.overlay import locate
from pipeline.zones.placement import require_geometry
from pipeline.zoneset import ZoneSet

HOURS = {"workers": "10:00-15:00", "residents": "21:00-05:00"}
MAX_TOWERS = 200_000


@contextmanager
def scratch_database() -> Iterator[Any]:
    """A DuckDB connection that holds little in memory and leaves nothing behind."""
    import duckdb

    limits: dict[str, Any] = {"memory_limit": "600MB", "threads": 2}
    with (
        TemporaryDirectory(prefix="qsm-") as folder,
        duckdb.connect(config=OFFLINE | limits | {"temp_directory": folder}) as database,
    ):
        database.execute("SET preserve_insertion_order = false; SET enable_progress_bar = false")
        yield database


@dataclass
class Towers:
    """The distinct locations in the records, numbered as they are met."""

    known: pd.Index = field(default_factory=lambda: pd.Index([], dtype=complex))

    def number(self, x: Floats, y: Floats, file: str) -> Positions:
        """Each location's number."""
        codes, distinct = pd.factorize(x + 1j * y)
        self.known = self.known.append(pd.Index(distinct[self.known.get_indexer(distinct) < 0]))
        if len(self.known) > MAX_TOWERS:
            cause = f"It has over {MAX_TOWERS:,} distinct locations, too many to be masts."
            raise InputError(file, cause, "Remove `towers`.")
        return np.asarray(self.known.get_indexer(distinct)[codes])


def load_sightings(
    database: Any, name: str, variable: Variable, zones: ZoneSet, record: Record
) -> Floats | None:
    """Fill the table `name` with (device, day, place) for each record in that name's window.

    A place is a position among all zones, or -1 outside. With `towers` it is a row of the
    returned coordinates, which are in the zones' CRS.
    """
    _check_city(variable, zones, record)
    variable = _with_day_order(variable, record)
    hours = variable.hours or HOURS[name]
    crs = parse_crs(variable.crs or LONLAT, variable.file)
    database.execute(f"CREATE TABLE {name} (device UBIGINT, day INTEGER, place INTEGER)")
    rows: Counter[str] = Counter()
    towers, sample = Towers(), np.empty((0, 4))
    for part, table in _blocks(variable, record):
        rows["read"] += len(table)
        if variable.query:
            table = table[matches(table, variable.query, part)]
        rows["passed"] += len(table)
        devices = as_text(column(table, str(variable.device), part.file))
        x, y = coordinates(table, part, record)
        times = local_times(table, part, record)
        complete = ~np.isnan(x) & ~np.isnat(times) & ~_lacks_id(devices)
        if not rows["complete"]:
            _check_devices(devices[complete], variable, record)
        rows["complete"] += complete.sum()
        rows["midnight"] += (times[complete].astype(np.int64) % 86_400 == 0).sum()
        if len(sample) < 10_000:
            sample = np.vstack([sample, np.column_stack([x, y, x, y])[complete][:10_000]])
        day, used = _in_window(times, hours, variable)
        used &= complete
        rows["used"] += used.sum()
        if variable.towers:  # A mast that is idle in this window still bounds its neighbours.
            where = towers.number(x[complete], y[complete], variable.file)[used[complete]]
        else:
            where = locate(*project(x[used], y[used], crs, zones.crs), zones)
            rows["inside"] += (where >= 0).sum()
        block = {"device": pa.array(devices[used], pa.large_string()), "day": day[used]}
        database.register("block", pa.table(block | {"place": where}))
        database.execute(f"INSERT INTO {name} SELECT hash(device), day, place FROM block")
        database.unregister("block")

    _note_counts(rows, name, hours, variable, record)
    masts = None
    if variable.towers:
        given = towers.known.to_numpy()
        masts = np.column_stack(project(given.real, given.imag, crs, zones.crs))
        rows["inside"] = (locate(masts[:, 0], masts[:, 1], zones) >= 0).sum()
    if not rows["inside"]:
        raise misses_zones(sample, crs, variable, zones.crs, zones.bounds)
    return masts


def check_first_block(variable: Variable, zones: ZoneSet, record: Record) -> None:
    """Try the columns, coordinates and stamps on the start of the records, which takes a moment."""
    _check_city(variable, zones, record)
    part, table = next(_blocks(variable, record))
    if variable.query:
        matches(table, variable.query, part)
    column(table, str(variable.device), part.file)
    read_points(table, part, record, zones.crs, zones.bounds)
    # An order that is still open may be settled by a later block.
    order = variable.date_format or {"mdy": "mdy"}.get(day_order_of(table, part) or "", "dmy")
    local_times(table, part.model_copy(update={"date_format": order}), record)
    message = f"It is large, so only its first {len(table):,} records were checked."
    record.add("assumed", variable.file, message)


def _check_city(variable: Variable, zones: ZoneSet, record: Record) -> None:
    require_geometry(zones, variable)
    lon, _ = project(zones.centroids[:1, 0], zones.centroids[:1, 1], zones.crs, LONLAT)
    check_timezone(variable, lon[0], record)


def _lacks_id(devices: pd.Series) -> Mask:
    """Blanks, and placeholders such as the advertising id of all who opt out, which is zeros."""
    words = ["", "\\N", "-", "-1", *("NULL", "null", "None", "NaN", "nan", "NA", "N/A", "unknown")]
    zeros = devices.str.startswith("00000000").to_numpy(copy=True)
    zeros[zeros] = devices[zeros].str.fullmatch("[-0]{15,}")
    return np.asarray(zeros | devices.isin(words).to_numpy())


def _check_devices(devices: pd.Series, variable: Variable, record: Record) -> None:
    """Look for ids that many devices share: rounded ones, or a placeholder that is not known."""
    if devices.str.fullmatch(EXPONENT_FORM).any():
        cause = "Its device ids are in a spreadsheet's exponent form, which merges devices."
        raise InputError(variable.file, cause, "Export it again with the ids as text.")
    most = devices.value_counts().head(2).tolist()
    if len(most) == 2 and most[0] > max(5 * most[1], 0.02 * len(devices)):
        message = (
            f"One device id has {most[0]:,} of the first {len(devices):,} records. If it stands "
            "for all unknown devices, leave it out with a `query`."
        )
        record.add("warning", variable.file, message)


def _blocks(variable: Variable, record: Record) -> Iterator[tuple[Variable, pd.DataFrame]]:
    for file, table in stream_table(variable, record):
        table.attrs["private"] = True
        stamps = column(table, str(variable.time), file)
        if isinstance(stamps.dtype, pd.StringDtype) and (again := stamps == stamps.name).any():
            table = table[~again]  # The header of each of several files that were joined.
        yield variable.model_copy(update={"file": file}), table


def _with_day_order(variable: Variable, record: Record) -> Variable:
    """Look ahead, as far as need be, to learn whether dates have the day or the month first."""
    if variable.date_format:
        return variable
    order = None
    for part, table in _blocks(variable, Record()):
        order = day_order_of(table, part) or order
        if order != "open" and len(table):
            break
    if order == "open":
        raise InputError(
            variable.file,
            "Its dates, like 01/02/2024, may have the day or the month first.",
            "Set `date_format: dmy` or `date_format: mdy`.",
            f"column '{variable.time}'",
        )
    if order:
        first = "day" if order == "dmy" else "month"
        record.add("assumed", variable.file, f"Dates have the {first} first, as some of them show.")
    return variable.model_copy(update={"date_format": order})


def _in_window(times: Stamps, hours: str, variable: Variable) -> tuple[NDArray[np.int64], Mask]:
    """The day on which each time's window opens, from 1970, and whether it lies in one."""
    start_min, length_min = window_minutes(hours)
    day, second = np.divmod(times.astype(np.int64) - 60 * start_min, 86_400)
    weekdays = np.array([name in variable.weekdays for name in WEEKDAYS])
    used = (second < 60 * length_min) & weekdays[(day + 3) % 7]  # 1970 began on a Thursday.
    used &= ~np.isin(day, np.array(variable.holidays, dtype="datetime64[D]").astype(np.int64))
    if variable.start:
        used &= day >= np.datetime64(variable.start).astype(np.int64)
    if variable.end:
        used &= day <= np.datetime64(variable.end).astype(np.int64)
    return day, used


def _note_counts(
    rows: Counter[str], name: str, hours: str, variable: Variable, record: Record
) -> None:
    file = variable.file
    if not rows["read"]:
        raise InputError(file, "It has no rows of data.", "Export it again.")
    record.count("read", file, rows["read"], "phone records were read.")
    note_query(variable, rows["passed"], rows["read"], record)
    incomplete = rows["passed"] - rows["complete"]
    many = counted(incomplete, "record lacks", "records lack")
    record.add("dropped", file, f"{many} a device, time or location.", incomplete)
    if not rows["complete"]:
        cause = "No record has a device, a time and a location."
        raise InputError(file, cause, "Check the columns that `device`, `time`, `x` and `y` name.")
    if rows["midnight"] == rows["complete"]:
        cause = f"Column '{variable.time}' has dates, but no times of day."
        raise InputError(file, cause, "Name a column with both as `time`.")
    window = f"{hours} local time on the chosen days"
    if not rows["used"]:
        fix = "Check `timezone`, `stamps`, `hours`, `weekdays`, `start` and `end`."
        raise InputError(file, f"No record falls in {window}.", fix)
    record.count("read", file, rows["used"], f"records, in {window}, show {name}.")
