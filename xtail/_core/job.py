"""The course of an estimate: survey the target, plan how much to keep, take the Tails, estimate.

Each step takes a slab and what came before it, so a record may arrive whole or in stretches.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import combinations
from typing import Any, Literal, NamedTuple

import numpy as np

from xtail._core.estimators import choose
from xtail._core.reading import bits, scan
from xtail._core.reading.slab import Slab
from xtail._core.reading.tails import Needs, Tails, extend

Rule = Literal["k", "fraction", "threshold", "pareto", "gpd"]
AUTOMATIC = ("pareto", "gpd")  # the rules that choose k, for that model
Estimates = dict[str, np.ndarray]

_BATCH_VALUES = 1 << 17  # in each of an estimator's working arrays, so that they stay in the cache


class Ranks(NamedTuple):
    """How many order statistics to use, as (series, k) arrays."""

    k: np.ndarray
    tested: np.ndarray | None = None  # where to test for a Pareto tail, if not at k
    plus: np.ndarray | None = None


class Given(NamedTuple):
    """The user's choices for each series, as (series, k) arrays."""

    value: np.ndarray  # k, fraction or threshold
    k_plus: np.ndarray | None = None


class Survey(NamedTuple):
    """What the first pass learns of the target."""

    tails: Tails = Tails()
    above: np.ndarray | int = 0  # values above the lowest threshold or, when k is chosen, above zero


class Plan(NamedTuple):
    ranks: Ranks
    needs: Needs
    tails: Tails  # so far


@dataclass(frozen=True)
class Job:
    estimate: Callable[[Tails, Ranks], Estimates]
    rule: Rule
    lengths: tuple[int, ...]  # of the target's and each related variable's axis
    calibrated: bool = False
    censored: bool = False
    ordered: bool = False  # the order of the rows matters
    span: bool = False  # the target's first and last observed rows are wanted

    @property
    def reads_twice(self) -> bool:
        """Whether the target must be counted before it is known how much to keep."""
        return len(self.lengths) > 1 or self.rule == "threshold"


def survey(job: Job, given: Given, before: Survey, slab: Slab) -> Survey:
    """Read a stretch of the target alone, keeping enough for the largest k that may come of it."""
    length, target = job.lengths[0], slab.target.values
    above = before.above
    if job.rule == "threshold":
        deepest, above = 0, above + _count_above(target, np.fmin.reduce(given.value, axis=1))
    elif job.rule in AUTOMATIC:
        deepest, above = int(choose.search_depth(np.array(length))), above + _count_above(target, 0)
    else:
        deepest = int(_wanted(job.rule, given.value, length).max())
    needs = Needs((_target_depth(job, deepest),))
    if not job.reads_twice:
        needs = needs._replace(rows_of=(0,) * _keeps_rows(job), span=job.span)
    return Survey(
        extend(before.tails, Slab(slab.target, None if job.reads_twice else slab.censored, ()), needs), above
    )


def plan(job: Job, given: Given, found: Survey) -> Plan:
    """Settle k, and with it how much of each variable to keep."""
    top = found.tails.target
    n, above = top.n[:, None], np.reshape(found.above, (-1, 1))
    if job.rule in AUTOMATIC:
        k, tested = choose.automatic_k(top, above, job.rule)
    else:
        k, tested = above if job.rule == "threshold" else _wanted(job.rule, given.value, n), None
    ranks = Ranks(k, tested, None if given.k_plus is None else _wanted("k", given.k_plus, 0))
    if not job.reads_twice:
        return Plan(ranks, Needs(()), found.tails)

    # A threshold's count is that of the lowest: it bounds the others even where it is too large itself.
    usable = np.minimum(k, n) if job.rule == "threshold" else np.where(k < n, k, 0)
    related = range(1, len(job.lengths))
    share = float((usable / np.maximum(n, 1)).max()) * (choose.CALIBRATED_REACH if job.calibrated else 1)
    deepest = [
        int(share * job.lengths[j]) + 2 if ranks.plus is None else int(ranks.plus.max()) + 1 for j in related
    ]
    target_depth = max(_target_depth(job, int(usable.max())), 1 if tested is None else int(tested.max()) + 1)
    needs = Needs(
        depths=(target_depth, *(max(1, min(depth, job.lengths[j])) for j, depth in enumerate(deepest, 1))),
        pairs=(*((0, j) for j in related), *(() if job.calibrated else combinations(related, 2))),
        pair_depth=int(usable.max()) + 1,
        rows_of=(0, *related) if job.calibrated else (0,) * _keeps_rows(job),
        complete_rows=ranks.plus is not None,
        span=job.span,
    )
    if job.rule == "threshold" or needs.complete_rows:
        return Plan(ranks, needs, Tails())
    return Plan(ranks, needs, Tails({0: top.trimmed(target_depth)}, target_is_whole=True))


