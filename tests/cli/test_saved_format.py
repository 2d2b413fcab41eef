"""Users keep results for years, so a file of format version 1 must go on working. Never remake it."""

from pathlib import Path

import xarray as xr
from numpy.testing import assert_allclose
from scipy.stats import genpareto

import xtail


def test_a_result_of_format_1_gives_return_levels():
    saved = xr.load_dataset(Path(__file__).with_name("result_format_1.nc"))
    assert saved.attrs["format_version"] == 1
    level = xtail.return_level(saved, 100)

    p = 1 / (100 * 365.25) / saved["exceedance_probability"]
    assert_allclose(level["estimate"], genpareto.isf(p, saved["gamma"], saved["threshold"], saved["scale"]))
    # The intervals that the version which wrote the file gave; a later one may search the region better.
    for end in ("lower", "upper"):
        assert_allclose(level[end], saved[f"return_level_{end}"].sel(years=100), rtol=0.01)
    assert level["estimate"].attrs["units"] == "mm"
