"""Rival solutions: following up leads, weighing them by mass, and staying in the heaviest.

A small class can take several identities, and a chain may keep one for thousands of sweeps. Their
blend would take far too long to sample, and would describe no class. So each is weighed, the chains
sample the heaviest, and the others are reported.
"""

from collections.abc import Generator
from functools import partial
from operator import itemgetter
from typing import Any

import jax
import numpy as np

from ..draws.classify import state_probabilities
from ..draws.mass import log_mass
from ..draws.solutions import Place, Ruler, Solution, Visit
from ..inference.chunk import Chain, Trace
from ..inference.state import State, Target
from .job import Job, on_counts
from .run import Request, Run, advance, to_draws

STRETCH = 100  # sweeps
STAY = 6  # stretches, to weigh a solution
MOST_LEADS = 8
# A place is dropped if it falls this far behind: in its fit, or in a first guess at its log mass.
HOPELESS_FIT, HOPELESS_MASS = 30.0, 12.0
TRIES = 5  # at a stretch that leaves the solution
LEADS = 3  # a stream of random numbers

Sampling = Generator[Request, tuple, Any]


def note_lead(job: Job, run: Run, place: Place) -> None:
    """Keep a place for `compare`, if it is new and among the most promising."""
    kept: list[Place] = []
    ruler = job.ruler
    if ruler.is_new(place, run.solutions):
        for lead in sorted([*run.leads, place], key=lambda own: -own.loglik):
            if not kept or (
                lead.loglik > kept[0].loglik - HOPELESS_FIT and ruler.is_new(lead, kept)
            ):
                kept.append(lead)
        run.leads = kept[: MOST_LEADS + 1]


