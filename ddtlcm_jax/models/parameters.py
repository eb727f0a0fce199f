"""What a fit keeps of each draw. Every parameter is declared here, and nowhere else.

Recording, relabelling, diagnostics, ArviZ's groups and storage all follow from the declarations.
"""

from collections.abc import Mapping
from dataclasses import MISSING, dataclass, field, fields
from typing import Any

import numpy as np

from ..trees.tree import AnyArray, Tree

CLASS = "latent_class"  # the dimension that relabelling permutes; it must come first


def declare(title: str, *dims: str, optional: bool = False, watched: bool = True) -> Any:
    """A parameter with ArviZ's names for its dimensions. Some models lack an `optional` one.

    One that the others determine need not be `watched` for convergence.
    """
    rules = {"title": title, "dims": dims, "watched": watched}
    return field(default=None if optional else MISSING, metadata=rules)


@dataclass(frozen=True, eq=False, kw_only=True)
class Parameters:
    """float32 arrays. Any axes for chains and draws come before the declared ones."""

    theta: AnyArray = declare("Response probabilities", CLASS, "category")
    pi: AnyArray = declare("Prevalences", CLASS)
    sigma2: AnyArray = declare("Variances", "group")
    c: AnyArray = declare("Divergence rate", optional=True)
    # With scales: how far the classes part, and their mean strays from 0, on each kind of contrast.
    degree_sd: AnyArray = declare("Spread by contrast", "contrast", optional=True)
    root_sd: AnyArray = declare("Spread of the root", "contrast", optional=True)
    # With a trait: θ where it is 0, and the change in each level's logit where it is 1.
    centre: AnyArray = declare("θ at a trait of 0", CLASS, "category", optional=True, watched=False)
    slope: AnyArray = declare("Slopes on the trait", "category", optional=True)
    loading_prior: AnyArray = declare("Loadings' size and spread", "moment", optional=True)
    # With recalls: the chance that a second answer merely repeats the first.
    habit: AnyArray = declare("Habits", "item", optional=True)
    # With covariates: π at their means, and the change in log π for a standard deviation of each.
    pi_at_centre: AnyArray = declare("π at the means", CLASS, optional=True, watched=False)
    effects: AnyArray = declare("Effects on membership", CLASS, "term", optional=True)
    tree: Tree | None = None  # its leaves are the classes; it is watched and shown as Σ

    @classmethod
    def from_lists(cls, lists: Mapping[str, Any]) -> "Parameters":
        """From `arrays` as JSON holds them."""
        arrays: Any = {name: np.array(x, np.float32) for name, x in lists.items()}
        return cls(**arrays)

    def arrays(self) -> dict[str, AnyArray]:
        """Those that this model has, the tree aside."""
        return {name: x for name in DIMS if (x := getattr(self, name)) is not None}

    def at(self, index: Any) -> "Parameters":
        """Some of the draws, without the tree."""
        return Parameters(**{name: x[index] for name, x in self.arrays().items()})

    def mean(self) -> "Parameters":
        """The mean over the first axis, as a single draw."""
        means = {name: x.mean(axis=0, dtype=float)[None] for name, x in self.arrays().items()}
        return Parameters(**{name: x.astype("float32") for name, x in means.items()})

    def flat(self) -> dict[str, AnyArray]:
        """With the tree's fields beside the others, as traces and files hold them."""
        return self.arrays() | ({} if self.tree is None else self.tree._asdict())


DIMS = {f.name: f.metadata["dims"] for f in fields(Parameters) if f.metadata}
TITLES = {f.name: f.metadata["title"] for f in fields(Parameters) if f.metadata}
TITLES["tree_cov"] = "Divergence times"
WATCHED = [f.name for f in fields(Parameters) if f.metadata.get("watched")]
BY_CLASS = [name for name, dims in DIMS.items() if CLASS in dims]
FLAT = (*DIMS, *Tree._fields)


def unflatten(flat: Mapping[str, AnyArray]) -> dict[str, Any]:
    """The fields of `Parameters`, from a mapping that holds what `flat` gave."""
    tree = Tree(*(flat[name] for name in Tree._fields)) if "depth" in flat else None
    return {name: flat[name] for name in DIMS if name in flat} | {"tree": tree}
