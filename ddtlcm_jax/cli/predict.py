"""`predict`: classify new people."""

from argparse import Namespace

from ..analysis import tables
from ..data import read_like
from ..draws.files import write_csv
from ..options import Reading
from ..readers.wording import aligned
from . import console, keywords
from .saved_fit import csv_output, load


def run(args: Namespace) -> None:
    with csv_output(args) as path:
        result = load(args)
        with console.warnings_last():
            data = read_like(args.data, result.data, Reading.among(keywords.reading(args)))
            console.say(data.summary())
        table = tables.memberships(result, data)
        write_csv(table, path, overwrite=True)
    sizes = [(str(label), (table["class"] == label).sum()) for label in result.class_labels]
    if silent := table["class"].isna().sum():
        sizes.append(("(no answers)", silent))
    rows = [(name, f"{size:,}") for name, size in sizes]
    console.say(f"\n{aligned(['Class', 'People assigned'], rows)}\n\nWrote {args.out}")
