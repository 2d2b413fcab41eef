"""The largest values of many series: taken exactly, and extended as more of the record is read."""

from typing import NamedTuple

import numpy as np

from xtail._core import scan
from xtail._core.jit import kernel

_GUESS_RANK = 80  # a subsample with this many tail values guesses too high about once in a thousand


class Top(NamedTuple):
    """Each series' `depth` largest values."""

    values: np.ndarray  # (series, depth), descending; -inf past the series' count
    reach: np.ndarray  # how many observations are at least the last value: more than `depth` if it is tied
    n: np.ndarray  # observations in all
    lowest: np.ndarray

    @property
    def depth(self) -> int:
        return self.values.shape[1]

    @property
    def last(self) -> np.ndarray:
        return self.values[:, -1]

    def at(self, index: np.ndarray) -> np.ndarray:
        """X(index + 1), in float64, for (series, any) indices. Those out of range give the nearest end."""
        return _at(self.values, np.ascontiguousarray(index))

    def span(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """How many observations are above, and how many at least, each of (series, any) values >= `last`."""
        return _span(self.values, self.reach, np.ascontiguousarray(values, np.float64))

    def trimmed(self, depth: int) -> "Top":
        if depth >= self.depth:
            return self
        values = self.values[:, :depth].copy()
        return self._replace(values=values, reach=self.span(values[:, -1:])[1][:, 0])


def take_top(
    data: np.ndarray, depth: int, before: Top | None = None, within: np.ndarray | None = None
) -> tuple[Top, np.ndarray]:
    """The Top of `before` and `data` together, and the bits of the observations read, all `within`.

    Only values that reach a bar are gathered and sorted. The bar is guessed; the count shows where the guess
    was poor, and those series are read again against a bar that cannot be too high.
    """
    floor = np.full(len(data), -np.inf, data.dtype) if before is None else before.last
    bar = np.fmax(floor, _lower_bound(data, depth, every=max(1, min(depth // _GUESS_RANK, 8))))
    (hits, seen, lowest), found = _sift(data, bar, depth, within)
    n = scan.count(seen)

    too_high = (found < np.minimum(depth, n)) & (bar > floor)
    poor = np.flatnonzero(too_high | (scan.count(hits) > 4 * depth))
    if poor.size:
        again = poor if poor.size < len(data) / 8 else slice(None)
        part = _blanked(data[again], seen[again], n[again])
        bar[again] = np.fmax(floor[again], _lower_bound(part, depth))
        (hits[again], _, _), found[again] = _sift(part, bar[again], depth, None)

    # Ties at the bar that were only counted come back as padding.
    crowded = found > scan.count(hits)
    where = scan.positions(hits, width=depth if before is None or crowded.any() else 1)
    new = scan.take(data, where, np.where(crowded, bar, -np.inf))
    pool = new if before is None else np.hstack([new, before.values])
    pool.sort(axis=1)
    values = np.ascontiguousarray(pool[:, : -depth - 1 : -1])
    last = values[:, -1]
    reach = np.where(last <= bar, found, _count_at_least(new, last))
    if before is not None:
        reach += np.where(last == floor, before.reach, _count_at_least(before.values, last))
        n, lowest = n + before.n, np.minimum(lowest, before.lowest)
    return Top(values, reach, n, lowest), seen


def _sift(
    data: np.ndarray, bar: np.ndarray, depth: int, within: np.ndarray | None
) -> tuple[scan.Scan, np.ndarray]:
    """The values to gather, and how many reach the bar. A crowd tied at the bar is counted, not gathered."""
    hits, seen, lowest = scan.at_least(data, bar)
    if within is not None:
        hits, seen = hits & within, seen & within
    found = scan.count(hits)
    crowded = found > 3 * depth
    if crowded.any():
        hits &= scan.at_least(data, np.where(crowded, scan.just_above(bar), bar)).hits
    return scan.Scan(hits, seen, lowest), found


def _lower_bound(data: np.ndarray, depth: int, every: int = 1) -> np.ndarray:
    """A value that `depth` observations reach: the depth-th largest of the maxima of interleaved groups.

    About 1.4 `depth` reach it, whatever the trend. Reading only `every` so many rounds makes it a guess.
    """
    rank = -(-depth // every)
    groups = 2 * rank + 1
    while any(groups % prime == 0 for prime in (3, 5, 7, 73)):  # out of step with days, weeks and years
        groups += 2
    rounds, rest = divmod(data.shape[1], groups)
    if rounds < 2 * every:
        return np.full(len(data), -np.inf, data.dtype)
    dealt = data[:, rest:].reshape(len(data), rounds, groups)[:, every // 2 :: every]
    maxima = np.fmax.reduce(dealt, axis=1, initial=-np.inf)
    if every == 1:
        np.fmax(maxima[:, :rest], data[:, :rest], out=maxima[:, :rest])
    maxima = np.ascontiguousarray(maxima)
    maxima.partition(groups - rank, axis=1)
    return maxima[:, groups - rank]


def _blanked(data: np.ndarray, seen: np.ndarray, n: np.ndarray) -> np.ndarray:
    length = data.shape[1]
    return data if (n == length).all() else np.where(scan.unpack(seen, length), data, np.nan)


def _count_at_least(values: np.ndarray, bar: np.ndarray) -> np.ndarray:
    return scan.count(scan.at_least(values, bar).hits)


@kernel
def _at(values: np.ndarray, index: np.ndarray) -> np.ndarray:
    out = np.empty(index.shape)
    for series in range(index.shape[0]):
        for column in range(index.shape[1]):
            out[series, column] = values[series, min(max(index[series, column], 0), values.shape[1] - 1)]
    return out


@kernel
def _span(values: np.ndarray, reach: np.ndarray, queries: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    above, at_least = np.empty(queries.shape, np.int64), np.empty(queries.shape, np.int64)
    for series in range(len(queries)):
        row, first, end = values[series], 0, 0
        for column in range(queries.shape[1]):
            query = queries[series, column]
            first = _count_above(row, query, first + 1)
            if first == len(row) or row[first] != query:
                end = first
            elif query == row[-1]:
                end = reach[series]
            else:
                end = first + 1
                if row[end] == query:
                    end = _count_above(row, np.nextafter(query, -np.inf), end + 1)
            above[series, column], at_least[series, column] = first, end
    return above, at_least


@kernel
def _count_above(descending: np.ndarray, value: float, likely: int) -> int:
    """Bisect, unless the `likely` answer is right, as it is along a path of k."""
    if likely < len(descending) and descending[likely - 1] > value >= descending[likely]:
        return likely
    low, high = 0, len(descending)
    while low < high:
        middle = (low + high) // 2
        if descending[middle] <= value:
            high = middle
        else:
            low = middle + 1
    return low
