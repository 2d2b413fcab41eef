"""What every estimator's output gets in the same way: its interval, its scale, its yearly rate, its NaNs."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from xtail._core.flags import NO_ESTIMATE, has
from xtail._core.job import Estimates, Ranks
from xtail._core.reading.tails import Tails
from xtail._core.risk.region import shifted_gamma


class Events(NamedTuple):
    """The dates of an axis of events."""

    rows: np.ndarray
    years: np.ndarray
    resolution: float  # the years that a date stands for


def complete(
    estimator: Callable[[Tails, Ranks], Estimates],
    z: float,
    events: Events | None,
    tails: Tails,
    ranks: Ranks,
) -> Estimates:
    estimates = estimator(tails, ranks)
    gamma, margin = estimates["gamma"], z * estimates["gamma_se"]
    if "gamma_centre" in estimates:
        lower, upper = (shifted_gamma(estimates["gamma_centre"], side) for side in (-margin, margin))
        estimates |= {"gamma_lower": np.minimum(lower, gamma), "gamma_upper": np.maximum(upper, gamma)}
    else:  # a Pareto tail
        ratio = np.exp(margin / gamma)
        estimates |= {"gamma_lower": gamma / ratio, "gamma_upper": gamma * ratio}
        estimates["scale"] = gamma * estimates["threshold"]

    failed = has(estimates["flags"], NO_ESTIMATE)
    if failed.any():
        for name, values in estimates.items():
            if values.dtype.kind == "f":
                estimates[name] = np.where(failed.T, np.nan, values.T).T
    if events is not None:
        estimates["observations_per_year"] = _event_rate(tails, events)
    return estimates


def _event_rate(tails: Tails, events: Events) -> np.ndarray:
    """The target's count over the years from its first to its last observation.

    A NaN between them may be an event of unknown size or no event at all, so it leaves the rate open.
    """
    assert tails.span is not None
    first, last = np.searchsorted(events.rows, tails.span).T
    years, n = events.years[last] - events.years[first] + events.resolution, tails.target.n
    return np.where((n == last - first + 1) & (years > 0), n / years, np.nan)
