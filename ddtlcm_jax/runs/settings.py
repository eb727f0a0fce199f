"""A fit's options together, checked against its data without importing JAX."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self, TypeAlias

import numpy as np

from ..data import check_trait, item_scales
from ..draws.record import Json, StoppedBy, options_to_json
from ..errors import InputError
from ..options import Model, Sampling
from ..survey.responses import Responses, check_classes
from ..trees.newick import read_tree, to_newick
from ..trees.tree import Tree
from .initial_values import Start, read_start

MAX_GIGABYTES = 16  # of draws of θ; by judgement
LEAST_DRAWS_A_CHAIN = 400  # that it may keep, however many chains: R-hat needs each so long

# A user's blocks, each with its name. Pairs can be hashed, to find the compiled program.
Blocks: TypeAlias = tuple[tuple[str, Callable], ...]


@dataclass(frozen=True, kw_only=True, eq=False)
class Settings(Model, Sampling):
    """Everything but the data that decides a fit's draws. `fit` documents each."""

    start: object = None  # as the user gave it; `check` reads it
    blocks: Blocks = ()
    fixed_tree: Tree | None = None
    newick: str | None = None  # that tree, with the user's names for its leaves

    @classmethod
    def among(cls, keywords: Mapping[str, Any]) -> Self:
        """A `tree` that is neither "learned" nor "independent" is read, and becomes "fixed"."""
        given = {**keywords, "blocks": _blocks(keywords.get("blocks"))}
        tree = given.get("tree")
        is_a_word = isinstance(tree, str) and tree in ("learned", "independent")
        if tree is not None and not is_a_word:
            n_classes = Model(n_classes=given["n_classes"]).n_classes  # checked before it is used
            fixed, names = read_tree(tree, n_classes)
            given |= {"tree": "fixed", "fixed_tree": fixed, "newick": to_newick(fixed, names)}
        return super().among(given)

    @cached_property
    def model(self) -> Model:
        """The options of the model alone."""
        return Model.among(vars(self))

    @property
    def block_names(self) -> dict[str, str]:
        """A user's block is known by its own name and its function's, and by nothing else."""
        return {name: getattr(block, "__name__", "") for name, block in self.blocks}

    def check(self, data: Responses) -> Start:
        """Refuse what does not suit these data, and read the starting values against them."""
        check_classes(data, self.n_classes)
        scales = item_scales(data, self.scale)
        if self.trait:
            check_trait(data, scales)
        if self.sampler == "paper":
            self._check_papers_sampler(data, has_scales=bool(scales))
        self._check_memory(data)
        return read_start(self.start, data, self)

    def searches(self, start: Start) -> bool:
        """Whether warm-up looks for solutions. Given classes or profiles take the place of that."""
        return self.n_classes > 1 and "classes" not in start and "theta" not in start

    def goes_on(self, stopped_by: StoppedBy, sweeps: int, thin: int) -> bool:
        """Whether a run that ended there is taken further, when resumed with these settings."""
        has_room_for_a_draw = sweeps + thin <= self.budget
        if stopped_by == "patience":  # it would only stop again, unless it is given a budget
            return self.max_sweeps is not None and has_room_for_a_draw
        return stopped_by == "budget" and has_room_for_a_draw

    def describe(self) -> Json:
        """All but the starting values."""
        return {
            **options_to_json(Model, self),
            **options_to_json(Sampling, self),
            "max_sweeps": self.budget,
            "fixed_tree": self.newick,
            "blocks": self.block_names,
        }

    def _check_papers_sampler(self, data: Responses, has_scales: bool) -> None:
        """Algorithm 1 is for the paper's model alone."""
        if not np.isin(data.power, (0, 1)).all():
            raise InputError(
                "The paper's sampler takes no survey weights or frequencies. Use the fast sampler."
            )
        if has_scales or self.trait or data.terms or data.later is not None:
            raise InputError(
                "The paper's sampler takes no scale, trait, recall or covariate. Use the fast one."
            )

    def _check_memory(self, data: Responses) -> None:
        n_draws = self.draws or LEAST_DRAWS_A_CHAIN
        n_values = self.chains * n_draws * self.n_classes * int(data.n_levels.sum())
        gigabytes = n_values * np.dtype(np.float32).itemsize / 1e9
        if gigabytes > MAX_GIGABYTES:
            raise InputError(
                f"The draws would take {gigabytes:,.0f} GB; the limit is {MAX_GIGABYTES} GB. "
                "Ask for fewer chains or draws."
            )


def _blocks(given: object) -> Blocks:
    if given is None:
        return ()
    if isinstance(given, Mapping) and all(_is_block(*pair) for pair in given.items()):
        return tuple(given.items())
    raise InputError(
        f"blocks is {given!r}. Give a mapping from names to functions "
        "(key, state, target) -> (state, stats)."
    )


def _is_block(name: object, block: object) -> bool:
    return isinstance(name, str) and callable(block) and isinstance(block, Hashable)
