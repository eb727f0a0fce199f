"""Covariates: a multinomial logit for membership.

    P(Z_i = k | x_i) ∝ π_k exp(β_k · x_i),        β_·p ~ Normal(0, EFFECT_SD²), summing to 0.

Each term of x is standardised, so π is the prevalence at their means. The K *effects* of a term sum
to 0, so that no class is special. People who lack a covariate have x = 0, and a last term that is 1
for them alone.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..trees.tree import AnyArray, product
from .declarations import CLASS, Extension, Given, Parameter, Statements, Values, declare
from .paper import floored_log
from .supports import ZeroSum

EFFECT_SD = 1.5  # by judgement: of a standard deviation of a term on a class's logit


@dataclass(frozen=True, eq=False, kw_only=True)
class Recorded:
    pi_at_centre: AnyArray = declare("π at the means", CLASS, watched=False)
    effects: AnyArray = declare("Effects on membership", CLASS, "term")


class Covariates(Extension):
    parameters = (
        Parameter(
            "effects",  # β (K, P)
            start=lambda given: np.zeros((given.n_classes, len(given.columns["covariates"]))),
            support=ZeroSum(),
            acts_on="membership",
            class_axes=(0,),
        ),
    )
    shows_in = "effects"

    def applies(self, given: Given) -> bool:
        return "covariates" in given.columns

    def priors(self, earlier: Statements, values: Values, given: Given) -> Statements:
        from .priors import ZeroSumNormal

        yield from earlier
        n_terms = len(given.columns["covariates"])
        yield "effects", ZeroSumNormal(EFFECT_SD, given.n_classes, n_terms)

    def log_membership(self, log_pi: AnyArray, recorded: Values, columns: Values) -> AnyArray:
        """New people who lack covariates get the population's shares, unless a term is theirs."""
        if "covariates" not in columns:
            return floored_log(recorded["pi"])[..., None]
        effects, x = recorded["effects"], columns["covariates"]
        n_terms = min(effects.shape[-1], len(x))
        log_shares = log_membership(log_pi[..., 0], effects[..., :n_terms], x[:n_terms])
        if len(x) == n_terms:
            return log_shares
        lacks_covariates = x[-1] > 0
        return np.where(lacks_covariates, floored_log(recorded["pi"])[..., None], log_shares)

    def count(self, recorded: Values, n_levels: np.ndarray) -> int:
        """An effect of each term on every class but one."""
        n_classes, n_terms = recorded["effects"].shape[-2:]
        return (n_classes - 1) * n_terms


def log_membership(log_pi: AnyArray, effects: AnyArray, covariates: AnyArray) -> AnyArray:
    """log P(Z_i = k | x_i) as (..., K, N), from log π (..., K), β (..., K, P) and x (P, N)."""
    xp = log_pi.__array_namespace__()
    logits = log_pi[..., None] + product(effects, xp.asarray(covariates))
    logits -= xp.max(logits, axis=-2, keepdims=True)
    return logits - xp.log(xp.sum(xp.exp(logits), axis=-2, keepdims=True))


def check_covariates(covariates: ArrayLike, n_people: int) -> np.ndarray:
    """(N, P) float32."""
    x = np.asarray(covariates, np.float32)
    if x.ndim != 2 or len(x) != n_people or not x.size or not np.isfinite(x).all():
        raise InputError(
            f"covariates has shape {x.shape}. Give finite numbers, in {n_people} rows."
        )
    return x
