"""The estimators that work on the logarithms of the largest values: Hill's, and the moment estimator."""

import numpy as np

from xtail._core.estimators import censoring, diagnose, serial
from xtail._core.estimators.logs import log_moments
from xtail._core.flags import Flag, flag
from xtail._core.job import Estimates, Ranks
from xtail._core.reading.tails import Tails
from xtail._core.risk.region import stretch


def hill(tails: Tails, ranks: Ranks, dated: bool) -> Estimates:
    """gamma = mean(log X(i), i = 1..k) - log X(k+1), divided by the uncensored share of the k."""
    top, k = tails.target, ranks.k
    n, threshold = top.n[:, None], top.at(k)
    gamma, _ = moments = log_moments(top, k)
    informative, probability, probability_variance = k, k / n, (1 - k / n) / k
    censored = censoring.sort_target(tails)
    if censored is not None:
        informative = k - censored.count_among(k)
        gamma = gamma * k / informative
        probability, probability_variance = censored.kaplan_meier(k)

    failure = diagnose.failure(top, k, logarithms=True, degenerate=informative == 0)
    flags = (
        flag(Flag.SMALL_K, informative < diagnose.SMALL_K)
        | diagnose.repeated_values(top, k, censored)
        | diagnose.not_pareto(top, ranks, censored, moments)
    )
    if dated:
        flags |= flag(Flag.CLUSTERED, serial.clustered(tails, k))
    return {
        "gamma": gamma,
        "gamma_se": gamma / np.sqrt(informative),
        "threshold": threshold,
        "k_used": k,
        "n": top.n,
        "exceedance_probability": probability,
        "log_probability_se": np.sqrt(probability_variance),
        "flags": diagnose.settle(failure, flags),
    }


def moment(tails: Tails, ranks: Ranks, dated: bool) -> Estimates:
    """Dekkers, Einmahl and de Haan's gamma = M1 + 1 - 1 / (2 (1 - M1^2 / M2)), for an index of any sign."""
    estimates = hill(tails, ranks, dated)
    k, threshold = ranks.k, estimates["threshold"]
    first, second = log_moments(tails.target, k)
    negative_part = 1 - 0.5 / (1 - first**2 / second)
    gamma, scale = first + negative_part, threshold * first * (1 - negative_part)

    # k times the covariance of gamma and log(scale), at a fixed threshold.
    g, heavy = np.minimum(gamma, 0), np.maximum(gamma, 0)
    common = (1 - 3 * g) * (1 - 4 * g)
    of_gamma = heavy**2 + (1 - g) ** 2 * (1 - 2 * g) * (1 - g + 6 * g**2) / common
    of_scale = 2 * (1 - g) ** 2 * (1 - 6 * g + 12 * g**2) / ((1 - 2 * g) * common)
    between = heavy - (1 - g) ** 2 * (1 - 4 * g + 12 * g**2) / common

    no_spread = tails.target.at(k - 1) == tails.target.values[:, :1]
    failure = diagnose.failure(tails.target, k, logarithms=True, degenerate=no_spread)
    return estimates | {
        "gamma": gamma,
        "scale": scale,
        **_region(gamma, scale, of_gamma / k, of_scale / k, between / k),
        "flags": diagnose.settle(failure, estimates["flags"] & ~np.int32(Flag.NOT_PARETO)),
    }


def _region(
    gamma: np.ndarray, scale: np.ndarray, of_gamma: np.ndarray, of_scale: np.ndarray, between: np.ndarray
) -> Estimates:
    """The covariance of gamma and log(scale) in the parameters of the confidence region."""
    width = stretch(gamma)
    of_spread = of_scale + 2 * between / width + of_gamma / width**2
    return {
        "gamma_se": np.sqrt(of_gamma),
        "gamma_centre": gamma,
        "scale_centre": scale,
        "log_spread_se": np.sqrt(of_spread),
        "gamma_spread_correlation": (between + of_gamma / width) / np.sqrt(of_gamma * of_spread),
    }
