"""Sample until the fit has converged, or for as many draws as were asked.

From here on only the kernel moves a chain. The checks decide when to stop, and nothing else.
"""

import numpy as np

from ..draws.assemble import WIDEST_INTERVAL, has_converged, shares_are_settled
from ..draws.draws import Draws
from ..draws.jackknife import PRECISE, Jackknife, draws_wanted
from ..draws.shares import widest_interval, without_rare_crossings
from ..draws.solutions import Solutions
from ..inference.state import Target
from .job import Job
from .leads import n_unsampled
from .run import Outcome, Run, Steps, advance, chunk_draws, timed, to_draws
from .warmup import warm_up
from .weighing import weigh

# Draws kept, over all chains. Past this every other one is dropped. Rivals each have only a part of
# them, and get twice the room. Design-based errors may ask for more.
MAX_DRAWS = 6000
LEAST_ROOM = 400  # draws a chain, however many chains: R-hat needs each to be this long
MOST_VALUES = 25_000_000  # of θ, to which further room is limited: 100 MB
FIRST_THIN = 2

# Unless the user has set a budget, a run ends once it is not on course to converge within this
# many sweeps. Its course cannot be told from fewer than the second.
PATIENCE, TOO_SOON = 30_000, 8000
NEARLY_AGREED = 1.03  # an R-hat from which a run may go on past that patience


def sample(job: Job, run: Run, target: Target) -> Steps:
    """Carry `run` on to its end, from wherever it has got to."""
    settings = job.settings
    if not run.warm:
        yield from warm_up(job, run, target)
        run.thin = settings.thin or (1 if settings.draws else min(FIRST_THIN, settings.budget))
        run.warm = True
    if settings.draws is None:
        yield from _until_converged(job, run, target)
    else:
        yield from _extend(job, run, target, settings.draws)
    run.finished = True


def conclude(job: Job, run: Run) -> Outcome:
    """A finished run's solutions and their shares."""
    if run.outcome is not None:
        return run.outcome
    job = job.as_begun(run)
    with timed(run, "checks"):
        solutions = Solutions.among(to_draws(run.trace, job), job.data)
        solutions = without_rare_crossings(solutions)
        return Outcome(solutions, weigh(job, solutions, finely=True))


def heaviest_solution(job: Job, run: Run) -> Draws:
    """The draws (1, S, ...) of a finished run's heaviest solution, where no interval is wanted.

    The finer weighing in `conclude` is there to narrow the intervals, so it is left out.
    """
    solutions = Solutions.among(to_draws(run.trace, job), job.data)
    shares = weigh(job.as_begun(run), solutions, finely=False)
    return solutions.parts[shares.mean.argmax()]


