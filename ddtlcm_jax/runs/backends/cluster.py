"""Run fits on a Dask cluster. Data and draws travel over its connections, never by disk."""

import uuid
from collections.abc import Iterator, Sequence
from typing import Any

from ...errors import require
from ..checkpoints import Checkpoints
from ..job import Job
from ..launch import finished
from ..progress import Progress
from ..run import Run
from ..scheduler import run_jobs


def run_on_cluster(
    jobs: Sequence[Job], checkpoints: Checkpoints, progress: Progress, client: Any
) -> Iterator[tuple[Job, Run | Exception]]:
    """As `run_jobs`. Dask repeats the fits of a worker that dies; their seeds make that safe."""
    distributed = require("distributed", "dask", "Fitting on a cluster")
    futures = {}
    try:
        for job in jobs:
            run = checkpoints.load(job)
            if run is not None and run.finished:
                progress.finished_one()
                yield job, run
            else:
                futures[client.submit(_run, job, key=f"ddtlcm-{uuid.uuid4().hex}")] = job
        for future in distributed.as_completed(list(futures), loop=client.loop):
            job = futures.pop(future)
            try:
                outcome = future.result()
                checkpoints.save(job, outcome)
            except Exception as error:  # one bad fit must not end the others
                outcome = error
            future.release()
            progress.finished_one()
            yield job, outcome
    finally:
        client.cancel(list(futures))


def _run(job: Job) -> Run:
    ((_, outcome),) = run_jobs([job], Checkpoints(), Progress(False, 1))
    return finished(outcome)