def advance(planned: Plan, slab: Slab) -> Plan:
    """Read a stretch of all the records."""
    return planned._replace(tails=extend(planned.tails, slab, planned.needs))


def finish(job: Job, given: Given, planned: Plan) -> Iterator[tuple[slice, Estimates]]:
    """Estimate, a batch of series at a time."""
    ranks, tails, top = planned.ranks, planned.tails, planned.tails.target
    if job.rule == "threshold":
        k = top.span(given.value.astype(top.values.dtype))[0]  # as `data > threshold` compares them
        k = np.where(np.isnan(given.value), 0, k)
        ranks = Ranks(k)
    width = 2 * ranks.k.shape[1] * max(len(job.lengths) - 1, 1) ** 2
    if job.calibrated or job.censored:
        width = max(width, tails.whole_rows.order.shape[1] * len(job.lengths))
    size = max(_BATCH_VALUES // width, 1)
    for start in range(0, len(top.n), size):
        batch = slice(start, start + size)
        with np.errstate(all="ignore"):  # series that cannot be estimated go along, and are flagged
            estimates = job.estimate(_select(tails, batch), _select(ranks, batch))
        yield batch, estimates


def run(job: Job, given: Given, slab: Slab) -> Iterator[tuple[slice, Estimates]]:
    """All the steps, on a record that is whole."""
    found = survey(job, given, Survey(), slab)
    planned = plan(job, given, found)
    if job.reads_twice:
        # If the survey's Top stands as it was, so do its marks, which saves reading the target again.
        marks = found.tails.marks if planned.tails.tops.get(0) is found.tails.target else None
        planned = advance(planned._replace(tails=planned.tails._replace(marks=marks)), slab)
    return finish(job, given, planned)


def chosen_k(_: Tails, ranks: Ranks) -> Estimates:
    """The estimator that only reports k."""
    return {"k_used": ranks.k}


def _select(tree: Any, batch: slice) -> Any:
    """Some series of every array in nested named tuples and dicts."""
    if isinstance(tree, np.ndarray):
        return tree[batch]
    if isinstance(tree, dict):
        return {key: _select(each, batch) for key, each in tree.items()}
    if isinstance(tree, tuple):
        return getattr(tree, "_make", tuple)(_select(each, batch) for each in tree)
    return tree


def _wanted(rule: Rule, value: np.ndarray, n: np.ndarray | int) -> np.ndarray:
    if rule == "fraction":  # the nudge rounds 0.29 * 50, just under 14.5 in floating point, up
        value = value * n * (1 + 1e-14) + 0.5
    return np.where(np.isnan(value), 0, value).astype(np.int64, order="C")


def _target_depth(job: Job, k: int) -> int:
    if job.censored:  # Kaplan-Meier's estimate uses every observation
        return job.lengths[0]
    return max(1, min((choose.calibrated_depth(k) if job.calibrated else k) + 1, job.lengths[0]))


def _keeps_rows(job: Job) -> bool:
    return job.ordered or job.censored or job.calibrated or job.span


def _count_above(data: np.ndarray, level: np.ndarray | float) -> np.ndarray:
    return bits.count(scan.at_least(data, scan.just_above(np.asarray(level, data.dtype))).hits)
