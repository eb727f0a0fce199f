"""`report`: the page of a saved fit, and its tables and figures as files."""

from argparse import Namespace
from functools import partial

from ..analysis.tables.table import Comparison
from ..api import comparisons
from ..draws.result import Result
from ..errors import InputError
from ..report import bundle
from . import console, keywords
from .saved_fit import load, protect_inputs


def run(args: Namespace) -> None:
    if bool(args.data) != bool(args.by or args.covariates or args.outcome):
        raise InputError("--data goes with --by, --covariates or --outcome. Give both, or neither.")
    if args.adjust and not args.outcome:
        raise InputError("--adjust goes with --outcome. Name the outcome too.")
    for path in filter(None, [args.out, args.workbook]):
        protect_inputs(args, path)
    bundle.write(partial(_study, args), args.out, args.workbook, args.figures, args.overwrite)
    written = filter(None, [args.out, args.workbook, args.figures])
    console.say(f"Wrote {', '.join(written)}")


def _study(args: Namespace) -> tuple[Result, list[Comparison]]:
    """The fit, and the tables that the flags ask for."""
    result = load(args)
    rows = keywords.rows(args)
    tables = []
    if args.by:
        tables.append(comparisons.describe(result, args.data, rows, ",".join(args.by)))
    if args.covariates:
        tables.append(comparisons.membership(result, args.data, rows, args.covariates))
    for name in args.outcome or ():
        tables.append(comparisons.outcome(result, args.data, rows, name, args.adjust))
    return result, tables
