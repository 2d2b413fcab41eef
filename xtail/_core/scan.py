"""The only loops that touch all the data. They turn values into bits, and bits back into a few values.

Data are (series, observation), float32 or float64, in either memory order. Bits are (series, word) of
uint64, with observation i at bit i % 64 of word i // 64.
"""

from typing import NamedTuple

import numpy as np

from xtail._core.jit import data_kernel, kernel
from xtail._core.simd import DEFAULT_FILLS, WORD, bit_count, compare_word, lowest_bit, prefetch

_ONE = np.uint64(1)
_ALL = ~np.uint64(0)
_SLACK = 4  # `_positions` writes four at a time


class Scan(NamedTuple):
    hits: np.ndarray  # bits: observed and at least the bar
    seen: np.ndarray  # bits: observed
    lowest: np.ndarray


def at_least(data: np.ndarray, bar: np.ndarray | float) -> Scan:
    """Compare each series with its bar, reading the data once in the order of their memory."""
    series, length = data.shape
    bars = np.full(series, bar, data.dtype)
    hits, seen = np.empty((2, series, -(-length // WORD)), np.uint64)
    lowest = np.full(series, np.inf, data.dtype)
    if data.strides[0] == data.itemsize and series >= WORD:
        _scan_time_first(data.T, bars, lowest, hits, seen)
    else:
        if length < WORD:
            data = np.hstack([data, np.full((series, WORD - length), np.nan, data.dtype)])
        if data.strides[1] != data.itemsize:
            data = np.ascontiguousarray(data)
        _scan_time_last(data, bars, lowest, hits, seen)
    return Scan(hits, seen, lowest)


def just_above(bar: np.ndarray) -> np.ndarray:
    """The bar that turns "at least" into "above"."""
    return np.nextafter(bar, bar.dtype.type(np.inf))


def unpack(bits: np.ndarray, length: int) -> np.ndarray:
    """Bits as booleans."""
    return np.unpackbits(bits.view(np.uint8), axis=-1, count=length, bitorder="little").view(bool)


def positions(bits: np.ndarray, width: int = 1) -> np.ndarray:
    """Where each series' bits are set, in order, padded with -1 to `width` or more."""
    out = np.empty((len(bits), max(int(count(bits).max()), width) + _SLACK), np.int32)
    _positions(bits, out)
    return out


def take(data: np.ndarray, where: np.ndarray, padding: np.ndarray | float = np.nan) -> np.ndarray:
    """Each series' values at its `positions`; NaN where they were not observed."""
    out = np.empty(where.shape, data.dtype)
    _take(data, where, np.full(len(data), padding, data.dtype), out)
    return out


@data_kernel
def _scan_time_last(
    data: np.ndarray, bars: np.ndarray, lowest: np.ndarray, hits: np.ndarray, seen: np.ndarray
) -> None:
    bar, low = np.empty(WORD, bars.dtype), np.empty(WORD, bars.dtype)
    for series in range(data.shape[0]):
        for lane in range(WORD):
            bar[lane], low[lane] = bars[series], np.inf
        for word in range(hits.shape[1]):
            start = min(word * WORD, data.shape[1] - WORD)  # the last word overlaps, to stay in bounds
            overlap = np.uint64(word * WORD - start)
            hit, observed = compare_word(data, series, start, bar, low, 0)
            hits[series, word], seen[series, word] = hit >> overlap, observed >> overlap
        for lane in range(WORD):
            lowest[series] = min(lowest[series], low[lane])


@data_kernel
def _scan_time_first(
    data: np.ndarray, bars: np.ndarray, lowest: np.ndarray, hits: np.ndarray, seen: np.ndarray
) -> None:
    # Words come out across series here, so each band of 64 times is transposed as bits, not as values.
    length, series = data.shape
    blocks = -(-series // WORD)
    ahead = 1 + 4096 // (series * data.itemsize)  # the processor does not guess where the next time starts
    band = np.empty((WORD, 2 * blocks), np.uint64)
    for word in range(hits.shape[1]):
        for step in range(WORD):
            time = word * WORD + step
            for block in range(blocks):
                start = min(block * WORD, series - WORD)
                hit = observed = np.uint64(0)
                if time < length:
                    for line in range(0, WORD, 64 // data.itemsize):
                        prefetch(data, time + ahead, start + line)
                    hit, observed = compare_word(data, time, start, bars, lowest, start)
                band[step, block], band[step, blocks + block] = hit, observed
        _transpose_bits(band)
        for block in range(blocks):
            start = min(block * WORD, series - WORD)
            for lane in range(WORD):
                hits[start + lane, word] = band[lane, block]
                seen[start + lane, word] = band[lane, blocks + block]


@kernel
def _transpose_bits(band: np.ndarray) -> None:
    """Transpose each column, a 64 x 64 matrix of bits, by swapping ever smaller off-diagonal blocks."""
    half, mask = WORD // 2, _ALL >> np.uint64(WORD // 2)
    while half:
        shift = np.uint64(half)
        for row in range(WORD):
            if not row & half:
                upper, lower = band[row], band[row + half]
                for column in range(band.shape[1]):
                    swap = ((upper[column] >> shift) ^ lower[column]) & mask
                    upper[column] ^= swap << shift
                    lower[column] ^= swap
        half //= 2
        mask ^= mask << np.uint64(half)


@kernel
def count(bits: np.ndarray) -> np.ndarray:
    """The number of set bits of each series."""
    out = np.empty(len(bits), np.int64)
    for series in range(len(bits)):
        total = 0
        for word in range(bits.shape[1]):
            total += bit_count(bits[series, word])
        out[series] = total
    return out


@kernel
def _positions(bits: np.ndarray, out: np.ndarray) -> None:
    for series in range(len(bits)):
        found = np.uint64(0)
        for index in range(bits.shape[1]):
            word, at = bits[series, index], found
            found += np.uint64(bit_count(word))
            while True:  # writing too many, to be overwritten, costs less than a branch for each bit
                for _ in range(_SLACK):
                    out[series, at] = index * WORD + lowest_bit(word)
                    word &= word - _ONE
                    at += _ONE
                if not word:
                    break
        for rest in range(np.intp(found), out.shape[1]):
            out[series, rest] = -1


@data_kernel
def _take(data: np.ndarray, where: np.ndarray, padding: np.ndarray, out: np.ndarray) -> None:
    for series in range(len(where)):
        for index in range(where.shape[1]):
            at = where[series, index]
            value = data[series, at] if at >= 0 else padding[series]
            out[series, index] = np.nan if value in DEFAULT_FILLS else value


@kernel
def count_before(bits: np.ndarray, where: np.ndarray) -> np.ndarray:
    """How many bits are set before each of a series' `positions`."""
    out = np.zeros(where.shape, np.int32)
    for series in range(len(where)):
        word = total = 0
        for index in range(where.shape[1]):
            at = where[series, index]
            if at < 0:
                break
            while word < at // WORD:
                total += bit_count(bits[series, word])
                word += 1
            out[series, index] = total + bit_count(bits[series, word] & ~(_ALL << np.uint64(at % WORD)))
    return out
