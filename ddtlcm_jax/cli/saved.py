"""`predict`, `describe` and `report`: one file from a saved fit."""

import math
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from ..data import read_covariates, read_like
from ..data.wording import aligned, plural
from ..errors import InputError
from ..results import covariates, storage, summary, tables
from ..results.files import atomic_path, write_csv
from ..results.naming import name_classes
from ..results.result import Result
from . import console, options, outputs
from .folder import protect

_MOST_ROWS = 40  # shown
_NOT_CSV = {".xlsx", ".xls", ".parquet", ".dta", ".sav", ".xpt", ".sas7bdat", ".tsv", ".gz", ".nc"}


def predict(args: Namespace) -> None:
    with _csv_output(args) as path:
        result = _load(args)
        with console.warnings_last():
            data = read_like(args.data, result.data, **options.reading(args))
            console.say(data.summary())
        table = tables.memberships(result, data)
        write_csv(table, path, overwrite=True)
    sizes = [(str(label), (table["class"] == label).sum()) for label in result.class_labels]
    if silent := table["class"].isna().sum():
        sizes.append(("(no answers)", silent))
    rows = [(name, f"{size:,}") for name, size in sizes]
    console.say(f"\n{aligned(['Class', 'People assigned'], rows)}\n\nWrote {args.out}")


def describe(args: Namespace) -> None:
    with _csv_output(args) as path:
        result = _load(args)
        by = ",".join(args.by)
        data, columns = read_covariates(args.data, result.data, by, **options.reading(args))
        table = covariates.describe(result, data, columns)
        write_csv(table, path, overwrite=True)
    if data.weights is not None:
        console.warn(summary.WEIGHTS)
    console.say(
        f"Means and shares by class (95% intervals) of {plural(data.n_people, 'person', 'people')}"
        f", corrected for errors of classification\n\n{_by_class(table, result)}"
        f"\n\nWrote {args.out}"
    )


def report(args: Namespace) -> None:
    with _output(args) as path:
        result = _load(args)
        from ..report.html import render

        path.write_text(render(result), encoding="utf-8", newline="")
    console.say(f"Wrote {args.out}")


def _load(args: Namespace) -> Result:
    result = storage.load(args.fit)
    options.check_names(args.names, result.n_classes)
    outputs.warn_unless_converged(result)
    return name_classes(result, args.names) if args.names else result


@contextmanager
def _output(args: Namespace) -> Iterator[Path]:
    protect([args.fit, Path(args.fit, "fit.nc"), getattr(args, "data", None)], args.out)
    with atomic_path(args.out, args.overwrite) as path:
        yield path


@contextmanager
def _csv_output(args: Namespace) -> Iterator[Path]:
    if (suffix := Path(args.out).suffix.lower()) in _NOT_CSV:
        raise InputError(f"--out ends in {suffix}, but the table is CSV. End its name in .csv.")
    with _output(args) as path:
        yield path


def _by_class(table: pd.DataFrame, result: Result) -> str:
    """One row for each variable and level, and one column a class."""
    rows = []
    for (variable, level), part in table.groupby(["variable", "level"], sort=False):
        if level:
            shown = "{:.0%} ({:.0%} to {:.0%})"
        else:
            error = part["sd"].min()  # two digits of the standard error
            decimals = max(0, 1 - math.floor(math.log10(error))) if error > 1e-8 else 2
            shown = "{:,.Df} ({:,.Df} to {:,.Df})".replace("D", str(decimals))
        figures = part[["mean", "lower", "upper"]].to_numpy()
        cells = ["-" if pd.isna(own).any() else shown.format(*own) for own in figures]
        rows.append([f"{variable} = {level}" if level else str(variable), *cells])
    more = f"\nand {len(rows) - _MOST_ROWS:,} more rows" if len(rows) > _MOST_ROWS else ""
    return aligned(["Class", *result.class_names], rows[:_MOST_ROWS]) + more
