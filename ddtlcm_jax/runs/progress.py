"""Show on standard error how near the end a fit, or a batch of fits, is.

The constants here change only what is shown, and were set by judgement.
"""

import math
import sys
import time
from collections import deque
from typing import NamedTuple

from ..draws.convergence import Assessment
from ..draws.diagnostics import MAX_RHAT, MIN_ESS
from .job import Job
from .run import Run

LOG_EVERY = 5.0  # seconds between lines, where a bar cannot be redrawn
PACE_OVER = 60.0  # seconds; the pace changes, as when a weighted fit ends its warm-up
MARK_EVERY = 1.0  # seconds; no pace is told from less
FIRST_CHECK = 1500  # sweeps after warm-up, as in a default fit, until the run names its own


class Progress:
    """A bar in a terminal or notebook. If `show` is true and there is neither, plain lines."""

    def __init__(self, show: bool | None, n_fits: int) -> None:
        can_redraw = sys.stderr.isatty() or _in_notebook()
        self._show = can_redraw if show is None else show
        self._n_fits = n_fits
        self._n_done = 0
        self._forecasts: dict[Job, _Forecast] = {}  # of the fits under way
        self._pace = _Pace()
        self._last_line = -math.inf  # when it was printed
        self._bar = None
        if self._show and can_redraw:
            from tqdm import tqdm

            layout = "{percentage:3.0f}%|{bar:16}| {elapsed} {desc}"
            self._bar = tqdm(total=1.0, bar_format=layout, leave=False, miniters=0)

    def compiling(self) -> None:
        self._say(self._n_done / self._n_fits, "preparing the sampler", at_once=True)

    def update(self, job: Job, run: Run) -> None:
        if not self._show:
            return
        forecast = self._forecasts.setdefault(job, _Forecast())
        forecast.revise(job, run)
        if self._n_fits > 1:
            self._say_of_batch()
        else:
            self._say_of_fit(job, run, forecast)

    def finished_one(self, job: Job) -> None:
        self._n_done += 1
        self._forecasts.pop(job, None)
        if self._n_fits > 1:
            self._say_of_batch()

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()

    def _say_of_fit(self, job: Job, run: Run, forecast: "_Forecast") -> None:
        seconds = self._pace.seconds_left(forecast.made, forecast.needed)
        if forecast.made == 0:
            return
        # Until its first check, all that is known of a run is the least that it will take.
        end_is_known = job.settings.draws is not None or run.assessment is not None
        time_left = _time_left(seconds, "about" if end_is_known else "at least")
        self._say(forecast.fraction, time_left + _stage(job, run))

    def _say_of_batch(self) -> None:
        under_way = sum(forecast.fraction for forecast in self._forecasts.values())
        fraction = (self._n_done + under_way) / self._n_fits
        time_left = _time_left(self._pace.seconds_left(fraction, 1), "about")
        if fraction >= 0.005 or self._n_done:  # "0%" would tell nothing
            self._say(fraction, f"{time_left}{self._n_done} of {self._n_fits} fits done")

    def _say(self, fraction: float, text: str, at_once: bool = False) -> None:
        if self._bar is not None:
            self._bar.set_description_str(text, refresh=at_once)
            self._bar.update(fraction - self._bar.n)
        elif self._show and time.monotonic() > self._last_line + LOG_EVERY:
            print(f"{fraction:4.0%} {text}", file=sys.stderr, flush=True)
            self._last_line = time.monotonic()


class _Forecast:
    """The sweeps that each chain of a run has made, warm-up included, and is likely to need."""

    def __init__(self) -> None:
        self.made = 0
        self.needed = 1.0
        self._assessment: Assessment | None = None  # the latest that `_to_converge` allows for
        self._to_converge = 0.0  # sweeps after warm-up

    @property
    def fraction(self) -> float:
        return min(self.made / self.needed, 0.99)  # only its end makes a fit whole

    def revise(self, job: Job, run: Run) -> None:
        from .warmup import WARMUP

        settings = job.settings
        # A shortfall is a multiple of the sweeps that had been made at its check.
        if run.assessment is not self._assessment and math.isfinite(run.shortfall):
            self._assessment = run.assessment
            self._to_converge = run.sweeps * run.shortfall

        warmup = run.warmup
        if not run.warmed_up:
            warmup = max(warmup, WARMUP if settings.warmup is None else settings.warmup)
        if settings.draws is None:
            next_check = run.next_check or FIRST_CHECK
            sampling = min(max(next_check, self._to_converge), settings.budget)
        else:
            sampling = settings.draws * (settings.thin or 1)
        self.made = run.warmup + run.sweeps
        self.needed = warmup + sampling


class _Mark(NamedTuple):
    time: float
    made: float  # the work that had been done by then


class _Pace:
    """How fast the work has gone of late. What was done before the first call does not count."""

    def __init__(self) -> None:
        self._marks: deque[_Mark] = deque()

    def seconds_left(self, made: float, needed: float) -> float | None:
        """At the pace of the last `PACE_OVER` seconds; None if that cannot be told."""
        now, marks = time.monotonic(), self._marks
        if not marks or now >= marks[-1].time + MARK_EVERY:
            marks.append(_Mark(now, made))
        while len(marks) > 2 and marks[1].time < now - PACE_OVER:
            marks.popleft()
        oldest = marks[0]
        if now < oldest.time + MARK_EVERY or not oldest.made < made < needed:
            return None
        return (needed - made) * (now - oldest.time) / (made - oldest.made)


def _time_left(seconds: float | None, qualifier: str) -> str:
    if seconds is None:
        return ""
    if seconds < 90:
        amount, unit = max(seconds, 1), "s"
    elif seconds < 90 * 60:
        amount, unit = seconds / 60, "min"
    else:
        amount, unit = seconds / 3600, "h"
    return f"{qualifier} {amount:,.0f} {unit} left; "


def _stage(job: Job, run: Run) -> str:
    """Where a single fit has got to, and what it still lacks."""
    if not run.warmed_up:
        return f"warming up: {run.warmup:,} sweeps"
    if job.settings.draws is not None:
        return f"{run.n_draws:,} of {job.settings.draws:,} draws"
    sweeps, assessment = f"{run.warmup + run.sweeps:,} sweeps", run.assessment
    if assessment is None or math.isnan(assessment.max_rhat):
        return sweeps
    if assessment.converged:
        return f"{sweeps}; making shares and intervals precise"
    ess = min(assessment.min_ess_bulk, assessment.min_ess_tail)
    return (
        f"{sweeps}; R-hat {assessment.max_rhat:.3f} (needs {MAX_RHAT}), "
        f"ESS {ess:,.0f} (needs {MIN_ESS})"
    )


def _in_notebook() -> bool:
    """Whether standard error is a Jupyter kernel's. A script may import ipykernel without one."""
    return type(sys.stderr).__module__.startswith("ipykernel")
