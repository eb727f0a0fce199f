"""The scalar quantities whose convergence is watched."""

from collections.abc import Iterator
from itertools import combinations, product

import numpy as np

from ..models.parameters import DIMS, WATCHED
from ..survey.responses import Responses
from ..trees.tree import covariance
from .draws import Draws
from .result import Result

BLOCK_VALUES = 2**17  # small enough to stay in the processor's cache
BATCHES = 32  # for the batch means of `suspicion`, over all chains


class Quantities:
    """Q numbered quantities: θ, then the other parameters, then the upper triangle of Σ.

    Of a binary item only the first level counts, as the second mirrors it. θ is never copied whole.
    """

    def __init__(self, draws: Draws, n_levels: np.ndarray) -> None:
        self.n_chains, self.n_draws, n_classes, n_categories = draws.theta.shape
        self._theta = draws.theta.reshape(self.n_chains, self.n_draws, -1)
        starts = np.arange(n_classes)[:, None] * n_categories
        self._columns = (starts + watched_categories(n_levels)).ravel()
        others = (x for name, x in draws.arrays().items() if name in WATCHED[1:])
        rest = [x.reshape(self.n_chains, self.n_draws, -1) for x in others]
        if draws.tree is not None:
            rest.append(covariance(draws.tree)[..., *np.triu_indices(n_classes, 1)])
        self._rest = np.concatenate(rest, axis=2, dtype=draws.theta.dtype)

    def __len__(self) -> int:
        return len(self._columns) + self._rest.shape[2]

    def take(self, which: np.ndarray) -> np.ndarray:
        """(len(which), C, S) the draws of some quantities."""
        x = np.empty((len(which), self.n_chains, self.n_draws), self._theta.dtype)
        in_theta = which < len(self._columns)
        x[in_theta] = np.moveaxis(self._theta.take(self._columns[which[in_theta]], axis=2), 2, 0)
        x[~in_theta] = np.moveaxis(self._rest[..., which[~in_theta] - len(self._columns)], 2, 0)
        return x

    def blocks(self, which: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Go through `which` a few at a time, giving the numbers and draws of those that vary."""
        size = max(4, BLOCK_VALUES // (self.n_chains * self.n_draws))
        for start in range(0, len(which), size):
            block = which[start : start + size]
            x = self.take(block)
            varies = x.min(axis=(1, 2)) != x.max(axis=(1, 2))
            if varies.any():
                yield block[varies], x[varies]

    def suspicion(self) -> np.ndarray:
        """(Q,) a cheap guess at how badly each mixes; NaN if some draw is not finite.

        It is the share of a quantity's variance that lies between long batches of draws.
        """
        n_batches = min(self.n_draws, max(2, BATCHES // self.n_chains))
        edges = np.linspace(0, self.n_draws, n_batches + 1).astype(int)[1:-1]

        def share(x: np.ndarray) -> np.ndarray:
            means, squares = [], np.zeros(x.shape[2])
            for batch in (batch for chain in x for batch in np.split(chain, edges)):
                shifted = batch - x[0, 0]  # keeps float32 squares accurate
                means.append(shifted.mean(axis=0))
                squares += np.einsum("sq,sq->q", shifted, shifted) / len(batch)
            total = squares / len(means) - np.mean(means, axis=0) ** 2
            return np.var(means, axis=0) / np.maximum(total, 1e-30)

        with np.errstate(invalid="ignore", over="ignore"):
            theta, rest = share(self._theta), share(self._rest)
        if np.isnan(theta).any():  # in a level that is not watched, too
            theta[:] = np.nan
        return np.concatenate([theta[self._columns], rest])


def quantity_names(result: Result) -> list[str]:
    """(Q,) the names of a result's `Quantities`, in ArviZ's style: `theta[2, milk=yes]`."""
    labels, names = coordinates(result), []
    of_theta = labels | {"category": labels["category"][watched_categories(result.data.n_levels)]}
    for name in (name for name in result.draws.arrays() if name in WATCHED):
        own = of_theta if name == "theta" else labels
        places = product(*(map(str, own[dim]) for dim in DIMS[name]))
        names += [f"{name}[{', '.join(place)}]" if place else name for place in places]
    if result.draws.tree is not None:
        names += [f"tree_cov[{a}, {b}]" for a, b in combinations(result.class_names, 2)]
    return names


def coordinates(result: Result) -> dict[str, np.ndarray]:
    """The labels along each dimension."""
    n_chains, n_draws, _ = result.draws.pi.shape
    widest = max(result.data.n_levels.max(), 2)
    return {
        "chain": np.arange(n_chains),
        "draw": np.arange(n_draws),
        "latent_class": np.array(result.class_labels),
        "other_class": np.array(result.class_labels),
        "category": np.array(category_names(result.data), object),
        "group": np.array(result.variance_names, object),
        "person": result.data.ids,
        "item": np.array(result.data.items, object),
        "contrast": np.array(["nominal", *(f"degree {d}" for d in range(1, widest))], object),
        "moment": np.array(["size", "spread"], object),
        "term": np.array(term_names(result), object),
    }


def term_names(result: Result) -> list[str]:
    """(P,) the covariates; and last, if the fit had people who lack some, the term for them."""
    effects, names = result.draws.effects, [name for name, _, _ in result.data.terms]
    return [*names, "(unknown)"][: 0 if effects is None else effects.shape[-1]]


def watched_categories(n_levels: np.ndarray) -> np.ndarray:
    """The categories that tell something new: none of a 1-level item, one of a 2-level item."""
    n_levels = np.asarray(n_levels)
    size = n_levels.repeat(n_levels)
    level = np.arange(len(size)) - (n_levels.cumsum() - n_levels).repeat(n_levels)
    return np.flatnonzero((size > 2) | (level < size - 1))


def category_names(data: Responses) -> list[str]:
    """(D,) distinct names of the form `item=level`."""
    names = [f"{item}={level}" for item, level in data.categories]
    if len(set(names)) < len(names):  # only if names hold "=" themselves
        return [f"{item!r}={level!r}" for item, level in data.categories]
    return names
