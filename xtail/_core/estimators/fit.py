"""A tail model, calibrated on any related variables, with intervals that allow for clustering."""

from typing import Literal

import numpy as np

from xtail._core.estimators import calibrate, censoring, choose, diagnose, gpd, serial, weighted
from xtail._core.estimators.dependence import dependence_on_target, related_flags, related_in
from xtail._core.estimators.logs import log_moments
from xtail._core.estimators.weighted import Fitted, Largest
from xtail._core.flags import Flag, flag
from xtail._core.job import Estimates, Ranks
from xtail._core.reading.tails import Tails

Block = int | Literal["auto"] | None
_FITS = {"pareto": weighted.fit_pareto, "gpd": weighted.fit_gpd}


def fit(tails: Tails, ranks: Ranks, model: str, block: Block, dated: bool) -> Estimates:
    top, censored = tails.target, censoring.sort_target(tails)
    columns, related = [], {}
    if related_in(tails):
        ranked = calibrate.rank(tails, censoring.descending(tails))
        related["tail_dependence"], strong = dependence_on_target(tails, ranks.k)
        related |= {"n_paired": ranked.overlap.paired[:, 0], "n_related": ranked.overlap.whole[:, 0]}
    for column, k in enumerate(ranks.k.T):
        depth = choose.calibrated_depth(int(k.clip(0, top.depth).max())) + 1
        largest = Largest.of(top, depth, None if censored is None else censored.marks)
        lenders = (ranked, strong[:, column]) if related else None
        columns.append(_at_one_k(tails, largest, lenders, censored, k, model, block, dated))
    estimates = related | {name: np.stack([each[name] for each in columns], axis=1) for name in columns[0]}

    k = ranks.k
    doubts = estimates["flags"] | diagnose.repeated_values(top, k, censored)
    if model == "pareto":
        doubts |= diagnose.not_pareto(top, ranks, censored, log_moments(top, k))
    unsolved = ~(np.isfinite(estimates["gamma"]) & (estimates["gamma_se"] > 0) & (estimates["scale"] > 0))
    failure = diagnose.failure(top, k, logarithms=model == "pareto", degenerate=unsolved)
    return estimates | {"n": top.n, "flags": diagnose.settle(failure, doubts)}


def _at_one_k(
    tails: Tails,
    largest: Largest,
    lenders: tuple[calibrate.Ranked, np.ndarray] | None,
    censored: censoring.Censored | None,
    k: np.ndarray,
    model: str,
    block: Block,
    dated: bool,
) -> Estimates:
    n = tails.target.n
    fitted = alone = _FITS[model](largest, np.ones_like(largest.values), k)
    factor, estimates = _serial_dependence(tails, k, block, dated)
    remaining = np.eye(alone.deviations.shape[-1] + 1)
    if lenders is not None:
        ranked, strong = lenders
        fitted, remaining, used, surprise = _borrow(largest, ranked, strong, alone, k, n, model)
        estimates["gamma_alone"] = alone.gamma
        estimates["flags"] |= related_flags(used, strong)
        estimates["flags"] |= flag(Flag.RELATED_SHIFTED, surprise > factor)

    probability, probability_variance = fitted.k / n, (1 - fitted.k / n) / fitted.k
    if censored is not None:  # claims are capped below the threshold too
        count = alone.k.astype(np.int64)[:, None]
        kaplan_meier, variance = (each[:, 0] for each in censored.kaplan_meier(count))
        probability, probability_variance = kaplan_meier * fitted.k / alone.k, variance * alone.k / fitted.k

    deviations = np.pad(fitted.deviations, ((0, 0), (0, 1), (0, 1)))
    deviations[:, -1, -1] = np.sqrt(probability_variance)
    covariance = deviations @ remaining @ deviations.swapaxes(1, 2)
    if lenders is not None:
        without = (deviations[:, 0] ** 2).sum(axis=1)
        estimates["variance_reduction"] = np.maximum(1 - covariance[:, 0, 0] / without, 0)
    estimates["flags"] |= flag(Flag.SMALL_K, fitted.informative < diagnose.SMALL_K - 0.5)
    if model == "gpd":  # a heap may have moved the threshold, before the weights or after them
        asked = k if censored is None else k - censored.count_among(k[:, None])[:, 0]
        lost = np.fmax(asked - alone.informative, alone.k - fitted.k)
        estimates["flags"] |= flag(Flag.TIES, lost > np.sqrt(k) + 1)
    return estimates | {
        "gamma": fitted.gamma,
        "scale": fitted.scale,
        "threshold": fitted.threshold,
        "k_used": np.where(np.isfinite(fitted.gamma) & (k < n), np.rint(fitted.k), k).astype(np.int64),
        "exceedance_probability": probability,
        **_region(fitted, covariance, factor, model),
    }


