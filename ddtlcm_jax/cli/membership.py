"""`membership`: regress membership on covariates, after the fit."""

from argparse import Namespace
from functools import partial

from ..api import comparisons
from . import console
from .saved_fit import write_comparison


def run(args: Namespace) -> None:
    write_comparison(args, partial(comparisons.membership, covariates=args.covariates))
    console.say(f"\nWrote their logarithms to {args.out}")
