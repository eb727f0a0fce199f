"""`predict`: classify new people."""

from argparse import Namespace

import pandas as pd

from ..analysis import prediction
from ..files import write_csv
from ..wording import aligned
from . import console
from .saved_fit import csv_output, load, read_new_rows


def run(args: Namespace) -> None:
    with csv_output(args) as path:
        result = load(args)
        data = read_new_rows(args, result)
        table = prediction.memberships(result, data)
        write_csv(table, path, overwrite=True)

    def n_people(rows: pd.Series) -> int:
        return data.people.count @ rows.to_numpy(bool, na_value=False)

    sizes = [(str(label), n_people(table["class"] == label)) for label in result.class_labels]
    if n_unanswered := n_people(table["class"].isna()):
        sizes.append(("(no answers)", n_unanswered))
    rows = [(name, f"{size:,}") for name, size in sizes]
    console.say(f"\n{aligned(['Class', 'People assigned'], rows)}\n\nWrote {args.out}")
