"""What every fitting function does around a job: take its data, and warn before it and after."""

from ..analysis.criteria import identifiable
from ..data import read_responses
from ..draws.result import Result
from ..errors import InputError
from ..options import Groups, Source
from ..report.text import design
from ..report.text.terminal import cautions
from ..report.text.trust import doubts
from ..runs.job import Job
from ..survey.responses import Responses


def as_responses(data: Responses | Source, groups: Groups | None) -> Responses:
    if not isinstance(data, Responses):
        return read_responses(data, groups)
    if groups is not None:
        raise InputError("These responses have their groups. Give groups= to read_responses alone.")
    return data


def warnings_before(job: Job) -> list[str]:
    """What the user should hear before the fit."""
    found, k = [], job.settings.n_classes
    if not identifiable(job.data.n_levels, k):
        found.append(
            f"{len(job.data.items)} items may be too few to identify {k} classes: they fail the "
            "condition of Allman, Matias and Rhodes (2009), so estimates may lean on the prior. "
            "Use more items or fewer classes."
        )
    return found


def warnings_after(result: Result) -> list[str]:
    """What the user should hear after it."""
    sentences = doubts(result)
    return ([" ".join(sentences)] if sentences else []) + cautions(result) + design.cautions(result)
