"""The posterior that a chain aims at: the data, the model, and which sampler to use."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal

import jax
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from ..errors import InputError, check_choice
from ..models import joint
from ..models.covariates import check_covariates
from ..models.declarations import Given
from ..models.items import Items, check_people
from ..models.likelihood import mark_answers, mark_recalls, node_shares
from ..models.parameters import in_model
from ..options import Divergence, Model, Priors
from .answers import Answers, lay_out


@dataclass(frozen=True, kw_only=True)
class Method(Model):
    """The model and its sampler. The priors are data; all else shapes the compiled program."""

    sampler: str = "fast"
    blocks: tuple[tuple[str, Any], ...] = ()  # a user's own by name, for `build_kernel`
    weighted: bool = False  # some weight is neither 0 nor 1
    # For warm-up under weights, in place of `weighted`: the blocks condition on the counts that are
    # expected given the parameters. That is quick, but only near the posterior.
    expected: bool = False
    overlapping: bool = False  # some item is in several groups


def _flatten_priors(priors: Priors) -> tuple[Iterable[float], tuple[str, ...]]:
    return vars(priors).values(), tuple(vars(priors))


def _unflatten_priors(names: tuple[str, ...], values: Iterable[Any]) -> Priors:
    """Without the constructor: JAX fills it with tracers and shapes, which no check would take."""
    priors = object.__new__(Priors)
    vars(priors).update(zip(names, values, strict=True))
    return priors


jax.tree_util.register_pytree_node(Priors, _flatten_priors, _unflatten_priors)
jax.tree_util.register_dataclass(
    Method,
    data_fields=["priors"],
    meta_fields=[option.name for option in fields(Method) if option.name != "priors"],
)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Target:
    """The posterior to sample: the prior, times ∏ᵢ p(yᵢ | parameters)^wᵢ."""

    answers: Answers  # of N people, as marks on some layers of (L + 1) J cells
    weights: Array  # (N,) float32: the powers w; 0 for padding and for people held out
    items: Items
    method: Method
    asked: Array | None = None  # (R, J) with recalls: Σ w over those with an rth answer to item j
    # What else is known of each person, with people on the last axis: `covariates` (P, N).
    columns: Mapping[str, Array] = field(default_factory=dict, hash=False)
    sweep: Array | None = None  # () the number of the sweep, where a run counts them

    @property
    def given(self) -> Given:
        """What the model conditions on, as `models` takes it."""
        return Given(
            items=self.items,
            n_classes=self.method.n_classes,
            n_recalls=None if self.asked is None else self.asked.shape[-2],
            columns=self.columns,
            weights=self.weights,
            priors=self.method.priors,
            divergence=self.method.divergence,
            learned_tree=self.method.tree == "learned",
        )

    def names(self, acts_on: Literal["profiles", "membership", "prior"]) -> list[str]:
        """The fields of `State` that act on one part of this model, the paper's first."""
        return [parameter.name for parameter in joint.sampled(self.given, acts_on)]

    @property
    def covariates(self) -> Array | None:
        """(P, N), in a model that has them."""
        return self.columns.get("covariates")

    @property
    def shares_vary(self) -> bool:
        """Whether the classes' shares differ from person to person, as they do with covariates."""
        return self.names("membership") != ["log_pi"]

    @property
    def n_nodes(self) -> int:
        """Q: how many values a person's trait can take. It is 1 without a trait."""
        return len(node_shares(in_model(self.given), self.given))

    @property
    def n_layers(self) -> int:
        """Of cells, in the answers: one for each recall."""
        return self.answers.n_cells // self.items.level.size

    @property
    def counts_shape(self) -> tuple[int, ...]:
        """That of `State.counts`."""
        n_classes, cells = self.method.n_classes, self.items.level.shape
        if self.n_nodes == self.n_layers == 1:
            return n_classes, *cells
        return n_classes, self.n_nodes, self.n_layers, *cells

    @property
    def shape(self) -> tuple[int, int]:
        """People and cells."""
        return len(self.weights), self.answers.n_cells


def posterior(
    y: ArrayLike,
    items: Items,
    n_classes: int,
    weights: ArrayLike | None = None,
    *,
    covariates: ArrayLike | None = None,
    priors: Priors | None = None,
    divergence: Divergence = "linear",
    sampler: Literal["fast", "paper"] = "fast",
    tree: Literal["learned", "fixed", "independent"] = "learned",
) -> Target:
    """The posterior that `ddt_gibbs` samples.

    Parameters
    ----------
    y
        (N, J) levels from 0, with −1 for an empty cell; or (N, R, J), from R recalls.
    items
        From `models.item_layout`.
    n_classes, priors, divergence, sampler
        As for `fit`.
    weights
        (N,) the power of each person's likelihood. They are used as given, not rescaled.
    covariates
        (N, P) what membership depends on, standardised.
    tree
        A fixed tree is the one in the chain's first position.

    Returns
    -------
    The target that the kernel and every block take: a pytree of the data and the priors.

    Examples
    --------
    >>> items = ddt.models.item_layout([2, 3])
    >>> ddt.inference.posterior([[0, 2], [1, -1]], items, n_classes=2).shape
    (2, 6)
    """
    method = Method.among(locals())
    columns = {}
    if covariates is not None:
        columns["covariates"] = check_covariates(covariates, len(np.asarray(y))).T
    return make_target(y, items, weights, method, columns)


def make_target(
    y: ArrayLike,
    items: Items,
    weights: ArrayLike | None,
    method: Method,
    columns: Mapping[str, np.ndarray] | None = None,
) -> Target:
    """As `posterior`. `columns` are those of `Target`."""
    codes = np.asarray(y)
    powers = np.ones(len(codes), np.float32) if weights is None else np.asarray(weights, np.float32)
    check_people(items, len(codes), codes, powers)
    columns = {name: np.asarray(x, np.float32) for name, x in (columns or {}).items()}

    has_recalls = codes.ndim == 3
    given = Given(items, method.n_classes, codes.shape[1] if has_recalls else None, columns)
    extensions = in_model(given)
    weighted = not np.isin(powers, (0, 1)).all()
    _check_sampler(method.sampler, weighted, extended=len(extensions) > 1)

    marks = mark_answers(extensions, codes if has_recalls else codes[:, None], given)
    asked = np.einsum("n,nrj->rj", powers, mark_recalls(codes)) if has_recalls else None
    overlapping = bool(items.groups.sum(axis=0).max() > 1)
    # The items hold the scales and the trait, so these options need not tell programs apart.
    method = replace(method, weighted=weighted, overlapping=overlapping, scale=None, trait=False)
    return Target(
        answers=lay_out(np.asarray(marks), weighted),
        weights=jax.device_put(powers),
        items=jax.device_put(items),
        method=method,
        asked=jax.device_put(asked),
        columns=jax.device_put(columns),
    )


def _check_sampler(sampler: str, weighted: bool, extended: bool) -> None:
    check_choice("sampler", sampler, ("fast", "paper"))
    if sampler == "paper" and weighted:
        raise InputError("The paper's sampler takes no survey weights. Use the fast sampler.")
    if sampler == "paper" and extended:
        raise InputError("The paper's sampler fits the paper's model alone. Use the fast sampler.")
