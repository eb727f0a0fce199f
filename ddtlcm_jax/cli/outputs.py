"""A fit's files, and what the command says of them."""

import sys
from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..results import summary
from ..results.files import write_text
from ..results.folder import write_tables
from ..results.result import Result
from . import console
from .folder import Folder

REPORT = "report.html"
RESULTS = (
    "fit.nc",
    "profiles.csv",
    "prevalence.csv",
    "variances.csv",
    "memberships.csv",
    "selection.csv",
    "tree.nwk",
    "diagnostics.json",
    REPORT,
)


def signed(result: Result, args: Namespace, **more: Any) -> Result:
    """The result, with the command that made it."""
    return replace(result, run=result.run | {"command": args.typed, **more})


def announce(args: Namespace) -> None:
    console.note("Writing the results" + " and the report" * (not args.no_report))


def write(result: Result, staged: Path, args: Namespace) -> None:
    write_tables(result, staged)
    if not args.no_report:
        _write_report(result, staged)


def complete(result: Result, folder: Folder, args: Namespace) -> None:
    """Add the report to a finished run that went without."""
    if not args.no_report and REPORT not in folder.held():
        _write_report(result, folder.path)


def show(result: Result) -> None:
    console.say(f"\n{summary.text(result)}")


def warn_unless_converged(result: Result, subject: str = "", shown: bool = False) -> None:
    """`shown` says that the summary was printed, which a terminal need not show twice."""
    if advice := summary.advice(result):
        if shown and sys.stdout.isatty() and sys.stderr.isatty():
            advice = ["The fit has not converged. The top of the summary says what to try."]
        console.warn(subject + " ".join(advice))


def point_to(folder: Folder) -> None:
    names = [name for name in folder.held() if name in RESULTS and name != REPORT]
    console.say(f"\nResults are in {folder.path}:\n  {' '.join(names)}")
    if REPORT in folder.held():
        console.say(f"Open {folder.path / REPORT} in a browser.")


def _write_report(result: Result, folder: Path) -> None:
    from ..report.html import render

    write_text(render(result), folder / REPORT)
