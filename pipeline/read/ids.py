"""The one way to match ids to zones."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Iterable

import numpy as np
import pandas as pd

from pipeline.arrays import Mask, Positions
from pipeline.config.source import Source
from pipeline.errors import InputError, some
from pipeline.read.id_rules import TELLING_LENGTH, extract, fitting_patterns
from pipeline.record import Record
from pipeline.wording import counted

# As a spreadsheet shows, and saves, a long id.
EXPONENT_FORM = r"[0-9][.,][0-9]+[Ee]\+[0-9]+"


def loose(text: str) -> str:
    """What an id has in common with its forms after a spreadsheet: `007`, `7` and `7.0`."""
    if text.isascii() and text.isalnum():
        return (text.lstrip("0") or "0") if text.isdigit() else text.lower()
    text = re.sub("[\u200b-\u200f\ufeff]", "", unicodedata.normalize("NFKC", text))  # Invisible.
    text = re.sub('^="(.*)"$', r"\1", text)
    if number := re.fullmatch(r"0*([0-9]+?)(?:[.,]0*|[.,]([0-9]*[1-9])0*)?", text):
        return f"{number[1]}.{number[2]}" if number[2] else number[1]
    return text.casefold()


def join_ids(
    given: Collection[str],
    zone_ids: Iterable[str],
    source: Source | str,
    record: Record,
    *,
    nested: bool = False,
) -> Positions:
    """Match ids to zones, as text. It is an error if none matches.

    An id that is no zone's may match the only zone that it could be, leading zeros, `.0` and
    letter case aside, unless that zone's own spelling is among the given ids too.

    Args:
        source: A name for messages, or the ids' source. A source's `id_pattern` and `id_offset`
            apply and, where no id matches, the only pattern that fits.
        nested: The ids may be those of finer units, such as blocks within tracts.

    Returns:
        The position in `zone_ids` of each given id, or -1.
    """
    codes, distinct = pd.factorize(pd.Series(given))
    ids, zones = [str(each) for each in distinct.tolist()], [str(each) for each in zone_ids]
    repeated = np.bincount(codes) > 1
    if not isinstance(source, Source):
        found = _match(ids, zones, repeated, source, record)
    else:
        if source.id_pattern:
            ids = extract(ids, source.id_pattern, source.file)
        found = _match(_offset(ids, zones, source), zones, repeated, source.file, record)
        if (found < 0).all() and not source.id_pattern:
            found = _by_rule(ids, zones, nested, source, record)
    if (found < 0).all():
        fix = "Check that both `id` keys name columns with the same ids."
        if isinstance(source, Source):
            fix += (
                " If each holds a zone's id, give an `id_pattern`, such as '^(.{5})' for the start."
            )
        raise InputError(getattr(source, "file", source), no_match(distinct, "zone", zones), fix)
    return np.asarray(found[codes])


def no_match(given: Iterable[object], noun: str, known: Iterable[object]) -> str:
    """The cause, for a message, where no id matches: a few of the distinct ones on each side."""
    own = some(filter(str, given), 3) or "all blank"
    return f"None of its ids ({own}) is a {noun}'s ({some(known, 3)})."


def _offset(ids: list[str], zones: list[str], source: Source) -> list[str]:
    """The ids with `id_offset` added. Without one, refuse those that only number the zones."""
    if source.id_offset:
        whole = zip(ids, map(loose, ids), strict=True)
        return [str(int(n) + source.id_offset) if n.isdecimal() else each for each, n in whole]
    if source.id_offset is not None or not 2 < len(zones) <= len(ids) <= len(zones) + 20:
        return ids
    ours, theirs = ({int(n) for n in map(loose, each) if n.isdecimal()} for each in (zones, ids))
    if len(ours) == len(theirs) == len(zones) and ours != theirs and ours & theirs:
        shift, confirm = min(ours) - min(theirs), "If they are true ids, set `id_offset: 0`."
        cause = (
            f"Its ids run from {min(theirs)} to {max(theirs)}, "
            f"but the zones' from {min(ours)} to {max(ours)}."
        )
        if {each + shift for each in theirs} == ours:
            fix = f"If they are off by {abs(shift)}, set `id_offset: {shift}`. {confirm}"
            raise InputError(source.file, cause, fix)
        if min(theirs) <= 1 and max(theirs) - min(theirs) < len(zones):
            fix = f"If they are row numbers, export it with the zones' ids. {confirm}"
            raise InputError(source.file, cause, fix)
    return ids


def _by_rule(
    ids: list[str], zones: list[str], nested: bool, source: Source, record: Record
) -> Positions:
    """The matches by the one pattern that finds the zones' ids in these, or these in the zones'."""
    file = source.file

    def match(given: list[str], known: list[str]) -> Positions:
        return _match(given, known, np.zeros(len(given), dtype=bool), file, Record())

    bare_ids, bare_zones = ([re.sub(r"[\W_]", "", each) for each in side] for side in (ids, zones))
    distinct = len(set(bare_ids)) == len(ids) and len(set(bare_zones)) == len(zones)
    if distinct and 2 * len(set(bare_ids) & set(bare_zones)) >= min(len(ids), len(zones)):
        found, short = match(bare_ids, bare_zones), bare_zones
    elif list((patterns := fitting_patterns(ids, zones, nested)).values()) == [True]:
        found, short = match(extract(ids, next(iter(patterns)), file), zones), zones
    elif patterns:
        options = []
        for pattern in patterns:
            parts = extract(ids, pattern, file)
            at = (match(parts, zones) >= 0).argmax()
            options.append(f"`id_pattern: '{pattern}'` reads '{ids[at]}' as '{parts[at]}'")
        cause = "Its ids are not the zones', but seem to hold them."
        raise InputError(file, cause, f"Set the right pattern: {'; '.join(options)}.")
    elif list((patterns := fitting_patterns(zones, ids, False)).values()) == [True]:
        found, short = match(ids, extract(zones, next(iter(patterns)), file)), ids
    else:
        return np.full(len(ids), -1)
    pairs = [f"'{ids[at]}' to zone '{zones[found[at]]}'" for at in np.flatnonzero(found >= 0)[:2]]
    message = f"{(found >= 0).sum():,} ids were matched by the part that they share: {some(pairs)}."
    chance = max(map(len, short)) < TELLING_LENGTH
    record.add("warning" if chance else "assumed", file, message, (found >= 0).sum())
    return found


def _match(
    ids: list[str], zones: list[str], repeated: Mask, subject: str, record: Record
) -> Positions:
    exact = {zone: at for at, zone in enumerate(zones) if zone}
    found = np.array([exact.get(each, -1) for each in ids], dtype=np.intp)
    claimed = set(found.tolist())
    alike = defaultdict(list)
    for at, zone in enumerate(zones):
        alike[loose(zone)].append(at)
    matched = []
    for at in np.flatnonzero(repeated & (found >= 0)).tolist():
        if twins := [zones[twin] for twin in alike.get(ids[at], []) if twin not in claimed]:
            raise InputError(
                subject,
                f"It has the id '{ids[at]}' more than once, but not zone '{twins[0]}', "
                "as if a spreadsheet had merged the two.",
                f"Export its ids as text, or add a row for '{twins[0]}'.",
            )
    for at in np.flatnonzero(found < 0).tolist():
        if re.fullmatch(EXPONENT_FORM, ids[at]):
            raise InputError(
                subject,
                f"The id '{ids[at]}' is in a spreadsheet's exponent form, which loses digits.",
                "Export the table again with its ids as text.",
            )
        candidates = alike.get(loose(ids[at]), [])
        if not ids[at] or claimed.issuperset(candidates):
            continue
        if len(candidates) > 1:
            raise InputError(
                subject,
                f"The id '{ids[at]}' could be zone {' or '.join(zones[c] for c in candidates)}.",
                "Write the ids exactly as the zones have them.",
            )
        found[at] = candidates[0]
        matched.append(f"'{ids[at]}' as '{zones[candidates[0]]}'")
    many = counted(len(matched), "id was", "ids were")
    message = f"{many} matched despite zeros or letter case: {some(matched, 3)}."
    record.add("repaired", subject, message, len(matched))
    return found
