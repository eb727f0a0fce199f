"""Has a run converged? Rank-normalised R-hat and bulk and tail ESS, over every quantity."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from . import mixing
from .diagnostics import MAX_RHAT, MIN_ESS
from .draws import Draws
from .quantities import Quantities, quantity_names
from .result import Result, cached

MANY_CHAINS = 16  # from here on, nested R-hat is reported too


@dataclass(frozen=True)
class Assessment:
    """The worst figures found. They are NaN if the draws are too few, or not all finite."""

    converged: bool
    max_rhat: float
    min_ess_bulk: float
    min_ess_tail: float
    complete: bool = True  # if not, the search stopped at a failure, and worse may remain
    worst: dict[str, int] = field(default_factory=dict)  # by figure, a number in `Quantities`
    rhat: float = MAX_RHAT  # the thresholds that were applied
    ess: float = MIN_ESS

    @property
    def shortfall(self) -> float:
        """How many times as long the run must be to pass; infinite if that cannot be told.

        ESS grows in proportion to the sweeps, and so does 1/(R-hat − 1).
        """
        for_ess = self.ess / max(min(self.min_ess_bulk, self.min_ess_tail), 1)
        for_rhat = (self.max_rhat - 1) / (self.rhat - 1)
        return np.inf if np.isnan(for_ess + for_rhat) else max(for_ess, for_rhat)


def assess(
    draws: Draws,
    n_levels: np.ndarray,
    *,
    rhat: float = MAX_RHAT,
    ess: float = MIN_ESS,
    complete: bool = False,
) -> Assessment:
    """Judge relabelled draws. Constant quantities are skipped.

    The likeliest failures are tried first, and the first one found ends the search, unless
    `complete` is set. So a run that has far to go is cheap to check, and only one that has
    converged pays for every quantity.
    """
    quantities = Quantities(draws, n_levels)
    suspicion = quantities.suspicion()
    undefined = Assessment(False, np.nan, np.nan, np.nan, rhat=rhat, ess=ess)
    if np.isnan(suspicion).any() or quantities.n_draws < mixing.MIN_DRAWS:
        return undefined

    def passes(figures: np.ndarray) -> bool:
        return bool((figures[0] <= rhat).all() and (figures[1:] >= ess).all())

    seen, found, finished = [], [], True
    for block, x in quantities.blocks(np.argsort(-suspicion)):
        seen.append(block)
        found.append(mixing.rhat_and_ess(x))
        if not complete and not passes(found[-1]):
            finished = False
            break
    if not seen:
        return undefined  # nothing moved at all

    figures = np.hstack(found)
    at = [figures[0].argmax(), figures[1].argmin(), figures[2].argmin()]
    worst = np.concatenate(seen)[at]
    extremes = figures[[0, 1, 2], at]
    max_rhat, min_ess_bulk, min_ess_tail = extremes.tolist()
    where = dict(zip(("rhat", "ess_bulk", "ess_tail"), worst.tolist(), strict=True))
    return Assessment(
        passes(extremes), max_rhat, min_ess_bulk, min_ess_tail, finished, where, rhat, ess
    )


def max_nested_rhat(draws: Draws, n_levels: np.ndarray) -> float:
    """The largest nested R-hat, leaving out chains past the last whole superchain; or NaN."""
    n_chains, n_draws, _ = draws.pi.shape
    if n_chains < MANY_CHAINS or n_draws < mixing.MIN_DRAWS:
        return np.nan
    whole = n_chains - n_chains % mixing.SUPERCHAIN
    quantities = Quantities(draws.map(lambda x: x[:whole]), n_levels)
    found = [mixing.nested_rhat(x).max() for _, x in quantities.blocks(np.arange(len(quantities)))]
    return float(np.max(found)) if found else np.nan


@cached
def diagnostics_table(result: Result) -> pd.DataFrame:
    """One row for each watched quantity that varies, in the solution that is described."""
    quantities = Quantities(result.pooled.cut(len(result.draws.pi)), result.data.n_levels)
    names = np.array(quantity_names(result))
    columns = ["mean", "sd", "mcse_mean", "r_hat", "ess_bulk", "ess_tail"]
    values = np.full((len(columns), len(quantities)), np.nan)
    varies = np.zeros(len(quantities), bool)
    for block, x in quantities.blocks(np.arange(len(quantities))):
        varies[block] = True
        finite = np.isfinite(x).all(axis=(1, 2))
        block, x = block[finite], x[finite].astype(np.float64)
        values[:2, block] = x.mean(axis=(1, 2)), x.std(axis=(1, 2), ddof=1)
        if len(x) and quantities.n_draws >= mixing.MIN_DRAWS:
            values[2, block] = values[1, block] / np.sqrt(mixing.ess(mixing.split(x)))
            values[3:, block] = mixing.rhat_and_ess(x.astype(result.draws.theta.dtype))
    return pd.DataFrame(
        {
            "quantity": names[varies],
            "parameter": [name.partition("[")[0] for name in names[varies]],
            **dict(zip(columns, values[:, varies], strict=True)),
        }
    )
