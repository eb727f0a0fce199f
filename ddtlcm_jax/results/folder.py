"""The files of a results folder."""

import json
from pathlib import Path

from ..trees.newick import to_newick
from . import storage, tables
from .files import PathLike, write_csv, write_text
from .result import Result
from .trees import summary_tree


def write_tables(result: Result, folder: PathLike) -> None:
    """Write every file but the report into `folder`, which exists and holds none of them."""
    folder = Path(folder)
    write_csv(tables.profiles(result), folder / "profiles.csv")
    write_csv(tables.prevalence(result), folder / "prevalence.csv")
    write_csv(tables.variances(result), folder / "variances.csv")
    write_csv(tables.memberships(result), folder / "memberships.csv")
    if result.selection is not None:
        write_csv(result.selection, folder / "selection.csv")
    tree, support = summary_tree(result)
    write_text(to_newick(tree, result.class_names, support) + "\n", folder / "tree.nwk")
    diagnostics = json.dumps(result.diagnostics, indent=2, allow_nan=False)
    write_text(diagnostics + "\n", folder / "diagnostics.json")
    storage.save(result, folder / "fit.nc")
