"""What the commands that make one file from a saved fit share."""

from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path

from ..analysis.tables.table import Comparison
from ..data import read_like
from ..draws import storage
from ..draws.assemble import choose_solution
from ..draws.naming import name_classes
from ..draws.result import Result
from ..errors import InputError
from ..files import atomic_path, write_csv
from ..options import Comparing, Rows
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


@contextmanager
def csv_output(args: Namespace) -> Iterator[Path]:
    suffix = Path(args.out).suffix.lower()
    if suffix in _NOT_CSV:
        raise InputError(f"--out ends in {suffix}, but the table is CSV. End its name in .csv.")
    protect_inputs(args, args.out)
    with atomic_path(args.out, args.overwrite) as path:
        yield path


def write_comparison(
    args: Namespace, compare: Callable[[Result, str, Rows, Comparing], Comparison]
) -> None:
    """Write a table of `api.comparisons` to --out, draw it to any --plot, and print it."""
    with csv_output(args) as table_file, _figure_output(args) as figure_file:
        result = load(args)
        table = compare(result, args.data, keywords.rows(args), keywords.comparing(args))
        write_csv(table.frame, table_file, overwrite=True)
        if figure_file is not None:
            from ..report.figures import draw  # matplotlib takes a while

            draw(result, table.figure, table=table).savefig(figure_file)
    console.say(printed(table))


def _figure_output(args: Namespace) -> AbstractContextManager[Path | None]:
    """A bad name for --plot is refused before any work."""
    if args.plot is None:
        return nullcontext()
    if Path(args.plot).suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"--plot is {args.plot}. End its name in .png, .pdf or .svg.")
    if Path(args.plot).resolve() == Path(args.out).resolve():
        raise InputError(f"--plot and --out are both {args.out}. Give each a name of its own.")
    return atomic_path(args.plot, args.overwrite)


def read_new_rows(args: Namespace, result: Result) -> Responses:
    """The people of DATA, coded as the fit's were. What was read is shown before any warning."""
    with console.warnings_last():
        data = read_like(args.data, result.data, keywords.rows(args))
        console.say(data.summary())
    return data
