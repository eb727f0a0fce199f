"""`describe`: compare the classes on other columns."""

import math
from argparse import Namespace

import pandas as pd

from ..analysis import describe
from ..data import read_covariates
from ..data.summary import design_in_words
from ..draws.files import write_csv
from ..draws.result import Result
from ..options import Reading
from ..readers.wording import aligned, plural
from . import console, keywords
from .saved_fit import csv_output, load

_MOST_ROWS = 40  # shown


def run(args: Namespace) -> None:
    with csv_output(args) as path:
        result = load(args)
        by = ",".join(args.by)
        data, columns = read_covariates(
            args.data, result.data, by, Reading.among(keywords.reading(args))
        )
        table = describe.describe(result, data, columns)
        write_csv(table, path, overwrite=True)
    people = plural(int(data.people.count.sum()), "person", "people")
    design = f"\nIntervals are design-based: {design_in_words(data)}." if data.design else ""
    console.say(
        f"Means and shares by class (95% intervals) of {people}"
        f", corrected for errors of classification{design}\n\n{_by_class(table, result)}"
        f"\n\nWrote {args.out}"
    )


def _by_class(table: pd.DataFrame, result: Result) -> str:
    """One row for each variable and level, and one column a class."""
    rows = []
    for (variable, level), part in table.groupby(["variable", "level"], sort=False):
        error = part["sd"].min()  # a mean is shown to two digits of its standard error
        decimals = max(0, 1 - math.floor(math.log10(error))) if error > 1e-8 else 2
        style = ".0%" if level else f",.{decimals}f"
        cells = [
            "-" if pd.isna(mean + lower) else f"{mean:{style}} ({lower:{style}} to {upper:{style}})"
            for mean, lower, upper in part[["mean", "lower", "upper"]].to_numpy()
        ]
        rows.append([f"{variable} = {level}" if level else str(variable), *cells])
    more = f"\nand {len(rows) - _MOST_ROWS:,} more rows" if len(rows) > _MOST_ROWS else ""
    return aligned(["Class", *result.class_names], rows[:_MOST_ROWS]) + more
