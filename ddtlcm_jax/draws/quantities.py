"""The scalar quantities whose convergence is watched, and what they are called."""

from collections.abc import Iterator
from itertools import combinations, product

import numpy as np

from ..models import joint
from ..models.declarations import CLASS, OTHER_CLASS
from ..models.parameters import DIMS, WATCHED
from ..survey.responses import Responses
from ..trees.tree import covariance
from .draws import Draws
from .result import Result

# All by judgement.
BLOCK_VALUES = 2**17  # small enough to stay in the processor's cache
FEWEST_IN_BLOCK = 4  # quantities
BATCHES = 32  # for the batch means of `suspicion`, over all chains


class Quantities:
    """Numbered quantities: θ, then the other watched parameters, then the upper triangle of Σ.

    Of a binary item only the first level counts, as the second mirrors it. θ may fill most of
    memory, so it is never copied whole.
    """

    def __init__(self, draws: Draws, n_levels: np.ndarray) -> None:
        self.n_chains, self.n_draws, n_classes, n_categories = draws.theta.shape
        self._theta = draws.theta.reshape(self.n_chains, self.n_draws, -1)
        class_starts = np.arange(n_classes)[:, None] * n_categories
        self._theta_columns = (class_starts + watched_categories(n_levels)).ravel()

        others = [
            values.reshape(self.n_chains, self.n_draws, -1)
            for name, values in draws.arrays().items()
            if name in WATCHED and name != "theta"
        ]
        if draws.tree is not None:
            others.append(covariance(draws.tree)[..., *np.triu_indices(n_classes, 1)])
        self._others = np.concatenate(others, axis=2, dtype=draws.theta.dtype)

    def __len__(self) -> int:
        return len(self._theta_columns) + self._others.shape[2]

    def take(self, numbers: np.ndarray) -> np.ndarray:
        """(len(numbers), C, S) the draws of some quantities."""
        n_in_theta = len(self._theta_columns)
        in_theta = numbers < n_in_theta
        of_theta = self._theta.take(self._theta_columns[numbers[in_theta]], axis=2)
        of_others = self._others[..., numbers[~in_theta] - n_in_theta]

        values = np.empty((len(numbers), self.n_chains, self.n_draws), self._theta.dtype)
        values[in_theta] = np.moveaxis(of_theta, 2, 0)
        values[~in_theta] = np.moveaxis(of_others, 2, 0)
        return values

    def blocks(self, numbers: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The numbers and draws of those among some quantities that vary, a few at a time."""
        size = max(FEWEST_IN_BLOCK, BLOCK_VALUES // (self.n_chains * self.n_draws))
        for start in range(0, len(numbers), size):
            block = numbers[start : start + size]
            values = self.take(block)
            varies = values.min(axis=(1, 2)) != values.max(axis=(1, 2))
            if varies.any():
                yield block[varies], values[varies]

    def suspicion(self) -> np.ndarray:
        """For each quantity, a cheap guess at how badly it mixes; NaN if a draw is not finite."""
        n_batches = min(self.n_draws, max(2, BATCHES // self.n_chains))
        with np.errstate(invalid="ignore", over="ignore"):
            of_theta = _share_between_batches(self._theta, n_batches)
            of_others = _share_between_batches(self._others, n_batches)
        if np.isnan(of_theta).any():  # even in a level that is not watched
            of_theta[:] = np.nan
        return np.concatenate([of_theta[self._theta_columns], of_others])


def _share_between_batches(values: np.ndarray, n_batches: int) -> np.ndarray:
    """(n,) of each variance of values (C, S, n), when every chain is cut into so many batches."""
    edges = np.linspace(0, values.shape[1], n_batches + 1).astype(int)[1:-1]
    means, mean_squares = [], np.zeros(values.shape[2])
    for chain in values:
        for batch in np.split(chain, edges):
            shifted = batch - values[0, 0]  # keeps float32 squares accurate
            means.append(shifted.mean(axis=0))
            mean_squares += np.einsum("sq,sq->q", shifted, shifted) / len(batch)
    variance = mean_squares / len(means) - np.mean(means, axis=0) ** 2
    return np.var(means, axis=0) / np.maximum(variance, 1e-30)  # a constant gets 0


def watched_categories(n_levels: np.ndarray) -> np.ndarray:
    """The categories that tell something new: none of a 1-level item, one of a 2-level item."""
    n_levels = np.asarray(n_levels)
    item_size = n_levels.repeat(n_levels)
    item_start = (n_levels.cumsum() - n_levels).repeat(n_levels)
    is_last_level = np.arange(len(item_size)) == item_start + item_size - 1
    return np.flatnonzero((item_size > 2) | ~is_last_level)


def quantity_names(result: Result) -> list[str]:
    """The names of a result's `Quantities`, in ArviZ's style: `theta[2, milk=yes]`."""
    labels = coordinates(result)
    watched = labels["category"][watched_categories(result.data.n_levels)]
    names = []
    for name in result.draws.arrays():
        if name not in WATCHED:
            continue
        along = labels | {"category": watched} if name == "theta" else labels
        for place in product(*(map(str, along[dim]) for dim in DIMS[name])):
            names.append(f"{name}[{', '.join(place)}]" if place else name)
    if result.draws.tree is not None:
        names += [f"tree_cov[{a}, {b}]" for a, b in combinations(result.class_names, 2)]
    return names


def coordinates(result: Result) -> dict[str, np.ndarray]:
    """The labels along each dimension. The data name most of them, and the model the rest."""
    data = result.data
    n_chains, n_draws, _ = result.draws.pi.shape
    of_model = joint.labels(data.n_levels)
    return {
        "chain": np.arange(n_chains),
        "draw": np.arange(n_draws),
        CLASS: np.array(result.class_labels),
        OTHER_CLASS: np.array(result.class_labels),
        "category": np.array(_category_names(data), object),
        "group": np.array(result.variance_names, object),
        "person": data.ids,
        "item": np.array(data.items, object),
        **{dim: np.array(names, object) for dim, names in of_model.items()},
        "term": np.array(_term_names(result), object),
    }


def _term_names(result: Result) -> list[str]:
    """(P,) the covariates; and last, if the fit had people who lack some, the term for them."""
    names = [name for name, _, _ in result.data.terms]
    return [*names, "(unknown)"][: result.draws.sizes().get("term", 0)]


def _category_names(data: Responses) -> list[str]:
    """(D,) distinct names of the form `item=level`."""
    names = [f"{item}={level}" for item, level in data.categories]
    if len(set(names)) < len(names):  # only if names hold "=" themselves
        return [f"{item!r}={level!r}" for item, level in data.categories]
    return names
