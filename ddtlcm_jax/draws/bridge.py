"""The posterior mass of one solution, by bridge sampling along annealed paths.

The mass is Z = ∫ q over the solution, where q is the joint density. A *forward* path draws all
parameters but η from a `Proposal`, and anneals η from a normal into the posterior. Its importance
weight w has the mean Z, if paths that end outside the solution count as 0. A *backward* path runs
the other way, from one of the solution's draws. By Crooks (2000) the two kinds of path have
densities in the ratio w / Z, so the optimal bridge (Bennett 1976; Meng and Wong 1996) applies. With
equally many of each,

    Σ forward w / (w + Z) = Σ backward Z / (w + Z).

Only differences between the log masses of one fit's solutions mean anything.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..models import joint
from ..models.items import Items
from ..models.parameters import SIGNED
from ..survey.responses import Responses
from ..trees.shapes import latest_first
from ..trees.tree import Tree
from . import mixing
from .draws import Draws
from .proposal import Position, Proposal
from .relabel import reorder
from .sorting import Centre, nearest

# All by judgement.
MOST_DRAWS = 2000  # to fit the proposal to, and to start paths from
TRIES = 20  # proposals for each path, to measure how many have a tree that the prior excludes
LATER_RECALL = 0.5  # what a later recall tells, against the first
# With one path's worth of overlap, each of the two sums has a relative variance of about 1. So the
# formula for the error gives out at about √2.
LEAST_ERROR_WITHOUT_OVERLAP = 1.5
BISECTIONS = 60  # more than float64 has bits


class LogMass(NamedTuple):
    value: float
    error: float  # its Monte Carlo standard error


UNKNOWN = LogMass(0.0, np.inf)


class Paths(NamedTuple):
    """What is asked of the sampler's side. The fields are as in `inference.annealing.Start`."""

    position: Position  # a row for each path
    centre: np.ndarray  # (K, L, J) the mean of η in the solution
    counts: np.ndarray  # (K, L + 1, J) roughly how many answers each class gives in each cell
    backward: bool


class Weighing(NamedTuple):
    """What the solutions of one posterior are weighed with."""

    data: Responses
    items: Items
    learned_tree: bool
    max_depth: float
    anneal: Callable[[Paths], dict[str, np.ndarray]]  # `log_weight`, and the parameters reached
    rng: np.random.Generator


