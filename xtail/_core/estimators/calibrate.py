"""Calibration: reweight the target until the related variables look in its rows as in their whole records.

Only ranks of the related variables are used. Each gives a few controls g = max(log(c / u), 0), u being its
tail probability in units of k/n and c a knot. Arrays are (series, row), (series, control, row) and so on.
"""

from typing import NamedTuple

import numpy as np

from xtail._core.estimators import choose, diagnose, matrices
from xtail._core.estimators.dependence import Overlap, outer, overlap, related_in
from xtail._core.reading.tails import Tails
from xtail._core.reading.top import Top

KNOTS = np.array([1 / 8, 1 / 2, 1, choose.CALIBRATED_REACH])
# The GPD's index rests on the very largest values, so it needs the deepest knot even where that is noisy.
FEWEST_IN_KNOT = {"pareto": 10, "gpd": 3}  # paired rows expected beyond a knot, for it to be kept
SHRINKAGE = {"pareto": 1.0, "gpd": 0.3}  # of a control, over the number of values beyond its knot
# Noise in the regression flatters the saving once and costs as much again; more, in a nonlinear fit.
NOISE_COST = {"pareto": 2, "gpd": 3}
LARGEST_MASS = 4


class Ranked(NamedTuple):
    """The related variables as logs of their tail probabilities, which every k shares."""

    in_rows: np.ndarray  # (series, related, row); infinite where not observed
    observed: np.ndarray
    kept_together: np.ndarray  # (series, related, related): the kept rows in which both are observed
    in_tops: list[np.ndarray]  # (series, value) for each whole record
    shares: list[np.ndarray]  # of its record that each of those stands for
    usable: np.ndarray  # (series, related)
    overlap: Overlap


class Calibration(NamedTuple):
    controls: np.ndarray  # G: centred on the paired rows, 0 outside them
    active: np.ndarray  # rows where some control is not at its floor
    gram: np.ndarray  # G'G over the whole target
    sensitivity: np.ndarray  # n dot(a_j, a_1) / n_j for each control, so that n B = G x sensitivity
    covariance: np.ndarray  # V
    precision: np.ndarray  # pinv(V), after shrinkage
    masses: np.ndarray
    used: np.ndarray  # (series, related)
    surprise: np.ndarray  # the largest squared z of a shift D, over the limit for so many tests


def rank(tails: Tails, order: np.ndarray) -> Ranked:
    """Rank the related variables, with the kept rows put in this order."""
    tops = [tails.tops[j] for j in related_in(tails)]
    columns = [np.take_along_axis(values, order, axis=1) for values in tails.whole_rows.values[1:]]
    shares = [np.isfinite(top.values) / np.maximum(top.n[:, None], 1) for top in tops]
    for top, each in zip(tops, shares, strict=True):
        each[:, -1] *= top.reach - top.depth + 1
    rows = overlap(tails)
    sound = [(top.values[:, 0] > top.lowest) & ~diagnose.bad_values(top)[:, 0] for top in tops]
    usable = (rows.whole > rows.paired)[:, 0] & np.stack(sound, axis=1)
    in_rows = [_log_probability(top, each, *top.span(each)) for top, each in zip(tops, columns, strict=True)]
    in_tops = [_log_probability(top, top.values, *top.spans(top.depth)) for top in tops]
    observed = 1.0 * ~np.isnan(np.stack(columns, axis=1))
    together = observed @ observed.swapaxes(1, 2)
    return Ranked(np.stack(in_rows, axis=1), observed, together, in_tops, shares, usable, rows)


