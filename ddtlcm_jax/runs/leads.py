"""Leads: places that the search has passed through, and that may be rival solutions."""

from typing import Any, NamedTuple

import numpy as np

from ..draws.draws import Draws
from ..draws.relabel import relabel
from ..draws.solutions import Solutions
from ..draws.sorting import STRETCH, Centre, centre_of, is_new, nearest
from ..models.parameters import Parameters
from ..survey.responses import Responses

# A lead is given up if its mean log-likelihood is this far below the best. A solution that fits
# worse can still be the heavier, by being wider, but on real data not by so much.
HOPELESS_FIT = 30.0
MOST_LEADS = 9  # the best, and two rounds of pilot runs for four chains


class Lead(NamedTuple):
    """The mean of a short stretch of one chain."""

    mean: Parameters  # as a single draw
    loglik: float

    @classmethod
    def of(cls, draws: Draws) -> "Lead":
        """From draws (1, S, ...)."""
        draws = relabel(draws)
        return cls(draws.at(0).mean(), float(draws.stats["loglik"].mean(dtype=float)))

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> "Lead":
        return cls(Parameters.from_lists(content["mean"]), content["loglik"])

    def to_json(self) -> dict[str, Any]:
        mean = {name: x.tolist() for name, x in self.mean.arrays().items()}
        return {"mean": mean, "loglik": self.loglik}

    @property
    def centre(self) -> Centre:
        return Centre(np.sqrt(self.mean.theta[0]), self.mean.pi[0])


def promising(leads: list[Lead], known: list[Lead], data: Responses) -> list[Lead]:
    """The best-fitting leads that are apart from each other, and from those that are `known`."""
    best = max((lead.loglik for lead in [*leads, *known]), default=0.0)
    kept: list[Lead] = []
    for lead in sorted(leads, key=lambda lead: -lead.loglik):
        if len(kept) == MOST_LEADS or lead.loglik < best - HOPELESS_FIT:
            break
        if is_new(lead.centre, [other.centre for other in [*known, *kept]], data):
            kept.append(lead)
    return kept


def n_unsampled(rivals: list[Lead], solutions: Solutions) -> int:
    """How many of the pilot runs' rivals no chain has been in, for a stretch, since warm-up."""
    if not rivals:
        return 0
    roots = [np.sqrt(part.theta[0]) for part in solutions.parts]
    pis = [part.pi[0] for part in solutions.parts]
    sampled = list(map(centre_of, roots, pis))
    others = [rival.centre for rival in rivals if is_new(rival.centre, sampled, solutions.data)]
    if not others:
        return 0
    # Such a place may still lie within a solution, if the longer run shows no valley before it.
    places = np.concatenate(
        [nearest(others + sampled, *x)[0] for x in zip(roots, pis, strict=True)]
    )
    n_draws = np.bincount(places, minlength=len(others))[: len(others)]
    return int((n_draws < STRETCH).sum())
