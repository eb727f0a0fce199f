"""Sort draws into solutions: the modes of the posterior, whatever their classes are called.

A solution is known by its *centre*, the mean of its draws. Every draw belongs to the nearest one.
That divides the parameter space, so the draws in one part are draws of the posterior given that
part, and the time that free chains spend there estimates its share of the posterior.

`sort_draws` finds the centres by k-means, which starts with too many and joins those that no valley
parts. All distances are between square roots of θ, whose variance does not depend on θ.

An *order* (K,) matches one labelling to another: class `order[k]` stands for the reference's k.
"""

import math
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..models.parameters import Parameters
from ..survey.responses import Responses
from .draws import Draws
from .relabel import assign

# These were all set by judgement. docs/benchmarks.md#rival-solutions measures them together.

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
# falsely. The depth that is needed then grows as √(SHORT / S), as a random walk's spread would.
SHORT = 200

PRIOR_ANSWERS = 10  # roughly the number of answers that the tree's prior is worth to a small class


class Centre(NamedTuple):
    """The mean of some draws whose classes are labelled alike."""

    roots: np.ndarray  # (K, D) of √θ
    pi: np.ndarray  # (K,)


class _Cluster(NamedTuple):
    """The draws that k-means has given to one centre."""

    centre: Centre
    rows: np.ndarray  # (S′,) their places among all the draws
    roots: np.ndarray  # (S′, K, D) their √θ, with the classes in the centre's order


def sort_draws(
    draws: Draws, data: Responses, eager: bool = False
) -> tuple[list[Centre], np.ndarray]:
    """The solutions' centres, and (C, S) the place among them of each draw's.

    One solution needs no centre, and none is given. With `eager`, short chains get no allowance:
    that suits pilot runs, to which a false rival costs only time.
    """
    n_chains, n_draws, n_classes = draws.pi.shape
    all_finite = np.isfinite(draws.theta.sum() + draws.pi.sum())
    can_be_sorted = n_classes > 1 and n_draws >= STRETCH and all_finite
    centres = _find_centres(draws, data, eager) if can_be_sorted else []

    while len(centres) > 1:
        chains = zip(draws.theta, draws.pi, strict=True)  # one at a time, to spare memory
        solution = np.array([nearest(centres, np.sqrt(theta), pi)[0] for theta, pi in chains])
        sizes = np.bincount(solution.ravel(), minlength=len(centres))
        if sizes.min() >= STRETCH:
            return centres, solution
        del centres[sizes.argmin()]
    return [], np.zeros((n_chains, n_draws), int)