def calibrate(ranked: Ranked, strong: np.ndarray, k: np.ndarray, n: np.ndarray, model: str) -> Calibration:
    """The masses 1 - n D' pinv(V) B, from the variables that are `strong` in their tail dependence."""
    series, related = ranked.usable.shape
    owner = np.repeat(np.arange(related), len(KNOTS))  # each control's variable
    paired, whole, all_three, with_target, among = (each[:, 0][..., owner] for each in ranked.overlap)
    all_three, among, n_paired = all_three[:, owner], among[:, owner], np.maximum(paired, 1)
    knots = np.tile(KNOTS, related) * k[:, None]
    possible = ranked.usable[:, owner] & (knots * paired >= FEWEST_IN_KNOT[model] * n[:, None])
    kept = possible & strong[:, owner]  # the controls of a weak variable would add only noise
    log_knots = np.where(kept, np.log(knots / n[:, None]), -np.inf)

    g = np.fmax(log_knots[..., None] - ranked.in_rows[:, owner], 0)
    observed = ranked.observed[:, owner]
    mean = g.sum(axis=2) / n_paired
    controls = (g - mean[..., None]) * observed
    # In the rows that were not kept, every control is at its floor.
    not_kept = all_three - ranked.kept_together[:, owner][..., owner]
    gram = controls @ controls.swapaxes(1, 2) + not_kept * outer(mean)

    whole_mean, whole_square = _whole_moments(ranked, log_knots.reshape(series, related, -1))
    shift = whole_mean - mean
    covariance = gram / np.sqrt(outer(n_paired)) * among
    precision = matrices.power(covariance * (1 + SHRINKAGE[model] * np.eye(len(owner)) / knots[:, None]), -1)
    sensitivity = n[:, None] * with_target / n_paired
    masses = (1 - np.vecmat(sensitivity * np.matvec(precision, shift), controls)).clip(0, LARGEST_MASS)

    z_squared = shift**2 / ((whole_square - whole_mean**2) * np.einsum("...aa->...a", among))
    testable = kept & (knots * (whole - paired) >= 10 * n[:, None]) & (whole_mean > 0)
    surprise = np.where(testable, z_squared, 0).max(axis=1) / diagnose.shift_limit(testable.sum(axis=1))
    used = np.where(kept, mean > 0, possible).reshape(series, related, -1).any(axis=-1)
    return Calibration(
        controls, g.any(axis=1), gram, sensitivity, covariance, precision, masses, used, surprise
    )


def remaining_covariance(
    calibration: Calibration, influence: np.ndarray, n: np.ndarray, model: str
) -> np.ndarray:
    """I - E^(-1/2) Delta E^(-1/2): the share of the covariance that borrowing leaves.

    `influence` is (series, parameter, row) and zero outside the tail, which its last parameter indicates.
    """
    controls, sensitivity, precision = calibration.controls, calibration.sensitivity, calibration.precision
    mean = influence.sum(axis=2) / n[:, None]
    own = influence @ influence.swapaxes(1, 2) - n[:, None, None] * outer(mean)  # E
    joint = influence @ controls.swapaxes(1, 2)  # no need to centre, as the controls are
    b = joint * sensitivity[:, None]

    leverage = np.einsum("sar,sar->sr", (precision * outer(sensitivity)) @ controls, controls)
    leverage *= calibration.active | (influence[:, -1] > 0)
    residuals = influence - mean[..., None] - joint @ matrices.power(calibration.gram, -1) @ controls
    gain = 2 * precision - precision @ calibration.covariance @ precision  # pinv(V), but for the shrinkage
    noise = (residuals * leverage[:, None]) @ residuals.swapaxes(1, 2)
    saved = b @ gain @ b.swapaxes(1, 2) - NOISE_COST[model] * noise

    unit = outer(np.einsum("...ii->...i", own) ** -0.5)
    whiten = matrices.power(own * unit, -0.5)
    return matrices.bounded(np.eye(influence.shape[1]) - whiten @ (saved * unit) @ whiten, 0.01, 2)


def _log_probability(top: Top, values: np.ndarray, above: np.ndarray, at_least: np.ndarray) -> np.ndarray:
    """log((midrank from the top - 1/2) / N), by table. Ranks past the Top are past every knot."""
    logs = np.append(np.log(np.arange(2 * top.depth) / 2), np.inf)
    half_ranks = np.where(np.isfinite(values), np.minimum(above + at_least, 2 * top.depth), 2 * top.depth)
    return logs[half_ranks] - np.log(np.maximum(top.n[:, None], 1))


def _whole_moments(ranked: Ranked, log_knots: np.ndarray) -> np.ndarray:
    """The means of each control and of its square over its variable's whole record: (2, series, control)."""
    sums = []
    for j, (logs, shares) in enumerate(zip(ranked.in_tops, ranked.shares, strict=True)):
        g = np.fmax(log_knots[:, j, :, None] - logs[:, None], 0)
        sums.append([np.matvec(g, shares), np.matvec(g * g, shares)])
    return np.concatenate(sums, axis=-1)
