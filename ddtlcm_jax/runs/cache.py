"""Keep compiled programs on disk, since compiling is most of a first wait."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

MAX_BYTES = 500_000_000  # the least recently used programs go first

_chosen: list[str] = []


def use_cache(folder: str | os.PathLike[str] | None = None) -> None:
    """Reuse compiled samplers between Python sessions, as the command line does.

    They go in `folder`; by default in $DDTLCM_CACHE, or else in the user's cache folder.
    Give "off", here or in that variable, for no cache. At the next fit this sets JAX's own
    compilation cache, which the whole process shares.
    """
    from platformdirs import user_cache_dir

    _chosen[:] = [str(folder or os.environ.get("DDTLCM_CACHE") or user_cache_dir("ddtlcm-jax"))]


@contextmanager
def cached_compiling() -> Iterator[None]:
    """Compile with the cache, if there is one. Trouble with it costs time and nothing else."""
    folder = _activate()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield
    for warning in caught:
        text = str(warning.message)
        if "persistent compilation cache" not in text:
            warnings.warn(warning.message, stacklevel=1)
        elif folder is not None and "reading" in text:
            # JAX never replaces a damaged entry, and does not say which it was.
            with suppress(OSError):
                for entry in folder.glob("jit_ddtlcm_chunk-*"):
                    entry.unlink()


def _activate() -> Path | None:
    import jax
    from jax.experimental.compilation_cache.compilation_cache import reset_cache

    choice = _chosen[0] if _chosen else os.environ.get("DDTLCM_CACHE")
    if not choice:
        return None
    folder = None if choice == "off" else Path(choice).expanduser()
    if folder is not None:
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError:
            folder = None
    setting = folder and str(folder)
    if jax.config.jax_compilation_cache_dir != setting:  # type: ignore[attr-defined]
        reset_cache()
        jax.config.update("jax_compilation_cache_dir", setting)
        jax.config.update("jax_compilation_cache_max_size", MAX_BYTES)
    return folder
