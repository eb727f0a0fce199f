"""A result in ArviZ's groups, for `fit.idata` and for fit.nc."""

from typing import TypeAlias

import numpy as np

from .. import __version__
from ..models.declarations import CLASS, OTHER_CLASS
from ..models.parameters import DIMS
from ..survey.responses import Responses
from ..trees.tree import AnyArray, covariance
from .classify import pointwise_loglik
from .draws import Draws
from .result import Result

Group: TypeAlias = dict[str, tuple[tuple[str, ...], AnyArray]]  # by name: dimensions and values

MAX_STORED_LOGLIK = 25_000_000  # by judgement: people × draws, which take 100 MB
JITTER = 1e-6  # by judgement: it varies a log-likelihood of 0, and is too small to show in a sum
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
    draws, data = result.draws, result.data
    content: dict[str, Group] = {
        "posterior": _posterior(draws),
        "sample_stats": {name: (SAMPLE, values) for name, values in draws.stats.items()},
        "observed_data": _observed_data(data),
    }
    if constant_data := _constant_data(data):
        content["constant_data"] = constant_data
    n_chains, n_draws, _ = draws.pi.shape
    if n_chains * n_draws * data.n_people <= MAX_STORED_LOGLIK:
        content["log_likelihood"] = {"responses": ((*SAMPLE, "person"), log_likelihood(result))}
    return {name: _read_only(group) for name, group in content.items()}


def _posterior(draws: Draws) -> Group:
    """The parameters, and the tree as its Σ. Independent classes have the identity."""
    if draws.tree is None:
        k = draws.pi.shape[-1]
        tree_cov = np.broadcast_to(np.eye(k, dtype=np.float32), (*draws.pi.shape, k))
    else:
        tree_cov = covariance(draws.tree)
    group: Group = {name: ((*SAMPLE, *DIMS[name]), x) for name, x in draws.arrays().items()}
    group["tree_cov"] = (*SAMPLE, CLASS, OTHER_CLASS), tree_cov
    return group


def _observed_data(data: Responses) -> Group:
    group: Group = {"responses": (("person", "item"), data.codes)}
    if data.later is not None:
        group["later_responses"] = ("person", "recall", "item"), data.later
    return group


def _constant_data(data: Responses) -> Group:
    """What is known of the people, as vectors (N,) or as matrices with a row for each."""
    return {
        name: (("person",) if values.ndim == 1 else ("person", f"{name}_column"), values)
        for name, values in data.people.numbers().items()
    }


def _read_only(group: Group) -> Group:
    """Views that cannot be written, so that editing `fit.idata` cannot change the fit."""
    return {name: (dims, np.broadcast_to(x, x.shape)) for name, (dims, x) in group.items()}


def log_likelihood(result: Result, key: tuple[int | slice, ...] = (slice(None),) * 3) -> np.ndarray:
    """(C, S, N)[key] float32: each person's log-likelihood, classes summed out, times its power.

    `key` holds three slices or integers, and only that part is computed.
    """
    draws, data = result.draws, result.data
    n_chains, n_draws, _ = draws.pi.shape
    of_draws, of_people = key[:2], key[2]
    chain, draw = (index[of_draws] for index in np.indices((n_chains, n_draws)))
    people = np.arange(data.n_people)[of_people]

    rows = people.reshape(-1)
    chosen = data.answers_of(rows)
    power = data.power[rows].astype(np.float32)
    loglik = pointwise_loglik(draws.at((chain.reshape(-1), draw.reshape(-1))), chosen)
    loglik *= power

    # People who inform nothing have 0 in every draw, and ArviZ's `loo` fails on a constant.
    informative = (chosen.codes[:, data.n_levels > 1] >= 0).any(axis=1) & (power > 0)
    ramp = np.linspace(-JITTER, JITTER, n_chains * n_draws).reshape(n_chains, n_draws)
    loglik[:, ~informative] = ramp[of_draws].reshape(-1, 1)
    return loglik.reshape(chain.shape + people.shape)
