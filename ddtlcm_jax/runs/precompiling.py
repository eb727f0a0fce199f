"""Have the engine compile, in the background, the programs that jobs are going to ask for.

This saves only time: a program that was not foreseen is compiled when it is asked for.
"""

from collections.abc import Hashable, Iterable
from contextlib import suppress
from itertools import islice

from ..inference.target import Target
from .backends.engines import Engine
from .checkpoints import Checkpoints
from .job import Job, on_counts, padded

# How far compiling may run ahead of sampling; by judgement.
JOBS_AHEAD = 100
KINDS_AHEAD = 6


class Precompiler:
    def __init__(self, engine: Engine, checkpoints: Checkpoints) -> None:
        self._engine = engine
        self._checkpoints = checkpoints
        self._kinds_begun: set[Hashable] = set()

    def begin(self, job: Job, target: Target, warm: bool) -> None:
        """Begin on one job's programs. Under weights, warm-up has one of its own."""
        if not warm and job.settings.warmup != 0:
            self._engine.expect(on_counts(target), job.settings.chains)
        self._engine.expect(target, job.settings.chains)
        self._kinds_begun.add(_kind(job))

    def look_ahead(self, waiting: Iterable[Job]) -> None:
        """Begin on those of the next few kinds of job, such as each K of a selection."""
        one_of_each_kind = {_kind(job): job for job in islice(waiting, JOBS_AHEAD)}
        for kind, job in islice(one_of_each_kind.items(), KINDS_AHEAD):
            # A job that has a checkpoint may have finished, and need no program.
            if kind in self._kinds_begun or self._checkpoints.has(job):
                continue
            self._kinds_begun.add(kind)
            with suppress(Exception):  # it is raised again when the job begins
                self.begin(job, job.target(), warm=False)


def _kind(job: Job) -> Hashable:
    """Jobs of one kind mostly share their programs."""
    return padded(job.data.n_people), job.settings.model, job.settings.chains
