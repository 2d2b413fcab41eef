"""Confidence regions for a tail's parameters, and the range of a risk measure over them.

A region is an ellipsoid. For a Pareto tail its axes are gamma and log(threshold), in which the log of a
quantile is linear, so that its range is the delta method's. For a generalised Pareto tail they are
log(1 + gamma), the log of the spread, scale (1 + gamma), and log P(X > threshold), in which the estimates
are uncorrelated and far closer to normal than in gamma and scale.
"""

import itertools
from collections.abc import Callable, Mapping

import numpy as np

from xtail._core.risk.measures import Tail

_CORNERS = np.array(
    [each for each in itertools.product((-1, 0, 1), repeat=3) if sum(map(abs, each)) in (1, 3)]
)
_STEPS = 12

Region = Callable[[np.ndarray], Tail]  # from a point (3, ...) of the standard normal space


def stretch(gamma: np.ndarray) -> np.ndarray:
    """1 + gamma, floored so that the axes stay defined for very short tails."""
    return 1 + np.maximum(gamma, -0.5)


def shifted_gamma(centre: np.ndarray, offset: np.ndarray) -> np.ndarray:
    """Gamma after a move along log(1 + gamma) that is `offset` to first order."""
    return centre + stretch(centre) * np.expm1(offset / stretch(centre))


def pareto_region(result: Mapping[str, np.ndarray]) -> Region:
    gamma, along = result["gamma"], result["gamma_probability_correlation"]

    def tail_at(u: np.ndarray) -> Tail:
        index = np.maximum(gamma + result["gamma_se"] * u[0], 1e-3 * gamma)
        log_probability = result["log_probability_se"] * (along * u[0] + np.sqrt(1 - along**2) * u[1])
        threshold = result["threshold"] * np.exp(gamma * log_probability)
        return Tail(index, index * threshold, threshold, result["exceedance_probability"])

    return tail_at


def gpd_region(result: Mapping[str, np.ndarray]) -> Region:
    # The Cholesky factor of the three correlations.
    b0, c0 = result["gamma_spread_correlation"], result["gamma_probability_correlation"]
    b1 = np.sqrt(1 - b0**2)
    c1 = (result["spread_probability_correlation"] - b0 * c0) / b1
    c2 = np.sqrt(np.maximum(1 - c0**2 - c1**2, 0))
    centre = result["gamma_centre"]

    def tail_at(u: np.ndarray) -> Tail:
        offset = result["gamma_se"] * u[0]
        log_spread = result["log_spread_se"] * (b0 * u[0] + b1 * u[1])
        log_probability = result["log_probability_se"] * (c0 * u[0] + c1 * u[1] + c2 * u[2])
        return Tail(
            shifted_gamma(centre, offset),
            result["scale_centre"] * np.exp(log_spread - offset / stretch(centre)),
            result["threshold"],
            result["exceedance_probability"] * np.exp(log_probability),
        )

    return tail_at


def extent(
    measure: Callable[..., np.ndarray], arguments: list[np.ndarray], region: Region, radius: np.ndarray
) -> list[np.ndarray]:
    """The least and the greatest value of a measure on the region's surface, for flat arrays of series."""

    def at(direction: np.ndarray) -> np.ndarray:
        return measure(region(direction * radius), *arguments)

    starts = _unit(_CORNERS.T)
    values = np.stack([at(start[:, None]) for start in starts.T])
    # A wild estimate's region can overflow in places.
    bests = (np.where(np.isnan(values), -np.inf, sign * values).argmax(axis=0) for sign in (-1, 1))
    limits = (_climb(at, sign, starts[:, best]) for sign, best in zip((-1, 1), bests, strict=True))
    return [
        np.where(np.isnan(limit), end, limit) for limit, end in zip(limits, (-np.inf, np.inf), strict=True)
    ]


def _climb(at: Callable[[np.ndarray], np.ndarray], sign: int, direction: np.ndarray) -> np.ndarray:
    """At an extreme the gradient points along the radius. Turn towards it, less far after each miss."""
    best, step = at(direction), np.ones(direction.shape[1])
    for _ in range(_STEPS):
        gradient = np.stack([at(direction + 1e-6 * axis[:, None]) - best for axis in np.eye(3)])
        trial = _unit(direction + step * (_unit(sign * gradient) - direction))
        value = at(trial)
        better = sign * value > sign * best
        direction, best = np.where(better, trial, direction), np.where(better, value, best)
        step = np.where(better, step, step / 2)
    return best


def _unit(vectors: np.ndarray) -> np.ndarray:
    vectors = vectors / np.abs(vectors).max(axis=0)  # so that no square overflows
    return vectors / np.sqrt((vectors**2).sum(axis=0))
