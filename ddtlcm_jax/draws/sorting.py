"""Sort draws into solutions: the modes of the posterior, whatever their classes are called.

A solution is known by its *centre*, the mean of its draws. Every draw belongs to the nearest one.
That divides the parameter space, so the draws in one part are draws of the posterior given that
part, and the time that free chains spend there estimates its share of the posterior.

The centres are found by k-means, which starts with too many and joins those that no valley parts.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..models.parameters import Parameters
from ..survey.responses import Responses
from .draws import Draws
from .relabel import assign

# A stretch is a run of draws that is long enough for its mean to show where a chain is. A solution
# must hold at least as many draws, so shorter excursions count with the nearest solution.
STRETCH = 25
MOST_CENTRES = 12  # at the start; real diets have shown up to 8 solutions
MOST_DRAWS = 2000  # that place the centres; more would only take longer
ROUNDS = 2  # of k-means, after each change in the number of centres

# Two centres are different solutions if they pass all three of these tests.
SAME_CLASS = 0.1  # some response probability differs by more than this
APART = 0.5  # their `separation` exceeds this; the means of a mixed chain's stretches stay under it
VALLEY = 4.5  # their `_valley` exceeds this; a normal cut in two gives 2.7, and a flat ridge 3.5

# A chain of fewer draws than this has seen only part of a solution's spread, which deepens valleys
# falsely. The depth that is needed then grows, as the spread of a random walk would.
SHORT = 200

PRIORS_PEOPLE = 10  # roughly what the tree lends to a small class


class Centre(NamedTuple):
    """The mean of some draws whose classes are labelled alike."""

    roots: np.ndarray  # (K, D) the mean of √θ
    pi: np.ndarray  # (K,)


def sort_draws(
    draws: Draws, data: Responses, eager: bool = False
) -> tuple[list[Centre], np.ndarray]:
    """The solutions' centres, and (C, S) the place among them of each draw's.

    One solution needs no centre, and none is given. With `eager`, short chains get no allowance:
    that suits pilot runs, to which a false rival costs only time.
    """
    n_chains, n_draws, n_classes = draws.pi.shape
    one_solution: tuple[list[Centre], np.ndarray] = [], np.zeros((n_chains, n_draws), int)
    if n_classes == 1 or n_draws < STRETCH or not np.isfinite(draws.theta.sum() + draws.pi.sum()):
        return one_solution

    step = min(-(-n_chains * n_draws // MOST_DRAWS), n_draws // STRETCH)
    roots, pi = np.sqrt(draws.theta[:, ::step]), draws.pi[:, ::step]
    centres = _spread_out(_stretch_centres(roots, pi), data)
    if len(centres) > 1:
        least_valley = VALLEY if eager else VALLEY * np.sqrt(max(SHORT / n_draws, 1))
        centres = _join_up(centres, _end_to_end(roots), _end_to_end(pi), data, least_valley)

    while len(centres) > 1:
        chains = zip(draws.theta, draws.pi, strict=True)
        solution = np.array([nearest(centres, np.sqrt(theta), pi)[0] for theta, pi in chains])
        sizes = np.bincount(solution.ravel(), minlength=len(centres))
        if sizes.min() >= STRETCH:
            return centres, solution
        del centres[sizes.argmin()]
    return one_solution


def nearest(
    centres: list[Centre], roots: np.ndarray, pi: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For draws of √θ (S, K, D) and π (S, K): the nearest centre (S,), and the order (S, K).

    The distance is Σₖ πₖ ‖√θₖ − centreₖ‖², under the order of the classes that makes it least.
    That is Hellinger's distance, with small classes, whose profiles are noisy, counting for less.
    """
    closeness, orders = [], []
    for centre in centres:
        # Minus half the distance, less the draw's own ‖√θ‖², which is the same for all centres.
        products = (roots.reshape(-1, roots.shape[2]) @ centre.roots.T).reshape(*pi.shape, -1)
        by_pair = products - (centre.roots**2).sum(axis=1) / 2  # (S, draw's class, centre's)
        gain = (pi[:, :, None] * by_pair).mT
        order = assign(gain)
        closeness.append(np.take_along_axis(gain, order[:, :, None], axis=2).sum(axis=(1, 2)))
        orders.append(order)
    solution = np.argmax(closeness, axis=0)
    return solution, np.array(orders)[solution, np.arange(len(pi))]


def centre_of(roots: np.ndarray, pi: np.ndarray) -> Centre:
    """The centre of draws of √θ (S, K, D) and π (S, K) from one solution, labelled in any way."""
    centre = Centre(roots[-1], pi[-1])
    for _ in range(ROUNDS):
        centre = _mean(roots, pi, nearest([centre], roots, pi)[1])
    return centre


def centre_at_mean(draws: Parameters) -> Centre:
    """The centre at the posterior mean of draws (S, ...) that are labelled alike. S may be 1."""
    return Centre(np.sqrt(draws.theta.mean(axis=0)), draws.pi.mean(axis=0))


