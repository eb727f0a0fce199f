"""Write the report, with its workbook and its figures: all of them, or none."""

import io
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
from ..files import Drafts, all_or_none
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
        drafts = stack.enter_context(all_or_none(overwrite))
        page_draft = drafts.claim(page)
        book = None if workbook is None else drafts.claim(workbook)
        result, given = load()
        if (failure := trust.failure(result)) and (book or folder):
            raise InputError(failure)
        tables = [as_table(result, table) for table in given]

        # Imported only now: matplotlib and openpyxl take a while.
        from .page.html import render

        if folder is not None:
            _write_figures(result, tables, folder, drafts)
        if book is not None:
            from .workbook import write as write_workbook

            with book.writing() as file:
                write_workbook(result, tables, file)
        html = render(result, tables)
        with page_draft.writing() as file:
            file.write_text(html, encoding="utf-8", newline="")


def save_figure(figure: "Figure", file: Path) -> None:
    """In the format of the file's suffix. Text stays text, in fonts that journals accept."""
    from matplotlib import rc_context

    # Drawn in memory: on a full disk, matplotlib's PDF writer fails again as it tidies up, with
    # an error that hides the cause.
    content = io.BytesIO()
    with rc_context({"svg.fonttype": "none", "pdf.fonttype": 42}):
        figure.savefig(content, format=file.suffix.lower().removeprefix("."))
    file.write_bytes(content.getbuffer())


def _check_names(page: PathLike, workbook: PathLike | None, figures: PathLike | None) -> None:
    if workbook is not None and Path(workbook).suffix.lower() != ".xlsx":
        raise InputError(f"The workbook is {workbook}. End its name in .xlsx.")
    given = [path for path in (page, workbook, figures) if path is not None]
    if len({os.path.realpath(Path(path).expanduser()) for path in given}) < len(given):
        raise InputError("The report, its workbook and its figures need different names.")


def _write_figures(result: Result, tables: list[Comparison], folder: Path, drafts: Drafts) -> None:
    """Every file is claimed before any figure is drawn."""
    from .figures import draw, of_report

    figures = of_report(result, tables)
    claimed = {
        name: [drafts.claim(folder / f"{name}.{suffix}") for suffix in FORMATS] for name in figures
    }
    for name, options in figures.items():
        figure = draw(result, **options)
        for draft in claimed[name]:
            with draft.writing() as file:
                save_figure(figure, file)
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
