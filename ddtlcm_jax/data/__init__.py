"""People's files and frames, turned into validated, coded responses."""

from .covariates import read_covariates
from .new_rows import read_like
from .ordering import alphabetical
from .reading import read_responses, read_subgroups
from .responses import Responses, check_classes
