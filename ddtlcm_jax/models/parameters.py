"""What a fit keeps of each draw. Every parameter is declared here, and nowhere else.

Recording, relabelling, diagnostics, ArviZ's groups and storage all follow from the declarations.
"""

from collections.abc import Mapping
from dataclasses import MISSING, dataclass, field, fields
from typing import Any

from ..trees.tree import AnyArray, Tree

CLASS = "latent_class"  # the dimension that relabelling permutes; it must come first


def declare(title: str, *dims: str, optional: bool = False) -> Any:
    """A parameter with ArviZ's names for its dimensions. Some models lack an `optional` one."""
    return field(default=None if optional else MISSING, metadata={"title": title, "dims": dims})


@dataclass(frozen=True, eq=False, kw_only=True)
class Parameters:
    """float32 arrays. Any axes for chains and draws come before the declared ones."""

    theta: AnyArray = declare("Response probabilities", CLASS, "category")
    pi: AnyArray = declare("Prevalences", CLASS)
    sigma2: AnyArray = declare("Variances", "group")
    c: AnyArray = declare("Divergence rate", optional=True)
    tree: Tree | None = None  # its leaves are the classes; it is watched and shown as Σ

    def arrays(self) -> dict[str, AnyArray]:
        """Those that this model has, the tree aside."""
        return {name: x for name in DIMS if (x := getattr(self, name)) is not None}

    def flat(self) -> dict[str, AnyArray]:
        """With the tree's fields beside the others, as traces and files hold them."""
        return self.arrays() | ({} if self.tree is None else self.tree._asdict())


DIMS = {f.name: f.metadata["dims"] for f in fields(Parameters) if f.metadata}
TITLES = {f.name: f.metadata["title"] for f in fields(Parameters) if f.metadata}
TITLES["tree_cov"] = "Divergence times"
BY_CLASS = [name for name, dims in DIMS.items() if CLASS in dims]
FLAT = (*DIMS, *Tree._fields)


def unflatten(flat: Mapping[str, AnyArray]) -> dict[str, Any]:
    """The fields of `Parameters`, from a mapping that holds what `flat` gave."""
    tree = Tree(*(flat[name] for name in Tree._fields)) if "depth" in flat else None
    return {name: flat[name] for name in DIMS if name in flat} | {"tree": tree}
