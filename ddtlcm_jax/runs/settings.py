"""A fit's options together, checked against its data without importing JAX."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..data import check_trait, item_scales
from ..draws.record import Json, options_to_json
from ..errors import InputError
from ..options import Model, Sampling
from ..survey.responses import Responses, check_classes
from ..trees.newick import read_tree, to_newick
from ..trees.tree import Tree
from .initial_values import Start, read_start

MAX_VALUES = 4_000_000_000  # chains × draws × classes × categories: 16 GB


@dataclass(frozen=True, kw_only=True, eq=False)
class Settings(Model, Sampling):
    """Everything but the data that decides a fit's draws. `fit` documents each."""

    start: Any = None
    blocks: tuple[tuple[str, Callable], ...] = ()
    fixed_tree: Tree | None = None
    newick: str | None = None

    @classmethod
    def among(cls, keywords: Mapping[str, Any]) -> Self:
        """A `tree` that is neither "learned" nor "independent" is read, and becomes "fixed"."""
        given = {**keywords, "blocks": _blocks(keywords.get("blocks"))}
        tree = given.get("tree")
        if not (tree is None or (isinstance(tree, str) and tree in ("learned", "independent"))):
            tree, names = read_tree(tree, Model(n_classes=given["n_classes"]).n_classes)
            given |= {"tree": "fixed", "fixed_tree": tree, "newick": to_newick(tree, names)}
        return super().among(given)

    def check(self, data: Responses) -> Start:
        """Refuse what does not suit these data, and read the starting values against them."""
        check_classes(data, self.n_classes)
        if self.sampler == "paper" and not np.isin(data.power, (0, 1)).all():
            raise InputError(
                "The paper's sampler takes no survey weights or frequencies. Use the fast sampler."
            )
        scales = item_scales(data, self.scale)
        if self.trait:
            check_trait(data, scales)
        extended = scales or self.trait or data.terms or data.later is not None
        if self.sampler == "paper" and extended:
            raise InputError(
                "The paper's sampler takes no scale, trait, recall or covariate. Use the fast one."
            )
        values = self.chains * (self.draws or 400) * self.n_classes * int(data.n_levels.sum())
        if values > MAX_VALUES:
            raise InputError(
                f"The draws would take {4 * values / 1e9:,.0f} GB; the limit is "
                f"{4 * MAX_VALUES / 1e9:.0f} GB. Ask for fewer chains or draws."
            )
        n_variances = 1 if self.variance == "shared" else len(data.groups)
        start = read_start(self.start, data, self.n_classes, n_variances, self.priors)
        if self.tree != "learned":
            start.pop("tree", None)  # the method's own tree stands
        return start

    def searches(self, start: Start) -> bool:
        """Whether warm-up looks for solutions. Given classes or profiles take the place of that."""
        return self.n_classes > 1 and not start.keys() & {"classes", "theta"}

    def goes_on(self, stopped_by: str, sweeps: int, thin: int) -> bool:
        """Whether a run that ended there is taken further, when resumed with these settings."""
        allowed = stopped_by == "budget" or (
            stopped_by == "patience" and self.max_sweeps is not None
        )
        return allowed and sweeps + thin <= self.budget

    @property
    def block_names(self) -> dict[str, str]:
        """A user's block is known by its own name and its function's, and by nothing else."""
        return {name: getattr(block, "__name__", "") for name, block in self.blocks}

    def describe(self) -> Json:
        """All but the starting values."""
        return {
            **options_to_json(Model, self),
            **options_to_json(Sampling, self),
            "max_sweeps": self.budget,
            "fixed_tree": self.newick,
            "blocks": self.block_names,
        }


def _blocks(given: Any) -> tuple[tuple[str, Callable], ...]:
    """As pairs, which can be hashed to find the compiled program."""
    if given is None or (
        isinstance(given, Mapping)
        and all(isinstance(name, str) for name in given)
        and all(callable(block) and isinstance(block, Hashable) for block in given.values())
    ):
        return tuple((given or {}).items())
    raise InputError(
        f"blocks is {given!r}. Give a mapping from names to functions "
        "(key, state, target) -> (state, stats)."
    )
