import literal
import numpy as np
import pytest
import xarray as xr

from xtail import study

REPLICATES = 400


@pytest.fixture(scope="module")
def cells():
    return study.variance_reduction(replicates=REPLICATES, seed=0)


def test_the_cells_are_the_papers_42(cells):
    table = cells["published"].to_dataframe().drop_duplicates(["family", "d", "s", "r", "theta", "n", "m"])
    assert table["family"].value_counts().to_dict() == {"cauchy": 24, "logistic": 18}
    assert table.query("s == 0.8 and r == 0.3 and k == 50")["published"].item() == 52.7
    assert table.query("theta == 0.5 and d == 2 and m == 500")["published"].item() == 9.1


def test_the_reductions_equal_the_papers_within_simulation_error(cells):
    se = cells["empirical_se"] * np.sqrt(1 + REPLICATES / 10_000)  # the paper's figures are simulated too
    z = (cells["empirical"] - cells["published"]) / se
    assert abs(z).max() < 4
    assert abs(z.mean()) < 3.5 / np.sqrt(42)
    assert z.std() == pytest.approx(1, abs=3.5 / np.sqrt(2 * 42))


def test_theory_is_near_the_papers_figures(cells):
    assert abs(cells["asymptotic"] - cells["published"]).max() < 5


def test_the_reported_reduction_estimates_the_asymptotic_one(cells):
    # At k / n = 0.1 the logistic family looks more tail dependent than in the limit: up to 2.6 points.
    excess = cells["reported"] - cells["asymptotic"]
    assert -1 < excess.min() < excess.max() < 3.5


def test_intervals_cover(cells):
    assert 92 < cells["coverage"].mean() < 97
    assert cells["coverage"].min() > 92 - 3 * 100 * np.sqrt(0.92 * 0.08 / REPLICATES)


@pytest.mark.parametrize("cell", [4, 23, 41])
def test_a_design_gives_the_samples_that_the_study_used(cells, cell):
    design = study.DESIGNS[cell]
    expected = [literal.adapted_hill(x, design.k) for x in design.sample(5, seed=0, chunks=None).values]
    np.testing.assert_allclose(cells["gamma"][cell, :5], [e.gamma for e in expected], rtol=1e-9)
    np.testing.assert_allclose(cells["gamma_alone"][cell, :5], [e.gamma_alone for e in expected], rtol=1e-9)


def test_no_two_cells_or_seeds_share_a_sample():
    first = [design.sample(1, seed, chunks=None)[0, 0, 0] for design in study.DESIGNS for seed in (0, 1)]
    assert len(np.unique(first)) == 84


def test_the_study_survives_saving(cells, tmp_path):
    cells.to_netcdf(tmp_path / "study.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "study.nc"), cells)


def test_one_replicate_has_no_variance():
    with pytest.raises(ValueError, match="replicates must be at least 2"):
        study.variance_reduction(replicates=1)
