"""A run's draws, sorted into solutions and relabelled within each."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..models.parameters import unflatten
from ..survey.responses import Responses
from .convergence import Assessment, assess
from .draws import Draws
from .relabel import orient, relabel
from .sorting import Centre, sort_draws


@dataclass(frozen=True, eq=False)
class Solutions:
    """M solutions, numbered from 0 in no particular order."""

    data: Responses
    centres: list[Centre]  # (M,); but empty if M is 1
    label: np.ndarray  # (C, S) each draw's solution
    parts: list[Draws]  # (M,) each one's draws, chain after chain: arrays are (1, S_m, ...)
    crossings_count: bool = True  # if not, no solution is linked to another
    _assessments: dict[int, Assessment] = field(default_factory=dict)  # those made so far

    @classmethod
    def among(cls, draws: Draws, data: Responses, eager: bool = False) -> "Solutions":
        """Sort draws (C, S, ...), and relabel each solution's against a pivot of its own.

        Another solution's pivot would not do. If it joins two of this one's classes it cannot tell
        them apart, and would shuffle them from draw to draw. For `eager`, see `sort_draws`.
        """
        centres, label = sort_draws(draws, data, eager)
        parts = []
        for solution in range(label.max() + 1):
            part = draws.where(label == solution)
            parts.append(relabel(orient(part, data.n_levels)))
        return cls(data, centres, label, parts)

    def __len__(self) -> int:
        return len(self.parts)

    def assessment(self, solution: int, complete: bool = False) -> Assessment:
        """R-hat and ESS within one solution. See `assess` for `complete`.

        Chains spend unequal times in it, so its draws are laid end to end and cut into C pieces.
        """
        known = self._assessments.get(solution)
        if known is None or (complete and not known.complete):
            pieces = self.parts[solution].cut(len(self.label))
            self._assessments[solution] = assess(pieces, self.data.n_levels, complete=complete)
        return self._assessments[solution]

    @cached_property
    def groups(self) -> list[list[int]]:
        """The solutions, in groups that are *linked*: chains have gone from each to each other.

        These are the communicating classes of the moves that were seen. Each group begins with the
        solution that has the most draws.
        """
        leads_to = np.eye(len(self), dtype=bool)  # (from, to)
        if self.crossings_count:
            leads_to[self.label[:, :-1], self.label[:, 1:]] = True  # in one step
        for _ in range(len(self)):
            leads_to = leads_to @ leads_to  # in twice as many
        linked = leads_to & leads_to.T  # the solutions of one group have equal rows

        n_draws = np.bincount(self.label.ravel())
        groups = [np.flatnonzero(row).tolist() for row in np.unique(linked, axis=0)]
        return [sorted(group, key=lambda solution: -n_draws[solution]) for group in groups]

    def linked_to(self, solution: int) -> list[int]:
        """The others of its group."""
        group = next(group for group in self.groups if solution in group)
        return [other for other in group if other != solution]

    @property
    def occupied(self) -> list[list[int]]:
        """The `groups` in which some chain is at its last draw."""
        return [group for group in self.groups if np.isin(self.label[:, -1], group).any()]


def interleave(parts: list[Draws], label: np.ndarray) -> Draws:
    """Put each solution's draws (1, S_m, ...) back where `label` (C, S) says that they were."""
    if len(parts) == 1:
        return parts[0].cut(len(label))  # a view, as the draws may fill most of memory
    by_solution = np.argsort(label.ravel(), kind="stable")  # the draws, as the parts hold them
    place_in_parts = np.argsort(by_solution).reshape(label.shape)

    def put_back(of_parts: list[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
        return {
            name: np.concatenate([arrays[name][0] for arrays in of_parts])[place_in_parts]
            for name in of_parts[0]
        }

    parameters = unflatten(put_back([part.flat() for part in parts]))
    stats = put_back([part.stats for part in parts])
    return replace(parts[0], **parameters, stats=stats)
