"""Real records run as they are published, and give what the library gives on a plain reading of them."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xtail

pytestmark = pytest.mark.filterwarnings("ignore::xtail.TailWarning")


@pytest.fixture
def fit(run, records, monkeypatch):
    monkeypatch.chdir(records)
    return lambda line: run(f"fit {line} --format csv").rows


def assert_same(rows, expected):
    assert rows["gamma"].notna().any()
    for name in ("gamma", "threshold", "n"):
        assert_allclose(rows[name], expected[name].values.ravel(), rtol=1e-6, err_msg=name)


def test_knmi_gauges(fit):
    def gauge(path):
        table = pd.read_csv(path, skiprows=23, skipinitialspace=True)
        return (
            table["RD"]
            .set_axis(pd.to_datetime(table["YYYYMMDD"].astype(str), format="%Y%m%d"))
            .rename_axis("time")
        )

    own, *others = (
        f"knmi/{name}.txt"
        for name in ("neerslaggeg_ESBEEK_831", "neerslaggeg_VILSTEREN_342", "precipitation_st_anthonis")
    )
    rows = fit(
        f"{own} --target RD --time YYYYMMDD --scale 0.1 --start 2000 "
        f"--threshold 15.3 --related {others[0]} --related {others[1]}"
    )
    assert_same(
        rows, xtail.fit(gauge(own)["2000":] / 10, {path: gauge(path) for path in others}, threshold=15.3)
    )
    assert rows["observations_per_year"].item() == 365.25


def test_earthquakes(fit):
    rows = fit(
        "earthquakes/signif.txt --target deaths --related-var eq_primary --time YEAR,MONTH,DAY "
        "--start 1993 --end 2017 --method pareto -k 60 --block none"
    )
    table = pd.read_csv("earthquakes/signif.txt", sep="\t", skipinitialspace=True)
    deaths = table["DEATHS"].where(table["YEAR"].between(1993, 2017))
    assert_same(rows, xtail.fit(deaths, table["EQ_PRIMARY"], model="pareto", k=60))


def test_danish_fire_losses(fit):
    rows = fit("insurance/danishmulti.csv --target Total --time Date --method hill -k 100")
    assert_same(rows, xtail.hill(pd.read_csv("insurance/danishmulti.csv")["Total"], k=100))
    assert_allclose(rows["observations_per_year"], 2167 / 11, rtol=0.002)


def test_capped_liability_claims(fit):
    rows = fit("insurance/lossalaefull.csv --target loss --censored censored --method pareto -k 100")
    table = pd.read_csv("insurance/lossalaefull.csv")
    assert_same(rows, xtail.fit(table, target="Loss", censored="Censored", model="pareto", k=100))


def test_colorado_gauges(fit):
    rain = xr.load_dataset("colorado_pr.nc")["pr"]
    rows = fit("colorado_pr.nc --neighbours 3 --fraction 0.02")
    assert_same(rows, xtail.fit(rain, xtail.neighbours(rain, 3), fraction=0.02))


def test_a_shortened_gauge_borrows_from_its_nearest_neighbour_even_if_both_are_complete(fit):
    rain = xr.load_dataset("colorado_pr.nc")["pr"]
    rows = fit("colorado_pr.nc --neighbours 1 --start 2010 --fraction 0.02")
    lat, lon = (np.radians(rain[name].values.astype(float)) for name in ("lat", "lon"))
    cosine = np.outer(np.sin(lat), np.sin(lat)) + np.outer(np.cos(lat), np.cos(lat)) * np.cos(
        lon[:, None] - lon
    )
    nearest = rain.copy(data=rain.values[:, (cosine - 2 * np.eye(len(lat))).argmax(axis=1)])
    assert_same(rows, xtail.fit(rain.sel(time=slice("2010", None)), nearest, fraction=0.02))


@pytest.mark.parametrize(("pattern", "name"), [("grids/prsn*.nc", "prsn"), ("grids/ahccd*.nc", "tasmax")])
def test_grids_without_leap_days(fit, records, pattern, name):
    rows = fit(f"{pattern} --target {name} -k 100")
    assert_same(rows, xtail.fit(xr.load_dataset(next(records.glob(pattern)))[name], k=100))
    assert np.all(rows["observations_per_year"] == 365)
