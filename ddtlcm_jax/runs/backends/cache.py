"""Keep compiled programs on disk, since compiling is most of a first wait."""

import os
from contextlib import AbstractContextManager
from pathlib import Path

from .internals import mending_cache, point_cache_at

MAX_BYTES = 500_000_000  # the least recently used programs go first

_chosen: list[str] = []


def use_cache(folder: str | os.PathLike[str] | None = None) -> None:
    """Reuse compiled samplers between Python sessions, as the command line does.

    At the next fit this sets JAX's own compilation cache, which the whole process shares.

    Parameters
    ----------
    folder
        Where they go: by default $DDTLCM_CACHE, or else the user's cache folder. Give "off", here
        or in that variable, for no cache.

    Examples
    --------
    >>> ddt.use_cache()
    """
    from platformdirs import user_cache_dir

    _chosen[:] = [str(folder or os.environ.get("DDTLCM_CACHE") or user_cache_dir("ddtlcm-jax"))]


def cached_compiling() -> AbstractContextManager[None]:
    """Compile with the cache, if there is one. Trouble with it costs time and nothing else."""
    choice = _chosen[0] if _chosen else os.environ.get("DDTLCM_CACHE")
    folder = Path(choice).expanduser() if choice and choice != "off" else None
    if folder is not None:
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError:
            folder = None
    if choice:
        point_cache_at(folder, MAX_BYTES)
    return mending_cache(folder)
