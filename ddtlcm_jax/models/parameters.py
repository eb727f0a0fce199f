"""The list of the model's extensions, and the parameters that follow from it.

A new extension is added here, to `EXTENSIONS` and to the bases of `Parameters`. Recording,
relabelling, diagnostics, ArviZ's groups and storage then follow from its declarations.
"""

from collections import namedtuple
from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cache
from typing import Any, TypeVar, cast

import numpy as np

from ..trees.tree import AnyArray, Tree
from . import covariates, paper, recalls, scale, trait
from .declarations import CLASS, OTHER_CLASS, Extension, Given, Values

TupleClass = TypeVar("TupleClass", bound=type)

# In the order in which they change the prior and the likelihood.
EXTENSIONS = (
    paper.Paper(),
    scale.Scale(),
    trait.Trait(),
    recalls.Recalls(),
    covariates.Covariates(),
)

SAMPLED = {parameter.name: parameter for part in EXTENSIONS for parameter in part.parameters}


def in_model(given: Given) -> list[Extension]:
    """The paper's model, and the extensions that this one has."""
    return [extension for extension in EXTENSIONS if extension.applies(given)]


def in_draws(recorded: Values) -> list[Extension]:
    """The paper's model, and the extensions that some recorded draws were made with."""
    return [extension for extension in EXTENSIONS if extension.shows_in in recorded]


def with_later_parameters(state: TupleClass) -> TupleClass:
    """Decorate a named tuple, to append a field for each sampled parameter that it does not name.

    The kernel's `State` names those whose places are public. A later one is None by default.
    """
    named: Any = state
    later = [name for name in SAMPLED if name not in named._fields]
    if not later:
        return state
    defaults = [*named._field_defaults.values(), *(None for _ in later)]
    longer = namedtuple(state.__name__, [*named._fields, *later], defaults=defaults)  # type: ignore[misc]
    members = {name: x for name, x in vars(state).items() if name not in vars(longer)}
    members |= {"__doc__": state.__doc__, "__module__": state.__module__, "__slots__": ()}
    return cast(TupleClass, type(state.__name__, (longer,), members))


# A dataclass takes its fields from its last base first.
@dataclass(frozen=True, eq=False, kw_only=True)
class Parameters(
    covariates.Recorded, recalls.Recorded, trait.Recorded, scale.Recorded, paper.Recorded
):
    """What a fit keeps of its draws. Any axes for chains and draws come before the declared."""

    tree: Tree | None = None  # its leaves are the classes; it is watched and shown as Σ

    @classmethod
    @cache
    def dims(cls) -> dict[str, tuple[str, ...]]:
        """Each array's declared dimensions."""
        return {field.name: field.metadata["dims"] for field in fields(cls) if field.metadata}

    @classmethod
    def class_axes(cls, name: str) -> list[int]:
        """Which of an array's declared dimensions run over the classes."""
        return [axis for axis, dim in enumerate(cls.dims()[name]) if dim in (CLASS, OTHER_CLASS)]

    @classmethod
    def from_lists(cls, lists: Mapping[str, list]) -> "Parameters":
        """From `arrays` as JSON holds them."""
        arrays: dict[str, AnyArray] = {name: np.array(x, np.float32) for name, x in lists.items()}
        return cls(**arrays)

    def arrays(self) -> dict[str, AnyArray]:
        """Those that this model has, the tree aside."""
        return {name: x for name in self.dims() if (x := getattr(self, name)) is not None}

    def sizes(self) -> dict[str, int]:
        """The length of each declared dimension that those arrays have."""
        sizes: dict[str, int] = {}
        for name, values in self.arrays().items():
            sizes.update(zip(self.dims()[name][::-1], values.shape[::-1], strict=False))
        return sizes

    def at(self, index: Any) -> "Parameters":
        """Some of the draws, by any NumPy index, without the tree."""
        return Parameters(**{name: x[index] for name, x in self.arrays().items()})

    def mean(self) -> "Parameters":
        """The mean over the first axis, as a single draw."""
        means = {name: x.mean(axis=0, dtype=float)[None] for name, x in self.arrays().items()}
        return Parameters(**{name: x.astype("float32") for name, x in means.items()})

    def flat(self) -> dict[str, AnyArray]:
        """With the tree's fields beside the others, as traces and files hold them."""
        return self.arrays() | ({} if self.tree is None else self.tree._asdict())


_RULES = {field.name: field.metadata for field in fields(Parameters) if field.metadata}
DIMS = Parameters.dims()
TITLES = {name: rules["title"] for name, rules in _RULES.items()} | {"tree_cov": "Divergence times"}
WATCHED = [name for name, rules in _RULES.items() if rules["watched"]]
SIGNED = [name for name, rules in _RULES.items() if rules["signed"]]
BY_CATEGORY = [name for name, dims in DIMS.items() if "category" in dims]
FLAT = (*DIMS, *Tree._fields)


def unflatten(flat: Values) -> dict[str, AnyArray]:
    """The fields of `Parameters`, from a mapping that holds what `flat` gave."""
    tree = Tree(*(flat[name] for name in Tree._fields)) if "depth" in flat else None
    return {name: flat[name] for name in DIMS if name in flat} | {"tree": tree}
