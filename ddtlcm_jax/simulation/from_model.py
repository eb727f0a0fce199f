"""Draws from the paper's model. Only the tree needs JAX; the rest is NumPy, at any size."""

from collections.abc import Callable
from functools import cache

import numpy as np

from ..errors import InputError
from ..options import Divergence, Priors
from ..trees.traces import root_first
from ..trees.tree import AnyArray, Tree

# Answers drawn at a time: a megabyte of float32, by judgement, so the work stays in the cache.
_CELLS_AT_A_TIME = 2**18


def draw_c_and_tree(
    rng: np.random.Generator,
    n_classes: int,
    c: float | None,
    divergence: Divergence,
    priors: Priors,
) -> tuple[float, Tree]:
    """A tree from its prior, with the given c or with c from its prior too."""
    from ..runs.backends.jax_settings import default_settings
    from ..runs.forks import claim_jax
    from ..trees.prior import MAX_TRIES

    claim_jax()
    draw = _compiled_tree_draw(n_classes, divergence, priors)
    with default_settings():  # the user's settings of JAX must not change a seed's tree
        drawn_c, tree = draw(int(rng.integers(2**31)), None if c is None else float(c))
        drawn_c, tree = np.asarray(drawn_c), Tree(*map(np.asarray, tree))
    if np.isnan(drawn_c):
        raise InputError(
            f"{'The prior of c is' if c is None else f'c is {c},'} too small: none of "
            f"{MAX_TRIES:,} trees parted all {n_classes} classes by time 1 − {priors.min_gap:g}. "
            "Give a larger c, or a tree."
        )
    tree = root_first(tree._replace(depth=np.asarray(tree.depth, np.float64)))
    return float(drawn_c if c is None else c), tree


@cache
def _compiled_tree_draw(n_classes: int, divergence: Divergence, priors: Priors) -> Callable:
    """`draw_tree` from a seed and c (None to draw it), compiled once for many replicates."""
    import jax

    from ..trees.prior import draw_tree

    def draw(seed: AnyArray, c: AnyArray | None) -> tuple[AnyArray, Tree]:
        key = jax.random.key(seed, impl="threefry2x32")
        return draw_tree(key, n_classes, priors if c is None else c, divergence, priors.max_depth)

    return jax.jit(draw)


def draw_variances(rng: np.random.Generator, n_groups: int, priors: Priors) -> np.ndarray:
    """σ² (G,) from InvGamma(shape, scale)."""
    return priors.sigma2_scale / rng.gamma(priors.sigma2_shape, size=n_groups)


def draw_profiles(
    rng: np.random.Generator, tree_cov: np.ndarray, variances: np.ndarray, n_levels: np.ndarray
) -> np.ndarray:
    """θ (K, D), from Σ (K, K) and each item's variance (J,) and number of levels (J,).

    Over the classes, a level's log-odds against its item's last level are Normal(0, σ² Σ).
    """
    ends = np.cumsum(n_levels)
    starts = ends - n_levels
    noise = rng.standard_normal((len(tree_cov), ends[-1]))
    eta = np.linalg.cholesky(tree_cov) @ noise
    eta *= np.sqrt(variances).repeat(n_levels)
    eta[:, ends - 1] = 0.0
    log_totals = np.logaddexp.reduceat(eta, starts, axis=1)  # (K, J)
    return np.exp(eta - log_totals.repeat(n_levels, axis=1))


def by_item(theta: np.ndarray, n_levels: np.ndarray) -> list[np.ndarray]:
    """θ (K, D) as an array (K, levels) for each item."""
    return np.split(theta, np.cumsum(n_levels)[:-1], axis=1)


def draw_answers(
    rng: np.random.Generator, profiles: list[np.ndarray], classes: np.ndarray, missing: float
) -> np.ndarray:
    """(N, J) the levels that people of these classes (N,) give, from the `profiles` by item.

    Each cell is empty, and holds −1, with the chance `missing`.
    """
    # An answer is the number of cumulative probabilities that a uniform number passes.
    n_items, n_classes = len(profiles), len(profiles[0])
    most_levels = max(profile.shape[1] for profile in profiles)
    thresholds = np.full((most_levels - 1, n_classes, n_items), np.inf, np.float32)
    for j, profile in enumerate(profiles):
        cumulative = profile.cumsum(axis=1)[:, :-1].T  # (levels − 1, K)
        thresholds[: len(cumulative), :, j] = cumulative

    for_answers, for_gaps = rng.spawn(2)
    codes = np.zeros((len(classes), n_items), np.int16)
    n_rows = max(1, _CELLS_AT_A_TIME // n_items)
    for start in range(0, len(classes), n_rows):
        rows = slice(start, start + n_rows)
        answers = codes[rows]  # a view
        uniform = for_answers.random(answers.shape, np.float32)
        for threshold in thresholds:
            answers += uniform >= threshold[classes[rows]]
        if missing:
            answers[for_gaps.random(answers.shape, np.float32) < missing] = -1
    return codes
