"""`report`: the page of a saved fit, and its tables and figures as files."""

from argparse import Namespace
from dataclasses import fields
from functools import partial

from ..analysis.tables.table import Comparison
from ..api import comparisons
from ..draws.result import Result
from ..errors import InputError
from ..options import Rows
from ..report import bundle
from . import console, keywords
from .saved_fit import load, protect_inputs


def run(args: Namespace) -> None:
    _check_flags_apply(args)
    for path in filter(None, [args.out, args.workbook]):
        protect_inputs(args, path)
    bundle.write(partial(_study, args), args.out, args.workbook, args.figures, args.overwrite)
    written = filter(None, [args.out, args.workbook, args.figures])
    console.say(f"Wrote {', '.join(written)}")


def _check_flags_apply(args: Namespace) -> None:
    """Each goes to every table that takes it, so there must be one."""
    if bool(args.data) != bool(args.by or args.covariates or args.outcome):
        raise InputError("--data goes with --by, --covariates or --outcome. Give both, or neither.")
    for name in "adjust", "family", "time", "entry", "across":
        if getattr(args, name) is not None and not args.outcome:
            raise InputError(f"--{name} goes with --outcome. Name the outcome too.")
    for name in "imputation", *(option.name for option in fields(Rows)):
        if getattr(args, name) not in (None, False) and not args.data:
            flag = f"--{name.replace('_', '-')}"
            raise InputError(f"{flag} says how to read --data. Give that too, or leave out {flag}.")


def _study(args: Namespace) -> tuple[Result, list[Comparison]]:
    """The fit, and the tables that the flags ask for."""
    result = load(args)
    comparing = keywords.comparing(args)
    given = result, args.data, keywords.rows(args), comparing
    tables = []

    sets_contrasts = comparing.reference is not None or comparing.pairwise
    if sets_contrasts and result.draws.effects is not None:
        tables.append(comparisons.membership_as_fitted(result, comparing))
    elif sets_contrasts and not (args.covariates or args.outcome):
        raise InputError(
            f"{'--pairwise' if comparing.pairwise else '--reference'} goes with --covariates or "
            "--outcome, as this fit has no covariates of its own. Give one, or leave it out."
        )

    if args.by:
        tables.append(comparisons.describe(*given, ",".join(args.by)))
    if args.covariates:
        tables.append(comparisons.membership(*given, args.covariates))
    for name in args.outcome or ():
        tables.append(comparisons.outcome(*given, name, args.adjust))
    return result, tables
