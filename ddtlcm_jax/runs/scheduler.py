"""Drive many fits through one engine. A single fit is a batch of one."""

import time
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, wait
from contextlib import closing

from threadpoolctl import threadpool_limits

from .checkpoints import Checkpoints
from .engines import Engine, Pending, choose_engine
from .job import Job
from .progress import Progress
from .run import Request, Run
from .sampling import sample, timed
from .warmup import new_run


class _Fit:
    """A job that is under way."""

    def __init__(self, job: Job, run: Run | None, checkpoints: Checkpoints) -> None:
        self.job, self.target = job, job.target()
        self.run = run or new_run(job, self.target)
        self.pending: Pending | None = None
        self._steps = sample(job, self.run, self.target)
        self._checkpoints = checkpoints
        self._save_at = time.monotonic() + checkpoints.every

    def ready(self) -> bool:
        return self.pending is None or all(future.done() for future in self.pending.futures)

    def next_request(self) -> Request | None:
        """Take in the last reply and go on to the next request; None at the end."""
        try:
            request = self._steps.send(self.pending and self.pending.reply())  # type: ignore[arg-type]
            while request is None:
                if time.monotonic() >= self._save_at:
                    self._save_at = self._checkpoints.save(self.job, self.run)
                request = next(self._steps)
        except StopIteration:
            return None
        return request


def run_jobs(
    jobs: Sequence[Job],
    checkpoints: Checkpoints,
    progress: Progress,
    engine: Engine | None = None,
    keep: bool = False,
) -> Iterator[tuple[Job, Run | Exception]]:
    """Give each job's run, or its error, as it ends. With `keep`, finished runs are saved too."""
    waiting = deque(jobs)
    active: list[_Fit] = []
    # BLAS's threads would spin on the cores that the chains need.
    with closing(engine or choose_engine(len(jobs))) as engine, threadpool_limits(1, "blas"):
        progress.compiling()
        while waiting or active:
            ended: list[tuple[Job, Run | Exception]] = []
            while waiting and (not active or len(active) < engine.room(active[-1].target)):
                job = waiting.popleft()
                run = checkpoints.load(job)
                if run is None or not run.finished:
                    active.append(_Fit(job, run, checkpoints))
                else:
                    progress.finished_one()
                    yield job, run

            began, sharing = time.perf_counter(), list(active)
            apart = sum(_overheads(fit.run) for fit in sharing)
            futures = [f for fit in active if fit.pending for f in fit.pending.futures]
            if not any(fit.ready() for fit in active):
                wait([f for f in futures if not f.done()], return_when=FIRST_COMPLETED)

            requests: dict[_Fit, Request] = {}
            for fit in [fit for fit in active if fit.ready()]:
                try:
                    if (request := fit.next_request()) is not None:
                        with timed(fit.run, "compile"):
                            engine.prepare(request)
                        requests[fit] = request
                        progress.update(fit.job, fit.run)
                        continue
                    ended.append((fit.job, fit.run))
                except Exception as error:  # one bad fit must not end the others
                    ended.append((fit.job, error))
                active.remove(fit)
            for fit, pending in zip(requests, engine.submit(list(requests.values())), strict=True):
                fit.pending = pending

            spent = time.perf_counter() - began - sum(_overheads(f.run) for f in sharing) + apart
            for fit in sharing:  # fits that run side by side share the time
                fit.run.seconds["sample"] += spent / len(sharing)
            for job, outcome in ended:
                if keep and isinstance(outcome, Run):
                    checkpoints.save(job, outcome)
                progress.finished_one()
                yield job, outcome


def _overheads(run: Run) -> float:
    return run.seconds["compile"] + run.seconds["checks"]
