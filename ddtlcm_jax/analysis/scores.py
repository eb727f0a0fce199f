"""The paper's three measures of how near an estimate is to a known truth."""

from typing import NamedTuple

import numpy as np

from ..errors import InputError


class Score(NamedTuple):
    rmse: float  # of the profiles
    ari: float  # adjusted Rand index of the people's classes
    tree_frobenius: float  # NaN if either tree is absent
    order: np.ndarray  # (K,) the estimated class that is matched to each true class


def score(
    theta_hat: np.ndarray,
    classes_hat: np.ndarray,
    cov_hat: np.ndarray | None,
    theta: np.ndarray,
    classes: np.ndarray,
    cov: np.ndarray | None,
    *,
    lower_triangle: bool = False,
) -> Score:
    """Score estimated profiles (K, D), classes (N,) and tree covariance (K, K) against the truth.

    One matching of the classes, the one with the least RMSE, serves the profiles and the tree.
    For two-level items the RMSE is the same over one level an item as over both. The paper defines
    the Frobenius distance over the whole matrix; its authors scored the `lower_triangle` alone.
    """
    order = match_classes(theta_hat, theta)
    rmse = np.sqrt(np.mean((np.asarray(theta_hat, float)[order] - theta) ** 2))
    distance = np.nan
    if cov_hat is not None and cov is not None:
        _check_shapes("tree covariances", cov_hat, cov)
        gap = np.asarray(cov_hat, float)[np.ix_(order, order)] - cov
        distance = float(np.linalg.norm(np.tril(gap) if lower_triangle else gap))
    return Score(float(rmse), adjusted_rand_index(classes_hat, classes), distance, order)


def match_classes(theta_hat: np.ndarray, theta: np.ndarray) -> np.ndarray:
    """The order (K,) that brings `theta_hat[order]` (K, D) nearest to `theta` in squared error."""
    from scipy.optimize import linear_sum_assignment

    _check_shapes("profiles", theta_hat, theta)
    gaps = np.asarray(theta, float)[:, None] - np.asarray(theta_hat, float)
    return linear_sum_assignment((gaps**2).sum(axis=-1))[1]


def adjusted_rand_index(classes_hat: np.ndarray, classes: np.ndarray) -> float:
    """Agreement of two partitions (N,): 1 if equal, about 0 by chance (Hubert and Arabie 1985).

    Of the n = N (N − 1) / 2 pairs of people, let a be together in one partition, b in the other and
    c in both. The index is (c − ab/n) / ((a + b)/2 − ab/n).
    """
    _check_shapes("classes", classes_hat, classes)
    a, b = (np.unique(x, return_inverse=True)[1] for x in (classes_hat, classes))

    def pairs_together(labels: np.ndarray) -> int:
        sizes = np.unique(labels, return_counts=True)[1]
        return int((sizes * (sizes - 1) // 2).sum())

    in_a, in_b = pairs_together(a), pairs_together(b)
    in_both = pairs_together(a * len(b) + b)  # a label for each cell of their table
    if in_a == in_b == in_both:  # equal partitions, for some of which the formula is 0 / 0
        return 1.0
    n_pairs = len(a) * (len(a) - 1) / 2
    chance = in_a * in_b / n_pairs
    return (in_both - chance) / ((in_a + in_b) / 2 - chance)


def _check_shapes(what: str, estimate: np.ndarray, truth: np.ndarray) -> None:
    if np.shape(estimate) != np.shape(truth):
        raise InputError(
            f"The estimated {what} have shape {np.shape(estimate)} and the true ones "
            f"{np.shape(truth)}. Score a fit with the truth's classes, items and people."
        )
