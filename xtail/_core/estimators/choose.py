"""How many order statistics to use: in subsamples, and when the user leaves it to us."""

from typing import TypeVar

import numpy as np

from xtail._core.estimators import gpd
from xtail._core.jit import kernel
from xtail._core.reading.top import Top

FEWEST = 10  # the smallest automatic k
CALIBRATED_REACH = 2  # calibration reads this many times as far into a related variable's tail

Count = TypeVar("Count", int, np.ndarray)


def proportional(k: np.ndarray, size: np.ndarray, n: np.ndarray) -> np.ndarray:
    """A subsample's k: k size / n, rounded half up. One division of whole numbers keeps it exact."""
    return ((k * (2 * size) + n) / np.maximum(2 * n, 1)).astype(np.int64)


def calibrated_depth(k: Count) -> Count:
    """How many of the target's largest values calibration reweights."""
    return 2 * k + 10


def search_depth(n: np.ndarray) -> np.ndarray:
    """K, the largest automatic k: half the sample, growing only as sqrt(n) from 2,000 observations on."""
    return np.minimum(n // 2, np.sqrt(500 * n).astype(np.int64))


def automatic_k(top: Top, positive: np.ndarray, model: str) -> tuple[np.ndarray, np.ndarray]:
    """One k for each series (0 where there are too few values), and the k at which to test a Pareto tail.

    With a bias of b k / K and a variance of s^2 / k, the squared error is least at (s^2 K^2 / (2 b^2))^(1/3).
    """
    counted = positive[:, 0] if model == "pareto" else np.where(top.lowest == 0, positive[:, 0], top.n)
    limit = search_depth(counted)
    limit[limit < FEWEST] = 0
    with np.errstate(all="ignore"):
        deviation, bias = _hill_trend(top.values, limit) if model == "pareto" else _gpd_trend(top, limit)
        best = np.cbrt((deviation * limit / bias) ** 2 / 2)
    k = np.fmin(np.maximum(np.floor(best + 0.5), FEWEST), limit).astype(np.int64)
    # At the small k that a curved tail gets, the test would have no power.
    tested = np.maximum(k, np.minimum((top.n + 10) // 20, limit))
    return k[:, None], tested[:, None]


@kernel
def _hill_trend(values: np.ndarray, limit: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """s and b, from the line s + 2 b i / (K + 1) through the scaled spacings i log(X(i) / X(i+1))."""
    deviation, bias = np.empty(len(values)), np.empty(len(values))
    for series, size in enumerate(limit):
        total = moment = 0.0
        for i in range(1, size + 1):
            spacing = i * np.log(np.float64(values[series, i - 1]) / values[series, i])
            total += spacing
            moment += spacing * (i - (size + 1) / 2)
        bias[series] = 6 * moment / (size * (size - 1.0))
        deviation[series] = total / size - bias[series]
    return deviation, bias


def _gpd_trend(top: Top, limit: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """s and b, from the drift of the fitted index over K, K/2, ..., K/16, whose steps are independent."""
    fits = [_gpd_index(top, limit >> halvings) for halvings in range(5)]
    gamma, k = (np.stack(each) for each in zip(*fits, strict=True))
    steps, lengths, variances = -np.diff(gamma, axis=0), -np.diff(k, axis=0) / limit, np.diff(1 / k, axis=0)
    weights = np.where(np.isfinite(steps) & (variances > 0), lengths / variances, 0)
    bias = np.nansum(weights * steps, axis=0) / np.nansum(weights * lengths, axis=0)
    return 1 + gpd.regular(np.where(np.isnan(gamma[1]), gamma[0], gamma[1])), bias


def _gpd_index(top: Top, k: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The index less its small-sample bias, and the count, above the midpoint over X(k+1) and its ties."""
    value = top.at(k[:, None])
    above, _ = top.span(value)
    excesses = top.values[:, : max(k.max(), 1)] - (value + top.at(above - 1)) / 2
    gamma, scale = gpd.maximum_likelihood(excesses, np.ones_like(excesses), np.zeros(excesses.shape, bool))
    count = above[:, 0]
    return np.where(count >= FEWEST, gpd.small_sample(gamma, scale, count)[0], np.nan), count
