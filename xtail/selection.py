"""The automatic choice of k."""

from collections.abc import Hashable
from typing import Any, Literal

import xarray as xr

from xtail._core.job import Job, chosen_k
from xtail._labelled.inputs.choice import check_model, take_choice
from xtail._labelled.inputs.intake import take_sample
from xtail._labelled.result import compute

__all__ = ["select_k"]


def select_k(
    data: Any,
    *,
    model: Literal["gpd", "pareto"] = "pareto",
    target: Hashable | None = None,
    dim: Hashable | None = None,
) -> xr.DataArray:
    """Choose how many of each series' largest values to use, as the estimators do when given no k.

    k balances the variance of the index against its bias. For a Pareto tail the bias is read from the trend
    in the scaled log-spacings, and for a generalised Pareto tail from the drift of the fitted index.
    It lies between 10 and min(n / 2, sqrt(500 n)), where n counts only the positive values for a Pareto
    tail, or if the smallest value is zero.

    Parameters
    ----------
    data, target, dim
        As for `hill`.
    model : {"pareto", "gpd"}
        `fit` uses that of its model, and the other estimators the first.

    Returns
    -------
    DataArray
        Integers over the batch dims, lazy if the data are; 0 for a series with fewer than 20 values that
        count. It can be passed as `k`.

    Examples
    --------
    >>> import numpy as np
    >>> heavy = np.abs(np.random.default_rng(0).standard_t(4, 2000))
    >>> bool(20 < select_k(heavy) < 200)
    True
    """
    check_model(model)
    sample = take_sample(data, target=target, dim=dim, borrow=False)
    job = Job(chosen_k, model, (len(sample.target.rows),))
    k = compute(job, sample, take_choice(sample, model), ("k_used",))["k_used"]
    return xr.DataArray(k, sample.coords, name="k")
