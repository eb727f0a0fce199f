"""From jobs to results. JAX is imported only once every job has been checked."""

import platform
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

from .. import __version__
from ..errors import InputError
from ..results.assemble import assemble
from ..results.relabel import relabel
from ..results.result import Result
from .checkpoints import Checkpoints
from .job import Job
from .progress import Progress
from .settings import fingerprint

if TYPE_CHECKING:
    from .run import Run

LIBRARIES = ("jax", "numpyro", "blackjax", "arviz", "dendropy", "numpy")


@dataclass(frozen=True)
class Launcher:
    """The options that say how fits are run. None of them changes a draw."""

    checkpoints: Checkpoints
    progress: bool | None
    client: Any

    @classmethod
    def take(cls, options: dict[str, Any], client: Any = None) -> "Launcher":
        """Take its own options out of a user's keywords."""
        if client is not None and not hasattr(client, "submit"):
            raise InputError(f"client is {client!r}. Give a dask.distributed.Client.")
        folder, resume, every, progress = (
            options.pop(name, None)
            for name in ("checkpoint", "resume", "checkpoint_every", "progress")
        )
        for name, value in ("resume", resume), ("progress", progress):
            if value not in (None, True, False):
                raise InputError(f"{name} is {value!r}. Give True or False.")
        every = Checkpoints.every if every is None else every
        return cls(Checkpoints.of(folder, bool(resume), every), progress, client)

    def run(
        self, jobs: Sequence[Job], keep: bool = True
    ) -> Iterator[tuple[Job, "Run | Exception"]]:
        """Each job's run, or its error, as it ends."""
        for job in jobs:
            self.checkpoints.check(job)
        if not jobs:
            return
        from .cluster import run_on_cluster
        from .scheduler import run_jobs

        with closing(Progress(self.progress, len(jobs))) as progress:
            if self.client is None:
                yield from run_jobs(jobs, self.checkpoints, progress, keep=keep)
            else:
                yield from run_on_cluster(jobs, self.checkpoints, progress, self.client)


def finished(outcome: "Run | Exception") -> "Run":
    if isinstance(outcome, Exception):
        raise outcome
    return outcome


def to_result(job: Job, run: "Run") -> Result:
    from .run import to_draws
    from .sampling import timed

    record = job.settings.describe() | {
        "name": job.name,
        "fingerprint": fingerprint(job.data, job.settings, job.name),
        "thin": run.thin,
        "warmup": run.warmup,
        "sweeps": run.sweeps,
        "restarts": run.restarts,
        "command": None,
        "versions": {
            "python": platform.python_version(),
            "ddtlcm-jax": __version__,  # a copy of the source has no installed metadata
            **{name: version(name) for name in LIBRARIES},
        },
        "seconds": run.seconds,
    }
    with timed(run, "checks"):
        draws = relabel(to_draws(run.trace, job))
        run.trace = {}  # a second copy of the draws
        return assemble(draws, job.data, record, run.assessment)
