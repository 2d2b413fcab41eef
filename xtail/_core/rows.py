"""The whole rows that Tails keep: which extremes came together, and when."""

from typing import NamedTuple

import numpy as np

from xtail._core import scan
from xtail._core.jit import kernel
from xtail._core.top import Top


class Rows(NamedTuple):
    """Rows where the target is observed, as (series, row) arrays in the order of time, padded with NaN."""

    values: tuple[np.ndarray, ...]  # of each variable
    censored: np.ndarray | None
    order: np.ndarray  # how many of the target's observations came before


class Pair(NamedTuple):
    """Two variables on the rows where both, and the target, are observed."""

    first: Top
    second: Top
    corner: np.ndarray  # rows tied at both Tops' last values that were counted rather than kept


Pairs = dict[tuple[int, int], Pair]


def worth_keeping(
    columns: list[np.ndarray], tops: dict[int, Top], pairs: Pairs, target_scan: scan.Scan, target: Top
) -> tuple[np.ndarray, Pairs]:
    """The bits of the rows that are in one of `tops` or in both Tops of a pair.

    Ties at a Top's last value can fill a record, as dry days do. A large group of them is left out, and the
    pairs come back with the count of what that loses.
    """
    scanned = {(0, id(target)): target_scan.hits}

    def reaching(j: int, top: Top) -> tuple[np.ndarray, np.ndarray]:
        if (j, id(top)) not in scanned:
            scanned[j, id(top)] = scan.at_least(columns[j], top.last).hits & target_scan.seen
        hits, crowded = scanned[j, id(top)], top.reach > 2 * top.depth
        if not crowded.any():
            return hits, hits
        return hits, hits & scan.at_least(
            columns[j], np.where(crowded, scan.just_above(top.last), top.last)
        ).hits

    keep, together = np.zeros_like(target_scan.seen), {}
    for j, top in tops.items():
        keep |= reaching(j, top)[1]
    for (i, j), pair in pairs.items():
        (first, first_kept), (second, second_kept) = reaching(i, pair.first), reaching(j, pair.second)
        together[i, j] = first & second
        keep |= together[i, j] & (first_kept | second_kept)
    return keep, {
        key: pair._replace(corner=pair.corner + scan.count(together[key] & ~keep))
        for key, pair in pairs.items()
    }


def picked(
    columns: list[np.ndarray], censored: np.ndarray | None, where: np.ndarray, order: np.ndarray
) -> Rows:
    values = tuple(scan.take(column, where) for column in columns)
    return Rows(values, None if censored is None else scan.take(censored, where), order)


def joined(old: Rows, new: Rows, tops: dict[int, Top], pairs: Pairs, target: Top) -> tuple[Rows, Pairs]:
    """Old and new rows together, less the old ones that have been overtaken."""
    columns = [np.hstack(both) for both in zip(old.values, new.values, strict=True)]
    censored = (
        None if old.censored is None or new.censored is None else np.hstack([old.censored, new.censored])
    )
    keep, pairs = worth_keeping(columns, tops, pairs, scan.at_least(columns[0], target.last), target)
    where = scan.positions(keep)
    order = np.take_along_axis(np.hstack([old.order, new.order]), where, axis=1)
    return picked(columns, censored, where, order), pairs


def count_both(x: np.ndarray, y: np.ndarray, x_cut: np.ndarray, y_cut: np.ndarray) -> np.ndarray:
    """How many of each series' rows have x >= x_cut and y >= y_cut, for (series, k) cuts."""
    return _count_both(*(np.ascontiguousarray(each, np.float64) for each in (x, y, x_cut, y_cut)))


@kernel
def _count_both(x: np.ndarray, y: np.ndarray, x_cut: np.ndarray, y_cut: np.ndarray) -> np.ndarray:
    out = np.zeros(x_cut.shape, np.int64)
    for series in range(len(x)):
        counts, x_cuts, y_cuts = out[series], x_cut[series], y_cut[series]
        for row in range(x.shape[1]):
            a, b = x[series, row], y[series, row]
            if len(counts) == 1:  # without a branch on the values, which no processor could predict
                counts[0] += (a >= x_cuts[0]) & (b >= y_cuts[0])
            elif a == a and b == b:
                for column in range(len(counts)):
                    counts[column] += (a >= x_cuts[column]) & (b >= y_cuts[column])
    return out
