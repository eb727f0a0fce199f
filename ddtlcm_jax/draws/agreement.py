"""When a fit has *converged*: its chains, which ran freely, agree.

That takes three things:

1. Within the solution that is described, every R-hat and ESS passes (`convergence`).
2. The shares are settled. The chains went to and fro between all solutions that are not negligible,
   often enough to give their shares of time to within `WIDEST_INTERVAL`.
3. At least two chains spent a stretch in the solution that is described, if there were two.
"""

import numpy as np

from .convergence import Assessment
from .shares import Shares, groups_of_account
from .solutions import Solutions
from .sorting import STRETCH

# Of a share's 95% interval, whose sd is then 0.1. If two solutions hold 2 to 1, the heavier is
# 1.67 sd above one half, so the lighter comes first in under one fit of 20.
WIDEST_INTERVAL = 0.4


def shares_are_settled(solutions: Solutions, shares: Shares, n_unsampled: int) -> bool:
    """The second condition. `n_unsampled` rivals were found in warm-up, and not reached since."""
    n_separate_groups = len(groups_of_account(solutions, shares)) + n_unsampled
    widest = (shares.upper - shares.lower).max()
    return bool(n_separate_groups == 1 and widest <= WIDEST_INTERVAL)


def has_converged(assessment: Assessment, settled: bool, inside: np.ndarray) -> bool:
    """All three conditions, for the solution whose draws `inside` (C, S) marks."""
    n_chains, n_draws = inside.shape
    spent_a_stretch = inside.sum(axis=1) >= min(STRETCH, n_draws)  # (C,)
    reached_by_enough = np.count_nonzero(spent_a_stretch) >= min(n_chains, 2)
    return bool(assessment.converged and settled and reached_by_enough)
