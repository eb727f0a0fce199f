"""The end of the search: pilot runs decide in which solution each chain will begin.

Each chain has kept the trial that fitted best. Left at that, all might sit in one of several
rivals, and agree. So short *pilot runs* are made from the chains and from the ends of other trials.
The solutions that turn up are weighed, and every one of any account is given a chain. This is the
last time that anything but the kernel moves a chain.
"""

from itertools import cycle, islice
from typing import NamedTuple

import numpy as np

from ..draws.classify import state_probabilities
from ..draws.draws import Draws
from ..draws.shares import NEGLIGIBLE, Shares
from ..draws.solutions import Solutions
from ..inference.chunk import Trace
from ..inference.state import State
from ..inference.target import Target
from . import chains
from .chunks import Sweeping, advance, each_chain, to_draws
from .job import Job, Stream, on_counts
from .rough_solutions import RoughSolution, best_distinct
from .run import Run
from .weighing import weigh

# In sweeps, set by judgement on real diets. Most trials turn out to have been on their way to a
# known solution, which a first look shows. Weighing needs the longer second look.
SETTLING = 100
FIRST_LOOK = 100
SECOND_LOOK = 300
THIN = 2
FURTHER_PILOTS = 2  # for each chain, so that a fold with its one chain is not mostly pilot runs


class Pilot(NamedTuple):
    """A short run of one chain."""

    trace: Trace  # (S, ...)
    state: State  # at its end


def choose_starts(job: Job, run: Run, target: Target) -> Sweeping[None]:
    """Leave each chain in the solution in which it is to begin.

    In every list of pilots, the first C go on from the C chains themselves.
    """
    n_chains = job.settings.chains
    states = [chains.take(run.chains.state, chain) for chain in range(n_chains)]
    pilots = yield from _run_pilots(job, run, target, states, FIRST_LOOK)

    states = yield from _settle(job, run, on_counts(target), _other_ends(job, run, pilots))
    pilots += yield from _run_pilots(job, run, target, states, FIRST_LOOK)
    solutions = _sorted(job, pilots)

    if len(solutions) > 1:  # look longer at the chains, and at one pilot in each other solution
        _, first_in_each = np.unique(solutions.label[:, -1], return_index=True)
        followed = sorted({*range(n_chains), *first_in_each.tolist()})
        states = [pilots[number].state for number in followed]
        pilots = yield from _run_pilots(job, run, target, states, SECOND_LOOK)
        solutions = _sorted(job, pilots)

    sources = _weigh_and_allocate(job, run, solutions) if len(solutions) > 1 else range(n_chains)
    states = [pilots[number].state for number in sources]
    run.chains = run.chains._replace(state=chains.stack(states))
    run.trial_ends = []


def quotas(shares: Shares, occupied: set[int]) -> dict[int, float]:
    """The part of the chains that each solution of any account should get, the heaviest first.

    It is the middle of the interval for its share. The estimate itself would not do: pilots are
    short, and where weighing them says little, one solution still gets nearly all.
    """
    heaviest, *others = sorted(occupied, key=lambda solution: -shares.mean[solution])
    rivals = [solution for solution in others if shares.upper[solution] >= NEGLIGIBLE]
    kept = [heaviest, *rivals]
    middle = (shares.lower + shares.upper) / 2
    return {solution: float(middle[solution] / middle[kept].sum()) for solution in kept}


def allocate(ended_in: list[int], quota: dict[int, float], n_chains: int) -> list[int]:
    """For each chain, the pilot whose state it takes. `ended_in` is each pilot's solution."""
    # Each solution gets one chain while there are any. Each of the rest goes to the solution that
    # is furthest short of its quota.
    vacancies = list(quota)[:n_chains]
    while len(vacancies) < n_chains:
        short_by = {x: quota[x] * n_chains - vacancies.count(x) for x in quota}
        vacancies.append(max(short_by, key=short_by.__getitem__))

    # A chain stays where it is if it can.
    sources: dict[int, int] = {}
    for chain in range(n_chains):
        if ended_in[chain] in vacancies:
            vacancies.remove(ended_in[chain])
            sources[chain] = chain

    # The others copy the pilots that have been copied least, so that few chains begin alike.
    moving = [chain for chain in range(n_chains) if chain not in sources]
    for chain, solution in zip(moving, vacancies, strict=True):
        pilots_there = [pilot for pilot, ended in enumerate(ended_in) if ended == solution]
        sources[chain] = min(pilots_there, key=list(sources.values()).count)
    return [sources[chain] for chain in range(n_chains)]


