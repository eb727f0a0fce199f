"""One path of annealed importance sampling between a normal distribution and the posterior of η.

This serves to weigh solutions (see `draws.bridge`), and never moves a chain. All parameters but η
are held fixed. Write q(η) for the joint density with Z summed out, and g(η) for a normal that is
near it. A path passes through the densities g^(1 − β) q^β as β goes from 0 to 1, and earns a weight
whose mean is ∫ q(η) dη (Neal 2001). The same path can be run backward, from a posterior draw.

At each β the path makes one step of Hamiltonian dynamics, with no test of acceptance: the weight
takes in the error in energy instead (Geffner and Domke 2021). In units in which g is a standard
normal, the motion under g is a rotation, which keeps the energy. Only the *kicks* change it, in
which the momentum takes up the gradient of β (log q − log g). So

    log weight = (log q − log g) where β is 1, less the energy that the kicks have added.
"""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ..models import joint
from .density import classify_people, log_prior, log_totals
from .matrices import inverse_root, times, transpose_times
from .state import State, blank, values_of
from .target import Target

# A step turns the normal's own motion through an angle. The error in energy grows with the fourth
# power of that, times the number of values in η. This is the angle, in radians, for one value; on
# real diets, with 420 values, a third less or twice as much gave more variable weights.
ANGLE = 1.35
WIDEST_ANGLE = 0.5  # by judgement
MEMORY = 3.0  # radians, over which the momentum is forgotten: by judgement, about half a swing


class Start(NamedTuple):
    """What one path is given."""

    position: dict[str, Any]  # fields of `State`. A forward path ignores η, and draws its own
    centre: Array  # (K, L, J) the mean of η in the solution
    counts: Array  # (K, L + 1, J) roughly how many answers each class gives in each cell
    backward: Array  # () bool
    n_steps: Array  # () int32
    key: Array  # (2,) uint32


class _Normal(NamedTuple):
    """g, under which items are independent. Each has B = K L values of η."""

    mean: Array  # (B, J)
    precision: Array  # (B, B, J)
    root: Array  # (B, B, J) lower triangular, with RᵀR the inverse of the precision
    free: Array  # (B, J) bool

    def colour(self, standard: Array) -> Array:
        """η (B, J), from standard normal values."""
        return self.free * (self.mean + transpose_times(self.root, standard))

    def whiten(self, values: Array) -> Array:
        """The inverse of `colour`."""
        return self.free * times(self.root, times(self.precision, values - self.mean))

    def log_density(self, standard: Array) -> Array:
        """At the η that these standard normal values (B, J) stand for."""
        log_scales = jnp.log(jnp.diagonal(self.root).T)
        return -jnp.sum(self.free * (standard**2 / 2 + log_scales + math.log(2 * math.pi) / 2))


class _Path(NamedTuple):
    """How far a path has come."""

    standard: Array  # (B, J) η, in units in which g is a standard normal
    momentum: Array  # (B, J)
    energy_gained: Array  # () of that standard normal and the momentum, from kicks
    at_posterior: Array  # (B, J) `standard` where β is 1
    terms: Array  # (N + 1,) those of log q − log g there


