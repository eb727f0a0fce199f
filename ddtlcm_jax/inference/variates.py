"""Random numbers. Each call to JAX's generator is slow to compile, so a block makes only one."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

GAMMA_TRIES = 8  # each succeeds with chance 0.95 or more, so all fail with chance under 1e-10


def fork(key: Array, number: int | Array) -> Array:
    """As `jax.random.fold_in`, without the hashing that makes it slow to compile.

    JAX's generators are ciphers on a counter, whose keys need only differ (Salmon and others 2011).
    """
    offset = jnp.uint32(number + 1) * np.uint32(0x9E3779B9)
    words = jax.random.key_data(key) * np.uint32(0x85EBCA6B) + offset
    return jax.random.wrap_key_data(words, impl=jax.random.key_impl(key))


def uniforms(key: Array, *shapes: tuple[int, ...]) -> list[Array]:
    """Arrays of the given shapes, uniform on the open interval (0, 1)."""
    sizes = [math.prod(shape) for shape in shapes]

    def half(number: Array) -> Array:
        return jax.random.uniform(fork(key, number), (-(-sum(sizes) // 2),), jnp.float32)

    # XLA stores what a loop makes. Otherwise it would run the generator again for every use.
    flat = jax.lax.map(half, jnp.arange(2)).ravel() + 2.0**-24
    parts = jnp.split(flat, np.cumsum(sizes))[:-1]
    return [part.reshape(shape) for part, shape in zip(parts, shapes, strict=True)]


def normal(uniform: Array) -> Array:
    return math.sqrt(2) * jax.lax.erf_inv(2 * uniform - 1)


def walk_step(uniform: Array) -> Array:
    """For a random walk: a logistic variable as wide as a normal, and far quicker to compile."""
    return 0.6 * jnp.log(uniform / (1 - uniform))


def index(uniform: Array, n: int | Array) -> Array:
    """An integer in [0, n)."""
    return jnp.minimum(uniform * n, n - 1).astype(jnp.int32)


def log_gammas(key: Array, shape: Array) -> Array:
    """Logs of Gamma(shape, 1) draws, by Marsaglia and Tsang's (2000) rejection sampler."""
    tries = (GAMMA_TRIES, len(shape))
    proposal, test, boost = uniforms(key, tries, tries, shape.shape)
    # Gamma(a) is Gamma(a + 1) · U^(1/a), which serves shapes under 1 too.
    d = shape + 2 / 3

    def attempt(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        i, done, kept = carry
        w = normal(proposal[i]) / jnp.sqrt(9 * d)
        # The usual x²/2 + d − d(1 + w)³ + 3d log(1 + w) cancels badly in float32 when d is large.
        remainder = jnp.where(
            jnp.abs(w) < 0.05,
            w**4 * (-1 / 4 + w * (1 / 5 - w / 6)),
            jnp.log1p(w) - w * (1 - w * (1 / 2 - w / 3)),
        )
        accept = ~done & (w > -1) & (jnp.log(test[i]) < 3 * d * remainder)
        return i + 1, done | accept, jnp.where(accept, w, kept)

    start = jnp.int32(0), jnp.zeros(shape.shape, bool), jnp.zeros_like(d)
    _, _, w = jax.lax.while_loop(lambda c: (c[0] < GAMMA_TRIES) & ~jnp.all(c[1]), attempt, start)
    return jnp.log(d) + 3 * jnp.log1p(w) + jnp.log(boost) / shape
