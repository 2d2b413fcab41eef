"""Simulated samples whose true tail is known, for the accuracy benchmark and the tests."""

import numpy as np
import xarray as xr
from scipy import stats

import xtail


def true_level(p, gamma, model):
    """The value exceeded with probability p in an exact Pareto or a standard generalised Pareto tail."""
    return p**-gamma if model == "pareto" else stats.genpareto.isf(p, gamma)


def with_margin(frechet, gamma, model):
    """Unit Frechet values turned into exact Pareto or generalised Pareto ones."""
    return frechet.copy(data=true_level(-np.expm1(-1 / frechet.values), gamma, model))


def logistic(theta, n, m, d=2, *, replicates, seed, gamma=1.0, model=None):
    """The target and its related variables; with a model, the target follows it exactly."""
    sample = xtail.simulate.logistic(theta, n=n, m=m, d=d, replicates=replicates, seed=seed)
    target, related = sample.isel(variable=0, drop=True), sample.isel(variable=slice(1, None))
    return (target if model is None else with_margin(target, gamma, model)), related


def with_gaps(related, seed):
    """A fifth of the values lost at random, and each variable starting later than the one before."""
    lost = np.random.default_rng(seed).random(related.shape) < 0.2
    for j in range(related.sizes["variable"]):
        lost[:, j, : 100 * j] = True
    return related.where(~lost)


def max_autoregressive(coefficient, n, *, replicates, seed):
    """Daily unit Frechet series X_t = max(a X_(t-1), (1 - a) Z_t), whose extremal index is 1 - a."""
    values = 1 / np.random.default_rng(seed).standard_exponential((n, replicates))
    for t in range(1, n):
        values[t] = np.maximum(coefficient * values[t - 1], (1 - coefficient) * values[t])
    return xr.DataArray(values, {"time": xr.date_range("1980-01-01", periods=n)}, ("time", "replicate"))


# Each distribution's index, and its value at a probability of exceedance.
HEAVY = {
    "Frechet": (0.5, stats.invweibull(2).isf),
    "Burr, rho -0.5": (0.5, stats.burr12(1, 2).isf),
    "Burr, rho -1": (0.5, stats.burr12(2, 1).isf),
    "Burr, rho -2": (0.5, stats.burr12(4, 0.5).isf),
    "|t4|": (0.25, lambda p: stats.t.isf(p / 2, 4)),
    "|Cauchy|": (1.0, stats.halfcauchy.isf),
    "log-gamma": (0.5, lambda p: np.exp(stats.gamma.isf(p, 2) / 2)),
}
LIGHT = {
    "normal": (0.0, stats.norm.isf),
    "gamma": (0.0, stats.gamma(2).isf),
    "lognormal": (0.0, stats.lognorm(1).isf),
}
HELD_OUT = {  # no rule was tuned on these
    "Weibull 1.5": (0.0, stats.weibull_min(1.5).isf),
    "inverse Gaussian": (0.0, lambda p: stats.invgauss.isf(p, 1)),
    "t6": (1 / 6, stats.t(6).isf),
    "rain, 60% dry": (0.0, lambda p: stats.gamma.isf(np.minimum(p / 0.4, 1), 0.75)),
}


def draw(level_at, n, replicates, seed):
    """A sample by inversion, interpolated on a fine grid because some inverses are slow."""
    logits = np.linspace(-22, 22, 20_001)
    levels = level_at(stats.logistic.cdf(logits))
    values = np.interp(np.random.default_rng(seed).logistic(size=(replicates, n)), logits, levels)
    return xr.DataArray(values, dims=("replicate", "observation"))
