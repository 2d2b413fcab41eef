"""How the variables go together: in their tails, and in which rows they are observed.

Arrays here are (series, k), (series, k, related) or (series, k, related, related); k may have size 1.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from xtail._core import choose, diagnose
from xtail._core.rows import count_both
from xtail._core.tails import Tails


class Overlap(NamedTuple):
    """With a_1 = 1[X observed] / n and a_j = 1[Y_j observed] / N_j - 1[both observed] / n_j."""

    paired: np.ndarray  # n_j
    whole: np.ndarray  # N_j
    all_three: np.ndarray  # n_ij: rows with the target, Y_i and Y_j
    with_target: np.ndarray  # dot(a_j, a_1)
    among: np.ndarray  # dot(a_i, a_j)


def related_in(tails: Tails) -> range:
    return range(1, len(tails.tops))


def overlap(tails: Tails) -> Overlap:
    related = related_in(tails)

    def matrix(counts: Mapping[tuple[int, int], np.ndarray], diagonal: np.ndarray) -> np.ndarray:
        out = diagonal[..., None] * np.eye(len(related))
        for (i, j), count in counts.items():
            out[:, 0, i - 1, j - 1] = out[:, 0, j - 1, i - 1] = count
        return out

    paired = np.stack([tails.pairs[0, j].second.n for j in related], axis=-1)[:, None]
    whole = np.stack([tails.tops[j].n for j in related], axis=-1)[:, None]
    all_three = matrix(tails.all_three, paired)
    per_paired, per_whole = 1 / np.maximum(paired, 1), 1 / np.maximum(whole, 1)
    among = (matrix(tails.overlap, whole) - all_three) * outer(per_whole) + all_three * outer(
        per_whole - per_paired
    )
    with_target = (paired * per_whole - 1) / tails.target.n[:, None, None]
    return Overlap(paired, whole, all_three, with_target, among)


def tail_copula(
    tails: Tails, i: int, j: int, k: np.ndarray, rank_i: np.ndarray, rank_j: np.ndarray
) -> np.ndarray:
    """R = #{both at least their order statistics of these ranks} / k, scaled back where ties inflate it."""
    pair, rows = tails.pairs[i, j], tails.whole_rows
    cut_i, cut_j = pair.first.at(rank_i - 1), pair.second.at(rank_j - 1)
    both = count_both(rows.values[i], rows.values[j], cut_i, cut_j)
    if pair.corner.any():
        both += pair.corner[:, None] * (
            (cut_i == pair.first.last[:, None]) & (cut_j == pair.second.last[:, None])
        )
    reached = pair.first.span_at(rank_i - 1)[1] * pair.second.span_at(rank_j - 1)[1]
    ranks = rank_i * rank_j
    return np.where(ranks > 0, both / k * np.sqrt(ranks / reached), 0)


def tail_dependence(tails: Tails, i: int, j: int, k: np.ndarray) -> np.ndarray:
    """R(1, 1), with the target's k scaled to the rows that the pair has."""
    own_k = choose.proportional(k, tails.pairs[i, j].first.n[:, None], tails.target.n[:, None])
    return tail_copula(tails, i, j, own_k, own_k, own_k)


def all_weak(
    dependence: np.ndarray, k_paired: np.ndarray, paired: np.ndarray, used: np.ndarray
) -> np.ndarray:
    """Whether some related variable is used, and none is more tail dependent than chance."""
    strong = diagnose.more_than_chance(dependence * k_paired, k_paired, paired)
    return used.any(axis=-1) & ~(strong & used).any(axis=-1)


def outer(vector: np.ndarray) -> np.ndarray:
    return vector[..., :, None] * vector[..., None, :]
