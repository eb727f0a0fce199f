"""`score`: the predictive density of new people."""

from argparse import Namespace

from ..analysis import prediction
from ..files import write_csv
from . import console
from .saved_fit import csv_output, load, read_new_rows


def run(args: Namespace) -> None:
    with csv_output(args) as path:
        result = load(args)
        data = read_new_rows(args, result)
        table = prediction.log_densities(result, data)
        write_csv(table, path, overwrite=True)
    if result.diagnostics.solutions and not result.chosen:
        console.say("\nThese scores average over all solutions. For one alone, use --solution.")
    if result.data.people.frequency is not None and data.people.frequency is None:
        console.say("\nEach row counts as one person. If rows have counts, give --frequency.")

    counts = data.people.count
    total = counts @ table["log_density"].to_numpy()
    console.say(f"\nLog density {total:,.1f} in all, and {total / counts.sum():,.3f} a person")
    console.say(f"\nWrote {args.out}")