def log_mass(
    draws: Draws, centres: list[Centre], solution: int, n_paths: int, weighing: Weighing
) -> LogMass:
    """From the draws (1, S, ...) of the solution with `centres[solution]`, and up to so many paths.

    Every solution has K! copies, which differ in their labels. This is the mass of one of them.
    """
    thin = math.ceil(draws.pi.shape[1] / MOST_DRAWS)
    draws = draws.map(lambda x: x[:, ::thin])
    _, orders = nearest([centres[solution]], np.sqrt(draws.theta[0]), draws.pi[0])
    draws = reorder(draws, orders)
    position = _positions(draws, weighing)

    # A proposal looks too good at the draws that it was fitted to. So it is fitted to the first and
    # third quarters of them, and backward paths start from the others.
    n_draws = draws.pi.shape[1]
    quarter = np.arange(n_draws) * 4 // n_draws
    for_fitting = quarter % 2 == 0
    fitted_to = _rows(position, for_fitting)
    proposal = Proposal(fitted_to, weighing.max_depth)

    n_proposed = TRIES * n_paths
    proposed = proposal.sample(weighing.rng, n_proposed)
    possible = np.flatnonzero(proposal.possible(proposed))
    others = np.flatnonzero(~for_fitting & proposal.possible(position))
    n = min(n_paths, len(possible), len(others))
    if n < mixing.MIN_DRAWS:
        return UNKNOWN
    backward_starts = _rows(position, others[np.arange(n) * len(others) // n])
    # A forward path draws its own η, and needs only the shape of this one.
    forward_starts = _rows(proposed, possible[:n]) | {"eta": backward_starts["eta"]}

    centre, counts = fitted_to["eta"].mean(axis=0), _expected_counts(draws, weighing)
    backward = weighing.anneal(Paths(backward_starts, centre, counts, backward=True))
    forward = weighing.anneal(Paths(forward_starts, centre, counts, backward=False))
    log_backward = backward["log_weight"] - proposal.log_density(backward_starts)
    log_forward = forward["log_weight"] - proposal.log_density(forward_starts)
    inside = _ended_inside(forward, draws, centres, solution)
    bridged = bridge(np.where(inside, log_forward, -np.inf), log_backward)

    # Paths began only from possible trees, which hold a binomial share of the proposal.
    share = len(possible) / n_proposed
    variance_of_log_share = (1 - share) / len(possible)
    error = np.sqrt(bridged.error**2 + variance_of_log_share)
    return LogMass(bridged.value + float(np.log(share)), float(error))


def bridge(forward: np.ndarray, backward: np.ndarray) -> LogMass:
    """Solve the equation above, from the log weights (n,) of each kind of path.

    The backward ones are in the order of their draws. A path that diverged has no overlap.
    """
    n = len(forward)
    finite_forward, finite_backward = forward[np.isfinite(forward)], backward[np.isfinite(backward)]
    if not len(finite_forward) or not len(finite_backward):
        return UNKNOWN
    forward = np.where(np.isfinite(forward), forward, -np.inf)
    backward = np.where(np.isfinite(backward), backward, np.inf)

    def terms(log_z: float) -> tuple[np.ndarray, np.ndarray]:
        """w / (w + Z) of the forward paths, and Z / (w + Z) of the backward."""
        return np.exp(-np.logaddexp(0, log_z - forward)), np.exp(-np.logaddexp(0, backward - log_z))

    # The left sum falls with Z and the right one rises. This far outside the weights, one term of
    # either outweighs all n of the other.
    finite = np.concatenate([finite_forward, finite_backward])
    low, high = finite.min() - np.log(n) - 1, finite.max() + np.log(n) + 1
    for _ in range(BISECTIONS):
        log_z = (low + high) / 2
        of_forward, of_backward = terms(log_z)
        if of_forward.sum() > of_backward.sum():
            low = log_z
        else:
            high = log_z

    if of_forward.sum() < 1:
        # Without overlap, all that is known is that log Z lies between the two kinds' typical
        # weights. So the error is set to make an interval of ±2 errors as wide as that gap.
        gap = np.median(finite_backward) - np.median(finite_forward)
        return LogMass(float(log_z), float(max(gap / 4, LEAST_ERROR_WITHOUT_OVERLAP)))

    # Frühwirth-Schnatter (2004): the relative variances of the two sums add.
    n_effective = min(mixing.ess(mixing.split(of_backward[None, None]))[0], n)
    variance = of_forward.var(ddof=1) / of_forward.mean() ** 2 / n
    variance += of_backward.var(ddof=1) / of_backward.mean() ** 2 / n_effective
    return LogMass(float(log_z), float(np.sqrt(variance)))


def _positions(draws: Draws, weighing: Weighing) -> Position:
    """The sampled parameters, from the draws (1, S, ...) that were kept of them."""
    position = joint.restore(draws.at(0), weighing.items)
    if not weighing.learned_tree:
        position.pop("c", None)  # it is then no part of the model
    if draws.tree is not None:
        position["tree"] = latest_first(Tree(*(field[0] for field in draws.tree)))
    return position


def _expected_counts(draws: Draws, weighing: Weighing) -> np.ndarray:
    """`Paths.counts`."""
    data = weighing.data
    n_later = data.power @ (data.recalls[:, 1:] >= 0).sum(axis=1)
    n_answers = data.n_answers + LATER_RECALL * n_later[data.category_item]
    class_and_level = (draws.pi[0, :, :, None] * draws.theta[0]).mean(axis=0)
    return weighing.items.by_cell(class_and_level * n_answers)


def _ended_inside(
    reached: dict[str, np.ndarray], draws: Draws, centres: list[Centre], solution: int
) -> np.ndarray:
    """(n,) whether paths ended in the solution, with its labels and with the signs of its draws."""
    theta, pi = np.nan_to_num(reached["theta"]), np.nan_to_num(reached["pi"])
    nearest_solution, orders = nearest(centres, np.sqrt(theta), pi)
    same_labels = (orders == np.arange(orders.shape[1])).all(axis=1)
    inside = (nearest_solution == solution) & same_labels
    for name, values in draws.arrays().items():
        if name in SIGNED:
            inside &= reached[name] @ values[0].mean(axis=0) > 0
    return inside


def _rows(position: Position, rows: np.ndarray) -> Position:
    return {
        name: Tree(*(field[rows] for field in x)) if name == "tree" else x[rows]
        for name, x in position.items()
    }
