"""Exact Pólya-Gamma draws, by Devroye's method as in Polson, Scott and Windle (2013).

PG(1, z) is X/4, where X has a density proportional to exp(−z²x/8) times an alternating series.
The series' first term is the envelope: an inverse Gaussian up to `JOIN`, an exponential beyond.
Their nested rejection loops are one loop here, because arrays wait for their slowest element.
"""

import math

import jax
import jax.numpy as jnp
from jax import Array

from ..variates import normal, uniforms

JOIN = 0.64
_TAIL = 0.5 * math.erfc(1 / math.sqrt(2 * JOIN))  # P(normal < −1/√JOIN)


def polya_gamma(key: Array, b: int, z: Array) -> Array:
    """One PG(b, z) draw for each element of z, for a small whole b."""
    tilt = jnp.broadcast_to(jnp.abs(z) / 2, (b, *z.shape))
    rate = math.pi**2 / 8 + tilt**2 / 2

    # Up to JOIN there are two envelopes, and the one with less mass wastes fewer tries: the
    # whole inverse Gaussian, or its limit at z = 0 cut at JOIN, which leaves the tilt to the test.
    log_near = math.log(2) + jnp.minimum(-tilt, math.log(2 * _TAIL))
    untilted = -tilt > math.log(2 * _TAIL)
    chance_far = jax.nn.sigmoid(jnp.log(math.pi / 2 / rate) - rate * JOIN - log_near)

    def attempt(carry: tuple[Array, Array]) -> tuple[Array, Array]:
        tries, draws = carry
        side, place, test = uniforms(jax.random.fold_in(key, tries), *[tilt.shape] * 3)
        far = side < chance_far
        square = normal(jnp.maximum(place * jnp.where(untilted, _TAIL, 0.5), 2.0**-24)) ** 2
        spare = (side - chance_far) / (1 - chance_far)  # uniform again, given the near side
        near = jnp.where(untilted, 1 / square, _inverse_gaussian(square, spare, tilt))
        x = jnp.where(far, JOIN - jnp.log(place) / rate, near)

        # The series over its first term. The next term is under 4e-16, far below rounding.
        decay = jnp.exp(-jnp.where(far, math.pi**2 * x, 4 / x))
        ratio = 1 - 3 * decay + 5 * decay**3
        ratio *= jnp.where(untilted & ~far, jnp.exp(-(tilt**2) * x / 2), 1.0)
        rejected = (test > ratio) | (~far & (x > JOIN))  # NaN passes, so the loop always ends
        return tries + 1, jnp.where((draws < 0) & ~rejected, x, draws)

    start = jnp.int32(0), -jnp.ones_like(tilt)  # negative until a draw is accepted
    _, draws = jax.lax.while_loop(lambda carry: jnp.any(carry[1] < 0), attempt, start)
    return jnp.sum(draws, axis=0) / 4


def _inverse_gaussian(square: Array, uniform: Array, tilt: Array) -> Array:
    """With mean 1/tilt and shape 1, from a squared normal (Michael, Schucany and Haas 1976)."""
    w = square / (2 * tilt)
    root = 1 + w + jnp.sqrt(w * (2 + w))  # the larger one, which does not cancel
    return jnp.where(uniform * (1 + root) < root, 1 / root, root) / tilt
