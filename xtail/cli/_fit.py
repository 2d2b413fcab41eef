"""``xtail fit``, from start to end."""

import shlex
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

import xarray as xr

import xtail
from xtail.cli import _analysis, _formats, _inputs, _report
from xtail.cli._errors import InputError
from xtail.cli._options import Fit
from xtail.cli._sources import files
from xtail.cli._staging import PICTURES, Writer, check_output, write_all


def fit(options: Fit, arguments: Sequence[str]) -> None:
    if arguments.count("--layer") > 1:
        raise InputError("give one --layer a run")
    _analysis.check(options)
    sources = [path for pattern in [options.file, *(options.related or ())] for path in files(pattern)]
    for path, suffixes in ((options.output, _formats.SUFFIXES), (options.plot, PICTURES)):
        if path:
            check_output(path, suffixes, sources, options.overwrite)

    warnings.simplefilter("ignore", xtail.TailWarning)  # the report says more
    with _analysis.engine(options.scheduler):
        batches = _inputs.load(options)
        result = _analysis.estimate(batches, options)
        if result["gamma"].chunks is not None:
            _analysis.risk_measures(result, options)  # a wrong request should fail before the long work
            result = _analysis.compute(result, options.scheduler)
    measures = _analysis.risk_measures(result, options)
    dataset = _formats.combined(result, measures, shlex.join(["xtail", *arguments]))

    writers: dict[Path, Writer] = {}
    if options.output:
        writers[options.output] = lambda path: _formats.save(dataset, path)
    if options.plot:
        writers[options.plot] = _picture(result, measures, batches[0])
    write_all(writers, options.overwrite)

    if options.format == "text":
        print(_heading(result, batches[0], options))
        _report.print_estimates(result, measures, options.confidence)
    else:
        (_formats.write_csv if options.format == "csv" else _formats.write_json)(dataset, sys.stdout)
    words = sys.stdout if options.format == "text" else sys.stderr
    _report.print_flags(_report.flags_of(result, measures), words)
    for path in writers:
        print(f"Saved {path}", file=words)


def _picture(result: xr.Dataset, measures: dict[str, xr.Dataset], batch: _inputs.Batch) -> Writer:
    from xtail import plot

    # Only the panels of a single series show observations; a grid is not read again.
    data = batch.target.compute() if batch.target.ndim == 1 else None
    figure = plot.overview(result, data=data, levels=measures.get("return_level"))
    return lambda path: figure.savefig(path, dpi=150)


def _heading(result: xr.Dataset, batch: _inputs.Batch, options: Fit) -> str:
    heading = f"{batch.target.name}: {options.method} fit"
    if "related" in result.dims:
        heading += f", borrowing from {', '.join(map(str, result['related'].values))}"
    if result["gamma"].size > 1:
        sizes = " x ".join(f"{size:,} {dim}" for dim, size in result["gamma"].sizes.items())
        heading += f"; {sizes}; {options.confidence * 100:g}% intervals"
    return heading
