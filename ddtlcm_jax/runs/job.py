"""One fit to be made, and its data as the sampler takes them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..data import Responses
from ..models.items import Items, item_layout
from .identity import Identity, digest, identity
from .settings import Settings

if TYPE_CHECKING:
    from ..inference.state import Target
    from .run import Run


@dataclass(frozen=True, eq=False)
class Job:
    data: Responses
    settings: Settings
    name: str | None = None  # with the seed, it decides the random numbers
    held_out: np.ndarray | None = None  # (N,) how many of each row's people a fold leaves out

    @cached_property
    def identity(self) -> Identity:
        return identity([self.data], self.settings, name=self.name, folds=digest(self.held_out))

    @cached_property
    def items(self) -> Items:
        groups = None if self.settings.variance == "shared" else self.data.membership
        return item_layout(self.data.n_levels, groups, self.data.baseline)

    @property
    def codes(self) -> np.ndarray:
        """(padded N, J) the answers, and then people who gave none."""
        extra = padded(self.data.n_people) - self.data.n_people
        return np.pad(self.data.codes, ((0, extra), (0, 0)), constant_values=-1)

    def rng(self, *purpose: int) -> np.random.Generator:
        """Random numbers that depend on the seed and the name, never on other fits."""
        entropy = [self.settings.seed, int(digest(self.name), 16)]
        return np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=purpose))

    def as_begun(self, run: "Run | None") -> "Job":
        """A run that the first release began goes on with its posterior: weights of mean 1."""
        if run is None or run.effective or self.data.design is None:
            return self
        design = replace(self.data.design, effective=False)
        return replace(self, data=replace(self.data, design=design))

    def target(self) -> "Target":
        """The posterior. Padding and people held out have a weight of 0."""
        import jax

        from ..inference.state import Method, make_target

        codes, weights = self.codes, self.data.power
        if self.held_out is not None:
            weights = self.data.pull * (self.data.people.count - self.held_out)
        weights = np.pad(weights, (0, len(codes) - len(weights)))
        with np.errstate(over="ignore"):  # an infinite prior is refused by its first draws
            method = jax.tree.map(np.float32, Method.among(vars(self.settings)))
        return make_target(codes, self.items, weights, method)


def padded(n_people: int) -> int:
    """One of a few sizes, so that data sets of about one size share a compiled program."""
    step = max(256, 2 ** (n_people.bit_length() - 5))
    return -(-n_people // step) * step


def on_counts(target: "Target") -> "Target":
    """Count each Z w times: only near the weighted posterior, but quick, so warm-up uses it."""
    return replace(target, method=replace(target.method, weighted=False))