def anneal(start: Start, target: Target) -> dict[str, Array]:
    """Run one path.

    Returns the `Parameters.arrays` at its end in the posterior, by cell; and `log_weight`, which is
    that of the forward direction, whichever way the path was run. It comes as N + 1 terms, which
    single precision could not add up for many people.
    """
    state = blank(target)._replace(**start.position)
    normal = _approximate(state._replace(eta=start.centre), start.counts, target)
    key = jax.random.wrap_key_data(start.key, impl="threefry2x32")
    angle = jnp.minimum(ANGLE * jnp.sum(normal.free, dtype=jnp.float32) ** -0.25, WIDEST_ANGLE)
    persistence = jnp.exp(-angle / MEMORY)

    def state_at(standard: Array) -> State:
        return state._replace(eta=normal.colour(standard).reshape(state.eta.shape))

    def log_ratio(standard: Array) -> tuple[Array, Array]:
        """log q − log g, and its terms."""
        terms = _log_joint(state_at(standard), target).at[-1].add(-normal.log_density(standard))
        return jnp.sum(terms), terms

    def noise(number: Array | int) -> Array:
        """Number 0 is for the first position, 1 for the first momentum, and the rest for steps."""
        shape = normal.free.shape
        return normal.free * jax.random.normal(jax.random.fold_in(key, number), shape, jnp.float32)

    def step(i: Array, path: _Path) -> _Path:
        """Kick, turn, refresh the momentum, and turn again. Read backward, that is the same."""
        steps_from_posterior = jnp.where(start.backward, i, start.n_steps - i)
        in_posterior = steps_from_posterior == 0
        beta = 1 - (steps_from_posterior / start.n_steps) ** 2  # finest where g and q part most

        force, terms = jax.grad(log_ratio, has_aux=True)(path.standard)
        kick = angle * beta * force / jnp.where(in_posterior, 2, 1)  # a half kick at the end
        energy_gained = path.energy_gained + jnp.sum(kick * (path.momentum + kick / 2))

        standard, momentum = _turn(path.standard, path.momentum + kick, angle / 2)
        momentum = persistence * momentum + jnp.sqrt(1 - persistence**2) * noise(i + 2)
        standard, momentum = _turn(standard, momentum, angle / 2)

        at_posterior = jnp.where(in_posterior, path.standard, path.at_posterior)
        terms = jnp.where(in_posterior, terms, path.terms)
        return _Path(standard, momentum, energy_gained, at_posterior, terms)

    from_posterior = normal.whiten(state.eta.reshape(normal.free.shape))
    first = jnp.where(start.backward, from_posterior, noise(0))
    no_terms = jnp.zeros(len(target.weights) + 1, jnp.float32)
    path = _Path(first, noise(1), jnp.float32(0), first, no_terms)
    path = jax.lax.fori_loop(0, start.n_steps + 1, step, path)

    gained_forward = jnp.where(start.backward, -path.energy_gained, path.energy_gained)
    reached = joint.record(values_of(state_at(path.at_posterior)), target.given).arrays()
    return reached | {"log_weight": path.terms.at[-1].add(-gained_forward)}


def _turn(standard: Array, momentum: Array, angle: Array) -> tuple[Array, Array]:
    """The motion under a standard normal, which is a rotation and keeps the energy."""
    cos, sin = jnp.cos(angle), jnp.sin(angle)
    return cos * standard + sin * momentum, cos * momentum - sin * standard


def _log_joint(state: State, target: Target) -> Array:
    """(N + 1,) the terms of log q: each person's, and then the rest."""
    of_people = target.weights * classify_people(state, target).loglik
    return jnp.append(of_people, log_prior(state, target) - jnp.sum(log_totals(state, target)))


def _approximate(centre: State, counts: Array, target: Target) -> _Normal:
    """The normal whose curvature is that of the prior and the counts, as if classes were known.

    Its mean is one step of Newton's method from the centre, as the tree and the variances differ
    from path to path. A poor choice here makes the weights more variable, but cannot bias them.
    """
    shape = centre.eta.shape
    free = jnp.tile(target.items.free, (shape[0], 1))
    values = centre.eta.reshape(free.shape)

    def given_classes(values: Array) -> Array:
        eta = values.reshape(shape)
        loglik = jnp.sum(counts * target.items.log_theta(eta))
        return loglik + log_prior(centre._replace(eta=eta), target)

    def gradient_after(shift: Array) -> Array:
        """Given classes the items are independent, so one shift (B,) of them all serves each."""
        return jax.grad(given_classes)(values + shift[:, None])

    def log_joint(values: Array) -> Array:
        return jnp.sum(_log_joint(centre._replace(eta=values.reshape(shape)), target))

    no_shift = jnp.zeros(len(free), jnp.float32)
    hessian = jax.jacfwd(gradient_after)(no_shift).transpose(0, 2, 1)  # (B, B, J)
    identity = jnp.eye(len(free), dtype=jnp.float32)[:, :, None]
    precision = jnp.where(free[:, None] & free, -hessian, identity)
    root = inverse_root(precision)
    gradient = free * jax.grad(log_joint)(values)
    newton_step = transpose_times(root, times(root, gradient))
    return _Normal(values + newton_step, precision, root, free)
