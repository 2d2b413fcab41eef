"""How many order statistics to use: in subsamples, and when the user leaves it to us."""

from typing import TypeVar

import numpy as np

from xtail._core.jit import kernel
from xtail._core.top import Top

FEWEST = 10  # the smallest automatic k
CALIBRATED_REACH = 2  # calibration reads this many times as far into a related variable's tail

Count = TypeVar("Count", int, np.ndarray)


def proportional(k: np.ndarray, size: np.ndarray, n: np.ndarray) -> np.ndarray:
    """The k of a sample of another size: k size / n, rounded half up, in integers."""
    return (2 * k * size + n) // np.maximum(2 * n, 1)


def calibrated_depth(k: Count) -> Count:
    """How many of the target's largest values calibration reweights."""
    return 2 * k + 10


def search_depth(n: np.ndarray) -> np.ndarray:
    """K, the largest automatic k: half the sample, growing only as sqrt(n) from 2,000 observations on."""
    return np.minimum(n // 2, np.sqrt(500 * n).astype(np.int64))


def automatic_k(top: Top, positive: np.ndarray, model: str) -> tuple[np.ndarray, np.ndarray]:
    """One k for each series (0 where there are too few values), and the k at which to test the model."""
    n = top.n[:, None]
    limit = search_depth(positive)
    k = _balance_bias_and_variance(top.values, np.where(limit >= FEWEST, limit, 0)[:, 0])[:, None]
    # At the small k that a curved tail gets, the test would have no power.
    return k, np.maximum(k, np.minimum((n + 10) // 20, limit))


@kernel
def _balance_bias_and_variance(values: np.ndarray, limit: np.ndarray) -> np.ndarray:
    """Hill's best k, from the line g + b i / (K + 1) through the scaled spacings i log(X(i) / X(i+1))."""
    chosen = np.zeros(len(values), np.int64)
    for series, size in enumerate(limit):
        total = moment = 0.0
        for i in range(1, size + 1):
            spacing = i * np.log(np.float64(values[series, i - 1]) / values[series, i])
            total += spacing
            moment += spacing * (i / (size + 1) - 0.5)
        if size:
            slope = moment * 12 * (size + 1) / (size * (size - 1.0))
            intercept = total / size - slope / 2
            best = (2 * (intercept * size / slope) ** 2) ** (1 / 3)
            chosen[series] = max(FEWEST, int(best + 0.5)) if best < size else size
    return chosen
