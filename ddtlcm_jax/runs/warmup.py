"""Warm-up: each chain searches for the best mode on its own, and then settles into it."""

import math
from collections.abc import Generator

import jax
import numpy as np

from ..draws.classify import class_probabilities, one_draw
from ..inference.chunk import Chain
from ..inference.search import first_nodes, split_and_merge
from ..inference.state import State, Target, blank
from . import rivals
from .initial_values import Start
from .job import Job, on_counts
from .rivals import STRETCH
from .run import Request, Run, Steps, advance

WARMUP = 1200  # sweeps, by default
TRIAL = 60  # sweeps from each start; the later half are scored
LEAST_STRETCH = 10  # sweeps, to tell where a chain is
RANDOM_STARTS = 3  # the other trials split and merge the classes of the best so far
LONE_TRIALS = 12  # further ones under weights, where trials are cheap beside sampling
KEYS, TRIALS, GIVEN = range(3)  # streams of random numbers


def new_run(job: Job, target: Target) -> Run:
    n = job.settings.chains
    state = _zeros(target, n)
    if job.settings.fixed_tree is not None:
        state = _set(state, tree=job.settings.fixed_tree)
    if state.node is not None:
        state = _set(state, node=first_nodes(job.codes, np.asarray(target.weights)))
    keys = np.stack([job.rng(KEYS, c).integers(2**32, size=2, dtype=np.uint32) for c in range(n)])
    return Run(Chain(state, keys, np.zeros(n, np.int32), np.zeros(n, bool)), np.full(n, -np.inf))


def resumed(run: Run, target: Target) -> Run:
    """A checkpoint of format 1 lacks `State.doubt`, without which chains are only slower."""
    if run.chains.state.doubt is None:
        state = run.chains.state._replace(doubt=_zeros(target, len(run.score)).doubt)
        run.chains = run.chains._replace(state=state)
    return run


def _zeros(target: Target, n: int) -> State:
    return jax.tree.map(lambda x: np.zeros((n, *x.shape), x.dtype), jax.eval_shape(blank, target))


