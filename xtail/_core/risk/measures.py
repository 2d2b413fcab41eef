"""Risk measures of a generalised Pareto tail. A Pareto tail is the case scale = gamma x threshold."""

from typing import NamedTuple

import numpy as np


class Tail(NamedTuple):
    """P(X > x) = probability (1 + gamma (x - threshold) / scale)^(-1 / gamma)."""

    gamma: np.ndarray
    scale: np.ndarray
    threshold: np.ndarray
    probability: np.ndarray


def quantile(tail: Tail, p: np.ndarray) -> np.ndarray:
    return tail.threshold + tail.scale * _integral_of_exp(tail.gamma, np.log(tail.probability / p))


def survival(tail: Tail, value: np.ndarray) -> np.ndarray:
    return np.minimum(tail.probability * np.exp(-_cumulative_hazard(tail, value)), 1)


def shortfall(tail: Tail, p: np.ndarray) -> np.ndarray:
    """E(X | X > q), q being the quantile at p: q plus the scale at q over 1 - gamma."""
    scale_there = tail.scale * (tail.probability / p) ** tail.gamma
    return np.where(tail.gamma >= 1, np.inf, quantile(tail, p) + scale_there / (1 - tail.gamma))


def premium(tail: Tail, retention: np.ndarray, width: np.ndarray) -> np.ndarray:
    """The integral of P(X > x) over the layer. In the cumulative hazard h, dx = scale exp(gamma h) dh."""
    start, end = _cumulative_hazard(tail, retention), _cumulative_hazard(tail, retention + width)
    growth = tail.gamma - 1
    inside = tail.probability * tail.scale * np.exp(growth * start) * _integral_of_exp(growth, end - start)
    return np.where(start == np.inf, 0, inside)


def _cumulative_hazard(tail: Tail, value: np.ndarray) -> np.ndarray:
    """log(1 + gamma z) / gamma for the scaled excess z; infinite past an end point."""
    z = (value - tail.threshold) / tail.scale
    return np.where(tail.gamma == 0, z, np.log1p(np.maximum(tail.gamma * z, -1)) / tail.gamma)


def _integral_of_exp(rate: np.ndarray, length: np.ndarray) -> np.ndarray:
    """(exp(rate x length) - 1) / rate, exact at and near a rate of 0."""
    return np.where(rate == 0, length, np.expm1(rate * length) / rate)
