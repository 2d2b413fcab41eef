"""Run a job on lazy records, as a dask graph.

A group of series whose record fits in one stretch is one task. Otherwise the group is cut into pieces, and
each piece carries its Tails along time: first through the target, then through all the records together.
"""

import itertools
import math
import operator
from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Task, TaskRef

from xtail._core import job as steps
from xtail._core.job import Estimates, Given, Job, Plan, Survey
from xtail._core.tails import extend
from xtail._labelled import blocks, pacing
from xtail._labelled.blocks import Block, Index, Output, Shape
from xtail._labelled.layout import Layout, chunk_key, chunked, lay_out

PIECE_BYTES = 24 << 20  # of one stretch


def run_lazily(job: Job, outputs: dict[str, Output], block: Block, given: Given) -> dict[str, da.Array]:
    if not math.prod(block.shape):
        return {name: da.from_array(array) for name, array in blocks.allocate(outputs, block.shape).items()}
    layout = lay_out(block)
    choices = [chunked(each, layout.groups, each.shape[-1:]) for each in given if each is not None]
    in_flight = pacing.chunks_in_flight()
    token = tokenize(job, outputs, layout, choices, in_flight, PIECE_BYTES)
    builder = _Builder(job, outputs, layout, choices, token)
    if len(layout.stretches) == 1:
        chunks, inputs = builder.at_once(), [*layout.arrays, *choices]
    else:
        chunks, inputs = builder.along_time(in_flight), choices
    graph = HighLevelGraph.from_collections(builder.name, builder.graph, dependencies=inputs)
    estimates = da.Array(graph, builder.name, chunks, meta=np.empty((0,) * len(chunks), object))
    return {name: _variable(estimates, name, output) for name, output in outputs.items()}


