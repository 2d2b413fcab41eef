"""Tails: all that the estimators need of the data, taken in one pass and extended stretch by stretch.

Variable 0 is the target and 1, 2, ... are related. Tails hold each variable's largest values, the same for
each pair of variables on the rows where both and the target are observed, and the few whole rows that
show which extremes came together.
"""

from collections.abc import Mapping
from itertools import combinations
from typing import NamedTuple

import numpy as np

from xtail._core import scan
from xtail._core.rows import Pair, Pairs, Rows, joined, picked, worth_keeping
from xtail._core.slab import Slab, Stretch
from xtail._core.top import Top, take_top


class Needs(NamedTuple):
    """What to keep."""

    depths: tuple[int, ...]  # of each variable's whole record
    pairs: tuple[tuple[int, int], ...] = ()
    pair_depth: int = 0
    rows_of: tuple[int, ...] = ()  # variables whose largest values are kept with their rows
    complete_rows: bool = False  # read only the rows where every related variable is observed
    span: bool = False


class Tails(NamedTuple):
    """Tails of a stretch of time. They are never changed: dask may run a task twice."""

    tops: Mapping[int, Top] = {}
    pairs: Mapping[tuple[int, int], Pair] = {}
    rows: Rows | None = None
    overlap: Mapping[tuple[int, int], np.ndarray] = {}  # rows that two related variables share
    all_three: Mapping[tuple[int, int], np.ndarray] = {}  # those of them where the target is observed too
    span: np.ndarray | None = None  # (series, 2): the first and last rows where the target is observed
    read: np.ndarray | int = 0  # the target's observations so far
    target_is_whole: bool = False  # tops[0] came from an earlier pass over the whole target

    @property
    def target(self) -> Top:
        return self.tops[0]

    @property
    def whole_rows(self) -> Rows:
        assert self.rows is not None, "this job keeps no rows"
        return self.rows


def extend(tails: Tails, slab: Slab, needs: Needs) -> Tails:
    """The Tails of all that came before and of this later stretch."""
    if needs.complete_rows:
        slab = _complete_rows(slab)
    tops, seen = dict(tails.tops), {}
    for j, stretch in enumerate((slab.target, *slab.related)):
        # An empty stretch is read only to start a Top.
        if (j or not tails.target_is_whole) and (stretch.rows.size or j not in tops):
            tops[j], seen[j] = take_top(stretch.values, needs.depths[j], tops.get(j))
    overlap = {
        (i, j): tails.overlap.get((i, j), 0) + _shared(slab.related[i - 1], slab.related[j - 1], seen.get(i))
        for i, j in combinations(range(1, len(slab.related) + 1), 2)
    }
    tails = tails._replace(tops=tops, overlap=overlap)
    if (needs.pairs or needs.rows_of) and (slab.target.rows.size or tails.rows is None):
        tails = _extend_paired(tails, slab, needs)
    return tails


def _extend_paired(tails: Tails, slab: Slab, needs: Needs) -> Tails:
    """Extend the parts that concern the target's rows."""
    target = slab.target
    first_scan = scan.at_least(target.values, tails.target.last)
    while_observed = _extent(np.bitwise_or.reduce(first_scan.seen, axis=0), len(target.rows))
    if while_observed.stop - while_observed.start < len(target.rows):  # skip any padding
        target = target.during(while_observed)
        first_scan = scan.at_least(target.values, tails.target.last)
    columns = [target.values, *(other.on(target.rows) for other in slab.related)]

    pairs, paired = _extend_pairs(tails, columns, first_scan.seen, needs)
    all_three = {
        (i, j): tails.all_three.get((i, j), 0) + scan.count(paired[i] & paired[j]) for i, j in tails.overlap
    }
    censored = None if slab.censored is None else slab.censored.on(target.rows)
    tops = {j: tails.tops[j] for j in needs.rows_of}
    keep, pairs = worth_keeping(columns, tops, pairs, first_scan, tails.target)
    where = scan.positions(keep)
    order = scan.count_before(first_scan.seen, where) + np.asarray(tails.read, np.int32).reshape(-1, 1)
    rows = picked(columns, censored, where, order)
    if tails.rows is not None:
        rows, pairs = joined(tails.rows, rows, tops, pairs, tails.target)
    span = _extend_span(tails.span, first_scan.seen, target.rows) if needs.span else None
    read = tails.read + scan.count(first_scan.seen)
    return tails._replace(pairs=pairs, rows=rows, all_three=all_three, span=span, read=read)


def _extend_pairs(
    tails: Tails, columns: list[np.ndarray], target_seen: np.ndarray, needs: Needs
) -> tuple[Pairs, dict[int, np.ndarray]]:
    """The extended pairs, and the bits of the rows that each variable shares with the target."""
    taken: dict[int, list[tuple[Top | None, np.ndarray, Top]]] = {j: [] for j in range(len(columns))}
    if tails.target_is_whole and (scan.count(target_seen) == tails.target.n).all():
        taken[0].append((None, target_seen, tails.target))

    def top_of(j: int, within: np.ndarray, before: Top | None) -> tuple[Top, np.ndarray]:
        # Without gaps all pairs have the same rows, and one Top of a variable serves them all.
        for earlier, seen, top in taken[j]:
            if earlier is before and np.array_equal(seen, within):
                return top, seen
        top, seen = take_top(columns[j], needs.pair_depth, before, within)
        taken[j].append((before, seen, top))
        return top, seen

    pairs, paired = {}, {0: target_seen}
    for i, j in needs.pairs:  # the target's pairs come first
        old = tails.pairs.get((i, j))
        second, seen = top_of(j, paired[i] & paired.get(j, target_seen), old.second if old else None)
        first, _ = top_of(i, seen, old.first if old else None)
        paired.setdefault(j, seen)
        corner = np.zeros_like(first.n)
        if old:
            corner = old.corner * ((first.last == old.first.last) & (second.last == old.second.last))
        pairs[i, j] = Pair(first, second, corner)
    return pairs, paired


def _extent(bits: np.ndarray, length: int) -> slice:
    observed = np.flatnonzero(scan.unpack(bits, length))
    return slice(observed[0], observed[-1] + 1) if observed.size else slice(0, 0)


def _extend_span(span: np.ndarray | None, seen: np.ndarray, rows: np.ndarray) -> np.ndarray:
    span = np.full((len(seen), 2), -1) if span is None else span.copy()
    if rows.size:
        observed = scan.unpack(seen, len(rows))
        here = observed.any(axis=1)
        span[:, 0] = np.where(here & (span[:, 0] < 0), rows[observed.argmax(axis=1)], span[:, 0])
        span[:, 1] = np.where(here, rows[-1 - observed[:, ::-1].argmax(axis=1)], span[:, 1])
    return span


def _shared(one: Stretch, other: Stretch, one_seen: np.ndarray | None) -> np.ndarray:
    """How many rows have both variables observed."""
    if one_seen is None:
        return np.zeros(len(one.values), np.int64)
    return scan.count(one_seen & scan.at_least(other.on(one.rows), np.inf).seen)


def _complete_rows(slab: Slab) -> Slab:
    """The slab with every variable blanked where some related variable is not observed."""

    def blanked(stretch: Stretch) -> Stretch:
        seen = [scan.at_least(other.on(stretch.rows), np.inf).seen for other in slab.related]
        complete = scan.unpack(np.bitwise_and.reduce(seen), len(stretch.rows))
        return stretch._replace(values=np.where(complete, stretch.values, np.nan))

    return Slab(blanked(slab.target), slab.censored, tuple(map(blanked, slab.related)))
