"""Fits of version 0.1, which wrote formats 1 and 2 of fit.nc: what they lack, and what they add.

That version put each chain wholly in one solution, kept no draws of most rivals, and gave shares
no intervals. `storage` passes every file through here, and itself knows only today's format.
"""

from copy import deepcopy
from dataclasses import asdict, dataclass
from typing import Self

import numpy as np

from ..models.parameters import Parameters
from .diagnostics import Diagnostics
from .record import Json, Record, StoppedBy

# What stands for each key that such a fit may lack.
_RUN: Json = {
    "blocks": {},
    "scales": None,
    "searched": True,
    "dropped": [],
    "unsampled": 0,
    "gave_up": False,
}
_DIAGNOSTICS: Json = {"shares_settled": None, "shared_classes": None, "stable_classes": None}
_SOLUTION: Json = {
    "draws": None,
    "share_by_chain": None,
    "linked": [],
    "profiles": [],
    "largest_at": None,
    "differing_classes": [],
}


@dataclass(frozen=True, eq=False)
class Legacy:
    """The record and diagnostics of a fit of version 0.1, whole and as it stored them."""

    stored_run: Json
    stored_diagnostics: Json

    @classmethod
    def of(cls, metadata: Json) -> Self | None:
        """None for a later fit. The format cannot tell, as an old fit may have been saved again."""
        if "shares_settled" in metadata["diagnostics"]:
            return None
        return cls(metadata["run"], metadata["diagnostics"])

    @property
    def blends_solutions(self) -> bool:
        """Whether its chains moved between solutions, which its tables then blend."""
        return bool(self.stored_diagnostics["visited"])

    @property
    def rival_means(self) -> list[tuple[float, Parameters]]:
        """Each rival's guessed share, and its mean as a single draw. Format 1 kept neither."""
        rivals = self.stored_run.get("rivals", ())
        return [(share, Parameters.from_lists(rival["mean"])) for share, rival in rivals]

    def record(self) -> Record:
        stored = _RUN | self.stored_run
        if "selection" in stored:  # at first, people were split into folds only once
            stored["selection"] = {"repeats": 1} | stored["selection"]
        return Record.from_json(stored)

    def diagnostics(self) -> Diagnostics:
        stored = _DIAGNOSTICS | self.stored_diagnostics
        stored["modes"] = [_SOLUTION | solution for solution in stored["modes"]]
        return Diagnostics.from_json(stored)

    def diagnostics_json(self, diagnostics: Diagnostics) -> Json:
        """As they were stored, but for the quantities' names, which follow the classes'."""
        worst = asdict(diagnostics.worst) if diagnostics.worst else {}
        return deepcopy(self.stored_diagnostics) | {"worst": worst}


def to_format_3(metadata: Json, arrays: dict[str, np.ndarray]) -> None:
    """Add, in place, what formats 1 and 2 lack of the metadata and arrays of format 3."""
    run, diagnostics = metadata["run"], metadata["diagnostics"]
    solution_of_draw = np.ones(arrays["sample_stats/lp"].shape, np.int8)  # (C, S)
    for number, solution in enumerate(diagnostics["modes"], 1):
        solution_of_draw[solution["chains"]] = number
        solution.update(mass_lower=None, mass_upper=None)
    arrays["sample_stats/solution"] = solution_of_draw
    run["stopped_by"] = _stopped_by(run, diagnostics)
    metadata["chosen"] = None
    metadata["data"].setdefault("design", None)  # format 1 keeps its posterior's intervals


def _stopped_by(run: Json, diagnostics: Json) -> StoppedBy:
    if run["draws"] is not None or diagnostics["converged"]:
        return ""
    return "patience" if diagnostics.get("gave_up") else "budget"
