"""Where a fit has got to: all that a checkpoint must hold."""

import time
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from operator import itemgetter
from typing import NamedTuple, TypeAlias

import numpy as np

from ..draws.convergence import Assessment
from ..draws.draws import Draws
from ..draws.relabel import orient
from ..draws.shares import Shares
from ..draws.solutions import Solutions
from ..errors import InputError
from ..inference.chunk import Chain, Trace, capacity, watch_every
from ..inference.state import Target
from ..models.parameters import DIMS, FLAT, unflatten
from .job import Job, padded
from .leads import Lead

# Multiplications in a chunk: a second or two. More would delay Ctrl-C. With fewer, a large survey
# would spend its time on beginning chunks, each of which costs it several sweeps.
CHUNK_WORK = 2**35
EXTRA_PEOPLE, EXTRA_CELLS = 1500, 100  # stand for the work of a sweep outside its product
PRODUCTS = {"fast": 1, "weighted": 12, "paper": 500}  # what each kind of sweep costs, roughly


class Outcome(NamedTuple):
    """What a finished run found. It follows from the draws, so no checkpoint holds it."""

    solutions: Solutions
    shares: Shares


@dataclass
class Run:
    chains: Chain  # NumPy arrays, with a leading axis for the C chains
    score: np.ndarray  # (C,) the fit of each chain's best start so far
    trace: Trace = field(default_factory=dict)  # (C, S, ...) the draws kept

    warmup: int = 0  # sweeps of each chain that were discarded, further pilot runs aside
    leads: list[Lead] = field(default_factory=list)  # of the search, for the pilot runs
    piloted: bool = False  # whether those are over
    restarts: int = 0  # chains that they moved
    dropped: list[float] = field(default_factory=list)  # the lag in fit of solutions of no account
    rivals: list[Lead] = field(
        default_factory=list
    )  # the solutions of some account that they found
    warm: bool = False

    thin: int = 1
    room: int = 0  # the most draws that a chain keeps
    next_check: int = 0  # in sweeps after warm-up
    assessment: Assessment | None = None  # the worst at the latest check
    shortfall: float = 0.0  # how many times as long that check thought the run must be
    gave_up: bool = False  # whether it ended early without converging
    stopped_by: str = ""  # "budget" or "patience", if it ended where more sweeps would have helped
    finished: bool = False
    outcome: Outcome | None = None

    effective: bool = True  # as in `Design`
    seconds: dict[str, float] = field(
        default_factory=lambda: {"compile": 0.0, "sample": 0.0, "checks": 0.0}
    )

    @property
    def n_draws(self) -> int:
        return self.trace["pi"].shape[1] if self.trace else 0

    @property
    def sweeps(self) -> int:
        """Of each chain, after warm-up."""
        return self.n_draws * self.thin


class Request(NamedTuple):
    """One chunk that a fit wants run."""

    chains: Chain
    target: Target
    n_draws: int
    thin: int


# A fit is a generator. It yields a request and is sent the moved chains and their trace, so that
# one loop can batch many fits. It yields None where its `Run` is whole and may be saved.
Steps: TypeAlias = Generator[Request | None, tuple[Chain, Trace], None]


def chunk_draws(target: Target, thin: int) -> int:
    """How many draws to ask for at once. The draws themselves do not depend on it."""
    method, (n_people, n_cells) = target.method, target.shape
    effort = PRODUCTS["weighted" if method.weighted else method.sampler]
    sweep = (
        method.n_classes
        * target.n_nodes
        * (n_cells + EXTRA_CELLS)
        * (effort * n_people + EXTRA_PEOPLE)
    )
    return min(max(CHUNK_WORK // (thin * sweep), 1), capacity(target))


def advance(
    job: Job, chains: Chain, target: Target, n_draws: int, thin: int
) -> Generator[Request, tuple, tuple[Chain, Trace]]:
    """The chains after so many draws, and the draws (C, S, ...) with their cells as categories."""
    parts = []
    while n_draws:
        n = min(n_draws, chunk_draws(target, thin))
        chains, new = yield Request(chains, target, n, thin)
        if not np.isfinite(new["lp"]).all():
            raise InputError(
                "The sampler reached numbers that single precision cannot hold. Use priors, "
                "starting values or a fixed tree that are less extreme."
            )
        cells = (name for name in new if "category" in DIMS.get(name, ()))
        parts.append(new | {name: job.items.by_category(new[name]) for name in cells})
        n_draws -= n
    return chains, {name: np.concatenate([part[name] for part in parts], 1) for name in parts[0]}


def to_draws(trace: Trace, job: Job) -> Draws:
    kept = unflatten(trace)
    if job.settings.tree == "independent":
        kept |= {"c": None, "tree": None}
    n_watched = -(-job.data.n_people // watch_every(padded(job.data.n_people)))
    stats = {name: x for name, x in trace.items() if name not in (*FLAT, "z")}
    return orient(Draws(**kept, z=trace["z"][..., :n_watched], stats=stats), job.data.n_levels)


def each_chain(draws: Draws) -> list[Draws]:
    """Chains (C, S, ...) one by one, as (1, S, ...)."""
    return [draws.map(itemgetter([chain])) for chain in range(len(draws.pi))]


@contextmanager
def timed(run: Run, what: str) -> Iterator[None]:
    began = time.perf_counter()
    yield
    run.seconds[what] += time.perf_counter() - began
