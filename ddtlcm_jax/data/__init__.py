"""People's files and frames, turned into validated, coded responses."""

from .covariates import read_covariates
from .cuts import cut_points
from .new_rows import read_like
from .ordering import alphabetical
from .reading import read_responses, read_subgroups
from .regression import Regression, read_regression
from .responses import Responses, check_classes
