"""`outcome`: compare the classes on an outcome, adjusted for confounders."""

from argparse import Namespace

from ..analysis.rivals import checked_outcome
from ..data import read_regression
from ..files import write_csv
from ..options import Rows
from ..report.text import study
from . import console, keywords
from .saved_fit import csv_output, figure_output, load


def run(args: Namespace) -> None:
    with csv_output(args) as path, figure_output(args) as draw:
        result, rows = load(args), Rows.among(keywords.reading(args))
        given = read_regression(args.data, result.data, args.adjust, args.outcome, rows)
        table = checked_outcome(result, given, args.outcome)
        write_csv(table, path, overwrite=True)
        draw(result, "effects", table)
    shown = study.outcome(result, table)
    console.say(
        f"{shown.title}{study.design_line(given.data)}\n\n{shown.text()}\n\n"
        f"{study.wrapped(shown.note)}\n\nWrote {args.out}"
    )
