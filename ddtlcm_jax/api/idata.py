"""A result as the installed ArviZ takes it."""

from functools import partial
from importlib.metadata import version
from typing import Any

from ..draws.arviz_groups import SAMPLE, Group, attributes, groups, log_likelihood
from ..draws.quantities import coordinates
from ..draws.result import Result
from ..runs.backends.internals import lazy_array


def to_idata(result: Result) -> Any:
    """A DataTree, or before ArviZ 1.0 an InferenceData."""
    if not version("arviz").startswith("0."):
        return to_datatree(result)
    import arviz

    return arviz.from_datatree(to_datatree(result))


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
