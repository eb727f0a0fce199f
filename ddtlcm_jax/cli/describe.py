"""`describe`: compare the classes on other columns."""

from argparse import Namespace
from functools import partial

from ..api import comparisons
from . import console
from .saved_fit import write_comparison


def run(args: Namespace) -> None:
    write_comparison(args, partial(comparisons.describe, by=",".join(args.by)))
    console.say(f"\nWrote {args.out}")
