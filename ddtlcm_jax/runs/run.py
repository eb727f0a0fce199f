"""Where a fit has got to: all that a checkpoint must hold."""

from collections.abc import Generator
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np

from ..inference.chunk import Chain, Trace, capacity, watch_every
from ..inference.state import Target
from ..results.convergence import Assessment
from ..results.draws import Draws
from ..trees.tree import Tree
from .job import Job, padded

# Multiplications in a chunk: a second or two. More would delay Ctrl-C. With fewer, a large survey
# would spend its time on beginning chunks, each of which costs it several sweeps.
CHUNK_WORK = 2**35
EXTRA_PEOPLE, EXTRA_CELLS = 1500, 100  # stand for the work of a sweep outside its product


@dataclass
class Run:
    chains: Chain  # NumPy arrays, with a leading axis for the C chains
    score: np.ndarray  # (C,) the fit of each chain's best start so far
    trace: Trace = field(default_factory=dict)  # (C, S, ...) the draws kept
    warmup: int = 0  # sweeps of each chain that were discarded
    warm: bool = False
    restarts: int = 0  # lagging chains that were moved to the best chain's state
    thin: int = 1
    next_check: int = 0  # in sweeps after warm-up
    assessment: Assessment | None = None  # the latest
    finished: bool = False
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
    effort = 500 if method.sampler == "paper" else 12 if method.weighted else 1
    sweep = method.n_classes * (n_cells + EXTRA_CELLS) * (effort * n_people + EXTRA_PEOPLE)
    return min(max(CHUNK_WORK // (thin * sweep), 1), capacity(target))


def to_draws(trace: Trace, job: Job) -> Draws:
    n_people = job.data.n_people
    has_tree = job.settings.tree != "independent"
    rest = dict(trace)
    theta, pi, sigma2, c, z = (rest.pop(name) for name in ("theta", "pi", "sigma2", "c", "z"))
    tree = Tree(*(rest.pop(name) for name in Tree._fields))
    return Draws(
        theta=theta,
        pi=pi,
        sigma2=sigma2,
        c=c if has_tree else None,
        tree=tree if has_tree else None,
        z=z[..., : -(-n_people // watch_every(padded(n_people)))],
        stats=rest,
    )
