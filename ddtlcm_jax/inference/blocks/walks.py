"""The block for any hyperparameter that has no conjugate draw. It takes that parameter's name."""

import jax
import jax.numpy as jnp
from jax import Array

from ...models.parameters import SAMPLED
from ...trees.tree import AnyArray
from ..density import log_prior_terms, priors_at
from ..metropolis import accepts, change, choose
from ..state import State, Stats
from ..target import Target
from ..variates import log_uniform, uniforms, walk_step

# Both by judgement.
WALKS = 6  # on each of its values, in a sweep
STEPS = (0.03, 0.9)  # the least and the greatest size of a step
# The priors that a hyperparameter appears in. One that is not listed is taken to appear in all,
# which costs only time.
APPEARS_IN = {"loading_prior": ("loading_prior", "loading")}


def random_walk(name: str, key: Array, state: State, target: Target) -> tuple[State, Stats]:
    """Random-walk Metropolis on each value of a hyperparameter φ in turn, with steps of many sizes.

        p(φ | the other parameters) ∝ p(φ) p(the others | φ).

    The likelihood does not depend on φ. A step that leaves its support is reflected, which keeps
    the proposal symmetric.
    """
    start = getattr(state, name)
    priors = APPEARS_IN.get(name) or list(priors_at(state, target))
    n_walks = WALKS * start.size
    for_steps, for_sizes, for_tests = uniforms(key, (n_walks,), (n_walks,), (n_walks,))
    places = jnp.arange(start.size).reshape(start.shape)

    def state_at(value: AnyArray) -> State:
        return state._replace(**{name: value})

    def terms_at(value: Array) -> list[Array]:
        return log_prior_terms(state_at(value), target, priors)

    def walk(i: Array, current: tuple[Array, list[Array]]) -> tuple[Array, list[Array]]:
        value, terms = current
        step = walk_step(for_steps[i]) * log_uniform(for_sizes[i], *STEPS)
        proposed = SAMPLED[name].support.fold(value + (places == i % start.size) * step)

        proposed_terms = terms_at(proposed)
        accepted = accepts(for_tests[i], change(proposed_terms, terms))
        return choose(accepted, (proposed, proposed_terms), current)

    end, _ = jax.lax.fori_loop(0, n_walks, walk, (start, terms_at(start)))
    return state_at(end), {}
