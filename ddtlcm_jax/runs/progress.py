"""Show on standard error how near the end a fit, or a batch of fits, is."""

import math
import sys
import time
from typing import TYPE_CHECKING

from ..draws.convergence import MAX_RHAT, MIN_ESS
from .job import Job

if TYPE_CHECKING:
    from .run import Run

LOG_EVERY = 5.0  # seconds between lines, where a bar cannot be redrawn


class Progress:
    """A bar in a terminal or notebook. If `show` is true and there is neither, plain lines."""

    def __init__(self, show: bool | None, n_fits: int) -> None:
        live = sys.stderr.isatty() or _in_notebook()
        self._show = live if show is None else show
        self._n_fits, self._done, self._logged = n_fits, 0, -math.inf
        self._bar = None
        if self._show and live:
            from tqdm import tqdm

            layout = "{percentage:3.0f}%|{bar:16}| {elapsed} {desc}"
            self._bar = tqdm(total=1.0, bar_format=layout, leave=False, miniters=0)

    def compiling(self) -> None:
        self._say(self._done / self._n_fits, "preparing the sampler", now=True)

    def update(self, job: Job, run: "Run") -> None:
        if self._n_fits == 1:
            self._say(*standing(job, run))

    def finished_one(self) -> None:
        self._done += 1
        if self._n_fits > 1:
            self._say(self._done / self._n_fits, f"{self._done} of {self._n_fits} fits done")

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()

    def _say(self, share: float, text: str, now: bool = False) -> None:
        if self._bar is not None:
            self._bar.set_description_str(text, refresh=now)
            self._bar.update(share - self._bar.n)
        elif self._show and time.monotonic() > self._logged + LOG_EVERY:
            print(f"{share:4.0%} {text}", file=sys.stderr, flush=True)
            self._logged = time.monotonic()


def _in_notebook() -> bool:
    """Whether standard error is a Jupyter kernel's. A script may import ipykernel without one."""
    return type(sys.stderr).__module__.startswith("ipykernel")


def standing(job: Job, run: "Run") -> tuple[float, str]:
    """The share of the way that a run has come, and a line that says why."""
    draws, found = job.settings.draws, run.assessment
    if not run.warm:
        return 0.0, f"warming up: {run.warmup:,} sweeps"
    if draws is not None:
        return run.n_draws / draws, f"{run.n_draws:,} of {draws:,} draws"
    if found is None or math.isnan(found.max_rhat):
        return 0.0, f"{run.sweeps:,} sweeps"
    # ESS grows, and R-hat − 1 shrinks, about in proportion to the sweeps.
    ess = min(found.min_ess_bulk, found.min_ess_tail)
    share = min(ess / MIN_ESS, (MAX_RHAT - 1) / max(found.max_rhat - 1, 1e-9), 0.99)
    return share, (
        f"{run.sweeps:,} sweeps; R-hat {found.max_rhat:.3f} (needs {MAX_RHAT}), "
        f"ESS {ess:,.0f} (needs {MIN_ESS})"
    )
