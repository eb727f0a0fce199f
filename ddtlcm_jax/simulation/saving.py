"""A simulation's files: its responses as `ddtlcm fit` reads them, and tables of its truth."""

import csv
import io
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from ..errors import InputError
from ..files import all_or_none, write_csv
from ..readers.numerals import read_numbers
from ..readers.sources import open_table
from ..survey.responses import Responses
from ..wording import quote

DATA, GROUPS, TREE = "data.csv", "groups.csv", "true_tree.nwk"
FILES = (
    DATA,
    GROUPS,
    "true_classes.csv",
    "true_prevalence.csv",
    "true_profiles.csv",
    TREE,
    "true_variances.csv",
)
_CELLS_AT_A_TIME = 2**20  # by judgement: a few megabytes of text


def write_files(
    folder: Path,
    data: Responses,
    truth: Mapping[str, pd.DataFrame],
    newick: str | None,
    overwrite: bool,
) -> None:
    """`truth` has its tables by the names of their files. No file appears until all are written."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot make the folder {folder}: {error.strerror}. Choose another."
        ) from error

    tables = {GROUPS: _groups(data), **truth}
    names = [DATA, *tables] if newick is None else [DATA, *tables, TREE]
    with all_or_none(overwrite) as drafts:
        claimed = {name: drafts.claim(folder / name) for name in names}
        if newick is not None:
            with claimed[TREE].writing() as file:
                file.write_text(newick + "\n", encoding="utf-8")
        for name, table in tables.items():
            with claimed[name].writing() as file:
                write_csv(table, file, overwrite=True)
        with claimed[DATA].writing() as file:
            _write_responses(data, file)
        if overwrite:  # an earlier simulation's truth must not pass for this one's
            drafts.outdated += [folder / name for name in FILES if name not in names]


def design_columns(data: Responses) -> dict[str, tuple[str, np.ndarray]]:
    """By option of `read_responses`: the name and values (N,) of each column of the design."""
    people, columns = data.people, {}
    if people.weights is not None:
        columns["weights"] = "weight", people.weights
    if people.stratum is not None:
        columns["strata"] = "stratum", people.stratum + 1
    if people.cluster is not None:
        columns["clusters"] = "cluster", people.cluster + 1
    return columns


def _answer_columns(data: Responses) -> np.ndarray:
    """(R, J) the names of the columns of answers."""
    if data.later is None:
        return np.array([data.items])
    days = range(1, data.recalls.shape[1] + 1)
    return np.array([[f"{item}_day{day}" for item in data.items] for day in days])


def _groups(data: Responses) -> pd.DataFrame:
    item, group = np.nonzero(data.membership)
    table = pd.DataFrame({"item": np.take(data.items, item), "group": np.take(data.groups, group)})
    if data.later is not None:
        table["columns"] = [" ".join(names) for names in _answer_columns(data).T[item]]
    return table


def _write_responses(data: Responses, path: Path) -> None:
    """Join the cells as padded bytes, many times faster than pandas. No level needs quoting."""
    design = dict(design_columns(data).values())
    header = io.StringIO()
    csv.writer(header, lineterminator="\n").writerow(["id", *design, *_answer_columns(data).flat])

    # Item by item, the text of an empty cell and then of each level, with the comma before it.
    texts = np.array([f",{level}".encode() for levels in data.levels for level in ("", *levels)])
    first_level = np.cumsum(data.n_levels + 1) - data.n_levels  # (J,) its place in `texts`
    codes = data.recalls
    n_rows = max(1, _CELLS_AT_A_TIME // len(data.items))
    with path.open("wb") as file:
        file.write(header.getvalue().encode())
        for start in range(0, data.n_people, n_rows):
            rows = slice(start, start + n_rows)
            ids = data.ids[rows, None].astype(bytes)
            numbers = [np.char.add(b",", x[rows, None].astype(bytes)) for x in design.values()]
            answers = texts[first_level + codes[rows]].reshape(len(ids), -1)
            line_ends = np.full(ids.shape, b"\n")
            padded = np.hstack([x.view(np.uint8) for x in (ids, *numbers, answers, line_ends)])
            file.write(padded[padded != 0].tobytes())


def read_profiles(path: str) -> tuple[np.ndarray, list[int]]:
    """θ (K, D) and each item's number of levels, from a true_profiles.csv or a fit's profiles.csv.

    Classes, items and levels are in the order that the file first names them.
    """
    probabilities = _read_probabilities(path)
    classes = dict.fromkeys(class_name for class_name, _, _ in probabilities)
    levels: dict[str, list[str]] = {}
    for item, level in dict.fromkeys(key[1:] for key in probabilities):
        levels.setdefault(item, []).append(level)

    wanted = [(k, item, level) for k in classes for item in levels for level in levels[item]]
    for class_name, item, level in wanted:
        if (class_name, item, level) not in probabilities:
            raise InputError(
                f"{path} has no row for class {quote(class_name)}, item {quote(item)}, "
                f"level {quote(level)}. Give every class every level."
            )
    theta = np.reshape([probabilities[key] for key in wanted], (len(classes), -1))
    return theta, [len(names) for names in levels.values()]


def _read_probabilities(path: str) -> dict[tuple[str, ...], float]:
    """By class, item and level."""
    headings = ("class", "item", "level")
    table = open_table(path, headings)
    names = [table.find(heading, "--profiles") for heading in headings]
    names.append(table.get("mean") or table.find("probability", "--profiles"))
    *keys, values = table.read(names).values()

    probabilities: dict[tuple[str, ...], float] = {}
    for row, probability in enumerate(read_numbers(values)[0][values.index]):
        key = tuple(column.cell(row) for column in keys)
        if not 0 <= probability <= 1:
            raise InputError(f"{values.place(row)}: {quote(values.cell(row))} is no probability.")
        if key in probabilities:
            raise InputError(f"{values.place(row)} repeats a class, item and level. Remove it.")
        probabilities[key] = probability
    return probabilities
