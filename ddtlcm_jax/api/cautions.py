"""The warnings about a fit: before it runs, after it, and when it is used."""

from collections.abc import Sequence

import numpy as np

from ..analysis.identifiability import identifiable
from ..data import item_scales
from ..draws.result import Result
from ..errors import ConvergenceWarning, DesignWarning, ModelWarning, RivalsWarning, warn
from ..report.text import advice, design, rivals, trust
from ..runs.job import Job
from ..wording import option


def warn_before(jobs: Sequence[Job]) -> None:
    """Of too few items, or an idle option. Jobs with the same fault share one warning."""
    messages = [
        f"{len(job.data.items)} items may be too few to identify {job.settings.n_classes} classes: "
        "they fail the condition of Allman, Matias and Rhodes (2009), so estimates may lean on "
        "the prior. Use more items or fewer classes."
        for job in jobs
        if not identifiable(job.data.n_levels, job.settings.n_classes)
    ]
    warn(dict.fromkeys(messages), ModelWarning)
    if any(map(_ignores_baseline, jobs)):
        warn(f"{option('baseline')} changes nothing, as these scales have none.", ModelWarning)


def _ignores_baseline(job: Job) -> bool:
    data = job.data
    is_given = np.any(data.baseline != np.maximum(data.n_levels - 1, 0))
    return bool(is_given) and item_scales(data, job.settings.scale) is not None


def warn_after(result: Result, name: str | None = None) -> None:
    """Of all that is doubtful in a fit that has just ended. `name` is that of its data set."""
    warn_of_doubts(result, name)
    warn(advice.on_thin_classes(result), ModelWarning, name)
    warn(design.cautions(result), DesignWarning, name)


def warn_of_doubts(result: Result, name: str | None = None) -> None:
    """That a fit has not converged, or has rivals: one warning, of the graver kind."""
    if sentences := trust.doubts(result):
        category = RivalsWarning if result.diagnostics.converged else ConvergenceWarning
        warn(" ".join(sentences), category, name)


def warn_if_unconverged(result: Result) -> None:
    if sentences := trust.advice(result):
        warn(" ".join(sentences), ConvergenceWarning)


def warn_of_rivals(result: Result, further: Sequence[str] = ()) -> None:
    """That a table describes one solution of several, and what the `further` sentences add."""
    if sentences := [*rivals.in_brief(result), *further]:
        warn(" ".join(sentences), RivalsWarning)
