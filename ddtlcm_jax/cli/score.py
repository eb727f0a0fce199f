"""`score`: the predictive density of new people."""

from argparse import Namespace

from ..analysis import tables
from ..data import read_like
from ..draws.files import write_csv
from ..options import Rows
from . import console, keywords
from .saved_fit import csv_output, load


def run(args: Namespace) -> None:
    with csv_output(args) as path:
        result = load(args)
        with console.warnings_last():
            data = read_like(args.data, result.data, Rows.among(keywords.reading(args)))
            console.say(data.summary())
        table = tables.log_densities(result, data)
        write_csv(table, path, overwrite=True)
    total, mean = table["log_density"].agg(["sum", "mean"])
    console.say(f"\nLog density {total:,.1f} in all, and {mean:,.3f} a row\n\nWrote {args.out}")
