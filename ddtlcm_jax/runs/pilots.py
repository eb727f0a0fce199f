"""The end of the search: pilot runs decide in which solution each chain will begin.

Each chain has kept the trial that fitted best. Left at that, all might sit in one of several
rivals, and agree. So the search's other leads are followed too, the solutions that turn up are
weighed, and every one of any account is given a chain. This is the last time that anything but the
kernel moves a chain.
"""

from collections.abc import Generator
from typing import Any, NamedTuple

import jax
import numpy as np

from ..draws.classify import state_probabilities
from ..draws.draws import Draws
from ..draws.shares import NEGLIGIBLE, Shares
from ..draws.solutions import Solutions
from ..inference.chunk import Trace
from ..inference.state import State, Target
from .job import Job, Stream, on_counts
from .leads import Lead, promising
from .run import Request, Run, advance, each_chain, to_draws
from .weighing import weigh

# In sweeps. Most leads turn out to be on their way to a known solution, which a first look shows.
SETTLING, FIRST_LOOK, SECOND_LOOK = 100, 100, 300
THIN = 2
LEADS_A_CHAIN = 2  # so the pilot runs cost a fit of one chain, such as a fold, as much as any chain


class Pilot(NamedTuple):
    """A short run of one chain."""

    trace: Trace  # (S, ...)
    state: State  # at its end


def choose_starts(job: Job, run: Run, target: Target) -> Generator[Request, tuple, None]:
    """Leave each chain in the solution in which it is to begin."""
    n_chains = job.settings.chains
    states = [_of_chain(run.chains.state, chain) for chain in range(n_chains)]
    pilots = yield from _run_pilots(job, run, target, states, FIRST_LOOK)

    known = [Lead.of(draws) for draws in each_chain(_draws(job, pilots))]
    leads = promising(run.leads, known, job.data)[: LEADS_A_CHAIN * n_chains]
    # A pilot may slip out of its lead's solution, so spare chains try the best leads again.
    leads += (leads * n_chains)[: -len(leads) % n_chains]
    states = yield from _settle(job, run, on_counts(target), leads)
    pilots += yield from _run_pilots(job, run, target, states, FIRST_LOOK)
    solutions = _solutions(job, pilots)

    if len(solutions) > 1:  # look longer at the chains, and at one lead in each other solution
        first_in_each = np.unique(solutions.label[:, -1], return_index=True)[1]
        followed = sorted({*range(n_chains), *first_in_each.tolist()})
        pilots = yield from _run_pilots(
            job, run, target, [pilots[i].state for i in followed], SECOND_LOOK
        )
        solutions = _solutions(job, pilots)

    sources = _seat(job, run, solutions) if len(solutions) > 1 else range(n_chains)
    run.chains = run.chains._replace(state=_stack([pilots[i].state for i in sources]))
    run.leads = []


def seats(ended_in: list[int], shares: dict[int, float], n_chains: int) -> list[int]:
    """For each chain, the pilot whose state it takes. The first pilots are the chains themselves.

    `ended_in` is each pilot's solution, and `shares` has those of any account, heaviest first. Each
    gets one chain while there are any, and the rest go by their shares. A chain stays where it is
    if it can.
    """
    wanted = list(shares)[:n_chains]
    while len(wanted) < n_chains:
        wanted.append(max(shares, key=lambda x: shares[x] * n_chains - wanted.count(x)))
    sources: dict[int, int] = {}
    for chain in range(n_chains):
        if ended_in[chain] in wanted:
            wanted.remove(ended_in[chain])
            sources[chain] = chain
    for chain in sorted(set(range(n_chains)) - set(sources)):
        solution, taken = wanted.pop(0), list(sources.values())
        there = [pilot for pilot, ended in enumerate(ended_in) if ended == solution]
        sources[chain] = min(there, key=taken.count)
    return [sources[chain] for chain in range(n_chains)]


