"""Tables of results. Each knows its kind, title, people and labels, and every medium draws on that.

A kind is a subclass of `Comparison` or `Listing`, in `table.py`. `catalogue.py` lists the kinds,
and turns a user's plain frame back into its table.
"""

from ..estimates import prevalence, profiles, variances  # noqa: F401  # SHIM
from ..prediction import log_densities, membership_probabilities, memberships  # noqa: F401  # SHIM