def _until_converged(job: Job, run: Run, target: Target) -> Steps:
    run.room = run.room or _room(job, draws_wanted(job.data))
    run.next_check = run.next_check or _room(job, MAX_DRAWS) // 2 * run.thin
    while True:
        goal = min(run.next_check, job.settings.budget)
        while goal // run.thin > run.room:
            yield from _extend(job, run, target, run.room)
            run.trace = {name: rows[:, 1::2].copy() for name, rows in run.trace.items()}
            run.thin *= 2
        yield from _extend(job, run, target, goal // run.thin)
        with timed(run, "checks"):
            growth = _check(job.as_begun(run), run, at_budget=goal == job.settings.budget)
        if growth is None:
            return
        run.next_check = max(int(run.sweeps * growth), goal + run.thin)


def _check(job: Job, run: Run, at_budget: bool) -> float | None:
    """By what factor to lengthen the run; or None if it ends here, and then it has its outcome.

    Until it has used its budget, a run goes on while any of these holds, which are tried in order:

    1. Some R-hat, ESS or share of time falls short, and that is not hopeless.
    2. The chains stay in different solutions, and it is too soon to give up on their crossing.
    3. Design-based errors are imprecise, and patience has not run out.
    """
    solutions = Solutions.among(to_draws(run.trace, job), job.data)
    if len(solutions) > 1:
        run.room = max(run.room, _room(job, 2 * MAX_DRAWS))
    may_give_up = job.settings.max_sweeps is None and run.warmup + run.sweeps >= TOO_SOON

    # Weighing is slow, so it waits until all else is in order in every group that holds a chain.
    occupied = [x for x in solutions.groups if np.isin(solutions.label[:, -1], x).any()]
    assessments = [solutions.assessment(group[0], complete=may_give_up) for group in occupied]
    run.assessment = max(assessments, key=lambda assessment: assessment.shortfall)
    widest = max(widest_interval(solutions, group) for group in occupied)
    run.shortfall = max(run.assessment.shortfall, (widest / WIDEST_INTERVAL) ** 2)
    hopeless = may_give_up and _hopeless(job, run)
    if run.shortfall > 1 and not (at_budget or hopeless):
        return 1.2 if run.shortfall < 1.3 else 1.5

    solutions = without_rare_crossings(solutions)
    shares = weigh(job, solutions, finely=at_budget or may_give_up)
    heaviest = int(shares.mean.argmax())
    settled = shares_are_settled(solutions, shares, n_unsampled(run.rivals, solutions))
    converged = has_converged(solutions.assessment(heaviest), settled, solutions.label == heaviest)
    if not (converged or at_budget or may_give_up):
        return max(TOO_SOON / run.sweeps, 2)

    precise = solutions.assessment(heaviest).converged
    growth = _for_design(job, run, solutions, heaviest) if precise else None
    impatient = job.settings.max_sweeps is None and run.sweeps >= PATIENCE
    if growth and not (at_budget or impatient):
        return growth

    run.gave_up = not converged and not at_budget
    run.stopped_by = "" if converged and not growth else "budget" if at_budget else "patience"
    run.outcome = Outcome(solutions, shares)
    return None


def _hopeless(job: Job, run: Run) -> bool:
    """Whether a run that falls short is not on course to converge within its budget."""
    assert run.assessment is not None
    needed = run.sweeps * run.shortfall
    if run.warmup + 1.5 * run.sweeps < PATIENCE:  # the next check is affordable
        return needed >= 2 * job.settings.budget
    return not (needed < 0.8 * job.settings.budget and run.assessment.max_rhat < NEARLY_AGREED)


def _for_design(job: Job, run: Run, solutions: Solutions, heaviest: int) -> float | None:
    """By what factor to lengthen a run, if its design-based errors need that."""
    if job.data.design is None:
        return None
    jackknife = Jackknife(solutions.parts[heaviest], job.data)
    all_independent = solutions.assessment(heaviest).min_ess_bulk >= jackknife.most_draws
    if jackknife.error <= PRECISE or all_independent:
        return None
    run.shortfall = (jackknife.error / PRECISE) ** 2
    # The error is itself rough, so the run grows by steps that are neither small nor large.
    growth = float(np.clip(run.shortfall, 1.3, 3))
    # It falls with the number of draws, so the room is filled before half of them are dropped.
    to_fill = run.room / run.n_draws
    return min(growth, to_fill if to_fill > 1.1 else 2 * to_fill)


def _room(job: Job, n_draws: int) -> int:
    """The even number of draws that each chain may keep, for so many in all, or `MAX_DRAWS`."""
    n_values = job.settings.n_classes * max(int(job.data.n_levels.sum()), 1)
    n_draws = max(min(n_draws, MOST_VALUES // n_values), MAX_DRAWS)
    return max(n_draws // job.settings.chains, LEAST_ROOM) // 2 * 2


def _extend(job: Job, run: Run, target: Target, n_draws: int) -> Steps:
    """Sample until each chain has `n_draws`."""
    store: dict[str, np.ndarray] = {}  # allocated once, as the draws may fill most of memory
    while (done := run.n_draws) < n_draws:
        n = min(n_draws - done, chunk_draws(target, run.thin))
        run.chains, new = yield from advance(job, run.chains, target, n, run.thin)  # type: ignore[misc]
        for name, rows in new.items():
            if name not in store:
                store[name] = np.empty((len(rows), n_draws, *rows.shape[2:]), rows.dtype)
                store[name][:, :done] = run.trace.get(name, 0)
            store[name][:, done : done + n] = rows
        run.trace = {name: rows[:, : done + n] for name, rows in store.items()}
        yield None
