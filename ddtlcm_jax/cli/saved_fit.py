"""What the commands that make one file from a saved fit share."""

from argparse import Namespace
from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path

from ..analysis.tables.table import Comparison
from ..data import read_like
from ..draws import storage
from ..draws.assemble import choose_solution
from ..draws.naming import name_classes
from ..draws.result import Result
from ..errors import InputError
from ..files import all_or_none, atomic_path, write_csv
from ..options import Comparing, Rows
from ..report.bundle import save_figure
from ..report.text.comparisons import printed
from ..survey.responses import Responses
from . import console, keywords, outputs
from .folder import protect

_NOT_CSV = {".xlsx", ".xls", ".parquet", ".dta", ".sav", ".xpt", ".sas7bdat", ".tsv", ".gz", ".nc"}


def load(args: Namespace) -> Result:
    result = storage.load(args.fit)
    keywords.check_names(args.names, result.n_classes)
    if args.solution is not None:
        result = choose_solution(result, args.solution)
    if args.names:
        result = name_classes(result, args.names)
    outputs.warn_of_doubts(result)
    return result


def protect_inputs(args: Namespace, written: str) -> None:
    protect([args.fit, Path(args.fit, "fit.nc"), getattr(args, "data", None)], written)


def csv_output(args: Namespace) -> AbstractContextManager[Path]:
    _check_table_name(args)
    return atomic_path(args.out, args.overwrite)


def write_comparison(
    args: Namespace, compare: Callable[[Result, str, Rows, Comparing], Comparison]
) -> None:
    """Write a table of `api.comparisons` to --out, draw it to any --plot, and print it."""
    _check_table_name(args)
    if args.plot is not None:
        _check_figure_name(args)
    with all_or_none(args.overwrite) as drafts:
        table_draft = drafts.claim(args.out)
        figure_draft = None if args.plot is None else drafts.claim(args.plot)
        result = load(args)
        table = compare(result, args.data, keywords.rows(args), keywords.comparing(args))
        with table_draft.writing() as file:
            write_csv(table.frame, file, overwrite=True)
        if figure_draft is not None:
            from ..report.figures import draw  # matplotlib takes a while

            with figure_draft.writing() as file:
                save_figure(draw(result, table.figure, table=table), file)
    console.say(printed(table))


def _check_table_name(args: Namespace) -> None:
    suffix = Path(args.out).suffix.lower()
    if suffix in _NOT_CSV:
        raise InputError(f"--out ends in {suffix}, but the table is CSV. End its name in .csv.")
    protect_inputs(args, args.out)


def _check_figure_name(args: Namespace) -> None:
    if Path(args.plot).suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"--plot is {args.plot}. End its name in .png, .pdf or .svg.")
    if Path(args.plot).resolve() == Path(args.out).resolve():
        raise InputError(f"--plot and --out are both {args.out}. Give each a name of its own.")


def read_new_rows(args: Namespace, result: Result) -> Responses:
    """The people of DATA, coded as the fit's were. What was read is shown before any warning."""
    with console.warnings_last():
        data = read_like(args.data, result.data, keywords.rows(args))
        console.say(data.summary())
    return data