def warm_up(job: Job, run: Run, target: Target) -> Steps:
    """Two thirds search, a sixth shows where each chain is, and a sixth lets any copies part.

    Unless the user has set its length, warm-up goes on for as long as it takes to weigh rivals.
    """
    settings = job.settings
    start = settings.check(job.data)
    default = WARMUP if settings.n_classes > 1 else WARMUP // 6
    total = default if settings.warmup is None else settings.warmup
    searching = settings.n_classes > 1 and not start.keys() & {"classes", "theta"}
    searched = 2 * total // 3 // TRIAL * TRIAL if searching else 0
    if searching and settings.warmup is None and target.method.weighted:
        searched, total = searched + LONE_TRIALS * TRIAL, total + LONE_TRIALS * TRIAL
    compared = (searched + total) // 2
    quick = on_counts(target)

    if searched == run.warmup == 0:
        run.chains = yield from _begin(
            job, run.chains, quick, start, _first_classes(job, run, start)
        )
    while run.warmup < searched:
        yield from _try_again(job, run, quick, start)
        yield None
    if run.warmup < compared:
        placed = min(STRETCH, (compared - run.warmup + 1) // 2)
        comparing = settings.n_classes > 1 and placed >= LEAST_STRETCH and job.held_out is None
        yield from discard(job, run, quick, compared - run.warmup - placed * comparing)
        if comparing:
            visits = yield from rivals.visit(job, run, quick, placed)
            own = rivals.drop_hopeless(job, run, visits, quick.method.expected)
            if settings.warmup is None:
                yield from rivals.compare(job, run, target, own)
        run.leads = []
        yield None
    while run.warmup < total:
        yield from discard(job, run, target, min(total - run.warmup, 1000))
        yield None
    if settings.warmup is None and run.warmup > total:  # what comparing took is not settling
        yield from discard(job, run, target, STRETCH)


def discard(job: Job, run: Run, target: Target, n_sweeps: int) -> Generator[Request, tuple, None]:
    """Make sweeps that count as warm-up."""
    if n_sweeps:
        thin = math.gcd(n_sweeps, 10)  # few draws to copy, in chunks that can still be short
        run.chains, _ = yield from advance(job, run.chains, target, n_sweeps // thin, thin)
        run.warmup += n_sweeps


def _try_again(job: Job, run: Run, target: Target, start: Start) -> Steps:
    """Run every chain from new classes, and let it stay there if it fits better."""
    k, trial, best = job.settings.n_classes, run.warmup // TRIAL, run.chains.state
    weights = np.asarray(target.weights)
    answers = job.items.one_hot(job.codes)

    def propose(chain: int, z: np.ndarray) -> np.ndarray:
        rng = job.rng(TRIALS, chain, trial)
        if trial < RANDOM_STARTS:
            return rng.integers(k, size=len(z))
        trait = None if best.node is None else best.node[chain]
        lone = target.method.expected and trial % 2 == 0
        return split_and_merge(rng, z, answers, weights, k, trait, lone)

    classes = np.stack([propose(chain, z) for chain, z in enumerate(best.z)])
    run.chains = yield from _begin(job, run.chains, target, start, classes)
    run.chains, trace = yield from advance(job, run.chains, target, TRIAL // 2, 2)  # type: ignore[misc]
    run.warmup += TRIAL
    later = {name: x[:, TRIAL // 4 :] for name, x in trace.items()}
    if job.settings.warmup is None:
        for visit in rivals.visits_in(job, later):
            rivals.note_lead(job, run, visit.place)
    # On a fixed tree it also matters which class sits on which leaf, and only the prior sees that.
    score = later["lp" if job.settings.tree == "fixed" else "loglik"].mean(axis=1, dtype=float)
    better = (score > run.score) | (trial == 0)
    state, run.score = rivals.where(better, (run.chains.state, score), (best, run.score))
    run.chains = run.chains._replace(state=state)


def _first_classes(job: Job, run: Run, start: Start) -> np.ndarray:
    """(C, padded N): the user's classes, or draws given the user's profiles, or random ones."""
    k, n = job.settings.n_classes, job.data.n_people
    if "classes" in start:
        chance = np.eye(k)[start["classes"]]
    elif "theta" in start:
        chance = class_probabilities(
            one_draw(start["theta"], start.get("pi", np.ones(k))), job.data
        )
    else:
        chance = np.full((n, k), 1 / k)
    z = np.zeros_like(run.chains.state.z)
    for chain, own in enumerate(z):
        own[:n] = (job.rng(GIVEN, chain).random((n, 1)) > chance.cumsum(axis=1)[:, :-1]).sum(axis=1)
    return z


def _begin(
    job: Job, chains: Chain, target: Target, start: Start, classes: np.ndarray
) -> Generator[Request, tuple, Chain]:
    """Chains that begin from these classes, and from whatever else the user gave."""
    chains = chains._replace(state=_set(chains.state, z=classes), fresh=np.ones_like(chains.fresh))
    given: Start = {name: start[name] for name in ("sigma2", "c", "tree") if name in start}
    if "pi" in start:
        given["log_pi"] = np.log(start["pi"] / start["pi"].sum())
    if "theta" in start:
        category = job.data.n_levels.cumsum() - job.data.n_levels + job.items.level
        cells = np.log(np.maximum(start["theta"], 1e-4)).take(category, axis=1, mode="clip")
        given["eta"] = job.items.coordinates(cells)
    if given:
        chains, _ = yield Request(chains, target, 0, 1)  # fills in the rest of the state
    return chains._replace(state=_set(chains.state, **given))


def _set(state: State, **values: object) -> State:
    """Replace some fields, for all chains alike."""
    like = {name: getattr(state, name) for name in values}
    cast = jax.tree.map(
        lambda old, new: np.broadcast_to(new, old.shape).astype(old.dtype), like, values
    )
    return state._replace(**cast)
