"""Scales: a prior for the profiles that knows whether an item's levels are in order.

An item's logits are Bη, where `Items.basis` B holds orthonormal polynomials in its levels: linear,
quadratic, and so on. So η holds *contrasts* in place of log-odds, and no level is a baseline. The K
classes' values of a contrast of degree d are a *root*, their mean, plus deviations from it:

    root        ~ Normal(0, τ²_d)                      τ²_d ~ InvGamma(1, ROOT_SCALE)
    deviations  those of Normal(0, σ²_g(j) ρ²_d Σ)     ρ²_d ~ InvGamma(1, DEGREE_SCALE)

All of a nominal item's contrasts have the degree 0. ρ is 1 for them and for the linear contrast.
The likelihood is the paper's.
"""

from dataclasses import dataclass

import numpy as np

from ..trees.tree import AnyArray
from .declarations import Extension, Given, Parameter, Statements, Values, declare
from .items import Items
from .supports import Positive

# Both by judgement. Classes are expected to differ far less on higher degrees than on the linear.
DEGREE_SCALE = 0.02
ROOT_SCALE = 0.5


@dataclass(frozen=True, eq=False, kw_only=True)
class Recorded:
    degree_sd: AnyArray = declare("Spread by contrast", "contrast")
    root_sd: AnyArray = declare("Spread of the root", "contrast")


def _ones_by_degree(given: Given) -> np.ndarray:
    return np.ones(len(given.items.level))


class Scale(Extension):
    # ρ and τ, each (L + 1,) by degree; 1 for a degree that has none.
    parameters = (
        Parameter("degree_sd", start=_ones_by_degree, support=Positive(), acts_on="prior"),
        Parameter("root_sd", start=_ones_by_degree, support=Positive(), acts_on="prior"),
    )
    shows_in = "degree_sd"

    def applies(self, given: Given) -> bool:
        return given.items.basis is not None

    def priors(self, earlier: Statements, values: Values, given: Given) -> Statements:
        from .priors import Leaves, Spread

        items = given.items
        for name, prior in earlier:
            if isinstance(prior, Leaves):
                has_root_sd, has_degree_sd = used_degrees(items)
                yield "root_sd", Spread(ROOT_SCALE, has_root_sd)
                yield "degree_sd", Spread(DEGREE_SCALE, has_degree_sd)
                prior = prior._replace(
                    variances=prior.variances * of_degree(values["degree_sd"], items) ** 2,
                    root_sd=of_degree(values["root_sd"], items),
                )
            yield name, prior

    def labels(self, n_levels: np.ndarray) -> dict[str, list[str]]:
        degrees = range(1, max(n_levels.max(), 2))
        return {"contrast": ["nominal", *(f"degree {degree}" for degree in degrees)]}


def used_degrees(items: Items) -> tuple[AnyArray, AnyArray]:
    """Two of (L + 1,) bool: the degrees that some item has, and those of them that have a ρ."""
    used = items.by_degree.any(axis=(1, 2))
    return used, used & (np.arange(len(used)) > 1)


def of_degree(by_degree: AnyArray, items: Items) -> AnyArray:
    """(L, J) each contrast's value among those of the degrees (L + 1,); 1 where there is none."""
    xp = by_degree.__array_namespace__()
    return xp.sum(xp.where(items.by_degree, by_degree[:, None, None], 0.0), axis=0) + ~items.free
