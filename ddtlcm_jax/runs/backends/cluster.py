"""Run fits on a Dask cluster. Data and draws travel over its connections, never by disk.

Left to itself, Dask hands a fit that kills its worker to one worker after another, and blames each
death on the fits that were waiting there too. So here a fit that loses its worker is put off until
the others have ended, and is given up only after it has failed alone. Seeds make repeats safe.
"""

import threading
import time
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import TYPE_CHECKING

from ...errors import require
from ..checkpoints import Checkpoints
from ..job import Job
from ..progress import Progress
from ..run import Run
from ..scheduler import Ended, run_jobs

if TYPE_CHECKING:
    from distributed import Client, Future

# All three are by judgement.
TRIES = 4
TRIES_TOGETHER = 2  # of those: workers that reach a time limit lose many sound fits at once
PATIENCE = 300.0  # seconds that a repeated fit waits on a cluster with no worker


def run_on_cluster(
    jobs: Sequence[Job], checkpoints: Checkpoints, progress: Progress, client: "Client"
) -> Iterator[Ended]:
    """Each job's run or error as it ends, as from `run_jobs`. Only finished runs are saved."""
    require("distributed", "dask", "Fitting on a cluster")
    unfinished = []
    for job in jobs:
        run = checkpoints.load(job)
        if run is not None and run.finished:
            progress.finished_one(job)
            yield job, run
        else:
            unfinished.append(job)
    for job, ended in _with_repeats(unfinished, client):
        if not isinstance(ended, Exception):
            try:
                checkpoints.save(job, ended)
            except Exception as error:  # one bad fit must not end the others
                ended = error
        progress.finished_one(job)
        yield job, ended


def _with_repeats(jobs: list[Job], client: "Client") -> Iterator[Ended]:
    """Each job's run or error as it ends. Those that lose their worker are tried again."""
    waiting = jobs
    for n_tried in range(TRIES):
        batches = [waiting] if n_tried < TRIES_TOGETHER else [[job] for job in waiting]
        waiting = []
        for batch in batches:
            for job, ended in _try_once(batch, client, is_repeat=n_tried > 0):
                if ended is None:
                    waiting.append(job)
                else:
                    yield job, ended
    reason = (
        f"A worker died each of the {TRIES} times that this fit was tried, the last of them alone. "
        "The usual causes are too little memory or too short a time limit: see the workers' logs."
    )
    yield from ((job, RuntimeError(reason)) for job in waiting)


def _try_once(
    jobs: list[Job], client: "Client", is_repeat: bool
) -> Iterator[tuple[Job, Run | Exception | None]]:
    """Each job's run or error as it ends, or None if a worker's death cut it short."""
    from distributed import KilledWorker, as_completed

    futures = {}
    try:
        for job in jobs:
            name = f"ddtlcm-{uuid.uuid4().hex}"
            futures[client.submit(_run_once, job, f"{name}-begun", key=name)] = job
        with _cancelling_if_deserted(client, list(futures)) if is_repeat else nullcontext():
            for future in as_completed(list(futures), loop=client.loop):
                try:
                    ended = future.result()
                except KilledWorker:
                    ended = None
                except Exception as error:  # one bad fit must not end the others
                    ended = error
                job = futures.pop(future)
                future.release()
                yield job, ended
    finally:
        client.cancel(list(futures))


def _run_once(job: Job, mark: str) -> Run | None:
    """On a worker. The scheduler holds a mark while the fit runs, which a death leaves behind."""
    from distributed import Event

    begun = Event(mark)
    try:
        if begun.is_set():
            return None
        begun.set()
        ((_, ended),) = run_jobs([job], Checkpoints(), Progress(False, 1))
        if isinstance(ended, Exception):
            raise ended
        return ended
    finally:
        begun.clear()


@contextmanager
def _cancelling_if_deserted(client: "Client", futures: list["Future"]) -> Iterator[None]:
    """A fit may kill the last worker. Waiting for ever would then withhold the others' results."""
    over = threading.Event()

    def watch() -> None:
        last_seen = time.monotonic()
        while not over.wait(1):
            if client.nthreads():
                last_seen = time.monotonic()
            elif time.monotonic() - last_seen > PATIENCE:
                advice = "This fit's worker died, and the cluster has none left: see their logs."
                client.cancel(futures, reason="no workers", msg=advice)
                return

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        over.set()
