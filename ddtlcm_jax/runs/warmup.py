"""Warm-up: each chain searches for the best mode, pilot runs choose its start, and it settles."""

import math
from collections.abc import Generator

import jax
import numpy as np

from ..draws.classify import class_probabilities, one_draw
from ..inference.chunk import Chain
from ..inference.search import first_nodes, split_and_merge
from ..inference.state import State, Target, blank
from .initial_values import Start
from .job import Job, Stream, on_counts
from .leads import Lead, promising
from .pilots import FIRST_LOOK, choose_starts
from .run import Request, Run, Steps, advance, each_chain, to_draws

WARMUP = 1200  # sweeps, by default
TRIAL = 60  # sweeps from each start; the later half are scored
RANDOM_STARTS = 3  # the other trials split and merge the classes of the best so far
LONE_TRIALS = 12  # further ones under weights, where trials are cheap beside sampling


def new_run(job: Job, target: Target) -> Run:
    n = job.settings.chains
    state = _zeros(target, n)
    if job.settings.fixed_tree is not None:
        state = _set(state, tree=job.settings.fixed_tree)
    if state.node is not None:
        state = _set(state, node=first_nodes(job.codes, np.asarray(target.weights)))
    keys = np.stack(
        [job.rng(Stream.KEYS, c).integers(2**32, size=2, dtype=np.uint32) for c in range(n)]
    )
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
    """Two thirds search, a sixth settles before the pilot runs, and a sixth after them."""
    settings = job.settings
    start = settings.check(job.data)
    default = WARMUP if settings.n_classes > 1 else WARMUP // 6
    total = default if settings.warmup is None else settings.warmup
    searched = 2 * total // 3 // TRIAL * TRIAL if settings.searches(start) else 0
    if searched and settings.warmup is None and target.method.weighted:
        searched, total = searched + LONE_TRIALS * TRIAL, total + LONE_TRIALS * TRIAL
    settled = (searched + total) // 2
    # The chains' first pilot runs count as warm-up, so a warm-up with no room for them has none.
    piloting = settings.n_classes > 1 and total - settled >= FIRST_LOOK
    quick = on_counts(target)

    if searched == run.warmup == 0:
        classes = _first_classes(job, run, start)
        run.chains = yield from _begin(job, run.chains, quick, start, classes)
    while run.warmup < searched:
        yield from _try_again(job, run, quick, start)
        yield None
    if run.warmup < settled:
        yield from discard(job, run, quick, settled - run.warmup)
        yield None
    if piloting and not run.piloted:
        yield from choose_starts(job, run, target)  # type: ignore[misc]
        run.warmup, run.piloted = run.warmup + FIRST_LOOK, True
        yield None
    while run.warmup < total:
        yield from discard(job, run, target, min(total - run.warmup, 1000))
        yield None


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
        rng = job.rng(Stream.TRIALS, chain, trial)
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
    ends = [Lead.of(draws) for draws in each_chain(to_draws(later, job))]
    run.leads = promising(run.leads + ends, [], job.data)
    # On a fixed tree it also matters which class sits on which leaf, and only the prior sees that.
    score = later["lp" if job.settings.tree == "fixed" else "loglik"].mean(axis=1, dtype=float)
    better = (score > run.score) | (trial == 0)

    def keep_better(new: np.ndarray, old: np.ndarray) -> np.ndarray:
        by_chain = np.expand_dims(better, tuple(range(1, new.ndim)))
        return np.where(by_chain, new, old)

    run.score = keep_better(score, run.score)
    run.chains = run.chains._replace(state=jax.tree.map(keep_better, run.chains.state, best))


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
        own[:n] = (job.rng(Stream.GIVEN, chain).random((n, 1)) > chance.cumsum(axis=1)[:, :-1]).sum(
            axis=1
        )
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
        cells = job.items.by_cell(np.log(np.maximum(start["theta"], 1e-4)))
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
