"""Rough solutions: where short stretches of warm-up have been, which may prove to be rivals."""

from typing import Any, NamedTuple

import numpy as np

from ..draws.draws import Draws
from ..draws.relabel import relabel
from ..draws.solutions import Solutions
from ..draws.sorting import STRETCH, Centre, centre_at_mean, centre_of, is_new, nearest
from ..models.parameters import Parameters
from ..survey.responses import Responses

# One whose mean log-likelihood is this far below the best is not kept. A solution that fits worse
# can still be the heavier, by being wider. The margin for that is by judgement, from real diets.
HOPELESS_FIT = 30.0
MOST_KEPT = 9  # the best, and two rounds of pilot runs for four chains


class RoughSolution(NamedTuple):
    """The mean of a short stretch of draws."""

    mean: Parameters  # as a single draw: arrays are (1, ...)
    loglik: float

    @classmethod
    def of(cls, draws: Draws) -> "RoughSolution":
        """From draws (1, S, ...), labelled in any way."""
        draws = relabel(draws)
        loglik = draws.stats["loglik"].mean(dtype=float)
        return cls(draws.at(0).mean(), float(loglik))

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> "RoughSolution":
        return cls(Parameters.from_lists(content["mean"]), content["loglik"])

    def to_json(self) -> dict[str, Any]:
        mean = {name: values.tolist() for name, values in self.mean.arrays().items()}
        return {"mean": mean, "loglik": self.loglik}

    @property
    def centre(self) -> Centre:
        return centre_at_mean(self.mean)


def best_distinct(
    offered: list[RoughSolution], known: list[RoughSolution], data: Responses
) -> list[RoughSolution]:
    """Those offered that are apart from each other and from all `known`, best-fitting first."""
    best_loglik = max((solution.loglik for solution in [*offered, *known]), default=0.0)
    kept: list[RoughSolution] = []
    for solution in sorted(offered, key=lambda solution: -solution.loglik):
        if len(kept) == MOST_KEPT or solution.loglik < best_loglik - HOPELESS_FIT:
            break
        centres_so_far = [other.centre for other in [*known, *kept]]
        if is_new(solution.centre, centres_so_far, data):
            kept.append(solution)
    return kept


def n_unsampled(pilot_solutions: list[RoughSolution], sampled: Solutions) -> int:
    """How many of the pilot runs' solutions no chain has been in, for a stretch, since warm-up."""
    if not pilot_solutions:
        return 0
    draws = [(np.sqrt(part.theta[0]), part.pi[0]) for part in sampled.parts]
    sampled_centres = [centre_of(roots, pi) for roots, pi in draws]
    other_centres = [
        solution.centre
        for solution in pilot_solutions
        if is_new(solution.centre, sampled_centres, sampled.data)
    ]
    if not other_centres:
        return 0

    # Such a centre may still lie within a sampled solution, if the longer run shows no valley
    # between them. Then some of that solution's draws are nearest to it.
    centres = other_centres + sampled_centres
    nearest_centre = np.concatenate([nearest(centres, roots, pi)[0] for roots, pi in draws])
    n_draws = np.bincount(nearest_centre, minlength=len(centres))
    return int(np.sum(n_draws[: len(other_centres)] < STRETCH))
