"""Sample until every quantity has converged, or for as many draws as were asked."""

import time
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..draws.convergence import MAX_RHAT, MIN_ESS, Assessment, assess
from ..draws.relabel import relabel
from ..inference.state import Target
from . import rivals
from .job import Job
from .run import Run, Steps, advance, chunk_draws, to_draws
from .warmup import warm_up

MAX_DRAWS = 6000  # over all chains; past this every other draw is dropped
LEAST_ROOM = 400  # draws a chain, however many chains: R-hat needs each to be this long
FIRST_THIN = 2
MOST_COMPARISONS = 4  # of solutions, after warm-up
# Unless the user has set a budget, a run ends once it is not on course to converge within this
# many sweeps. Its course cannot be told from fewer than the second.
PATIENCE, TOO_SOON = 30_000, 8000


def sample(job: Job, run: Run, target: Target) -> Steps:
    """Carry `run` on to its end, from wherever it has got to."""
    settings = job.settings
    if not run.warm:
        yield from warm_up(job, run, target)
        run.thin = _first_thin(job)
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
        goal = min(run.next_check, settings.budget)
        while goal // run.thin > room:
            yield from _extend(job, run, target, room)
            run.trace = {name: rows[:, 1::2].copy() for name, rows in run.trace.items()}
            run.thin *= 2
        yield from _extend(job, run, target, goal // run.thin)

        with timed(run, "checks"):
            found = assess(relabel(to_draws(run.trace, job)), job.data.n_levels)
        run.assessment = found
        if (yield from _move_on(job, run, target, found.converged)):
            run.warmup += run.sweeps
            run.trace, run.thin = {}, _first_thin(job)
            run.next_check = room // 2 * run.thin
            continue
        run.gave_up = settings.max_sweeps is None and not found.converged and _hopeless(job, run)
        if found.converged or goal == settings.budget or run.gave_up:
            return
        near = min(found.min_ess_bulk, found.min_ess_tail) > 0.75 * MIN_ESS
        run.next_check = int(goal * (1.2 if near else 1.5))


def _first_thin(job: Job) -> int:
    settings = job.settings
    return settings.thin or (1 if settings.draws else min(FIRST_THIN, settings.budget))


def _move_on(job: Job, run: Run, target: Target, converged: bool) -> Generator[Any, Any, bool]:
    """Follow up other solutions that the chains have met. Returns whether to sample afresh."""
    settings = job.settings
    late = run.comparisons == MOST_COMPARISONS or (
        2 * run.sweeps > settings.budget and not converged
    )
    if settings.warmup is not None or settings.n_classes == 1 or late:
        return False
    if not converged and len(met := rivals.wandering(job, run)) > 1:
        new = [own.place for own in met if job.ruler.is_new(own.place, run.solutions)]
        run.leads = new + run.leads
    if not run.leads:
        return False
    run.comparisons += 1
    was_free = len(run.solutions) < 2
    moved = yield from rivals.compare(job, run, target, [])
    return (moved or (was_free and not converged)) and len(run.solutions) > 1


def _hopeless(job: Job, run: Run) -> bool:
    """ESS grows in proportion to the sweeps, and so does 1/(R-hat − 1)."""
    if run.warmup + run.sweeps < TOO_SOON or run.sweeps < TOO_SOON // 2:
        return False
    with timed(run, "checks"):
        draws = relabel(to_draws(run.trace, job))
        found: Assessment = assess(draws, job.data.n_levels, complete=True)
    least = min(found.min_ess_bulk, found.min_ess_tail)
    needed = run.sweeps * max(MIN_ESS / least, (found.max_rhat - 1) / (MAX_RHAT - 1))
    if run.warmup + 1.5 * run.sweeps < PATIENCE:  # the next check is affordable
        return not needed < 2 * job.settings.budget
    return not (needed < 0.8 * job.settings.budget and found.max_rhat < 1.03)


def _extend(job: Job, run: Run, target: Target, n_draws: int) -> Steps:
    """Sample until each chain has `n_draws`."""
    store: dict[str, np.ndarray] = {}  # allocated once, as the draws may fill most of memory
    while (done := run.n_draws) < n_draws:
        if len(run.solutions) > 1:
            run.chains, new = yield from rivals.advance_within(job, run, target, n_draws - done)  # type: ignore[misc]
        else:
            n = min(n_draws - done, chunk_draws(target, run.thin))
            run.chains, new = yield from advance(job, run.chains, target, n, run.thin)  # type: ignore[misc]
        n = new["lp"].shape[1]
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
