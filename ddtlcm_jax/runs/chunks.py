"""How a fit asks for sweeps, and turns what comes back into draws.

A fit never calls the compiled kernel itself. It is a generator that yields a `Request` for a chunk
of sweeps, and is sent the `Reply`. So `scheduler` can run the chunks of many fits side by side,
while a fit still reads from top to bottom: `yield from advance(...)` means "make these sweeps".
"""

from collections.abc import Generator, Mapping
from operator import itemgetter
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from ..draws.draws import Draws
from ..draws.relabel import orient
from ..errors import InputError
from ..inference.chunk import Chain, Trace, capacity, watch_every
from ..inference.target import Target
from ..models.parameters import BY_CATEGORY, FLAT, unflatten
from .job import Job, padded

# Multiplications in a chunk: a second or two on one core. More would delay Ctrl-C. With fewer, a
# large survey would spend its time on beginning chunks, each of which costs it several sweeps.
CHUNK_WORK = 2**35
# A rough model of a sweep's cost, set by judgement; it decides only the length of a chunk. A sweep
# costs so many products of (people × cells) by (cells × states)...
PRODUCTS_A_SWEEP = {"fast": 1, "weighted": 12, "paper": 500}
# ...and its other work is counted as so many further people and cells.
EXTRA_PEOPLE = 1500
EXTRA_CELLS = 100


class Request(NamedTuple):
    """One chunk: move each of these chains by `n_draws × thin` sweeps."""

    chains: Chain  # (C, ...)
    target: Target
    n_draws: int
    thin: int


Reply: TypeAlias = tuple[Chain, Trace]  # the chains (C, ...) after it, and their draws (C, S, ...)

T = TypeVar("T")
# A computation that needs sweeps made, and then returns a T.
Sweeping: TypeAlias = Generator[Request, Reply, T]
# A stage of a fit. It also yields None, wherever its `Run` is whole and may be saved.
Steps: TypeAlias = Generator[Request | None, Reply, None]


def advance(job: Job, chains: Chain, target: Target, n_draws: int, thin: int) -> Sweeping[Reply]:
    """Make so many draws, in as many chunks as that takes."""
    traces = []
    remaining = n_draws
    while remaining:
        n_now = min(remaining, chunk_draws(target, thin))
        chains, trace = yield Request(chains, target, n_now, thin)
        _check_finite(trace)
        traces.append(by_category(trace, job))
        remaining -= n_now

    joined = {name: np.concatenate([x[name] for x in traces], axis=1) for name in traces[0]}
    return chains, joined


def chunk_draws(target: Target, thin: int) -> int:
    """How many draws to ask for at once. The draws themselves do not depend on it."""
    method = target.method
    n_people, n_cells = target.shape
    n_states = method.n_classes * target.n_nodes
    n_products = PRODUCTS_A_SWEEP["weighted" if method.weighted else method.sampler]
    work_a_sweep = n_states * (n_cells + EXTRA_CELLS) * (n_products * n_people + EXTRA_PEOPLE)

    affordable = CHUNK_WORK // (thin * work_a_sweep)
    return min(max(affordable, 1), capacity(target))


def by_category(arrays: Mapping[str, np.ndarray], job: Job) -> dict[str, np.ndarray]:
    """The kernel pads every item to as many levels, (..., L + 1, J). Results have (..., D)."""
    return {
        name: job.items.by_category(values) if name in BY_CATEGORY else values
        for name, values in arrays.items()
    }


def to_draws(trace: Trace, job: Job) -> Draws:
    """A trace (C, S, ...) as draws, without what the kernel keeps only for its own sake."""
    parameters = unflatten(trace)
    if job.settings.tree == "independent":
        parameters |= {"c": None, "tree": None}

    # The classes of every nth person are recorded, and the last of those are padding.
    n_people = job.data.n_people
    n_recorded = len(range(0, n_people, watch_every(padded(n_people))))
    classes = trace["z"][..., :n_recorded]

    stats = {name: values for name, values in trace.items() if name not in (*FLAT, "z")}
    return orient(Draws(**parameters, z=classes, stats=stats), job.data.n_levels)


def each_chain(draws: Draws) -> list[Draws]:
    """Chains (C, S, ...) one by one, as (1, S, ...)."""
    return [draws.map(itemgetter([chain])) for chain in range(len(draws.pi))]


def _check_finite(trace: Trace) -> None:
    if not np.isfinite(trace["lp"]).all():
        raise InputError(
            "The sampler reached numbers that single precision cannot hold. Use priors, "
            "starting values or a fixed tree that are less extreme."
        )
