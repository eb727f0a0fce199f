"""`weights`: each person's corrected weight in each class, for a model of the user's own."""

from argparse import Namespace

from ..analysis.class_weights import class_weights
from ..files import write_csv
from . import console
from .saved_fit import csv_output, load


def run(args: Namespace) -> None:
    with csv_output(args) as path:
        result = load(args)
        write_csv(class_weights(result), path, overwrite=True)
    console.say(f"Wrote {args.out}: a row for each person in each class. Keep negative weights.")
