"""Checks on a matrix of travel times: which zones it strands, and what a scenario changes."""

from collections.abc import Collection, Sequence
from functools import reduce

import numpy as np

from pipeline.arrays import Floats, Mask, Skims
from pipeline.config.choices import FASTEST
from pipeline.errors import InputError, some
from pipeline.record import Record

# Rounding in a shortest-path sum is far below this, and no real change is.
_SAME_MINUTES = 1e-9


def stranded(minutes: Floats) -> Mask:
    """The zones that reach no other or that none reaches, and those that only they keep in."""
    linked = np.isfinite(minutes)
    np.fill_diagonal(linked, False)
    out = np.zeros(len(minutes), dtype=bool)
    while len(minutes) > 1:
        newly = ~(linked.any(axis=0) & linked.any(axis=1) | out)
        if not newly.any():
            break
        out |= newly
        linked[newly] = linked[:, newly] = False
    return out


def name_stranded(ids: Collection[object]) -> str:
    """The sentence that says which zones those are."""
    return f"{len(ids):,} of the zones reach no other, or are reached by none: {some(ids, 20)}."


def refuse_stranded(minutes: Floats, ids: Sequence[str], file: str) -> None:
    """A stranded zone would be inverted as if its people all worked at home."""
    if (out := stranded(minutes)).any():
        raise InputError(
            file,
            name_stranded(np.asarray(ids)[out]),
            "Fill in their times, or set `unreachable: drop` under `travel_times`.",
        )


def note_changes(name: str, before: Skims, changes: Skims, record: Record) -> None:
    """Warn of a scenario that changes no time, or that leaves pairs without a path."""
    # Row by row, as comparing whole skims would take the memory of two more.
    rows = (pair for key in changes for pair in zip(before[key], changes[key], strict=True))
    changed = not all(np.allclose(old, new, 0, _SAME_MINUTES) for old, new in rows)
    lost = int((_no_path(before | changes) & ~_no_path(before)).sum()) if changed else 0
    subject = f"scenario {name}"
    if not changed:
        cause = (
            "Everyone takes the fastest path, so a line counts only where it beats the road, "
            "walking and waiting included. `choices` lets a slower line have riders too."
            if FASTEST in before
            else "A line counts only where it beats today's transit or walking, and only for a "
            "choice `transit` that is routed; a skim from a file never follows the network."
        )
        record.add("warning", subject, f"It changes no travel time. {cause}")
    record.add("warning", subject, f"{lost:,} pairs of zones lose every path between them.", lost)


def _no_path(skims: Skims) -> Mask:
    return np.asarray(reduce(np.logical_and, map(np.isinf, skims.values())))
