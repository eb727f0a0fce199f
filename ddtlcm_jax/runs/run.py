"""Where a fit has got to: all that a checkpoint must hold."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..draws.convergence import Assessment
from ..draws.record import StoppedBy
from ..draws.shares import Shares
from ..draws.solutions import Solutions
from .job import Job
from .rough_solutions import RoughSolution

if TYPE_CHECKING:
    from ..inference.chunk import Chain, Trace


class Findings(NamedTuple):
    """What a finished run found. It follows from the draws, so no checkpoint holds it."""

    solutions: Solutions
    shares: Shares


@dataclass
class Run:
    """C chains, and the S draws that each has kept. `warmup` and `sampling` carry it forward."""

    chains: "Chain"  # NumPy arrays (C, ...)
    best_trial: np.ndarray  # (C,) the score of each chain's best trial in the search so far
    trace: "Trace" = field(default_factory=dict)  # (C, S, ...)

    # Warm-up
    warmup: int = 0  # sweeps of each chain that were discarded, further pilot runs aside
    trial_ends: list[RoughSolution] = field(default_factory=list)  # for pilot runs to start from
    piloted: bool = False  # whether the pilot runs are over
    pilot_solutions: list[RoughSolution] = field(default_factory=list)  # those of any account
    restarts: int = 0  # how many chains took over another pilot's state
    # For each negligible solution that a chain was taken out of: its mean log-likelihood, less
    # that of the heaviest.
    dropped: list[float] = field(default_factory=list)
    warmed_up: bool = False

    # Sampling
    thin: int = 1  # sweeps for each draw that is kept
    most_draws: int = 0  # that a chain may keep; past this, `thin` is doubled
    next_check: int = 0  # of convergence, in sweeps after warm-up
    assessment: Assessment | None = None  # the worst R-hat and ESS at the latest check
    shortfall: float = 0.0  # how many times as long that check thought the run must be

    # The end
    finished: bool = False
    gave_up: bool = False  # whether it ended before its budget, without converging
    stopped_by: StoppedBy = ""  # if more sweeps would have helped
    findings: Findings | None = None

    effective: bool = True  # as in `Design`; false for a run that the first release began
    seconds: dict[str, float] = field(
        default_factory=lambda: {"compile": 0.0, "sample": 0.0, "checks": 0.0}
    )

    @property
    def n_draws(self) -> int:
        """S."""
        return self.trace["pi"].shape[1] if self.trace else 0

    @property
    def sweeps(self) -> int:
        """Of each chain, after warm-up."""
        return self.n_draws * self.thin


def as_begun(job: Job, run: Run | None) -> Job:
    """The job with the posterior that its run began to sample.

    The first release scaled survey weights to a mean of 1, and not to the effective sample size.
    """
    if run is None or run.effective or job.data.design is None:
        return job
    design = replace(job.data.design, effective=False)
    return replace(job, data=replace(job.data, design=design))


@contextmanager
def timed(run: Run, activity: str) -> Iterator[None]:
    """Add the time of a block to `run.seconds`."""
    began = time.perf_counter()
    yield
    run.seconds[activity] += time.perf_counter() - began