def visit(job: Job, run: Run, target: Target, n_sweeps: int) -> Sampling:
    """Make sweeps that count as warm-up, and return each chain's `Visit`."""
    thin = 2 if n_sweeps == STRETCH else 1
    run.chains, trace = yield from advance(job, run.chains, target, n_sweeps // thin, thin)
    run.warmup += n_sweeps
    return visits_in(job, trace, run.chains.state)


def visits_in(job: Job, trace: Trace, state: State | None = None) -> list[Visit]:
    draws = to_draws(trace, job)
    chains = (draws.map(itemgetter([c])) for c in range(len(draws.pi)))
    return [Visit.of(own, state and _of_chains(state, c)) for c, own in enumerate(chains)]


def drop_hopeless(job: Job, run: Run, visits: list[Visit], expected: bool) -> list[Solution]:
    """Move the chains whose visit was to a solution of no account. Returns the rest, weighed."""
    found = job.ruler.group(visits)
    if len(found) == 1:
        return found
    _weigh(job, found, expected)
    best = max(found, key=lambda own: own.place.log_mass)
    least = _least_hopeful(best.place.log_mass, expected)
    lost = [own for own in found if own.place.log_mass < least]
    _move(run, [any(v is own for x in lost for v in x.visits) for own in visits], best)
    run.dropped += [own.place.loglik - best.place.loglik for own in lost]
    return [own for own in found if own not in lost]


def compare(job: Job, run: Run, target: Target, own: list[Solution]) -> Sampling:
    """Weigh the leads, and the chains' `own` solutions, against those that are known.

    The chains end in the heaviest. Returns whether that is another than before.
    """
    ruler, chains, quick = job.ruler, run.chains, on_counts(target)
    known = [*run.solutions, *(solution.place for solution in own)]
    leads, run.leads = [x for x in run.leads if ruler.is_new(x, known)][:MOST_LEADS], []

    # A first look, in which most leads turn out to be on the way to a known solution.
    seen: list[Visit] = []
    for batch in _batches(leads, len(chains.key)):
        run.chains = _start_at(job, run, batch)
        yield from visit(job, run, quick, STRETCH)
        seen += yield from visit(job, run, quick, STRETCH)
    seen = [v for v in seen if ruler.is_new(v.place, known)]
    hopeful = [*own, *(ruler.group(seen) if seen else ())]
    if len(hopeful) + len(run.solutions) > 1:
        _weigh(job, hopeful, quick.method.expected)
        best = max(place.log_mass for place in (*run.solutions, *(x.place for x in hopeful)))
        least = _least_hopeful(best, quick.method.expected)
        hopeful = [x for x in hopeful if x in own or x.place.log_mass > least]
    run.chains = chains._replace(sweep=run.chains.sweep)
    if len(hopeful) < 1 + bool(own):
        return False

    # A longer one, under the posterior itself.
    visits: list[Visit] = []
    hopeful.sort(key=lambda x: -x.place.log_mass)
    starts = [x.visits[-1].state for x in hopeful[:MOST_LEADS]]
    starts += [] if own else [_of_chains(chains.state, 0)]  # to see if they are on one hill
    for states in _batches(starts, len(chains.key)):
        run.chains = run.chains._replace(state=jax.tree.map(lambda *x: np.stack(x), *states))
        for _ in range(STAY):
            visits += yield from visit(job, run, target, STRETCH)
    run.chains = chains._replace(sweep=run.chains.sweep)
    found = ruler.group(visits)
    found = [x for x in found if len(x.visits) > 1 and ruler.is_new(x.place, run.solutions)]
    if not found:
        return False
    _weigh(job, found, expected=False)
    best_new = max(found, key=lambda x: x.place.log_mass)
    moving = not run.solutions or best_new.place.log_mass > run.solutions[0].log_mass + 1
    home = best_new.place if moving else run.solutions[0]
    rest = [x for x in (*run.solutions, *(own.place for own in found)) if x is not home]
    run.solutions = [home, *sorted(rest, key=lambda x: -x.log_mass)]
    if moving:
        now = yield from visit(job, run, target, STRETCH)
        _move(run, [not _inside(ruler, run, v.place) for v in now], best_new)
        yield from visit(job, run, target, STRETCH)  # for copies to part
    return moving


def wandering(job: Job, run: Run) -> list[Solution]:
    """The solutions that the draws so far have stayed in for a while."""
    length = max(_stretch(run), run.n_draws // 16)
    visits = [
        own
        for end in range(run.n_draws, length - 1, -length)
        for own in visits_in(job, {n: x[:, end - length : end] for n, x in run.trace.items()})
    ]
    return [x for x in job.ruler.group(visits) if len(x.visits) > 1] if visits else []


def advance_within(job: Job, run: Run, target: Target, n_draws: int) -> Sampling:
    """Up to so many draws. A chain that leaves the heaviest solution makes that stretch again."""
    ruler, start, n = job.ruler, run.chains, min(n_draws, _stretch(run))
    chains, trace = yield from advance(job, start, target, n, run.thin)
    for attempt in range(TRIES * (n == _stretch(run))):
        visits = visits_in(job, trace)
        outside = np.array([not _inside(ruler, run, own.place) for own in visits])
        if not outside.any():
            break
        for c in np.flatnonzero(outside):
            note_lead(job, run, visits[c].place)
            min(run.solutions, key=partial(ruler.distance, b=visits[c].place)).met = True
        run.returns += int(outside.sum())
        if attempt and not outside.all():  # it had left before the stretch began
            source = np.where(outside, np.flatnonzero(~outside)[0], np.arange(len(outside)))
            start = start._replace(state=_of_chains(chains.state, source))
            run.restarts += int(outside.sum())
        again = yield from advance(job, start._replace(sweep=chains.sweep), target, n, run.thin)
        state, trace = where(outside, (again[0].state, again[1]), (chains.state, trace))
        chains = again[0]._replace(state=state)
    return chains, trace


def where(chosen: np.ndarray, new: Any, old: Any) -> Any:
    """Of two trees of arrays (C, ...), the first for the `chosen` chains."""
    return jax.tree.map(
        lambda a, b: np.where(chosen.reshape(-1, *[1] * (a.ndim - 1)), a, b), new, old
    )


def _stretch(run: Run) -> int:
    """In draws: enough to place a chain."""
    return max(STRETCH // run.thin, 10)


def _inside(ruler: Ruler, run: Run, place: Place) -> bool:
    home, *rivals = (ruler.distance(own, place) for own in run.solutions)
    return home <= min([*rivals, 2 * max(ruler.apart, run.solutions[0].radius)])


def _least_hopeful(best_log_mass: float, expected: bool) -> float:
    """A guess from expected counts is rougher, and gets twice the allowance."""
    return best_log_mass - HOPELESS_MASS * (1 + expected)


def _weigh(job: Job, solutions: list[Solution], expected: bool) -> None:
    for own in solutions:
        if own.place.log_mass == -np.inf:
            own.place.log_mass = log_mass(own.draws, job.data, job.items, expected)


def _move(run: Run, which: list[bool], to: Solution) -> None:
    """Give some chains states of that solution: different ones, and those nearest its middle."""
    order = np.argsort(
        [np.abs(np.sort(v.place.pi) - np.sort(to.place.pi)).sum() for v in to.visits]
    )
    states = [to.visits[order[c % len(order)]].state for c in np.cumsum(which) - 1]
    state = where(np.array(which), jax.tree.map(lambda *x: np.stack(x), *states), run.chains.state)
    run.chains = run.chains._replace(state=state)
    run.restarts += sum(which)


def _start_at(job: Job, run: Run, places: list[Place]) -> Chain:
    """Chains that begin afresh, from classes drawn under each place's parameters."""
    state, n = run.chains.state, job.data.n_people
    z, node = np.zeros_like(state.z), np.zeros_like(state.z)
    for c, place in enumerate(places):
        chances = state_probabilities(place.parameters, job.data)
        uniform = job.rng(LEADS, c, run.warmup).random((n, 1))
        drawn = (chances.reshape(n, -1).cumsum(axis=1)[:, :-1] < uniform).sum(axis=1)
        z[c, :n], node[c, :n] = np.divmod(drawn, chances.shape[2])
    state = state._replace(z=z)  # type: ignore[arg-type]
    if state.node is not None:
        state = state._replace(node=node, loading=np.zeros_like(state.loading))
    return run.chains._replace(state=state, fresh=np.ones_like(run.chains.fresh))


def _batches(wanted: list, size: int) -> list[list]:
    """One for each chain. Spare chains repeat the first."""
    n = -(-len(wanted) // size) * size
    return [[wanted[i % len(wanted)] for i in range(at, at + size)] for at in range(0, n, size)]


def _of_chains(state: State, which: Any) -> State:
    return jax.tree.map(lambda x: x[which], state)