class _Builder:
    def __init__(
        self, job: Job, outputs: dict[str, Output], layout: Layout, choices: list[da.Array], token: str
    ) -> None:
        self.job, self.outputs, self.layout, self.choices, self.token = job, outputs, layout, choices, token
        self.name = f"xtail-estimate-{token}"
        self.graph: pacing.Graph = {}

    def at_once(self) -> tuple[Shape, ...]:
        for group, shape in _chunks_of(self.layout.groups):
            arrays = [TaskRef(chunk_key(array, group, 0)) for array in self.layout.arrays]
            block = replace(self.layout.stretches[0], shape=shape)
            key = (self.name, *group)
            work = partial(_whole, self.job, self.outputs, block)
            self.graph[key] = Task(key, work, self._given(group), *arrays)
        return self.layout.groups

    def along_time(self, in_flight: int) -> tuple[Shape, ...]:
        groups, stretches, job = self.layout.groups, self.layout.stretches, self.job
        first_pass = [
            _target_only(each, job) for each in stretches if each.records[0].rows.size
        ] or stretches[:1]
        passes = [(_survey, first_pass), *([(_extend, stretches)] if job.reads_twice else [])]
        readers = [
            pacing.Reader(self.layout.arrays, self.graph, f"xtail-read-{self.token}{i}") for i in (1, 2)
        ]
        cuts = self._piece_sizes()
        for group, shape in _chunks_of(groups):
            sizes = tuple(cut[size] for cut, size in zip(cuts, shape, strict=True))
            pieces = blocks.indices(sizes)
            given = [
                self._add("given", blocks.given_in, self._given(group), shape, index) for index in pieces
            ]
            states: list[Any] = [Survey()] * len(pieces)
            done: list[list[TaskRef]] = []  # for each chunk read so far, the tasks that show it was used
            for (advance, parts), reader in zip(passes, readers, strict=False):
                for stretch in parts:
                    # No chunk waits for the stretch that it is part of.
                    waits = (
                        done[min(i - in_flight, len(done) - 1)] if i >= in_flight and done else []
                        for i in itertools.count(len(done))
                    )
                    arrays = [
                        None
                        if record.values is None
                        else reader.read(chunk_key(array, group, record.values), next(waits))
                        for record, array in zip(stretch.records, self.layout.arrays, strict=True)
                    ]
                    work = partial(
                        advance, job, replace(stretch, shape=shape), [a.dtype for a in self.layout.arrays]
                    )
                    states = [
                        self._add(advance.__name__[1:], work, *each, *arrays)
                        for each in zip(pieces, given, states, strict=True)
                    ]
                    used = [self._add("done", bool, state) for state in states]
                    done += [used] * sum(array is not None for array in arrays)
                if advance is _survey:
                    states = [
                        self._add("plan", partial(steps.plan, job), *each)
                        for each in zip(given, states, strict=True)
                    ]
            first = [
                sum(len(cut[size]) for size in along[:i])
                for cut, along, i in zip(cuts, groups, group, strict=True)
            ]
            for (piece, piece_shape), *inputs in zip(_chunks_of(sizes), given, states, strict=True):
                key = (self.name, *map(operator.add, first, piece))
                self.graph[key] = Task(key, partial(_finish, job, self.outputs, piece_shape), *inputs)
        return tuple(sum((cut[size] for size in along), ()) for cut, along in zip(cuts, groups, strict=True))

    def _piece_sizes(self) -> list[dict[int, Shape]]:
        """For each batch axis, how a group of each size is cut."""
        largest = tuple(map(max, self.layout.groups))
        item = max(array.itemsize for array in self.layout.arrays)
        rows = max(sum(len(record.rows) for record in each.records) for each in self.layout.stretches)
        parts = blocks.split(largest, -(-math.prod(largest) * rows * item // PIECE_BYTES))
        return [
            {size: blocks.split((size,), len(cut))[0] for size in set(along)}
            for along, cut in zip(self.layout.groups, parts, strict=True)
        ]

    def _given(self, group: Shape) -> Task:
        return Task(None, _as_given, *(TaskRef(chunk_key(array, group, 0)) for array in self.choices))

    def _add(self, label: str, function: Callable[..., Any], *arguments: Any) -> TaskRef:
        key: Hashable = (f"xtail-{label}-{self.token}", len(self.graph))
        self.graph[key] = Task(key, function, *arguments)
        return TaskRef(key)


def _chunks_of(chunks: tuple[Shape, ...]) -> list[tuple[Shape, Shape]]:
    """Each chunk's position and shape."""
    return list(zip(np.ndindex(*map(len, chunks)), itertools.product(*chunks), strict=True))


def _target_only(stretch: Block, job: Job) -> Block:
    if not job.reads_twice:
        return stretch
    target, *others = stretch.records
    return replace(
        stretch, records=(target, *(replace(each, values=None, rows=each.rows[:0]) for each in others))
    )


def _variable(estimates: da.Array, name: str, output: Output) -> da.Array:
    layer = f"{name}-{estimates.name}"
    keys = {
        (layer, *i, *(0,) * len(output.trailing)): (estimates.name, *i)
        for i in np.ndindex(estimates.numblocks)
    }
    tasks = {key: Task(key, operator.getitem, TaskRef(source), name) for key, source in keys.items()}
    chunks = (*estimates.chunks, *((size,) for size in output.trailing))
    graph = HighLevelGraph.from_collections(layer, tasks, dependencies=[estimates])
    return da.Array(graph, layer, chunks, meta=np.empty((0,) * len(chunks), output.dtype))


# The tasks


def _as_given(value: np.ndarray, k_plus: np.ndarray | None = None) -> Given:
    return Given(value, k_plus)


def _whole(
    job: Job, outputs: dict[str, Output], block: Block, given: Given, *arrays: np.ndarray
) -> Estimates:
    return blocks.run_block(job, outputs, block.holding(arrays), given)


def _filled(stretch: Block, dtypes: list[np.dtype], arrays: tuple[np.ndarray | None, ...]) -> Block:
    absent = (np.empty((*stretch.shape, 0), dtype) for dtype in dtypes)
    return stretch.holding(
        empty if array is None else array for array, empty in zip(arrays, absent, strict=True)
    )


def _survey(
    job: Job, stretch: Block, dtypes: list[np.dtype], index: Index, given: Given, before: Survey, *arrays: Any
) -> Survey:
    return steps.survey(job, given, before, _filled(stretch, dtypes, arrays).slab(index))


def _extend(
    job: Job, stretch: Block, dtypes: list[np.dtype], index: Index, given: Given, plan: Plan, *arrays: Any
) -> Plan:
    return plan._replace(tails=extend(plan.tails, _filled(stretch, dtypes, arrays).slab(index), plan.needs))


def _finish(job: Job, outputs: dict[str, Output], shape: Shape, given: Given, plan: Plan) -> Estimates:
    arrays = blocks.allocate(outputs, shape)
    blocks.store(steps.finish(job, given, plan), arrays, (slice(None),) * len(shape))
    return arrays
