"""Every use of a switch or a name that its library does not promise to keep.

Each only saves time or memory, and says what happens if it goes. Imports are inside the functions,
so that one library's change cannot break the others' uses.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

# If XLA refuses one of these, or `as_one_function`, the program is compiled without any of them.
CPU_SWITCHES: dict[str, Any] = {
    "xla_cpu_experimental_ynn_fusion_type": "",  # its library calls are slow on small arrays
    "xla_disable_hlo_passes": "small-while-loop-hoisting",  # cannot nest in a fused function
}


def as_one_function(update: Callable) -> Callable:
    """Have XLA's CPU back end emit blocks that see only the counts as one function.

    They are hundreds of tiny operations, which otherwise take longer to dispatch than to do.
    """
    import jax
    from jax.experimental.xla_metadata import set_xla_metadata

    def fused(key: Any, state: Any, target: Any) -> Any:
        # The target is closed over, so that only what is read is passed: XLA aborts on the rest.
        def on_plain_key(bits: Any, state: Any) -> Any:
            return update(jax.random.wrap_key_data(bits, impl=generator), state, target)

        generator = jax.random.key_impl(key)
        result = jax.jit(on_plain_key)(jax.random.key_data(key), state)
        return set_xla_metadata(result, xla_cpu_small_call="true", inlineable="false")

    return fused


def executable_bytes(program: Any) -> bytes | None:
    """A compiled program as bytes. If JAX cannot give them, every process compiles its own."""
    try:
        from jax.experimental.serialize_executable import serialize

        return serialize(program)[0]
    except Exception:  # the kind depends on the back end
        return None


def load_executable(content: bytes, arguments: Any, results: Any, devices: Sequence[Any]) -> Any:
    """The inverse, given pytrees like its arguments and results. None means compile it again."""
    import jax

    try:
        from jax.experimental.serialize_executable import deserialize_and_load

        if b"lapack_" in content:  # JAX links LAPACK when it first lowers a call: without, a crash
            jax.jit(jax.lax.linalg.cholesky).lower(np.eye(2, dtype=np.float32))
        trees = jax.tree.structure((arguments, {})), jax.tree.structure(results)
        return deserialize_and_load(content, *trees, devices[0].client, devices)
    except Exception:  # the kind depends on the back end
        return None


def lazy_array(size: tuple[int, ...], compute: Callable[[tuple], np.ndarray]) -> Any:
    """float32 values that xarray asks `compute` for by slices, and keeps once they are read whole.

    xarray has no public way to make these. If its own goes, they are computed at once.
    """
    try:
        from xarray.backends import BackendArray
        from xarray.core import indexing

        class Lazy(BackendArray):
            shape, dtype = size, np.dtype(np.float32)

            def __getitem__(self, key: Any) -> np.ndarray:
                return adapt(key, size, basic, compute)

        adapt, basic = indexing.explicit_indexing_adapter, indexing.IndexingSupport.BASIC
        return indexing.MemoryCachedArray(indexing.LazilyIndexedArray(Lazy()))
    except (ImportError, AttributeError):
        return compute((slice(None),) * len(size))
