"""Decide how lazy records are read: in which groups of series, and in which stretches of time.

The largest record's chunks lead, so that it is never rechunked; the others are cut to match.
"""

import itertools
import math
from dataclasses import replace
from typing import Any, NamedTuple

import dask.array as da
import numpy as np

from xtail._labelled.blocks import Block, Shape

# Extending Tails copies them, so a stretch must be long enough, and large enough, to be worth it.
STRETCH_ROWS = 256
STRETCH_BYTES = 32 << 20


class Layout(NamedTuple):
    groups: tuple[Shape, ...]  # chunk sizes along the batch axes
    arrays: list[da.Array]  # each record, in a chunk for each group and each stretch in which it has rows
    stretches: list[Block]  # each holds, in place of a record's values, the number of its chunk or None


def lay_out(block: Block) -> Layout:
    lazy = [record for record in block.records if isinstance(record.values, da.Array)]
    lazy.sort(key=lambda record: -record.values.nbytes)
    groups = tuple(
        next((record.values.chunks[axis] for record in lazy if record.values.shape[axis] == size), (size,))
        for axis, size in enumerate(block.shape)
    )
    starts: list[int] = []
    covered = range(0)
    for record in (record for record in lazy if record.rows.size):
        own = record.rows[[start for start in _starts(record.values.chunks[-1]) if start < len(record.rows)]]
        starts += [row for row in own.tolist() if row not in covered]
        covered = covered or range(record.rows[0], record.rows[-1] + 1)
    edges = _merged(sorted(set(starts))[1:], block, series=math.prod(map(max, groups)))

    arrays, parts = [], []
    for record in block.records:
        rows = np.split(record.rows, np.searchsorted(record.rows, edges))
        sizes = tuple(len(each) for each in rows if len(each))
        arrays.append(chunked(record.values, groups, sizes or (0,)))
        numbers = itertools.count()
        parts.append(
            [replace(record, values=next(numbers) if len(each) else None, rows=each) for each in rows]
        )
    return Layout(groups, arrays, [replace(block, records=records) for records in zip(*parts, strict=True)])


def chunked(values: Any, groups: tuple[Shape, ...], last: Shape) -> da.Array:
    chunks = (
        *(sizes if size == sum(sizes) else (1,) for size, sizes in zip(values.shape, groups, strict=False)),
        last,
    )
    if isinstance(values, da.Array):
        return values.rechunk(chunks, method="tasks")
    return da.from_array(values, chunks, name=False)


def chunk_key(array: da.Array, group: Shape, number: int) -> tuple[Any, ...]:
    return (
        array.name,
        *(i if count > 1 else 0 for i, count in zip(group, array.numblocks, strict=False)),
        number,
    )


def _starts(sizes: Shape) -> list[int]:
    return [0, *itertools.accumulate(sizes[:-1])]


def _merged(edges: list[int], block: Block, series: int) -> list[int]:
    """Drop the edges that would make a stretch too small."""
    before = np.array([np.searchsorted(record.rows, edges) for record in block.records]).T
    row_bytes = np.array([series * record.values.itemsize for record in block.records])
    kept, previous = [], np.zeros(len(block.records), int)
    for edge, rows in zip(edges, before, strict=True):
        if (rows - previous).max() >= STRETCH_ROWS and (rows - previous) @ row_bytes >= STRETCH_BYTES:
            kept.append(edge)
            previous = rows
    return kept
