"""`membership`: regress membership on covariates, after the fit."""

from argparse import Namespace

from ..analysis.membership import effects_after
from ..data import read_regression
from ..files import write_csv
from ..options import Rows
from ..report.text import study
from . import console, keywords
from .saved_fit import csv_output, figure_output, load


def run(args: Namespace) -> None:
    with csv_output(args) as path, figure_output(args) as draw:
        result, rows = load(args), Rows.among(keywords.reading(args))
        given = read_regression(args.data, result.data, args.covariates, None, rows)
        table = effects_after(result, given)
        write_csv(table, path, overwrite=True)
        draw(result, "effects", table)
    shown = study.odds_ratios(result, table)
    console.say(
        f"{shown.title}{study.design_line(given.data)}\n\n{shown.text()}\n\n"
        f"Wrote their logarithms to {args.out}"
    )
