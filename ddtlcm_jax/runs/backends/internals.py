"""Every use of a switch or a name that its library does not promise to keep.

Each only saves time or memory, and says what happens if it goes. Imports are inside the functions,
so that one library's change cannot break the others' uses.
"""

from collections.abc import Callable, Sequence
from contextvars import ContextVar
from typing import Any

import numpy as np

# If XLA refuses one of these, or `as_one_function`, the program is compiled without any of them.
CPU_SWITCHES: dict[str, Any] = {
    "xla_cpu_experimental_ynn_fusion_type": "",  # its library calls are slow on small arrays
    "xla_disable_hlo_passes": "small-while-loop-hoisting",  # cannot nest in a fused function
}


_fusing: ContextVar[bool] = ContextVar("fusing", default=False)


def as_one_function(function: Callable) -> Callable:
    """Have XLA's CPU back end emit work that has no matrix product as one function.

    Hundreds of tiny operations otherwise take longer to dispatch than to do, and each is compiled
    by itself.
    """
    import jax
    from jax.experimental.xla_metadata import set_xla_metadata

    marks = {"xla_cpu_small_call": "true", "inlineable": "false"}

    def fused(*arguments: Any) -> Any:
        if _fusing.get():  # such functions cannot nest
            return function(*arguments)
        given = set(map(id, jax.tree.leaves(arguments)))
        traced: list = []

        def what_is_new() -> list:
            traced.extend(jax.tree.flatten(function(*arguments)))
            return [x for x in traced[0] if id(x) not in given]

        outside = _fusing.set(True)
        try:
            body = jax.make_jaxpr(what_is_new)()
        finally:
            _fusing.reset(outside)

        # XLA aborts on an input that simplifying has left unread, so every input is returned too.
        def call(inputs: list) -> tuple[list, list]:
            return jax.lax.optimization_barrier((jax.core.eval_jaxpr(body.jaxpr, inputs), inputs))

        results = set_xla_metadata(jax.jit(call)(body.consts), **marks)
        new = iter(jax.lax.optimization_barrier(results)[0])
        return traced[1].unflatten(x if id(x) in given else next(new) for x in traced[0])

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
