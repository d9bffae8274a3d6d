"""Rows that share a zone, a pair of zones or a place: parts to add up, or the same people twice."""

import re

import numpy as np
import pandas as pd

from pipeline.arrays import Floats, Mask, Positions
from pipeline.config.inputs import Matrix, Variable
from pipeline.config.source import Source
from pipeline.errors import InputError, some
from pipeline.read.columns import as_text, column, column_names, is_layer, name_key
from pipeline.read.query import LINE_NUMBER, condition, query_advice
from pipeline.record import Record
from pipeline.wording import counted

_TOTAL = re.compile(
    r"_?t|tot|(grand )?totale?\b.*|all( .*)?|both( sexes)?|(ins)?gesamt|zusammen|totaal"
    r"|ensemble|ambos.*|tod[oa]s|razem|ogółem|всего|итого|総数|合计",
    re.I,
)
_TIME = re.compile(r"(time|ref)?(period|date)[oe]?|year|yr|month|time|a[nñ]n?o|ann[eé]e|jahr|jaar")
_SAMPLED_ROWS = 20_000
_KEEP = "set `repeated_rows: keep`"


def settle_repeats(
    table: pd.DataFrame,
    units: Positions,
    values: Floats,
    source: Variable | Matrix,
    record: Record,
    *,
    summed: bool,
) -> Mask:
    """Which rows count. Unless `repeated_rows` decides, say what repeats, and refuse totals.

    `units` numbers each row's zone, pair or location, and is -1 for a row that is not used.
    """
    kept, used = np.ones(len(table), dtype=bool), (units >= 0) & ~np.isnan(values)
    rows = _repeated(units, used)
    if not len(rows) or source.repeated_rows == "keep":
        return kept
    # The rows with the value of an earlier one of their unit.
    again = rows[pd.DataFrame({"unit": units[rows], "value": values[rows]}).duplicated()]
    copies = _copies(table, units, values, rows, again)
    if source.repeated_rows:
        kept[again if source.repeated_rows == "merge" else copies] = False
        many = counted((~kept).sum(), "row", "rows")
        message = f"{many} that repeated another counted only once."
        record.add("dropped", source.file, message, (~kept).sum())
        rows, again, copies = _repeated(units, used & kept), again[:0], copies[:0]
        if not len(rows):
            return kept
    by_id = isinstance(source, Matrix) or bool(source.id)
    noun = "pair" if isinstance(source, Matrix) else "zone" if by_id else "location"
    cause = f"{len(rows):,} rows share their {noun} with another ({_lines(table, rows)})"
    sample, cells = _sample(table, units, used & kept, source)
    unit, value = units[sample], values[sample]
    keys = _dimensions(cells, unit, summed)
    if summed and (totals := _totals(cells, unit, value)):
        chosen = {name: _choice(cells[name]) for name in keys if _is_time(cells[name])} | totals
        advice = query_advice((condition(name, "=", each) for name, each in chosen.items()), source)
        listed = some(f"'{each}' in '{name}'" for name, each in totals.items())
        cause += f", and those with {listed} are totals of the others."
        raise InputError(source.file, cause, f"Set {advice}. If they are not totals, {_KEEP}.")

    places = _place_columns(cells, table, used, source)
    keys = [name for name in keys if name not in places]
    distinct = cells[keys + places].assign(_unit=unit)[~np.isin(sample, copies)]
    layered = summed and any(_is_layered(cells[name], unit) for name in keys)
    # A census table or a layer of polygons has a row for each place, so that a second is odd. In
    # a list of sales or of firms it is usual, and only many with one value are.
    census = by_id and summed
    rare = 2 * len(pd.unique(units[rows])) < len(pd.unique(units[used]))
    odd = census and ((rare and not places) or not cells.shape[1])
    odd |= not by_id and is_layer(table) and table.geom_type.str.endswith("Polygon").any()
    per, fix = getattr(source, "per", None), ""
    # Within a zone round prices often coincide, but the parts of a sale stand together.
    together = (units[again] == units[again - 1]) & (values[again] == values[again - 1])
    alike = np.union1d(again[together | (not by_id)], copies) if per else copies
    if keys and (layered or not distinct.duplicated().any()):
        fix = f"Unless they are parts, keep one with {_one_row(cells, keys, source)}"
    elif summed and _nested_totals(unit, value) and not rare:
        fix = "The largest is the sum of the others: leave it or them out with a `query`"
    elif len(alike) > (0 if census else 0.15 * len(rows)):
        cause += f", with the same value in {len(alike):,} ({_lines(table, alike)})"
        ways = ["If those are copies, set `repeated_rows: drop`"] * bool(len(copies))
        ways += ["If they are parts of a sale, set `repeated_rows: merge`"] * bool(per)
        fix = ". ".join(ways)
    elif odd or source.id_pattern:
        advice = _selection(table, units, used & kept, list(cells), source)
        fix = f"Unless they are parts, keep one of each with {advice}"
    differ = some(map(repr, keys or places or cells), 3)
    fate = "summed" if summed else "averaged"
    message = f"{cause}. They {f'differ in {differ}, and ' if differ else ''}were {fate}."
    if fix:
        record.add("warning", source.file, f"{message} {fix}. If all count, {_KEEP}.", len(rows))
    elif summed if by_id else len(again):
        record.add("assumed", source.file, message, len(rows))
    return kept


