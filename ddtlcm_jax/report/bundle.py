"""Write the report, with its workbook and its figures: all of them, or none."""

import os
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from ..analysis.tables.catalogue import as_table
from ..analysis.tables.table import Comparison
from ..draws.result import Result
from ..errors import InputError
from ..files import atomic_path
from ..options import PathLike
from .text import trust

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMATS = ("pdf", "svg")


def write(
    load: Callable[[], tuple[Result, Iterable[pd.DataFrame | Comparison]]],
    page: PathLike,
    workbook: PathLike | None,
    figures: PathLike | None,
    overwrite: bool,
) -> None:
    """`load` gives the fit and the user's tables. A bad name is refused before that work."""
    _check_names(page, workbook, figures)
    with ExitStack() as stack:
        folder = None if figures is None else _folder(stack, Path(figures).expanduser())
        page_file = stack.enter_context(atomic_path(page, overwrite))
        book = None if workbook is None else stack.enter_context(atomic_path(workbook, overwrite))
        result, given = load()
        if (failure := trust.failure(result)) and (book or folder):
            raise InputError(failure)
        tables = [as_table(result, table) for table in given]

        # Imported only now: matplotlib and openpyxl take a while.
        from .page.html import render

        if folder is not None:
            _write_figures(result, tables, folder, stack, overwrite)
        if book is not None:
            from .workbook import write as write_workbook

            write_workbook(result, tables, book)
        page_file.write_text(render(result, tables), encoding="utf-8", newline="")


def _check_names(page: PathLike, workbook: PathLike | None, figures: PathLike | None) -> None:
    if workbook is not None and Path(workbook).suffix.lower() != ".xlsx":
        raise InputError(f"The workbook is {workbook}. End its name in .xlsx.")
    given = [path for path in (page, workbook, figures) if path is not None]
    if len({os.path.realpath(Path(path).expanduser()) for path in given}) < len(given):
        raise InputError("The report, its workbook and its figures need different names.")


def _write_figures(
    result: Result, tables: list[Comparison], folder: Path, stack: ExitStack, overwrite: bool
) -> None:
    """Every file is claimed before any figure is drawn, and appears when the `stack` closes."""
    from .figures import draw, of_report

    figures = of_report(result, tables)
    files = {
        name: [
            stack.enter_context(atomic_path(folder / f"{name}.{suffix}", overwrite))
            for suffix in FORMATS
        ]
        for name in figures
    }
    for name, options in figures.items():
        _save(draw(result, **options), files[name])


def _save(figure: "Figure", files: list[Path]) -> None:
    """Text stays text, in fonts that journals accept, so that it can be edited."""
    from matplotlib import rc_context

    with rc_context({"svg.fonttype": "none", "pdf.fonttype": 42}):
        for file in files:
            figure.savefig(file)
            figure.set_layout_engine(None)  # once is enough


def _folder(stack: ExitStack, path: Path) -> Path:
    """Make the folder if need be, and take it away again if nothing comes to be written there."""

    def remove_if_empty() -> None:
        with suppress(OSError):
            path.rmdir()

    if not path.is_dir():
        try:
            path.mkdir()
        except OSError as error:
            raise InputError(
                f"Cannot make the folder {path} for the figures: {error.strerror}. Choose another."
            ) from error
        stack.callback(remove_if_empty)
    return path
