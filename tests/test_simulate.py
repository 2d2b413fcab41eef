from functools import partial

import numpy as np
import pytest
import xarray as xr
from scipy import stats

from xtail import simulate

FAMILIES = pytest.mark.parametrize(
    "family",
    [partial(simulate.logistic, 0.3, d=3), partial(simulate.cauchy, 0.5, r=0.0, d=3)],
    ids=["logistic", "cauchy"],
)
SMALL = {"n": 10, "m": 5, "replicates": 2, "seed": 0}


def rows(sample):
    """All replicates as one (observation, variable) table."""
    return sample.transpose(..., "variable").values.reshape(-1, sample.sizes["variable"])


@FAMILIES
def test_only_the_target_is_missing_and_only_at_the_end(family):
    sample = family(n=30, m=20, replicates=4, seed=0)
    assert sample.dims == ("replicate", "variable", "observation")
    assert list(sample["variable"].values) == ["X", "Y2", "Y3"]
    missing = np.zeros((4, 3, 50), dtype=bool)
    missing[:, 0, 30:] = True
    np.testing.assert_array_equal(sample.isnull(), missing)
    assert (sample.values[~missing] > 0).all()


@FAMILIES
@pytest.mark.parametrize(("n", "chunks"), [(3000, 1), (3000, 7), (3000, 100), (5, 4), (40_000, 9)])
def test_values_do_not_depend_on_the_chunks(family, n, chunks):
    draw = partial(family, n=n, m=100, replicates=23, seed=5)
    xr.testing.assert_identical(draw(chunks=chunks).compute(), draw())


@FAMILIES
def test_more_replicates_extend_the_sample_and_none_repeats(family):
    draw = partial(family, n=3000, m=0, seed=1)
    many = draw(replicates=25)
    xr.testing.assert_identical(many[:12], draw(replicates=12))
    assert np.unique(many).size == many.size


@FAMILIES
def test_lazy_samples_of_different_seeds_share_no_value(family):
    first, second = (family(n=50, m=0, replicates=4, seed=seed, chunks=2) for seed in (0, 2**80))
    both = xr.concat([first, second], "seed").values
    assert np.unique(both).size == both.size


@FAMILIES
def test_a_lazy_sample_computes_nothing(family, no_compute):
    with no_compute():
        sample = family(n=1000, m=1000, replicates=1_000_001, seed=0, chunks=500_000)
    assert sample.chunks == ((500_000, 500_000, 1), (3,), (2000,))
    assert sample.dtype == np.float64


@pytest.mark.parametrize("theta", [1e-6, 0.01, 0.3, 0.9, 1])
def test_logistic_has_its_distribution_function(theta):
    x = rows(simulate.logistic(theta, n=1000, m=0, d=3, replicates=100, seed=2))
    assert np.isfinite(x).all()
    for margin in x.T:
        assert stats.kstest(np.exp(-1 / margin), "uniform").pvalue > 1e-3
    for point in np.array([[1, 1, 1], [1, 2, 4], [30, 20, 25], [0.5, 0.6, 9]]):
        p = np.exp(-(np.sum((point.min() / point) ** (1 / theta)) ** theta) / point.min())
        assert (x <= point).all(axis=1).mean() == pytest.approx(p, abs=4 * np.sqrt(p * (1 - p) / len(x)))


@pytest.mark.parametrize(
    ("parameters", "scale"),
    [
        ({"s": -0.5}, [[1, -0.5], [-0.5, 1]]),
        ({"s": 0.8, "r": 0.3, "d": 3}, [[1, 0.8, 0.8], [0.8, 1, 0.3], [0.8, 0.3, 1]]),
        ({"s": 0.5, "d": 3}, [[1, 0.5, 0.5], [0.5, 1, 0.5], [0.5, 0.5, 1]]),
    ],
)
def test_cauchy_is_scipys_multivariate_t_on_the_orthant(parameters, scale):
    x = rows(simulate.cauchy(**parameters, n=1000, m=0, replicates=40, seed=3))
    reference = stats.multivariate_t(shape=scale, df=1, seed=4).rvs(200_000)
    reference = reference[(reference > 0).all(axis=1)]
    for statistic in (lambda v: v[:, 0], lambda v: v[:, -1], lambda v: v[:, -1] / v[:, -2]):
        assert stats.ks_2samp(statistic(x), statistic(reference)).pvalue > 1e-3


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"theta": 0}, ValueError, r"theta must be in \(0, 1\]"),
        ({"theta": 1.5}, ValueError, "theta must be in"),
        ({"theta": np.nan}, ValueError, "theta must be in"),
        ({"theta": [0.3, 0.5]}, TypeError, "single number"),
        ({"n": 0}, ValueError, "n must be at least 1"),
        ({"n": 1e3}, TypeError, "n must be an integer"),
        ({"m": -1}, ValueError, "m must be at least 0"),
        ({"d": 1}, ValueError, "d must be at least 2"),
        ({"replicates": 0}, ValueError, "replicates must be at least 1"),
        ({"seed": None}, TypeError, "seed must be an integer"),
        ({"seed": -1, "chunks": 1}, ValueError, "seed must be at least 0"),
        ({"chunks": 0}, ValueError, "chunks must be at least 1"),
        ({"chunks": True}, TypeError, "chunks must be an integer"),
    ],
)
def test_bad_arguments_are_named(change, error, message):
    with pytest.raises(error, match=message):
        simulate.logistic(**{"theta": 0.3, **SMALL, **change})


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"s": 1}, "positive definite"),
        ({"s": np.nan}, "positive definite"),
        ({"s": 0.8, "r": 0, "d": 3}, "positive definite"),
        ({"s": 0.5, "r": 0.5}, "give d=3"),
        ({"s": 0, "d": 30}, "first orthant"),
    ],
)
def test_impossible_cauchy_parameters_are_refused(parameters, message):
    with pytest.raises(ValueError, match=message):
        simulate.cauchy(**parameters, **SMALL)
