"""Weigh the solutions that no chain links, by running the paths that `draws.bridge` asks for."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

import jax
import numpy as np

from ..draws.bridge import LogMass, Paths, Weighing, log_mass
from ..draws.shares import Shares, groups_of_account, shares
from ..draws.solutions import Solutions
from ..inference.annealing import Start
from ..inference.target import Target
from . import chains
from .backends.engines import n_cores
from .backends.program import compiled_path
from .chunks import by_category
from .job import Job, Stream


class Effort(NamedTuple):
    n_paths: int  # in each direction
    n_steps: int  # of each


# On real diets these two leave errors of about 1 and 0.25 in a log mass.
ROUGH = Effort(24, 100)
FINE = Effort(100, 300)
# A lone chain goes to one solution whatever the shares, and if two are near, either will do.
CURSORY = Effort(8, 100)

# A bridge's formula takes a solution's draws to cover it evenly, which a few stays do not. Against
# long runs on real diets its errors were too small, so they are doubled.
ALLOWANCE = 2.0
NARROW = 0.1  # by judgement, an interval for a share that needs no finer weighing


def weigh(job: Job, solutions: Solutions, finely: bool) -> Shares:
    """The solutions' shares. Of each group that the chains link, the first solution is weighed.

    All are weighed roughly. With `finely`, which is for shares that will be shown, those that may
    be of some account are weighed again, unless their intervals are narrow already.
    """
    groups = solutions.groups
    if len(groups) == 1:
        return shares(solutions, [])

    target = job.target()
    effort = CURSORY if job.settings.chains == 1 and not finely else ROUGH

    def weighed(group: list[int], effort: Effort) -> LogMass:
        value, error = weigh_one(job, target, solutions, group[0], effort)
        return LogMass(value, ALLOWANCE * error)

    log_masses = [weighed(group, effort) for group in groups]
    rough = shares(solutions, log_masses)
    of_account = groups_of_account(solutions, rough)
    if not finely or len(of_account) == 1 or np.max(rough.upper - rough.lower) <= NARROW:
        return rough

    for group in of_account:
        log_masses[groups.index(group)] = weighed(group, FINE)
    return shares(solutions, log_masses)


def weigh_one(
    job: Job, target: Target, solutions: Solutions, solution: int, effort: Effort
) -> LogMass:
    """The log of one solution's posterior mass, up to a constant that all of the job's share."""
    rng = job.rng(Stream.PATHS, solution, effort.n_paths)
    weighing = Weighing(
        data=solutions.data,
        items=job.items,
        learned_tree=job.settings.tree == "learned",
        max_depth=job.settings.priors.max_depth,
        anneal=partial(_run_paths, job, target, effort.n_steps, rng),
        rng=rng,
    )
    draws = solutions.parts[solution]
    return log_mass(draws, solutions.centres, solution, effort.n_paths, weighing)


def _run_paths(
    job: Job, target: Target, n_steps: int, rng: np.random.Generator, paths: Paths
) -> dict[str, np.ndarray]:
    """(paths, ...) each path's `log_weight`, and the parameters that it reached."""
    starts = []
    for number in range(len(paths.position["eta"])):
        position = chains.take(paths.position, number)
        key = rng.integers(2**32, size=2, dtype=np.uint32)
        given = position, paths.centre, paths.counts, paths.backward, np.int32(n_steps), key
        starts.append(Start(*jax.tree.map(_single_precision, given)))
    program = compiled_path(starts[0], target)

    def run_path(start: Start) -> dict[str, np.ndarray]:
        end = by_category(jax.tree.map(np.asarray, program(start)), job)
        return end | {"log_weight": end["log_weight"].sum(dtype=float)}

    cores = ThreadPoolExecutor(n_cores(), "ddtlcm-path")
    try:
        ends = list(cores.map(run_path, starts))
    finally:
        cores.shutdown(cancel_futures=True)  # Ctrl-C must not wait for them all
    return chains.stack(ends)


def _single_precision(values: np.ndarray) -> np.ndarray:
    values = np.asarray(values)
    return values.astype(np.float32) if values.dtype.kind == "f" else values
