"""A result in ArviZ's groups, for `fit.idata` and for fit.nc."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from .. import __version__
from ..trees.tree import covariance
from .inputs import survey_weights
from .people import pointwise_loglik
from .quantities import category_names
from .result import Result

if TYPE_CHECKING:
    import xarray as xr

Group: TypeAlias = dict[str, tuple[tuple[str, ...], Any]]  # by name: dimensions and values

MAX_STORED_LOGLIK = 25_000_000  # people × draws: 100 MB
SAMPLE = ("chain", "draw")
ATTRIBUTES = {"inference_library": "ddtlcm-jax", "inference_library_version": __version__}


def to_idata(result: Result) -> Any:
    """What the installed ArviZ takes: a DataTree, or before ArviZ 1.0 an InferenceData."""
    from importlib.metadata import version

    tree = to_datatree(result)
    if not version("arviz").startswith("0."):
        return tree
    import arviz

    return arviz.from_datatree(tree)


def to_datatree(result: Result) -> "xr.DataTree":
    """Every chain. A large `log_likelihood` is computed when its values are first used."""
    import xarray as xr

    content = groups(result)
    if "log_likelihood" not in content:
        content["log_likelihood"] = {"responses": ((*SAMPLE, "person"), _on_demand(result))}
    labels = coordinates(result)

    def dataset(group: Group) -> xr.Dataset:
        used = {dim: labels[dim] for dims, _ in group.values() for dim in dims}
        return xr.Dataset(group, coords=used, attrs=ATTRIBUTES)

    return xr.DataTree.from_dict({name: dataset(group) for name, group in content.items()})


def groups(result: Result) -> dict[str, Group]:
    """ArviZ's groups as read-only arrays, with `log_likelihood` only if it is small."""
    draws, data, k = result.draws, result.data, result.n_classes
    identity = np.broadcast_to(np.eye(k, dtype=np.float32), (*draws.pi.shape, k))
    tree_cov = identity if draws.tree is None else covariance(draws.tree)
    content: dict[str, Group] = {
        "posterior": {
            "theta": ((*SAMPLE, "latent_class", "category"), draws.theta),
            "pi": ((*SAMPLE, "latent_class"), draws.pi),
            "sigma2": ((*SAMPLE, "group"), draws.sigma2),
            **({} if draws.c is None else {"c": (SAMPLE, draws.c)}),
            "tree_cov": ((*SAMPLE, "latent_class", "other_class"), tree_cov),
        },
        "sample_stats": {name: (SAMPLE, values) for name, values in draws.stats.items()},
        "observed_data": {"responses": (("person", "item"), data.codes)},
    }
    if data.weights is not None:
        content["constant_data"] = {"weights": (("person",), data.weights)}
    if draws.pi[..., 0].size * data.n_people <= MAX_STORED_LOGLIK:
        content["log_likelihood"] = {"responses": ((*SAMPLE, "person"), log_likelihood(result))}
    # Views that cannot be written, so that editing `fit.idata` cannot change the fit.
    return {
        name: {key: (dims, np.broadcast_to(x, x.shape)) for key, (dims, x) in group.items()}
        for name, group in content.items()
    }


def coordinates(result: Result) -> dict[str, np.ndarray]:
    """The labels along each dimension."""
    n_chains, n_draws, _ = result.draws.pi.shape
    return {
        "chain": np.arange(n_chains),
        "draw": np.arange(n_draws),
        "latent_class": np.array(result.class_labels),
        "other_class": np.array(result.class_labels),
        "category": np.array(category_names(result.data), object),
        "group": np.array(result.variance_names, object),
        "person": result.data.ids,
        "item": np.array(result.data.items, object),
    }


def log_likelihood(result: Result, key: tuple[Any, ...] = (slice(None),) * 3) -> np.ndarray:
    """(C, S, N)[key] float32: each person's log-likelihood, classes summed out, times their weight.

    `key` holds three slices or integers, and only that part is computed.
    """
    draws, data = result.draws, result.data
    sample, people = key[:2], np.arange(data.n_people)[key[2]]
    rows = people.reshape(-1)
    theta = draws.theta[sample].reshape(-1, *draws.theta.shape[2:])
    pi = draws.pi[sample].reshape(-1, result.n_classes)
    some = replace(data, codes=data.codes[rows], ids=data.ids[rows], weights=None)
    weights = survey_weights(data)[rows].astype(np.float32)
    loglik = pointwise_loglik(theta, pi, some)
    loglik *= weights

    # People who inform nothing have 0 in every draw, and ArviZ's `loo` fails on a constant.
    informative = (some.codes[:, data.n_levels > 1] >= 0).any(axis=1) & (weights > 0)
    ramp = np.linspace(-1e-6, 1e-6, draws.pi[..., 0].size).reshape(draws.pi.shape[:2])[sample]
    loglik[:, ~informative] = ramp.reshape(-1, 1)
    return loglik.reshape(ramp.shape + people.shape)


def _on_demand(result: Result) -> Any:
    """`log_likelihood` as one of xarray's lazy arrays, kept once it has been read whole."""
    from xarray.backends import BackendArray
    from xarray.core import indexing

    class Lazy(BackendArray):
        shape = (*result.draws.pi.shape[:2], result.data.n_people)
        dtype = np.dtype(np.float32)

        def __getitem__(self, key: Any) -> np.ndarray:
            return indexing.explicit_indexing_adapter(
                key, self.shape, indexing.IndexingSupport.BASIC, partial(log_likelihood, result)
            )

    return indexing.MemoryCachedArray(indexing.LazilyIndexedArray(Lazy()))
