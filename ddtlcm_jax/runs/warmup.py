"""Warm-up, whose draws are discarded, so that its moves need not be reversible.

1. *Search.* From a random start, a chain often settles where one class is split and two others are
   fused. So each chain makes short *trials* from many starts, and keeps the one that fits best.
2. The chains settle there.
3. *Pilot runs* look for rival solutions, and share the chains out among them (see `pilots`).
4. The chains settle again.

Under survey weights, stages 1 and 2 work on expected counts (see `on_counts`).
"""

import math
from typing import NamedTuple

import numpy as np

from ..draws.classify import class_probabilities, one_draw
from ..inference.chunk import Chain
from ..inference.search import first_nodes, split_and_merge
from ..inference.target import Target
from . import chains
from .chunks import Request, Steps, Sweeping, advance, each_chain, to_draws
from .initial_values import Start
from .job import Job, Stream, on_counts
from .pilots import FIRST_LOOK, choose_starts
from .rough_solutions import RoughSolution, best_distinct
from .run import Run

# These lengths were set by judgement, on the paper's replicates and on real diets.
WARMUP = 1200  # sweeps, by default
WARMUP_OF_ONE_CLASS = 200  # which has nothing to search for
TRIAL = 60  # sweeps from each start
TRIAL_THIN = 2
RANDOM_STARTS = 3  # the later trials split and merge the classes of the best so far
FURTHER_TRIALS = 12  # under weights, where trials are cheap beside sampling
SWEEPS_BETWEEN_SAVES = 1000

LEAST_START_THETA = 1e-4  # a starting probability of 0 would have no finite log-odds


class Schedule(NamedTuple):
    """The number of sweeps of each chain by which each stage is over."""

    searched: int
    settled: int
    total: int


def new_run(job: Job, target: Target) -> Run:
    """A run that has made no sweep. Each chain has a random key of its own."""
    n_chains = job.settings.chains
    states = chains.zeros(target, n_chains)
    if job.settings.fixed_tree is not None:
        states = chains.with_values(states, tree=job.settings.fixed_tree)
    if states.node is not None:
        nodes = first_nodes(job.codes, np.asarray(target.weights))
        states = chains.with_values(states, node=nodes)

    streams = [job.rng(Stream.KEYS, chain) for chain in range(n_chains)]
    keys = np.stack([rng.integers(2**32, size=2, dtype=np.uint32) for rng in streams])
    n_sweeps = np.zeros(n_chains, np.int32)
    fresh = np.zeros(n_chains, bool)
    return Run(Chain(states, keys, n_sweeps, fresh), best_trial=np.full(n_chains, -np.inf))


def resumed(run: Run, target: Target) -> Run:
    """A checkpoint of format 1 lacks `State.doubt`, without which chains are only slower."""
    states = run.chains.state
    if states.doubt is None:
        blank_states = chains.zeros(target, len(run.best_trial))
        run.chains = run.chains._replace(state=states._replace(doubt=blank_states.doubt))
    return run


def warm_up(job: Job, run: Run, target: Target) -> Steps:
    """Go through the four stages, from wherever the run has got to."""
    start = job.settings.check(job.data)
    schedule = _schedule(job, start, target)
    quick_target = on_counts(target)

    if schedule.searched == 0 and run.warmup == 0:
        classes = _first_classes(job, run, start)
        run.chains = yield from _begin(job, run.chains, quick_target, start, classes)
    while run.warmup < schedule.searched:
        yield from _trial(job, run, quick_target, start)
        yield None

    if run.warmup < schedule.settled:
        yield from _discard(job, run, quick_target, schedule.settled - run.warmup)
        yield None

    # The chains' own first pilot runs count as warm-up, so a short warm-up has no room for them.
    has_pilots = job.settings.n_classes > 1 and schedule.total - schedule.settled >= FIRST_LOOK
    if has_pilots and not run.piloted:
        yield from choose_starts(job, run, target)
        run.warmup += FIRST_LOOK
        run.piloted = True
        yield None

    while run.warmup < schedule.total:
        n_sweeps = min(schedule.total - run.warmup, SWEEPS_BETWEEN_SAVES)
        yield from _discard(job, run, target, n_sweeps)
        yield None


