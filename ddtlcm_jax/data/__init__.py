"""People's files and frames, turned into validated, coded responses."""

from ..survey.regression import Regression  # SHIM
from ..survey.scales import alphabetical, cut_points, look_ordered  # SHIM
from .covariates import read_covariates
from .new_rows import covariates_at, read_like
from .people import read_ids
from .reading import read_responses, read_subgroups
from .regression import read_regression
from .scales import check_trait, item_scales
