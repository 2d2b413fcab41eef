"""Repeat the application of Ahmed and Einmahl: earthquake losses, helped by a longer record of energies.

The events are NOAA's Significant Earthquake Database in its tab-separated layout of 2018 (signif.txt).
The prices are the US Bureau of Labor Statistics' monthly CPI-U, with columns Date and Index (cpiai.csv).
"""

import argparse
import textwrap
import warnings
from collections.abc import Callable
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr

import xtail

COUNTRIES = (
    "Algeria, Chile, China, Ecuador, El Salvador, Germany, Greece, Haiti, Iceland, India, Indonesia, Iran, "
    "Italy, Japan, Mexico, Morocco, Myanmar (Burma), Nepal, New Zealand, Nicaragua, Pakistan, Philippines, "
    "Russia, Taiwan, Tajikistan, Tanzania, Thailand, Turkey, USA"
)
COLUMNS = {
    "YEAR": "year",
    "COUNTRY": "country",
    "FLAG_TSUNAMI": "tsunami",
    "EQ_PRIMARY": "magnitude",
    "DEATHS": "deaths",
    "DAMAGE_DESCRIPTION": "category",
    "DAMAGE_MILLIONS_DOLLARS": "loss",
}
FIRST_YEAR, FIRST_LOSS_YEAR, LAST_YEAR = 1940, 1993, 2017
# NOAA's loss categories "moderate", "severe" and "extreme", in millions of dollars.
CATEGORIES = pd.DataFrame({"least": [1, 5, 25], "most": [5, 25, np.inf]}, index=[2, 3, 4])
FEWEST_LOSSES = 5  # for a country to get a regression of its own, with three coefficients
AVERAGED = slice(40, 60)
PAPER = {
    "Paired events, n": 330,
    "Earlier events, m": 512,
    "Largest loss, $bn": 36,
    "Hill": 1.504,
    "Adapted Hill": 1.465,
    "25-year loss by Hill, $bn": 130,
    "25-year loss by adapted Hill, $bn": 113,
}


def read_events(path: Path) -> pd.DataFrame:
    """Earthquakes without a tsunami that did moderate damage or worse."""
    events = pd.read_csv(path, sep="\t", skipinitialspace=True, usecols=list(COLUMNS)).rename(columns=COLUMNS)
    wanted = (
        events["country"].isin(COUNTRIES.upper().split(", "))
        & events["year"].between(FIRST_YEAR, LAST_YEAR)
        & events["category"].isin(CATEGORIES.index)
        & events["tsunami"].isna()
        & events["magnitude"].notna()
    )
    return events[wanted].fillna({"deaths": 0})


def read_inflation(path: Path) -> pd.Series:
    """For each year, the factor that turns its dollars into those of the last year."""
    prices = pd.read_csv(path, parse_dates=["Date"])
    yearly = prices["Index"].groupby(prices["Date"].dt.year).mean()
    return yearly[LAST_YEAR] / yearly


def predict(response: pd.Series, regressors: pd.DataFrame) -> pd.Series:
    """Fit by least squares where the response is known, and predict it in every row."""
    design, known = regressors.assign(constant=1), response.notna()
    return design @ np.linalg.lstsq(design[known], response[known], rcond=None)[0]


def by_country(events: pd.DataFrame) -> pd.Series:
    """The paper's imputation as far as it is described. Countries with few losses share one regression."""
    predicted = predict(events["loss"], events[["deaths", "category"]])
    for _, country in events.groupby("country"):
        if country["loss"].count() >= FEWEST_LOSSES:
            predicted[country.index] = predict(country["loss"], country[["deaths", "category"]])
    return predicted


def pooled_logs(events: pd.DataFrame) -> pd.Series:
    """Another reasonable imputation, to show how much the choice matters."""
    regressors = events[["category"]].assign(log_deaths=np.log1p(events["deaths"]))
    return np.exp(predict(np.log(events["loss"]), regressors))