def match(reference: Centre, other: Centre) -> np.ndarray:
    """(K,) which of the other's classes stands for each of the reference's."""
    return assign((reference.roots @ other.roots.T - (other.roots**2).sum(axis=1) / 2)[None])[0]


def separation(a: Centre, b: Centre, data: Responses) -> float:
    """How far apart two centres are, where 1 is the distance between two draws of one solution.

    It is that of the class which differs most. The root of a share of n answers has the variance
    1/4n, so between two draws 2n Σ(√θ − √θ′)² is about χ², which is divided by its degrees of
    freedom. Centres whose probabilities all agree to within `SAME_CLASS` are not apart at all.
    """
    order = match(a, b)
    if np.abs(a.roots**2 - b.roots[order] ** 2).max(initial=0) <= SAME_CLASS:
        return 0.0
    n_answers = np.minimum(a.pi, b.pi[order])[:, None] * data.n_answers + PRIORS_PEOPLE
    chi_squared = (2 * n_answers * (a.roots - b.roots[order]) ** 2).sum(axis=1)
    return float(chi_squared.max() / (data.n_levels - 1).clip(0).sum())


def is_new(centre: Centre, known: list[Centre], data: Responses) -> bool:
    """Whether a centre may be another solution than all those that are known."""
    return all(separation(other, centre, data) > APART for other in known)


def _stretch_centres(roots: np.ndarray, pi: np.ndarray) -> list[Centre]:
    """The centre of each stretch of each chain, from √θ (C, S, K, D) and π (C, S, K)."""
    n_chains, n_draws, _ = pi.shape
    stretches = np.array_split(np.arange(n_draws), max(n_draws // STRETCH, 1))
    return [
        centre_of(roots[chain, stretch], pi[chain, stretch])
        for chain in range(n_chains)
        for stretch in stretches
    ]


def _spread_out(stretches: list[Centre], data: Responses) -> list[Centre]:
    """Starts for k-means: the overall mean, and then each time the farthest stretch from all."""
    roots, pi = map(np.array, zip(*stretches, strict=True))
    centres = [centre_of(roots, pi)]
    distances = np.full(len(stretches), np.inf)
    while len(centres) < MOST_CENTRES:
        distances = np.minimum(distances, [separation(centres[-1], x, data) for x in stretches])
        if distances.max() <= APART:
            break
        centres.append(stretches[distances.argmax()])
    return centres


def _join_up(
    centres: list[Centre], roots: np.ndarray, pi: np.ndarray, data: Responses, least_valley: float
) -> list[Centre]:
    """Run k-means, and join the least distinct two centres, until all that remain are distinct."""
    while True:
        for _ in range(ROUNDS):
            solution, order = nearest(centres, roots, pi)
            sizes = np.bincount(solution)
            kept = np.flatnonzero(sizes >= min(STRETCH // 2, sizes.max()))
            members = [np.flatnonzero(solution == i) for i in kept]
            centres = [_mean(roots[rows], pi[rows], order[rows]) for rows in members]
        aligned = [_in_order(roots[rows], order[rows]) for rows in members]

        valleys = {}
        for a, b in combinations(range(len(centres)), 2):
            valley = _valley(centres[a], centres[b], aligned[a], aligned[b])
            if valley <= least_valley or not is_new(centres[a], [centres[b]], data):
                valleys[a, b] = valley
        if not valleys:
            return centres

        pair = min(valleys, key=valleys.__getitem__)
        rows = np.concatenate([members[i] for i in pair])
        larger = centres[max(pair, key=lambda i: len(members[i]))]
        joined = _mean(roots[rows], pi[rows], nearest([larger], roots[rows], pi[rows])[1])
        centres = [joined, *(centre for i, centre in enumerate(centres) if i not in pair)]


def _valley(a: Centre, b: Centre, roots_a: np.ndarray, roots_b: np.ndarray) -> float:
    """The gap between two centres, in standard deviations of their draws along the line between.

    This is the D of Ashman, Bird and Zepf (1994). Each centre's draws (S, K, D) are in its order.
    """
    order = match(a, b)
    gap = a.roots - b.roots[order]
    axis = gap * (a.pi + b.pi[order])[:, None]  # classes count as they do in `nearest`
    along_a = np.tensordot(roots_a, axis, 2)
    along_b = np.tensordot(roots_b, axis[np.argsort(order)], 2)
    return float(np.sum(axis * gap) / np.sqrt((along_a.var() + along_b.var()) / 2 + 1e-30))


def _mean(roots: np.ndarray, pi: np.ndarray, order: np.ndarray) -> Centre:
    return Centre(_in_order(roots, order).mean(axis=0), _in_order(pi, order).mean(axis=0))


def _in_order(values: np.ndarray, order: np.ndarray) -> np.ndarray:
    """Draws (S, K, ...) with the classes of each in its `order` (S, K)."""
    return values[np.arange(len(order))[:, None], order]


def _end_to_end(values: np.ndarray) -> np.ndarray:
    """Chains (C, S, ...) as one, (C·S, ...)."""
    return values.reshape(values.shape[0] * values.shape[1], *values.shape[2:])
