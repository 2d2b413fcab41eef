"""Map the extreme value index, and the variance that a longer record saves, over a simulated grid.

Each cell has 500 observations of the target and 2,500 of a related variable. The true index grows from
south to north, and the two variables' extremes coincide more often toward the east.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr

import xtail

LAT, LON = np.arange(40, 55, 0.5), np.arange(0, 20, 0.5)
TRUE_INDEX = xr.DataArray(np.linspace(0.2, 0.6, len(LAT)), coords={"lat": LAT})


def simulated_grid() -> xr.DataArray:
    """A lazy sample with the dims (lon, lat, variable, observation)."""
    meridians = [
        xtail.simulate.logistic(theta, n=500, m=2000, replicates=len(LAT), seed=seed, chunks=len(LAT))
        for seed, theta in enumerate(np.linspace(0.7, 0.1, len(LON)))
    ]
    grid = xr.concat(meridians, "lon").rename(replicate="lat").assign_coords(lat=LAT, lon=LON)
    return grid**TRUE_INDEX


def draw(result: xr.Dataset, path: Path) -> None:
    truth = xr.Dataset({"gamma": TRUE_INDEX.broadcast_like(result["gamma"])})
    maps = {
        "True index": (truth, "gamma"),
        "Hill: the target alone": (result.drop_vars("flags"), "gamma_alone"),
        "Variance saved, as estimated": (result, "variance_reduction"),
        "Adapted Hill: with the longer record": (result, "gamma"),
    }
    figure, axes = plt.subplots(2, 2, figsize=(10, 9), layout="constrained")
    for ax, (title, (source, variable)) in zip(axes.flat, maps.items(), strict=True):
        xtail.plot.map(source, variable, ax=ax).set_title(title)
        if variable != "variance_reduction":
            ax.collections[0].set_clim(0.1, 0.7)
    figure.savefig(path, dpi=150)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--figure", type=Path, default="grid.png", help="where to draw (%(default)s)")
    arguments = parser.parse_args()

    result = xtail.adapted_hill(simulated_grid(), k=50).compute()

    adapted, alone = (((result[name] / TRUE_INDEX - 1) ** 2).mean() for name in ("gamma", "gamma_alone"))
    covered = (result["gamma_lower"] <= TRUE_INDEX) & (result["gamma_upper"] >= TRUE_INDEX)
    print(f"{result['gamma'].size:,} cells, k = 50")
    print(f"Root mean squared relative error: Hill {alone**0.5:.1%}, adapted Hill {adapted**0.5:.1%}")
    print(f"Squared error saved: {1 - adapted / alone:.1%}")
    print(f"Variance saved, as estimated without the truth: {result['variance_reduction'].mean():.1%}")
    print(f"Cells whose 95% interval holds the true index: {covered.mean():.1%}")
    draw(result, arguments.figure)
    print(f"The maps are in {arguments.figure}")


if __name__ == "__main__":
    main()
