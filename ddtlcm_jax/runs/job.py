"""One fit to be made, and its data as the sampler takes them."""

from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..data import item_scales
from ..models.items import Items, item_layout
from ..survey.responses import Responses
from .identity import Identity, digest, identity
from .settings import Settings

if TYPE_CHECKING:
    from ..inference.target import Target


class Stream(IntEnum):
    """What random numbers are for. Each purpose has a stream of its own."""

    KEYS = 0
    TRIALS = 1
    GIVEN = 2
    PILOTS = 3
    PATHS = 4


@dataclass(frozen=True, eq=False)
class Job:
    data: Responses
    settings: Settings
    name: str | None = None  # with the seed, it decides the random numbers
    held_out: np.ndarray | None = None  # (N,) how many of each row's people a fold leaves out
    shows_shares: bool = True  # false if it only serves to choose K, which needs no intervals

    @cached_property
    def identity(self) -> Identity:
        return identity([self.data], self.settings, name=self.name, folds=digest(self.held_out))

    @cached_property
    def items(self) -> Items:
        groups = None if self.settings.variance == "shared" else self.data.membership
        scale, trait = item_scales(self.data, self.settings.scale), self.settings.trait
        return item_layout(self.data.n_levels, groups, self.data.baseline, scale=scale, trait=trait)

    @property
    def codes(self) -> np.ndarray:
        """(padded N, J) the first answers, and then people who gave none."""
        return _pad(self.data.codes, -1)

    def rng(self, *purpose: int) -> np.random.Generator:
        """Random numbers that depend on the seed and the name, never on other fits."""
        entropy = [self.settings.seed, int(digest(self.name), 16)]
        return np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=purpose))

    def target(self) -> "Target":
        """The posterior. Padding and people held out have a weight of 0."""
        import jax

        from ..inference.target import Method, make_target

        data, weights = self.data, self.data.power
        codes = self.codes if data.later is None else _pad(data.recalls, -1)
        if self.held_out is not None:
            weights = data.person_power * (data.people.count - self.held_out)
        columns = {name: _pad(x.T, 0).T for name, x in data.known_columns().items()}
        with np.errstate(over="ignore"):  # an infinite prior is refused by its first draws
            method = jax.tree.map(np.float32, Method.among(vars(self.settings)))
        return make_target(codes, self.items, _pad(weights, 0), method, columns)


def _pad(rows: np.ndarray, value: int) -> np.ndarray:
    extra = np.full((padded(len(rows)) - len(rows), *rows.shape[1:]), value, rows.dtype)
    return np.concatenate([rows, extra])


def padded(n_people: int) -> int:
    """One of a few sizes, so that data sets of about one size share a compiled program."""
    step = max(256, 2 ** (n_people.bit_length() - 5))
    return -(-n_people // step) * step


def on_counts(target: "Target") -> "Target":
    """Use the expected counts: only near the weighted posterior, but quick, so warm-up does."""
    method = replace(target.method, weighted=False, expected=target.method.weighted)
    return replace(target, method=method)
