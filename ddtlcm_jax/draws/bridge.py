"""The posterior mass of one solution, by bridge sampling along annealed paths.

The mass is Z = ∫ q over the solution, where q is the joint density. A *forward* path draws all
parameters but η from a `Proposal`, and anneals η from a normal into the posterior. Its weight w has
the mean Z, if paths that end outside the solution count as 0. A *backward* path runs the other way,
from one of the solution's draws. By Crooks (2000) the two kinds of path have densities in the ratio
w / Z, so the optimal bridge (Bennett 1976; Meng and Wong 1996) applies. With equally many of each,

    Σ forward w / (w + Z) = Σ backward Z / (w + Z).

Only differences between the log masses of one fit's solutions mean anything.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..models.items import Items
from ..survey.responses import Responses
from ..trees.shapes import latest_first
from ..trees.tree import Tree
from . import mixing
from .draws import Draws
from .proposal import POSITIVE, Position, Proposal
from .relabel import reorder
from .sorting import Centre, nearest

MOST_DRAWS = 2000  # to fit the proposal to
TRIES = 20  # proposals for each path, to measure how many have a tree that the prior excludes
# An error of about 1.4 is where the formula for it gives out, with one path's worth of overlap.
LEAST_ERROR_WITHOUT_OVERLAP = 1.5


class LogMass(NamedTuple):
    value: float
    error: float  # its Monte Carlo standard error


UNKNOWN = LogMass(0.0, np.inf)


class Paths(NamedTuple):
    """What is asked of the sampler's side. The fields are as in `inference.annealing.Start`."""

    position: Position  # a row for each path
    centre: np.ndarray
    counts: np.ndarray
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
    draws = draws.map(lambda x: x[:, :: -(-x.shape[1] // MOST_DRAWS)])
    draws = reorder(draws, nearest([centres[solution]], np.sqrt(draws.theta[0]), draws.pi[0])[1])
    position = _positions(draws, weighing)

    # A proposal looks too good at the draws that it was fitted to, so the paths start from others.
    n_draws = draws.pi.shape[1]
    fitted_to = np.arange(n_draws) * 4 // n_draws % 2 == 0
    fitted = _rows(position, fitted_to)
    proposal = Proposal(fitted, weighing.max_depth)
    proposed = proposal.sample(weighing.rng, TRIES * n_paths)
    possible = np.flatnonzero(proposal.possible(proposed))
    others = np.flatnonzero(~fitted_to & proposal.possible(position))
    n = min(n_paths, len(possible), len(others))
    if n < mixing.MIN_DRAWS:
        return UNKNOWN

    centre, counts = fitted["eta"].mean(axis=0), _counts(draws, weighing)
    starts = _rows(position, others[np.arange(n) * len(others) // n])
    proposed = _rows(proposed, possible[:n]) | {"eta": starts["eta"]}
    backward = weighing.anneal(Paths(starts, centre, counts, backward=True))
    forward = weighing.anneal(Paths(proposed, centre, counts, backward=False))

    of_backward = backward["log_weight"] - proposal.log_density(starts)
    of_forward = forward["log_weight"] - proposal.log_density(proposed)
    inside = _inside(forward, draws, centres, solution)
    bridged = bridge(np.where(inside, of_forward, -np.inf), of_backward)

    # Paths began only from possible trees, which hold a binomial share of the proposal.
    share = len(possible) / (TRIES * n_paths)
    error = np.sqrt(bridged.error**2 + (1 - share) / len(possible))
    return LogMass(bridged.value + float(np.log(share)), float(error))


def bridge(forward: np.ndarray, backward: np.ndarray) -> LogMass:
    """Solve the equation above, from the log weights (n,) of each kind of path.

    The backward ones are in the order of their draws. A path that diverged has no overlap.
    """
    forward = np.where(np.isfinite(forward), forward, -np.inf)
    backward = np.where(np.isfinite(backward), backward, np.inf)
    finite = [x[np.isfinite(x)] for x in (forward, backward)]
    low, high = (
        min(x.min(initial=np.inf) for x in finite),
        max(x.max(initial=-np.inf) for x in finite),
    )
    if not (len(finite[0]) and len(finite[1])):
        return UNKNOWN

    def terms(log_z: float) -> tuple[np.ndarray, np.ndarray]:
        return np.exp(-np.logaddexp(0, log_z - forward)), np.exp(-np.logaddexp(0, backward - log_z))

    low, high = low - np.log(len(forward)) - 1, high + np.log(len(forward)) + 1
    for _ in range(60):  # bisection, down to rounding
        log_z = (low + high) / 2
        of_forward, of_backward = terms(log_z)
        low, high = (log_z, high) if of_forward.sum() > of_backward.sum() else (low, log_z)

    # Without overlap, all that is known is that log Z lies between the two kinds' typical weights.
    # So the error is set to make a 95% interval span that gap.
    n, gap = len(forward), np.median(finite[1]) - np.median(finite[0])
    if of_forward.sum() < 1:
        return LogMass(float(log_z), float(max(gap / 4, LEAST_ERROR_WITHOUT_OVERLAP)))
    # Frühwirth-Schnatter (2004): the relative variances of the two sums add.
    n_effective = min(mixing.ess(mixing.split(of_backward[None, None]))[0], n)
    variance = of_forward.var(ddof=1) / of_forward.mean() ** 2 / n
    variance += of_backward.var(ddof=1) / of_backward.mean() ** 2 / n_effective
    return LogMass(float(log_z), float(np.sqrt(variance)))


def _positions(draws: Draws, weighing: Weighing) -> Position:
    """The sampler's own parameters, from the draws (1, S, ...) that were kept of them."""
    items, kept = weighing.items, draws.at(0)
    theta = kept.theta if kept.centre is None else kept.centre
    pi = kept.pi if kept.pi_at_centre is None else kept.pi_at_centre
    tiny = np.finfo(np.float32).tiny
    logits = items.by_cell(np.log(np.maximum(theta, tiny)))
    position = {
        "eta": np.array([items.coordinates(x) for x in logits]),
        "log_pi": np.log(np.maximum(pi, tiny)),
        **{name: x for name, x in kept.arrays().items() if name in (*POSITIVE, "habit", "effects")},
    }
    if not weighing.learned_tree:
        position.pop("c", None)  # it is then no part of the model
    if draws.tree is not None:
        position["tree"] = latest_first(Tree(*(x[0] for x in draws.tree)))
    if kept.slope is not None:  # an item's `loads` are orthogonal
        lengths = np.maximum((items.loads**2).sum(axis=0), tiny)
        position["loading"] = (items.by_cell(kept.slope)[:, :, None] * items.loads).sum(1) / lengths
    return position


def _counts(draws: Draws, weighing: Weighing) -> np.ndarray:
    """(K, L + 1, J) the answers to be expected from each class. A later recall tells about half."""
    data = weighing.data
    n_answers = data.n_answers
    if data.later is not None:
        n_answers = n_answers + (data.power @ (data.later >= 0).sum(axis=1))[data.category_item] / 2
    return weighing.items.by_cell((draws.pi[0, :, :, None] * draws.theta[0]).mean(0) * n_answers)


def _inside(
    reached: dict[str, np.ndarray], draws: Draws, centres: list[Centre], solution: int
) -> np.ndarray:
    """(n,) whether paths ended in the solution, with its labels and its sign of any trait."""
    theta = np.nan_to_num(reached["theta"])
    place, order = nearest(centres, np.sqrt(theta), np.nan_to_num(reached["pi"]))
    inside = (place == solution) & (order == np.arange(order.shape[1])).all(axis=1)
    if draws.slope is not None:
        inside &= reached["slope"] @ draws.slope[0].mean(axis=0) > 0
    return inside


def _rows(position: Position, rows: np.ndarray) -> Position:
    return {
        name: Tree(*(field[rows] for field in x)) if name == "tree" else x[rows]
        for name, x in position.items()
    }