def _schedule(job: Job, start: Start, target: Target) -> Schedule:
    """Two thirds of warm-up search. Half of the rest comes before the pilot runs."""
    settings = job.settings
    total = settings.warmup
    if total is None:
        total = WARMUP if settings.n_classes > 1 else WARMUP_OF_ONE_CLASS

    n_trials = (2 * total // 3) // TRIAL if settings.searches(start) else 0
    if n_trials and settings.warmup is None and target.method.weighted:
        n_trials += FURTHER_TRIALS
        total += FURTHER_TRIALS * TRIAL

    searched = n_trials * TRIAL
    return Schedule(searched, settled=(searched + total) // 2, total=total)


def _discard(job: Job, run: Run, target: Target, n_sweeps: int) -> Sweeping[None]:
    """Make sweeps that count as warm-up."""
    thin = math.gcd(n_sweeps, 10)  # few draws to copy, in chunks that can still be short
    run.chains, _ = yield from advance(job, run.chains, target, n_sweeps // thin, thin)
    run.warmup += n_sweeps


def _trial(job: Job, run: Run, target: Target, start: Start) -> Sweeping[None]:
    """Run every chain from new classes, and let it stay there if it fits better than before."""
    number = run.warmup // TRIAL
    best_states = run.chains.state

    classes = _trial_classes(job, run, target, number)
    run.chains = yield from _begin(job, run.chains, target, start, classes)
    n_draws = TRIAL // TRIAL_THIN
    run.chains, trace = yield from advance(job, run.chains, target, n_draws, TRIAL_THIN)
    run.warmup += TRIAL

    later_half = {name: values[:, n_draws // 2 :] for name, values in trace.items()}
    ends = [RoughSolution.of(draws) for draws in each_chain(to_draws(later_half, job))]
    run.trial_ends = best_distinct(run.trial_ends + ends, [], job.data)

    # On a fixed tree it also matters which class sits on which leaf, and only the prior sees that.
    statistic = "lp" if job.settings.tree == "fixed" else "loglik"
    score = later_half[statistic].mean(axis=1, dtype=float)
    better = (score > run.best_trial) | (number == 0)
    run.best_trial = np.where(better, score, run.best_trial)
    run.chains = run.chains._replace(state=chains.where(better, run.chains.state, best_states))


def _trial_classes(job: Job, run: Run, target: Target, number: int) -> np.ndarray:
    """(C, padded N) the classes from which each chain begins the trial with this number."""
    n_classes = job.settings.n_classes
    weights = np.asarray(target.weights)
    answers = job.items.one_hot(job.codes)
    # Weights make rival solutions by letting one heavy person carry a class. So under weights,
    # every other trial grows its new class from one such person.
    from_one_person = target.method.expected and number % 2 == 0

    classes = []
    for chain in range(job.settings.chains):
        rng = job.rng(Stream.TRIALS, chain, number)
        best = chains.take(run.chains.state, chain)
        z = np.asarray(best.z)
        if number < RANDOM_STARTS:
            z = rng.integers(n_classes, size=len(z))
        else:
            z = split_and_merge(rng, z, answers, weights, n_classes, best.node, from_one_person)
        classes.append(z)
    return np.stack(classes)


def _first_classes(job: Job, run: Run, start: Start) -> np.ndarray:
    """(C, padded N) without a search: the user's classes, or draws given their profiles, or any."""
    n_classes = job.settings.n_classes
    n_people = job.data.n_people
    if "classes" in start:
        probabilities = np.eye(n_classes)[start["classes"]]
    elif "theta" in start:
        parameters = one_draw(start["theta"], start.get("pi", np.ones(n_classes)))
        probabilities = class_probabilities(parameters, job.data)
    else:
        probabilities = np.full((n_people, n_classes), 1 / n_classes)

    classes = np.zeros_like(run.chains.state.z)
    for chain in range(job.settings.chains):
        rng = job.rng(Stream.GIVEN, chain)
        classes[chain, :n_people] = chains.draw_categories(probabilities, rng)
    return classes


def _begin(
    job: Job, previous: Chain, target: Target, start: Start, classes: np.ndarray
) -> Sweeping[Chain]:
    """Chains that begin from these classes (C, padded N), and from whatever else the user gave.

    The kernel draws the other parameters of a `fresh` chain, to suit its classes.
    """
    states = chains.with_values(previous.state, z=classes)
    begun = previous._replace(state=states, fresh=np.ones_like(previous.fresh))

    given: Start = {name: start[name] for name in ("sigma2", "c", "tree") if name in start}
    if "pi" in start:
        given["log_pi"] = np.log(start["pi"] / start["pi"].sum())
    if "theta" in start:
        log_theta = np.log(np.maximum(start["theta"], LEAST_START_THETA))
        given["eta"] = job.items.coordinates(job.items.by_cell(log_theta))
    if not given:
        return begun

    # A chunk of no sweeps fills in the states, so that the user's values are not drawn over.
    begun, _ = yield Request(begun, target, n_draws=0, thin=1)
    return begun._replace(state=chains.with_values(begun.state, **given))
