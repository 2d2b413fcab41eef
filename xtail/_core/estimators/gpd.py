"""The generalised Pareto distribution: weighted, censored maximum likelihood, and its uncertainty.

Excesses, weights and censoring marks are (series, value). Parameters are (gamma, log spread), where the
spread is scale (1 + gamma): their estimates are uncorrelated.
"""

import numpy as np

from xtail._core.jit import kernel
from xtail._core.risk.region import stretch


@kernel
def maximum_likelihood(
    excesses: np.ndarray, weights: np.ndarray, censored: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Gamma and scale from descending excesses; NaN where the likelihood has no peak with gamma > -1."""
    gamma, scale = np.full(len(excesses), np.nan), np.full(len(excesses), np.nan)
    for series in range(len(excesses)):
        size, largest = 0, excesses[series, 0]
        while size < excesses.shape[1] and excesses[series, size] > 0:
            size += 1
        if size > 1:
            sample = excesses[series, :size], weights[series, :size], censored[series, :size]
            tau = _peak(*sample)
            index = _profile(tau, *sample)[1]
            if index > -1:
                gamma[series], scale[series] = index, index * largest / np.expm1(tau)
    return gamma, scale


@kernel
def _profile(
    tau: float, excesses: np.ndarray, weights: np.ndarray, censored: np.ndarray
) -> tuple[float, float]:
    """The slope of the profile likelihood, and gamma, at tau = log(1 + gamma largest / scale)."""
    theta = np.expm1(tau)
    logs = slopes = exact_slopes = exact = 0.0
    for i in range(len(excesses)):
        y = excesses[i] / excesses[0]
        slope = weights[i] * y / (1 + theta * y)
        logs += weights[i] * np.log1p(theta * y)
        slopes += slope
        if not censored[i]:
            exact_slopes += slope
            exact += weights[i]
    return (1 + theta) * (1 / theta - slopes / logs - exact_slopes / exact), logs / exact


@kernel
def _peak(excesses: np.ndarray, weights: np.ndarray, censored: np.ndarray) -> float:
    """Walk uphill from the exponential until the slope turns, then close in by false position (Illinois)."""
    near = far = 0.01
    near_slope = far_slope = _profile(near, excesses, weights, censored)[0]
    while near_slope * far_slope > 0:
        near, near_slope = far, far_slope
        far = 2 * far + 1 if near_slope > 0 else far - 0.4  # short steps: beyond the peak lies a pole
        far_slope, gamma = _profile(far, excesses, weights, censored)
        if not -30 < far < 700 or (gamma < -1 and near_slope * far_slope > 0):
            return np.nan
    for _ in range(100):
        tau = far - far_slope * (far - near) / (far_slope - near_slope)
        if not abs(tau - far) > 1e-10 * (1 + abs(tau)):
            return tau
        slope = _profile(tau, excesses, weights, censored)[0]
        if slope * far_slope < 0:
            near, near_slope = far, far_slope
        else:
            near_slope /= 2
        far, far_slope = tau, slope
    return np.nan


def scores(gamma: np.ndarray, z: np.ndarray, exact: np.ndarray) -> np.ndarray:
    """The log-likelihood's gradient, (series, parameter, value), at scaled excesses z."""
    gamma = np.where(np.abs(gamma) < 1e-6, 1e-6, gamma)[:, None]
    damped = z / (1 + gamma * z)
    of_scale = (1 + exact * gamma) * damped - exact
    of_gamma = (np.log1p(gamma * z) - gamma * damped) / gamma**2 - exact * damped
    return np.stack([of_gamma - of_scale / stretch(gamma), of_scale], axis=1)


def deviations(gamma: np.ndarray, k: np.ndarray) -> np.ndarray:
    """L, (series, 2, 2), where L L' is the asymptotic covariance."""
    g = regular(gamma)
    return np.stack([1 + g, np.sqrt(1 + 2 * g)], axis=-1)[:, None] * np.eye(2) / np.sqrt(k)[:, None, None]


def regular(gamma: np.ndarray) -> np.ndarray:
    """Gamma as the asymptotic formulas may use it: for shorter tails they promise more than samples give."""
    return np.maximum(gamma, -0.2)


def censored_information(gamma: np.ndarray, z: np.ndarray, exact_weights: np.ndarray) -> np.ndarray:
    """The sum, over uncensored values, of the log hazard's squared gradient.

    A cap hides the largest values, which say most about gamma, so counting what is left would not do.
    """
    gamma = gamma[:, None]
    gradient = np.stack([z - 1 / stretch(gamma), np.ones_like(z)], axis=-1) / (1 + gamma * z)[..., None]
    return (gradient * exact_weights[..., None]).swapaxes(1, 2) @ gradient


def small_sample(gamma: np.ndarray, scale: np.ndarray, k: np.ndarray) -> tuple[np.ndarray, ...]:
    """Gamma and scale less their first-order bias, and the factor by which their covariance is too small."""
    g = regular(gamma)
    size = np.maximum(k, 5) * (1 + 3 * g)
    scale_factor = np.maximum(1 - (3 + 5 * g + 4 * g**2) / size, 0.25)
    return gamma + (1 + g) * (3 + g) / size, scale * scale_factor, 1 + 8 / size
