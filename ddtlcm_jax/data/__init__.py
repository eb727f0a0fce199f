"""People's files and frames, turned into validated, coded responses."""

from ..survey.responses import Responses, check_classes
from .covariates import read_covariates
from .cuts import cut_points, cuts_of
from .new_rows import covariates_at, read_like
from .ordering import alphabetical
from .people import read_ids
from .reading import read_responses, read_subgroups
from .regression import Regression, read_regression
from .scales import check_trait, item_scales, look_ordered
from .terms import Terms
