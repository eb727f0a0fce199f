"""The target's densities at a state. They are those of `models`, applied to all the answers.

A density often comes as *terms*, whose sum it is. Acceptance ratios subtract them term by term,
since in single precision a total over many people would round a small change away.

A person's *latent state* is their class, or with a trait their class and their value of the trait.
There are K Q of them, class by class.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple, TypeVar, cast

import jax
import jax.numpy as jnp
from jax import Array

from ..models import joint
from ..models.declarations import Prior
from ..models.likelihood import Likelihood, classify
from ..models.priors import Leaves
from .state import State, values_of
from .target import Target

Arrays = TypeVar("Arrays")


def priors_at(state: State, target: Target) -> dict[str, Prior]:
    """Each parameter's prior given the others, by name."""
    return joint.priors(values_of(state), target.given)


def prior_of_eta(state: State, target: Target) -> Leaves:
    """p(η | tree, σ², …)."""
    return cast(Leaves, priors_at(state, target)["eta"])


def log_prior(state: State, target: Target) -> Array:
    """() the prior density of every parameter, as the NumPyro model has it."""
    return joint.log_prior(values_of(state), target.given)


def log_prior_terms(state: State, target: Target, names: Iterable[str]) -> list[Array]:
    """The terms of the priors of these parameters."""
    priors = priors_at(state, target)
    return [priors[name].log_density(getattr(state, name)) for name in names]


def likelihood_at(state: State, target: Target) -> Likelihood:
    return Likelihood.at(values_of(state), target.given)


def log_cells(state: State, target: Target) -> Array:
    """What each of `State.counts` adds to the log-likelihood. In the paper's model, log θ."""
    return likelihood_at(state, target).log_cells.reshape(target.counts_shape)


def log_totals(state: State, target: Target) -> Array:
    """(J,) what each item takes from the log-likelihood, whatever the answers. Only recalls do."""
    totals = likelihood_at(state, target).log_totals
    if totals is None:
        return jnp.zeros(target.items.n_items, jnp.float32)
    return jnp.sum(target.asked * totals, axis=0)


class Classified(NamedTuple):
    """Bayes' rule for n people."""

    probabilities: Array  # (K Q, n) of each latent state, given the person's answers
    loglik: Array  # (n,) with the latent state summed out; unweighted, and without `log_totals`


def classify_people(state: State, target: Target) -> Classified:
    """For everyone."""
    return map_classified(lambda people: people, state, target)


def map_classified(
    work: Callable[..., Arrays], state: State, target: Target, *by_person: Array
) -> Arrays:
    """`work(classified, *by_person)`, for a batch of people at a time if there are many.

    People are on the last axis of each array that `work` takes or gives.
    """
    likelihood = likelihood_at(state, target)
    log_marks = likelihood.log_cells.reshape(-1, target.answers.n_cells)

    def on_batch(log_answers: Array, columns: Mapping[str, Array], *by_person: Array) -> Arrays:
        classified = Classified(*classify(log_answers, likelihood.log_states(columns)))
        return work(classified, *by_person)

    n_people = len(target.weights)
    return target.answers.map_people(on_batch, log_marks, n_people, target.columns, *by_person)


def loglik_terms(loglik: Array, state: State, target: Target) -> Array:
    """(N + J,) those of the target's log-likelihood, from `Classified.loglik` (N,)."""
    return jnp.append(target.weights * loglik, -log_totals(state, target))


def loglik_change(new: State, old: State, target: Target) -> Array:
    """() what a new η adds to the log-likelihood: given Z, or under weights with Z summed out."""
    if not target.method.weighted:
        return jnp.sum(old.counts * (log_cells(new, target) - log_cells(old, target)))

    def terms_at(state: State) -> Array:
        return loglik_terms(classify_people(state, target).loglik, state, target)

    new_terms, old_terms = at_both(terms_at, new, old)
    return jnp.sum(new_terms - old_terms)


def at_both(density: Callable[[State], Array], first: State, second: State) -> Array:
    """(2, ...) a density at two states. It is a loop, so that the density is compiled once."""
    differing = {
        name: jax.tree.map(lambda *both: jnp.stack(both), one, other)
        for name, one, other in zip(State._fields, first, second, strict=True)
        if one is not other
    }
    return jax.lax.map(lambda fields: density(first._replace(**fields)), differing)
