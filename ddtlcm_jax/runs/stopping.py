"""When a run ends, and what it has then found.

`draws.agreement` defines convergence. A run that has converged ends. So does one that has used its
*budget* of sweeps. Unless the user has set that budget, a run also *gives up* once it is clearly
not on course to converge, as a hopeless fit should not keep anyone waiting.
"""

from typing import NamedTuple

import numpy as np

from ..draws.agreement import WIDEST_INTERVAL, has_converged, shares_are_settled
from ..draws.convergence import Assessment
from ..draws.jackknife import PRECISE, Jackknife
from ..draws.record import StoppedBy
from ..draws.shares import widest_interval, without_rare_crossings
from ..draws.solutions import Solutions
from .chunks import to_draws
from .job import Job
from .rough_solutions import n_unsampled
from .run import Findings, Run, as_begun, timed
from .weighing import weigh

# All these are by judgement, on real diets. They decide how long a run is, never its verdict.
TOO_SOON = 8000  # sweeps, warm-up included: a run's course cannot be told from fewer
PATIENCE = 30_000  # sweeps, past which a run goes on only if it is nearly there
NEARLY_AGREED = 1.03  # the largest R-hat of a run that is nearly there
# A check costs about as much as some hundreds of sweeps, so a run grows by a factor between two.
GROWTH = 1.5
GROWTH_WHEN_NEAR = 1.2
NEAR = 1.3  # the shortfall under which a run is near
MOST_GROWTH = 3.0
# The forecast of a run's length, in budgets, at which it gives up: within patience, and after it.
HOPELESS_EARLY = 2.0
HOPELESS_LATE = 0.8
NEARLY_FULL = 1.1  # room for draws, over the draws that it holds


class Ending(NamedTuple):
    """These are as in `Run`."""

    findings: Findings
    gave_up: bool
    stopped_by: StoppedBy


class Judgement(NamedTuple):
    """What a check concludes: a factor by which to lengthen the run, or else its ending."""

    assessment: Assessment  # the worst R-hat and ESS, over the solutions that hold a chain
    shortfall: float  # about how many times as long the run must be
    growth: float = 1.0
    ending: Ending | None = None


def judge(job: Job, run: Run, solutions: Solutions, at_budget: bool) -> Judgement:
    """Within its budget, a run goes on for any of three reasons. The cheapest to see is first."""
    user_set_budget = job.settings.max_sweeps is not None
    may_give_up = not user_set_budget and run.warmup + run.sweeps >= TOO_SOON

    # 1. Some R-hat, ESS or share of time falls short, and that is not hopeless.
    assessment, shortfall = _mixing(solutions, complete=may_give_up)
    hopeless = may_give_up and _is_hopeless(job, run, assessment, shortfall)
    if shortfall > 1 and not (at_budget or hopeless):
        return Judgement(assessment, shortfall, GROWTH_WHEN_NEAR if shortfall < NEAR else GROWTH)

    # 2. The chains stay in different solutions, and it is too soon to give up on their crossing.
    may_end_apart = at_budget or may_give_up
    solutions, shares = findings = _weighed(job, solutions, finely=may_end_apart)
    heaviest = int(shares.mean.argmax())
    within_heaviest = solutions.assessment(heaviest)
    settled = shares_are_settled(solutions, shares, n_unsampled(run.pilot_solutions, solutions))
    converged = has_converged(within_heaviest, settled, solutions.label == heaviest)
    if not (converged or may_end_apart):
        return Judgement(assessment, shortfall, max(TOO_SOON / run.sweeps, 2))

    # 3. Design-based errors are imprecise, and patience has not run out.
    design_shortfall = _design_shortfall(solutions, heaviest) if within_heaviest.converged else 0
    imprecise = design_shortfall > 1
    if imprecise:
        shortfall = design_shortfall
    out_of_patience = not user_set_budget and run.sweeps >= PATIENCE
    if imprecise and not (at_budget or out_of_patience):
        return Judgement(assessment, shortfall, _growth_for_design(run, shortfall))

    if converged and not imprecise:
        ending = Ending(findings, gave_up=False, stopped_by="")
    elif at_budget:
        ending = Ending(findings, gave_up=False, stopped_by="budget")
    else:
        ending = Ending(findings, gave_up=not converged, stopped_by="patience")
    return Judgement(assessment, shortfall, ending=ending)


def conclude(job: Job, run: Run) -> Findings:
    """A finished run's solutions and their shares."""
    if run.findings is not None:
        return run.findings
    job = as_begun(job, run)
    with timed(run, "checks"):
        return _weighed(job, sorted_draws(job, run), finely=True)


def sorted_draws(job: Job, run: Run) -> Solutions:
    return Solutions.among(to_draws(run.trace, job), job.data)


def _weighed(job: Job, solutions: Solutions, finely: bool) -> Findings:
    """The solutions, unlinked if crossings are rare, and their shares.

    Unlinking, and weighing finely, serve to narrow the intervals for shares. They are slow, so a
    job whose shares nobody will see goes without.
    """
    if not job.shows_shares:
        return Findings(solutions, weigh(job, solutions, finely=False))
    solutions = without_rare_crossings(solutions)
    return Findings(solutions, weigh(job, solutions, finely))


def _mixing(solutions: Solutions, complete: bool) -> tuple[Assessment, float]:
    """The worst R-hat and ESS, and the shortfall, among the groups in which a chain now is."""
    occupied = solutions.occupied
    assessments = [solutions.assessment(group[0], complete=complete) for group in occupied]
    worst = max(assessments, key=lambda assessment: assessment.shortfall)

    # An interval narrows as the root of the run's length.
    widest = max(widest_interval(solutions, group) for group in occupied)
    shortfall_of_shares = (widest / WIDEST_INTERVAL) ** 2
    return worst, max(worst.shortfall, shortfall_of_shares)


def _is_hopeless(job: Job, run: Run, assessment: Assessment, shortfall: float) -> bool:
    """Whether a run that falls short is not on course to converge within its budget.

    The shortfall is a rough forecast. While the next check is within patience, the run has the
    benefit of the doubt. After that, the forecast must leave a margin.
    """
    budgets_needed = run.sweeps * shortfall / job.settings.budget
    next_check = run.warmup + GROWTH * run.sweeps
    if next_check < PATIENCE:
        return budgets_needed >= HOPELESS_EARLY
    nearly_there = budgets_needed < HOPELESS_LATE and assessment.max_rhat < NEARLY_AGREED
    return not nearly_there


def _design_shortfall(solutions: Solutions, heaviest: int) -> float:
    """How many times as long the run must be for precise design-based errors; 0 if that is moot."""
    if solutions.data.design is None:
        return 0.0
    jackknife = Jackknife(solutions.parts[heaviest], solutions.data)
    # Once all the draws that the jackknife can take are as good as independent, more cannot help.
    if solutions.assessment(heaviest).min_ess_bulk >= jackknife.most_draws:
        return 0.0
    return (jackknife.error / PRECISE) ** 2


def _growth_for_design(run: Run, shortfall: float) -> float:
    """The jackknife's error is itself rough, so the steps are neither small nor large."""
    growth = float(np.clip(shortfall, NEAR, MOST_GROWTH))
    # That error falls with the number of draws, and is least just before half of them are dropped.
    # So a check is made when their room is full: this time, or if that is now, the next.
    to_fill_room = run.most_draws / run.n_draws
    if to_fill_room <= NEARLY_FULL:
        to_fill_room *= 2
    return min(growth, to_fill_room)
