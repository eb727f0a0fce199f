"""The sampler broadcasts, and mixes integers with floats, whatever its caller allows themselves."""

from collections.abc import Iterator
from contextlib import contextmanager

import jax


@contextmanager
def standard_promotion() -> Iterator[None]:
    """JAX's default rules of promotion, within a context or a decorated function."""
    with jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"):
        yield
