"""Uses of names that their libraries do not promise to keep. `fusion` has the others.

Each only saves time or memory, and says what happens if it goes. Imports are inside the functions,
so that one library's change cannot break the others' uses.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np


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

        # JAX links LAPACK only when it first lowers a call to it. Until then, a call would crash.
        if b"lapack_" in content:
            jax.jit(jax.lax.linalg.cholesky).lower(np.eye(2, dtype=np.float32))
        inputs, outputs = jax.tree.structure((arguments, {})), jax.tree.structure(results)
        return deserialize_and_load(content, inputs, outputs, devices[0].client, devices)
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
