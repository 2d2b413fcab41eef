"""A tail model fitted to the target's largest values, each with a mass. Arrays are (series, value)."""

from typing import NamedTuple

import numpy as np

from xtail._core.estimators import choose, gpd, matrices
from xtail._core.reading.top import Top


class Largest(NamedTuple):
    """The target's largest values, descending."""

    values: np.ndarray
    tie_start: np.ndarray  # how many observations are above each
    tie_end: np.ndarray  # how many are at least each
    censored: np.ndarray

    @classmethod
    def of(cls, top: Top, depth: int, censored: np.ndarray | None) -> "Largest":
        values = top.values[:, :depth].astype(np.float64)
        marks = np.zeros(values.shape, bool) if censored is None else resized(censored, values.shape[1])
        return cls(values, *top.spans(depth), marks)


class Fitted(NamedTuple):
    gamma: np.ndarray
    scale: np.ndarray
    threshold: np.ndarray
    k: np.ndarray  # the mass in the tail
    informative: np.ndarray  # the part of it that is not censored
    deviations: np.ndarray  # L, with L L' the covariance of gamma, or of gamma and log spread


def spread_over_ties(largest: Largest, masses: np.ndarray, k: np.ndarray) -> np.ndarray:
    """Give tied values their mean mass, or the rows' order would matter; and 1 to values too deep."""
    depth = largest.values.shape[1]
    sums = np.pad(np.cumsum(resized(masses, depth), axis=1), ((0, 0), (1, 0)))
    start, end = (
        np.take_along_axis(sums, i.clip(0, depth), axis=1) for i in (largest.tie_start, largest.tie_end)
    )
    reweighted = largest.tie_end <= np.minimum(choose.calibrated_depth(k), depth)[:, None]
    return np.where(
        reweighted & np.isfinite(largest.values), (end - start) / (largest.tie_end - largest.tie_start), 1
    )


