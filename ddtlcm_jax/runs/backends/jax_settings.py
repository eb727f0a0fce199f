"""The settings of JAX under which our programs are traced and run, whatever the user's are."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import jax

# JAX's own defaults, by the names of its context managers.
DEFAULTS = {
    # Other values would change the draws.
    "enable_x64": False,
    "threefry_partitionable": True,
    "softmax_custom_jvp": False,
    # Other values would refuse sound code: it broadcasts, mixes integers with floats, uses a key
    # twice for alternatives of which only one is kept, and takes log 0 for an impossible move.
    "numpy_rank_promotion": "allow",
    "numpy_dtype_promotion": "standard",
    "debug_key_reuse": False,
    "debug_nans": False,
    "debug_infs": False,
    "check_tracer_leaks": False,
    "transfer_guard": "allow",
    "disable_jit": False,
}


@contextmanager
def default_settings() -> Iterator[None]:
    """Use `DEFAULTS` in this thread alone, and only for as long as the context lasts."""
    with ExitStack() as contexts:
        for name, value in DEFAULTS.items():
            if hasattr(jax, name):  # a setting that JAX has dropped can do no harm
                contexts.enter_context(getattr(jax, name)(value))
        yield
