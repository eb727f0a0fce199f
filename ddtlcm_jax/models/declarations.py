"""What an extension of the model declares. The paper's model is declared in the same way.

An extension is one file. It holds an `Extension`, which has its parameters, their priors and its
part of the likelihood, and a dataclass `Recorded`, which says what a fit keeps of each draw.
`parameters.py` lists them. All else follows from that list: `joint.py` and `likelihood.py` put the
model together, and the kernel, the NumPyro model and every analysis go through those two.

An extension imports no JAX when it is read, since its likelihood also serves NumPy's arrays.

Sizes have the same letters everywhere: N people, J items, G groups of items, K classes, D
categories, S draws; L + 1 levels of the item that has most; Q values of a trait, R recalls, and P
terms of the covariates.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import MISSING, field
from types import MappingProxyType
from typing import Any, Literal, NamedTuple, Protocol, TypeAlias, cast

import numpy as np

from ..options import Divergence, Priors
from ..trees.tree import AnyArray
from .items import Categories, Items
from .supports import Real

# The dimensions that relabelling permutes. A parameter that runs over classes twice has both.
CLASS, OTHER_CLASS = "latent_class", "other_class"

Values: TypeAlias = Mapping[str, AnyArray]  # arrays by name, and perhaps a `tree`


class Given(NamedTuple):
    """What the model conditions on, the answers aside."""

    items: Items
    n_classes: int
    n_recalls: int | None = None  # R; None if the answers have no axis for recalls
    # What else is known of each person, with people on the last axis: `covariates` (P, N).
    columns: Values = MappingProxyType({})
    weights: AnyArray = None  # (N,) the power of each person's likelihood
    priors: Priors = Priors()
    divergence: Divergence = "linear"
    learned_tree: bool = True

    @classmethod
    def for_draws(cls, n_levels: np.ndarray, n_classes: int, n_recalls: int | None) -> "Given":
        """For the likelihood of a fit's draws alone, where `Categories` stand in for the items."""
        return cls(cast(Items, Categories(n_levels)), n_classes, n_recalls)


class Parameter(NamedTuple):
    """One of the arrays that are sampled. Its name is that of a field of the kernel's `State`."""

    name: str
    start: Callable[[Given], np.ndarray]  # a neutral value, which also gives its shape
    support: Real
    # What it acts on. Those of the "profiles" have the items on their last axis, and are
    # independent from item to item given the classes; those of "membership" move π.
    acts_on: Literal["profiles", "membership", "prior"]
    class_axes: tuple[int, ...] = ()


class Prior(Protocol):
    """A distribution from `priors.py`."""

    def log_density(self, value: AnyArray) -> AnyArray:
        """Terms that sum to it. For a parameter of the profiles, their last axis is the items'."""

    def site(self, name: str) -> AnyArray:
        """Sample it in a NumPyro model."""


# Each parameter's name and prior, in the order in which they can be drawn.
Statements: TypeAlias = Iterator[tuple[str, Prior]]


def declare(
    title: str, *dims: str, optional: bool = True, watched: bool = True, signed: bool = False
) -> Any:
    """A field of a `Recorded`: a float32 array, with ArviZ's names for its dimensions.

    It is None in a model that lacks it, if it is `optional`. One that the others determine need not
    be `watched` for convergence. A `signed` one runs over the categories, and fits as well when it
    is negated.
    """
    rules = {"title": title, "dims": dims, "watched": watched, "signed": signed}
    return field(default=None if optional else MISSING, metadata=rules)


class Extension:
    """One part of the model. Each method's default leaves the model as it is.

    `values` are the sampled parameters. `recorded` are the arrays that a fit keeps, and that the
    likelihood is written in. They may have leading axes (...) for draws. Their *cells* are two
    axes, (L + 1, J) or (1, D), as `given.items` lays them out.
    """

    parameters: tuple[Parameter, ...] = ()
    shows_in: str  # a recorded array that a fit has if and only if it has this extension

    def applies(self, given: Given) -> bool:
        """Whether the model has this extension."""
        raise NotImplementedError

    def priors(self, earlier: Statements, values: Values, given: Given) -> Statements:
        """Pass on the earlier statements, changing any, and add this extension's.

        Once a statement is yielded, `values` has that parameter.
        """
        yield from earlier

    # Its part of the likelihood, in the order in which `Likelihood` calls these.

    def shift_logits(self, recorded: Values, given: Given) -> AnyArray | None:
        """What it adds to the logits (..., K, Q, layers, cells). Any of those sizes may be 1."""
        return None

    def log_cells(self, log_cells: AnyArray, recorded: Values, given: Given) -> AnyArray:
        """(..., K, Q, layers, cells) what each mark adds to a log-likelihood. At first, log θ."""
        return log_cells

    def mark(self, marks: AnyArray, given: Given) -> AnyArray:
        """(N, layers, flattened cells) bool. At first, a layer marks the answers of one recall."""
        return marks

    def log_totals(self, recorded: Values, given: Given) -> AnyArray | None:
        """(..., R, J) what a person's rth answer to an item takes away, whichever level it is."""
        return None

    def log_membership(self, log_pi: AnyArray, recorded: Values, columns: Values) -> AnyArray:
        """(..., K, n) log p(class) of the n people with these columns. At first, n is 1."""
        return log_pi

    def node_shares(self, given: Given) -> np.ndarray:
        """(Q,) the chances of the values of a latent variable that it gives each person."""
        return np.ones(1, np.float32)

    # What a fit keeps of it.

    def record(self, values: Values, given: Given) -> dict[str, AnyArray]:
        """Its parameters as they are recorded, with categories laid out as cells."""
        return {parameter.name: values[parameter.name] for parameter in self.parameters}

    def average(self, theta: AnyArray, given: Given) -> AnyArray:
        """θ (..., K, Q, layers, cells), with the axis of its shift averaged down to size 1."""
        return theta

    def restore(self, recorded: Values, items: Items) -> dict[str, np.ndarray]:
        """The inverse of `record`, for draws (S, ...) as a fit holds them."""
        return {parameter.name: recorded[parameter.name] for parameter in self.parameters}

    def labels(self, n_levels: np.ndarray) -> dict[str, list[str]]:
        """The labels along any dimensions that only this extension has."""
        return {}

    def count(self, recorded: Values, n_levels: np.ndarray) -> int:
        """How many free parameters it adds to the likelihood, for AIC and BIC."""
        return 0
