"""A result with its risk measures as one Dataset, and that as NetCDF, Zarr, CSV or JSON."""

import csv
import json
from collections.abc import Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import IO

import numpy as np
import pandas as pd
import xarray as xr

from xtail._version import __version__
from xtail.cli._errors import InputError

SUFFIXES = (".nc", ".nc4", ".zarr", ".csv")

# What each measure is asked at. Not the library's own names, which a reopened file must leave free.
ASKED_AT = {
    "return_level": "years",
    "return_period": "period_of",
    "tail_quantile": "quantile_p",
    "tail_probability": "probability_of",
    "expected_shortfall": "shortfall_p",
}


def combined(result: xr.Dataset, measures: Mapping[str, xr.Dataset], command: str) -> xr.Dataset:
    """The result, with `return_level`, `return_level_lower` and so on beside its own variables."""
    dataset = result.copy()
    for name, measure in measures.items():
        names = {part: name if part == "estimate" else f"{name}_{part}" for part in measure.data_vars}
        names = {part: new for part, new in names.items() if part in ("estimate", "lower", "upper", "flags")}
        asked = {dim: ASKED_AT[name] for dim in measure.dims if dim not in result.dims}
        if clash := {*names.values(), *asked.values()} & {*result.variables, *result.dims}:
            raise InputError(
                f"the input's name {clash.pop()!r} is needed for a result; rename it in the file"
            )
        measure = measure[list(names)].rename(names | asked)
        for scalar in set(measure.coords) - set(result.coords) - set(asked.values()):  # the layer's terms
            measure[name].attrs[scalar] = measure[scalar].item()
            measure = measure.drop_vars([scalar])
        dataset = dataset.assign(measure.data_vars)
    made = f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ} xtail {__version__}: {command}"
    return dataset.assign_attrs(title="Tail estimates", history=made, command=command)


def table(dataset: xr.Dataset) -> pd.DataFrame:
    """A row for each series and k. Related variables and what a measure was asked at go into column names."""
    across = [dim for dim in ("related", *ASKED_AT.values()) if dim in dataset.dims]
    columns = {}
    for name, values in {**dataset.coords, **dataset.data_vars}.items():
        if not (dims := [dim for dim in across if dim in values.dims]):
            columns[name] = values.variable
        elif name not in across:
            for position, label in enumerate(dataset[dims[0]].values):
                columns[f"{name}_{label_text(label)}"] = values.variable.isel({dims[0]: position})
    sizes = dataset["gamma"].sizes
    labels = {dim: columns.get(dim, dataset[dim].variable) for dim in sizes}
    return pd.DataFrame(
        {
            name: values.set_dims(sizes).transpose(*sizes).values.ravel()
            for name, values in (labels | columns).items()
        }
    )


def label_text(label: object) -> str:
    return f"{label:.15g}" if isinstance(label, float) else str(label)


def write_csv(dataset: xr.Dataset, file: IO[str]) -> None:
    rows = table(dataset).assign(xtail_version=__version__, command=dataset.attrs["command"])
    for name in rows.select_dtypes(exclude=["number", "bool", "datetime"]):
        rows[name] = rows[name].map(_inert, na_action="ignore")
    rows.rename(columns=_inert).to_csv(file, index=False, lineterminator="\n", quoting=csv.QUOTE_MINIMAL)


def _inert(label: object) -> str:
    """Text that a spreadsheet would run as a formula gets an apostrophe."""
    text = label.decode(errors="replace") if isinstance(label, bytes) else str(label)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def write_json(dataset: xr.Dataset, file: IO[str]) -> None:
    """A list of rows. JSON has neither NaN nor infinity, so they become null and "inf"."""
    rows = table(dataset).astype(object)
    rows = rows.mask(rows == np.inf, "inf").mask(rows == -np.inf, "-inf").mask(rows.isna(), None)
    json.dump(rows.to_dict("records"), file, indent=1, default=str, allow_nan=False)
    file.write("\n")


def save(dataset: xr.Dataset, path: Path) -> None:
    if path.suffix == ".csv":
        with path.open("w", encoding="utf-8", newline="") as file:
            write_csv(dataset, file)
    elif path.suffix == ".zarr":
        _conforming(dataset).to_zarr(path, consolidated=False)
    else:
        _conforming(dataset).to_netcdf(path, engine="netcdf4")


def _conforming(dataset: xr.Dataset) -> xr.Dataset:
    """Bring the coordinates, which are the input's, into line with the CF conventions."""
    return dataset.drop_encoding()
