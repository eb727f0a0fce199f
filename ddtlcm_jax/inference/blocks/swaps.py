"""The block "swap": on a fixed tree, which class sits on which leaf."""

import jax
import jax.numpy as jnp
from jax import Array

from ...trees.contrasts import mahalanobis
from ..density import prior_of_eta
from ..metropolis import acceptance_rate, accepts, choose
from ..state import State, Stats, reorder_classes
from ..target import Target
from ..variates import index, uniforms

# Both by judgement.
MOVES = 12  # a sweep, for each divergence
MOST_SWAPS = 3  # two clades cannot trade places one class at a time: the way between is too poor


def swap_leaves(key: Array, state: State, target: Target) -> tuple[State, Stats]:
    """Metropolis on the order of the classes. No other block would change it.

    A class takes its people and its share with it, so only η's prior sees the order:

        p(order | η, σ²) ∝ ∏ exp(−xᵀ Σ⁻¹ x / 2σ²),

    over every log-odds, where x is its K values in that order.
    """
    k = target.method.n_classes
    prior = prior_of_eta(state, target)
    basis, distances = prior.diffusing, prior.scatter(state.eta)

    def log_conditional(order: Array) -> Array:
        return -mahalanobis(basis, distances[order[:, None], order]) / 2

    def move(current: tuple[Array, Array], uniform: Array) -> tuple[tuple[Array, Array], Array]:
        order, before = current
        for_number, for_test, for_pairs = uniform[0], uniform[1], uniform[2:]
        proposed = _swapped(order, for_number, for_pairs.reshape(MOST_SWAPS, 2))
        after = log_conditional(proposed)
        accepted = accepts(for_test, after - before)
        return choose(accepted, (proposed, after), current), accepted

    (uniform,) = uniforms(key, (MOVES * (k - 1), 2 + 2 * MOST_SWAPS))
    unchanged = jnp.arange(k)
    (order, _), accepted = jax.lax.scan(move, (unchanged, log_conditional(unchanged)), uniform)
    return reorder_classes(state, order, target), {"accept_swap": acceptance_rate(accepted)}


def _swapped(order: Array, for_number: Array, for_pairs: Array) -> Array:
    """(K,) after 1 to `MOST_SWAPS` swaps. That is symmetric: they undo in the reverse order."""
    k = len(order)
    places = jnp.arange(k)
    n_swaps = 1 + index(for_number, MOST_SWAPS)
    for i, (for_first, for_second) in enumerate(for_pairs):
        first = index(for_first, k)
        another = (first + 1 + index(for_second, k - 1)) % k
        second = jnp.where(i < n_swaps, another, first)  # a swap with itself does nothing
        at_first, at_second = order[first], order[second]
        order = jnp.where(places == first, at_second, jnp.where(places == second, at_first, order))
    return order
