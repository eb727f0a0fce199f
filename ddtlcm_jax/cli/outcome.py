"""`outcome`: compare the classes on an outcome, adjusted for confounders."""

from argparse import Namespace
from functools import partial

from ..api import comparisons
from . import console
from .saved_fit import write_comparison


def run(args: Namespace) -> None:
    write_comparison(args, partial(comparisons.outcome, name=args.outcome, adjust=args.adjust))
    console.say(f"\nWrote {args.out}")
