"""Every use of a switch or a name that its library does not promise to keep.

Each only saves time or memory, and says what happens if it goes. Imports are inside the functions,
so that one library's change cannot break the others' uses.
"""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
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


def point_cache_at(folder: Path | None, max_bytes: int) -> None:
    """JAX reads its cache's folder once, unless reset. Without that, the first folder stays."""
    import jax

    setting = folder and str(folder)
    if jax.config.jax_compilation_cache_dir != setting:  # type: ignore[attr-defined]
        with suppress(ImportError):
            from jax.experimental.compilation_cache.compilation_cache import reset_cache

            reset_cache()
        jax.config.update("jax_compilation_cache_dir", setting)
        jax.config.update("jax_compilation_cache_max_size", max_bytes)


@contextmanager
def mending_cache(folder: Path | None) -> Iterator[None]:
    """Undo what a kill or a full disk leaves, since JAX writes an entry and then its time of use.

    JAX stores nothing more while any entry has no time, so each is given one: an empty file reads
    as the oldest. It warns of a damaged entry, but neither names nor replaces it, so ours are all
    deleted. This knows JAX's words and its names for files. If the words change, users see JAX's
    own warning; if the names do, nothing is mended.
    """
    for entry in folder.glob("*-cache") if folder else ():
        with suppress(OSError):  # as when the time is there already
            entry.with_name(entry.name.removesuffix("cache") + "atime").touch(exist_ok=False)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield
    for warning in caught:
        text = str(warning.message)
        if "persistent compilation cache" not in text:
            warnings.warn(warning.message, stacklevel=1)
        elif folder is not None and "reading" in text:
            for entry in folder.glob("jit_ddtlcm_chunk-*-cache"):
                with suppress(OSError):
                    entry.unlink()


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
