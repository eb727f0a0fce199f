"""Exact Pólya-Gamma draws, by Devroye's method as in Polson, Scott and Windle (2013).

PG(1, z) is X/4, where X has a density proportional to exp(−z²x/8) times an alternating series.
The series' first term is the envelope: an inverse Gaussian up to `JOIN`, an exponential beyond.
Their nested rejection loops are one loop here, because arrays wait for their slowest element.
"""

import math

import jax
import jax.numpy as jnp
from jax import Array

from ..variates import HALF_STEP, normal, uniforms

JOIN = 0.64  # theirs, at which the envelope is nearly the closest
_TAIL = 0.5 * math.erfc(1 / math.sqrt(2 * JOIN))  # P(normal < −1/√JOIN)


def polya_gamma(key: Array, b: int, z: Array) -> Array:
    """One PG(b, z) draw for each element of z. It is the sum of b draws of PG(1, z)."""
    tilt = jnp.broadcast_to(jnp.abs(z) / 2, (b, *z.shape))
    rate = math.pi**2 / 8 + tilt**2 / 2  # of the exponential

    # Up to JOIN there are two envelopes, and the one with less area wastes fewer tries: the whole
    # inverse Gaussian, or its limit at z = 0 cut at JOIN, which leaves the tilt to the test.
    untilted = -tilt > math.log(2 * _TAIL)
    log_area_near = math.log(2) + jnp.minimum(-tilt, math.log(2 * _TAIL))
    log_area_far = jnp.log(math.pi / 2 / rate) - rate * JOIN
    chance_far = jax.nn.sigmoid(log_area_far - log_area_near)

    def propose(for_side: Array, for_place: Array) -> tuple[Array, Array]:
        """A draw from the envelope, and whether it is from the part beyond JOIN."""
        is_far = for_side < chance_far
        far = JOIN - jnp.log(for_place) / rate

        lower_tail = jnp.maximum(for_place * jnp.where(untilted, _TAIL, 0.5), HALF_STEP)
        square = normal(lower_tail) ** 2
        for_root = (for_side - chance_far) / (1 - chance_far)  # uniform again, given the near side
        near = jnp.where(untilted, 1 / square, _inverse_gaussian(square, for_root, tilt))
        return jnp.where(is_far, far, near), is_far

    def rejects(for_test: Array, x: Array, is_far: Array) -> Array:
        """NaN passes, so that the loop always ends."""
        # The series over its first term. The next term is under 4e-16, far below rounding.
        decay = jnp.exp(-jnp.where(is_far, math.pi**2 * x, 4 / x))
        ratio = 1 - 3 * decay + 5 * decay**3
        ratio *= jnp.where(untilted & ~is_far, jnp.exp(-(tilt**2) * x / 2), 1.0)
        return (for_test > ratio) | (~is_far & (x > JOIN))

    def try_again(carry: tuple[Array, Array]) -> tuple[Array, Array]:
        n_tries, draws = carry
        key_of_try = jax.random.fold_in(key, n_tries)
        for_side, for_place, for_test = uniforms(key_of_try, tilt.shape, tilt.shape, tilt.shape)
        x, is_far = propose(for_side, for_place)
        is_first_accepted = (draws < 0) & ~rejects(for_test, x, is_far)
        return n_tries + 1, jnp.where(is_first_accepted, x, draws)

    def some_are_missing(carry: tuple[Array, Array]) -> Array:
        _, draws = carry
        return jnp.any(draws < 0)

    none_yet = -jnp.ones_like(tilt)  # negative until a draw is accepted
    _, draws = jax.lax.while_loop(some_are_missing, try_again, (jnp.int32(0), none_yet))
    return jnp.sum(draws, axis=0) / 4


def _inverse_gaussian(square: Array, uniform: Array, tilt: Array) -> Array:
    """With mean 1/tilt and shape 1, from a squared normal (Michael, Schucany and Haas 1976)."""
    w = square / (2 * tilt)
    root = 1 + w + jnp.sqrt(w * (2 + w))  # the larger one, which does not cancel
    return jnp.where(uniform * (1 + root) < root, 1 / root, root) / tilt
