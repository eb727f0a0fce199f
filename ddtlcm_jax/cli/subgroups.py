"""The subgroups of a batch: each one's folder, data and fate, and the tables of them all."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from ..analysis import estimates, separation
from ..draws.result import Result
from ..errors import InputError
from ..runs.identity import Identity
from ..survey.people import People
from ..survey.responses import Responses
from ..wording import aligned, listing, quote
from . import console, outputs

_NAME_BYTES = 80  # of a column's name or a value: two fit well within a file system's 255


class Figures(NamedTuple):
    """What the batch's tables say of one fit. It is kept in place of the fit, to spare memory."""

    converged: bool
    max_rhat: float | None
    min_ess_bulk: float | None
    entropy: float | None  # None with one class
    solutions: int  # with those that no chain sampled
    prevalences: tuple[float, ...]  # (K,)

    @classmethod
    def of(cls, result: Result) -> Self:
        diagnostics = result.diagnostics
        return cls(
            converged=diagnostics.converged,
            max_rhat=diagnostics.max_rhat,
            min_ess_bulk=diagnostics.min_ess_bulk,
            entropy=separation.relative_entropy(result) if result.n_classes > 1 else None,
            solutions=max(len(diagnostics.solutions), 1) + result.run.unsampled,
            prevalences=tuple(estimates.prevalence(result)["mean"]),
        )


@dataclass
class Subgroup:
    name: str
    folder: str
    data: Responses | None = None  # None if its rows cannot be read
    stamp: Identity = field(default_factory=dict)
    error: str = ""  # why it cannot be fitted
    figures: Figures | None = None  # once its results are written
    stopped_short: bool = False  # whether more sweeps might improve those
    earlier_profiles: np.ndarray | None = None  # θ (K, D) of results that this run takes further

    @property
    def goes_on(self) -> bool:
        return self.earlier_profiles is not None

    def finish(self, result: Result) -> None:
        self.figures = Figures.of(result)
        self.stopped_short = bool(result.run.stopped_by)
        subject = f"Subgroup {quote(self.name)}: "
        outputs.warn_of_doubts(result, subject)
        if self.earlier_profiles is not None:
            outputs.warn_if_changed(self.earlier_profiles, result, subject)

    def fail(self, error: Exception) -> None:
        kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
        self.error = kind + console.plain(str(error))

    def warn_of_failure(self) -> None:
        console.warn(f"Subgroup {quote(self.name)} cannot be fitted: {self.error}")


def folder_names(column: str, values: Iterable[str]) -> list[str]:
    """COLUMN-VALUE, in letters that every file system takes, and distinct whatever their case."""

    def safe(text: str) -> str:
        words = re.sub(r"[^\w+-]+", "_", unicodedata.normalize("NFC", text)).strip("_")
        return words.encode()[:_NAME_BYTES].decode(errors="ignore") or "_"

    names, taken = [], set()
    for value in values:
        stem = name = f"{safe(column.replace('-', '_'))}-{safe(value)}"
        copies = 1
        while name.casefold() in taken:
            copies += 1
            name = f"{stem}~{copies}"
        taken.add(name.casefold())
        names.append(name)
    return names


def as_read(subgroups: Sequence[Subgroup], column: str) -> str:
    """The summary of all the data, and the subgroups' sizes."""
    read = {group.name: group.data for group in subgroups if group.data is not None}
    sizes = listing((f"{name} ({data.n_people:,})" for name, data in read.items()), 12)
    return f"{_joined(list(read.values())).summary()}\n  Subgroups by {column}: {sizes}"


def _joined(parts: Sequence[Responses]) -> Responses:
    """The subgroups' people as one data set, without the covariates, whose terms may differ."""
    first = parts[0]
    columns = {
        name: np.concatenate([getattr(part.people, name) for part in parts])
        for name in first.people.numbers().keys() - {"covariates"}
    }
    people = People(np.concatenate([part.ids for part in parts]), **columns)

    n_recalls = max(part.recalls.shape[1] for part in parts)
    padded = []
    for part in parts:
        lacking = n_recalls - part.recalls.shape[1]
        padded.append(np.pad(part.recalls, [(0, 0), (0, lacking), (0, 0)], constant_values=-1))
    recalls = np.concatenate(padded)  # (N, R, J)
    return replace(
        first,
        codes=recalls[:, 0],
        later=recalls[:, 1:] if n_recalls > 1 else None,
        people=people,
        recipe=first.recipe.selecting({}),
    )


def summary_table(subgroups: Sequence[Subgroup], n_classes: int) -> pd.DataFrame:
    """For summary.csv."""
    shares = [f"prevalence_{k + 1}" for k in range(n_classes)]
    rows = []
    for group in subgroups:
        row: dict[str, object] = {
            "subgroup": group.name,
            "folder": "" if group.error else group.folder,
            "people": group.data.n_people if group.data else None,
            "error": group.error,
        }
        if group.figures is not None:
            row |= group.figures._asdict()
            row |= dict(zip(shares, group.figures.prevalences, strict=True))
        rows.append(row)
    figures = ["converged", "max_rhat", "min_ess_bulk", "entropy", *shares]
    columns = ["subgroup", "folder", "people", *figures, "error", "solutions"]
    return pd.DataFrame(rows, columns=columns).astype({"people": "Int64", "solutions": "Int64"})


def summary_text(subgroups: Sequence[Subgroup]) -> str:
    """For the terminal."""
    header = ["Subgroup", "Folder", "People", "Converged", "Entropy", "Prevalences"]
    rows = [
        [
            group.name,
            "(failed)" if group.error else group.folder,
            f"{group.data.n_people:,}" if group.data else "",
            *_cells(group.figures),
        ]
        for group in subgroups
    ]
    return aligned(header, rows, left=2)


def _cells(figures: Figures | None) -> list[str]:
    if figures is None:
        return ["", "", ""]
    verdict = "yes" if figures.converged else "no"
    if figures.solutions > 1:
        verdict += ", rivals"
    entropy = "" if figures.entropy is None else f"{figures.entropy:.2f}"
    return [verdict, entropy, " ".join(f"{share:3.0%}" for share in figures.prevalences)]
