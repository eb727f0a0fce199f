"""From jobs to results. JAX is imported only once every job has been checked."""

import platform
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from functools import cache
from importlib.metadata import version

from .. import __version__
from ..data import item_scales
from ..draws.assemble import assemble
from ..draws.record import Record, Seconds
from ..draws.result import Result
from ..draws.solutions import Solutions
from ..options import Running, Sampling
from .checkpoints import Checkpoints
from .forks import claim_jax
from .job import Job
from .progress import Progress
from .rough_solutions import n_unsampled
from .run import Run, timed

LIBRARIES = ("jax", "numpyro", "blackjax", "arviz", "dendropy", "numpy")  # in the record


def launch(
    jobs: Sequence[Job], running: Running, keep: bool = True
) -> Iterator[tuple[Job, Run | Exception]]:
    """Each job's run, or its error, as it ends. With `keep`, finished runs are checkpointed too."""
    checkpoints = Checkpoints.of(running)
    for job in jobs:
        checkpoints.check(job)
    if not jobs:
        return
    claim_jax()
    from .backends.cluster import run_on_cluster
    from .scheduler import run_jobs

    with closing(Progress(running.progress, len(jobs))) as progress:
        if running.client is None:
            yield from run_jobs(jobs, checkpoints, progress, keep=keep)
        else:
            yield from run_on_cluster(jobs, checkpoints, progress, running.client)


def finished(run_or_error: Run | Exception) -> Run:
    """The run that `launch` gave; or else raise its error."""
    if isinstance(run_or_error, Exception):
        raise run_or_error
    return run_or_error


def to_result(job: Job, run: Run) -> Result:
    """The result of a finished run. The run gives up its draws, which may fill most of memory."""
    from .stopping import conclude

    solutions, shares = conclude(job, run)
    run.trace, run.findings = {}, None
    with timed(run, "checks"):
        result = assemble(solutions, shares, _record(job, run, solutions))
    return replace(result, run=replace(result.run, seconds=Seconds(**run.seconds)))


def _record(job: Job, run: Run, solutions: Solutions) -> Record:
    """All but the seconds, which are still running."""
    settings = job.settings
    sampling = Sampling.among(vars(settings))
    return Record(
        model=settings.model,
        sampling=replace(sampling, max_sweeps=settings.budget, warmup=None, thin=None),
        fixed_tree=settings.newick,
        blocks=settings.block_names,
        name=job.name,
        scales=item_scales(job.data, settings.scale),
        warmup=run.warmup,
        sweeps=solutions.label.shape[1] * run.thin,
        thin=run.thin,
        searched=run.piloted and settings.searches(settings.check(job.data)),
        restarts=run.restarts,
        dropped=tuple(run.dropped),
        unsampled=n_unsampled(run.pilot_solutions, solutions),
        gave_up=run.gave_up,
        stopped_by=run.stopped_by,
        versions=dict(_versions()),
    )


@cache
def _versions() -> dict[str, str]:
    return {
        "python": platform.python_version(),
        "ddtlcm-jax": __version__,  # a copy of the source has no installed metadata
        **{name: version(name) for name in LIBRARIES},
    }
