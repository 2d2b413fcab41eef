import literal
import numpy as np
import pytest
import xarray as xr

from xtail import simulate, theory

THREE = [[1, 0.8, 0.8], [0.8, 1, 0.4], [0.8, 0.4, 1]]


def test_the_papers_two_examples():
    assert theory.adapted_hill(0.8, nu2=0.5)["variance_reduction"] == pytest.approx(0.320)
    assert theory.adapted_hill(THREE, nu2=0.5)["variance_reduction"] == pytest.approx(0.457, abs=5e-4)


def test_weights_and_bias_equal_the_papers_formulas():
    copula, nu2, beta = theory.cauchy(0.5, r=0.1, d=3), 0.6, 0.7
    gamma, rho, lambda_ = np.array([0.5, 1, 2]), np.array([-1, -0.5, -2]), np.array([0.3, -0.4, 1])
    H = (1 + nu2) * copula(1, 1) - nu2 * (copula(1, beta) + copula(beta, 1))
    H[0] = H[:, 0] = nu2 * copula(1, beta)[0] - copula(1, 1)[0]
    np.fill_diagonal(H, [1] + 2 * [1 + nu2 - 2 * nu2 * beta])
    inverse = np.linalg.inv(H)
    w = inverse[0, 1:] / inverse[0, 0]
    borrowed_bias = (gamma[0] / gamma * lambda_ * (beta**-rho - 1) / (1 - rho))[1:]

    limit = theory.adapted_hill(copula, nu2=nu2, beta=beta, gamma=gamma, rho=rho, lambda_=lambda_)
    np.testing.assert_allclose(limit["weight"], w)
    assert limit["variance"] == pytest.approx(gamma[0] ** 2 / inverse[0, 0])
    assert limit["bias"] == pytest.approx(lambda_[0] / (1 - rho[0]) + w @ borrowed_bias)


def test_the_limit_matches_simulated_hill_estimates():
    n, m, k, k_plus, replicates = 2000, 4000, 100, 180, 1500
    gamma = np.array([0.5, 1, 2])
    sample = simulate.logistic(0.3, n=n, m=m, d=3, replicates=replicates, seed=0).values ** gamma[:, None]
    estimators = [(0, n, k), (1, n, k), (1, n + m, k_plus), (2, n, k), (2, n + m, k_plus)]
    errors = np.array(
        [
            [np.sqrt(top) * (literal.hill(x[j, :size], top) - gamma[j]) for x in sample]
            for j, size, top in estimators
        ]
    )
    design = {"nu2": k / k_plus, "beta": k_plus / k * n / (n + m), "gamma": gamma}
    covariance = theory.joint_hill(theory.logistic(0.3, d=3), **design)["covariance"].values
    variances = np.diag(covariance)
    se = np.sqrt((np.outer(variances, variances) + covariance**2) / replicates)
    assert (abs(np.cov(errors) - covariance) < 4 * se).all()

    adapted = [literal.adapted_hill(x, k, k_plus).gamma for x in sample]
    limit = theory.adapted_hill(theory.logistic(0.3, d=3), **design)
    assert k * np.var(adapted) == pytest.approx(limit["variance"].item(), rel=4 * np.sqrt(2 / replicates))


def test_the_bias_matches_simulated_hill_estimates():
    # The quantile function t - 1 has gamma = 1, rho = -1 and A(t) close to 1 / t.
    n, m, k, k_plus, replicates = 2000, 6000, 200, 400, 600
    frechet = simulate.logistic(0.3, n=n, m=m, replicates=replicates, seed=1).values
    sample = 1 / np.expm1(1 / frechet)
    errors = [
        [np.sqrt(k) * (literal.hill(x, k) - 1), np.sqrt(k_plus) * (literal.hill(y, k_plus) - 1)]
        for x, y in sample
    ]
    limit = theory.joint_hill(theory.logistic(0.3), nu2=0.5, beta=0.5, rho=-1, lambda_=np.sqrt(k) * k / n)
    bias = limit["bias"].sel(estimator=["g1", "g2+"])
    np.testing.assert_allclose(np.mean(errors, axis=0), bias, atol=4 / np.sqrt(replicates))


def test_known_values_of_the_tail_copulas():
    values = [theory.cauchy(s)(1, 1)[0, 1] for s in (0, 0.5, 0.8)]
    assert values == pytest.approx([0.586, 0.667, 0.760], abs=5e-4)
    assert theory.cauchy(0)(3, 4)[0, 1] == pytest.approx(3 + 4 - np.hypot(3, 4))
    assert theory.logistic(1)(1, 0.3)[0, 1] == pytest.approx(0)
    assert theory.logistic(1e-6)(50, 70)[0, 1] == pytest.approx(50)


