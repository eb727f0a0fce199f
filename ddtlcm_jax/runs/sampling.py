"""A whole fit: warm up, then sample until it has converged, or for as many draws as were asked.

After warm-up only the kernel moves a chain. The checks decide when to stop, and nothing else.
"""

import numpy as np

from ..draws.jackknife import draws_wanted
from ..inference.target import Target
from .chunks import Steps, advance, chunk_draws
from .job import Job
from .run import Run, as_begun, timed
from .settings import LEAST_DRAWS_A_CHAIN
from .stopping import Judgement, judge, sorted_draws
from .warmup import warm_up

# Draws kept, over all chains; past this, every other one is dropped. It is by judgement: 15 times
# the ESS that convergence needs, so that thinning loses little.
MAX_DRAWS = 6000
MAX_DRAWS_WITH_RIVALS = 2 * MAX_DRAWS  # as each solution has only a part of them
MOST_VALUES = 25_000_000  # of θ, or 100 MB, to which room beyond `MAX_DRAWS` is limited
FIRST_THIN = 2  # consecutive sweeps are alike, and recording one costs time


def sample(job: Job, run: Run, target: Target) -> Steps:
    """Carry `run` on to its end, from wherever it has got to."""
    settings = job.settings
    if not run.warmed_up:
        yield from warm_up(job, run, target)
        default_thin = 1 if settings.draws else min(FIRST_THIN, settings.budget)
        run.thin = settings.thin or default_thin
        run.warmed_up = True

    if settings.draws is None:
        yield from _until_converged(job, run, target)
    else:
        yield from _extend(job, run, target, settings.draws)
    run.finished = True


def _until_converged(job: Job, run: Run, target: Target) -> Steps:
    """Sample up to a check, which either ends the run or says how far it is to the next."""
    budget = job.settings.budget
    if not run.most_draws:
        run.most_draws = _draws_a_chain(job, draws_wanted(job.data))
    if not run.next_check:
        run.next_check = _draws_a_chain(job, MAX_DRAWS) // 2 * run.thin

    while True:
        n_sweeps = min(run.next_check, budget)
        yield from _sample_up_to(job, run, target, n_sweeps)

        with timed(run, "checks"):
            judgement = _check(job, run, at_budget=n_sweeps == budget)
        if judgement.ending is not None:
            run.findings, run.gave_up, run.stopped_by = judgement.ending
            return
        run.next_check = max(int(run.sweeps * judgement.growth), n_sweeps + run.thin)


def _check(job: Job, run: Run, at_budget: bool) -> Judgement:
    """Sort the draws into solutions, and judge them."""
    job = as_begun(job, run)
    solutions = sorted_draws(job, run)
    if len(solutions) > 1:
        run.most_draws = max(run.most_draws, _draws_a_chain(job, MAX_DRAWS_WITH_RIVALS))

    judgement = judge(job, run, solutions, at_budget)
    run.assessment = judgement.assessment
    run.shortfall = judgement.shortfall
    return judgement


def _sample_up_to(job: Job, run: Run, target: Target, n_sweeps: int) -> Steps:
    """Whenever the draws fill their room, every other one is dropped and `thin` is doubled."""
    while n_sweeps // run.thin > run.most_draws:
        yield from _extend(job, run, target, run.most_draws)
        run.trace = {name: values[:, 1::2].copy() for name, values in run.trace.items()}
        run.thin *= 2
    yield from _extend(job, run, target, n_sweeps // run.thin)


def _extend(job: Job, run: Run, target: Target, n_draws: int) -> Steps:
    """Sample until each chain has `n_draws`. The run may be saved after every chunk."""
    # (C, n_draws, ...) allocated once, as the draws may fill most of memory.
    store: dict[str, np.ndarray] = {}
    while run.n_draws < n_draws:
        n_done = run.n_draws
        n_new = min(n_draws - n_done, chunk_draws(target, run.thin))
        run.chains, new_trace = yield from advance(job, run.chains, target, n_new, run.thin)

        for name, values in new_trace.items():
            if name not in store:
                store[name] = np.empty((len(values), n_draws, *values.shape[2:]), values.dtype)
                store[name][:, :n_done] = run.trace.get(name, 0)
            store[name][:, n_done : n_done + n_new] = values
        run.trace = {name: values[:, : n_done + n_new] for name, values in store.items()}
        yield None


def _draws_a_chain(job: Job, wanted: int) -> int:
    """How many draws each chain may keep, if so many are wanted in all. It is even, to halve."""
    values_a_draw = job.settings.n_classes * max(int(job.data.n_levels.sum()), 1)
    affordable = min(wanted, MOST_VALUES // values_a_draw)
    in_all = max(affordable, MAX_DRAWS)
    a_chain = max(in_all // job.settings.chains, LEAST_DRAWS_A_CHAIN)
    return a_chain - a_chain % 2
