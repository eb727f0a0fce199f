"""`report`: the page of a saved fit."""

from argparse import Namespace

from ..api.fit_object import Fit
from . import console
from .saved_fit import load, output


def run(args: Namespace) -> None:
    with output(args) as path:
        Fit(load(args)).report(path, overwrite=True)
    console.say(f"Wrote {args.out}")
