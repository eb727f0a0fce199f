"""A fit's files, and what the command says of them."""

import json
import sys
from argparse import Namespace
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from textwrap import fill

import numpy as np
import pandas as pd

from ..analysis import estimates, prediction
from ..analysis.tables import catalogue
from ..api.fit_object import Fit
from ..draws import storage
from ..draws.result import Result
from ..draws.sorting import SAME_CLASS
from ..draws.summary_tree import summary_tree
from ..files import write_csv, write_text
from ..report.text import trust
from ..runs.identity import Identity
from ..trees.newick import to_newick
from ..wording import WIDTH
from . import console
from .folder import Folder

REPORT = "report.html"
_STEMS = ("profiles", "prevalence", "variances", "memberships", "selection", *catalogue.FILE_STEMS)
# Every file that a fit of any model may have.
RESULTS = ("fit.nc", *(f"{stem}.csv" for stem in _STEMS), "tree.nwk", "diagnostics.json", REPORT)


def signed(result: Result, args: Namespace, stamp: Identity | None = None) -> Result:
    """The result, with the command that made it and the stamp by which --resume will know it."""
    return replace(result, run=replace(result.run, command=args.typed, stamp=stamp))


def write(result: Result, staged: Path, args: Namespace) -> None:
    write_tables(result, staged)
    if not args.no_report:
        Fit(result).report(staged / REPORT)


def write_tables(result: Result, staged: Path) -> None:
    """Every file but the report."""
    # BLAS keeps the threads that it has for a Fit's methods. Their number sets the order of the
    # sums in a float32 product, and so the seventh digit of a design-based error.
    with ThreadPoolExecutor(1) as beside:
        saved = beside.submit(storage.save, result, staged / "fit.nc")
        for stem, table in _tables(result).items():
            write_csv(table, staged / f"{stem}.csv")
        tree, support = summary_tree(result)
        write_text(to_newick(tree, result.class_names, support) + "\n", staged / "tree.nwk")
        diagnostics = json.dumps(result.diagnostics_json(), indent=2, allow_nan=False)
        write_text(diagnostics + "\n", staged / "diagnostics.json")
        saved.result()


def _tables(result: Result) -> dict[str, pd.DataFrame]:
    """Those of `_STEMS` that this fit has."""
    tables = {
        "profiles": estimates.profiles(result),
        "prevalence": estimates.prevalence(result),
        "variances": estimates.variances(result),
        "memberships": prediction.memberships(result),
    }
    if result.selection is not None:
        tables["selection"] = result.selection
    return tables | catalogue.extension_frames(result)


def complete(result: Result, folder: Folder, args: Namespace) -> None:
    """Add the report to a finished run that went without."""
    if not args.no_report and REPORT not in folder.held():
        Fit(result).report(folder.path / REPORT)


def warn_of_doubts(result: Result, subject: str = "", shown: bool = False) -> None:
    """That a fit has not converged, or has rivals.

    `shown` says that the summary was printed, which a terminal need not show twice.
    """
    doubts = " ".join(trust.doubts(result))
    if not doubts:
        return
    if shown and sys.stdout.isatty() and sys.stderr.isatty():
        trouble = "has rival solutions" if result.diagnostics.converged else "has not converged"
        doubts = f"The fit {trouble}. The top of the summary says what to try."
    console.warn(subject + doubts)


def warn_if_changed(earlier: np.ndarray, result: Result, subject: str = "") -> None:
    """A run that was taken further may describe other classes than its `earlier` θ (K, D)."""
    if np.abs(estimates.mean_profiles(result) - earlier).max(initial=0) > SAME_CLASS:
        console.warn(
            f"{subject}The longer run describes other classes than the results that it replaces, "
            "or has them in another order. Check them before you use their numbers or names."
        )


def point_to(folder: Folder) -> None:
    names = [name for name in folder.held() if name in RESULTS and name != REPORT]
    listed = fill(" ".join(names), WIDTH, initial_indent="  ", subsequent_indent="  ")
    console.say(f"\nResults are in {folder.path}:\n{listed}")
    if REPORT in folder.held():
        console.say(f"Open {folder.path / REPORT} in a browser.")
