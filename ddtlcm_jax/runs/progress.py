"""Show on standard error how near the end a fit, or a batch of fits, is."""

import math
import sys
import time
from collections import deque
from typing import TYPE_CHECKING

from ..draws.convergence import MAX_RHAT, MIN_ESS, Assessment
from .job import Job

if TYPE_CHECKING:
    from .run import Run

LOG_EVERY = 5.0  # seconds between lines, where a bar cannot be redrawn
PACE_OVER = 60.0  # seconds; the pace changes, as when a weighted fit ends its warm-up
FIRST_CHECK = 1500  # sweeps after warm-up, until the run names its own


class Progress:
    """A bar in a terminal or notebook. If `show` is true and there is neither, plain lines."""

    def __init__(self, show: bool | None, n_fits: int) -> None:
        live = sys.stderr.isatty() or _in_notebook()
        self._show = live if show is None else show
        self._n_fits, self._done, self._logged = n_fits, 0, -math.inf
        self._outlooks: dict[Job, _Outlook] = {}
        self._pace = _Pace()
        self._bar = None
        if self._show and live:
            from tqdm import tqdm

            layout = "{percentage:3.0f}%|{bar:16}| {elapsed} {desc}"
            self._bar = tqdm(total=1.0, bar_format=layout, leave=False, miniters=0)

    def compiling(self) -> None:
        self._say(self._done / self._n_fits, "preparing the sampler", now=True)

    def update(self, job: Job, run: "Run") -> None:
        if not self._show:
            return
        outlook = self._outlooks.setdefault(job, _Outlook())
        outlook.revise(job, run)
        if self._n_fits > 1:
            self._say_of_batch()
            return
        seconds = self._pace.seconds_left(outlook.made, outlook.needed)
        if outlook.made:
            # Until its first check, all that is known of a run is the least that it will take.
            known = job.settings.draws is not None or run.assessment is not None
            left = _left(seconds, "about" if known else "at least")
            self._say(outlook.share, left + _standing(job, run))

    def finished_one(self, job: Job) -> None:
        self._done += 1
        self._outlooks.pop(job, None)
        if self._n_fits > 1:
            self._say_of_batch()

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()

    def _say_of_batch(self) -> None:
        made = self._done + sum(outlook.share for outlook in self._outlooks.values())
        left = _left(self._pace.seconds_left(made, self._n_fits), "about")
        if made >= 0.005 * self._n_fits or self._done:  # "0%" would tell nothing
            self._say(made / self._n_fits, f"{left}{self._done} of {self._n_fits} fits done")

    def _say(self, share: float, text: str, now: bool = False) -> None:
        if self._bar is not None:
            self._bar.set_description_str(text, refresh=now)
            self._bar.update(share - self._bar.n)
        elif self._show and time.monotonic() > self._logged + LOG_EVERY:
            print(f"{share:4.0%} {text}", file=sys.stderr, flush=True)
            self._logged = time.monotonic()


class _Outlook:
    """The sweeps that each chain of a run has made, warm-up included, and is likely to need."""

    def __init__(self) -> None:
        self.made, self.needed = 0, 1.0
        self._assessment: Assessment | None = None
        self._to_converge = 0.0

    @property
    def share(self) -> float:
        return min(self.made / self.needed, 0.99)

    def revise(self, job: Job, run: "Run") -> None:
        from .warmup import WARMUP

        settings, found = job.settings, run.assessment
        if found is not self._assessment and math.isfinite(run.shortfall):
            self._assessment, self._to_converge = found, run.sweeps * run.shortfall
        if settings.draws is None:
            kept = min(max(run.next_check or FIRST_CHECK, self._to_converge), settings.budget)
        else:
            kept = settings.draws * (settings.thin or 1)
        planned = WARMUP if settings.warmup is None else settings.warmup
        self.made = run.warmup + run.sweeps
        self.needed = max(run.warmup, 0 if run.warm else planned) + kept


class _Pace:
    """How fast the work has gone of late. What was done before the first call does not count."""

    def __init__(self) -> None:
        self._marks: deque[tuple[float, float]] = deque()

    def seconds_left(self, made: float, needed: float) -> float | None:
        now, marks = time.monotonic(), self._marks
        if not marks or now >= marks[-1][0] + 1:
            marks.append((now, made))
        while len(marks) > 2 and marks[1][0] < now - PACE_OVER:
            marks.popleft()
        then, before = marks[0]
        if now < then + 1 or not before < made < needed:
            return None
        return (needed - made) * (now - then) / (made - before)


def _left(seconds: float | None, how: str) -> str:
    if seconds is None:
        return ""
    unit, length = ("s", 1) if seconds < 90 else ("min", 60) if seconds < 5400 else ("h", 3600)
    return f"{how} {max(seconds / length, 1):,.0f} {unit} left; "


def _in_notebook() -> bool:
    """Whether standard error is a Jupyter kernel's. A script may import ipykernel without one."""
    return type(sys.stderr).__module__.startswith("ipykernel")


def _standing(job: Job, run: "Run") -> str:
    draws, found = job.settings.draws, run.assessment
    if not run.warm:
        return f"warming up: {run.warmup:,} sweeps"
    if draws is not None:
        return f"{run.n_draws:,} of {draws:,} draws"
    if found is None or math.isnan(found.max_rhat):
        return f"{run.warmup + run.sweeps:,} sweeps"
    if found.converged:
        return f"{run.warmup + run.sweeps:,} sweeps; making shares and intervals precise"
    ess = min(found.min_ess_bulk, found.min_ess_tail)
    return (
        f"{run.warmup + run.sweeps:,} sweeps; R-hat {found.max_rhat:.3f} (needs {MAX_RHAT}), "
        f"ESS {ess:,.0f} (needs {MIN_ESS})"
    )
