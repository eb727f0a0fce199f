"""From jobs to results. JAX is imported only once every job has been checked."""

import platform
from collections.abc import Iterator, Sequence
from contextlib import closing
from functools import cache
from importlib.metadata import version
from typing import TYPE_CHECKING

from .. import __version__
from ..data import item_scales
from ..draws.assemble import assemble
from ..draws.result import Result
from ..options import Running
from .checkpoints import Checkpoints
from .job import Job
from .leads import n_unsampled
from .progress import Progress

if TYPE_CHECKING:
    from .run import Run

LIBRARIES = ("jax", "numpyro", "blackjax", "arviz", "dendropy", "numpy")


def launch(
    jobs: Sequence[Job], running: Running, keep: bool = True
) -> Iterator[tuple[Job, "Run | Exception"]]:
    """Each job's run, or its error, as it ends. With `keep`, finished runs are checkpointed too."""
    checkpoints = Checkpoints.of(running)
    for job in jobs:
        checkpoints.check(job)
    if not jobs:
        return
    from .backends.cluster import run_on_cluster
    from .scheduler import run_jobs

    with closing(Progress(running.progress, len(jobs))) as progress:
        if running.client is None:
            yield from run_jobs(jobs, checkpoints, progress, keep=keep)
        else:
            yield from run_on_cluster(jobs, checkpoints, progress, running.client)


def finished(outcome: "Run | Exception") -> "Run":
    if isinstance(outcome, Exception):
        raise outcome
    return outcome


def to_result(job: Job, run: "Run") -> Result:
    from .run import timed
    from .sampling import conclude

    solutions, shares = conclude(job, run)
    run.trace, run.outcome = {}, None  # further copies of the draws
    scales = item_scales(job.data, job.settings.scale)
    record = job.settings.describe() | {
        "name": job.name,
        "scales": scales and list(scales),
        "thin": run.thin,
        "warmup": run.warmup,
        "sweeps": solutions.label.shape[1] * run.thin,
        "searched": run.piloted and job.settings.searches(job.settings.check(job.data)),
        "restarts": run.restarts,
        "dropped": run.dropped,
        "unsampled": n_unsampled(run.rivals, solutions),
        "gave_up": run.gave_up,
        "stopped_by": run.stopped_by,
        "command": None,
        "versions": dict(_versions()),
        "seconds": run.seconds,
    }
    with timed(run, "checks"):
        return assemble(solutions, shares, record)


@cache
def _versions() -> dict[str, str]:
    return {
        "python": platform.python_version(),
        "ddtlcm-jax": __version__,  # a copy of the source has no installed metadata
        **{name: version(name) for name in LIBRARIES},
    }
