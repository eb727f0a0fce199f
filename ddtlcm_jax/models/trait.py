"""A trait: one continuous latent variable that moves all of a person's answers, in every class.

Person i's trait x_i adds x_i λ_j times item j's linear contrast to its logits. A nominal item has
no direction of its own, so it has a loading λ on each of its contrasts (see `Items.loads`).

    x_i  ~ Normal(0, 1), on a grid of Q *nodes*
    λ_j  ~ Normal(±m, s²), either sign alike, since an item may be keyed in reverse
    m    ~ HalfNormal(LOADING_SIZE)
    s²   ~ InvGamma(1, LOADING_SCALE)

So K classes become K × Q *states*, class by class, and the trait is summed out with the class.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..trees.tree import AnyArray
from .declarations import CLASS, Extension, Given, Parameter, Statements, Values, declare
from .items import Items
from .supports import Positive, Real

# All by judgement.
LOADING_SIZE = 2.0
LOADING_SCALE = 0.05
FIRST_SIZE_AND_SPREAD = (0.5, 1.0)  # of a chain
REACH = 3  # of the grid, in standard deviations
FEWEST_EACH_SIDE, MOST_EACH_SIDE = 4, 10  # nodes on each side of 0
ITEM_INFORMATION = 1 / 5  # what one answer adds to the precision of a person's trait
SPACING = 2  # of the nodes, in standard deviations of a trait given the answers


@dataclass(frozen=True, eq=False, kw_only=True)
class Recorded:
    centre: AnyArray = declare("θ at a trait of 0", CLASS, "category", watched=False)
    # The change in each level's logit for a unit of the trait.
    slope: AnyArray = declare("Slopes on the trait", "category", signed=True)
    loading_prior: AnyArray = declare("Loadings' size and spread", "moment")


class Trait(Extension):
    parameters = (
        Parameter(
            "loading",  # λ (M, J); 0 where `Items.loaded` is false
            start=lambda given: np.zeros(given.items.loads.shape[1:]),
            support=Real(),
            acts_on="profiles",
        ),
        Parameter(
            "loading_prior",  # m and s
            start=lambda given: np.array(FIRST_SIZE_AND_SPREAD),
            support=Positive(),
            acts_on="prior",
        ),
    )
    shows_in = "slope"

    def applies(self, given: Given) -> bool:
        return given.items.loads is not None

    def priors(self, earlier: Statements, values: Values, given: Given) -> Statements:
        from .priors import EitherSign, HalfNormal, Spread, Stacked

        yield from earlier
        size, spread = HalfNormal(LOADING_SIZE), Spread(LOADING_SCALE)
        yield "loading_prior", Stacked({"loading_size": size, "loading_spread": spread})
        m, s = values["loading_prior"]
        yield "loading", EitherSign(m, s, given.items.loaded)

    def shift_logits(self, recorded: Values, given: Given) -> AnyArray:
        nodes, _ = trait_nodes(given.items.n_items)
        return nodes[:, None, None, None] * recorded["slope"][..., None, None, None, :, :]

    def node_shares(self, given: Given) -> np.ndarray:
        return trait_nodes(given.items.n_items)[1]

    def record(self, values: Values, given: Given) -> dict[str, AnyArray]:
        slope = (given.items.loads * values["loading"]).sum(axis=1)
        return {"slope": slope, "loading_prior": values["loading_prior"]}

    def average(self, theta: AnyArray, given: Given) -> AnyArray:
        shares = self.node_shares(given)[:, None, None, None]
        return (shares * theta).sum(axis=-4, keepdims=True)

    def restore(self, recorded: Values, items: Items) -> dict[str, np.ndarray]:
        """An item's `loads` are orthogonal, so each loading is a projection of its slopes."""
        products = (items.by_cell(recorded["slope"])[:, :, None] * items.loads).sum(axis=1)
        squared_lengths = np.where(items.loaded, (items.loads**2).sum(axis=0), 1)
        return {"loading": products / squared_lengths, "loading_prior": recorded["loading_prior"]}

    def labels(self, n_levels: np.ndarray) -> dict[str, list[str]]:
        return {"moment": ["size", "spread"]}

    def count(self, recorded: Values, n_levels: np.ndarray) -> int:
        """One for each item whose answers can vary. A nominal item's loadings count as one."""
        return int((n_levels > 1).sum())


def trait_nodes(n_items: int) -> tuple[np.ndarray, np.ndarray]:
    """The values (Q,) that stand for a standard normal trait, and their chances (Q,).

    More items pin a person's trait down more sharply, and need a finer grid. An even grid is finer
    in the middle than Gauss-Hermite's of the same size. It is scaled to a variance of exactly 1.
    """
    precision = 1 + n_items * ITEM_INFORMATION
    each_side = math.ceil(REACH / SPACING * math.sqrt(precision))
    each_side = min(max(each_side, FEWEST_EACH_SIDE), MOST_EACH_SIDE)
    nodes = np.linspace(-REACH, REACH, 2 * each_side + 1, dtype=np.float32)
    shares = np.exp(-(nodes**2) / 2)
    shares /= shares.sum()
    return nodes / np.sqrt(shares @ nodes**2), shares
