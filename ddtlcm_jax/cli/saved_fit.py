"""What the commands that make one file from a saved fit share."""

from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ..api.fit_object import Fit
from ..data import read_like
from ..draws import storage
from ..draws.assemble import choose_solution
from ..draws.naming import name_classes
from ..draws.result import Result
from ..errors import InputError
from ..files import atomic_path
from ..options import Rows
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


@contextmanager
def figure_output(args: Namespace) -> Iterator[Callable[..., None]]:
    """Yield what draws a table to --plot, if that is given. A bad name is refused at once."""
    if args.plot is None:
        yield lambda *_: None
        return
    if (suffix := Path(args.plot).suffix.lower()) not in (".png", ".pdf", ".svg"):
        raise InputError(f"--plot is {args.plot}. End its name in .png, .pdf or .svg.")
    if Path(args.plot).resolve() == Path(args.out).resolve():
        raise InputError(f"--plot and --out are both {args.out}. Give each a name of its own.")
    with atomic_path(args.plot, args.overwrite) as path:
        yield (
            lambda result, kind, table: (
                Fit(result).plot(kind, table=table).savefig(path, format=suffix[1:])
            )
        )


def read_new_rows(args: Namespace, result: Result) -> Responses:
    """The people of DATA, coded as the fit's were. What was read is shown before any warning."""
    with console.warnings_last():
        data = read_like(args.data, result.data, Rows.among(keywords.reading(args)))
        console.say(data.summary())
    return data
