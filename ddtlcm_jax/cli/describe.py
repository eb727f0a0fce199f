"""`describe`: compare the classes on other columns."""

from argparse import Namespace

from ..analysis import describe
from ..data import read_covariates
from ..files import write_csv
from ..options import Rows
from ..report.text import study
from ..wording import plural
from . import console, keywords
from .saved_fit import csv_output, figure_output, load


def run(args: Namespace) -> None:
    with csv_output(args) as path, figure_output(args) as draw:
        result, rows = load(args), Rows.among(keywords.reading(args))
        data, columns = read_covariates(args.data, result.data, ",".join(args.by), rows)
        table = describe.describe(result, data, columns)
        write_csv(table, path, overwrite=True)
        draw(result, "covariates", table)
    people = plural(int(data.people.count.sum()), "person", "people")
    console.say(
        f"Means and shares by class (95% intervals) of {people}, corrected for errors of "
        f"classification{study.design_line(data)}\n\n{study.characteristics(result, table).text()}"
        f"\n\nWrote {args.out}"
    )