def note_split_polygons(
    layer: pd.DataFrame, values: Floats, source: Variable, record: Record
) -> None:
    """Warn of polygons that share a name and a count: parts that each kept the whole's count."""
    counts = (values > 0) & layer.geom_type.str.endswith("Polygon", na=False).to_numpy()
    counts[counts] = ~layer.geometry[counts].to_wkb().duplicated()  # Copies are reported apart.
    rows = np.flatnonzero(counts)
    for name, (_, cells) in zip(column_names(layer), layer.iloc[rows].items(), strict=True):
        # Numbers may follow from the count, as a density does, and so tell nothing.
        if pd.api.types.is_string_dtype(cells) and name_key(name) != name_key(source.column):
            pairs = pd.DataFrame({"name": as_text(cells), "value": values[rows]})
            again = pairs.duplicated().to_numpy()
            is_name = pairs["name"].nunique() == (~again).sum() > len(rows) / 2
            if again.any() and is_name and pairs["name"].all():
                message = (
                    f"Some polygons have the '{name}' and the count of another "
                    f"({_lines(layer, rows[again])}), and all were counted. If they are parts that "
                    f"each hold the count of the whole, dissolve them. If not, {_KEEP}."
                )
                record.add("warning", source.file, message, again.sum())
                return


def one_row_advice(table: pd.DataFrame, units: Positions, source: Source) -> str:
    """How to keep one row for each unit, where that is all that a table may have."""
    sample, cells = _sample(table, units, units >= 0, source)
    if keys := _dimensions(cells, units[sample], True):
        advice = _one_row(cells, keys, source)
        return f"They differ in {some(map(repr, keys))}: keep one, as with {advice}."
    return "Keep one, with a `query`."


def _repeated(units: Positions, used: Mask) -> Positions:
    return np.flatnonzero(used).compress(pd.Index(units[used]).duplicated(keep=False))


def _lines(table: pd.DataFrame, rows: Positions) -> str:
    return f"{table.index.name} {some(table.index[rows[:3]])}{', ...' * (len(rows) > 3)}"


def _sample(
    table: pd.DataFrame, units: Positions, used: Mask, source: Source
) -> tuple[Positions, pd.DataFrame]:
    """All rows of some of the units, and the text of the columns that differ within a unit."""
    rows = np.flatnonzero(used)
    codes, step = pd.factorize(units[rows])[0], 1 + len(rows) // _SAMPLED_ROWS
    several = np.bincount(codes)[codes] > 1
    # Repeats that are rare must not be missed.
    rows = rows[(codes % step == 0) | (several & (several.sum() < _SAMPLED_ROWS / 10))]
    _, first, unit = np.unique(units[rows], return_index=True, return_inverse=True)
    measures = {name_key(getattr(source, key, None) or "") for key in ("column", "per")}
    cells = {}
    for name, (_, values) in zip(column_names(table), table.iloc[rows].items(), strict=True):
        if name_key(name) not in measures and values.dtype.name != "geometry":
            text = as_text(values).to_numpy()
            if (text != text[first[unit]]).any():
                cells[name] = text
    return rows, pd.DataFrame(cells, index=range(len(rows)))


def _dimensions(cells: pd.DataFrame, unit: Positions, summed: bool) -> list[str]:
    """The columns of a long table's categories: each unit has the same ones, or they are years."""
    keys: list[str] = []
    for name, text in cells.items():
        pairs = len(pd.MultiIndex.from_arrays([unit, text]).unique())
        balanced = pairs >= 0.8 * text.nunique() * max(len(np.unique(unit)), 2 - summed)
        if balanced or (summed and _is_time(text)):
            keys.append(str(name))
    # A code and its label say the same, and a year goes first.
    needed: list[str] = []
    for name in sorted(keys, key=lambda each: (not _is_time(cells[each]), cells[each].nunique())):
        known = cells[needed].assign(_unit=unit)
        if known.assign(_next=cells[name]).duplicated().sum() < known.duplicated().sum():
            needed.append(name)
    return needed


def _place_columns(
    cells: pd.DataFrame, table: pd.DataFrame, used: Mask, source: Source
) -> list[str]:
    """The columns that show rows to be parts: of finer units, or of a commute's other end."""
    if not (name := getattr(source, "id", None)):
        return []
    ids = set(as_text(column(table, name, source.file))[used].unique().tolist())
    own = set(map(name_key, [name, *name.split("+")]))
    return [
        str(each)
        for each, text in cells.items()
        if name_key(each) in own or len(ids.intersection(text.unique().tolist())) >= 0.8 * len(ids)
    ]


