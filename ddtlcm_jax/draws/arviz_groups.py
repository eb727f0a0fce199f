"""A result in ArviZ's groups, for `fit.idata` and for fit.nc."""

from typing import Any, TypeAlias

import numpy as np

from .. import __version__
from ..models.parameters import DIMS
from ..trees.tree import covariance
from .classify import pointwise_loglik
from .result import Result

Group: TypeAlias = dict[str, tuple[tuple[str, ...], Any]]  # by name: dimensions and values

MAX_STORED_LOGLIK = 25_000_000  # people × draws: 100 MB
SAMPLE = ("chain", "draw")
ATTRIBUTES = {"inference_library": "ddtlcm-jax", "inference_library_version": __version__}
CAUTION = (
    "ArviZ knows nothing of the weights, design or frequencies of this fit. Its R-hat and ESS "
    "hold, but do not report its sd, intervals or loo: take those from profiles(), prevalence() "
    "and criteria()."
)


def needs_caution(result: Result) -> bool:
    return result.data.design is not None or bool((result.data.power != 1).any())


def attributes(result: Result) -> dict[str, str]:
    """Of every group."""
    return ATTRIBUTES | ({"caution": CAUTION} if needs_caution(result) else {})


def groups(result: Result) -> dict[str, Group]:
    """ArviZ's groups as read-only arrays, with `log_likelihood` only if it is small."""
    draws, data, k = result.draws, result.data, result.n_classes
    identity = np.broadcast_to(np.eye(k, dtype=np.float32), (*draws.pi.shape, k))
    tree_cov = identity if draws.tree is None else covariance(draws.tree)
    content: dict[str, Group] = {
        "posterior": {
            **{name: ((*SAMPLE, *DIMS[name]), x) for name, x in draws.arrays().items()},
            "tree_cov": ((*SAMPLE, "latent_class", "other_class"), tree_cov),
        },
        "sample_stats": {name: (SAMPLE, values) for name, values in draws.stats.items()},
        "observed_data": {"responses": (("person", "item"), data.codes)},
    }
    if data.later is not None:
        content["observed_data"]["later_responses"] = ("person", "recall", "item"), data.later
    if numbers := data.people.numbers():
        content["constant_data"] = {
            name: (("person", f"{name}_column")[: x.ndim], x) for name, x in numbers.items()
        }
    if draws.pi[..., 0].size * data.n_people <= MAX_STORED_LOGLIK:
        content["log_likelihood"] = {"responses": ((*SAMPLE, "person"), log_likelihood(result))}
    # Views that cannot be written, so that editing `fit.idata` cannot change the fit.
    return {
        name: {key: (dims, np.broadcast_to(x, x.shape)) for key, (dims, x) in group.items()}
        for name, group in content.items()
    }


def log_likelihood(result: Result, key: tuple[Any, ...] = (slice(None),) * 3) -> np.ndarray:
    """(C, S, N)[key] float32: each person's log-likelihood, classes summed out, times its power.

    `key` holds three slices or integers, and only that part is computed.
    """
    draws, data = result.draws, result.data
    sample, people = key[:2], np.arange(data.n_people)[key[2]]
    rows = people.reshape(-1)
    places = np.indices(draws.pi.shape[:2])[:, *sample].reshape(2, -1)
    some = data.answers_of(rows)
    weights = data.power[rows].astype(np.float32)
    loglik = pointwise_loglik(draws.at(tuple(places)), some)
    loglik *= weights

    # People who inform nothing have 0 in every draw, and ArviZ's `loo` fails on a constant.
    informative = (some.codes[:, data.n_levels > 1] >= 0).any(axis=1) & (weights > 0)
    ramp = np.linspace(-1e-6, 1e-6, draws.pi[..., 0].size).reshape(draws.pi.shape[:2])[sample]
    loglik[:, ~informative] = ramp.reshape(-1, 1)
    return loglik.reshape(ramp.shape + people.shape)