def claims(shares: Shares, loglik: list[float], occupied: set[int]) -> dict[int, float]:
    """The part of the chains that each solution of any account should get, the largest first.

    It is the middle of the interval for its share. The estimate itself would not do: pilots are
    short, and where weighing them says nothing, one solution still gets nearly all by chance.
    Between those that weighing cannot tell apart, the better fit comes first.
    """
    middle = (shares.lower + shares.upper) / 2
    first, *others = sorted(occupied, key=lambda x: (-round(middle[x], 1), -loglik[x]))
    kept = [first, *(solution for solution in others if shares.upper[solution] >= NEGLIGIBLE)]
    return {solution: float(middle[solution] / middle[kept].sum()) for solution in kept}


def _seat(job: Job, run: Run, solutions: Solutions) -> list[int]:
    """Weigh the pilots' solutions, give out the `seats`, and note in the run what was done."""
    n_chains, ended_in = job.settings.chains, solutions.label[:, -1].tolist()
    shares = weigh(job, solutions, finely=False)
    loglik = [float(part.stats["loglik"].mean(dtype=float)) for part in solutions.parts]
    ranking = claims(shares, loglik, set(ended_in))
    sources = seats(ended_in, ranking, n_chains)

    heaviest = next(iter(ranking))
    run.restarts += sum(source != chain for chain, source in enumerate(sources))
    run.dropped += [loglik[x] - loglik[heaviest] for x in set(ended_in[:n_chains]) - set(ranking)]
    run.rivals = [Lead.of(solutions.parts[x]) for x in np.flatnonzero(shares.mean >= NEGLIGIBLE)]
    return sources


def _run_pilots(
    job: Job, run: Run, target: Target, states: list[State], n_sweeps: int, fresh: bool = False
) -> Generator[Request, tuple, list[Pilot]]:
    """Run a pilot from each state, as many at a time as there are chains, with their keys."""
    n_chains, pilots = job.settings.chains, []
    for first in range(0, len(states), n_chains):
        batch = states[first : first + n_chains]
        filled = _stack([batch[chain % len(batch)] for chain in range(n_chains)])
        chains = run.chains._replace(state=filled, fresh=np.full(n_chains, fresh))
        run.chains, trace = yield from advance(job, chains, target, n_sweeps // THIN, THIN)
        pilots += [Pilot(*_of_chain((trace, run.chains.state), c)) for c in range(len(batch))]
    return pilots


def _settle(
    job: Job, run: Run, target: Target, leads: list[Lead]
) -> Generator[Request, tuple, list[State]]:
    """A state near each lead: people's classes are drawn under it, and the rest begins afresh."""
    like, n_people, states = _of_chain(run.chains.state, 0), job.data.n_people, []
    for number, lead in enumerate(leads):
        chances = state_probabilities(lead.mean, job.data)  # (N, K, Q)
        uniform = job.rng(Stream.LEADS, number).random((n_people, 1))
        drawn = (chances.reshape(n_people, -1).cumsum(axis=1)[:, :-1] < uniform).sum(axis=1)
        z, node = np.zeros((2, *like.z.shape), like.z.dtype)
        z[:n_people], node[:n_people] = np.divmod(drawn, chances.shape[2])
        state = like._replace(z=z)
        if state.node is not None:
            state = state._replace(node=node, loading=np.zeros_like(state.loading))
        states.append(state)
    pilots = yield from _run_pilots(job, run, target, states, SETTLING, fresh=True)
    return [pilot.state for pilot in pilots]


def _solutions(job: Job, pilots: list[Pilot]) -> Solutions:
    return Solutions.among(_draws(job, pilots), job.data, eager=True)


def _draws(job: Job, pilots: list[Pilot]) -> Draws:
    return to_draws(_stack([pilot.trace for pilot in pilots]), job)


def _stack(values: list[Any]) -> Any:
    return jax.tree.map(lambda *x: np.stack(x), *values)


def _of_chain(values: Any, chain: int) -> Any:
    return jax.tree.map(lambda x: x[chain], values)