def losses(events: pd.DataFrame, inflation: pd.Series, impute: Callable) -> pd.Series:
    """Losses in billions of the last year's dollars. An imputed loss stays within its recorded category."""
    imputed = impute(events).clip(*(events["category"].map(CATEGORIES[end]) for end in ("least", "most")))
    return events["loss"].fillna(imputed) * inflation[events["year"]].to_numpy() / 1000


def estimate(loss: pd.Series, energy: pd.Series) -> tuple[xr.Dataset, xr.Dataset]:
    k = range(10, 121)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", xtail.TailWarning)  # main prints the flags
        return xtail.hill(loss, k=k), xtail.adapted_hill(loss, energy, k=k)


def summarise(loss: pd.Series, energy: pd.Series) -> list[float]:
    """The figures of PAPER, in its order."""
    results = [result.sel(k=AVERAGED) for result in estimate(loss, energy)]
    indices = [result["gamma"].mean().item() for result in results]
    levels = [xtail.tail_quantile(result, 1 / len(loss))["estimate"].mean().item() for result in results]
    return [len(loss), len(energy) - len(loss), loss.max(), *indices, *levels]


def draw(hill: xr.Dataset, adapted: xr.Dataset, path: Path) -> None:
    figure, ax = plt.subplots(figsize=(8, 4.5), layout="constrained")
    k = adapted["k"]
    ax.fill_between(k, adapted["gamma_lower"], adapted["gamma_upper"], alpha=0.2, label="95% interval")
    ax.plot(k, adapted["gamma"], label="Adapted Hill")
    ax.plot(k, hill["gamma"], color="0.3", linewidth=1, label="Hill")
    ax.hlines(PAPER["Adapted Hill"], AVERAGED.start, AVERAGED.stop, "C3", label="The paper's adapted average")
    ax.set(xlabel="Number of largest losses, k", ylabel="Extreme value index")
    ax.set_title(f"Earthquake losses of {FIRST_LOSS_YEAR}-{LAST_YEAR}, with energies from {FIRST_YEAR}")
    ax.legend(loc="upper left")
    figure.savefig(path, dpi=150)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("earthquakes", type=Path, help="NOAA's signif.txt")
    parser.add_argument("prices", type=Path, help="the price index, cpiai.csv")
    parser.add_argument("--figure", type=Path, default="earthquakes.png", help="where to draw (%(default)s)")
    arguments = parser.parse_args()
    try:
        events, inflation = read_events(arguments.earthquakes), read_inflation(arguments.prices)
    except (OSError, KeyError, ValueError) as error:
        parser.error(f"cannot read the two files as --help describes them: {error}")

    recent = events[events["year"] >= FIRST_LOSS_YEAR]
    energy = (2 * 10 ** (1.5 * (events["magnitude"] - 1))).rename("energy")  # megajoules
    loss, other_loss = (losses(recent, inflation, impute) for impute in (by_country, pooled_logs))
    table = pd.DataFrame({"Paper": PAPER})
    table["By country"], table["Pooled logs"] = summarise(loss, energy), summarise(other_loss, energy)
    print(f"Estimates are averaged over k = {AVERAGED.start}..{AVERAGED.stop}.\n")
    print(table.to_string(float_format="{:.4g}".format), end="\n\n")
    why = (
        f"Why they differ: {recent['loss'].isna().sum()} of the {len(recent)} losses are not recorded, and "
        "the paper does not give enough detail to repeat its imputation or its choice of events. The last "
        "two columns differ in the imputation alone. The intervals treat imputed losses as observed."
    )
    print(textwrap.fill(why, 100), end="\n\n")

    hill, adapted = estimate(loss, energy)
    print("Flags on the adapted estimates that were averaged (by country):")
    for flag in xtail.explain(adapted.sel(k=AVERAGED)).itertuples():
        print(textwrap.fill(f"{flag.Index}, on {flag.share:.0%}: {flag.meaning}", 100), end="\n\n")
    draw(hill, adapted, arguments.figure)
    print(f"Figure 2 is in {arguments.figure}")


if __name__ == "__main__":
    main()