def _borrow(
    largest: Largest,
    ranked: calibrate.Ranked,
    strong: np.ndarray,
    alone: Fitted,
    k: np.ndarray,
    n: np.ndarray,
    model: str,
) -> tuple[Fitted, np.ndarray, np.ndarray, np.ndarray]:
    """The calibrated fit, the share of the covariance that remains, the variables used, and their shift."""
    calibration = calibrate.calibrate(ranked, strong, k, n, model)
    fitted = _FITS[model](largest, weighted.spread_over_ties(largest, calibration.masses, k), k)
    influence = weighted.resized(weighted.influence(largest, fitted, model), calibration.masses.shape[1])
    remaining = calibrate.remaining_covariance(calibration, influence, n, model)

    # Where the reweighted sample cannot be fitted, the target's own may still be.
    solved = np.isfinite(fitted.gamma) & (fitted.scale > 0)
    borrowed = solved & (calibration.used & strong).any(axis=1)
    fitted = Fitted(*(np.where(borrowed, ours.T, own.T).T for ours, own in zip(fitted, alone, strict=True)))
    remaining[~borrowed] = np.eye(remaining.shape[-1])
    return fitted, remaining, calibration.used & solved[:, None], calibration.surprise


def _serial_dependence(
    tails: Tails, k: np.ndarray, block: Block, dated: bool
) -> tuple[np.ndarray, Estimates]:
    """The factor by which clustering inflates the covariance, the extremal index, and the flag."""
    n, independent = tails.target.n, np.ones(len(k))
    flags = np.zeros(len(k), np.int32)
    if not dated and not isinstance(block, int):
        return independent, {"extremal_index": independent, "flags": flags}
    threshold = tails.target.at(k[:, None])[:, 0]
    theta, clustered = (
        serial.extremal_index(tails, threshold),
        serial.clustered(tails, k[:, None])[:, 0],
    )
    if block is None:
        factor, flags = independent, flag(Flag.CLUSTERED, clustered)
    elif block == "auto":  # blocks of 25 mean cluster sizes, but at least 10 blocks
        size = np.fmin(25 / theta, n // 10).clip(1).astype(np.int64)
        factor = np.where(clustered, serial.variance_factor(tails, threshold, size), 1)
    else:
        factor = serial.variance_factor(tails, threshold, np.full(len(k), block))
    return factor, {"extremal_index": theta, "flags": flags}


def _region(fitted: Fitted, covariance: np.ndarray, factor: np.ndarray, model: str) -> Estimates:
    """The centre, standard errors and correlations of the confidence region."""
    spread = np.sqrt(np.einsum("sii->si", covariance))
    correlation = covariance / (spread[:, :, None] * spread[:, None])
    region = {"gamma_probability_correlation": correlation[:, 0, -1]}
    if model == "pareto":
        # The factor is itself estimated, from only k / factor clusters; this widens as Student's t would.
        se = spread.T * np.sqrt(factor * (1 + 4 * (factor - 1) / fitted.informative))
        return region | {"gamma_se": se[0], "log_probability_se": se[1]}
    gamma, scale, inflation = gpd.small_sample(fitted.gamma, fitted.scale, fitted.informative / factor)
    se = spread.T * np.sqrt(factor * inflation)
    return region | {
        "gamma_centre": gamma,
        "scale_centre": scale,
        "gamma_se": se[0] * (1 + gpd.regular(gamma)) / (1 + gpd.regular(fitted.gamma)),
        "log_spread_se": se[1],
        "log_probability_se": se[2],
        "gamma_spread_correlation": correlation[:, 0, 1],
        "spread_probability_correlation": correlation[:, 1, 2],
    }
