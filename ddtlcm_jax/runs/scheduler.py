"""Drive many fits through one engine. A single fit is a batch of one."""

import time
from collections import deque
from collections.abc import Hashable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import closing, contextmanager, suppress
from itertools import islice

from threadpoolctl import threadpool_limits

from ..inference.state import Target
from .backends.engines import Engine, Pending, choose_engine
from .checkpoints import Checkpoints
from .job import Job, on_counts, padded
from .progress import Progress
from .run import Request, Run, timed
from .sampling import sample
from .warmup import new_run, resumed

JOBS_AHEAD, KINDS_AHEAD = 100, 6  # how far compiling may run ahead of sampling

Ended = tuple[Job, Run | Exception]


class _Fit:
    """A job that is under way."""

    def __init__(self, job: Job, run: Run | None, checkpoints: Checkpoints) -> None:
        self.job, self.target = job, job.as_begun(run).target()
        self.run = resumed(run, self.target) if run else new_run(job, self.target)
        self.pending: Pending | None = None
        self._steps = sample(job, self.run, self.target)
        self._checkpoints = checkpoints
        self._save_at = time.monotonic() + checkpoints.every

    @property
    def awaited(self) -> list[Future]:
        return [f for f in self.pending.futures if not f.done()] if self.pending else []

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
) -> Iterator[Ended]:
    """Give each job's run, or its error, as it ends.

    A finished run is saved if it may yet be taken further, and with `keep` in any case.
    """
    waiting = deque(jobs)
    active: list[_Fit] = []
    foreseen: set[Hashable] = set()
    # BLAS's threads would spin on the cores that the chains need.
    with closing(engine or choose_engine(len(jobs))) as engine, threadpool_limits(1, "blas"):
        progress.compiling()
        while waiting or active:
            if waiting and (not active or len(active) < engine.room(active[-1].target)):
                job = waiting.popleft()
                outcome = _admit(job, checkpoints.load(job), checkpoints, engine, active)
                if outcome is None:
                    _look_ahead(job, waiting, foreseen, checkpoints, engine)
                else:
                    progress.finished_one(job)
                    yield job, outcome
                continue
            with _sampling_time([fit.run for fit in active]):
                ended = _turn(active, engine, progress)
            for job, outcome in ended:
                if isinstance(outcome, Run) and (keep or outcome.stopped_by):
                    checkpoints.save(job, outcome)
                progress.finished_one(job)
                yield job, outcome


def _admit(
    job: Job, run: Run | None, checkpoints: Checkpoints, engine: Engine, active: list[_Fit]
) -> Run | Exception | None:
    """Put a job under way; or return how it ended, if it has finished or cannot begin."""
    if run is not None and run.finished:
        return run
    try:
        fit = _Fit(job, run, checkpoints)
        _expect(job, fit.target, engine, fit.run.warm)
    except Exception as error:  # one bad fit must not end the others
        return error
    active.append(fit)
    return None


def _expect(job: Job, target: Target, engine: Engine, warm: bool = False) -> None:
    """Under weights, warm-up has a program of its own. The two are compiled side by side."""
    if not warm and job.settings.warmup != 0:
        engine.expect(on_counts(target), job.settings.chains)
    engine.expect(target, job.settings.chains)


def _look_ahead(
    begun: Job, waiting: deque[Job], foreseen: set[Hashable], saved: Checkpoints, engine: Engine
) -> None:
    """Begin on the programs of the next few kinds of job, such as each K of a selection."""
    foreseen.add(_kind(begun))
    kinds = {_kind(job): job for job in islice(waiting, JOBS_AHEAD)}
    for kind, job in islice(kinds.items(), KINDS_AHEAD):
        path = saved.path(job)
        if kind not in foreseen and not (path and path.exists()):  # that one may have finished
            foreseen.add(kind)
            with suppress(Exception):  # it is raised again when the job begins
                _expect(job, job.target(), engine)


def _kind(job: Job) -> Hashable:
    """Jobs of one kind mostly share their programs. Where they do not, only time is lost."""
    s = job.settings
    return padded(job.data.n_people), s.n_classes, s.variance, s.scale, s.trait, s.chains


def _turn(active: list[_Fit], engine: Engine, progress: Progress) -> list[Ended]:
    """Wait for some fit's chunk, and submit the next of each that is ready. Drop those that end."""
    awaited = [fit.awaited for fit in active]
    if all(awaited):
        wait([futures[-1] for futures in awaited], return_when=FIRST_COMPLETED)

    ended: list[Ended] = []
    requests: dict[_Fit, Request] = {}
    for fit in [fit for fit in active if not fit.awaited]:
        try:
            if (request := fit.next_request()) is not None:
                with timed(fit.run, "compile"):
                    engine.prepare(request)
                if engine.batches:
                    requests[fit] = request
                else:  # at once, so that it runs while the next fit is checked
                    (fit.pending,) = engine.submit([request])
                progress.update(fit.job, fit.run)
                continue
            ended.append((fit.job, fit.run))
        except Exception as error:  # one bad fit must not end the others
            ended.append((fit.job, error))
        active.remove(fit)
    for fit, pending in zip(requests, engine.submit(list(requests.values())), strict=True):
        fit.pending = pending
    return ended


@contextmanager
def _sampling_time(runs: list[Run]) -> Iterator[None]:
    """Share the time that goes on neither compiling nor checks among runs that go side by side."""

    def clock() -> float:
        return time.perf_counter() - sum(r.seconds["compile"] + r.seconds["checks"] for r in runs)

    began = clock()
    yield
    spent = clock() - began
    for run in runs:
        run.seconds["sample"] += spent / len(runs)
