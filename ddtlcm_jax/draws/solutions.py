"""Where stretches of chains lie, and which of them lie in the same solution."""

from dataclasses import dataclass, field, replace
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from ..data.responses import Responses
from ..models.parameters import Parameters, unflatten
from .draws import Draws
from .relabel import assign, relabel, reorder

APART = 1.0  # the `distance` of two draws of one solution, were people's classes known
APART_BY_WEIGHTS = 0.5  # one person of great weight can hold a small class in a place of its own
# Two halves of one hill lie 2.7 of their own standard deviations apart, and of a flat ridge 3.5.
VALLEY = 4.0
_PRIORS_PEOPLE = 10  # about what the tree lends a small class


@dataclass(eq=False)
class Place:
    """A mean of draws. Its fields are JSON, but for the arrays."""

    mean: dict[str, Any]  # the `Parameters` of one draw
    loglik: float
    log_mass: float = -np.inf  # until it is weighed
    radius: float = 0.0  # the `distance` within which three quarters of its visits lie
    met: bool = False  # whether a chain has strayed into it from the solution that is sampled

    @classmethod
    def of(cls, draws: Draws) -> "Place":
        """Of relabelled draws (1, S, ...)."""
        return cls(draws.at(0).mean().arrays(), float(draws.stats["loglik"].mean(dtype=float)))

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> "Place":
        mean: Any = {name: np.array(x, np.float32) for name, x in content["mean"].items()}
        return cls(**content | {"mean": mean})

    def to_json(self) -> dict[str, Any]:
        return vars(self) | {"mean": {name: x.tolist() for name, x in self.mean.items()}}

    @property
    def theta(self) -> np.ndarray:
        return self.mean["theta"][0]

    @property
    def pi(self) -> np.ndarray:
        return self.mean["pi"][0]

    @property
    def parameters(self) -> Parameters:
        return Parameters(**self.mean)


class Visit(NamedTuple):
    """A stretch of one chain."""

    draws: Draws  # (1, S, ...) relabelled among themselves
    place: Place
    state: Any = None  # the chain's, at its end

    @classmethod
    def of(cls, draws: Draws, state: Any = None) -> "Visit":
        draws = relabel(draws)
        return cls(draws, Place.of(draws), state)


@dataclass(eq=False)
class Solution:
    """Visits to one mode."""

    visits: list[Visit]
    draws: Draws = field(init=False)  # theirs, end to end and labelled alike
    place: Place = field(init=False)

    def __post_init__(self) -> None:
        first, slope = self.visits[0].place, self.visits[0].place.mean.get("slope")
        parts = [reorder(v.draws, match(first.theta, v.place.theta)) for v in self.visits]
        if slope is not None:
            parts = [replace(p, slope=p.slope * np.sign(np.sum(p.slope * slope))) for p in parts]
        flat, stats = parts[0].flat(), parts[0].stats
        self.draws = Draws(
            **unflatten({n: np.concatenate([p.flat()[n] for p in parts], 1) for n in flat}),
            z=None,
            stats={n: np.concatenate([p.stats[n] for p in parts], 1) for n in stats},
        )
        self.place = Place.of(self.draws)


def match(reference: np.ndarray, profiles: np.ndarray) -> np.ndarray:
    """(K,) the order of the rows of `profiles` that brings them closest to `reference`."""
    return assign((np.sqrt(reference) @ np.sqrt(profiles).T)[None])[0]


class Ruler:
    """Distances between places, in units of the noise that these data leave in a profile."""

    def __init__(self, data: Responses, valley: float = VALLEY) -> None:
        self.answers = (data.power @ (data.codes >= 0))[data.category_item]
        self.freedom, self.valley = max((data.n_levels - 1).clip(0).sum(), 1), valley
        self.apart = APART if data.weights is None else APART_BY_WEIGHTS

    def distance(self, a: Place, b: Place) -> float:
        """That of the class which differs most. The root of a share of n has the variance 1/4n."""
        order = match(a.theta, b.theta)
        sizes = np.minimum(a.pi, b.pi[order])[:, None] * self.answers + _PRIORS_PEOPLE
        squares = (np.sqrt(a.theta) - np.sqrt(b.theta[order])) ** 2
        return float((2 * sizes * squares).sum(axis=1).max() / self.freedom)

    def is_new(self, place: Place, known: list[Place]) -> bool:
        return all(self.distance(own, place) > max(self.apart, own.radius) for own in known)

    def group(self, visits: list[Visit]) -> list[Solution]:
        """The solutions among them, the most visited first."""
        leaders: list[Place] = []
        for visit in visits:
            leaders += [visit.place] * self.is_new(visit.place, leaders)
        for _ in range(2):
            nearest = np.array(
                [[self.distance(x, v.place) for x in leaders] for v in visits]
            ).argmin(1)
            found = [
                Solution([visits[i] for i in np.flatnonzero(nearest == x)])
                for x in np.unique(nearest)
            ]
            leaders = [solution.place for solution in found]

        joined = sorted(found, key=lambda own: -len(own.visits))
        while pair := next((x for x in combinations(joined, 2) if self._one_hill(*x)), None):
            rest = [own for own in joined if own not in pair]
            joined = [Solution(pair[0].visits + pair[1].visits), *rest]
        for solution in joined:
            distances = [self.distance(solution.place, v.place) for v in solution.visits]
            solution.place.radius = float(np.quantile(distances, 0.75))
        return sorted(joined, key=lambda own: -len(own.visits))

    def _one_hill(self, a: Solution, b: Solution) -> bool:
        """Whether they are close, or no valley parts their draws along the line between them."""
        if self.distance(a.place, b.place) <= self.apart:
            return True
        order = match(a.place.theta, b.place.theta)
        axis = np.sqrt(a.place.theta) - np.sqrt(b.place.theta[order])
        along = [
            np.tensordot(np.sqrt(x), axis, 2)
            for x in (a.draws.theta[0], b.draws.theta[0][:, order])
        ]
        return bool(np.sum(axis**2) < self.valley * np.sqrt((along[0].var() + along[1].var()) / 2))