def _weigh_and_allocate(job: Job, run: Run, solutions: Solutions) -> list[int]:
    """As `allocate` returns. What was found and done is noted in the run, for the diagnostics."""
    n_chains = job.settings.chains
    ended_in = solutions.label[:, -1].tolist()
    loglik = [float(part.stats["loglik"].mean(dtype=float)) for part in solutions.parts]
    shares = weigh(job, solutions, finely=False)
    quota = quotas(shares, set(ended_in))
    sources = allocate(ended_in, quota, n_chains)

    heaviest = next(iter(quota))
    abandoned = set(ended_in[:n_chains]) - set(quota)
    # A fit must answer for those that seem to be rivals, and for any that may be but got no chain.
    without_a_chain = set(quota) - {ended_in[source] for source in sources}
    of_account = sorted({*np.flatnonzero(shares.mean >= NEGLIGIBLE), *without_a_chain})
    run.restarts += sum(source != chain for chain, source in enumerate(sources))
    run.dropped += [loglik[solution] - loglik[heaviest] for solution in abandoned]
    run.pilot_solutions = [RoughSolution.of(solutions.parts[solution]) for solution in of_account]
    return sources


def _other_ends(job: Job, run: Run, pilots: list[Pilot]) -> list[RoughSolution]:
    """The best ends of trials that are apart from where these pilots are, in whole rounds of C.

    A pilot may slip out of its solution, so chains that would be idle try the best ends again.
    """
    n_chains = job.settings.chains
    known = [RoughSolution.of(draws) for draws in each_chain(_draws(job, pilots))]
    ends = best_distinct(run.trial_ends, known, job.data)[: FURTHER_PILOTS * n_chains]
    n_idle = -len(ends) % n_chains
    return ends + list(islice(cycle(ends), n_idle))


def _settle(job: Job, run: Run, target: Target, ends: list[RoughSolution]) -> Sweeping[list[State]]:
    """A state near each end: people's classes are drawn under it, and the rest begins afresh."""
    template = chains.take(run.chains.state, 0)
    n_people = job.data.n_people
    states = []
    for number, end in enumerate(ends):
        probabilities = state_probabilities(end.mean, job.data)  # (N, K, Q)
        rng = job.rng(Stream.PILOTS, number)
        drawn = chains.draw_categories(probabilities.reshape(n_people, -1), rng)
        classes, nodes = np.zeros((2, *template.z.shape), template.z.dtype)
        classes[:n_people], nodes[:n_people] = np.divmod(drawn, probabilities.shape[2])

        state = template._replace(z=classes)
        if state.node is not None:
            state = state._replace(node=nodes, loading=np.zeros_like(state.loading))
        states.append(state)

    pilots = yield from _run_pilots(job, run, target, states, SETTLING, fresh=True)
    return [pilot.state for pilot in pilots]


def _run_pilots(
    job: Job, run: Run, target: Target, states: list[State], n_sweeps: int, fresh: bool = False
) -> Sweeping[list[Pilot]]:
    """Run a pilot from each state, C at a time, with the chains' own random keys."""
    n_chains = job.settings.chains
    pilots = []
    for first in range(0, len(states), n_chains):
        batch = states[first : first + n_chains]
        filled = chains.stack(list(islice(cycle(batch), n_chains)))
        begun = run.chains._replace(state=filled, fresh=np.full(n_chains, fresh))
        run.chains, trace = yield from advance(job, begun, target, n_sweeps // THIN, THIN)
        for chain in range(len(batch)):
            pilots.append(Pilot(chains.take(trace, chain), chains.take(run.chains.state, chain)))
    return pilots


def _sorted(job: Job, pilots: list[Pilot]) -> Solutions:
    return Solutions.among(_draws(job, pilots), job.data, eager=True)


def _draws(job: Job, pilots: list[Pilot]) -> Draws:
    """(pilots, S, ...)."""
    return to_draws(chains.stack([pilot.trace for pilot in pilots]), job)
