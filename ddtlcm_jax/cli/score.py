"""`score`: the predictive density of new people."""

from argparse import Namespace

from ..analysis import prediction
from ..files import write_csv
from . import console
from .saved_fit import csv_output, load, read_new_rows


def run(args: Namespace) -> None:
    with csv_output(args) as path:
        result = load(args)
        table = prediction.log_densities(result, read_new_rows(args, result))
        write_csv(table, path, overwrite=True)
    total, mean = table["log_density"].agg(["sum", "mean"])
    if result.diagnostics.solutions and not result.chosen:
        console.say("\nThese scores average over all solutions. For one alone, use --solution.")
    console.say(f"\nLog density {total:,.1f} in all, and {mean:,.3f} a row\n\nWrote {args.out}")