def _is_time(text: pd.Series) -> bool:
    named = _TIME.fullmatch(name_key(text.name))
    return bool(named or text.str.fullmatch(r"(19[5-9]|20[0-6])\d").all())


def _is_layered(text: pd.Series, unit: Positions) -> bool:
    """Whether each category has all of a unit's parts over again, or is one of a few years."""
    sizes = text.groupby([unit, text]).size().groupby(level=0)
    return bool((sizes.min() == sizes.max()).all() or (_is_time(text) and text.nunique() <= 20))


def _choice(text: pd.Series) -> str:
    """The total. Failing that, of the categories that most rows have, the latest or first."""
    labels = [each for each in text.unique() if _TOTAL.fullmatch(each)]
    sizes = text.value_counts(sort=False)
    usual = sizes.index[sizes == sizes.max()]
    return str(labels[0] if labels else usual.max() if _is_time(text) else usual[0])


def _one_row(cells: pd.DataFrame, keys: list[str], source: Source) -> str:
    # Years are not parts, but what is left once a year is chosen may be.
    keys = [name for name in keys if _is_time(cells[name])] or keys
    return query_advice((condition(name, "=", _choice(cells[name])) for name in keys), source)


def _copies(
    table: pd.DataFrame, units: Positions, values: Floats, rows: Positions, again: Positions
) -> Positions:
    """The rows that repeat another whole, or in value if that is all that any repeated row does."""
    if len(again) == len(rows) - len(pd.unique(units[rows])) and np.ptp(values[units >= 0]) != 0:
        return again
    groups = pd.factorize(pd.factorize(units[rows])[0] + 1j * values[rows])[0]
    for _, cells in table.items():
        several = np.bincount(groups)[groups] > 1
        rows, groups = rows[several], groups[several]
        if cells.dtype.name != "geometry":
            codes = pd.factorize(as_text(cells.iloc[rows]))[0]
            groups = pd.factorize(groups * len(table) + codes)[0]
    return np.asarray(rows[pd.Index(groups).duplicated()])


def _selection(
    table: pd.DataFrame, units: Positions, used: Mask, names: list[str], source: Source
) -> str:
    """A query that leaves each unit one row: by a column's commonest value, or by line."""
    for name in names:
        text = as_text(column(table, name, source.file))[used]
        chosen = units[used][text == text.mode()[0]]
        if len(chosen) == len(pd.unique(chosen)) == len(pd.unique(units[used])):
            return query_advice([condition(name, "=", text.mode()[0])], source)
    again = pd.Index(units[used]).duplicated()
    if again[again.argmax() :].all():
        return query_advice([f"{LINE_NUMBER} < {table.index[used][again.argmax()]}"], source)
    return "a `query`"


def _totals(cells: pd.DataFrame, unit: Positions, value: Floats) -> dict[str, str]:
    """In each column, the category that holds the others: by its sums, or by its name and size."""
    found: dict[str, str] = {}
    for name, text in cells.items():
        if text.nunique() > 200 and not text.str.fullmatch(_TOTAL.pattern, case=False).any():
            continue
        sums = pd.Series(value).groupby([unit, text]).sum()
        by_unit = sums.groupby(level=0)
        rest, others = by_unit.transform("sum") - sums, by_unit.transform("size") - 1
        # Offices round and perturb their counts.
        equal = ((sums - rest).abs() <= 0.01 * sums + np.minimum(others, 0.1 * sums)) & (sums > 0)
        largest = sums == by_unit.transform("max")
        label = largest[sums > 0].groupby(level=1).sum().idxmax() if (sums > 0).any() else ""
        own = (sums.index.get_level_values(1) == label) & (sums > 0) & (others > 0)
        if 2 * own.sum() < by_unit.any().sum() or not own.any():
            continue
        if len(label) == 1:  # T may be a total, or a terraced house.
            largest = equal
        named = _TOTAL.fullmatch(label) and largest[own].mean() > 0.9
        if named or (equal[own].mean() > 0.9 and (equal & (others > 1))[own].sum() > 2):
            same = (cells[other].eq(each).equals(text == label) for other, each in found.items())
            if not any(same):
                found[str(name)] = label
    return found


def _nested_totals(unit: Positions, value: Floats) -> bool:
    """Whether in most units one row is the sum of the others, although no category says so."""
    sizes = pd.Series(value[value > 0]).groupby(unit[value > 0]).agg(["size", "sum", "max"])
    sizes = sizes[sizes["size"] > 2]
    return bool(len(sizes) > 1 and np.isclose(sizes["sum"], 2 * sizes["max"], 0.005).mean() > 0.8)
