"""Do the draws of one solution mix? R-hat and bulk and tail ESS, over every watched quantity."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from . import mixing
from .diagnostics import MAX_RHAT, MIN_ESS
from .draws import Draws
from .quantities import Quantities, quantity_names
from .result import Result, cached

MANY_CHAINS = 16  # from here on, nested R-hat is reported too: four superchains, by judgement


@dataclass(frozen=True)
class Assessment:
    """The worst figures seen. They are NaN if the draws are too few, or not all finite.

    Checkpoints hold these fields by name.
    """

    converged: bool
    max_rhat: float
    min_ess_bulk: float
    min_ess_tail: float
    complete: bool = True  # if not, the check stopped at a failure, and worse may remain
    # For "rhat", "ess_bulk" and "ess_tail": the number in `Quantities` of the worst.
    worst: dict[str, int] = field(default_factory=dict)
    rhat: float = MAX_RHAT  # the thresholds that were applied
    ess: float = MIN_ESS

    @property
    def shortfall(self) -> float:
        """How many times as long the run must be to pass; infinite if that cannot be told.

        ESS grows in proportion to the sweeps. So does 1/(R-hat − 1), as in chains that have mixed
        R-hat² is about 1 + 1/(the ESS of one chain).
        """
        least_ess = min(self.min_ess_bulk, self.min_ess_tail)
        for_ess = self.ess / max(least_ess, 1)
        for_rhat = (self.max_rhat - 1) / (self.rhat - 1)
        if np.isnan(for_ess) or np.isnan(for_rhat):
            return np.inf
        return max(for_ess, for_rhat)


def assess(
    draws: Draws,
    n_levels: np.ndarray,
    *,
    rhat: float = MAX_RHAT,
    ess: float = MIN_ESS,
    complete: bool = False,
) -> Assessment:
    """Judge relabelled draws (C, S, ...) of items with `n_levels` (J,). Constants are skipped.

    The likeliest failures are tried first, and the first one found ends the check, unless
    `complete` is set. So a run that has far to go is cheap to check, and only one that has
    converged pays for every quantity.
    """
    undefined = Assessment(False, np.nan, np.nan, np.nan, rhat=rhat, ess=ess)
    quantities = Quantities(draws, n_levels)
    suspicion = quantities.suspicion()
    if np.isnan(suspicion).any() or quantities.n_draws < mixing.MIN_DRAWS:
        return undefined

    checked, figures, converged = [], [], True
    for numbers, values in quantities.blocks(np.argsort(-suspicion)):
        checked.append(numbers)
        figures.append(mixing.rhat_and_ess(values))
        rhats, bulk, tail = figures[-1]
        if not np.all((rhats <= rhat) & (bulk >= ess) & (tail >= ess)):  # NaN fails too
            converged = False
            if not complete:
                break
    if not checked:
        return undefined  # nothing moved at all

    numbers = np.concatenate(checked)
    rhats, bulk, tail = np.hstack(figures)
    return Assessment(
        converged=converged,
        max_rhat=float(rhats.max()),
        min_ess_bulk=float(bulk.min()),
        min_ess_tail=float(tail.min()),
        complete=complete or converged,
        worst={
            "rhat": int(numbers[rhats.argmax()]),
            "ess_bulk": int(numbers[bulk.argmin()]),
            "ess_tail": int(numbers[tail.argmin()]),
        },
        rhat=rhat,
        ess=ess,
    )


def max_nested_rhat(draws: Draws, n_levels: np.ndarray) -> float:
    """The largest nested R-hat of draws (C, S, ...); NaN if there are few chains or draws.

    Chains past the last whole superchain are left out.
    """
    n_chains, n_draws, _ = draws.pi.shape
    if n_chains < MANY_CHAINS or n_draws < mixing.MIN_DRAWS:
        return np.nan
    n_used = n_chains - n_chains % mixing.SUPERCHAIN
    quantities = Quantities(draws.map(lambda values: values[:n_used]), n_levels)
    blocks = quantities.blocks(np.arange(len(quantities)))
    largest = [mixing.nested_rhat(values).max() for _, values in blocks]
    return float(np.max(largest)) if largest else np.nan


@cached
def diagnostics_table(result: Result) -> pd.DataFrame:
    """One row for each watched quantity that varies, in the solution that is described."""
    quantities = Quantities(result.pooled.cut(result.n_chains), result.data.n_levels)
    columns = ["mean", "sd", "mcse_mean", "r_hat", "ess_bulk", "ess_tail"]
    figures = np.full((len(columns), len(quantities)), np.nan)
    varies = np.zeros(len(quantities), bool)
    for numbers, values in quantities.blocks(np.arange(len(quantities))):
        varies[numbers] = True
        finite = np.isfinite(values).all(axis=(1, 2))
        figures[:, numbers[finite]] = _summaries(values[finite])

    names = np.array(quantity_names(result))[varies]
    return pd.DataFrame(
        {
            "quantity": names,
            "parameter": [name.partition("[")[0] for name in names],
            **dict(zip(columns, figures[:, varies], strict=True)),
        }
    )


def _summaries(values: np.ndarray) -> np.ndarray:
    """(6, Q) the figures of `diagnostics_table`, from finite draws (Q, C, S)."""
    n_quantities, _, n_draws = values.shape
    precise = values.astype(np.float64)
    mean, sd = precise.mean(axis=(1, 2)), precise.std(axis=(1, 2), ddof=1)
    if n_quantities == 0 or n_draws < mixing.MIN_DRAWS:
        return np.vstack([mean, sd, np.full((4, n_quantities), np.nan)])
    error_of_mean = sd / np.sqrt(mixing.ess(mixing.split(precise)))
    return np.vstack([mean, sd, error_of_mean, mixing.rhat_and_ess(values)])
