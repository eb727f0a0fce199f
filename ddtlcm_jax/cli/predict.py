"""`predict`: classify new people."""

from argparse import Namespace

from ..analysis import prediction
from ..files import write_csv
from ..wording import aligned
from . import console
from .saved_fit import csv_output, load, read_new_rows


def run(args: Namespace) -> None:
    with csv_output(args) as path:
        result = load(args)
        table = prediction.memberships(result, read_new_rows(args, result))
        write_csv(table, path, overwrite=True)
    sizes = [(str(label), (table["class"] == label).sum()) for label in result.class_labels]
    if n_unanswered := table["class"].isna().sum():
        sizes.append(("(no answers)", n_unanswered))
    rows = [(name, f"{size:,}") for name, size in sizes]
    console.say(f"\n{aligned(['Class', 'People assigned'], rows)}\n\nWrote {args.out}")
