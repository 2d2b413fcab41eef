"""A risk measure with its interval and flags, element by element."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from xtail._core.flags import NO_ESTIMATE, Flag, flag, has
from xtail._core.risk import measures, region
from xtail._core.risk.measures import Tail

_BATCH = 1 << 13  # elements at a time, so that the search's working arrays stay in the cache


class Measure(NamedTuple):
    formula: Callable[..., np.ndarray]
    takes_probability: bool  # or else its first argument is a value
    is_mean: bool = False


QUANTILE = Measure(measures.quantile, takes_probability=True)
SURVIVAL = Measure(measures.survival, takes_probability=False)
SHORTFALL = Measure(measures.shortfall, takes_probability=True, is_mean=True)
PREMIUM = Measure(measures.premium, takes_probability=False, is_mean=True)


def assess(
    measure: Measure, result: Mapping[str, np.ndarray], arguments: list[np.ndarray]
) -> tuple[np.ndarray, ...]:
    """The estimate, its lower and upper limits, and the flags, broadcast over all the inputs."""
    shape = np.broadcast_shapes(*(np.shape(each) for each in (*result.values(), *arguments)))
    flat = {name: np.broadcast_to(values, shape).ravel() for name, values in result.items()}
    given = [np.broadcast_to(values, shape).ravel() for values in arguments]
    tail = Tail(flat["gamma"], flat["scale"], flat["threshold"], flat["exceedance_probability"])
    with np.errstate(all="ignore"):
        estimate = measure.formula(tail, *given)
        flags = flat["flags"].astype(np.int32) | _flags(measure, tail, flat, given[0], estimate)
        estimate = np.where(has(flags, NO_ESTIMATE), np.nan, estimate)
        lower, upper = estimate.copy(), estimate.copy()
        for is_pareto, region_of in ((True, region.pareto_region), (False, region.gpd_region)):
            chosen = np.flatnonzero(~np.isnan(estimate) & ((flat["pareto_tail"] == 1) == is_pareto))
            for start in range(0, len(chosen), _BATCH):
                batch = chosen[start : start + _BATCH]
                part = {name: values[batch] for name, values in flat.items()}
                radius = ndtri((1 + part["confidence"]) / 2)
                lower[batch], upper[batch] = region.extent(
                    measure.formula, [each[batch] for each in given], region_of(part), radius
                )
    outputs = estimate, np.minimum(lower, estimate), np.maximum(upper, estimate), flags
    return tuple(each.reshape(shape) for each in outputs)


def _flags(
    measure: Measure, tail: Tail, result: Mapping[str, np.ndarray], argument: np.ndarray, estimate: np.ndarray
) -> np.ndarray:
    if measure.takes_probability:
        p, outside = argument, argument > tail.probability * (1 + 1e-12)
    else:
        p, outside = measures.survival(tail, argument), argument < result["start"]
    inside = ~outside & ~np.isnan(tail.gamma)
    return (
        flag(Flag.OUTSIDE_TAIL, outside)
        | flag(Flag.INFINITE_MEAN, inside & measure.is_mean & (tail.gamma >= 1) & (estimate == np.inf))
        | flag(Flag.FAR_EXTRAPOLATION, inside & (100 * result["n"] * p < 1 - 1e-12))
    )
