"""The paper's model (Li, Stephenson and Wu): latent classes whose profiles diffuse down a tree.

    c           ~ Gamma(shape, rate)
    tree | c    ~ Dirichlet diffusion tree, whose leaves have the covariance Σ
    σ²_g        ~ InvGamma(shape, scale), for each group of items
    π           ~ Dirichlet(α, …, α)
    η_·lj       ~ Normal(0, σ²_g(j) Σ) over the K classes, for each log-odds l of each item j
    θ_kj        = softmax(η_kj, 0)
    Z_i         ~ Categorical(π)
    y_ij | Z_i  ~ Categorical(θ_Z_i,j)

The last three lines are the likelihood that `likelihood.py` starts from.
"""

from dataclasses import dataclass

import numpy as np

from ..trees.tree import AnyArray
from .declarations import CLASS, Extension, Given, Parameter, Statements, Values, declare
from .items import Items
from .supports import LogSimplex, Positive, Real

_TINY = np.finfo(np.float32).tiny


@dataclass(frozen=True, eq=False, kw_only=True)
class Recorded:
    # θ and π are those of the population: whatever an extension shifts them by is averaged out.
    theta: AnyArray = declare("Response probabilities", CLASS, "category", optional=False)
    pi: AnyArray = declare("Prevalences", CLASS, optional=False)
    sigma2: AnyArray = declare("Variances", "group", optional=False)
    c: AnyArray = declare("Divergence rate")


class Paper(Extension):
    """Its tree is not an array, so it is not among the `parameters`. `values` holds it too."""

    parameters = (
        Parameter(
            "eta",  # (K, L, J) log-odds; 0 where `Items.free` is false
            start=lambda given: np.zeros((given.n_classes, *given.items.free.shape)),
            support=Real(),
            acts_on="profiles",
            class_axes=(0,),
        ),
        Parameter(
            "log_pi",  # (K,)
            start=lambda given: np.zeros(given.n_classes),
            support=LogSimplex(),
            acts_on="membership",
            class_axes=(0,),
        ),
        Parameter(
            "sigma2",  # (G,)
            start=lambda given: np.ones(len(given.items.groups)),
            support=Positive(),
            acts_on="prior",
        ),
        Parameter("c", start=lambda given: np.ones(()), support=Positive(), acts_on="prior"),
    )
    shows_in = "theta"

    def applies(self, given: Given) -> bool:
        return True

    def priors(self, earlier: Statements, values: Values, given: Given) -> Statements:
        from ..trees.contrasts import contrasts
        from .priors import DiffusionTree, DivergenceRate, InverseGamma, Leaves, LogDirichlet

        items, k, priors = given.items, given.n_classes, given.priors
        if given.learned_tree:
            yield "c", DivergenceRate(k, priors, given.divergence)
            yield "tree", DiffusionTree(k, values["c"], priors, given.divergence)
        yield "sigma2", InverseGamma(priors.sigma2_shape, priors.sigma2_scale, len(items.groups))
        yield "log_pi", LogDirichlet(priors.pi_concentration, k)
        variances = item_variances(values["sigma2"], items)
        yield "eta", Leaves(contrasts(values["tree"]), variances, items.free)

    def record(self, values: Values, given: Given) -> dict[str, AnyArray]:
        """θ and π are left to `joint.record`, since they depend on every extension."""
        return {name: values[name] for name in ("sigma2", "c") if name in values}

    def restore(self, recorded: Values, items: Items) -> dict[str, np.ndarray]:
        log_theta, log_pi = log_centres(recorded)
        restored = {"eta": items.coordinates(items.by_cell(log_theta)), "log_pi": log_pi}
        return restored | {name: recorded[name] for name in ("sigma2", "c") if name in recorded}

    def count(self, recorded: Values, n_levels: np.ndarray) -> int:
        """K − 1 prevalences, and K(d − 1) probabilities for an item of d levels."""
        n_classes = recorded["pi"].shape[-1]
        return n_classes - 1 + n_classes * int(np.maximum(n_levels - 1, 0).sum())


def item_variances(sigma2: AnyArray, items: Items) -> AnyArray:
    """(J,) each item's diffusion variance: the sum of its groups' σ² (G,)."""
    return (sigma2[:, None] * items.groups).sum(axis=0)


def log_centres(recorded: Values) -> tuple[np.ndarray, np.ndarray]:
    """log θ (S, K, D) and log π (S, K) of some draws, before any extension shifts them."""
    theta = recorded.get("centre", recorded["theta"])
    pi = recorded.get("pi_at_centre", recorded["pi"])
    return floored_log(theta), floored_log(pi)


def floored_log(probabilities: np.ndarray) -> np.ndarray:
    """float32. One that underflowed stays finite, since products multiply it by zeros."""
    floored = np.maximum(probabilities, _TINY, dtype=np.float32, order="C")
    return np.log(floored, out=floored)
