"""What a chain carries from one sweep to the next."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
from jax import Array

from ..models import joint
from ..models.declarations import Values
from ..models.parameters import with_later_parameters
from ..trees.edits import comb
from ..trees.tree import AnyArray, Tree
from .target import Target

N_DIRECTIONS = 4  # in `doubt`. In diets, one to five directions lose over 85% of their information
# Of a new chain's last and first divergence, by judgement. Such early ones do not draw the classes
# together before they have formed.
FIRST_DEPTHS = (0.5, 0.3)


@with_later_parameters
class State(NamedTuple):
    """One chain. No density is cached, so a block may change any parameter."""

    eta: Array  # (K, L, J) log-odds, or with scales contrasts; 0 where `Items.free` is false
    log_pi: Array  # (K,)
    sigma2: Array  # (G,)
    c: Array  # ()
    tree: Tree
    z: Array  # (N,) int32: each person's class, from 0
    # These two are kept in step with z, except under survey weights (see `blocks/weighted.py`).
    counts: Array  # (K, L + 1, J) answers in each cell; (K, Q, R, L + 1, J) if Q R > 1
    sizes: Array  # (K,) people in each class
    # The rest are None in a model that lacks them. Each is explained in its file in `models/`.
    degree_sd: AnyArray = None  # (L + 1,)
    root_sd: AnyArray = None  # (L + 1,)
    loading: AnyArray = None  # (M, J); 0 where `Items.loaded` is false
    loading_prior: AnyArray = None  # (2,) the loadings' common size, and their spread about it
    node: AnyArray = None  # (N,) int32: which of the trait's Q values each person has
    habit: AnyArray = None  # (J,)
    effects: AnyArray = None  # (K, P), summing to 0 over the classes; π is then that at x = 0
    # (N_DIRECTIONS, values that HMC moves) under weights: see `blocks/missing_information.py`.
    doubt: AnyArray = None


Stats: TypeAlias = dict[str, Array]  # single numbers that a block reports, by name
# `block(key, state, target)` makes a move that leaves the target invariant.
Block: TypeAlias = Callable[[Array, State, Target], tuple[State, Stats]]


def blank(target: Target) -> State:
    """A state with neutral parameters, and zeros in place of the classes and their counts."""
    method, k = target.method, target.method.n_classes
    parameters = {name: jnp.asarray(x) for name, x in joint.starting_values(target.given).items()}
    # Divergences at depth 0 make Σ the identity.
    depths = (0.0, 0.0) if method.tree == "independent" else FIRST_DEPTHS
    state = State(
        tree=comb(k, jnp.linspace(*depths, k - 1, dtype=jnp.float32)),
        z=jnp.zeros(target.weights.shape, jnp.int32),
        counts=jnp.zeros(target.counts_shape, jnp.float32),
        sizes=jnp.zeros(k, jnp.float32),
        **parameters,
    )
    if target.n_nodes > 1:
        middle = target.n_nodes // 2
        state = state._replace(node=jnp.full(target.weights.shape, middle, jnp.int32))
    if method.weighted or method.expected:
        moved_by_hmc = target.names("profiles") + target.names("membership")
        n_values = sum(parameters[name].size for name in moved_by_hmc)
        state = state._replace(doubt=jnp.zeros((N_DIRECTIONS, n_values), jnp.float32))
    return state


def values_of(state: State) -> Values:
    """Its fields by name, as `models` takes them. A user's block may have left NumPy's arrays."""
    return jax.tree.map(jnp.asarray, state._asdict())


def reorder_classes(state: State, order: Array, target: Target) -> State:
    """Make old class `order[k]` class k. The tree stays, so classes trade leaves."""
    is_new_label = order[:, None] == jnp.arange(len(order))  # (new, old)
    new_label = jnp.argmax(is_new_label, axis=0).astype(state.z.dtype)
    return state._replace(
        z=new_label[state.z],
        counts=state.counts[order],
        sizes=state.sizes[order],
        **joint.reorder(values_of(state), order, target.given),
    )
