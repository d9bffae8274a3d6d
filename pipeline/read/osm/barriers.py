"""Bollards, gates and the like, as very short lines that only some may use."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import minimum_spanning_tree

from network.arrays import Bools, Ints
from network.graph import components
from network.lines import Lines
from pipeline.read.osm.tags import Tags, barrier_users, is_gate

_STUB_M = 0.5


def with_barriers(
    lines: Lines, users: Bools, barriers: Mapping[int, Tags]
) -> tuple[Lines, Ints, Bools]:
    """Make the last half metre before each barrier a line of its own.

    Args:
        lines: The streets.
        users: A row for each line, and a column for cars, walkers, bikes and anyone at all.
        barriers: Their tags, by node.

    Returns:
        The lines, with the new after the old; the old line that each is a part of; and its users.
    """
    way, count = np.arange(len(users)), len(users)
    degree = np.bincount(np.append(lines.tail, lines.head), minlength=len(lines.xy))
    passes, opens = np.ones((len(lines.xy), 4), dtype=bool), np.ones(len(lines.xy), dtype=bool)
    for node, tags in barriers.items():
        if degree[node] > 1:
            allowed = barrier_users(tags)
            passes[node], opens[node] = (*allowed, any(allowed)), is_gate(tags)

    at_tail, at_head = (
        np.flatnonzero((users[lines.line] & ~passes[end]).any(axis=1))
        for end in (lines.tail, lines.head)
    )
    share = _STUB_M / np.maximum(lines.length_m, 3 * _STUB_M)
    lines, _ = lines.cut(np.append(at_tail, at_head), np.append(share[at_tail], 1 - share[at_head]))
    added = (0, len(lines.xy) - len(opens))
    passes = np.pad(passes, (added, (0, 0)), constant_values=True)
    opens = np.pad(opens, added, constant_values=True)

    wanted = users[lines.line]
    allowed_on = wanted & passes[lines.tail] & passes[lines.head]
    stub = np.flatnonzero((wanted != allowed_on).any(axis=1))
    # Those who live behind a gate have its key, so it bars only the way through.
    for user in range(4):
        gated = wanted[:, user] & ~allowed_on[:, user]
        gated &= (opens[lines.tail] & opens[lines.head]) | (user == 3)
        allowed_on[_only_ways_in(lines, allowed_on[:, user], np.flatnonzero(gated)), user] = True
    line = lines.line.copy()
    line[stub] = count + np.arange(len(stub))
    way = np.append(way, lines.line[stub])
    return replace(lines, line=line), way, np.vstack([users, allowed_on[stub]])


def _only_ways_in(lines: Lines, is_open: Bools, gated: Ints) -> Ints:
    """The fewest `gated` segments that join up all that the gates cut off."""
    if not len(gated):
        return gated
    piece = components(len(lines.xy), lines.tail[is_open], lines.head[is_open])
    ends = np.sort([piece[lines.tail[gated]], piece[lines.head[gated]]], axis=0)
    ends, first = np.unique(ends, axis=1, return_index=True)
    tree = minimum_spanning_tree(csr_array((first + 1.0, tuple(ends)), (len(piece), len(piece))))
    kept: Ints = gated[tree.data.astype(np.int64) - 1]
    return kept
