"""People's files and frames, turned into validated, coded responses."""

from .covariates import read_covariates
from .limits import check_classes
from .new_rows import read_like
from .reading import read_responses, read_subgroups
from .responses import Responses

__all__ = [
    "Responses",
    "check_classes",
    "read_covariates",
    "read_like",
    "read_responses",
    "read_subgroups",
]
