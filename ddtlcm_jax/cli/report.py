"""`report`: the page of a saved fit, and its tables and figures as files."""

from argparse import Namespace
from dataclasses import asdict
from functools import partial

import pandas as pd

from ..api.fit_object import Fit
from ..draws.result import Result
from ..errors import InputError
from ..options import Rows
from ..report import bundle
from . import console, keywords
from .saved_fit import load, protect_inputs


def run(args: Namespace) -> None:
    if bool(args.data) != bool(args.by or args.covariates or args.outcome):
        raise InputError("--data goes with --by, --covariates or --outcome. Give both, or neither.")
    if args.adjust and not args.outcome:
        raise InputError("--adjust goes with --outcome. Name the outcome too.")
    for written in filter(None, [args.out, args.workbook]):
        protect_inputs(args, written)
    bundle.write(partial(_study, args), args.out, args.workbook, args.figures, args.overwrite)
    console.say(
        f"Wrote {', '.join(map(str, filter(None, [args.out, args.workbook, args.figures])))}"
    )


def _study(args: Namespace) -> tuple[Result, list[pd.DataFrame]]:
    result = load(args)
    return result, _tables(Fit(result), args)


def _tables(fit: Fit, args: Namespace) -> list[pd.DataFrame]:
    rows, found = asdict(Rows.among(keywords.reading(args))), []
    if args.by:
        found.append(fit.describe(args.data, ",".join(args.by), **rows))
    if args.covariates:
        found.append(fit.membership_effects(args.data, args.covariates, **rows))
    return found + [fit.outcome(args.data, y, args.adjust, **rows) for y in args.outcome or ()]
