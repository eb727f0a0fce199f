"""Random numbers. Each call to JAX's generator is slow to compile, so a block makes only one."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

GAMMA_TRIES = 8  # each succeeds with chance 0.95 or more, so all fail with chance under 1e-10


def uniforms(key: Array, *shapes: tuple[int, ...]) -> list[Array]:
    """Arrays of the given shapes, uniform on the open interval (0, 1)."""
    sizes = [math.prod(shape) for shape in shapes]
    flat = jax.random.uniform(key, (sum(sizes),), jnp.float32) + 2.0**-24
    parts = jnp.split(flat, np.cumsum(sizes)[:-1])
    return [part.reshape(shape) for part, shape in zip(parts, shapes, strict=True)]


def normal(uniform: Array) -> Array:
    return math.sqrt(2) * jax.lax.erf_inv(2 * uniform - 1)


def index(uniform: Array, n: int | Array) -> Array:
    """An integer in [0, n)."""
    return jnp.minimum(uniform * n, n - 1).astype(jnp.int32)


def log_gammas(key: Array, shape: Array) -> Array:
    """Logs of Gamma(shape, 1) draws, by Marsaglia and Tsang (2000) with the tries side by side."""
    tries = (GAMMA_TRIES, len(shape))
    proposal, test, boost = uniforms(key, tries, tries, shape.shape)
    # Gamma(a) is Gamma(a + 1) · U^(1/a), which serves shapes under 1 too.
    d = shape + 2 / 3
    x = normal(proposal)
    w = x / jnp.sqrt(9 * d)
    # The usual x²/2 + d − d(1 + w)³ + 3d log(1 + w) cancels badly in float32 when d is large.
    remainder = jnp.where(
        jnp.abs(w) < 0.05,
        w**4 * (-1 / 4 + w * (1 / 5 - w / 6)),
        jnp.log1p(w) - w * (1 - w * (1 / 2 - w / 3)),
    )
    accepted = (w > -1) & (jnp.log(test) < 3 * d * remainder)
    first = accepted & (jnp.cumsum(accepted, axis=0) == 1)
    return jnp.log(d) + 3 * jnp.log1p(jnp.sum(jnp.where(first, w, 0), 0)) + jnp.log(boost) / shape