def nearest(
    centres: list[Centre], roots: np.ndarray, pi: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For draws of √θ (S, K, D) and π (S, K): the nearest centre (S,), and the order (S, K).

    The distance is Σₖ πₖ ‖√θₖ − centreₖ‖², under the order of the classes that makes it least.
    That is Hellinger's distance, with small classes, whose profiles are noisy, counting for less.
    """
    closeness, orders = [], []
    for centre in centres:
        by_pair = _closeness(roots, centre.roots)  # (S, the draw's class, the centre's)
        gain = (pi[:, :, None] * by_pair).mT  # (S, the centre's class, the draw's)
        order = assign(gain)
        of_matches = np.take_along_axis(gain, order[:, :, None], axis=2)  # (S, K, 1)
        closeness.append(of_matches.sum(axis=(1, 2)))
        orders.append(order)
    solution = np.argmax(closeness, axis=0)
    return solution, np.array(orders)[solution, np.arange(len(pi))]


def match(reference: Centre, other: Centre) -> np.ndarray:
    """The order (K,) of the other's classes that makes Σₖ ‖referenceₖ − otherₖ‖² least."""
    return assign(_closeness(reference.roots, other.roots)[None])[0]


def centre_of(roots: np.ndarray, pi: np.ndarray) -> Centre:
    """The centre of draws of √θ (S, K, D) and π (S, K) from one solution, labelled in any way.

    They are matched to the last draw, and then to their own mean.
    """
    centre = Centre(roots[-1], pi[-1])
    for _ in range(ROUNDS):
        centre = _mean_matched_to(centre, roots, pi)
    return centre


def centre_at_mean(draws: Parameters) -> Centre:
    """The centre at the posterior mean of draws (S, ...) that are labelled alike. S may be 1."""
    return Centre(np.sqrt(draws.theta.mean(axis=0)), draws.pi.mean(axis=0))


def separation(a: Centre, b: Centre, data: Responses) -> float:
    """How far apart two centres are, where 1 is the distance between two draws of one solution.

    The root of a proportion of n answers has a variance of about 1/4n (Freeman and Tukey 1950). So
    for one class in two independent draws,

        Σ 2n (√θ − √θ′)²,  over all levels of all items,

    is about χ², with a degree of freedom for each level but one of each item. The separation is the
    largest of the classes' χ², divided by those degrees of freedom. Centres whose probabilities all
    agree to within `SAME_CLASS` are not apart at all.
    """
    b = _reordered(b, match(a, b))
    if np.abs(a.roots**2 - b.roots**2).max(initial=0) <= SAME_CLASS:
        return 0.0
    n_answers = np.minimum(a.pi, b.pi)[:, None] * data.n_answers + PRIOR_ANSWERS  # (K, D)
    chi_squared = (2 * n_answers * (a.roots - b.roots) ** 2).sum(axis=1)  # (K,)
    degrees_of_freedom = (data.n_levels - 1).clip(0).sum()
    return float(chi_squared.max() / degrees_of_freedom)


def is_new(centre: Centre, known: list[Centre], data: Responses) -> bool:
    """Whether a centre may be another solution than all those that are known."""
    return all(separation(other, centre, data) > APART for other in known)


def _find_centres(draws: Draws, data: Responses, eager: bool) -> list[Centre]:
    """From about `MOST_DRAWS` of the draws, but at least a stretch of each chain."""
    n_chains, n_draws, n_classes = draws.pi.shape
    step = min(math.ceil(n_chains * n_draws / MOST_DRAWS), n_draws // STRETCH)
    roots, pi = np.sqrt(draws.theta[:, ::step]), draws.pi[:, ::step]

    centres = _starting_centres(_stretch_centres(roots, pi), data)
    if len(centres) == 1:
        return centres
    least_valley = VALLEY if eager else VALLEY * np.sqrt(max(SHORT / n_draws, 1))
    roots, pi = roots.reshape(-1, *roots.shape[2:]), pi.reshape(-1, n_classes)  # chain after chain
    return _join_until_distinct(centres, roots, pi, data, least_valley)


def _stretch_centres(roots: np.ndarray, pi: np.ndarray) -> list[Centre]:
    """The centre of each stretch of each chain, from √θ (C, S, K, D) and π (C, S, K)."""
    n_chains, n_draws, _ = pi.shape
    stretches = np.array_split(np.arange(n_draws), max(n_draws // STRETCH, 1))
    return [
        centre_of(roots[chain, stretch], pi[chain, stretch])
        for chain in range(n_chains)
        for stretch in stretches
    ]


def _starting_centres(stretches: list[Centre], data: Responses) -> list[Centre]:
    """The overall mean; and then, each time, the stretch that is farthest from all taken so far.

    This is the farthest-first traversal of Gonzalez (1985), which finds a solution however small.
    """
    roots = np.array([stretch.roots for stretch in stretches])
    pi = np.array([stretch.pi for stretch in stretches])
    centres = [centre_of(roots, pi)]
    to_nearest = np.full(len(stretches), np.inf)
    while len(centres) < MOST_CENTRES:
        to_latest = [separation(centres[-1], stretch, data) for stretch in stretches]
        to_nearest = np.minimum(to_nearest, to_latest)
        if to_nearest.max() <= APART:
            break
        centres.append(stretches[to_nearest.argmax()])
    return centres


def _join_until_distinct(
    centres: list[Centre], roots: np.ndarray, pi: np.ndarray, data: Responses, least_valley: float
) -> list[Centre]:
    """Run k-means on √θ (S, K, D) and π (S, K), join the least distinct two centres, and repeat."""
    while True:
        clusters = _k_means(centres, roots, pi)
        centres = [cluster.centre for cluster in clusters]
        pair = _least_distinct(clusters, data, least_valley)
        if pair is None:
            return centres

        a, b = (clusters[place] for place in pair)
        larger = a if len(a.rows) >= len(b.rows) else b
        rows = np.concatenate([a.rows, b.rows])
        joined = _mean_matched_to(larger.centre, roots[rows], pi[rows])
        others = [centre for place, centre in enumerate(centres) if place not in pair]
        centres = [joined, *others]


def _k_means(centres: list[Centre], roots: np.ndarray, pi: np.ndarray) -> list[_Cluster]:
    """Move each centre to the mean of its draws. One with under half a stretch is dropped."""
    for _ in range(ROUNDS):
        solution, order = nearest(centres, roots, pi)
        sizes = np.bincount(solution)
        least_size = min(STRETCH // 2, sizes.max())  # the largest always stays
        clusters = []
        for place in np.flatnonzero(sizes >= least_size):
            rows = np.flatnonzero(solution == place)
            its_roots = _in_order(roots[rows], order[rows])
            its_pi = _in_order(pi[rows], order[rows])
            centre = Centre(its_roots.mean(axis=0), its_pi.mean(axis=0))
            clusters.append(_Cluster(centre, rows, its_roots))
        centres = [cluster.centre for cluster in clusters]
    return clusters


def _least_distinct(
    clusters: list[_Cluster], data: Responses, least_valley: float
) -> tuple[int, int] | None:
    """Of the pairs that fail a test of being different solutions, that with the least valley."""
    valleys = {}
    for (i, a), (j, b) in combinations(enumerate(clusters), 2):
        valley = _valley(a, b)
        if valley <= least_valley or not is_new(a.centre, [b.centre], data):
            valleys[i, j] = valley
    return min(valleys, key=lambda pair: valleys[pair], default=None)


def _valley(a: _Cluster, b: _Cluster) -> float:
    """The gap between two clusters, in standard deviations of their draws along the line between.

    With means μ and variances s² along that line, this is Ashman, Bird and Zepf's (1994)

        D = |μ_a − μ_b| / √((s²_a + s²_b) / 2).
    """
    order = match(a.centre, b.centre)
    matched = _reordered(b.centre, order)
    gap = a.centre.roots - matched.roots  # (K, D)
    line = gap * (a.centre.pi + matched.pi)[:, None]  # classes count as they do in `nearest`
    along_a = np.tensordot(a.roots, line, 2)  # (S′,)
    along_b = np.tensordot(b.roots, line[np.argsort(order)], 2)  # the line, in b's own order
    variance = (along_a.var() + along_b.var()) / 2
    return float(np.sum(line * gap) / np.sqrt(variance + 1e-30))  # a stuck chain has no variance


def _closeness(roots: np.ndarray, others: np.ndarray) -> np.ndarray:
    """(..., K, K) for each class x of `roots` (..., K, D), and each y of `others` (K, D):

        x·y − ‖y‖²/2 = (‖x‖² − ‖x − y‖²) / 2.

    As ‖x‖² is the same whatever x is matched to, the greatest closeness is the least distance.
    """
    products = roots.reshape(-1, roots.shape[-1]) @ others.T  # as one matrix, which is quicker
    return products.reshape(*roots.shape[:-1], -1) - (others**2).sum(axis=1) / 2


def _mean_matched_to(reference: Centre, roots: np.ndarray, pi: np.ndarray) -> Centre:
    """The mean of draws of √θ (S, K, D) and π (S, K), each labelled as the reference is."""
    _, order = nearest([reference], roots, pi)
    return Centre(_in_order(roots, order).mean(axis=0), _in_order(pi, order).mean(axis=0))


def _reordered(centre: Centre, order: np.ndarray) -> Centre:
    return Centre(centre.roots[order], centre.pi[order])


def _in_order(values: np.ndarray, order: np.ndarray) -> np.ndarray:
    """Draws (S, K, ...) with the classes of each in its `order` (S, K)."""
    return values[np.arange(len(order))[:, None], order]
