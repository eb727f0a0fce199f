"""`report`: the page of a saved fit."""

from argparse import Namespace
from dataclasses import asdict

import pandas as pd

from ..api.fit_object import Fit
from ..errors import InputError
from ..options import Rows
from . import console, keywords
from .saved_fit import load, output


def run(args: Namespace) -> None:
    if bool(args.data) != bool(args.by or args.covariates or args.outcome):
        raise InputError("--data goes with --by, --covariates or --outcome. Give both, or neither.")
    if args.adjust and not args.outcome:
        raise InputError("--adjust goes with --outcome. Name the outcome too.")
    with output(args) as path:
        fit = Fit(load(args))
        fit.report(path, overwrite=True, tables=_tables(fit, args))
    console.say(f"Wrote {args.out}")


def _tables(fit: Fit, args: Namespace) -> list[pd.DataFrame]:
    rows, found = asdict(Rows.among(keywords.reading(args))), []
    if args.by:
        found.append(fit.describe(args.data, ",".join(args.by), **rows))
    if args.covariates:
        found.append(fit.membership_effects(args.data, args.covariates, **rows))
    return found + [fit.outcome(args.data, y, args.adjust, **rows) for y in args.outcome or ()]
