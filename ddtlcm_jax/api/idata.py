"""A result as the installed ArviZ takes it."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from importlib import import_module
from importlib.metadata import version
from tempfile import TemporaryDirectory
from types import ModuleType
from typing import Any

from ..draws.arviz_groups import SAMPLE, Group, attributes, groups, log_likelihood
from ..draws.quantities import coordinates
from ..draws.result import Result
from ..errors import InputError
from ..runs.backends.internals import lazy_array


def to_idata(result: Result) -> Any:
    """A DataTree, or before ArviZ 1.0 an InferenceData."""
    if not version("arviz").startswith("0."):
        return to_datatree(result)
    return _import_arviz().from_datatree(to_datatree(result))


def _import_arviz() -> ModuleType:
    """ArviZ 0.23 notes the date in the user's cache folder, and fails to import if it cannot."""
    with suppress(OSError):
        return import_module("arviz")
    for name in [name for name in sys.modules if name.startswith("arviz.")]:
        del sys.modules[name]  # what the failed import left
    try:
        with _temporary_cache_folder():
            return import_module("arviz")
    except OSError as error:
        raise InputError(
            f"ArviZ cannot start, because it cannot write to its cache folder ({error}). Set the "
            "environment variable XDG_CACHE_HOME, or else HOME, to a folder that can be written."
        ) from error


@contextmanager
def _temporary_cache_folder() -> Iterator[None]:
    before = os.environ.get("XDG_CACHE_HOME")
    with TemporaryDirectory() as folder:
        os.environ["XDG_CACHE_HOME"] = folder
        try:
            yield
        finally:
            if before is None:
                del os.environ["XDG_CACHE_HOME"]
            else:
                os.environ["XDG_CACHE_HOME"] = before


def to_datatree(result: Result) -> Any:
    """Every chain. A large `log_likelihood` is computed when its values are first used."""
    import xarray as xr

    content, labels = groups(result), coordinates(result)
    if "log_likelihood" not in content:
        shape = (*result.draws.pi.shape[:2], result.data.n_people)
        values = lazy_array(shape, partial(log_likelihood, result))
        content["log_likelihood"] = {"responses": ((*SAMPLE, "person"), values)}

    def dataset(group: Group) -> xr.Dataset:
        used = {dim: labels[dim] for dims, _ in group.values() for dim in dims if dim in labels}
        return xr.Dataset(group, coords=used, attrs=attributes(result))

    return xr.DataTree.from_dict({name: dataset(group) for name, group in content.items()})