@pytest.mark.parametrize(
    ("family", "parameters"),
    [
        ("logistic", {"theta": 0.4, "d": 3}),
        ("cauchy", {"s": 0.8, "r": 0.3, "d": 3}),
        ("cauchy", {"s": -0.2, "r": 0.6, "d": 4}),
    ],
)
def test_tail_copulas_match_the_simulated_families(family, parameters):
    k = 5000
    x = getattr(simulate, family)(**parameters, n=1_000_000, m=0, replicates=1, seed=2).values[0]
    expected = getattr(theory, family)(**parameters)(1, 0.5)
    for i, j in [(0, 1), (1, 0), (1, 2)]:
        estimate = literal.tail_copula(x[i], x[j], k, ky=k // 2)
        assert estimate == pytest.approx(expected[i, j], abs=4 * np.sqrt(0.5 * 0.25 / k))


def test_a_duplicated_related_variable_adds_nothing():
    limit = theory.adapted_hill([[1, 0.8, 0.8], [0.8, 1, 1], [0.8, 1, 1]], nu2=0.5)
    assert limit["variance_reduction"] == pytest.approx(0.32)


def test_sequences_become_dims_and_dataarrays_broadcast():
    beta = xr.DataArray([0.5, 0.8, 1], coords={"site": list("abc")})
    limit = theory.adapted_hill(theory.logistic(0.3, d=3), nu2=[0.25, 0.5], beta=beta)
    assert limit["weight"].dims == ("nu2", "site", "related")
    one = theory.adapted_hill(theory.logistic(0.3, d=3), nu2=0.5, beta=0.8)
    xr.testing.assert_allclose(limit.sel(nu2=0.5, site="b", drop=True), one)


def test_the_plan_agrees_with_the_general_limit():
    plan = theory.plan([0.3, 0.8], n=500, m=[0, 1000]).sel(tail_dependence=0.8)
    limit = theory.adapted_hill(0.8, nu2=500 / 1500)
    np.testing.assert_allclose(plan["variance_reduction"], [0, limit["variance_reduction"]])
    np.testing.assert_allclose(plan["se_ratio"] ** 2, [1, limit["variance"]])
    np.testing.assert_allclose(500 / (500 + plan["equivalent_observations"]), [1, limit["variance"]])


def test_the_plan_takes_maps_with_empty_cells():
    dependence = xr.DataArray([1, np.nan, 0], dims="cell", attrs={"long_name": "tail dependence"})
    plan = theory.plan(dependence, n=xr.DataArray([100, 100, 0], dims="cell"), m=300)
    np.testing.assert_allclose(plan["equivalent_observations"], [300, np.nan, np.nan])
    assert plan["se_ratio"].attrs == {}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"beta": 0.5}, "as a function"),
        ({"beta": 1.5}, "beta must be in"),
        ({"nu2": 2}, "nu2 = k / k"),
        ({"nu2": np.nan}, "nu2 = k / k"),
        ({"nu2": [[0.5]]}, "a sequence or a DataArray"),
        ({"gamma": 0}, "gamma must be positive"),
        ({"gamma": [1, 1, 1]}, "each of the 2 variables"),
        ({"rho": 1}, "rho must be zero or negative"),
        ({"lambda_": np.inf}, "lambda_ must be finite"),
        ({"tail_copula": 1.2}, "from 0 to 1"),
        ({"tail_copula": [0.8, 0.4]}, "not shape"),
        ({"tail_copula": [[1, 0.8], [0.4, 1]]}, "symmetric"),
        ({"tail_copula": [[1, 0.9, 0.9], [0.9, 1, 0], [0.9, 0, 1]]}, "semi-definite"),
    ],
)
def test_bad_arguments_are_named(change, message):
    with pytest.raises(ValueError, match=message):
        theory.adapted_hill(**{"tail_copula": 0.8, "nu2": 0.5, **change})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: theory.plan(80, n=10, m=10), "from 0 to 1"),
        (lambda: theory.plan(0.8, n=10, m=-1), "n and m"),
        (lambda: theory.cauchy(0.5, d=5), "d <= 4"),
        (lambda: theory.logistic(0.5)(-1, 1), "positive"),
    ],
)
def test_other_bad_calls_are_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()
