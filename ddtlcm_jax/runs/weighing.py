"""Weigh the solutions that no chain links, by running the paths that `draws.bridge` asks for."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np

from ..draws.bridge import LogMass, Paths, Weighing, log_mass
from ..draws.shares import Shares, groups_of_account, shares
from ..draws.solutions import Solutions
from ..inference.annealing import Start
from ..inference.state import Target
from ..models.parameters import DIMS
from .backends.engines import n_cores
from .backends.program import compiled_path
from .job import Job, Stream


class Effort(NamedTuple):
    n_paths: int  # in each direction
    n_steps: int  # of each


# On real diets these leave errors of about 1 and 0.25 in a log mass.
ROUGH, FINE = Effort(24, 100), Effort(100, 300)
# A bridge's formula takes a solution's draws to cover it evenly, which a few stays do not. Against
# long runs on real diets its errors were too small, so those of rivals' final shares are doubled.
ALLOWANCE = 2.0
NARROW = 0.1  # an interval for a share that needs no finer weighing


def weigh(job: Job, solutions: Solutions, finely: bool) -> Shares:
    """The solutions' shares. Only groups that may be of some account are weighed `finely`."""
    if len(solutions.groups) == 1:
        return shares(solutions, [])
    target = job.target()
    log_masses = [weigh_one(job, target, solutions, group[0], ROUGH) for group in solutions.groups]
    rough = shares(solutions, log_masses)
    rivals = groups_of_account(solutions, rough)
    if not finely or len(rivals) == 1:
        return rough

    def with_allowance() -> Shares:
        widened = [
            LogMass(value, error * (ALLOWANCE if group in rivals else 1))
            for (value, error), group in zip(log_masses, solutions.groups, strict=True)
        ]
        return shares(solutions, widened)

    _, lower, upper = with_allowance()
    if (upper - lower).max() > NARROW:
        for g, group in enumerate(solutions.groups):
            if group in rivals:
                log_masses[g] = weigh_one(job, target, solutions, group[0], FINE)
    return with_allowance()


def weigh_one(
    job: Job, target: Target, solutions: Solutions, solution: int, effort: Effort
) -> LogMass:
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
    """Each path's `log_weight`, and the parameters that it reached, with cells as categories."""

    def start(row: int) -> Start:
        position = jax.tree.map(lambda x: x[row], paths.position)
        key = rng.integers(2**32, size=2, dtype=np.uint32)
        given: Any = position, paths.centre, paths.counts, paths.backward, np.int32(n_steps), key
        return Start(*jax.tree.map(_single_precision, given))

    def run(start: Start) -> dict[str, np.ndarray]:
        end = jax.tree.map(np.asarray, program(start))
        cells = [name for name in end if "category" in DIMS.get(name, ())]
        end |= {name: job.items.by_category(end[name]) for name in cells}
        return end | {"log_weight": end["log_weight"].sum(dtype=float)}

    starts = [start(row) for row in range(len(paths.position["eta"]))]
    program = compiled_path(starts[0], target)
    cores = ThreadPoolExecutor(n_cores(), "ddtlcm-path")
    try:
        ends = list(cores.map(run, starts))
    finally:
        cores.shutdown(cancel_futures=True)  # Ctrl-C must not wait for them all
    return {name: np.array([end[name] for end in ends]) for name in ends[0]}


def _single_precision(values: np.ndarray) -> np.ndarray:
    values = np.asarray(values)
    return values.astype(np.float32) if values.dtype.kind == "f" else values
