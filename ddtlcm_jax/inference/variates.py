"""Random numbers.

Each call to JAX's generator is slow to compile. So a block draws all its uniform numbers at once,
and the other functions here turn those into what it needs.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

# Any two odd numbers with well mixed bits would do for `fork`.
_MULTIPLIER = np.uint32(0x85EBCA6B)  # from MurmurHash3
_INCREMENT = np.uint32(0x9E3779B9)  # 2³² over the golden ratio
HALF_STEP = 2.0**-24  # JAX's uniform float32s are multiples of 2⁻²³, and 0 is one of them
LOGISTIC_SCALE = 0.6  # gives a standard deviation of 0.6 π/√3, which is near 1
GAMMA_TRIES = 8  # each succeeds with chance 0.95 or more, so all fail with chance under 1e-10
SERIES_BELOW = 0.05  # of |w|: the first term left out is then under 1e-4 of the sum


def fork(key: Array, number: int | Array) -> Array:
    """As `jax.random.fold_in`, without the hashing that makes it slow to compile.

    JAX's generators are ciphers on a counter, whose keys need only differ (Salmon and others 2011).
    """
    words = jax.random.key_data(key) * _MULTIPLIER + jnp.uint32(number + 1) * _INCREMENT
    return jax.random.wrap_key_data(words, impl=jax.random.key_impl(key))


def uniforms(key: Array, *shapes: tuple[int, ...]) -> list[Array]:
    """Arrays of the given shapes, uniform on the open interval (0, 1)."""
    sizes = [math.prod(shape) for shape in shapes]
    n_in_half = math.ceil(sum(sizes) / 2)

    def half(number: Array) -> Array:
        return jax.random.uniform(fork(key, number), (n_in_half,), jnp.float32)

    # XLA stores what a loop makes. Otherwise it would run the generator again for every use.
    numbers = jax.lax.map(half, jnp.arange(2)).ravel() + HALF_STEP
    *parts, _ = jnp.split(numbers, np.cumsum(sizes))
    return [part.reshape(shape) for part, shape in zip(parts, shapes, strict=True)]


def normal(uniform: Array) -> Array:
    """A standard normal variable."""
    return math.sqrt(2) * jax.lax.erf_inv(2 * uniform - 1)


def walk_step(uniform: Array) -> Array:
    """For a random walk: a logistic variable as wide as a normal, and far quicker to compile."""
    return LOGISTIC_SCALE * jnp.log(uniform / (1 - uniform))


def log_uniform(uniform: Array, least: float, most: float) -> Array:
    """A number whose logarithm is uniform. Steps of such sizes serve a walk in place of tuning."""
    return least * (most / least) ** uniform


def index(uniform: Array, n: int | Array) -> Array:
    """An integer in [0, n)."""
    return jnp.minimum(uniform * n, n - 1).astype(jnp.int32)


def one_of(uniform: Array, allowed: Array) -> Array:
    """The place of one of the true entries of `allowed` (n,), each with the same chance."""
    return jnp.argmax(jnp.cumsum(allowed) > index(uniform, jnp.sum(allowed))).astype(jnp.int32)


class _Tries(NamedTuple):
    number: Array  # () made so far
    done: Array  # (n,) bool
    w: Array  # (n,) the first that was accepted


def log_gammas(key: Array, shapes: Array) -> Array:
    """(n,) logs of Gamma(a, 1) draws, for shapes a (n,), by Marsaglia and Tsang's (2000) method.

    With d = a + 2/3, x standard normal and w = x/√(9d), the number d(1 + w)³ is Gamma(a + 1) if it
    is accepted with the chance exp(3d r(w)), where r is `_log1p_remainder`. Times U^(1/a), for a
    uniform U, it is Gamma(a). That serves shapes under 1 too.
    """
    each_try = (GAMMA_TRIES, len(shapes))
    for_normal, for_test, for_power = uniforms(key, each_try, each_try, shapes.shape)
    d = shapes + 2 / 3

    def try_again(tries: _Tries) -> _Tries:
        w = normal(for_normal[tries.number]) / jnp.sqrt(9 * d)
        passes = (w > -1) & (jnp.log(for_test[tries.number]) < 3 * d * _log1p_remainder(w))
        is_first = passes & ~tries.done
        return _Tries(tries.number + 1, tries.done | passes, jnp.where(is_first, w, tries.w))

    def goes_on(tries: _Tries) -> Array:
        return (tries.number < GAMMA_TRIES) & ~jnp.all(tries.done)

    none = _Tries(jnp.int32(0), jnp.zeros(shapes.shape, bool), jnp.zeros_like(d))
    w = jax.lax.while_loop(goes_on, try_again, none).w
    return jnp.log(d) + 3 * jnp.log1p(w) + jnp.log(for_power) / shapes


def _log1p_remainder(w: Array) -> Array:
    """log(1 + w) − w + w²/2 − w³/3. Near 0 that cancels badly in float32, so its series is used."""
    series = w**4 * (-1 / 4 + w * (1 / 5 - w / 6))
    direct = jnp.log1p(w) - w * (1 - w * (1 / 2 - w / 3))
    return jnp.where(jnp.abs(w) < SERIES_BELOW, series, direct)
