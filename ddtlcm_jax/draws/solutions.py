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
    crossings_count: bool = True  # if not, each solution is a group by itself
    _assessed: dict[int, Assessment] = field(default_factory=dict)

    @classmethod
    def among(cls, draws: Draws, data: Responses, eager: bool = False) -> "Solutions":
        """Each solution is relabelled against a pivot of its own.

        Another's would not do. If it joins two of this solution's classes it cannot tell them
        apart, and would shuffle them from draw to draw. For `eager`, see `sort_draws`.
        """
        centres, label = sort_draws(draws, data, eager)
        parts = [draws.where(label == m) for m in range(label.max() + 1)]
        return cls(data, centres, label, [relabel(orient(x, data.n_levels)) for x in parts])

    def __len__(self) -> int:
        return len(self.parts)

    def assessment(self, solution: int, complete: bool = False) -> Assessment:
        """R-hat and ESS within one solution. See `assess` for `complete`."""
        known = self._assessed.get(solution)
        if known is None or (complete and not known.complete):
            chains = self.parts[solution].cut(len(self.label))
            self._assessed[solution] = assess(chains, self.data.n_levels, complete=complete)
        return self._assessed[solution]

    @cached_property
    def groups(self) -> list[list[int]]:
        """The solutions, in groups within which the chains have gone from each to each other.

        The first of a group is the one with the most draws.
        """
        reached = np.eye(len(self), dtype=bool)
        if self.crossings_count:
            reached[self.label[:, :-1], self.label[:, 1:]] = True
        for _ in range(len(self)):
            reached = reached @ reached
        there_and_back = np.unique(reached & reached.T, axis=0)
        sizes = np.bincount(self.label.ravel())
        members = (np.flatnonzero(row).tolist() for row in there_and_back)
        return [sorted(group, key=lambda m: -sizes[m]) for group in members]

    def linked_to(self, solution: int) -> list[int]:
        """The others of its group."""
        group = next(group for group in self.groups if solution in group)
        return [other for other in group if other != solution]


def interleave(parts: list[Draws], label: np.ndarray) -> Draws:
    """Put each solution's draws (1, S_m, ...) back in their places (C, S) in the chains."""
    if len(parts) == 1:
        return parts[0].cut(len(label))
    place = np.argsort(np.argsort(label.ravel(), kind="stable")).reshape(label.shape)

    def joined(arrays: list[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
        return {name: np.concatenate([x[name][0] for x in arrays])[place] for name in arrays[0]}

    parameters = unflatten(joined([part.flat() for part in parts]))
    return replace(parts[0], **parameters, stats=joined([part.stats for part in parts]))
