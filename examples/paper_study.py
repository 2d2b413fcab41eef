"""Repeat the simulation study of Ahmed and Einmahl: print its two tables and draw its Figure 1."""

import argparse
from pathlib import Path

import xarray as xr

import xtail


def print_table(study: xr.Dataset, family: str, parameters: list[str]) -> None:
    cells = study[["empirical", "published", "asymptotic"]].to_dataframe().query(f"family == '{family}'")
    cells["figures"] = [
        f"{c.empirical:4.1f} ({c.published:4.1f}) [{c.asymptotic:4.1f}]" for c in cells.itertuples()
    ]
    cells[family] = [
        " ".join(f"{name}={value:g}" for name, value in row.dropna().items())
        for _, row in cells[parameters].iterrows()
    ]
    cells["sizes"] = [f"n={c.n} m={c.m} k={c.k}" for c in cells.itertuples()]
    table = cells.pivot_table("figures", family, "sizes", aggfunc="first", sort=False)
    print(table.rename_axis(index=None, columns=family.capitalize()).to_string(), end="\n\n")


def draw_boxplots(study: xr.Dataset, path: Path) -> None:
    ax = xtail.plot.boxplots(study.isel(cell=study["theta"] == 0.3))
    ax.set_title(f"Logistic distribution, $\\theta$ = 0.3, {study.sizes['replicate']:,} replicates")
    ax.figure.savefig(path, dpi=150)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=10_000, help="samples in each cell (%(default)s)")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--figure", type=Path, default="paper_study.png", help="where to draw (%(default)s)")
    arguments = parser.parse_args()

    print(f"Simulating 42 cells of {arguments.replicates:,} replicates...", flush=True)
    study = xtail.study.variance_reduction(arguments.replicates, arguments.seed)
    print("Variance saved against Hill, in percent: this run (the paper) [asymptotic theory]\n")
    print_table(study, "cauchy", ["d", "s", "r"])
    print_table(study, "logistic", ["d", "theta"])
    difference, coverage = study["empirical"] - study["published"], study["coverage"]
    print(
        f"Difference to the paper: mean {difference.mean():+.2f}, largest {abs(difference).max():.2f} points"
    )
    print(f"Simulation error of one cell: about {study['empirical_se'].mean():.2f} points")
    print(f"The 95% intervals cover {coverage.min():.1f}% to {coverage.max():.1f}%")
    draw_boxplots(study, arguments.figure)
    print(f"Figure 1 is in {arguments.figure}")


if __name__ == "__main__":
    main()
