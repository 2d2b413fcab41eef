import io
import shlex
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from xtail import simulate
from xtail.cli import main


@dataclass
class Run:
    status: int
    out: str
    err: str

    @property
    def rows(self):
        assert self.status == 0, self.err
        return pd.read_csv(io.StringIO(self.out))


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a command line in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        status = main(shlex.split(line))
        return Run(status, *capsys.readouterr())

    return run


@pytest.fixture
def claims(run):
    """claims.csv: dated claims, several on some days, whose losses were recorded only in later years."""
    rng = np.random.default_rng(0)
    loss, size = simulate.logistic(0.3, n=1000, m=1000, replicates=1, seed=0).values[0, :, ::-1] ** 0.5
    table = pd.DataFrame(
        {
            "date": pd.Timestamp("2000-01-01") + pd.to_timedelta(np.sort(rng.integers(0, 7300, 2000)), "D"),
            "line": rng.choice(["fire", "motor", "marine"], 2000),
            "loss": loss,
            "size": size,
            "capped": (rng.random(2000) < 0.05).astype(int),
        }
    )
    table.to_csv("claims.csv", index=False)
    return table


@pytest.fixture
def rain(run):
    """grid.nc, 12 years on a 2 x 2 grid, and gauges.nc, with gaps, at its four centres."""
    time = pd.date_range("2000-01-01", periods=4383)
    sample = simulate.logistic(0.3, n=len(time), m=0, replicates=4, seed=1).values ** 0.25
    grid = xr.DataArray(
        sample[:, 1].reshape(2, 2, -1), {"latitude": [41.0, 40.0], "longitude": [254.0, 255.0], "time": time}
    )
    places = {"lat": ("station", [41.0, 41.0, 40.0, 40.0]), "lon": ("station", [-106.0, -105.0] * 2)}
    gauges = xr.DataArray(sample[:, 0], {"station": list("abcd"), "time": time}, attrs={"units": "mm"})
    gauges = gauges.assign_coords(places).where(
        xr.DataArray([2006, 2005, 2004, 2003], dims="station") <= gauges.time.dt.year
    )
    grid.to_dataset(name="tp").to_netcdf("grid.nc")
    gauges.to_dataset(name="pr").to_netcdf("gauges.nc")
    cells = xr.DataArray(sample[:, 1], {"station": list("abcd"), "time": time}, name="tp")
    return gauges.rename("pr"), grid.rename("tp"), cells
