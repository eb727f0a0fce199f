"""Sample until every quantity has converged, or for as many draws as were asked."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ..draws.convergence import MIN_ESS, assess
from ..draws.relabel import relabel
from ..errors import InputError
from ..inference.state import Target
from ..models.parameters import DIMS
from .job import Job
from .run import Request, Run, Steps, chunk_draws, to_draws
from .warmup import discard, restart_lagging, warm_up

MAX_DRAWS = 6000  # over all chains; past this every other draw is dropped
LEAST_ROOM = 400  # draws a chain, however many chains: R-hat needs each to be this long
FIRST_THIN = 2
LATE_WARMUP = 10_000  # sweeps; until then, a lagging chain makes warm-up longer
SETTLE = 200  # sweeps for restarted chains to part from the one that they copied


def sample(job: Job, run: Run, target: Target) -> Steps:
    """Carry `run` on to its end, from wherever it has got to."""
    settings = job.settings
    if not run.warm:
        yield from warm_up(job, run, target)
        run.thin = settings.thin or (1 if settings.draws else min(FIRST_THIN, settings.max_sweeps))
        run.warm = True
    if settings.draws is None:
        yield from _until_converged(job, run, target)
    else:
        yield from _extend(job, run, target, settings.draws)
    run.finished = True


def _until_converged(job: Job, run: Run, target: Target) -> Steps:
    settings = job.settings
    room = max(MAX_DRAWS // settings.chains, LEAST_ROOM) // 2 * 2
    run.next_check = run.next_check or room // 2 * run.thin
    while True:
        goal = min(run.next_check, settings.max_sweeps)
        while goal // run.thin > room:
            yield from _extend(job, run, target, room)
            run.trace = {name: rows[:, 1::2].copy() for name, rows in run.trace.items()}
            run.thin *= 2
        yield from _extend(job, run, target, goal // run.thin)

        with timed(run, "checks"):
            found = assess(relabel(to_draws(run.trace, job)), job.data.n_levels)
        run.assessment = found
        if found.converged or goal == settings.max_sweeps:
            return
        early = settings.warmup is None and run.warmup + run.sweeps < LATE_WARMUP
        if early and restart_lagging(run, run.trace["loglik"]):
            run.warmup += run.sweeps
            run.trace = {}
            yield from discard(run, target, SETTLE)  # type: ignore[misc]
        else:
            near = min(found.min_ess_bulk, found.min_ess_tail) > 0.75 * MIN_ESS
            run.next_check = int(goal * (1.2 if near else 1.5))


def _extend(job: Job, run: Run, target: Target, n_draws: int) -> Steps:
    """Sample until each chain has `n_draws`."""
    store: dict[str, np.ndarray] = {}  # allocated once, as the draws may fill most of memory
    while (done := run.n_draws) < n_draws:
        n = min(n_draws - done, chunk_draws(target, run.thin))
        run.chains, new = yield Request(run.chains, target, n, run.thin)
        if not np.isfinite(new["lp"]).all():
            raise InputError(
                "The sampler reached numbers that single precision cannot hold. Use priors, "
                "starting values or a fixed tree that are less extreme."
            )
        new |= {
            n: job.items.by_category(x) for n, x in new.items() if "category" in DIMS.get(n, ())
        }
        for name, rows in new.items():
            if name not in store:
                store[name] = np.empty((len(rows), n_draws, *rows.shape[2:]), rows.dtype)
                store[name][:, :done] = run.trace.get(name, 0)
            store[name][:, done : done + n] = rows
        run.trace = {name: rows[:, : done + n] for name, rows in store.items()}
        yield None


@contextmanager
def timed(run: Run, what: str) -> Iterator[None]:
    began = time.perf_counter()
    yield
    run.seconds[what] += time.perf_counter() - began
