"""The run loop: drive many fits through one engine. A single fit is a batch of one.

A fit is a generator, `sampling.sample`, which never runs the sampler itself. It yields a *request*
for a chunk, some sweeps of each of its chains, and is sent the *reply*: the moved chains and their
draws. The *engine* runs chunks, on the cores or on devices. So the loop is:

1. While the engine has room, begin the next job, from its checkpoint if it has one.
2. Wait until some fit's chunk is done.
3. Send each such fit its reply. It keeps the draws, perhaps checks its convergence, and either
   ends or asks for another chunk.
4. Submit those requests, hand out the fits that have ended, and go back to 1.

One fit's checks thus overlap with the others' sweeps. A fit's error ends that fit, and no other.
"""

import time
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import closing, contextmanager
from typing import TypeAlias

from threadpoolctl import threadpool_limits

from .backends.engines import Engine, Pending, choose_engine
from .checkpoints import Checkpoints
from .chunks import Request
from .job import Job
from .precompiling import Precompiler
from .progress import Progress
from .run import Run, as_begun, timed
from .sampling import sample
from .warmup import new_run, resumed

Ended: TypeAlias = tuple[Job, Run | Exception]


def run_jobs(
    jobs: Sequence[Job],
    checkpoints: Checkpoints,
    progress: Progress,
    engine: Engine | None = None,
    keep: bool = False,
) -> Iterator[Ended]:
    """Give each job's run, or its error, as it ends.

    A finished run is saved if it may yet be taken further, and with `keep` in any case.
    """
    engine = engine or choose_engine(len(jobs))
    # BLAS's threads would spin on the cores that the chains need.
    with closing(engine), threadpool_limits(1, "blas"):
        progress.compiling()
        loop = _Loop(jobs, checkpoints, progress, engine, keep)
        while loop.waiting or loop.under_way:
            ended = loop.begin_next() if loop.can_begin() else loop.take_turn()
            for job, run_or_error in ended:
                progress.finished_one(job)
                yield job, run_or_error


class _Fit:
    """A job that is under way."""

    def __init__(self, job: Job, saved: Run | None, checkpoints: Checkpoints) -> None:
        self.job = job
        self.target = as_begun(job, saved).target()
        self.run = resumed(saved, self.target) if saved else new_run(job, self.target)
        self.chunk: Pending | None = None  # the latest that was submitted
        self._steps = sample(job, self.run, self.target)
        self._checkpoints = checkpoints
        self._save_at = time.monotonic() + checkpoints.every

    def unfinished(self) -> list[Future]:
        """The parts of its chunk that the engine has yet to finish."""
        parts = self.chunk.futures if self.chunk else []
        return [part for part in parts if not part.done()]

    def next_request(self) -> Request | None:
        """Take in the reply to the last request, and go on to the next; None at the end."""
        try:
            request = self._steps.send(self.chunk.reply()) if self.chunk else next(self._steps)
            while request is None:  # the fit pauses wherever its run is whole, and may be saved
                if time.monotonic() >= self._save_at:
                    self._save_at = self._checkpoints.save(self.job, self.run)
                request = next(self._steps)
        except StopIteration:
            return None
        return request


class _Loop:
    """The jobs that wait, the fits that are under way, and the steps that move them on."""

    def __init__(
        self,
        jobs: Sequence[Job],
        checkpoints: Checkpoints,
        progress: Progress,
        engine: Engine,
        keep: bool,
    ) -> None:
        self.waiting = deque(jobs)
        self.under_way: list[_Fit] = []
        self._checkpoints = checkpoints
        self._progress = progress
        self._engine = engine
        self._keep = keep
        self._precompiler = Precompiler(engine, checkpoints)

    def can_begin(self) -> bool:
        """The next job is taken to be of about the size of the last."""
        if not self.waiting:
            return False
        if not self.under_way:
            return True
        return len(self.under_way) < self._engine.room(self.under_way[-1].target)

    def begin_next(self) -> list[Ended]:
        """Step 1. The job ends at once if its checkpoint is finished, or if it cannot begin."""
        job = self.waiting.popleft()
        saved = self._checkpoints.load(job)
        if saved is not None and saved.finished:
            return [(job, saved)]
        try:
            fit = _Fit(job, saved, self._checkpoints)
            self._precompiler.begin(job, fit.target, fit.run.warmed_up)
        except Exception as error:
            return [(job, error)]
        self.under_way.append(fit)
        self._precompiler.look_ahead(self.waiting)
        return []

    def take_turn(self) -> Iterator[Ended]:
        """Steps 2 to 4."""
        with _sharing_the_time([fit.run for fit in self.under_way]):
            ended = self._advance(self._wait_for_replies())
        for job, run in ended:
            if isinstance(run, Run) and (self._keep or run.stopped_by):
                self._checkpoints.save(job, run)
            yield job, run

    def _wait_for_replies(self) -> list[_Fit]:
        """The fits that can go on. It may be none, as only each chunk's last part is awaited."""
        unfinished = [fit.unfinished() for fit in self.under_way]
        if all(unfinished):
            wait([parts[-1] for parts in unfinished], return_when=FIRST_COMPLETED)
        return [fit for fit in self.under_way if not fit.unfinished()]

    def _advance(self, fits: list[_Fit]) -> list[Ended]:
        """Submit each fit's next request. One that has none, or fails, has ended."""
        ended: dict[_Fit, Run | Exception] = {}
        batch: dict[_Fit, Request] = {}
        for fit in fits:
            try:
                request = fit.next_request()
                if request is None:
                    ended[fit] = fit.run
                    continue
                with timed(fit.run, "compile"):
                    self._engine.prepare(request)
                if self._engine.batches:  # a device takes all the requests together
                    batch[fit] = request
                else:  # the cores begin on this one while the next fit is checked
                    self._submit({fit: request})
                self._progress.update(fit.job, fit.run)
            except Exception as error:
                ended[fit] = error
        self._submit(batch)
        self.under_way = [fit for fit in self.under_way if fit not in ended]
        return [(fit.job, run_or_error) for fit, run_or_error in ended.items()]

    def _submit(self, requests: dict[_Fit, Request]) -> None:
        chunks = self._engine.submit(list(requests.values()))
        for fit, chunk in zip(requests, chunks, strict=True):
            fit.chunk = chunk


@contextmanager
def _sharing_the_time(runs: list[Run]) -> Iterator[None]:
    """Runs time their own compiling and checks. The rest is sampling, and they share it equally."""

    def accounted_for() -> float:
        return sum(run.seconds["compile"] + run.seconds["checks"] for run in runs)

    began, accounted_before = time.perf_counter(), accounted_for()
    yield
    sampling = (time.perf_counter() - began) - (accounted_for() - accounted_before)
    for run in runs:
        run.seconds["sample"] += sampling / len(runs)