def threshold_at(largest: Largest, masses: np.ndarray, k: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The value at total mass k + 1, interpolated, and the index of the first value to reach that mass."""
    total = np.cumsum(masses, axis=1)
    reached = total >= k[:, None] + 1 - 1e-9
    index = reached.argmax(axis=1)
    value, previous = _at(largest.values, index), _at(largest.values, index - 1)
    beyond = ((_at(total, index) - k - 1) / _at(masses, index)).clip(min=0)
    found = reached.any(axis=1) & (index <= choose.calibrated_depth(k)) & (index > 0)
    return np.where(found, value + beyond * (previous - value), np.nan), index


def fit_pareto(largest: Largest, masses: np.ndarray, k: np.ndarray) -> Fitted:
    """gamma = sum(mass log(X / t), X > t) / k, which is Hill's estimate when every mass is 1."""
    threshold, index = threshold_at(largest, masses, k)
    in_tail = np.arange(masses.shape[1]) < index[:, None]
    logs = np.where(in_tail, np.log(largest.values / threshold[:, None]), 0)
    informative = k - (masses * (in_tail & largest.censored)).sum(axis=1)
    gamma = (masses * logs).sum(axis=1) / informative
    deviations = (gamma / np.sqrt(informative))[:, None, None]
    return Fitted(gamma, gamma * threshold, threshold, k, informative, deviations)


def clear_of_ties(largest: Largest, threshold: np.ndarray, index: np.ndarray, k: np.ndarray) -> np.ndarray:
    """Move a threshold that falls on tied values, or just under a heap of them, to midway above them.

    A tied value stands for the interval that rounds to it. Left just over the threshold, a heap (claims of
    100,000, say) would be a spike of tiny excesses, which the likelihood reads as a huge index.
    """
    values, start, sizes = largest.values, largest.tie_start, largest.tie_end - largest.tie_start

    def midway_above(at: np.ndarray) -> np.ndarray:
        return (_at(values, at) + _at(values, _at(start, at) - 1)) / 2

    threshold = np.where((_at(sizes, index) > 1) & np.isfinite(threshold), midway_above(index), threshold)
    if not (sizes >= 3).any():
        return threshold
    excesses, share = values - threshold[:, None], (start + sizes / 2) / k[:, None]
    if_exponential = _at(excesses, k // 4)[:, None] * np.log(share) / np.log(1 / 4)
    heaps = (sizes >= 3) & (share > 1 / 4) & ~largest.censored
    heaped = heaps & (excesses > 0) & (excesses < if_exponential / 8)
    return np.where(heaped.any(axis=1), midway_above(heaped.argmax(axis=1)), threshold)


def above_any_void(largest: Largest, threshold: np.ndarray, k: np.ndarray) -> np.ndarray:
    """Lift the threshold over an empty stretch between X(k+1) and X(k), as under a reporting limit.

    The gap is a void if it is 20 times what chance would leave there, and too wide to be rounding.
    """
    values = largest.values
    lowest, gap = _at(values, k - 1), _at(values, k - 1) - _at(values, k)
    usual = (_at(values, k // 2) - lowest) / (k * np.log(2))
    rounding = _at(values, _at(largest.tie_start, k - 1) - 1) - lowest
    void = (k >= choose.FEWEST) & (usual > 0) & (gap > 20 * usual) & (gap > 3 * rounding)
    repeats = k - _at(largest.tie_start, k - 1)
    return np.where(void, np.maximum(threshold, lowest - usual * repeats / 2), threshold)


def fit_gpd(largest: Largest, masses: np.ndarray, k: np.ndarray) -> Fitted:
    """Weighted maximum likelihood on the excesses."""
    at_mass, index = threshold_at(largest, masses, k)
    # The void may be at k, or wherever ties and weights have moved the threshold.
    threshold = above_any_void(largest, clear_of_ties(largest, at_mass, index, k), k)
    threshold = above_any_void(largest, threshold, (largest.values > threshold[:, None]).sum(axis=1))
    in_tail = largest.values > threshold[:, None]
    excesses, weights = np.where(in_tail, largest.values - threshold[:, None], 0), masses * in_tail
    k = np.where(threshold == at_mass, k, weights.sum(axis=1))
    gamma, scale = gpd.maximum_likelihood(excesses, weights, largest.censored)

    informative = k - (weights * largest.censored).sum(axis=1)
    deviations = gpd.deviations(gamma, k)
    if (informative < k).any():
        information = gpd.censored_information(gamma, excesses / scale[:, None], weights * ~largest.censored)
        deviations = np.where((informative < k)[:, None, None], matrices.power(information, -0.5), deviations)
    return Fitted(gamma, scale, threshold, k, informative, deviations)


def influence(largest: Largest, fitted: Fitted, model: str) -> np.ndarray:
    """How each value moves the parameters, in the axes of L, and last the count in the tail; up to scale."""
    threshold, in_tail = fitted.threshold[:, None], largest.values > fitted.threshold[:, None]
    values, exact = np.where(in_tail, largest.values, threshold), in_tail & ~largest.censored
    if model == "pareto":
        scores = (np.log(values / threshold) - fitted.gamma[:, None] * exact)[:, None]
    else:  # L is symmetric
        scores = fitted.deviations @ gpd.scores(
            fitted.gamma, (values - threshold) / fitted.scale[:, None], exact
        )
    return np.concatenate([scores, in_tail[:, None]], axis=1)


def resized(values: np.ndarray, width: int) -> np.ndarray:
    """The first `width` along the last axis, padded with zeros if there are fewer."""
    out = np.zeros((*values.shape[:-1], width), values.dtype)
    out[..., : values.shape[-1]] = values[..., :width]
    return out


def _at(values: np.ndarray, index: np.ndarray) -> np.ndarray:
    return values[np.arange(len(values)), np.minimum(np.maximum(index, 0), values.shape[1] - 1)]
